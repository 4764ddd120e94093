"""A margin that puts to a second engine what the first cannot hold to the tolerance."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import TypeVar

import numpy as np

from .._base.caching import remembered
from .._base.errors import AccuracyError
from .._base.types import RTOL, Array, Numbers
from .._model.joint import Joint
from .._model.margin import FAR_SHARE, Curve, Curves, Cut, Margin, Steps
from .._model.measure import Factor, Measure
from .._numerics.budget import PAIR, REFUSED, UNDERFLOW, WARNED, faint
from .._numerics.estimate import Estimate

# The contour's cost grows with the lines. Beyond a few, the default aim is not worth a second try.
FEW_LINES, GOOD_ENOUGH = 4, 1e-6
FAIR = 1e-8  # a contour's error that is not worth a grid, which must first tabulate every part
MANY_LINES = 12  # beyond which its contributions, whose cost is quadratic, are a last resort
CURVE_SLACK = 10  # times the default aim, within which a curve's points are not asked again
UNSIMULATED = 1e-5  # a probability below which no simulation would avert a refusal
FEW_POINTS = 10  # densities, which are each worth a contour of their own

Result = TypeVar("Result")
Later = Callable[[], Margin | None]


def miss_of(cut: Cut, location: float) -> Numbers:
    """Return the largest relative error in a tail. Where it is empty, that is none."""
    with np.errstate(all="ignore"):
        size = np.abs(cut.threshold + location)
        is_quantile = np.asarray(cut.threshold_error > 0)
        own = cut.mean_error / (cut.spread + size * is_quantile)
        parts = cut.error, own, cut.threshold_error / (size + np.minimum(cut.spread, size))
        worst = np.fmax(np.fmax(*parts[:2]), np.where(is_quantile, parts[2], 0.0))
        return np.where(np.isnan(cut.error) | np.isinf(cut.threshold_error), np.inf, worst)


class Chosen(Margin):
    """The first engine answers. What it cannot hold to the tolerance is put to the second."""

    has_best_means = True

    def __init__(
        self,
        first: Margin,
        second: Later,
        has_claims: bool,
        enough: float = 0.0,
        may_simulate: bool = False,
    ) -> None:
        """By default the second engine is not asked once the error is down to `enough`."""
        self.first, self.second, self.has_claims = first, second, has_claims
        is_dear = first.engine == "grid" and first.form.terms > FEW_LINES
        self.enough = enough or (GOOD_ENOUGH if is_dear else FAIR * (first.engine == "contour"))
        self.may_simulate = may_simulate  # which helps no small probability
        self.form, self.location, self.high = first.form, first.location, first.high
        self.tail_index, self.spread, self.span = first.tail_index, first.spread, first.span
        self.engine, self.is_rough = first.engine, first.is_rough

    def _mirrored(self) -> Chosen:
        return Chosen(
            self.first.mirror,
            lambda: (other := self.second()) and other.mirror,
            self.has_claims,
            self.enough,
            self.may_simulate,
        )

    def _goal(self, rtol: float) -> float:
        """Return the error above which another try is made."""
        return max(rtol, self.enough * (rtol <= RTOL))

    def _tries(self, rtol: float, contour_first: bool = False) -> Iterator[tuple[Margin, float]]:
        """Yield engines and what to ask of them. The grid's largest tables come last."""
        is_dear = self.engine == "grid" and RTOL < rtol < GOOD_ENOUGH / 10
        if not (contour_first := contour_first and self.engine == "grid" and not self.may_simulate):
            yield self.first, RTOL if is_dear else rtol
        if (other := self.second()) is not None:
            yield other, rtol
        if is_dear or contour_first:
            yield self.first, rtol

    def _best(
        self, ask: Callable[[Margin, float], Cut], rtol: float, contour_first: bool = False
    ) -> Cut:
        def miss(cut: Cut) -> float:
            is_nothing = cut.log_probability < UNDERFLOW and cut.error < 1
            is_final = is_nothing or (self.may_simulate and cut.probability < UNSIMULATED)
            return 0.0 if is_final else float(miss_of(cut, self.location))

        ask = remembered(ask)
        cut = _least(
            (partial(ask, *each) for each in self._tries(rtol, contour_first)),
            miss,
            self._goal(rtol),
        )

        def measure(margin: Margin, own: float) -> Measure:
            return ask(margin, own).measure(own)

        return cut._replace(
            conditioned=partial(self._measure, measure, contour_first=contour_first)
        )

    def _measure(
        self, ask: Callable[[Margin, float], Measure], rtol: float, contour_first: bool = False
    ) -> Measure:
        return ChosenMeasure(
            self, partial(self._tries, rtol, contour_first), remembered(ask), rtol, self._goal(rtol)
        )

    def _mended(
        self,
        ask: Callable[[Margin, Array, float], tuple[Array, Array]],
        count: int,
        rtol: float,
        contour_first: bool = False,
    ) -> Array:
        """Return rows of results. Each later try takes only the points that need it."""
        rows, least, places, refusal = None, np.full(count, np.inf), np.arange(count), None
        goal = max(self._goal(rtol), CURVE_SLACK * RTOL * (count > 1 and rtol <= RTOL))
        for margin, own in self._tries(rtol, contour_first):
            try:
                found, misses = ask(margin, places, own)
            except AccuracyError as error:
                refusal = error
                continue
            rows = found if rows is None else rows
            better = misses < least[places]
            rows[:, places[better]], least[places[better]] = found[:, better], misses[better]
            if not (places := places[least[places] > goal]).size:
                break
        if rows is None:
            raise refusal or AssertionError
        return rows

    def _cuts(
        self,
        ask: Callable[[Margin, Array, float], Cut],
        count: int,
        rtol: float,
        contour_first: bool = False,
        miss: Callable[[Cut], Array] | None = None,
    ) -> Cut:
        def rows(margin: Margin, places: Array, rtol: float) -> tuple[Array, Array]:
            cut = Cut.assembled(len(places), [(slice(None), ask(margin, places, rtol))])
            return np.array(cut.numbers()), miss(cut) if miss else miss_of(cut, self.location)

        return Cut(*self._mended(rows, count, rtol, contour_first))

    def _estimates(
        self, ask: Callable[[Margin, Array, float], Estimate], y: Array, rtol: float
    ) -> Estimate:
        def rows(margin: Margin, places: Array, rtol: float) -> tuple[Array, Array]:
            found = np.array(np.broadcast_arrays(*ask(margin, y[places], rtol)))
            return found, Estimate(*found).misses()

        return Estimate(*self._mended(rows, len(y), rtol))

    def _past(self, ask: Callable[[Margin, Numbers, float], Cut], y: Numbers, rtol: float) -> Cut:
        is_far = bool(np.all(y > self.first.far))
        if isinstance(y, float):
            return self._best(lambda margin, own: ask(margin, y, own), rtol, is_far)
        return self._cuts(lambda margin, k, own: ask(margin, y[k], own), len(y), rtol, is_far)

    def beyond(self, y: Numbers, rtol: float) -> Cut:
        return self._past(lambda margin, x, own: margin.beyond(x, own), y, rtol)

    def reaching(self, y: Numbers, rtol: float) -> Cut:
        return self._past(lambda margin, x, own: margin.reaching(x, own), y, rtol)

    def chances_past(self, y: Array, closed: bool, rtol: float) -> Cut:
        """These are the hundreds of points of a table, so a fair result of either engine stands."""

        def ask(x: Array, margin: Margin, places: Array, own: float) -> Cut:
            own = own if margin is self.first else max(own, FAIR / PAIR)
            return margin.chances_past(x[places], closed, own)

        def miss(cut: Cut) -> Array:
            misses = cut.error * (cut.probability if self.may_simulate else 1.0)
            return np.where(misses <= max(FAIR, rtol), 0.0, misses)

        # A power tail would take a grid for every few points.
        is_far = (y > self.first.far) & (self.tail_index < np.inf)
        parts = [
            (own, self._cuts(partial(ask, y[own]), own.sum(), rtol, contour_first, miss))
            for own, contour_first in ((~is_far, False), (is_far, True))
            if own.any()
        ]
        return Cut.assembled(len(y), parts)

    def _worst(self, share: float, rest: float, rtol: float) -> Cut:
        return self._best(
            lambda margin, own: margin.worst(share, rest, own), rtol, share < FAR_SHARE
        )

    def all_worst(self, shares: Array, rests: Array, rtol: float) -> Cut:
        return self._cuts(
            lambda margin, k, own: margin.all_worst(shares[k], rests[k], own), len(shares), rtol
        )

    def log_densities(self, y: Array, rtol: float) -> Estimate:
        def ask(margin: Margin, x: Array, own: float) -> Estimate:
            return margin.log_densities(x, own)

        if rtol != RTOL or len(y) <= FEW_POINTS or self.engine != "grid":
            return self._estimates(ask, y, rtol)
        # The contour is dear in a valley, so on a curve it is asked there only to avoid a warning.
        logs, errors, _ = self.first.log_densities(y, rtol)
        is_far = (y > self.first.far) | (-y > self.first.mirror.far)
        is_faint = faint(logs, errors) & ~is_far
        goals = np.where(is_faint & (errors[is_faint] > REFUSED).any(), np.inf, WARNED)
        if (again := errors > np.where(is_far, CURVE_SLACK * RTOL, goals)).any():
            logs[again], errors[again], _ = self._estimates(ask, y[again], rtol)
        return Estimate(logs, errors, 1.0)

    def premiums(self, y: Array, rtol: float, order: int = 1) -> Estimate:
        return self._estimates(lambda margin, x, own: margin.premiums(x, own, order), y, rtol)

    def at(self, y: float, rtol: float) -> Measure:
        with contextlib.suppress(AccuracyError):
            self.first.at(y, rtol)  # which refuses a value out of range
        is_smooth = not self.has_atom(y) and self.form.terms <= MANY_LINES
        return self._measure(lambda margin, own: margin.at(y, own), rtol, is_smooth)

    def slope(self, y: float, rtol: float) -> Measure:
        # A derivative magnifies a grid's rounding, so a fair result of the contour stands.
        tries = partial(self._tries, rtol, self.form.terms <= MANY_LINES)
        goal = max(self._goal(rtol), GOOD_ENOUGH * (rtol == RTOL))
        return ChosenMeasure(self, tries, remembered(lambda x, own: x.slope(y, own)), rtol, goal)

    def has_atom(self, y: float) -> bool:
        return self.first.has_atom(y)

    def steps(self, low: float, high: float) -> Steps:
        return self.first.steps(low, high)

    def distorted(self, curves: Curves, amount: Curve | None, rtol: float) -> Estimate | None:
        margin = self.second() if self.has_claims and self.engine != "grid" else self.first
        return None if margin is None else margin.distorted(curves, amount, rtol)


