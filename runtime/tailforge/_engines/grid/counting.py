"""A count's generating function, applied to a claim's spectrum."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod

import numpy as np

from tailforge_kernels._jit import inner, kernel

from ..._base.types import EPSILON, Array
from ..._numerics.kernels.lattice import Lattice
from ..._numerics.kernels.series import Arithmetic, Series
from ..counts import Count

FEW_TRIALS = 32  # up to which a claim's spectrum may vanish where the total's derivatives do not
RAREST = 1e-9  # mean count whose table stays within floating point, at any order
BLOCK = 512  # frequencies whose polynomials are summed side by side
DEAD = -60.0  # the log of a term or a frequency that adds nothing


class Counting(ABC):
    """A law on 0, 1, 2 and so on."""

    mean: float
    usual: float  # the mean without a heavy tail
    variance: float  # likewise
    support: tuple[float, float]
    index: float = math.inf
    rate: float = 0.0  # if it is Poisson, so that it merges with others
    is_memoryless: bool = False  # whether one claim says little of the others

    @abstractmethod
    def cgf(self, s: Array) -> Array:
        """Return ``log E exp(sN)``."""

    @abstractmethod
    def sample(self, size: int, rng: np.random.Generator) -> Array:
        """Draw counts."""

    @abstractmethod
    def log_chance(self, number: float, log_each: float) -> float:
        """Return the log-probability of an end of the support, with each claim of some kind."""

    @abstractmethod
    def composed(
        self,
        log_scale: float,
        claim: Array,
        grid: Lattice,
        offsets: Array,
        derivative: bool = False,
    ) -> tuple[float, Array]:
        """Return the total's series as a scale and values, or its derivative in the claim."""


def counting(count: Count) -> Counting:
    """Return the grid's side of a Poisson, binomial or negative binomial count."""
    if not count.mean:
        return Tabled(np.zeros(1), np.ones(1))
    if count.odds <= 0 or count.trials > FEW_TRIALS:
        return Parametric(count)
    n, p = int(count.trials), count.odds
    chances = np.array([math.comb(n, k) * p**k * (1 - p) ** (n - k) for k in range(n + 1)])
    return Tabled(np.flatnonzero(chances) + 0.0, chances[chances > 0])


def product(left: Array, right: Array, grid: Lattice) -> Array:
    """Multiply two series."""
    if not grid.order:
        return np.asarray(left * right)
    none = np.zeros(left.shape)
    return Arithmetic.on(grid, left.shape[1]).product(Series(left, none), Series(right, none)).value


def _live(count: Count, claim: Array) -> Array:
    """Return the frequencies at which the total's spectrum is not negligible, or is NaN."""
    if not count.odds:
        return (~(count.mean * (claim.real - 1) <= DEAD)).nonzero()[0]
    sizes, least = np.abs(1 - count.odds + count.odds * claim), np.exp(DEAD / count.trials)
    return np.flatnonzero(~(sizes <= least if count.odds > 0 else sizes >= least))


def _short(count: Count, order: int) -> Tabled | None:
    """Return a count's table, if claims are so rare that it is cheaper than a log and an exp."""
    if not RAREST < count.mean < 1 or count.odds == 1:
        return None
    k = np.arange(FEW_TRIALS)
    chances = np.cumprod((count.mean - count.odds * k) / (1 - count.odds) / (k + 1))
    if not (is_spent := chances * (k + 1.0) ** order < EPSILON / 100 * chances[order]).any():
        return None
    chances = np.append(1.0, chances[: is_spent.argmax()])
    return Tabled(np.arange(len(chances)) + 0.0, chances / chances.sum())


