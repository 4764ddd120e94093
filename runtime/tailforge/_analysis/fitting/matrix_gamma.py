"""The matrix gamma law by the method of moments: Da Fonseca and Wong's equation 66."""

from __future__ import annotations

import numpy as np

from ..._base.errors import InputError
from ..._base.types import Array
from ..._laws.wishart.law import Wishart


def by_moments(data: Array, names: tuple[str, ...]) -> Wishart:
    """Match ``mean = β ς_ii``, ``variance = 2β ς_ii²`` and ``covariance = 2β ς_ij²``."""
    invalid = "the moment estimate is not a valid matrix gamma law"
    if (data < 0).any():
        name = names[(data < 0).any(axis=0).argmax()]
        raise InputError(f"a matrix gamma law has no negative losses, but {name!r} has some")
    means, covariance = data.mean(axis=0), np.atleast_2d(np.cov(data.T))
    variances = covariance.diagonal()
    if covariance.min() < 0:
        i, j = np.unravel_index(covariance.argmin(), covariance.shape)
        raise InputError(
            f"{invalid}: {names[i]!r} and {names[j]!r} have a negative covariance, and under that "
            "law it is 2 beta scale², which cannot be negative"
        )
    beta = float(2 * np.mean(means**2 / variances))
    scale = np.sqrt(covariance / (2 * beta))
    np.fill_diagonal(scale, variances / (2 * means))
    try:
        return Wishart(beta, scale, names=names)
    except InputError as error:
        remedy = "longer periods (--sum-by) or fewer lines may fit"
        raise InputError(f"{invalid}: {error}; {remedy}") from None
