"""Rows of results as a workbook, in which text stays text."""

from __future__ import annotations

import io
import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import xlsxwriter

from ..._base.errors import InputError

Cell = str | float | bool | None


def as_workbook(sheets: Mapping[str, Iterable[Sequence[Cell]]]) -> bytes:
    """Return an xlsx file with a sheet of each title. The first row of each is its header."""
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        bold = book.add_format({"bold": True})
        for title, rows in sheets.items():
            sheet = book.add_worksheet(title)
            for row, cells in enumerate(rows):
                for column, cell in enumerate(cells):
                    if _write(sheet, row, column, cell, None if row else bold):
                        raise InputError("the result is too large for a workbook; write it as CSV")
            sheet.freeze_panes(1, 0)
            sheet.autofit()
    return content.getvalue()


def _write(
    sheet: xlsxwriter.worksheet.Worksheet, row: int, column: int, cell: Cell, style: object
) -> int:
    """Write by type, since the library would take a name for a formula or a link."""
    if isinstance(cell, bool | np.bool_):
        return int(sheet.write_boolean(row, column, bool(cell)))
    if cell is None or cell == "" or cell != cell:
        return 0
    if isinstance(cell, str) or math.isinf(cell):
        return int(sheet.write_string(row, column, str(cell), style))
    return int(sheet.write_number(row, column, cell, style))
