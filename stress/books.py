"""Books as actuaries have them, at the default tolerance, against a plain lattice.

The lattice takes its claims from scipy's survival functions, and shares no code with the engines.
"""

from __future__ import annotations

import math
import time
import warnings
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

import tailforge as tf

from .convolution import Book, Claims, shortfall
from .trial import Verdict, log_uniform

MOST_UNITS = 20.0


class Drawn(NamedTuple):
    """A line as tailforge states it, and as the lattice does."""

    law: tf.Law
    book: Book


def _counts(rng: np.random.Generator, mean: float) -> Any:
    kind = rng.choice(
        ["poisson", "nbinom", "wide", "binom", "other"], p=[0.45, 0.2, 0.1, 0.1, 0.15]
    )
    if kind in ("nbinom", "wide"):
        shape = log_uniform(rng, -0.3, 0.7) if kind == "wide" else log_uniform(rng, 0.7, 2.5)
        return stats.nbinom(shape, shape / (shape + mean))
    if kind == "binom":
        trials = math.ceil(mean / rng.uniform(0.01, 1))
        return stats.binom(trials, mean / trials)
    if kind == "other" and 1 < mean < 100:
        return [stats.betabinom(round(4 * mean), 2, 6), stats.randint(1, round(2 * mean) + 1)][
            rng.integers(2)
        ]
    return stats.poisson(mean)


def _size(rng: np.random.Generator, scale: float) -> Any:
    u = rng.uniform
    name, *shapes = [
        ("lognorm", u(0.3, 2.3)),
        ("lognorm", u(0.3, 2.3)),
        ("gamma", log_uniform(rng, -0.7, 1.3)),
        ("lomax", u(1.3, 5)),
        ("pareto", u(1.3, 4)),
        ("genpareto", u(-0.3, 0.7)),
        ("weibull_min", u(0.4, 2.5)),
        ("invgamma", u(1.5, 5)),
        ("burr12", u(1.3, 3), u(1, 3)),
        ("beta", u(0.4, 3), u(0.6, 6)),
        ("uniform",),
        ("expon",),
    ][rng.integers(12)]
    return getattr(stats, name)(*shapes, scale=scale)


def _line(rng: np.random.Generator, mean: float, scale: float) -> Drawn:
    counts, kind = _counts(rng, mean), rng.choice(["plain", "limit", "layer", "listed", "mixed"])
    size = _size(rng, scale * log_uniform(rng, -0.5, 0.5))
    if kind == "listed":
        amounts = size.ppf(rng.uniform(0, 1, round(log_uniform(rng, 1, 4))))
        amounts = [amounts, np.round(amounts, 2), np.ceil(amounts)][rng.integers(3)]
        return Drawn(
            tf.Compound(counts, tf.Scenarios(amounts)), Book(counts, [Claims(1.0, amounts)])
        )
    low, high = size.ppf([rng.uniform(0.2, 0.8), 1 - log_uniform(rng, -3, -0.8)])
    if rng.integers(3):  # terms are mostly round amounts
        low, high = (float(f"{each:.2g}") for each in (low, high))
    low, high = low * (kind == "layer" and low < high), math.inf if kind == "plain" else high
    if kind != "mixed":
        layers = None if kind == "plain" else [low, high]
        return Drawn(
            tf.Compound(counts, size, layers), Book(counts, [Claims(1.0, size, low, high)])
        )
    other, chance = _size(rng, scale * log_uniform(rng, 0, 1.5)), log_uniform(rng, -2.5, -0.3)
    claims = tf.mix([tf.Univariate(size)[0].layer(0, high), other], [1 - chance, chance])
    parts = [Claims(1 - chance, size, 0.0, high), Claims(chance, other)]
    return Drawn(tf.Compound(counts, claims), Book(counts, parts))


def draw(rng: np.random.Generator) -> tuple[list[Drawn], float]:
    """Draw 1 to 50 lines, of 0.05 to 200,000 claims in all, with amounts from 1 to 1e9."""
    lines = round(log_uniform(rng, 0, 1.7)) if rng.integers(2) else 1
    means = log_uniform(rng, -1.3, 5.3) * rng.dirichlet(np.ones(lines))
    scale, level = log_uniform(rng, 0, 9), float(rng.choice([0.9, 0.99, 0.995, 0.999]))
    return [_line(rng, mean, scale) for mean in means], level


@cache
def unit() -> float:
    """Return the benchmark's unit of time, after the kernels of both sides are warm."""
    from benchmarks.books import unit as aggregate

    for seed in range(12):
        lines, level = draw(np.random.default_rng(seed))
        with warnings.catch_warnings(action="ignore"):
            lines[0].law.total().tail(level=level).contributions()
    times = []
    for _ in range(3):
        start = time.process_time()
        aggregate()
        times.append(time.process_time() - start)
    return min(times)


def judge(rng: np.random.Generator, is_timed: bool = False) -> Verdict:
    """Compare VaR and ES, and see that the contributions add up."""
    lines, level = draw(rng)
    allowed, start = MOST_UNITS * unit() if is_timed else math.inf, time.process_time()
    loss = tf.independent(*(each.law for each in lines)).total()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", tf.AccuracyWarning)
        try:
            found = np.array(
                [f(level, return_error=True) for f in (loss.value_at_risk, loss.expected_shortfall)]
            )
            seconds, parts = time.process_time() - start, loss.tail(level=level).contributions()
        except tf.AccuracyError as error:
            return Verdict("refused", str(error))
    values, bounds = found.T
    for cells in 2**15, 2**19:  # the finer lattice decides wherever the first one disagrees
        exact, doubts = shortfall([each.book for each in lines], level, values[0], cells)
        if ((misses := np.maximum(np.abs(values - exact) - doubts, 0.0)) <= bounds).all():
            break
    detail = f"{found.tolist()}, but {exact} ± {doubts}"
    relative = float(np.max(misses / values[1]))
    if (relative > 1e-6 and (misses > bounds).any()) or abs(
        parts.sum() / values[1] - 1
    ) > 1e-5 + len(caught) * 1e-2:
        return Verdict("wrong", detail, relative)
    if (misses > bounds).any():
        return Verdict("uncovered", detail, relative)
    if seconds > allowed:
        return Verdict("slow", f"{seconds / unit():.0f} units", relative)
    return (
        Verdict("warned", str(caught[0].message), relative)
        if caught
        else Verdict("right", error=relative)
    )
