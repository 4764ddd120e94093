"""Random mixtures of normal laws entered through `from_cgf`, against sums of normal tails."""

from __future__ import annotations

from typing import Any

import mpmath as mp
import numpy as np
import sympy as sp

import tailforge as tf

from .trial import Trial, Truth, log_uniform, random_tail


def draw(rng: np.random.Generator) -> Trial:
    """Draw two or three regimes. Their MGF has zeros in the strip, and overflows as written."""
    count, unit, t = int(rng.integers(2, 4)), log_uniform(rng, -6, 6), sp.Symbol("t")
    odds, means, widths = (sp.symbols(f"{name}:{count}") for name in "pms")
    mgf = sum(
        p / sum(odds) * sp.exp(m * t + s**2 * t**2 / 2) for p, m, s in zip(odds, means, widths)
    )
    values = np.array(
        [
            10 ** rng.uniform(-4, 0, count),
            unit * log_uniform(rng, -1, 1.3) * rng.standard_normal(count),
            unit * 10 ** rng.uniform(-1, 1, count),
        ]
    )
    law = tf.from_cgf(sp.log(mgf), t, dict(zip([*odds, *means, *widths], values.flat)))
    side, share = random_tail(rng)
    return Trial(law[0], side, share, lambda y: _truths(values, 1 if side == "upper" else -1, y))


@mp.workdps(60)
def _truths(values: Any, sign: int, y: float) -> dict[str, Truth]:
    moments = mp.matrix(3, 1)  # of the excess over y
    for odds, mean, width in mp.matrix(values.T.tolist()).tolist():
        k = sign * (y - mean) / width
        tail, density = mp.ncdf(-k), mp.npdf(k)
        excesses = [
            tail,
            width * (density - k * tail),
            width**2 * ((1 + k * k) * tail - k * density),
        ]
        moments += odds / mp.fsum(values[0].tolist()) * mp.matrix(excesses)
    log_p, excess = float(mp.log(moments[0])), moments[1] / moments[0]
    mean, variance = float(y + sign * excess), float(moments[2] / moments[0] - excess**2)
    return {
        "log_probability": Truth(log_p, 2e-16 * abs(log_p), 1.0),
        "mean": Truth(mean, 0.0, abs(mean) + float(excess)),
        "variance": Truth(variance, 0.0, variance),
    }
