"""What a family must supply to be inverted: its MGF along a loss, and its tilted moments."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from types import ModuleType

import numpy as np

from .._base.types import Array
from .callbacks import Cgf, along
from .form import Form
from .joint import Joint
from .measure import Factor


class Transform(ABC):
    """``K(z) = log E exp(zY)`` for the loss ``form·X = location + Y``.

    Tilting by exp(zY) turns the model into a complex-valued law, whose moments are the
    ν-derivatives of the MGF over the MGF.
    """

    form: Form
    location: float = 0.0
    residue: float = 0.0  # what rounding left out of `location`
    kernels: ModuleType  # with the callbacks `exponent` and `slopes`
    parameters: Array  # what the callbacks read
    room: int = 4  # how many numbers they write
    mean: float
    mean_error: float = 0.0
    spread: float
    edge: float  # K is finite on (0, edge)
    low: float = -math.inf
    high: float = math.inf
    log_atom: float = -math.inf  # of an atom at Y = 0
    atom_path: Array  # points that lead from 0 to where only the atom is left
    may_bend: bool = True  # whether K is analytic off the real axis
    least_height: float = 0.0  # below which a small |M(z)| may still revive
    span: float = 0.0  # of the lattice that Y lies on, if it does
    frequencies: tuple[float, ...] = ()  # and those of the exponentials in K
    surveyed: bool = False  # whether each contour needs `stays_small` or `revival`
    blur: float = 0.0  # the largest relative uncertainty of a derived parameter

    @abstractmethod
    def mirrored(self) -> Transform:
        """Return the transform of −Y."""

    @abstractmethod
    def moment(self, z: Array, factors: Sequence[Factor]) -> tuple[Array, Array]:
        """Return the tilted mean of a product at each node, and a bound on its rounding."""

    def cgf(self) -> Cgf:
        """Return the law as the compiled drivers see it."""
        addresses = self.kernels.exponent.address, self.kernels.slopes.address
        spread, log_atom = self.spread / math.sqrt(-math.expm1(self.log_atom)), float(self.log_atom)
        shape = float(self.edge), spread, log_atom, log_atom
        bending = bool(self.may_bend), float(self.least_height)
        return Cgf(*addresses, self.parameters, self.room, *shape, *bending)

    def slip(self, y: float, error: float) -> float:
        """Bound how far, in spreads, rounded parameters move the law against y.

        The `error` of the probability there includes that, so it is a bound too.
        """
        rest = -math.expm1(self.log_atom)
        spread = self.spread / math.sqrt(rest)
        return min(error, max(self.blur * (1 + abs(y) / spread), self.mean_error / spread))

    def exponent(self, z: Array) -> tuple[Array, Array]:
        """Return K and its error along a path that starts on the real axis."""
        address, path = self.kernels.exponent.address, np.asarray(z, dtype=complex)
        real, imaginary, error = along(address, self.parameters, self.room, path, 3)
        return real + 1j * np.where(np.isfinite(imaginary), imaginary, 0.0), error

    def stays_small(self, z: Array, y: float, peak: float) -> bool:
        """Tell whether the integrand keeps falling along `z`: x, then the rest of a contour."""
        return True

    def deepened(self, x: float) -> Transform | None:
        """Return the same transform worked out finely enough for the tilt x, if this one is not."""
        return None

    def revival(self, x: float, unit: float) -> float:
        """Like `least_height`, up the one line from x, where |M| falls over about `unit`."""
        return 0.0

    def singular_density(self, y: float) -> float | None:
        """Return the log-density at a point where it cannot be integrated, and None elsewhere."""
        return None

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
