"""The cgf of a loss on one family, which states tilted moments. Its series follows from those."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Self, cast

import numpy as np

from .._base.caching import cached_property
from .._base.errors import DivergenceError
from .._base.types import EPSILON, Array
from .._numerics.estimate import Estimate
from .._numerics.kernels.series import Arithmetic, Series
from .callbacks import Callbacks, Kernels
from .cgf import CONSTANT, Cgf, Directions, Escape, Levels, Place
from .event import everything
from .form import Form
from .joint import Joint
from .measure import Factor, Measure

RUNG, MOST_RUNGS = 1.1, 600  # the ratio of successive heights on a path, and their number


class Leaf(Cgf):
    """A loss that is constant, so that no tilt changes the law. Subclasses tilt it."""

    facts = CONSTANT

    def __init__(self, joint: Joint, form: Form) -> None:
        self.joint, self.form, self._means = joint, form, dict[bytes, float]()

    def mirrored(self) -> Self:
        return type(self)(self.joint, -self.form)

    @property
    def weights(self) -> Array:
        return cast(Array, self.joint.weights(self.form))

    def place(self, weights: Array) -> Place:
        facts = self.facts
        if facts.spread and (ratio := self.joint.form(weights).ratio(self.form)) is not None:
            return Place(ratio * facts.location, ratio * self._centre)
        if (mean := self._means.get(key := weights.tobytes())) is None:
            mean = self._plain(self._factors(weights[None], [0], [1])).value if weights.any() else 0
            mean = self._means[key] = mean if math.isfinite(mean) else 0.0
        return Place(mean, 0.0)

    @property
    def _centre(self) -> float:
        return self.facts.mean if math.isfinite(self.facts.mean) else 0.0

    def _factors(
        self, weights: Array, offsets: Sequence[float], powers: Sequence[int]
    ) -> list[Factor]:
        rows = zip(weights, offsets, powers)
        return [Factor(self.joint.form(row), offset, power) for row, offset, power in rows if power]

    @cached_property
    def _everything(self) -> Measure:
        return everything(self.joint).measure

    def _plain(self, factors: Sequence[Factor]) -> Estimate:
        """Return a moment of the law itself. NaN is one that diverges with no one sign."""
        try:
            return self._everything.moment(factors)
        except DivergenceError:
            return Estimate(math.nan, 0.0, math.inf)

    def exponent(self, z: Array) -> Series:
        return Series(np.zeros(len(z), complex), np.zeros(len(z)))

    def _moment_anywhere(self, z: Array, factors: Sequence[Factor]) -> tuple[Array, Array]:
        """Return `moment` at points that need not lie in order along a contour."""
        return self.moment(z, factors)

    def series(self, z: Array, directions: Directions, centred: bool) -> Series:
        (weights, grid), is_tilted = directions, self.facts.spread and z.any()
        offsets = [-place.location - centred * place.centre for place in map(self.place, weights)]
        value, error = np.zeros((grid.size, len(z)), complex), np.zeros((grid.size, len(z)))
        value[0], unused = 1, ~weights.any(axis=1)
        for k, powers in enumerate(grid.indices):
            if k and not powers[unused].any():
                factors = self._factors(weights, offsets, powers.tolist())
                found = self._moment_anywhere(z, factors) if is_tilted else self._plain(factors)
                value[k] = found[0] / grid.factorials[k]
                error[k] = found[1] / EPSILON / grid.factorials[k]
        if grid.order > 1:
            value, error = Arithmetic.on(grid, len(z)).function("log", Series(value, error), 0.0)
        value[0], error[0] = self.exponent(z) if is_tilted else (0, 0)
        drift = z * (centred * self._centre)
        value[0], error[0] = value[0] - drift, error[0] + np.abs(drift)
        return Series(value, error)

    def escapes(self, weights: Array, powers: Sequence[int]) -> list[Escape]:
        held = [power * bool(row.any()) for row, power in zip(weights, powers)]
        factors = self._factors(weights, [0.0] * len(held), held)
        if not factors or math.isfinite(value := self._plain(factors).value):
            return []
        is_signed = all((power - own) % 2 == 0 for power, own in zip(powers, held))
        return [Escape(0.0, float(np.sign(value)) if is_signed else math.nan)]


class GeneratedCgf(Leaf):
    """A family sets `facts` and `parameters` for its generated kernels, and supplies `moment`."""

    kernels: Kernels
    parameters: Array
    room: int = 4  # how many numbers they write

    @cached_property
    def callbacks(self) -> Callbacks:
        return Callbacks.of(self.kernels, self.parameters, self.room, self.facts)

    def _path(self, z: Array) -> tuple[Array, Array | slice]:
        """Lead a path from the real axis through the points, for logarithms to follow."""
        if not self.facts.may_revive or not z.imag.any():
            return z, slice(None)
        order, first = np.argsort(z.imag, kind="stable"), 1e-3 / self.facts.spread
        rungs = min(max(math.log(z.imag.max() / first, RUNG), 0), MOST_RUNGS)
        heights = np.append(0, first * RUNG ** np.arange(rungs))
        start = z.real[0] * (z.real == z.real[0]).all() * (z.real[0] < self.facts.edge)
        reals = np.interp(heights, np.append(0, z.imag[order]), np.append(start, z.real[order]))
        path = np.append(reals + 1j * heights, z)
        order = np.argsort(path.imag, kind="stable")
        return path[order], np.argsort(order)[len(heights) :]

    def exponent(self, z: Array) -> Series:
        path, places = self._path(z)
        value, error = self.callbacks.along(path)
        return Series(value[places], error[places] / EPSILON)

    def _moment_anywhere(self, z: Array, factors: Sequence[Factor]) -> tuple[Array, Array]:
        path, places = self._path(z)
        value, error = self.moment(path, factors)
        return value[places], error[places]

    def levels(self, z: Array) -> Levels:
        actual, x, facts = self.exponent(z).value.real, float(z.real[0]), self.facts
        if not facts.may_revive or (z.real != x).any():
            return Levels(actual, actual)
        revived, unit = math.inf, 1 / facts.spread
        if not facts.span:
            own = self.callbacks.revival(x or 1e-9 * unit, unit)
            revived = max(self.callbacks.least_height, own)
        return Levels(actual, np.where(z.imag < revived, actual[0], actual))

    def escapes(self, weights: Array, powers: Sequence[int]) -> list[Escape]:
        return []

    def shift_range(self, x: float, directions: Directions) -> tuple[float, float]:
        return (self.facts.low, self.facts.high) if self.facts.span else (0.0, 0.0)
