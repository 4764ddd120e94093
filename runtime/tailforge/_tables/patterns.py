"""The values of some columns in order of time, and statistics that show their structure."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._base.types import Array
from .columns import Column

MOST_ROWS = 2000  # enough to show a pattern; they are neighbours, so that dates still repeat


class Excerpt(NamedTuple):
    """Some neighbouring rows of a table, earliest first if they have dates."""

    places: Array
    times: Array | None

    @classmethod
    def of(cls, kept: Array, times: Array | None) -> Excerpt:
        """Take the first of the rows that are `kept`."""
        places = np.flatnonzero(kept[: 2 * MOST_ROWS])[:MOST_ROWS]
        if times is None or np.isnat(times[places]).all():
            return cls(places, None)
        places = places[~np.isnat(times[places])]
        places = places[np.argsort(times[places], kind="stable")]
        return cls(places, times[places])

    def values(self, columns: Sequence[Column]) -> Array:
        """Return a row of numbers for each column, with NaN for a gap."""
        head = np.arange(self.places.max(initial=0) + 1)
        found = [column.cells.take(head).likeliest_numbers[self.places] for column in columns]
        return np.reshape(found, (len(columns), len(self.places)))

    def groups(self, column: Column) -> Array:
        """Number the cells of a column so that equal ones share a number."""
        return column.cells.take(np.arange(self.places.max(initial=0) + 1)).groups()[self.places]


def von_neumann_ratio(series: Array) -> float:
    """Return 2 for independent values, and nearly 0 for a trend or a random walk."""
    variance = float(series.var())
    return float(np.mean(np.diff(series) ** 2)) / variance if variance else 0.0


def usual_step(series: Array) -> float:
    """Return the median size of the change from one row to the next."""
    return float(np.median(np.abs(np.diff(series))))


def correlation(first: Array, second: Array) -> float:
    """Return Pearson's correlation, or 0 if either series is constant."""
    size = float(first.std() * second.std())
    return float(np.mean((first - first.mean()) * second)) / size if size else 0.0
