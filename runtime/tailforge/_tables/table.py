"""What reading a file gives."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.display import Labelled, Shown, spare
from .._base.errors import InputError
from .._base.labels import Frame, Framed
from .._base.naming import public
from .._base.times import Times
from .._base.types import Array

UNDATED = "the dates were left aside"  # how the note begins that says why


@public
@dataclass(frozen=True, eq=False, repr=False)
class Table(Shown, Framed):
    r"""Losses read from a file. Made by `read_table`; `Scenarios`, `fit` and `backtest` take it.

    Attributes
    ----------
    values : ndarray, shape (rows, lines)
        The losses, earliest first if the file has dates.
    names : tuple of str
        The name of each line.
    dates : ndarray of datetime64, shape (rows,), or None
        The date of each row, by its local clock; for a sum over a calendar period, its first day.
    probabilities : ndarray, shape (rows,), or None
        The probability of each row, unless all are equal.
    notes : tuple of str
        Everything that was left out or assumed.
    description : str
        The file, the columns and rows that were used, and what they were read as.
    in_time_order : bool
        Whether the file showed the order of its rows in time. If not, they keep its own order.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("book.csv").write_text("Fire,Flood\n1.5,0\n2,7.25\n")
    >>> tf.read_table("book.csv").to_frame()
         Fire  Flood
    row
    0     1.5   0.00
    1     2.0   7.25
    """

    values: Array
    names: tuple[str, ...]
    dates: Array | None
    probabilities: Array | None
    notes: tuple[str, ...]
    description: str
    in_time_order: bool

    def _check_equally_likely(self) -> None:
        """Raise `InputError` if the rows are scenarios with unequal probabilities."""
        if self.probabilities is not None and np.ptp(self.probabilities):
            raise InputError(
                "--probabilities is for scenarios; observations count equally, so give "
                "--probabilities none and --columns to leave them out"
            )

    def _check_dated(self) -> None:
        """Raise `InputError` if the file has dates that could not be settled."""
        for note in self.notes if self.dates is None else ():
            if note.startswith(UNDATED):
                raise InputError(f"each row needs its date, but {note}")

    def _frame(self) -> Frame:
        if self.dates is None:
            return Frame(self.values, self.names)
        order = np.arange(len(self)) if self.in_time_order else self.dates
        return Frame(self.values, self.names, None, Times(self.dates, order))

    def __len__(self) -> int:
        return len(self.values)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.values, dtype=dtype, copy=copy)

    def _headline(self) -> str:
        return "; ".join([f"Table from {self.description}", *self.notes])

    def _labelled(self) -> Labelled:
        columns = dict(zip(self.names, self.values.T))
        if self.probabilities is not None:
            columns[spare("probability", self.names)] = self.probabilities
        return Labelled(
            {"row": np.arange(len(self))} if self.dates is None else {"date": self.dates}, columns
        )

    def __repr__(self) -> str:
        return "\n".join([f"<Table from {self.description}>", *(f"note: {n}" for n in self.notes)])
