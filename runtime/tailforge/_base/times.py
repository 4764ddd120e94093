"""The dates in a data frame. A time with an offset is an instant, and its date is the local one."""

from __future__ import annotations

import contextlib
import datetime
import re
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .errors import InputError
from .types import Array

if TYPE_CHECKING:
    import pandas as pd

_UNIT = "datetime64[us]"


class Times(NamedTuple):
    """What the local clock showed in each row, and what puts the rows in order."""

    local: Array
    instants: Array

    def in_order(self) -> tuple[Array, Array]:
        """Return the order of the rows in time, and their dates in that order."""
        if np.isnat(self.local).any():
            raise InputError(f"data has no date in row {np.isnat(self.local).argmax()}")
        days, order = self.local.astype("datetime64[D]"), np.argsort(self.instants, kind="stable")
        return order, (days if (days == self.local).all() else self.local)[order]


def of_index(index: pd.Index) -> Times | None:
    """Return the times in a pandas index, or in the first of its levels that holds any."""
    for level in map(index.get_level_values, range(index.nlevels)):
        level = level.to_timestamp() if hasattr(level, "to_timestamp") else level
        if getattr(level, "tz", None) is not None:
            return Times(np.asarray(level.tz_localize(None)), np.asarray(level.tz_convert(None)))
        if level.dtype.kind not in "iufbm" and (found := of_values(np.asarray(level))):
            return found
    return None


def in_zone(instants: Array, zone: str) -> Times:
    """Return times in UTC as they were in a zone."""
    import pandas as pd

    local = pd.DatetimeIndex(instants, tz="UTC").tz_convert(zone).tz_localize(None)
    return Times(np.asarray(local), instants)


def of_values(values: Array) -> Times | None:
    """Return the times in an array of dates, or of strings that spell them in ISO form."""
    if values.dtype.kind == "M":
        return Times(values, values)
    with contextlib.suppress(TypeError, ValueError):
        moments = list(map(_moment, values))
        if any(each is not None for each in moments):
            local = np.array([each and each.replace(tzinfo=None) for each in moments], _UNIT)
            offsets = [(each and each.utcoffset()) or datetime.timedelta() for each in moments]
            return Times(local, local - np.array(offsets, "timedelta64[us]"))
    return None


def _moment(value: object) -> datetime.datetime | None:
    """Return one value as a time, or None if it is missing. Raise `ValueError` if it is neither."""
    value = getattr(value, "start_time", value)  # of a pandas period
    if (text := str(value)) in ("", "None", "nan", "NaT", "<NA>"):
        return None
    if not re.match(r"\d{4}-\d\d", text):
        raise ValueError(text)
    return datetime.datetime.fromisoformat(text + "-01" * (len(text) == len("2024-01")))
