"""One claim's masses on a grid in two totals. Each point is shared among four nodes."""

from __future__ import annotations

import math
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import fft, sparse

from ..._base.caching import cached_property
from ..._base.types import Array
from ..._model.term import Draw, Grid, Product, Term
from ..._numerics.piecewise import Piecewise
from .amounts import Amount
from .bins import Bins
from .books import Book, quadrature
from .counting import Counting

SPLITS = 16  # of each panel, on which four Gauss points give ten digits
CHUNK = 2**20  # cells in the rows that are transformed at a time
ON_NODE = 1e-9  # of a cell: closer than this is rounding


class Axes(NamedTuple):
    """The two totals, and the nodes of the second.

    Sharing is along the first total, and along the diagonal that is `turn` cells of it a node.
    """

    first: Array
    second: Array
    step: float
    last: int  # node, on which larger amounts are put
    stride: int  # cells to a node
    turn: int


def _snapped(places: Array) -> Array:
    nearest = np.round(places)
    return np.where(np.abs(places - nearest) < ON_NODE, nearest, places)


def _crossings(places: Piecewise, start: float, end: float) -> list[Array]:
    """Return the amounts in a range at which a function is a whole number."""
    found = []
    for piece, low, high in places.pieces(start, end):
        if slope := places.slopes[0, piece]:
            first, last = (float(places.on_piece(piece, x)[0]) for x in (low, high))
            nodes = np.arange(math.ceil(min(first, last)), math.floor(max(first, last)) + 1)
            found.append(low + (nodes - first) / slope)
    return found


def _cuts(claim: Amount, axes: Axes, cell: float, ends: tuple[float, float]) -> Array:
    """Return the amounts at which a claim passes a node of either axis."""
    first, second = (
        Piecewise.of([(low, high - low)], low).after(claim.shapes.combined(weights[None]))
        for weights, (low, high) in (
            (axes.first / cell, ends),
            (axes.second / axes.step, (0, axes.last)),
        )
    )
    span = claim.profile.origin + np.array(claim.profile.span)
    found = [first.breaks, second.breaks]
    if len(claim.profile.series):
        found += _crossings(first, *span) + _crossings(second, *span)
        if axes.turn:
            breaks = np.union1d(first.breaks, second.breaks)
            values = first(breaks) + axes.turn * second(breaks)
            slopes = np.pad(np.diff(values) / np.diff(breaks), ((0, 0), (1, 1)))
            found += _crossings(Piecewise(breaks, values, slopes), *span)
    return np.concatenate(found)


class Placed(NamedTuple):
    """Points that stand in for a claim: their places on the finest level, and their series."""

    counts: Counting
    along: Array
    across: Array
    masses: Array
    log_scale: float

    @classmethod
    def of(cls, book: Book, draw: Term | None, axes: Axes, grid: Grid, whole: Product) -> Placed:
        """Clamp the first total as its own `draw` is. Without one, that total is zero."""
        ends = 0, 1
        if isinstance(draw, Draw):
            bins = Bins(grid, draw.clamps(grid.window), 0)
            ends = bins.first, bins.first + bins.last
        points = [quadrature(x, _cuts(x, axes, grid.step, ends), SPLITS) for x in book.claims]
        lines, chances = (np.concatenate(each, axis=-1) for each in zip(*points))
        first = axes.first @ lines / grid.step
        across = _snapped(np.clip(axes.second @ lines / axes.step, 0, axes.last))
        masses = whole.grid.exponential(whole.weights @ lines) * (chances / chances.sum())
        masses[1:, first < ends[0] - ON_NODE] = 0  # outside every event, as in `Bins`
        first = np.clip(first, *ends)
        heights = grid.tilt * first + np.log(np.abs(masses[0]) + 1e-320)
        scale = heights.max() + math.log(np.sign(masses[0]) @ np.exp(heights - heights.max()))
        return cls(book.counts, _snapped(first + axes.turn * across), across, masses, scale)

    @property
    def moving(self) -> float:
        """How many claims lie between two nodes of the second total."""
        return self.counts.usual * float(self.masses[0] @ (self.across % 1 != 0))


class Plane:
    """A claim on one level, tilted in the first total. Its transforms are by row and frequency."""

    def __init__(self, placed: Placed, axes: Axes, grid: Grid, level: int) -> None:
        size, self.counts, self.log_scale = 2**level, placed.counts, placed.log_scale
        self.cells, self.cell, self.tilt = grid.cells >> level, grid.step * size, grid.tilt * size
        self.count, self.step = axes.last >> level, axes.step * size
        (left, rightwards), (below, upwards) = (np.divmod(x / size, 1) for x in placed[1:3])
        self.placed, self.size, corners = placed, size, []
        for right, up in product((0, 1), repeat=2):
            shares = (rightwards if right else 1 - rightwards) * (upwards if up else 1 - upwards)
            used = shares > 0
            node = below[used] + up
            cell = left[used] + right - axes.turn * node
            tilted = shares[used] * np.exp(np.minimum(self.tilt * cell - self.log_scale, 700))
            corners.append(np.vstack([node, cell % self.cells, placed.masses[:, used] * tilted]))
        nodes, cells, *rows = np.hstack(corners)
        places, shape = (nodes.astype(int), cells.astype(int)), (int(nodes.max()) + 1, self.cells)
        self._rows = [sparse.csr_array((row, places), shape) for row in rows]
        self.whole = fft.rfft([np.bincount(places[1], row, self.cells) for row in rows])
        # However the second total's frequency turns the other nodes, they add at most their mass.
        still = np.abs(fft.rfft(np.bincount(places[1], rows[0] * (nodes == 0), self.cells)))
        sizes = still + np.abs(rows[0]) @ (nodes > 0)
        self.bound = self.counts.cgf(self.log_scale + np.log(sizes + 1e-300))

    def by_node(self, frequencies: Array) -> Array:
        """Return some frequencies of the masses on each node of the second total."""
        count, size = self._rows[0].shape[0], max(CHUNK // self.cells, 1)
        found = np.empty((len(self._rows), len(frequencies), count), complex)
        for row, masses in enumerate(self._rows):
            for start in range(0, count, size):
                block = fft.rfft(masses[start : start + size].toarray())
                found[row, :, start : start + size] = block[:, frequencies].T
        return found

    def shifts(self, frequencies: Array, places: Array, log_scale: float) -> Array:
        """Return the transform of an amount at each place, which is shared between two cells."""
        cells, shares = np.divmod(_snapped(places), 1)
        phases = self._roots[frequencies[:, None] * cells.astype(int) % self.cells]
        phases *= np.exp(self.tilt * cells - log_scale)
        if shares.any():
            phases *= 1 + shares * (math.exp(self.tilt) * self._roots[frequencies, None] - 1)
        return np.asarray(phases)

    @cached_property
    def _roots(self) -> Array:
        return np.exp(-2j * np.pi * np.arange(self.cells) / self.cells)
