"""One eigendecomposition for each conditioning loss, after which tilting is diagonal."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._linalg import transposed
from .._types import EPSILON, Array
from .stack import Terms

SMALL = 1e-3  # eigenvalues this far below the largest are recomputed on their own


@dataclass(frozen=True)
class Spectrum:
    """Terms in the basis where ``L'θL = diag(eigenvalues)``.

    Tilted by z, with ``r = 1 / (1 − 2z eigenvalues)``, a term has the scale ``G diag(r) G'``
    and the noncentrality ``F F'``, where G is `basis` and ``F = G diag(r) centre``.
    """

    beta: float
    eigenvalues: Array  # (terms, columns)
    basis: Array  # (terms, rows, columns)
    centre: Array  # (terms, columns, rank)
    check: Array
    blur: Array  # the relative uncertainty of each eigenvalue

    def parameters(self) -> Array:
        """Return the rows that the kernels read: λ, β, δ, check and blur."""
        deltas = (self.centre**2).sum(axis=2)
        columns = self.eigenvalues, self.beta, deltas, self.check[:, None], self.blur
        table = np.stack(np.broadcast_arrays(*columns), axis=-1).reshape(-1, 5)
        return table[(table[:, 0] != 0) & (table[:, 1] + table[:, 2] > 0)]

    def shrinkage(self, z: Array) -> Array:
        """Return r, of shape (nodes, terms, columns)."""
        return np.asarray(1 / (1 - 2 * z[:, None, None] * self.eigenvalues))

    def tilted(self, z: Array, rows: Array) -> tuple[Array, Array]:
        """Return these rows and columns of the scale and the noncentrality, by node and term."""
        basis = self.basis[:, rows]
        shrunk = basis * self.shrinkage(z)[:, :, None, :]
        loading = _times_real(shrunk, self.centre)
        return _times_real(shrunk, transposed(basis)), loading @ transposed(loading)


def _times_real(matrices: Array, real: Array) -> Array:
    """Multiply complex matrices by real ones, at half the cost of a complex product."""
    if real.shape[-2] < 16:
        return matrices @ real
    parts = transposed(real) @ np.ascontiguousarray(transposed(matrices)).view(float)
    return transposed(parts.view(complex))


def diagonalise(terms: Terms, theta: Array) -> Spectrum:
    """Diagonalise the loss ``tr[θx]`` on each term."""
    factor = terms.factor
    diagonal = theta.diagonal()
    is_diagonal = np.count_nonzero(theta) == np.count_nonzero(diagonal)

    def applied(basis: Array) -> Array:
        return diagonal[:, None] * basis if is_diagonal else theta @ basis

    eigenvalues, rotation = np.linalg.eigh(transposed(factor) @ applied(factor))
    live = factor[0].any(axis=1)
    block = theta[np.ix_(live, live)]
    rank = np.count_nonzero(diagonal[live]) if is_diagonal else _rank(block)
    sizes = np.sort(np.abs(eigenvalues), axis=1)
    if rank:
        for k in np.flatnonzero(sizes[:, -rank] < SMALL**2 * sizes[:, -1]):
            _refine(rotation[k], factor[k], theta, np.abs(eigenvalues[k]))
    basis = factor @ rotation
    image = applied(basis)
    eigenvalues = (basis * image).sum(axis=1)  # Rayleigh quotients keep the small ones precise
    null = np.argsort(np.abs(eigenvalues), axis=1)[:, : eigenvalues.shape[1] - rank]
    np.put_along_axis(eigenvalues, null, 0.0, axis=1)

    # Rounding moves entry (i, j) of a scale by a part of the geometric mean of i and j.
    moved = ((factor**2).sum(axis=2)[:, :, None] * image**2).sum(axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        blur = terms.blur * np.where(eigenvalues == 0, 1.0, np.maximum(moved / eigenvalues**2, 1.0))
    centre = transposed(rotation) @ terms.centre
    return Spectrum(terms.beta, eigenvalues, basis, centre, terms.check, blur)


def _rank(theta: Array) -> int:
    """Return the rank of a symmetric matrix, whatever the units of its rows."""
    theta = theta[np.ix_(theta.any(axis=1), theta.any(axis=1))]
    if not theta.size:
        return 0
    for _ in range(6):
        units = np.sqrt(np.abs(theta).max(axis=1))
        theta = theta / np.outer(units, units)
    sizes = np.abs(np.linalg.eigvalsh(theta))
    return int((sizes > 4 * len(theta) * EPSILON * sizes.max()).sum())


def _refine(rotation: Array, factor: Array, theta: Array, sizes: Array) -> None:
    """Separate small eigenvalues, which a solver resolves only relative to the largest."""
    columns = np.arange(len(sizes))
    while len(columns := columns[sizes < SMALL * sizes.max()]) > 1:
        basis = factor @ rotation[:, columns]
        values, turn = np.linalg.eigh(basis.T @ theta @ basis)
        rotation[:, columns], sizes = rotation[:, columns] @ turn, np.abs(values)
