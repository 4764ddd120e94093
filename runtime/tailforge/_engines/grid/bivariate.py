"""A total of some books plus a piecewise linear function of a second total, U, of the same claims.

That is what an annual limit makes of a layer. The function is a multiple of U, which joins the
first total, plus a bounded part that is constant beyond the last break. So for each frequency of
the first total, U's law is needed only up to that break, and comes from one damped FFT.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..._base.caching import cached_property
from ..._base.types import EPSILON, Array
from ..._model.term import (
    Draw,
    Escape,
    Grid,
    Points,
    Product,
    Response,
    Spectrum,
    Tally,
    Term,
    Window,
)
from ..._numerics.budget import refuse
from ..._numerics.kernels.lattice import Lattice, lattice
from ..._numerics.piecewise import Piecewise
from . import books as _books
from .books import Book
from .counting import product
from .plane import Axes, Placed, Plane

PERIODS, DAMPING = 3, 27.0  # U's FFT spans so many ranges, over which it is damped by this log
NOISE = 1e-11  # what wraps around then, and the rounding that undoing the damping magnifies
BUDGET = 2**23  # pairs of frequencies on the finest level, which take about half a second
CHUNK = 2**17  # of those at a time
DEAD = -36.0  # the log of a bound on a frequency below which U's law is not needed there
FAINT = -18.0  # the log-probability of atoms that are not worth the cells that they would need
SMOOTH, SMOOTH_CELLS = -45.0, 2**17  # the same where most frequencies are dead, and the cells then
PLAIN_NODES, PLAIN_GOAL = 2**15, 1e-5  # of U at frequency zero; how far half as many may differ


class Split(NamedTuple):
    """Rows of weights on all lines, as weights on the books' lines and bounded functions of U."""

    weights: Array
    bounded: Piecewise


