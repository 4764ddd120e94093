"""The generalized hyperbolic log-likelihood and its gradient, in coordinates without ridges.

W is scaled so that the mode of log W is at 1. Then ``χ = 2a``, ``ψ = 2b`` and ``λ = b − a``.
Near the normal law, skew and dispersion trade against each other, so the coordinates hold their
sum instead: with ``y = whiten (data − centre)``, the whitened drift is ``d = skew √(1 + a + b)``
and the whitened offsets are ``x = √(I + skew skew') y + d``.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tailforge_kernels import likelihood_base as derived

from ..._base.types import Array
from ..._laws.mixture import density

LARGEST_SHAPE = 1e4  # beyond this the law is normal for every purpose
SMALLEST_SHAPE = 1e-11
LARGEST_SKEW = 300.0  # which leaves the dispersion a part in 1e5 of the variance


@dataclass(frozen=True, eq=False)
class State:
    """A law. If it is `pinned`, `centre` is μ itself, and stays where it is."""

    shape: Array  # a and b
    centre: Array
    whiten: Array  # lower triangular
    skew: Array
    pinned: bool = False

    @property
    def stretch(self) -> float:
        """The largest eigenvalue of ``√(I + skew skew')``."""
        return math.sqrt(1 + self.skew @ self.skew)

    @property
    def drift(self) -> Array:
        """The whitened γ."""
        return np.asarray(self.skew * derived.pace(a=self.shape[0], b=self.shape[1]))

    def parameters(self) -> tuple[Array, Array, Array]:
        """Return μ, γ, and a square root of the dispersion."""
        shrink = np.outer(self.skew, self.skew) / (self.stretch * (1 + self.stretch))
        root = np.linalg.solve(self.whiten, np.eye(len(self.skew)) - shrink)
        gamma = root @ self.drift
        return self.centre if self.pinned else self.centre - gamma, gamma, root

    def unpinned(self) -> State:
        """Return the same law with μ free to move."""
        mu, gamma, _ = self.parameters()
        return replace(self, centre=mu + gamma, pinned=False)


class Freedom(NamedTuple):
    """The shapes ``base + exp(coordinates) @ directions`` that a family allows, and its skew."""

    base: Array
    directions: Array
    symmetric: bool


class Slope(NamedTuple):
    """The log-likelihood and its derivatives; `whiten` and `centre` are relative to the state's."""

    value: float
    shape: Array
    centre: Array
    whiten: Array
    skew: Array
    chis: Array  # of W given each row, which vanishes on a spike


def slope(data: Array, state: State) -> Slope:
    """Differentiate by Fisher's identity: the mean, given the data, of the complete score."""
    (a, b), v, drift, count = state.shape.tolist(), state.skew, state.drift, len(data)
    square = float(v @ v)
    bend = derived.bend(square=square)
    y = (state.whiten @ (data - state.centre).T).T  # by columns, which sums much faster
    y_along = y @ v
    x = y + np.outer(bend * v, y_along).T + (0 if state.pinned else drift)
    logs, prior, given = density.closed_form(b - a, 2 * a, 2 * b, x, drift)
    value = logs.sum() + count * (np.log(state.whiten.diagonal()).sum() + math.log(state.stretch))

    chis = 2 * a + np.einsum("ij,ij->i", x, x)
    inverse = np.where(chis > 0, given.mean_inverse, 0.0)[:, None]
    by_x = derived.by_offset(drift=drift, inverse=inverse, x=x)
    total_w = given.mean.sum() if drift.any() else 0.0  # which may be infinite without a drift
    by_drift = derived.by_drift(drift=drift, w=total_w, x=x.sum(axis=0))
    by_drift += 0 if state.pinned else by_x.sum(axis=0)

    # The chain rule, back through x and the drift.
    x_along = by_x @ v
    by_y = by_x + np.outer(bend * v, x_along).T
    by_square = count * derived.log_stretch_slope(square=square)
    by_square += y_along @ x_along * derived.bend_slope(square=square)
    by_skew = derived.pace(a=a, b=b) * by_drift + bend * (y_along @ by_x + x_along @ y)
    by_skew += 2 * v * by_square

    # The derivative of W's normaliser is minus the mean of its score before the data.
    log, inverse, w = (mine.sum() - count * plain[0] for mine, plain in zip(given[1:], prior[1:]))
    by_a = derived.by_a(inverse=inverse, log=log) if a else 0.0
    by_b = derived.by_b(log=log, w=w) if b else 0.0
    by_shape = np.array([by_a, by_b]) + by_drift @ v * derived.pace_slope(a=a, b=b)
    by_whiten = by_y.T @ y + count * np.eye(len(v))
    return Slope(float(value), by_shape, -by_y.sum(axis=0), by_whiten, by_skew, chis)


class Chart:
    """Coordinates around a state, all of about the same scale, in which any point is a law."""

    def __init__(self, origin: State, freedom: Freedom) -> None:
        self.origin, self.freedom, n = origin, freedom, len(origin.skew)
        self.below = np.tril_indices(n, -1)
        sizes = len(freedom.directions), n * (not origin.pinned), n * (not freedom.symmetric), n
        self.parts = [slice(*ends) for ends in pairwise([0, *np.cumsum(sizes), None])]
        amounts = [(origin.shape - freedom.base)[each > 0].min() for each in freedom.directions]
        shape = np.log(np.clip(amounts, SMALLEST_SHAPE, LARGEST_SHAPE))
        parts = (
            shape,
            np.zeros(sizes[1]),
            np.arcsinh(origin.skew)[: sizes[2]],
            np.zeros(n * (n + 1) // 2),
        )
        self.start = np.concatenate(parts)
        skew = math.asinh(LARGEST_SKEW)
        limits = [
            np.log([SMALLEST_SHAPE, LARGEST_SHAPE]),
            (-np.inf, np.inf),
            (-skew, skew),
            (-9, 9),
        ]
        self.bounds = np.repeat([*limits, (-np.inf, np.inf)], [*sizes, n * (n - 1) // 2], axis=0)

    def state(self, point: Array) -> tuple[State, Array]:
        """Return the law at a point, and the matrix that turns the origin's whitening into its."""
        origin, (shape, centre, skew, diagonal, below) = (
            self.origin,
            (point[part] for part in self.parts),
        )
        turn = np.diag(np.exp(diagonal))
        turn[self.below] = below
        return State(
            self.freedom.base + np.exp(shape) @ self.freedom.directions,
            origin.centre + (np.linalg.solve(origin.whiten, centre) if len(centre) else 0),
            turn @ origin.whiten,
            np.sinh(skew) if len(skew) else origin.skew,
            origin.pinned,
        ), turn

    def gradient(self, point: Array, turn: Array, found: Slope) -> Array:
        """Return the derivatives in these coordinates."""
        shape, centre, skew, _, _ = (point[part] for part in self.parts)
        by_turn = np.linalg.solve(turn, found.whiten.T).T
        return np.concatenate(
            [
                np.exp(shape) * (self.freedom.directions @ found.shape),
                (found.centre @ turn)[: len(centre)],
                found.skew[: len(skew)] * np.cosh(skew),
                by_turn.diagonal() * turn.diagonal(),
                by_turn[self.below],
            ]
        )
