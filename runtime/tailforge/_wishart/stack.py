"""A Wishart model at some dates, as independent noncentral Wishart matrices.

The values of the process at several dates are the diagonal blocks of one larger Wishart matrix:
for integer β its rows are Ornstein-Uhlenbeck processes, and the MGF is analytic in β. So every
number of dates needs the same kernels. A general ω adds terms with β = 0, one for each node of
a quadrature over time.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

from .._caching import cached_property
from .._types import EPSILON, Array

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
    def origin(self) -> Array:
        """The diagonal of each noncentrality."""
        return ((self.factor @ self.centre) ** 2).sum(axis=2)


class Source(Protocol):
    """A law or a process, as the transform sees it."""

    def _terms(self, dates: tuple[float, ...], depth: float) -> list[Terms]:
        """Return the independent parts of the stack of these dates, which are positive."""

    def _start(self) -> Array:
        """Return the value at date 0, which is not random."""
