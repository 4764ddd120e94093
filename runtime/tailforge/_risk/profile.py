"""The survival function over a range, as polynomials in pieces. They are cheap to integrate.

The variable is t, where ``y = start + unit · sinh(t)``, and what is interpolated is log P(Y > y).
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from .._core import panels
from .._core.margin import Margin
from .._types import EPSILON, Array

Weight = Callable[[Array, Array], Array]  # of y and P(Y > y)

DEGREE, MOST_PIECES = 20, 400
NODES = -np.cos(np.pi * np.arange(DEGREE + 1) / DEGREE)
TO_SERIES = np.linalg.inv(chebyshev.chebvander(NODES, DEGREE))


def needed(tolerance: float, size: Array | float) -> Array:
    """Return the relative tolerance for parts of some size, in steps of 100 so that they group."""
    with np.errstate(all="ignore"):
        digits = np.nan_to_num(np.ceil(np.log10(np.divide(size, tolerance)) / 2), nan=9.0)
    return np.asarray(100.0 ** -np.clip(digits, 2, 5))


class Scale(NamedTuple):
    """The map between y and t."""

    start: float
    unit: float

    def t(self, y: Array) -> Array:
        """Return t."""
        return np.asarray(np.arcsinh((y - self.start) / self.unit))

    def y(self, t: Array) -> Array:
        """Return y."""
        return np.asarray(self.start + self.unit * np.sinh(t))

    def nodes(self, spans: Array) -> Array:
        """Return the Chebyshev points in t of each (low, high), as values of y."""
        ends = self.t(spans)
        y = np.clip(
            self.y(ends.mean(axis=1)[:, None] + np.diff(ends) / 2 * NODES),
            spans[:, :1],
            spans[:, 1:],
        )
        y[:, [0, -1]] = spans
        return y


def halved(y: Array) -> Array:
    """Return the two halves of each row of nodes."""
    return np.vstack([y[:, [0, DEGREE // 2]], y[:, [DEGREE // 2, -1]]])


def can_halve(y: Array) -> Array:
    """Tell which rows of nodes are wider than rounding."""
    return np.asarray(y[:, -1] - y[:, 0] > 256 * EPSILON * np.abs(y).max(axis=1))


class Profile:
    """Each piece is as accurate as its part in an integral of `weight` needs, and has no atom."""

    def __init__(
        self, margin: Margin, weight: Weight, scale: Scale, edges: Array, tolerance: float
    ) -> None:
        self.margin, self.scale = margin, scale
        spans, kept, count = panels.between(edges), [], 0
        while len(spans):
            y = scale.nodes(spans)
            highest = np.minimum(margin.beyond(spans[:, 0].copy(), 1e-4).probability * 1.001, 1.0)
            sizes = np.abs(weight(spans[:, 1], highest)) * np.diff(spans)[:, 0]
            logs, errors = self._logs(y, needed(tolerance / 10, sizes))
            # A piece that runs into the end of the support is only known to lie below its start.
            is_lost = ~np.isfinite(logs + errors).all(axis=1)
            logs[is_lost], errors[is_lost] = np.maximum(logs[is_lost, :1], -800), 1.0
            series = logs @ TO_SERIES.T
            missed, noise = 2 * np.abs(series[:, -3:]).sum(axis=1), errors.max(axis=1)
            usual = np.where(
                is_lost, 0.0, np.median(errors, axis=1) + EPSILON * np.abs(logs).max(axis=1)
            )
            count += len(spans)
            split = ((missed + noise) * sizes > tolerance / 10) & (missed + noise > 12 * usual)
            split &= can_halve(y) & (count < MOST_PIECES)
            kept.append((spans[~split], series[~split], (missed + noise)[~split]))
            spans = halved(y[split])
        spans, series, errors = (np.concatenate(each) for each in zip(*kept))
        order = spans[:, 0].argsort()
        self.spans, self._series, self._errors = spans[order], series[order], errors[order]

    def _logs(self, y: Array, rtols: Array) -> tuple[Array, Array]:
        logs, errors = np.empty((2, *y.shape))
        for row, rtol in enumerate(rtols.tolist()):
            inside, end = (
                self.margin.beyond(y[row, :-1], rtol),
                self.margin.reaching(float(y[row, -1]), rtol),
            )
            logs[row] = np.append(inside.log_probability, end.log_probability)
            errors[row] = np.append(inside.error, end.error)
        return logs, errors

    def __call__(self, y: Array) -> tuple[Array, Array]:
        """Return the probability and its relative error. Each row of y lies in one piece."""
        piece = np.searchsorted(self.spans[:, 0], y[:, 0], "right") - 1
        ends = self.scale.t(self.spans[piece])
        x = (self.scale.t(y) - ends.mean(axis=1)[:, None]) / np.maximum(np.diff(ends) / 2, 1e-300)
        logs = chebyshev.chebval(np.clip(x, -1, 1).T, self._series[piece].T, tensor=False).T
        return np.exp(np.minimum(logs, 0.0)), self._errors[piece, None]
