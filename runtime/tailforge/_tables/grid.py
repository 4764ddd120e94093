"""A sheet of cells, whatever file it came from."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from .._base.errors import InputError
from .._base.types import Array
from .cells import Cells, strings

MOST_CELLS, MOST_COLUMNS = 250_000_000, 10_000


class Merge(NamedTuple):
    """One cell that covers several rows. Those and its column are numbered from 0."""

    rows: range
    column: int


@dataclass(frozen=True, eq=False)
class Grid:
    """Columns of equal length, from the file's first row on."""

    columns: list[Cells]
    names: list[str] | None = None  # if the format keeps them apart from the rows
    delimiter: str = ""
    mark: str | None = None  # the decimal mark, if the plain numbers were read with one
    epoch: int = 1900  # the year that day numbers count from
    hidden_rows: Array = field(default_factory=lambda: np.empty(0, int))  # numbered from 1
    hidden_columns: Sequence[int] = ()  # numbered from 0
    merges: Sequence[Merge] = ()
    index_levels: int = 0  # how many of the first columns were a data frame's index


def check_size(rows: int, columns: int) -> None:
    """Refuse a table that is over the limits."""
    if rows * columns > MOST_CELLS or columns > MOST_COLUMNS:
        raise InputError(
            f"{rows:,} rows of {columns:,} cells are over the limit of {MOST_CELLS:,} cells and "
            f"{MOST_COLUMNS:,} columns; save a part of the table"
        )


def stacked(blocks: Iterable[list[Cells]], likely_rows: int) -> list[Cells]:
    """Join blocks of rows, of any widths, holding only one block at a time.

    The columns that have numbers share one matrix, which the table can then use as it is.
    """
    matrix, slots = np.empty((0, likely_rows + likely_rows // 16)), dict[int, int]()
    texts: list[list[tuple[Array, pa.Array]]] = []
    count = 0
    for block in blocks:
        end = count + len(block[0])
        texts += [[(np.empty(0, np.int64), strings([]))] for _ in block[len(texts) :]]
        check_size(end, len(texts))
        for k, cells in enumerate(block):
            if k not in slots and not np.isnan(cells.plain).all():
                slots[k] = len(slots)
            if len(cells.at):
                texts[k].append((cells.at + count, cells.text))
        if len(slots) > len(matrix) or end > matrix.shape[1]:
            room = matrix.shape[1] if end <= matrix.shape[1] else 2 * end
            earlier, matrix = matrix, np.empty((len(slots), room))
            matrix[: len(earlier), :count] = earlier[:, :count]
            matrix[len(earlier) :, :count] = np.nan
        for k, slot in slots.items():
            matrix[slot, count:end] = block[k].plain if k < len(block) else np.nan
        count = end
    return [
        Cells(
            matrix[slots[k], :count] if k in slots else np.broadcast_to(np.nan, count),
            np.concatenate([at for at, _ in parts]),
            pa.concat_arrays([text for _, text in parts]),
        )
        for k, parts in enumerate(texts)
    ]


def as_matrix(columns: list[Array]) -> Array:
    """Return columns as the rows of a matrix, without a copy if they are neighbours in one."""
    base, size = columns[0].base, len(columns[0])
    if isinstance(base, np.ndarray) and base.ndim == 2 and all(c.base is base for c in columns):
        places = [divmod(c.ctypes.data - base.ctypes.data, base.strides[0]) for c in columns]
        slot, offset = places[0]
        if places == [(slot + k, offset) for k in range(len(columns))]:
            return np.asarray(base[slot : slot + len(columns), offset // base.itemsize :][:, :size])
    return np.array(columns)
