"""An event as weights on a table's cells, so that it can be applied to any spectrum."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..._base.caching import cached_property
from ..._base.types import Array
from ..._numerics.estimate import Estimate
from . import stencils
from .bins import midpoint
from .stencils import DENSITY
from .table import NEIGHBOURS, Table, untilted

JUMP = 4  # times the masses on the nodes beside it, that of an atom
ONWARDS = np.array([-0.5, 1.5])  # from the means of two cells to the value at their end


class Event(NamedTuple):
    """A "tail", the worst "share", an atom ("point"), a "density" or its "slope", at y.

    "partial" is a tail whose moments are not divided by its probability.
    """

    kind: str
    y: float
    closed: bool = False
    share: float = math.nan
    rest: float = math.nan

    @property
    def is_tail(self) -> bool:
        """Whether it holds all that lies beyond y."""
        return self.kind in ("tail", "share", "partial")


class Stencil(NamedTuple):
    """Weights on consecutive cells of a level, from its node `first` on."""

    first: int
    weights: Array


def _added(*parts: tuple[float, Stencil]) -> Stencil:
    first = min(each.first for _, each in parts)
    weights = np.zeros(max(each.first + len(each.weights) for _, each in parts) - first)
    for factor, (start, own) in parts:
        weights[start - first : start - first + len(own)] += factor * own
    return Stencil(first, weights)


def response(
    table: Table, stencils: Sequence[Stencil], scale: float, rest: Array, first: int, last: int
) -> Array:
    """Apply each level's stencil to a spectrum, with a draw on each finest node in a range."""
    grid = table.grid
    tails, found = grid.tails(rest[0]), np.empty((len(stencils), last + 1))
    for level, (part, (start, weights)) in enumerate(zip(grid.slices, stencils)):
        tilt, cells, used = grid.tilt * 2**level, grid.cells >> level, np.flatnonzero(weights)
        lead = int(used[0]) if len(used) else 0
        wrapped = np.bincount(
            (start + used) % cells, weights[used] * np.exp(-tilt * (used - lead)), cells
        )
        periodic = fft.irfft(fft.rfft(wrapped) * tails[part].conj())
        height = scale - table.plan.level + tilt * ((first >> level) - start - lead)
        own = untilted(periodic, (first >> level) % cells, (last >> level) + 1, height, -tilt)
        found[level] = reduce(_finer, [midpoint(grid.width)] * level, own)
    return found


def _finer(values: Array, weights: Array) -> Array:
    """Interpolate halfway between some values."""
    found, before = np.repeat(values, 2)[:-1], len(weights) // 2
    found[1::2] = np.convolve(values, weights)[before : before + len(values) - 1]
    return found


