"""From a CSV, TSV or xlsx file to rows of cells."""

from __future__ import annotations

import csv
import datetime
import io
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from .. import _checks
from .._errors import InputError
from . import cells, text
from .cells import Cell
from .options import ReadOptions

MOST_CELLS, MOST_COLUMNS = 50_000_000, 10_000
DELIMITERS = "\t;|,"  # a comma last, since it may also be a decimal mark


@dataclass(frozen=True)
class Grid:
    """The rows that are not blank, without trailing empty cells, and their numbers in the file."""

    rows: list[list[Cell]]
    numbers: list[int]
    delimiter: str = ""


def read(path: Path, options: ReadOptions, notes: list[str]) -> Grid:
    """Read a file, going by its content and not by its name."""
    data = text.read_bytes(path)
    if data.startswith(b"PK\x03\x04"):
        return _workbook(data, options.sheet, notes)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("this is an old or encrypted Excel file; save it as .xlsx or CSV")
    content, delimiter = text.decode(data, options.encoding, notes), options.delimiter
    if declared := re.match(r'"?sep=(.)"?[ \t]*(?=[\r\n])', content):
        content, delimiter = content[declared.end() :], delimiter or declared[1]
    delimiter = "\t" if delimiter in ("tab", "\\t") else delimiter or _delimiter(content[:400_000])
    if len(delimiter) != 1 or delimiter in '"\r\n':
        raise InputError(f"--delimiter must be one character, or tab, not {delimiter!r}")
    _check_size(content.count(delimiter) + max(content.count("\n"), content.count("\r")), 0)
    reader = _reader(content, delimiter)
    try:
        return _collected(((reader.line_num, row) for row in reader), delimiter)
    except csv.Error as error:
        raise InputError(f"row {reader.line_num} is not valid CSV: {error}") from None


def _reader(content: str, delimiter: str) -> Any:
    return csv.reader(io.StringIO(content, newline=""), delimiter=delimiter, skipinitialspace=True)


def _delimiter(sample: str) -> str:
    """Return the first delimiter that splits most rows; for one column, an unused character."""
    for delimiter in DELIMITERS:
        try:
            rows = [row for row in islice(_reader(sample, delimiter), 200) if "".join(row).strip()]
        except csv.Error:
            continue
        split = [row for row in rows if len(row) > 1]
        if 2 * len(split) < len(rows) or not split:
            continue
        if (
            delimiter == ","
            and len(rows[0]) == 1
            and all(cells.is_number(",".join(r)) for r in split)
        ):
            break  # one column of numbers with commas in them, under its name
        return delimiter
    return "\x1f"


def _check_size(count: int, columns: int) -> None:
    if count > MOST_CELLS or columns > MOST_COLUMNS:
        raise InputError(
            f"the table is over the limit of {MOST_CELLS:,} cells and {MOST_COLUMNS:,} columns"
        )


def _collected(numbered: Iterable[tuple[int, Sequence[Cell]]], delimiter: str = "") -> Grid:
    grid, count = Grid([], [], delimiter), 0
    for number, given in numbered:
        row = list(given)
        while row and cells.is_blank(row[-1]):
            row.pop()
        if row:
            _check_size(count := count + len(row), len(row))
            grid.rows.append(row)
            grid.numbers.append(number)
    return grid


def _workbook(data: bytes, sheet: str | None, notes: list[str]) -> Grid:
    import openpyxl

    try:
        if (
            sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist())
            > 2 * text.MOST_BYTES
        ):
            raise InputError(
                f"the workbook unpacks to more than {text.MOST_BYTES // 2**19} MiB, the limit"
            )
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheets = {each.title: each for each in book.worksheets}
            if sheet is not None:
                titles = {title.casefold(): title for title in sheets}
                sheet = _checks.choice("--sheet", titles.get(sheet.casefold(), sheet), list(sheets))
                return _sheet(sheets[sheet])
            grids = {title: _sheet(each) for title, each in sheets.items()}
    except InputError:
        raise
    except Exception as error:  # openpyxl raises whatever its parsers do
        raise InputError(f"the file is not a readable .xlsx workbook: {error}") from None
    filled = [title for title, grid in grids.items() if _has_numbers(grid)]
    if len(filled) > 1:
        raise InputError(
            f"several sheets hold numbers ({', '.join(filled)}); choose one with --sheet"
        )
    if filled and len(grids) > 1:
        notes.append(f"read the sheet {filled[0]!r}, the only one with numbers")
    return grids[filled[0]] if filled else Grid([], [])


def _has_numbers(grid: Grid) -> bool:
    return any(cells.is_number(cell) for row in grid.rows[:200] for cell in row)


def _sheet(sheet: Any) -> Grid:
    sheet.reset_dimensions()  # some programs declare fewer rows than they write
    rows = enumerate(sheet.iter_rows(values_only=True), 1)
    return _collected((number, [_cell(value) for value in row]) for number, row in rows)


def _cell(value: Any) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    if isinstance(value, datetime.date):
        return value.isoformat()
    return "" if value is None else str(value)


def usual_width(rows: Sequence[Sequence[Cell]]) -> int:
    """Return the commonest number of filled cells among rows that hold a number."""
    widths = Counter(filled(row) for row in rows if any(map(cells.is_number, row)))
    return max(widths, key=lambda width: (widths[width], -width), default=0)


def filled(row: Sequence[Cell]) -> int:
    """Return how many cells are not blank."""
    return sum(not cells.is_blank(cell) for cell in row)
