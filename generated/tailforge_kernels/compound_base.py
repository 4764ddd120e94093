# seal: 6b872a68447688c2
# Generated from compound_base.py.jinja by `tailforge generate`. Do not edit.
"""The densities of claims at complex points, and functions less their tangents at zero.

Taking the tangent out of each claim's transform keeps the digits of a sum of very many claims.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ._jit import helper, kernel
from ._series import Array, norm, reciprocal
from ._special import STIRLING, exp, log, log1p

EXP_SERIES = (
    8.22063524662433e-18,
    1.5619206968586225e-16,
    2.8114572543455206e-15,
    4.779477332387385e-14,
    7.647163731819816e-13,
    1.1470745597729725e-11,
    1.6059043836821613e-10,
    2.08767569878681e-09,
    2.505210838544172e-08,
    2.755731922398589e-07,
    2.7557319223985893e-06,
    2.48015873015873e-05,
    0.0001984126984126984,
    0.001388888888888889,
    0.008333333333333333,
    0.041666666666666664,
    0.16666666666666666,
    0.5,
)
LOG_SERIES = (
    0.023255813953488372,
    -0.023809523809523808,
    0.024390243902439025,
    -0.025,
    0.02564102564102564,
    -0.02631578947368421,
    0.02702702702702703,
    -0.027777777777777776,
    0.02857142857142857,
    -0.029411764705882353,
    0.030303030303030304,
    -0.03125,
    0.03225806451612903,
    -0.03333333333333333,
    0.034482758620689655,
    -0.03571428571428571,
    0.037037037037037035,
    -0.038461538461538464,
    0.04,
    -0.041666666666666664,
    0.043478260869565216,
    -0.045454545454545456,
    0.047619047619047616,
    -0.05,
    0.05263157894736842,
    -0.05555555555555555,
    0.058823529411764705,
    -0.0625,
    0.06666666666666667,
    -0.07142857142857142,
    0.07692307692307693,
    -0.08333333333333333,
    0.09090909090909091,
    -0.1,
    0.1111111111111111,
    -0.125,
    0.14285714285714285,
    -0.16666666666666666,
    0.2,
    -0.25,
    0.3333333333333333,
    -0.5,
)


def poisson_about_one(u: Any, rate: float) -> Any:
    """Return ``log E (1 + u)^N``."""
    return rate*u


def poisson_about_zero(s: Any, rate: float) -> Any:
    """Return ``log E s^N``."""
    return rate*(s - 1)


def binomial_about_one(u: Any, odds: float, trials: float) -> Any:
    """Return ``log E (1 + u)^N``."""
    return trials*np.log1p(odds*u)


def binomial_about_zero(s: Any, odds: float, trials: float) -> Any:
    """Return ``log E s^N``."""
    return trials*np.log(odds*s + (1 - odds))


def mbbefd_curve(log_b: Any, log_gb: Any, x: Any) -> Any:
    """Return the curve function of an MBBEFD law."""
    return np.log1p(np.expm1(log_gb)*np.expm1(log_b*x)/np.expm1(log_b))/log_gb


def mbbefd_survival(log_b: Any, odds: Any, x: Any) -> Any:
    """Return the survival function of an MBBEFD law."""
    return (odds*np.expm1(-log_b*x)/np.expm1(-log_b) + 1)**(-1.0)


def mbbefd_density(log_b: Any, odds: Any, survival: Any, x: Any) -> Any:
    """Return the density function of an MBBEFD law."""
    return -log_b*odds*survival**2*np.exp(-log_b*x)/np.expm1(-log_b)


def mbbefd_quantile(log_b: Any, odds: Any, survival: Any) -> Any:
    """Return the quantile function of an MBBEFD law."""
    return -np.log1p((1 - survival)*np.expm1(-log_b)/(odds*survival))/log_b


def real_lognorm(log_x: Array, a: float) -> Array:
    """Return `lognorm` at positive points, from their logarithms."""
    return -log_x - np.log(a) - 0.91893853320467274 - 0.5*log_x**2/a**2


@helper
def _stirling_correction(a: float) -> float:
    if a < 7:
        return math.lgamma(a) - (-a + (a - 0.5)*math.log(a) + 0.91893853320467274)
    total = 0.0
    for k in range(len(STIRLING), 0, -1):
        total = STIRLING[k - 1] + total * (2 * k) * (2 * k - 1) / (a * a)
    return total / a


@helper
def _log_ratio(x: complex, a: float) -> complex:
    return log1p((x - a) * (1 / a)) if norm(x - a) < a / 2 else log(x * (1 / a))


@helper
def _log_one_plus(u: complex) -> complex:
    return log1p(u) if norm(u) < 0.5 else log(1 + u)


@helper
def _log_one_plus_exp(u: complex) -> complex:
    return log1p(exp(u)) if u.real < 0 else u + log1p(exp(-u))


@kernel
def lognorm(points: Array, a: float, b: float) -> Array:
    """Return the log-density of scipy's lognorm, measured from the start of its support."""
    values = np.empty(len(points), np.complex128)
    for node in range(len(points)):
        x = points[node]
        values[node] = (
            -log(a)
            - log(x)
            - 0.57236494292470009
            - 0.34657359027997265
            - 1/2*log(x)*log(x)/(a*a)
        )
    return values


