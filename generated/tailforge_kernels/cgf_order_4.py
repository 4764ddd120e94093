# seal: cd5f4f13986d444e
# Generated from cgf_order.py.jinja by `tailforge generate`. Do not edit.
"""Elementary functions of a series in ν, to total order 4: the parts of a user's cgf.

The nodes must follow one path from the real axis, so that logarithms can follow it too.
Each series comes with a bound on its error, in units of the rounding error.
"""

from __future__ import annotations

import cmath
import math

import numpy as np

from ._jit import helper, inner, kernel
from ._series import Array, compose, log_near, reciprocal, times
from ._special import log_bessel_k, log_wave, polygamma

ORDER = 4


@helper
def _sizes(x: Array) -> Array:
    """Return absolute values. Like all loops here, this compiles far faster than numpy's own."""
    found = np.empty(x.shape)
    for k in range(len(x)):
        for node in range(x.shape[1]):
            found[k, node] = abs(x[k, node])
    return found


@inner
def _add(total: Array, more: Array) -> None:
    for k in range(len(more)):
        for node in range(more.shape[1]):
            total[k, node] += more[k, node]


@helper
def _apply(c: Array, cancels: bool, u: Array, error: Array, pairs: Array) -> tuple[Array, Array]:
    """Compose. The slope of the same series in absolute values bounds how errors grow.

    Coefficients that are polynomials in the first one may cancel down from its powers.
    """
    slopes, size = _sizes(c[1:]), _sizes(u)
    for node in range(c.shape[1]):
        size[0, node] = 0
        for k in range(1, len(slopes)):
            if cancels:
                slopes[k, node] += math.pow(slopes[0, node], k + 1.0) / (k + 1)
            slopes[k, node] *= k + 1
    growth = compose(slopes, size, pairs)
    _add(size, error)
    carried = times(growth, size, pairs)
    _add(carried, _sizes(c[:1]))
    return compose(c[:-1], u, pairs), carried


@kernel
def product(
    x: Array, x_error: Array, y: Array, y_error: Array, pairs: Array
) -> tuple[Array, Array]:
    """Multiply two series."""
    size = _sizes(y)
    error = times(x_error, size, pairs)
    _add(size, y_error)
    _add(error, times(_sizes(x), size, pairs))
    return times(x, y, pairs), error


@kernel
def exp(series: Array, error: Array, p: float, pairs: Array) -> tuple[Array, Array]:
    """Return exp of a series (4 operations a node, before composing)."""
    c = np.empty((6, series.shape[1]), series.dtype)
    for node in range(series.shape[1]):
        u = series[0, node]
        value = cmath.exp(u)
        c[0, node] = value
        c[1, node] = value
        c[2, node] = (1/2)*value
        c[3, node] = (1/6)*value
        c[4, node] = (1/24)*value
        c[5, node] = (1/120)*value
    return _apply(c, False, series, error, pairs)


@kernel
def log(series: Array, error: Array, p: float, pairs: Array) -> tuple[Array, Array]:
    """Return log of a series (10 operations a node, before composing)."""
    c = np.empty((6, series.shape[1]), series.dtype)
    phase = 0.0
    for node in range(series.shape[1]):
        u = series[0, node]
        value, inverse = log_near(u, phase), reciprocal(u)
        phase = value.imag
        c[0, node] = value
        c[1, node] = inverse
        c[2, node] = -1/2*inverse*inverse
        c[3, node] = (1/3)*inverse*inverse*inverse
        c[4, node] = -1/4*inverse*inverse*inverse*inverse
        c[5, node] = (1/5)*inverse*inverse*inverse*inverse*inverse
    return _apply(c, False, series, error, pairs)


@kernel
def power(series: Array, error: Array, p: float, pairs: Array) -> tuple[Array, Array]:
    """Return power of a series (38 operations a node, before composing)."""
    c = np.empty((6, series.shape[1]), series.dtype)
    phase = 0.0
    for node in range(series.shape[1]):
        u = series[0, node]
        logarithm, inverse = log_near(u, phase), reciprocal(u)
        value = cmath.exp(p * logarithm)
        phase = logarithm.imag
        c[0, node] = value
        c[1, node] = inverse*p*value
        c[2, node] = (1/2)*inverse*inverse*p*value*(p - 1)
        c[3, node] = (1/6)*inverse*inverse*inverse*p*value*(p - 2)*(p - 1)
        c[4, node] = (1/24)*inverse*inverse*inverse*inverse*p*value*(p - 3)*(p - 2)*(p - 1)
        c[5, node] = (
            1/120
            * inverse*inverse*inverse*inverse*inverse
            * p
            * value
            * (p - 4)
            * (p - 3)
            * (p - 2)
            * (p - 1)
        )
    return _apply(c, False, series, error, pairs)


