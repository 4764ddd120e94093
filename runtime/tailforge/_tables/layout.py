"""Cuts one table out of a grid: its rows, and its columns under their names."""

from __future__ import annotations

import re
from dataclasses import replace
from functools import reduce

import numpy as np

from .._base.errors import InputError
from .._base.types import Array
from . import header
from .cells import BLANK, DATE, LABEL, NUMBER, UNCALCULATED
from .columns import Column, clean, row_list
from .grid import Grid
from .header import Header, Sample
from .options import ReadOptions
from .totals import TOTAL_WORDS
from .vocabulary import Name

HEAD = 200  # rows, from which the layout is judged


def columns(grid: Grid, options: ReadOptions, notes: list[str]) -> list[Column]:
    """Return the columns of the table."""
    filled = reduce(np.logical_or, (cells.filled for cells in grid.columns), np.zeros(1, bool))
    if grid.names is not None:
        filled[:] = True  # a row without values is a gap, not a blank line
    rows = np.flatnonzero(filled)
    if not len(rows) or not grid.columns:
        raise InputError("no numbers were found: the table is empty")
    found = _header(grid, rows, options.header, notes)
    rows = rows[np.searchsorted(rows, found.start) : max(len(rows) - options.skip_footer, 0)]
    if not len(rows):
        raise InputError("the table has no rows of data; check --header and --skip-footer")
    numbers = rows + 1
    securities = found.securities or [""] * len(found.names)
    table = [
        Column(name, cells.take(rows), numbers, k, security, k < grid.index_levels)
        for k, (name, cells, security) in enumerate(zip(found.names, grid.columns, securities))
        if name or cells.filled.any()
    ]
    if grid.names is not None:
        return table
    usual = Sample.of(grid, rows[:40]).usual(range(min(len(rows), 40)))
    kept = _first_table(table, usual, found, options, notes)
    table = [column.take(kept) for column in table]
    return _within_header(table, usual, grid.delimiter, notes)


def _header(grid: Grid, rows: Array, given: int | None, notes: list[str]) -> Header:
    if grid.names is not None:
        return header.stored(grid.names)
    if given is None:
        return header.find(Sample.of(grid, rows[:HEAD]), notes)
    if given == 0:
        return header.unnamed(grid, 0)
    if given - 1 not in rows:
        raise InputError(f"--header {given} is a blank row, or beyond the end")
    return Header(Sample.of(grid, np.array([given - 1])).texts(0), given)


def _first_table(
    table: list[Column], usual: Array, found: Header, options: ReadOptions, notes: list[str]
) -> Array:
    """Tell which rows come before any second table, or any notes at the foot."""
    rows = table[0].rows
    kept = np.ones(len(rows), bool)
    labelled = [c for c in table if len(c.cells.at) and (c.cells.kinds == LABEL).any()]
    if not labelled:
        return kept
    has_data = reduce(np.logical_or, (_has_data(column, usual) for column in table))
    if not has_data.any():
        raise InputError("no numbers were found; if there are some, give --delimiter or --header")
    after_blank = np.diff(rows, prepend=rows[0]) > 1
    after_blank &= after_blank.mean() < 0.4  # some files leave every other row blank
    first, last = np.flatnonzero(has_data)[[0, -1]]
    wordy = ~has_data & reduce(np.logical_or, (c.cells.kinds == LABEL for c in labelled))
    wordy[:first] = False
    seen = set()
    for k in np.flatnonzero(wordy).tolist():
        texts = {
            c.position: clean(c.cells.spelled(k)) for c in labelled if c.cells.kinds[k] == LABEL
        }
        typed = tuple(text for position, text in texts.items() if usual[position] != LABEL)
        if not after_blank[k] and k < last and typed in seen:
            continue
        seen.add(typed)
        if after_blank[k] or _ends_table(texts, usual, found.names, k > last):
            kept[k:] = False
            break
    else:
        return kept
    if k > last:
        notes.append(f"{row_list(rows[k:])}, under the table, held no numbers, and were left out")
    elif options.header is None:
        second = rows[k + int(has_data[k:].argmax()) - 1]
        raise InputError(
            f"a second table begins at row {rows[k]}; give --header {found.start} for the first or "
            f"--header {second} for the second, or remove what divides them if they are one"
        )
    else:
        notes.append(f"a second table begins at row {rows[k]}, and was left out")
    return kept


