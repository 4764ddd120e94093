"""Independent laws, side by side."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from itertools import accumulate
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._base import checks as _checks
from ..._base.caching import cached_property
from ..._base.errors import InputError
from ..._base.naming import public
from ..._base.types import Array
from ..._engines.choice import SumJoint
from ..._engines.contour.cgfs.algebra import Sum
from ..._engines.contour.cgfs.assembly import cgf_of
from ..._engines.grid.assembly import side_by_side
from ..._engines.grid.books import Book
from ..._engines.table.joint import ScenarioJoint
from ..._model.cgf import Cgf
from ..._model.event import everything
from ..._model.form import Form
from ..._model.joint import Joint, Narrowed, Outcomes, Stated, Tilted, joint_of
from ..._model.margin import Margin
from ..._model.term import Term
from ..amounts.joint import HasBooks, books_of
from ..amounts.univariate import as_law
from ..law import Law, moved_of
from . import tables
from .beside import BesideMargin

if TYPE_CHECKING:
    from ..._engines.grid.velocities import Moved


@public
class Independent(Law):
    """Independent laws, side by side. Made by `independent`.

    Parameters
    ----------
    laws : sequence of Law
        The parts.
    names : sequence of str, optional
        One for each line. By default the arguments' labels, or x1, x2 and so on.

    Raises
    ------
    InputError
        If an argument breaks a rule, which the message names.

    Examples
    --------
    >>> firm = tf.independent(tf.example("danish"), tf.example("five-stocks"))
    >>> len(firm.laws), len(firm)
    (2, 7)
    """

    laws: tuple[Law, ...]

    def __init__(self, laws: Sequence[Any], names: Sequence[str] | None = None) -> None:
        if not isinstance(laws, Sequence) or not laws:
            raise InputError("laws must be one or more tailforge laws")
        laws = tuple(as_law("law", each) for each in laws)
        self._set(
            laws=laws,
            names=_checks.names(names_of(laws) if names is None else names, sum(map(len, laws))),
        )

    @cached_property
    def _joint(self) -> IndependentJoint:  # type: ignore[override]
        return IndependentJoint(self.names, self._identity, [joint_of(law) for law in self.laws])

    def _moved(self, weights: Array) -> Moved | None:
        from ..._engines.grid.velocities import Moved
        from ..fluxes import still

        parts = np.split(weights, np.cumsum(list(map(len, self.laws))))
        found = {
            f"laws.{k}.": moved_of(law, own) or still(joint_of(law), own)
            for k, (law, own) in enumerate(zip(self.laws, parts))
            if own.any()
        }
        return Moved.together(found) if any(each.maps for each in found.values()) else None

    def _over(self, horizon: float) -> Law:
        return Independent([each.over(horizon) for each in self.laws], self.names)


def independent(*laws: Any, names: Sequence[str] | None = None) -> Independent:
    """Return the law whose lines are those of all `laws`, which are independent of each other.

    Parameters
    ----------
    *laws : Law
        The parts. A number, a scipy law or a loss is a law of one line.
    names : sequence of str, optional
        One for each line. By default the parts' own, with the part's number where they clash.

    Returns
    -------
    Independent
        The joint law, which is a new model. A law that is given twice counts as two independent
        copies.

    Raises
    ------
    InputError
        If an argument breaks a rule, which the message names.

    Examples
    --------
    >>> firm = tf.independent(tf.example("danish"), tf.example("five-stocks"))
    >>> firm.total().tail(level=0.99).contributions()[:3].round(4)
    array([ 76.6059, 119.9683,   0.1346])
    """
    return Independent(laws, names)


def names_of(laws: Sequence[Law]) -> list[str] | None:
    """Keep the lines' names. One that several laws use gets the number of its law."""
    if all(law.names == _checks.names(None, len(law)) for law in laws):
        return None
    uses = Counter(name for law in laws for name in law.names)
    taken, names = {name for name, count in uses.items() if count == 1}, []
    for k, law in enumerate(laws, 1):
        for name in law.names:
            if uses[name] > 1:
                name = f"{name} ({k})"
                while name in taken:
                    name += "'"
            taken.add(name)
            names.append(name)
    return names


