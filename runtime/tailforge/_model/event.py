"""What is computed given one event: means of polynomials, central moments, and splits by line.

Results are estimates, which the public classes check against their tolerance.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from .._base.caching import cached_property
from .._base.errors import DivergenceError, InputError
from .._base.types import EPSILON, RTOL, Array, Numbers
from .._numerics.budget import refuse
from .._numerics.estimate import Estimate, combined, is_bounded
from .form import Form
from .joint import Joint, Variable
from .margin import Cut, Margin
from .measure import Factor, Measure, Monomial

_ONE = Estimate(1.0, 0.0, 1.0)


class Event:
    """The model, given that a variable has some value or lies in some tail."""

    def __init__(self, variable: Variable, measure: Measure, rtol: float) -> None:
        self.variable, self.measure, self.rtol = variable, measure, rtol

    def expected(self, terms: Sequence[tuple[float, Monomial]]) -> Estimate:
        """Return the mean of a polynomial."""
        found = [(c, self.measure.moment(factors) if factors else _ONE) for c, factors in terms]
        if {math.inf, -math.inf} <= {weight * term.value for weight, term in found}:
            raise DivergenceError("the polynomial's terms diverge with opposite signs")
        return Estimate(*map(float, combined(found)))

    def line_means(self, joint: Joint) -> Estimate:
        """Return the means of a law's lines."""
        found = self.measure.line_means(joint)
        is_final = self.measure.has_best_means or found.holds(self.rtol)
        return found if is_final else self.measure.means(joint.forms)

    def checked_means(self, joint: Joint) -> Array:
        """The same, if they reach the tolerance."""
        return np.asarray(self.line_means(joint).checked("the mean of the lines", self.rtol))

    def line_covariance(self, joint: Joint) -> Estimate:
        """Return the covariance of a law's lines, which is checked and finite."""
        centres = finite(self.checked_means(joint))
        found = self.measure.line_products(joint, centres)
        if not found.holds(self.rtol) and not self.measure.has_best_means:
            found = self.measure.products(joint.forms, centres)
        finite(found.checked("the covariance", self.rtol))
        return found

    def contributions(self) -> Estimate:
        """Return the mean of each weighted line."""
        joint = self.variable.joint
        if self.variable.constant:
            raise InputError("contributions need a loss without an added constant: it has no line")
        if (weights := joint.weights(self.variable.form)) is not None:
            try:
                found = self.measure.line_means(joint)
                is_final = self.measure.has_best_means or found.holds(self.rtol)
                if is_final and is_bounded(found.scale):
                    sizes = abs(weights)
                    return Estimate(weights * found.value, sizes * found.error, sizes * found.scale)
            except DivergenceError:
                pass  # perhaps only in a line that the loss does not hold
        held, shares = self._held()
        return _spread(self.measure.means(shares), held)

    def covariance(self) -> Estimate:
        """Return the covariance of the weighted lines."""
        joint = self.variable.joint
        weights = joint.weights(self.variable.form)
        if weights is not None and np.count_nonzero(weights) > 1:
            try:
                value, error, scale = self.line_covariance(joint)
                squares = weights * weights
                return Estimate(
                    value * np.outer(weights, weights), error * squares, scale * squares
                )
            except DivergenceError:
                if weights.all():
                    raise
        held, shares = self._held()
        if not shares:
            return Estimate(np.zeros((len(held),) * 2), 0.0 * held, 0.0 * held)
        found = self.measure.products(shares, self._share_means(shares))
        finite(found.checked("the covariance", self.rtol))
        return _spread(found, held)

    def _held(self) -> tuple[Array, list[Form]]:
        """Return which lines the loss holds, and its part in each of those."""
        shares = self.variable.joint.shares(self.variable.form)
        held = np.array([any(part.any() for part in share.parts.values()) for share in shares])
        return held, [share for share, is_held in zip(shares, held) if is_held]

    def _share_means(self, shares: list[Form]) -> Array:
        return np.asarray(finite(self.measure.means(shares).checked("a contribution", self.rtol)))


