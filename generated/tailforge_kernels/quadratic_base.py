# seal: aada0f6a0860d096
# Generated from quadratic_base.py.jinja by `tailforge generate`. Do not edit.
"""The MGF of a quadratic form in a GH vector, less a threshold and over W, weighted by W^k.

`spectrum` has a row (ω, d, e) for each eigenvalue. `scalars` holds λ, χ, ψ, c1 and c2.
"""

from __future__ import annotations

import cmath
import math

from ._jit import helper
from ._series import Array, norm, reciprocal
from ._special import bessel_k, exp, log


@helper
def given_w(s: complex, y: float, spectrum: Array, scalars: Array) -> tuple[complex, ...]:
    """Return the terms in 1/W, 1 and W of the cgf given W, and their size for rounding."""
    first, second, third = -s * y, s * scalars[3], s * scalars[4]
    size, product = norm(first) + norm(second) + norm(third), 1 + 0j
    for row in range(len(spectrum)):
        omega, d, e = spectrum[row, 0], spectrum[row, 1], spectrum[row, 2]
        precision = -2*omega*s + 1
        inverse = reciprocal(precision)
        over_w, times_w = (1/2)*d*d*inverse*s*s, (1/2)*e*e*inverse*s*s
        first, second, third = first + over_w, second + d*e*inverse*s*s, third + times_w
        size += norm(over_w) + norm(times_w)
        # Logarithms are dear, so factors are gathered for as long as the phase cannot wrap.
        if product.real <= 0 or not 1e-100 < norm(product) < 1e100 or precision.real <= 0:
            second, product = second - log(product) / 2, 1 + 0j
        product *= precision
        if precision.real <= 0:
            second, product = second - log(product) / 2, 1 + 0j
    return first, second - log(product) / 2, third, complex(size)


@helper
def _without_psi(lam: float, chi: complex) -> complex:
    """Return log Z at ψ = 0. Where that diverges, its finite part gives the true integral."""
    if lam >= 0 and lam == math.floor(lam):
        shape = log(log(chi) * (2 * (lam % 2) - 1)) - math.lgamma(lam + 1)
    else:
        shape = complex(math.lgamma(-lam), math.pi * (lam > 0) * (1 - math.floor(lam) % 2))
    return shape - (lam + 1) * math.log(2.0) + lam * log(chi)


@helper
def weighted(lam: float, chi: complex, psi_v: complex, level: complex, out: Array) -> complex:
    """Write ``exp(level) Z`` for the orders λ, λ + 1, ..., and return the log of the first's size.

    The recurrence is stable away from order zero, so each side starts there.
    """
    count, first = len(out), 0j
    if psi_v == 0:
        first = level + _without_psi(lam, chi)
        out[0] = exp(first)
        for k in range(1, count):
            is_finite = lam + k < 0
            out[k] = (
                out[k - 1] * chi * (-0.5 / (lam + k))
                if is_finite
                else exp(level + _without_psi(lam + k, chi))
            )
        return first
    z, start = cmath.sqrt(chi) * cmath.sqrt(psi_v), lam
    negatives = min(max(math.ceil(-start), 0), count)
    for side in (-1, 1):
        k = negatives - (side < 0)
        if 0 <= k < count:
            lam = start + k
            value, quotient = bessel_k(abs(lam), z)
            value += level - z + (lam*log(chi) if side < 0 else -lam*log(psi_v))
            out[k], over, factor = exp(value), reciprocal(chi if side < 0 else psi_v), 1 + 0j
            while 0 <= k + side < count:
                k += side
                out[k], factor = out[k - side] * quotient * over, factor * quotient * over
                quotient = 2 * abs(start + k) + z * z * reciprocal(quotient)
            if side < 0 or not negatives:
                first = value + math.log(abs(factor)) if side < 0 else value
    return first
