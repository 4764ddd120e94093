"""The density of a Wishart matrix whose noncentrality has a rank of two at most."""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from ..._base.errors import InputError
from ..._base.types import Array
from ..._numerics.budget import refuse
from ..._numerics.linalg import rank, transposed

MOST_TERMS = 200_000


def logpdf(beta: float, scale: Array, noncentrality: Array, points: Array) -> Array:
    """Return the log-density at each matrix, against the measure of its upper triangle."""
    n, factor = len(scale), np.linalg.cholesky(scale)
    if beta <= n - 1:
        raise InputError(
            f"with beta = {beta:g}, at most n − 1 = {n - 1}, the matrix has no density"
        )
    if (used := rank(noncentrality)) > 2:
        raise InputError(
            f"the density is offered for a noncentrality of rank 2 at most, not {used}"
        )
    whiten = np.linalg.inv(factor)
    whitened, logs = whiten @ points @ whiten.T, np.full(len(points), -np.inf)
    values = np.linalg.eigvalsh(whitened)
    inside = values[:, 0] > 0
    deltas, vectors = np.linalg.eigh(whiten @ noncentrality @ whiten.T)
    logs[inside] = ((beta - n - 1) * np.log(values[inside]) - values[inside]).sum(axis=1) / 2
    logs -= (
        beta * n / 2 * math.log(2)
        + special.multigammaln(beta / 2, n)
        + (n + 1) * np.log(factor.diagonal()).sum()
    )
    if used and inside.any():
        root = vectors[:, -used:] * np.sqrt(deltas[-used:])
        arguments = np.maximum(
            np.linalg.eigvalsh(transposed(root) @ whitened[inside] @ root) / 4, 0
        )
        logs[inside] += _log_hypergeometric(beta / 2, arguments) - deltas[-used:].sum() / 2
    return logs


@np.errstate(divide="ignore")
def _log_hypergeometric(c: float, arguments: Array) -> Array:
    """Return log ₀F₁(c; a) for one or two eigenvalues a, by Muirhead's series in scalar ones.

    Ratios of those come from their recurrence, downwards, and the series from Horner's rule.
    """
    total, product = arguments.sum(axis=1), arguments.prod(axis=1) * (arguments.shape[1] - 1)
    z, peak = 2 * np.sqrt(total), float(product.max()) ** 0.25
    count = math.ceil(math.hypot(2 * peak + 24 * peak**0.5 + c, math.sqrt(45 * z.max())) - c) + 40
    if count > MOST_TERMS:
        refuse("the noncentrality is too large for the density's series")
    ratio, later, series = np.ones(len(z)), np.ones(len(z)), np.zeros(len(z))
    for j in reversed(range(count)):
        ratio, later = 1 / (1 + total * ratio / ((c + j) * (c + j + 1))), ratio
        if j % 2 == 0 and product.any():
            below = (c + j) * (c + j + 1) * (c - 0.5 + j // 2) * (j // 2 + 1)
            series = np.logaddexp(0, series + np.log(product * ratio * later / below))
    scaled = special.ive(c - 1, z)
    with np.errstate(all="ignore"):
        large = np.log(scaled) + z + special.gammaln(c) - (c - 1) * np.log(z / 2)
        first = np.where(
            (scaled > 1e-280) & (total > c),
            large,
            np.log(special.hyp0f1(c, np.minimum(total, 600 * c))),
        )
    if ((scaled <= 1e-280) & (total > 600 * c)).any():
        refuse("beta and the noncentrality are too large for the density")
    return np.asarray(first + series)
