"""Evaluates a smooth function at many points from a few, with a checked error."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from tailforge_kernels._jit import kernel

from .._types import Array

Function = Callable[[Array], tuple[Array, Array]]

DEGREE = 32
WORTHWHILE = 3 * DEGREE  # fewer points than this are evaluated directly
LEBESGUE = 3.2  # by how much interpolation at this degree can magnify errors at the nodes
BLOCK = 256

_ANGLES = np.pi * np.arange(DEGREE + 1) / DEGREE
_NODES = np.cos(_ANGLES)
_ENDS = np.where(np.arange(DEGREE + 1) % DEGREE == 0, 0.5, 1.0)
_TO_CHEBYSHEV = (
    np.cos(np.outer(np.arange(DEGREE + 1), _ANGLES)) * np.outer(_ENDS, _ENDS) * 2 / DEGREE
)


def evaluate(function: Function, x: Array, tolerance: float) -> tuple[Array, Array]:
    """Return ``function(x)``, values and absolute errors, each of shape (outputs, points).

    A piece is interpolated only if its last eight Chebyshev coefficients have died out, and is
    split otherwise. The first output should be monotone, so that no feature hides between nodes.
    """
    if len(x) < WORTHWHILE:
        return function(x)
    low, high = float(x.min()), float(x.max())
    if low == high:
        values, errors = function(x[:1])
        return values.repeat(len(x), axis=1), errors.repeat(len(x), axis=1)
    middle, half = low / 2 + high / 2, high / 2 - low / 2
    values, errors = function(np.clip(middle + half * _NODES, low, high))
    infinite = np.isposinf(values).all(axis=1)
    values[infinite] = errors[infinite] = 0
    with np.errstate(invalid="ignore"):
        offset = values[:, DEGREE // 2, None]
        coefficients = (values - offset) @ _TO_CHEBYSHEV
        error = np.abs(coefficients[:, -8:]).sum(axis=1) + LEBESGUE * errors.max(axis=1)
    if (error <= tolerance).all():
        coefficients[:, :1] += offset
        result = _clenshaw(coefficients, (x - middle) / half)
        result[infinite] = np.inf
        return result, np.broadcast_to(error[:, None], result.shape)
    return _split(function, x, tolerance, len(values))


def _split(function: Function, x: Array, tolerance: float, outputs: int) -> tuple[Array, Array]:
    """Halve the points, not the interval, so that the recursion is shallow however they lie."""
    order = np.argpartition(x, len(x) // 2)
    values, errors = np.empty((2, outputs, len(x)))
    for part in np.split(order, [len(x) // 2]):
        values[:, part], errors[:, part] = evaluate(function, x[part], tolerance)
    return values, errors


@kernel
def _clenshaw(coefficients: Array, t: Array) -> Array:
    """Sum Chebyshev series, a block of points at a time so that the inner loop vectorises."""
    result = np.empty((len(coefficients), len(t)))
    newer, older, block = np.empty(BLOCK), np.empty(BLOCK), np.zeros(BLOCK)
    for start in range(0, len(t), BLOCK):
        count = min(BLOCK, len(t) - start)
        for i in range(count):
            block[i] = t[start + i]
        for output in range(len(coefficients)):
            for i in range(BLOCK):
                newer[i] = older[i] = 0.0
            for k in range(DEGREE, 0, -2):
                even, odd = coefficients[output, k], coefficients[output, k - 1]
                for i in range(BLOCK):
                    older[i] = even + 2 * block[i] * newer[i] - older[i]
                    newer[i] = odd + 2 * block[i] * older[i] - newer[i]
            for i in range(count):
                result[output, start + i] = coefficients[output, 0] + block[i] * newer[i] - older[i]
    return result
