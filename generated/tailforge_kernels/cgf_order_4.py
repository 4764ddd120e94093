# seal: 45047be750c584f4
# Generated from cgf_order.py.jinja by `tailforge generate`. Do not edit.
"""Elementary functions of a series in ν, to total order 4: the parts of a user's cgf.

The nodes must follow one path from the real axis, so that logarithms can follow it too.
Each series comes with a bound on its error, in units of the rounding error.
"""

from __future__ import annotations

import cmath

import numpy as np

from ._jit import helper, kernel
from ._series import Array, compose, log_near, reciprocal, times

ORDER = 4


@helper
def _apply(c: Array, u: Array, error: Array, pairs: Array) -> tuple[Array, Array]:
    """Compose. The slope of the same series in absolute values bounds how errors grow."""
    slopes, size = np.abs(c[1:]), np.abs(u)
    for k in range(len(slopes)):
        slopes[k] *= k + 1
    size[0] = 0
    carried = times(compose(slopes, size, pairs), error + size, pairs)
    carried[0] += np.abs(c[0])
    return compose(c[:-1], u, pairs), carried


@kernel
def product(
    x: Array, x_error: Array, y: Array, y_error: Array, pairs: Array
) -> tuple[Array, Array]:
    """Multiply two series."""
    error = times(np.abs(x), y_error + np.abs(y), pairs) + times(x_error, np.abs(y), pairs)
    return times(x, y, pairs), error


@kernel
def exp(series: Array, error: Array, pairs: Array) -> tuple[Array, Array]:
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
    return _apply(c, series, error, pairs)


@kernel
def log(series: Array, error: Array, pairs: Array) -> tuple[Array, Array]:
    """Return log of a series (10 operations a node, before composing)."""
    c = np.empty((6, series.shape[1]), series.dtype)
    logarithm = 0j
    for node in range(series.shape[1]):
        u = series[0, node]
        logarithm, inverse = log_near(u, logarithm.imag), reciprocal(u)
        value = logarithm
        c[0, node] = value
        c[1, node] = inverse
        c[2, node] = -1/2*inverse*inverse
        c[3, node] = (1/3)*inverse*inverse*inverse
        c[4, node] = -1/4*inverse*inverse*inverse*inverse
        c[5, node] = (1/5)*inverse*inverse*inverse*inverse*inverse
    return _apply(c, series, error, pairs)


@kernel
def power(series: Array, error: Array, p: float, pairs: Array) -> tuple[Array, Array]:
    """Return power of a series (38 operations a node, before composing)."""
    c = np.empty((6, series.shape[1]), series.dtype)
    logarithm = 0j
    for node in range(series.shape[1]):
        u = series[0, node]
        logarithm, inverse = log_near(u, logarithm.imag), reciprocal(u)
        value = cmath.exp(p * logarithm)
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
    return _apply(c, series, error, pairs)


@kernel
def sin(series: Array, error: Array, pairs: Array) -> tuple[Array, Array]:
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
    return _apply(c, series, error, pairs)


@kernel
def cos(series: Array, error: Array, pairs: Array) -> tuple[Array, Array]:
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
    return _apply(c, series, error, pairs)


@kernel
def sinh(series: Array, error: Array, pairs: Array) -> tuple[Array, Array]:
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
    return _apply(c, series, error, pairs)


@kernel
def cosh(series: Array, error: Array, pairs: Array) -> tuple[Array, Array]:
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
    return _apply(c, series, error, pairs)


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
