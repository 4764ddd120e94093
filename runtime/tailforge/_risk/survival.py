"""Integrals of a function of the survival probability, over part of a loss's range.

The function may have kinks and jumps anywhere. Clenshaw-Curtis panels include their ends, so
none can hide between two panels. The variable is t, where ``y = start + unit · sinh(t)``.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from .._core import panels
from .._core.margin import Margin
from .._types import EPSILON, Array

Weight = Callable[[Array, Array], Array]  # of y and P(Y > y)

DEGREE, MOST_ROUNDS, MOST_PANELS = 16, 60, 1500
GOAL = 1e-13  # asked of each probability; its actual error is what counts
NODES = -np.cos(np.pi * np.arange(DEGREE + 1) / DEGREE)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(NODES, DEGREE))
_WEIGHTS = chebyshev.chebval(1, chebyshev.chebint(_TO_SERIES, lbnd=-1))
# G at the nodes, times this, gives each node's weight in an integral against −dG.
_GAUSS = np.polynomial.legendre.leggauss(DEGREE)
TO_MASSES = (
    -(chebyshev.chebval(_GAUSS[0], chebyshev.chebder(_TO_SERIES)) * _GAUSS[1])
    @ chebyshev.chebval(_GAUSS[0], _TO_SERIES).T
)
INNER = np.polynomial.legendre.leggauss(DEGREE + 1)[0]
FROM_INNER = chebyshev.chebvander(NODES, DEGREE) @ np.linalg.inv(
    chebyshev.chebvander(INNER, DEGREE)
)
LADDER = np.concatenate([np.arange(0, 6, 0.25), np.arange(6, 20), np.arange(20, 61, 4)])


class Area(NamedTuple):
    """An integral, its error, and what it was summed from."""

    value: float
    error: float
    points: Array  # by panel and node, in order
    heights: Array  # the integrand there
    beyond: float = 0.0  # the part that is extrapolated past the last point
    beyond_error: float = 0.0


class Survival:
    """``∫ weight(y, P(Y > y)) dy`` from `start` on. The weight is 0 where the probability is."""

    def __init__(self, margin: Margin, weight: Weight, start: float, unit: float) -> None:
        self.whole, self.margin, self.weight = margin, margin.smoothed(), weight
        self.start, self.unit = start, unit

    def _heights(self, y: Array, closed: bool = False) -> tuple[Array, Array]:
        """Return the integrand and its error."""
        cut = (self.margin.reaching if closed else self.margin.beyond)(y.ravel(), GOAL * 1e3)
        p, doubt = cut.probability, np.minimum(cut.error, 1.0)
        heights, moved = (self.weight(y.ravel(), s) for s in (p, np.minimum(p * (1 + doubt), 1.0)))
        return heights.reshape(y.shape), np.abs(moved - heights).reshape(y.shape)

    def area(
        self, end: float = math.inf, kinks: Sequence[float] = (), tolerance: float = 0.0
    ) -> Area:
        """Integrate to an absolute tolerance, as far as that can be reached."""
        beyond = beyond_error = 0.0
        if end == math.inf:
            end, beyond, beyond_error = self._far_end(tolerance)
        if beyond == math.inf or end <= self.start:
            return Area(beyond, beyond_error, np.empty((0, 2)), np.empty((0, 2)))
        points, are_all = self.margin.steps(self.start, end)
        edges = np.unique(np.concatenate([[self.start, end], points]))
        if are_all:
            ends = panels.between(edges)
            middles = ends.mean(axis=1)
            heights, errors = self._heights(np.where(middles < ends[:, 1], middles, ends[:, 0]))
            widths = np.diff(edges)
            found = Area(
                widths @ heights,
                widths @ (errors + 4 * EPSILON * heights),
                ends,
                np.column_stack([heights] * 2),
            )
        else:
            found = self._smooth(
                np.union1d(edges, [y for y in kinks if self.start < y < end]),
                bool(len(points)),
                tolerance,
            )
        return Area(
            found.value + beyond, found.error + beyond_error, *found[2:4], beyond, beyond_error
        )

    @np.errstate(all="ignore")
    def _far_end(self, tolerance: float) -> tuple[float, float, float]:
        """Go out until the integrand is negligible or lost in noise, and extrapolate from there."""
        y, logs, doubts = self.start + self.unit * np.sinh(LADDER), [], []
        for point in y.tolist():
            cut = self.margin.beyond(point, GOAL * 1e3)
            height = float(self.weight(np.array([point]), np.array([cut.probability]))[0])
            if not cut.error < 1e-2 and len(logs) > 2:
                break
            if (
                not height
                and cut.log_probability < -745 * bool(cut.probability == 0) + 1
                and not cut.error > 1e-2
            ):
                return point, 0.0, 0.0
            logs.append(cut.log_probability)
            doubts.append(cut.error)
            if len(logs) > 2 and height * (point - self.start) < tolerance / 100:
                break
        index, last = self.margin.tail_index, len(logs) - 1
        choices = range(max(last - 6, 2), last + 1) if index < math.inf else [last]
        return min(
            (
                self._extrapolated(y[k - 1 : k + 1] - self.start, logs[k - 1 : k + 1], doubts[k])
                for k in choices
            ),
            key=lambda each: each[2],
        )

    def _extrapolated(
        self, distances: Array, logs: Sequence[float], doubt: float
    ) -> tuple[float, float, float]:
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
            return end, math.inf, 0.0 if index < math.inf else math.inf
        area = float(parts.sum() + parts[-1] * ratio / (1 - ratio))
        return end, area, area * (min(abs(seen - index) + doubt, 1.0) if index < math.inf else 1.0)

    def _smooth(self, edges: Array, has_atoms: bool, tolerance: float) -> Area:
        own = np.arcsinh((edges - self.start) / self.unit)
        regular = np.concatenate([LADDER[:24:4], LADDER[24::2]])
        y = np.union1d(edges, self.start + self.unit * np.sinh(regular[regular < own[-1]]))
        spans, kept, error, count = panels.between(y), [], 0.0, 0
        for depth in range(MOST_ROUNDS):
            ends = np.arcsinh((spans - self.start) / self.unit)
            t, halves = ends.mean(axis=1)[:, None] + np.diff(ends) / 2 * NODES, np.diff(ends) / 2
            y = np.clip(self.start + self.unit * np.sinh(t), spans[:, :1], spans[:, 1:])
            y[:, [0, -1]] = spans
            heights, noise = self._heights(y)
            if has_atoms:
                heights[:, -1], noise[:, -1] = self._heights(spans[:, 1], closed=True)
            slopes = self.unit * np.cosh(t) * halves
            values, noise = (
                heights * slopes,
                (noise + EPSILON * np.abs(heights)) * slopes @ _WEIGHTS,
            )
            errors = 2 * np.abs(values @ _TO_SERIES[-3:].T).sum(axis=1)
            count += len(spans)
            split = (errors > np.maximum(tolerance / 30, 8 * noise)) & (
                np.diff(spans)[:, 0] > 64 * EPSILON * np.abs(spans).max(axis=1)
            )
            split &= depth < MOST_ROUNDS - 1 and count < MOST_PANELS
            kept.append((y[~split], heights[~split], values[~split] @ _WEIGHTS))
            error += float((np.maximum(errors, noise))[~split].sum())
            if not split.any():
                break
            y = y[split]
            spans = np.vstack([y[:, [0, DEGREE // 2]], y[:, [DEGREE // 2, -1]]])
        if self.margin is not self.whole and (
            depth > 6 or len(edges) > 2
        ):  # a kink feels the lattice
            error += self.whole.span**2 / self.unit
        points, heights, sums = (np.concatenate(each) for each in zip(*kept))
        order = points[:, 0].argsort()
        return Area(math.fsum(sums), error, points[order], heights[order])
