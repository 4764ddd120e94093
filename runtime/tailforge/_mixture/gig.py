"""Integrals of the generalized inverse Gaussian density, in ``t = log(w / mode)``.

There the log-density is ``−a (e^−t − 1 + t) − b (e^t − 1 − t)`` up to a constant, with
``a = χ / (2 mode)``, ``b = ψ mode / 2`` and ``λ = b − a``. It is concave, and nothing in it
cancels however large χψ or |λ| is, which Bessel functions cannot offer.
"""

from __future__ import annotations

import math

import numpy as np

from tailforge_kernels._jit import helper, kernel

from .._types import Array

# The columns of `statistics`.
LOG_NORMALISER, MEAN_LOG, MEAN_INVERSE, MEAN = range(4)


@helper
def mode(lam: float, chi: float, psi: float) -> float:
    """Return the w at which the density of log W peaks."""
    root = math.hypot(lam, math.sqrt(chi) * math.sqrt(psi))
    return (lam + root) / psi if lam >= 0 else chi / (root - lam)


@helper
def log_shape(a: float, b: float, t: float, growth: float) -> float:
    """Return the log-density at t, relative to its peak; `growth` is exp(t)."""
    if abs(t) < 1:
        square, even, odd = t * t, 0.0, 0.0
        for k in range(18, 0, -2):
            even = (even + 1) * square * (1 / (k * (k - 1)))
            odd = (odd + 1) * square * (1 / (k * (k + 1)))
        return -(a + b) * even - (b - a) * odd * t
    return -(a * (1 / growth - 1 + t) if a else 0.0) - (b * (growth - 1 - t) if b else 0.0)


@kernel
def log_shapes(a: float, b: float, t: Array) -> Array:
    """`log_shape` at many points."""
    result = np.empty(len(t))
    for k in range(len(t)):
        result[k] = log_shape(a, b, t[k], math.exp(t[k]))
    return result


@helper
def _integrate(a: float, b: float, sums: Array) -> float:
    """Return the integral of the shape; fill `sums` with those of its first and second moments.

    The moments are of ``(t, e^−t − 1, e^t − 1)``, and `sums` is (1, 3) or (4, 3).
    """
    step = 0.6 / math.sqrt(a + b + 6)
    sums[:] = 0
    total = 1.0
    for side in (-step, step):
        for node in range(1, 8000):
            t = node * side
            growth = math.exp(t)
            logarithm = log_shape(a, b, t, growth)
            weight = math.exp(logarithm)
            total += weight
            x = (t, 1 / growth - 1, growth - 1)
            for i in range(3):
                sums[0, i] += weight * x[i]
                for j in range(len(sums) - 1):
                    sums[j + 1, i] += weight * x[i] * x[j]
            if logarithm + (1 if len(sums) == 1 else 2) * abs(t) < -38:
                break
    for i in range(len(sums)):
        for j in range(3):
            sums[i, j] /= total
    return total * step


@kernel
def summary(lam: float, chi: float, psi: float) -> tuple[float, float, float, float, Array]:
    """Return the mode, a, b, the log of the shape's integral, and the moments of `_integrate`.

    At χψ = 0 with |λ| < 10 the tail is too long to sum: the integral is then the gamma
    function's, and the moments are NaN.
    """
    peak, sums = mode(lam, chi, psi), np.full((4, 3), np.nan)
    a, b = chi / (2 * peak), psi * peak / 2
    if (a == 0 or b == 0) and abs(lam) < 10:
        return peak, a, b, math.lgamma(a + b) + (a + b) * (1 - math.log(a + b)), sums
    return peak, a, b, math.log(_integrate(a, b, sums)), sums


@kernel
def statistics(lam: float, chis: Array, psi: float) -> Array:
    """For each χ, return ``log ∫ w^(λ−1) exp(−(χ/w + ψw)/2) dw``, E log W, E 1/W and E W."""
    result, sums = np.empty((4, len(chis))), np.empty((1, 3))
    for k in range(len(chis)):
        peak = mode(lam, chis[k], psi)
        a, b = chis[k] / (2 * peak), psi * peak / 2
        integral = _integrate(a, b, sums)
        result[LOG_NORMALISER, k] = math.log(integral) + lam * math.log(peak) - a - b
        result[MEAN_LOG, k] = math.log(peak) + sums[0, 0]
        result[MEAN_INVERSE, k] = (1 + sums[0, 1]) / peak
        result[MEAN, k] = (1 + sums[0, 2]) * peak
    return result


def log_normaliser(lam: float, chis: Array, psi: float) -> Array:
    """The first column of `statistics`, with its limits at χ = 0 and at ψ = 0."""
    result = np.full(len(chis), math.inf)
    inner = chis > 0
    if psi > 0:
        result[inner] = statistics(lam, chis[inner], psi)[LOG_NORMALISER]
        if lam > 0:
            result[~inner] = math.lgamma(lam) - lam * math.log(psi / 2)
    elif lam < 0:
        result[inner] = math.lgamma(-lam) + lam * np.log(chis[inner] / 2)
    return result
