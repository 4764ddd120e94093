"""What a model file keeps of the claims that a compound law was fitted to, for its report."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..._base import checks as _checks
from ..._base.distributions import is_frozen
from ..._base.errors import InputError
from ..._base.types import Array, Distribution

FAR = 0.1  # between the fitted and the observed mean
UNLIKELY = 7.0  # claims that were due in a gap, beyond which it is taken not to be observed


class Years(NamedTuple):
    """Each calendar year, the share of it that was observed, and its claims' number and total."""

    years: Array
    shares: Array
    counts: Array
    totals: Array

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
        return cls(years[:-1].astype(int) + 1970, shares, counts, totals)

    def notes(self) -> list[str]:
        """Say which years are not taken as whole."""
        pairs = zip(self.years.tolist(), self.shares.tolist())
        return [
            f"the claims cover only {share:.0%} of {year}, and are counted so"
            for year, share in pairs
            if share < 1
        ]


class Observed(NamedTuple):
    """The mean claim, some claims by their rank from the top, and the years."""

    mean: float
    ranks: Array
    sizes: Array
    years: Years

    @classmethod
    def of(cls, amounts: Array, years: Years) -> Observed:
        """Summarise claims."""
        ranks = np.unique(np.geomspace(1, len(amounts), 70).round().astype(int))
        return cls(float(amounts.mean()), ranks, np.sort(amounts)[-ranks], years)

    @property
    def claims(self) -> int:
        """How many claims there were."""
        return int(self.ranks[-1])

    def entries(self) -> dict[str, Any]:
        """Return the table of a model file."""
        return {"mean": self.mean, "ranks": self.ranks, "sizes": self.sizes, **self.years._asdict()}

    @classmethod
    def read(cls, entries: Mapping[str, Any]) -> Observed:
        """Read that table."""

        def columns(*names: str) -> list[Array]:
            first = _checks.vector(f"observed.{names[0]}", entries.get(names[0]))
            return [
                _checks.vector(f"observed.{name}", entries.get(name), len(first)) for name in names
            ]

        ranks, sizes = columns("ranks", "sizes")
        return cls(
            _checks.number("observed.mean", entries.get("mean")),
            ranks,
            sizes,
            Years(*columns(*Years._fields)),
        )

    def warnings(self, claims: Distribution) -> list[str]:
        """Say if a fitted size's mean is far from the observed one."""
        mean = float(claims.mean()) if is_frozen(claims) else self.mean
        if abs(mean - self.mean) <= FAR * abs(self.mean):
            return []
        fitted = f"{mean:.4g}" if math.isfinite(mean) else "infinite"
        return [
            f"the fitted mean claim is {fitted}, far from the observed {self.mean:.4g}: the law's "
            "tail may not suit these claims; try another threshold or family, or the claims as "
            "they stand"
        ]
