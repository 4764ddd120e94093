"""Random processes with a general ω, and losses that mix two dates.

With diagonal m, σ and ω the lines are independent square-root processes, each with a β of its own.
So the truth needs none of the quadrature over time that the runtime uses for such an ω.
"""

from __future__ import annotations

from typing import Any

import mpmath as mp
import numpy as np
from scipy.linalg import block_diag

import tailforge as tf

from . import chi_squares
from .trial import Trial, log_uniform


def draw(rng: np.random.Generator) -> Trial:
    """Draw 2 or 3 lines at one or two dates. A third of the draws have ``ω = β σ²``."""
    n, rate, unit = int(rng.integers(2, 4)), log_uniform(rng, -3, 3), log_uniform(rng, -6, 6)
    m = -rate * 10 ** rng.uniform(-1.5, 0.5, n)
    sigma = unit * rate**0.5 * 10 ** rng.uniform(-1, 1, n)
    betas = n - 1 + log_uniform(rng, -1.5, 2) * 10 ** rng.uniform(0, 1, n)
    x0 = unit**2 * log_uniform(rng, -2, 2) * 10 ** rng.uniform(-1, 1, n)
    if rng.random() < 1 / 3:
        process = tf.WishartProcess(np.diag(m), np.diag(sigma), betas[0], x0=np.diag(x0))
        betas = np.full(n, betas[0], chi_squares.LONG)
    else:
        omega = betas * sigma**2
        process = tf.WishartProcess(np.diag(m), np.diag(sigma), None, np.diag(omega), np.diag(x0))
        betas = omega / sigma.astype(chi_squares.LONG) ** 2
    dates = np.cumsum(10 ** rng.uniform(-2.5, 1, rng.integers(1, 3))) / rate
    weights = rng.standard_normal((len(dates), n))
    weights = np.abs(weights) if rng.random() < 0.5 else weights
    loss: Any = sum(process.at(date).total(row) for date, row in zip(dates, weights))

    lines = zip(m, sigma, x0, weights.T)
    spectra = [chi_squares.spectrum(*_stack(*line, dates), np.diag(w)) for *line, w in lines]
    values, centres, loadings = zip(*spectra)
    first = np.append(loadings[0], np.zeros((n - 1) * len(dates)))
    parts = np.repeat(betas, len(dates)), np.concatenate(values), block_diag(*centres), first
    return chi_squares.trial(rng, loss, process.at(dates[0])[0], *parts)


@mp.workdps(60)
def _stack(m: float, sigma: float, x0: float, dates: Any) -> tuple[Any, Any]:
    """Return the covariance, across dates, of the Gaussian process whose square is a line."""
    m, sigma, times = mp.mpf(m), mp.mpf(sigma), [mp.mpf(date) for date in dates]
    scale = [
        [sigma**2 * mp.expm1(2 * m * min(s, t)) / (2 * m) * mp.exp(m * abs(t - s)) for s in times]
        for t in times
    ]
    return mp.matrix(scale), mp.matrix([[x0 * mp.exp(m * (s + t)) for s in times] for t in times])
