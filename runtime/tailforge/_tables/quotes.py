"""Recognises the fields of one instrument's quotes from their values, whatever they are called.

The high and the low bracket the open and the close in every row, and where those lie between them
changes from row to row. Among the prices of different securities, it changes only slowly.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from .._base.errors import InputError
from .._base.types import Array
from .columns import Column, listed
from .options import ReadOptions
from .patterns import Excerpt, correlation, usual_step, von_neumann_ratio
from .roles import FEW, Role, Verdict

NEARLY_ALL = 0.97  # of the rows, since real quotes have a few misprints
WIDEST = 0.35  # the usual log(high / low), even of a volatile asset's months
LARGEST_MOVE = 0.15  # the usual log-return of any price
MOVES_IN_A_RANGE = 10  # at most; the range of a random walk is about 2.5 of its usual moves
NEIGHBOURS = 8  # columns, in order of their level, among which one instrument's fields lie
TOGETHER = 0.3  # the least correlation of the moves of the high and the low
VOLUME_JUMP = 0.05  # the least usual change in the logarithm of a volume
CLEARLY_NEARER = 0.7  # the night's move against that over two days, which tells open from close


class Bracket(NamedTuple):
    """The positions of a low, a high, and the columns between them."""

    low: int
    high: int
    inner: list[int]

    @property
    def fields(self) -> list[int]:
        """All of them, in the table's order."""
        return sorted([self.low, self.high, *self.inner])


def rejudged(
    verdicts: Mapping[Column, Verdict], excerpt: Excerpt, options: ReadOptions
) -> dict[Column, Verdict]:
    """Return new verdicts on the fields of quotes. Raise if the price is not plain among them."""
    numeric = [c for c, each in verdicts.items() if each.role in (Role.AMOUNT, Role.DOUBTFUL)]
    if len(numeric) < 2 or len(excerpt.places) < FEW:
        return {}
    values = excerpt.values(numeric)
    positive = (values > 0).mean(axis=1) > 0.9
    complete = (values[positive] > 0).all(axis=0)
    if positive.sum() < 2 or complete.sum() < FEW:
        return {}
    columns = [column for column, is_used in zip(numeric, positive) if is_used]
    logs, are_prices = np.log(values[positive][:, complete]), options.input == "prices"
    volumes = [c for c, own in zip(numeric, values) if _jumps_like_a_volume(own)]
    found = [
        each
        for each in _brackets(logs)
        if _are_quotes(logs, each, bool({*volumes} - {columns[k] for k in each.fields}), are_prices)
    ]
    if not found:
        return _lone_volumes(volumes, columns, logs) if are_prices else {}
    bracket = max(found, key=lambda each: len(each.inner))
    fields = [columns[k] for k in bracket.fields]
    place = None if excerpt.times is None else _close(logs, bracket)
    close = None if place is None else columns[place]
    if are_prices and close and {*numeric} <= {*fields, *volumes}:
        other = Verdict(Role.QUOTE, f"is another field of quotes whose close is {close.name!r}")
        return dict.fromkeys(numeric, other) | {close: Verdict(Role.AMOUNT)}
    raise InputError(
        f"columns {listed([c.name for c in fields])} bracket one another in every row, as the "
        f"fields of one instrument's quotes do; give {'--input prices, and ' * (not are_prices)}"
        "--columns with the closing price alone, adjusted if there is one"
        + (f" (the close seems to be {close.name!r})" if close else "")
    )


def _jumps_like_a_volume(values: Array) -> bool:
    traded = values[values > 0]
    if len(traded) < FEW or (values < 0).any() or (traded % 1).any():
        return False
    return usual_step(np.log(traded)) > VOLUME_JUMP


def _lone_volumes(
    volumes: list[Column], columns: list[Column], logs: Array
) -> dict[Column, Verdict]:
    """Doubt whole numbers that jump far more than any price beside them, and then jump back."""
    own = dict(zip(columns, logs))
    calm = [usual_step(series) for column, series in own.items() if column not in volumes]
    return {
        column: Verdict(Role.DOUBTFUL, "jumps like a volume, not like a price")
        for column in volumes
        if calm and column in own and usual_step(own[column]) > 2 * max(calm)
        if correlation(np.diff(own[column])[1:], np.diff(own[column])[:-1]) < -0.15
    }


def _brackets(logs: Array) -> Iterator[Bracket]:
    """Yield each pair of columns of which one is nearly always a little above the other."""
    order = np.argsort(logs.mean(axis=1), kind="stable")
    ranked = logs[order]
    for distance in range(1, min(NEIGHBOURS, len(order))):
        ranges = ranked[distance:] - ranked[:-distance]
        for k in np.flatnonzero((ranges >= 0).mean(axis=1) >= NEARLY_ALL).tolist():
            if 0 < np.median(ranges[k]) < WIDEST:
                between = ranked[k + 1 : k + distance]
                inside = ((ranked[k] <= between) & (between <= ranked[k + distance])).mean(axis=1)
                inner = order[k + 1 : k + distance][inside >= NEARLY_ALL]
                yield Bracket(int(order[k]), int(order[k + distance]), inner.tolist())


def _are_quotes(logs: Array, bracket: Bracket, has_volume: bool, are_prices: bool) -> bool:
    """The fewer fields a bracket has, the more else must speak for it."""
    low, high = logs[bracket.low], logs[bracket.high]
    ranges, move = high - low, usual_step(high)
    positions = (logs[bracket.inner] - low)[:, ranges > 0] / ranges[ranges > 0]
    if not all(von_neumann_ratio(np.clip(each, 0, 1)) > 1 for each in positions):
        return False
    drifts = von_neumann_ratio(high) < 1 and move < LARGEST_MOVE
    is_narrow = bool(np.median(ranges) < MOVES_IN_A_RANGE * move)
    together = are_prices or correlation(np.diff(high), np.diff(low)) > TOGETHER
    as_one = is_narrow and len(low) >= 2 * FEW and (together or _close(logs, bracket) is not None)
    if len(bracket.inner) > 1:
        varies = drifts or bool(2 * high.std() > np.median(ranges))
        return (has_volume and varies) or (drifts and as_one)
    if bracket.inner:
        return drifts and (has_volume or (are_prices and as_one))
    return drifts and has_volume and are_prices and is_narrow and von_neumann_ratio(ranges) > 0.5


def _close(logs: Array, bracket: Bracket) -> int | None:
    """Return the one of two inner columns at which the other begins the next row, if one is."""
    if len(bracket.inner) == 2:
        for close, opening in bracket.inner, bracket.inner[::-1]:
            night = np.abs(logs[opening, 1:] - logs[close, :-1]).mean()
            if night < CLEARLY_NEARER * np.abs(logs[close, 1:] - logs[opening, :-1]).mean():
                return close
    return None
