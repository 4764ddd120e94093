# seal: 32131349f12060fb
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
