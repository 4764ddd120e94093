"""Random Wishart laws, against the sum of chi-squares that each loss is."""

from __future__ import annotations

from typing import Any

import mpmath as mp
import numpy as np

import tailforge as tf

from . import chi_squares
from .trial import Trial, log_uniform


def _definite(rng: np.random.Generator, units: Any, rank: int, ridge: float) -> Any:
    root = rng.standard_normal((len(units), rank)) * units[:, None]
    return root @ root.T + ridge * np.diag(units**2)


def _theta(rng: np.random.Generator, units: Any) -> Any:
    n, kind = len(units), rng.integers(5)
    if kind == 0:
        return np.eye(n)
    if kind == 1:
        return np.diag(np.eye(n)[rng.integers(n)])
    if kind == 2:
        return np.diag(rng.standard_normal(n) / units ** rng.choice([0, 2]))
    entries = (
        rng.standard_normal((n, n)) if kind == 3 else np.outer(*np.eye(n)[rng.integers(n, size=2)])
    )
    return (entries + entries.T) / 2


def draw(rng: np.random.Generator) -> Trial:
    """Draw a law, or a process, of 1 to 4 lines, with each parameter across many magnitudes."""
    n = int(rng.integers(1, 5))
    units = log_uniform(rng, -6, 6) * 10 ** rng.uniform(-1.5, 1.5, n)
    scale = _definite(rng, units, n, log_uniform(rng, -2, 1))
    noncentrality = _definite(rng, units, n, 0.01) * log_uniform(rng, -4, 5) * (rng.random() < 0.7)
    beta, theta = n - 1 + log_uniform(rng, -1.5, 4), _theta(rng, units)
    law: Any = tf.Wishart(beta, scale, noncentrality)
    exact = mp.matrix(law.scale.tolist()), mp.matrix(law.noncentrality.tolist())
    if rng.random() < 0.15:
        law, *exact = _process(rng, beta, n, units.mean())
    parts = chi_squares.spectrum(*exact, theta)
    return chi_squares.trial(rng, law.linear(theta), law[0], beta, *parts)


@mp.workdps(60)
def _process(rng: np.random.Generator, beta: float, n: int, unit: float) -> tuple[Any, Any, Any]:
    """Draw a process at a date, and get its scale from Van Loan's block exponential."""
    rate, ones = log_uniform(rng, -3, 3), np.ones(n)
    m = rate * (0.4 * rng.standard_normal((n, n)) - np.diag(10 ** rng.uniform(-1, 0.3, n)))
    sigma, x0 = (
        _definite(rng, ones, n, 1.0) * unit * rate**0.5,
        _definite(rng, ones, n, 0.1) * unit**2,
    )
    law = tf.WishartProcess(m, sigma, beta, x0=x0 * log_uniform(rng, -1, 2)).at(
        log_uniform(rng, -4, 1) / rate
    )
    drift, root, size = mp.matrix(m.tolist()), mp.matrix(law.process.sigma.tolist()), mp.mpf(unit)
    block = mp.zeros(2 * n)
    block[:n, :n], block[:n, n:], block[n:, n:] = -drift, root * root / size**2, drift.T
    grown = mp.expm(block * law.date)
    flow = grown[n:, n:].T
    return law, flow * grown[:n, n:] * size**2, flow * mp.matrix(law.process.x0.tolist()) * flow.T
