"""One draw's masses on the nodes between its clamps.

An amount is shared among the nodes around it by Lagrange's weights, which keep as many of its
moments as there are nodes. Two keep the masses positive. Ten leave a smooth total all but exact.
"""

from __future__ import annotations

import math
from functools import cache

import numpy as np
from scipy import fft

from tailforge_kernels._jit import inlined, inner, kernel

from ..._base.types import EPSILON, Array
from ..._model.term import Grid, Spectrum, Tally

MOST_EXPONENT = 700.0
ON_NODE = 8 * EPSILON  # relative, how far from a node rounding may leave an amount


class Bins:
    """A row of masses for each power of ν. Without a grid, there is one node for everything.

    An amount beyond a clamp is put on it. Ahead, it keeps its directions' true values. Behind, it
    is outside every event of the grid, so they are dropped, lest a heavy tail drown the rest.
    """

    def __init__(self, grid: Grid | None, clamps: tuple[float, float], rows: int) -> None:
        self.grid, self.step, spare = grid, 1.0, 0
        self.first = self.last = 0  # `last` is counted from the first node, and all else from zero
        if grid is not None:
            low, high = sorted(each / grid.step / grid.coarsest for each in clamps)
            spare = (grid.width - 2) * grid.coarsest  # nodes that share an amount on a clamp
            self.step, self.first = grid.step, grid.coarsest * math.floor(low) - spare
            self.last = grid.coarsest * max(math.ceil(high) - math.floor(low), 1) + 2 * spare
        self.clamps = self.first + spare, self.first + self.last - spare
        self.masses, self.lost = np.zeros((rows, self.last + 1)), np.zeros(2)
        self.variance, self._factors = 0.0, _lagrange(grid.width if grid else 2)

    def places(self, amounts: Array, slack: Array | float = 0.0) -> Array:
        """Return where amounts lie, in steps. Rounding moves none off a node."""
        exact = amounts / self.step
        nearest = np.rint(exact)
        is_on = np.abs(exact - nearest) <= np.minimum(
            slack / abs(self.step) + ON_NODE * np.abs(exact), 0.1
        )
        return np.where(is_on, nearest, exact)

    def add(self, places: Array, masses: Array, rows: slice = slice(None)) -> None:
        """Add masses at some places, to some of the rows."""
        if self.grid is None:
            self.masses[rows, 0] += masses.sum(axis=1)
        else:
            given = places, np.ascontiguousarray(masses), self.first, self.clamps, self._factors
            self.variance += _shared(*given, self.masses[rows], self.lost, not rows.start)

    def read(self, places: Array, rows: Array) -> Array:
        """Interpolate rows of values on the nodes, as `add` would share a direction's masses."""
        return _gathered(places, rows, self.first, self.clamps, self._factors)

    def spectrum(self) -> Spectrum:
        """Tilt the masses, wrap them around the period, and transform them."""
        if (grid := self.grid) is None:
            return Spectrum(0.0, self.masses + 0j, Tally(0.0, 0.0, 0.0, np.zeros(1)))
        masses = self.masses
        masses /= masses[0].sum()  # many claims would multiply what it misses 1 by
        factors, scale, mean = _tilted(masses[0], grid.tilt, self.first)
        values, smears = np.empty((len(masses), grid.size), complex), [self.variance]
        for level, part in enumerate(grid.slices):
            if level:
                smears.append(4.0 ** (level - 1) * masses[0, 1::2].sum())
                masses = _coarser(masses, midpoint(grid.width))
            cells = grid.cells >> level
            wrapped = _wrapped(masses, factors, 2**level, (self.first >> level) % cells, cells)
            values[:, part] = fft.rfft(wrapped, overwrite_x=True)
        variances = np.array(smears).cumsum() * (not grid.is_smooth)
        behind, ahead = self.lost.tolist()
        return Spectrum(scale, values, Tally(mean, behind, ahead, variances))


@cache
def _lagrange(width: int) -> Array:
    """Return the factor on each node's polynomial."""
    return np.array([1 / math.prod(j - k for k in range(width) if k != j) for j in range(width)])


