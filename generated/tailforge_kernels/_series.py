# seal: 18ceb43e607d2cf7
# Copied from support/_series.py by `tailforge generate`. Do not edit.
"""Arithmetic that the kernels share, above all on truncated power series in ν.

A series is an array whose first axis runs over the powers of ν and whose second runs over the
nodes of a quadrature. Row (a, b) of `pairs` says that power a times power b is power a + b.
"""

from __future__ import annotations

import cmath
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._jit import helper

Array = NDArray[Any]


@helper
def _present(x: Array) -> Array:
    """Tell which powers occur. Most series here are homogeneous, so few do."""
    present = np.empty(len(x), np.bool_)
    for power in range(len(x)):
        present[power] = False
        for entry in x[power].flat:
            if entry != 0:
                present[power] = True
                break
    return present


@helper
def times(x: Array, y: Array, pairs: Array) -> Array:
    """Multiply two series of numbers."""
    product = np.zeros(x.shape, x.dtype)
    in_x, in_y = _present(x), _present(y)
    for row in range(len(pairs)):
        a, b = pairs[row, 0], pairs[row, 1]
        if in_x[a] and in_y[b]:
            for node in range(x.shape[1]):
                product[a + b, node] += x[a, node] * y[b, node]
    return product


@helper
def matmul(x: Array, y: Array, pairs: Array) -> Array:
    """Multiply two series of matrices. `x` may hold its constant term alone."""
    _, nodes, size, _ = y.shape
    product = np.zeros(y.shape, y.dtype)
    in_x, in_y = _present(x), _present(y)
    for row in range(len(pairs)):
        a, b = pairs[row, 0], pairs[row, 1]
        if a < len(x) and in_x[a] and in_y[b]:
            for node in range(nodes):
                for i in range(size):
                    for j in range(size):
                        total = product[a + b, node, i, j]
                        for k in range(size):
                            total += x[a, node, i, k] * y[b, node, k, j]
                        product[a + b, node, i, j] = total
    return product


@helper
def trace(x: Array) -> Array:
    """Return the trace of a series of matrices."""
    powers, nodes, size, _ = x.shape
    total = np.zeros((powers, nodes), x.dtype)
    for power in range(powers):
        for node in range(nodes):
            for i in range(size):
                total[power, node] += x[power, node, i, i]
    return total


@helper
def compose(c: Array, u: Array, pairs: Array) -> Array:
    """Return ``Σ c_k (u − u_0)^k``, by Horner's rule."""
    increment, total = u.copy(), np.zeros(u.shape, u.dtype)
    for node in range(u.shape[1]):
        increment[0, node] = 0
    for k in range(len(c) - 1, -1, -1):
        total = times(increment, total, pairs)
        for node in range(u.shape[1]):
            total[0, node] = c[k, node]
    return total


@helper
def scaled(factor: float, z: complex) -> complex:
    """Return a real multiple of z. numba would make the factor complex first."""
    return complex(factor * z.real, factor * z.imag)


@helper
def reciprocal(z: complex) -> complex:
    """Return 1/z without overflow, and without the exception that numba raises at zero."""
    squared = z.real * z.real + z.imag * z.imag
    if 1e-290 < squared < 1e290:
        return scaled(1 / squared, z.conjugate())
    size = 1 / (abs(z.real) + abs(z.imag))
    x, y = z.real * size, z.imag * size
    size /= x * x + y * y
    return complex(x * size, -y * size)


@helper
def norm(z: complex) -> float:
    """Return a cheap upper bound on |z|, for error estimates."""
    return abs(z.real) + abs(z.imag)


@helper
def log_near(z: complex, phase: float) -> complex:
    """Return the branch of log z whose imaginary part is closest to `phase`."""
    principal = cmath.log(z)
    turns = np.floor((phase - principal.imag) / (2 * math.pi) + 0.5)
    return complex(principal.real, principal.imag + 2 * math.pi * turns)
