"""A claim that is one of the rows of a table."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from tailforge_kernels import compound_base

from ...._base.types import EPSILON, Array
from ...._model.joint import Outcomes
from ...._model.summand import Directions, check_size
from ...._numerics.kernels.series import Series
from ...._numerics.spans import common_span
from .claims import MOST_EXPONENT, Claim, Pieces, Points, Revivals

CHUNK = 2**19  # exponentials at a time
CELLS = 2**16  # of the histogram whose transform shows revivals


class ListedClaim(Claim):
    """Rows with equal totals are taken together. They were measured from `origin`."""

    has_density = False

    def __init__(self, rows: Outcomes, weights: Array, origin: Array | float = 0.0) -> None:
        self.rows, self.weights = rows, weights
        totals = (rows.values * weights).sum(axis=1)
        slack = (
            EPSILON * len(weights) * ((np.abs(rows.values) + 2 * np.abs(origin)) @ np.abs(weights))
        )
        self.span = common_span(totals.real, slack) if np.isrealobj(weights) else 0.0
        totals = (
            np.round(totals / self.span) * self.span
            if self.span
            else np.where(np.abs(totals) > slack, totals, 0)
        )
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

    def survey(self, x: float, top: float) -> Revivals | None:
        """Use the FFT of a histogram, and above that look where round amounts make A revive."""
        if len(self.totals) == 1 or (self.span and top >= 1.5 * math.pi / self.span):
            return None
        masses = self.chances * np.exp(x * self.totals)
        distances = self.totals - self.low
        width = max(distances[-1] / CELLS, self.span)
        places, exact = distances / width, width == self.span
        cells = np.floor(places + 1e-9).astype(int)
        above = masses * (places - cells)
        count = 8 * 2 ** math.ceil(math.log2(cells[-1] + 2) - (cells[-1] > 1000))
        histogram = np.bincount(cells, masses - above, count) + np.bincount(cells + 1, above, count)
        angles = 2 * math.pi / count * np.arange(count // 2 + 1 if exact else count // 12)
        variance = masses @ (places - masses @ places / masses.sum()) ** 2
        missed = angles[1] ** 2 / 8 * variance + (not exact) * masses.sum() * angles**2 / 8
        heights, sizes = angles / width, np.abs(np.fft.rfft(histogram)[: len(angles)]) + missed
        round_ = 2 * math.pi * np.outer(10.0 ** np.arange(-12, 13), [1, 2, 4]).ravel()
        round_ = round_[
            (round_ > heights[-1]) & (round_ < min(top, 1e12 / np.abs(self.totals).max()))
        ]
        probed = np.abs(masses @ np.exp(1j * np.outer(self.totals, round_)))
        return Revivals(heights, np.minimum(sizes, masses.sum()), round_, probed)

    def shifts(self, directions: Directions) -> Array:
        return self.totals

    def pieces(self, z: Array, directions: Directions) -> Pieces:
        check_size(len(self.totals) * directions.grid.size * len(z))
        value = np.repeat(self._moments(directions).T[:, :, None] + 0j, len(z), axis=2)
        return Pieces(self.totals, Series(value, np.abs(value)))
