"""What a model file keeps of the claims that a compound law was fitted to, for its report."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._base import checks as _checks
from ..._base.distributions import is_frozen
from ..._base.errors import InputError
from ..._base.types import Array
from ..._core.amounts.univariate import as_law

FAR = 0.1  # between the fitted and the observed mean
LEVELS = 0.9, 0.99, 0.995  # at which the candidates are compared
CLOSE, APART = 10.0, 0.2  # in AIC, that data hardly tell apart; in VaR, that is worth a warning
UNLIKELY = 7.0  # claims that were due in a gap, beyond which it is taken not to be observed


class Years(NamedTuple):
    """Each calendar year, the share of it that was observed, and its claims' number and total.

    Claims without dates make one year 0, whose share is the number of periods.
    """

    years: Array
    shares: Array
    counts: Array
    totals: Array
    exposures: Array = np.ones(1)  # against today's

    @property
    def volumes(self) -> Array:
        """How many of today's years each is worth."""
        return self.shares * self.exposures

    def padded(self, periods: float) -> Years:
        """Take the years as whole, and add earlier ones without claims until there are so many."""
        if (more := periods - len(self.years)) < 0 or more % 1:
            raise InputError(
                f"the claims' dates span {len(self.years)} calendar years, so periods must be a "
                f"whole number from that on, not {periods:g}"
            )
        years, ones = self.years[-1] - np.arange(int(periods))[::-1], np.ones(int(periods))
        counts, totals = (np.pad(each, (int(more), 0)) for each in (self.counts, self.totals))
        return Years(years, ones, counts, totals, ones)

    @classmethod
    def of(cls, dates: Array, kept: Array, amounts: Array) -> Years:
        """Count claims. The first or last year is cut short if a long end of it has none."""
        days, calendar = dates.astype("datetime64[D]"), dates.astype("datetime64[Y]")
        years = np.arange(calendar.min(), calendar.max() + 2)
        edges = years.astype("datetime64[D]")
        lengths, distinct = np.diff(edges).astype(float), np.unique(days)
        shares, usual = (
            np.ones(len(lengths)),
            np.ptp(days).astype(float) / max(len(distinct) - 1, 1),
        )
        for k, gap in (0, days.min() - edges[0]), (-1, edges[-1] - days.max() - 1):
            if gap.astype(float) > UNLIKELY * usual:
                shares[k] -= (gap.astype(float) - max(usual - 1, 0)) / lengths[k]
        if len(distinct) < 2:
            raise InputError("the claims all have one date, so their number in a year is unknown")
        places = (calendar[kept] - years[0]).astype(int)
        counts, totals = (np.bincount(places, each, len(shares)) for each in (None, amounts[kept]))
        return cls(years[:-1].astype(int) + 1970, shares, counts, totals, np.ones(len(shares)))

    def notes(self) -> list[str]:
        """Say which years are not taken as whole."""
        pairs = zip(self.years.tolist(), self.shares.tolist())
        return [
            f"the claims cover only {share:.0%} of {year}, and are counted so"
            for year, share in pairs
            if year and share < 1
        ]


class Rivals(NamedTuple):
    """The few best laws of the claims' size, the chosen one first, and the VaR under each."""

    candidates: Sequence[str] = ()
    aics: Array = np.empty(0)
    risks: Array = np.empty((0, len(LEVELS)))

    def warnings(self) -> list[str]:
        """Say if those that the data can hardly tell apart differ much in their tails."""
        close = np.flatnonzero(self.aics <= self.aics[:1].sum() + CLOSE)
        risks = self.risks[close, -1]
        if len(risks) < 2 or risks.max() <= (1 + APART) * risks.min():
            return []
        least, most = (
            f"{risks[k]:,.5g} ({self.candidates[close[k]]})"
            for k in (risks.argmin(), risks.argmax())
        )
        return [
            f"the choice of the claims' law matters: among those that fit about as well, the "
            f"{LEVELS[-1]:.1%} VaR runs from {least} to {most}"
        ]


class Observed(NamedTuple):
    """The mean claim, some claims by their rank from the top, and the years."""

    mean: float
    ranks: Array
    sizes: Array
    years: Years
    rivals: Rivals = Rivals()

    @classmethod
    def of(cls, amounts: Array, years: Years) -> Observed:
        """Summarise claims."""
        ranks = np.unique(np.geomspace(1, len(amounts), 70).round().astype(int))
        ordered = np.sort(amounts)
        ranks = np.unique(len(amounts) - np.searchsorted(ordered, ordered[-ranks]))  # with all ties
        return cls(float(amounts.mean()), ranks, ordered[-ranks], years)

    @property
    def claims(self) -> int:
        """How many claims there were."""
        return int(self.ranks[-1])

    def entries(self) -> dict[str, Any]:
        """Return the table of a model file."""
        own = {"mean": self.mean, "ranks": self.ranks, "sizes": self.sizes, **self.years._asdict()}
        own["exposures"] = self.years.exposures if (self.years.exposures != 1).any() else None
        return own | (self.rivals._asdict() if self.rivals.candidates else {})

    @classmethod
    def read(cls, entries: Mapping[str, Any]) -> Observed:
        """Read that table."""

        def columns(*names: str) -> list[Array]:
            first = _checks.vector(f"observed.{names[0]}", entries.get(names[0]))
            return [
                _checks.vector(f"observed.{name}", entries.get(name), len(first)) for name in names
            ]

        ranks, sizes = columns("ranks", "sizes")
        entries = {"exposures": np.ones(len(columns("years")[0])), **entries}
        rivals = Rivals()
        if "candidates" in entries:
            (aics,), risks = columns("aics"), _checks.array("observed.risks", entries.get("risks"))
            rivals = Rivals(list(map(str, entries["candidates"])), aics, risks)
            if risks.shape != (len(aics), len(LEVELS)) or len(rivals.candidates) != len(aics):
                raise InputError(
                    "observed needs a name, an AIC and a row of risks for each candidate"
                )
        mean = _checks.number("observed.mean", entries.get("mean"))
        return cls(mean, ranks, sizes, Years(*columns(*Years._fields)), rivals)

    def warnings(self, claims: Any) -> list[str]:
        """Say if a fitted size's mean is far from the observed one."""
        if claims is None or abs((mean := mean_of(claims)) - self.mean) <= FAR * abs(self.mean):
            return []
        fitted = f"{mean:.4g}" if math.isfinite(mean) else "infinite"
        return [
            f"the fitted mean claim is {fitted}, far from the observed {self.mean:.4g}: the law's "
            "tail may not suit these claims; try another threshold or family, or the claims as "
            "they stand"
        ]


def mean_of(part: Any) -> float:
    """Return the mean of a count or a claim."""
    return float(part.mean() if is_frozen(part) else as_law("claims", part).total().mean())
