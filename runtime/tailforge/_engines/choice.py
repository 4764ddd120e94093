"""Chooses between the grid and the contour for a sum, and falls back from one to the other.

The grid goes first where there are claims, atoms or kinks. The contour goes first for sums of
smooth laws, and far out in a tail.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Hashable, Sequence
from functools import cache, partial

import numpy as np

from .._base.errors import AccuracyError, InputError
from .._base.types import RTOL, Array, Numbers
from .._model.form import Form
from .._model.joint import Joint
from .._model.margin import Curve, Curves, Cut, Margin, Steps
from .._model.measure import Factor, Measure
from .._numerics.budget import UNDERFLOW
from .._numerics.estimate import Estimate

MOST_KEPT = 8  # losses whose tables and nodes a law remembers
MANY_CLAIMS = 5000  # from which on a fine enough grid costs more than the contour
FAR_SHARE = 1e-6  # where a far tail begins
# The contour's cost grows with the lines. Beyond a few, the default aim is not worth a second try.
FEW_LINES, GOOD_ENOUGH = 4, 1e-6

Later = Callable[[], Margin | None]


class SumJoint(Joint):
    """A law that supplies `on_grid`, `summand` or both, in place of `margin`."""

    methods = "auto", "contour", "grid", "fourier"  # both engines are Fourier's, so that is "auto"

    def __init__(self, names: tuple[str, ...], identity: int) -> None:
        super().__init__(names, identity)
        self._margins: dict[Hashable, Margin] = {}

    def _margin(self, form: Form, method: str) -> Margin:
        return chosen(self, form, method)

    def margin(self, form: Form, method: str) -> Margin:
        method = "auto" if method == "fourier" else method
        if (margin := self._margins.get(key := (form.key, method))) is None:
            margin = self._margin(form, method)
            kept = self._margins if len(self._margins) < MOST_KEPT else {}
            self._margins = {key: margin} | kept
        return margin


def chosen(joint: Joint, form: Form, method: str) -> Margin:
    """Return the distribution of a total by one engine, or by both in the order that suits it."""

    def grid() -> Margin:
        from .grid.margin import grid_margin

        if (term := joint.on_grid(form.coefficients)) is None:
            raise InputError("method='grid' needs a whole number of periods")
        return grid_margin(term, form)

    def contour() -> Margin:
        from .contour.sums.stepped import summand_margin

        if (summand := joint.summand(form.coefficients)) is None:
            raise InputError("method='contour' needs a known transform, which this law lacks")
        return summand_margin(summand)

    if method != "auto":
        return grid() if method == "grid" else contour()
    is_grid_first = joint.suits_grid and not (len(joint) <= FEW_LINES and joint.draws > MANY_CLAIMS)
    first, second = (grid, contour) if is_grid_first else (contour, grid)
    try:
        margin = first()
    except InputError:
        return second()

    @cache
    def later() -> Margin | None:
        with contextlib.suppress(InputError, AccuracyError):
            other = second()
            if abs(other.location - margin.location) <= 1e-14 * (
                abs(other.location) + other.spread
            ):
                return other
        return None

    return Chosen(margin, later, joint.suits_grid) if margin.spread else margin


def _miss(cut: Cut, location: float) -> Numbers:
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

    def __init__(self, first: Margin, second: Later, has_claims: bool) -> None:
        self.first, self.second, self.has_claims = first, second, has_claims
        self.is_grid_first = first.engine == "grid"
        self.form, self.location, self.high = first.form, first.location, first.high
        self.tail_index, self.spread, self.span = first.tail_index, first.spread, first.span
        self.engine, self.is_rough = first.engine, first.is_rough

    def _mirrored(self) -> Chosen:
        return Chosen(
            self.first.mirror, lambda: (other := self.second()) and other.mirror, self.has_claims
        )

    def _goal(self, rtol: float) -> float:
        """Return the error above which the second engine is asked."""
        return (
            GOOD_ENOUGH
            if rtol <= RTOL and self.form.terms > FEW_LINES and self.is_grid_first
            else rtol
        )

    def _engines(self, is_far: bool) -> tuple[Later, Later]:
        engines = (lambda: self.first), self.second
        return engines[::-1] if is_far and self.is_grid_first else engines

    def _best(self, ask: Callable[[Margin], Cut], is_far: bool, rtol: float) -> Cut:
        engines, found, refusal = self._engines(is_far), [], None
        for k, engine in enumerate(engines):
            try:
                if (margin := engine()) is not None:
                    found.append((float(_miss(cut := ask(margin), self.location)), k, cut))
                    if found[-1][0] <= self._goal(rtol) or (
                        cut.log_probability < UNDERFLOW and cut.error < 1
                    ):
                        break
            except AccuracyError as error:
                refusal = error
        if not found:
            raise refusal or AssertionError
        _, k, cut = min(found, key=lambda each: each[:2])

        def other(rtol: float) -> Measure | None:
            margin = engines[1 - k]()
            return None if margin is None else ask(margin).measure(rtol)

        return cut._replace(
            conditioned=lambda rtol: ChosenMeasure(
                cut.measure(rtol), partial(other, rtol), self._goal(rtol)
            )
        )

    def _many(self, ask: Callable[[Margin, Array], Cut], count: int, rtol: float) -> Cut:
        places = np.arange(count)
        try:
            cut = Cut.assembled(count, [(places, ask(self.first, places))])
        except AccuracyError:
            if (other := self.second()) is None:
                raise
            return ask(other, places)
        misses = _miss(cut, self.location)
        with contextlib.suppress(AccuracyError):
            if (places := places[misses > self._goal(rtol)]).size and (other := self.second()):
                found = Cut.assembled(len(places), [(slice(None), ask(other, places))])
                better = _miss(found, self.location) < misses[places]
                return Cut.assembled(
                    count, [(slice(None), cut), (places[better], found.take(better))]
                )
        return cut

    def _past(self, y: Numbers, closed: bool, rtol: float) -> Cut:
        def ask(margin: Margin, y: Numbers = y) -> Cut:
            return margin.reaching(y, rtol) if closed else margin.beyond(y, rtol)

        if isinstance(y, float):
            return self._best(ask, False, rtol)
        return self._many(lambda margin, places: ask(margin, y[places]), len(y), rtol)

    def beyond(self, y: Numbers, rtol: float) -> Cut:
        return self._past(y, False, rtol)

    def reaching(self, y: Numbers, rtol: float) -> Cut:
        return self._past(y, True, rtol)

    def _worst(self, share: float, rest: float, rtol: float) -> Cut:
        return self._best(lambda margin: margin.worst(share, rest, rtol), share < FAR_SHARE, rtol)

    def all_worst(self, shares: Array, rests: Array, rtol: float) -> Cut:
        return self._many(
            lambda margin, k: margin.all_worst(shares[k], rests[k], rtol), len(shares), rtol
        )

    def _mended(self, ask: Callable[[Margin, Array], Estimate], y: Array, rtol: float) -> Estimate:
        """Return the first engine's estimates, or the second's where those are needed and better."""
        found = Estimate(*map(np.array, np.broadcast_arrays(*ask(self.first, y))))
        places = np.flatnonzero(~(found.error <= self._goal(rtol) * found.scale))
        with contextlib.suppress(AccuracyError):
            if places.size and (other := self.second()):
                second = Estimate(*np.broadcast_arrays(*ask(other, y[places])))
                better = ~(second.error >= found.error[places]) & (second.error < np.inf)
                for field, mended in zip(found, second):
                    field[places[better]] = mended[better]
        return found

    def log_densities(self, y: Array, rtol: float) -> Estimate:
        return self._mended(lambda margin, x: margin.log_densities(x, rtol), y, rtol)

    def premiums(self, y: Array, rtol: float, order: int = 1) -> Estimate:
        return self._mended(lambda margin, x: margin.premiums(x, rtol, order), y, rtol)

    def _measure(self, ask: Callable[[Margin], Measure]) -> Measure:
        def other() -> Measure | None:
            return None if (margin := self.second()) is None else ask(margin)

        return ChosenMeasure(first := ask(self.first), other, self._goal(first.rtol))

    def at(self, y: float, rtol: float) -> Measure:
        if self.has_atom(y):
            return self._for_atoms.at(y, rtol)
        return self._measure(lambda margin: margin.at(y, rtol))

    def slope(self, y: float, rtol: float) -> Measure:
        return self._measure(lambda margin: margin.slope(y, rtol))

    @property
    def _for_atoms(self) -> Margin:
        return self.first if self.is_grid_first else self.second() or self.first

    def has_atom(self, y: float) -> bool:
        return self.first.has_atom(y)

    def steps(self, low: float, high: float) -> Steps:
        return self.first.steps(low, high)

    def distorted(self, curves: Curves, amount: Curve | None, rtol: float) -> Estimate | None:
        margin = self.first if self.is_grid_first or not self.has_claims else self.second()
        return None if margin is None else margin.distorted(curves, amount, rtol)


class ChosenMeasure(Measure):
    """One engine's measure, and a way to make the other's."""

    has_best_means = True

    def __init__(self, first: Measure, second: Callable[[], Measure | None], goal: float) -> None:
        super().__init__(first.form, first.location, first.rtol)
        self.first, self.second, self.goal = first, cache(second), goal

    def _best(self, ask: Callable[[Measure], Estimate]) -> Estimate:
        try:
            found = ask(self.first)
        except AccuracyError:
            if (other := self.second()) is None:
                raise
            return ask(other)
        with contextlib.suppress(AccuracyError, InputError):
            if not found.holds(self.goal) and (other := self.second()):
                return min(found, ask(other), key=Estimate.miss)
        return found

    def _moment(self, factors: Sequence[Factor]) -> Estimate:
        return self._best(lambda measure: measure.moment(factors))

    def line_means(self, joint: Joint) -> Estimate:
        return self._best(lambda measure: measure.line_means(joint))
