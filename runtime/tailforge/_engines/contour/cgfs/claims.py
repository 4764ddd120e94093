"""What a random sum needs of one claim, whose lines are weighted into the amount T."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

from ...._base.types import Array
from ...._model.cgf import TURN, Directions, Escape
from ...._numerics.kernels.series import Series

MOST_EXPONENT = 300.0  # of a tilted claim, which stays in range when squared


class Points(NamedTuple):
    """Values of T, and their probabilities."""

    values: Array
    chances: Array


class Claim(ABC):
    """``A(z + ν) = E exp(zT + ν · directions)``."""

    weights: Array
    low: float
    high: float
    atoms: Points
    nonzero: float  # P(T ≠ 0)
    edge: float
    index: float = math.inf
    turn: float = TURN
    blur: float = 2.0  # of the mean, in units of the rounding error
    cost: int = 1
    has_density: bool = True
    has_mgf: bool = True  # at z = 1

    @abstractmethod
    def mean(self, weights: Array) -> float:
        """Return the mean of a total of one claim's lines, or zero if it has none."""

    @abstractmethod
    def sketch(self, count: float) -> Points:
        """Return a rough law of T, without what `count` claims are unlikely to reach."""

    @abstractmethod
    def series(self, z: Array, directions: Directions, centred: bool) -> Series:
        """Return A, and if `centred` A less 1 and its terms in the means."""

    @abstractmethod
    def sizes(self, z: Array) -> tuple[Array, Array]:
        """Return A, and a smooth bound on its size."""

    @abstractmethod
    def shifts(self, directions: Directions) -> Array:
        """Return the amounts at which a claim has an atom or a kink, in order."""

    def escapes(self, weights: Array, powers: Sequence[int]) -> list[Escape]:
        """Describe a product of totals where one claim is very large."""
        return []
