"""A loss that is drawn from one of several continuous laws."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from .._base.types import EPSILON, Array
from .._numerics.budget import NEGLIGIBLE_SHARE
from .._numerics.estimate import Estimate
from .._numerics.row import Row
from .continuous import ContinuousMargin
from .measure import Blend, Measure, Part


class MixedMargin(ContinuousMargin):
    """Each regime is integrated by itself, since no one tilt suits them all."""

    def __init__(
        self, chances: Array, regimes: Sequence[ContinuousMargin], location: float | None = None
    ) -> None:
        self.chances, self._log_chances, self.regimes = chances, np.log(chances), regimes
        self.form = regimes[0].form
        self.location = regimes[int(chances.argmax())].location if location is None else location
        self.shifts = np.array([regime.location - self.location for regime in regimes])
        lows, highs, means, spreads, errors = np.transpose(
            [(each.low, each.high, each.mean, each.spread, each.mean_error) for each in regimes]
        )
        self.low, self.high = float((lows + self.shifts).min()), float((highs + self.shifts).max())
        means += self.shifts
        self.centre = self.mean = float(chances @ means)
        self.mean_error = float(chances @ (errors + 4 * EPSILON * np.abs(means)))
        self.spread = math.sqrt(chances @ (spreads**2 + (means - self.mean) ** 2))

    def _mirrored(self) -> MixedMargin:
        return MixedMargin(self.chances, [regime.mirror for regime in self.regimes], -self.location)

    def _each(self, y: float) -> list[tuple[ContinuousMargin, float]]:
        return list(zip(self.regimes, (y - self.shifts).tolist()))

    def _weighed(self, found: Sequence[Estimate]) -> tuple[float, Array, float]:
        """Return the log of a mixed quantity, each regime's share in it, and its relative error."""
        logs, errors, _ = np.transpose(found)
        weighted = self._log_chances + logs
        total = float(np.logaddexp.reduce(weighted))
        shares = np.exp(weighted - total) if math.isfinite(total) else 1.0 * (weighted == total)
        # An integral that failed gives an upper bound, which may be of no weight.
        error = float(shares @ np.minimum(errors, 1e3)) + EPSILON * (4 + abs(total))
        return total, shares, error if error < 0.1 else math.inf

    def row(self, y: float, rtol: float, density: bool = False) -> Row:
        cuts = [regime.beyond(x, rtol) for regime, x in self._each(y)]
        densities = [
            Estimate(cut.row.log_density, cut.row.density_error, 1.0)
            if cut.row and not density
            else regime.log_density(cut.threshold, rtol)
            for regime, cut in zip(self.regimes, cuts)
        ]
        log_p, shares, error = self._weighed(
            [Estimate(c.log_probability, c.error, 1.0) for c in cuts]
        )
        log_f, _, density_error = self._weighed(densities)
        used = [(share, cut) for share, cut in zip(shares, cuts) if share > NEGLIGIBLE_SHARE]
        excesses = [c.row.excess if c.row else c.mean - c.threshold for _, c in used]
        excess = sum(share * each for (share, _), each in zip(used, excesses))
        slack = sum(
            share * (min(cut.mean_error, 1e3 * each) + min(cut.error, 1e3) * each)
            for (share, cut), each in zip(used, excesses)
        )
        moved = 2 * EPSILON * (abs(y) + np.abs(self.shifts).max()) * bool(self.shifts.any())
        slip = moved * math.exp(min(log_f - log_p, 700))
        excess_error = (slack + moved) / excess + error
        return Row(log_p, log_f, math.nan, excess, error + slip, density_error + slip, excess_error)

    def tail(self, y: float, row: Row | None, rtol: float) -> Measure:
        cuts = [regime.beyond(x, rtol) for regime, x in self._each(y)]
        _, shares, error = self._weighed([Estimate(c.log_probability, c.error, 1.0) for c in cuts])
        return Blend(
            [
                Part(share, cut.measure(rtol), (1 - share) * cut.error + error, 1.0, shift)
                for share, cut, shift in zip(shares, cuts, self.shifts)
                if share > NEGLIGIBLE_SHARE
            ],
            of=self,
        )

    def point(self, y: float, rtol: float, derivative: bool) -> Measure:
        _, shares, error = self._weighed([each.log_density(x, rtol) for each, x in self._each(y)])
        return Blend(
            [
                Part(share, (regime.slope if derivative else regime.at)(x, rtol), error, 1.0, shift)
                for share, (regime, x), shift in zip(shares, self._each(y), self.shifts)
                if share > NEGLIGIBLE_SHARE
            ],
            of=self,
        )

    def everything(self, rtol: float) -> Measure:
        parts = zip(self.chances, self.regimes, self.shifts)
        return Blend(
            [Part(p, each.everything(rtol), 0.0, 1.0, shift) for p, each, shift in parts], of=self
        )