class Functional:
    """An event on each level of a table. A tail faces the table's way, or is the complement."""

    def __init__(self, table: Table, event: Event, sign: int) -> None:
        self.table, self.event, self.is_own = table, event, table.plan.side == sign
        self.u = float(table.snapped(np.array(sign * event.y)))
        self.is_complement = event.is_tail and not self.is_own
        self.unit = (
            math.exp(table.plan.level) if self.is_complement or event.kind == "partial" else 1.0
        )
        levels = range(table.grid.levels)
        self.stencils = [self._stencil(level, event.kind) for level in levels]
        below = (
            [self._stencil(k, "density") for k in levels]
            if event.kind == "slope"
            else self.stencils
        )
        self.masses = np.array(list(map(self._applied, levels, below)))
        if self.is_complement:
            self.masses = 1 - self.unit * self.masses
        if event.kind == "partial":
            self.masses = np.ones(len(levels))

    def _applied(self, level: int, stencil: Stencil) -> float:
        start = stencil.first - (self.table.first >> level)
        return float(
            self.table.cells[level][start : start + len(stencil.weights)] @ stencil.weights
        )

    def _at(self, level: int, closed: bool, derivative: int = 0) -> Stencil:
        table, first = self.table, self.table.first >> level
        if table.is_exact:
            return Stencil(math.ceil(self.u) - 1 if closed else math.floor(self.u), np.ones(1))
        u, segment = self.u / 2**level - first, table.segment * (table.grid.coarsest >> level)
        start = stencils.start_of(first, segment, len(table.cells[level]), u, closed)
        weights = stencils.weights(u - start, derivative) / 2.0 ** (level * derivative)
        return Stencil(first + start, weights)

    def _stencil(self, level: int, kind: str) -> Stencil:
        if kind in ("tail", "partial"):
            return self._at(level, self.event.closed == self.is_own)
        if kind == "density":
            return self._at(level, False, 1)
        if kind == "slope":
            return _added(
                ((1 if self.is_own else -1) / abs(self.table.step), self._at(level, False, 2))
            )
        if kind == "point":
            return _added((1.0, self._at(level, True)), (-1.0, self._at(level, False)))
        return self._share(level)

    @cached_property
    def _is_on_jump(self) -> bool:
        """Whether the threshold is on a node of every level, which holds far more than the next."""
        table = self.table
        if not table.segment or self.u % (table.segment * table.grid.coarsest):
            return False
        before, own, after = -np.diff(table.cells[0][int(self.u) - table.first - 2 :][:4])
        return bool(own > JUMP * (abs(before) + abs(after)))

    def _share(self, level: int) -> Stencil:
        """Return a tail with as much of an atom as it takes."""
        table, event = self.table, self.event
        target = math.exp(math.log(event.share if self.is_own else event.rest) - table.plan.level)
        if table.is_rough and self.u and not self._is_on_jump:  # each level splits its own node
            (cell,), (taken,) = table.crossing(np.array([target]), level)
            return Stencil((table.first >> level) + int(cell) - 1, np.array([taken, 1 - taken]))
        closed, beyond = self._at(level, True), self._at(level, False)
        if table.is_rough and self.u:  # a longer stencil would meet other atoms
            node = int(self.u) >> level
            closed, beyond = Stencil(node - 2, ONWARDS), Stencil(node, ONWARDS[::-1])
        elif not (self.u.is_integer() and table.has_atom(self.u)):
            return beyond
        most, least = self._applied(level, closed), self._applied(level, beyond)
        taken = (target - least) / (most - least)
        return _added((taken, closed), (1 - taken, beyond))

    def of(self, scale: float, periodic: list[Array]) -> Array:
        """Return, by level, the mass that a tilted tail puts on the table's side of the event."""
        table, pairs = self.table, zip(periodic, self.stencils)
        return np.array(
            [
                table.untilted(own, scale, level, first, len(weights)) @ weights
                for level, (own, (first, weights)) in enumerate(pairs)
            ]
        )

    def neighbours(self) -> list[Functional]:
        """Return the same event a few cells away, where the levels' differences are sampled too."""
        table, event = self.table, self.event
        if table.is_exact or event.kind == "point" or (event.kind == "share" and table.is_rough):
            return []
        sign, kind = (
            table.plan.side * (1 if self.is_own else -1),
            event.kind.replace("share", "tail"),
        )
        places = np.clip(self.u + NEIGHBOURS[[1, 3]], *table.range)
        return [
            Functional(table, Event(kind, sign * u * table.step), sign) for u in places.tolist()
        ]

    def doubt(self) -> float:
        """Return the relative error that the step leaves in the event's own mass."""
        masses = np.array([each.masses for each in self.neighbours()] or [self.masses * 0 + 1])
        value, error = self.table.extrapolated(masses)
        return float(np.nan_to_num(error / np.abs(value)).max()) * (not self.table.is_rough)

    def limit(self, levels: Array, whole: Array) -> tuple[Array, Array]:
        """Return a conditional mean from its sums by level and its plain mean, and its error."""
        sums = whole[..., None] - self.unit * levels if self.is_complement else self.unit * levels
        return self.table.extrapolated(sums / self.masses)

    def _gain(self) -> float:
        """Return how much of the error in a cell reaches the event."""
        table, derivatives = self.table, {"density": 1, "slope": 2}.get(self.event.kind, 0)
        if not derivatives:
            return float(np.abs(self.stencils[0].weights).sum())
        return float(8 * table.rate**derivatives / abs(table.step) ** (derivatives - 1))

    def mean(self, levels: Array, whole: Array, size: Array, noise: float = 0.0) -> Estimate:
        """The same with all its errors, given its usual size and the noise in its sums."""
        table, u, bulk = self.table, np.array([self.u]), self.table.plan.bulk
        value, error = self.limit(levels, whole)
        mass, size = abs(float(self.masses[0])), size + np.abs(value)
        error = error * (1 + table.is_rough)  # since no neighbours are sampled
        error += self._gain() * self.unit * (float(table.floor(u)[0]) * size + noise) / mass
        error += (
            8
            * (bulk.error + table.rounding / 4 + bulk.blur / bulk.spread)
            * (np.abs(value) + np.abs(whole) / mass)
        )
        if self.event.kind == "share":  # the threshold was found on another table
            target = math.exp(math.log(self.event.share) - table.plan.level * self.is_own)
            error += abs(float(table.extrapolated(self.masses)[0]) / target - 1) * size
            if table.is_rough and not self._is_on_jump:
                own = np.exp(
                    np.log([self.event.share if self.is_own else self.event.rest])
                    - table.plan.level
                )
                error += (
                    abs(table.step)
                    * self.unit
                    * float(table.smeared(own)[0])
                    / mass
                    * size
                    / (abs(self.event.y) + bulk.spread)
                )
        hidden = {"tail": table.hidden, "share": table.ripples[1] * (value.size > 1)}
        if length := hidden.get(self.event.kind):
            error += length * abs(float(table.read(u).value[DENSITY, 0])) * self.unit / mass * size
        return Estimate(value, np.where(error == error, error, np.inf), np.abs(value))
