"""A claim that is one of the rows of a table."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from tailforge_kernels import compound_base

from ...._base.types import EPSILON, Array
from ...._model.cgf import Directions
from ...._model.joint import Outcomes
from ...._numerics.kernels.series import Series
from .claims import MOST_EXPONENT, Claim, Points

CHUNK = 2**19  # exponentials at a time


class ListedClaim(Claim):
    """Rows with equal totals are taken together. They were measured from `origin`."""

    has_density = False

    def __init__(self, rows: Outcomes, weights: Array, origin: Array | float = 0.0) -> None:
        self.rows, self.weights = rows, weights
        totals = (rows.values * weights).sum(axis=1)
        slack = (
            EPSILON * len(weights) * ((np.abs(rows.values) + 2 * np.abs(origin)) @ np.abs(weights))
        )
        totals = np.where(np.abs(totals) > slack, totals, 0)
        self.totals, self._groups = np.unique(totals, return_inverse=True)
        self.chances = np.bincount(self._groups, rows.probabilities)
        self.atoms, self.nonzero = (
            Points(self.totals.real, self.chances),
            float(self.chances[self.totals != 0].sum()),
        )
        self.low, self.high = float(self.totals[0].real), float(self.totals[-1].real)
        self.edge = MOST_EXPONENT / abs(self.high) if self.high else math.inf
        self.cost = 1 + len(self.totals) // 100

    def mean(self, weights: Array) -> float:
        return math.fsum(self.rows.probabilities * (self.rows.values @ weights))

    def sketch(self, count: float) -> Points:
        return self.atoms

    def _moments(self, directions: Directions) -> Array:
        """Return each total's share in the series at z = 0."""
        terms = directions.grid.exponential(directions.weights @ self.rows.values.T)
        return np.array([np.bincount(self._groups, row) for row in terms * self.rows.probabilities])

    def _summed(self, z: Array, total: Callable[[Array], Array]) -> Array:
        length = max(CHUNK // len(self.totals), 1)
        return np.concatenate(
            [total(np.outer(self.totals, z[k : k + length])) for k in range(0, len(z), length)],
            axis=-1,
        )

    def series(self, z: Array, directions: Directions, centred: bool) -> Series:
        moments, degrees = self._moments(directions), directions.grid.degrees[:, None]

        def total(exponents: Array) -> Array:
            reach = np.abs(exponents)
            if centred:
                rest = compound_base.exp_remainder(exponents.ravel()).reshape(exponents.shape)
                factors = rest + exponents
                value = moments @ factors + (degrees > 1) * moments.sum(axis=1)[:, None]
                value[0] = moments[0] @ rest
                sizes = (np.abs(factors) + 1) * np.minimum(reach, 1 + reach / 4)
                error = (
                    np.abs(moments) @ sizes + (degrees > 1) * np.abs(moments).sum(axis=1)[:, None]
                )
                error[0] = moments[0] @ (sizes * np.minimum(reach, 1))
                return np.array([value, error])
            factors = np.exp(exponents)
            return np.array(
                [moments @ factors, np.abs(moments) @ (np.abs(factors) * (1 + reach / 4))]
            )

        value, error = self._summed(z, total)
        return Series(value, error.real.copy())

    def sizes(self, z: Array) -> tuple[Array, Array]:
        actual = self._summed(z, lambda exponents: self.chances @ np.exp(exponents))
        reals, places = np.unique(z.real, return_inverse=True)
        return actual, self._summed(reals, lambda each: self.chances @ np.exp(each))[places]

    def shifts(self, directions: Directions) -> Array:
        return self.totals
