"""For scenarios: the largest mean of each ``normal · loss`` over events closed under "worse".

Taking rows from the worst down is optimal whenever it reaches the least admissible probability
exactly, as it does for distinct, equally likely rows. Otherwise the best event is a ratio of
two linear functions of 0-1 variables, found by Dinkelbach's iteration over integer programmes.
"""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from ..._base.errors import InputError
from ..._base.types import Array
from ..._engines.table.margin import leeway
from ..._numerics.budget import refuse

MOST_SCENARIOS = 2000  # distinct ones, where an integer programme is needed
MOST_ENUMERATED = 22
MOST_ROUNDS, SECONDS = 200, 120
TIE = 4e-15  # projections this close, relative to their terms, are equal


def bounds(
    values: Array, probabilities: Array, normals: Array, level: float, strict: bool
) -> Array:
    """Return one bound for each normal. `strict` asks for more than ``1 − level``."""
    projections, sizes = normals @ values.T, normals @ np.abs(values).T
    if not np.ptp(probabilities) and _all_distinct(projections, sizes):
        count = _least_count(len(values), level, strict)
        return np.asarray(np.partition(projections, -count, axis=1)[:, -count:].mean(axis=1))
    chosen = events(values, probabilities, normals, level, strict)
    return _means(projections, probabilities, chosen)


def _means(projections: Array, probabilities: Array, chosen: list[Array]) -> Array:
    pairs = zip(projections, chosen)
    return np.array([np.average(row[k], weights=probabilities[k]) for row, k in pairs])


def events(
    values: Array, probabilities: Array, normals: Array, level: float, strict: bool
) -> list[Array]:
    """Return, for each normal, which rows make up an event that attains its bound."""
    projections, sizes = normals @ values.T, normals @ np.abs(values).T
    ranks = np.array([_ranks(*each) for each in zip(projections, sizes)]).T
    ranks, first, group = np.unique(ranks, axis=0, return_index=True, return_inverse=True)
    masses, need, slack = _in_whole_units(probabilities, group.ravel(), level, strict)
    distinct = _Events(ranks, masses, need, slack)
    return [distinct.worst(k, row[first])[group.ravel()] for k, row in enumerate(projections)]


def unrestricted_bounds(
    values: Array, probabilities: Array, normals: Array, level: float, strict: bool
) -> Array:
    """The same as `bounds`, over all events, closed or not."""
    chosen = unrestricted_events(values, probabilities, normals, level, strict)
    return _means(normals @ values.T, probabilities, chosen)


def unrestricted_events(
    values: Array, probabilities: Array, normals: Array, level: float, strict: bool
) -> list[Array]:
    """The same as `events`. Unless the rows are equally likely, every subset is tried."""
    rows, projections = np.arange(len(values)), normals @ values.T
    if not np.ptp(probabilities):
        count = _least_count(len(values), level, strict)
        return [np.isin(rows, np.argsort(row)[-count:]) for row in projections]
    if len(values) > MOST_ENUMERATED:
        raise InputError(
            "with unequal probabilities every set of scenarios is tried, and the limit is "
            f"{MOST_ENUMERATED} scenarios; these are {len(values)}"
        )
    masses, need, _ = _in_whole_units(probabilities, rows, level, strict)
    totals = _over_subsets(masses)
    allowed = np.flatnonzero(totals >= need)
    means = (_over_subsets(masses * row)[allowed] / totals[allowed] for row in projections)
    return [(allowed[each.argmax()] >> rows & 1).astype(bool) for each in means]


def _over_subsets(terms: Array) -> Array:
    """Return the sum over each subset, numbered by its bits."""
    sums = np.zeros(1)
    for term in terms:
        sums = np.append(sums, sums + term)
    return sums


def _least_count(total: int, level: float, strict: bool) -> int:
    share, slack = 1 - level, leeway(1 - level, level)
    count = (
        math.floor((share + slack) * total) + 1 if strict else math.ceil((share - slack) * total)
    )
    return min(max(count, 1), total)


def _all_distinct(projections: Array, sizes: Array) -> bool:
    """Tell whether no two rows are equivalent, from one sort of a generic combination."""
    mix = np.sqrt(np.arange(2.0, len(projections) + 2) + math.pi)
    return bool((np.diff(np.sort(mix @ projections)) > 4 * TIE * (mix @ sizes).max()).all())


