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
CHECKED = 8  # the last coefficients, which must have died out
SPARE = 0.5  # of an interpolant's error, what terms may add that are left out to save time
WIDE = 8  # the ratio of an output's sizes beyond which it is interpolated in logarithms
BLOCK = 256

_ANGLES = np.pi * np.arange(DEGREE + 1) / DEGREE
_NODES = np.cos(_ANGLES)
_ENDS = np.where(np.arange(DEGREE + 1) % DEGREE == 0, 0.5, 1.0)
_TO_CHEBYSHEV = (
    np.cos(np.outer(np.arange(DEGREE + 1), _ANGLES)) * np.outer(_ENDS, _ENDS) * 2 / DEGREE
)


def evaluate(function: Function, x: Array, rtol: float) -> Estimate:
    """Return ``function(x)``, each output to within `rtol` of its scale.

    A piece is interpolated only if its last Chebyshev coefficients have died out, and is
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
        at_nodes = np.array(function((middle + half * _NODES).clip(low, high)), float)
    except TailforgeError:  # perhaps only between the points that were asked for
        return None
    series, (error, least, signs) = _fitted(at_nodes)
    if not (error <= rtol * least).all():
        return None
    result = _clenshaw(series, (x - middle) / half)
    if not signs.any():
        both = np.broadcast_to(np.array([error, least])[..., None], (2, *result.shape))
        return Estimate(result, *both)
    sizes = np.empty(result.shape)
    for row, size, own, sign in zip(result, sizes, least.tolist(), signs.tolist()):
        size[:] = np.exp(row) if sign else own
        row[:] = sign * size if sign else row
    return Estimate(result, np.where(signs[:, None], sizes, 1.0) * error[:, None], sizes)


@kernel
def _fitted(at_nodes: Array) -> tuple[Array, Array]:
    """Return each output's series, from the fields of an `Estimate`, and three rows of facts.

    They are its error, its least size, and its sign if the series is that of its logarithm.
    """
    outputs, own = at_nodes.shape[1], np.empty(DEGREE + 1)
    series, facts = np.zeros((outputs, DEGREE + 1)), np.zeros((3, outputs))
    for row in range(outputs):
        values, errors, scales = at_nodes[0, row], at_nodes[1, row], at_nodes[2, row]
        sign, least, greatest = math.copysign(1.0, values[0]), math.inf, 0.0
        is_signed, is_infinite = True, math.isinf(values[0])
        for k in range(DEGREE + 1):
            least, greatest = np.minimum(least, scales[k]), max(greatest, scales[k])
            is_signed &= 2 * sign * values[k] >= scales[k]
            is_infinite &= values[k] == values[0]
        if is_infinite:
            series[row, 0], facts[1, row] = values[0], 1.0
            continue
        # An output of one sign that spans a wide range keeps its relative error in logarithms.
        is_logged, noise, largest = is_signed and greatest > WIDE * least, 0.0, 0.0
        for k in range(DEGREE + 1):
            own[k] = math.log(abs(values[k])) if is_logged else values[k]
            noise = np.maximum(noise, errors[k] / abs(values[k]) if is_logged else errors[k])
            largest = max(largest, abs(own[k]))
        error, dropped = LEBESGUE * noise + 4 * EPSILON * largest, 0.0
        for j in range(DEGREE, -1, -1):
            term = 0.0
            for k in range(DEGREE + 1):
                term += (own[k] - own[DEGREE // 2]) * _TO_CHEBYSHEV[k, j]
            error += abs(term) * (j > DEGREE - CHECKED)
            is_spare = dropped + abs(term) <= SPARE * error and j > 0
            series[row, j], dropped = (0.0, dropped + abs(term)) if is_spare else (term, dropped)
        series[row, 0] += own[DEGREE // 2]
        facts[0, row], facts[1, row] = error + dropped, 1.0 if is_logged else least
        facts[2, row] = sign * is_logged
    return series, facts


@kernel
def _clenshaw(series: Array, t: Array) -> Array:
    """Sum Chebyshev series, a block of points at a time so that the inner loop vectorises."""
    result = np.empty((len(series), len(t)))
    newer, older, block = np.empty(BLOCK), np.empty(BLOCK), np.zeros(BLOCK)
    for start in range(0, len(t), BLOCK):
        count = min(BLOCK, len(t) - start)
        for i in range(count):
            block[i] = t[start + i]
        for output in range(len(series)):
            for i in range(BLOCK):
                newer[i] = older[i] = 0.0
            has_begun = False
            for k in range(DEGREE, 0, -2):
                even, odd = series[output, k], series[output, k - 1]
                has_begun |= even != 0 or odd != 0
                for i in range(BLOCK if has_begun else 0):
                    older[i] = even + 2 * block[i] * newer[i] - older[i]
                    newer[i] = odd + 2 * block[i] * older[i] - newer[i]
            for i in range(count):
                result[output, start + i] = series[output, 0] + block[i] * newer[i] - older[i]
    return result
