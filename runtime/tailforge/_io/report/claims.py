"""How well a compound law fits the claims that it came from."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._analysis.fitting.observed import LEVELS, Observed, mean_of
from ..._base.distributions import is_frozen
from ..._base.errors import TailforgeError
from ..._base.types import Array
from ..._core.amounts.univariate import as_law
from ..._core.law import Law
from ..._core.treaties.law import Reinsured
from ..._laws.compound.law import Compound
from ..._laws.scenarios.law import Scenarios
from .exhibits import Exhibit, Heading
from .figures import Report
from .tables import Table, exhibited, number


def fitted_book(law: Law) -> Compound | None:
    """Return the compound law that a model is, or that its treaties cover."""
    book = law.law if isinstance(law, Reinsured) else law
    return book if isinstance(book, Compound) else None


def reaching(claims: Any, sizes: Array) -> Array:
    """Return the chance of a claim of each size or more."""
    if is_frozen(claims):
        return np.asarray(claims.sf(sizes))
    return np.asarray(as_law("claims", claims).total().sf(sizes * (1 - 1e-9), rtol=1e-2))


def candidates(observed: Observed | None) -> Iterator[Exhibit]:
    """Yield the VaR under each of the few best laws of the claims."""
    if observed is None or not (rivals := observed.rivals).candidates:
        return
    headings = [
        Heading("sizes", "Claim sizes"),
        Heading("aic_above_chosen", "AIC, against the first"),
    ]
    headings += [Heading(f"value_at_risk_{level}", f"VaR at {level}") for level in LEVELS]
    rows = [
        (name, [aic - rivals.aics[0], *risks])
        for name, aic, risks in zip(rivals.candidates, rivals.aics, rivals.risks)
    ]
    caption = (
        "The year's gross total, as fitted. The first was chosen; a lower AIC is a better fit."
    )
    yield Exhibit("candidates", "How much the choice of a law matters", headings, rows, caption)


def against_claims(report: Report) -> Iterator[Table]:
    """Yield the candidates, the tail of the sizes, and each year against the annual law."""
    if (observed := report.observed) is None or (book := fitted_book(report.law)) is None:
        return
    yield from map(exhibited, candidates(observed))
    if not isinstance(book.claims, Scenarios):
        yield _sizes(observed, book.claims)
    if observed.years.years.any():
        yield _years(observed, book)


def _sizes(observed: Observed, claims: Any) -> Table:
    wanted = observed.claims * np.array([0.5, 0.1, 0.05, 0.01, 0.005, 0.002, 0])
    shown = np.unique(np.abs(observed.ranks - wanted[:, None]).argmin(axis=1))[::-1]
    ranks, sizes = observed.ranks[shown], observed.sizes[shown]
    rows = [["Mean claim", number(observed.mean), number(mean_of(claims))]]
    rows += [
        [f"Claims of {number(size)} or more", number(rank), number(observed.claims * chance, 3)]
        for rank, size, chance in zip(ranks, sizes, reaching(claims, sizes))
    ]
    caption = f"Out of {observed.claims:,} claims."
    return Table("The tail of the claim sizes", ["", "Observed", "Fitted"], rows, caption)


def _years(observed: Observed, book: Compound) -> Table:
    years, gross = observed.years, Compound(book.counts, book.claims)
    rows = []
    for year, share, volume, count, total in zip(
        years.years, years.shares, years.volumes, years.counts, years.totals
    ):
        try:
            own = gross if volume == 1 else gross.over(float(volume))
            place = f"{own.total().cdf(total, rtol=1e-2):.1%}"
        except TailforgeError:
            place = "n/a"
        label = f"{year:.0f}" + f" ({share:.0%})" * bool(share < 1)
        rows.append([label, number(count), number(total, beside=years.totals.max()), place])
    mean = number(gross.total().mean(), beside=years.totals.max())
    rows.append(["Model's mean", number(mean_of(book.counts)), mean, ""])
    return Table("The years", ["Year", "Claims", "Total", "Percentile in the model"], rows)
