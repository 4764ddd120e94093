"""What a law supplies to be inverted: its cgf along a loss, and some facts about that loss."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._base.caching import cached_property
from .._base.types import Array
from .._numerics.kernels.cumulants import moment_of
from .._numerics.kernels.lattice import Lattice, lattice
from .._numerics.kernels.series import Series
from .form import Form
from .measure import Factor

if TYPE_CHECKING:
    from .callbacks import Callbacks
    from .joint import Joint

CENTRED = 30.0  # up to this |z| spread, a cgf is taken about the mean
TURN = math.pi / 8  # from the vertical, along which even a normal transform dies out


class Facts(NamedTuple):
    """What is known of ``loss = location + Y`` without integrating. All else is about Y."""

    typical: float  # somewhere in the bulk
    spread: float
    edge: float  # K can be evaluated on (0, edge)
    mean: float = math.nan  # which may diverge, and is needed only with callbacks
    low: float = -math.inf
    high: float = math.inf
    tail_index: float = math.inf
    location: float = 0.0
    # What rounding did to the law:
    residue: float = 0.0  # what it left out of `location`
    mean_error: float = 0.0
    blur: float = 0.0  # the largest relative uncertainty of a derived parameter
    # Its atoms:
    log_atoms: float = -math.inf  # of the probability of them all
    log_top: float = -math.inf  # of P(Y = high)
    is_stepped: bool = False  # whether any may lie away from zero
    has_density: bool = True  # besides them
    hollow: float = 0.0  # no value is nearer to zero, but zero itself
    span: float = 0.0  # of the lattice that Y lies on, if it does
    frequencies: tuple[float, ...] = ()  # and those of the exponentials in K
    # Its transform:
    turn: float = TURN  # how far a contour may lean; zero unless K is analytic off the real axis
    may_revive: bool = False  # whether it must be surveyed, and its logarithms followed on a path
    cost: int = 1  # roughly, of one evaluation

    @property
    def log_atom(self) -> float:
        """The log-probability of zero, if no other value has any."""
        return -math.inf if self.is_stepped else self.log_atoms

    @property
    def displacement(self) -> float:
        """How far rounding may have moved the law."""
        return self.mean_error + self.blur * self.spread + abs(self.residue)


CONSTANT = Facts(0.0, 0.0, math.inf, 0.0, 0.0, 0.0)._replace(
    log_atoms=0.0, log_top=0.0, has_density=False, turn=math.pi / 2
)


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


class Cgf(ABC):
    """``K(z) = log E exp(zY)`` for the loss ``form·X = location + Y``, where Im z ≥ 0.

    Beyond the strip, K is continued analytically from above. Tilting by exp(zY) turns the model
    into a complex-valued law, whose cumulants are the ν-derivatives of K.
    """

    form: Form
    facts: Facts

    @abstractmethod
    def mirrored(self) -> Cgf:
        """Return that of −Y."""

    @abstractmethod
    def place(self, weights: Array) -> Place:
        """Return the location and centre of a total of the same lines."""

    @abstractmethod
    def series(self, z: Array, directions: Directions, centred: bool) -> Series:
        """Return the cgf of Y and the directions at (z, ν), by power of ν and node.

        Each is measured from its location, and if `centred` from its centre too.
        """

    @cached_property
    def callbacks(self) -> Callbacks | None:
        """K as compiled code, which is far faster to invert, if it can be had as that."""
        return None

    @property
    def weights(self) -> Array:
        """Those of the lines in the loss."""
        return self.form.coefficients

    @property
    def own(self) -> Directions:
        """The direction of the loss itself, to first order."""
        return Directions(self.weights[None], lattice((1,)))

    def exponent(self, z: Array) -> Series:
        """Return K and its error."""
        value, error = self.series(z, self.own, False)
        return Series(value[0], error[0])

    def moment(self, z: Array, factors: Sequence[Factor]) -> tuple[Array, Array]:
        """Return the tilted mean of a product along a contour, and a bound on its rounding."""
        weights = np.array([factor.form.coefficients for factor in factors if factor.form])
        grid, centred = lattice(tuple(f.power for f in factors)), self.is_central(z[0])
        offsets = np.array([self.place(row) for row in weights]) @ [1, centred]
        series = self.series(z, Directions(weights, grid), bool(centred))
        return moment_of(series, grid, offsets + [factor.offset for factor in factors])

    def is_central(self, z: Array) -> Array:
        """Tell where K keeps more digits about the mean."""
        return np.asarray(np.abs(z) * self.facts.spread <= CENTRED)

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

    @property
    def atom_path(self) -> Array:
        """Points that lead from 0 to where only the atom at zero is left."""
        return np.zeros(1, complex)

    def deepened(self, x: float) -> Cgf | None:
        """Return the same cgf worked out finely enough for the tilt x, if this one is not."""
        return None

    def singular_density(self, y: float) -> float | None:
        """Return the log-density at a point where it cannot be integrated, and None elsewhere."""
        return -math.inf if 0 < abs(y) < self.facts.hollow else None

    def line_blur(self, x: float) -> float:
        """Return how far rounded parameters can move a line's mean under the tilt x, relatively."""
        return 0.0

    def line_means(self, joint: Joint, z: Array, weights: Array) -> tuple[Array, Array] | None:
        """Return ``Re weights @ (tilted means)`` and their typical size, if there is a fast way."""
        return None

    def line_products(
        self, joint: Joint, centres: Array, z: Array, weights: Array
    ) -> tuple[Array, Array] | None:
        """The same for second moments about `centres`; the size is that of the diagonal."""
        return None
