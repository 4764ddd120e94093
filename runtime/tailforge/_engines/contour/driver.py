"""The compiled driver: chooses a contour for ``∫ exp(K(z) − zy) z^k dz``, and refines its rule.

The contour crosses the real axis at the saddle point and bends. Where no bend is safe, it stays
vertical and is tapered.
"""

from __future__ import annotations

import math
from typing import Any

from tailforge_kernels._jit import inner, kernel

from ..._model.callbacks import Callbacks
from ..._numerics.row import Row
from .integrand import Path
from .saddle import saddle_point
from .trapezoid import MOST_NODES, Walk, relative_error, settled, walk

BENDS = (0.42, -0.42, 0.14, -0.14, 0.04, 0.0)
FIRST_STEP = 0.05
CANCELLED = 1e-6  # rounding above this may come from a bend along which the integrand grows


Plain = tuple[float, ...]  # a record without its names crosses into Python microseconds faster


@inner
def _longer(window: float, width: float, frequency: float) -> float:
    """Double a taper, or leap while the integrand has not begun to oscillate."""
    leap = 100 / frequency if 100 / frequency < 1e4 * window else 1e4 * window
    return leap if window >= 1e3 * width and leap > 2 * window else 2 * window


@inner
def _row(found: Walk, path: Path, log_rest: float, blur: float) -> Row:
    x, p, f = path.x, found.probability.fine, abs(found.density.fine)
    scale = path.peak - log_rest + math.log(path.step / math.pi)
    log_p, error = scale + math.log(p), relative_error(found.probability)
    return Row(
        0.0 if log_p > 0 else log_p,
        scale + math.log(f) + math.log(x),
        -x * found.slope / f,
        found.excess.fine / p / x,
        error + blur,
        relative_error(found.density) + blur,
        relative_error(found.excess) + error,
        None,
    )


@kernel
def crossing(cgf: Callbacks, y: float) -> tuple[float, float]:
    """Return the saddle point, and the relative width there."""
    x, width, _ = saddle_point(cgf, y)
    return x, width


@kernel
def invert(
    fields: tuple[Any, ...], y: float, goal: float, density: bool
) -> tuple[Plain, Plain, float]:
    """Integrate `Callbacks` at y. Return a `Row` without its memo, the `Path`, and its last u.

    If nothing converges, the row holds Chernoff's bound, and its errors are infinite.
    """
    cgf = Callbacks(*fields)
    x, width, saddle = saddle_point(cgf, y)
    log_rest, inf = math.log(-math.expm1(cgf.log_atom)), math.inf
    bound = 0.0 if saddle.peak > log_rest else saddle.peak - log_rest
    chernoff = Row(bound, bound + math.log(x), -x, 1 / x, inf, inf, inf, None)
    best = chernoff[:-1], Path(x, saddle.peak, width, 0.0, 1.0, inf)[:], 0.0
    least, budget = 0.01, cgf.most_nodes
    first = len(BENDS) if not cgf.may_bend else len(BENDS) - 1 if y == 0 else 0
    for attempt in range(first, len(BENDS) + 1):
        bend, window, step, reach = 0.0, inf, FIRST_STEP, 0.0
        if attempt < len(BENDS):
            bend = BENDS[attempt] if y > 0 else -BENDS[attempt]
        else:
            window = 4 * cgf.least_height / x if cgf.least_height > 8 * x * width else 32 * width
        if bend <= 0 and cgf.baseline != cgf.log_atom:
            continue
        while step > (1e-5 if window < inf else 1e-3) and budget > reach / step:
            path = Path(x, saddle.peak, width, bend, step, window)
            found = walk(cgf, path, y, density)
            reach = found.reach
            if reach != reach:
                break
            budget -= reach / step
            # Up a vertical contour the real parts repeat, so their rounding does not average out.
            blur = saddle.blur + (saddle.rounding if window < inf else 0.0)
            row = _row(found, path, log_rest, blur)
            error = relative_error(found.density) if density else row.excess_error
            if error < least and found.probability.fine > 0:
                least, best = error, (row[:-1], path[:], reach)
            if error <= goal:
                return best
            if reach >= step * (MOST_NODES - 1) or reach > 600:
                break
            fine, long = settled(found.density if density else found.probability, goal)
            also_fine, also_long = settled(found.density if density else found.excess, goal)
            if not (fine and also_fine):
                step /= 2
            elif not (long and also_long) and x * window < 1e290:
                window = _longer(window, width, abs(x * y))
            elif not bend or (attempt > 0 and error < CANCELLED):
                return best  # only rounding is left, and no other contour has much less
            else:
                break
        if least <= 20 * saddle.blur:
            break
    return best
