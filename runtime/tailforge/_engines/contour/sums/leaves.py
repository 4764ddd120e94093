"""The other families as terms of a sum. Their own kernels give the cgf and its derivatives."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from ...._base.caching import cached_property
from ...._base.errors import DivergenceError
from ...._base.types import EPSILON, Array
from ...._model.event import everything
from ...._model.joint import Joint
from ...._model.measure import Factor, Measure
from ...._model.summand import Directions, Escape, Levels, Place, Summand
from ...._model.transform import Transform
from ...._numerics.estimate import Estimate
from ...._numerics.kernels.series import Arithmetic, Series


class Leaf(Summand):
    """A loss that is constant, so that no tilt changes the law. Subclasses tilt it."""

    typical = spread = low = high = log_top = log_atoms = 0.0
    edge, turn, has_density = math.inf, math.pi / 2, False

    def __init__(self, joint: Joint, weights: Array) -> None:
        self.joint, self.weights = joint, weights
        self._means: dict[bytes, float] = {}

    @cached_property
    def _everything(self) -> Measure:
        return everything(self.joint).measure

    def mirrored(self) -> Leaf:
        return type(self)(self.joint, -self.weights)

    def place(self, weights: Array) -> Place:
        if (mean := self._means.get(key := weights.tobytes())) is None:
            mean = self._plain(weights[None], [0.0], [1]).value if weights.any() else 0.0
            mean = self._means[key] = mean if math.isfinite(mean) else 0.0
        return Place(mean, 0.0)

    def _factors(
        self, weights: Array, offsets: Sequence[float], powers: Sequence[int]
    ) -> list[Factor]:
        rows = zip(weights, offsets, powers)
        return [Factor(self.joint.form(row), offset, power) for row, offset, power in rows if power]

    def _plain(self, weights: Array, offsets: Sequence[float], powers: Sequence[int]) -> Estimate:
        """Return a moment of the law itself. NaN is one that diverges with no one sign."""
        try:
            return self._everything.moment(self._factors(weights, offsets, powers))
        except DivergenceError:
            return Estimate(math.nan, 0.0, math.inf)

    def _cgf(self, z: Array, centred: bool) -> Series:
        return Series(np.zeros(len(z), complex), np.zeros(len(z)))

    def _moment(
        self, z: Array, weights: Array, offsets: Sequence[float], powers: Sequence[int]
    ) -> tuple[Array, Array]:
        value, error, _ = self._plain(weights, offsets, powers)
        return np.full(len(z), value), np.full(len(z), error)

    def exponent(self, z: Array) -> Series:
        return self._cgf(z, False)

    def series(self, z: Array, directions: Directions, centred: bool) -> Series:
        weights, grid = directions
        offsets = [-place.location - centred * place.centre for place in map(self.place, weights)]
        moment, unused = (
            self._moment if z.any() else partial(Leaf._moment, self),
            ~weights.any(axis=1),
        )
        value, error = np.zeros((grid.size, len(z)), complex), np.zeros((grid.size, len(z)))
        value[0] = 1
        for k, powers in enumerate(grid.indices):
            if k and not powers[unused].any():
                found, doubt = moment(z, weights, offsets, powers.tolist())
                value[k], error[k] = (
                    found / grid.factorials[k],
                    doubt / EPSILON / grid.factorials[k],
                )
        if grid.order > 1:
            value, error = Arithmetic.on(grid, len(z)).function("log", Series(value, error), 0.0)
        value[0], error[0] = self._cgf(z, centred) if z.any() else (0, 0)
        return Series(value, error)

    def escapes(self, weights: Array, powers: Sequence[int]) -> list[Escape]:
        held = [power * bool(row.any()) for row, power in zip(weights, powers)]
        if not any(held) or math.isfinite(
            value := self._plain(weights, [0.0] * len(held), held).value
        ):
            return []
        is_signed = all((power - own) % 2 == 0 for power, own in zip(powers, held))
        return [Escape(0.0, float(np.sign(value)) if is_signed else math.nan)]


class Varying(Leaf):
    """A loss that is not constant."""

    has_density, turn = True, math.pi / 8
    log_top = log_atoms = -math.inf
    own_place: Place

    def place(self, weights: Array) -> Place:
        ratio = self.joint.form(weights).ratio(self.joint.form(self.weights))
        return (
            super().place(weights)
            if ratio is None
            else Place(*(ratio * each for each in self.own_place))
        )


class TransformLeaf(Varying):
    """A loss whose family has a `Transform`."""

    def __init__(self, joint: Joint, weights: Array, transform: Transform) -> None:
        super().__init__(joint, weights)
        self.transform, self.span, self.edge = transform, transform.span, transform.edge
        self.low, self.high, self.spread = transform.low, transform.high, transform.spread
        self.typical = transform.mean if math.isfinite(transform.mean) else 0.0
        self.own_place = Place(transform.location, self.typical)
        self.blur = transform.mean_error + transform.blur * self.spread + abs(transform.residue)
        self.is_stepped = bool(self.span)
        self.turn *= bool(transform.may_bend or self.span)
        self.has_density, self.log_atoms = not self.span, 0.0 if self.span else transform.log_atom
        self.log_top = transform.log_atom if self.high == 0 and not self.span else -math.inf

    def mirrored(self) -> Leaf:
        return type(self)(self.joint, -self.weights, self.transform.mirrored())

    def _follows_branches(self) -> bool:
        return self.transform.surveyed

    def _path(self, z: Array) -> tuple[Array, Array | slice]:
        """Lead a path from the real axis through the points, for logarithms to follow."""
        if not self._follows_branches() or not z.imag.any():
            return z, slice(None)
        order = np.argsort(z.imag, kind="stable")
        first, last = 1e-3 / self.spread, z.imag.max()
        heights = np.append(
            0, first * 1.1 ** np.arange(min(max(math.log(last / first, 1.1), 0), 600))
        )
        start = z.real[0] * (z.real == z.real[0]).all() * (z.real[0] < self.edge)
        reals = np.interp(heights, np.append(0, z.imag[order]), np.append(start, z.real[order]))
        path = np.append(reals + 1j * heights, z)
        order = np.argsort(path.imag, kind="stable")
        return path[order], np.argsort(order)[len(heights) :]

    def _cgf(self, z: Array, centred: bool) -> Series:
        path, places = self._path(z)
        value, error = (each[places] for each in self.transform.exponent(path))
        drift = z * (centred * self.own_place.centre)
        return Series(value - drift, error / EPSILON + np.abs(drift))

    def _moment(
        self, z: Array, weights: Array, offsets: Sequence[float], powers: Sequence[int]
    ) -> tuple[Array, Array]:
        path, places = self._path(z) if self.transform.surveyed else (z, slice(None))
        value, error = self.transform.moment(path, self._factors(weights, offsets, powers))
        return value[places], error[places]

    def levels(self, z: Array) -> Levels:
        actual, x = self.exponent(z).value.real, float(z.real[0])
        if not self.transform.surveyed or (z.real != x).any():
            return Levels(actual, actual)
        revived = (
            max(
                self.transform.least_height,
                self.transform.revival(x or 1e-9 / self.spread, 1 / self.spread),
            )
            if not self.span
            else math.inf
        )
        return Levels(actual, np.where(z.imag < revived, actual[0], actual))

    def escapes(self, weights: Array, powers: Sequence[int]) -> list[Escape]:
        return []

    def shift_range(self, x: float, directions: Directions) -> tuple[float, float]:
        return (self.low, self.high) if self.span else (0.0, 0.0)
