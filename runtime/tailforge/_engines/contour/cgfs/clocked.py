"""A term over a gamma horizon: ``K_T(K(z))``, where ``K_T(u) = −shape · log(1 − scale · u)``."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ...._base.types import Array
from ...._model.cgf import Cgf, Directions, Escape, Facts, Levels, Place
from ...._model.form import STATIC, Form
from ...._numerics.kernels.series import Arithmetic, Series
from ...counts import Count

CLEARANCE = 0.05  # the least angle between the logarithm's argument and its cut


class Clock(Count):
    """K_T is the negative binomial count's G. A drift carries its argument around the pole."""

    def is_past_pole(self, inner: Array) -> Array:
        return np.asarray(np.abs(inner.imag) <= -CLEARANCE * inner.real)


class Clocked(Cgf):
    """The base's location is a drift here, so this term has none."""

    def __init__(self, base: Cgf, shape: float, scale: float) -> None:
        self.base, self.shape, self.scale, own = base, shape, scale, base.facts
        self.form = Form({STATIC: base.weights})
        self.clock, self.drift = Clock(shape * scale, -shape, -scale), base.place(base.weights)
        location, pace = self.drift.location, self.drift.location + own.typical
        spread = math.sqrt(self.clock.mean * (own.spread**2 + scale * pace**2))
        can_rise = location + own.high > 0
        has_shifts = own.is_stepped or any(base.shift_range(0.0, base.own))
        self.facts = Facts(
            typical=self.clock.mean * pace,
            spread=spread,
            edge=self._edge(spread) if can_rise else own.edge,
            low=0.0 if location + own.low >= 0 else -math.inf,
            high=math.inf if can_rise else 0.0,
            tail_index=own.tail_index,
            mean_error=self.clock.mean * own.displacement,
            turn=0.0 if has_shifts else own.turn,
            cost=own.cost,
        )

    def _level(self, z: Array) -> Array:
        """Return K, with the drift."""
        return np.asarray(self.base.exponent(z).value + z * self.drift.location)

    @np.errstate(all="ignore")
    def _edge(self, spread: float) -> float:
        """Return where K reaches the pole of K_T, or else its own edge."""
        low, high = 0.0, min(self.base.facts.edge * (1 - 1e-12), 1e12 / (spread or 1.0))
        points = high * np.geomspace(1e-24, 1, 80)
        for _ in range(12 if high else 0):
            is_inside = self._level(points + 0j).real * self.scale < 1
            low = points[is_inside].max(initial=low)
            high = points[~is_inside].min(initial=high)
            points = np.linspace(low, high, 32)
        return float(low)

    def mirrored(self) -> Clocked:
        return Clocked(self.base.mirrored(), self.shape, self.scale)

    def place(self, weights: Array) -> Place:
        return Place(0.0, self.clock.mean * sum(self.base.place(weights)))

    def series(self, z: Array, directions: Directions, centred: bool) -> Series:
        grid = directions.grid
        found, do = self.base.series(z, directions, centred), Arithmetic.on(grid, len(z))
        places = np.array([self.drift, *map(self.base.place, directions.weights)])
        pace, *paces = places @ [1, centred]
        tangent = np.outer(grid.linear(np.array(paces)), np.ones(len(z), complex))
        tangent[0] = z * pace
        if centred:
            return self.clock.centred_cgf(found, tangent, grid.degrees, do)
        return self.clock.cgf(
            do.sum(1.0, [(1.0, found), (1.0, Series(tangent, np.abs(tangent)))]), do
        )

    def levels(self, z: Array) -> Levels:
        own, (actual, bound) = self._level(z), self.base.levels(z)
        return Levels(*(self.clock.log_size(1 + u) for u in (own, own + (bound - actual))))

    def escapes(self, weights: Array, powers: Sequence[int]) -> list[Escape]:
        return self.base.escapes(weights, powers)
