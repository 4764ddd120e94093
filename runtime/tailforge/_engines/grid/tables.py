"""The tables of one loss. An answer comes from one that exists, or from ever finer ones."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._base.types import RTOL, Array
from ..._model.term import Term
from .bulk import Bulk
from .ladder import ALWAYS, ENOUGH, Ladder, goal
from .plan import Plan
from .table import Table

MOST_KEPT, MOST_PLANS = 2**23, 48  # cells in all tables, and plans
MOST_MOVES = 80  # of a plan towards a quantile
NEAR, HEAVY = 2.0, 0.01  # of an atom that may be a quantile: cells from it, and part of its tail
BATCH = 2**15  # points at a time
SURE = 1e-12  # against Chernoff's bound, an error with which a lattice's table places a quantile
LOST = 1e3  # stands for the relative error of an answer that says nothing


class Question(NamedTuple):
    """Something that is asked at many points, which go by their numbers."""

    # From a table: rows of results, and their relative errors, which are NaN out of its range.
    answer: Callable[[Table, Array], tuple[Array, Array]]
    # The point to begin with, and its ladder. A far one's tables often serve the others.
    start: Callable[[Array], tuple[int, Ladder | None]]
    # The term's value at each point, as far as that is known.
    values: Callable[[Array], Array]
    # Which points no finer table of their own plan would help.
    is_spent: Callable[[Array], Array] = partial(np.zeros_like, dtype=bool)


class Tables:
    """What a margin and its mirror share. Values are those of the term itself."""

    def __init__(self, term: Term) -> None:
        self.term, self.bulk, self._ladders = term, Bulk(term), list[Ladder]()

    def ladder(self, y: float, side: int = 0) -> Ladder | None:
        """Return the ladder that suits y, with its tables on `side` if that is given."""
        point = np.array([y])
        for ladder in self._ladders[::-1]:
            is_suited = side in (0, ladder.plan.side) and ladder.plan.suits(point)[0]
            if is_suited and ladder.finest.covers(ladder.finest.snapped(point))[0]:
                return ladder
        return self.planned(y, side)

    def planned(self, y: float, side: int = 0) -> Ladder | None:
        """Return a ladder that was planned for y itself, if there can be one."""
        for ladder in self._ladders:
            if ladder.plan.y == y and side in (0, ladder.plan.side):
                return ladder
        if math.isnan(y) or not (plan := Plan(self.bulk, y, side)).is_usable:
            return None
        kept = self._ladders[-MOST_PLANS:]
        while sum(table.count for x in kept for table in list(x.tables.values())) > MOST_KEPT:
            kept = kept[1:]
        self._ladders = [*kept, found := Ladder(plan)]
        return found

    def solve(self, question: Question, rows: Array, pending: Array, rtol: float) -> None:
        """Fill in some columns of `rows` with the best answers."""
        least, is_read = np.full(rows.shape[1], np.inf), np.zeros(rows.shape[1], bool)

        def attempt(table: Table, places: Array) -> Array:
            """Return which points are now as good as new tables would make them."""
            for part in (places[k : k + BATCH] for k in range(0, len(places), BATCH)):
                found, misses = question.answer(table, part)
                is_read[part] = ~np.isnan(misses)
                better = np.minimum(misses, LOST) <= least[part]
                rows[:, part[better]] = found[:, better]
                least[part[better]] = np.minimum(misses[better], LOST)
            is_spent = table.is_rough and rtol <= RTOL and table.grid.cells >= ALWAYS
            return np.asarray(least[places] <= max(goal(self.term, rtol), ENOUGH / 10 * is_spent))

        for ladder in self._ladders[::-1]:
            pending = pending[~attempt(ladder.finest, pending)] if len(pending) else pending
        while len(pending):
            chosen, found = question.start(pending)
            if found is None:
                pending = pending[pending != chosen]
                continue
            settled = attempt(table := found.finest, pending)
            if least[pending].max() <= goal(self.term, rtol):
                return
            own = (pending == chosen) | found.plan.suits(question.values(pending))
            own &= (pending == chosen) | is_read[pending]
            climb = found.climb(table, rtol)
            mine = pending[own]
            while finer := climb.after(float(least[mine[~question.is_spent(mine)]].max(initial=0))):
                settled = attempt(finer, pending)
            pending = pending[~own & ~settled]

    def farthest(self, y: Array, places: Array) -> tuple[int, Ladder | None]:
        """Return the one of some points that is farthest from the centre, and its ladder."""
        chosen = int(places[np.abs(y[places] - self.bulk.centre).argmax()])
        return chosen, self.ladder(float(y[chosen]))

    def searched(self, y: float, crossing: Callable[[Table], float]) -> Ladder | None:
        """Move the plan until it suits a quantile, by ever longer strides and then by halves."""
        term, stride = self.term, 1.0
        low, high = term.low, term.high
        for _ in range(MOST_MOVES):
            if (ladder := self.ladder(y)) is None:
                return None
            u = crossing(table := ladder.finest)
            found, is_covered = u * table.step, bool(table.covers(np.array(u)))
            is_near_end = min(found - term.low, term.high - found) <= 4 * abs(table.step)
            if is_covered and (table.is_exact or not is_near_end):
                point, plan = np.array([found]), ladder.plan
                is_sure = table.is_exact and plan.quality(point)[0] < math.log(SURE)
                if is_sure or not low < found < high or plan.suits(point)[0]:
                    return ladder
                low, high, y = (y, high, found) if found > y else (low, y, found)
                continue
            start, end = (y, y) if is_covered else sorted(np.array(table.range) * table.step)
            low, high, edge, limit = (
                (end, high, end, high) if found > end else (low, start, start, low)
            )
            stride = min(stride * stride + 1, 1e20)
            if math.isinf(limit):
                distance = max(abs(edge - self.bulk.centre), self.bulk.spread)
                y = edge + math.copysign(distance, limit) * (stride - 1.5)
            elif limit in (term.low, term.high):
                y = limit + (edge - limit) / stride
            else:
                y = self._between(low, high)
            if not (
                low < y < high and min(y - term.low, term.high - y) > 1e-280 and abs(y) < 1e280
            ):
                return ladder
        return None

    def on_atom(self, ladder: Ladder, crossing: Callable[[Table], float], share: float) -> Ladder:
        """Return a ladder that has a node on a heavy atom, if a quantile may lie on one."""
        if not (table := ladder.finest).is_rough:
            return ladder
        ends = (crossing(table) + np.array([-NEAR, NEAR])) * table.step
        atom, rate = self.bulk.heaviest(ends.min(), ends.max())
        is_heavy = rate * math.exp(max(self.term.log_low, self.term.log_high)) > HEAVY * share
        return (is_heavy and self.planned(atom)) or ladder

    def _between(self, low: float, high: float) -> float:
        """Halve a range, on a logarithmic scale about the nearest of the centre and the ends."""
        origins = self.term.low, self.term.high, self.bulk.centre
        origin = min(origins, key=lambda x: min(abs(low - x), abs(high - x)))
        if low <= origin <= high:
            return low / 2 + high / 2
        distance = math.sqrt(abs(low - origin)) * math.sqrt(abs(high - origin))
        return origin + math.copysign(distance, low - origin)
