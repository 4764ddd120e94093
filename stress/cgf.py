"""Random laws entered through `from_cgf`, each against a route that sees no cgf of the user's."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import sympy as sp
from scipy import special

import tailforge as tf
from tailforge._laws.mixture.mixing import mixing_of

from . import chi_squares, gh
from .trial import TOLERANCE, Trial, Truth, log_uniform, random_tail

T = sp.Symbol("t")


def draw(rng: np.random.Generator) -> Trial:
    """Draw a hyperbolic law, a sum of chi-squares, or a compound Poisson law with its atom."""
    return (_hyperbolic, _hyperbolic, _squares, _compound)[rng.integers(4)](rng)


def _hyperbolic(rng: np.random.Generator) -> Trial:
    """A normal inverse Gaussian or variance gamma law, against the mixture recursion."""
    size, psi, mu, variance, gamma = symbols = sp.symbols("size psi mu variance gamma")
    load, unit = 2 * gamma * T + variance * T**2, log_uniform(rng, -4, 4)
    if rng.random() < 0.5:
        root = log_uniform(rng, -2, 3)
        gig = tf.GIG(-0.5, root * unit, root / unit)
        cgf, first = sp.sqrt(size) * (sp.sqrt(psi) - sp.sqrt(psi - load)), gig.chi
    else:
        gig = tf.GIG(log_uniform(rng, -0.7, 2.5), 0.0, 1 / unit)
        cgf, first = -size * sp.log(1 - load / psi), gig.lam
    line = [float(each.flat[0]) for each in gh.lines(rng, mixing_of(gig).typical)[:3]]
    law = tf.from_cgf(mu * T + cgf, T, dict(zip(symbols, [first, gig.psi, *line])), load < psi)
    twin = tf.GeneralizedHyperbolic(gig.lam, gig.chi, gig.psi, *line)
    side, share = random_tail(rng)

    def truth(y: float) -> dict[str, Truth] | None:
        try:
            return gh.truths(
                twin, twin[0].tail(threshold=y, side=side, method="mixture", rtol=TOLERANCE), y
            )
        except tf.AccuracyError:
            return None

    return Trial(law[0], side, share, truth, law[0])


def _squares(rng: np.random.Generator) -> Trial:
    """Two independent noncentral chi-square lines, long or short."""
    t, a, b, d = (sp.symbols(f"{name}:2") for name in "tabd")
    scales = log_uniform(rng, -6, 6) * 10 ** rng.uniform(-1.5, 1.5, 2)
    betas = 10 ** rng.uniform(-0.5, 3, 2)
    deltas = 10 ** rng.uniform(-3, 3, 2) * (rng.random() < 0.7)
    loads = [scale * variable for scale, variable in zip(a, t)]
    cgf = sum(-b[k] / 2 * sp.log(1 - 2 * x) + d[k] * x / (1 - 2 * x) for k, x in enumerate(loads))
    values = dict(zip([*a, *b, *d], [*scales, *betas, *deltas]))
    law, weights = tf.from_cgf(cgf, t, values, [2 * x < 1 for x in loads]), rng.standard_normal(2)
    exact = scales.astype(chi_squares.LONG)
    parts = weights * exact, np.diag(deltas), np.sqrt(exact) * [1, 0]
    return chi_squares.trial(rng, law.total(weights), law[0], betas, *parts)


def _compound(rng: np.random.Generator) -> Trial:
    """Gamma claims in Poisson numbers, against the sum over that number."""
    rate, shape, scale = symbols = sp.symbols("rate shape scale")
    values = log_uniform(rng, -3, 2.5), log_uniform(rng, -0.7, 1.7), log_uniform(rng, -6, 6)
    cgf = rate * ((1 - scale * T) ** -shape - 1)
    law = tf.from_cgf(cgf, T, dict(zip(symbols, values)), scale * T < 1)
    share = random_tail(rng, 250)[1] * -math.expm1(-values[0])
    return Trial(law[0], "upper", share, lambda y: series(*values, y))


def series(rate: float, shape: float, scale: float, y: float) -> dict[str, Truth]:
    counts = np.arange(1, 5000)
    chances: Any = np.cumprod(chi_squares.LONG(rate) / counts) * np.exp(-chi_squares.LONG(rate))
    shapes = counts * shape
    p = chances @ special.gammaincc(shapes, y / scale)
    mean = float(scale * chances @ (shapes * special.gammaincc(shapes + 1, y / scale)) / p)
    log_p = float(np.log(p))
    error = 4e-15 * (10 + abs(log_p) + y / scale)  # scipy's own, far out
    return {"log_probability": Truth(log_p, error, 1.0), "mean": Truth(mean, error * mean, mean)}
