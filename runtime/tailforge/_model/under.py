"""One loss given an event about another: the event, and what the engines for that share."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .._base.errors import InputError, TailforgeError
from .._base.types import EPSILON, RTOL
from .._numerics.estimate import Estimate
from .._numerics.row import Row
from .continuous import ContinuousMargin
from .form import Form
from .margin import Margin
from .measure import Factor, Measure, Monomial, sized


class Condition(NamedTuple):
    """The event that a loss is beyond y, or equal to it. A tail may hold part of an atom at y."""

    margin: Margin  # of that loss, which is mirrored for a lower tail
    y: float  # with the margin's location
    probability: float  # NaN for a point
    error: float  # relative, in the event's probability
    measure: Callable[[float], Measure]

    @property
    def form(self) -> Form:
        """That of the loss."""
        return self.margin.form

    @property
    def is_point(self) -> bool:
        """Whether the loss equals y."""
        return math.isnan(self.probability)


def in_full(factors: Sequence[Factor], form: Form, location: float = 0.0) -> list[Factor]:
    """Write the factors that speak of Y, which is a form less its location, with that form."""
    return [
        f if f.form else Factor(form * f.slope, f.offset - f.slope * location, f.power)
        for f in factors
    ]


class Rebased(Measure):
    """A measure, as the margin of another loss sees it."""

    def __init__(self, inner: Measure, form: Form, location: float = 0.0) -> None:
        super().__init__(form, location, inner.rtol)
        self.inner, self.has_best_means = inner, inner.has_best_means
        self.line_means, self.line_products = inner.line_means, inner.line_products  # type: ignore[method-assign]

    def _moment(self, factors: Sequence[Factor]) -> Estimate:
        return self.inner.moment(in_full(factors, self.form, self.location))


class Sought(NamedTuple):
    """A product, which is integrated beyond a threshold or else against the density on it."""

    factors: Monomial = ()
    is_point: bool = False


class PairMargin(ContinuousMargin):
    """A continuous loss given a condition. `plain` is the same loss given nothing."""

    has_best_means = True

    def __init__(self, condition: Condition, plain: Margin) -> None:
        self.condition, self.plain, self.form = condition, plain, plain.form
        self.low, self.high = plain.location - plain.mirror.high, plain.location + plain.high
        self.spread, self.mass, given = plain.spread, condition.probability, condition.margin
        if condition.is_point:
            self.mass = math.exp(given.log_density(condition.y - given.location, RTOL).value)
        try:
            self.mean, self.mean_error, _ = self.everything(RTOL).moment([Factor(None, 0.0)])
        except TailforgeError:
            self.mean = math.nan
        is_known = math.isfinite(self.mean)
        self.centre = (
            self.mean if is_known else plain.location + plain.worst(0.5, 0.5, 0.1).threshold
        )

    @abstractmethod
    def integrals(self, y: float, sought: Sequence[Sought], rtol: float) -> Estimate:
        """Return some integrals given the condition. The first and the densities are positive."""

    @np.errstate(all="ignore")
    def row(self, y: float, rtol: float, density: bool = False) -> Row:
        sought = [Sought(), Sought((Factor(None, -y),)), Sought((), True)]
        values, errors, _ = self.integrals(y, sought[::-1] if density else sought, rtol)
        values, errors = (each[::-1] if density else each for each in (values, errors))
        is_lost = errors > values  # then only a bound from above is known
        misses = np.where(is_lost, np.inf, np.nan_to_num(errors / values) + self.condition.error)
        p, premium, f = np.where(is_lost, 2 * errors, values).tolist()
        excess = premium / p if p else self.spread
        log_p, log_f = np.log([min(p, 1.0), f]).tolist()
        return Row(log_p, log_f, math.nan, excess, misses[0], misses[2], misses[0] + misses[1])

    def tail(self, y: float, row: Row | None, rtol: float) -> Measure:
        return PairMeasure(self, y, False, rtol)

    def everything(self, rtol: float) -> Measure:
        return Rebased(self.condition.measure(rtol), self.form)

    def point(self, y: float, rtol: float, derivative: bool) -> Measure:
        if derivative:
            raise InputError("a loss under an event has no second derivatives here")
        return PairMeasure(self, y, True, rtol)


class PairMeasure(Measure):
    """The law given both events."""

    has_best_means = True

    def __init__(self, margin: PairMargin, y: float, is_point: bool, rtol: float) -> None:
        super().__init__(margin.form, 0.0, rtol)
        self.margin, self.y, self.is_point = margin, y, is_point

    def _moment(self, factors: Sequence[Factor]) -> Estimate:
        return sized(self._product, factors, self.rtol)

    def _product(self, factors: Sequence[Factor]) -> Estimate:
        sought = [Sought((), self.is_point), Sought(tuple(factors), self.is_point)]
        (mass, value), (doubt, error), _ = self.margin.integrals(self.y, sought, self.rtol)
        if math.isinf(value):
            return Estimate(value, 0.0, math.inf)
        miss = doubt / mass + self.margin.condition.error + EPSILON if mass > 0 else math.inf
        return Estimate(value / mass, (error + abs(value) * miss) / mass, abs(value / mass))
