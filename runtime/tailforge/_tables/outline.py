"""What a workbook's values do not show: its epoch, hidden and merged cells, and stale formulas.

Each sheet's extent is found too, so that a vast one is refused before it is loaded.
"""

from __future__ import annotations

import io
import posixpath
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cache
from xml.parsers import expat

from .._base import text
from .._base.errors import InputError
from . import grid
from .cells import EMPTY_FORMULA, UNCALCULATED
from .grid import Merge

Attributes = dict[str, str]
MOST_CELLS = 20_000_000  # of a sheet, which is loaded as one rectangle
_FORMATTED_ONLY = re.compile(rb'(?:<c r="\w+"(?: s="\d+")?(?: t="n")?(?: ?/>|></c>))++')


@dataclass
class Outline:
    """Facts about one sheet. Rows and columns are numbered from 0."""

    epoch: int = 1900
    rows: int = 0
    columns: int = 0
    hidden_rows: list[range] = field(default_factory=list)
    hidden_columns: list[range] = field(default_factory=list)
    marks: dict[tuple[int, int], str] = field(default_factory=dict)  # texts to put into cells
    merges: list[Merge] = field(default_factory=list)

    def fill(self, row: int, column: int) -> None:
        """Note that a cell holds something."""
        self.rows, self.columns = max(self.rows, row + 1), max(self.columns, column + 1)

    def check_size(self, name: str) -> None:
        """Refuse a sheet that would not fit."""
        if self.rows * self.columns > MOST_CELLS or self.columns > grid.MOST_COLUMNS:
            raise InputError(
                f"the sheet {name!r} has entries out to row {self.rows:,} and column "
                f"{self.columns:,}, over the limit of {MOST_CELLS:,} cells and "
                f"{grid.MOST_COLUMNS:,} columns; clear any stray cell, or save the table as CSV"
            )


@cache
def _local(name: str) -> str:
    return name.rpartition(":")[2]


def _scan(
    content: Iterable[bytes],
    start: Callable[[str, Attributes], None],
    end: Callable[[str], None] | None = None,
    characters: Callable[[str], None] | None = None,
) -> None:
    def refuse(*_: object) -> None:
        raise ValueError("its XML declares a document type")

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = characters, refuse
    for piece in content:
        parser.Parse(piece)
    parser.Parse(b"", True)


def _elements(archive: zipfile.ZipFile, part: str) -> Iterator[tuple[str, Attributes]]:
    found: list[tuple[str, Attributes]] = []
    _scan(text.pieces(archive.open(part)), lambda *element: found.append(element))
    return ((_local(tag), {_local(k): v for k, v in given.items()}) for tag, given in found)


def of_xlsx(data: bytes, wanted: Callable[[str], bool]) -> dict[str, Outline]:
    """Return the outline of each wanted sheet."""
    archive, epoch, outlines = zipfile.ZipFile(io.BytesIO(data)), 1900, {}
    links = _elements(archive, "xl/_rels/workbook.xml.rels")
    targets = {each["Id"]: each["Target"] for tag, each in links if tag == "Relationship"}
    elements = list(_elements(archive, "xl/workbook.xml"))
    is_stale = any(tag == "calcPr" and _was_not_calculated(each) for tag, each in elements)
    for tag, each in elements:
        if tag == "workbookPr" and each.get("date1904") in ("1", "true"):
            epoch = 1904
        if tag == "sheet" and wanted(each["name"]):
            part = posixpath.normpath(posixpath.join("/xl", targets[each["id"]])).lstrip("/")
            sheet = _XlsxSheet(Outline(epoch))
            with archive.open(part) as file:
                content = (_FORMATTED_ONLY.sub(b"", piece) for piece in text.pieces(file))
                _scan(content, sheet.start, sheet.end, sheet.characters)
            if is_stale:
                sheet.mark_placeholders()
            outlines[each["name"]] = sheet.outline
    return outlines


def _was_not_calculated(settings: Attributes) -> bool:
    """A program that cannot calculate asks for that to be done on opening, or switches it off."""
    on_load, on_save = settings.get("fullCalcOnLoad"), settings.get("calcOnSave")
    return on_load in ("1", "true") or on_save in ("0", "false")


def _extent(reference: str) -> tuple[range, range]:
    """Return the rows and the columns of a reference such as A2:B7."""
    corners = re.findall(r"([A-Za-z]+)\$?(\d+)", reference)
    (left, top), (right, bottom) = corners[0], corners[-1]
    return range(int(top) - 1, int(bottom)), range(_column_number(left), _column_number(right) + 1)


@cache
def _column_number(letters: str) -> int:
    return sum((ord(letter) - 64) * 26**k for k, letter in enumerate(letters.upper()[::-1])) - 1


