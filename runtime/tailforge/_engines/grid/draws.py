"""Single draws: a row of a table, and one of several draws at random."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._base.caching import cached_property
from ..._base.types import EPSILON, Array
from ..._model.term import Draw, Escape, Grid, Points, Product, Response, Spectrum, Window
from ..._numerics.kernels.lattice import lattice
from .bins import Bins
from .outlines import clamped_cgf, crossing, outline_of

NARROW = 0.5  # of its median, the width of a draw whose sums may have separate modes
ONE_MODE = 1.1  # the most modes, as counted from its variation, of a density that has one


class Slopes(NamedTuple):
    """Ranges on which a draw has a density. A width is twice the mass over the total variation."""

    lows: Array
    highs: Array
    masses: Array
    widths: Array
    modes: Array  # the variation over twice the peak


class Binned(Draw):
    """A subclass says how it is put into bins."""

    indices = math.inf, math.inf
    kinks, is_binned = np.empty(0), True
    slopes = Slopes(*np.empty((5, 0)))

    @abstractmethod
    def fill(self, bins: Bins, product: Product, chance: float) -> None:
        """Add its masses, times a chance."""

    def _outlined(self, values: Array, chances: Array, low: float, high: float) -> None:
        """Work out its facts from `atoms`, and from points that stand in for the whole law."""
        self.low = self.floor = low
        self.high = self.ceiling = high
        self.extent = float(values.min()), float(values.max())
        self.outline = outline = outline_of(values, chances)
        first, self.anchor, last = (
            float(outline.values[crossing(outline.chances, level)]) for level in (0.1, 0.5, 0.9)
        )
        self.mode = self.anchor * (0 < last - first < NARROW * abs(self.anchor))
        self.smoothing = (last - first) ** 2 / 8
        points, masses, slack = self.atoms
        if not len(points):
            self.log_low = self.log_high = self.log_atoms = -math.inf
            return
        on_ends = (masses[np.abs(points - end) <= slack].sum() for end in (low, high))
        self.log_low, self.log_high, self.log_atoms = (
            math.log(min(each, 1.0)) if each > 0 else -math.inf for each in (*on_ends, masses.sum())
        )

    def sketch(self, window: Window) -> tuple[float, float]:
        values, chances = self.outline.values.clip(*self.clamps(window)), self.outline.chances
        mean = float(chances @ values)
        return mean, max(float(chances @ (values - mean) ** 2), 0.0)

    def cgf(self, tilts: Array, window: Window) -> Array:
        clamps = self.clamps(window)
        found = clamped_cgf(*self.outline[:2], *clamps, tilts)
        if not window.frequency:
            return found
        # Ushakov's bound on a density's transform is sinc(x / 2), and 2 / x beyond π.
        lows, highs, masses, widths, _ = self.slopes
        x = window.frequency * widths
        lost = masses * np.maximum(x * x / (24 + 2 * x * x), 1 - 2 / x)
        lost *= (clamps[0] <= lows) & (highs <= clamps[1])
        least = np.minimum(np.outer(tilts, lows), np.outer(tilts, highs)) - found[:, None]
        return np.asarray(found + np.log1p(-np.exp(least.clip(max=0)) @ lost))

    def grain(self, window: Window) -> float:
        (low, high), (lows, highs, _, widths, modes) = self.clamps(window), self.slopes
        is_uneven = (modes > ONE_MODE) | (widths < NARROW * np.maximum(lows, -highs))
        amounts = np.concatenate([self.atoms.values, lows[is_uneven], highs[is_uneven]])
        return float(np.abs(amounts[(low <= amounts) & (amounts <= high)]).max(initial=0.0))

    def binned(self, grid: Grid | None, product: Product) -> Bins:
        """Return its masses."""
        bins = Bins(grid, self.clamps(grid.window) if grid else (0.0, 0.0), product.grid.size)
        self.fill(bins, product, 1.0)
        return bins

    def spectrum(self, grid: Grid | None, product: Product) -> Spectrum:
        return self.binned(grid, product).spectrum()

    def line_means(self, grid: Grid, log_scale: float, rest: Array, event: Response) -> Array:
        bins = Bins(grid, self.clamps(grid.window), 0)
        return self.responded(bins, event(log_scale, rest, bins.first, bins.last))

    def responded(self, bins: Bins, chances: Array) -> Array:
        """Return ``E[line · chances]``. Those are on the finest nodes, a row for each level."""
        assert bins.grid is not None
        found = np.empty((len(chances), self.lines))
        for line in range(self.lines):
            bins.masses = np.zeros((2, bins.last + 1))
            self.fill(bins, self._line(line), 1.0)
            found[:, line] = chances @ bins.masses[1]
        return found

    def _line(self, line: int) -> Product:
        return Product(1.0 * (np.arange(self.lines) == line)[None], np.zeros(1), lattice((1,)))

    @cached_property
    def means(self) -> Array:
        return np.array([self.binned(None, self._line(k)).masses[1, 0] for k in range(self.lines)])

    def escapes(self, product: Product) -> list[Escape]:
        return []


class Listed(Binned):
    """A row of a table, which may be a sparse matrix."""

    def __init__(self, values: Any, chances: Array, weights: Array, location: float = 0.0) -> None:
        self.values, self.weights, self.location, self.lines = (
            values,
            weights,
            location,
            len(weights),
        )
        sizes = abs(values) @ np.abs(weights) + abs(location)
        slack = EPSILON * (1 + math.sqrt(np.count_nonzero(weights))) * sizes
        totals = values @ weights - location
        totals[np.abs(totals) <= slack] = 0
        self.atoms = Points(totals, chances, slack)
        self._outlined(totals, chances, float(totals.min()), float(totals.max()))
        self.log_atoms = 0.0

    def centred(self) -> Listed:
        """Measure from a row in the middle, so that a lattice with any origin passes zero."""
        totals, chances = self.values @ self.weights, self.atoms.chances
        middle = float(totals[np.abs(totals - chances @ totals).argmin()])
        return Listed(self.values, chances, self.weights, middle) if middle else self

    def fill(self, bins: Bins, product: Product, chance: float) -> None:
        totals, chances, slack = self.atoms
        rows = chance * chances[None]
        if product.grid.order:
            rows = rows * product.grid.exponential(
                (self.values @ product.weights.T + product.offsets).T
            )
        bins.add(bins.places(totals, slack), rows)

    def responded(self, bins: Bins, chances: Array) -> Array:
        by_row = bins.read(bins.places(self.atoms.values, self.atoms.slack), chances)
        return np.asarray((self.values.T @ (by_row * self.atoms.chances).T).T)

    @cached_property
    def means(self) -> Array:
        return np.asarray(self.values.T @ self.atoms.chances)


class Either(Binned):
    """One of several draws, each on its own slice of the lines. They merge before any FFT."""

    def __init__(
        self, parts: Sequence[Binned], chances: Array, slices: Sequence[slice], lines: int
    ) -> None:
        self.parts, self.lines = list(zip(parts, chances.tolist(), slices)), lines

        def pooled(each: list[Points]) -> Points:
            weighed = [(x, p * chance, slack) for (x, p, slack), chance in zip(each, chances)]
            return Points(*map(np.concatenate, zip(*weighed)))

        self.atoms, self.kinks = (
            pooled([x.atoms for x in parts]),
            np.concatenate([x.kinks for x in parts]),
        )
        weighed = [x.slopes._replace(masses=p * x.slopes.masses) for x, p, _ in self.parts]
        self.slopes = Slopes(*np.hstack(weighed))
        low, high = min(x.low for x in parts), max(x.high for x in parts)
        self._outlined(*pooled([x.outline for x in parts])[:2], low, high)
        self.indices = min(x.indices[0] for x in parts), min(x.indices[1] for x in parts)
        self.error, self.transforms = max(x.error for x in parts), 1 + len(parts) // 3
        self.mode = min((x.mode for x in parts if x.mode), key=abs, default=0.0)
        self.smoothing = float(chances @ [x.smoothing for x in parts])
        self.blur, self.outside, self.premium_doubt = (
            chances @ [(x.blur, x.outside, x.premium_doubt) for x in parts]
        ).tolist()
        self.open_ends = [
            end._replace(mass=p * end.mass) for x, p, _ in self.parts for end in x.open_ends
        ]
        self.log_atoms = (
            0.0 if all(x.log_atoms == 0 for x in parts) else min(self.log_atoms, -1e-300)
        )

    def fill(self, bins: Bins, product: Product, chance: float) -> None:
        for part, own, lines in self.parts:
            part.fill(bins, product._replace(weights=product.weights[:, lines]), chance * own)

    def responded(self, bins: Bins, chances: Array) -> Array:
        found = np.zeros((len(chances), self.lines))
        for part, chance, lines in self.parts:
            found[:, lines] += chance * part.responded(bins, chances)
        return found

    @cached_property
    def means(self) -> Array:
        found = np.zeros(self.lines)
        for part, chance, lines in self.parts:
            found[lines] += chance * part.means
        return found

    def escapes(self, product: Product) -> list[Escape]:
        own = ((part, product._replace(weights=product.weights[:, k])) for part, _, k in self.parts)
        return [each for part, narrow in own for each in part.escapes(narrow)]
