# seal: f0812036f0eaf708
# Generated from cgf_base.py.jinja by `tailforge generate`. Do not edit.
"""The steps of a user's cgf at one point.

Each `Number` is known in two ways: as it stands, and as its change from its value at t = 0. The
change keeps the digits that ``exp(u) − 1`` or ``a − sqrt(a² − t)`` lose as written. Errors are in
units of the rounding error. A function also takes and returns the phase that it follows.
"""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

from ._jit import kernel
from ._series import log_near, norm, reciprocal
from ._special import expm1, log1p, log_bessel_k, log_wave, polygamma

EPSILON = 2.0**-53
LONGEST_TURN = 2.0  # of a phase between two nodes; beyond it the branch is in doubt
NEAR = 0.5  # a relative change up to which it is the better start
MODEST = 30.0  # an exponent that needs no scaling


class Number(NamedTuple):
    """A value and its change from the origin, each with a bound on its error."""

    value: complex
    error: float
    change: complex
    change_error: float


class Jet(NamedTuple):
    """A value, and its derivatives along the loss times z and z²."""

    value: complex
    first: complex
    second: complex


@kernel
def point(real: float, imaginary: float) -> complex:
    """Return z. A path leaves the real axis upwards, which decides the branch of a root there."""
    return complex(real, imaginary or 1e-30 * abs(real))


@kernel
def variable(t: complex) -> Number:
    return Number(t, norm(t), t, norm(t))


@kernel
def constant(c: float) -> Number:
    return Number(c + 0j, abs(c), 0j, 0.0)


@kernel
def add(total: Number, c: float, x: Number) -> Number:
    if c == 0:
        return total
    value, change = c * x.value, c * x.change
    return Number(
        total.value + value,
        total.error + abs(c) * x.error + norm(value),
        total.change + change,
        total.change_error + abs(c) * x.change_error + norm(change),
    )


@kernel
def settle(x: Number, origin: float) -> Number:
    """Take each way of knowing a number from the other, if that is the more precise."""
    if x.change_error + abs(origin) < x.error:
        return Number(origin + x.change, x.change_error + abs(origin), x.change, x.change_error)
    if x.change_error <= x.error + abs(origin):
        return x
    return Number(x.value, x.error, x.value - origin, x.error + abs(origin))


@kernel
def product(x: Number, x0: float, y: Number, y0: float) -> Number:
    value, left, right = x.value * y.value, x.change * y.value, x0 * y.change
    error = norm(y.value) * x.error + norm(x.value) * y.error + norm(value)
    change_error = norm(y.value) * x.change_error + norm(x.change) * y.error + norm(left)
    change_error += abs(x0) * y.change_error + 2 * norm(right)
    return settle(Number(value, error, left + right, change_error), x0 * y0)


@kernel
def peak(largest: float, origin: float) -> Number:
    largest = largest if abs(largest) > MODEST else 0.0
    change = largest - origin
    return Number(largest + 0j, 0.0, change + 0j, abs(change) if origin else 0.0)


@kernel
def finish(k: Number, z: complex, y: float, offset: float, starts: bool) -> tuple[float, ...]:
    """Return ``K − zy`` and its error. K is real where a path starts, which fixes its `offset`."""
    known = k.change_error < math.inf
    value, error = (k.change, k.change_error) if known else (k.value, k.error)
    offset = value.imag if starts else offset
    total = value - complex(0, offset) - z * y
    return total.real, total.imag, EPSILON * (error + abs(offset) + norm(z * y)), offset


@kernel
def add_jet(total: Jet, c: float, x: Jet) -> Jet:
    if c == 0:
        return total
    return Jet(total.value + c * x.value, total.first + c * x.first, total.second + c * x.second)


@kernel
def product_jet(x: Jet, y: Jet) -> Jet:
    u, a, b, v, f, g = x.value, x.first, x.second, y.value, y.first, y.second
    return Jet(u*v, a*v + f*u, 2*a*f + b*v + g*u)


@kernel
def guard(x: Jet) -> tuple[float, float, float]:
    return x.value.real, x.value.imag, (x.first * reciprocal(x.value)).real


@kernel
def exp_jet(x: Jet, p: float) -> Jet:
    u, a, b = x.value, x.first, x.second
    value = cmath.exp(u)
    first, second = value, a*value
    return Jet(value, first * a, second * a + first * b)


