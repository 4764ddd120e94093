"""The distribution of a quadratic loss."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ...._base.errors import DivergenceError, InputError
from ...._base.types import EPSILON, Array
from ...._model.continuous import ContinuousMargin
from ...._model.form import Form
from ...._model.measure import Factor, Measure, sized
from ...._numerics.budget import EXPANDED, NODE, PART
from ...._numerics.estimate import Estimate
from ...._numerics.quantile import SETTLED, Quantile
from ...._numerics.row import Row
from . import inversion
from .form import Spectral


class QuadraticMargin(ContinuousMargin):
    """All moments in a tail come from those of the excess over its threshold."""

    def __init__(self, form: Form, location: float, loss: Spectral) -> None:
        self.form, self.location, self.loss = form, location, loss
        self.low, self.high, self.tail_index = -loss.high(-1), loss.high(1), loss.tail_index(1)
        self.centre, self.spread, self.mean = loss.centre, loss.spread, loss.mean
        self.mean_error = (
            32 * EPSILON * (self.spread + abs(self.mean)) if math.isfinite(self.mean) else 0.0
        )

    def _mirrored(self) -> QuadraticMargin:
        return QuadraticMargin(-self.form, -self.location, self.loss.negative)

    def row(self, y: float, rtol: float, density: bool = False) -> Row:
        order = int(self.tail_index > 1 and not density)
        level, *found = self.loss.excess(y, order, rtol / PART, int(not density))
        row = Row(*map(float, inversion.as_row(level, np.array(found), density)[:-1]))
        is_known = density or row.density_error < 1  # the search for a quantile needs a guess
        return (
            row
            if is_known
            else row._replace(log_density=row.log_probability - math.log(self.spread))
        )

    def _rows(self, y: Array, rtol: float) -> Row:
        """Integrate many thresholds in compiled code, and leave the hard ones to `row`."""
        if self.tail_index <= 1:
            return super()._rows(y, rtol)
        found = Row(*(table := inversion.rows(self.loss.book[:], np.array(y), rtol)))
        if (hard := ~np.less_equal(found.error + found.excess_error, rtol / NODE)).any():
            table[:, hard] = super()._rows(y[hard], rtol)[:-1]
        return found

    def _search(self, target: float, rtol: float) -> Quantile:
        """The same for a quantile."""
        if self.tail_index > 1:
            status, y, numbers, *rest = inversion.search(
                self.loss.book[:], self.bulk[:], target, rtol
            )
            found = Quantile(status, y, Row(*numbers), *rest)
            is_sure = found.row.miss(False) <= rtol / PART and self._pins(found, rtol)
            if status == SETTLED and is_sure:
                return found
        return super()._search(target, rtol)

    def tail(self, y: float, row: Row | None, rtol: float) -> Measure:
        return QuadraticMeasure(self, y, [(1.0, self.loss)], rtol)

    def everything(self, rtol: float) -> Measure:
        return QuadraticMeasure(
            self, self.centre, [(1.0, self.loss), (-1.0, self.loss.negative)], rtol
        )

    def point(self, y: float, rtol: float, derivative: bool) -> Measure:
        if derivative:
            raise InputError("a quadratic loss has no weights to differentiate in")
        return QuadraticMeasure(self, y, [], rtol)


class QuadraticMeasure(Measure):
    """The law above y, on both sides of it, or with no side at y."""

    def __init__(
        self,
        margin: QuadraticMargin,
        y: float,
        sides: Sequence[tuple[float, Spectral]],
        rtol: float,
    ) -> None:
        super().__init__(margin.form, margin.location, rtol)
        self.y, self.sides, self._known = y, sides, np.array([[1.0], [0.0]])

    def _powers(self, order: int) -> Array:
        """Return the means of the powers of Y − y, and a row of their errors."""
        if order >= self._known.shape[1]:
            count = max(order, 4) + 1
            values, errors = np.zeros((2, count))
            values[0] = not self.sides
            for sign, side in self.sides:
                finite = int(min(count, math.ceil(min(side.tail_index(1), 99))))
                level, found, doubts = side.excess(sign * self.y, finite - 1, self.rtol / EXPANDED)
                own = np.append(
                    found[1:] * math.exp(level * (len(self.sides) - 1)),
                    np.full(count - finite, np.inf),
                )
                errors[:finite] += own[:finite] * doubts[1:]
                with np.errstate(invalid="ignore"):
                    values += own * sign ** np.arange(count)
            self._known = np.array([values, errors]) / values[0]
        return self._known

    def _moment(self, factors: Sequence[Factor]) -> Estimate:
        return sized(self._product, factors, self.rtol)

    def _product(self, factors: Sequence[Factor]) -> Estimate:
        series = np.ones(1)
        for factor in factors:
            for _ in range(factor.power):
                series = np.convolve(series, [factor.offset + factor.slope * self.y, factor.slope])
        series = np.trim_zeros(series, "b")
        values, errors = self._powers(len(series) - 1)[:, : len(series)]
        if len(series) and not math.isfinite(values[-1]):
            if math.isnan(values[-1]):
                raise DivergenceError("this moment diverges in both tails")
            return Estimate(float(series[-1] * values[-1]), 0.0, math.inf)
        value = float(series @ values)
        error = np.abs(series) @ (errors + 2 * EPSILON * np.abs(values)) + errors[:1].sum() * abs(
            value
        )
        return Estimate(value, float(error), abs(value))
