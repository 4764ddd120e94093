"""Compound laws, against routes that use no transform.

Gamma claims sum to gamma laws, so their total is a series. Listed claims on a lattice follow from
convolution. Every other family, with layers or not, is put on two fine lattices.
"""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np
from scipy import special, stats

import tailforge as tf

from .convolution import Book, Claims, shortfall
from .trial import UNWARNED, Trial, Truth, Verdict, log_uniform, promised, settled


def _counts(rng: np.random.Generator, most: float) -> Any:
    mean, kind = log_uniform(rng, -1, most), rng.integers(3)
    if kind == 0:
        return stats.poisson(mean)
    if kind == 1:
        shape = log_uniform(rng, -0.3, 2)
        return stats.nbinom(shape, shape / (shape + mean))
    trials = math.ceil(mean / rng.uniform(0.05, 1))
    return stats.binom(trials, mean / trials)


def _weights(counts: Any) -> tuple[Any, Any]:
    n = np.arange(counts.isf(1e-15) * 3 + 60)
    return n, counts.pmf(n)


def _truths(p: float, first: float, second: float, error: float) -> dict[str, Truth] | None:
    if not p > 1e-14:
        return None
    mean, variance = first / p, second / p - (first / p) ** 2
    return {
        "log_probability": Truth(math.log(p), error, 1.0),
        "mean": Truth(mean, error * mean, mean),
        "variance": Truth(variance, 4 * error * second / p, variance),
    }


def _series(counts: Any, shape: float, start: float, scale: float, y: float) -> Any:
    n, chances = (each[1:] for each in _weights(counts))
    a, shift = n * shape, n * start
    q = [
        special.poch(a, k) * scale**k * special.gammaincc(a + k, np.maximum(y - shift, 0) / scale)
        for k in range(3)
    ]
    moments = q[0], q[1] + shift * q[0], q[2] + 2 * shift * q[1] + shift**2 * q[0]
    return _truths(*(chances @ each for each in moments), 1e-12)


def gamma(rng: np.random.Generator) -> Trial:
    """Draw gamma claims, perhaps shifted."""
    counts, shape, scale = _counts(rng, 3), log_uniform(rng, -1, 1.5), log_uniform(rng, -3, 6)
    start = scale * shape * rng.choice([0, rng.uniform(0.1, 2)])
    loss = tf.Compound(counts, stats.gamma(shape, start, scale))[0]
    share = counts.sf(0) * rng.choice([rng.uniform(0.02, 0.98), log_uniform(rng, -10, -2)])
    return Trial(
        loss, "upper", share, partial(_series, counts, shape, start, scale), rtol=promised(share)
    )


def listed(rng: np.random.Generator) -> Trial:
    """Draw a few claims on a lattice."""
    counts, span = _counts(rng, 1.3), float(rng.choice([1, 0.1, 250, 0.25]))
    steps = np.append(rng.integers(0, 15, rng.integers(1, 6)), [1, 2, 3])
    chances = rng.dirichlet(np.ones(len(steps)))
    loss = tf.Compound(counts, tf.Scenarios(steps * span, chances))[0]
    n, weights = _weights(counts)
    masses, power = np.zeros(int(n[-1]) * steps.max() + 1), np.ones(1)
    for weight in weights:
        masses[: len(power)] += weight * power
        power = np.convolve(power, np.bincount(steps, chances))

    def truth(y: float) -> Any:
        k = np.arange(round(y / span) + 1, len(masses))
        found = _truths(*(masses[k] @ (k * span) ** j for j in range(3)), 1e-13)
        return found if np.count_nonzero(masses[k]) > 1 else None

    share = (1 - masses[0]) * rng.choice([rng.uniform(0.02, 0.98), log_uniform(rng, -8, -2)])
    share = max(share, 1.001 * masses[np.flatnonzero(masses)[-2:]].sum())  # so that the tail varies
    return Trial(loss, "upper", share, truth, span=span, rtol=promised(share))


def _claims(rng: np.random.Generator) -> Any:
    u, scale = rng.uniform, log_uniform(rng, -2, 4)
    name, *shapes = [
        ("lognorm", u(0.2, 2.2)),
        ("genpareto", u(-0.4, 0.8)),
        ("lomax", u(1.2, 6)),
        ("pareto", u(1.2, 5)),
        ("weibull_min", u(0.35, 3)),
        ("fisk", u(1.2, 5)),
        ("burr12", u(1.3, 3), u(1, 3)),
        ("expon",),
        ("invgauss", u(0.2, 4)),
    ][rng.integers(9)]
    return getattr(stats, name)(*shapes, loc=scale * rng.choice([0, 0, u(0, 1)]), scale=scale)


def sliced(rng: np.random.Generator) -> Verdict:
    """Draw any claims and layers, and compare VaR and ES with those of a plain lattice."""
    counts, claims, level = _counts(rng, 2.5), _claims(rng), 1 - log_uniform(rng, -3.3, -0.7)
    low, high = claims.ppf([rng.uniform(0.1, 0.7), rng.uniform(0.8, 0.99)])
    layers = [None, None, [low, high], [0, high], [low, math.inf], [0, low, high, math.inf]][
        rng.integers(6)
    ]
    law = tf.Compound(counts, claims, layers)
    book = Book(counts, [Claims(1.0, claims, *np.array(layers or [0, math.inf])[[0, -1]])])

    def attempt(rtol: float | None) -> Verdict:
        tail, allowed = law.total().tail(level=level, rtol=rtol), 1e-8 if rtol else UNWARNED
        value, mean, parts = tail.threshold, tail.mean(), tail.contributions()
        exact, doubts = shortfall([book], level, value, 2**15)
        misses = np.maximum(np.abs(np.array([value, mean]) - exact) - doubts, 0.0) / mean
        is_right = misses.max() <= allowed and abs(parts.sum() - mean) <= allowed * mean
        detail = f"{law!r} at {level}: {value}, {mean}, but {exact} ± {doubts}"
        return Verdict("right" if is_right else "wrong", detail, float(misses.max()))

    return settled(attempt, 1e-8 if layers else 1e-10)