def _ranks(projection: Array, sizes: Array) -> Array:
    order = np.argsort(projection)
    rises = np.diff(projection[order]) > TIE * (sizes[order][1:] + sizes[order][:-1])
    ranks = np.empty(len(order), int)
    ranks[order] = np.append(0, np.cumsum(rises))
    return ranks


def _in_whole_units(
    probabilities: Array, group: Array, level: float, strict: bool
) -> tuple[Array, float, float]:
    """Return each group's mass, the least admissible total, and the rounding in that.

    Masses are whole numbers where they can be, which a solver's tolerances cannot blur.
    """
    total = len(probabilities)
    if np.ptp(probabilities):
        distinct = np.unique(probabilities)[:50].tolist()
        total = math.lcm(*(Fraction(p).limit_denominator(10**6).denominator for p in distinct))
    if total <= max(10**6, len(probabilities)):
        counts = np.round(probabilities * total)
        if np.allclose(counts, probabilities * total, rtol=1e-13, atol=0):
            masses = np.bincount(group, counts)
            unit = int(np.gcd.reduce(masses.astype(int)))
            return masses / unit, _least_count(total // unit, level, strict), 0.0
    slack = 4 * leeway(1 - level, level)
    return (
        np.bincount(group, probabilities),
        min(1 - level + (slack if strict else -slack), 1 - slack),
        2 * slack,
    )


class _Events:
    """Distinct scenarios, by their rank under each normal; higher is worse."""

    def __init__(self, ranks: Array, masses: Array, need: float, slack: float) -> None:
        self.ranks, self.masses, self.need, self.slack = ranks, masses, need, slack
        self._closure: LinearConstraint | None = None

    def worst(self, normal: int, values: Array) -> Array:
        masses = self.masses
        order = np.lexsort((-self.ranks.sum(axis=1), -self.ranks[:, normal]))
        taken = order[: np.searchsorted(np.cumsum(masses[order]), self.need) + 1]
        best, last = float(np.average(values[taken], weights=masses[taken])), values[taken[-1]]
        event = np.isin(np.arange(len(masses)), taken)
        # No event beats the one that takes just enough of the last row.
        gap = masses @ np.maximum(values - last, 0) - (best - last) * self.need
        if masses[taken].sum() <= self.need + self.slack or len(taken) == 1 or gap <= 0:
            return event
        if len(masses) > MOST_SCENARIOS:
            raise InputError(
                "unequal probabilities or repeated rows need an integer programme, "
                f"whose limit is {MOST_SCENARIOS} distinct scenarios; these are {len(masses)}. "
                "Coarsen them with discretize()"
            )
        # Too costly to decide otherwise.
        settled = masses * np.abs(values - last) > gap * (1 + 1e-6)
        box = Bounds(settled & (values > last), ~settled | (values > last))
        unit = 1.0 if self.slack == 0 else 1e4 / self.need
        rules = [LinearConstraint(unit * masses, unit * self.need), *self._closed_under_worse()]
        for _ in range(MOST_ROUNDS):
            gains = masses * (values - best)
            chosen = _solve(
                gains * (1e6 / (np.abs(gains[~settled]).max() or 1.0)) * ~settled, box, rules
            )
            if math.fsum(masses[chosen]) < self.need:  # admitted only by the solver's tolerance
                rules.append(LinearConstraint(~chosen * 1.0, 1))
            elif (mean := float(np.average(values[chosen], weights=masses[chosen]))) > best:
                best, event = mean, chosen
            else:
                return event
        refuse("the integer programme did not settle")

    def _closed_under_worse(self) -> list[LinearConstraint]:
        if self._closure is None:
            worse = ~np.eye(len(self.ranks), dtype=bool)
            for column in self.ranks.T:
                worse &= column >= column[:, None]
            steps = worse.astype(np.float32)
            better, next_worse = np.nonzero(worse & (steps @ steps == 0))
            identity = sparse.identity(len(worse), format="csr")
            self._closure = LinearConstraint(identity[next_worse] - identity[better], 0)
        return [self._closure] if self._closure.A.shape[0] else []


def _solve(gains: Array, box: Bounds, rules: list[LinearConstraint]) -> Array:
    options = {"mip_rel_gap": 0.0, "time_limit": SECONDS}
    result = milp(-gains, integrality=1, bounds=box, constraints=rules, options=options)
    if not result.success:
        refuse(f"the integer programme was not solved: {result.message}")
    return np.asarray(result.x > 0.5)
