"""Finds the header among a grid's first rows: under any title or settings, and above the data."""

from __future__ import annotations

import re
from dataclasses import dataclass
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from .._base.errors import InputError
from .._base.types import Array
from .cells import BLANK, DATE, LABEL, NUMBER, UNCALCULATED, Cells
from .columns import clean
from .grid import Grid
from .vocabulary import Name, are_quote_fields

MOST_SETTINGS = 60  # rows


class Header(NamedTuple):
    """The names of the columns, and the position in the grid where the data begin."""

    names: list[str]
    start: int
    securities: list[str] | None = None


@dataclass(frozen=True, eq=False)
class Sample:
    """Some rows of a grid, with the kind of each cell."""

    grid: Grid
    rows: Array
    kinds: Array

    @classmethod
    def of(cls, grid: Grid, rows: Array) -> Sample:
        """Classify the cells all at once, which a wide table needs."""
        parts = [column.take(rows) for column in grid.columns]
        cells = Cells(
            np.concatenate([part.plain for part in parts]),
            np.concatenate([part.at + k * len(rows) for k, part in enumerate(parts)]),
            pa.concat_arrays([part.text for part in parts]),
        )
        kinds = np.where(cells.matching(UNCALCULATED), NUMBER, cells.kinds)
        return cls(grid, rows, kinds.reshape(len(parts), len(rows)).T)

    def texts(self, k: int) -> list[str]:
        """Return the cells of one row."""
        return [clean(column.spelled(self.rows[k])) for column in self.grid.columns]

    def filled(self, k: int) -> int:
        """Return how many cells of a row are not blank."""
        return int(np.count_nonzero(self.kinds[k]))

    def usual(self, rows: range) -> Array:
        """Return the commonest kind in each column over some rows."""
        counts = (self.kinds[rows][..., None] == np.arange(LABEL + 1)).sum(axis=0)
        return np.asarray((counts + 0.5 * (np.arange(LABEL + 1) == NUMBER)).argmax(axis=1))

    def can_head(self, k: int, usual: Array) -> bool:
        """Tell whether a row could name columns of the usual kinds."""
        row, numeric = self.kinds[k], usual == NUMBER
        if ((row == DATE) & (usual == DATE)).any() or self.texts(k)[0].startswith("##"):
            return False
        labels = (row == LABEL) & (numeric | ((usual == DATE) & (self.filled(k) > 1)))
        shifted = row[0] == LABEL and self.filled(k) == np.count_nonzero(usual) - 1 > 0
        named = np.count_nonzero(row[numeric]) + (numeric[0] and row[0] == BLANK)
        return bool((labels.any() and 2 * named >= numeric.sum()) or shifted)

    def after_blank(self, k: int) -> bool:
        """Tell whether a blank row stands above this one."""
        return bool(k and self.rows[k] > self.rows[k - 1] + 1)


class _Block(NamedTuple):
    """Rows with numbers, the rows of words above them, and those that could be their header."""

    above: range
    data: range
    usual: Array
    heads: list[int]


def find(sample: Sample, notes: list[str]) -> Header:
    """Return the header of the first table."""
    blocks = _blocks(sample)
    if not blocks:
        raise InputError("no numbers were found; if there are some, give --delimiter or --encoding")
    block = next(b for k, b in enumerate(blocks) if not _is_settings(sample, b, blocks[k + 1 :]))
    if quotes := _quote_header(sample, block):
        return quotes
    first = block.data[0]
    heads = [k for k in block.heads if sample.filled(k) > 1 or np.count_nonzero(block.usual) < 3]
    if not heads or sample.filled(heads[-1]) < sample.filled(first) - 1:
        heads = [k for k in block.data[:3] if sample.can_head(k, block.usual)][:1] or heads
    if not heads:
        return _no_header(sample, block, notes)
    head = _lowest(sample, heads)
    if head:
        notes.append(f"row {sample.rows[head] + 1} is the header; what is above it was left out")
    return Header(sample.texts(head), sample.rows[head] + 1)


def _blocks(sample: Sample) -> list[_Block]:
    numeric = (sample.kinds == NUMBER).any(axis=1)
    runs = [list(rows) for has, rows in groupby(range(len(numeric)), numeric.__getitem__) if has]
    blocks, end = [], 0
    for run in runs:
        above, data = range(end, run[0]), range(run[0], run[-1] + 1)
        usual, end = sample.usual(data[:40]), data.stop
        blocks.append(_Block(above, data, usual, [k for k in above if sample.can_head(k, usual)]))
    return blocks