@kernel
def exp(
    x: Number, x0: float, p: float, origin: float, phase: float, starts: bool
) -> tuple[Number, float]:
    u, phase = x.value, 0.0 if starts else phase
    if norm(x.change) < NEAR and origin > 0:
        change = origin * expm1(x.change)
        error = norm(origin + change) * x.change_error + 2 * norm(change)
        return Number(origin + change, error + origin, change, error), 0.0
    value = cmath.exp(u)
    error = norm(value) * x.error
    error += norm(value)
    return Number(value, error, value - origin, error + abs(origin)), 0.0


@kernel
def log_jet(x: Jet, p: float) -> Jet:
    u, a, b, phase = x.value, x.first, x.second, 0.0
    value, inverse = log_near(u, phase), reciprocal(u)
    first, second = inverse, -a*inverse*inverse
    return Jet(value, first * a, second * a + first * b)


@kernel
def log(
    x: Number, x0: float, p: float, origin: float, phase: float, starts: bool
) -> tuple[Number, float]:
    u, phase = x.value, 0.0 if starts else phase
    ratio = x.change * (1 / x0)
    if norm(ratio) < NEAR and x0 > 0 and abs(phase) < 1:
        near = log1p(ratio)
        error = (x.change_error + norm(x.change)) * norm(reciprocal(u)) + norm(near)
        return Number(origin + near, error + abs(origin), near, error), near.imag
    value, inverse = log_near(u, phase), reciprocal(u)
    error = norm(inverse) * x.error
    error += norm(value)
    if abs(value.imag - phase) > LONGEST_TURN and not starts:
        error = math.inf
    return Number(value, error, value - origin, error + abs(origin)), value.imag


@kernel
def power_jet(x: Jet, p: float) -> Jet:
    u, a, b, phase = x.value, x.first, x.second, 0.0
    logarithm, inverse = log_near(u, phase), reciprocal(u)
    value = cmath.exp(p * logarithm)
    first, second = inverse*p*value, a*inverse*inverse*p*value*(p - 1)
    return Jet(value, first * a, second * a + first * b)


@kernel
def power(
    x: Number, x0: float, p: float, origin: float, phase: float, starts: bool
) -> tuple[Number, float]:
    u, phase = x.value, 0.0 if starts else phase
    ratio = x.change * (1 / x0)
    if norm(ratio) < NEAR and x0 > 0 and abs(phase) < 1:
        near = log1p(ratio)
        error = (x.change_error + norm(x.change)) * norm(reciprocal(u)) + norm(near)
        if norm(p * near) < NEAR:
            change = origin * expm1(p * near)
            value = origin + change
        else:
            value = origin * cmath.exp(p * near)
            change = value - origin
        error = norm(value) * abs(p) * (error + norm(near))
        return Number(value, error + 2 * norm(value), change, error + 3 * norm(change)), near.imag
    logarithm, inverse = log_near(u, phase), reciprocal(u)
    value = cmath.exp(p * logarithm)
    error = norm(inverse*p*value) * x.error
    error += norm(value) * (1 + norm(p * logarithm))
    if abs(logarithm.imag - phase) > LONGEST_TURN and not starts and p % 1:
        error = math.inf
    return Number(value, error, value - origin, error + abs(origin)), logarithm.imag


@kernel
def sin_jet(x: Jet, p: float) -> Jet:
    u, a, b = x.value, x.first, x.second
    value = cmath.sin(u)
    first, second = cmath.cos(u), -a*value
    return Jet(value, first * a, second * a + first * b)


@kernel
def sin(
    x: Number, x0: float, p: float, origin: float, phase: float, starts: bool
) -> tuple[Number, float]:
    u, phase = x.value, 0.0 if starts else phase
    value = cmath.sin(u)
    error = norm(cmath.cos(u)) * x.error
    error += norm(value)
    return Number(value, error, value - origin, error + abs(origin)), 0.0


@kernel
def cos_jet(x: Jet, p: float) -> Jet:
    u, a, b = x.value, x.first, x.second
    value = cmath.cos(u)
    first, second = -cmath.sin(u), -a*value
    return Jet(value, first * a, second * a + first * b)


@kernel
def cos(
    x: Number, x0: float, p: float, origin: float, phase: float, starts: bool
) -> tuple[Number, float]:
    u, phase = x.value, 0.0 if starts else phase
    value = cmath.cos(u)
    error = norm(-cmath.sin(u)) * x.error
    error += norm(value)
    return Number(value, error, value - origin, error + abs(origin)), 0.0


@kernel
def sinh_jet(x: Jet, p: float) -> Jet:
    u, a, b = x.value, x.first, x.second
    value = cmath.sinh(u)
    first, second = cmath.cosh(u), a*value
    return Jet(value, first * a, second * a + first * b)


