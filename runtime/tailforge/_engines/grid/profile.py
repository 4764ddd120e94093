"""The law of one amount as atoms and a piecewise polynomial density, and integrals against it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from tailforge_kernels._jit import inlined, inner, kernel

from ..._base.caching import cached_property
from ..._base.types import Array
from ..._numerics.chebyshev import DEGREE
from ..._numerics.kernels.store import MAX_ORDER
from .outlines import crossing

# Gauss rules on (0, 1), side by side. The longest is exact for a panel times a twelfth power.
RULES = SHORT, LONG = 4, 17
NODES, WEIGHTS = np.hstack([np.polynomial.legendre.leggauss(n) for n in RULES])
NODES, WEIGHTS = (NODES + 1) / 2, WEIGHTS / 2
LONG_NODES, LONG_WEIGHTS = NODES[SHORT:].copy(), WEIGHTS[SHORT:].copy()
_AT_NODES = chebyshev.chebvander(2 * LONG_NODES - 1, DEGREE).T.copy()
BULK = 0.03, 0.97  # the quantiles between which a density is far from any pole
SURE = 1e-9  # of a moment, the most that may rest on a doubtful continuation of the tail


class End(NamedTuple):
    """What lies beyond the last panel, taken as a power tail."""

    mass: float = 0.0
    power: float = math.inf  # by which its probability falls
    doubt: float = 0.0  # of that power
    tail_index: float = math.inf  # the limit of that power
    sure: int = 0  # the highest moment that it was made to match


@dataclass(frozen=True)
class Profile:
    """The amount is ``origin + ξ``. All else is in ξ, which keeps its digits near the origin."""

    edges: Array
    series: Array  # Chebyshev's, of the density on each panel
    points: Array
    chances: Array
    support: tuple[float, float]
    centre: float
    origin: float = 0.0
    ends: tuple[End, End] = End(), End()
    error: float = 0.0  # relative, in its probabilities
    blur: float = 0.0  # how far its mean may be off
    kinks: tuple[float, ...] = ()
    doubt: float = 0.0  # how far any probability may be off, besides
    premium_doubt: float = 0.0  # the same for a stop-loss premium, from the far tails

    @classmethod
    def of_atoms(cls, points: Array, chances: Array) -> Profile:
        """Return a law that has atoms alone."""
        points, places = np.unique(points, return_inverse=True)
        chances = np.bincount(places, chances) / math.fsum(chances)
        centre = float(points[np.searchsorted(np.cumsum(chances), 0.5)])
        support = float(points[0]), float(points[-1])
        return cls(np.full(1, centre), np.empty((0, DEGREE + 1)), points, chances, support, centre)

    @cached_property
    def span(self) -> tuple[float, float]:
        """The range that the panels cover."""
        return float(self.edges[0]), float(self.edges[-1])

    def nodes(self, start: float, end: float, longest: float = math.inf) -> tuple[Array, Array]:
        """Return Gauss points and weights of the density, with no rule longer than given."""
        if start <= self.span[0] and self.span[1] <= end and longest == math.inf:
            return self._whole
        return _gauss(self.edges, self.series, start, end, longest)

    @cached_property
    def _whole(self) -> tuple[Array, Array]:
        return _gauss(self.edges, self.series, -math.inf, math.inf, math.inf)

    def middle(self, start: float, end: float) -> tuple[Array, float, float, float]:
        """Return the ends of the density's bulk in a range, and the rest of a row of `Slopes`."""
        first, last, mass, width, modes = _middle(*self.nodes(start, end))
        return np.array([first, last]), mass, width, modes

    def widened(self, start: float, end: float) -> tuple[float, float]:
        """Return a range, with any tails beyond the panels if it reaches those."""
        (first, last), (lower, upper) = self.span, self.ends
        return (
            -math.inf if start == first and lower.mass else start,
            math.inf if end == last and upper.mass else end,
        )

    @np.errstate(all="ignore")
    def moments(self, start: float, end: float, about: float, order: int) -> Array:
        """Return ``∫ (ξ − about)^p`` against the density, from p = 0 on.

        One that diverges is infinite, and one that cannot be told is NaN.
        """
        found = _powers(*self.nodes(start, end), about, order)
        tails = zip(self.span, self.ends, (-start, end))
        for edge, (mass, power, doubt, index, sure), reach in tails:
            if mass and reach == math.inf:
                p = np.arange(order + 1)
                beyond = mass * (edge - about) ** p / (1 - p / power)
                risk, allowed = np.abs(beyond) * doubt * p * (p > sure), SURE * (power - p) * power
                if (is_unsure := risk > allowed * np.abs(found) / 2.0**p).any():
                    is_unsure = risk > allowed * (self._sizes[p] + abs(about - self.centre) ** p)
                found = np.where(is_unsure | (p >= power), np.nan, found + beyond)
                found = np.where(p >= index, mass * (edge - about) ** p * np.inf, found)
        return found

    @cached_property
    def _sizes(self) -> Array:
        """The density's absolute moments about the centre."""
        x, masses = self.nodes(-math.inf, math.inf)
        return _powers(np.abs(x - self.centre), np.abs(masses), 0.0, MAX_ORDER)

    def at(self, x: Array) -> tuple[Array, Array, Array]:
        """Return the density at some points, and its masses above and below them."""
        widths, last = np.diff(self.edges), len(self.series) - 1
        panel = (np.searchsorted(self.edges, x, "right") - 1).clip(0, last)
        t = (2 * (x - self.edges[panel]) / widths[panel] - 1).clip(-1, 1)
        areas = chebyshev.chebint(self.series, lbnd=-1, axis=1) * widths[:, None] / 2
        density, part = (chebyshev.chebval(t, c[panel].T, False) for c in (self.series, areas))
        masses, part = areas.sum(axis=1), np.where(t > -1, part, 0.0)
        earlier = np.cumsum(np.append(self.ends[0].mass, masses))[panel]
        later = np.cumsum(np.append(self.ends[1].mass, masses[::-1]))[last - panel]
        is_inside = (self.edges[0] <= x) & (x <= self.edges[-1])
        return density * is_inside, later + (masses[panel] - part) * (t < 1), earlier + part

    def quadrature(self, cuts: Array, splits: int) -> tuple[Array, Array]:
        """Return points and masses that stand in for the whole law, between any two cuts."""
        x, masses = [self.points], [self.chances]
        if len(self.series):
            edges = (
                self.edges[:-1, None] + np.diff(self.edges)[:, None] * np.arange(splits) / splits
            )
            edges = np.union1d(edges, np.append(cuts, np.inf).clip(*self.span))
            x.append((edges[:-1, None] + np.diff(edges)[:, None] * NODES[:SHORT]).ravel())
            masses.append(self.at(x[-1])[0] * (np.diff(edges)[:, None] * WEIGHTS[:SHORT]).ravel())
        for edge, (mass, power, *_) in zip(self.span, self.ends):
            if mass:  # at its own mean, if it has one
                x.append(self.centre + np.array([edge - self.centre]) / (1 - (power > 1) / power))
                masses.append(np.array([mass]))
        return np.concatenate(x), np.concatenate(masses)

    def outline(self, start: float, end: float) -> tuple[Array, Array]:
        """Move the density to the edges of its panels, so that the mean is kept."""
        x, weights = (each.reshape(-1, LONG) for each in self.nodes(start, end))
        inside = self.edges[(start < self.edges) & (self.edges < end)]
        edges, masses = np.concatenate([[start], inside, [end]])[: len(x) + 1], np.zeros(len(x) + 1)
        masses[:-1] = weights @ (1 - LONG_NODES)
        masses[1:] += weights @ LONG_NODES
        return edges, masses


