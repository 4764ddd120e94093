# seal: d21d962259f421f7
# Generated from gh_base.py.jinja by `tailforge generate`. Do not edit.
"""The generalized hyperbolic cgf without its location.

`parameters` holds λ, χ, ψ, γ and σ². χ = ∞ stands for the normal law, where W = 1.
"""

from __future__ import annotations

import cmath
import math

import numpy as np

from ._jit import Callback, helper, kernel
from ._series import Array, norm, reciprocal
from ._special import bessel_k

EPSILON = 2.0**-53


@helper
def _log_bessel_term(lam: float, chi: float, psi: complex) -> complex:
    """Return ``log(z^|λ| e^z K_λ(z))`` at ``z = sqrt(χψ)``, with its limit at z = 0."""
    if chi == 0 or psi == 0:
        return complex(math.lgamma(abs(lam)) + (abs(lam) - 1) * math.log(2.0))
    return bessel_k(abs(lam), math.sqrt(chi) * cmath.sqrt(psi))[0]


@helper
def _mixing_mean(lam: float, chi: float, psi_v: complex) -> complex:
    """Return ``Z_(λ+1) / Z_λ``, the mean of GIG(λ, χ, ψ_v)."""
    if chi == math.inf:
        return 1 + 0j
    if psi_v == 0:
        quotient = complex(-2 * lam - 2)  # which is twice the order where z = 0
        return chi*reciprocal(quotient) if lam < -1 else complex(math.inf)
    z = math.sqrt(chi) * cmath.sqrt(psi_v)
    if lam >= 0:
        quotient = bessel_k(lam, z)[1] if chi else complex(2 * lam)
        return quotient*reciprocal(psi_v)
    if lam <= -1:
        quotient = bessel_k(-lam - 1, z)[1]
        return chi*reciprocal(quotient)
    upper, lower = bessel_k(lam + 1, z)[0], bessel_k(-lam, z)[0]
    return chi*cmath.exp(-lower + upper + (-2*lam - 2)*cmath.log(z))


@kernel
def bessel_ratios(lam: float, chi: float, psi_v: Array, order: int, rho: Array) -> None:
    """Write ``ρ_k = (χ/ψ_v)^(k/2) K_(λ+k) / K_λ`` at each node, for k up to `order`."""
    for node in range(len(psi_v)):
        rho[0, node] = 1
        for k in range(order):
            rho[k + 1, node] = rho[k, node] * _mixing_mean(lam + k * 1, chi, psi_v[node])


@helper
def _of_mixing(
    lam: float, chi: float, psi: float, q: complex, reach: float, origin: float
) -> tuple[complex, float]:
    """Return W's cgf at q, and its size for rounding. `reach` bounds the terms of q."""
    if chi == math.inf:
        return q, norm(q)
    psi_v = psi - 2*q
    root_chi, root, root_v = math.sqrt(chi), math.sqrt(psi), cmath.sqrt(psi_v)
    total = 2*q*reciprocal(root + root_v)*root_chi
    size = (norm(total) + abs(lam) + 1) * (1 + (psi + 2 * reach) * norm(reciprocal(psi_v)))
    if chi > 0:
        here = _log_bessel_term(lam, chi, psi_v)
        total += here - origin
        size += norm(here) + abs(origin) + 8
    if lam > 0:
        logarithm = cmath.log(psi_v * (1 / psi))
        total += -lam*logarithm
    return total, size


@kernel
def mixing_cgf(lam: float, chi: float, psi: float, q: Array) -> Array:
    """Return the cgf of W at each q. Along a ray in the strip its logarithm is continuous."""
    values = np.zeros(len(q), np.complex128)
    origin = _log_bessel_term(lam, chi, psi + 0j).real if 0 < chi < math.inf else 0.0
    for k in range(len(q)):
        if q[k] != 0:
            values[k] = _of_mixing(lam, chi, psi, q[k], 0.0, origin)[0]
    return values


@Callback
def exponent(real: float, imaginary: float, y: float, parameters: Array, out: Array) -> None:
    """Write ``log M(z) − zy`` and a bound on its error."""
    lam, chi, psi = parameters[0], parameters[1], parameters[2]
    gamma, variance = parameters[3], parameters[4]
    z = complex(real, imaginary)
    if out[3] == 0 and 0 < chi < math.inf:  # the same all along a path, so it is kept there
        out[3] = _log_bessel_term(lam, chi, psi + 0j).real
    reach = norm(z) * (abs(gamma) + variance * norm(z))
    total, size = _of_mixing(lam, chi, psi, z*(gamma + (1/2)*variance*z), reach, out[3])
    total -= z * y
    out[0], out[1], out[2] = total.real, total.imag, EPSILON * (size + norm(z * y))


@Callback
def slopes(x: float, unused: float, y: float, parameters: Array, out: Array) -> None:
    """Write ``x K'(x) − xy``, ``x² K''(x)``, and how uncertain the parameters leave K(x)."""
    lam, chi, psi = parameters[0], parameters[1], parameters[2]
    gamma, variance = parameters[3], parameters[4]
    z = complex(x)
    q = z*(gamma + (1/2)*variance*z)
    psi_v = psi - 2*q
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
