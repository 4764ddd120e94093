"""Converts whole columns to numbers and to dates, refusing what could be read in two ways."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._errors import InputError
from .._types import Array
from . import cells, dates
from .cells import Cell
from .layout import Column


def decimal_mark(columns: Sequence[Column], delimiter: str) -> str:
    """Return the mark that the first telling cell uses, such as ``1,5`` or ``1,234.50``."""
    doubtful = None
    for column in columns:
        for k, cell in enumerate(column.cells):
            if not isinstance(cell, str) or ("." not in cell and "," not in cell):
                continue
            point, comma = cells.number(cell, "."), cells.number(cell, ",")
            if (point is None) != (comma is None):
                return "." if comma is None else ","
            # In a file that commas divide, a point alone is a decimal point.
            if point != comma and not doubtful and (delimiter != "," or "," in cell):
                doubtful = f"{column.place(k)} may be {point:g} or {comma:g}"
    if doubtful:
        raise InputError(f"{doubtful}; give --decimal . or --decimal ,")
    return "."


def numbers(column: Column, mark: str, allow_missing: bool) -> Array:
    """Return a column's values, with NaN for what is missing if that is allowed."""
    with contextlib.suppress(ValueError):
        plain = np.array(column.cells if mark == "." else _with_points(column), dtype=float)
        if np.isfinite(plain).all():
            return plain
    values = np.array([cells.number(cell, mark) for cell in column.cells], dtype=float)
    for k in np.flatnonzero(np.isnan(values)).tolist():
        if cells.is_number(column.cells[k]):
            raise InputError(
                f"{column.place(k)} is not a number with the decimal mark {mark!r} of the other "
                "cells; correct it, or give --decimal"
            )
        if not allow_missing:
            problem = "is missing" if cells.is_missing(column.cells[k]) else "is text among numbers"
            footer = ", --skip-footer if this is a note" if k >= len(values) - 5 else ""
            raise InputError(
                f"{column.place(k)} {problem}; give --missing drop or --missing zero{footer}, "
                "or leave the column out with --columns"
            )
    return values


def _with_points(column: Column) -> list[Cell]:
    """Swap points and commas, so that plain numbers with decimal commas convert in bulk."""
    swap = str.maketrans(".,", ",.")
    return [cell.translate(swap) if isinstance(cell, str) else cell for cell in column.cells]


def times(
    column: Column, order: str | None, use: Callable[[Array], Any], notes: list[str]
) -> Array:
    """Return a column's dates. Readings that agree under `use` need no choice."""
    distinct = dict.fromkeys(column.cells)
    serial = all(map(dates.from_serial, distinct))
    readings: dict[str, Array] = {}
    failures = []
    for each in [order] if order else dates.ORDERS:
        if (
            each == "ymd"
            and readings
            and not any(len(cells.tidy(c)) == 8 and "-" in str(c) for c in distinct)
        ):
            break  # a year of two digits comes first only in spellings like 24-01-31
        parsed = {
            cell: dates.from_serial(cell) if serial else dates.parse(cell, each)
            for cell in distinct
        }
        found = [parsed[cell] for cell in column.cells]
        if None in found:
            failures.append(found.index(None))
        else:
            readings[each] = np.array(found, dtype="datetime64[s]")
    if not readings:
        raise InputError(
            f"{column.place(max(failures))} is not a date like the others; correct it, or give "
            "--date-order, --date-column or --skip-footer"
        )
    if serial:
        notes.append(f"column {column.name!r} holds day numbers, read as a spreadsheet's from 1900")
    first, *others = readings.values()
    for other in others:
        if not np.array_equal(use(first), use(other)):
            k = int((first != other).argmax())
            options = " or ".join(f"--date-order {each}" for each in readings)
            days = [str(each[k].astype("datetime64[D]")) for each in (first, other)]
            raise InputError(f"{column.place(k)} may be {days[0]} or {days[1]}; give {options}")
    return first
