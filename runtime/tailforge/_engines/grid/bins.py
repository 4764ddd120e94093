"""One draw's masses on the nodes between its clamps. Each amount is shared between two nodes."""

from __future__ import annotations

import math

import numpy as np
from scipy import fft

from tailforge_kernels._jit import kernel

from ..._base.types import EPSILON, Array
from ..._model.term import Grid, Spectrum, Tally

MOST_EXPONENT = 700.0


class Bins:
    """A row of masses for each power of ν. Without a grid, there is one node for everything.

    An amount beyond a clamp is put on it. Ahead, it keeps its directions' true values. Behind, it
    is outside every event of the grid, so they are dropped, lest a heavy tail drown the rest.
    """

    def __init__(self, grid: Grid | None, clamps: tuple[float, float], rows: int) -> None:
        self.grid, self.step, self.first, last = grid, 1.0, 0, 0
        if grid is not None:
            low, high = sorted(each / grid.step / grid.coarsest for each in clamps)
            self.step, self.first = grid.step, grid.coarsest * math.floor(low)
            last = grid.coarsest * max(math.ceil(high), math.floor(low) + 1)
        self.masses = np.zeros((rows, last - self.first + 1))
        self.lost, self.variance = np.zeros(2), 0.0

    @property
    def last(self) -> int:
        """The number of the last node, counted from the first."""
        return int(self.masses.shape[1] - 1)

    def places(self, amounts: Array, slack: Array | float = 0.0) -> Array:
        """Return where amounts lie, counted from the first node. Rounding moves none off a node."""
        exact = amounts / self.step
        nearest = np.round(exact)
        is_on = np.abs(exact - nearest) <= np.minimum(
            slack / abs(self.step) + 8 * EPSILON * np.abs(exact), 0.1
        )
        return np.where(is_on, nearest, exact) - self.first

    def add(self, places: Array, masses: Array, rows: slice = slice(None)) -> None:
        """Add masses at some places, to some of the rows."""
        if self.grid is None:
            self.masses[rows, 0] += masses.sum(axis=1)
        else:
            given = np.ascontiguousarray(masses)
            self.variance += _shared(places, given, self.masses[rows], self.lost, not rows.start)

    def levels(self) -> list[Array]:
        """Return the masses on each level."""
        found = [self.masses]
        for _ in range(self.grid.levels - 1 if self.grid else 0):
            coarser, halves = found[-1][:, ::2].copy(), found[-1][:, 1::2] / 2
            coarser[:, :-1] += halves
            coarser[:, 1:] += halves
            found.append(coarser)
        return found

    def spectrum(self) -> Spectrum:
        """Tilt the masses, wrap them around the period, and transform them."""
        if (grid := self.grid) is None:
            return Spectrum(0.0, self.masses + 0j, Tally(0.0, 0.0, 0.0, np.zeros(1)))
        self.masses /= self.masses[0].sum()  # many claims would multiply what it misses 1 by
        levels, nodes = self.levels(), np.arange(self.last + 1.0)
        used = np.flatnonzero(self.masses[0])
        sparse = used[:: max(len(used) // 256, 1)]
        peak = int(sparse[(np.log(np.abs(self.masses[0, sparse])) + grid.tilt * sparse).argmax()])
        factors = np.exp(np.minimum(grid.tilt * (nodes - peak), MOST_EXPONENT))
        factors /= (total := float((self.masses[0] * factors).sum()))
        values = np.empty((len(self.masses), grid.size), complex)
        for level, (masses, part) in enumerate(zip(levels, grid.slices)):
            cells = grid.cells >> level
            wrapped = _wrapped(masses, factors, 2**level, (self.first >> level) % cells, cells)
            values[:, part] = fft.rfft(wrapped, overwrite_x=True)
        smears = [4.0**level * masses[0, 1::2].sum() for level, masses in enumerate(levels[:-1])]
        mean = self.first + float((self.masses[0] * nodes).sum())
        tally = Tally(
            mean, float(self.lost[0]), float(self.lost[1]), np.cumsum([self.variance, *smears])
        )
        return Spectrum(grid.tilt * (self.first + peak) + math.log(total), values, tally)


@kernel
def _shared(places: Array, rows: Array, masses: Array, lost: Array, has_mass: bool) -> float:
    variance, last = 0.0, masses.shape[1] - 1
    for k in range(len(places)):
        place = min(max(places[k], 0.0), last)
        cell = min(int(place), last - 1)
        up, is_behind = place - cell, places[k] < 0
        variance += rows[0, k] * up * (1 - up)
        lost[0 if is_behind else 1] += rows[0, k] * abs(places[k] - place)
        for row in range(int(has_mass) if is_behind else len(rows)):
            if up < 1:
                masses[row, cell] += rows[row, k] * (1 - up)
            if up > 0:
                masses[row, cell + 1] += rows[row, k] * up
    return variance


@kernel
def _wrapped(masses: Array, factors: Array, stride: int, start: int, cells: int) -> Array:
    wrapped = np.zeros((len(masses), cells))
    for row in range(len(masses)):
        cell = start
        for k in range(masses.shape[1]):
            wrapped[row, cell] += masses[row, k] * factors[k * stride]
            cell = cell + 1 if cell < cells - 1 else 0
    return wrapped
