"""Sums with many narrow modes, whose transforms fall to nothing and then revive."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import sympy as sp
from scipy import special, stats

import tailforge as tf

from .trial import UNWARNED, Verdict, log_uniform, settled

T, RATE, P, V = sp.symbols("t rate p v")
JUMP = sp.exp(T + V * T**2 / 2)


class Modes(NamedTuple):
    """A law, and its total as a mixture: the weights, and one frozen law with many parameters."""

    law: tf.Law
    weights: np.ndarray
    parts: stats.rv_continuous | NarrowGamma


class NarrowGamma(NamedTuple):
    """Temme's expansion for shapes over 1e5, where scipy's lower tail is wrong from 4.5 sd on."""

    shape: np.ndarray
    scale: float

    def mean(self) -> np.ndarray:
        """Return the means."""
        return self.shape * self.scale

    def sf(self, y: float) -> np.ndarray:
        """Return the survival functions."""
        a, gap = self.shape, y / self.mean() - 1
        eta = np.sign(gap) * np.sqrt(2 * (gap - np.log1p(gap)))
        first = -1 / 3 + eta / 12 - 2 * eta**2 / 135 + eta**3 / 864 - 1 / (540 * a)
        temme = stats.norm.sf(eta * a**0.5) + stats.norm.pdf(eta * a**0.5) * first / a**0.5
        return np.where(a > 1e5, temme, special.gammaincc(a, y / self.scale))


def _claims(rng: np.random.Generator, count: float, variance: float) -> Modes:
    counts = stats.poisson(count)
    k = np.arange(max(counts.ppf(1e-20), 1), count + 12 * count**0.5 + 40)
    law = tf.Compound(counts, stats.gamma(1 / variance, scale=variance))
    return Modes(law, counts.pmf(k), NarrowGamma(k / variance, variance))


def _jumps(rng: np.random.Generator, count: float, variance: float) -> Modes:
    counts = stats.poisson(count)
    k = np.arange(counts.ppf(1e-20), count + 12 * count**0.5 + 40)
    law = tf.from_cgf(RATE * (JUMP - 1) + V * T**2 / 2, T, {RATE: count, V: variance})
    return Modes(law, counts.pmf(k), stats.norm(k, np.sqrt((k + 1) * variance)))


def _regimes(rng: np.random.Generator, count: float, variance: float) -> Modes:
    days, p = round(count), rng.uniform(0.2, 0.8)
    k = np.arange(days + 1)
    law = tf.Mixture(([1.0, 2.0], [1 - p, p]), 0, variance, 1.0).over(days)
    parts = stats.norm(days + k, np.sqrt((days + k) * variance))
    return Modes(law, stats.binom.pmf(k, days, p), parts)


def judge(rng: np.random.Generator) -> Verdict:
    """Draw modes one apart, perhaps beside a table, against the sum over those modes."""
    count, width = log_uniform(rng, 0.7, 4), log_uniform(rng, -1.5, 0)
    kind = (_claims, _jumps, _regimes)[rng.integers(3)]
    law, weights, parts = kind(rng, count, width**2 / count)
    shifts = np.zeros(1)
    if rng.integers(2):
        shifts = rng.uniform(0, 3, 2)
        law = tf.independent(law, tf.Scenarios(shifts))
    mean = weights @ parts.mean()
    deviation = np.sqrt(weights @ (parts.mean() - mean) ** 2)
    y = max(mean - deviation * special.ndtri(log_uniform(rng, -3, -0.3)), 4.0)
    detail = f"{kind.__name__}, {count}, {width}, {shifts}, {y}"
    exact = np.mean([weights @ parts.sf(y - shift) for shift in shifts])

    def attempt(rtol: float | None) -> Verdict:
        miss = abs(law.total().sf(y, rtol=rtol) / exact - 1)
        return Verdict("right" if miss < (rtol or UNWARNED) else "wrong", detail, miss)

    return settled(attempt, 1e-8)
