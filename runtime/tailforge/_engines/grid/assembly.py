"""Any law as a term, and independent laws as a sum that needs few FFTs."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..._base.types import Array
from ..._model.joint import Joint, Outcomes
from ..._model.term import Term, Window
from ..counts import Count
from .counting import Parametric
from .draws import Binned, Either, Listed
from .sliced import Idle, Projected
from .sums import Lines, RandomSum, Sum

MANY_POLICIES = 24  # from which one logarithmic series is cheaper than an FFT for each
STEEPEST = 10.0  # tilt, in standard deviations, under which that series is to converge
SLOWEST = 0.7  # ratio of its terms under that tilt
LAST_TERM = math.log(1e-18)


def term_of(joint: Joint, weights: Array) -> Term:
    """Return a weighted total of a law's lines as a term, with a location of zero."""
    if (own := joint.on_grid(weights)) is not None:
        return own
    if (outcomes := joint.outcomes()) is not None:
        return Listed(*outcomes, weights)
    return Projected(joint, weights) if weights.any() else Idle(joint)


def side_by_side(joints: Sequence[Joint], places: Sequence[slice], weights: Array) -> Term:
    """Return the total of independent laws. Poisson books merge, and so do policies."""
    parts: list[tuple[Term, Lines]] = []
    pairs = {k: rows for k, joint in enumerate(joints) if (rows := joint.two_outcomes())}
    if len(pairs) >= MANY_POLICIES:
        parts, merged = _policies(list(pairs.values()), [places[k] for k in pairs], weights)
        pairs = {k: rows for (k, rows), is_merged in zip(pairs.items(), merged) if is_merged}
    books: list[tuple[Binned, float, slice]] = []
    for k, (joint, lines) in enumerate(zip(joints, places)):
        if parts and k in pairs and isinstance(parts[0][0], Policies):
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


class Policies(RandomSum):
    """Independent amounts that are each paid or not, by De Pril's series.

    ``log(1 + r s) = r s − (r s)²/2 + …`` makes them one Poisson book, with some negative rates.
    """

    def __init__(
        self, claims: Listed, rate: float, jumps: Array, chances: Array, steepest: float
    ) -> None:
        super().__init__(Parametric(Count(rate)), claims)
        self.steepest, self.signs = steepest, set(np.sign(jumps))
        self.low, self.high = math.fsum(jumps[jumps < 0]), math.fsum(jumps[jumps > 0])
        logs = np.log(chances), np.log1p(-chances)
        self.log_low, self.log_high = (
            float(np.where(side * jumps > 0, *logs)[jumps != 0].sum()) for side in (-1, 1)
        )

    def cgf(self, tilts: Array, window: Window) -> Array:
        diverges = (np.abs(tilts) > self.steepest) & np.isin(np.sign(tilts), list(self.signs))
        return np.where(diverges, np.inf, super().cgf(tilts, window))


def _policies(
    tables: list[Outcomes], places: list[slice], weights: Array
) -> tuple[list[tuple[Term, Lines]], Array]:
    """Return the terms of those tables of two rows whose series converges, and which those are."""
    from scipy import sparse

    likelier = [int(table.probabilities.argmax()) for table in tables]
    usual = np.concatenate([table.values[k] for table, k in zip(tables, likelier)])
    other = np.concatenate([table.values[1 - k] for table, k in zip(tables, likelier)])
    chances = np.array([table.probabilities[1 - k] for table, k in zip(tables, likelier)])
    lines = np.concatenate([np.arange(each.start, each.stop) for each in places])
    owners = np.repeat(np.arange(len(tables)), [each.stop - each.start for each in places])
    changes = sparse.csr_array((other - usual, (owners, lines)), (len(tables), len(weights)))
    jumps, odds = changes @ weights, chances / (1 - chances)
    steepest = STEEPEST / (math.sqrt(chances * (1 - chances) @ jumps**2) or 1.0)
    ratios = np.log(odds) + steepest * np.abs(jumps)
    if (merged := ratios < math.log(SLOWEST)).sum() < MANY_POLICIES:
        return [], merged & False
    lengths = np.where(merged, np.ceil(LAST_TERM / np.minimum(ratios, -0.1)), 0).astype(int)
    policy = np.repeat(np.arange(len(tables)), lengths)
    powers = 1 + np.arange(len(policy)) - (np.cumsum(lengths) - lengths)[policy]
    rates = -((-odds[policy]) ** powers) / powers
    rows = sparse.diags_array(powers + 0.0) @ changes[policy]
    claims = Listed(rows, rates / (rate := math.fsum(rates)), weights)
    constant = np.zeros((1, len(weights)))
    constant[0, lines] = usual * merged[owners]
    book = Policies(claims, rate, jumps[merged], chances[merged], steepest)
    return [(book, slice(None)), (Listed(constant, np.ones(1), weights), slice(None))], merged
