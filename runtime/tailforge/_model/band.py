"""A loss given one of its own tails, which needs only its own margin."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from .._base.errors import InputError
from .._base.types import EPSILON, RTOL, Array, Numbers
from .._numerics.budget import STEERING
from .._numerics.estimate import Estimate
from .margin import Cut, Margin, Steps
from .measure import Blend, Measure, Part


class BandMargin(Margin):
    """The outcomes of `whole` that are among its worst `share`, or else among its best."""

    low: float

    def __init__(self, whole: Margin, share: float, error: float, is_upper: bool) -> None:
        self.whole, self.share, self.error, self.is_upper = whole, share, error, is_upper
        self.form, self.location, self.spread = whole.form, whole.location, whole.spread
        self.span, self.is_rough = whole.span, whole.is_rough
        edge = float(self._edge(RTOL).threshold)
        self.low, self.high = (edge, whole.high) if is_upper else (-whole.mirror.high, edge)
        self.tail_index = whole.tail_index if is_upper else math.inf

    def _mirrored(self) -> BandMargin:
        return BandMargin(self.whole.mirror, self.share, self.error, not self.is_upper)

    def _edge(self, rtol: float) -> Cut:
        """Return the event itself, from the side that it is on."""
        side = self.whole if self.is_upper else self.whole.mirror
        cut = side.worst(self.share, 1 - self.share, rtol)
        return cut if self.is_upper else cut._replace(threshold=-cut.threshold, mean=-cut.mean)

    def _within(self, cut: Cut, rtol: float) -> Cut:
        """Return the part of the event above a cut: an upper tail, or else a lower one's rest."""
        if self.is_upper:
            p = min(cut.probability / self.share, 1.0)
            own = cut if p < 1 else self._edge(rtol)._replace(threshold=cut.threshold)
            log_p = min(cut.log_probability - math.log(self.share), 0.0)
            return own._replace(probability=p, log_probability=log_p, error=own.error + self.error)
        y, edge, lost = -cut.threshold, self._edge(rtol), cut.probability / self.share
        if (p := 1 - lost) <= 4 * EPSILON:
            return Cut(y, 0.0, -math.inf, 0.0, math.nan, 0.0, 0.0)
        error = lost * (cut.error + self.error + EPSILON) / p
        mean = (edge.mean + (lost and lost * cut.mean)) / p
        slack = (edge.mean_error + (lost and lost * cut.mean_error)) / p
        slack += error * (abs(mean + cut.mean) if lost else 0.0)

        def measure(rtol: float) -> Measure:
            parts = [(1 / p, edge), *[(-lost / p, cut)] * bool(lost)]
            return Blend([Part(w, x.measure(rtol), error * p, -1.0) for w, x in parts], of=self)

        slack = slack if math.isfinite(mean) else math.inf
        return Cut(y, p, math.log(p), error, mean, slack, self.spread, cut.threshold_error, measure)

    def _past(self, closed: bool, y: Numbers, rtol: float) -> Cut:
        if not isinstance(y, float):
            return Cut.stacked(map(partial(self._past, closed, rtol=rtol), y.tolist()))
        side, x = (self.whole, y) if self.is_upper else (self.whole.mirror, -y)
        return self._within(
            (side.reaching if closed == self.is_upper else side.beyond)(x, rtol), rtol
        )

    def beyond(self, y: Numbers, rtol: float) -> Cut:
        return self._past(False, y, rtol)

    def reaching(self, y: Numbers, rtol: float) -> Cut:
        return self._past(True, y, rtol)

    def _worst(self, share: float, rest: float, rtol: float) -> Cut:
        side, part = (self.whole, share) if self.is_upper else (self.whole.mirror, rest)
        cut = self._within(
            side.worst(part * self.share, 1 - part * self.share, rtol / STEERING), rtol
        )
        if not self.is_upper and self.whole.has_atom(cut.threshold):  # the quantile is the least
            above = 1 - part * self.share
            cut = cut._replace(threshold=self.whole.worst(above, part * self.share, rtol).threshold)
        return cut._replace(probability=share, log_probability=math.log(share))

    def log_densities(self, y: Array, rtol: float) -> Estimate:
        logs, errors, _ = self.whole.log_densities(y, rtol)
        is_inside = (self.low <= y) & (y <= self.high)
        logs = np.where(is_inside, logs - math.log(self.share), -np.inf)
        return Estimate(logs, np.where(is_inside, errors + self.error, 0.0), 1.0)

    def at(self, y: float, rtol: float) -> Measure:
        if not self.low <= y <= self.high:
            raise InputError(
                f"under this event the loss does not take the value {y + self.location}"
            )
        return self.whole.at(y, rtol)

    def has_atom(self, y: float) -> bool:
        return self.low <= y <= self.high and self.whole.has_atom(y)

    def steps(self, low: float, high: float) -> Steps:
        low, high = max(low, self.low), min(high, self.high)
        return self.whole.steps(low, high) if low <= high else Steps(np.empty(0), True)
