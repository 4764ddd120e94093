"""The profile of the largest claim in some books, or of zero if none is above that.

Its distribution function is the product over the books of G(F), for the count's generating
function G and the claims' distribution function F.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._base.types import Array
from ..._numerics import chebyshev
from ..._numerics.kernels.lattice import lattice
from .books import Book
from .densities import power_tail, refined
from .pooled import Pooled
from .profile import End, Profile

SMALL_JUMP = 0.01  # in the expected count above, up to which G's difference would lose digits
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)


class Sizes(Pooled):
    """One book's claims."""

    def __init__(self, book: Book) -> None:
        super().__init__(book.claims)
        self.counts = book.counts

    def generating(self, above: Array) -> tuple[Array, Array]:
        """Return G and its derivative, at one less some probabilities."""
        point, none = (1 - above)[None] + 0j, np.zeros(1)
        found = (self.counts.composed(0.0, point, lattice((0,)), none, d) for d in (False, True))
        value, slope = (math.exp(scale) * values[0].real for scale, values in found)
        return value, slope


def rate_of(books: Sequence[Sizes], aboves: Array, changes: Array) -> Array:
    """Return how fast the product of the G's rises, if each book's F does so by some changes."""
    value, rate = np.ones(1), np.zeros(1)
    for book, above, change in zip(books, aboves, changes):
        own, slope = book.generating(above)
        value, rate = value * own, rate * own + value * slope * change
    return rate


def _atoms(books: Sequence[Sizes]) -> tuple[Array, Array]:
    points = np.unique(np.concatenate([[0.0], *(book.points for book in books)]).clip(0))
    after, before = (
        np.array([x.law(points, closed)[1] for x in books]) for closed in (False, True)
    )
    later, earlier = (
        np.prod([book.generating(own)[0] for book, own in zip(books, aboves)], axis=0)
        for aboves in (after, before)
    )
    jumps = before - after
    small = sum(
        weight / 2 * rate_of(books, after + jumps * (1 + node) / 2, jumps)
        for node, weight in zip(_NODES, _WEIGHTS)
    )
    is_small = np.array([book.counts.mean for book in books]) @ jumps < SMALL_JUMP
    chances = np.append(later[0], np.where(is_small, small, later - earlier)[1:])
    return points[chances > 0], chances[chances > 0]


@np.errstate(all="ignore")
def largest(given: Sequence[Book]) -> Profile:
    """Return the law of the largest claim."""
    books = [Sizes(book) for book in given if book.counts.mean]
    if not books:
        return Profile.of_atoms(np.zeros(1), np.ones(1))
    (points, chances), high = _atoms(books), max(0.0, *(book.high for book in books))
    slopes = [each for book in books for each in book.slopes]
    ends = [each.amounts(np.array([each.start, each.end])).max() for each in slopes]
    last = End(tail_index=min(book.index for book in books))
    if not max(ends, default=0.0) > 0:
        found = Profile.of_atoms(points, chances)
        return replace(found, support=(points[0], high), ends=(End(), last))

    def density(y: Array) -> Array:
        densities, aboves, _ = zip(*(book.law(y.ravel()) for book in books))
        return rate_of(books, np.array(aboves), np.array(densities)).reshape(y.shape)

    # A power tail is continued from where the first of them ends.
    has_power = [
        x.profile.ends[1].tail_index < np.inf and x.end == x.profile.edges[-1] for x in slopes
    ]
    top = min((end for end, is_open in zip(ends, has_power) if is_open), default=max(ends))
    start = max(min(book.corners.min(initial=np.inf) for book in books), 0.0)
    edges = np.concatenate([book.edges() for book in books])
    spans, table = refined(density, np.unique(edges.clip(start, top)))
    masses, errors = table[-3:-1]
    centre = float(spans[np.searchsorted(np.cumsum(masses), masses.sum() / 2), 1])
    last = power_tail(density, centre, top * (1 - 1e-9)) if any(has_power) else End()
    profiles = [each.profile for each in slopes]
    expected = sum(book.counts.mean for book in books)
    return Profile(
        np.append(spans[:, 0], spans[-1, 1]),
        table[:-3].T @ chebyshev.TO_SERIES.T,
        points,
        chances,
        (min(spans[0, 0], points.min(initial=np.inf)), high),
        centre,
        ends=(End(), last),
        error=abs(masses.sum() + chances.sum() + last.mass - 1)
        + errors.sum()
        + 4 * max(each.error for each in profiles),
        blur=max(x.profile.blur * abs(x.slope) for x in slopes),
        kinks=tuple(np.unique([x for each in slopes for x in each.kinks() if x > 0])),
        doubt=expected * max(each.doubt for each in profiles),
        premium_doubt=expected * max(x.profile.premium_doubt * abs(x.slope) for x in slopes),
    )
