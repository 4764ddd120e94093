"""Any law as a term, and independent laws as a sum that needs few FFTs."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np

from ..._base.types import Array
from ..._model.joint import Joint, Outcomes
from ..._model.term import Term
from ..counts import Count
from .counting import Parametric
from .draws import Binned, Either, Listed
from .sliced import Idle, Projected
from .sums import Lines, RandomSum, Sum

MANY_POLICIES = 24  # from which one logarithmic series is cheaper than an FFT for each


def term_of(joint: Joint, weights: Array) -> Term:
    """Return a weighted total of a law's lines as a term, with a location of zero."""
    if (own := joint.on_grid(weights)) is not None:
        return own
    if (outcomes := joint.outcomes()) is not None:
        return Listed(*outcomes, weights)
    return Projected(joint, weights) if weights.any() else Idle(joint)


def side_by_side(joints: Sequence[Joint], places: Sequence[slice], weights: Array) -> Term:
    """Return the total of independent laws. Poisson books merge, and so do policies."""
    pairs = {
        k.start: x
        for joint, k in zip(joints, places)
        if len(joint) == 1 and (x := joint.two_outcomes())
    }
    pairs = pairs if len(pairs) >= MANY_POLICIES else {}
    parts = _policies(pairs, weights) if pairs else []
    books: list[tuple[Binned, float, slice]] = []
    for joint, lines in zip(joints, places):
        if lines.start in pairs:
            continue
        term = term_of(joint, weights[lines])
        if isinstance(term, RandomSum) and term.count.rate and isinstance(term.claim, Binned):
            books.append((term.claim, term.count.rate, lines))
        else:
            parts.append((term, lines))
    if books:
        claims, rates, slices = zip(*books)
        claim = Either(claims, np.array(rates) / math.fsum(rates), slices, len(weights))
        parts.append((RandomSum(Parametric(Count(math.fsum(rates))), claim), slice(None)))
    if len(parts) == 1:
        return parts[0][0]
    return Sum([term for term, _ in parts], [lines for _, lines in parts], len(weights))


def _policies(tables: Mapping[int, Outcomes], weights: Array) -> list[tuple[Term, Lines]]:
    """Return lines that each have two outcomes, as a constant and obligors that share no factor."""
    from .obligors import Factors, Obligors  # which few programs need, and is slow to import

    lines = np.array(list(tables))
    values, chances = (np.array([table[k].ravel() for table in tables.values()]) for k in (0, 1))
    order = np.argsort(-chances, axis=1)
    usual, other = np.take_along_axis(values, order, 1).T
    rare = Factors.independent(np.take_along_axis(chances, order, 1)[:, 1])
    constant = Listed(usual[None], np.ones(1), weights[lines])
    return [(Obligors(rare, other - usual, weights[lines], None), lines), (constant, lines)]
