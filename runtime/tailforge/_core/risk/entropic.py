"""Entropic VaR: the best of the Chernoff bounds on VaR."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize_scalar

from ..._base.errors import DivergenceError
from ..._base.types import EPSILON, RTOL
from ..._model.event import TailEvent
from ..._model.joint import Variable
from ..._numerics.budget import refuse
from ..._numerics.estimate import Estimate


@np.errstate(all="ignore")
def evaluate(variable: Variable, level: float, by_line: bool, rtol: float) -> Estimate:
    """Minimise the bound. The contributions are the means under the best tilt."""
    joint, form, margin = variable.joint, variable.form, variable.margin()
    entropy, cut = -math.log1p(-level), margin.worst(1 - level, level, RTOL)
    if not margin.beyond(cut.threshold, RTOL).probability:  # the worst outcome is that likely
        if by_line:
            return TailEvent(variable, margin, cut, 1.0, rtol).contributions()
        value = variable.constant + margin.location + cut.threshold
        return Estimate(value, cut.threshold_error, abs(value))

    def bound(x: float) -> float:
        found = joint.along(form, x, False)
        return math.inf if found is None else (found.cgf + entropy) / x

    unit = margin.spread or cut.spread
    if margin.tail_index < math.inf or bound(1e-30 / unit) == math.inf:
        if by_line:
            raise DivergenceError("the risk is infinite, so it has no contributions")
        return Estimate(math.inf, 0.0, math.inf)
    low, high, is_at_edge = _bracket(bound, math.sqrt(entropy) / unit / 4)
    best = minimize_scalar(
        lambda t: bound(high * t),
        bounds=(low / high, 1),
        method="bounded",
        options={"xatol": 1e-10},
    )
    x = high if (is_at_edge := is_at_edge and bound(high) <= best.fun) else high * float(best.x)
    value = bound(x)
    size = abs(value) + entropy / x
    if not by_line:
        return Estimate(
            variable.constant + value, 256 * EPSILON * size + 1e-12 * size * is_at_edge, size
        )
    here, nearby = (joint.along(form, point, True) for point in (x, x * (1 - 1e-6)))
    if here is None or nearby is None:
        refuse("the best tilt is too near the edge of the strip for contributions")
    # The means sum to the risk at the exact optimum. What is missing says how to get there.
    means, weights = here.means, joint.weights(form)
    direction = means - nearby.means
    if is_at_edge:
        if weights is None or (normal := joint.edge_normal(x * weights)) is None:
            refuse("the best tilt is on the edge of the strip, whose shape is not known")
        direction = weights * normal
    moved = direction * np.nan_to_num((value - means.sum()) / direction.sum())
    return Estimate(
        means + moved, 1e-5 * np.abs(moved) * (not is_at_edge) + 1e-12 * size, size + np.abs(means)
    )


def _bracket(bound: Callable[[float], float], x: float) -> tuple[float, float, bool]:
    """Return tilts about the best one, and whether the upper is the edge of the strip."""
    while not bound(x) < bound(x / 2):
        x /= 2
    low, value, outside = x / 2, bound(x), math.inf
    while outside - x > 2e-13 * x:
        further = min(2 * x, (x + outside) / 2)
        if (found := bound(further)) == math.inf:
            outside = further
        elif found >= value:
            return low, further, False
        else:
            low, x, value = low if outside < math.inf else x, further, found
    return low, x, True
