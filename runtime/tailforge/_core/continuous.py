"""What all continuous losses share, given a way to integrate one upper tail."""

from __future__ import annotations

import math
from abc import abstractmethod
from typing import Any, NamedTuple

import numpy as np

from .._errors import InputError
from .._types import Array, Numbers
from . import interpolation, quantile
from .margin import Cut, Margin
from .measure import Blend, Estimate, Measure, Part

BATCH = 2**16  # thresholds at a time, which bounds working memory and lets Ctrl-C through
LIKELY = math.log(0.9)  # beyond this, one minus the probability has lost a digit


class Row(NamedTuple):
    """One integration at y. Errors are relative."""

    log_probability: float
    log_density: float
    score: float  # the derivative of the log-density
    excess: float  # E[Y − y | Y > y]
    error: float
    density_error: float
    excess_error: float
    detail: Any = None


class ContinuousMargin(Margin):
    """Integrates the tail that lies away from the bulk, and gets the other by subtraction."""

    low: float = -math.inf
    high: float = math.inf
    centre: float  # somewhere in the bulk
    spread: float  # roughly the bulk's width
    mean: float  # NaN or infinite if it diverges
    mean_error: float = 0.0
    integrable: bool = True  # whether `row` works on this side at all

    @abstractmethod
    def row(self, y: float, rtol: float, density: bool = False) -> Row:
        """Integrate at y, inside the support. The density is rough unless it is asked for."""

    @abstractmethod
    def _tail(self, y: float, row: Row | None, rtol: float) -> Measure:
        """Return the law of the model given Y > y, by direct integration."""

    @abstractmethod
    def everything(self, rtol: float) -> Measure:
        """Return the law of the model given nothing."""

    @abstractmethod
    def _point(self, y: float, rtol: float, derivative: bool) -> Measure: ...

    def _singular_density(self, y: float) -> float | None:
        """Return the log-density at a point where it cannot be integrated, and None elsewhere."""
        return None

    def beyond(self, y: Numbers, rtol: float) -> Cut:
        if not isinstance(y, float):
            return self._cuts(y, rtol) if len(y) <= BATCH else self._in_batches(y, rtol)
        if self.centre <= y < self.high:
            return self.directly_beyond(y, rtol)
        return Cut(*(float(column[0]) for column in self._cuts(np.array([y]), rtol)[:7]))

    def directly_beyond(self, y: float, rtol: float) -> Cut:
        row = self.row(y, rtol)
        log_p, excess = row.log_probability, row.excess
        error = excess * row.excess_error if excess < math.inf else 0.0
        return Cut(y, math.exp(log_p), log_p, row.error, y + excess, error, excess, 0.0, row)

    def _in_batches(self, y: Array, rtol: float) -> Cut:
        table = np.empty((6, len(y)))
        for start in range(0, len(y), BATCH):
            table[:, start : start + BATCH] = self._cuts(y[start : start + BATCH], rtol)[1:7]
        return Cut(y, *table)

    @np.errstate(invalid="ignore", divide="ignore")
    def _cuts(self, y: Array, rtol: float) -> Cut:
        direct = (y >= self.centre) | ((y > self.low) & (not self.mirror.integrable))
        if direct.all():
            return self._direct(y, rtol)
        table = np.empty((7, len(y)))
        other = self.mirror._direct(-y[~direct], rtol)
        table[:, ~direct] = self._complement(other)[:7]
        if not math.isfinite(self.mean):
            self._mend_means(table, ~direct, rtol)
        direct[~direct] = other.log_probability > LIKELY
        if direct.any():
            table[:, direct] = self._direct(y[direct], rtol)[:7]
        return Cut(*table)

    def _mend_means(self, table: Array, near: Array, rtol: float) -> None:
        """Without a finite mean to subtract from, integrate the tail mean directly."""
        near = near & (table[0] > self.low)
        table[4:7, near] = self._direct(table[0, near], rtol)[4:7]

    def _direct(self, y: Array, rtol: float) -> Cut:
        inside = y < self.high
        if inside.all():
            values, errors = self._logs(y, rtol)
        else:
            values, errors = np.zeros((2, 2, len(y)))
            values[0], values[1] = -np.inf, np.nan
            values[:, inside], errors[:, inside] = self._logs(y[inside], rtol)
        probability, excess = np.exp(values)
        error = np.where(excess < np.inf, excess * errors[1], 0.0)
        return Cut(y, probability, values[0], errors[0], y + excess, error, excess)

    def _logs(self, y: Array, rtol: float) -> tuple[Array, Array]:
        """Return the logarithms of the probability and the mean excess, and their errors."""

        def integrate(points: Array) -> tuple[Array, Array]:
            table = np.array([self.row(point, rtol)[:7] for point in points.tolist()])
            table = table.reshape(-1, 7).T
            return np.array([table[0], np.log(table[3])]), table[[4, 6]]

        return interpolation.evaluate(integrate, y, rtol)

    def _complement(self, other: Cut) -> Cut:
        """Turn the event −Y > −y into Y > y."""
        q, failed = other.probability, np.isinf(other.error)
        # An integral that failed gives an upper bound, which may be too small to matter here.
        other = other._replace(
            error=np.where(failed, 1.0, other.error),
            mean_error=np.where(failed, other.spread, other.mean_error),
        )
        p, empty = -np.expm1(other.log_probability), q == 0
        below = np.where(empty, 0.0, q * (other.mean + self.mean))  # E[mean − Y; Y < y]
        slack = np.where(empty, 0.0, below * other.error / p + q * other.mean_error)
        mean = self.mean + below / p
        error = np.where(empty, 0.0, q * other.error / p)
        mean_error = np.where(np.isinf(mean), 0.0, (slack + self.mean_error) / p)
        spread = self._spread_above(-other.threshold, mean)
        return Cut(-other.threshold, p, np.log1p(-q), error, mean, mean_error, spread)

    def _spread_above(self, y: Numbers, mean: Numbers) -> Numbers:
        """A likely tail is about as wide as the law, unless it is squeezed against an end."""
        return np.fmin(np.abs(mean - y), self.spread)

    def worst(self, share: float, rest: float, rtol: float) -> Cut:
        last = self.__dict__.get("_last")  # VaR, ES and the tail at one level share one search
        if last is not None and last[0] == (share, rest, rtol):
            return last[1]
        if share <= 0.5 or not self.mirror.integrable:
            y, row, miss, error = quantile.solve(self, share, rtol)
            if error > rtol / 2 * (abs(y) + min(row.excess, self.spread)):
                # Where the probability hardly moves with y, it takes more digits to pin y down.
                y, row, miss, error = quantile.solve(self, share, rtol / 100)
            excess = row.excess * math.exp(miss)  # which makes the mean stationary in y
            slack = excess * (row.excess_error + min(row.error, abs(miss) + 1e-13))
            slack = slack if excess < math.inf else 0.0
            cut = Cut(y, share, math.log(share), 0.0, y + excess, slack, excess, error, row)
        else:
            other = self.mirror.worst(rest, share, rtol)
            y = -other.threshold
            if math.isfinite(self.mean):
                mean = self.mean + rest * (other.mean + self.mean) / share
                means = (
                    mean,
                    (rest * other.mean_error + self.mean_error) / share,
                    float(self._spread_above(y, mean)),
                )
            else:
                means = self.beyond(y, rtol)[4:7]
            cut = Cut(y, share, math.log1p(-rest), 0.0, *means, other.threshold_error)
        self._last = (share, rest, rtol), cut
        return cut

    def log_density(self, y: Numbers, rtol: float) -> Estimate:
        if not isinstance(y, float):
            return Estimate(
                *np.array([self.log_density(x, rtol) for x in y.tolist()]).reshape(-1, 3).T
            )
        if (known := self._singular_density(y)) is not None:
            return Estimate(known, 0.0, 1.0)
        if not self.low < y < self.high:
            return Estimate(-math.inf, 0.0, 1.0)
        row = self.row(y, rtol, True) if self._faces(y) else self.mirror.row(-y, rtol, True)
        return Estimate(row.log_density, row.density_error, 1.0)

    def _faces(self, y: float) -> bool:
        """Tell whether y is best approached from this side."""
        return (y >= self.centre and self.integrable) or not self.mirror.integrable

    def measure(self, cut: Cut, rtol: float) -> Measure:
        y = cut.threshold
        if cut.detail is not None:
            return self._tail(y, cut.detail, rtol)
        if y <= self.low:
            return self.everything(rtol)
        if self._faces(y) or cut.probability < 0.1:
            return self._tail(y, None, rtol)
        return self._likely_tail(cut, rtol)

    def _likely_tail(self, cut: Cut, rtol: float) -> Measure:
        """Return everything less the other tail, or else the direct integral if that cancels."""
        if cut.log_probability > -1e-60:
            return self.everything(rtol)
        y, row = cut.threshold, self.mirror.row(-cut.threshold, rtol / 100)
        if not row.error < 1e-6:
            return self._tail(y, None, rtol)
        q, p = math.exp(row.log_probability), -math.expm1(row.log_probability)
        whole = Part(1 / p, self.everything(rtol), row.error * q / p)
        other = Part(-q / p, self.mirror._tail(-y, row, rtol), row.error / p, sign=-1.0)
        return Blend([whole, other], otherwise=lambda: self._tail(y, None, rtol))

    def at(self, y: float, rtol: float) -> Measure:
        return self._inside(y, rtol, derivative=False)

    def slope(self, y: float, rtol: float) -> Measure:
        return self._inside(y, rtol, derivative=True)

    def _inside(self, y: float, rtol: float, derivative: bool) -> Measure:
        if not self.low < y < self.high:
            raise InputError("the value to condition on must lie inside the loss's support")
        if self._faces(y):
            return self._point(y, rtol, derivative)
        mirrored = self.mirror._point(-y, rtol, derivative)
        blend = Blend([Part(-1.0 if derivative else 1.0, mirrored, sign=-1.0)])
        blend.form, blend.location = self.form, self.location
        return blend
