"""Parquet files."""

from __future__ import annotations

import contextlib
import json
import re
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

from .._base.errors import InputError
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
        fields = content.schema_arrow
        columns = grid.stacked(([*map(_cells, each.columns, fields)] for each in batches), rows)
    except MemoryError:
        raise
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"not a readable Parquet file ({error}); write it again") from None
    # pandas stores its index last, an unnamed one under a name of its own, and a range as its ends.
    index = (content.schema_arrow.pandas_metadata or {}).get("index_columns", [])
    for each in index:
        if isinstance(each, dict) and each.get("name") and each["name"] not in names and columns:
            counted = range(each["start"], each["stop"], each["step"])
            if len(counted) == rows:
                names, index = [*names, str(each["name"])], [str(each["name"])]
                columns.append(Cells.of_numbers(np.array(counted, float)))
    order = sorted(range(len(columns)), key=lambda k: names[k] not in index)
    return Grid(
        [columns[k] for k in order],
        [re.sub(r"^__index_level_\d+__$", "", names[k]) for k in order],
        index_levels=sum(name in index for name in names),
    )


def _cells(values: pa.Array, field: pa.Field) -> Cells:
    if pa.types.is_dictionary(values.type):
        values = values.dictionary_decode()
    kind = values.type
    if frequency := _frequency(kind, field):
        return Cells.of_text(_periods(getattr(values, "storage", values), frequency))
    if pa.types.is_floating(kind) and not pc.any(pc.is_inf(values.cast(pa.float64()))).as_py():
        return Cells.of_numbers(np.asarray(values, dtype=float))
    if pa.types.is_timestamp(kind):
        return Cells.of_text(_times(values))
    is_number = pa.types.is_integer(kind) or pa.types.is_decimal(kind) or pa.types.is_floating(kind)
    is_length = pa.types.is_duration(kind) or pa.types.is_interval(kind)
    if not (is_length or isinstance(kind, pa.BaseExtensionType) or pa.types.is_nested(kind)):
        with contextlib.suppress(pa.ArrowInvalid, pa.ArrowNotImplementedError):  # bytes, not text
            return Cells.of_text(values.cast(pa.large_string()), "." if is_number else None)
    return Cells.of_text(pa.array([f"({kind})"]).take(np.zeros(len(values), int)))


def _frequency(kind: pa.DataType, field: pa.Field) -> str | None:
    """Return that of pandas periods. Their type is known to Arrow only once pandas has used it."""
    if getattr(kind, "extension_name", None) == "pandas.period":
        return str(kind.freq)
    metadata = field.metadata or {}
    if metadata.get(b"ARROW:extension:name") == b"pandas.period":
        return str(json.loads(metadata[b"ARROW:extension:metadata"])["freq"])
    return None


def _periods(ordinals: pa.Array, frequency: str) -> pa.Array:
    """Spell periods so that they resolve no more than they do."""
    import pandas as pd

    frequency = re.sub(r"^A(?=-|$)", "Y", frequency)  # as pandas wrote years before 2.2
    periods = pd.PeriodIndex.from_ordinals(np.asarray(ordinals.fill_null(0)), freq=frequency)
    if spelling := {"Y-DEC": "CY%Y", "Q-DEC": "%YQ%q"}.get(periods.freqstr):
        text = periods.strftime(spelling)
    else:
        is_monthly = re.fullmatch(r"\d*(M|[QY]-\w+)", periods.freqstr)
        text = periods.start_time.strftime("%Y-%m" if is_monthly else "%Y-%m-%d %H:%M:%S")
    return pa.array(text.to_numpy(object), pa.string(), mask=np.asarray(ordinals.is_null()))


def _times(values: pa.Array) -> pa.Array:
    """Spell local times, with their offsets. Arrow's own time zones may be missing on Windows."""
    instants = values.cast(pa.timestamp(values.type.unit)).cast(pa.timestamp("ms"), safe=False)
    if values.type.tz is None:
        return instants.cast(pa.string())
    local = np.asarray(values.to_pandas().dt.tz_localize(None)).astype("datetime64[ms]")
    minutes = np.nan_to_num((local - np.asarray(instants)) / np.timedelta64(1, "m")).round()
    distinct, which = np.unique(minutes.astype(int), return_inverse=True)
    offsets = [f"{'+-'[m < 0]}{abs(m) // 60:02}:{abs(m) % 60:02}" for m in distinct.tolist()]
    spelled = pa.array(local).cast(pa.string())
    if len(distinct) == 1:  # so the local times are in order, and are read faster alone
        return spelled
    return pc.binary_join_element_wise(spelled, pa.array(offsets, pa.string()).take(which), "")
