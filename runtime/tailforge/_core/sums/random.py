"""The engine's side of a random sum of claims from any law."""

from __future__ import annotations

import math

import numpy as np

from ..._base.errors import InputError
from ..._base.types import Array
from ..._engines.choice import SumJoint
from ..._engines.grid import sums
from ..._engines.grid.amounts import Amount
from ..._engines.grid.assembly import term_of
from ..._engines.grid.books import Book
from ..._engines.grid.counting import Counting
from ..._engines.grid.profile import Profile
from ..._model.joint import Joint, Stated, Tilted, Variable
from ..._model.margin import Margin
from ..._model.term import Term
from ..._model.under import Condition
from ..._numerics.piecewise import Piecewise
from ..amounts.joint import AmountJoint, HasBooks, amounts_of

CHUNK = 2**20  # claims drawn at a time


class CompoundJoint(SumJoint, HasBooks):
    """Any count of claims from any law, whose lines are the lines of the total."""

    repeats = suits_grid = True

    def __init__(self, names: tuple[str, ...], identity: int, counts: Counting, one: Joint) -> None:
        super().__init__(names, identity)
        self.counts, self.one, self.draws = counts, one, 1 + counts.usual * one.draws

    def on_grid(self, weights: Array) -> Term:
        return sums.RandomSum(self.counts, term_of(self.one, weights))

    def books(self, weights: Array) -> list[Book]:
        return [Book(self.counts, amounts_of(Variable(self.one, self.one.form(weights))))]

    def under(self, condition: Condition, plain: Margin) -> Margin:
        from ..._engines.grid.pair import pair_margin

        if isinstance(self.one, AmountJoint):
            claims = self.one.amounts
        elif (rows := self.one.outcomes()) is not None:  # the lines are functions of a row's number
            numbers = np.arange(len(rows.values)) + 0.0
            slopes = np.pad(np.diff(rows.values.T), ((0, 0), (1, 1)))
            shapes = Piecewise(numbers, rows.values.T, slopes)
            claims = [Amount(1.0, Profile.of_atoms(numbers, rows.probabilities), shapes)]
        else:
            raise InputError("under an event, a compound law's lines must be layers, or listed")
        return pair_margin(Book(self.counts, claims), condition, plain)

    def tilted(self, v: Array, powers: Array) -> Tilted | None:
        if (found := self.one.tilted_series(v, powers)) is None:
            return None
        cgf, series, grid = found
        if not self.counts.cgf(np.array(cgf.real)) < math.inf or self.counts.index <= grid.order * (
            cgf.real >= 0
        ):
            return None
        scale, values = self.counts.composed(
            cgf.real, series * np.exp(1j * cgf.imag), grid, np.zeros(grid.indices.shape[1])
        )
        return Tilted(
            scale + np.log(values[0, 0]), values[-1, 0] / values[0, 0] * grid.factorials[-1]
        )

    def stated(self) -> Stated:
        raise InputError(
            "a compound law has a closed form only for the counts and claims that the manual lists"
        )

    def _draw(self, size: int, rng: np.random.Generator) -> Array:
        """Draw the lines of some claims."""
        return self.one.lines_of(self.one.sample(size, rng))

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        ends, totals = np.cumsum(self.counts.sample(size, rng)), np.zeros((size, len(self)))
        for start in range(0, ends[-1] if size else 0, CHUNK):
            owners = np.searchsorted(ends, np.arange(start, min(start + CHUNK, ends[-1])), "right")
            for line, claims in enumerate(self._draw(len(owners), rng).T):
                totals[owners[0] : owners[-1] + 1, line] += np.bincount(owners - owners[0], claims)
        return totals
