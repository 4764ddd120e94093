"""The survival function over a range, as polynomials in pieces. They are cheap to integrate.

The variable is t, where ``y = start + unit · sinh(t)``, and what is interpolated is log P(Y > y).
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from ..._base.types import EPSILON, Array
from ..._model.margin import Margin
from ..._numerics import panels
from ..._numerics.chebyshev import DEGREE, NODES, TO_SERIES

Weight = Callable[[Array, Array], Array]  # of y and P(Y > y)

MOST_PIECES = 400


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

    def halves(self, spans: Array) -> Array:
        """Halve each (low, high) in t."""
        y = self.nodes(spans)
        return np.vstack([y[:, [0, DEGREE // 2]], y[:, [DEGREE // 2, -1]]])


def marked(found: panels.Refined, most: int) -> Array:
    """Return the panels that the last round marked in the last row, until there are `most`."""
    is_new = np.arange(len(found.panels)) >= found.newest
    return np.asarray((found.table[-1] > 0) & is_new & (found.evaluated < most))


def can_halve(y: Array) -> Array:
    """Tell which rows of nodes are wider than rounding."""
    return np.asarray(y[:, -1] - y[:, 0] > 256 * EPSILON * np.abs(y).max(axis=1))


class Profile:
    """Each piece is as accurate as its part in an integral of `weight` needs, and has no atom."""

    def __init__(
        self, margin: Margin, weight: Weight, scale: Scale, edges: Array, tolerance: float
    ) -> None:
        self.margin, self.scale = margin, scale

        def evaluate(spans: Array) -> Array:
            y = scale.nodes(spans)
            highest = np.minimum(margin.beyond(spans[:, 0].copy(), 1e-4).probability * 1.001, 1.0)
            sizes = np.abs(weight(spans[:, 1], highest)) * np.diff(spans)[:, 0]
            logs, errors = self._logs(y, needed(tolerance / 10, sizes))
            # A piece that runs into the end of the support is only known to lie below its start.
            is_lost = ~np.isfinite(logs + errors).all(axis=1)
            logs[is_lost], errors[is_lost] = np.maximum(logs[is_lost, :1], -800), 1.0
            series = logs @ TO_SERIES.T
            error = 2 * np.abs(series[:, -3:]).sum(axis=1) + errors.max(axis=1)
            usual = np.median(errors, axis=1) + EPSILON * np.abs(logs).max(axis=1)
            split = (error * sizes > tolerance / 10) & (is_lost | (error > 12 * usual))
            return np.vstack([series.T, error, split & can_halve(y)])

        too_rough = partial(marked, most=MOST_PIECES)
        found = panels.refine(panels.between(edges), evaluate, too_rough, scale.halves)
        self.spans, table = found.in_order()
        self._series, self._errors = table[:-2].T, table[-2]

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