@cache
def midpoint(width: int) -> Array:
    """Return the weights of the nodes around the middle of a cell."""
    return _gathered(np.array([width / 2 - 0.5]), np.eye(width), 0, (0, width), _lagrange(width))[
        :, 0
    ]


@inlined
def _weights(place: float, clamps: tuple[int, int], factors: Array, weights: Array) -> int:
    """Fill in the shares of the nodes around a place, and return the first of those."""
    place, before = min(max(place, clamps[0]), clamps[1]), len(factors) // 2 - 1
    cell = min(math.floor(place), clamps[1] - 1)
    left = right = 1.0
    for j in range(len(factors)):
        weights[j], left = factors[j] * left, left * (place - cell + (before - j))
    for j in range(len(factors) - 1, -1, -1):
        weights[j], right = weights[j] * right, right * (place - cell + (before - j))
    return cell - before


@kernel
def _shared(
    places: Array,
    rows: Array,
    origin: int,
    clamps: tuple[int, int],
    factors: Array,
    masses: Array,
    lost: Array,
    has_mass: bool,
) -> float:
    variance, weights = 0.0, np.empty(len(factors))
    for k, place in enumerate(places):
        first, is_behind = _weights(place, clamps, factors, weights) - origin, place < clamps[0]
        variance += rows[0, k] * weights[0] * weights[1]
        beyond = max(clamps[0] - place, place - clamps[1])
        if beyond > ON_NODE * abs(place) or math.isinf(place):  # and not by rounding alone
            lost[0 if is_behind else 1] += rows[0, k] * beyond
        for row in range(int(has_mass) if is_behind else len(rows)):
            for j, weight in enumerate(weights):
                if weight:  # a direction may be infinite
                    masses[row, first + j] += rows[row, k] * weight
    return variance


@kernel
def _gathered(
    places: Array, rows: Array, origin: int, clamps: tuple[int, int], factors: Array
) -> Array:
    found, weights = np.zeros((len(rows), len(places))), np.empty(len(factors))
    for k, place in enumerate(places):
        first = _weights(place, clamps, factors, weights) - origin
        for row in range(len(rows) if place >= clamps[0] else 0):
            for j, weight in enumerate(weights):
                found[row, k] += rows[row, first + j] * weight
    return found


@kernel
def _coarser(masses: Array, weights: Array) -> Array:
    """Share every other node's masses among the rest."""
    found, before = masses[:, ::2].copy(), len(weights) // 2 - 1
    for row in range(len(masses)):
        for j, weight in enumerate(weights):
            for k in range(before, found.shape[1] - 1 - before):
                found[row, k + j - before] += weight * masses[row, 2 * k + 1]
    return found


@kernel
def _tilted(masses: Array, tilt: float, first: int) -> tuple[Array, float, float]:
    """Return what tilts each node's mass and keeps their sum at 1; the cgf; and the plain mean."""
    peak, height, factors = 0, -math.inf, np.empty(len(masses))
    used = np.flatnonzero(masses)
    for k in used[:: max(len(used) // 256, 1)]:
        own = math.log(abs(masses[k])) + tilt * k
        if own > height:
            peak, height = k, own
    for k in range(len(masses)):
        factors[k] = math.exp(min(tilt * (k - peak), MOST_EXPONENT))
    total = _dot(masses, factors)
    mean = _dot(masses, np.arange(len(masses) + 0.0) + first)
    return factors / total, tilt * (first + peak) + math.log(total), mean


@inner
def _dot(left: Array, right: Array) -> float:
    """Return Kahan's sum of products, since many claims multiply its error."""
    total = lost = 0.0
    for k in range(len(left)):
        term = left[k] * right[k] - lost
        total, lost = total + term, (total + term - total) - term
    return total


@kernel
def _wrapped(masses: Array, factors: Array, stride: int, start: int, cells: int) -> Array:
    wrapped = np.zeros((len(masses), cells))
    for row in range(len(masses)):
        cell = start
        for k in range(masses.shape[1]):
            wrapped[row, cell] += masses[row, k] * factors[k * stride]
            cell = cell + 1 if cell < cells - 1 else 0
    return wrapped
