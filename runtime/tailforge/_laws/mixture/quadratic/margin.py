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
from ...._numerics.row import Row
from .form import Spectral


class QuadraticMargin(ContinuousMargin):
    """All moments in a tail come from those of the excess over its threshold."""

    def __init__(self, form: Form, location: float, loss: Spectral) -> None:
        self.form, self.location, self.loss, self.negative = form, location, loss, loss.negative
        self.low, self.high, self.tail_index = -self.negative.high, loss.high, loss.tail_index
        self.centre, self.spread, self.mean = loss.centre, loss.spread, loss.mean
        self.mean_error = (
            32 * EPSILON * (self.spread + abs(self.mean)) if math.isfinite(self.mean) else 0.0
        )

    def _mirrored(self) -> QuadraticMargin:
        return QuadraticMargin(-self.form, -self.location, self.negative)

    def row(self, y: float, rtol: float, density: bool = False) -> Row:
        order = int(self.tail_index > 1 and not density)
        level, values, errors = self.loss.excess(y, order, rtol / PART, int(not density))
        (f, p, *first), (f_error, error, *first_error) = values.tolist(), errors.tolist()
        log_p, log_f = (level + math.log(x) if x > 0 else -math.inf for x in (p, f))
        excess, excess_error = (
            (first[0] / p, first_error[0] + error) if order and p > 0 else (math.inf, 0.0)
        )
        f_error = f_error if density else max(f_error, 1e-3)  # its far end was not followed
        log_f = log_f if f_error < 1 or density else log_p - math.log(self.spread)
        return Row(min(log_p, 0.0), log_f, math.nan, excess, error, f_error, excess_error)

    @np.errstate(all="ignore")
    def _rows(self, y: Array, rtol: float, density: bool) -> Row:
        """Integrate many thresholds in compiled code, and leave the hard ones to `row`."""
        if density or self.tail_index <= 1 or len(y) < 4:
            return super()._rows(y, rtol, density)
        levels, (_, p, first), (_, error, first_error) = self.loss.excesses(y, rtol / PART)
        unknown = np.full(len(y), np.nan)
        table = np.array(
            [
                np.minimum(levels + np.log(p), 0),
                unknown,
                unknown,
                first / p,
                error,
                unknown,
                error + first_error,
            ]
        )
        if (hard := ~(error + first_error <= rtol / NODE)).any():
            table[:, hard] = super()._rows(y[hard], rtol, density)[:-1]
        return Row(*table)

    def tail(self, y: float, row: Row | None, rtol: float) -> Measure:
        return QuadraticMeasure(self, y, [(1.0, self.loss)], rtol)

    def everything(self, rtol: float) -> Measure:
        return QuadraticMeasure(self, self.centre, [(1.0, self.loss), (-1.0, self.negative)], rtol)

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
                finite = int(min(count, math.ceil(min(side.tail_index, 99))))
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
