"""Cgfs add: the sum of independent terms, and of many copies of one."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ...._base.types import Array
from ...._model.summand import Directions, Escape, Levels, Place, Summand
from ...._numerics.kernels.series import Series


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
        self.is_stepped = any(part.is_stepped for part in parts)
        self.has_density = any(part.has_density for part in parts if part.spread)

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

    def levels(self, z: Array) -> Levels:
        return Levels._make(map(sum, zip(*(part.levels(z) for part in self.parts))))

    def shift_range(self, x: float, directions: Directions) -> tuple[float, float]:
        lows, highs = zip(*(part.shift_range(x, own) for part, own in self._each(directions)))
        return sum(lows), sum(highs)

    def escapes(self, weights: Array, powers: Sequence[int]) -> list[Escape]:
        pairs = zip(self.parts, self._lines)
        return [each for part, lines in pairs for each in part.escapes(weights[:, lines], powers)]


class Multiple(Summand):
    """The sum of `times` copies of a term."""

    def __init__(self, base: Summand, times: float) -> None:
        self.base, self.times, self.weights = base, times, base.weights
        for name in "typical", "low", "high", "log_top", "log_atoms", "blur":
            setattr(self, name, times * getattr(base, name))
        for name in "edge", "index", "turn", "cost", "has_density", "is_stepped":
            setattr(self, name, getattr(base, name))
        self.spread = base.spread * math.sqrt(times)

    def mirrored(self) -> Multiple:
        return Multiple(self.base.mirrored(), self.times)

    def place(self, weights: Array) -> Place:
        return Place(*(self.times * each for each in self.base.place(weights)))

    def series(self, z: Array, directions: Directions, centred: bool) -> Series:
        return Series(*(self.times * each for each in self.base.series(z, directions, centred)))

    def levels(self, z: Array) -> Levels:
        return Levels(*(self.times * each for each in self.base.levels(z)))

    def shift_range(self, x: float, directions: Directions) -> tuple[float, float]:
        low, high = self.base.shift_range(x, directions)
        return self.times * low, self.times * high

    def escapes(self, weights: Array, powers: Sequence[int]) -> list[Escape]:
        return self.base.escapes(weights, powers)