@kernel
def sin(series: Array, error: Array, p: float, pairs: Array) -> tuple[Array, Array]:
    """Return sin of a series (9 operations a node, before composing)."""
    c = np.empty((6, series.shape[1]), series.dtype)
    for node in range(series.shape[1]):
        u = series[0, node]
        value = cmath.sin(u)
        c[0, node] = value
        c[1, node] = cmath.cos(u)
        c[2, node] = -1/2*value
        c[3, node] = -1/6*cmath.cos(u)
        c[4, node] = (1/24)*value
        c[5, node] = (1/120)*cmath.cos(u)
    return _apply(c, False, series, error, pairs)


@kernel
def cos(series: Array, error: Array, p: float, pairs: Array) -> tuple[Array, Array]:
    """Return cos of a series (10 operations a node, before composing)."""
    c = np.empty((6, series.shape[1]), series.dtype)
    for node in range(series.shape[1]):
        u = series[0, node]
        value = cmath.cos(u)
        c[0, node] = value
        c[1, node] = -cmath.sin(u)
        c[2, node] = -1/2*value
        c[3, node] = (1/6)*cmath.sin(u)
        c[4, node] = (1/24)*value
        c[5, node] = -1/120*cmath.sin(u)
    return _apply(c, False, series, error, pairs)


@kernel
def sinh(series: Array, error: Array, p: float, pairs: Array) -> tuple[Array, Array]:
    """Return sinh of a series (7 operations a node, before composing)."""
    c = np.empty((6, series.shape[1]), series.dtype)
    for node in range(series.shape[1]):
        u = series[0, node]
        value = cmath.sinh(u)
        c[0, node] = value
        c[1, node] = cmath.cosh(u)
        c[2, node] = (1/2)*value
        c[3, node] = (1/6)*cmath.cosh(u)
        c[4, node] = (1/24)*value
        c[5, node] = (1/120)*cmath.cosh(u)
    return _apply(c, False, series, error, pairs)


@kernel
def cosh(series: Array, error: Array, p: float, pairs: Array) -> tuple[Array, Array]:
    """Return cosh of a series (7 operations a node, before composing)."""
    c = np.empty((6, series.shape[1]), series.dtype)
    for node in range(series.shape[1]):
        u = series[0, node]
        value = cmath.cosh(u)
        c[0, node] = value
        c[1, node] = cmath.sinh(u)
        c[2, node] = (1/2)*value
        c[3, node] = (1/6)*cmath.sinh(u)
        c[4, node] = (1/24)*value
        c[5, node] = (1/120)*cmath.sinh(u)
    return _apply(c, False, series, error, pairs)


@kernel
def log_sin(series: Array, error: Array, p: float, pairs: Array) -> tuple[Array, Array]:
    """Return log_sin of a series (25 operations a node, before composing)."""
    c = np.empty((6, series.shape[1]), series.dtype)
    for node in range(series.shape[1]):
        u = series[0, node]
        value, slope = log_wave(u, True)
        c[0, node] = value
        c[1, node] = slope
        c[2, node] = -1/2*slope*slope - 1/2
        c[3, node] = (1/3)*slope*slope*slope + (1/3)*slope
        c[4, node] = -1/4*slope*slope*slope*slope - 1/3*slope*slope - 1/12
        c[5, node] = (
            (1/5)*slope*slope*slope*slope*slope
            + (1/3)*slope*slope*slope
            + (2/15)*slope
        )
    return _apply(c, True, series, error, pairs)


@kernel
def log_cos(series: Array, error: Array, p: float, pairs: Array) -> tuple[Array, Array]:
    """Return log_cos of a series (25 operations a node, before composing)."""
    c = np.empty((6, series.shape[1]), series.dtype)
    for node in range(series.shape[1]):
        u = series[0, node]
        value, slope = log_wave(u, False)
        c[0, node] = value
        c[1, node] = slope
        c[2, node] = -1/2*slope*slope - 1/2
        c[3, node] = (1/3)*slope*slope*slope + (1/3)*slope
        c[4, node] = -1/4*slope*slope*slope*slope - 1/3*slope*slope - 1/12
        c[5, node] = (
            (1/5)*slope*slope*slope*slope*slope
            + (1/3)*slope*slope*slope
            + (2/15)*slope
        )
    return _apply(c, True, series, error, pairs)


