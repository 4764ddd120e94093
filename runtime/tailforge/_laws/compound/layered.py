"""A claim from a continuous law, sliced into layers. A total is piecewise linear in its size."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from tailforge_kernels import compound_base

from ..._base.types import EPSILON, Array
from ..._engines.contour.cgfs.claims import MOST_EXPONENT, Claim, Points
from ..._model.cgf import Directions, Escape
from ..._numerics.kernels.series import Series
from .rays import Path, Sums
from .sizes import Size


@lru_cache(maxsize=32)
def _path(size: Size, start: float, end: float) -> Path:
    return Path(size, (start - size.start) / size.scale, (end - size.start) / size.scale)


def sliced(claims: Array, breaks: Array) -> Array:
    """Return a row of layers for each claim."""
    return np.clip(claims[:, None] - breaks[:-1], 0, np.diff(breaks))


class Stretch(NamedTuple):
    """Claims from `start` to `end`, on which each total is ``value + slope · ξ``."""

    start: float
    end: float
    values: Array
    slopes: Array  # for ξ in the size's own units


class Layers(NamedTuple):
    """A size, and the break points between the lines."""

    size: Size
    breaks: Array

    def lines(self, claims: Array) -> Array:
        """Slice some claims."""
        return sliced(claims, self.breaks)

    def stretches(self, weights: Array) -> list[Stretch]:
        """Cut the support wherever one of the totals, a row of `weights` each, has a kink."""
        size, breaks = self.size, self.breaks
        starts = np.append(size.start, breaks[(size.start < breaks) & (breaks < size.end)])
        slopes = np.pad(weights, ((0, 0), (1, 1)))[:, np.searchsorted(breaks, starts, "right")]
        kept = np.append(True, (slopes[:, 1:] != slopes[:, :-1]).any(axis=0))
        kept[-1] |= (
            size.tail_index <= 1
        )  # so that all totals leave the same claims out of their centres
        starts, slopes = starts[kept], slopes[:, kept] * size.scale
        edges = np.append(starts, size.end).tolist()
        return list(map(Stretch, edges, edges[1:], self.lines(starts) @ weights.T, slopes.T))

    def path(self, start: float, end: float) -> Path:
        """Return the nodes for a stretch."""
        return _path(self.size, start, end)


class LayeredClaim(Claim):
    """The weights may be complex, for `series` at z = 1."""

    def __init__(self, layers: Layers, weights: Array) -> None:
        self.layers, self.size, self.weights = layers, layers.size, weights
        self._own = own = layers.stretches(weights.real[None])
        paths = [layers.path(each.start, each.end) for each in own]
        masses = np.array([path.moments[0] for path in paths])
        starts, slopes = (
            np.array([getattr(each, name)[0] for each in own]) for name in ("values", "slopes")
        )
        ends = starts + [slope and slope * path.length for slope, path in zip(slopes, paths)]
        ends[:-1] = starts[1:]
        self._ends = np.append(starts, ends[-1])
        self.low, self.high = float(self._ends.min()), float(self._ends.max())
        self.atoms = Points(starts[slopes == 0], masses[slopes == 0])
        self.nonzero = (
            1.0 if self.atoms.values.all() else float(masses[(slopes != 0) | (starts != 0)].sum())
        )
        self.turn, self.blur = self.size.angle / 2, 2 + abs(masses.sum() - 1) / EPSILON
        finite = self._ends[np.isfinite(self._ends)]
        # Under a tilt, exp(x T) must stay in range, and the likeliest claims must not underflow.
        largest = max(finite.max(), -self.high, 0.0)
        self.edge = MOST_EXPONENT / largest if largest else math.inf
        if ends[-1] == math.inf:
            self.edge = min(self.edge, self.size.edge * self.size.scale / slopes[-1])
            self.index, self.has_mgf = (
                self.size.tail_index,
                slopes[-1] < self.size.edge * self.size.scale,
            )

    def mean(self, weights: Array) -> float:
        total = 0.0
        for start, end, (value,), (slope,) in self.layers.stretches(weights[None]):
            mass, mean = self.layers.path(start, end).moments[:2]
            total += value * mass + (slope * mean if slope and mean < math.inf else 0.0)
        return float(total)

    def sketch(self, count: float) -> Points:
        values, chances = [], []
        for start, end, (value,), (slope,) in self._own:
            path = self.layers.path(start, end)
            shares = path.weights / (path.weights.sum() or 1.0)
            last = int((np.cumsum(shares) > 1 - 1 / (4 + 2 * count * path.moments[0])).argmax())
            values.append(value + slope * np.minimum(path.sizes, path.sizes[last]))
            chances.append(shares * path.moments[0])
        return Points(np.concatenate(values), np.concatenate(chances))

    def _sums(self, path: Path, zeta: Array, order: int, centred: bool = False) -> Sums:
        """Below the real axis, the integrals are the conjugates of those above."""
        if not zeta.any():
            moments = path.moments[: order + 1, None]
            return Sums(
                *(
                    np.where(centred and np.isfinite(moments), 0, moments)
                    * np.ones((2, 1, len(zeta)))
                )
            )
        below = zeta.imag < 0
        value, error = path.sums(np.where(below, zeta.conj(), zeta), order, centred)
        return Sums(np.where(below, value.conj(), value), error)

    def _in_powers(
        self, sums: Sums, values: Array, slopes: Array, directions: Directions
    ) -> Series:
        """Turn integrals of powers of ξ into the series of ``exp(ν · (values + slopes ξ))``."""
        matrix = directions.grid.in_powers(values, slopes)
        used = np.flatnonzero(matrix.any(axis=0))  # a moment that is not used may be infinite
        return Series(
            matrix[:, used] @ sums.value[used] + 0j, np.abs(matrix[:, used]) @ sums.error[used]
        )

    def series(self, z: Array, directions: Directions, centred: bool) -> Series:
        grid = directions.grid
        value, error = np.zeros((grid.size, len(z)), complex), np.zeros((grid.size, len(z)))
        for start, end, values, slopes in self.layers.stretches(
            np.vstack([self.weights, directions.weights])
        ):
            path, zeta, phase = self.layers.path(start, end), z * slopes[0], z * values[0]
            sums = self._sums(path, zeta, grid.order, centred)
            factor = np.exp(phase)
            sums = Sums(
                sums.value * factor, (sums.error + np.abs(sums.value * phase)) * np.abs(factor)
            )
            if centred:
                sums = self._restored(sums, path, zeta, phase)
            found = self._in_powers(sums, values[1:], slopes[1:], directions)
            if centred:
                found = self._with_moments(
                    found, sums, path, zeta, phase, values, slopes, directions
                )
            value, error = value + found.value, error + found.error
        return Series(value, error)

    def _restored(self, sums: Sums, path: Path, zeta: Array, phase: Array) -> Sums:
        """Return the integrals of ``(exp(zT) − 1) ξ^p``, for p = 0 less the term in zT."""
        moments = np.nan_to_num(path.moments[: len(sums.value)], posinf=0.0)
        rest = compound_base.exp_remainder(phase + 0j)
        added = np.outer(moments, rest + phase)
        added[0] = rest * moments[0] + (rest + phase) * zeta * moments[1]
        return Sums(sums.value + added, sums.error + np.abs(added))

    def _with_moments(
        self,
        found: Series,
        sums: Sums,
        path: Path,
        zeta: Array,
        phase: Array,
        values: Array,
        slopes: Array,
        directions: Directions,
    ) -> Series:
        """Put back, beyond the first order, what `_restored` leaves out."""
        grid = directions.grid
        moments = np.nan_to_num(path.moments[: grid.order + 1, None], posinf=0.0)
        plain = self._in_powers(Sums(moments, moments), values[1:], slopes[1:], directions)
        tangent = np.outer(
            grid.exponential(values[1:]) * (grid.degrees > 0),
            phase * moments[0] + zeta * moments[1],
        )
        higher = (grid.degrees > 1)[:, None]
        return Series(
            found.value + tangent + higher * plain.value,
            found.error + np.abs(tangent) + higher * plain.error,
        )

    def sizes(self, z: Array) -> tuple[Array, Array]:
        parts = [
            np.exp(z * value) * self._sums(self.layers.path(start, end), z * slope, 0).value[0]
            for start, end, (value,), (slope,) in self._own
        ]
        return np.sum(parts, axis=0), np.abs(parts).sum(axis=0)

    def shifts(self, directions: Directions) -> Array:
        stretches = self.layers.stretches(np.vstack([self.weights, directions.weights]))
        return np.unique(
            [*(each.values[0] for each in stretches), *self._ends[np.isfinite(self._ends)]]
        )

    def escapes(self, weights: Array, powers: Sequence[int]) -> list[Escape]:
        if self.size.tail_index == math.inf or self.layers.breaks[-1] < math.inf:
            return []
        pairs = list(zip(weights[:, -1].tolist(), powers))
        order, own = sum(power for slope, power in pairs if slope), self.weights[-1].real
        sign = math.prod(
            math.copysign(1, slope) ** power if slope else math.nan ** (power % 2)
            for slope, power in pairs
        )
        return [Escape(self.size.tail_index - order, sign, own < 0)] if order or own else []
