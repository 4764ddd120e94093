"""Where a contour should cross the real axis: there the integrand is least, and nothing cancels."""

from __future__ import annotations

import math
from typing import NamedTuple

from tailforge_kernels._jit import inner

from ..._base.types import EPSILON
from ..._model.callbacks import Callbacks
from ..._numerics.kernels.calling import call, zeros
from .integrand import exponent


class Crossing(NamedTuple):
    """The exponent E of the law without its atom, at a real x."""

    peak: float  # E(x)
    first: float  # x E'
    second: float  # x² E''
    rounding: float  # of K, by its evaluation
    blur: float  # and by that of the parameters


@inner
def _log_slopes(cgf: Callbacks, x: float, y: float, with_peak: bool) -> Crossing:
    work, has_atom = zeros(cgf.room), cgf.log_atom > -math.inf
    call(cgf.slopes, x, 0.0, y, cgf.parameters, work)
    first, second, blur = work[0], work[1], work[2]
    if not (has_atom or with_peak):
        return Crossing(math.nan, first, second, 0.0, blur)
    found, rounding = exponent(cgf, complex(x, 0.0), 0.0 if has_atom else y, zeros(cgf.room))
    peak = found.real
    if has_atom:
        rest, own = -math.expm1(cgf.log_atom - peak), first + x * y
        boost = 1 / rest if rest > 1e-300 else 1e300
        first, second = own * boost - x * y, abs(boost * (second - (boost - 1) * own * own))
        peak = peak + math.log(rest) - x * y
    return Crossing(peak, first, second, rounding, blur + EPSILON * (2 + abs(peak)))


@inner
def saddle_point(cgf: Callbacks, y: float) -> tuple[float, float, Crossing]:
    """Minimise ``E(x) − log x − log(edge − x)``; return x, the relative width there, and E.

    The last term keeps x off the edge of the strip even where the MGF stays finite at it.
    """
    edge, bounded = cgf.edge, cgf.edge < math.inf
    low, high, stride = -math.inf, math.inf, 2.0
    x, curvature = 1 / cgf.spread, 1.0
    v = math.log(x) if not bounded else math.log(x / edge) if x < edge else 0.0
    highest = 35.0 if bounded else 709.0
    for attempt in range(120):
        odds = math.exp(v) if bounded else 0.0  # x / (edge − x)
        x = edge / (1 + 1 / odds) if bounded else math.exp(v)
        here = _log_slopes(cgf, x, y, False)
        slope, curvature = here.first - 1 + odds, here.second + 1 + odds * odds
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
        v = highest if v > highest else v
    return x, 2 / math.sqrt(curvature), _log_slopes(cgf, x, y, True)
