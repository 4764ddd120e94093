"""Cgfs add: the sum of independent terms, and of many copies of one."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import reduce

import numpy as np

from ...._base.types import Array
from ...._model.summand import Directions, Escape, Levels, Place, Summand, Terms
from ...._numerics.kernels.series import Series
from ...._numerics.spans import common_span

MOST_ATOMS = 2**22


class Sum(Summand):
    """Independent terms, each on its own slice of the lines."""

    def __init__(self, parts: Sequence[Summand]) -> None:
        self.parts, self.weights = parts, np.concatenate([part.weights for part in parts])
        ends = np.cumsum([len(part.weights) for part in parts])
        self._lines = [slice(end - len(part.weights), end) for part, end in zip(parts, ends)]
        for name in "typical", "low", "high", "log_top", "log_atoms", "blur", "cost":
            setattr(self, name, sum(getattr(part, name) for part in parts))
        for name in "edge", "index", "turn":
            setattr(self, name, min(getattr(part, name) for part in parts))
        self.spread = math.hypot(*(part.spread for part in parts))
        self.has_density = any(part.has_density for part in parts if part.spread)
        spans = [part.span for part in parts if part.spread]
        self.span = common_span(np.array(spans)) if all(spans) else 0.0

    def _each(self, directions: Directions) -> list[tuple[Summand, Directions]]:
        own = (directions._replace(weights=directions.weights[:, lines]) for lines in self._lines)
        return list(zip(self.parts, own))

    def mirrored(self) -> Sum:
        return Sum([part.mirrored() for part in self.parts])

    def place(self, weights: Array) -> Place:
        places = (part.place(weights[lines]) for part, lines in zip(self.parts, self._lines))
        return Place(*map(math.fsum, zip(*places)))

    def series(self, z: Array, directions: Directions, centred: bool) -> Series:
        found = (part.series(z, own, centred) for part, own in self._each(directions))
        return Series._make(map(sum, zip(*found)))

    def levels(self, z: Array, top: float) -> Levels:
        return Levels._make(map(sum, zip(*(part.levels(z, top) for part in self.parts))))

    def terms(self, z: Array, x: float, directions: Directions) -> Terms:
        found = (part.terms(z, x, own) for part, own in self._each(directions))
        return reduce(lambda first, second: first.times(second, directions.grid), found)

    def headroom(self, z: Array, directions: Directions) -> Array:
        return np.sum([part.headroom(z, own) for part, own in self._each(directions)], axis=0)

    def shift_range(self, x: float, directions: Directions) -> tuple[float, float]:
        lows, highs = zip(*(part.shift_range(x, own) for part, own in self._each(directions)))
        return sum(lows), sum(highs)

    def atoms(self) -> Array:
        points = np.zeros(1)
        for own in (part.atoms() for part in self.parts):
            points = (
                np.unique(np.add.outer(points, own))
                if len(points) * len(own) <= MOST_ATOMS
                else own[:0]
            )
        return points

    def escapes(self, weights: Array, powers: Sequence[int]) -> list[Escape]:
        pairs = zip(self.parts, self._lines)
        return [each for part, lines in pairs for each in part.escapes(weights[:, lines], powers)]


class Multiple(Summand):
    """The sum of `times` copies of a term that has no atom but at zero."""

    def __init__(self, base: Summand, times: float) -> None:
        self.base, self.times, self.weights = base, times, base.weights
        for name in "typical", "low", "high", "log_top", "log_atoms", "blur":
            setattr(self, name, times * getattr(base, name))
        for name in "edge", "index", "turn", "span", "cost":
            setattr(self, name, getattr(base, name))
        self.spread = base.spread * math.sqrt(times)

    def mirrored(self) -> Multiple:
        return Multiple(self.base.mirrored(), self.times)

    def place(self, weights: Array) -> Place:
        return Place(*(self.times * each for each in self.base.place(weights)))

    def series(self, z: Array, directions: Directions, centred: bool) -> Series:
        return Series(*(self.times * each for each in self.base.series(z, directions, centred)))

    def levels(self, z: Array, top: float) -> Levels:
        return Levels(*(self.times * each for each in self.base.levels(z, top)))

    def escapes(self, weights: Array, powers: Sequence[int]) -> list[Escape]:
        return self.base.escapes(weights, powers)
