"""Integrals of a function of the survival probability, over part of a loss's range.

The function may have kinks and jumps anywhere. Clenshaw-Curtis panels include their ends, so
none can hide between two panels.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from ..._base.types import EPSILON, RTOL, Array
from ..._model.margin import Margin
from ..._numerics import panels
from ..._numerics.chebyshev import DEGREE, TO_SERIES, WEIGHTS
from .profile import Profile, Scale, Weight, can_halve, marked, needed

MOST_PANELS = 20_000
INNER, _INNER_WEIGHTS = np.polynomial.legendre.leggauss(DEGREE + 1)
# G at the nodes, times this, gives the weight of each inner node in an integral against −dG.
TO_MASSES = -chebyshev.chebval(INNER, chebyshev.chebder(TO_SERIES)) * _INNER_WEIGHTS
LADDER = np.concatenate([np.arange(0, 6, 0.25), np.arange(6, 20), np.arange(20, 61, 4)])


class Area(NamedTuple):
    """An integral, its error, and what it was summed from."""

    value: float
    error: float
    points: Array  # by panel and node, in order
    heights: Array  # the integrand there
    beyond: float = 0.0  # the part that is extrapolated past the last point
    beyond_error: float = 0.0


class Remainder(NamedTuple):
    """Where an integral stops, what is extrapolated beyond there, and the error of that."""

    end: float
    value: float
    error: float


class Survival:
    """``∫ weight(y, P(Y > y)) dy`` from `start` on. The weight is 0 where the probability is."""

    def __init__(
        self,
        margin: Margin,
        weight: Weight,
        start: float,
        unit: float,
        primitive: Callable[[Array], Array] | None = None,
    ) -> None:
        """Give a `primitive`, in ``y − start``, if the weight is its slope times the tail."""
        self.primitive = primitive
        self.whole, self.margin, self.weight = margin, margin.smoothed().tabulated(), weight
        self.start, self.unit = start, unit

    def _heights(self, y: Array, p: Array, doubt: Array) -> tuple[Array, Array]:
        """Return the integrand and its error, from the probability and its relative error."""
        moved = np.minimum(p * (1 + np.minimum(doubt, 1.0)), 1.0)
        found, other = (self.weight(y.ravel(), s.ravel()).reshape(y.shape) for s in (p, moved))
        return found, np.abs(other - found) + 2 * EPSILON * np.abs(found)

    def area(
        self, end: float = math.inf, kinks: Sequence[float] = (), tolerance: float = 0.0
    ) -> Area:
        """Integrate to an absolute tolerance, as far as that can be reached."""
        beyond = beyond_error = 0.0
        if end == math.inf:
            end, beyond, beyond_error = self._far_end(tolerance)
        if end >= self.whole.high:
            end, beyond, beyond_error = self.whole.high, 0.0, 0.0
        if beyond == math.inf or end <= self.start:
            return Area(beyond, beyond_error, np.empty((0, 2)), np.empty((0, 2)))
        points, are_all = self.margin.steps(self.start, end)
        edges = np.unique(np.concatenate([[self.start, end], points]))
        if are_all:
            ends = panels.between(edges)
            middles = ends.mean(axis=1)
            cut = self.margin.beyond(y := np.where(middles < ends[:, 1], middles, ends[:, 0]), RTOL)
            heights, errors = self._heights(y, cut.probability, cut.error)
            widths = np.diff(edges)
            if self.primitive:
                heights, errors = cut.probability, cut.probability * (cut.error + 2 * EPSILON)
                widths = np.diff(self.primitive(edges - self.start))
            found = Area(
                float(widths @ heights),
                float(np.abs(widths) @ errors),
                ends,
                np.column_stack([heights] * 2),
            )
        else:
            found = self._smooth(edges, [y for y in kinks if self.start < y < end], tolerance)
        value, error = found.value + beyond, found.error + beyond_error
        return Area(value, error, found.points, found.heights, beyond, beyond_error)

    @np.errstate(all="ignore")
    def _far_end(self, tolerance: float) -> Remainder:
        """Go out until the integrand is negligible or lost in noise, and extrapolate from there."""
        y, logs = self.start + self.unit * np.sinh(LADDER), []
        index, size, best = self.margin.tail_index, math.inf, Remainder(self.start, 0.0, math.inf)
        for k, point in enumerate(y.tolist()):
            cut = self.margin.beyond(point, float(needed(tolerance, size)))
            if not cut.error < 1e-2 and k > 2:
                break
            height = float(self.weight(np.array([point]), np.array([cut.probability]))[0])
            if not height and cut.error < 1e-2:
                # A probability that has underflowed may still have weight.
                lost = self.weight(np.array([point]), np.array([1e-300]))[0] * (
                    cut.log_probability > -math.inf
                )
                return Remainder(point, 0.0, float(lost * (point - self.start)))
            logs.append(cut.log_probability)
            size = height * (point - self.start + self.unit)
            if k > 1:
                found = self._extrapolated(y[k - 1 : k + 1] - self.start, logs[-2:], cut.error)
                best = found if found.error <= best.error or index == math.inf else best
                if best.error < tolerance / 10 and (index < math.inf or size < tolerance):
                    break
        return best

    def _extrapolated(self, distances: Array, logs: Sequence[float], doubt: float) -> Remainder:
        """Continue the probability as a power: its tail index if it has one, or else as it fell."""
        seen = (logs[0] - logs[1]) / math.log(distances[1] / distances[0])
        index, end = self.margin.tail_index, self.start + float(distances[1])
        if not seen > 0 and index == math.inf:  # between two atoms
            seen = 1.0 if logs[1] > -30 else 4.0
        power = index if index < math.inf else seen
        spans = panels.between(np.linspace(0, max(min((logs[1] + 700) / power, 500.0), 0.0), 100))
        t = panels.nodes(spans)
        far = distances[1] * np.exp(t)
        values = (
            self.weight(self.start + far.ravel(), np.exp(logs[1] - power * t).ravel()).reshape(
                t.shape
            )
            * far
        )
        parts = values @ panels.WEIGHTS * np.diff(spans)[:, 0] / 2
        ratio = parts[-1] / parts[-2] if parts[-1] else 0.0
        if ratio > 1 - 1e-9:
            return Remainder(end, math.inf, 0.0 if index < math.inf else math.inf)
        area = float(parts.sum() + parts[-1] * ratio / (1 - ratio))
        share = min(abs(seen - index) + doubt, 1.0) if index < math.inf else 1.0
        return Remainder(end, area, area * share)

    def _smooth(self, edges: Array, kinks: Sequence[float], tolerance: float) -> Area:
        scale = Scale(self.start, self.unit)
        regular = scale.y(np.array([1.25, 2.5, 4, 7, 12, 20, 36]))
        profile = Profile(
            self.margin,
            self.weight,
            scale,
            np.union1d(edges, regular[regular < edges[-1]]),
            tolerance,
        )

        def evaluate(spans: Array) -> Array:
            y = scale.nodes(spans)
            heights, noise = self._heights(y, *profile(y))
            slopes = np.hypot(self.unit, y - self.start) * np.diff(scale.t(spans)) / 2
            errors = 2 * np.abs(heights * slopes @ TO_SERIES[-3:].T).sum(axis=1)
            floor = np.maximum(tolerance / 100, 64 * EPSILON * np.abs(heights * slopes).max(axis=1))
            sums = heights * slopes @ WEIGHTS, errors + noise * slopes @ WEIGHTS
            return np.vstack([heights.T, *sums, (errors > floor) & can_halve(y)])

        spans = panels.between(np.union1d(profile.spans, kinks))
        found = panels.refine(spans, evaluate, partial(marked, most=MOST_PANELS), scale.halves)
        spans, table = found.in_order()
        error = float(table[-2].sum())
        if self.margin is not self.whole and (found.rounds > 6 or len(kinks)):
            error += self.whole.span**2 / self.unit  # a kink feels the lattice
        return Area(math.fsum(table[-3]), error, scale.nodes(spans), table[:-3].T)
