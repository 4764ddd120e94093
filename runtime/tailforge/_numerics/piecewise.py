"""Continuous functions that are linear between break points, such as the layers of a claim."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._base.types import EPSILON, Array

Slice = tuple[float, float]  # an attachment and a limit
WHOLE: Slice = (-math.inf, math.inf)  # stands for x itself


class Piecewise(NamedTuple):
    """Functions of x, a row for each: their values at the breaks, and their slopes around those."""

    breaks: Array  # one or more
    values: Array
    slopes: Array  # one more than there are breaks

    @classmethod
    def of(cls, slices: Sequence[Slice], origin: float = 0.0) -> Piecewise:
        """Return ``min((x − attachment)+, limit)`` for each slice. `origin` is a break too."""
        starts, limits = np.array(slices, float).T[:, :, None]
        is_whole = starts == -math.inf
        ends = np.where(is_whole, 0.0, starts) + limits
        breaks = np.array(sorted(filter(math.isfinite, {*starts.flat, *ends.flat, origin})), float)
        paid = np.where(breaks >= ends, limits, np.maximum(breaks - starts, 0.0))
        lefts = np.append(-math.inf, breaks)
        return cls(
            breaks, np.where(is_whole, breaks, paid), 1.0 * (starts <= lefts) * (lefts < ends)
        )

    @classmethod
    def identity(cls, origin: float) -> Piecewise:
        """Return x itself, with a break at `origin`."""
        return cls(np.array([origin], float), np.array([[origin]], float), np.ones((1, 2)))

    @classmethod
    def between(cls, breaks: Array) -> Piecewise:
        """Return the layers between some break points, of which the last may be infinite."""
        finite, lines = breaks[np.isfinite(breaks)], len(breaks) - 1
        values = np.clip(finite - breaks[:-1, None], 0, np.diff(breaks)[:, None])
        return cls(finite, values, np.eye(lines, len(finite) + 1, 1))

    @classmethod
    def line(cls, slope: float, constant: float) -> Piecewise:
        """Return one straight line."""
        return cls(np.zeros(1), np.full((1, 1), constant), np.full((1, 2), slope))

    @classmethod
    def stacked(cls, parts: Sequence[Piecewise]) -> Piecewise:
        """Return the rows of several, on the breaks of them all."""
        breaks = np.unique(np.concatenate([part.breaks for part in parts]))
        slopes = [
            x.slopes[:, np.append(0, np.searchsorted(x.breaks, breaks, "right"))] for x in parts
        ]
        return cls(breaks, np.vstack([part(breaks) for part in parts]), np.vstack(slopes))

    def after(self, inner: Piecewise) -> Piecewise:
        """Return these functions of another, which has one row."""
        breaks, values = [inner.breaks], [inner.values[0]]
        for piece, start, end in inner.pieces(-math.inf, math.inf):
            if slope := inner.slopes[0, piece]:
                near = max(piece - 1, 0)
                roots = inner.breaks[near] + (self.breaks - inner.values[0, near]) / slope
                breaks.append(roots[(start < roots) & (roots < end)])
                values.append(self.breaks[(start < roots) & (roots < end)])
        x, order = np.unique(np.concatenate(breaks), return_index=True)
        y, pieces = (
            np.concatenate(values)[order],
            np.append(0, np.searchsorted(inner.breaks, x, "right")),
        )
        slopes = inner.slopes[0, pieces]
        within = [
            math.copysign(math.inf, -slopes[0]),
            *(y[1:] / 2 + y[:-1] / 2),
            math.copysign(math.inf, slopes[-1]),
        ]
        return Piecewise(x, self(y), self.slopes[:, np.searchsorted(self.breaks, within)] * slopes)

    def combined(self, weights: Array, constants: Array | float = 0.0) -> Piecewise:
        """Return a weighted total for each row of weights. Slopes that cancel are exactly zero."""
        slopes = weights @ self.slopes
        slopes[np.abs(slopes) <= 4 * EPSILON * (np.abs(weights) @ np.abs(self.slopes))] = 0
        values = weights @ self.values + np.asarray(constants).reshape(-1, 1)
        for k in (slopes[:, 1:-1] == 0).any(axis=0).nonzero()[0]:
            values[:, k + 1] = np.where(slopes[:, k + 1] == 0, values[:, k], values[:, k + 1])
        return Piecewise(self.breaks, values, slopes)

    def on_piece(self, piece: int, x: Array | float) -> Array:
        """Return the lines that the functions follow on one piece, at x."""
        left, right = max(piece - 1, 0), min(piece, len(self.breaks) - 1)
        is_right = x >= self.breaks[left] / 2 + self.breaks[right] / 2
        return self._from(left + (right - left) * is_right, self.slopes[:, piece], x)

    def _from(self, nearer: Array | int, slopes: Array, x: Array | float) -> Array:
        """Measure from the nearer break, so that a value keeps its digits there."""
        run = np.where(slopes == 0, 0.0, x - self.breaks[nearer])
        return np.asarray(self.values.take(nearer, axis=1) + slopes * run)

    def __call__(self, x: Array) -> Array:
        nearer = (self.breaks[1:] / 2 + self.breaks[:-1] / 2).searchsorted(x, "right")
        return self._from(nearer, self.slopes.take(self.breaks.searchsorted(x), axis=1), x)

    def pieces(self, low: float, high: float) -> list[tuple[int, float, float]]:
        """Return the number, the start and the end of each piece that a range covers."""
        ends = -math.inf, *self.breaks.tolist(), math.inf
        edges = [float(min(max(x, low), high)) for x in ends]
        return [
            (k, edges[k], edges[k + 1]) for k in range(len(edges) - 1) if edges[k] < edges[k + 1]
        ]
