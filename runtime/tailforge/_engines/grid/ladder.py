"""Ever finer tables for one plan, and how far it is worth going."""

from __future__ import annotations

import math

from ..._base.types import RTOL
from ..._model.term import Term
from ..._numerics.budget import PAIR, REFUSED
from .plan import MOST_CELLS, Plan
from .table import Table

ENOUGH = 1e-6  # the error that is sought where the tolerance is out of reach
QUIET = 8e-6  # an error that earns no warning, and so no largest grid
# Cells: that are always spent, and up to which the default aim and `ENOUGH` are sought.
ALWAYS, FOR_DEFAULT, FOR_ENOUGH = 2**16, 2**19, 2**20
CHEAP = 2  # FFTs in a spectrum, beyond which those numbers shrink in proportion
MOST_WORK = 2**24  # cells in all FFTs of the largest table by default, which take under a second
AGAINST_WARNING = 1.5 * MOST_WORK  # the same for many lines, where fewer cells earn a warning
MOST_SMOOTH = 2**17  # cells of a smooth table
RESERVE = 12  # times the usual work of a dear term, which may be spent to avert a refusal
GROWTH, ROUGH_GROWTH = 4, 32  # of the cells in one step; among atoms the error falls slowly
FAST = 100  # by how much four times as many must cut the error; a kink would give 16
FLOOR = 1e-8  # an error that plain tables would not better
ROUGH_ORDER, SMOOTH_ORDER = 2.0, 5.0  # the powers of the step by which errors fall at best


def goal(term: Term, rtol: float) -> float:
    """Return the error at which a table is good enough. A noisy term is a dear one too."""
    return ENOUGH / PAIR if term.noise and rtol <= RTOL else rtol / PAIR


class Ladder:
    """A plan, and its tables. Smooth ones come first, if the plan has any."""

    def __init__(self, plan: Plan) -> None:
        self.plan, self.tables = plan, dict[tuple[int, bool], Table]()
        self.reached: Table | None = None

    def table(self, cells: int, is_smooth: bool = False, is_reserve: bool = False) -> Table:
        """Return the table of about so many cells, as far as the plan affords them."""
        if not (is_smooth or is_reserve):
            cells = min(max(cells, self.plan.fewest), self.plan.most)
        if (found := self.tables.get((cells, is_smooth))) is None:
            layout = self.plan.smooth(cells) if is_smooth else self.plan.layout(cells)
            found = self.tables[cells, is_smooth] = Table(self.plan, layout)
        return found

    @property
    def first(self) -> Table:
        """The table to begin with."""
        return self.table(self.plan.smooth_cells, bool(self.plan.smooth_cells))

    @property
    def finest(self) -> Table:
        """The table that the last climb ended on."""
        return self.reached or self.first

    def plain(self, most: float = math.inf) -> Table:
        """Return the finest table so far that shows atoms, within some cells."""
        return self.table(int(min(max((n for n, x in self.tables if not x), default=0), most)))

    def climb(self, table: Table, rtol: float, spectra: int = 1) -> Climb:
        """Begin to refine a table, for an answer that costs some spectra."""
        return Climb(self, table, rtol, spectra)


