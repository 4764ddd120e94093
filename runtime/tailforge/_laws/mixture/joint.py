"""The lines of a mixture, as the engine sees them."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, cast

import numpy as np

from ..._base.caching import cached_property
from ..._base.errors import InputError
from ..._base.types import Array
from ..._engines.contour.margin import FourierMargin
from ..._engines.mixing import tables
from ..._engines.mixing.lines import MeanVariance
from ..._engines.mixing.margin import MixtureMargin
from ..._engines.mixing.measure import MixtureMeasure
from ..._engines.mixing.projection import Projection
from ..._engines.mixing.shape import NORMAL
from ..._engines.mixing.variable import GigMixing
from ..._model.atoms import AtomicMargin
from ..._model.cgf import Cgf
from ..._model.form import Form
from ..._model.joint import Stated, Tilted
from ..._model.leaves import Leaf
from ..._model.margin import Margin
from ..._model.measure import Measure
from . import mgf
from .cgf import GHCgf
from .hyperbolic import HyperbolicMargin, HyperbolicMeasure, portfolio_risks

if TYPE_CHECKING:
    from ..._model.under import Condition


class MixtureJoint(MeanVariance):
    """``mu + W gamma + sqrt(W) A Z``."""

    methods = "auto", "mixture", "fourier"
    repeats = True

    @cached_property
    def hyperbolic(self) -> GigMixing | None:
        """The law of W, if that makes a GH law."""
        is_gh = isinstance(self.mixing, GigMixing) and self.generator is NORMAL
        return cast(GigMixing, self.mixing) if is_gh else None

    @property
    def is_divisible(self) -> bool:  # type: ignore[override]
        return self.hyperbolic is not None

    def cgf(self, form: Form) -> Cgf:
        from .averaged import AveragedCgf

        loss = Projection.of(self, form)
        if not loss.sigma and (not loss.gamma or self.mixing.atoms() is not None):
            self._constant(loss)  # which refuses a loss that is not constant
            return Leaf(self, form)
        return GHCgf(loss, self.hyperbolic) if self.hyperbolic else AveragedCgf(self, form)

    def sample_over(self, horizon: float, size: int, rng: np.random.Generator) -> Array:
        """Given W's own sum over the horizon, the lines are normal."""
        from ..._core.sums.repeated import RepeatedJoint

        zero, one = np.zeros(1), np.ones(1)
        alone = MixtureJoint(("W",), 0, self.mixing, NORMAL, zero, zero[None], one)
        summed, shares = (
            RepeatedJoint(alone.names, 0, alone, horizon),
            rng.uniform(1e-9, 1 - 1e-9, size),
        )
        quantiles = (
            summed.margin(summed.total, "auto").all_worst(shares, 1 - shares, 1e-5).threshold
        )
        w, noise = (
            np.maximum(quantiles, 0)[:, None],
            rng.standard_normal((size, self.root.shape[1])),
        )
        return np.asarray(horizon * self.mu + w * self.gamma + np.sqrt(w) * (noise @ self.root.T))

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
            return FourierMargin(GHCgf(loss, hyperbolic))
        return HyperbolicMargin(loss) if hyperbolic and loss.sigma else MixtureMargin(loss)

    def under(self, condition: Condition, plain: Margin) -> Margin:
        from ..._engines.mixing.pair import MixturePair

        if self.generator is not NORMAL:
            return super().under(condition, plain)
        return MixturePair(self, condition, plain)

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

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        self.check_joint("the joint law to sample from")
        w = self.mixing.sample(size, rng)[:, None]
        z = self.generator.sample(size, self.root.shape[1], rng)
        return np.asarray(self.mu + w * self.gamma + np.sqrt(w) * (z @ self.root.T))

    def risks(self, weights: Array, level: float) -> Array | None:
        return portfolio_risks(self, weights, level) if self.hyperbolic and level >= 0.5 else None

    def suits_threads(self, portfolios: int) -> bool:
        return self.hyperbolic is not None and portfolios >= 100
