# seal: bfb51bffd0b7f8a1
# Generated from special.py.jinja by `tailforge generate`. Do not edit.
"""Functions of a complex argument that cmath lacks."""

from __future__ import annotations

import cmath
import math

from ._jit import helper, inner
from ._series import log_near, norm, reciprocal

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
# The Bernoulli numbers B_2k over (2k)!.
STIRLING = (
    0.08333333333333333,
    -0.001388888888888889,
    3.306878306878307e-05,
    -8.267195767195768e-07,
    2.08767569878681e-08,
    -5.284190138687493e-10,
    1.3382536530684679e-11,
    -3.3896802963225827e-13,
    8.586062056277845e-15,
    -2.174868698558062e-16,
    5.5090028283602295e-18,
    -1.3954464685812522e-19,
)


@inner
def modulus(z: complex) -> float:
    """Return |z|, by the slow `hypot` only where the squares are out of range."""
    squared = z.real * z.real + z.imag * z.imag
    return math.sqrt(squared) if 1e-290 < squared < 1e290 or z == 0 else math.hypot(z.real, z.imag)


@inner
def exp(z: complex) -> complex:
    """Return ``exp(z)``, which is 0 at any phase once it underflows. cmath's compiles slowly."""
    size = math.exp(z.real)
    return complex(size * math.cos(z.imag), size * math.sin(z.imag)) if size else 0j


@helper
def expm1(z: complex) -> complex:
    """Return ``exp(z) − 1`` without cancellation."""
    half = math.sin(z.imag / 2)
    real = math.expm1(z.real) * math.cos(z.imag) - 2 * half * half
    return complex(real, math.exp(z.real) * math.sin(z.imag))


@inner
def log(z: complex) -> complex:
    """Return the principal logarithm. cmath's compiles slowly."""
    return complex(math.log(modulus(z)), math.atan2(z.imag, z.real))


@inner
def sqrt(z: complex) -> complex:
    """Return the principal root, from above on the cut. cmath's is several times slower."""
    larger = math.sqrt((modulus(z) + abs(z.real)) / 2)
    smaller = abs(z.imag) / (2 * larger) if larger else 0.0
    sign = -1.0 if z.imag < 0 else 1.0
    return complex(larger, sign * smaller) if z.real >= 0 else complex(smaller, sign * larger)


@helper
def log1p(z: complex) -> complex:
    """Return ``log(1 + z)`` for a small z."""
    real = math.log1p(z.real * (2 + z.real) + z.imag**2) / 2
    return complex(real, math.atan2(z.imag, 1 + z.real))


@helper
def log_wave(u: complex, sine: bool) -> tuple[complex, complex]:
    """Return ``log sin u`` or ``log cos u``, continuous in each half plane, and its derivative."""
    turn = 1j if u.imag >= 0 else -1j
    small = expm1(2 * turn * u)
    if sine:
        value = cmath.log(-small / 2) + turn * (math.pi / 2 - u)
        return value, turn * (2 + small) * reciprocal(small)
    return cmath.log(1 + small / 2) - turn * u, turn * small * reciprocal(2 + small)


@helper
def polygamma(order: int, z: complex) -> complex:
    """Return a derivative of ``log Γ``; order −1 is that itself, and 0 the digamma function.

    The recurrence carries z to where Stirling's series has converged.
    """
    far, total = 10.0 + 2 * order, 0j
    if not z.real > -1e4 and not abs(z.imag) > far:
        return complex(math.nan, math.nan)
    sign, factorial = (1.0 if order % 2 else -1.0), math.gamma(max(order, 0) + 1)
    while order < 0 and 0 < z.real < far and abs(z.imag) < far:
        total, z = total - cmath.log(z * (z + 1)), z + 2  # neither turns by a right angle
    while z.real < far and abs(z.imag) < (far if z.real > 0 else 2 * far):
        term = -cmath.log(z)
        term = term if order < 0 else sign * factorial * cmath.exp((order + 1) * term)
        total, z = total + term, z + 1
    inverse, logarithm = reciprocal(z), cmath.log(z)
    power = z if order < 0 else cmath.exp(-order * logarithm)
    if order < 0:
        total += (z - 0.5) * logarithm - z + 0.5 * math.log(2 * math.pi)
    else:
        total += logarithm if order == 0 else sign * factorial / order * power
        total += sign * factorial / 2 * power * inverse
    factor = sign * factorial * max(order + 1, 1)  # with (2k + order − 1)!
    for k in range(1, len(STIRLING) + 1):
        power = power * inverse * inverse
        total += STIRLING[k - 1] * factor * power
        factor *= (2 * k + order) * (2 * k + order + 1)
    return total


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


@inner
def bessel_parts(order: float, z: complex) -> tuple[complex, complex, complex]:
    """Return ``z^ν e^z K_ν(z)`` as a logarithm and a factor, and ``z K_(ν+1) / K_ν``.

    Needs ν ≥ 0 and Re z ≥ 0. The recurrence climbs in ν, the direction in which it is stable. Its
    factors have Re ≥ 0, and are gathered only while the phase cannot wrap, so the logarithm is
    continuous.
    """
    steps = int(order + 0.5)
    mu = order - steps
    if mu == -0.5:  # half an integer, as for the NIG law, where K is elementary
        value, ratio, logarithm = complex(math.sqrt(math.pi / 2)), 1 + z, 0j
        mu, steps = 0.5, steps - 1
    else:
        value, ratio = _temme(mu, z) if abs(z) <= 2 else _miller(mu, z)
        logarithm = mu * cmath.log(z)
    for step in range(1, steps + 1):
        value *= ratio
        ratio = 2 * (mu + step) + z * (z * reciprocal(ratio))
        if value.real <= 0 or not 1e-100 < norm(value) < 1e100:
            logarithm, value = logarithm + cmath.log(value), 1 + 0j
    return logarithm, value, ratio


@helper
def bessel_k(order: float, z: complex) -> tuple[complex, complex]:
    """The same, with the factor in the logarithm."""
    logarithm, value, ratio = bessel_parts(order, z)
    return logarithm + cmath.log(value), ratio


@helper
def log_bessel_k(order: float, z: complex, phase: float) -> tuple[complex, complex]:
    """Return ``log K(z)``, with the phase of ``e^z K(z)`` nearest to `phase`, and ``K' / K``."""
    if not (z.real >= 0 and 0 < norm(z) < math.inf):
        return complex(math.nan, math.nan), complex(math.nan, math.nan)
    logarithm, ratio = bessel_k(abs(order), z)
    logarithm -= abs(order) * cmath.log(z)
    turned = log_near(cmath.exp(1j * logarithm.imag), phase).imag
    return complex(logarithm.real, turned) - z, (abs(order) - ratio) * reciprocal(z)
