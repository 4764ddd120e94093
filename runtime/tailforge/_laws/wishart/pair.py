"""The joint MGF of two Wishart losses. Each of three tilts in turn is a sum over eigenvalues."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tailforge_kernels import wishart_base

from ..._base.types import Array
from ..._model.form import Form
from ..._model.measure import Factor
from ..._numerics.linalg import transposed
from .cgf import Dates, WishartCgf, random_dates, tilted_moment
from .spectrum import CHUNK
from .stack import Terms

THINNING = 3  # of a general ω's nodes in time, since eight digits are all that is sought here
FAINT = 1e-11  # the error in the mean that thinning may cause, and a node that is left out


def _thinned(terms: Terms) -> Terms:
    if len(terms.centre) == 1:
        return terms
    means = terms.diagonals[:, 1]
    is_enough = np.allclose(THINNING * means[::THINNING].sum(axis=0), means.sum(axis=0), FAINT, 0)
    step = THINNING if is_enough else 1
    used = np.flatnonzero((means > FAINT / len(means) * means.sum(axis=0)).any(axis=1))[::step]
    return replace(terms, factor=terms.factor[used], centre=terms.centre[used] * step**0.5)


def _cgf(beta: float, values: Array, deltas: Array) -> Array:
    """Sum the generated terms over the last two axes."""
    flat = (np.ascontiguousarray(x, complex).ravel() for x in np.broadcast_arrays(values, deltas))
    return np.asarray(wishart_base.terms(beta, *flat).reshape(values.shape).sum(axis=(-1, -2)))


class Both(NamedTuple):
    """Some terms, and the two losses as matrices on their columns."""

    beta: float
    factor: Array
    centre: Array
    losses: Array  # by loss and term

    def tilted(self, z: Array, rows: Array, copies: int) -> Iterator[tuple[slice, Array, Array]]:
        """As `Spectrum.tilted`, for rows of z."""
        own = self.factor[:, rows]
        length = max(8 * CHUNK // (self.losses[0].size * copies), 1)
        for part in (slice(k, k + length) for k in range(0, len(z), length)):
            tilts = np.eye(own.shape[-1]) - 2 * np.tensordot(z[part], self.losses, 1)
            moved = own @ np.linalg.inv(tilts)
            root = moved @ self.centre
            found = moved @ transposed(own), root @ transposed(root)
            yield part, *(x.reshape(-1, len(rows), len(rows)) for x in found)  # type: ignore[misc]


class WishartPair:
    """`first` is the cgf of the condition's loss."""

    def __init__(self, first: WishartCgf, second: Form) -> None:
        self.first, self.forms = first, (first.form, second)
        self.locations = np.array(list(map(first.certain_part, self.forms)))
        self.parts = self._parts(dates := random_dates(self.forms))
        values, vectors = np.linalg.eigh(first.stacked(second, dates))
        used = np.abs(values) > 1e-14 * np.abs(values).max()
        self.root, self.signs = (vectors * np.abs(values) ** 0.5)[:, used], np.sign(values[used])
        self.cost = sum(len(each.centre) for each in self.parts) * len(self.signs)

    def _parts(self, dates: Dates) -> list[Both]:
        thetas = np.array([self.first.stacked(form, dates) for form in self.forms])[:, None]
        return [
            Both(x.beta, x.factor, x.centre, transposed(x.factor) @ thetas @ x.factor)
            for x in map(_thinned, self.first.source.terms(dates, 0.0))
        ]

    def mirrored(self) -> WishartPair:
        return WishartPair(self.first, -self.forms[1])

    def real(self, x: Array) -> Array:
        found = x @ self.locations
        for part in self.parts:
            values, vectors = np.linalg.eigh(2 * np.tensordot(x, part.losses, 1))
            is_inside = values.max(axis=(1, 2)) < 1
            deltas = ((transposed(vectors) @ part.centre) ** 2).sum(axis=-1)
            own = _cgf(part.beta, values * is_inside[:, None, None], deltas).real
            found = found + np.where(is_inside, own, np.inf)
        return np.asarray(found)

    def exponent(self, x: Array, first: Array, second: Array) -> Array:
        found = self.real(x[None]) + 1j * np.add.outer(
            *(self.locations[k] * u for k, u in enumerate((first, second)))
        )
        for beta, factor, centre, losses in self.parts:
            values, vectors = np.linalg.eigh(2 * np.tensordot(x, losses, 1))
            basis = vectors / np.sqrt(1 - values)[:, None]
            values, vectors = np.linalg.eigh(transposed(basis) @ losses[0] @ basis)
            centre, root = (
                transposed(basis @ vectors) @ each
                for each in (centre, transposed(factor) @ self.root)
            )
            values = 2j * first[:, None, None] * values
            found += _cgf(beta, values, (centre**2).sum(axis=-1))[:, None]
            # The last tilt has complex eigenvalues. Each 1 − 2iuλ is a straight line from 1, so
            # its logarithm never jumps.
            shrunk = transposed(root / (1 - values)[..., None])
            values, vectors = np.linalg.eig(self.signs[:, None] * (shrunk @ root))
            pulls = shrunk @ centre
            sides = (
                transposed(vectors) @ pulls,
                np.linalg.solve(vectors, self.signs[:, None] * pulls),
            )
            deltas = (sides[0] * sides[1]).sum(axis=-1) / np.where(values, values, 1.0)
            for row, own, weights in zip(found, values, deltas):
                row += _cgf(beta, 2j * second[:, None, None] * own, weights)
        return np.asarray(found)

    def moment(self, z: Array, factors: Sequence[Factor]) -> Array:
        forms = [factor.form for factor in factors if factor.form is not None]
        dates = random_dates([*self.forms, *forms])
        directions = np.array([self.first.stacked(form, dates) for form in forms], complex)
        offsets = np.array([f.offset + self.first.certain_part(x) for f, x in zip(factors, forms)])
        powers, parts = tuple(f.power for f in factors), self._parts(dates)
        chunks = np.array_split(z, len(z) // CHUNK + 1)
        return np.hstack([tilted_moment(parts, x, directions, powers, offsets)[0] for x in chunks])
