"""Parquet files."""

from __future__ import annotations

import re
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

from .._errors import InputError
from . import grid
from .cells import Cells
from .grid import Grid


def read(file: IO[bytes]) -> Grid:
    """Read a batch of rows at a time, so that only the result is held whole."""
    try:
        content = pyarrow.parquet.ParquetFile(file, pre_buffer=False)
        names, rows = content.schema_arrow.names, content.metadata.num_rows
        grid.check_size(rows, len(names))
        batches = content.iter_batches(use_threads=False) if names else ()
        columns = grid.stacked(([*map(_cells, batch.columns)] for batch in batches), rows)
    except MemoryError:
        raise
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"not a readable Parquet file ({error}); write it again") from None
    # pandas stores its index last, and an unnamed one under a name of its own.
    index = (content.schema_arrow.pandas_metadata or {}).get("index_columns", [])
    order = sorted(range(len(columns)), key=lambda k: names[k] not in index)
    return Grid(
        [columns[k] for k in order], [re.sub(r"^__index_level_\d+__$", "", names[k]) for k in order]
    )


def _cells(values: pa.Array) -> Cells:
    if pa.types.is_dictionary(values.type):
        values = values.dictionary_decode()
    kind = values.type
    if isinstance(kind, pa.BaseExtensionType) or pa.types.is_nested(kind):
        return Cells.of_text(pa.array([f"({kind})"]).take(np.zeros(len(values), int)))
    if pa.types.is_floating(kind) and not pc.any(pc.is_inf(values.cast(pa.float64()))).as_py():
        return Cells.of_numbers(np.asarray(values, dtype=float))
    if pa.types.is_timestamp(kind):
        values = pc.local_timestamp(values).cast(pa.timestamp("ms"), safe=False)
    is_text = pa.types.is_string(kind) or pa.types.is_large_string(kind)
    return Cells.of_text(values.cast(pa.large_string()), None if is_text else ".")
