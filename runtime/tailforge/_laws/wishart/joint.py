"""The lines of a random symmetric matrix, as the engine sees them."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..._base.errors import InputError
from ..._base.types import Array
from ..._engines.contour.margin import fourier_margin
from ..._model.form import Form
from ..._model.joint import Along, Joint, Stated, Tilted
from ..._model.margin import Margin
from ..._model.measure import Factor
from . import mgf
from .cgf import WishartCgf
from .stack import Source

if TYPE_CHECKING:
    from ..._model.under import Condition

MOST_LINES = 10  # a determinant that is written out has a term for each set of lines


class MatrixJoint(Joint):
    """The diagonal of a law or a process at one date. A form is a matrix θ, for ``tr[θx]``."""

    methods = "auto", "fourier"

    def __init__(self, names: tuple[str, ...], identity: int, source: Source, date: float) -> None:
        super().__init__(names, identity)
        self.source, self.date = source, date

    def form(self, weights: Array) -> Form:
        return Form({self.date: np.diag(weights)})

    def weights(self, form: Form) -> Array | None:
        if list(form.parts) != [self.date]:
            return None
        weights = form.coefficients.diagonal()
        return weights if np.count_nonzero(weights) == np.count_nonzero(form.coefficients) else None

    def shares(self, form: Form) -> list[Form]:
        """Give line i the terms of row i, so that an off-diagonal entry is shared equally."""

        def row(theta: Array, i: int) -> Array:
            half = np.zeros_like(theta)
            half[i] = theta[i] / 2
            return np.asarray(half + half.T)

        lines = range(len(self))
        return [Form({date: row(theta, i) for date, theta in form.parts.items()}) for i in lines]

    def lines_of(self, samples: Array) -> Array:
        return samples.diagonal(axis1=-2, axis2=-1)

    def cgf(self, form: Form) -> WishartCgf:
        return WishartCgf(self, form)

    def margin(self, form: Form, method: str) -> Margin:
        return fourier_margin(self.cgf(form))

    def under(self, condition: Condition, plain: Margin) -> Margin:
        from ..._engines.contour.pair import InvertedPair
        from .pair import WishartPair

        if plain.has_atom(0.0) or condition.margin.has_atom(0.0):
            raise InputError("under an event, a Wishart law needs beta above 0")
        pair = WishartPair(self.cgf(condition.form), plain.form)
        return InvertedPair(pair, condition, plain)

    def tilted(self, v: Array, powers: Array) -> Tilted | None:
        if self.date == 0:
            lines = self.source.start.diagonal()
            return Tilted(complex(v @ lines), complex(np.prod(lines**powers)))
        return mgf.tilted(self.source.terms((self.date,), 0.0), v, powers)

    def along(self, form: Form, x: float, by_line: bool) -> Along | None:
        cgf, z = self.cgf(form), np.array([x + 0j])
        if x >= cgf.facts.edge:
            return None
        shares = self.shares(form) if by_line else []
        means = [cgf.moment(z, [Factor(share, 0.0)])[0][0].real for share in shares]
        (level,), _ = cgf.callbacks.along(z)
        return Along(level.real + x * cgf.facts.location, np.array(means))

    def stated(self) -> Stated:
        from tailforge_derive import laws

        if self.date == 0:
            return Stated.of_mixture(np.ones(1), self.source.start.diagonal()[None])
        if len(self) > MOST_LINES:
            raise InputError(
                f"a Wishart law has a closed form for up to {MOST_LINES} lines; see the formulas "
                "'wishart' and 'da-fonseca-wong', and mgf_derivative"
            )
        return Stated(
            laws.wishart_cgf(*self.parameters("a closed form")), laws.variables(len(self)), {}
        )

    def parameters(self, need: str) -> tuple[float, Array, Array]:
        """Return β, the scale and the noncentrality, if the law is a plain Wishart one."""
        first, *surplus = self.source.terms((self.date,), 0.0) if self.date else [None]
        if first is None or surplus:
            raise InputError(f"a Wishart process has {need} for omega = beta sigma², after date 0")
        factor, root = first.factor[0], first.factor[0] @ first.centre[0]
        return first.beta, factor @ factor.T, root @ root.T

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        return self.source.sample(self.date, size, rng)