@kernel
def log_gamma(series: Array, error: Array, p: float, pairs: Array) -> tuple[Array, Array]:
    """Return log_gamma of a series (9 operations a node, before composing)."""
    c = np.empty((6, series.shape[1]), series.dtype)
    for node in range(series.shape[1]):
        u = series[0, node]
        value = polygamma(-1, u)
        c[0, node] = value
        c[1, node] = polygamma(0, u)
        c[2, node] = (1/2)*polygamma(1, u)
        c[3, node] = (1/6)*polygamma(2, u)
        c[4, node] = (1/24)*polygamma(3, u)
        c[5, node] = (1/120)*polygamma(4, u)
    return _apply(c, False, series, error, pairs)


@kernel
def log_bessel(series: Array, error: Array, p: float, pairs: Array) -> tuple[Array, Array]:
    """Return log_bessel of a series (188 operations a node, before composing)."""
    c = np.empty((6, series.shape[1]), series.dtype)
    phase = 0.0
    for node in range(series.shape[1]):
        u = series[0, node]
        (value, slope), inverse = log_bessel_k(p, u, phase), reciprocal(u)
        phase = (value + u).imag
        c[0, node] = value
        c[1, node] = slope
        c[2, node] = (1/2)*inverse*inverse*p*p - 1/2*inverse*slope - 1/2*slope*slope + 1/2
        c[3, node] = (
            -1/2*inverse*inverse*inverse*p*p
            - 1/3*inverse*inverse*p*p*slope
            + (1/3)*inverse*inverse*slope
            + (1/2)*inverse*slope*slope
            - 1/6*inverse
            + (1/3)*slope*slope*slope
            - 1/3*slope
        )
        c[4, node] = (
            -1/12*inverse*inverse*inverse*inverse*p*p*p*p
            + (11/24)*inverse*inverse*inverse*inverse*p*p
            + (1/2)*inverse*inverse*inverse*p*p*slope
            - 1/4*inverse*inverse*inverse*slope
            + (1/3)*inverse*inverse*p*p*slope*slope
            - 1/6*inverse*inverse*p*p
            - 11/24*inverse*inverse*slope*slope
            + (1/8)*inverse*inverse
            - 1/2*inverse*slope*slope*slope
            + (1/3)*inverse*slope
            - 1/4*slope*slope*slope*slope
            + (1/3)*slope*slope
            - 1/12
        )
        c[5, node] = (
            (1/6)*inverse*inverse*inverse*inverse*inverse*p*p*p*p
            - 5/12*inverse*inverse*inverse*inverse*inverse*p*p
            + (2/15)*inverse*inverse*inverse*inverse*p*p*p*p*slope
            - 7/12*inverse*inverse*inverse*inverse*p*p*slope
            + (1/5)*inverse*inverse*inverse*inverse*slope
            - 2/3*inverse*inverse*inverse*p*p*slope*slope
            + (7/30)*inverse*inverse*inverse*p*p
            + (5/12)*inverse*inverse*inverse*slope*slope
            - 1/10*inverse*inverse*inverse
            - 1/3*inverse*inverse*p*p*slope*slope*slope
            + (4/15)*inverse*inverse*p*p*slope
            + (7/12)*inverse*inverse*slope*slope*slope
            - 19/60*inverse*inverse*slope
            + (1/2)*inverse*slope*slope*slope*slope
            - 1/2*inverse*slope*slope
            + (1/15)*inverse
            + (1/5)*slope*slope*slope*slope*slope
            - 1/3*slope*slope*slope
            + (2/15)*slope
        )
    return _apply(c, True, series, error, pairs)


@kernel
def moments(cumulants: tuple[Array, ...], pairs: Array) -> tuple[Array, ...]:
    """Return the moments of order 1 to 4 from the cumulants (15 operations)."""
    kappa_1 = cumulants[0]
    kappa_2 = cumulants[1]
    kappa_3 = cumulants[2]
    kappa_4 = cumulants[3]
    m_1 = kappa_1
    m_2 = kappa_2 + times(kappa_1, m_1, pairs)
    m_3 = kappa_3 + times(kappa_1, m_2, pairs) + 2*times(kappa_2, m_1, pairs)
    m_4 = (
        kappa_4
        + times(kappa_1, m_3, pairs)
        + 3*times(kappa_2, m_2, pairs)
        + 3*times(kappa_3, m_1, pairs)
    )
    return (m_1, m_2, m_3, m_4,)
