"""How well a compound law fits the claims that it came from."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..._base.errors import TailforgeError
from ..._laws.compound.law import Compound
from ..._laws.scenarios.law import Scenarios
from .figures import Report
from .tables import Table, number


def against_claims(report: Report) -> Iterator[Table]:
    """Yield the tail of the sizes, and each year against the annual law."""
    if (observed := report.observed) is None or not isinstance(law := report.law, Compound):
        return
    if not isinstance(law.claims, Scenarios):
        wanted = observed.claims * np.array([0.5, 0.1, 0.05, 0.01, 0.005, 0.002, 0])
        shown = np.unique(np.abs(observed.ranks - wanted[:, None]).argmin(axis=1))[::-1]
        rows = [["Mean claim", number(observed.mean, 5), number(float(law.claims.mean()), 5)]]
        rows += [
            [
                f"Claims of {size:.5g} or more",
                f"{rank:.0f}",
                number(observed.claims * law.claims.sf(size), 4),
            ]
            for rank, size in zip(observed.ranks[shown], observed.sizes[shown])
        ]
        yield Table(
            "The tail of the claim sizes",
            ["", "Observed", "Fitted"],
            rows,
            f"Out of {observed.claims:,} claims.",
        )
    years = observed.years
    try:
        places = [f"{p:.1%}" for p in law.total().cdf(years.totals, rtol=1e-4)]
    except TailforgeError:
        places = ["n/a"] * len(years.totals)
    rows = [
        [
            f"{year:.0f}" + f" ({share:.0%})" * bool(share < 1),
            f"{count:.0f}",
            number(total, 6),
            place * bool(share == 1),
        ]
        for year, share, count, total, place in zip(*years, places)
    ]
    rows.append(
        ["Model's mean", number(float(law.counts.mean()), 5), number(law.total().mean(), 6), ""]
    )
    yield Table("The years", ["Year", "Claims", "Total", "Percentile in the model"], rows)
