"""Random generalized hyperbolic laws: the mixture route against Fourier inversion.

Where Fourier inversion has no strip or refuses, the check is the adaptive quadrature for general
generators, through the exponential power generator at p = 2, which uses no normal recursion.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

import tailforge as tf
from tailforge._core.polynomial import expansion_of
from tailforge._core.tail import tails_of
from tailforge._laws.mixture.mixing import mixing_of

from .trial import TOLERANCE, Trial, Truth, log_uniform, random_tail


def mixing(rng: np.random.Generator) -> tuple[float, float, float]:
    """Draw (λ, χ, ψ) with |λ| up to 300 and χψ from 1e-12 to 1e12, or on either boundary."""
    size, kind, unit = log_uniform(rng, -1.3, 2.5), rng.random(), log_uniform(rng, -4, 4)
    if kind < 0.15:
        return size, 0.0, 1 / unit
    if kind < 0.3:
        return -size - 0.3, unit, 0.0
    root = log_uniform(rng, -6, 6)
    return size * rng.choice([-1, 0, 1], p=[0.5, 0.02, 0.48]), root * unit, root / unit


def lines(rng: np.random.Generator, typical: float) -> tuple[Any, Any, Any, Any]:
    """Draw mu, dispersion and gamma for 1 to 3 lines, and the weights of a portfolio."""
    n, unit = int(rng.integers(1, 4)), log_uniform(rng, -6, 6)
    root = unit * (rng.standard_normal((n, n)) + np.eye(n))
    skew = log_uniform(rng, -3, 2.5) * (rng.random() < 0.85)
    gamma = unit * rng.standard_normal(n) * skew / math.sqrt(typical)
    mu = (
        unit
        * math.sqrt(typical)
        * rng.standard_normal(n)
        * log_uniform(rng, -2, 2)
        * (rng.random() < 0.7)
    )
    return mu, root @ root.T, gamma, rng.standard_normal(n)


def tail(rng: np.random.Generator, loss: tf.Loss) -> tuple[str, float]:
    """Draw a tail whose quantile and variance stay within the range of floating point."""
    side, share = random_tail(rng)
    return side, max(share, 10 ** -min(300, 100 * loss.tail_index(side)))


def draw(rng: np.random.Generator) -> Trial:
    """Draw a law and a portfolio."""
    gig = tf.GIG(*mixing(rng))
    *parameters, weights = lines(rng, mixing_of(gig).typical)
    law = tf.GeneralizedHyperbolic(gig.lam, gig.chi, gig.psi, *parameters)
    twin = tf.Mixture(gig, *parameters, generator=tf.ExponentialPower(2))
    side, share = tail(rng, law.total(weights))

    def truth(y: float) -> dict[str, Truth] | None:
        for other, method in (law, "fourier"), (twin, "mixture"):
            try:
                return truths(
                    other,
                    other.total(weights).tail(
                        threshold=y, side=side, method=method, rtol=TOLERANCE
                    ),
                    y,
                )
            except (tf.AccuracyError, tf.InputError):
                continue
        return None

    return Trial(law.total(weights), side, share, truth, law[0])


def truths(law: tf.Law, tail: tf.Tail, y: float) -> dict[str, Truth]:
    """Return what one route finds, as the truth for another."""
    log_p = math.log(tail.probability)
    mean, error = tail.mean(return_error=True)
    found = {
        "log_probability": Truth(log_p, tails_of(tail).cut.error + 2e-16 * abs(log_p), 1.0),
        "mean": Truth(mean, error, abs(mean) + abs(mean - y)),
    }
    variance, error = tail.variance(return_error=True)
    found["variance"] = Truth(variance, error, variance)
    if math.isfinite(variance):
        found["line"] = Truth(*tails_of(tail).event.expected(expansion_of(law[0]).terms))
    return found