@inner
def densities_at(series: Array, t: Array, count: int, later: Array, values: Array) -> None:
    """Sum a Chebyshev series at the first few points, by Clenshaw's recurrence."""
    for j in range(count):
        later[j] = values[j] = 0.0
    for k in range(len(series) - 1, 0, -1):
        for j in range(count):
            later[j], values[j] = (series[k] - values[j]) + 2 * t[j] * later[j], later[j]
    for j in range(count):
        values[j] = (series[0] - values[j]) + t[j] * later[j]


@inlined
def _on_whole_panel(series: Array, panel: int, values: Array) -> None:
    """The same at the long rule's nodes, where the polynomials are known."""
    for j in range(LONG):
        total = 0.0
        for k in range(DEGREE, -1, -1):
            total += series[panel, k] * _AT_NODES[k, j]
        values[j] = total


@kernel
def _gauss(
    edges: Array,
    series: Array,
    start: float,
    end: float,
    longest: float,
) -> tuple[Array, Array]:
    most = len(series) + int(max(min(end, edges[-1]) - max(start, edges[0]), 0.0) / longest) + 1
    x, masses, count = np.empty((most, LONG)), np.empty((most, LONG)), 0
    t, later, values = np.empty(LONG), np.empty(LONG), np.empty(LONG)
    for panel in range(len(series)):
        left, width = edges[panel], edges[panel + 1] - edges[panel]
        low, high = max(left, start), min(edges[panel + 1], end)
        parts = max(math.ceil((high - low) / longest), 1) if low < high else 0
        for part in range(parts):
            length = (high - low) / parts
            if length == width:
                _on_whole_panel(series, panel, values)
            else:
                for j in range(LONG):
                    t[j] = (low - left + length * (part + LONG_NODES[j])) * (2 / width) - 1
                densities_at(series[panel], t, LONG, later, values)
            for j in range(LONG):
                x[count, j] = low + length * (part + LONG_NODES[j])
                masses[count, j] = values[j] * (length * LONG_WEIGHTS[j])
            count += 1
    return x[:count].ravel(), masses[:count].ravel()


@kernel
def _middle(x: Array, masses: Array) -> tuple[float, float, float, float, float]:
    first, last = crossing(masses, BULK[0]), crossing(masses, BULK[1])
    mass, climb, height, peak = 0.0, 0.0, 0.0, 1e-300
    for k in range(first + 1, last):
        start = k - k % LONG
        length = (x[start + LONG - 1] - x[start]) / (LONG_NODES[-1] - LONG_NODES[0])
        own = masses[k] / max(length * LONG_WEIGHTS[k - start], 1e-300)
        mass, climb, height, peak = mass + masses[k], climb + abs(own - height), own, max(peak, own)
    climb = (climb + abs(height)) / 2 or 1.0
    return x[first], x[last], mass, mass / climb, climb / peak


@kernel
def _powers(x: Array, masses: Array, about: float, order: int) -> Array:
    sums, lost = np.zeros(order + 1), np.zeros(order + 1)
    for k in range(len(x)):
        term = masses[k]
        for p in range(order + 1):  # Kahan's sums, since many claims multiply the error
            total = sums[p] + (term - lost[p])
            sums[p], lost[p] = total, (total - sums[p]) - (term - lost[p])
            term *= x[k] - about
    return sums