def _has_data(column: Column, usual: Array) -> Array:
    kinds = column.cells.kinds
    dated = (kinds == DATE) & (usual[column.position] == DATE)
    return np.asarray((kinds == NUMBER) | dated | column.cells.matching(UNCALCULATED))


def _ends_table(texts: dict[int, str], usual: Array, names: list[str], at_foot: bool) -> bool:
    """Tell whether a row of words is a header, a title or a note, and not a row with gaps."""
    over_numbers = [text for position, text in texts.items() if usual[position] == NUMBER]
    if any(re.search(TOTAL_WORDS, text) for text in texts.values()) and not over_numbers:
        return False
    if any(usual[position] == DATE or text == names[position] for position, text in texts.items()):
        return True
    if len(set(over_numbers)) > 1 or any(Name(text).is_amount for text in over_numbers):
        return True
    lone = next(iter(texts.values())) if list(texts) == [0] else ""
    if lone and usual[0] == NUMBER and np.count_nonzero(usual == NUMBER) > 1:
        return True
    return at_foot and (lone.count(" ") > 2 or ":" in lone or lone.startswith(("#", "*", "©")))


def _within_header(
    table: list[Column], usual: Array, delimiter: str, notes: list[str]
) -> list[Column]:
    """Deal with cells to the right of the header: R's row names, remarks, or a fault."""
    count = max((k + 1 for k, column in enumerate(table) if column.name), default=0)
    named, beyond = table[:count], [column for column in table[count:] if column.cells.filled.any()]
    if not beyond or not named:
        return named or table
    last, extra = named[-1], beyond[0]
    adjacent = extra.position == last.position + 1
    if adjacent and _has_row_names(named, extra, usual, delimiter):
        names = ["", *(column.name for column in named)]
        named, beyond = [replace(c, name=n) for c, n in zip([*named, extra], names)], beyond[1:]
    elif adjacent:
        # A number there, or one pushed into a column of text, means that a cell was split.
        pushed = (usual[last.position] in (LABEL, DATE)) & (last.cells.kinds == NUMBER)
        if (split := (extra.cells.kinds == NUMBER) | (extra.cells.filled & pushed)).any():
            k = int(split.argmax())
            cells = max(column.position for column in beyond if column.cells.filled[k]) + 1
            raise InputError(
                f"row {extra.rows[k]} has {cells} cells, but the header has {last.position + 1}; "
                "if "
                "a number was split at its comma, quote it, and otherwise name the column, or give "
                "--header or --delimiter"
            )
    if not beyond:
        return named
    remarks = reduce(np.logical_or, (column.cells.filled for column in beyond))
    notes.append(
        f"what stands to the right of the table in {row_list(last.rows[remarks])} was left out"
    )
    kept = reduce(np.logical_or, (column.cells.filled for column in named))
    return [column.take(kept) for column in named]


def _has_row_names(named: list[Column], extra: Column, usual: Array, delimiter: str) -> bool:
    """Tell whether the header is one cell short because the first column holds R's row names."""
    first = named[0]
    if usual[extra.position] == BLANK or not first.name or not extra.cells.filled.all():
        return False
    if len(np.unique(first.cells.groups())) < len(first.rows) or first.meaning.is_date:
        return False
    if usual[0] == NUMBER:
        values = first.cells.plain
        counts = (np.diff(values) == 1).all() and values[0] in (0, 1)
        thinned = delimiter != "," and (values % 1 == 0).all() and (np.diff(values) > 0).all()
        return bool(counts or (thinned and usual[extra.position] == NUMBER))
    others = np.array([column.cells.plain[:HEAD] for column in [*named[1:], extra]])
    split_at_commas = delimiter == "," and not np.nan_to_num(others % 1).any()
    return bool(usual[extra.position] == NUMBER and not split_at_commas)
