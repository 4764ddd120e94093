"""Reads a tail between the nodes. A table holds its mean over each cell, which is all but exact.

The polynomial with the means of seven cells is the tail there. No stencil crosses a knot, where the
tail may jump or bend.
"""

from __future__ import annotations

import math

import numpy as np

from tailforge_kernels._jit import helper, kernel

from ..._base.types import Array
from .plan import STENCIL

_EDGES, _POWERS = np.arange(STENCIL + 1) - STENCIL / 2, np.arange(1, STENCIL + 1)
TO_POLYNOMIAL = np.linalg.inv(np.diff(_EDGES[:, None] ** _POWERS / _POWERS, axis=0))
TAIL, DENSITY, EXCESS = range(3)


@helper
def _cell(u: float, closed: bool, count: int) -> int:
    return min(max(math.ceil(u) - 1 if closed else math.floor(u), 0), count - 1)


@helper
def _start(cell: int, first: int, segment: int, count: int) -> int:
    """Return the first cell of the stencil. Knots are at zero, and at multiples of `segment`."""
    start, low, high = cell - STENCIL // 2, 0, count
    if segment:
        low = max(cell - (cell + first) % segment, 0)
        high = min(cell - (cell + first) % segment + segment, count)
    elif cell + first >= 0:
        low = max(-first, 0)
    else:
        high = min(-first, count)
    return min(max(max(min(start, high - STENCIL), low), 0), count - STENCIL)


@kernel
def read(
    cells: Array,
    sums: Array,
    first: int,
    segment: int,
    u: Array,
    closed: bool,
    level: int,
    found: Array,
) -> None:
    """Fill in a level's tail, its density and its integral. All are in the finest level's steps."""
    size = float(1 << level)
    for k in range(len(u)):
        own = u[k] / size - first
        cell = _cell(own, closed, len(cells))
        start = _start(cell, first, segment, len(cells))
        here, end = own - start - STENCIL / 2, cell + 1 - start - STENCIL / 2
        tail = slope = at_here = at_end = 0.0
        for power in range(STENCIL - 1, -1, -1):
            term = 0.0
            for j in range(STENCIL):
                term += TO_POLYNOMIAL[power, j] * (cells[start + j] - cells[cell])
            tail, slope = tail * here + term, slope * here + tail
            at_here, at_end = (
                (at_here + term / (power + 1)) * here,
                (at_end + term / (power + 1)) * end,
            )
        area = sums[cell + 1] + cells[cell] * (end - here) + (at_end - at_here)
        found[TAIL, k, level], found[DENSITY, k, level] = cells[cell] + tail, -slope / size
        found[EXCESS, k, level] = area * size


@kernel
def start_of(first: int, segment: int, count: int, u: float, closed: bool) -> int:
    """Return the first cell of the stencil at a point."""
    return _start(_cell(u, closed, count), first, segment, count)


def weights(u: float, derivative: int) -> Array:
    """Return those of a stencil's cells in the tail at u from its start, or in its derivative."""
    basis = np.polynomial.polynomial.polyder(TO_POLYNOMIAL, derivative) * (-1) ** derivative
    return np.asarray(np.polynomial.polynomial.polyval(u - STENCIL / 2, basis))
