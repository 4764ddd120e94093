"""Shares a profile's density between the nodes of a grid, so that its mean is kept."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from tailforge_kernels._jit import inner, kernel

from ..._base.types import Array
from .profile import LONG_NODES, LONG_WEIGHTS, NODES, RULES, SHORT, WEIGHTS, Profile, densities_at

# The shares of a panel on which the short rule is as good, and so are eight nodes around a cell.
NARROW, SLIVER = 1 / 30, 1 / 256
AROUND = np.arange(-3, 5)
# From a function at those: its integrals over the cell times 1 − t, t and t (1 − t).
_TO_SHARES = (
    np.array([1 - NODES, NODES, NODES * (1 - NODES)])[:, SHORT:]
    * LONG_WEIGHTS
    @ chebyshev.chebvander(LONG_NODES / 4, 7)
    @ np.linalg.inv(chebyshev.chebvander(AROUND / 4, 7))
)
BATCH = 256  # cells at a time, so that the work arrays stay in the cache


class Line(NamedTuple):
    """ξ lies at the node ``node + slope · (ξ − at)``."""

    node: float
    slope: float
    at: float
    about: float
    origin: int  # the node that masses begin with


def spread(
    profile: Profile, start: float, end: float, line: Line, factors: Array, masses: Array
) -> float:
    """Share the density on a range between neighbouring nodes. Return the variance that this adds.

    Each row of `masses` takes it times a polynomial in ``ξ − line.about``, a row of `factors`.
    """
    rules = NODES, WEIGHTS, _TO_SHARES
    return _spread(profile.edges, profile.series, start, end, line[:], factors, masses, *rules)


@inner
def _whole_cells(
    heights: Array, offsets: Array, factors: Array, shares: Array, masses: Array, work: Array
) -> float:
    """Share whole cells, given the density at and around their nodes. Return the variance."""
    count, variance = len(heights) - len(AROUND) + 1, 0.0
    values, sums = work[0], work[1]
    for row in range(-1, len(factors)):
        for k in range(len(heights)):
            values[k] = factors[row, -1] if row >= 0 else 1.0
        for p in range(factors.shape[1] - 2 if row >= 0 else -1, -1, -1):
            for k in range(len(heights)):
                values[k] = values[k] * offsets[k] + factors[row, p]
        for k in range(len(heights)):
            values[k] *= heights[k]
        for side in range(2) if row >= 0 else range(2, 3):
            for k in range(count):
                total = 0.0
                for j in range(len(AROUND)):
                    total += shares[side, j] * values[k + j]
                sums[k] = total
            if row < 0:
                for k in range(count):
                    variance += sums[k]
            else:
                for k in range(count):
                    masses[row, k + side] += sums[k]
    return variance


@kernel
def _spread(
    edges: Array,
    series: Array,
    start: float,
    end: float,
    line: tuple[float, float, float, float, int],
    factors: Array,
    masses: Array,
    nodes: Array,
    weights: Array,
    shares: Array,
) -> float:
    node, slope, at, about, origin = line
    variance, rising, run, last = 0.0, int(slope > 0), 1 / slope, masses.shape[1] - 2
    work = np.empty((6, BATCH + len(nodes)))
    t, later, values, offsets = work[2], work[3], work[4], work[5]
    for panel in range(len(series)):
        left, scale = edges[panel], 1 / (edges[panel + 1] - edges[panel])
        low, stop = max(left, start), min(edges[panel + 1], end)
        cell, is_first = int(min(max(node + slope * (low - at) - origin, 0.0), last)), True
        while low < stop:
            count = min(int((stop - low) / abs(run)) - 1, abs(last * rising - cell), BATCH)
            if count > 0 and abs(run) * scale < SLIVER and not is_first:
                first = cell if rising else cell - count + 1
                for k in range(count + len(AROUND) - 1):
                    offset = (origin + first + k + AROUND[0] - node) * run
                    t[k], offsets[k] = 2 * (at - left + offset) * scale - 1, at - about + offset
                densities_at(series[panel], t, count + len(AROUND) - 1, later, values)
                heights = values[: count + len(AROUND) - 1]
                heights *= abs(run)
                variance += _whole_cells(heights, offsets, factors, shares, masses[:, first:], work)
                cell += count * (2 * rising - 1)
                low = at + (origin + cell + 1 - rising - node) * run
                continue
            high = max(min(at + (origin + cell + rising - node) * run, stop), low)
            high = stop if cell == last * rising else high
            first, count = (0, SHORT) if (high - low) * scale < NARROW else RULES
            for k in range(count):
                t[k] = 2 * (low - left + (high - low) * nodes[first + k]) * scale - 1
            densities_at(series[panel], t, count, later, values)
            for k in range(count):
                offset = (high - low) * nodes[first + k]
                mass = (high - low) * weights[first + k] * values[k]
                up = (node - (origin + cell)) + slope * (low - at + offset)
                variance += mass * up * (1 - up)
                for row in range(len(factors)):
                    term = factors[row, -1]
                    for p in range(factors.shape[1] - 2, -1, -1):
                        term = term * (low - about + offset) + factors[row, p]
                    masses[row, cell] += mass * term * (1 - up)
                    masses[row, cell + 1] += mass * term * up
            low, cell, is_first = high, cell + 2 * rising - 1, False
    return variance
