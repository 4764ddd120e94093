"""The compiled driver: chooses a contour for ``∫ exp(K(z) − zy) z^k dz``, and refines its rule.

The contour crosses the real axis at the saddle point and bends. Where no bend is safe, it stays
vertical and is tapered. `exponent` and `slopes` are the addresses of a family's two callbacks.
"""

from __future__ import annotations

import math

import numpy as np

from tailforge_kernels._jit import helper, kernel

from .._kernels.calling import call
from .._types import EPSILON, Array
from .integrand import Path
from .saddle import BASELINE, LEAST_HEIGHT, LOG_ATOM, MAY_BEND, ROOM, log_peak, saddle_point
from .trapezoid import (
    COARSE,
    DENSITY,
    EXCESS,
    FINE,
    MOST_NODES,
    PROBABILITY,
    SHORT,
    SLOPE,
    relative_error,
    settled,
    walk,
)

BENDS = (0.42, -0.42, 0.14, -0.14, 0.04, 0.0)
FIRST_STEP = 0.05
MOST_WORK = 1.2e7  # nodes times the steps of a cgf, so that a refusal is prompt


@helper
def _longer(window: float, width: float, frequency: float) -> float:
    """Double a taper, or leap while the integrand has not begun to oscillate."""
    return (
        2 * window if window < 1e3 * width else max(2 * window, min(1e4 * window, 100 / frequency))
    )


@helper
def _row(sums: Array, path: Path, log_rest: float, blur: float, reach: float) -> tuple[float, ...]:
    x, peak, width, bend, step, window = path
    p, f = sums[FINE, PROBABILITY], abs(sums[FINE, DENSITY])
    scale, p_error = peak - log_rest + math.log(step / math.pi), relative_error(sums, PROBABILITY)
    return (
        min(scale + math.log(p), 0.0),
        scale + np.log(f) + math.log(x),
        -x * sums[FINE, SLOPE] / f,
        sums[FINE, EXCESS] / p / x,
        p_error + blur,
        relative_error(sums, DENSITY) + blur,
        relative_error(sums, EXCESS) + p_error,
        x, peak, width, bend, step, window, reach,
    )  # fmt: skip


@kernel
def crossing(
    exponent: int, slopes: int, parameters: Array, shape: Array, y: float
) -> tuple[float, float]:
    """Return the saddle point, and the relative width there."""
    return saddle_point(exponent, slopes, parameters, shape, np.zeros(int(shape[ROOM])), y)


@kernel
def invert(
    exponent: int,
    slopes: int,
    parameters: Array,
    shape: Array,
    y: float,
    goal: float,
    density: bool,
) -> tuple[float, ...]:
    """Return the seven numbers of a `Row`, then the path that gave them and its last u.

    If nothing converges, the first is Chernoff's bound and the errors are infinite.
    """
    work, sums = np.zeros(int(shape[ROOM])), np.zeros((5, 4))
    x, width = saddle_point(exponent, slopes, parameters, shape, work, y)
    peak = log_peak(exponent, parameters, work, x, y, shape[LOG_ATOM])
    # Up a vertical contour the real parts repeat, so their rounding does not average out.
    repeated = work[2]
    call(slopes, x, 0.0, y, parameters, work)
    blur = work[2] + EPSILON * (2 + abs(peak))
    log_rest = math.log(-math.expm1(shape[LOG_ATOM]))

    inf, bound = math.inf, min(peak - log_rest, 0.0)
    best: tuple[float, ...] = (
        bound,
        bound + math.log(x),
        -x,
        1 / x,
        inf,
        inf,
        inf,
        x,
        peak,
        width,
        0.0,
        1.0,
        inf,
        0.0,
    )
    least, budget = 0.01, min(3.0 * MOST_NODES, MOST_WORK / shape[ROOM])
    first = len(BENDS) if not shape[MAY_BEND] else len(BENDS) - 1 if y == 0 else 0
    for attempt in range(first, len(BENDS) + 1):
        bend, window, step, reach = 0.0, inf, FIRST_STEP, 0.0
        if attempt < len(BENDS):
            bend = BENDS[attempt] if y > 0 else -BENDS[attempt]
        else:
            window = max(32 * width, 4 * shape[LEAST_HEIGHT] / x)
        if bend <= 0 and shape[BASELINE] != shape[LOG_ATOM]:
            continue
        while step > (1e-5 if window < inf else 1e-3) and budget > reach / step:
            path = Path(x, peak, width, bend, step, window)
            reach = walk(exponent, parameters, shape, work, y, path, density, sums)
            if reach != reach:
                break
            budget -= reach / step
            excess = relative_error(sums, EXCESS) + relative_error(sums, PROBABILITY)
            error = relative_error(sums, DENSITY) if density else excess
            if error < least and sums[FINE, PROBABILITY] > 0:
                rounding = blur + (repeated if window < inf else 0.0)
                least, best = error, _row(sums, path, log_rest, rounding, reach)
            if error <= goal:
                return best
            if reach >= step * (MOST_NODES - 1) or reach > 600:
                break
            if not settled(sums, COARSE, density, goal / 4):
                step /= 2
            elif not settled(sums, SHORT, density, goal / 32) and x * window < 1e290:
                window = _longer(window, width, abs(x * y))
            elif attempt > 0 or least > 1e-6:
                return best  # only rounding is left, and no other contour has much less
            else:
                break
        if least <= 20 * blur:
            break
    return best
