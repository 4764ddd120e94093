# seal: 24d55ab0caa48d8a
# Generated from cgf_order.py.jinja by `tailforge generate`. Do not edit.
"""Elementary functions of a series in ν, to total order 4: the parts of a user's cgf.

The nodes must follow one path from the real axis, so that logarithms can follow it too.
"""

from __future__ import annotations

import cmath

import numpy as np

from ._jit import kernel
from ._series import Array, compose, log_near, reciprocal, times

ORDER = 4


@kernel
def product(x: Array, y: Array, pairs: Array) -> Array:
    """Multiply two series."""
    return times(x, y, pairs)


@kernel
def exp(series: Array, pairs: Array) -> Array:
    """Return exp of a series (3 operations a node, before composing)."""
    c = np.empty((5, series.shape[1]), series.dtype)
    for node in range(series.shape[1]):
        u = series[0, node]
        value = cmath.exp(u)
        c[0, node] = value
        c[1, node] = value
        c[2, node] = (1/2)*value
        c[3, node] = (1/6)*value
        c[4, node] = (1/24)*value
    return compose(c, series, pairs)


@kernel
def log(series: Array, pairs: Array) -> Array:
    """Return log of a series (8 operations a node, before composing)."""
    c = np.empty((5, series.shape[1]), series.dtype)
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
    return compose(c, series, pairs)


@kernel
def power(series: Array, p: float, pairs: Array) -> Array:
    """Return power of a series (26 operations a node, before composing)."""
    c = np.empty((5, series.shape[1]), series.dtype)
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
    return compose(c, series, pairs)


@kernel
def sin(series: Array, pairs: Array) -> Array:
    """Return sin of a series (7 operations a node, before composing)."""
    c = np.empty((5, series.shape[1]), series.dtype)
    for node in range(series.shape[1]):
        u = series[0, node]
        value = cmath.sin(u)
        c[0, node] = value
        c[1, node] = cmath.cos(u)
        c[2, node] = -1/2*value
        c[3, node] = -1/6*cmath.cos(u)
        c[4, node] = (1/24)*value
    return compose(c, series, pairs)


@kernel
def cos(series: Array, pairs: Array) -> Array:
    """Return cos of a series (7 operations a node, before composing)."""
    c = np.empty((5, series.shape[1]), series.dtype)
    for node in range(series.shape[1]):
        u = series[0, node]
        value = cmath.cos(u)
        c[0, node] = value
        c[1, node] = -cmath.sin(u)
        c[2, node] = -1/2*value
        c[3, node] = (1/6)*cmath.sin(u)
        c[4, node] = (1/24)*value
    return compose(c, series, pairs)


@kernel
def sinh(series: Array, pairs: Array) -> Array:
    """Return sinh of a series (5 operations a node, before composing)."""
    c = np.empty((5, series.shape[1]), series.dtype)
    for node in range(series.shape[1]):
        u = series[0, node]
        value = cmath.sinh(u)
        c[0, node] = value
        c[1, node] = cmath.cosh(u)
        c[2, node] = (1/2)*value
        c[3, node] = (1/6)*cmath.cosh(u)
        c[4, node] = (1/24)*value
    return compose(c, series, pairs)


@kernel
def cosh(series: Array, pairs: Array) -> Array:
    """Return cosh of a series (5 operations a node, before composing)."""
    c = np.empty((5, series.shape[1]), series.dtype)
    for node in range(series.shape[1]):
        u = series[0, node]
        value = cmath.cosh(u)
        c[0, node] = value
        c[1, node] = cmath.sinh(u)
        c[2, node] = (1/2)*value
        c[3, node] = (1/6)*cmath.sinh(u)
        c[4, node] = (1/24)*value
    return compose(c, series, pairs)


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
