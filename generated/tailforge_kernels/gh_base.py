# seal: 84e6c42315fbc90b
# Generated from gh_base.py.jinja by `tailforge generate`. Do not edit.
"""The generalized hyperbolic cgf without its location, and Bessel K at complex arguments.

`parameters` holds λ, χ, ψ, γ and σ². χ = ∞ stands for the normal law, where W = 1.
"""

from __future__ import annotations

import cmath
import math

import numpy as np

from ._jit import Callback, helper, kernel
from ._series import Array, norm, reciprocal

EPSILON = 2.0**-53

# Taylor coefficients of 1/Γ(1 + x).
RECIPROCAL_GAMMA = (
    1.0,
    0.5772156649015329,
    -0.6558780715202539,
    -0.04200263503409524,
    0.16653861138229148,
    -0.04219773455554433,
    -0.009621971527876973,
    0.0072189432466631,
    -0.0011651675918590652,
    -0.00021524167411495098,
    0.0001280502823881162,
    -2.013485478078824e-05,
    -1.2504934821426706e-06,
    1.133027231981696e-06,
    -2.056338416977607e-07,
    6.116095104481416e-09,
    5.002007644469223e-09,
    -1.18127457048702e-09,
    1.0434267116911005e-10,
    7.782263439905071e-12,
    -3.696805618642206e-12,
    5.100370287454476e-13,
    -2.0583260535665066e-14,
    -5.348122539423018e-15,
)


@helper
def _temme(mu: float, z: complex) -> tuple[complex, complex]:
    """Return ``e^z K_μ(z)`` and ``z K_(μ+1) / K_μ`` for |μ| ≤ 1/2 and small z: Temme's series."""
    even, odd = 0.0, 0.0
    for k in range(len(RECIPROCAL_GAMMA) - 2, -1, -2):
        even = even * mu * mu + RECIPROCAL_GAMMA[k]
        odd = odd * mu * mu + RECIPROCAL_GAMMA[k + 1]
    logarithm = -cmath.log(z / 2)
    e = mu * logarithm
    sinhc = cmath.sinh(e) * reciprocal(e) if norm(e) > 1e-8 else 1 + 0j
    f = even * sinhc * logarithm - odd * cmath.cosh(e)
    if mu != 0:
        f *= math.pi * mu / math.sin(math.pi * mu)
    p = cmath.exp(e) * (0.5 / (even + mu * odd))
    q = cmath.exp(-e) * (0.5 / (even - mu * odd))
    c, lower, upper = 1 + 0j, f, p
    for k in range(1, 18):
        f = (k * f + p + q) * (1 / (k * k - mu * mu))
        p, q, c = p * (1 / (k - mu)), q * (1 / (k + mu)), c * z * z * (0.25 / k)
        lower += c * f
        upper += c * (p - k * f)
    return cmath.exp(z) * lower, 2 * upper * reciprocal(lower)


@helper
def _miller(mu: float, z: complex) -> tuple[complex, complex]:
    """The same for large z, by running the recurrence of Tricomi's U backwards."""
    ratio, total = 0j, 1 + 0j
    for k in range(int(8 + 420 / abs(z)), 0, -1):
        ratio = reciprocal(2 * (k + z) - ((k + 0.5) ** 2 - mu * mu) * ratio)
        total = 1 + total * ratio * (((k - 0.5) ** 2 - mu * mu) / k)
    value = cmath.sqrt(math.pi / 2 * reciprocal(z)) * reciprocal(total)
    return value, mu + 0.5 + z + (mu * mu - 0.25) * ratio


@helper
def bessel_k(order: float, z: complex) -> tuple[complex, complex]:
    """Return a logarithm of ``z^ν e^z K_ν(z)``, and ``z K_(ν+1) / K_ν``.

    Needs ν ≥ 0 and Re z ≥ 0. The recurrence climbs in ν, the direction in which it is stable.
    """
    steps = int(order + 0.5)
    mu = order - steps
    value, ratio = _temme(mu, z) if abs(z) <= 2 else _miller(mu, z)
    logarithm = mu * cmath.log(z)
    for step in range(1, steps + 1):
        value *= ratio
        ratio = 2 * (mu + step) + z * (z * reciprocal(ratio))
        if not 1e-100 < norm(value) < 1e100:
            logarithm, value = logarithm + cmath.log(value), 1 + 0j
    return logarithm + cmath.log(value), ratio


