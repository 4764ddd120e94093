"""A loss as the grid sees it: sums, mixtures and random sums of single draws.

A term is the amount ``weights·X − location``. Its directions are other totals of the same lines.
"""

from __future__ import annotations

import math
import operator
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from tailforge_kernels._jit import kernel

from .._base.caching import cached_property
from .._base.types import Array
from .._numerics.kernels.lattice import Lattice, lattice

# A density's masses on the nodes, from its values there: a series in their second differences.
CELL_MEANS = np.array([1, 1 / 12, -1 / 240, 31 / 60480, -289 / 3628800])


class Product(NamedTuple):
    """``Π (weights[k]·X + offsets[k]) ^ powers[k]``, with the powers in `grid`."""

    weights: Array
    offsets: Array
    grid: Lattice

    @classmethod
    def empty(cls, lines: int) -> Product:
        """Return the product of nothing, whose mean on an event is its probability."""
        return cls(np.zeros((1, lines)), np.zeros(1), lattice((0,)))

    @property
    def powers(self) -> list[int]:
        """The power of each factor."""
        return list(self.grid.indices[-1])


class Window(NamedTuple):
    """How far a single draw may lie before it is clamped, which changes no event of interest."""

    reach: float  # from its anchor
    below: float = math.inf  # from its greatest value
    above: float = math.inf  # from its least value
    frequency: float = 0.0  # from which on the transform is to be bounded, in place of the cgf


