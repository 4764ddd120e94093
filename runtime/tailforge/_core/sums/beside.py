"""A loss on some lines of a law, whose other lines are independent of those."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..._base.errors import DivergenceError
from ..._base.types import EPSILON
from ..._model.delegate import Condition, Delegate
from ..._model.form import STATIC, Form
from ..._model.joint import Narrowed
from ..._model.margin import Curve, Curves, Margin
from ..._model.measure import Factor, Measure, sized
from ..._numerics.estimate import Estimate
from ..._numerics.kernels.lattice import lattice


class BesideMargin(Delegate):
    """The margin on the narrow law does the work. `rest` is the whole law, given nothing."""

    def __init__(self, form: Form, narrow: Narrowed, inner: Margin, rest: Measure) -> None:
        super().__init__(form, inner)
        self.narrow, self.rest = narrow, rest

    def _mirrored(self) -> BesideMargin:
        return BesideMargin(-self.form, self.narrow, self.inner.mirror, self.rest)

    def given(self, condition: Condition, rtol: float) -> Measure:
        return ProductMeasure(self, condition(self.inner, rtol))

    def distorted(self, curves: Curves, amount: Curve | None, rtol: float) -> Estimate | None:
        if (found := self.inner.distorted(curves, amount, rtol)) is None or amount is not None:
            return found
        value, error = np.zeros((2, len(self.form.coefficients)))
        value[self.narrow.lines], error[self.narrow.lines] = found.value, found.error
        return Estimate(value, error, found.scale)

    def slope(self, y: float, rtol: float) -> Measure:
        inner = self.inner.slope(y, rtol)
        return ProductMeasure(self, inner, inner.moment([Factor(None, 1.0, 1, 0.0)]))


class ProductMeasure(Measure):
    """Each factor is split in two, and the binomial theorem does the rest."""

    def __init__(self, margin: BesideMargin, inner: Measure, mass: Estimate | None = None) -> None:
        super().__init__(margin.form, margin.location, inner.rtol)
        self.narrow, self.rest, self.inner = margin.narrow, margin.rest, inner
        self.mass = mass or Estimate(1.0, 0.0, 1.0)

    def powers(self, centre: float, order: int) -> list[Estimate]:
        return self.inner.powers(centre, order)

    def _moment(self, factors: Sequence[Factor]) -> Estimate:
        return sized(self._product, factors, self.rtol)

    def _split(self, factor: Factor) -> tuple[Factor | None, Factor | None]:
        if factor.form is None:
            return factor, None
        joint, _, lines = self.narrow
        weights = factor.form.coefficients.copy()
        own, weights[lines] = weights[lines], 0.0
        if not weights.any():
            return factor._replace(form=joint.form(own)), None
        other = Form({STATIC: weights})
        if not own.any():
            return None, factor._replace(form=other)
        try:
            mean = float(
                np.nan_to_num(self.rest.moment([Factor(other, 0.0)]).value, posinf=0, neginf=0)
            )
        except DivergenceError:
            mean = 0.0
        return Factor(joint.form(own), factor.offset + mean), Factor(other, -mean)

    def _product(self, factors: Sequence[Factor]) -> Estimate:
        halves, grid = (
            list(zip(*map(self._split, factors))),
            lattice(tuple(f.power for f in factors)),
        )
        value = error = scale = 0.0
        for k, first in enumerate(grid.indices.tolist()):
            powers = first, grid.indices[-1 - k].tolist()
            if any(p and f is None for half, own in zip(halves, powers) for f, p in zip(half, own)):
                continue
            chosen = [
                [f._replace(power=p) for f, p in zip(*pair) if p] for pair in zip(halves, powers)
            ]
            a = self.inner.moment(chosen[0]) if chosen[0] else self.mass
            b = self.rest.moment(chosen[1]) if chosen[1] else Estimate(1.0, 0.0, 1.0)
            ways = grid.factorials[-1] / grid.factorials[k] / grid.factorials[-1 - k]
            if math.isinf(a.value) or math.isinf(b.value):
                value, scale = value + float(a.value) * float(b.value), math.inf
                continue
            value, scale = value + ways * a.value * b.value, scale + ways * a.scale * b.scale
            error += ways * (
                a.error * abs(b.value) + (b.error + EPSILON * abs(b.value)) * abs(a.value)
            )
        if math.isnan(value):
            if any(factor.power % 2 for factor in factors):
                raise DivergenceError(
                    "this moment diverges, with no one sign: the tails are too heavy"
                )
            value = math.inf
        return Estimate(float(value), float(error), float(scale))
