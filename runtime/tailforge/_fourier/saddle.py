"""Where a contour should cross the real axis: there the integrand is least, and nothing cancels."""

from __future__ import annotations

import math

import numpy as np

from tailforge_kernels._jit import helper

from .._kernels.calling import call
from .._types import Array

# The slots of a `shape` array, which describes a law to the driver.
# BASELINE is the log of a constant that is taken off the MGF: the atom, or, on a contour that bends
# to the right with y > 0, where a constant adds nothing to the integral, any other.
EDGE, SPREAD, LOG_ATOM, BASELINE, MAY_BEND, LEAST_HEIGHT, ROOM = range(7)


@helper
def _log_slopes(
    exponent: int, slopes: int, parameters: Array, work: Array, x: float, y: float, log_atom: float
) -> tuple[float, float]:
    """Return ``x E'`` and ``x² E''`` for the exponent E of the law without its atom."""
    call(slopes, x, 0.0, y, parameters, work)
    first, second = work[0], work[1]
    if log_atom > -math.inf:
        work[3:] = 0
        call(exponent, x, 0.0, 0.0, parameters, work)
        boost, own = -1 / math.expm1(min(log_atom - work[0], -1e-300)), first + x * y
        first, second = own * boost - x * y, abs(boost * (second - (boost - 1) * own * own))
    return first, second


@helper
def saddle_point(
    exponent: int, slopes: int, parameters: Array, shape: Array, work: Array, y: float
) -> tuple[float, float]:
    """Minimise ``E(x) − log x − log(edge − x)``; return x and the relative width there.

    The last term keeps x off the edge of the strip even where the MGF stays finite at it.
    """
    edge = shape[EDGE]
    low, high, stride = -math.inf, math.inf, 2.0
    x = 1 / shape[SPREAD]
    v = math.log(min(x / edge, 1.0) if edge < math.inf else x)
    curvature = 1.0
    for attempt in range(120):
        odds = math.exp(v) if edge < math.inf else 0.0  # x / (edge − x)
        x = edge / (1 + 1 / odds) if edge < math.inf else math.exp(v)
        first, second = _log_slopes(exponent, slopes, parameters, work, x, y, shape[LOG_ATOM])
        slope, curvature = first - 1 + odds, second + 1 + odds * odds
        if slope * slope < 0.04 * curvature < math.inf or high - low < 1e-15 * abs(v):
            break
        low, high = (v, high) if slope < 0 else (low, v)  # an overflow counts as too far
        newton = v - slope * (1 + odds) / curvature
        if attempt < 8 and low < newton < high and abs(newton - v) <= stride:
            v = newton
        elif high - low < math.inf:
            v = (low + high) / 2
        else:
            v += stride if slope < 0 else -stride
            stride *= 2
        v = min(v, 35.0 if edge < math.inf else 709.0)
    return x, 2 / math.sqrt(curvature)


@helper
def log_peak(
    exponent: int, parameters: Array, work: Array, x: float, y: float, log_atom: float
) -> float:
    """Return the exponent at x, of the law without its atom."""
    work[:] = 0
    if log_atom == -math.inf:
        call(exponent, x, 0.0, y, parameters, work)
        return float(work[0])
    call(exponent, x, 0.0, 0.0, parameters, work)
    return float(work[0] + np.log(-math.expm1(log_atom - work[0])) - x * y)
