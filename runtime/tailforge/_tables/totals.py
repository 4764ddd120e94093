"""Finds the rows and the columns that add up others, and so would be counted twice."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import reduce

import numpy as np

from .._base.errors import InputError
from .._base.types import Array
from .columns import Column, row_list

_SUM = (
    r"(?:grand |sub[ -]?)?(?:totals?|totale?|totaux|sum)|(?:zwischen|gesamt)?summe|gesamt|"
    r"(?:gesamt)?ergebnis|insgesamt|i alt|somme|sous-total"
)
_STATISTIC = (
    r"average|avg|mean|median|mittelwert|moyenne|min|max|minimum|maximum|count|variance|"
    r"st(?:d|andard)?\.? ?dev(?:iation)?|std|ytd|all|overall|all (?:years|lines|sites|regions)"
)
TOTAL_WORDS = rf"(?i)\b(?:{_SUM})\b|^(?:{_STATISTIC})\W*$"
_PLAINLY = (
    rf"(?i)(?:^|\s)(?:{_SUM})\W*$|^(?:{_STATISTIC})\W*$|^(?:sub|grand)|^(?:{_SUM})\W+(?:for|of|\d)"
)
CLOSE = 1e-4  # how nearly a stated total must match, since its parts may be rounded
MOST_NESTED = 60  # subtotals that a total may span, unless it spans them all
FIRST_ROWS = 1024  # within which the sum of a column mostly passes its largest value


def worded(columns: Sequence[Column]) -> Array:
    """Tell which rows have a word such as "Total" in some cell."""
    texts = [column.cells for column in columns if column.cells.iso_dates is None]
    found = (cells.matching(TOTAL_WORDS) for cells in texts)
    return reduce(np.logical_or, found, np.zeros(len(columns[0].rows), bool))


def rows_to_drop(
    amounts: list[Array], keys: Sequence[Column], undated: Array, choice: str | None, rows: Array
) -> Array:
    """Tell which rows are totals. One that may be raises, unless `choice` is "drop".

    `keys` are the columns that say what a row is about. `undated` marks the rows that hold
    something else where the others have a date.
    """
    marked = undated | (worded(keys) if keys else False)
    sparse = [~key.cells.filled for key in keys if 2 / 3 < key.cells.filled.mean() < 1]
    places = np.flatnonzero(reduce(np.logical_or, sparse, marked))
    dropped = np.zeros(len(rows), bool)
    dropped[places[_add_up(amounts, places, marked[places])]] = True
    for k in np.flatnonzero(marked & ~dropped).tolist():
        cause = next((key for key in keys if re.search(_PLAINLY, key.cells.spelled(k))), None)
        if cause is None and not undated[k]:
            continue
        if choice is None:
            what = cause.place(k) if cause else f"row {rows[k]} has no date like the others, and"
            raise _doubt(f"{what} looks like a summary, not an observation", k >= len(rows) - 5)
        dropped[k] = True
    if dropped.any():
        left = np.flatnonzero(~dropped)
        found = left[_unmarked([each[left] for each in amounts])]
    else:
        found = _unmarked(amounts)
    if len(found) and choice is None:
        what = f"{row_list(rows[found])} may be the total of other rows"
        raise _doubt(what, int(found[0]) == len(rows) - 1)
    dropped[found] = True
    return dropped


def _doubt(what: str, at_foot: bool) -> InputError:
    return InputError(f"{what}; give {'--skip-footer, ' * at_foot}--totals drop or --totals keep")


def _add_up(amounts: list[Array], places: Array, marked: Array) -> Array:
    """Tell which of some rows are the sum of the other rows up to, or down to, another of them."""
    matched = np.zeros(len(places), bool)
    if not len(places):
        return matched
    stated, running = [], []
    for values in amounts[:20]:
        others = np.nan_to_num(values)
        others[places] = 0
        stated.append(values[places])
        running.append(np.append(0.0, np.cumsum(others)[np.append(places, -1)]))
    totals, sums, own = np.array(stated), np.array(running), np.arange(1, len(places) + 1)
    counts = np.concatenate([[0], places - own + 1, [len(amounts[0]) - len(places)]])
    for offset in [*range(-MOST_NESTED, MOST_NESTED + 1), -len(places), len(places)]:
        k = np.flatnonzero(~matched)
        other = np.clip(own[k] + offset, 0, len(places) + 1)
        spanned = (sums[:, other] - sums[:, own[k]]) * np.sign(offset)
        close = np.abs(spanned - totals[:, k]) <= CLOSE * np.abs(totals[:, k])
        enough = np.abs(counts[other] - counts[own[k]]) >= np.where(marked[k], 1, 2)
        telling = marked[k] | np.nan_to_num(totals[:, k]).any(axis=0)
        matched[k] = (close | np.isnan(totals[:, k])).all(axis=0) & enough & telling
    return matched


def _unmarked(amounts: list[Array]) -> Array:
    """Return the rows that only their numbers show to be totals, beyond what chance would give."""
    values, found = amounts[0], []
    if len(values) < 4:
        return np.empty(0, int)

    def is_sum(k: int, parts: slice) -> bool:
        chance = 1.0
        for column in amounts[:20]:
            terms = column[parts]
            if not abs(terms.sum(where=terms == terms) - column[k]) <= 1e-9 * abs(column[k]):
                return False
            many = np.count_nonzero(terms) >= 8 and np.nanmin(terms) >= 0
            chance *= 1e-5 if many else _grain(np.append(terms[:50], column[k]))
        return chance < 1e-4

    if not (values < 0).any():  # the running sum then outgrows the values, so a match is telling
        start, largest = 0, np.fmax.reduce(values)
        while start < len(values):
            running = _running_sum(values[start:], largest * (1 + CLOSE))
            part = slice(start + 2, start + len(running))
            near = np.abs(running[2:] - 2 * values[part]) <= 1e-6 * values[part]
            places = (part.start + np.flatnonzero(near & (values[part] > 0)))[:50].tolist()
            if (k := next((k for k in places if is_sum(k, slice(start, k))), None)) is None:
                break
            found.append(k)
            start = k + 1
    last = len(values) - 1
    if found and last not in found and np.isclose(values[found].sum(), values[last], 1e-9, 0):
        found.append(last)
    if not found:
        found = [k for k, rest in ((0, slice(1, None)), (last, slice(last))) if is_sum(k, rest)]
    return np.array(found, int)


def _running_sum(values: Array, limit: float) -> Array:
    """Return the sums of some values, of which none is negative, until just after a limit."""
    count = FIRST_ROWS
    while count < len(values) and not np.nansum(values[: count - 2]) >= limit:
        count *= 2
    running = np.nancumsum(values[:count])
    return running[: np.searchsorted(running, limit) + 2]


def _grain(values: Array) -> float:
    """Return the step that some numbers are multiples of, as a part of the last one."""
    steps = np.round(np.nan_to_num(values) * 1e6)
    if not 0 < np.abs(steps).max() < 2**53 or not steps[-1]:
        return 1.0 if not values[-1] else 1e-9
    return float(np.gcd.reduce(steps.astype(np.int64)) / abs(steps[-1]))


def total_columns(amounts: list[Array], named: Sequence[bool]) -> list[int]:
    """Return the columns that are the sum of all the others, or of a run beside them."""
    stride = len(amounts[0]) // 500 + 1
    table = np.nan_to_num([values[::stride] for values in amounts])
    left, found = list(range(len(table))), []
    whole, size = table.sum(axis=0), np.abs(table).sum(axis=0)
    nonzero = {k for k in left if table[k].any()}

    def adds_up(k: int, parts: Array, sizes: Array) -> bool:
        used = sizes > 0
        if np.count_nonzero(used) < (2 if named[k] else 5):
            return False
        slack = (2e-3 if named[k] else CLOSE) * (sizes + np.abs(table[k]))
        return bool((np.abs(parts - table[k]) <= slack)[used | (table[k] != 0)].mean() > 0.95)

    for k in sorted(left, key=lambda k: not named[k]):
        place, runs = left.index(k), []
        if len(left) <= MOST_NESTED:
            runs = [left[a:place] for a in range(place - 1)]
            runs += [left[place + 1 : b] for b in range(place + 3, len(left) + 1)]
        runs = [run for run in runs if len(nonzero.intersection(run)) > 1]
        rest = len(left) > 2 and adds_up(k, whole - table[k], size - np.abs(table[k]))
        if rest or any(
            adds_up(k, table[r].sum(axis=0), np.abs(table[r]).sum(axis=0)) for r in runs
        ):
            left.remove(k)
            found.append(k)
            whole, size = whole - table[k], size - np.abs(table[k])
    return found