class Parametric(Counting):
    """A count whose family is closed under tilting."""

    def __init__(self, count: Count) -> None:
        self.count, self.variance, self.support = count, count.variance, count.support
        self.mean = self.usual = count.mean
        self.rate, self.is_memoryless = count.mean * (not count.odds), count.odds <= 0

    @np.errstate(all="ignore")
    def cgf(self, s: Array) -> Array:
        _, trials, odds = self.count
        if odds > 0:
            return np.asarray(trials * np.logaddexp(np.log1p(-odds), math.log(odds) + s))
        return np.asarray(self.count.log_mean(np.exp(s)))

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        return self.count.sample(size, rng)

    def log_chance(self, number: float, log_each: float) -> float:
        return (
            number * (math.log(self.count.odds) + log_each) if number else self.count.log_none(1.0)
        )

    @np.errstate(all="ignore")
    def composed(
        self,
        log_scale: float,
        claim: Array,
        grid: Lattice,
        offsets: Array,
        derivative: bool = False,
    ) -> tuple[float, Array]:
        mean, trials, odds = self.count
        scale, count = float(self.cgf(np.array(log_scale))), Count(mean * float(np.exp(log_scale)))
        if odds:
            tilted = min(odds * float(np.exp(log_scale - scale / trials)), 1.0) if odds < 1 else 1.0
            count = Count(trials * tilted, trials, tilted)
        if (table := _short(count, grid.order)) is not None:
            own, values = table.composed(0.0, claim, grid, offsets, derivative)
            return scale + own - log_scale * derivative, values
        values, live = np.zeros(claim.shape, complex), _live(count, claim[0])
        logs = count.log_pgf(claim[0, live])
        if derivative:
            values[0, live] = np.exp(logs * (1 - 1 / trials))
            return scale - (scale / trials if odds else 0.0) + math.log(mean), values
        if grid.order < 2:  # the chain rule is several times faster than a series
            values[0, live] = plain = np.exp(logs)
            if grid.order:
                slopes = count.mean * (np.exp(logs * (1 - 1 / trials)) if odds else plain)
                values[1, live] = slopes * claim[1, live] + grid.linear(offsets)[1] * plain
            return scale, values
        do = Arithmetic.on(grid, len(live))
        cgf = count.cgf(Series(np.ascontiguousarray(claim[:, live]), np.zeros(do.shape)), do)
        cgf.value[:] += grid.linear(offsets)[:, None]
        values[:, live] = do.function("exp", cgf, 0.0).value
        return scale, values


class Shifted(Counting):
    """A fixed number of claims, and some more. Its table could be millions long."""

    def __init__(self, fixed: float, more: Counting) -> None:
        self.fixed, self.more = Tabled(np.array([fixed]), np.ones(1)), more
        self.mean = self.usual = fixed + more.mean
        self.variance, self.support = more.variance, (fixed, fixed + more.support[1])
        self.is_memoryless = more.is_memoryless

    def cgf(self, s: Array) -> Array:
        return np.asarray(self.fixed.cgf(s) + self.more.cgf(s))

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        return self.fixed.sample(size, rng) + self.more.sample(size, rng)

    def log_chance(self, number: float, log_each: float) -> float:
        return self.fixed.mean * log_each + self.more.log_chance(number - self.fixed.mean, log_each)

    def composed(
        self,
        log_scale: float,
        claim: Array,
        grid: Lattice,
        offsets: Array,
        derivative: bool = False,
    ) -> tuple[float, Array]:
        scale, first = self.fixed.composed(log_scale, claim, grid, offsets)
        own, second = self.more.composed(log_scale, claim, grid, 0 * offsets)
        if not derivative:
            return scale + own, product(first, second, grid)
        left, right = (
            x.composed(log_scale, claim, grid, offsets, True) for x in (self.fixed, self.more)
        )
        top = max(left[0] + own, right[0] + scale)
        shares = math.exp(left[0] + own - top), math.exp(right[0] + scale - top)
        return top, shares[0] * left[1] * second + shares[1] * right[1] * first


