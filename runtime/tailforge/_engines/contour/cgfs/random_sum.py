"""The total of a random number of claims: ``K(z) = G(A(z) − 1)``."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from ...._base.types import EPSILON, Array
from ...._model.cgf import Cgf, Directions, Escape, Facts, Levels, Place
from ...._model.form import STATIC, Form
from ...._numerics.kernels.series import Arithmetic, Series
from ...counts import Count
from .claims import Claim


class RandomSum(Cgf):
    """`claim` makes one claim's side of a total. All lines are moved by `origin`."""

    def __init__(
        self, count: Count, claim: Callable[[Array], Claim], weights: Array, origin: Array
    ) -> None:
        self.count, self._claim_of, self.origin = count, claim, origin
        self.form, self.claim = Form({STATIC: weights}), (one := claim(weights))
        fewest, most = count.support
        low = one.low * (most if one.low < 0 else fewest) if one.low < 0 or fewest else 0.0
        high = one.high * (most if one.high > 0 else fewest) if one.high > 0 or fewest else 0.0
        atoms, log_top = one.atoms, -math.inf
        if high == 0:
            log_top = count.log_none(one.nonzero)
        elif high < math.inf and (on_top := atoms.chances[atoms.values == one.high].sum()):
            log_top = most * math.log(count.odds * on_top)
        values, chances = one.sketch(count.mean)
        mean = float(chances @ values)
        variance = count.mean * (chances @ (values - mean) ** 2) + count.variance * mean**2
        self.facts = Facts(
            typical=count.mean * mean,
            spread=math.sqrt(variance / min(count.mean * one.nonzero, 1.0)) if variance else 0.0,
            edge=one.edge,
            low=low,
            high=high,
            tail_index=one.index,
            location=float(weights @ origin),
            mean_error=EPSILON * one.blur * count.mean * float(chances @ np.abs(values)),
            log_atoms=float(count.log_mean(atoms.chances.sum())) if one.has_density else 0.0,
            log_top=log_top,
            is_stepped=bool(atoms.values.any()),
            has_density=one.has_density,
            hollow=max(one.low, -one.high, 0.0),
            turn=one.turn,
            cost=one.cost,
        )

    def mirrored(self) -> RandomSum:
        return RandomSum(self.count, self._claim_of, -self.weights, self.origin)

    def place(self, weights: Array) -> Place:
        return Place(float(weights @ self.origin), self.count.mean * self.claim.mean(weights))

    def series(self, z: Array, directions: Directions, centred: bool) -> Series:
        grid, claim = directions.grid, self.claim
        found, do = claim.series(z, directions, centred), Arithmetic.on(grid, len(z))
        if not centred:
            return self.count.cgf(found, do)
        if not self.count.odds:
            return do.sum(0.0, [(self.count.mean, found)])
        tangent = np.outer(
            grid.linear(np.array(list(map(claim.mean, directions.weights)))),
            np.ones(len(z), complex),
        )
        tangent[0] = z * claim.mean(self.weights)
        return self.count.centred_cgf(found, tangent, grid.degrees, do)

    def exponent(self, z: Array) -> Series:
        nothing = self.own._replace(weights=0 * self.own.weights)
        value, error = self.series(z, nothing, False)
        near = self.is_central(z)
        if near.any():
            value[:, near], error[:, near] = self.series(z[near], nothing, True)
            value[0, near] += z[near] * self.place(self.weights).centre
        return Series(value[0], error[0])

    def levels(self, z: Array) -> Levels:
        actual, size = self.claim.sizes(z)
        return Levels(self.count.log_size(actual), self.count.log_mean(size))

    def shift_range(self, x: float, directions: Directions) -> tuple[float, float]:
        shifts = self.claim.shifts(directions)
        if not shifts.any():
            return 0.0, 0.0
        size = self.claim.sizes(np.array([x + 0j]))[1]
        most = self.count.reach(size, size, 80.0)
        return most * min(shifts[0], 0.0), most * max(shifts[-1], 0.0)

    def escapes(self, weights: Array, powers: Sequence[int]) -> list[Escape]:
        return self.claim.escapes(weights, powers) if self.count.mean else []
