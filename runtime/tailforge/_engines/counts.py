"""The number of claims, through ``G(u) = log E (1 + u)^N``."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from tailforge_kernels import compound_base

from .._base import distributions as _distributions
from .._base.types import Array, Distribution, Numbers
from .._numerics.kernels.series import Arithmetic, Series


class Count(NamedTuple):
    """``G(u) = trials · log(1 + odds u)``: binomial, or negative binomial if both are negative.

    With no odds it is the limit ``mean · u``, which is Poisson.
    """

    mean: float
    trials: float = math.inf
    odds: float = 0.0

    @classmethod
    def of(cls, counts: Distribution) -> Count | None:
        """Read a frozen scipy distribution, if it is of these families and starts at zero."""
        found = cls.shifted(counts)
        return found[1] if found and not found[0] else None

    @classmethod
    def shifted(cls, counts: Distribution) -> tuple[float, Count] | None:
        """Read one as its start, and the count beyond that."""
        if (name := _distributions.name_of(counts)) not in ("poisson", "nbinom", "binom", "geom"):
            return None
        given = {key: float(value) for key, value in _distributions.spelled_out(counts).items()}
        start = given["loc"] + (name == "geom")
        if name == "poisson":
            return start, cls(given["mu"])
        n, p = given.get("n", 1.0), given["p"]
        trials, odds = (n, p) if name == "binom" else (-n, -(1 - p) / p)
        return start, cls(trials * odds, trials, odds) if trials * odds else cls(0.0)

    @classmethod
    def exactly(cls, number: float) -> Count:
        """Return a count that is certain."""
        return cls(number, number, 1.0)

    @property
    def variance(self) -> float:
        """The variance."""
        return self.mean * (1 - self.odds)

    @property
    def support(self) -> tuple[float, float]:
        """The least and the greatest count."""
        return self.trials if self.odds == 1 else 0.0, self.trials if self.odds > 0 else math.inf

    @np.errstate(all="ignore")
    def log_pgf(self, s: Numbers) -> Numbers:
        """Return ``log E s^N``."""
        if not self.odds:
            return compound_base.poisson_about_zero(s, self.mean)
        return compound_base.binomial_about_zero(s, self.odds, self.trials)

    def log_mean(self, size: Numbers) -> Numbers:
        """The same for sizes that are not negative. It is infinite beyond the pole."""
        found = self.log_pgf(size)
        return np.where(np.isnan(found) & (size == size), np.inf, found)[()] if self.odds else found

    def log_size(self, value: Array) -> Array:
        """Return ``log |E value^N|`` for complex values."""
        with np.errstate(invalid="ignore"):
            return np.asarray(self.log_pgf(value + 0j).real)

    @np.errstate(divide="ignore")
    def log_none(self, chance: float) -> float:
        """Return the log-probability that no claim is of a kind that has this chance."""
        if not self.odds:
            return float(compound_base.poisson_about_one(-chance, self.mean))
        return float(compound_base.binomial_about_one(-min(chance, 1.0), self.odds, self.trials))

    @np.errstate(all="ignore")
    def reach(self, total: Array, part: Array, depth: float = 45.0) -> float:
        """Bound how many claims of one kind matter, by Chernoff: its size is `part` of `total`."""
        ratios = np.append(1 + 2.0 ** np.arange(-12, 12.0), [1e6, 1e12, 1e18])[:, None]
        growth = self.log_mean(total + part * (ratios - 1)) - self.log_mean(total)
        counts = np.nan_to_num((growth + depth) / np.log(ratios), nan=np.inf, posinf=np.inf)
        return float(min(np.ceil(counts.min(axis=0).max()), self.support[1]))

    def cgf(self, claims: Series, do: Arithmetic) -> Series:
        """Return ``G(A − 1)`` for the series A."""
        if not self.odds:
            return do.sum(-self.mean, [(self.mean, claims)])
        inner = do.sum(1 - self.odds, [(self.odds, claims)])
        return self._logarithm(inner, np.log(inner.value[0]), do)

    def _logarithm(self, inner: Series, first: Array, do: Arithmetic) -> Series:
        value, error = do.function("log", inner, 0.0)
        value[0], error[0] = first, inner.error[0] / np.abs(inner.value[0]) + np.abs(first)
        if self.odds < 0:  # a pole may lie between here and the strip
            error[0, self.is_past_pole(inner.value[0])] = np.inf
        return Series(self.trials * value, abs(self.trials) * error)

    def is_past_pole(self, inner: Array) -> Array:
        """Tell where the logarithm's argument may be on another branch."""
        return np.asarray(inner.real <= 0)

    def centred_cgf(self, rest: Series, tangent: Array, degrees: Array, do: Arithmetic) -> Series:
        """Return ``G(U) − G'(0) tangent``, where ``U = A − 1 = tangent + rest``."""
        linear = do.sum(0.0, [(self.mean, rest)])
        if not self.odds:
            return linear
        u = do.sum(0.0, [(self.odds, rest), (self.odds, Series(tangent, np.abs(tangent)))])
        inner, small = do.sum(1.0, [(1.0, u)]), u.value[0]
        value, error = self._logarithm(inner, np.log(inner.value[0]), do)
        low, first = (degrees <= 1)[:, None], (degrees == 1)[:, None]
        slope, curvature = (
            compound_base.log_remainder_slope(small),
            u.error[0] / np.abs(inner.value[0]) ** 2,
        )
        bent = np.where(first, slope * u.value, compound_base.log_remainder(small))
        doubt = np.abs(slope) * u.error + np.where(first, curvature * np.abs(u.value), np.abs(bent))
        # Near zero, G less its tangent keeps its digits. Farther out it would lose them.
        is_near = low & (np.abs(small) < 0.5)
        value = np.where(is_near, linear.value + self.trials * bent, value - self.mean * tangent)
        error = np.where(
            is_near, linear.error + abs(self.trials) * doubt, error + self.mean * np.abs(tangent)
        )
        return Series(value, error)

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        """Draw counts."""
        if self.odds > 0:
            return rng.binomial(int(self.trials), self.odds, size)
        return rng.poisson(
            rng.gamma(-self.trials, -self.odds, size) if self.odds else self.mean, size
        )