class Tabled(Counting):
    """Any count, as whole numbers in order and their probabilities."""

    def __init__(
        self, numbers: Array, chances: Array, index: float = math.inf, is_bounded: bool = True
    ) -> None:
        self.numbers, self.chances, self.index = numbers, chances, index
        self._logs, self.mean = np.log(chances), float(chances @ numbers)
        self.support = float(numbers[0]), float(numbers[-1]) if is_bounded else math.inf
        usual = np.minimum(
            numbers,
            numbers[
                np.searchsorted(np.cumsum(chances), 1 - 1e-3 * chances[numbers > 0].sum() - 1e-9)
            ]
            + 1,
        )
        self.usual, self.variance = (
            float(chances @ usual),
            float(chances @ (usual - chances @ usual) ** 2),
        )
        self.mean = self.mean if index > 1 else math.inf

    def cgf(self, s: Array) -> Array:
        return self._summed(s, self.support[1] < math.inf)

    def _summed(self, s: Array, is_bounded: bool) -> Array:
        """Return the cgf of the table's numbers."""
        found = _log_sums(self.numbers, self._logs, np.ravel(s)).reshape(np.shape(s))
        if is_bounded:
            return found
        with np.errstate(invalid="ignore"):  # the table ends where the law does not
            is_cut = (self._logs[-1] + self.numbers[-1] * s > found + DEAD / 2) | (
                self.index < math.inf
            )
        return np.where((s > 0) & is_cut, np.inf, found)

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        return rng.choice(self.numbers, size, p=self.chances).astype(np.int64)

    def log_chance(self, number: float, log_each: float) -> float:
        return float(
            self._logs[np.searchsorted(self.numbers, number)] + (number and number * log_each)
        )

    def _slopes(self, log_scale: float, points: Array, order: int) -> tuple[float, Array]:
        """Return a scale, and the Taylor coefficients of the tilted generating function."""
        logs = self._logs + self.numbers * log_scale
        scale = float(_log_sums(self.numbers, self._logs, np.array([log_scale]))[0])
        sizes = logs + order * np.log1p(self.numbers)
        used = (logs > scale + DEAD) | (sizes > sizes.max() + DEAD) | (self.numbers <= order)
        return scale, _derivatives(self.numbers[used], np.exp(logs[used] - scale), points, order)

    def composed(
        self,
        log_scale: float,
        claim: Array,
        grid: Lattice,
        offsets: Array,
        derivative: bool = False,
    ) -> tuple[float, Array]:
        scale, slopes = self._slopes(log_scale, claim[0].copy(), max(grid.order, derivative))
        if derivative:
            return scale - log_scale, slopes[1:]
        change, values = claim.copy(), np.zeros(claim.shape, complex)
        change[0], values[0] = 0, slopes[-1]
        for slope in slopes[-2::-1]:
            values = product(values, change, grid)
            values[0] = slope
        if offsets.any():
            values = product(values, grid.exponential(offsets)[:, None] + 0 * values, grid)
        return scale, values


@kernel
def _log_sums(numbers: Array, logs: Array, s: Array) -> Array:
    found = np.empty(len(s))
    for j in range(len(s)):
        peak, total = -np.inf, 0.0
        for k in range(len(numbers)):
            peak = max(peak, logs[k] + (numbers[k] * s[j] if numbers[k] else 0.0))
        for k in range(len(numbers) if math.isfinite(peak) else 0):
            exponent = logs[k] + (numbers[k] * s[j] if numbers[k] else 0.0) - peak
            if exponent > -40:
                total += math.exp(exponent)
        found[j] = peak + math.log(total) if total else peak
    return found


@inner
def _horner(coefficients: Array, points: Array, found: Array) -> None:
    for start in range(0, len(points), BLOCK):
        x, total = points[start : start + BLOCK], found[start : start + BLOCK]
        for coefficient in coefficients[::-1]:
            for j in range(len(x)):
                total[j] = total[j] * x[j] + coefficient


@kernel
def _derivatives(numbers: Array, chances: Array, points: Array, order: int) -> Array:
    """Return ``Σ chances · C(n, k) a^(n − k)`` for k up to `order`, until a^n is negligible."""
    found = np.zeros((order + 1, len(points)), np.complex128)
    for k in range(order + 1):
        weights = chances.copy()
        for i in range(k):
            weights *= (numbers - i) / (i + 1)
        first = np.searchsorted(numbers, k)
        if numbers[-1] <= FEW_TRIALS and numbers[-1] == len(numbers) - 1:
            _horner(weights[first:], points, found[k])
            continue
        for j in range(len(points)):
            a, power, exponent, total = points[j], 1 + 0j, float(k), 0j
            for n in range(first, len(numbers)):
                gap = numbers[n] - exponent
                if gap > 0:
                    power, exponent = (
                        power * (a if gap == 1 else a**gap if a != 0 else 0j),
                        numbers[n],
                    )
                if abs(power.real) + abs(power.imag) < 1e-20 ** (1 + k / 2):
                    break
                total += weights[n] * power
            found[k, j] = total
    return found
