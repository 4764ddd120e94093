"""Minimises the ES of scenarios, by a linear programme."""

from __future__ import annotations

import numpy as np
from scipy.optimize import linprog

from ..._base.errors import InputError
from ..._base.types import Array
from ..._laws.scenarios.law import Scenarios
from ..._numerics.budget import refuse
from .constraints import UNBOUNDED, Constraints
from .rules import TIGHT


def minimise(
    values: Array,
    probabilities: Array,
    level: float,
    limits: Constraints,
    guess: Array | None = None,
) -> Array:
    """Solve on the rows that are bad for a guess, and add those that turn out to be bad too."""
    values = values * limits.units
    sizes = np.abs(values).mean(axis=0)
    values /= sizes[sizes > 0].min(initial=sizes.max() or 1.0) ** 0.5 * (sizes.max() or 1.0) ** 0.5
    used = np.zeros(len(values), bool)
    totals = values @ (
        1 / np.where(sizes > 0, sizes, np.inf) if guess is None else guess / limits.units
    )
    for share in 2, 1.3, 1.3, 1.3, 1.3, 4, np.inf, np.inf:
        order = np.argsort(-totals)
        count = np.searchsorted(np.cumsum(probabilities[order]), share * (1 - level))
        used[order[: count + 5 * values.shape[1]]] = True
        if (found := _solved(values[used], probabilities[used], level, limits)) is None:
            if used.all():
                raise InputError(UNBOUNDED)
            used[:] = True
            continue
        point, least, miss = found
        totals = values @ (weights := point[: values.shape[1]])
        risk = Scenarios(totals, probabilities)[0].expected_shortfall(level)
        gap = abs(risk - least) / (np.abs(values).mean(axis=0) @ np.abs(weights) + abs(risk) or 1.0)
        if gap <= 1e-12 or used.all():
            break
    # HiGHS drops what it takes for noise, so check both programmes, and that their values meet.
    if not max(miss, gap) <= 1e-8:
        refuse(
            f"the linear programme's solution is off by {max(miss, gap):.1e}; if the lines differ "
            "greatly in size, change their units"
        )
    return point


def _solved(
    values: Array, probabilities: Array, level: float, limits: Constraints
) -> tuple[Array, float, float] | None:
    """Solve the dual of Rockafellar and Uryasev's programme, which has one row a variable.

    ES is the largest mean under probabilities of at most ``p / (1 − level)``. The weights come
    back as the multipliers of those rows. Return them, the least ES, and the worst residual.
    """
    count, size = len(values), len(limits.lower)
    has_lower, has_upper, identity = (
        np.isfinite(limits.lower),
        np.isfinite(limits.upper),
        np.eye(size),
    )
    losses = np.pad(values.T, ((0, size - values.shape[1]), (0, 0)))
    rows = np.hstack([losses, -limits.matrix.T, -identity[:, has_lower], identity[:, has_upper]])
    gains = [np.zeros(count), limits.targets, limits.lower[has_lower], -limits.upper[has_upper]]
    rows = np.vstack([rows, np.arange(rows.shape[1]) < count])
    box = np.tile([0.0, np.inf], (rows.shape[1], 1))
    box[:count, 1] = probabilities / (1 - level)
    box[count : count + len(limits.targets), 0] = -np.inf
    totals, options = np.append(np.zeros(size), 1.0), TIGHT | {"presolve": False}
    result = linprog(-np.concatenate(gains), A_eq=rows, b_eq=totals, bounds=box, options=options)
    if result.status == 2:
        return None
    if not result.success:
        refuse(f"the linear programme was not solved: {result.message}")
    point = np.clip(result.eqlin.marginals[:size], limits.lower, limits.upper)
    misses = (
        np.abs(limits.matrix @ point - limits.targets).max() / max(np.abs(point).max(), 1),
        np.abs((rows @ result.x - totals) / np.maximum(np.abs(rows) @ np.abs(result.x), 1)).max(),
    )
    return point, -float(result.fun), float(max(misses))