class IndependentJoint(SumJoint, HasBooks):
    """Cgfs add. A loss that holds only one part, or only tables, is left to that family."""

    def __init__(self, names: tuple[str, ...], identity: int, parts: Sequence[Joint]) -> None:
        super().__init__(names, identity)
        self.parts: list[Joint] = [
            leaf
            for part in parts
            for leaf in (part.parts if isinstance(part, IndependentJoint) else [part])
        ]
        ends = [0, *accumulate(map(len, self.parts))]
        self.lines = list(map(slice, ends, ends[1:]))
        self.suits_grid = all(part.suits_grid for part in self.parts)
        self.draws = max(part.draws for part in self.parts)
        self._tables: dict[tuple[int, ...], Joint | None] = {}

    def _each(self, values: Array) -> list[tuple[Joint, Array]]:
        return [(part, values[lines]) for part, lines in zip(self.parts, self.lines)]

    def cgf(self, form: Form) -> Cgf:
        return Sum([cgf_of(*pair) for pair in self._each(form.coefficients)])

    def on_grid(self, weights: Array) -> Term:
        return side_by_side(self.parts, self.lines, weights)

    def books(self, weights: Array) -> list[Book] | None:
        found = [books_of(*pair) for pair in self._each(weights)]
        return None if None in found else [book for each in found for book in each or ()]

    def _together(self, held: tuple[int, ...]) -> Joint | None:
        """Return some parts as one law, if they are one, or are tables with a small product."""
        if len(held) == 1:
            return self.parts[held[0]]
        if held not in self._tables:
            found = tables.product(self.parts[k] for k in held)
            names = tuple(name for k in held for name in self.names[self.lines[k]])
            self._tables[held] = found and ScenarioJoint(names, self.identity, *found)
        return self._tables[held]

    def narrowed(self, form: Form) -> Narrowed:
        held = tuple(k for k, (_, own) in enumerate(self._each(form.coefficients)) if own.any())
        if not held or (joint := self._together(held)) is None:
            return super().narrowed(form)
        lines = np.r_[tuple(self.lines[k] for k in held)]
        return Narrowed(joint, joint.form(form.coefficients[lines]), lines)

    def _margin(self, form: Form, method: str) -> Margin:
        narrow = self.narrowed(form) if form.terms else Narrowed(self, form, np.zeros(0))
        if narrow.joint is self or method not in narrow.joint.methods:
            return super()._margin(form, method)
        inner = narrow.joint.margin(narrow.form, method)
        return BesideMargin(form, narrow, inner, everything(self).measure)

    def outcomes(self) -> Outcomes | None:
        joint = self._together(tuple(range(len(self.parts))))
        return None if joint is None else joint.outcomes()

    def tilted(self, v: Array, powers: Array) -> Tilted | None:
        cgf, moment = 0j, 1 + 0j
        for (part, own), lines in zip(self._each(v), self.lines):
            if own.any() or powers[lines].any():
                if (found := part.tilted(own, powers[lines])) is None:
                    return None
                cgf, moment = cgf + found.cgf, moment * found.moment
        return Tilted(cgf, moment)

    def edge_normal(self, v: Array) -> Array | None:
        normal = np.zeros(len(v))
        for (part, own), lines in zip(self._each(v), self.lines):
            if own.any() and part.tilted(own * (1 + 1e-9) + 0j, np.zeros(len(own), int)) is None:
                normal[lines] = math.nan if (found := part.edge_normal(own)) is None else found
        return normal if np.isfinite(normal).all() else None

    def stated(self) -> Stated:
        from tailforge_derive import laws

        return Stated(
            laws.side_by_side([part.stated() for part in self.parts]), laws.variables(len(self)), {}
        )

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        return np.hstack([part.lines_of(part.sample(size, rng)) for part in self.parts])
