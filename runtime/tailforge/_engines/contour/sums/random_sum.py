"""The total of a random number of claims: ``K(z) = G(A(z) − 1)``."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from ...._base.types import EPSILON, Array
from ...._model.summand import Directions, Escape, Levels, Place, Summand, Terms, check_size
from ...._numerics.kernels.lattice import Lattice
from ...._numerics.kernels.series import Arithmetic, Series
from .algebra import MOST_ATOMS
from .claims import Claim
from .counts import Count


class RandomSum(Summand):
    """`claim` makes one claim's side of a total. All lines are moved by `origin`."""

    def __init__(
        self, count: Count, claim: Callable[[Array], Claim], weights: Array, origin: Array
    ) -> None:
        self.count, self._claim_of, self.weights, self.origin = count, claim, weights, origin
        self.claim = one = claim(weights)
        for name in "edge", "index", "turn", "span", "cost", "has_density":
            setattr(self, name, getattr(one, name))
        fewest, most = count.support
        self.low = (
            one.low and one.low * (most if one.low < 0 else fewest)
            if one.low < 0 or fewest
            else 0.0
        )
        self.high = (
            one.high and one.high * (most if one.high > 0 else fewest)
            if one.high > 0 or fewest
            else 0.0
        )
        self.hollow = max(one.low, -one.high, 0.0)
        values, chances = one.atoms
        self.log_atoms = 0.0 if not one.has_density else float(count.log_mean(chances.sum()))
        if self.high == 0:
            self.log_top = count.log_none(one.nonzero)
        elif self.high < math.inf and (on_top := chances[values == one.high].sum()):
            self.log_top = most * math.log(count.odds * on_top)
        values, chances = one.sketch(count.mean)
        mean = float(chances @ values)
        variance = count.mean * (chances @ (values - mean) ** 2) + count.variance * mean**2
        self.typical = count.mean * mean
        self.spread = math.sqrt(variance / min(count.mean * one.nonzero, 1.0)) if variance else 0.0
        self.blur = EPSILON * one.blur * count.mean * float(chances @ np.abs(values))

    def mirrored(self) -> RandomSum:
        return RandomSum(self.count, self._claim_of, -self.weights, self.origin)

    def place(self, weights: Array) -> Place:
        return Place(float(weights @ self.origin), self.count.mean * self.claim.mean(weights))

    def series(self, z: Array, directions: Directions, centred: bool) -> Series:
        grid, claim = directions.grid, self.claim
        found, do = claim.series(z, directions, centred), Arithmetic.on(grid, len(z))
        if not centred:
            return self.count.cgf(found, do)
        if not self.count.odds:
            return do.sum(0.0, [(self.count.mean, found)])
        tangent = np.outer(
            grid.linear(np.array(list(map(claim.mean, directions.weights)))),
            np.ones(len(z), complex),
        )
        tangent[0] = z * claim.mean(self.weights)
        return self.count.centred_cgf(found, tangent, grid.degrees, do)

    def exponent(self, z: Array) -> Series:
        nothing = self.own._replace(weights=0 * self.own.weights)
        value, error = self.series(z, nothing, False)
        near = np.abs(z) * self.spread < 30
        if near.any():
            value[:, near], error[:, near] = self.series(z[near], nothing, True)
            value[0, near] += z[near] * self.place(self.weights).centre
        return Series(value[0], error[0])

    def levels(self, z: Array, top: float) -> Levels:
        count, (actual, size) = self.count, self.claim.sizes(z)
        level, bound = count.log_size(actual), count.log_mean(size)
        if np.ptp(z.real) or (found := self.claim.survey(z.real[0], top)) is None:
            return Levels(level, bound)
        # What counts of a rough transform is its root mean square over each octave.
        heights, sizes = found.heights[1:], np.exp(count.log_mean(found.sizes[1:]) - bound[0])
        octaves = np.floor(np.log2(heights / heights[0])).astype(int)
        means = np.sqrt(np.bincount(octaves, sizes**2) / np.maximum(np.bincount(octaves), 1))
        # Each revival at a round frequency is only as wide as the peak at zero.
        peaks = (
            np.exp(count.log_mean(found.round_sizes) - bound[0])
            * 8
            / (found.round_heights * self.spread)
        )
        rest = np.sqrt(np.mean(sizes[-len(sizes) // 2 :] ** 2)) + peaks.sum()
        later = np.maximum.accumulate(np.append(means[octaves], rest)[::-1])[::-1]
        later = np.log(later[np.searchsorted(heights, z.imag)]) + bound[0]
        return Levels(level, np.maximum(count.log_mean(np.abs(actual)), later))

    def headroom(self, z: Array, directions: Directions) -> Array:
        """The phases of the shifted pieces are free already, so only that of the other counts."""
        if self.count.odds == 1 or not self.has_density:
            return np.zeros(len(z))
        shifts, (parts, _) = self.claim.pieces(z, directions)
        piece = parts[shifts == 0, 0].sum(axis=0)
        return np.asarray(self.count.log_mean(np.abs(piece)) - self.count.log_size(piece))

    def shift_range(self, x: float, directions: Directions) -> tuple[float, float]:
        shifts = self.claim.shifts(directions)
        if not shifts.any():
            return 0.0, 0.0
        size = self.claim.sizes(np.array([x + 0j]))[1]
        most = self.count.reach(size, size, 80.0)
        return most * min(shifts[0], 0.0), most * max(shifts[-1], 0.0)

    def terms(self, z: Array, x: float, directions: Directions) -> Terms:
        """Expand in the oscillating factors, by an FFT over a torus on which they are constants."""
        shifts, (parts, errors) = self.claim.pieces(z, directions)
        tilts = np.exp(x * shifts)[:, None, None]
        parts, errors = parts * tilts, errors * tilts
        if self.count == Count.exactly(1):
            return Terms(shifts, np.zeros(len(z)), parts, errors)
        grid, sizes = directions.grid, np.abs(parts[:, 0])
        total = sizes.sum(axis=0)
        factors, counts, steps = self._torus(shifts, sizes, grid, len(z))
        shape = tuple(map(int, np.ptp(counts, axis=0) + 1))
        claims = np.einsum("cj,jpn->pcn", factors, parts).reshape(grid.size, -1)
        do = Arithmetic.on(grid, claims.shape[1])
        value, error = self.count.cgf(Series(claims, np.tile(errors.sum(axis=0), len(counts))), do)
        level = value[0].real.reshape(len(counts), -1).max(axis=0)
        value[0] -= np.tile(level, len(counts))
        if self.count.odds < 0:  # the expansion converges only short of the count's pole
            level[self.count.log_mean(total) == np.inf] = np.nan
        value, error = (
            each.reshape(grid.size, *shape, len(z))
            for each in do.function("exp", Series(value, error), 0.0)
        )
        axes = tuple(range(1, len(shape) + 1))
        moments = (np.fft.fftn(value, axes=axes) if axes else value).reshape(
            grid.size, len(counts), -1
        ) / len(counts)
        errors = np.broadcast_to(
            error.mean(axis=axes) / math.sqrt(len(counts)), (len(counts), grid.size, len(z))
        )
        return Terms(counts @ steps, level, moments.swapaxes(0, 1), errors)

    def _torus(
        self, shifts: Array, sizes: Array, grid: Lattice, nodes: int
    ) -> tuple[Array, Array, Array]:
        """Return each piece's factor at each point, the powers that those resolve, and their steps.

        Each shift has an axis of its own, unless all lie on a lattice.
        """
        total, moving, span = sizes.sum(axis=0), np.flatnonzero(shifts), self.claim.span
        if span:
            most, steps = self.count.reach(total, total) + grid.order, np.array([span])
            powers = np.round(shifts / span)[:, None]
            lows, highs = most * powers.min(axis=0, initial=0), most * powers.max(axis=0, initial=0)
        else:
            check_size(2.0 ** min(len(moving), 99))
            powers, steps = np.eye(len(shifts))[:, moving], shifts[moving]
            highs = np.array([self.count.reach(total, sizes[k]) + grid.order for k in moving])
            lows = 0 * highs
        check_size(np.prod(highs - lows + 1) * max(grid.size * max(nodes, 256), len(shifts)))
        shape = tuple(map(int, highs - lows + 1))
        places = np.indices(shape).reshape(len(shape), math.prod(shape)).T
        factors = np.exp(2j * np.pi * (places[:, None] * powers % shape / shape).sum(axis=2))
        return factors, np.where(places > highs, places - shape, places), steps

    def atoms(self) -> Array:
        values, chances = self.claim.atoms
        if self.count == Count.exactly(1):
            return np.unique(values)
        points = np.zeros(1)
        for value, chance in zip(values[values != 0], chances[values != 0]):
            most = self.count.reach(np.ones(1), np.array([chance]), 60.0)
            if len(points) * most > MOST_ATOMS:
                return np.zeros(1)
            points = np.unique(np.add.outer(points, value * np.arange(most + 1)))
        return points

    def escapes(self, weights: Array, powers: Sequence[int]) -> list[Escape]:
        return self.claim.escapes(weights, powers) if self.count.mean else []
