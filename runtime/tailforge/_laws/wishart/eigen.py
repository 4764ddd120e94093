"""One eigendecomposition for each conditioning loss, with small eigenvalues kept precise."""

from __future__ import annotations

import math

import numpy as np

from tailforge_kernels._jit import Deferred, portable

from ..._base.types import EPSILON, Array
from ..._numerics.linalg import transposed
from .spectrum import Spectrum
from .stack import Terms

SMALL = 1e-3  # eigenvalues this far below the largest are recomputed on their own
MOST_JACOBI = 36  # entries of a factor, beyond which LAPACK is the faster


def diagonalise(terms: Terms, theta: Array) -> Spectrum:
    """Diagonalise the loss ``tr[θx]`` on each term."""
    factor, held = terms.factor, int(np.count_nonzero(theta.diagonal()))
    is_diagonal = np.count_nonzero(theta) == held
    rank = held if is_diagonal else len(theta)
    is_small = factor.size <= MOST_JACOBI and factor.shape == (1, *theta.shape)
    if is_small and (found := _jacobi(factor[0], theta, terms.centre[0], rank))[0]:
        _, basis, image, centre = found
        clean = image
    else:
        live = factor[0].any(axis=1)
        block = theta[np.ix_(live, live)]
        rank = int(np.count_nonzero(block.diagonal())) if is_diagonal else _rank(block)
        rotation, basis, image, clean = _refined(factor, theta, is_diagonal, rank)
        centre = transposed(rotation) @ terms.centre
    # Where θ is nearly singular, a Rayleigh quotient cancels.
    sizes = image[:0] if is_diagonal else np.abs(theta) @ np.abs(basis)
    known = terms.diagonals, terms.check, terms.beta, terms.blur
    eigenvalues, table = _tabulate(basis, image, clean, sizes, centre, rank, *known)
    return Spectrum(terms.beta, eigenvalues, basis, centre, terms.check, table, terms.blur)


@Deferred
def _jacobi(
    factor: Array, theta: Array, centre: Array, rank: int
) -> tuple[bool, Array, Array, Array]:
    """Turn pairs of columns until they are orthogonal under θ.

    Return whether `rank` eigenvalues are of about one size; the basis; θ times that; and the
    centre in that basis.
    """
    n = len(factor)
    basis, rotation, values = factor.copy(), np.zeros((n, n)), np.zeros(n)
    for k in range(n):
        rotation[k, k] = 1.0
    turned, sweeps, largest = True, 0, 0.0
    while turned and sweeps < 12:
        turned, sweeps = False, sweeps + 1
        for p in range(n):
            for q in range(p, n):
                a = b = c = 0.0
                for i in range(n):
                    for j in range(n):
                        a += basis[i, p] * theta[i, j] * basis[j, p]
                        b += basis[i, q] * theta[i, j] * basis[j, q]
                        c += basis[i, p] * theta[i, j] * basis[j, q]
                values[q], largest = b, abs(b) if abs(b) > largest else largest
                if p == q or not abs(c) > EPSILON / 2 * math.sqrt(abs(a * b)) + 1e-30 * largest:
                    continue
                half = (b - a) / (2 * c)
                tangent = math.copysign(1.0, half) / (abs(half) + math.sqrt(1 + half * half))
                cos = 1 / math.sqrt(1 + tangent * tangent)
                sin, turned = tangent * cos, turned or abs(tangent) > 4 * EPSILON
                for i in range(n):
                    x, y, u, v = basis[i, p], basis[i, q], rotation[i, p], rotation[i, q]
                    basis[i, p], basis[i, q] = cos * x - sin * y, sin * x + cos * y
                    rotation[i, p], rotation[i, q] = cos * u - sin * v, sin * u + cos * v
    sizeable = 0
    for k in range(n):
        squares, sizeable = 0.0, sizeable + (abs(values[k]) > SMALL * largest)
        for i in range(n):
            squares += rotation[i, k] * rotation[i, k]
        for i in range(n):
            rotation[i, k] /= math.sqrt(squares)
    is_plain = sizeable == rank and not turned and 1e-100 < largest < 1e100
    basis = _product(factor, rotation)
    return is_plain, basis, _product(theta, basis[0]), _product(rotation.T, centre)


@portable
def _product(left: Array, right: Array) -> Array:
    """Multiply two small matrices, into a stack of one."""
    found = np.zeros((1, len(left), right.shape[1]))
    for i in range(len(left)):
        for k in range(len(right)):
            for j in range(right.shape[1]):
                found[0, i, j] += left[i, k] * right[k, j]
    return found


def _refined(factor: Array, theta: Array, is_diagonal: bool, rank: int) -> tuple[Array, ...]:
    """Return the rotation, the basis, θ times that, and the same without what is only rounding."""

    def applied(basis: Array) -> Array:
        return theta.diagonal()[:, None] * basis if is_diagonal else theta @ basis

    eigenvalues, rotation = np.linalg.eigh(transposed(factor) @ applied(factor))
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
    image = clean = applied(basis)
    if rank and (sizes[:, -rank] < SMALL**4 * sizes[:, -1]).any():
        # An entry that cancels to rounding would pass, over a tiny eigenvalue, for a large one.
        clean = applied(basis * (np.abs(basis) > 8 * EPSILON * (np.abs(factor) @ np.abs(rotation))))
    return rotation, basis, image, clean


@Deferred
def _tabulate(
    basis: Array,
    image: Array,
    clean: Array,
    sizes: Array,
    centre: Array,
    rank: int,
    diagonals: Array,
    check: Array,
    beta: float,
    blur: float,
) -> tuple[Array, Array]:
    """Return the eigenvalues, and a row of `Columns` for each that adds something to the loss."""
    terms, rows, columns = basis.shape
    values, table = np.zeros((terms, columns)), np.zeros((terms * columns, 6))
    quotients, deltas, count = np.zeros(columns), np.zeros(columns), 0
    for t in range(terms):
        all_deltas = 0.0
        for k in range(columns):
            quotients[k] = deltas[k] = 0.0
            for j in range(centre.shape[2]):
                deltas[k] += centre[t, k, j] * centre[t, k, j]
            all_deltas += deltas[k]
        for i in range(rows):
            for k in range(columns):  # Rayleigh quotients keep the small ones precise
                quotients[k] += basis[t, i, k] * image[t, i, k]
        for k in range(columns):
            size, larger = abs(quotients[k]), 0
            for j in range(columns):
                larger += (abs(quotients[j]) > size) | ((abs(quotients[j]) == size) & (j > k))
            values[t, k] = quotients[k] if larger < rank else 0.0
            if not (values[t, k] and beta + deltas[k] > 0):
                continue
            # Rounding moves entry (i, j) of a matrix by a part of the geometric mean of i and j.
            of_scale = of_origin = lost = 0.0
            for i in range(rows):
                dual = clean[t, i, k] / size
                of_scale += diagonals[t, 0, i] * dual * dual
                of_origin += diagonals[t, 1, i] * dual * dual
                lost += EPSILON * abs(basis[t, i, k]) * sizes[t, i, k] / size if len(sizes) else 0.0
            traded = math.sqrt(deltas[k] * all_deltas)  # by a turn of the basis, with the others
            table[count, 0], table[count, 1] = values[t, k], beta
            table[count, 2], table[count, 3] = deltas[k], check[t]
            table[count, 4] = blur * (of_scale + 1) + lost
            table[count, 5] = blur * (of_origin + traded) + lost * deltas[k]
            count += 1
    return values, table[:count]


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
