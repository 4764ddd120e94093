"""Polynomials on panels. The nodes include the ends, so no jump can hide between two panels."""

from __future__ import annotations

import numpy as np
from numpy.polynomial import chebyshev

from .._base.types import Array

DEGREE = 20
NODES = -np.cos(np.pi * np.arange(DEGREE + 1) / DEGREE)
TO_SERIES = np.linalg.inv(chebyshev.chebvander(NODES, DEGREE))
WEIGHTS = chebyshev.chebval(1, chebyshev.chebint(TO_SERIES, lbnd=-1))  # Clenshaw and Curtis's
TO_DERIVATIVE = np.vstack([chebyshev.chebder(TO_SERIES), 0 * NODES])


def nodes(spans: Array) -> Array:
    """Return the nodes of each (start, end)."""
    x = spans[:, :1] + np.diff(spans) * ((1 + NODES) / 2)
    x[:, -1] = spans[:, 1]
    return np.asarray(x)


def inner_nodes(spans: Array) -> Array:
    """The same with those at the ends just inside, where a function may jump."""
    x = nodes(spans)
    x[:, [0, -1]] = np.nextafter(spans, spans[:, ::-1])
    return x


def misfit(values: Array) -> tuple[Array, Array]:
    """Return each panel's error, and whether its coefficients have stopped falling."""
    sizes = np.abs(values @ TO_SERIES[-9:].T)
    last = sizes[:, -3:].max(axis=1)
    return last, 20 * last > sizes[:, :3].max(axis=1)