class TailEvent(Event):
    """A tail, in which the variable is ``sign · Y`` plus a constant."""

    foreseen = 4  # the order up to which powers are taken along, for the questions that may follow

    def __init__(
        self, variable: Variable, margin: Margin, cut: Cut, sign: float, rtol: float
    ) -> None:
        if cut.log_probability == -math.inf:
            raise empty_tail()
        super().__init__(variable, cut.measure(rtol), rtol)
        self.cut, self.sign, self.margin = cut, sign, margin
        self._about_centre = {0: _ONE}
        self._about_mean: dict[int, Estimate] = {}

    def contributions(self) -> Estimate:
        own, y = self.variable, self.margin.location + self.cut.threshold
        found = own.joint.tail_shares(self.margin.form, y, self.cut.probability)
        if found is not None and not own.constant:
            return found._replace(value=self.sign * found.value)
        mean = np.array([self.sign * (self.margin.location + self.cut.mean)])
        if self.margin.engine and len(own.joint) == 1 and not own.constant and np.isfinite(mean):
            return Estimate(mean, np.array([self.cut.mean_error]), abs(mean) + self.cut.spread)
        found = super().contributions()
        if not self.margin.engine:
            return found
        # Where bounds rest on extrapolation, the parts must add up to the mean within them.
        gap = abs(self.sign * found.value.sum() - self.margin.location - self.cut.mean)
        gap -= self.cut.mean_error + 8 * EPSILON * (found.scale.sum() + abs(self.margin.location))
        if not found.error.sum() < gap < math.inf:
            return found
        return found._replace(error=found.error + gap * found.scale / found.scale.sum())

    @cached_property
    def _centre(self) -> float:
        """A number close to the tail mean of Y."""
        cut = self.cut
        if cut.mean_error <= 1e-6 * cut.spread and not math.isnan(cut.mean):
            return float(cut.mean)
        return float(self.measure.moment([Factor(None, 0.0)]).value)

    def _raw(self, order: int) -> Estimate:
        """Return a moment of the variable about its centre."""
        known = self._about_centre
        if order not in known:
            found = dict(enumerate(self.measure.powers(self._centre, max(order, self.foreseen)), 1))
            if order not in found:
                found[order] = self.measure.moment([Factor(None, -self._centre, order)])
            for k, each in found.items() if self.sign < 0 else ():
                found[k] = each._replace(value=each.value * (-1) ** k)
            known.update(found)
        return known[order]

    def central(self, order: int) -> Estimate:
        """Return a central moment of the variable."""
        if (found := self._about_mean.get(order)) is None:
            found = self._about_mean[order] = self._central(order)
        return found

    def _central(self, order: int) -> Estimate:
        if order == 2 and math.isinf(self._centre):
            return Estimate(math.inf, 0.0, math.inf)
        finite(self._centre)
        value, error, scale = self._raw(order)
        if math.isinf(value):
            return Estimate(value, error, scale)
        # The centre is the mean only up to rounding; shift the moments by the difference.
        shift = self._raw(1)
        error += order * shift.error * abs(self._raw(order - 1).value)
        for k in (1, 2) if order > 1 else (1,):
            weight, lower = math.comb(order, k) * (-shift.value) ** k, self._raw(order - k)
            value, error = value + weight * lower.value, error + abs(weight) * lower.error
        return Estimate(value, error, scale)

    def standardised(self, order: int) -> Estimate:
        """Return a central moment in units of the standard deviation."""
        variance = self.central(2)
        if finite(variance.value) <= 0:
            if variance.error:
                refuse("the tail variance is lost in rounding")
            raise InputError("skewness and kurtosis are undefined: the tail has no variance")
        if not abs(math.log10(variance.value)) * order < 560:
            refuse("this moment is beyond floating point; change the loss's units")
        return standardised(self.central(order), variance, order)

    def central_contributions(self, order: int) -> Estimate:
        """Return each weighted line's part in a central moment."""
        (held, shares), measure = self._held(), self.measure
        centres = self._share_means(shares)
        offset = -self.sign * finite(self._centre) - self._raw(1).value
        found = measure.means(shares, centres, [Factor(None, offset, order - 1, self.sign)])
        if order > 2 and np.isfinite(found.value).all():
            leftover = measure.means(shares, centres)  # the centres too are means up to rounding
            value, error, _ = combined([(1.0, found), (-self.central(order - 1).value, leftover)])
            found = Estimate(value, error, found.scale)
        return _spread(found, held)


def standardised(moment: Estimate, variance: Estimate, order: int) -> Estimate:
    """Divide a moment by the matching power of a variance."""
    unit = variance.value ** (order / 2)
    slack = abs(moment.value) * variance.error / variance.value
    if isinstance(slack, float) and not slack < math.inf:
        slack = 0.0  # an infinite moment is exact
    return Estimate(
        moment.value / unit, (moment.error + order / 2 * slack) / unit, moment.scale / unit
    )


def everything(joint: Joint, rtol: float = RTOL) -> Event:
    """Return the event that is certain."""
    nothing = Variable(joint, joint.form(np.zeros(len(joint))))
    return Event(nothing, nothing.margin().at(0.0, rtol), rtol)


def empty_tail() -> InputError:
    """Return the error for conditioning on what cannot happen."""
    return InputError(
        "the tail is empty: threshold lies outside the support, so it has probability 0 "
        "and no conditional moments"
    )


def _spread(found: Estimate, held: Array) -> Estimate:
    """Put exact zeros in for the lines that are not held."""
    fields = [np.zeros((len(held),) * np.ndim(each)) for each in found]
    for field, each in zip(fields, found):
        field[np.ix_(*[held] * field.ndim)] = each
    return Estimate(*fields)


def finite(moments: Numbers) -> Numbers:
    """Return moments that something else is built on, unless they diverge."""
    if isinstance(moments, float):
        good = math.isfinite(moments)
    else:
        good = np.isfinite(moments.diagonal() if moments.ndim == 2 else moments).all()
    if not good:
        raise DivergenceError("a moment that this needs diverges: the tail is too heavy")
    return moments
