"""Polynomials on panels. The nodes include the ends, so no jump can hide between two panels."""

from __future__ import annotations

import numpy as np
from numpy.polynomial import chebyshev

from tailforge_kernels._jit import inner, kernel

from .._base.types import Array

DEGREE = 20
NODES = -np.cos(np.pi * np.arange(DEGREE + 1) / DEGREE)
TO_SERIES = np.linalg.inv(chebyshev.chebvander(NODES, DEGREE))
WEIGHTS = chebyshev.chebint(TO_SERIES, lbnd=-1).sum(axis=0)  # Clenshaw and Curtis's
TO_DERIVATIVE = np.vstack([chebyshev.chebder(TO_SERIES), 0 * NODES])


@kernel
def nodes(spans: Array) -> Array:
    """Return the nodes of each (start, end)."""
    x = np.empty((len(spans), DEGREE + 1))
    for k in range(len(spans)):
        for j in range(DEGREE):
            x[k, j] = spans[k, 0] + (spans[k, 1] - spans[k, 0]) * ((1 + NODES[j]) / 2)
        x[k, DEGREE] = spans[k, 1]
    return x


@kernel
def inner_nodes(spans: Array) -> Array:
    """The same with those at the ends just inside, where a function may jump."""
    x = nodes(spans)
    for k in range(len(spans)):
        start, end = spans[k, 0], spans[k, 1]
        x[k, 0], x[k, DEGREE] = np.nextafter(start, end), np.nextafter(end, start)
    return x


@inner
def misfit_of(values: Array) -> tuple[float, bool]:
    """Return a panel's error, and whether its coefficients have stopped falling."""
    last = earlier = 0.0
    for degree in range(DEGREE - 2, DEGREE + 1):
        own = other = 0.0
        for j in range(DEGREE + 1):
            own += TO_SERIES[degree, j] * values[j]
            other += TO_SERIES[degree - 6, j] * values[j]
        last, earlier = np.maximum(last, abs(own)), max(earlier, abs(other))
    return last, 20 * last > earlier


@kernel
def misfit(values: Array) -> Array:
    """Return the error of each panel."""
    errors = np.empty(len(values))
    for k in range(len(values)):
        errors[k] = misfit_of(values[k])[0]
    return errors