def _is_settings(sample: Sample, block: _Block, later: list[_Block]) -> bool:
    """Tell whether some rows with numbers are a title or settings above a longer table."""
    table = next((each for each in later if each.heads and len(each.data) > len(block.data)), None)
    if table is None or table.above.stop > MOST_SETTINGS:
        return False
    kinds, width = sample.kinds[block.data], np.count_nonzero(table.usual)
    widest = np.count_nonzero(kinds, axis=1).max()
    if not block.heads and widest < width and len(block.data) <= 2:
        return True
    keyed = (kinds[np.arange(len(kinds)), (kinds != BLANK).argmax(axis=1)] == LABEL).all()
    if not keyed or (block.heads and len(block.data) > 5):
        return False
    alike = (block.usual == table.usual).all()
    apart = sample.after_blank(table.heads[-1]) and len(block.data) <= 2
    return bool(not block.heads or not alike or apart)


def _lowest(sample: Sample, heads: list[int]) -> int:
    """Return the last of the rows that could be the header, unless the one above is as likely."""
    head = heads[-1]
    if head - 1 not in heads or sample.after_blank(head) or sample.filled(head) == 1:
        return head
    names = [name for name in sample.texts(head) if name]
    known = any(n.is_calendar or n.is_amount or n.price for n in map(Name, names))
    upper = sample.texts(head - 1)
    if len(set(names)) == len(names) and (
        sample.filled(head - 1) < len(names)
        or upper[0].endswith(":")
        or (known and not Name(upper[0]).is_date)
    ):
        return head
    first = sample.rows[head - 1] + 1
    raise InputError(
        f"rows {first} and {first + 1} both look like the header; if the first is a title, give "
        f"--header {first + 1}, and otherwise --header {first} --missing drop"
    )


def _quote_header(sample: Sample, block: _Block) -> Header | None:
    """Read one row of quote fields and one of securities, in either order, as yfinance writes."""

    def level(k: int) -> list[str]:
        names = sample.texts(k)
        for position in range(2, len(names)):  # a workbook merges the cells that repeat
            if block.usual[position] != BLANK:
                names[position] = names[position] or names[position - 1]
        return names

    full = [k for k in block.above if sample.kinds[k, 1:2].any() and sample.kinds[k, 0] != DATE]
    for upper, lower in list(pairwise(full))[-1:]:
        fields, securities = _fields_first(level(upper), level(lower))
        corners = {Name(fields[0]).words, Name(securities[0]).words}
        corner = "" in corners or corners & {"ticker", "tickers", "symbol", "symbols"}
        if sample.after_blank(lower) or not corner or not are_quote_fields(fields[1:]):
            continue
        names, last = [f"{a} {b}" for a, b in zip(fields, securities)], lower
        if lower + 1 in block.above and sample.filled(lower + 1) == 1:
            last += sample.kinds[lower + 1, 0] == LABEL
        names[0] = sample.texts(last)[0] if last > lower else ""
        return Header(names, sample.rows[last] + 1, ["", *securities[1:]])
    return None


def _fields_first(upper: list[str], lower: list[str]) -> tuple[list[str], list[str]]:
    return (upper, lower) if are_quote_fields(upper[1:]) else (lower, upper)


def stored(names: list[str]) -> Header:
    """Return the header of a format that stores names. pandas writes two levels as a tuple."""
    pairs = [re.fullmatch(r"\('(.*)', '(.*)'\)", name) for name in names]
    levels = (["", *(pair[k] if pair else "" for pair in pairs)] for k in (1, 2))
    fields, securities = (level[1:] for level in _fields_first(*levels))
    if not are_quote_fields(fields):
        return Header([clean(name) for name in names], 0)
    joined = [f"{a} {b}".strip() or name for a, b, name in zip(fields, securities, names)]
    return Header(joined, 0, securities)


def _no_header(sample: Sample, block: _Block, notes: list[str]) -> Header:
    first, numeric = block.data[0], np.flatnonzero(block.usual == NUMBER)
    while first and DATE in sample.kinds[first - 1] and LABEL not in sample.kinds[first - 1]:
        first -= 1  # a first row without its numbers
    if not all(sample.texts(k)[0].startswith("#") for k in range(first)):
        raise InputError(
            f"row {sample.rows[first - 1] + 1} is neither a full header nor a full row of data; "
            "give --header with the header's row number, or 0 for none"
        )

    def whole(k: int) -> bool:
        texts = sample.texts(k)
        return all(texts[position].isdigit() for position in numeric)

    texts, below = sample.texts(first), block.data[1:20]
    counting = len(numeric) > 2 and whole(first)
    counting = counting and (np.diff([int(texts[k]) for k in numeric]) == 1).all()
    if below and whole(first) and (counting or not any(map(whole, below))):
        row = sample.rows[first] + 1
        raise InputError(
            f"row {row} holds whole numbers, which may be column names; "
            f"give --header {row} if they are, or --header 0 if they are data"
        )
    notes.append("no header was found, so the first row is data; if it is not, give --header")
    return unnamed(sample.grid, sample.rows[first])


def unnamed(grid: Grid, start: int) -> Header:
    """Return names for columns that have none."""
    return Header([f"x{k + 1}" for k in range(len(grid.columns))], start)
