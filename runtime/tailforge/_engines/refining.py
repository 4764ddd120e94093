"""A margin from ever finer rules over some factors. Their differences bound its error."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import NamedTuple, TypeVar

import numpy as np

from .._base.caching import cached_property
from .._base.types import RTOL, Array, Numbers
from .._model.delegate import FACTS, Condition
from .._model.form import Form
from .._model.joint import Joint
from .._model.margin import Cut, Margin, Steps
from .._model.measure import Factor, Measure
from .._numerics.budget import NODE, REFUSED
from .._numerics.estimate import Estimate, second_moments
from .fallback import miss_of
from .interpolated import Interpolated

COMPARED = 3  # rules that are needed, since two may agree by chance
EARLIER = 30  # by how much the difference before the last one is taken to have fallen since
SLOWEST = 4  # the most by which that is taken to pass the last difference
BATCH_COST = 6.0  # that many points may have together, against the finest rule for one
FEW = 10  # points, beyond which a table is cheaper
# A table's moments, and its cheaper probabilities, have the budget of one among so many points.
TABLE_POINTS, CHANCE_POINTS = 100, 40
TABLE_ERROR = 1e-3  # a tolerance that a table is sure to meet
SAFE = 0.9 * REFUSED  # an error that needs no rule from the reserve
FAR = 1e-4  # a probability below which a table's goal is eased

Result = TypeVar("Result", Cut, Estimate)


class Rules(NamedTuple):
    """The relative cost of each rule, and the error that is sought by default.

    A rule that has no error bound of its own is compared with those before it.
    """

    costs: Sequence[float]
    enough: float
    are_compared: bool = True
    is_discrete: bool = False  # whether the loss takes few values, and each rule keeps their tails
    has_reserve: bool = False  # whether the last rule is tried only to avert a refusal


@np.errstate(all="ignore")
def _doubt(values: Sequence[Numbers]) -> Numbers:
    if len(values) < COMPARED:
        return np.inf + np.zeros(np.shape(values[-1]))
    last, before = (
        np.where((a == b) | (a != a) & (b != b), 0.0, np.abs(np.subtract(a, b)))
        for a, b in (values[-2:], values[-3:-1])
    )
    # If the differences fall slowly, those to come add up to more than the last.
    rest = np.nan_to_num(last / np.maximum(before - last, 0.0), nan=1.0).clip(1, SLOWEST)
    return np.nan_to_num(last * rest + before / EARLIER, nan=np.inf, posinf=np.inf)


def _compared(found: Sequence[Result]) -> Result:
    if isinstance(last := found[-1], Cut):
        pairs = (
            ("error", "log_probability"),
            ("mean_error", "mean"),
            ("threshold_error", "threshold"),
        )
        errors = {a: getattr(last, a) + _doubt([getattr(x, b) for x in found]) for a, b in pairs}
        cut = last._replace(**errors)
        return cut if np.ndim(last.threshold) else cut.single()
    doubt = _doubt([each.value for each in found])
    if np.ndim(doubt) > np.ndim(last.error):  # a matrix has its errors on the diagonal
        doubt = second_moments(last.value, doubt).error
    return last._replace(error=last.error + doubt)


class Refining(Margin):
    """`make` returns the margin by a rule's number. All have the same location."""

    def __init__(self, make: Callable[[int], Margin], rules: Rules, points: int = 0) -> None:
        """With `points`, every question is given the budget of one among so many."""
        self.make, self.rules, self.points = make if points else cache(make), rules, points
        self.form = self.make(0).form
        for name in FACTS.split():
            setattr(self, name, getattr(self.make(0), name))
        self.has_best_means, self.is_rough = True, True

    def _mirrored(self) -> Refining:
        return Refining(lambda k: self.make(k).mirror, self.rules, self.points)

    def best(self, ask: Callable[[int], Result], rtol: float, points: int = 0) -> Result:
        """Return the first answer that is good enough, or else the last that can be afforded."""
        points = points or self.points or 1
        (costs, enough, are_compared, _, has_reserve), found = self.rules, list[Result]()
        fewest = COMPARED if are_compared else 1
        costs = costs[: len(costs) - has_reserve]
        count = max(sum(points * cost <= BATCH_COST * costs[-1] for cost in costs), fewest)
        for k in range(count + (has_reserve and points == 1)):
            found.append(ask(k))
            last = _compared(found) if are_compared else found[-1]
            miss = (
                np.max(miss_of(last, self.location), initial=0.0)
                if isinstance(last, Cut)
                else last.miss()
            )
            if miss <= max(rtol, enough * (rtol <= RTOL), SAFE * (k == count - 1)):
                break
        return last

    def _cut(self, ask: Callable[[Margin], Cut], rtol: float, points: int = 1) -> Cut:
        ask = cache(ask)
        points = 1 if self.rules.is_discrete else max(points, self.points)
        cut = self.best(lambda k: ask(self.make(k)), rtol, points)
        measure = partial(RefiningMeasure, self, lambda margin, own: ask(margin).measure(own))
        return cut._replace(conditioned=measure, row=None)

    @cached_property
    def _table(self) -> Margin:
        thrifty = Refining(self.make, self.rules, TABLE_POINTS)
        return self if self.rules.is_discrete else Interpolated(thrifty, self.make(0))

    def tabulated(self) -> Margin:
        return self if self.points else self._table

    def _is_curve(self, points: Numbers, rtol: float) -> bool:
        is_dear = np.size(points) > FEW and not (self.points or self.rules.is_discrete)
        return is_dear and not RTOL < rtol < TABLE_ERROR

    def chances_past(self, y: Array, closed: bool, rtol: float) -> Cut:
        """Each band of probabilities is refined for itself, and the far ones less."""
        rough = self.make(0).chances_past(y, closed, rtol).probability
        bands = np.floor(np.log10(np.minimum(rough, 1 - rough).clip(1e-12) / FAR).clip(max=0))

        def refined(band: float) -> tuple[Array, Cut]:
            own, goal = bands == band, max(rtol, self.rules.enough * 10 ** (-band / 2))
            ask = partial(lambda k, x: self.make(k).chances_past(x, closed, rtol), x=y[own])
            return own, self.best(ask, goal, CHANCE_POINTS)

        return Cut.assembled(len(y), map(refined, np.unique(bands)))

    def beyond(self, y: Numbers, rtol: float) -> Cut:
        if self._is_curve(y, rtol):
            return self._table.beyond(y, rtol)
        return self._cut(lambda margin: margin.beyond(y, rtol), rtol, np.size(y))

    def reaching(self, y: Numbers, rtol: float) -> Cut:
        if self._is_curve(y, rtol):
            return self._table.reaching(y, rtol)
        return self._cut(lambda margin: margin.reaching(y, rtol), rtol, np.size(y))

    def _worst(self, share: float, rest: float, rtol: float) -> Cut:
        cut = self._cut(lambda margin: margin.worst(share, rest, rtol), rtol)
        measure = partial(RefiningMeasure, self, lambda x, own: x.given_worst(share, rest, own))
        return cut._replace(conditioned=measure)

    def all_worst(self, shares: Array, rests: Array, rtol: float) -> Cut:
        if self._is_curve(shares, rtol):
            return self._table.all_worst(shares, rests, rtol)
        return self._cut(lambda margin: margin.all_worst(shares, rests, rtol), rtol, len(shares))

    def premiums(self, y: Array, rtol: float, order: int = 1) -> Estimate:
        if self._is_curve(y, rtol):
            return self._table.premiums(y, rtol, order)
        eased = max(rtol, self.rules.enough / 10)
        return self.best(lambda k: self.make(k).premiums(y, eased, order), rtol, len(y))

    def log_densities(self, y: Array, rtol: float) -> Estimate:
        return self.best(lambda k: self.make(k).log_densities(y, rtol), rtol, len(y))

    def at(self, y: float, rtol: float) -> Measure:
        return RefiningMeasure(self, lambda margin, own: margin.at(y, own), rtol)

    def slope(self, y: float, rtol: float) -> Measure:
        return RefiningMeasure(self, lambda margin, own: margin.slope(y, own), rtol)

    def has_atom(self, y: float) -> bool:
        return self.make(1).has_atom(y)

    def steps(self, low: float, high: float) -> Steps:
        return self.make(0).steps(low, high)


class RefiningMeasure(Measure):
    """The same event under each rule."""

    has_best_means = True

    def __init__(self, margin: Refining, condition: Condition, rtol: float) -> None:
        super().__init__(margin.form, margin.location, rtol)
        self.margin, self._given = margin, cache(lambda k: condition(margin.make(k), rtol))

    def _best(self, ask: Callable[[Measure], Estimate]) -> Estimate:
        rtol = max(self.rtol / NODE, min(self.rtol, 2 * RTOL))  # a central moment adds up several
        return self.margin.best(lambda k: ask(self._given(k)), rtol)

    def _moment(self, factors: Sequence[Factor]) -> Estimate:
        return Estimate(*map(float, self._best(lambda measure: measure.moment(factors))))

    def means(
        self, forms: Sequence[Form], centres: Array | None = None, times: Sequence[Factor] = ()
    ) -> Estimate:
        return self._best(lambda measure: measure.means(forms, centres, times))

    def line_means(self, joint: Joint) -> Estimate:
        return self._best(lambda measure: measure.line_means(joint))

    def line_products(self, joint: Joint, centres: Array) -> Estimate:
        return self._best(lambda measure: measure.line_products(joint, centres))
