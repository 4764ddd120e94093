"""The engine's side of a law of one line."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable

import numpy as np

from ..._base.caching import cached_property
from ..._base.errors import InputError
from ..._base.types import Array
from ..._engines.choice import SumJoint
from ..._engines.grid import amounts
from ..._engines.grid.amounts import Amount
from ..._engines.grid.books import Book
from ..._engines.grid.profile import Profile
from ..._engines.grid.sliced import Projected
from ..._engines.grid.sums import Total
from ..._engines.grid.tabulation import Tabulation
from ..._engines.table.joint import ScenarioJoint
from ..._model.form import Form
from ..._model.joint import Joint, Outcomes, Stated, Tilted, Variable
from ..._model.margin import Margin
from ..._model.term import Term
from ..._numerics.piecewise import Piecewise

ROUNDED = 1e-14  # the error in probabilities up to which a table, which carries none, may hold them


class HasAmounts(Joint):
    """A law whose losses may be functions of one tabulated amount."""

    @abstractmethod
    def amounts_of(self, form: Form) -> list[Amount] | None:
        """Return a loss as such functions, if it is one."""


class HasBooks(Joint):
    """A law whose totals may be made of single claims."""

    @abstractmethod
    def books(self, weights: Array) -> list[Book] | None:
        """Return a total as independent books of claims with one line, if it is nothing else."""


def books_of(joint: Joint, weights: Array) -> list[Book] | None:
    """The same for any law."""
    if not weights.any():
        return []
    return joint.books(weights) if isinstance(joint, HasBooks) else None


def known_amounts(variable: Variable) -> list[Amount] | None:
    """Return a loss as functions of tabulated amounts, if that takes no integration."""
    joint, form = variable.joint, variable.form
    if isinstance(joint, HasAmounts) and (found := joint.amounts_of(form)) is not None:
        return (
            [each.mapped(Piecewise.line(1.0, variable.constant)) for each in found]
            if variable.constant
            else found
        )
    if (rows := joint.outcomes()) is None or (weights := joint.weights(form)) is None:
        return None
    return [
        Amount.whole(
            Profile.of_atoms(rows.values @ weights + variable.constant, rows.probabilities)
        )
    ]


def amounts_of(variable: Variable) -> list[Amount]:
    """The same for any loss."""
    return known_amounts(variable) or [Amount.whole(Tabulation(variable).profile())]


class AmountJoint(SumJoint, HasAmounts):
    """Lines that are functions of one amount, which is tabulated when it is first needed."""

    repeats = suits_grid = True

    def __init__(
        self, names: tuple[str, ...], identity: int, make: Callable[[], list[Amount]]
    ) -> None:
        super().__init__(names, identity)
        self._make = make

    @cached_property
    def amounts(self) -> list[Amount]:
        """What the lines are functions of."""
        return self._make()

    def amounts_of(self, form: Form) -> list[Amount]:
        weights = form.coefficients[None]
        return [each._replace(shapes=each.shapes.combined(weights)) for each in self.amounts]

    def on_grid(self, weights: Array) -> Term:
        return amounts.term(self.amounts, weights)

    def outcomes(self) -> Outcomes | None:
        if any(
            len(x.series) or np.isinf(x.support).any() or x.error + x.doubt > ROUNDED
            for _, x, _ in self.amounts
        ):
            return None
        values = [shapes(profile.origin + profile.points).T for _, profile, shapes in self.amounts]
        chances = [each.chance * each.profile.chances for each in self.amounts]
        return Outcomes(np.vstack(values), np.concatenate(chances))

    def two_outcomes(self) -> Outcomes | None:
        rows = self.outcomes()
        return rows if rows and len(rows.values) == 2 else None

    def _margin(self, form: Form, method: str) -> Margin:
        if method == "auto" and (rows := self.outcomes()) is not None:
            return ScenarioJoint(self.names, self.identity, *rows).margin(form, method)
        return super()._margin(form, method)

    def tilted(self, v: Array, powers: Array) -> Tilted | None:
        return amounts.tilted(self.amounts, v, powers)

    def stated(self) -> Stated:
        if (rows := self.outcomes()) is None:
            raise InputError("this law is tabulated, so it has no closed-form cgf")
        return Stated.of_mixture(rows.probabilities, rows.values)

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        return amounts.sample(self.amounts, size, rng)


class TotalJoint(SumJoint, HasBooks):
    """One line, which is a total of another sum's lines plus a constant."""

    repeats = suits_grid = True

    def __init__(self, names: tuple[str, ...], identity: int, variable: Variable) -> None:
        super().__init__(names, identity)
        self.base, self.constant, self.own = (
            variable.joint,
            variable.constant,
            variable.form.coefficients,
        )
        self.draws = self.base.draws

    def underlying(self, variable: Variable) -> Variable:
        """There it has the contour too, which reaches farther into a tail."""
        (weight,), base = variable.form.coefficients, self.base
        constant = variable.constant + weight * self.constant
        return base.underlying(Variable(base, base.form(weight * self.own), constant))

    def books(self, weights: Array) -> list[Book] | None:
        return None if self.constant else books_of(self.base, weights[0] * self.own)

    def on_grid(self, weights: Array) -> Term:
        from ..._engines.grid.assembly import term_of

        own = weights[0] * self.own
        if (inner := self.base.on_grid(own) if weights.any() else term_of(self.base, own)) is None:
            return Projected(self, weights)  # one table, where the base would need one a line
        return Total.shifted(inner, self.own, self.constant, weights)

    def tilted(self, v: Array, powers: Array) -> Tilted | None:
        if powers.any():
            raise InputError("the MGF of a loss that stands as a law has no derivatives here")
        found = self.base.tilted(v[0] * self.own, np.zeros(len(self.own), int))
        return found and Tilted(found.cgf + v[0] * self.constant)

    def stated(self) -> Stated:
        raise InputError("a loss that stands as a law has no closed-form cgf here; use its own law")

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        return np.asarray(
            self.base.lines_of(self.base.sample(size, rng)) @ self.own[:, None] + self.constant
        )