class Grid:
    """The nodes ``k · step``, and `levels` − 1 coarser grids with twice the step each.

    A spectrum is ``E exp((tilt − 2πij / cells) k)``, with the levels' frequencies side by side.
    The step is negative for a lower tail, so the tilt is always positive.
    """

    def __init__(
        self, step: float, cells: int, levels: int, tilt: float, window: Window, width: int = 2
    ) -> None:
        """Each amount is shared among `width` nodes."""
        self.step, self.cells, self.levels, self.tilt = step, cells, levels, tilt
        self.window, self.coarsest = window, 2 ** (levels - 1)
        self.width, self.is_smooth = width, width > 2
        ends = [0, *accumulate(cells // 2**level // 2 + 1 for level in range(levels))]
        self.slices, self.size = list(map(slice, ends, ends[1:])), ends[-1]

    def tails(self, values: Array) -> Array:
        """Turn the spectrum of some masses into that of their tail's mean over each cell."""
        found, series = np.zeros(self.size, complex), CELL_MEANS[: self.width // 2]
        for level, part in enumerate(self.slices):
            _divided(values[part], self.tilt * 2**level, self.cells >> level, series, found[part])
        return found


@kernel
def _divided(values: Array, tilt: float, cells: int, series: Array, found: Array) -> None:
    """Divide by ``exp(tilt − 2πij / cells) − 1``, and apply a series in second differences."""
    growth, excess = math.exp(tilt), math.expm1(tilt)
    for j in range(len(values)):
        if values[j] != 0:
            sine, cosine = math.sin(math.pi * j / cells), math.cos(math.pi * j / cells)
            step = complex(excess - 2 * growth * sine * sine, -2 * growth * sine * cosine)
            found[j] = values[j] * step.conjugate() * (1 / (step.real**2 + step.imag**2))
            if len(series) > 1:
                second, total = step * step / (1 + step), 0j
                for term in series[::-1]:
                    total = total * second + term
                found[j] *= total


class Tally(NamedTuple):
    """What adds up over all draws: the clamped mean, what clamping takes off, and the smear."""

    mean: float
    lost_behind: float
    lost_ahead: float
    variances: Array  # that each level adds
    stray: float = 0.0  # how far every level alike may move an atom's mass, on average

    def times(self, factor: float) -> Tally:
        """Return that of so many draws."""
        return Tally._make(factor * each for each in self)

    def plus(self, other: Tally) -> Tally:
        """Return that of both."""
        return Tally._make(map(operator.add, self, other))


class Spectrum(NamedTuple):
    """``exp(log_scale) · values``, by power of ν and frequency. The tally is in steps."""

    log_scale: float
    values: Array
    tally: Tally


class Escape(NamedTuple):
    """A far tail in which a product has no mean."""

    sign: float  # of the product out there, or NaN if it takes both
    amount: float  # of the draw out there

    @classmethod
    def of(cls, growth: Array, powers: Sequence[int], amount: float) -> Escape:
        """Describe the tail in which each factor grows at some rate."""
        signs = (
            math.copysign(1, rate) ** power if rate else math.nan ** (power % 2)
            for rate, power in zip(growth, powers)
        )
        return cls(math.prod(signs), amount)


# From the spectrum of everything else, the chance of an event if a draw lands on each node.
Response = Callable[[float, Array, int, int], Array]


class Term(ABC):
    """One part of a loss."""

    lines: int
    location: float = 0.0
    low: float
    high: float
    log_low: float  # of the probability of that very value
    log_high: float
    log_atoms: float  # of the probability that no draw has a density
    indices: tuple[float, float]  # of the lower and the upper tail
    transforms: int = 1  # the cost of a spectrum, in FFTs
    is_binned: bool = False  # whether all its amounts are put on the grid by `Bins`
    fewest_cells: int = 0  # below which a spectrum costs hardly less
    # For a term that is more than a sum of its draws:
    leeway: float = 0.0  # the width of the range of what it adds to them
    noise: float = 0.0  # in its spectrum, against the peak of its cgf
    marks: tuple[Points, ...] = ()  # amounts that are best on nodes: atoms, and at no rate kinks

    def at_end(self, side: int) -> Term | None:
        """Return its lines given that it is least or greatest, if that needs no grid."""
        return None

    def swing(self, side: int, share: float) -> float:
        """Return how far common factors move its mean to one side, with some probability."""
        return 0.0

    def most_cells(self, period: float, budgets: float = 1.0) -> float:
        """Return how fine a grid it can afford, for some times its usual work."""
        return math.inf

    def centred(self) -> Term:
        """Return the same loss with its constant parts in `location`."""
        return self

    @abstractmethod
    def draws(self, times: float = 1.0) -> Iterator[tuple[float, Draw]]:
        """Yield each kind of draw, and how many of it to expect."""

    @abstractmethod
    def sketch(self, window: Window) -> tuple[float, float]:
        """Return roughly the mean and the variance, with the draws clamped."""

    @abstractmethod
    def cgf(self, tilts: Array, window: Window) -> Array:
        """Return roughly the cgf, with the draws clamped."""

    @abstractmethod
    def spectrum(self, grid: Grid | None, product: Product) -> Spectrum:
        """Return the series of the product's factors. Without a grid, that is at frequency zero."""

    @abstractmethod
    def line_means(self, grid: Grid, log_scale: float, rest: Array, event: Response) -> Array:
        """Return ``E[line; event]`` by level and line, given the spectrum of all other terms."""

    @cached_property
    @abstractmethod
    def means(self) -> Array:
        """The mean of each line."""

    @abstractmethod
    def escapes(self, product: Product) -> list[Escape]:
        """Return the far tails in which a product has no mean."""


class Points(NamedTuple):
    """Amounts, their probabilities, and how far rounding may have moved each."""

    values: Array
    chances: Array
    slack: Array


class OpenEnd(NamedTuple):
    """A tail of a draw, of which only the probability and the mean are known."""

    side: int
    start: float
    mass: float


class Draw(Term):
    """A term that is put on the grid directly."""

    anchor: float  # a usual value
    floor: float  # the least that it adds, even if it need not occur
    ceiling: float
    extent: tuple[float, float]  # beyond which its law is not resolved
    outside: float = 0.0  # the probability of that
    open_ends: Sequence[OpenEnd] = ()  # the parts that are too likely to count everywhere
    error: float = 0.0  # relative, in its probabilities
    blur: float = 0.0  # how far its mean may be off
    premium_doubt: float = 0.0  # how much of that lies so far out that any premium inherits it
    roundings: float = 0.0  # in each frequency of a spectrum, besides one for each time it is drawn
    mode: float = 0.0  # its size, if that is nearly but not quite fixed
    smoothing: float = 0.0  # roughly its variance about its modes
    atoms: Points
    kinks: Array  # where its density may jump
    outline: Points  # a few amounts in order, with the same mean and no less spread

    def draws(self, times: float = 1.0) -> Iterator[tuple[float, Draw]]:
        yield times, self

    @abstractmethod
    def grain(self, window: Window) -> float:
        """Return the largest atom or narrow mode, which is the longest ripple that it can cause."""

    def clamps(self, window: Window) -> tuple[float, float]:
        """Return the least and the greatest value that the draw is left."""
        low = max(self.anchor - window.reach, self.extent[0])
        high = min(self.anchor + window.reach, self.extent[1])
        if window.below < math.inf:
            low = max(low, self.ceiling - window.below)
            high = max(high, self.ceiling - window.below)
        if window.above < math.inf:
            high = min(high, self.floor + window.above)
        return min(low, high), high
