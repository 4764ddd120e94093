"""`read_table`: the steps from a file to a table. Whatever is left out or assumed is noted."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from .._base import checks as _checks
from .._base.errors import InputError
from . import layout, schedules, source
from .assembly import Assembly
from .grid import Grid
from .options import ReadOptions, condition, joined
from .table import Table


def read_table(
    path: str | os.PathLike[str],
    *,
    columns: str | Sequence[str] | None = None,
    input: str | None = None,
    sum_by: str | Sequence[str] | None = None,
    periods: int | None = None,
    split_by: str | None = None,
    where: Mapping[str, object] | str | Sequence[str] | None = None,
    probabilities: str | None = None,
    missing: str | None = None,
    missing_codes: Sequence[float] | None = None,
    totals: str | None = None,
    date_column: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    header: int | None = None,
    skip_footer: int = 0,
) -> Table:
    """Read losses from a file, as the commands do. Each keyword is their option of that name.

    Parameters
    ----------
    path
        Delimited text, a workbook (xlsx, xls, ods) or Parquet, perhaps in gzip or zip.
        ``"-"`` is standard input.
    columns
        The columns that become lines. By default, all that hold amounts.
    input
        What the numbers are: ``"losses"``, the default, ``"returns"`` or ``"prices"``.
    sum_by
        Add up the rows of each ``"day"``, ``"week"``, ``"month"``, ``"quarter"`` or ``"year"``,
        or those that share a value in the column of this name. With several names, those that
        share them all.
    periods
        How many periods there are in all. Those without a row are zeros.
    split_by
        For long format, the column whose values become the lines.
    where
        Keep only the rows with these values: ``{"SampleId": 2}``, ``{"Peril": ["Wind", "Hail"]}``
        or ``"SampleId=2"``.
    probabilities
        The column of each row's probability. This and `split_by` may be ``"none"``.
    missing
        ``"drop"`` the rows with a gap, or count it as ``"zero"``. By default a gap is an error.
    missing_codes
        The numbers that stand for a missing value. By default they are recognised.
    totals
        Whether to ``"drop"`` or ``"keep"`` rows that may be totals.
    date_column, date_order
        The column of dates, and ``"dmy"``, ``"mdy"`` or ``"ymd"``.
    decimal, delimiter, encoding, sheet
        Overrides for what is detected.
    header, skip_footer
        The number of the header's row, or 0 for none; and how many rows to leave out at the end.

    Returns
    -------
    Table
        Its `notes` say what was left out or assumed.

    Raises
    ------
    InputError
        If the file can be read in two ways, or not at all. It names the cell and the option.

    Examples
    --------
    >>> import pathlib, tailforge as tf
    >>> _ = pathlib.Path("claims.csv").write_text("Year,Paid\\n2023,10.5\\n2023,4\\n2024,7")
    >>> tf.read_table("claims.csv", sum_by="year").values.tolist()
    [[14.5], [7.0]]
    """
    given = dict(locals())
    if not isinstance(given.pop("path"), str | os.PathLike):
        raise InputError(f"path must be the name of a file, not a {type(path).__name__}")
    if columns is not None:
        given["columns"] = [str(name) for name in np.atleast_1d(np.asarray(columns, object))]
    if missing_codes is not None:
        none = isinstance(missing_codes, str) and missing_codes == "none"
        given["missing_codes"] = (
            () if none else _checks.array("missing_codes", missing_codes).ravel()
        )
    if isinstance(sum_by, list | tuple):
        given["sum_by"] = joined(map(str, sum_by))
    given["where"] = _conditions(where)
    return read(os.fspath(path), ReadOptions(**given))


def _conditions(where: object) -> list[tuple[str, str]]:
    if isinstance(where, Mapping):
        values = {str(name): np.ravel(np.asarray(value, object)) for name, value in where.items()}
        if not all(map(len, values.values())):
            raise InputError("where must give each of its columns at least one value")
        return [(name, str(value)) for name, each in values.items() for value in each]
    return [condition(str(each)) for each in np.ravel(np.asarray(where or (), object))]


def read(path: str, options: ReadOptions) -> Table:
    """Read a file. An error names the file, the cell and the option to give."""
    notes: list[str] = []
    with _named(path) as name:
        grid = _grid(path, options, notes)
        columns = layout.columns(grid, options, notes)
        hint = schedules.hint(columns) if options.may_be_schedule else ""
        try:
            return Assembly(grid, columns, options, notes + [hint] * bool(hint)).table(name)
        except InputError as error:
            if not hint:
                raise
            raise InputError(f"{hint}. Otherwise: {error}") from None


def read_schedule(path: str, kind: str, options: ReadOptions) -> schedules.Schedule:
    """Read an event loss table or a limits profile."""
    notes: list[str] = []
    with _named(path) as name:
        grid = _grid(path, options, notes)
        found = schedules.schedule(grid, layout.columns(grid, options, notes), kind, options, notes)
    return found._replace(description=f"{name}, {found.description}")


@contextmanager
def _named(path: str) -> Iterator[str]:
    name = "standard input" if path == "-" else path
    try:
        yield Path(name).name
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    except MemoryError:
        raise InputError(
            f"{name}: there is not enough memory to read the table; save a part of it"
        ) from None


def _grid(path: str, options: ReadOptions, notes: list[str]) -> Grid:
    with source.opened(path, notes) as (kind, file):
        if options.sheet is not None and kind in ("text", "parquet"):
            notes.append("--sheet was ignored, since this is not a workbook")
        if kind == "text":
            from . import delimited

            return delimited.read(file, options, notes)
        if kind == "parquet":
            from . import parquet

            return parquet.read(file)
        from . import workbooks

        return workbooks.read(file, kind, options.sheet, notes)
