"""Claims in today's terms: their limits, their trend and each year's exposure."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ..._base import checks as _checks
from ..._base import labels as _labels
from ..._base.errors import InputError
from ..._base.types import Array
from .observed import Years
from .sizes import Sample

FEWEST_PILED = 3  # claims on the largest amount, for it to be taken as their limit
NEIGHBOURS = 10  # next largest amounts, on which usually fewer than half as many must lie
SAME = 1e-9  # of its limit: a claim that is this close is on it


class Experience(NamedTuple):
    """One entry a claim. `sample` and `rows` are at today's prices, and `limits` as written."""

    rows: Array
    sample: Sample
    limits: Array
    factors: Array  # of the trend
    notes: list[str]

    def take(self, kept: Array) -> Experience:
        """Return some of the claims."""
        rows, limits, factors = self.rows[kept], self.limits[kept], self.factors[kept]
        return Experience(rows, self.sample.take(kept), limits, factors, self.notes)


def experience(
    rows: Array, dates: Array | None, limits: Array | None, trend: float | None, today: int | None
) -> Experience:
    """Cap and trend some claims. Today is the last year with a claim, unless it is given."""
    amounts, factors, notes = rows.sum(axis=1), np.ones(len(rows)), list[str]()
    if limits is None:
        limits = np.full(len(rows), _piled(amounts, notes))
    if (over := amounts > limits * (1 + SAME)).any():
        notes.append(f"{over.sum():,} claims are above their limit, and are cut down to it")
        rows = np.where(
            over[:, None], rows * (limits / np.where(over, amounts, 1.0))[:, None], rows
        )
    is_capped = amounts >= limits * (1 - SAME)
    if trend is not None:
        if not -0.5 < (trend := _checks.number("trend", trend)) < 1:
            raise InputError(f"trend must be a yearly rate such as 0.05, not {trend:g}")
        if dates is None:
            raise InputError("trend needs the date of each claim")
        years = dates.astype("datetime64[Y]").astype(int) + 1970
        factors = (1 + trend) ** ((today := today or int(years.max())) - years)
        notes.append(f"the claims are trended to {today} at {trend:.2%} a year")
    sample = Sample(factors * np.where(is_capped, limits, amounts), is_capped)
    return Experience(rows * factors[:, None], sample, limits, factors, notes)


def _piled(amounts: Array, notes: list[str]) -> float:
    """Return the largest amount if the claims pile up on it, and else infinity."""
    values, repeats = np.unique(amounts, return_counts=True)
    piled, usual = int(repeats[-1]), repeats[-1 - NEIGHBOURS : -1]
    if len(usual) < NEIGHBOURS // 2 or piled < FEWEST_PILED or piled <= 2 * np.median(usual):
        return math.inf
    notes.append(
        f"{piled:,} claims are exactly {values[-1]:,.10g} and none is larger, so that is taken as "
        "their limit; if it is not, give the limit as inf"
    )
    return float(values[-1])


def limits_of(limit: Any, count: int, index: Any) -> Array:
    """Return each claim's limit, from a number or a column."""
    given = _checks.array("limit", _labels.along_rows("limit", limit, index, "data"), infinite=True)
    if given.shape not in ((), (count,)):
        raise InputError(f"limit must be one number, or one for each of the {count:,} claims")
    if (given <= 0).any():
        raise InputError(f"limit must be above 0, but is {given.min():g}; for no limit, give inf")
    return given + np.zeros(count)


def exposures_of(exposure: Any) -> dict[int, float]:
    """Return the exposure of each year."""
    try:
        pairs = {
            int(getattr(k, "year", k)): x for k, x in _labels.pairs("exposure", exposure) or ()
        }
    except (TypeError, ValueError):
        pairs = {}
    if not pairs:
        raise InputError("exposure must be by year, as a dict or a Series: {2023: 90, 2024: 100}")
    return {year: _checks.positive(f"the exposure of {year}", x) for year, x in pairs.items()}


def years_of(
    dates: Array | None, kept: Array, amounts: Array, periods: Any, exposures: dict[int, float]
) -> Years:
    """Count the claims that are kept. Exposures are taken against that of the latest year."""
    periods = None if periods is None else _checks.positive("periods", periods)
    if dates is None:
        if exposures:
            raise InputError("exposure needs the date of each claim")
        return Years(*np.array([[0], [periods], [kept.sum()], [amounts[kept].sum()], [1.0]]))
    years = Years.of(dates, kept, amounts)
    if periods is not None:
        years = years.padded(periods)
    if not exposures:
        return years
    if lacking := [year for year in years.years.tolist() if year not in exposures]:
        raise InputError(f"exposure lacks the year {lacking[0]}")
    today = exposures[max(exposures)]
    return years._replace(exposures=np.array([exposures[year] / today for year in years.years]))
