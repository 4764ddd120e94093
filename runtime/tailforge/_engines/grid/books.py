"""Books of claims whose sizes are tabulated, so that any function of a claim can be summed."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._base.types import Array
from ..._model.term import Term
from ..._numerics.piecewise import Piecewise
from ..counts import Count
from . import amounts
from .amounts import Amount
from .counting import Counting, Parametric
from .sums import RandomSum, Sum


class Book(NamedTuple):
    """A count of independent claims."""

    counts: Counting
    claims: list[Amount]

    def mapped(self, shapes: Piecewise) -> Book:
        """Return the book of functions of each claim, which has one line."""
        return Book(self.counts, [each.mapped(shapes) for each in self.claims])

    def combined(self, weights: Array) -> Book:
        """Return the book of a weighted total of the lines, for each row of weights."""
        claims = [each._replace(shapes=each.shapes.combined(weights)) for each in self.claims]
        return Book(self.counts, claims)

    def term(self, weights: Array) -> RandomSum:
        """Return a weighted total of the lines."""
        return RandomSum(self.counts, amounts.term(self.claims, weights))


def merged(books: Sequence[Book]) -> list[Book]:
    """Return independent books on the same lines, with the Poisson ones as one."""
    if len(poisson := [book for book in books if book.counts.rate]) < 2:
        return list(books)
    rate = math.fsum(book.counts.rate for book in poisson)
    claims = [
        each._replace(chance=each.chance * book.counts.rate / rate)
        for book in poisson
        for each in book.claims
    ]
    return [Book(Parametric(Count(rate)), claims), *(x for x in books if not x.counts.rate)]


def summed(terms: Sequence[Term]) -> Term:
    """Return the sum of independent terms on the same lines."""
    return Sum(terms, [slice(None)] * len(terms), terms[0].lines) if terms[1:] else terms[0]


def term(books: Sequence[Book], weights: Array) -> Term:
    """Return a weighted total of the lines of all books."""
    return summed([book.term(weights) for book in books])


def quadrature(claim: Amount, cuts: Array, splits: int) -> tuple[Array, Array]:
    """Return the lines and the masses of points that stand in for a claim, between any two cuts."""
    origin = claim.profile.origin
    x, masses = claim.profile.quadrature(np.append(cuts, claim.shapes.breaks) - origin, splits)
    return claim.shapes(origin + x), claim.chance * masses
