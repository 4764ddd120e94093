"""One of several laws at random, and laws that are joined at break points."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._base import checks as _checks
from ..._base import distributions as _distributions
from ..._base.caching import cached_property
from ..._base.errors import InputError
from ..._base.naming import public
from ..._base.types import Array
from ..._engines.choice import SumJoint
from ..._engines.grid.amounts import Amount
from ..._engines.grid.assembly import term_of
from ..._engines.grid.sums import Sum, mixed
from ..._engines.table.joint import ScenarioJoint
from ..._model.continuous import ContinuousMargin
from ..._model.form import Form
from ..._model.joint import Joint, Outcomes, Stated, Tilted, Variable, joint_of
from ..._model.margin import Margin
from ..._model.mixed import MixedMargin
from ..._model.term import Term
from ..law import Law
from .joint import HasAmounts, known_amounts
from .univariate import Univariate, as_law, own_part


@public
class Mix(Law):
    """One of several laws, at random. Made by `mix` and `splice`.

    Parameters
    ----------
    laws : sequence
        Laws with the same lines. A number, a scipy law or a loss is a law of one line.
    probabilities : array_like
        That of each law.
    names : sequence of str, optional
        One for each line. By default those of the first law.

    Raises
    ------
    InputError
        If an argument breaks a rule, which the message names.

    Examples
    --------
    >>> tf.mix([0, 100], [0.9, 0.1]).probabilities
    array([0.9, 0.1])
    """

    laws: tuple[Law, ...]
    probabilities: Array

    def __init__(
        self, laws: Sequence[Any], probabilities: Any, names: Sequence[str] | None = None
    ) -> None:
        laws = tuple(as_law("each of laws", each) for each in _listed("laws", laws))
        first = laws[0].names
        for law in laws:
            if len(law) != len(first) or (len(first) > 1 and set(law.names) != set(first)):
                raise InputError(
                    f"laws must all have the same lines, not {list(first)} and {list(law.names)}"
                )
        probabilities = _checks.probabilities("probabilities", probabilities, len(laws))
        self._set(
            laws=laws,
            probabilities=probabilities,
            names=_checks.names(first if names is None else names, len(first)),
        )

    @cached_property
    def _joint(self) -> MixJoint:  # type: ignore[override]
        first, used = self.laws[0].names, np.flatnonzero(self.probabilities)
        places = [
            np.array([first.index(name) for name in self.laws[k].names] if first[1:] else [0])
            for k in used
        ]
        chances = self.probabilities[used] / self.probabilities.sum()
        return MixJoint(
            self.names, self._identity, [joint_of(self.laws[k]) for k in used], chances, places
        )


def _listed(argument: str, values: Any) -> list[Any]:
    if (
        isinstance(values, Law | str)
        or not isinstance(values, Sequence | np.ndarray)
        or not len(values)
    ):
        raise InputError(f"{argument} must be a list of one or more laws")
    return list(values)


def mix(laws: Sequence[Any], probabilities: Any, names: Sequence[str] | None = None) -> Mix:
    """Return the law that is one of `laws`, at random.

    Parameters
    ----------
    laws : sequence
        Laws with the same lines. A number, a scipy law or a loss is a law of one line.
    probabilities : array_like
        That of each law. They sum to 1.
    names : sequence of str, optional
        One for each line. By default those of the first law.

    Returns
    -------
    Mix
        A new model.

    Raises
    ------
    InputError
        If an argument breaks a rule, which the message names.

    Examples
    --------
    >>> from scipy import stats
    >>> counts = tf.mix([0, stats.poisson(4)], [0.6, 0.4])
    >>> round(counts[0].cdf(0), 4)
    0.6073
    """
    return Mix(laws, probabilities, names)


def splice(pieces: Sequence[Any], breaks: Any, probabilities: Any, name: str | None = None) -> Mix:
    """Return the law that follows each piece on its own range, between the break points.

    Parameters
    ----------
    pieces : sequence
        Scipy laws, laws of one line or losses, from the lowest range to the highest.
    breaks : array_like
        One fewer than there are pieces. A break point belongs to the range below it.
    probabilities : array_like
        That of each range. They sum to 1.
    name : str, optional
        That of the line.

    Returns
    -------
    Mix
        Of the pieces, each given its range.

    Raises
    ------
    InputError
        If an argument breaks a rule, which the message names.

    Examples
    --------
    >>> from scipy import stats
    >>> size = tf.splice([stats.lognorm(0.7), stats.genpareto(0.5, 10, 7)], [10], [0.95, 0.05])
    >>> round(size[0].sf(24), 4)
    0.0125
    """
    pieces, breaks = _listed("pieces", pieces), np.atleast_1d(_checks.array("breaks", breaks))
    if breaks.shape != (len(pieces) - 1,) or (np.diff(breaks) <= 0).any():
        raise InputError(
            f"breaks must be {len(pieces) - 1} increasing numbers, one fewer than the pieces"
        )
    laws = []
    for k, (piece, low, high) in enumerate(zip(pieces, [None, *breaks], [*breaks, None]), 1):
        piece = own_part(f"piece {k}", piece)
        is_smooth = (
            _distributions.is_scipy(piece) and not _distributions.functions("", piece).is_discrete
        )
        try:
            laws.append(
                Univariate(
                    piece,
                    None,
                    low if low is None or is_smooth else math.nextafter(low, math.inf),
                    high,
                )
            )
        except InputError as error:
            raise InputError(f"piece {k}: {error}") from None
    return Mix(laws, probabilities, None if name is None else [name])


class MixJoint(SumJoint, HasAmounts):
    """Each part has a chance, and the places of its lines."""

    repeats = suits_grid = True

    def __init__(
        self,
        names: tuple[str, ...],
        identity: int,
        parts: list[Joint],
        chances: Array,
        places: list[Array],
    ) -> None:
        super().__init__(names, identity)
        self.parts, self.chances, self.places = parts, chances, places
        self.draws = max(part.draws for part in parts)

    def amounts_of(self, form: Form) -> list[Amount] | None:
        found = []
        for part, chance, lines in zip(self.parts, self.chances, self.places):
            if (own := known_amounts(Variable(part, part.form(form.coefficients[lines])))) is None:
                return None
            found += [each._replace(chance=chance * each.chance) for each in own]
        return found

    def on_grid(self, weights: Array) -> Term:
        terms = [term_of(part, weights[lines]) for part, lines in zip(self.parts, self.places)]
        in_order = [
            x if (np.diff(k) > 0).all() else Sum([x], [k], len(self))
            for x, k in zip(terms, self.places)
        ]
        return mixed(in_order, self.chances)

    def outcomes(self) -> Outcomes | None:
        tables = [rows for part in self.parts if (rows := part.outcomes())]
        if len(tables) < len(self.parts):
            return None
        values = np.vstack(
            [rows.values[:, lines.argsort()] for rows, lines in zip(tables, self.places)]
        )
        return Outcomes(
            values,
            np.concatenate([p * rows.probabilities for p, rows in zip(self.chances, tables)]),
        )

    def two_outcomes(self) -> Outcomes | None:
        rows = self.outcomes()
        return rows if rows and len(rows.values) == 2 else None

    def _margin(self, form: Form, method: str) -> Margin:
        if method == "auto" and (rows := self.outcomes()) is not None:
            return ScenarioJoint(self.names, self.identity, *rows).margin(form, method)
        if method == "auto" and (regimes := self._regimes(form)):
            return MixedMargin(self.chances, regimes)
        return super()._margin(form, method)

    def _regimes(self, form: Form) -> list[ContinuousMargin]:
        """Return the parts' own margins, if all are smooth laws of these very lines."""
        found = []
        for part, lines in zip(self.parts, self.places):
            is_alike = (np.diff(lines) > 0).all() and part.form(form.coefficients).key == form.key
            if part.suits_grid or not is_alike:
                return []
            margin = part.margin(form, "auto")
            if not isinstance(margin, ContinuousMargin) or margin.tail_index < math.inf:
                return []
            found.append(margin)
        return found if all(each.mirror.tail_index == math.inf for each in found) else []

    def tilted(self, v: Array, powers: Array) -> Tilted | None:
        found = [
            x for part, k in zip(self.parts, self.places) if (x := part.tilted(v[k], powers[k]))
        ]
        if len(found) < len(self.parts):
            return None
        cgfs, moments = np.array(found, complex).T
        weights = self.chances * np.exp(cgfs - (peak := cgfs.real.max()))
        return Tilted(peak + np.log(weights.sum()), weights @ moments / weights.sum())

    def stated(self) -> Stated:
        from tailforge_derive import laws

        parts = [part.stated() for part in self.parts]
        return Stated(
            laws.at_random(parts, self.chances, self.places), laws.variables(len(self)), {}
        )

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        owners, found = (
            rng.choice(len(self.parts), size, p=self.chances),
            np.empty((size, len(self))),
        )
        for k, (part, lines) in enumerate(zip(self.parts, self.places)):
            rows = np.flatnonzero(owners == k)
            found[np.ix_(rows, lines)] = part.lines_of(part.sample(len(rows), rng))
        return found
