"""From prices to losses. The move across a long gap is no period's return."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._base.errors import InputError
from .._base.types import Array
from .shapes import Rows

LONGEST_HOLIDAY = 14  # days for which a market may be closed, weekends included
LONG_GAP = 3.5  # usual steps
MOST_MISSING = 10  # rows in a run, where there are no dates: two weeks of trading days
DAYS = {"day": 1, "week": 7, "month": 31, "quarter": 92, "year": 366}


def as_losses(rows: Rows, gaps: Array, notes: list[str]) -> Rows:
    """Return minus the log-returns, but for those across `gaps`."""
    values = rows.values
    if (values <= 0).any():
        row, line = np.argwhere(values.T <= 0)[0]
        raise InputError(
            f"row {rows.numbers[row]}, column {rows.names[line]!r}: a price must be positive, not "
            f"{values[line, row]:g}; check --input, or give --missing-codes with --missing drop"
        )
    if values.shape[1] < 2:
        raise InputError("--input prices needs at least two rows")
    if rows.times is not None and (same := rows.times[1:] == rows.times[:-1]).any():
        raise InputError(
            f"row {rows.numbers[same.argmax() + 1]} repeats a date, so its return is undefined; "
            "remove it, or give --split-by if the file holds several securities"
        )
    losses = replace(rows.take(slice(1, None)), values=np.log(values[:, :-1] / values[:, 1:]))
    if not gaps.any():
        return losses
    ends = [f"rows {rows.numbers[k]} and {rows.numbers[k + 1]}" for k in np.flatnonzero(gaps)[:3]]
    more = f", and {gaps.sum() - len(ends):,} more" * bool(gaps.sum() > len(ends))
    notes.append(
        f"the prices have a gap far longer than their usual step between {', between '.join(ends)}"
        f"{more}; a move across a gap is no period's return, and was left out"
    )
    return losses.take(~gaps)


def gaps_in_time(times: Array, period: str | None) -> Array:
    """Tell which steps are gaps. One that is shorter than the `period` to sum over is none."""
    days = np.diff(times) / np.timedelta64(1, "D")
    return _far_longer(days, max(LONGEST_HOLIDAY, DAYS[period or "day"]))


def gaps_in_rows(numbers: Array) -> Array:
    """The same without dates, from the rows that were dropped between two prices."""
    return _far_longer(np.abs(np.diff(numbers)), MOST_MISSING + 1)


def _far_longer(steps: Array, least: float) -> Array:
    if len(steps) < 3:
        return np.zeros(len(steps), bool)
    # The steps of a thinly traded price vary, so a gap must also stand out from the longer ones.
    usual, long = np.quantile(steps, [0.5, 0.9], method="lower")
    return np.asarray(steps > max(LONG_GAP * usual, 2 * long, least))
