"""A Wishart model at some dates, as independent noncentral Wishart matrices.

The values of the process at several dates are the diagonal blocks of one larger Wishart matrix:
for integer β its rows are Ornstein-Uhlenbeck processes, and the MGF is analytic in β. So every
number of dates needs the same kernels. A general ω adds terms with β = 0, one for each node of
a quadrature over time.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..._base.caching import cached_property
from ..._base.types import EPSILON, Array
from ..._numerics import linalg as _linalg
from . import sampling

ROUNDING = 4 * EPSILON  # what factoring and diagonalising a matrix leave in its entries


@dataclass(frozen=True)
class Terms:
    """Wishart matrices of one size, the first axis running over them.

    Each has the scale ``L L'`` and the noncentrality ``L C C' L'``.
    """

    beta: float
    factor: Array  # L, of shape (terms, rows of the stack, columns)
    centre: Array  # C, of shape (terms, columns, rank)
    check: Array  # weights under which the terms nearly cancel if the quadrature is fine enough
    blur: float  # the relative uncertainty of the entries of the scale and the noncentrality

    @cached_property
    def diagonals(self) -> Array:
        """The diagonals of each scale and noncentrality, of shape (terms, 2, rows)."""
        return np.stack([(x**2).sum(axis=2) for x in (self.factor, self.factor @ self.centre)], 1)


class Source(Protocol):
    """A law or a process, as the transform sees it."""

    @property
    def start(self) -> Array:
        """The value at date 0, which is not random."""

    def terms(self, dates: tuple[float, ...], depth: float) -> list[Terms]:
        """Return the independent parts of the stack of these dates, which are positive."""

    def sample(self, date: float, size: int, rng: np.random.Generator) -> Array:
        """Draw matrices at one date."""


class Static:
    """A noncentral Wishart law, as a source. Its `start` is the noncentrality."""

    def __init__(self, beta: float, scale: Array, start: Array) -> None:
        self.beta, self.scale, self.start = beta, scale, start

    @cached_property
    def _term(self) -> Terms:
        factor = np.linalg.cholesky(self.scale)
        centre = _linalg.forward_solve(factor, _linalg.root(self.start))
        return Terms(self.beta, factor[None], centre[None], np.zeros(1), ROUNDING)

    def terms(self, dates: tuple[float, ...], depth: float) -> list[Terms]:
        return [self._term]

    def sample(self, date: float, size: int, rng: np.random.Generator) -> Array:
        centres = np.broadcast_to(self._term.centre, (size, *self._term.centre.shape[1:]))
        roots = self._term.factor @ sampling.standard_roots(self.beta, centres, rng)
        return np.asarray(roots @ _linalg.transposed(roots))
