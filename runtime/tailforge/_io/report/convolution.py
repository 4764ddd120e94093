"""A compound law on a lattice, from scipy's distributions alone: a check on the inversion."""

from __future__ import annotations

import math
import warnings
from itertools import pairwise

import numpy as np
from scipy import integrate

from ..._base import distributions as _distributions
from ..._base.errors import InputError
from ..._base.types import Array
from ..._laws.compound.law import Compound
from ..._laws.scenarios.law import Scenarios

DAMPING = 18.0  # of what the FFT wraps around


class Convolution:
    """The total up to `end`. Each claim is shared between two points, which keeps its mean."""

    @np.errstate(all="ignore")  # in scipy, far out
    def __init__(self, law: Compound, weights: Array, end: float, cells: int) -> None:
        if (weights < 0).any() or not end > 0:
            raise InputError("a convolution needs a total that is positive")
        self.law, self.weights, self.step = law, weights, end / cells
        self.breaks = np.array([0, math.inf]) if law.layers is None else law.layers
        listed = isinstance(law.claims, Scenarios)
        amounts, chances = self._listed() if listed else self._sliced(end, cells)
        if amounts.min() < 0:
            raise InputError("a convolution needs claims that are not negative")
        self.mean = law.counts.mean() * (chances @ amounts if listed else self._claim_mean())
        places, chances = amounts[amounts < end] / self.step, chances[amounts < end]
        below = places.astype(int)
        upper, size = chances * (places - below), 4 * cells
        claim = np.bincount(below, chances - upper, size) + np.bincount(below + 1, upper, size)
        damping = np.exp(-DAMPING / size * np.arange(size))
        self.cdf = np.cumsum(
            (np.fft.irfft(self._generating(np.fft.rfft(claim * damping))) / damping)[:cells]
        )

    def _total(self, sizes: Array) -> Array:
        return np.asarray(
            np.clip(sizes[:, None] - self.breaks[:-1], 0, np.diff(self.breaks)) @ self.weights
        )

    def _listed(self) -> tuple[Array, Array]:
        values, chances = self.law.claims.values, self.law.claims.probabilities
        amounts = (
            values @ self.weights if self.law.layers is None else self._total(values.sum(axis=1))
        )
        return amounts, np.full(len(values), 1 / len(values)) if chances is None else chances

    def _sliced(self, end: float, cells: int) -> tuple[Array, Array]:
        """Return the mean total and the probability of each of many narrow ranges of claims."""
        claims, (start, top) = self.law.claims, self.law.claims.support()
        parts = [
            start + (claims.median() - start) * np.geomspace(1e-30, 1e30, 40_000),
            self.breaks,
            [start, top],
        ]
        for low, high, weight in zip(self.breaks, self.breaks[1:], self.weights):
            parts.append(
                np.arange(low, min(high, low + end / weight), self.step / weight)[:cells]
                if weight
                else []
            )
        edges = np.unique(np.clip(np.concatenate(parts), start, top))
        edges = edges[edges < math.inf]
        beyond, middles = self._sf(edges), edges[:-1] / 2 + edges[1:] / 2
        chances = -np.diff(beyond)
        with np.errstate(all="ignore"):  # Simpson's rule for the mean in each range
            shares = np.nan_to_num(
                (beyond[:-1] + 4 * self._sf(middles) - 5 * beyond[1:]) / 6 / chances
            )
        sizes = edges[:-1] + np.diff(edges) * np.clip(shares, 0, 1)
        return self._total(np.append(sizes, edges[-1])), np.append(chances, beyond[-1])

    def _sf(self, sizes: Array) -> Array:
        """scipy's inverse Gaussian gives NaN far out."""
        found = self.law.claims.sf(sizes)
        return np.where(np.isnan(found), sizes < self.law.claims.median(), found)

    def _claim_mean(self) -> float:
        claims = self.law.claims
        with warnings.catch_warnings(action="ignore"):  # a rough quantile is as good a mark
            marks = claims.isf([1 - 1e-6, 0.9, 0.5, 0.1, *10.0 ** -np.arange(2, 15, 2)])
        marks = np.append(claims.support(), marks[np.isfinite(marks)])

        def limited(limit: float) -> float:
            if limit == math.inf:
                return float(claims.mean())
            edges = np.unique(np.clip([0, *marks, limit], 0, limit))
            return sum(
                integrate.quad(claims.sf, *span, epsabs=0, epsrel=1e-12, full_output=True)[0]
                for span in pairwise(edges)
            )

        layers = zip(np.diff([limited(limit) for limit in self.breaks]), self.weights)
        return float(sum(weight * mean for mean, weight in layers if weight))

    def _generating(self, s: Array) -> Array:
        given = _distributions.spelled_out(self.law.counts)
        if "mu" in given:
            return np.asarray(np.exp(given["mu"] * (s - 1)))
        n, p = given["n"], given["p"]
        is_binomial = _distributions.name_of(self.law.counts) == "binom"
        return np.asarray((1 - p + p * s) ** n if is_binomial else (p / (1 - (1 - p) * s)) ** n)

    def stop_loss(self, cell: int) -> float:
        """Return the mean excess over a point of the lattice."""
        return float(self.mean - self.step * (cell - self.cdf[:cell].sum()))

    def risks(self, level: float) -> tuple[float, float]:
        """Return VaR and ES."""
        cell = int(np.argmax(self.cdf >= level))
        return cell * self.step, cell * self.step + self.stop_loss(cell) / (1 - level)
