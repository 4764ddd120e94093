"""Keeps the rows that --where asks for, once each merged label has been given to all its rows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._base import checks as _checks
from .._base.errors import InputError
from .._base.types import Array
from . import roles
from .cells import NUMBER, Cells, strings
from .columns import Column, clean, find, named
from .grid import Merge
from .options import ReadOptions
from .roles import Role


def unmerged(columns: list[Column], merges: Sequence[Merge], options: ReadOptions) -> list[Column]:
    """Repeat each merged cell down its rows. An amount is not repeated: it would count twice."""
    if not merges:
        return columns
    names = [*options.sum_names, options.sum_by, options.split_by, options.date_column]
    keys = {c for name in [*names, *dict(options.where)] if name for c in named(columns, name)}
    found = []
    for column, verdict in zip(columns, roles.judge(columns, options)):
        is_key = column in keys or verdict.role in (Role.DATE, Role.IDENTIFIER, Role.LABEL)
        sources = np.arange(len(column.rows))
        for merge in merges:
            if merge.column == column.position:
                first, end = np.searchsorted(
                    column.rows, [merge.rows.start + 1, merge.rows.stop + 1]
                )
                starts_here = first < end and column.rows[first] == merge.rows.start + 1
                if starts_here and (is_key or column.cells.kinds[first] != NUMBER):
                    sources[first:end] = first
        found.append(replace(column, cells=column.cells.gather(sources)))
    return found


def chosen(columns: list[Column], conditions: Sequence[tuple[str, str]]) -> Array:
    """Tell which rows meet the conditions. Of those on one column, any will do."""
    met: dict[Column, Array] = {}
    for name, value in conditions:
        column = find(columns, name, "--where")
        met[column] = _holding(column, clean(value)) | met.get(column, False)
    kept = np.logical_and.reduce([np.ones(len(columns[0].rows), bool), *met.values()])
    if not kept.any():
        raise InputError("--where: no row meets all the conditions")
    return np.asarray(kept)


def _holding(column: Column, value: str) -> Array:
    """Match text as it is spelled, or else in any letter case, or else as a number."""
    cells = column.cells
    words = [clean(word) for word in cells.words.to_pylist()]
    number = Cells.of_text(strings([value]), ".").likeliest_numbers[0]
    for spell in str, str.casefold:
        same = np.array([spell(word) == spell(value) for word in words], bool)
        found = cells.spread(same, cells.plain == number) if value else ~cells.filled
        if found.any():
            return found
    if (found := cells.likeliest_numbers == number).any():
        return np.asarray(found)
    firsts = np.sort(np.unique(cells.groups(), return_index=True)[1])[:1000]
    hint = _checks.suggestion(value, filter(None, map(cells.spelled, firsts)))
    raise InputError(f"--where: no row has {value!r} in {column.title}; {hint}")
