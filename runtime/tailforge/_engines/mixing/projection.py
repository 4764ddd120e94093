"""One linear combination of a mixture's lines: ``location + gamma W + sigma sqrt(W) Z``."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from tailforge_kernels import nmvm_base
from tailforge_kernels._jit import helper, kernel

from ..._base.caching import cached_property
from ..._base.types import EPSILON, Array, Numbers
from ..._model.form import Form

if TYPE_CHECKING:
    from .lines import MeanVariance

CANCELLATION = (
    1e3  # a sum that is this much smaller than its terms is redone in twice the precision
)


class Regressed(NamedTuple):
    """``mu + slope Y + drift W + rest·X``, where the last is independent of Y given W."""

    mu: float
    slope: float
    drift: float
    gamma: float
    rest: Array
    has_residual: bool


@dataclass(frozen=True)
class Projection:
    """A loss's own parameters, and the regression of each line on it."""

    law: MeanVariance
    form: Form
    location: float
    residue: float
    gamma: float
    sigma: float
    covariances: Array  # the dispersion matrix times the weights

    @classmethod
    def of(cls, law: MeanVariance, form: Form) -> Projection:
        """Project a law. A hedge that is perfect up to the rounding of the inputs is exact."""
        weights = form.coefficients
        sizes = np.abs(weights)
        location, residue, gamma = float(weights @ law.mu), 0.0, float(weights @ law.gamma)
        covariances = law.dispersion @ weights
        variance = float(weights @ covariances)
        most_variance, most_gamma = (
            float(sizes @ law.deviations) ** 2,
            float(sizes @ np.abs(law.gamma)),
        )
        width = math.sqrt(abs(variance) * law.mixing.typical)
        hedged = CANCELLATION * max(len(law) / 10, 1) * variance < most_variance
        if hedged:
            covariances, rest = _products(law.dispersion.copy(), weights.copy())
            variance = float(_products(np.array([covariances, rest]), weights.copy()).sum())
        if sizes @ np.abs(law.mu) > CANCELLATION * width or CANCELLATION * abs(gamma) < most_gamma:
            found = _products(np.array([law.mu, law.gamma]), weights.copy()).tolist()
            (location, gamma), residue = found[0], found[1][0]
        gamma = gamma if abs(gamma) > EPSILON * most_gamma else 0.0
        sigma = math.sqrt(variance) if variance > 4 * EPSILON * most_variance else 0.0
        return cls(law, form, location, residue, gamma, sigma, covariances)

    @cached_property
    def unit(self) -> float:
        """The deviation of Y where W is typical."""
        return self.sigma * math.sqrt(self.law.mixing.typical)

    @cached_property
    def skew(self) -> float:
        """The drift of Y there, in that unit."""
        return self.gamma and self.gamma * self.law.mixing.typical / self.unit

    def mirrored(self) -> Projection:
        """Return the projection of minus the loss."""
        negated = {name: -getattr(self, name) for name in ("location", "residue", "gamma")}
        return replace(self, form=-self.form, covariances=-self.covariances, **negated)

    @cached_property
    def slopes(self) -> Array:
        """The regression coefficient b of each line on the loss, given W."""
        return (
            nmvm_base.slopes(self.covariances, self.sigma**2)
            if self.sigma
            else 0 * self.covariances
        )

    @cached_property
    def drifts(self) -> Array:
        """The coefficient c of W in ``line = mu + b Y + c W + residual``."""
        return _cleaned(nmvm_base.drifts(self.law.gamma, self.slopes, self.gamma), self.law.gamma)

    @cached_property
    def residuals(self) -> Array:
        """The dispersion of each line's residual."""
        own = self.law.dispersion.diagonal()
        return np.maximum(_cleaned(nmvm_base.residuals(own, self.slopes, self.covariances), own), 0)

    def regressed(self, form: Form | None) -> Regressed:
        """Regress another loss on this one. What is left only by rounding is exactly zero."""
        if (found := self._regressed.get(key := form and form.key)) is None:
            law = self.law
            weights = 0 * law.mu if form is None else form.coefficients
            slope, gamma = float(weights @ self.slopes), float(weights @ law.gamma)
            gamma *= abs(gamma) > EPSILON * (np.abs(weights) @ np.abs(law.gamma))
            rest = weights - slope * self.form.coefficients
            kept = (
                rest @ law.dispersion @ rest > 8 * EPSILON * (np.abs(weights) @ law.deviations) ** 2
            )
            drift = float(_cleaned(nmvm_base.drifts(gamma, slope, self.gamma), gamma))
            found = Regressed(float(weights @ law.mu), slope, drift, gamma, rest * kept, bool(kept))
            if len(self._regressed) < 64:
                self._regressed[key] = found
        return found

    @cached_property
    def _regressed(self) -> dict[object, Regressed]:
        return {}

    @cached_property
    def regression(self) -> Array:
        """Three diagonal blocks: the rows mu, b and c; their sizes; and the residual deviations."""
        blocks = np.zeros((7, 3, len(self.slopes)))
        blocks[:3, 0] = self.law.mu, self.slopes, self.drifts
        blocks[3:6, 1], blocks[6, 2] = np.abs(blocks[:3, 0]), np.sqrt(self.residuals)
        return blocks.reshape(7, -1)

    @cached_property
    def support(self) -> tuple[float, float]:
        """The least and the greatest value of ``Y = loss − location``."""
        if self.sigma:
            return -math.inf, math.inf
        low, high = sorted(self.gamma * w for w in self.law.mixing.support)
        return low + 0.0, high + 0.0

    @cached_property
    def spread(self) -> float:
        """Roughly the width of the bulk of Y."""
        mixing = self.law.mixing
        drift = self.gamma * mixing.typical * mixing.width
        return math.hypot(self.unit, drift)

    def tail_index(self, sign: float = 1.0) -> float:
        """Return the index of the upper tail of ``sign · Y``."""
        mixing, gamma = self.law.mixing.tail_index, sign * self.gamma
        generator = self.law.generator.tail_index if self.sigma else math.inf
        if gamma == 0:
            return min(2 * mixing, generator)
        # Against the drift, a large W helps only if Z is large too.
        return min(generator, mixing if gamma > 0 else mixing + generator / 2)

    @cached_property
    def mean(self) -> float:
        """The mean of Y: infinite if one tail is too heavy, and NaN if both are."""
        upper, lower = self.tail_index() <= 1, self.tail_index(-1) <= 1
        if upper or lower:
            return math.nan if upper and lower else math.inf if upper else -math.inf
        return self.gamma * self.law.mixing.mean if self.gamma else 0.0


def _cleaned(left: Array, whole: Numbers) -> Array:
    """Return what is left of a whole, or exactly zero where that is only rounding."""
    return np.where(np.abs(left) > 8 * EPSILON * np.abs(whole), left, 0.0)


@helper
def _halves(x: float) -> tuple[float, float]:
    spread = 134217729.0 * x
    high = spread - (spread - x)
    return high, x - high


@kernel
def _products(matrix: Array, vector: Array) -> Array:
    """Return ``matrix @ vector`` in twice the precision, as a rounded row and what it left out."""
    result = np.empty((2, len(matrix)))
    for i in range(len(matrix)):
        total = lost = 0.0
        for j in range(len(vector)):
            (a, b), (c, d) = _halves(matrix[i, j]), _halves(vector[j])
            term = matrix[i, j] * vector[j]
            lost += b * d - (((term - a * c) - b * c) - a * d)
            larger = total + term
            part = larger - total
            lost += (total - (larger - part)) + (term - part)
            total = larger
        result[0, i] = total + lost
        result[1, i] = lost - (result[0, i] - total)
    return result
