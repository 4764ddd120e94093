"""Finds rows that state one loss again for each sample or type, and so must not be added up."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .._base.types import Array
from .columns import Column

MOST_ROWS = 20_000  # in whole groups, from which the pattern is judged
MOST_KEYS = 8
FEWEST_GROUPS = 4
FULL, HALF_FULL = 0.8, 0.5  # of the grid of groups and values; samples with no loss have no row
ALIKE = 0.3  # the most of the variance of the log-losses that lies within groups


class Replicates(NamedTuple):
    """The column that tells repeated rows apart, and how many values it has."""

    column: Column
    values: int
    are_alike: bool  # whether the losses of one group are of about one size


def combined(codes: Sequence[Array]) -> Array:
    """Number the distinct combinations of some keys from 0, in the order of the first key."""
    found = np.unique(codes[0], return_inverse=True)[1]
    for each in codes[1:]:
        own = np.unique(each, return_inverse=True)[1]
        found = np.unique(found * (own.max() + 1) + own, return_inverse=True)[1]
    return np.asarray(found)


def find(
    used: Sequence[Array], left_out: Mapping[Column, Array], losses: Array
) -> Replicates | None:
    """Look for a column in `left_out` that takes each of its values once in each group of rows.

    A group shares the keys that are `used`, and one or all of the others that are left out.
    """
    base = combined(used) if used else np.zeros(len(losses), int)
    rows = base <= np.searchsorted(np.cumsum(np.bincount(base)), MOST_ROWS)
    own = {column: combined([codes[rows]]) for column, codes in left_out.items()}
    repeating = [column for column, codes in own.items() if 0 < codes.max() < 0.7 * len(codes)]
    keys, found = sorted(repeating, key=lambda column: own[column].max())[:MOST_KEYS], []
    for column in keys:
        others = [own[key] for key in keys if key is not column]
        for finer in [], *([each] for each in others), *[others] * (len(others) > 1):
            groups = combined([base[rows], *finer])
            if each := _within(column, own[column], groups, losses[rows]):
                found.append(each)
    return max(found, key=lambda each: each.are_alike, default=None)


def _within(column: Column, codes: Array, groups: Array, losses: Array) -> Replicates | None:
    count, size = int(codes.max()) + 1, int(groups.max()) + 1
    filled = len(codes) / (count * size)
    if size < FEWEST_GROUPS or not HALF_FULL <= filled <= 1 or len(codes) < 1.5 * size:
        return None
    if len(np.unique(groups * count + codes)) < len(codes):
        return None
    are_alike = _share_within(groups[losses > 0], np.log(losses[losses > 0])) < ALIKE
    return Replicates(column, count, are_alike) if are_alike or filled >= FULL else None


def _share_within(groups: Array, values: Array) -> float:
    """Return the variance within groups, as a share of the whole."""
    counts = np.bincount(groups)
    freedom = len(values) - np.count_nonzero(counts)
    if freedom < FEWEST_GROUPS or not values.var():
        return 1.0
    means = np.bincount(groups, values) / np.maximum(counts, 1)
    return float(((values - means[groups]) ** 2).sum() / freedom / values.var())
