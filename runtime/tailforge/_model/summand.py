"""A loss as one term of an independent sum: its cgf above the real axis, and some facts."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._base.errors import AccuracyError
from .._base.types import Array
from .._numerics.kernels.lattice import Lattice, lattice
from .._numerics.kernels.series import Arithmetic, Series

MOST_VALUES = 2**24  # in the terms of one expansion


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


class Terms(NamedTuple):
    """``M(z + ν) = Σ exp(level + (z − x) shifts[j]) moments[j]``, where x is the real tilt.

    The moments are by shift, power of ν and node. They vary slowly with z.
    """

    shifts: Array
    level: Array
    moments: Array
    errors: Array  # in units of the rounding error

    def times(self, other: Terms, grid: Lattice) -> Terms:
        """Return the terms of an independent sum."""
        shifts = np.add.outer(self.shifts, other.shifts)
        check_size(shifts.size * self.moments[0].size)
        shape = *shifts.shape, *self.moments.shape[1:]
        moments, errors = np.zeros(shape, complex), np.zeros(shape)
        for i, j in grid.pairs:
            first, second = self.moments[:, None, i], other.moments[:, j]
            moments[:, :, i + j] += first * second
            errors[:, :, i + j] += (
                self.errors[:, None, i] * abs(second) + abs(first) * other.errors[:, j]
            )
        flat = -1, *shape[2:]
        return Terms(
            shifts.ravel(), self.level + other.level, moments.reshape(flat), errors.reshape(flat)
        )


class Escape(NamedTuple):
    """How a product of totals grows where a heavy-tailed term is large.

    Its tilted mean is ``|z|^room`` from its plain one, which diverges unless `room` is positive.
    """

    room: float
    sign: float  # of the product out there, or NaN if it takes both
    is_tamed: bool = False  # whether the loss is then far below any threshold


class NoExpansionError(AccuracyError):
    """A transform has too many jumps or kinks to be split into terms."""


def check_size(values: float) -> None:
    """Refuse an expansion that would not fit. One that diverges may have a size of NaN."""
    if not values <= MOST_VALUES:
        raise NoExpansionError("this loss has too many atoms or kinks to be inverted here")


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
    has_density: bool = True  # besides its atoms
    edge: float  # K can be evaluated on (0, edge)
    index: float = math.inf  # of the upper tail
    turn: float = math.pi / 8  # how far a contour may lean from the vertical
    hollow: float = 0.0  # no value of Y is nearer to zero, but zero itself
    span: float = 0.0  # of the lattice through 0 that Y lies on, if it does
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

    def levels(self, z: Array, top: float) -> Levels:
        """Return the size of the transform. The bound need hold up to the height `top` only."""
        actual = self.exponent(z).value.real
        return Levels(actual, actual)

    def terms(self, z: Array, x: float, directions: Directions) -> Terms:
        """Split the transform by its oscillating factors."""
        value, error = self.series(z, directions, False)
        level, doubt = value[0].copy(), error[0].copy()
        value[0], error[0] = 0, 0
        moments, errors = Arithmetic.on(directions.grid, len(z)).function(
            "exp", Series(value, error), 0.0
        )
        return Terms(np.zeros(1), level, moments[None], (errors + doubt * abs(moments))[None])

    def headroom(self, z: Array, directions: Directions) -> Array:
        """Return the log of the factor by which the terms may revive above these points."""
        actual, bound = self.levels(z, math.inf)
        return np.where(bound > actual, bound - actual, 0.0)  # far out, both may overflow

    def shift_range(self, x: float, directions: Directions) -> tuple[float, float]:
        """Bound the shifts of the terms that matter under the tilt x."""
        return 0.0, 0.0

    def atoms(self) -> Array:
        """Return, in order, the points that may be atoms of some weight."""
        return np.zeros(int(self.log_atoms > -math.inf))

    def escapes(self, weights: Array, powers: Sequence[int]) -> list[Escape]:
        """Describe a product of totals along each heavy tail."""
        return []
