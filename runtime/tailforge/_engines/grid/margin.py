"""The distribution of a term: exactly at the ends of its support, and from its tables within."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..._base.caching import cached_property
from ..._base.errors import InputError
from ..._base.types import EPSILON, RTOL, Array, Numbers
from ..._model.atoms import AtomicMargin
from ..._model.form import Form
from ..._model.margin import FAR_SHARE, Curve, Curves, Cut, Margin, Steps
from ..._model.measure import Blend, Factor, Measure, Part
from ..._model.term import Term
from ..._numerics.budget import UNDERFLOW, WEIGHTLESS, refuse
from ..._numerics.estimate import Estimate
from .distortion import Distorted
from .flank import lone_claims
from .functional import Event
from .ladder import Ladder
from .measure import GridMeasure
from .table import Table
from .tables import Question, Tables
from .view import View

FINEST_SPAN = 1e-4  # in spreads, of a lattice that sums over the loss can afford to visit
LONE = 1e-7  # the error of a single claim's density, which no grid would better
AMONG_ATOMS = 2**16  # cells, from which a table of irregular atoms is fine enough to tabulate
NOISY = 100  # times a term's noise, the error that its tables have at best
MOST_KNOTS = 400  # that an integral over the loss is told of

# From a view, places on its table and the points' numbers: rows of results, and relative errors.
Reader = Callable[[View, Array, Array], tuple[Array, Array]]


def grid_margin(term: Term, form: Form) -> Margin:
    """Return the distribution of a term."""
    margin = GridMargin(Tables(term := term.centred()), form)
    if term.low < term.high:
        return margin

    def atom(rtol: float) -> Measure:
        return Blend([Part(1.0, GridMeasure(margin, None, rtol), shift=-term.low)], of=constant)

    constant = AtomicMargin(form, term.location + term.low, atom)
    return constant


class GridMargin(Margin):
    """Y is `sign` times the term."""

    engine, has_best_means = "grid", True

    def __init__(self, tables: Tables, form: Form, sign: int = 1) -> None:
        self.tables, self.form, self.sign, term = tables, form, sign, tables.term
        self.location, self.spread = sign * term.location, tables.bulk.spread
        self.low, self.high = (sign * term.low, sign * term.high)[::sign]
        self.log_low, self.log_high = (term.log_low, term.log_high)[::sign]
        self.tail_index, self.is_discrete = term.indices[sign > 0], tables.bulk.is_discrete

    @cached_property
    def span(self) -> float:  # type: ignore[override]
        span = self.tables.bulk.spans.of_atoms if self.is_discrete else 0.0
        return span if FINEST_SPAN * self.spread <= span < math.inf else 0.0

    @cached_property
    def far(self) -> float:  # type: ignore[override]
        found = self.sign * self.tables.bulk.guess(self.sign, FAR_SHARE)
        return found + self.spread if self.high == math.inf else math.inf

    @cached_property
    def is_rough(self) -> bool:  # type: ignore[override]
        term, finest = self.tables.term, FINEST_SPAN * self.spread
        is_fine = term.log_atoms > WEIGHTLESS and self.tables.bulk.spans.of_atoms < finest
        return is_fine or bool(term.noise)

    def _mirrored(self) -> GridMargin:
        return GridMargin(self.tables, -self.form, -self.sign)

    def _is_at(self, y: Numbers, end: float) -> Numbers:
        if math.isinf(end):
            return y == end
        return np.abs(y - end) <= 8 * EPSILON * (abs(end) + abs(self.location))

    def _is_inside(self, y: Array) -> Array:
        is_end = self._is_at(y, self.low) | self._is_at(y, self.high)
        return np.asarray((self.low < y) & (y < self.high) & ~is_end)

    @cached_property
    def _mean(self) -> tuple[float, float]:
        """The mean of Y, and its error."""
        lower, upper = self.tables.term.indices[:: self.sign]
        if min(lower, upper) <= 1:
            return math.nan if max(
                lower, upper
            ) <= 1 else math.inf if upper <= 1 else -math.inf, 0.0
        found = GridMeasure(self, None, RTOL).moment([Factor(None, 0.0)])
        return found.value, found.error

    def _read(
        self, y: Array, reader: Reader, rows: Array, wanted: Array, rtol: float, **more: Any
    ) -> None:
        """Fill in the wanted columns of `rows` from the tables. `more` is for the `Question`."""

        def answer(table: Table, places: Array) -> tuple[Array, Array]:
            u = (view := View(table, self.sign)).places(y[places])
            found, misses = rows[:, places], np.full(len(u), np.nan)
            if (used := table.covers(u)).any():
                found[:, used], own = reader(view, u[used], places[used])
                misses[used] = np.where(own >= 0, own, np.inf)
            return found, misses

        own = self.sign * y
        question = Question(answer, partial(self.tables.farthest, own), own.__getitem__, **more)
        self.tables.solve(question, rows, np.flatnonzero(wanted), rtol)

    def beyond(self, y: Numbers, rtol: float) -> Cut:
        return self._past(y, False, rtol)

    def reaching(self, y: Numbers, rtol: float) -> Cut:
        return self._past(y, True, rtol)

    @np.errstate(all="ignore")
    def chances_past(self, y: Array, closed: bool, rtol: float) -> Cut:
        """Finer tables would be wasted on rounding, and on atoms that no panel could follow."""
        rows, is_spent = np.array(self._outside(y, closed).numbers()), np.zeros(len(y), bool)
        # Towards a bounded end no moment magnifies a noisy term's errors, and no tilt cuts them.
        floor = NOISY * self.tables.term.noise * (self.high < math.inf)

        def reader(view: View, u: Array, places: Array) -> tuple[Array, Array]:
            cut = view.tails(u, closed)._replace(threshold=y[places])
            is_fine = view.table.is_rough and view.table.grid.cells >= AMONG_ATOMS
            is_spent[places] = is_fine or view.is_rounded(u, cut)
            is_settled = (cut.log_probability < UNDERFLOW) | (
                np.fmin(cut.error, 1) * cut.probability < floor
            )
            return np.array(cut.numbers()), np.where(is_settled, 0, cut.error)

        self._read(y, reader, rows, self._is_inside(y), rtol, is_spent=is_spent.__getitem__)
        return Cut(*rows)

    @np.errstate(all="ignore")
    def _outside(self, y: Array, closed: bool) -> Cut:
        """Return the tails at and beyond the ends of the support. Others are not known."""
        at_low, at_high, is_inside = (
            self._is_at(y, self.low),
            self._is_at(y, self.high),
            self._is_inside(y),
        )
        log_p = np.where(at_low & (not closed), np.log(-np.expm1(self.log_low)), 0.0)
        log_p = np.where(
            at_high, self.log_high if closed else -np.inf, np.where(y > self.high, -np.inf, log_p)
        )
        mean, error = np.where(log_p > -np.inf, y, np.nan), np.where(is_inside, np.inf, 0.0)
        slack, own = error.copy(), self.tables.bulk.error
        if own:  # the draws' own errors are in the atoms at the ends too
            error[at_low & (not closed)] = own * (self.log_low > WEIGHTLESS)
            error[at_high & closed & (log_p > -np.inf)] = own * (1 + abs(self.log_high))
        if (is_whole := at_low | (y < self.low)).any():
            (whole, doubt), p = self._mean, np.exp(log_p[is_whole])
            mean[is_whole] = np.where(p < 1, self.low + (whole - self.low) / p, whole)
            slack[is_whole] = doubt / p + np.fmax(
                (mean[is_whole] - self.low) * error[is_whole], 0.0
            )
        spread = np.fmin(np.abs(mean - y), self.spread)
        return Cut(y, np.exp(log_p), log_p, error, mean, slack, spread, np.zeros(len(y)))

    @np.errstate(all="ignore")
    def _past(self, given: Numbers, closed: bool, rtol: float) -> Cut:
        def reader(view: View, u: Array, places: Array) -> tuple[Array, Array]:
            cut = view.tails(u, closed)._replace(threshold=y[places])
            misses = np.fmax(cut.error, cut.mean_error / (cut.spread + 1e-3 * view.step))
            return np.array(cut.numbers()), np.where(cut.log_probability < UNDERFLOW, 0.0, misses)

        rows = np.array(self._outside(y := np.atleast_1d(given), closed).numbers())
        self._read(y, reader, rows, self._is_inside(y), rtol)
        if not isinstance(given, float):
            return Cut(*rows)
        cut, kind = Cut(*rows).single(), "point" if self._is_at(given, self.high) else "tail"
        is_all = given < self.low or (self._is_at(given, self.low) and not cut.log_probability)
        event = (
            None if is_all else Event(kind, given, closed, cut.probability, math.exp(self.log_low))
        )
        return cut._replace(conditioned=partial(self._given, event))

    @np.errstate(all="ignore")
    def premiums(self, y: Array, rtol: float, order: int = 1) -> Estimate:
        if order > 1:
            events = [None if x <= self.low else Event("partial", x) for x in y.tolist()]
            found = [
                GridMeasure(self, event, rtol).moment([Factor(None, -x, order)])
                if x < self.high
                else (0, 0, 0)
                for x, event in zip(y.tolist(), events)
            ]
            return Estimate(*np.array(found, float).T)

        def reader(view: View, u: Array, places: Array) -> tuple[Array, Array]:
            value, error, _ = view.premiums(u)
            return np.array([value, error]), np.where(error > 0, error / value, 0.0)

        rows = np.array([np.zeros(len(y)), np.where(is_inside := self._is_inside(y), np.inf, 0.0)])
        if (is_whole := ~is_inside & (y < self.high) & ~self._is_at(y, self.high)).any():
            mean, error = self._mean
            rows[0, is_whole], rows[1, is_whole] = mean - y[is_whole], error
        self._read(y, reader, rows, is_inside, rtol)
        return Estimate(rows[0], rows[1], rows[0])

    def _worst(self, share: float, rest: float, rtol: float) -> Cut:
        cut = self.all_worst(np.array([share]), np.array([rest]), rtol).single()
        kind = "point" if self._is_at(cut.threshold, self.high) else "share"
        event = Event(kind, cut.threshold, False, share, rest)
        return cut._replace(conditioned=partial(self._given, event))

    def _given(self, event: Event | None, rtol: float) -> Measure:
        """A tail from the least value on is all but an atom, beside which the density may soar."""
        direct = partial(GridMeasure, self, event, rtol)
        if self.is_discrete or not (
            event and event.is_tail and event.rest and self._is_at(event.y, self.low)
        ):
            return direct()
        whole, atom = (GridMeasure(self, x, rtol) for x in (None, Event("point", self.low)))
        return Blend([Part(1 / event.share, whole), Part(-event.rest / event.share, atom)], direct)

    @np.errstate(all="ignore")
    def _on_ends(self, shares: Array, rests: Array) -> Cut:
        """Return the worst shares whose quantile is an end of the support. Others are not known."""
        logs, y = np.log(shares), np.full(len(shares), self.high)
        excess, slack, error = np.zeros((3, len(y)))
        if (on_low := np.log(rests) <= self.log_low + 4 * EPSILON).any():
            mean, doubt = self._mean
            y[on_low], excess[on_low] = self.low, (mean - self.low) / shares[on_low]
            slack[on_low] = doubt / shares[on_low]
        is_inside = ~on_low & (logs >= self.log_high - 4 * EPSILON)
        y[is_inside], slack[is_inside], error[is_inside] = np.nan, np.inf, np.inf
        return Cut(y, shares, logs, 0 * logs, y + excess, slack, excess + self.spread, error)

    @np.errstate(all="ignore")
    def all_worst(self, shares: Array, rests: Array, rtol: float) -> Cut:
        rows, smaller = np.array(self._on_ends(shares, rests).numbers()), np.minimum(shares, rests)

        def answer(table: Table, places: Array) -> tuple[Array, Array]:
            u, error = (view := View(table, self.sign)).crossings(shares[places], rests[places])
            found, misses = rows[:, places], np.full(len(u), np.nan)
            if (used := table.covers(u)).any():
                cut = view.worst(u[used], error[used], shares[places[used]], rests[places[used]])
                y, size = cut.threshold, np.abs(cut.threshold + self.location) + 1e-300
                width = np.minimum(
                    np.minimum(cut.spread, self.spread), np.minimum(y - self.low, self.high - y)
                )
                own = np.maximum(
                    cut.threshold_error / (size + width), cut.mean_error / (size + cut.spread)
                )
                found[:, used], misses[used] = cut.numbers(), np.where(own >= 0, own, np.inf)
            return found, misses

        def start(places: Array) -> tuple[int, Ladder | None]:
            k = int(places[smaller[places].argmin()])
            y = self.tables.bulk.guess(
                self.sign if shares[k] < 0.5 else -self.sign, float(smaller[k])
            )

            def crossing(table: Table) -> float:
                return float(View(table, self.sign).crossings(shares[[k]], rests[[k]])[0][0])

            found = self.tables.searched(y, crossing)
            return k, found and self.tables.on_atom(found, crossing, float(smaller[k]))

        question = Question(answer, start, lambda places: self.sign * rows[0, places])
        self.tables.solve(question, rows, np.flatnonzero(np.isnan(rows[0])), rtol)
        return Cut(*rows)

    @np.errstate(all="ignore")
    def log_densities(self, y: Array, rtol: float) -> Estimate:
        if self.is_discrete:
            raise InputError(
                "this loss takes only discrete values, so it has no density: use cdf or sf"
            )
        on_atom = np.zeros(len(y), bool)
        for k in np.flatnonzero(self._may_be_atom(y)):
            on_atom[k] = self.has_atom(float(y[k]))
        wanted = ~on_atom & (self.low <= y) & (y <= self.high) & np.isfinite(y)
        wanted &= ~self.tables.bulk.is_hollow(self.sign * y)
        rows = np.array([np.where(on_atom, np.inf, -np.inf), np.where(wanted, np.inf, 0.0)])
        is_rounded = np.zeros(len(y), bool)

        def reader(view: View, u: Array, places: Array) -> tuple[Array, Array]:
            found = view.log_densities(u, False)
            if (at_top := self._is_at(y[places], self.high)).any():
                found[:, at_top] = view.log_densities(u[at_top], True)
            is_rounded[places] = found[2]
            return found[:2], found[1]

        lone = np.full((2, len(y)), np.inf)
        if max(self.log_low, self.log_high) > WEIGHTLESS:
            lone[:, wanted] = lone_claims(self.tables.term, self.sign * y[wanted])
        wanted &= lone[1] > (LONE if rtol == RTOL else rtol)
        self._read(y, reader, rows, wanted, rtol, is_spent=is_rounded.__getitem__)
        logs, errors = np.where(lone[1] < rows[1], lone, rows)
        return Estimate(logs, errors, 1.0)

    def distorted(self, curves: Curves, amount: Curve | None, rtol: float) -> Estimate | None:
        if self.sign < 0:
            curves = curves._replace(upper=curves.lower, lower=curves.upper)
        own = amount and (lambda x: self.sign * amount(self.sign * x))
        if (found := Distorted(self.tables, curves, own, rtol).total()) is None:
            return None
        weights = self.sign if amount else self.form.coefficients
        return Estimate(weights * found.value, np.abs(weights) * found.error, found.scale)

    def _may_be_atom(self, y: Array) -> Array:
        span = self.tables.bulk.spans.of_atoms
        nearest = np.round(y / span) * span if 0 < span < math.inf else 0 * y
        is_knot = np.abs(y - nearest) <= 8 * EPSILON * (np.abs(y) + abs(self.location))
        is_knot &= self._is_inside(y) & (self.tables.term.log_atoms > WEIGHTLESS)
        return np.asarray(is_knot | self._is_at(y, self.low) | self._is_at(y, self.high))

    def has_atom(self, y: float) -> bool:
        for end, log in (self.low, self.log_low), (self.high, self.log_high):
            if self._is_at(y, end):
                return log > -math.inf
        if not self._may_be_atom(np.array(y)) or not (ladder := self.tables.ladder(self.sign * y)):
            return False
        table = ladder.plain()
        return table.has_atom(float(table.snapped(np.array(self.sign * y))))

    def steps(self, low: float, high: float) -> Steps:
        low, high, span = max(low, self.low), min(high, self.high), self.tables.bulk.spans.of_all
        if self.span:
            return super().steps(low, high)
        points = np.array([0.0, self.low, self.high])
        if self.tables.term.log_atoms > WEIGHTLESS and high - low < MOST_KNOTS * span < math.inf:
            knots = np.arange(math.ceil(low / span), math.floor(high / span) + 1)
            points = np.append(points, span * knots)
        is_used = (low <= points) & (points <= high) & np.isfinite(points)
        return Steps(np.unique(points[is_used]), False)

    def at(self, y: float, rtol: float) -> Measure:
        is_atom = self.has_atom(y)
        if not is_atom and (self.span or not self.low < y < self.high):
            raise InputError(f"the loss does not take the value {y + self.location!r}")
        return GridMeasure(self, Event("point" if is_atom else "density", y), rtol)

    def slope(self, y: float, rtol: float) -> Measure:
        if self.is_discrete:
            refuse("a loss with only discrete values has no slope")
        return GridMeasure(self, Event("slope", y), rtol)
