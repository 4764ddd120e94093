"""From a user's file to a table of losses. Whatever is left out or assumed goes into the notes."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from .._errors import InputError
from .._types import Array
from . import cells, dates, grid, layout, values
from .layout import Column
from .options import INPUTS, ReadOptions

_TOTAL = re.compile(r"(grand |sub ?)?(totals?|sum|summe|gesamt|average|mean)\b:?", re.IGNORECASE)


@dataclass(frozen=True)
class Table:
    """Losses, one row for each outcome."""

    losses: Array
    names: tuple[str, ...]
    probabilities: Array | None
    description: str
    notes: tuple[str, ...]


def read(path: Path, options: ReadOptions) -> Table:
    """Read a CSV, TSV or xlsx file. An error names the file, the cell and the option to give."""
    try:
        return _read(path, options)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _read(path: Path, options: ReadOptions) -> Table:
    notes: list[str] = []
    found = grid.read(path, options, notes)
    columns = layout.columns(found, options, notes)
    extra = (
        [layout.find(columns, options.probabilities, "--probabilities")]
        if options.probabilities
        else []
    )
    if extra and (options.sum_by or options.input == "prices"):
        raise InputError("--probabilities cannot be combined with --sum-by or --input prices")
    date_column = _date_column(columns, options)
    lines = _lines([c for c in columns if c is not date_column and c not in extra], options, notes)
    _check_last_row(columns)

    others = [
        c
        for c in columns
        if c.kind == "number" and not any(c.cells is line.cells for line in lines)
    ]
    mark = options.decimal or _mark(lines + extra, others, found.delimiter)
    table = np.column_stack(
        [values.numbers(c, mark, options.missing is not None) for c in lines + extra]
    )
    times = _times(date_column, options, notes)
    rows = np.array(lines[0].rows)
    if gaps := int(np.isnan(table).any(axis=1).sum()):
        if options.missing == "drop":
            kept = ~np.isnan(table).any(axis=1)
            table, rows, times = table[kept], rows[kept], None if times is None else times[kept]
        table = np.nan_to_num(table)
        notes.append(
            f"{gaps} rows had a cell without a number, handled by --missing {options.missing}"
        )
    if not len(table):
        raise InputError("no complete rows are left")
    table, probabilities = (table[:, :-1], table[:, -1]) if extra else (table, None)
    names = tuple(column.name for column in lines)
    notes += _suspicions(table, names)

    if times is not None and (np.diff(times) < np.timedelta64(0)).any():
        order = np.argsort(times, kind="stable")
        table, rows, times = table[order], rows[order], times[order]
        notes.append("the rows were put in order of date")
    losses, times = _as_losses(table, times, rows, names, options.input, notes)
    summed = ""
    if options.sum_by and times is not None:
        losses, summed = _summed(losses, times, options, notes), f", summed by {options.sum_by}"
    description = f"{path.name}: {len(losses):,} rows{summed}; read as {INPUTS[options.input]}"
    return Table(losses, names, probabilities, description, tuple(notes))


def _mark(lines: list[Column], others: list[Column], delimiter: str) -> str:
    try:
        return values.decimal_mark(lines, delimiter)
    except InputError:  # a column that is not used may still settle it
        return values.decimal_mark(lines + others, delimiter)


def _date_column(columns: list[Column], options: ReadOptions) -> Column | None:
    if options.date_column:
        return layout.find(columns, options.date_column, "--date-column")
    found = [column for column in columns if column.kind == "date"]
    if options.sum_by and not found:
        raise InputError(
            "--sum-by needs dates, and no column holds them; name one with --date-column"
        )
    if len(found) > 1 and _uses_dates(options):
        raise InputError(
            f"{found[0].name!r} and {found[1].name!r} both hold dates; give --date-column"
        )
    return found[0] if found else None


def _uses_dates(options: ReadOptions) -> bool:
    return bool(options.sum_by) or options.input == "prices" or options.in_time_order


def _times(column: Column | None, options: ReadOptions, notes: list[str]) -> Array | None:
    if column is None or not _uses_dates(options):
        return None

    def use(times: Array) -> Array:
        return times if options.sum_by else np.argsort(times, kind="stable")

    return values.times(column, options.date_order, use, notes)


def _lines(columns: list[Column], options: ReadOptions, notes: list[str]) -> list[Column]:
    if options.columns:
        lines = [
            replace(layout.find(columns, name, "--columns"), name=name.strip())
            for name in options.columns
        ]
    else:
        lines = [
            c
            for c in columns
            if c.kind == "number" and c.name and not c.name.startswith("Unnamed: ")
        ]
        taken = set(map(id, lines))
        for column in columns:
            if id(column) not in taken and (column.name or column.kind != "empty"):
                reason = {"number": "has no name", "empty": "is empty"}.get(
                    column.kind, "holds no numbers"
                )
                notes.append(f"column {column.name or '(unnamed)'!r} {reason}, and was left out")
    if not lines:
        raise InputError("no named column holds numbers; give --header, --delimiter or --decimal")
    seen: set[str] = set()
    for line in lines:
        if line.name in seen:
            raise InputError(
                f"the column name {line.name!r} occurs twice; rename one, or give --columns"
            )
        seen.add(line.name)
    return lines


def _check_last_row(columns: list[Column]) -> None:
    for column in columns:
        last = cells.tidy(column.cells[-1])
        dateless = (
            column.kind == "date" and last and not (dates.is_date(last) or dates.from_serial(last))
        )
        if _TOTAL.fullmatch(last) or dateless:
            raise InputError(
                f"{column.place(-1)} looks like a footer, not data; give --skip-footer 1"
            )


def _suspicions(table: Array, names: tuple[str, ...]) -> list[str]:
    """Point out columns and rows that are probably not losses of their own."""
    notes, totals = [], table.sum(axis=1)
    sizes = np.abs(table).sum(axis=1)
    for k, name in enumerate(names):
        column = table[:, k]
        if (
            len(names) > 2
            and column.any()
            and (np.abs(totals - 2 * column) <= 2e-3 * sizes).mean() > 0.95
        ):
            notes.append(
                f"column {name!r} looks like the total of the others, so it would be counted "
                "twice; leave it out with --columns"
            )
        if len(column) > 4 and len(names) > 1 and (np.diff(column) == 1).all():
            notes.append(f"column {name!r} only counts upwards; if it is no loss, give --columns")
    if (
        len(table) > 3
        and table[-1].any()
        and np.allclose(table[:-1].sum(axis=0), table[-1], 1e-4, 0)
    ):
        notes.append("the last row looks like the total of the others; if so, give --skip-footer 1")
    return notes


def _as_losses(
    table: Array,
    times: Array | None,
    rows: Array,
    names: tuple[str, ...],
    kind: str,
    notes: list[str],
) -> tuple[Array, Array | None]:
    if kind != "prices":
        return (table if kind == "losses" else 0.0 - table), times
    if (table <= 0).any():
        row, line = np.argwhere(table <= 0)[0]
        raise InputError(
            f"row {rows[row]}, column {names[line]!r}: a price must be positive, not "
            f"{table[row, line]:g}; check --input"
        )
    if len(table) < 2:
        raise InputError("--input prices needs at least two rows")
    if times is None:
        notes.append("the prices have no dates, so the first row is taken to be the earliest")
    elif (same := np.diff(times) == np.timedelta64(0)).any():
        raise InputError(
            f"row {rows[same.argmax() + 1]} repeats a date, so its return is undefined"
        )
    return np.log(table[:-1] / table[1:]), None if times is None else times[1:]


def _summed(losses: Array, times: Array, options: ReadOptions, notes: list[str]) -> Array:
    assert options.sum_by
    period = dates.periods(times, options.sum_by)
    period -= period.min()
    totals = np.column_stack([np.bincount(period, column) for column in losses.T])
    occupied = np.bincount(period) > 0
    if not occupied.all():
        fate = "count as zero losses" if options.input == "losses" else "were left out"
        notes.append(
            f"{(~occupied).sum()} of {len(totals)} {options.sum_by}s have no rows, and {fate}"
        )
    return totals if options.input == "losses" else totals[occupied]
