"""An expectile is a blend of the mean and of the tail mean beyond itself."""

from __future__ import annotations

import math

from ..._base.errors import DivergenceError
from ..._base.types import EPSILON, RTOL
from ..._model.event import Event, TailEvent, everything
from ..._model.joint import Variable
from ..._model.measure import Factor
from ..._numerics.budget import refuse
from ..._numerics.estimate import Estimate, combined

MOST_STEPS = 300


def evaluate(variable: Variable, level: float, by_line: bool, rtol: float) -> Estimate:
    """Iterate that blend, which is Newton's method, on the side that the level leans to."""
    sign, goal = math.copysign(1, level - 0.5), min(rtol, RTOL)
    margin, odds = (
        variable.margin("auto", "upper" if sign > 0 else "lower"),
        abs(2 * level - 1) / min(level, 1 - level),
    )
    whole = everything(variable.joint).measure
    mean, mean_error, size = whole.moment([Factor(margin.form, -margin.location)])
    if math.isinf(mean):
        if by_line:
            raise DivergenceError("the risk is infinite, so it has no contributions")
        return Estimate(sign * mean, 0.0, math.inf)
    y = float(mean)
    for _ in range(MOST_STEPS):
        cut = margin.beyond(y, goal)
        weight = odds * cut.probability / (1 + odds * cut.probability)
        step = mean + (weight and weight * (cut.mean - mean)) - y
        error = mean_error + (
            weight and weight * (cut.mean_error + (1 - weight) * cut.error * abs(cut.mean - mean))
        )
        if not step > error + 4 * EPSILON * (abs(y) + margin.spread):
            break
        y = float(y + step)
    else:
        refuse("the expectile did not converge")
    if not by_line:
        value = variable.constant + sign * (margin.location + y + step)
        return Estimate(value, error + EPSILON * abs(value), abs(value) + max(margin.spread, size))
    parts = [(1 - weight, Event(variable, whole, goal).contributions())]
    if weight:
        parts.append((weight, TailEvent(variable, margin, cut, sign, goal).contributions()))
    value, error, scale = combined(parts)
    return Estimate(value, error + weight * cut.error * scale, scale.sum() + margin.spread)
