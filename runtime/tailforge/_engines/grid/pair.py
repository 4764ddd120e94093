"""One total of a book under a tail of another, U, to which no claim adds less than zero."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy import fft

from ..._base.errors import InputError
from ..._base.types import RTOL, Array
from ..._model.form import STATIC, Form
from ..._model.margin import Margin
from ..._model.measure import Factor
from ..._model.term import Draw, Grid, Product, Spectrum, Tally, Term, Window
from ..._model.under import Condition
from ..._numerics.kernels.lattice import lattice
from ..._numerics.piecewise import Piecewise
from .bins import Bins
from .bivariate import DAMPING, Bivariate
from .books import Book, quadrature
from .counting import Counting
from .margin import grid_margin
from .plane import Axes, Plane

PERIODS = 4  # of U's range in an FFT at frequency zero
PLAIN_NODES = 2**13  # of U there
HAIR = 1e-12  # of a spread: the step in U where only zero is told from the rest
SPARE = 2  # coarsest nodes beyond the threshold, on which a level may have to put it


def pair_margin(book: Book, condition: Condition, plain: Margin) -> Margin:
    """Return the distribution of a total."""
    signs = [s for s in (1, -1) if book.term(s * condition.form.coefficients).low >= 0]
    if condition.is_point or not signs:
        raise InputError(
            "for a compound law, the event must be a tail of a loss whose claims all have one sign"
        )
    return grid_margin(Conditioned(book, condition, signs[0], plain.form.coefficients), plain.form)


def _on_nodes(counts: Counting, places: Array, rows: Array, last: int) -> Array:
    """Return U's masses on its nodes, and those times the sum over the claims of each later row.

    The first row has the claims' chances. The last node has all that lies beyond the others.
    """
    below, shares = np.divmod(places.clip(0, last), 1)
    nodes, size = np.append(below, below + 1).astype(int), fft.next_fast_len(PERIODS * last)
    claims = np.array(
        [np.bincount(nodes, np.append(1 - shares, shares) * np.tile(x, 2)) for x in rows]
    )
    damping, found = np.exp(-DAMPING / size * np.arange(max(claims.shape[1], last))), []
    spectra = np.column_stack(
        [claims.sum(axis=1), fft.fft(claims * damping[: claims.shape[1]], size)]
    )
    for k in range(len(rows)):
        own = spectra[[0, k]] if k else spectra[:1]
        scale, values = counts.composed(0.0, own, lattice((min(k, 1),)), np.zeros(1))
        masses = fft.ifft(values[-1, 1:])[:last].real / damping[:last]
        found.append(math.exp(scale) * np.append(masses, values[-1, 0].real - masses.sum()))
    return np.array(found)


class Conditioned(Bivariate):
    """Each level cuts U where the event has its true probability, which splits an atom too."""

    def __init__(self, book: Book, condition: Condition, sign: int, weights: Array) -> None:
        self.book, self.condition, self.is_upper = book, condition, sign > 0
        self.threshold, self.measure = max(sign * condition.y, 0.0), condition.measure(RTOL)
        reach, lines = self.threshold or HAIR * condition.margin.spread, len(weights)
        curves = Piecewise(np.array([reach]), np.zeros((lines, 1)), np.zeros((lines, 2)))
        forms = [Form({STATIC: row}) for row in np.eye(lines)]
        subject = sign * condition.form.coefficients
        super().__init__([book], subject, curves, weights, lambda: self.measure.means(forms).value)
        self._clamped = cache(self._clamped_sums)
        self.noise += condition.error * condition.probability
        self._ends()

    def _ends(self) -> None:
        """Work out the atom at zero. An end whose mass is not known is set farther out."""
        for name, side in ("low", -1), ("high", 1):
            if getattr(self, f"log_{name}") == -math.inf:
                continue
            mass = self._sums(Piecewise.line(1.0, 0.0), True)[0] if not getattr(self, name) else 0.0
            setattr(self, name, getattr(self, name) + side * abs(getattr(self, name)))
            setattr(
                self,
                f"log_{name}",
                math.log(mass) if mass > self.noise / self.condition.probability else -math.inf,
            )

    def _mark(self, inner: Term, second: Term, corners: Array) -> None:
        super()._mark(inner, second, np.empty(0))

    def _cut(self, masses: Array) -> Array:
        """Return the share of each node that is in the event, over the event's probability."""
        p, order = self.condition.probability, slice(None, None, -1 if self.is_upper else 1)
        before = np.cumsum(masses[order]) - masses[order]
        shares = np.minimum.accumulate(
            ((p - before) / np.maximum(masses[order], 1e-300)).clip(0, 1)
        )
        if not self.is_upper:  # the last node stands for amounts of any size
            shares[-1] = 0.0
        return np.asarray(shares[order] / (shares[order] @ masses))

    def _weights(self, planes: list[Plane]) -> Array:
        (plane,) = planes
        places, chances = plane.placed.across / plane.size, plane.placed.masses[:1]
        return self._cut(_on_nodes(plane.counts, places, chances, plane.count)[0])

    def _axes(self, grid: Grid) -> Axes:
        axes = super()._axes(grid)
        count, step = math.ceil(self.reach / axes.step / grid.coarsest), axes.step
        if grid.levels > 1 or not self.threshold:
            step = self.reach / count / grid.coarsest
        return axes._replace(step=step, last=grid.coarsest * (count + SPARE))

    def _sums(self, amounts: Piecewise, of_none: bool = False) -> Array:
        """Return the means of sums of functions of the claims, or the chance that all are zero."""
        step, found = self.reach / PLAIN_NODES if self.threshold else self.reach, []
        last = (PLAIN_NODES if self.threshold else 0) + 4 * SPARE
        points = []
        for claim in self.book.claims:
            own, second = (
                claim.shapes.combined(x[None]) for x in (self.outer_weights, self.subject)
            )
            nodes = Piecewise(
                step * np.arange(last + 1.0), np.zeros((1, last + 1)), np.zeros((1, last + 2))
            )
            both = Piecewise.stacked([second, amounts.after(own)])
            points.append(quadrature(claim._replace(shapes=both), nodes.after(second).breaks, 4))
        (u, *values), chances = (np.concatenate(each, axis=-1) for each in zip(*points))
        rows = chances / chances.sum() * np.array([0 * u + 1, *values])
        for k in 1, 2:
            given = self.book.counts, u / step / k
            masses, *sums = _on_nodes(*given, rows, last // k)
            sums = [*_on_nodes(*given, rows[:1] * (values[0] == 0), last // k)] if of_none else sums
            found.append(sums @ self._cut(masses))
        return np.asarray(found[0] + (found[0] - found[1]) / 3)

    def _clamped_sums(self, low: float, high: float) -> Array:
        """Return the means of the clamped total, and of what is taken off below and above."""
        values = np.array([[low, high], [0, 0], [0, 0]])
        return self._sums(
            Piecewise(values[0], values, np.array([[0, 1, 0], [-1, 0, 0], [0, 0, 1.0]]))
        )

    def cgf(self, tilts: Array, window: Window) -> Array:
        return super().cgf(tilts, window) - math.log(self.condition.probability)

    def spectrum(self, grid: Grid | None, whole: Product) -> Spectrum:
        if grid is None:
            moments = [self._moment(whole, powers) for powers in whole.grid.indices.tolist()]
            return Spectrum(
                0.0, (moments / whole.grid.factorials)[:, None] + 0j, Tally(0, 0, 0, np.zeros(1))
            )
        found, draw = super().spectrum(grid, whole), self.sums[0].claim
        if whole.grid.order or not isinstance(draw, Draw):
            return found
        bins = Bins(grid, draw.clamps(grid.window), 0)
        low, high = sorted(grid.step * np.array([bins.first, bins.first + bins.last]))
        mean, *lost = self._clamped(low, high)
        lost = [x if index > 1 else math.inf for x, index in zip(lost, self.indices)]
        if math.isfinite(exact := self.outer_weights @ np.where(self.outer_weights, self.means, 0)):
            mean = exact + lost[0] - lost[1]
        behind, ahead = np.divide(lost[:: 1 if grid.step > 0 else -1], abs(grid.step))
        return found._replace(tally=Tally(mean / grid.step, behind, ahead, found.tally.variances))

    def _moment(self, whole: Product, powers: Sequence[int]) -> float:
        rows = zip(whole.weights, whole.offsets.tolist(), map(int, powers))
        factors = [
            Factor(Form({STATIC: row}), offset, power) for row, offset, power in rows if power
        ]
        return float(self.measure.moment(factors).value) if factors else 1.0