class Climb:
    """Chooses each next table from the errors so far."""

    def __init__(self, ladder: Ladder, table: Table, rtol: float, spectra: int) -> None:
        self.ladder, self.table = ladder, table
        self.rtol, self.is_thrifty = goal(ladder.plan.bulk.term, rtol), rtol <= RTOL
        cost = spectra * ladder.plan.bulk.term.transforms
        self.thrift = min(CHEAP / cost, 1.0)
        self.most = (
            MOST_CELLS
            if not self.is_thrifty
            else min(max(MOST_WORK / cost / spectra, FOR_ENOUGH), MOST_CELLS)
        )
        self._earlier: tuple[Table, float] | None = None

    def after(self, miss: float) -> Table | None:
        """Return a finer table, given the last one's relative error, if one is worth its cost."""
        if miss <= self.rtol or (table := self.table).is_exact:
            return None
        if not (finer := (self._after_smooth if table.grid.is_smooth else self._after)(miss)):
            return None
        self._earlier, self.table = (table, miss), finer
        if finer.grid.cells >= self.ladder.finest.grid.cells:
            self.ladder.reached = finer
        return finer

    def _after_smooth(self, miss: float) -> Table | None:
        """Take four times the cells while the error falls fast, and else turn to plain tables."""
        cells, before = self.table.grid.cells, self._earlier[1] if self._earlier else math.inf
        if miss < FLOOR and (before / 2 < miss or self.table.is_resolved):
            return None  # rounding has taken over
        if cells < MOST_SMOOTH * max(self.thrift, 0.5 * (miss > ENOUGH)) and miss * FAST < before:
            return self.ladder.table(4 * cells, True)
        if self.is_thrifty and miss < FLOOR:
            return None
        return self.ladder.table(int(ALWAYS * self.thrift))

    def _after(self, miss: float) -> Table | None:
        table = self.table
        self._earlier = None if self._earlier and self._earlier[0].grid.is_smooth else self._earlier
        if self.is_thrifty and miss < FLOOR and not table.is_rough and table.is_resolved:
            return None
        if not (wanted := self._wanted(miss)):
            return None
        if (
            self._earlier
            and not self._earlier[0].is_rough
            and self._earlier[1] < min(miss / 2, QUIET)
        ):
            return None  # rounding has taken over
        have = table.grid.cells
        if (cells := self._cells(max(wanted, 1.4 * have), miss)) <= have:
            return None
        finer = self.ladder.table(cells)
        if finer.grid.cells > have or finer.is_exact:
            return finer
        if not REFUSED < miss < RESERVE * REFUSED or table.is_resolved:
            return None
        reserve = self.ladder.plan.bulk.term.most_cells(self.ladder.plan.period, RESERVE)
        is_afforded = 2 * have < reserve <= FOR_ENOUGH
        return self.ladder.table(int(reserve), is_reserve=True) if is_afforded else None

    def _cells(self, wanted: float, miss: float) -> int:
        """Return the next table's cells: those that are wanted, or a step on the way to them."""
        plan = self.ladder.plan
        step = max((ROUGH_GROWTH if plan.is_rough else GROWTH) * self.table.grid.cells, ALWAYS)
        is_last = wanted <= step or (plan.is_rough and wanted <= 2 * step)
        cells = 2 ** (math.ceil(2 * math.log2(wanted if is_last else step)) / 2)
        if self.is_thrifty and miss < REFUSED:
            cells = min(cells, max(AGAINST_WARNING / plan.bulk.term.transforms, FOR_DEFAULT))
        return int(cells)

    def _order(self, miss: float) -> float:
        """Return the power by which the error falls: as it was seen to, if that tells."""
        best = ROUGH_ORDER if self.table.is_rough else SMOOTH_ORDER
        if self._earlier is None or self._earlier[0].is_rough != self.table.is_rough:
            return best
        earlier, before = self._earlier
        if not miss < before < 1:
            return best if before >= 1 else 0.0
        return min(math.log(before / miss, self.table.grid.cells / earlier.grid.cells), best)

    def _wanted(self, miss: float) -> float:
        """Return the cells that the next goal within reach would take, or else zero."""
        have, power = self.table.grid.cells, 1 / max(self._order(miss), 0.2)

        def needed(goal: float) -> float:
            return float(have * 1.1 * min(miss / goal, 1e30) ** power)

        most = FOR_DEFAULT * self.thrift if self.is_thrifty else MOST_CELLS
        if needed(self.rtol) <= most * (1 if self.is_thrifty else 4) and 1.4 * have < most:
            return min(needed(self.rtol), most)
        if (
            power > 0.9
            and have >= ALWAYS
            and max(FOR_ENOUGH, have) < have * miss / QUIET <= self.most
        ):
            return have * miss / QUIET  # beside an atom, the error falls only as the step does
        if miss > ENOUGH and 1.4 * have < (
            most := FOR_ENOUGH * (self.thrift if miss < QUIET else 1)
        ):
            return min(needed(ENOUGH), most)
        if miss > QUIET and 1.4 * have < self.most and have * miss / QUIET <= 4 * self.most:
            return min(needed(QUIET), self.most)
        return ALWAYS * self.thrift if 1.4 * have < ALWAYS * self.thrift else 0.0