class Bivariate(Term):
    """The books' lines come first. Each line has a row of `curves`, which for those is zero."""

    transforms, noise = 64, NOISE

    def __init__(
        self,
        books: Sequence[Book],
        subject: Array,
        curves: Piecewise,
        weights: Array,
        means: Callable[[], Array],
    ) -> None:
        self.books, self.subject, self.curves, self._means = books, subject, curves, means
        self.weights, self.lines, self.reach = weights, len(weights), float(curves.breaks[-1])
        (outer,), self.bounded = self._split(weights[None], np.zeros(1))
        (slopes,), (paying,) = self.bounded.slopes, curves.combined(weights[None]).slopes
        self.unit = float(np.abs(slopes[1:]).max()) or 1.0
        # Where the function pays, the loss is a plain total. Its atoms are the ones to keep sharp.
        self.turn = round(float(slopes[np.abs(paying).argmax()]) / self.unit)
        self.sums = [book.term(outer) for book in books]
        self.outer, self.outer_weights = _books.summed(self.sums), outer
        inner, second = (
            _books.term(books, each)
            for each in (outer + self.turn * self.unit * subject, self.unit * subject)
        )
        values = self.bounded(np.append(0.0, curves.breaks.clip(0)))[0]
        self.least, self.most = float(values.min()), float(values.max())
        self.leeway, self.indices = self.most - self.least, self.outer.indices
        self._describe(inner, second, _books.term(books, np.abs(outer) + np.abs(subject)))
        if self.leeway or self.log_atoms == 0:
            self._mark(inner, second, np.append(self.unit * curves.breaks, values))

    def _mark(self, inner: Term, second: Term, corners: Array) -> None:
        """Ask for nodes on the atoms of both totals, and on the corners, which move those."""
        own, other = (
            [
                Points(x[x != 0], times * chances[x != 0], slack[x != 0])
                for times, draw in term.draws()
                for x, chances, slack in [draw.atoms]
            ]
            for term in (inner, second)
        )
        rate, corners = sum(x.chances.sum() for x in own), corners[corners != 0]
        rates = np.full(len(corners), rate / 10 or float(self.log_atoms == 0))
        self.marks = *own, *other, Points(corners, rates, 8 * EPSILON * np.abs(corners))

    def _split(self, weights: Array, offsets: Array) -> Split:
        breaks, values, slopes = self.curves.combined(weights, offsets)
        last = slopes[:, -1:]
        own = weights[:, : len(self.subject)] + last * self.subject
        own[np.abs(own) <= 4 * EPSILON * np.abs(last * self.subject)] = 0
        return Split(own, Piecewise(breaks, values - last * breaks, slopes - last))

    def _describe(self, inner: Term, second: Term, either: Term) -> None:
        """Work out the support and the atoms. An end whose mass is not known is set farther out."""
        outer = self.outer
        logs = outer.log_atoms, inner.log_atoms, second.log_atoms
        atoms = min(max(logs[:2]), -1e-300) if any(logs) else 0.0
        self.log_atoms, self._is_smooth = atoms if atoms > FAINT else -math.inf, atoms < SMOOTH
        self.low, self.high = outer.low + self.least, outer.high + self.most
        self.log_low, self.log_high = outer.log_low, outer.log_high
        if not self.leeway:
            return
        rises = (self.bounded.slopes[0, 1:] >= self.turn * self.unit).all()
        rises &= not self.bounded(np.zeros(1)).any()
        self.low, self.high = self.low - self.leeway, self.high + self.leeway
        self.log_low = self.log_high = -math.inf
        if rises and inner.low == 0 and math.isclose(inner.log_low, either.log_low, rel_tol=1e-12):
            self.low, self.log_low = 0.0, inner.log_low  # only a year without claims costs nothing

    def most_cells(self, period: float, budgets: float = 1.0) -> float:
        cells = math.sqrt(2 * budgets * BUDGET * period / (PERIODS * self.unit * self.reach))
        return SMOOTH_CELLS if self._is_smooth else min(cells, SMOOTH_CELLS)

    def draws(self, times: float = 1.0) -> Iterator[tuple[float, Draw]]:
        return self.outer.draws(times)

    @cached_property
    def means(self) -> Array:
        return self._means()

    @cached_property
    def _shift(self) -> float:
        """The mean of the bounded part."""
        if not self.leeway:
            return self.least
        own = self.weights * self.curves.slopes.any(axis=1)
        linear = self.curves.combined(own[None]).slopes[0, -1] * self.subject
        means = (
            own[own != 0] @ self.means[own != 0],
            linear[linear != 0] @ self.means[: len(linear)][linear != 0],
        )
        if not math.isfinite(sum(means)):
            return self.least / 2 + self.most / 2  # the loss has no mean either
        return float(means[0] - means[1])

    def sketch(self, window: Window) -> tuple[float, float]:
        mean, variance = self.outer.sketch(window)
        return min(max(mean + self._shift, self.low), self.high), variance + self.leeway**2 / 64

    def cgf(self, tilts: Array, window: Window) -> Array:
        return self.outer.cgf(tilts, window) + np.maximum(tilts * self.least, tilts * self.most)

    def escapes(self, product: Product) -> list[Escape]:
        weights = self._split(product.weights, product.offsets).weights
        return self.outer.escapes(product._replace(weights=weights))

    def line_means(self, grid: Grid, log_scale: float, rest: Array, event: Response) -> Array:
        found = np.zeros((grid.levels, self.lines))
        for line, row in enumerate(np.eye(self.lines)):
            scale, values, _ = self.spectrum(grid, Product(row[None], np.zeros(1), lattice((1,))))
            found[:, line] = event(log_scale + scale, rest * values[1], 0, 0)[:, 0]
        return found

    def spectrum(self, grid: Grid | None, whole: Product) -> Spectrum:
        weights, factors = self._split(whole.weights, whole.offsets)
        linear = Product(weights, 0 * whole.offsets, whole.grid)
        if (
            whole.grid.order > 1
            and weights.any()
            and 0 < min(self.indices) - whole.grid.order < 0.25
        ):
            refuse("this moment rests on a part of the tail that is out of reach")
        if grid is None:
            return self._plain(linear, factors)
        tally = self.outer.spectrum(grid, Product.empty(len(self.subject))).tally
        axes = self._axes(grid)
        placed = [
            Placed.of(book, term.claim, axes, grid, linear)
            for book, term in zip(self.books, self.sums)
        ]
        values = np.empty((whole.grid.size, grid.size), complex)
        shift = grid.tilt * max(self.least / grid.step, self.most / grid.step)
        for level, part in enumerate(grid.slices):
            planes = [Plane(each, axes, grid, level) for each in placed]
            scale, values[:, part] = self._level(planes, factors, whole.grid, shift)
        smear = sum(each.moving for each in placed) * axes.stride**2 / 6
        variances = tally.variances + smear * bool(self.leeway) * 4.0 ** np.arange(grid.levels)
        tally = tally._replace(mean=tally.mean + self._shift / grid.step, variances=variances)
        return Spectrum(scale + shift, values, tally)

    @cached_property
    def _largest(self) -> float:
        """The most that one claim adds to U, as far as that matters."""
        ends = (x.high for book in self.books for _, x in book.term(self.subject).draws())
        return min(max(ends), self.reach) or self.reach

    def _axes(self, grid: Grid) -> Axes:
        """Let U's nodes lie some cells apart, if that is all that can be afforded or felt."""
        cells, stride = self.unit * self._largest / abs(grid.step), 1
        nodes = min(grid.cells / 8, 4 * BUDGET / grid.cells)  # on the range of one claim
        if self._is_broad or not self._is_smooth:
            nodes = min(nodes, 2 * BUDGET / grid.cells * self._largest / self.reach / PERIODS)
        if grid.levels > 1 and self._is_smooth:
            stride = math.ceil(cells / nodes)
            if math.isclose(cells, whole := round(cells), rel_tol=1e-9):  # keep a limit on a node
                fitting = (k for k in range(stride, 3 * stride) if not whole % (k * grid.coarsest))
                stride = next(fitting, stride)
        step = stride * abs(grid.step) / self.unit
        if grid.levels > 1 and not self.leeway:  # U does not move the loss, so any step will do
            nodes = min(nodes, max(cells, grid.cells / 32))
            step = self._largest / grid.coarsest / math.ceil(nodes / grid.coarsest)
        count = grid.coarsest * math.ceil(self.reach / step / grid.coarsest - 1e-9)
        turn = self.turn * stride * int(math.copysign(1, grid.step))
        return Axes(self.outer_weights, self.subject, step, count, stride, turn)

    @cached_property
    def _is_broad(self) -> bool:
        """Whether so few claims leave U alone that no frequency is dead."""
        return bool(
            sum(book.counts.usual for book in self.books)
            + _books.term(self.books, self.subject).log_low
            < -DEAD
        )

    def _weights(self, planes: list[Plane]) -> Array | float:
        """Return the weight of each node of U, for a subclass that conditions on it."""
        return 1.0

    def _level(
        self, planes: list[Plane], factors: Piecewise, series: Lattice, shift: float
    ) -> tuple[float, Array]:
        """Return the spectrum as if U were always beyond its last break, plus what that misses."""
        first = planes[0]
        count, u = first.count, first.step * np.arange(first.count + 1.0)
        u[-1] = max(u[-1], self.reach)
        places, terms = self.bounded(u)[0] / first.cell, series.exponential(factors(u))
        terms = terms * self._weights(planes)
        scale, whole = _composed(planes, [each.whole for each in planes], series)
        ends = first.shifts(np.arange(whole.shape[1]), places[-1:], shift)
        found = _averaged(whole[..., None] * ends, terms[:, -1:], series)
        live = np.flatnonzero(sum(each.bound for each in planes) > scale + DEAD)
        size = fft.next_fast_len(PERIODS * count)
        damping = np.exp(-DAMPING / size * np.arange(count + 1))
        claims = [each.by_node(live) for each in planes]
        for own in np.array_split(np.arange(len(live)), len(live) * size // CHUNK + 1):
            if not len(own):
                continue
            spectra = (fft.fft(x[:, own] * damping[: x.shape[2]], size) for x in claims)
            flat = _composed(planes, [x.reshape(series.size, -1) for x in spectra], series)[1]
            masses = fft.ifft(flat.reshape(series.size, -1, size))[..., :count] / damping[:-1]
            shifts = first.shifts(live[own], places[:-1], shift)
            found[:, live[own]] += _averaged(masses * shifts, terms[:, :-1], series)
            below = masses.sum(axis=2, keepdims=True) * ends[live[own]]
            found[:, live[own]] -= _averaged(below, terms[:, -1:], series)
        return scale, found

    def _plain(self, linear: Product, factors: Piecewise) -> Spectrum:
        """Return the moments, from two steps in U."""
        step = self._largest / 2.0 ** math.ceil(math.log2(PLAIN_NODES * self._largest / self.reach))
        axes = Axes(
            0 * self.subject, self.subject, step, 2 * math.ceil(self.reach / step / 2), 1, 0
        )
        grid = Grid(math.inf, 4, 2, 0.0, Window(math.inf))
        placed = [Placed.of(book, None, axes, grid, linear) for book in self.books]
        fine, coarse = (
            self._level([Plane(x, axes, grid, level) for x in placed], factors, linear.grid, 0.0)[
                1
            ][:, :1]
            for level in (0, 1)
        )
        if np.abs(fine - coarse).max() > PLAIN_GOAL * np.abs(fine).max():
            refuse("this moment needs too fine a grid in two dimensions")
        return Spectrum(0.0, fine + (fine - coarse) / 3, Tally(0.0, 0.0, 0.0, np.zeros(1)))


def _composed(planes: list[Plane], claims: list[Array], series: Lattice) -> tuple[float, Array]:
    """Return the series of the books' sum, from those of their claims."""
    none = np.zeros(series.indices.shape[1])
    scales, values = zip(
        *(x.counts.composed(x.log_scale, own, series, none) for x, own in zip(planes, claims))
    )
    return sum(scales), reduce(lambda left, right: product(left, right, series), values)


def _averaged(masses: Array, terms: Array, series: Lattice) -> Array:
    """Multiply series by row, frequency and node by others by row and node, and sum over nodes."""
    found = np.zeros(masses.shape[:2], complex)
    for i, j in series.pairs:
        found[i + j] += masses[i] @ terms[j]
    return found
