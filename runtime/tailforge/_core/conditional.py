"""Expectations given an event: of polynomials, of all lines, and their split by line."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from .._errors import DivergenceError, InputError
from .._types import Array, Numbers
from .form import Form
from .measure import Estimate, Factor, Measure, combined
from .polynomial import Arithmetic, check_same_model

if TYPE_CHECKING:
    from .law import Law
    from .loss import Loss


class Conditional:
    """A model given an event. `Loss.given` returns one, and a `Tail` is one."""

    def __init__(self, loss: Loss, y: float, method: str, rtol: float) -> None:
        self._loss, self._y, self._method, self._rtol = loss, y, method, rtol
        self._measure: Measure = loss._margin(method).at(y, rtol)

    def __reduce__(self) -> tuple[Any, ...]:
        return Conditional, (self._loss, self._y, self._method, self._rtol)

    def _each(self, compute: Callable[[Any], Any]) -> Any:
        """Apply a function of one event. A tail with many thresholds stacks the results."""
        return compute(self)

    def expect(self, quantity: Any, *, return_error: bool = False) -> Any:
        """Return the conditional mean of a loss, of a polynomial in losses, or of a law's lines.

        With `return_error`, return also a bound on the absolute error.
        """
        if not return_error:
            return self._each(lambda event: event._expected(quantity).value)
        return self._each(lambda event: event._expected(quantity)[:2])

    def _expected(self, quantity: Any) -> Estimate:
        if isinstance(quantity, numbers.Real):
            quantity = self._loss**0 * quantity
        if isinstance(quantity, Arithmetic):
            found = self._polynomial_mean(quantity)
        elif hasattr(quantity, "_line_forms"):
            check_same_model(self._loss._law, quantity)
            found = self._line_means(quantity)
        else:
            raise InputError(
                "quantity must be a loss, a polynomial in losses or a law, "
                f"not a {type(quantity).__name__}"
            )
        found.checked("the conditional mean", self._rtol)
        return found

    def _polynomial_mean(self, quantity: Arithmetic) -> Estimate:
        polynomial = quantity._polynomial()
        check_same_model(self._loss._law, polynomial._law)
        terms = []
        for coefficient, monomial in polynomial._terms:
            factors = [Factor(loss._form, loss._constant, power) for loss, power in monomial]
            terms.append((coefficient, self._measure.moment(factors) if factors else _ONE))
        if {math.inf, -math.inf} <= {weight * term.value for weight, term in terms}:
            raise DivergenceError("the polynomial's terms diverge with opposite signs")
        return Estimate(*map(float, combined(terms)))

    def _line_means(self, law: Law) -> Estimate:
        found = self._measure.line_means(law)
        return found if found.holds(self._rtol) else self._measure.means(law._line_forms)

    def _line_products(self, law: Law) -> Estimate:
        centres = finite(self._line_means(law).checked("the mean of the lines", self._rtol))
        found = self._measure.line_products(law, centres)
        return (
            found if found.holds(self._rtol) else self._measure.products(law._line_forms, centres)
        )

    def _line_covariance(self, law: Law) -> Array:
        return finite(self._line_products(law).checked("the covariance", self._rtol))

    def contributions(self) -> Array:
        """Return the conditional mean of each weighted line. They sum to that of the loss."""
        return np.asarray(self._each(lambda event: event._contributions()))

    def _contributions(self) -> Array:
        loss, law = self._loss, self._loss._law
        if loss._constant:
            raise InputError("contributions need a loss without an added constant: it has no line")
        weights = law._weights(loss._form)
        if weights is not None:
            try:
                found = self._measure.line_means(law)
            except DivergenceError:  # perhaps only in a line that the loss does not hold
                found = _UNKNOWN
            if found.holds(self._rtol) and found.scale.max() < math.inf:
                return np.asarray(weights * found.value)
        held, shares = self._held()
        contributions = np.zeros(len(law))
        contributions[held] = self._share_means(shares)
        return contributions

    def _held(self) -> tuple[Array, list[Form]]:
        """Return which lines the loss holds, and its part in each of those."""
        shares = self._loss._law._shares(self._loss._form)
        held = np.array([any(part.any() for part in share.parts.values()) for share in shares])
        return held, [share for share, is_held in zip(shares, held) if is_held]

    def _share_means(self, shares: list[Form]) -> Array:
        return np.asarray(self._measure.means(shares).checked("a contribution", self._rtol))

    def covariance(self) -> Array:
        """Return the covariance matrix of the weighted lines. It sums to the loss's variance."""
        return np.asarray(self._each(lambda event: event._covariance()))

    def _covariance(self) -> Array:
        law, form = self._loss._law, self._loss._form
        weights = law._weights(form)
        if weights is not None and np.count_nonzero(weights) > 1:
            try:
                return self._line_covariance(law) * np.outer(weights, weights)
            except DivergenceError:
                if weights.all():
                    raise
        held, shares = self._held()
        covariance = np.zeros((len(law), len(law)))
        if shares:
            found = self._measure.products(shares, finite(self._share_means(shares)))
            covariance[np.ix_(held, held)] = finite(found.checked("the covariance", self._rtol))
        return covariance


_ONE = Estimate(1.0, 0.0, 1.0)
_UNKNOWN = Estimate(math.nan, math.inf, 0.0)


def finite(moments: Numbers) -> Numbers:
    """Return moments that something else is built on, unless they diverge."""
    if not np.isfinite(moments.diagonal() if np.ndim(moments) == 2 else moments).all():
        raise DivergenceError("a moment that this needs diverges: the tail is too heavy")
    return moments
