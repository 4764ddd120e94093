"""Climbs the likelihood by L-BFGS, and knows where it has no maximum."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from ..._base.caching import cached_property
from ..._base.types import Array
from .likelihood import Chart, Freedom, Slope, State, slope

SPIKE = 1e-8  # a row whose own W is this small sits on a spike, if the density has one
NEAR = 1e-4  # and one this close may sit on a cusp
THINNEST = 1e-5  # the least deviation of any combination of standardised lines
ROUND = 60  # steps, after which the coordinates are centred anew


class Collapse(ArithmeticError):
    """The likelihood grows without bound: the scale is shrinking, or μ has settled on a `row`."""

    def __init__(self, state: State, row: int | None = None) -> None:
        self.state, self.row = state, row


class Outcome(NamedTuple):
    """Where a climb stopped; `row` is the observation that μ is on, if any."""

    state: State
    value: float
    steps: int
    converged: bool
    row: int | None = None


class Climber:
    """The standardised data, and when to stop."""

    def __init__(self, data: Array, tolerance: float, most_steps: int) -> None:
        self.data, self.tolerance, self.most_steps = data, tolerance, most_steps

    @cached_property
    def first_guess(self) -> State:
        """Return the location and scale of a Student t with 6 degrees, by reweighted means."""
        (count, n), weights = self.data.shape, np.ones(len(self.data))
        for _ in range(12):
            centre = weights @ self.data / weights.sum()
            centred = self.data - centre
            scatter = (centred.T * weights) @ centred / count + THINNEST**2 * np.eye(n)
            whiten = np.tril(np.linalg.inv(np.linalg.cholesky(scatter)))
            weights = (6 + n) / (6 + ((centred @ whiten.T) ** 2).sum(axis=1))
        return State(np.array([3.0, 0.0]), centre, whiten, np.zeros(n))

    def climb(self, start: State, freedom: Freedom) -> Outcome:
        """Find a local maximum. One on a cusp of the density has μ exactly on that observation."""
        found = self.ascend(start, freedom)
        chis, (a, b) = self._slope(found.state).chis, found.state.shape
        given = b - a - self.data.shape[1] / 2  # the λ of W given a row
        if chis.min() > NEAR or given > 1 or found.steps >= self.most_steps:
            return found
        row = int(chis.argmin())
        pinned = self.ascend(replace(found.state, centre=self.data[row], pinned=True), freedom)
        better = pinned._replace(row=row) if pinned.value > found.value else found
        return better._replace(steps=found.steps + pinned.steps)

    @np.errstate(all="ignore")
    def _slope(self, state: State) -> Slope:
        return slope(self.data, state)

    def ascend(self, state: State, freedom: Freedom, *, may_spike: bool = True) -> Outcome:
        """Run rounds of L-BFGS until a fresh one gains less than the tolerance for each row."""
        count, steps, before = len(self.data), 0, None
        while True:
            state, value, taken = self._round(state, freedom, self.most_steps - steps, may_spike)
            steps += max(taken, 1)
            converged = before is not None and value - before <= self.tolerance * count
            if converged or steps >= self.most_steps:
                return Outcome(state, value, steps, converged)
            before = value

    def _round(
        self, origin: State, freedom: Freedom, most_steps: int, may_spike: bool
    ) -> tuple[State, float, int]:
        chart, count = Chart(origin, freedom), len(self.data)
        best: list[tuple[float, State, Array]] = []  # the highest point so far

        def objective(point: Array) -> tuple[float, Array]:
            state, turn = chart.state(point)
            found = self._slope(state)
            with np.errstate(all="ignore"):
                gradient = chart.gradient(point, turn, found)
            if found.value == math.inf and not best:
                self._check(state, found.chis, may_spike)
            if not (math.isfinite(found.value) and np.isfinite(gradient).all()):
                if not best:
                    raise Collapse(state)
                return 1 - best[0][0] / count, np.zeros(len(point))  # which is worse: step back
            if not best or found.value > best[0][0]:
                best[:] = [(found.value, state, found.chis)]
            return -found.value / count, -gradient / count

        result = minimize(
            objective,
            chart.start,
            jac=True,
            method="L-BFGS-B",
            bounds=chart.bounds,
            callback=lambda _: self._check(*best[0][1:], may_spike),
            options={
                "maxiter": min(ROUND, most_steps),
                "maxcor": 30,
                "ftol": self.tolerance / 100,
                "gtol": math.sqrt(self.tolerance) / 300,
            },
        )
        value, state, chis = best[0]
        self._check(state, chis, may_spike)
        return state, value, int(result.nit)

    def _check(self, state: State, chis: Array, may_spike: bool) -> None:
        a, b = state.shape
        if may_spike and chis.min() < SPIKE and b - a <= len(state.skew) / 2 + 0.01:
            raise Collapse(state, int(chis.argmin()))
        # Under a power tail, enough repeated rows gain more from a narrow peak than the rest lose.
        tied = np.count_nonzero(chis == chis.min())
        if tied > 1 and b < 1e-3 < a - b <= tied * len(state.skew) / 2 / (len(chis) - tied):
            raise Collapse(state)
        if np.linalg.norm(state.whiten, 2) > math.sqrt(1 + 1 / (a + b)) / THINNEST:
            raise Collapse(state)