@kernel
def genpareto(points: Array, a: float, b: float) -> Array:
    """Return the log-density of scipy's genpareto, measured from the start of its support."""
    values = np.empty(len(points), np.complex128)
    for node in range(len(points)):
        x = points[node]
        values[node] = (
            -_log_one_plus(a*x)
            - _log_one_plus(a*x)*reciprocal(a)
        )
    return values


@kernel
def lomax(points: Array, a: float, b: float) -> Array:
    """Return the log-density of scipy's lomax, measured from the start of its support."""
    values = np.empty(len(points), np.complex128)
    for node in range(len(points)):
        x = points[node]
        values[node] = (
            -_log_one_plus(x)*a
            + log(a)
            - _log_one_plus(x)
        )
    return values


@kernel
def weibull_min(points: Array, a: float, b: float) -> Array:
    """Return the log-density of scipy's weibull_min, measured from the start of its support."""
    values = np.empty(len(points), np.complex128)
    for node in range(len(points)):
        x = points[node]
        values[node] = (
            -exp(a*log(x))
            + (a - 1)*log(x)
            + log(a)
        )
    return values


@kernel
def burr12(points: Array, a: float, b: float) -> Array:
    """Return the log-density of scipy's burr12, measured from the start of its support."""
    values = np.empty(len(points), np.complex128)
    for node in range(len(points)):
        x = points[node]
        values[node] = (
            -_log_one_plus_exp(a*log(x))*b
            + (a - 1)*log(x)
            + log(a)
            + log(b)
            - _log_one_plus_exp(a*log(x))
        )
    return values


@kernel
def gamma(points: Array, a: float, b: float) -> Array:
    """Return the log-density of scipy's gamma, measured from the start of its support."""
    values = np.empty(len(points), np.complex128)
    for node in range(len(points)):
        x = points[node]
        values[node] = (
            -(x - a)
            + _log_ratio(x, a)*(a - 1)
            - _stirling_correction(a)
            - 1/2*log(a)
            - 0.57236494292470009
            - 0.34657359027997265
        )
    return values


@kernel
def invgauss(points: Array, a: float, b: float) -> Array:
    """Return the log-density of scipy's invgauss, measured from the start of its support."""
    values = np.empty(len(points), np.complex128)
    for node in range(len(points)):
        x = points[node]
        values[node] = (
            -3/2*log(x)
            - 0.57236494292470009
            - 0.34657359027997265
            - 1/2*reciprocal(x)*(-a + x)*(-a + x)/(a*a)
        )
    return values


@kernel
def exp_remainder(points: Array) -> Array:
    """Return ``-u + exp(u) - 1``."""
    values = np.empty(len(points), np.complex128)
    for node in range(len(points)):
        u = points[node]
        if norm(u) < 1.0:
            total = 0j
            for coefficient in EXP_SERIES:
                total = total * u + coefficient
            values[node] = total * u * u
        else:
            values[node] = -u + exp(u) - 1
    return values


@kernel
def log_remainder(points: Array) -> Array:
    """Return ``_log_one_plus(u) - u``."""
    values = np.empty(len(points), np.complex128)
    for node in range(len(points)):
        u = points[node]
        if norm(u) < 0.4:
            total = 0j
            for coefficient in LOG_SERIES:
                total = total * u + coefficient
            values[node] = total * u * u
        else:
            values[node] = _log_one_plus(u) - u
    return values


@kernel
def log_remainder_slope(points: Array) -> Array:
    """Return the derivative of `log_remainder`."""
    values = np.empty(len(points), np.complex128)
    for node in range(len(points)):
        u = points[node]
        values[node] = -reciprocal(u + 1)*u
    return values