class _XlsxSheet:
    def __init__(self, outline: Outline) -> None:
        self.outline, self.row, self.column = outline, -1, -1
        self.within, self.kind, self.formula, self.value = "", "", False, False
        self.arrays: list[tuple[range, range]] = []  # whose cells hold one formula's results
        self.zeros: list[tuple[int, int]] = []  # the formulas that hold 0
        self.calculated: set[int] = set()  # the columns in which some formula holds anything else

    def mark_placeholders(self) -> None:
        """Mark the zeros that XlsxWriter stores for formulas, unless it was given their values."""
        marks = self.outline.marks
        marks |= {place: UNCALCULATED for place in self.zeros if place[1] not in self.calculated}
        for rows, columns in self.arrays:
            if marks.get((rows.start, columns.start)) == UNCALCULATED:
                marks |= {(rows.start, k): UNCALCULATED for k in columns[: self.outline.columns]}

    def start(self, tag: str, given: Attributes) -> None:
        self.within = tag = _local(tag)
        if tag == "c":
            letters = given.get("r", "").rstrip("0123456789")
            self.column = _column_number(letters) if letters else self.column + 1
            self.kind, self.formula, self.value = given.get("t", ""), False, False
        elif tag == "f":
            self.formula = True
            if given.get("t") == "array" and "ref" in given:
                self.arrays.append(_extent(given["ref"]))
        elif tag == "mergeCell":
            rows, columns = _extent(given["ref"])
            self.outline.merges += [Merge(rows, columns.start)] * (len(rows) > 1)
        elif tag == "is" or (tag == "v" and self.kind == "str"):  # whose value may be empty
            self.value = True
        elif tag == "row":
            self.row, self.column = int(given.get("r", self.row + 2)) - 1, -1
            if given.get("hidden") in ("1", "true"):
                self.outline.hidden_rows.append(range(self.row, self.row + 1))
        elif tag == "col" and given.get("hidden") in ("1", "true"):
            self.outline.hidden_columns.append(range(int(given["min"]) - 1, int(given["max"])))

    def characters(self, content: str) -> None:
        if self.within == "v" and content.strip():
            self.value = True
            if self.formula and content.strip() == "0":
                self.zeros.append((self.row, self.column))
            elif self.formula:
                self.calculated.add(self.column)
            if self.kind == "e":
                self.outline.marks[self.row, self.column] = content

    def end(self, tag: str) -> None:
        self.within = ""
        if _local(tag) == "c" and (self.value or self.formula):
            self.outline.fill(self.row, self.column)
            if not self.value:
                self.outline.marks[self.row, self.column] = UNCALCULATED


def of_ods(data: bytes, wanted: Callable[[str], bool]) -> dict[str, Outline]:
    """Return the outline of each wanted sheet. All are loaded together, so all must fit."""
    book = _OdsBook()
    with zipfile.ZipFile(io.BytesIO(data)) as archive, archive.open("content.xml") as file:
        _scan(text.pieces(file), book.start)
    for name, outline in book.outlines.items():
        outline.check_size(name)
    return {name: outline for name, outline in book.outlines.items() if wanted(name)}


class _OdsBook:
    def __init__(self) -> None:
        self.outlines: dict[str, Outline] = {}
        self.outline, self.epoch = Outline(), 1900
        self.rows = self.columns = range(0)
        self.formula = False

    def start(self, tag: str, given: Attributes) -> None:
        tag, outline = _local(tag), self.outline
        hidden = given.get("table:visibility", "visible") != "visible"
        if tag == "null-date" and given.get("table:date-value", "").startswith("1904"):
            self.epoch = 1904
        elif tag == "table":
            self.outline = self.outlines[given["table:name"]] = Outline(self.epoch)
            self.rows = self.columns = range(0)
        elif tag == "table-row":
            count = int(given.get("table:number-rows-repeated", 1))
            self.rows, self.columns = range(self.rows.stop, self.rows.stop + count), range(0)
            outline.hidden_rows += [self.rows] * hidden
        elif tag in ("table-column", "table-cell", "covered-table-cell"):
            count = int(given.get("table:number-columns-repeated", 1))
            self.columns = range(self.columns.stop, self.columns.stop + count)
            outline.hidden_columns += [self.columns] * hidden
            self._cell(given)
        elif tag == "p" and self.formula:  # it shows a result after all: an empty string
            outline.marks.pop((self.rows.start, self.columns.start), None)

    def _cell(self, given: Attributes) -> None:
        kind, place = given.get("office:value-type"), (self.rows.start, self.columns.start)
        stored = kind == "string" or any(key.endswith("value") for key in given)
        self.formula = "table:formula" in given and not stored
        if (height := int(given.get("table:number-rows-spanned", 1))) > 1:
            self.outline.merges.append(Merge(range(place[0], place[0] + height), place[1]))
        if kind or self.formula:
            self.outline.fill(self.rows.stop - 1, self.columns.stop - 1)
        if self.formula or given.get("calcext:value-type") == "error":
            self.outline.marks[place] = UNCALCULATED if self.formula else "#ERROR!"


def of_xls(data: bytes, wanted: Callable[[str], bool]) -> dict[str, Outline]:
    """Return the outline of each wanted sheet."""
    import xlrd

    book = xlrd.open_workbook(
        file_contents=data, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
    )
    outlines = {}
    for sheet in filter(lambda each: wanted(each.name), book.sheets()):
        outline = outlines[sheet.name] = Outline(1904 if book.datemode else 1900)
        outline.hidden_rows = [range(k, k + 1) for k, n in sheet.rowinfo_map.items() if n.hidden]
        outline.hidden_columns = [range(k, k + 1) for k, n in sheet.colinfo_map.items() if n.hidden]
        outline.merges = [Merge(range(a, b), k) for a, b, k, _ in sheet.merged_cells if b > a + 1]
        for row in range(sheet.nrows):
            for column, cell in enumerate(sheet.row(row)):
                if cell.ctype == xlrd.XL_CELL_ERROR:
                    outline.marks[row, column] = xlrd.error_text_from_code[cell.value]
                elif cell.ctype == xlrd.XL_CELL_TEXT and not cell.value:
                    outline.marks[row, column] = EMPTY_FORMULA
    return outlines
