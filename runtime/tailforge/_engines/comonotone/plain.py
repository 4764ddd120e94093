"""Moments of lines under a copula, given nothing. Those of one line come from its own law."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..._base.caching import cached_property
from ..._base.errors import DivergenceError
from ..._base.types import Array
from ..._model.form import Form
from ..._model.joint import Joint
from ..._model.margin import Margin
from ..._model.measure import Factor, Measure
from ..._numerics.estimate import Estimate, combined
from .model import Line


class PlainMeasure(Measure):
    """Y is zero. `whole` is the margin of any total that varies."""

    has_best_means = True

    def __init__(self, form: Form, lines: Sequence[Line], whole: Margin, rtol: float) -> None:
        super().__init__(form, 0.0, rtol)
        self.lines, self.whole = lines, whole

    def _recognised(self, factor: Factor) -> Factor:
        return factor

    @cached_property
    def _joint(self) -> Measure:
        return self.whole.beyond(-math.inf, self.rtol).measure(self.rtol)

    def _moment(self, factors: Sequence[Factor]) -> Estimate:
        constant = math.prod(f.offset**f.power for f in factors if not f.form)
        if not (factors := [f for f in factors if f.form]):
            return Estimate(constant, 0.0, abs(constant))
        (form, offset, power, _), *others = factors
        held = np.flatnonzero(weights := form.coefficients if form else np.zeros(1)).tolist()
        if others or (power > 1 and len(held) != 1):
            return combined([(constant, self._joint.moment(factors))])
        if power > 1:
            terms = [
                (weights[k] ** power, self.lines[k].moment(-offset / weights[k], power))
                for k in held
            ]
        else:
            terms = [(offset, Estimate(1.0, 0.0, 1.0))]
            terms += [(weights[k], self.lines[k].moment(0.0, 1)) for k in held]
        with np.errstate(invalid="ignore"):
            found = combined([(constant * weight, each) for weight, each in terms])
        if math.isnan(found.value):
            raise DivergenceError("this moment diverges, with no one sign: the tails are too heavy")
        return found

    def line_products(self, joint: Joint, centres: Array) -> Estimate:
        return self._joint.line_products(joint, centres)
