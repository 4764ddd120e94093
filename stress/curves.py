"""Many questions to one loss, at round amounts, so that later ones meet the earlier ones' grids.

Each law is on the whole numbers, perhaps plus a gamma variable. Its masses are convolved directly.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

import tailforge as tf

from .trial import UNWARNED, Verdict, log_uniform

QUESTIONS = 8
FAINT = 1e-32  # the mass that is left off each end
LEAST = 1e-9  # the smallest probability that is asked for
ROUNDING = 1e-12  # of the convolutions


class Masses(NamedTuple):
    """The chances of `first`, `first + 1` and so on."""

    first: int
    chances: np.ndarray

    @classmethod
    def of(cls, values: Any, chances: Any) -> Masses:
        """Gather the chances of some whole numbers."""
        values, chances = np.asarray(values, int), np.asarray(chances)
        values, chances = values[chances > FAINT], chances[chances > FAINT]
        return cls(int(values.min()), np.bincount(values - values.min(), chances))

    @property
    def values(self) -> np.ndarray:
        """The numbers themselves."""
        return self.first + np.arange(len(self.chances))

    def plus(self, other: Masses) -> Masses:
        """Add an independent variable."""
        total = Masses(self.first + other.first, np.convolve(self.chances, other.chances))
        return Masses.of(total.values, total.chances)

    def compound(self, counts: Any) -> Masses:
        """Add up a random number of these."""
        chances = counts.pmf(np.arange(2000))
        parts, total = [], Masses(0, np.ones(1))
        for chance in chances[: np.flatnonzero(chances > FAINT)[-1] + 1]:
            parts.append((total.values, chance * total.chances))
            total = total.plus(self)
        return Masses.of(*map(np.concatenate, zip(*parts)))


Both = tuple[tf.Loss, Masses]


def _book(rng: np.random.Generator) -> Both:
    mean, sizes = log_uniform(rng, -1, 1.2), rng.choice(np.arange(1, 60), rng.integers(1, 5), False)
    sizes, chances = sizes * rng.choice([1, 1, 1, -1], len(sizes)), rng.dirichlet([2] * len(sizes))
    counts = [stats.poisson(mean), stats.nbinom(5, 5 / (5 + mean)), stats.binom(20, mean / 20)]
    count = counts[rng.integers(3)]
    book = tf.Compound(count, tf.Scenarios(sizes + 0.0, chances))
    return book[0], Masses.of(sizes, chances).compound(count)


def _lives(rng: np.random.Generator) -> Both:
    count = int(rng.integers(2, 40))
    chances, amounts = rng.uniform(0.005, 0.2, count), rng.integers(1, 30, count)
    masses = Masses(0, np.ones(1))
    for chance, amount in zip(chances, amounts):
        masses = masses.plus(Masses.of([0, amount], [1 - chance, chance]))
    return tf.Defaults(chances, amounts + 0.0).total(), masses


def _changed(rng: np.random.Generator, loss: tf.Loss, masses: Masses) -> Both:
    """Make another loss of it: a layer, its net, a truncation, a mixture, a sum or a book."""
    values, chances = masses.values, masses.chances
    low, width = int(rng.choice(values, p=chances / chances.sum())), int(rng.integers(1, 80))
    layer, paid = loss.layer(low, width), np.clip(values - low, 0, width)
    match rng.integers(9):
        case 0:
            return layer, Masses.of(paid, chances)
        case 1:
            return loss - layer, Masses.of(values - paid, chances)
        case 2:
            kept = chances * (values >= low)
            return tf.Univariate(loss, low=low)[0], Masses.of(values, kept / kept.sum())
        case 3:
            both = np.append(values, width), np.append(0.7 * chances, 0.3)
            return tf.mix([loss, width], [0.7, 0.3])[0], Masses.of(*both)
        case 4:
            count = stats.poisson(rng.uniform(0.2, 3))
            return tf.Compound(count, layer)[0], Masses.of(paid, chances).compound(count)
        case 5:
            other, its = _book(rng)
            total = tf.independent(tf.Univariate(loss - layer), tf.Univariate(other)).total()
            return total, Masses.of(values - paid, chances).plus(its)
        case 6:
            return -loss, Masses.of(-values, chances)
    return loss, masses


class Exact(NamedTuple):
    """Those masses, plus a gamma variable unless its `shape` is zero."""

    masses: Masses
    shape: float
    scale: float

    def _summed(self, y: Any, each: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        used = self.masses.chances > 0
        return each(np.subtract.outer(y, self.masses.values[used])) @ self.masses.chances[used]

    def _beyond(self, gaps: np.ndarray, more: int = 0) -> np.ndarray:
        return stats.gamma.sf(gaps / self.scale, self.shape + more) if self.shape else gaps < 0

    def sf(self, y: Any) -> np.ndarray:
        """Return the probability above y."""
        return self._summed(y, self._beyond)

    def cdf(self, y: Any) -> np.ndarray:
        """Return the rest, as a sum of its own."""
        if not self.shape:
            return self._summed(y, lambda gaps: gaps >= 0)
        return self._summed(y, lambda gaps: stats.gamma.cdf(gaps / self.scale, self.shape))

    def stop_loss(self, y: Any) -> np.ndarray:
        """Return the mean of what lies above y."""
        mean = self.shape * self.scale
        return self._summed(y, lambda x: mean * self._beyond(x, 1) - x * self._beyond(x))


def _ask(rng: np.random.Generator, loss: tf.Loss, exact: Exact) -> tuple[str, Any, Any, Any, Any]:
    """Put one question. Return its name, the answers, their bounds, the truth and its size."""
    name = str(rng.choice(["cdf", "sf", "stop_loss", "mean", "expected_shortfall"]))
    count, values = int(rng.choice([1, 3, 150])), exact.masses.values
    if name == "expected_shortfall":
        levels = rng.choice([0.05, 0.3, 0.5, 0.9, 0.95, 0.99, 0.999, 0.99999], min(count, 8))
        y = loss.value_at_risk(levels)
        # This is least at the VaR, so a wrong VaR would show too.
        truth = y + exact.stop_loss(y) / (1 - levels)
        found = loss.expected_shortfall(levels, return_error=True)
        return name, *found, truth, np.abs(truth) + np.abs(truth - y)
    y = rng.choice(values, p=exact.masses.chances / exact.masses.chances.sum())
    y = (y + rng.choice([1, 1, 2, 5]) * (np.arange(count) - count // 2)) / rng.choice([1, 1, 2])
    y = y[(exact.cdf(y) if name == "cdf" else exact.sf(y)) > LEAST]
    if name == "mean":
        excess = exact.stop_loss(y) / exact.sf(y)
        found = loss.tail(threshold=y).mean(return_error=True)
        return name, *found, y + excess, np.abs(y) + excess
    truth = getattr(exact, name)(y)
    return name, *getattr(loss, name)(y, return_error=True), truth, truth


def judge(rng: np.random.Generator) -> Verdict:
    """Draw a law, and compare the answers to several questions."""
    loss, masses = _changed(rng, *[_book, _book, _lives][rng.integers(3)](rng))
    exact, worst = Exact(masses, 0.0, 1.0), Verdict("right")
    if not rng.integers(3):
        exact = Exact(masses, float(rng.choice([1, 2, 3.5])), log_uniform(rng, -0.3, 1.3))
        smooth = tf.Univariate(stats.gamma(exact.shape, scale=exact.scale))
        loss = tf.independent(tf.Univariate(loss), smooth).total()
    for _ in range(QUESTIONS):
        with warnings.catch_warnings(action="error", category=tf.AccuracyWarning):
            try:
                name, found, bounds, truth, sizes = _ask(rng, loss, exact)
            except tf.AccuracyWarning as warning:
                worst = Verdict("warned", str(warning), worst.error)
                continue
            except tf.AccuracyError as error:
                return Verdict("refused", str(error))
        misses = np.abs(found - truth) - ROUNDING * sizes
        if (is_off := ~(misses <= bounds)).any():
            outcome = "uncovered" if (misses <= UNWARNED * sizes).all() else "wrong"
            shown = (each[is_off][0] for each in (found, bounds, truth))
            return Verdict(outcome, "{}: {} ± {}, but {}".format(name, *shown))
        relative = np.max(misses[misses > 0] / sizes[misses > 0], initial=worst.error)
        worst = worst._replace(error=float(relative))
    return worst
