"""Evaluates a smooth function at many points from a few, with a checked error."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from tailforge_kernels._jit import kernel

from .._base.errors import TailforgeError
from .._base.types import EPSILON, Array
from .estimate import Estimate

Function = Callable[[Array], Estimate]  # each field is (outputs, points)

DEGREE = 32
WORTHWHILE = 2 * DEGREE  # fewer points than this are evaluated directly
LEBESGUE = 3.2  # by how much interpolation at this degree can magnify errors at the nodes
BLOCK = 256

_ANGLES = np.pi * np.arange(DEGREE + 1) / DEGREE
_NODES = np.cos(_ANGLES)
_ENDS = np.where(np.arange(DEGREE + 1) % DEGREE == 0, 0.5, 1.0)
_TO_CHEBYSHEV = (
    np.cos(np.outer(np.arange(DEGREE + 1), _ANGLES)) * np.outer(_ENDS, _ENDS) * 2 / DEGREE
)


def evaluate(function: Function, x: Array, rtol: float) -> Estimate:
    """Return ``function(x)``, each output to within `rtol` of its scale.

    A piece is interpolated only if its last eight Chebyshev coefficients have died out, and is
    split otherwise. The first output should be monotone, so that no feature hides between nodes.
    """
    if len(x) < WORTHWHILE:
        return function(x)
    if (found := _interpolated(function, x, float(x.min()), float(x.max()), rtol)) is not None:
        return found
    order = slice(None) if (x[1:] >= x[:-1]).all() else np.argsort(x)
    pending, pieces = _halves(x[order]), []
    while pending:
        part = pending.pop()
        if len(part) < WORTHWHILE and part[0] < part[-1]:
            pieces.append(function(part))
        elif found := _interpolated(function, part, float(part[0]), float(part[-1]), rtol):
            pieces.append(found)
        else:
            pending += _halves(part)
    fields = [np.concatenate(each, axis=1) for each in zip(*pieces)]
    for field in fields if isinstance(order, np.ndarray) else ():
        field[:, order] = field.copy()
    return Estimate(*fields)


def _halves(x: Array) -> list[Array]:
    """Halve sorted points by their range, unless that parts too few. The lower half is last."""
    count, middle = len(x), np.nan_to_num(x[0] / 2 + x[-1] / 2)
    cut = min(max(int(np.searchsorted(x, middle)), count // 16), count - count // 16)
    return [x[cut:], x[:cut]]


def _interpolated(
    function: Function, x: Array, low: float, high: float, rtol: float
) -> Estimate | None:
    if low == high:
        return Estimate(*(field.repeat(len(x), axis=1) for field in function(x[:1])))
    middle, half = low / 2 + high / 2, high / 2 - low / 2
    if half == math.inf:
        return None
    try:
        values, errors, scales = function(np.clip(middle + half * _NODES, low, high))
    except TailforgeError:  # perhaps only between the points that were asked for
        return None
    with np.errstate(all="ignore"):
        first, sizes = values[:, :1], np.abs(values)
        infinite = (values == first).all(axis=1) & np.isinf(first[:, 0])
        # An output of one sign that spans a wide range keeps its relative error in logarithms.
        wide = scales.max(axis=1) > 4 * scales.min(axis=1)
        logged = wide & (2 * values * np.sign(first) >= scales).all(axis=1)
        if logged.any():
            values = np.where(logged[:, None], np.log(sizes), values)
            errors = np.where(logged[:, None], errors / sizes, errors)
        offset, least = values[:, DEGREE // 2, None], np.where(logged, 1.0, scales.min(axis=1))
        coefficients = (values - offset) @ _TO_CHEBYSHEV
        error = np.abs(coefficients[:, -8:]).sum(axis=1) + LEBESGUE * errors.max(axis=1)
        error += 4 * EPSILON * np.abs(values).max(axis=1)
    error[infinite] = 0
    if not (error <= rtol * least).all():
        return None
    coefficients[:, :1] += offset
    result = _clenshaw(coefficients, (x - middle) / half)
    result[infinite] = first[infinite]
    errors, scales = (np.broadcast_to(each[:, None], result.shape) for each in (error, least))
    if logged.any():
        errors, scales, sizes = errors.copy(), scales.copy(), np.exp(result[logged])
        result[logged], scales[logged] = np.sign(first[logged]) * sizes, sizes
        errors[logged] *= sizes
    return Estimate(result, errors, scales)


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
