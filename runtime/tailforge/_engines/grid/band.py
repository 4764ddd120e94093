"""The transform of very many amounts that are each paid or not, with none of them rounded.

So many are paid that only a band of low frequencies is alive. There the log of each small amount's
factor is a short Taylor series, so they add up as cumulants. The few large ones are multiplied out.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import fft, special

from tailforge_kernels._jit import inner, kernel

from ..._base.types import Array
from ..._numerics.linalg import serial_product
from .bernoulli import CUMULANTS, DEAD, Level, divided, multiplied, wrapped

# The series converges within π. So many terms give twelve digits where the transform is large, for
# amounts whose phase stays within `REACH` on the band, and whose tilt within a quarter of that.
TERMS, REACH = 16, 1.5
ALIVE = 3  # times wider is the band than where the transform is large
SERIES_COST = 60  # of De Pril's series for one amount and level, in factors at one frequency
LANES = 128  # amounts whose series are worked out side by side


class Band(NamedTuple):
    """The amounts of the finest level, in order of size, of which the first `small` are small."""

    level: Level
    chances: Array
    rests: Array
    small: int
    live: Array
    rate: float  # the unit of the series' variable

    @classmethod
    def of(cls, level: Level, levels: int, chances: Array, rests: Array) -> Band | None:
        """Return the band, unless De Pril's series on every level would cost less."""
        cells, count = len(level.roots), len(chances)
        masses, within = _variances(level, chances, rests)
        angles = 2 * np.pi / cells * np.arange(cells // 2 + 1)
        # An amount damps the transform by its variance times 1 − cos(phase), or more.
        bound = fft.rfft(masses).real - 2 * within * (angles / np.pi) ** 2
        last = int(np.flatnonzero(bound > bound[0] + DEAD)[-1]) + 1
        rate = math.hypot(angles[1] * last, 4 * level.tilt)
        small = int(np.count_nonzero(np.abs(level.places) <= REACH / rate))
        if 2 * last >= cells or (count - small) * last > SERIES_COST * count * levels:
            return None
        return cls(level._replace(is_shared=False), chances, rests, small, np.arange(last), rate)

    def _powers(self) -> Array:
        """Return those of the series' variable, by frequency."""
        s = self.level.tilt - 2j * np.pi / len(self.level.roots) * self.live
        return np.vander(s / self.rate, TERMS + 2 * self.level.degrees[-1], increasing=True).T

    def _large(self) -> tuple[Level, Array, Array, Array]:
        """Return what multiplies the large amounts out."""
        logits = np.log(self.chances[self.small :] / self.rests[self.small :])
        return self.level, np.arange(self.small, len(self.chances)), logits, self.live

    def transform(self) -> tuple[Array, Array]:
        """Return a factor, and the series of the rest's log."""
        (places, rows, degrees, *_), small, powers = self.level, self.small, self._powers()
        own = self.chances[:small], self.rate * places[:small]
        sums, j = _summed(*own, rows, degrees, len(powers)), np.arange(len(powers))
        logs = sums * special.poch(np.maximum(j, degrees[:, None] == 0) + 1, degrees[:, None] - 1)
        logs = serial_product(logs, powers)
        logs[0] += serial_product(rows[0, small:], np.log(self.rests[small:]))
        return multiplied(*self._large(), logs, CUMULANTS), logs

    def paid(self, weighed: Array, found: Array) -> None:
        """Add ``P(paid, event)`` for each amount, from rows of the transform times an event's."""
        own = self.chances[: self.small], self.rate * self.level.places[: self.small]
        _spread(*own, serial_product(weighed, self._powers().T).real.copy(), found)
        found[:, self.small :] += divided(*self._large(), weighed)


def sharing(levels: list[Level], count: int) -> Array:
    """Return, by level and frequency, what sharing the total between two nodes multiplies by."""
    half = levels[0].tilt / 2 - 1j * np.pi / len(levels[0].roots) * np.arange(count)
    half = half * 2.0 ** np.arange(len(levels))[:, None]
    return np.asarray((np.sinh(half) / half) ** 2 if levels[1:] else np.ones(half.shape))


def folded(values: Array, cells: int) -> Array:
    """Return a level's spectrum, to which each frequency adds as its alias."""
    found, k = np.zeros((cells, len(values)), complex), np.arange(values.shape[1])
    np.add.at(found, k % cells, values.T)
    np.add.at(found, -k[1:] % cells, values.T[1:].conj())
    return found[: cells // 2 + 1].T


def unfolded(event: Array, cells: int, count: int) -> Array:
    """Return the weight of each frequency in an event, from a level's half of its spectrum."""
    k, whole = np.arange(count), np.append(event, event[-2:0:-1].conj())
    return np.asarray(whole[k % cells] * np.where(k, 2 / cells, 1 / cells))


@kernel
def _variances(level: Level, chances: Array, rests: Array) -> tuple[Array, float]:
    """Return the tilted chances' variances by cell, and their second moment within one cell."""
    cells = len(level.roots)
    masses, within = np.zeros(cells), 0.0
    for i, place in enumerate(level.places):
        paid = chances[i] * level.gains[i]
        variance = level.rows[0, i] * paid * rests[i] / (paid + rests[i]) ** 2
        if abs(place) < 1:
            within += variance * place * place
        else:
            share, cell = place - math.floor(place), wrapped(math.floor(place), cells)
            masses[cell] += variance * (1 - share)
            masses[wrapped(cell + 1, cells)] += variance * share
    return masses, within


@inner
def _taylor(chances: Array, series: Array) -> None:
    """Fill in the coefficients of each chance P under a tilt, from ``P' = P (1 − P)``."""
    for i in range(len(chances)):
        series[0, i], series[1, i] = chances[i], chances[i] * (1 - chances[i])
    for k in range(1, len(series) - 1):
        last, new, share = series[k], series[k + 1], 1 / (k + 1)
        for i in range(len(chances)):
            new[i] = share * last[i] * (1 - 2 * chances[i])
        for j in range(1, k // 2 + 1):
            left, right, times = series[j], series[k - j], share * (1 + (2 * j < k))
            for i in range(len(chances)):
                new[i] -= times * left[i] * right[i]


@inner
def _spare(amounts: Array) -> int:
    """Return how many of the `TERMS` some amounts can do without. The last is the largest."""
    ratio = max(abs(amounts[-1]), 1e-9) / (ALIVE * math.pi)
    needed = (TERMS - 2) * math.log(REACH / (ALIVE * math.pi)) / math.log(ratio)
    return max(TERMS - 2 - math.ceil(needed), 0)


@kernel
def _summed(chances: Array, amounts: Array, rows: Array, degrees: Array, terms: int) -> Array:
    """Return ``Σ row · amount^j · series[j + degree − 1]``, by row and j."""
    sums, power = np.zeros((len(rows), terms, LANES)), np.empty(LANES)
    series = np.empty((terms + degrees[-1], LANES))
    for start in range(0, len(chances), LANES):
        own = amounts[start : start + LANES]
        spare = _spare(own)
        _taylor(chances[start : start + LANES], series[: len(series) - spare])
        for row in range(len(rows)):
            for i in range(len(own)):
                power[i] = rows[row, start + i] * (1.0 if row else own[i])
            for j in range(0 if row else 1, terms - spare):
                total, term = sums[row, j], series[j + degrees[row] - 1]
                for i in range(len(own)):
                    total[i] += power[i] * term[i]
                    power[i] *= own[i]
    return sums.sum(axis=2)


@kernel
def _spread(chances: Array, amounts: Array, moments: Array, found: Array) -> None:
    """Add ``Σ moments[j] · amount^j · series[j]`` to each amount's place, a row for each level."""
    series, total = np.empty((moments.shape[1], LANES)), np.empty(LANES)
    for start in range(0, len(chances), LANES):
        own = amounts[start : start + LANES]
        terms = len(series) - _spare(own)
        _taylor(chances[start : start + LANES], series[:terms])
        for row in range(len(moments)):
            total[:] = 0.0
            for j in range(terms - 1, -1, -1):
                moment, term = moments[row, j], series[j]
                for i in range(len(own)):
                    total[i] = total[i] * own[i] + moment * term[i]
            sums = found[row, start : start + LANES]
            for i in range(len(own)):
                sums[i] += total[i]
