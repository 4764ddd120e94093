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
        breaks = np.unique(np.append([starts, ends], origin))
        breaks = breaks[np.isfinite(breaks)]
        paid = np.where(breaks >= ends, limits, np.maximum(breaks - starts, 0.0))
        lefts = np.append(-math.inf, breaks)
        return cls(
            breaks, np.where(is_whole, breaks, paid), 1.0 * (starts <= lefts) * (lefts < ends)
        )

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
        values = weights @ self.values + np.reshape(constants, (-1, 1))
        for k in np.flatnonzero((slopes[:, 1:-1] == 0).any(axis=0)):
            values[:, k + 1] = np.where(slopes[:, k + 1] == 0, values[:, k], values[:, k + 1])
        return Piecewise(self.breaks, values, slopes)

    def on_piece(self, piece: Array | int, x: Array | float) -> Array:
        """Return the lines that the functions follow on some pieces, at x."""
        left, right = np.maximum(piece - 1, 0), np.minimum(piece, len(self.breaks) - 1)
        nearer = np.where(abs(x - self.breaks[left]) < abs(x - self.breaks[right]), left, right)
        slopes = self.slopes[:, piece]
        run = np.where(slopes == 0, 0.0, x - self.breaks[nearer])
        return np.asarray(self.values[:, nearer] + slopes * run)

    def __call__(self, x: Array) -> Array:
        return self.on_piece(np.searchsorted(self.breaks, x), x)

    def pieces(self, low: float, high: float) -> list[tuple[int, float, float]]:
        """Return the number, the start and the end of each piece that a range covers."""
        edges = np.clip([-math.inf, *self.breaks, math.inf], low, high).tolist()
        return [
            (k, edges[k], edges[k + 1]) for k in range(len(edges) - 1) if edges[k] < edges[k + 1]
        ]
