"""Rearranges rows: sorting, long format, sums by period or by key, and returns from prices."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._base.errors import InputError
from .._base.types import Array
from . import dates, grid
from .columns import Column
from .options import ReadOptions
from .timeline import order_of


@dataclass(frozen=True, eq=False)
class Rows:
    """Values by line, and what is known of each row. NaN is a gap."""

    values: Array  # (lines, rows)
    names: tuple[str, ...]
    numbers: Array  # in the file
    times: Array | None = None  # instants, where they have offsets
    offsets: Array | None = None  # of the local clocks from those
    keys: Array | None = None  # equal for rows that belong together
    labels: Array | None = None  # in long format, the line that each row belongs to
    probabilities: Array | None = None

    @property
    def local_times(self) -> Array | None:
        """The times as the local clocks showed them, which give the dates."""
        return (
            self.times if self.times is None or self.offsets is None else self.times + self.offsets
        )

    def take(self, which: Array | slice) -> Rows:
        """Return some rows, or all in another order."""
        fields = ("values", "numbers", "times", "offsets", "keys", "labels", "probabilities")
        given = {name: getattr(self, name) for name in fields}
        return replace(self, **{k: v[..., which] for k, v in given.items() if v is not None})


def in_time_order(rows: Rows, notes: list[str]) -> Rows:
    """Sort rows that have times."""
    if rows.times is None or (rows.times[1:] >= rows.times[:-1]).all():
        return rows
    notes.append("the rows were put in order of date")
    return rows.take(order_of(rows.times))


def check_not_long(keys: Array, labels: Sequence[tuple[Column, Array]], is_series: bool) -> None:
    """Refuse a table that seems to have one row for each key and line, and not one for each key.

    Claims share dates by chance, so a table of losses must fill most of that grid to seem so.
    """
    codes = np.unique(keys, return_inverse=True)[1]
    if (distinct := codes.max() + 1) > 0.8 * len(keys) or distinct < 2:
        return
    for column, groups in labels:
        count = np.count_nonzero(np.bincount(groups + 1))
        if count < 2 or count > len(keys) / 2:
            continue
        filled = 1 + np.count_nonzero(np.diff(np.sort(codes * (groups.max() + 2) + groups)))
        if filled == len(keys) and (is_series or filled >= 0.8 * distinct * count):
            raise InputError(
                f"the table seems to be in long format, with a row for each {column.name!r}; give "
                f"--split-by {column.name!r} to make each a line, --where to keep one, or "
                "--split-by none if each row is an outcome of its own"
            )


def split(rows: Rows, titles: dict[int, str], is_sum: bool) -> Rows:
    """Make a line of each label, and a row of each key. With `is_sum`, repeats are added up."""
    assert rows.keys is not None
    assert rows.labels is not None
    _, first, row = np.unique(rows.keys, return_index=True, return_inverse=True)
    line = np.zeros(max(titles) + 1, int)
    line[list(titles)] = np.arange(len(titles))
    grid.check_size(len(first), len(titles) * len(rows.names))
    places, size = line[rows.labels] * len(first) + row, len(titles) * len(first)
    counts = np.bincount(places, minlength=size)
    if not is_sum and counts.max() > 1:
        twice = np.flatnonzero(places == counts.argmax())
        raise InputError(
            f"rows {rows.numbers[twice[0]]} and {rows.numbers[twice[1]]} give "
            f"{titles[rows.labels[twice[0]]]!r} twice for one date or key; remove one, or give "
            "--sum-by to add them up"
        )
    sums = np.array([np.bincount(places, values, size) for values in rows.values])
    sums[:, counts == 0] = 0.0 if is_sum else np.nan
    several = len(rows.names) > 1
    names = tuple(f"{t} {name}" if several else t for name in rows.names for t in titles.values())
    return replace(rows.take(first), values=sums.reshape(len(names), -1), names=names, labels=None)


def without_gaps(rows: Rows, options: ReadOptions, notes: list[str]) -> Rows:
    """Drop the rows with a gap, or count it as zero."""
    gaps = np.asarray(np.isnan(rows.values).any(axis=0))
    if not gaps.any():
        return rows
    if options.missing is None:  # only splitting leaves gaps unannounced
        k = int(gaps.argmax())
        raise InputError(
            f"{rows.names[np.isnan(rows.values[:, k]).argmax()]!r} has no row to go with row "
            f"{rows.numbers[k]}; give --missing drop or --missing zero"
        )
    notes.append(
        f"{gaps.sum()} rows had a cell without a number, handled by --missing {options.missing}"
    )
    if options.missing == "zero":
        return replace(rows, values=np.nan_to_num(rows.values))
    if gaps.all():
        raise InputError("no complete rows are left; leave out the empty columns with --columns")
    return rows.take(~gaps)


def by_period(rows: Rows, period: str, with_empty: bool, others: Array, notes: list[str]) -> Rows:
    """Add up each calendar period. One without rows is a zero if `with_empty`, or else left out.

    `others` are the dates of rows that were not chosen, whose periods were observed too.
    """
    assert rows.local_times is not None
    numbers = dates.periods(rows.local_times, period)
    span = np.append(numbers, dates.periods(others[~np.isnat(others)], period))
    every = np.arange(span.min(), span.max() + 1)
    occupied = np.unique(numbers)
    if len(occupied) < len(every):
        fate = "count as zero losses" if with_empty else "were left out"
        notes.append(
            f"{len(every) - len(occupied)} of {len(every)} {period}s have no rows, and {fate}"
        )
    kept = every if with_empty else occupied
    summed = _summed(rows, np.searchsorted(kept, numbers), len(kept))
    return replace(summed, times=dates.first_days(kept, period))


def by_key(rows: Rows, periods: int | None, notes: list[str], title: str) -> Rows:
    """Add up the rows that share a key. Keys that number `periods` keep their places."""
    assert rows.keys is not None
    keys, first, place = np.unique(rows.keys, return_index=True, return_inverse=True)
    span = keys[-1] - keys[0] + 1 if keys.dtype == float and (keys % 1 == 0).all() else None
    if span and periods and keys[0] >= 1 and keys[-1] <= periods:
        return _summed(rows, rows.keys.astype(int) - 1, periods)
    if periods and span == periods and span > len(keys):
        return _summed(rows, (rows.keys - keys[0]).astype(int), periods)
    if span and periods and span > periods and keys[0] <= periods:
        raise InputError(f"{title} runs to {keys[-1]:g}, which is more than --periods {periods}")
    if span and not periods and len(keys) < span:
        notes.append(
            f"{title} has {len(keys):,} of the values from {keys[0]:g} to {keys[-1]:g}; if it "
            "numbers periods, and those without a row had no loss, give --periods"
        )
    summed = _summed(rows, place, len(keys))
    return replace(summed, times=None if (local := rows.local_times) is None else local[first])


def by_combination(rows: Rows, periods: int | None, notes: list[str], title: str) -> Rows:
    """Add up the rows that share the values of several columns."""
    assert rows.keys is not None
    keys, place = np.unique(rows.keys, return_inverse=True)
    if not periods:
        notes.append(
            f"{len(keys):,} combinations of {title} have rows; if there are others, which had no "
            "loss, give the number of all with --periods"
        )
    return _summed(rows, place, len(keys))


def _summed(rows: Rows, places: Array, size: int) -> Rows:
    grid.check_size(size, len(rows.names))
    sums = np.array([np.bincount(places, values, size) for values in rows.values])
    return Rows(sums, rows.names, np.zeros(size, int))


def padded(rows: Rows, periods: int) -> Rows:
    """Add rows of zeros until there are `periods` in all."""
    count = rows.values.shape[1]
    if count > periods:
        raise InputError(f"the table has {count:,} periods, more than --periods {periods}")
    return rows if count == periods else _summed(rows, np.arange(count), periods)
