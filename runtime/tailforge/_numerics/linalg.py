"""Factors of positive semi-definite matrices, whatever the units of their rows."""

from __future__ import annotations

import contextlib

import numpy as np

from .._base.types import EPSILON, Array


def root(matrix: Array) -> Array:
    """Return F with ``F F' = matrix`` and as many columns as the matrix has rank."""
    units = np.sqrt(np.maximum(np.diag(matrix), 0))
    units[units == 0] = 1
    with contextlib.suppress(np.linalg.LinAlgError):
        factor = np.linalg.cholesky(matrix)  # which is the more precise, where the rank is plain
        if (factor.diagonal() > 1e-3 * units).all():
            return factor
    values, vectors = np.linalg.eigh(matrix / np.outer(units, units))
    kept = values > 4 * len(matrix) * EPSILON * max(values[-1], 0)
    return np.asarray(units[:, None] * vectors[:, kept] * np.sqrt(values[kept]))


def rank(matrix: Array) -> int:
    """Return the rank of a positive semi-definite matrix."""
    return int(root(matrix).shape[1])


def transposed(matrices: Array) -> Array:
    """Transpose each matrix of a stack."""
    return matrices.swapaxes(-1, -2)


def forward_solve(lower: Array, right: Array) -> Array:
    """Solve with lower triangular matrices. Reversed they are upper, so nothing is pivoted."""
    return np.asarray(
        np.linalg.solve(lower[..., ::-1, ::-1], right[..., ::-1, :])[..., ::-1, :].copy()
    )


def serial_product(left: Array, right: Array) -> Array:
    """Return ``left @ right`` on this thread alone, for a job that runs beside others.

    BLAS would wake its own threads, which then spin on the cores that the other jobs need.
    """
    indices = "...j,j->..." if right.ndim == 1 else "...j,jk->...k"
    return np.asarray(np.einsum(indices, left, right))
