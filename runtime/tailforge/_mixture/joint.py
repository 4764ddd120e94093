"""The lines of a mixture, as the engine sees them."""

from __future__ import annotations

import math

import numpy as np

from .. import _linalg
from .._caching import cached_property
from .._core.atoms import AtomicMargin
from .._core.form import Form
from .._core.joint import Joint, Stated, Tilted
from .._core.margin import Margin
from .._core.measure import Measure
from .._errors import InputError
from .._fourier.margin import FourierMargin
from .._types import Array
from . import mgf, tables
from .generators import NORMAL, Shape
from .hyperbolic import HyperbolicMargin, HyperbolicMeasure, portfolio_risks
from .margin import MixtureMargin
from .measure import MixtureMeasure
from .projection import Projection
from .transform import GHTransform
from .variable import GigMixing, Mixing


class MixtureJoint(Joint):
    """``mu + W gamma + sqrt(W) A Z``. `hyperbolic` is the law of W, if that makes a GH law."""

    methods = "auto", "mixture", "fourier"

    def __init__(
        self,
        names: tuple[str, ...],
        identity: int,
        mixing: Mixing,
        generator: Shape,
        mu: Array,
        dispersion: Array,
        gamma: Array,
    ) -> None:
        super().__init__(names, identity)
        self.mixing, self.generator = mixing, generator
        self.mu, self.dispersion, self.gamma = mu, dispersion, gamma
        self.deviations = np.sqrt(dispersion.diagonal())
        self.hyperbolic = mixing if isinstance(mixing, GigMixing) and generator is NORMAL else None

    @cached_property
    def root(self) -> Array:
        """A, with as many columns as the dispersion has rank."""
        return _linalg.root(self.dispersion)

    def margin(self, form: Form, method: str) -> Margin:
        loss, hyperbolic = Projection.of(self, form), self.hyperbolic
        if method == "fourier" and not hyperbolic:
            raise InputError(
                "method='fourier' needs the MGF of a GIG mixing law with the normal generator; "
                "use method='mixture'"
            )
        if not loss.sigma and (not loss.gamma or self.mixing.atoms() is not None):
            return self._constant(loss)
        if hyperbolic and method == "fourier":
            return FourierMargin(GHTransform(loss, hyperbolic))
        return HyperbolicMargin(loss) if hyperbolic and loss.sigma else MixtureMargin(loss)

    def _constant(self, loss: Projection) -> Margin:
        if loss.gamma and (atoms := self.mixing.atoms()) is not None and len(atoms[0]) > 1:
            raise InputError(
                "this loss has no dispersion and the mixing law is discrete, so it takes "
                "finitely many values: describe it with Scenarios"
            )

        def everything(rtol: float) -> Measure:
            kind = HyperbolicMeasure if self.hyperbolic and not loss.gamma else MixtureMeasure
            return kind(loss, -math.inf, tables.beyond, rtol)

        return AtomicMargin(loss.form, loss.location + loss.gamma * self.mixing.typical, everything)

    def tilted(self, v: Array, powers: Array) -> Tilted | None:
        return mgf.tilted(self, v, powers)

    def edge_normal(self, v: Array) -> Array:
        return np.asarray(self.gamma + self.dispersion @ v)

    def stated(self) -> Stated:
        if w := self.hyperbolic:
            from tailforge_derive import laws

            if w.psi == 0:
                raise InputError(
                    "a law with psi = 0, such as a Student t, has no MGF to differentiate"
                )
            cgf = laws.hyperbolic_cgf((w.lam, w.chi, w.psi), self.mu, self.dispersion, self.gamma)
            return Stated(cgf, laws.variables(len(self)), {})
        if self.generator is not NORMAL or (atoms := self.mixing.atoms()) is None:
            raise InputError(
                "a mixture has a closed form with the normal generator, and a GIG or discrete "
                "mixing law; see the formulas 'nmvm'"
            )
        values, chances = atoms
        moments = self.mu + values[:, None] * self.gamma, values[:, None, None] * self.dispersion
        return Stated.of_mixture(chances, *moments)

    def check_joint(self, what: str) -> None:
        """Refuse what needs a spherical law that the generator may not have."""
        most = self.generator.max_dimension
        if len(self) > most and (rank := self.root.shape[1]) > most:
            raise InputError(
                f"{what} is not determined by the one-dimensional generator {self.generator.name}: "
                f"it is known to be the margin of an elliptical law only up to {most} "
                f"dimensions, and dispersion has rank {rank}"
            )

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        self.check_joint("the joint law to sample from")
        w = self.mixing.sample(size, rng)[:, None]
        z = self.generator.sample(size, self.root.shape[1], rng)
        return np.asarray(self.mu + w * self.gamma + np.sqrt(w) * (z @ self.root.T))

    def risks(self, weights: Array, level: float) -> Array | None:
        return portfolio_risks(self, weights, level) if self.hyperbolic and level >= 0.5 else None

    def suits_threads(self, portfolios: int) -> bool:
        return self.hyperbolic is not None and portfolios >= 100