def _least(
    tries: Iterable[Callable[[], Result]], miss: Callable[[Result], float], goal: float
) -> Result:
    """Return the first result that meets a goal, or else the best. Only if all refuse does this."""
    found, refusal = [], None
    for attempt in tries:
        try:
            found.append(attempt())
        except AccuracyError as error:
            refusal = error
            continue
        if miss(found[-1]) <= goal:
            return found[-1]
    if not found:
        raise refusal or AssertionError
    return min(found, key=miss)


class ChosenMeasure(Measure):
    """The measure of one event by each engine in turn."""

    has_best_means = True

    def __init__(
        self,
        margin: Margin,
        tries: Callable[[], Iterator[tuple[Margin, float]]],
        make: Callable[[Margin, float], Measure],
        rtol: float,
        goal: float,
    ) -> None:
        super().__init__(margin.form, margin.location, rtol)
        self.tries, self.make, self.goal = tries, make, goal

    def _best(self, ask: Callable[[Measure], Estimate], goal: float = 0.0) -> Estimate:
        def attempt(margin: Margin, rtol: float) -> Estimate:
            return ask(self.make(margin, rtol))

        return _least(
            (partial(attempt, *each) for each in self.tries()), Estimate.miss, goal or self.goal
        )

    def _moment(self, factors: Sequence[Factor]) -> Estimate:
        return self._best(lambda measure: measure.moment(factors))

    def line_means(self, joint: Joint) -> Estimate:
        goal = max(self.goal, REFUSED * (len(joint) > MANY_LINES and self.rtol <= RTOL))
        return self._best(lambda measure: measure.line_means(joint), goal)
