# seal: 70d5025c715a7761
# Generated from quadratic_base.py.jinja by `tailforge generate`. Do not edit.
"""The MGF of a quadratic form in a GH vector, less a threshold and over W, weighted by W^k.

`spectrum` has a row (ω, d, e) for each eigenvalue.
"""

from __future__ import annotations

import math

from ._jit import inlined, inner
from ._series import Array, norm, reciprocal, scaled
from ._special import bessel_parts, exp, log, sqrt


@inlined
def given_w(s: complex, spectrum: Array, c1: float, c2: float) -> tuple[complex, ...]:
    """Return the terms in 1/W, 1 and W of the cgf given W, and a factor on its exponential.

    The threshold adds −sy to the first.
    """
    first, second, third, product, sign = 0j, scaled(c1, s), scaled(c2, s), 1 + 0j, 1.0
    for row in range(len(spectrum)):
        omega, d, e = spectrum[row, 0], spectrum[row, 1], spectrum[row, 2]
        precision = -2*omega*s + 1
        inverse = reciprocal(precision)
        common = inverse*s*s
        first += scaled((1/2)*d*d, common)
        second += scaled(d*e, common)
        third += scaled((1/2)*e*e, common)
        # Logarithms are dear, so one root is taken of the product. It turns sign across the cut.
        was_below, product = product.imag < 0, product * precision
        sign = -sign if (product.imag < 0) != was_below == (precision.imag < 0) else sign
        if not 1e-50 < norm(product) < 1e50:
            second -= math.log(norm(product)) / 2
            product = scaled(1 / norm(product), product)
    return first, second, third, scaled(sign, reciprocal(sqrt(product)))


@inner
def gamma_term(lam: float) -> complex:
    """Return what no χ changes in log Z at ψ = 0. Where Z diverges, its finite part serves."""
    if lam >= 0 and lam == math.floor(lam):
        return complex(-math.lgamma(lam + 1) - (lam + 1) * math.log(2.0), math.pi * (1 - lam % 2))
    turn = math.pi * (lam > 0) * (1 - math.floor(lam) % 2)
    return complex(math.lgamma(-lam) - (lam + 1) * math.log(2.0), turn)


@inlined
def _without_psi(lam: float, chi: complex) -> complex:
    """Return the rest of it."""
    logarithm = log(chi)
    return scaled(lam, logarithm) + (log(logarithm) if lam >= 0 and lam == math.floor(lam) else 0j)


@inlined
def weighted(
    lam: float, chi: complex, psi_v: complex, level: complex, constant: complex, out: Array
) -> tuple[float, complex]:
    """Write ``exp(level) Z`` for the orders λ, λ + 1, ... `constant` is the first's `gamma_term`.

    Return the first as a logarithm and a factor, which cannot overflow. The recurrence is stable
    away from order zero, so each side starts there.
    """
    count, first, factor = len(out), 0j, 1 + 0j
    if psi_v == 0:
        first = level + constant + _without_psi(lam, chi)
        out[0] = exp(first)
        for k in range(1, count):
            if lam + k < 0:
                out[k] = scaled(-0.5 / (lam + k), out[k - 1] * chi)
            else:
                out[k] = exp(level + gamma_term(lam + k) + _without_psi(lam + k, chi))
        return first.real, factor
    z, start = sqrt(chi) * sqrt(psi_v), lam
    negatives = min(max(math.ceil(-start), 0), count)
    for side in (-1, 1):
        k = negatives - (side < 0)
        if 0 <= k < count:
            lam, over = start + k, reciprocal(chi if side < 0 else psi_v)
            value, part, quotient = bessel_parts(abs(lam), z)
            if lam == 0.5 and k:  # K is even in its order
                out[k] = out[k - 1] * z * over
            else:
                value += level - z + (lam*log(chi) if side < 0 else -lam*log(psi_v))
                out[k] = exp(value) * part
            while 0 <= k + side < count:
                k += side
                out[k] = out[k - side] * quotient * over
                part *= quotient * over if side < 0 else 1 + 0j
                quotient = 2 * abs(start + k) + z * z * reciprocal(quotient)
            if side < 0 or not negatives:
                first, factor = value, part
    return first.real, factor