@helper
def _log_bessel_term(lam: float, chi: float, psi: complex) -> complex:
    """Return ``log(z^|λ| e^z K_λ(z))`` at ``z = sqrt(χψ)``, with its limit at z = 0."""
    if chi == 0 or psi == 0:
        return complex(math.lgamma(abs(lam)) + (abs(lam) - 1) * math.log(2.0))
    return bessel_k(abs(lam), math.sqrt(chi) * cmath.sqrt(psi))[0]


@helper
def _mixing_mean(lam: float, chi: float, psi: complex) -> complex:
    """Return ``Z_(λ+1) / Z_λ``, the mean of GIG(λ, χ, ψ)."""
    if chi == math.inf:
        return 1 + 0j
    if psi == 0:
        return complex(chi / (-2 * lam - 2) if lam < -1 else math.inf)
    if chi == 0:
        return 2 * lam * reciprocal(psi)
    z = math.sqrt(chi) * cmath.sqrt(psi)
    if lam >= 0:
        return bessel_k(lam, z)[1] * reciprocal(psi)
    if lam <= -1:
        return chi * reciprocal(bessel_k(-lam - 1, z)[1])
    logarithm = bessel_k(lam + 1, z)[0] - bessel_k(-lam, z)[0] - (2 * lam + 2) * cmath.log(z)
    return chi * cmath.exp(logarithm)


@kernel
def bessel_ratios(lam: float, chi: float, psi_v: Array, order: int, rho: Array) -> None:
    """Write ``ρ_k = (χ/ψ_v)^(k/2) K_(λ+k) / K_λ`` at each node, for k up to `order`."""
    for node in range(len(psi_v)):
        rho[0, node] = 1
        for k in range(order):
            rho[k + 1, node] = rho[k, node] * _mixing_mean(lam + k * 1, chi, psi_v[node])


@Callback
def exponent(real: float, imaginary: float, y: float, parameters: Array, out: Array) -> None:
    """Write ``log M(z) − zy`` and a bound on its error."""
    lam, chi, psi = parameters[0], parameters[1], parameters[2]
    gamma, variance = parameters[3], parameters[4]
    z = complex(real, imaginary)
    q = z * (gamma + variance * z / 2)
    total, size = q, norm(q)
    if chi != math.inf:
        psi_v = psi - 2 * q
        total = 2 * q * math.sqrt(chi) * reciprocal(cmath.sqrt(psi_v) + math.sqrt(psi))
        spread = (psi + 2 * norm(z) * (abs(gamma) + variance * norm(z))) * norm(reciprocal(psi_v))
        size = (norm(total) + abs(lam) + 1) * (1 + spread)
        if chi > 0:
            if out[3] == 0:  # the same all along a path, so it is kept there
                out[3] = _log_bessel_term(lam, chi, psi + 0j).real
            here, origin = _log_bessel_term(lam, chi, psi_v), out[3]
            total += here - origin
            size += norm(here) + norm(origin) + 8
        if lam > 0:
            total -= lam * cmath.log(psi_v * (1 / psi))
    total -= z * y
    out[0], out[1], out[2] = total.real, total.imag, EPSILON * (size + norm(z * y))


@Callback
def slopes(x: float, unused: float, y: float, parameters: Array, out: Array) -> None:
    """Write ``x K'(x) − xy``, ``x² K''(x)``, and how uncertain the parameters leave K(x)."""
    lam, chi, psi = parameters[0], parameters[1], parameters[2]
    gamma, variance = parameters[3], parameters[4]
    psi_v = complex(psi - x * (2 * gamma + variance * x))
    rho_1 = _mixing_mean(lam, chi, psi_v).real
    rho_2 = rho_1 * _mixing_mean(lam + 1, chi, psi_v).real
    slope = rho_1*(gamma + variance*x)
    curvature = (
        -rho_1*rho_1*(gamma + variance*x)*(gamma + variance*x)
        + rho_1*variance
        + rho_2*(gamma + variance*x)*(gamma + variance*x)
    )
    out[0], out[1] = x * (slope - y), x * x * np.abs(curvature)
    out[2] = 2 * EPSILON * abs(x * slope)
