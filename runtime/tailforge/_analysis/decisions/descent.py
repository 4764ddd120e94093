"""Minimises the ES of a continuous law, and proves that the result is the minimum.

SLSQP with the exact gradient finds which bounds bind, and Newton's method with the exact
Hessian finishes. Where ES has a kink, as at a riskless position, cutting planes take over.
"""

from __future__ import annotations

import warnings

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, linprog, lsq_linear, minimize

from ..._base.errors import InputError, TailforgeError
from ..._base.types import Array
from ..._core.law import Law
from ..._numerics.budget import refuse
from .constraints import UNBOUNDED, Constraints
from .rules import TIGHT
from .sensitivities import Sensitivities

LEVERAGE = 1e5  # weights beyond this many budgets are taken as a sign of an unbounded problem
OPTIMALITY = 1e-8  # of the gradient along the constraints, or of the gap, relative to the gradient


class _Objective:
    """ES in units of a typical gradient. Remembers each gradient g, since ``ES(v) ≥ g·v``."""

    def __init__(self, law: Law, level: float, units: Array) -> None:
        self.law, self.level, self.units, self.unit = law, level, units, 0.0
        self.cuts: list[Array] = []

    def at(self, weights: Array) -> Sensitivities:
        found = Sensitivities(
            self.law,
            self.law.total(weights[: len(self.units)] * self.units).tail(
                level=self.level, rtol=1e-9
            ),
            "es",
        )
        gradient = np.pad(found.gradient * self.units, (0, len(weights) - len(self.units)))
        self.unit = self.unit or float(np.abs(gradient).max()) or 1.0
        self.cuts.append(gradient / self.unit)
        return found

    def __call__(self, weights: Array) -> tuple[float, Array]:
        return self.at(weights).value / self.unit, self.cuts[-1]


def minimise(law: Law, level: float, limits: Constraints) -> Array:
    """Return the optimal weights, in the constraints' units."""
    objective = _Objective(law, level, limits.units)
    start = np.clip(limits.matrix.T @ limits.targets, limits.lower, limits.upper)
    objective(start + (not start[: len(law)].any()))
    reach = LEVERAGE * max(1.0, np.abs(start).max())
    box = Bounds(np.maximum(limits.lower, -reach), np.minimum(limits.upper, reach))
    equalities = LinearConstraint(limits.matrix, limits.targets, limits.targets)
    options = {"ftol": 1e-13, "maxiter": 200 + 5 * len(start)}
    with (
        warnings.catch_warnings()
    ):  # before scipy 1.16, SLSQP says so when rounding crosses a bound
        warnings.filterwarnings("ignore", "Values in x were outside bounds", RuntimeWarning)
        weights = minimize(
            objective,
            start,
            jac=True,
            method="SLSQP",
            bounds=box,
            constraints=equalities,
            options=options,
        ).x
    if np.abs(weights).max() > reach / 100:
        _check_bounded(objective, weights, limits)
    polished = _newton(objective, weights, limits)
    return _cutting_planes(objective, weights, limits) if polished is None else polished


def _check_bounded(objective: _Objective, weights: Array, limits: Constraints) -> None:
    """ES is subadditive, so it falls without end along any admissible direction of negative ES."""
    direction = weights / np.abs(weights).max()
    free = np.where(direction > 0, limits.upper == np.inf, limits.lower == -np.inf)
    rows = limits.matrix[:, free]
    direction[~free] = 0
    direction[free] -= np.linalg.lstsq(rows, rows @ direction[free])[0]
    if objective(direction)[0] < 0:
        raise InputError(UNBOUNDED)


def _reduced(gradient: Array, rows: Array, at_lower: Array, at_upper: Array) -> Array:
    """Return the gradient less the constraints' part, whose multipliers need not be unique."""
    free = ~(at_lower | at_upper)
    multipliers, _, rank, _ = np.linalg.lstsq(rows[:, free].T, gradient[free], rcond=1e-12)
    if rank < len(rows):  # so choose those that give each bound's own multiplier its right sign
        pushes = np.eye(len(gradient))[:, ~free]
        lows = np.append(np.full(len(rows), -np.inf), np.where(at_upper, -np.inf, 0)[~free])
        highs = np.append(np.full(len(rows), np.inf), np.where(at_lower, np.inf, 0)[~free])
        found = lsq_linear(np.hstack([rows.T, pushes]), gradient, (lows, highs), "bvls", 1e-14)
        multipliers = found.x[: len(rows)]
    return np.asarray(gradient - rows.T @ multipliers)


def _newton(objective: _Objective, weights: Array, limits: Constraints) -> Array | None:
    """Return a point that meets the Karush-Kuhn-Tucker conditions, if one is near."""
    rows = limits.matrix
    at_lower, at_upper = weights <= limits.lower + 1e-9, weights >= limits.upper - 1e-9
    for _ in range(12):
        weights = np.where(at_lower, limits.lower, np.where(at_upper, limits.upper, weights))
        free, found = ~(at_lower | at_upper), objective.at(weights)
        gradient, missed = objective.cuts[-1], limits.targets - rows @ weights
        reduced = _reduced(gradient, rows, at_lower, at_upper)
        leaving = (at_lower ^ at_upper) & (np.where(at_lower, -reduced, reduced) > OPTIMALITY)
        stationary = np.abs(reduced[free]).max(initial=0) <= OPTIMALITY / 10
        if stationary and not leaving.any() and np.abs(missed).max() < 1e-12:
            return weights
        at_lower, at_upper, free = at_lower & ~leaving, at_upper & ~leaving, free | leaving
        try:
            hessian = found.hessian * np.outer(limits.units, limits.units) / objective.unit
            hessian = np.pad(hessian, (0, len(weights) - len(hessian)))
        except TailforgeError:
            return None
        system = np.block(
            [
                [hessian[np.ix_(free, free)], rows[:, free].T],
                [rows[:, free], np.zeros((len(rows),) * 2)],
            ]
        )
        weights[free] += np.linalg.lstsq(system, np.append(-reduced[free], missed))[0][: free.sum()]
        at_lower, at_upper = (
            at_lower | (weights < limits.lower),
            at_upper | (weights > limits.upper),
        )
    return None


def _cutting_planes(objective: _Objective, best: Array, limits: Constraints) -> Array:
    """Tighten the lower bound ``max g·v`` until it meets the best ES found."""
    lines, radius = len(best), max(1.0, np.abs(best).max())
    feasible = np.abs(limits.matrix @ best - limits.targets).max() < 1e-9 * radius
    least = objective(best)[0] if feasible else np.inf
    rows = np.column_stack([limits.matrix, np.zeros(len(limits.matrix))])
    for _ in range(100 + 30 * lines):
        box = [
            *zip(np.maximum(limits.lower, best - radius), np.minimum(limits.upper, best + radius))
        ]
        cuts = np.column_stack([objective.cuts, -np.ones(len(objective.cuts))])
        costs, zeros = np.append(np.zeros(lines), 1.0), np.zeros(len(cuts))
        model = linprog(
            costs, cuts, zeros, rows, limits.targets, [*box, (None, None)], options=TIGHT
        )
        if not model.success:
            break
        if (value := objective(model.x[:-1])[0]) < least:
            best, least = model.x[:-1], value
        if least - model.fun <= OPTIMALITY * radius:
            return best
    _check_bounded(objective, best, limits)
    refuse("the optimiser could not show that it had reached the least ES")
