"""Exact draws from the noncentral Wishart law, for every admissible β."""

from __future__ import annotations

import numpy as np

from ..._base.types import Array
from ..._numerics.linalg import transposed


def standard_roots(beta: float, centres: Array, rng: np.random.Generator) -> Array:
    """Return F such that ``F F'`` has unit scale and the noncentrality ``C C'``, for each C."""
    size, n, rank = centres.shape
    if beta.is_integer() and rank <= beta <= 2 * n:
        roots = rng.standard_normal((size, n, int(beta)))
        roots[:, :, :rank] += centres
        return roots
    if rank == 0:
        return _bartlett(beta, size, n, rng)
    return _line_by_line(beta, centres, rng)


def _bartlett(beta: float, size: int, n: int, rng: np.random.Generator) -> Array:
    roots = np.tril(rng.standard_normal((size, n, n)), -1)
    lines = np.arange(n)
    roots[:, lines, lines] = np.sqrt(rng.gamma((beta - lines) / 2, 2.0, (size, n)))
    return roots


def _line_by_line(beta: float, centres: Array, rng: np.random.Generator) -> Array:
    """Ahdida and Alfonsi's splitting: the generator is a sum of n that commute, one a line.

    In a triangular factor with that line last, each moves only the last row: its diagonal entry
    as a squared Bessel process, and the others as Brownian motions.
    """
    size, n, _ = centres.shape
    roots = np.concatenate([centres, np.zeros((size, n, n))], axis=2)
    for _ in range(n):
        upper = np.linalg.qr(transposed(np.roll(roots, -1, axis=1)), mode="r")
        roots = transposed(np.asarray(upper))
        roots[:, -1, :-1] += rng.standard_normal((size, n - 1))
        roots[:, -1, -1] = np.sqrt(_chi_square(beta - (n - 1), roots[:, -1, -1] ** 2, rng))
    return roots


def _chi_square(df: float, noncentrality: Array, rng: np.random.Generator) -> Array:
    if df > 0:
        return rng.noncentral_chisquare(df, noncentrality)
    return rng.gamma(rng.poisson(noncentrality / 2), 2.0)
