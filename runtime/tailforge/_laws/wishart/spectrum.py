"""A model in the basis of a conditioning loss, where tilting is diagonal."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tailforge_kernels import wishart_base
from tailforge_kernels._jit import kernel

from ..._base.types import Array
from ..._numerics.linalg import transposed

CHUNK = 2**13  # complex numbers in one working array, which keeps it in cache
FEW_ENTRIES = 16  # of a basis, up to which plain loops are faster than a product at each node


class Columns(NamedTuple):
    """What the kernels read of each eigenvalue λ."""

    eigenvalues: Array
    betas: Array
    deltas: Array
    checks: Array
    blurs: Array  # the relative uncertainty of λ
    delta_blurs: Array  # the absolute uncertainty of δ


class Spectrum(NamedTuple):
    """Terms in the basis where ``L'θL = diag(eigenvalues)``.

    Tilted by z, with the kernels' factors r, a term has the scale ``G diag(r) G'``
    and the noncentrality ``F F'``, where G is `basis` and ``F = G diag(r) centre``.
    """

    beta: float
    eigenvalues: Array  # (terms, columns)
    basis: Array  # (terms, rows, columns)
    centre: Array  # (terms, columns, rank)
    check: Array
    table: Array  # a row of `Columns` for each eigenvalue
    entry_blur: float  # the relative uncertainty of the scale's entries

    def mirrored(self) -> Spectrum:
        """Return the spectrum of −θ."""
        return self._replace(eigenvalues=-self.eigenvalues, table=self.table * [-1, 1, 1, 1, 1, 1])

    def shrinkage(self, z: Array) -> tuple[Array, Array]:
        """Return r for the scale and for the centre, each of shape (nodes, terms, columns)."""
        scales, centres = wishart_base.shrinkage(np.asarray(z, complex), self.eigenvalues.ravel())
        shape = len(z), *self.eigenvalues.shape
        return scales.reshape(shape), centres.reshape(shape)

    def line_blur(self, x: float) -> float:
        """Return the largest relative uncertainty of a line's scale, tilted by a real x.

        A tilt that pins a loss leaves, of a line that is highly correlated with it, only a small
        difference of entries. With ``A = G diag(r) G⁻¹``, an error E in the scale becomes A E A'.
        """
        if 1 - 2 * x * min(self.eigenvalues[0].tolist(), default=0.0) < 10:
            return 0.0
        r = 1 / np.maximum(1 - 2 * x * self.eigenvalues[0], 1)
        lengths = np.linalg.norm(self.basis[0], axis=1)
        unit = self.basis[0][lengths > 0] / lengths[lengths > 0, None]
        left = unit**2 @ r
        if (left > 0.1).all():
            return 0.0
        reach = np.abs((unit * r) @ np.linalg.pinv(unit)).sum(axis=1)
        return self.entry_blur * float((reach[left > 0] ** 2 / left[left > 0]).max(initial=0))

    def tilted(
        self, z: Array, rows: Array, copies: int = 1
    ) -> Iterator[tuple[slice, Array, Array]]:
        """Yield some nodes at a time, with these rows and columns of the scale and noncentrality.

        Each has the shape (nodes × terms, rows, rows). The caller holds `copies` of such arrays.
        """
        basis, (r, of_centre), size = self.basis.take(rows, 1), self.shrinkage(z), len(rows)
        if basis.size <= FEW_ENTRIES and len(z) * basis.size * size * copies <= CHUNK:
            yield slice(None), *_tilted(basis, np.array(self.centre), r, of_centre)
            return
        columns, centres = transposed(basis).copy(), transposed(self.centre).copy()
        length = max(CHUNK // max(basis.size, len(basis) * size * size * copies, 1), 1)
        for start in range(0, len(z), length):
            # A real matrix times a complex one is a real product on the interleaved parts.
            shrunk = moved = (r[start : start + length, ..., None] * columns).view(float)
            if not np.may_share_memory(r, of_centre):
                moved = (of_centre[start : start + length, ..., None] * columns).view(float)
            scale, loading = (basis @ shrunk).view(complex), (centres @ moved).view(complex)
            noncentrality = transposed(loading) @ loading
            shape = len(shrunk) * len(basis), size, size
            yield slice(start, start + length), scale.reshape(shape), noncentrality.reshape(shape)


@kernel
def _tilted(basis: Array, centre: Array, r: Array, of_centre: Array) -> tuple[Array, Array]:
    """Return the scale and the noncentrality for each node and term."""
    terms, size, columns = basis.shape
    found = np.zeros((2, len(r) * terms, size, size), np.complex128)
    loading = np.empty(size, np.complex128)
    for k in range(len(r) * terms):
        node, term = divmod(k, terms)
        for i, j, c in np.ndindex(size, size, columns):
            found[0, k, i, j] += basis[term, i, c] * basis[term, j, c] * r[node, term, c]
        for row in range(centre.shape[2]):
            for i in range(size):
                loading[i] = 0
                for c in range(columns):
                    loading[i] += (
                        centre[term, c, row] * basis[term, i, c] * of_centre[node, term, c]
                    )
            for i, j in np.ndindex(size, size):
                found[1, k, i, j] += loading[i] * loading[j]
    return found[0], found[1]
