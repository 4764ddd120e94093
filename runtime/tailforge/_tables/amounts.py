"""Converts columns to numbers, refusing what could be read in two ways, and finds their gaps."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._base.errors import InputError
from .._base.types import Array
from .cells import EMPTY_FORMULA, LABEL, NUMBER, UNCALCULATED
from .columns import Column, row_list
from .grid import Grid
from .options import ReadOptions

_NINES = [10.0**k - 1 for k in range(2, 10)]
_CODES = [99.9, 99.99, 999.9, 999.99, 9999.9, 9999.99, 888.0, 8888.0, 998.0, 9998.0, *_NINES]
_AMONG_RETURNS = [9.0, 9.99, 44.0, 55.0, 66.0, 77.0, 88.0]


def decimal_mark(used: Sequence[Column], others: Sequence[Column], grid: Grid) -> str:
    """Return the mark that the first telling cell uses, such as ``1,5`` or ``1,234.50``."""
    if grid.mark:
        return grid.mark
    doubt = None
    for k, column in enumerate([*used, *others]):
        if k == len(used) and doubt is None:
            break
        point, comma = (column.cells.numbers(mark) for mark in ".,")
        if (telling := np.isnan(point) != np.isnan(comma)).any():
            return "," if np.isnan(point[telling.argmax()]) else "."
        differs = (point != comma) & ~np.isnan(point)
        if grid.delimiter == ",":  # where commas divide the cells, a point alone is a decimal point
            differs &= column.cells.matching(",")
        if doubt is None and differs.any():
            row = int(differs.argmax())
            doubt = f"{column.place(row)} may be {point[row]:g} or {comma[row]:g}"
    if doubt:
        raise InputError(f"{doubt}; give --decimal . or --decimal ,")
    return "."


def check_calculated(columns: Sequence[Column]) -> None:
    """Refuse formulas whose values the workbook does not hold, whatever --missing says."""
    for column in columns:
        if column.cells.iso_dates is None and (found := column.cells.matching(UNCALCULATED)).any():
            raise InputError(
                f"{row_list(column.rows[found])}, {column.title}: a formula has no stored value; "
                "open the workbook in a spreadsheet program and save it, which calculates them"
            )


def with_gaps(column: Column, mark: str, options: ReadOptions, notes: list[str]) -> Array:
    """Return a column's values, with NaN for what is missing if --missing allows that."""
    values, kinds = column.cells.numbers(mark), column.cells.kinds
    gaps = np.isnan(values) if len(column.cells.at) else ~column.cells.filled
    if gaps.any() and (misread := gaps & (kinds == NUMBER)).any():
        raise InputError(
            f"{column.place(int(misread.argmax()))} is not a number with the decimal mark {mark!r} "
            "of the other cells; correct it, or give --decimal"
        )
    if options.missing is None and gaps.any():
        k = int(gaps.argmax())
        problem = "is text among numbers" if kinds[k] >= LABEL - 1 else "is missing"
        if column.cells.spelled(k) == EMPTY_FORMULA:
            problem = "means that a formula has no stored value, or an empty one"
        footer = ", --skip-footer if this is a note" if k >= len(values) - 5 else ""
        raise InputError(
            f"{column.place(k)} {problem}; give --missing drop or --missing zero{footer}, "
            "or leave the column out with --columns"
        )
    codes = options.missing_codes
    codes = _codes(values[~gaps] if gaps.any() else values, options) if codes is None else codes
    if not len(codes) or not (coded := np.isin(values, codes)).any():
        return values
    if options.missing is None:
        raise InputError(
            f"{column.place(int(coded.argmax()))} looks like a code for a missing value; give "
            "--missing drop or --missing zero, or --missing-codes none if it is a true value"
        )
    listed = ", ".join(f"{code:g}" for code in np.unique(values[coded])[:5])
    notes.append(
        f"{column.title} has {listed} for a missing value, in {row_list(column.rows[coded])}"
    )
    return np.where(coded, np.nan, values)


def _codes(values: Array, options: ReadOptions) -> list[float]:
    """Return the values that are customary codes and stand apart, or that no return can take."""
    if len(values) < 3:
        return []
    low, high, returns = values.min(), values.max(), options.input == "returns"
    customary = [-code for code in _CODES + _AMONG_RETURNS * returns] + [*_CODES[:6], *_NINES[1:]]
    possible = [code for code in customary if low <= code <= high and code in values]
    if not possible and not (returns and low < -5):
        return []
    is_code = np.isin(values, possible)
    others, found = values[~is_code], []
    if not len(others):
        return [code for code in possible if code < 0]
    least, most = min(others.min(), 0.0), np.abs(others).max()
    for code, count in zip(*np.unique(values[is_code], return_counts=True)):
        near = np.count_nonzero(np.abs(others - code) <= abs(code) / 20)
        cents = (others[:2000] % 1 != 0).mean() > 0.5
        heaped = count >= 3 and count > (1 + near) / (10 if cents else 1)
        apart = code < (1.25 if cents and code < -99 else 3) * least
        if (code < 0 and (apart or heaped)) or code > (3 if heaped else 10) * most:
            found.append(float(code))
    if returns and np.quantile(np.abs(others), 0.9) < 0.5 and np.median(np.abs(others)) > 0:
        # Among fractions, losing everything several times over is no return, and not in the tail.
        floor = -5 if np.count_nonzero((others < -1.5) & (others > -5)) < 2 else -np.inf
        found += np.unique(others[others < floor]).tolist()
    return found
