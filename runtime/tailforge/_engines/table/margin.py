"""The distribution of a weighted total of scenarios."""

from __future__ import annotations

import math

import numpy as np

from tailforge_kernels._jit import kernel

from ..._base.caching import cached_property
from ..._base.errors import InputError
from ..._base.types import EPSILON, Array, Numbers
from ..._model.form import Form
from ..._model.joint import Variable
from ..._model.margin import Cut, Margin, Steps
from ..._model.measure import Measure
from ..._numerics.estimate import Estimate
from .measure import RowMeasure
from .ranking import Ranking, RowTails, running_sum


def leeway(share: Numbers, rest: Numbers) -> Numbers:
    """Return by how much a probability may miss `share` and still be meant to equal it.

    A share that came from a level such as 0.9 carries the level's absolute rounding.
    """
    return 4 * EPSILON * share + EPSILON * (1 - rest == share)


class ScenarioMargin(Margin):
    """Each total comes with its `slack`, the rounding of its sum, within which it ties."""

    def __init__(
        self, form: Form, values: Array, probabilities: Array | None, totals: Array, slack: Array
    ) -> None:
        self.form, self.values, self.probabilities = form, values, probabilities
        self.totals, self.slack = totals, slack

    @classmethod
    def of(cls, form: Form, values: Array, probabilities: Array | None) -> ScenarioMargin:
        """Total the rows."""
        weights = form.coefficients.copy()
        rounding = EPSILON * math.sqrt(2 * max(int(np.count_nonzero(weights)) - 1, 0))
        totals, slack = np.empty(len(values)), np.empty(len(values))
        _total(values, weights, rounding, totals, slack)
        if not math.isfinite(slack.max()):
            raise InputError("the weighted total of a scenario overflows")
        return cls(form, values, probabilities, totals, slack)

    def _mirrored(self) -> ScenarioMargin:
        return type(self)(-self.form, self.values, self.probabilities, -self.totals, self.slack)

    def _masses(self, rows: Array) -> Array:
        if self.probabilities is None:
            return np.full(len(rows), 1 / len(self.totals))
        return np.asarray(self.probabilities[rows])

    def _cut(self, y: float, p: float, rows: Array, masses: Array, totals: Array) -> Cut:
        if not len(rows):
            return Cut(y, 0.0, -math.inf, 0.0, math.nan, 0.0, 0.0)
        weights, least = masses / masses.sum(), totals.min()
        mean, spread = float(least + weights @ (totals - least)), float(weights @ np.abs(totals))
        error = 8 * EPSILON * (spread + abs(least))

        def given(rtol: float) -> Measure:
            return RowMeasure(self.form, self.values[rows], weights, totals, rtol)

        return Cut(y, p, math.log(p), 0.0, mean, error, spread + abs(least), 0.0, given)

    def beyond(self, y: Numbers, rtol: float) -> Cut:
        return self._past(y, closed=False)

    def reaching(self, y: Numbers, rtol: float) -> Cut:
        return self._past(y, closed=True)

    @np.errstate(divide="ignore")
    def chances_past(self, y: Array, closed: bool, rtol: float) -> Cut:
        """Count the rows between the points, which is cheaper than sorting them."""
        points, places = np.unique(y, return_inverse=True)
        keys = self.totals + self.slack if closed else self.totals - self.slack
        passed = np.searchsorted(points, keys, "right" if closed else "left")
        masses = np.bincount(passed, self.probabilities, len(points) + 1)[::-1].cumsum()[::-1]
        p = masses[places + 1] / masses[0]
        return Cut(y, p, np.log(p), EPSILON * math.sqrt(len(keys)), math.nan, math.inf, self.spread)

    def _past(self, y: Numbers, closed: bool) -> Cut:
        if isinstance(y, float):
            inside = self.totals + self.slack >= y if closed else self.totals - self.slack > y
            rows = np.flatnonzero(inside)
            masses, count = self._masses(rows), len(self.totals)
            exact = self.probabilities is None or len(rows) == count
            p = len(rows) / count if exact else min(float(masses.sum()), 1.0)
            return self._cut(y, p, rows, masses, self.totals[rows])
        ranking = self.closed if closed else self.open
        counts = ranking.count(y)
        with np.errstate(all="ignore"):
            p, (moment, size) = ranking.probabilities[counts], ranking.totals[:, counts]
            return Cut(y, p, np.log(p), 0 * p, moment / p, 8 * EPSILON * size / p, size / p)

    @cached_property
    def open(self) -> Ranking:
        """The rows in the order in which they come strictly beyond a falling threshold."""
        return Ranking(self.totals - self.slack, self.totals, self.probabilities, "left")

    @cached_property
    def closed(self) -> Ranking:
        """The same for reaching it."""
        return Ranking(self.totals + self.slack, self.totals, self.probabilities, "right")

    def all_worst(self, shares: Array, rests: Array, rtol: float) -> Cut:
        if len(shares) < 8:
            return super().all_worst(shares, rests, rtol)
        plain = Ranking(self.totals, self.totals, self.probabilities, "left")
        places = np.searchsorted(plain.probabilities[1:-1], shares + leeway(shares, rests), "right")
        above = self.beyond(y := self.totals[plain.order[places]], rtol)
        weights = np.minimum(above.probability / shares, 1.0)
        mean = y + np.where(weights > 0, weights * (above.mean - y), 0.0)
        spread = np.abs(y) + np.where(weights > 0, weights * above.spread, 0.0)
        return Cut(y, shares, np.log(shares), 0 * y, mean, 8 * EPSILON * spread, spread, 0 * y)

    def together(self, variable: Variable, cut: Cut, sign: float, rtol: float) -> RowTails | None:
        if len(cut.threshold) < 8:
            return None
        return RowTails(variable, self.values, self.totals, (self.open, self.closed), cut, sign)

    def _quantile(self, allowed: float) -> float:
        """Return the least total that is exceeded with a probability of at most `allowed`."""
        count = len(self.totals)
        worse = min(int(allowed * count), count - 1)
        if self.probabilities is None:
            return float(np.partition(self.totals, count - 1 - worse)[count - 1 - worse])
        while True:  # sort only as many of the worst rows as it takes
            worse = min(2 * worse + 64, count)
            rows = np.flatnonzero(self.totals >= np.partition(self.totals, -worse)[-worse])
            rows = rows[np.argsort(-self.totals[rows])]
            place = np.searchsorted(running_sum(self.probabilities[rows]), allowed, "right")
            if place < len(rows) or worse == count:
                return float(self.totals[rows[min(int(place), len(rows) - 1)]])

    def _worst(self, share: float, rest: float, rtol: float) -> Cut:
        slack = leeway(share, rest)
        y = self._quantile(share + slack)
        rows = np.flatnonzero(self.totals >= y - self.slack.max())
        rows = rows[self.totals[rows] + self.slack[rows] >= y]
        totals, masses = self.totals[rows], self._masses(rows)
        tied = totals - self.slack[rows] <= y
        missing = share - masses[~tied].sum()
        masses[tied] *= missing / masses[tied].sum() if missing > slack or tied.all() else 0.0
        used = masses > 0
        return self._cut(y, share, rows[used], masses[used], np.where(tied, y, totals)[used])

    def log_densities(self, y: Array, rtol: float) -> Estimate:
        raise InputError("Scenarios have no density: use cdf or sf, or fit a law to them")

    def _rows_at(self, y: float) -> Array:
        return np.flatnonzero(np.abs(self.totals - y) <= self.slack)

    def at(self, y: float, rtol: float) -> Measure:
        if not len(rows := self._rows_at(y)):
            raise InputError(f"no scenario has the value {y!r}, so it cannot be conditioned on")
        return self._cut(y, 1.0, rows, self._masses(rows), np.full(len(rows), y)).measure(rtol)

    def steps(self, low: float, high: float) -> Steps:
        return Steps(np.unique(self.totals[(low <= self.totals) & (self.totals <= high)]), True)

    def has_atom(self, y: float) -> bool:
        return bool(len(self._rows_at(y)))


@kernel
def _total(values: Array, weights: Array, rounding: float, totals: Array, slack: Array) -> None:
    """Unlike a BLAS, this gives equal rows equal totals wherever they stand."""
    for row in range(len(values)):
        total = size = 0.0
        for line in range(len(weights)):
            term = values[row, line] * weights[line]
            total += term
            size += abs(term)
        totals[row], slack[row] = total, size * rounding
