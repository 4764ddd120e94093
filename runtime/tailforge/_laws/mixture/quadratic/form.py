"""A quadratic loss in the eigenbasis, and the moments of its excess over a threshold."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from tailforge_kernels._jit import kernel

from ...._base.caching import cached_property
from ...._base.types import EPSILON, Array
from ...._engines.mixing.variable import GigMixing
from ...._numerics import panels
from ...._numerics.budget import INNER, PAIR
from .inversion import Book, excess_moments

BENDS = 0.4, -0.4, 0.0  # towards the side where the integrand should die out, and else
NARROW = 0.2  # the width of a mixing law that is so nearly constant that a contour should bend
ROUNDING = 1e-12  # an error that no other contour would better
CANCELLED = 1e-13  # of its terms, a coefficient of the vertex that is zero but for rounding


class Excess(NamedTuple):
    """Over ``exp(level)``: the density, then ``E[(Y − y)₊^k]`` from k = 0. Errors are relative."""

    level: float
    values: Array
    errors: Array

    def worst(self, wanted: int) -> float:
        """Return the largest error from some entry on."""
        return float(max(self.errors[wanted:].tolist()))


def _inverted(
    book: Book, y: float, order: int, bends: Sequence[float], rtol: float, wanted: int
) -> Excess:
    """Try contours until one is good enough."""
    tried = []
    for bend in bends:
        level, found = excess_moments(book._replace(bend=bend)[:], y, order, rtol / PAIR, wanted)
        tried.append(Excess(level, *found))
        if tried[-1].worst(wanted) <= max(rtol, ROUNDING):
            return tried[-1]
    return min(tried, key=lambda each: each.worst(wanted))


class Sums(NamedTuple):
    """What the rows of a spectrum come to."""

    trace: float
    variance: float  # where W is typical
    vertex: tuple[float, float, float]  # given W, the form is stationary at this polynomial in W
    counts: tuple[int, int]  # of the positive eigenvalues, and of the negative ones
    is_flat: bool  # whether any direction has no curvature
    is_skewed: bool  # and whether any has a term in W


@kernel
def _sums(spectrum: Array, c1: float, c2: float, w: float) -> tuple[Any, ...]:
    """Return the fields of `Sums`."""
    trace, variance, positives, negatives, is_flat, is_skewed = 0.0, 0.0, 0, 0, False, False
    vertex, sizes = np.array([0.0, c1, c2]), np.zeros(3)
    for row in range(len(spectrum)):
        omega, d, e = spectrum[row, 0], spectrum[row, 1], spectrum[row, 2]
        trace, variance = trace + omega, variance + w * (d + e * w) ** 2 + 2 * (w * omega) ** 2
        positives, negatives = positives + (omega > 0), negatives + (omega < 0)
        is_flat, is_skewed = is_flat or omega == 0, is_skewed or e != 0
        for k, part in enumerate((d * d, 2 * d * e, e * e)):
            vertex[k] -= part / (4 * omega) if omega else 0.0
            sizes[k] += abs(part / (4 * omega)) if omega else 0.0
    for k in range(3):
        vertex[k] *= abs(vertex[k]) > CANCELLED * sizes[k]
    own = vertex[0], vertex[1], vertex[2]
    return trace, variance, own, (positives, negatives), is_flat, is_skewed


class Spectral:
    """The loss of a `Book`, and what is known of it without integrating."""

    def __init__(self, mixing: GigMixing, spectrum: Array, c1: float, c2: float) -> None:
        self.mixing, self.spectrum, self.c1, self.c2, w = mixing, spectrum, c1, c2, mixing.typical
        self.sums = sums = Sums(*_sums(spectrum, c1, c2, w))
        self.centre = w * (c1 + c2 * w + sums.trace)
        self.spread = math.sqrt(sums.variance + (mixing.width * w * (c1 + 2 * c2 * w)) ** 2)
        self._bends = BENDS if mixing.width < NARROW else (0.0, BENDS[0])
        own = c1, c2, mixing.lam, mixing.chi, mixing.psi
        self.book = Book(spectrum, *map(float, (w / self.spread, self._bends[0], *own)))

    def scaled(self, factor: float) -> Spectral:
        """Return a multiple of the loss."""
        return Spectral(self.mixing, self.spectrum * factor, self.c1 * factor, self.c2 * factor)

    @cached_property
    def negative(self) -> Spectral:
        """−Y."""
        other = self.scaled(-1.0)
        other.__dict__["negative"] = self
        return other

    @cached_property
    def mean(self) -> float:
        """The mean of Y: infinite if one tail is too heavy, and NaN if both are."""
        upper, lower, w = self.tail_index(1) <= 1, self.tail_index(-1) <= 1, self.mixing
        if upper or lower:
            return math.nan if upper and lower else math.inf if upper else -math.inf
        return float((self.c1 + self.sums.trace) * w.mean + (self.c2 and self.c2 * w.mean_square))

    def is_capped(self, sign: int) -> bool:
        """Tell whether ``sign · Y`` has a greatest value given W."""
        return self.sums.counts[sign < 0] == 0 and not self.sums.is_flat

    def high(self, sign: int) -> float:
        """Return its greatest value."""
        if not self.is_capped(sign):
            return math.inf
        k0, k1, k2 = (sign * each for each in self.sums.vertex)
        if self.mixing.chi == math.inf:
            return k0 + k1 + k2
        if k2 > 0 or (k2 == 0 and k1 > 0):
            return math.inf
        return k0 - k1 * k1 / (4 * k2) if k1 > 0 else k0

    def tail_index(self, sign: int) -> float:
        """Return the index of its upper tail, from the power of W by which it can grow."""
        c1, c2, (rising, falling) = sign * self.c1, sign * self.c2, self.sums.counts[::sign]
        if c2 or self.high(sign) < math.inf:
            return self.mixing.tail_index / 2 if c2 > 0 else math.inf
        power = 1.5 if self.sums.is_skewed else 1.0 if rising or c1 > 0 else 0.5
        if power == 0.5 and c1 < 0:
            return math.inf
        # Against a negative curvature, a large W helps only if those Z are small.
        return (self.mixing.tail_index + (power == 0.5) * falling / 4) / power

    def excess(self, y: float, order: int, rtol: float, wanted: int = 1) -> Excess:
        """Integrate once, or failing that once for each W. Entries before `wanted` are rough."""
        best = _inverted(self.book, y, order, self._bends, rtol, wanted)
        for other in (self._by_complement, self._averaged) if self.mixing.chi < math.inf else ():
            if best.worst(wanted) > max(rtol, ROUNDING):
                best = min(best, other(y, order, rtol, wanted), key=lambda each: each.worst(wanted))
        return best

    @np.errstate(all="ignore")
    def _by_complement(self, y: float, order: int, rtol: float, wanted: int) -> Excess:
        """Where this side has no strip, the other one may."""
        if order > 1:
            return Excess(0.0, np.zeros(order + 2), np.full(order + 2, math.inf))
        level, others, errors = _inverted(self.negative.book, -y, order, self._bends, 1e-15, wanted)
        others = others * math.exp(min(level, 700))
        wholes = np.array([0, 1, self.mean - y])[: order + 2]
        values = wholes + others * [1, -1, 1][: order + 2]
        errors = (others * errors + 2 * EPSILON * np.abs(wholes)) / values
        return Excess(0.0, values, np.where(errors >= 0, errors, math.inf))

    @np.errstate(all="ignore")
    def _averaged(self, y: float, order: int, rtol: float, wanted: int) -> Excess:
        """Given W the form is normal, and that always has a strip."""
        mixing, powers, (omega, d, e) = self.mixing, np.arange(-1, order + 1), self.spectrum.T

        def logs(t: float) -> tuple[Array, Array]:
            w = mixing.typical * math.exp(t)
            if self.is_capped(1) and y >= np.dot(self.sums.vertex, (1, w, w * w)):
                return np.full(len(powers), -np.inf), np.zeros(len(powers))
            spectrum = np.column_stack([omega, (d + e * w) / math.sqrt(w), 0 * e])
            own, unit = y / w - self.c1 - self.c2 * w, 1 / np.linalg.norm(spectrum)
            level, values, errors = _inverted(
                Book(spectrum, float(unit), 0.0), own, order, BENDS, max(rtol / INNER, 1e-13), 1
            )
            weight = level + float(mixing.log_density(np.array([t]))[0]) + powers * math.log(w)
            return np.nan_to_num(
                weight + np.log(np.abs(values)), nan=-np.inf, neginf=-np.inf
            ), np.minimum(errors, 1.0)

        grid = np.unique(
            np.clip(np.concatenate([mixing.landmarks(), np.arange(-60, 61, 2.5)]), -60, 60)
        )
        grid = grid[mixing.log_density(grid) > -800]
        heights = np.array([logs(t)[0] for t in grid.tolist()])
        peaks = heights.max(axis=0)
        used = np.flatnonzero((heights > peaks - 38)[:, wanted:].any(axis=1))
        if not len(used):
            return Excess(0.0, np.zeros(len(powers)), np.full(len(powers), math.inf))
        edges = grid[max(used[0] - 1, 0) : used[-1] + 2]

        def integrand(spans: Array) -> panels.Values:
            t = panels.nodes(spans)
            found, errors = (
                np.array([logs(x) for x in t.ravel().tolist()])
                .transpose(1, 2, 0)
                .reshape(2, -1, *t.shape)
            )
            values = np.exp(found - peaks[:, None, None])
            return panels.Values(values, values * errors)

        tolerances = np.where(np.arange(len(powers)) < wanted, np.inf, rtol / INNER)
        values, errors = panels.integrate(
            integrand,
            panels.between(np.union1d(edges[::2], edges[-1:])),
            lambda sums: tolerances * sums,
            120,
        )
        # A power tail goes on beyond the grid as a geometric series.
        rates = (heights[-2] - heights[-1]) / (grid[-1] - grid[-2])
        beyond = np.nan_to_num(
            np.exp(heights[-1] - peaks) / np.where(rates > 0, rates, 0), nan=0, posinf=np.inf
        )
        errors += 1e-9 * beyond + np.exp(heights[0] - peaks) * 10
        return Excess(
            peaks[1],
            (values + beyond) * np.exp(peaks - peaks[1]),
            np.nan_to_num(errors / (values + beyond), nan=np.inf),
        )
