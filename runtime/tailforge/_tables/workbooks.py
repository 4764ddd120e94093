"""Workbooks: xlsx, xls and ods."""

from __future__ import annotations

import datetime
import io
from typing import IO, Any

import numpy as np
from python_calamine import CalamineWorkbook

from .._base import checks as _checks
from .._base import text
from .._base.errors import InputError
from . import outline
from .cells import NUMBER, UNCALCULATED, Cells, strings
from .grid import Grid
from .outline import Outline

_OUTLINES = {"xlsx": outline.of_xlsx, "ods": outline.of_ods, "xls": outline.of_xls}


def read(file: IO[bytes], kind: str, sheet: str | None, notes: list[str]) -> Grid:
    """Read the named sheet, or else the only one with numbers."""
    file.seek(0)
    data, titles = text.read_all(file), []

    def wanted(title: str) -> bool:
        titles.append(title)
        return sheet is None or sheet.casefold() == title.casefold()

    try:
        outlines = _OUTLINES[kind](data, wanted)
        if sheet is not None and not outlines:
            _checks.choice("--sheet", sheet, titles)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        grids = {title: _grid(book, title, each) for title, each in outlines.items()}
    except (InputError, MemoryError):
        raise
    except Exception as error:  # each parser raises errors of its own
        raise InputError(
            f"not a readable .{kind} workbook ({error}); save it again, without a password"
        ) from None
    filled = [title for title, grid in grids.items() if any(map(_has_numbers, grid.columns))]
    if len(filled) > 1:
        raise InputError(
            f"several sheets hold numbers ({', '.join(filled)}); choose one with --sheet"
        )
    if filled and len(grids) > 1:
        notes.append(f"read the sheet {filled[0]!r}, the only one with numbers")
    return grids[filled[0]] if filled else Grid([])


def _has_numbers(cells: Cells) -> bool:
    return bool((cells.kinds == NUMBER).any() or cells.matching(UNCALCULATED).any())


def _grid(book: CalamineWorkbook, title: str, facts: Outline) -> Grid:
    facts.check_size(title)
    sheet = book.get_sheet_by_name(title, load_merged_cells=False)  # the outline has those
    rows: list[list[Any]] = sheet.to_python(skip_empty_area=False)
    ends = [(len(rows), len(rows[0]) if rows else 0), *((r + 1, c + 1) for r, c in facts.marks)]
    height, width = np.max(ends, axis=0).tolist()
    table = np.full((height, width), "", dtype=object)
    if rows:
        table[: len(rows), : len(rows[0])] = rows
    for place, mark in facts.marks.items():
        table[place] = mark
    return Grid(
        [_cells(column.tolist()) for column in table.T],
        epoch=facts.epoch,
        hidden_rows=np.array([k + 1 for each in facts.hidden_rows for k in each[:height]], int),
        hidden_columns=[k for each in facts.hidden_columns for k in each[:width]],
        merges=facts.merges,
    )


def _cells(values: list[Any]) -> Cells:
    plain = np.array([x if type(x) in (float, int) else np.nan for x in values], dtype=float)
    at = np.flatnonzero(np.isnan(plain))
    others = [values[k] for k in at.tolist()]
    found = Cells.of_text(
        strings([x.isoformat() if isinstance(x, datetime.date) else str(x) for x in others])
    )
    plain[at] = found.plain
    return Cells(plain, at[found.at], found.text)
