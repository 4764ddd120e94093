"""Given the mixing variable, the moments of Z on an event: the tables that the kernels read.

Entry (i, k) integrates the k-th power of ``(Z − anchor) / unit`` against the i-th cumulative
generator, in units of ``exp(log_scale) unit^(2i)``. The anchor is κ or 0, whichever is inside
the event, so that no entry is a difference of large numbers.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..._base.types import Array
from ..._numerics.kernels import store
from .shape import Shape


class Table(NamedTuple):
    """One table for each node, along the last axis."""

    log_scale: Array
    unit: Array
    entries: Array
    sizes: Array  # the same for |Z − anchor|
    at_kappa: Array  # whether the anchor is κ
    error: Array | float


def _right_of(generator: Shape, kappa: Array, order: int, room: int) -> tuple[Table, Array]:
    """Return the table for Z > κ ≥ 0, to `order`, and the cumulative generators at κ."""
    kernels = store.of_order("nmvm", room)
    unit, moments, error = generator.excess(kappa, order)
    entries = np.zeros((kernels.ORDER // 2 + 1, kernels.ORDER + 1, len(kappa)))
    edges = np.ones((len(entries), len(kappa)))
    entries[0, : order + 1] = moments
    kernels.cumulative_excess(kappa / unit, entries, edges)
    for depth in range(len(entries)):
        entries[depth, max(order - 2 * depth + 1, 0) :] = 0
    log_scale = generator.log_density(kappa) + np.log(unit)
    return Table(log_scale, unit, entries, entries, np.ones(len(kappa), bool), error), edges


def _about_zero(table: Table, kappa: Array, order: int) -> Array:
    """Return the plain moments of Z beyond κ ≥ 0."""
    plain, log_unit = np.zeros_like(table.entries), np.log(table.unit)
    for depth in range(order // 2 + 1):
        for k in range(order - 2 * depth + 1):
            shifts = (math.comb(k, j) * (kappa / table.unit) ** (k - j) for j in range(k + 1))
            total = sum(shift * entry for shift, entry in zip(shifts, table.entries[depth]))
            scale = np.exp(table.log_scale + (k + 2 * depth) * log_unit)
            plain[depth, k] = np.where(scale > 0, scale * total, 0.0)
    return plain


@lru_cache(maxsize=64)
def half_moments(generator: Shape, order: int, room: int) -> tuple[Array, float]:
    """Return the plain moments of Z beyond zero, and their relative error."""
    table, _ = _right_of(generator, np.zeros(1), order, room)
    return _about_zero(table, np.zeros(1), order), float(np.max(table.error))


def beyond(generator: Shape, kappa: Array, order: int, room: int) -> Table:
    """Return the table for Z > κ, filled to `order` and large enough for kernels of `room`."""
    distance = np.minimum(np.abs(kappa), 1e300)
    table, _ = _right_of(generator, distance, order, room)
    left = kappa < 0
    if not left.any():
        return table
    # Below zero, take the mirror image of the tail away from the whole law.
    half, half_error = half_moments(generator, order, room)
    cut = np.where(kappa == -np.inf, 0.0, _about_zero(table, distance, order))
    sizes = 2 * half - cut
    entries = np.where(np.arange(cut.shape[1])[:, None] % 2, cut, sizes)
    share = np.nan_to_num(cut / half).max(axis=(0, 1))
    return Table(
        np.where(left, 0.0, table.log_scale),
        np.where(left, 1.0, table.unit),
        np.where(left, entries, table.entries),
        np.where(left, sizes, table.entries),
        ~left,
        np.where(left, 2 * half_error + np.nan_to_num(share * table.error), table.error),
    )


def at(generator: Shape, kappa: Array, order: int, room: int) -> Table:
    """Return the table for Z = κ, per unit of κ."""
    distance, depth = np.minimum(np.abs(kappa), 1e300), order // 2
    table, edges = _right_of(generator, distance, max(2 * depth - 1, 0), room)
    entries = np.zeros_like(table.entries)
    entries[: depth + 1, 0] = edges[: depth + 1]
    log_scale = generator.log_density(distance)
    return Table(log_scale, table.unit, entries, entries, table.at_kappa, table.error)


def slope(generator: Shape, kappa: Array, order: int, room: int) -> Table:
    """Return minus the derivative in κ of the table for Z = κ, to second order."""
    table = at(generator, kappa, 0, room)
    entries, unit = table.entries, table.unit
    entries[0, 0] = -np.sign(kappa) * generator.score(np.abs(kappa))
    entries[0, 1], entries[1, 0] = -1 / unit, kappa / unit / unit
    return table._replace(sizes=np.abs(entries))
