"""Where a table's tail passes some probabilities, and its integral from there on."""

from __future__ import annotations

import math

import numpy as np

from ..._base.types import EPSILON, Array
from .plan import LEVELS
from .stencils import TAIL
from .table import Table

SMEAR = 4.0  # standard deviations by which sharing amounts between nodes may move the total
NEWTON_STEPS = 4
SETTLED = 1e-5  # cells in a Newton step, after which the next would be lost in rounding


@np.errstate(all="ignore")
def quantiles(table: Table, targets: Array, is_own_side: bool) -> tuple[Array, Array]:
    """Return where the tail passes each target, and the error. That may be out of range.

    On a plateau, a quantile on the table's own side is the first point, and else the last.
    """
    cell, share = table.crossing(targets)
    rough = table.first + cell + 0.5 - share
    doubt = 2 * table.floor(rough) + targets * (table.plan.bulk.error + table.rounding)
    if not is_own_side or table.plan.level > -10:  # the level that was asked for is rounded
        doubt += EPSILON * math.exp(min(-table.plan.level, 700))
    # Out of range, only the direction counts, and the doubt there could turn that round.
    doubt[(rough < table.range[0] - 1) | (rough > table.range[1] + 1)] = 0.0
    early, late = (table.first + 0.0 + table.crossing(targets + x)[0] for x in (doubt, -doubt))
    if table.is_exact:  # a target that is within rounding of a step is meant to be on it
        return early if is_own_side else late, (late - early) * (doubt > 1e-9 * targets)
    bound = 1 + SMEAR * table.smear + (late - early) + 2 * table.grid.width * table.grid.is_smooth
    low, high = (
        np.maximum(rough - bound, table.range[0]),
        np.minimum(rough + bound, table.range[1]),
    )
    span = table.segment * table.grid.coarsest
    knot = np.rint(rough / span) * span if span else np.zeros(len(targets))
    on_knot = np.zeros(len(targets), bool)
    if (near := ((low <= knot) & (knot <= high)).nonzero()[0]).size:
        before, after = (table.read(knot[near], closed) for closed in (True, False))
        slack = before.error[TAIL] + after.error[TAIL]
        is_before, is_after = (
            targets[near] > before.value[TAIL] - slack,
            targets[near] < after.value[TAIL] + slack,
        )
        on_knot[near] = ~is_before & ~is_after
        low[near] = np.where(is_after & ~is_before, knot[near], low[near])
        high[near] = np.where(
            is_before & ~is_after, np.nextafter(knot[near] - 1e-9, -np.inf), high[near]
        )
    if not (inside := table.covers(rough)).all():  # the rest are held at an end of the range
        low[~inside] = high[~inside] = rough[~inside].clip(*table.range)
    u = np.minimum(np.maximum(rough, low), high)
    for _ in range(NEWTON_STEPS):
        tail, density, _ = table.limits(u)
        move = np.where(inside & (density > 0), (tail - targets) / density, 0.0)
        u = np.minimum(np.maximum(u + move, low), high)
        if not (np.abs(move) > SETTLED).any():
            break
    (tail, density, _), (tail_error, density_error, _) = table.read(u)
    error = np.where(
        density > 2 * density_error,
        (np.abs(tail - targets) + tail_error) / (density - density_error),
        np.inf,
    )
    is_better = inside & (error < bound)
    u, error = (
        np.where(is_better, u, rough),
        np.where(is_better, error, bound + table.hidden * table.grid.is_smooth),
    )
    return np.where(on_knot, knot, u), np.where(on_knot, 0.0, error)


@np.errstate(all="ignore")
def shortfalls(table: Table, u: Array, slip: Array, targets: Array) -> tuple[Array, Array]:
    """Return the integral of the tail from quantiles on, as ES needs it, and its error.

    ES is stationary in the quantile, so the error of that hardly counts. Beside an atom that
    is off the nodes, each level's own ES converges where its tail does not.
    """
    (tail, _, area), (doubt, _, error) = table.read(u)
    error = error + slip * np.minimum(np.abs(tail - targets) + doubt, np.maximum(targets, 1.0))
    if table.tally.stray:
        error += (
            table.smeared(targets) * min(2 * table.tally.stray / table.smear, 1.0) * (slip == 0)
        )
    if table.grid.levels < LEVELS or not (slip > 0.1).any():
        return area, error
    levels = np.empty((len(u), len(table.sums)))
    for level, sums in enumerate(table.sums):
        cell, _ = table.crossing(targets, level)
        levels[:, level] = 2**level * sums[cell] + (table.first + 2**level * cell - u) * targets
    own = 2 * np.abs(np.diff(levels) / [1, 2, 4]).max(axis=1) + table.floor(u) * table.grid.cells
    own += table.smeared(targets)
    return np.where(own < error, levels[:, 0], area), np.fmin(own, error)
