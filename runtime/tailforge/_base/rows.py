"""Arguments that are the columns of one table, and errors that name the row."""

from __future__ import annotations

from typing import Any

import numpy as np

from . import checks as _checks
from . import labels as _labels
from .errors import InputError
from .types import Array


class Rows:
    """The first column sets the number of rows, and their labels if it is a Series."""

    def __init__(self, name: str, first: Any) -> None:
        self.name, self.index = name, _labels.index_of(first)
        self.count = np.size(first)
        if not self.count:
            raise InputError(f"{name} must have at least one row")

    def column(self, name: str, given: Any, infinite: bool = False, signed: bool = False) -> Array:
        """Return a number for each row, not negative unless `signed`. One serves for all."""
        given = _labels.along_rows(name, given, self.index, self.name)
        try:
            values = np.array(given, float)
        except (TypeError, ValueError):
            values = _checks.array(name, given)
        if values.ndim > 1 or (values.ndim and len(values) != self.count):
            raise InputError(
                f"{name} must have {self.count} numbers, like {self.name}, not shape {values.shape}"
            )
        values = values + np.zeros(self.count)
        self.check(~np.isnan(values), f"{name} has no number")
        self.check((values >= 0) | signed, f"{name} must not be negative, but is {{:g}}", values)
        self.check(np.isfinite(values) | infinite, f"{name} must be finite")
        return _checks.frozen(values)

    def items(self, name: str, given: Any) -> list[Any]:
        """Return an object for each row. One that is not in a list serves for all."""
        if _labels.index_of(given) is None and not isinstance(given, list | tuple | np.ndarray):
            return [given] * self.count
        if len(found := list(_labels.along_rows(name, given, self.index, self.name))) != self.count:
            raise InputError(
                f"{name} must be one, or {self.count} like {self.name}, not {len(found)}"
            )
        return found

    def check(self, holds: Array, rule: str, *columns: Array) -> None:
        """Refuse the first row that breaks a rule. Its text is filled in from some columns."""
        if not holds.all():
            k, others = int(holds.argmin()), int((~holds).sum()) - 1
            label = k if self.index is None else self.index[k]
            more = f" (and in {others:,} more)" * bool(others)
            raise InputError(f"row {label}: {rule.format(*(x[k] for x in columns))}{more}")
