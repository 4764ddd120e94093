"""The density of a total of claims beside its atom at zero, where a grid's rounding drowns it.

So small a total is all but surely one claim. Several add at most the greatest density that a claim
has up to there, times the chance that the others are as small.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._base.types import EPSILON, Array
from ..._model.term import Term
from .amounts import Amount
from .books import Book
from .draws import Either
from .maximum import Sizes, rate_of
from .sliced import Sliced
from .sums import RandomSum, Sum

SAFETY = 4.0  # on that greatest density, which is sought only at the edges of panels
ROUNDING = 1e5 * EPSILON  # of a density that is read at the low end of a steep panel
MISFITS = 40.0  # times a panel's next terms, for the rest of its series and the noise at its nodes


def _amounts(claim: Term, sign: int, chance: float = 1.0) -> list[Amount] | None:
    if isinstance(claim, Sliced):
        profile = replace(claim.profile, origin=0.0)
        return [Amount(chance, profile, claim.own.combined(np.array([[sign]])))]
    if not isinstance(claim, Either):
        return None
    found = [_amounts(part, sign, chance * own) for part, own, _ in claim.parts]
    return None if None in found else [amount for each in found for amount in each or ()]


def _books(term: Term, sign: int) -> list[Sizes] | None:
    if isinstance(term, RandomSum):
        amounts = _amounts(term.claim, sign)
        return None if amounts is None else [Sizes(Book(term.count, amounts))]
    if not isinstance(term, Sum):
        return [] if term.low == term.high == 0 else None
    found = [_books(part, sign) for part in term.parts]
    return None if None in found else [book for each in found for book in each or ()]


@np.errstate(all="ignore")
def lone_claims(term: Term, y: Array) -> Array:
    """Return the log-density of a term at some points as that of one claim, and its error."""
    sign = 1 if term.low == 0 else -1
    if 0 not in (term.low, term.high) or not (books := _books(term, sign)):
        return np.full((2, len(y)), np.inf)
    y, edges = sign * y, [book.edges() for book in books]
    densities, aboves, _ = np.swapaxes([book.law(y) for book in books], 0, 1)
    nonzero = np.array([book.law(np.zeros(1))[1] for book in books])
    peaks = [np.maximum.accumulate(np.append(0, x.law(own)[0])) for x, own in zip(books, edges)]
    greatest = np.maximum(densities, [x[own.searchsorted(y)] for x, own in zip(peaks, edges)])
    lone = rate_of(books, nonzero, densities)
    several = rate_of(books, aboves, greatest) - rate_of(books, nonzero, greatest)
    misfits = np.array([sum((x.misfit(y) for x in book.slopes), 0 * y) for book in books])
    rounding = rate_of(books, aboves, ROUNDING * greatest + MISFITS * misfits)
    error = (SAFETY * np.abs(several) + rounding) / lone + max(x.error for _, x in term.draws())
    error = np.where(greatest.any(axis=0), np.where(error < 1, error, np.inf), 0.0)
    return np.array([np.log(lone), error])
