"""The mean of a loss under a distortion, and its split by line: sums over the tables' nodes.

No one table holds both tails to their own digits. So the range is covered by several, and each
fades into the next.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import erfc

from ..._base.types import Array
from ..._model.margin import Curves
from ..._numerics.budget import TERM
from ..._numerics.estimate import Estimate
from .functional import Stencil, response
from .ladder import Ladder
from .table import Table
from .tables import Tables

MOST_ZONES = 60  # on each side
STRIDES = (
    4.0,
    1.5,
    0.5,
    0.0,
)  # from one table's end to the next plan, in its distance from the centre
FADE = 6.0  # erfc is below rounding from here on


class Zone(NamedTuple):
    """A ladder, and the ranges over which it fades in from below and out above."""

    ladder: Ladder
    fades: tuple[tuple[float, float] | None, tuple[float, float] | None]

    def shares(self, y: Array) -> Array:
        """Return its share at each value."""
        found = np.ones(len(y))
        for fade, sign in zip(self.fades, (-1, 1)):
            if fade is not None:
                t = sign * FADE * (2 * y - sum(fade)) / (fade[1] - fade[0])
                near = np.flatnonzero(np.abs(t) < FADE)
                found[near], found[t >= FADE] = found[near] * erfc(t[near]) / 2, 0.0
        return found


class Distorted:
    """Sums ``amount(term)``, which must rise, or else the lines, against a distorted law."""

    def __init__(
        self, tables: Tables, curves: Curves, amount: Callable[[Array], Array] | None, rtol: float
    ) -> None:
        self.tables, self.curves, self.amount, bulk = tables, curves, amount, tables.bulk
        self.rtol, self.origin, self.size = rtol / TERM, 0.0, abs(bulk.centre) + bulk.spread
        if amount is not None:
            low, self.origin, high = amount(
                bulk.centre + bulk.spread * np.array([-1, 0, 1])
            ).tolist()
            self.size = abs(self.origin) + high - low

    @np.errstate(all="ignore")
    def total(self) -> Estimate | None:
        """Return the sum, unless a tail is too heavy to be walked to its end."""
        bulk = self.tables.bulk
        if (middle := self.tables.ladder(bulk.centre)) is None:
            return None
        fades = self._fade(middle, -1), self._fade(middle, 1)
        parts = [self._summed(Zone(middle, fades))]
        for side, fade in zip((-1, 1), fades):
            sizes = [math.inf]
            while fade is not None:
                if len(sizes) > MOST_ZONES or (zone := self._next(fade, side)) is None:
                    return None
                parts.append(found := self._summed(zone))
                sizes.append(float(np.sum(found.scale)))
                fade, ratio = zone.fades[side > 0], sizes[-1] / (sizes[-2] or 1.0)
                self.size = max(self.size, sum(float(np.sum(each.scale)) for each in parts))
                if (
                    fade
                    and (rest := self._rest(zone, side, ratio, sizes[-1])) <= self.rtol * self.size
                ):
                    parts.append(Estimate(0.0, rest, 0.0))
                    break
        value, error, scale = (sum(each) for each in zip(*parts))
        value = value + self.origin
        return Estimate(
            value, error + 8 * bulk.error * self.size, np.sum(np.abs(value)) + np.sum(scale)
        )

    def _rest(self, zone: Zone, side: int, ratio: float, last: float) -> float:
        """Bound what lies beyond a zone, where the sums from zone to zone fall geometrically."""
        plan, fade = zone.ladder.plan, zone.fades[side > 0]
        assert fade is not None
        bulk, edge = plan.bulk, fade[side < 0]
        share = min(float(np.exp(plan.chernoff(np.array([edge]), side)[0])), 1.0)
        table = zone.ladder.finest
        if plan.side == side:
            share = abs(float(table.cells[0][int(edge / table.step) - table.first])) * math.exp(
                plan.level
            )
        weight = float((self.curves.upper if side > 0 else self.curves.lower)(np.array([share]))[0])
        far = np.array([bulk.centre + 2 * (edge - bulk.centre)])
        reach = (
            abs(float(self.amount(far)[0]) - self.origin) + self.size
            if self.amount
            else abs(far[0]) + self.size
        )
        is_light = bulk.term.indices[side > 0] == math.inf
        return (
            weight * reach * 4 / (1 - ratio * (not is_light))
            if is_light or ratio < 0.9
            else math.inf
        )

    def _reach(self, ladder: Ladder) -> tuple[float, float]:
        """Return the range in which a ladder's rounding and aliasing cannot matter."""
        table, bulk = ladder.table(0), self.tables.bulk
        u = np.linspace(*table.range, 257)
        y, floor = u * table.step, table.floor(u) * math.exp(table.plan.level)
        tails = np.interp(u - table.first - 0.5, np.arange(table.count), table.cells[0]) * math.exp(
            table.plan.level
        )
        curve, tails = self._curve(table), tails.clip(0, 1)
        doubt = curve(np.minimum(tails + floor, 1.0)) - curve(np.maximum(tails - floor, 0.0))
        doubt *= np.maximum(np.abs(y - bulk.centre), bulk.spread)
        own = np.abs(y - ladder.plan.y).argmin()
        is_near = np.abs(y - ladder.plan.y) <= ladder.plan.scale / 3
        bad = y[
            (doubt > max(self.rtol * (abs(bulk.centre) + bulk.spread), 3 * doubt[own])) & ~is_near
        ]
        low, high = (
            bad[bad < ladder.plan.y].max(initial=y.min()),
            bad[bad > ladder.plan.y].min(initial=y.max()),
        )
        return float(low), float(high)

    def _fade(self, ladder: Ladder, side: int) -> tuple[float, float] | None:
        """Return where a ladder fades out on one side, unless it reaches the end of the support."""
        term, edge, y = self.tables.term, self._reach(ladder)[side > 0], ladder.plan.y
        if side * (edge - (term.high if side > 0 else term.low)) >= -1e-9 * abs(edge - y):
            return None
        low, high = sorted([edge, edge - side * min(abs(edge - y), ladder.plan.scale) / 2])
        return low, high

    def _next(self, fade: tuple[float, float], side: int) -> Zone | None:
        """Return the farthest zone that reaches back over a fade."""
        term, bulk, edge = self.tables.term, self.tables.bulk, fade[side > 0]
        distance, room = (
            max(abs(edge - bulk.centre), bulk.spread),
            abs((term.high if side > 0 else term.low) - edge),
        )
        for stride in STRIDES:
            y = edge + side * min(stride * distance, room * stride / (1 + stride))
            if (ladder := self.tables.planned(y)) is not None:
                low, high = self._reach(ladder)
                if low <= fade[0] and fade[1] <= high:
                    own = self._fade(ladder, side)
                    return Zone(ladder, (fade, own) if side > 0 else (own, fade))
        return None

    def _curve(self, table: Table) -> Callable[[Array], Array]:
        return self.curves.upper if table.plan.side > 0 else self.curves.lower

    def _summed(self, zone: Zone) -> Estimate:
        """Return a zone's part, from a table that is fine enough."""
        climb = zone.ladder.climb(zone.ladder.table(0), self.rtol)
        found = [self._on(zone, climb.table)]
        while table := climb.after(min(float(np.max(each.error)) for each in found) / self.size):
            found.append(self._on(zone, table))
        return min(found, key=lambda each: float(np.max(each.error)))

    def _on(self, zone: Zone, table: Table) -> Estimate:
        curve, unit, sums, stencils = self._curve(table), math.exp(table.plan.level), [], []
        for level, cells in enumerate(table.cells):
            first, size = table.first >> level, 2.0**level
            u = size * (first + np.arange(1, len(cells)))
            y, tails = u * table.step, np.nan_to_num(cells * unit).clip(0, 1)
            shares, weights = zone.shares(y), curve(tails)
            steps = -np.diff(weights) * shares
            amounts = (
                self.amount(y) - self.origin if self.amount else np.abs(y) + self.tables.bulk.spread
            )
            sums.append(steps @ amounts)
            if self.amount is None:
                masses = -np.diff(tails)
                slopes = np.where(np.abs(masses) > 1e-14 * tails[1:], steps / masses, 0.0)
                stencils.append(
                    Stencil(first, unit * np.diff(np.nan_to_num(slopes), prepend=0, append=0))
                )
            if level == len(table.cells) - 1:
                moved = curve(np.minimum(tails[1:] + unit * table.floor(u), 1.0)) - weights[1:]
                noise = float(np.abs(moved) @ np.abs(np.diff(shares * amounts, append=0)))
                scale = float(np.abs(steps) @ np.abs(amounts))
        levels = np.array(sums)
        if self.amount is None:
            grid = table.grid
            ones = np.ones((1, grid.size), complex)
            levels = self.tables.term.line_means(
                grid, 0.0, ones, partial(response, table, stencils)
            ).T
        value, error = table.extrapolated(levels)
        if not table.is_exact and (table.is_rough or not self.curves.is_smooth):
            error = 2 * error + 2 * np.abs(np.diff(levels) / [1, 2, 4]).max(axis=-1) * (
                not self.curves.is_smooth
            )
        error = (
            error
            + 2 * noise
            + (table.hidden * abs(table.step) * scale / self.size) * (not self.curves.is_smooth)
        )
        return Estimate(value, np.where(error == error, error, np.inf), scale)
