"""Finds two columns that hold the same amount: nominal and indexed, or in two currencies.

Their ratio is constant, or depends on the date or the currency alone. That of two real lines
changes from row to row, however closely they move together.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from .._base.types import Array
from . import dates
from .columns import Column
from .patterns import Excerpt, correlation, usual_step, von_neumann_ratio

FEWEST = 6  # comparisons of two rows, below which agreement may be chance
NEARLY_ALL = 0.9
ALL_PAIRS = 12  # columns, above which each is compared only with the one that is most like it
BLOCK = 500  # columns whose correlations with all others are held at a time
SLACK = 0.005  # of the change in the amounts, for figures that keep only three digits
SMOOTH = 0.1  # the most that an index or an exchange rate moves, against the amounts
UNITS = 10.0 ** np.arange(3, -7, -1)  # that amounts may be rounded to


class Twins(NamedTuple):
    """Two columns, and the end of a sentence about their ratio."""

    first: Column
    second: Column
    ratio: str


class _Grouping(NamedTuple):
    codes: Array
    ratio: str


def find(lines: Sequence[Column], keys: Sequence[Column], excerpt: Excerpt) -> Twins | None:
    """Return the first such pair among `lines`. `keys` say what each row is about."""
    if len(lines) < 2 or len(excerpt.places) <= FEWEST:
        return None
    values = np.nan_to_num(excerpt.values(lines))
    groupings = list(_groupings(keys, excerpt))
    for i, j in _pairs(values):
        if ratio := _ratio(values[i], values[j], groupings, excerpt.times is not None):
            return Twins(lines[i], lines[j], ratio)
    return None


def _groupings(keys: Sequence[Column], excerpt: Excerpt) -> Iterator[_Grouping]:
    yield _Grouping(np.zeros(len(excerpt.places), int), "is constant")
    spans = []
    if excerpt.times is not None:
        spans = [dates.periods(excerpt.times, period) for period in ("year", "month", "day")]
    yield from (_Grouping(span, "depends on the date alone") for span in spans)
    for key in keys[:ALL_PAIRS]:
        codes = excerpt.groups(key) + 1
        yield _Grouping(codes, f"depends on {key.name!r} alone")
        for span in spans:
            yield _Grouping(
                span * (codes.max() + 1) + codes, f"depends on {key.name!r} and the date"
            )


def _pairs(values: Array) -> list[tuple[int, int]]:
    if len(values) <= ALL_PAIRS:
        return list(combinations(range(len(values)), 2))
    changes = np.diff(np.log(np.where(values == 0, 1, np.abs(values))[:, :BLOCK]))
    changes /= np.maximum(np.linalg.norm(changes, axis=1, keepdims=True), 1e-300)
    pairs = set()
    for start in range(0, len(values), BLOCK):
        alike = changes[start : start + BLOCK] @ changes.T
        np.fill_diagonal(alike[:, start:], 0)
        for k in np.flatnonzero(alike.max(axis=1) > NEARLY_ALL).tolist():
            pairs.add(tuple(sorted((start + k, int(alike[k].argmax())))))
    return sorted((i, j) for i, j in pairs)


def _ratio(first: Array, second: Array, groupings: list[_Grouping], is_dated: bool) -> str | None:
    """Say what the ratio of two columns depends on, unless it is free to vary."""
    signs = np.sign(first) * np.sign(second)
    used = signs == (1 if signs.sum() >= 0 else -1)
    if used.sum() <= max(NEARLY_ALL * np.count_nonzero(abs(first) + abs(second)), FEWEST):
        return None
    first, second = np.abs(first[used]), np.abs(second[used])
    sizes, ratios = np.log(first), np.log(second) - np.log(first)
    if correlation(sizes, sizes + ratios) <= 0:
        return None
    rounding = _last_digit(first) / first / 2 + _last_digit(second) / second / 2 + 1e-6
    for codes, ratio in groupings:
        order = np.argsort(codes[used], kind="stable")
        moves, slack = np.abs(np.diff(sizes[order])), rounding[order][1:] + rounding[order][:-1]
        telling = (np.diff(codes[used][order]) == 0) & (moves > 10 * slack)
        agree = (np.abs(np.diff(ratios[order])) <= slack + SLACK * moves)[telling]
        if len(agree) >= FEWEST and agree.mean() >= NEARLY_ALL:
            return ratio
    # With one row to a date, an index or an exchange rate still shows by drifting slowly.
    drifts = is_dated and len(ratios) > FEWEST + 2 and 0 < von_neumann_ratio(ratios) < 0.5
    is_smooth = drifts and usual_step(ratios) < SMOOTH * usual_step(sizes)
    return "drifts with the date" if is_smooth and von_neumann_ratio(sizes) > 0.5 else None


def _last_digit(values: Array) -> float:
    """Return the power of ten that positive numbers were rounded to, or 0 if they were not."""
    units = UNITS[values.min() >= UNITS]
    for part in values[:FEWEST], values:  # the first few rule most units out
        multiples = part / units[:, None]
        units = units[(np.abs(multiples - np.rint(multiples)) < 1e-6).all(axis=1)]
    return float(units.max(initial=0.0))
