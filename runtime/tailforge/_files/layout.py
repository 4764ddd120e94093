"""Finds the header of a grid, and what each column holds."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import zip_longest

from .. import _checks
from .._errors import InputError
from . import cells, dates
from .cells import Cell
from .grid import Grid, filled, usual_width
from .options import ReadOptions

_DATE_NAMES = re.compile(r"\b(date|datum|dato|timestamp)\b", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Column:
    """A named column, with the number in the file of each of its rows."""

    name: str
    cells: tuple[Cell, ...]
    rows: list[int]

    def place(self, k: int) -> str:
        """Say where a cell is and what it holds, for a message."""
        return f"row {self.rows[k]}, column {self.name!r}: {cells.tidy(self.cells[k])[:40]!r}"

    @cached_property
    def kind(self) -> str:
        """One of empty, date, number and text. One number among text makes a number column."""
        sample = [c for c in self.cells[:: len(self.cells) // 40 + 1] if not cells.is_missing(c)]
        named = bool(_DATE_NAMES.search(self.name.replace("_", " ")))
        as_dates = sum(
            bool(dates.is_date(c) or dates.from_serial(c))
            if named
            else not cells.is_number(c) and dates.is_date(c)
            for c in sample
        )
        if 2 * as_dates > len(sample):
            return "date"
        if any(map(cells.is_number, self.cells)):
            return "number"
        return "empty" if all(map(cells.is_blank, self.cells)) else "text"


def columns(grid: Grid, options: ReadOptions, notes: list[str]) -> list[Column]:
    """Split a grid into columns under their names."""
    if not usual_width(grid.rows[:200]):
        raise InputError("no numbers were found; if there are some, give --delimiter or --encoding")
    header = _header(grid, options.header, notes)
    start = 0 if header is None else header + 1
    end = len(grid.rows) - options.skip_footer
    rows, numbers = grid.rows[start : max(end, 0)], grid.numbers[start : max(end, 0)]
    if not rows:
        raise InputError("the table has no rows of data")
    if header is None:
        names = [f"x{k + 1}" for k in range(max(map(len, rows)))]
    else:
        names = [
            " ".join(unicodedata.normalize("NFC", _text(c)).split()) for c in grid.rows[header]
        ]
    for number, row in zip(numbers, rows):
        if len(row) > len(names):
            raise InputError(
                f"row {number} has {len(row)} cells, but the header has {len(names)}; if a number "
                "was split at its comma, quote it, and otherwise give --header or --delimiter"
            )
    transposed = list(zip_longest(*rows, fillvalue=""))
    transposed += [("",) * len(rows)] * (len(names) - len(transposed))
    return [Column(name, column, numbers) for name, column in zip(names, transposed)]


def _text(cell: Cell) -> str:
    return cell.replace("\ufeff", "") if isinstance(cell, str) else cells.tidy(cell)


def _is_label(cell: Cell) -> bool:
    return not (cells.is_missing(cell) or cells.is_number(cell) or dates.is_date(cell))


def _header(grid: Grid, given: int | None, notes: list[str]) -> int | None:
    """Return the position of the header among the rows, or None if there is none."""
    if given is not None:
        if given and given not in grid.numbers:
            raise InputError(f"--header {given} is a blank row, or beyond the end")
        return grid.numbers.index(given) if given else None
    rows, width = grid.rows[:200], usual_width(grid.rows[:200])
    numeric = _numeric_positions(rows[:60])

    def labels(row: list[Cell]) -> bool:
        return any(k < len(row) and _is_label(row[k]) for k in numeric)

    wide = [
        k
        for k, row in enumerate(rows)
        if filled(row) >= width - (width > 1 and cells.is_blank(row[0]))
    ]
    data = next(
        (k for k in wide if not labels(rows[k]) and not _is_caption(grid, k, labels)), len(rows)
    )
    above = [k for k in wide if k < data and labels(rows[k])]
    if not above:
        if data:
            raise InputError(
                f"row {grid.numbers[data - 1]} is neither a full header nor a full row of data; "
                "give --header with the header's row number, or 0 for none"
            )
        _check_not_numeric_names(grid, numeric)
        notes.append("no header was found, so the first row is data; if it is not, give --header")
        return None
    # Under a header, a row with some text in it is bad data, not a second header.
    pure = [k for k in above if all(_is_label(c) or cells.is_blank(c) for c in rows[k])]
    header = pure[-1] if pure else above[0]
    if width > 1 and header - 1 in pure and grid.numbers[header - 1] == grid.numbers[header] - 1:
        first = grid.numbers[header - 1]
        raise InputError(
            f"rows {first} and {first + 1} both look like the header; if the first is a title, "
            f"give --header {first + 1}, and otherwise remove the second"
        )
    if header:
        notes.append(f"row {grid.numbers[header]} is the header, and what is above it a title")
    return header


def _numeric_positions(rows: list[list[Cell]]) -> list[int]:
    """Return the positions that hold a number in at least half of the rows with any."""
    found = [[k for k, cell in enumerate(row) if cells.is_number(cell)] for row in rows]
    counts = Counter(k for positions in found for k in positions)
    return [k for k, count in counts.items() if 2 * count >= sum(map(bool, found))]


def _is_caption(grid: Grid, k: int, labels: Callable[[list[Cell]], bool]) -> bool:
    """Tell whether a row such as "Exported, 2024-01-31" stands above the header."""
    row = grid.rows[k]
    if k > 4 or not _is_label(row[0]):
        return False
    headers = [
        j for j, other in enumerate(grid.rows[: k + 4]) if labels(other) and len(other) >= len(row)
    ]
    return bool(headers) and headers[0] > k and all(map(_is_label, grid.rows[headers[0]]))


def _check_not_numeric_names(grid: Grid, numeric: list[int]) -> None:
    def whole(row: list[Cell]) -> bool:
        return all(cells.tidy(row[k]).isdigit() for k in numeric if k < len(row))

    if len(grid.rows) > 1 and whole(grid.rows[0]) and not any(map(whole, grid.rows[1:20])):
        raise InputError(
            f"row {grid.numbers[0]} holds whole numbers, which may be column names; "
            f"give --header {grid.numbers[0]} if they are, or --header 0 if they are data"
        )


def find(columns: list[Column], name: str, option: str) -> Column:
    """Return the column with a name, in any letter case."""
    wanted = " ".join(unicodedata.normalize("NFC", name).split())
    matches = [c for c in columns if c.name == wanted]
    matches = matches or [c for c in columns if c.name.casefold() == wanted.casefold()]
    if len(matches) > 1:
        raise InputError(f"{option}: more than one column is named {name!r}; rename one")
    if not matches:
        hint = _checks.suggestion(name, (column.name for column in columns if column.name))
        raise InputError(f"{option}: no column is named {name!r}; {hint}")
    return matches[0]
