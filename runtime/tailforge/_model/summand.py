"""A loss as one term of an independent sum: its cgf above the real axis, and some facts."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

from .._base.types import Array
from .._numerics.kernels.lattice import Lattice, lattice
from .._numerics.kernels.series import Series


class Place(NamedTuple):
    """A total is ``location + Y``. `centre` is the mean of Y, or zero if there is none."""

    location: float
    centre: float


class Directions(NamedTuple):
    """The weights of some totals, a row for each, and the powers of ν that are wanted."""

    weights: Array
    grid: Lattice


class Levels(NamedTuple):
    """Re K at some points, and a bound on it that hides no revival higher up."""

    actual: Array
    bound: Array


class Escape(NamedTuple):
    """How a product of totals grows where a heavy-tailed term is large.

    Its tilted mean is ``|z|^room`` from its plain one, which diverges unless `room` is positive.
    """

    room: float
    sign: float  # of the product out there, or NaN if it takes both
    is_tamed: bool = False  # whether the loss is then far below any threshold


class Summand(ABC):
    """``K(z) = log E exp(zY)`` for the loss ``weights·X = location + Y``, where Im z ≥ 0.

    Beyond the strip, K is continued analytically from above.
    """

    weights: Array
    typical: float  # somewhere in the bulk of Y
    spread: float
    low: float = -math.inf
    high: float = math.inf
    log_top: float = -math.inf  # of P(Y = high)
    log_atoms: float = -math.inf  # of the probability of all atoms
    is_stepped: bool = False  # whether it may have atoms away from zero
    has_density: bool = True  # besides its atoms
    edge: float  # K can be evaluated on (0, edge)
    index: float = math.inf  # of the upper tail
    turn: float = math.pi / 8  # how far a contour may lean from the vertical
    hollow: float = 0.0  # no value of Y is nearer to zero, but zero itself
    blur: float = 0.0  # how far rounding may have moved the law
    cost: int = 1  # roughly, of one evaluation

    @abstractmethod
    def mirrored(self) -> Summand:
        """Return the term −Y."""

    @abstractmethod
    def place(self, weights: Array) -> Place:
        """Return the location and centre of a total of the same lines."""

    @abstractmethod
    def series(self, z: Array, directions: Directions, centred: bool) -> Series:
        """Return the cgf of Y and the directions at (z, ν), by power of ν and node.

        Each is measured from its location, and if `centred` from its centre too.
        """

    def exponent(self, z: Array) -> Series:
        """Return K and its error."""
        value, error = self.series(z, self.own, False)
        return Series(value[0], error[0])

    @property
    def own(self) -> Directions:
        """The direction of the loss itself, to first order."""
        return Directions(self.weights[None], lattice((1,)))

    def levels(self, z: Array) -> Levels:
        """Return the size of the transform."""
        actual = self.exponent(z).value.real
        return Levels(actual, actual)

    def shift_range(self, x: float, directions: Directions) -> tuple[float, float]:
        """Bound the atoms and kinks that matter under the tilt x."""
        return 0.0, 0.0

    def escapes(self, weights: Array, powers: Sequence[int]) -> list[Escape]:
        """Describe a product of totals along each heavy tail."""
        return []
