"""Sums and quadratic forms whose law is also known in another way."""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np
from scipy import integrate, stats

import tailforge as tf

from .trial import (
    TOLERANCE,
    UNWARNED,
    Trial,
    Truth,
    Verdict,
    log_uniform,
    promised,
    random_tail,
    settled,
)

GH = tf.GeneralizedHyperbolic


def _twin(loss: tf.Loss, twin: tf.Loss, side: str, share: float, error: float = 1e-12) -> Trial:
    def truth(y: float) -> dict[str, Truth]:
        tail = twin.tail(threshold=y, side=side, rtol=TOLERANCE)
        mean, variance = tail.mean(), tail.variance()
        size = abs(mean) + variance**0.5
        return {
            "log_probability": Truth(tail.log_probability, error * (1 - tail.log_probability), 1.0),
            "mean": Truth(mean, error * size, size),
            "variance": Truth(variance, 30 * error * variance, variance),
        }

    return Trial(loss, side, share, truth, rtol=promised(share))


def closed(rng: np.random.Generator) -> Trial:
    """Add up laws of a family that is closed under sums, without using that."""
    kind, unit, horizon = rng.integers(3), log_uniform(rng, -3, 3), log_uniform(rng, -0.5, 2)
    lines = unit * rng.normal(), unit**2, unit * rng.normal() * rng.integers(2)
    if kind == 2:
        first, second = (
            tf.Wishart(log_uniform(rng, -0.3, 1.5), unit, unit * rng.exponential()) for _ in "12"
        )
        twin = tf.Wishart(
            first.beta + second.beta, unit, first.noncentrality + second.noncentrality
        )
        return _twin(tf.independent(first, second).total(), twin[0], *random_tail(rng, 12))
    shape, psi = log_uniform(rng, -0.3, 1.3), log_uniform(rng, -1, 1.3)
    law = GH.nig(shape, psi, *lines) if kind else GH.variance_gamma(shape, psi, *lines)
    return _twin(tf.Repeated(law, horizon)[0], law.over(horizon)[0], *random_tail(rng, 12))


def student(rng: np.random.Generator) -> Verdict:
    """Two Student t laws, against the quadrature of their convolution."""
    first, second = (
        stats.t(rng.uniform(1.2, 12), rng.normal(), log_uniform(rng, -1, 1)) for _ in "12"
    )
    laws = (GH.student_t(df, mu, scale**2) for df, mu, scale in (first.args, second.args))
    share = log_uniform(rng, -3.5, -0.1)
    loss, marks = tf.independent(*laws).total(), np.sinh(np.arange(-30, 31.0))

    def attempt(rtol: float | None) -> Verdict:
        y = loss.isf(share, rtol=rtol)
        edges = np.union1d(
            first.args[1] + first.args[2] * marks, y - second.args[1] + second.args[2] * marks
        )
        parts = (
            integrate.fixed_quad(lambda x: first.pdf(x) * second.sf(y - x), a, b, n=30)[0]
            for a, b in pairwise(edges)
        )
        miss = abs((math.fsum(parts) + first.sf(edges[-1])) / share - 1)
        detail = f"{first.args}, {second.args}, {share}"
        return Verdict("right" if miss < (rtol or UNWARNED) else "wrong", detail, miss)

    return settled(attempt, TOLERANCE)


def quadratic(rng: np.random.Generator) -> Verdict:
    """The square of one GH loss: its tail is the two tails of that loss."""
    kind, unit = rng.integers(5), log_uniform(rng, -2, 2)
    a, b, df = log_uniform(rng, -1, 2), log_uniform(rng, -1, 2), rng.uniform(4.5, 20)
    mixing = [
        (rng.uniform(-4, 4), a, b),
        (-0.5, a, b),
        (-df / 2, df, 0),
        (df / 4, 0, b),
        (0, math.inf, math.inf),
    ][kind]
    root, direction = rng.normal(size=(3, 3)) * unit, rng.normal(size=3)
    law = GH(
        *mixing,
        unit * rng.normal(size=3),
        root @ root.T,
        unit * rng.normal(size=3) * rng.choice([0, 0.3]),
    )
    line, sign, shift = law.total(direction), rng.choice([-1, 1]), unit * rng.normal()
    loss = law.quadratic(
        2 * sign * shift * direction, sign * np.outer(direction, direction), sign * shift**2
    )
    share = rng.choice([rng.uniform(0.02, 0.9), log_uniform(rng, -8, -2)])

    def attempt(rtol: float | None) -> Verdict:
        y = (loss.isf if sign > 0 else loss.ppf)(share, rtol=rtol)
        tail = loss.tail(threshold=y, side="upper" if sign > 0 else "lower", rtol=rtol)
        found = np.array([share, tail.probability, sign * tail.mean()])
        ends = [
            (line + shift).tail(threshold=s * abs(y) ** 0.5, side=side, rtol=TOLERANCE)
            for s, side in ((1, "upper"), (-1, "lower"))
        ]
        ends = [end for end in ends if end.log_probability > math.log(share) - 60]
        p = sum(end.probability for end in ends)
        mean = sum(end.probability * end.expect((line + shift) ** 2) for end in ends) / p
        miss, detail = float(np.abs(found / [p, p, mean] - 1).max()), f"{mixing}, {sign}, {share}"
        return Verdict("right" if miss < (rtol or UNWARNED) else "wrong", detail, miss)

    return settled(attempt, TOLERANCE)
