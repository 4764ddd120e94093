"""Draws from spherical laws that are known by their one-dimensional margin."""

from __future__ import annotations

from collections.abc import Callable
from types import SimpleNamespace

import numpy as np

from ..._base.types import Array


def by_level_sets(
    log_density: Callable[[Array], Array], size: int, dimension: int, rng: np.random.Generator
) -> Array:
    """Draw in up to three dimensions, from a margin that falls away from zero.

    Such a margin is a mixture of uniform laws on its level sets (Khinchine), and a uniform law
    is the margin of a sphere in three dimensions (Archimedes).
    """
    from scipy.stats.sampling import NumericalInversePolynomial

    half = SimpleNamespace(pdf=lambda z: float(np.exp(log_density(np.array([z])))[0]))
    with np.errstate(all="ignore"):
        inverse = NumericalInversePolynomial(
            half, center=0.1, domain=(0, np.inf), u_resolution=1e-12
        )
        z = np.asarray(inverse.ppf(rng.random(size)))
        if dimension == 1:
            return (z * rng.choice([-1.0, 1.0], size))[:, None]
        height = log_density(z) - rng.exponential(size=size)
        low, high = np.log(z), np.full(size, 200.0)
        for _ in range(56):
            middle = (low + high) / 2
            inside = log_density(np.exp(middle)) > height
            low, high = np.where(inside, middle, low), np.where(inside, high, middle)
    directions = rng.standard_normal((size, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    return np.asarray(np.exp(low)[:, None] * directions[:, :dimension])


def power_variances(p: float, size: int, rng: np.random.Generator) -> Array:
    """Draw V such that ``sqrt(V) N(0, 1)`` has a density ∝ ``exp(−|z|^p / p)``, for p ≤ 2.

    1/V is a stable law tilted by a power, drawn through Kanter's representation.
    """
    if p == 2:
        return np.ones(size)
    alpha = p / 2
    least = alpha**alpha * (1 - alpha) ** (1 - alpha)
    kept = np.empty(0)
    while len(kept) < size:
        u = np.pi * (1 - rng.random(size))
        kanter = np.sin(alpha * u) ** alpha * np.sin((1 - alpha) * u) ** (1 - alpha) / np.sin(u)
        kept = np.append(kept, kanter[rng.random(size) < (least / kanter) ** (1 / p)])
    gamma = rng.gamma(1 + (1 - alpha) / p, size=size)
    return np.asarray((p * gamma ** (1 - alpha) / kept[:size]) ** (1 / alpha) / 2)
