"""Integrals of the generalized inverse Gaussian density, in ``t = log(w / mode)``.

There the log-density is ``−a (e^−t − 1 + t) − b (e^t − 1 − t)`` up to a constant, with
``a = χ / (2 mode)``, ``b = ψ mode / 2`` and ``λ = b − a``. It is concave, and nothing in it
cancels however large χψ or |λ| is, which Bessel functions cannot offer.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from tailforge_kernels._jit import inner, kernel, portable

from ..._base.types import Array
from ..._numerics import interpolation
from ..._numerics.estimate import Estimate


class Statistics(NamedTuple):
    """Of a GIG law at each χ. The normaliser is ``∫ w^(λ−1) exp(√(χψ) − (χ/w + ψw)/2) dw``."""

    log_normaliser: Array
    mean_log: Array
    mean_inverse: Array
    mean: Array


@portable
def mode(lam: float, chi: float, psi: float) -> float:
    """Return the w at which the density of log W peaks."""
    root = math.hypot(lam, math.sqrt(chi) * math.sqrt(psi))
    return (lam + root) / psi if lam >= 0 else chi / (root - lam)


@inner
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


@inner
def _integrate(a: float, b: float) -> tuple[float, float, float, float]:
    """Return the log of the shape's integral, and the means of t, ``e^−t − 1`` and ``e^t − 1``."""
    step = 0.6 / math.sqrt(a + b + 6)
    total, first, inverse, direct = 1.0, 0.0, 0.0, 0.0
    for side in (-step, step):
        for node in range(1, 8000):
            t = node * side
            growth = math.exp(t)
            logarithm = log_shape(a, b, t, growth)
            weight = math.exp(logarithm)
            total, first = total + weight, first + weight * t
            inverse, direct = inverse + weight * (1 / growth - 1), direct + weight * (growth - 1)
            if logarithm + abs(t) < -38 or abs(t) > 700:
                break
    return math.log(total * step), first / total, inverse / total, direct / total


@kernel
def summary(lam: float, chi: float, psi: float) -> tuple[float, float, float, float, float]:
    """Return the mode, a, b, the log of the shape's integral, and the mean over the mode.

    At χψ = 0 with |λ| < 10 the tail is too long to sum: the integral is then the gamma
    function's, and the mean is NaN.
    """
    peak = mode(lam, chi, psi)
    a, b = chi / (2 * peak), psi * peak / 2
    if (a == 0 or b == 0) and abs(lam) < 10:
        return peak, a, b, math.lgamma(a + b) + (a + b) * (1 - math.log(a + b)), math.nan
    log_integral, _, _, direct = _integrate(a, b)
    return peak, a, b, log_integral, 1 + direct


@kernel
def _about_modes(lam: float, chis: Array, psi: float) -> Array:
    """`_integrate` at each χ, with logarithms of the last two means. All vary slowly in log χ."""
    result = np.empty((4, len(chis)))
    for k in range(len(chis)):
        peak = mode(lam, chis[k], psi)
        result[0, k], result[1, k], inverse, direct = _integrate(
            chis[k] / (2 * peak), psi * peak / 2
        )
        result[2, k], result[3, k] = math.log1p(inverse), math.log1p(direct)
    return result


@np.errstate(divide="ignore", over="ignore")
def statistics(lam: float, chis: Array, psi: float) -> Statistics:
    """Return the statistics at each χ, with their limits at χ = 0 and at ψ = 0."""
    if psi == 0:
        return Statistics(*_of_gamma(-lam, chis / 2, inverted=True))
    if not chis.all():
        table = np.empty((4, len(chis)))
        table[:] = _of_gamma(lam, np.array([psi / 2]), inverted=False)
        if chis.any():
            table[:, chis > 0] = statistics(lam, chis[chis > 0], psi)
        return Statistics(*table)

    def exactly(log_chis: Array) -> Estimate:
        values = _about_modes(lam, np.exp(log_chis), psi)
        return Estimate(values, np.zeros(values.shape), np.ones(values.shape))

    found = interpolation.evaluate(exactly, np.log(chis), 1e-12)
    log_integral, first, inverse, direct = found.value
    omega = np.sqrt(chis) * math.sqrt(psi)
    root = np.hypot(lam, omega)
    log_peak = np.log((lam + root) / psi if lam >= 0 else chis / (root - lam))
    return Statistics(
        log_integral + lam * log_peak - lam * lam / (root + omega),
        log_peak + first,
        np.exp(inverse - log_peak),
        np.exp(direct + log_peak),
    )


def _of_gamma(shape: float, rates: Array, inverted: bool) -> Array:
    """Return the statistics of a gamma variable, or of its inverse. What diverges is infinite."""
    from scipy.special import digamma

    if shape <= 0:
        return np.full((4, len(rates)), math.inf)
    mean_log = digamma(shape) - np.log(rates)
    means = [rates / (shape - 1) if shape > 1 else rates + math.inf, shape / rates]
    logs = [math.lgamma(shape) - shape * np.log(rates), -mean_log if inverted else mean_log]
    return np.array(logs + (means[::-1] if inverted else means))
