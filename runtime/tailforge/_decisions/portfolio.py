"""Portfolios of least expected shortfall."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import linprog

from .. import _checks
from .._core.event import everything, finite
from .._core.joint import joint_of
from .._core.law import Law, checked_law
from .._errors import AccuracyError, InputError
from .._scenarios.law import Scenarios
from .._types import Array
from . import descent
from .constraints import TIGHT, UNBOUNDED, Constraints


@dataclass(frozen=True, eq=False)
class Portfolio:
    """Optimal weights, and the risk and the mean of their loss."""

    weights: Array
    expected_shortfall: float
    value_at_risk: float
    mean: float


def optimize_portfolio(
    law: Law,
    level: float,
    *,
    budget: float = 1.0,
    target_mean: float | None = None,
    bounds: Any = None,
) -> Portfolio:
    """Return the weights of least ES that sum to `budget` and have the mean loss `target_mean`.

    A mean return of 2% is a `target_mean` of −0.02. `bounds` is one pair (lower, upper), a pair
    for each line, a dict of pairs by name, or a pair of Series; None is no bound, so ``(0, None)``
    is long only.
    An infeasible or unbounded problem raises `InputError`.
    """
    means, level = _means(law), _checks.level(level)
    constraints = Constraints.of(law, means, budget, target_mean, bounds)
    if (outcomes := joint_of(law).outcomes()) is None:
        weights = descent.minimise(law, level, constraints)
    else:
        weights = _linear_programme(*outcomes, level, constraints)
    weights = np.clip(weights, constraints.lower, constraints.upper) * constraints.units + 0.0
    tail = law.total(weights).tail(level=level)
    return Portfolio(_checks.frozen(weights), tail.mean(), tail.threshold, float(means @ weights))


def efficient_frontier(
    law: Law,
    level: float,
    target_means: Any = None,
    *,
    points: int = 20,
    budget: float = 1.0,
    bounds: Any = None,
) -> list[Portfolio]:
    """Return the portfolio of least ES for each target mean loss.

    By default, `points` targets run from the mean of the safest portfolio to the least mean
    within `bounds`. Where that has no limit, they go as far again as the lines' means range.
    """
    if target_means is None:
        safest, means = optimize_portfolio(law, level, budget=budget, bounds=bounds), _means(law)
        least, _ = Constraints.of(law, means, budget, None, bounds).mean_range
        least = least if least > -math.inf else safest.mean - (abs(budget) or 1) * np.ptp(means)
        target_means = np.linspace(safest.mean, least, _checks.integer("points", points, 2))
    return [
        optimize_portfolio(law, level, budget=budget, target_mean=target, bounds=bounds)
        for target in _checks.vector("target_means", target_means)
    ]


def _means(law: Law) -> Array:
    joint = joint_of(checked_law(law))
    return np.asarray(finite(everything(joint).checked_means(joint)))


def _linear_programme(
    values: Array, probabilities: Array, level: float, limits: Constraints
) -> Array:
    """Solve the dual of Rockafellar and Uryasev's programme, which has one row a line.

    ES is the largest mean under probabilities of at most ``p / (1 − level)``. The weights come
    back as the multipliers of those rows.
    """
    count, lines = values.shape
    has_lower, has_upper = np.isfinite(limits.lower), np.isfinite(limits.upper)
    identity, values = np.eye(lines), values * limits.units
    sizes = np.abs(values).mean(axis=0)
    values /= sizes[sizes > 0].min(initial=sizes.max() or 1.0) ** 0.5 * (sizes.max() or 1.0) ** 0.5
    columns = [values.T, -limits.matrix.T, -identity[:, has_lower], identity[:, has_upper]]
    gains = [np.zeros(count), limits.targets, limits.lower[has_lower], -limits.upper[has_upper]]
    rows = np.hstack(columns)
    rows = np.vstack([rows, np.arange(rows.shape[1]) < count])
    box = np.tile([0.0, np.inf], (rows.shape[1], 1))
    box[:count, 1] = probabilities / (1 - level)
    box[count : count + len(limits.targets), 0] = -np.inf
    totals = np.append(np.zeros(lines), 1.0)
    result = linprog(-np.concatenate(gains), A_eq=rows, b_eq=totals, bounds=box, options=TIGHT)
    if result.status == 2:
        raise InputError(UNBOUNDED)
    if not result.success:
        raise AccuracyError(f"the linear programme was not solved: {result.message}")
    weights = np.clip(result.eqlin.marginals[:lines], limits.lower, limits.upper)
    # HiGHS drops what it takes for noise, so check both programmes, and that their values meet.
    risk = Scenarios(values @ weights, probabilities)[0].expected_shortfall(level)
    size = np.abs(values).mean(axis=0) @ np.abs(weights) + abs(risk)
    misses = (
        np.abs(limits.matrix @ weights - limits.targets).max() / max(np.abs(weights).max(), 1),
        np.abs((rows @ result.x - totals) / np.maximum(np.abs(rows) @ np.abs(result.x), 1)).max(),
        abs(risk + result.fun) / (size or 1.0),
    )
    if not max(misses) <= 1e-8:
        raise AccuracyError(
            f"the linear programme's solution is off by {max(misses):.1e}; if the lines differ "
            "greatly in size, change their units"
        )
    return np.asarray(weights)