@kernel
def sinh(
    x: Number, x0: float, p: float, origin: float, phase: float, starts: bool
) -> tuple[Number, float]:
    u, phase = x.value, 0.0 if starts else phase
    value = cmath.sinh(u)
    error = norm(cmath.cosh(u)) * x.error
    error += norm(value)
    return Number(value, error, value - origin, error + abs(origin)), 0.0


@kernel
def cosh_jet(x: Jet, p: float) -> Jet:
    u, a, b = x.value, x.first, x.second
    value = cmath.cosh(u)
    first, second = cmath.sinh(u), a*value
    return Jet(value, first * a, second * a + first * b)


@kernel
def cosh(
    x: Number, x0: float, p: float, origin: float, phase: float, starts: bool
) -> tuple[Number, float]:
    u, phase = x.value, 0.0 if starts else phase
    value = cmath.cosh(u)
    error = norm(cmath.sinh(u)) * x.error
    error += norm(value)
    return Number(value, error, value - origin, error + abs(origin)), 0.0


@kernel
def log_sin_jet(x: Jet, p: float) -> Jet:
    u, a, b = x.value, x.first, x.second
    value, slope = log_wave(u, True)
    first, second = slope, a*(-slope*slope - 1)
    return Jet(value, first * a, second * a + first * b)


@kernel
def log_sin(
    x: Number, x0: float, p: float, origin: float, phase: float, starts: bool
) -> tuple[Number, float]:
    u, phase = x.value, 0.0 if starts else phase
    value, slope = log_wave(u, True)
    error = norm(slope) * x.error
    error += norm(value) + 4
    return Number(value, error, value - origin, error + abs(origin)), 0.0


@kernel
def log_cos_jet(x: Jet, p: float) -> Jet:
    u, a, b = x.value, x.first, x.second
    value, slope = log_wave(u, False)
    first, second = slope, a*(-slope*slope - 1)
    return Jet(value, first * a, second * a + first * b)


@kernel
def log_cos(
    x: Number, x0: float, p: float, origin: float, phase: float, starts: bool
) -> tuple[Number, float]:
    u, phase = x.value, 0.0 if starts else phase
    value, slope = log_wave(u, False)
    error = norm(slope) * x.error
    error += norm(value) + 2 + norm(slope)
    return Number(value, error, value - origin, error + abs(origin)), 0.0


@kernel
def log_gamma_jet(x: Jet, p: float) -> Jet:
    u, a, b = x.value, x.first, x.second
    value = polygamma(-1, u)
    first, second = polygamma(0, u), a*polygamma(1, u)
    return Jet(value, first * a, second * a + first * b)


@kernel
def log_gamma(
    x: Number, x0: float, p: float, origin: float, phase: float, starts: bool
) -> tuple[Number, float]:
    u, phase = x.value, 0.0 if starts else phase
    value = polygamma(-1, u)
    error = norm(polygamma(0, u)) * x.error
    error += 2 * norm(value) + 60
    return Number(value, error, value - origin, error + abs(origin)), 0.0


@kernel
def log_bessel_jet(x: Jet, p: float) -> Jet:
    u, a, b, phase = x.value, x.first, x.second, 0.0
    (value, slope), inverse = log_bessel_k(p, u, phase), reciprocal(u)
    first, second = slope, a*(inverse*inverse*p*p - inverse*slope - slope*slope + 1)
    return Jet(value, first * a, second * a + first * b)


@kernel
def log_bessel(
    x: Number, x0: float, p: float, origin: float, phase: float, starts: bool
) -> tuple[Number, float]:
    u, phase = x.value, 0.0 if starts else phase
    (value, slope), inverse = log_bessel_k(p, u, phase), reciprocal(u)
    error = norm(slope) * x.error
    error += 2 * norm(value) + (8 + 2 * math.log1p(norm(inverse))) * (1 + abs(p))
    if abs((value + u).imag - phase) > LONGEST_TURN and not starts:
        error = math.inf
    return Number(value, error, value - origin, error + abs(origin)), (value + u).imag


@kernel
def outer_log(
    x: Number, x0: float, p: float, origin: float, phase: float, starts: bool
) -> tuple[Number, float]:
    """A logarithm that is a term of K with the factor p. If that is whole, any branch will do."""
    if x0 < 0:
        x, x0 = Number(-x.value, x.error, -x.change, x.change_error), -x0
    found, turned = log(x, x0, p, origin, phase, starts)
    if found.error == math.inf and not p % 1:
        return log(x, x0, p, origin, turned, False)
    return found, turned
