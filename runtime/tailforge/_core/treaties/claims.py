"""Lines that are functions of each claim, summed over independent books."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..._base.errors import InputError
from ..._base.types import Array
from ..._engines.choice import SumJoint
from ..._engines.grid import books as _books
from ..._engines.grid.books import Book
from ..._model.joint import Stated, Tilted
from ..._model.term import Term
from ..amounts.joint import AmountJoint, HasBooks
from ..sums.random import CompoundJoint


class ClaimsJoint(SumJoint, HasBooks):
    """All books have the same lines."""

    repeats = suits_grid = True

    def __init__(self, names: tuple[str, ...], identity: int, books: Sequence[Book]) -> None:
        super().__init__(names, identity)
        self.merged = _books.merged(books)
        self.parts = [
            CompoundJoint(names, identity, counts, AmountJoint(names, identity, claims.copy))
            for counts, claims in self.merged
        ]
        self.draws = sum(part.draws for part in self.parts)

    def books(self, weights: Array) -> list[Book]:
        return [book.combined(weights[None]) for book in self.merged]

    def on_grid(self, weights: Array) -> Term:
        return _books.term(self.merged, weights)

    def tilted(self, v: Array, powers: Array) -> Tilted | None:
        if powers.sum() > 1 and self.parts[1:]:
            raise InputError("the MGF of treaties on several books has only first derivatives here")
        found = [each for part in self.parts if (each := part.tilted(v, powers))]
        if len(found) < len(self.parts):
            return None
        cgf, moment = map(sum, zip(*found))
        return Tilted(cgf, moment if powers.any() else 1.0)

    def stated(self) -> Stated:
        raise InputError("a reinsured law has no closed-form cgf")

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        return np.asarray(sum(part.sample(size, rng) for part in self.parts))
