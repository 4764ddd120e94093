"""One eigendecomposition for each conditioning loss, after which tilting is diagonal."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tailforge_kernels import wishart_base

from .._linalg import transposed
from .._types import EPSILON, Array
from .stack import Terms

CHUNK = 2**13  # complex numbers in one working array, which keeps it in cache
SMALL = 1e-3  # eigenvalues this far below the largest are recomputed on their own


@dataclass(frozen=True)
class Spectrum:
    """Terms in the basis where ``L'θL = diag(eigenvalues)``.

    Tilted by z, with the kernels' factors r, a term has the scale ``G diag(r) G'``
    and the noncentrality ``F F'``, where G is `basis` and ``F = G diag(r) centre``.
    """

    beta: float
    eigenvalues: Array  # (terms, columns)
    basis: Array  # (terms, rows, columns)
    centre: Array  # (terms, columns, rank)
    check: Array
    blur: Array  # the relative uncertainty of each eigenvalue
    delta_blur: Array  # the absolute uncertainty of each δ
    entry_blur: float  # the relative uncertainty of the scale's entries

    def parameters(self) -> Array:
        """Return the rows that the kernels read: λ, β, δ, the check and the two blurs."""
        deltas = (self.centre**2).sum(axis=2)
        columns = (
            self.eigenvalues,
            self.beta,
            deltas,
            self.check[:, None],
            self.blur,
            self.delta_blur,
        )
        table = np.stack(np.broadcast_arrays(*columns), axis=-1).reshape(-1, 6)
        return table[(table[:, 0] != 0) & (table[:, 1] + table[:, 2] > 0)]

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
        r = 1 / np.maximum(1 - 2 * x * self.eigenvalues[0], 1)
        if (r > 0.1).all():
            return 0.0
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
        basis, (r, of_centre), size = self.basis[:, rows], self.shrinkage(z), len(rows)
        columns, centres = (np.ascontiguousarray(transposed(m)) for m in (basis, self.centre))
        length = max(CHUNK // max(basis.size, len(basis) * size * size * copies, 1), 1)
        for start in range(0, len(z), length):
            # A real matrix times a complex one is a real product on the interleaved parts.
            shrunk = moved = (r[start : start + length, ..., None] * columns).view(float)
            if not np.may_share_memory(r, of_centre):
                moved = (of_centre[start : start + length, ..., None] * columns).view(float)
            scale, loading = (basis @ shrunk).view(complex), (centres @ moved).view(complex)
            noncentrality, shape = (
                transposed(loading) @ loading,
                (len(shrunk) * len(basis), size, size),
            )
            yield slice(start, start + length), scale.reshape(shape), noncentrality.reshape(shape)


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
    graded = np.flatnonzero(sizes[:, -rank] < SMALL**2 * sizes[:, -1]) if rank else ()
    for k in graded:
        _refine(rotation[k], factor[k], theta, np.abs(eigenvalues[k]))
    # An error in a column's length would move λ and δ the same way, and so move the mean.
    rotation /= np.linalg.norm(rotation, axis=1, keepdims=True)
    basis = factor @ rotation
    if rank and (sizes[:, -rank] < 0.1 * sizes[:, -1]).any():
        # Each turn gains as many digits as a float has, in the length of the shortest column.
        lengths = (factor**2).sum(axis=1)
        spread = np.max(lengths.max(axis=1) / np.where(lengths > 0, lengths, np.inf).min(axis=1))
        turns = int(min(np.log10(max(spread, 1)), 300) / 22)
        for turn in range(turns + 1):
            for k in graded if turns and turn == turns else ():  # only now can they be told apart
                _refine(rotation[k], factor[k], theta, np.abs(eigenvalues[k]))
            basis = factor @ rotation
            rotation += rotation @ _correction(transposed(basis) @ applied(basis))
        basis = factor @ rotation
    image = applied(basis)
    eigenvalues = (basis * image).sum(axis=1)  # Rayleigh quotients keep the small ones precise
    null = np.argsort(np.abs(eigenvalues), axis=1)[:, : eigenvalues.shape[1] - rank]
    np.put_along_axis(eigenvalues, null, 0.0, axis=1)

    # Rounding moves entry (i, j) of a matrix by a part of the geometric mean of i and j.
    divisors = np.where(eigenvalues == 0, np.inf, np.abs(eigenvalues))
    if rank and (sizes[:, -rank] < SMALL**4 * sizes[:, -1]).any():
        # An entry that cancels to rounding would pass, over a tiny eigenvalue, for a large one.
        image = applied(basis * (np.abs(basis) > 8 * EPSILON * (np.abs(factor) @ np.abs(rotation))))
    duals = (image / divisors[:, None]) ** 2
    diagonals = np.stack([(factor**2).sum(axis=2), terms.origin], axis=1)
    blur, delta_blur = terms.blur * (diagonals @ duals).transpose(1, 0, 2)
    centre = transposed(rotation) @ terms.centre
    deltas = (centre**2).sum(axis=2)  # a turn of the basis trades each against the others
    delta_blur += terms.blur * np.sqrt(deltas * deltas.sum(axis=1, keepdims=True))
    if not is_diagonal:  # where θ is nearly singular, a Rayleigh quotient cancels
        lost = EPSILON * (np.abs(basis) * (np.abs(theta) @ np.abs(basis))).sum(axis=1) / divisors
        blur, delta_blur = blur + lost, delta_blur + lost * deltas
    return Spectrum(
        terms.beta,
        eigenvalues,
        basis,
        centre,
        terms.check,
        blur + terms.blur,
        delta_blur,
        terms.blur,
    )


def _correction(nearly_diagonal: Array) -> Array:
    """Return the small turn that removes what is left off the diagonal, to first order."""
    values = nearly_diagonal.diagonal(axis1=1, axis2=2)
    gaps = 2 * (values[:, None] - values[:, :, None])
    left = nearly_diagonal + transposed(nearly_diagonal)
    return np.divide(left, gaps, out=np.zeros_like(left), where=np.abs(left) < 1e-8 * np.abs(gaps))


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
