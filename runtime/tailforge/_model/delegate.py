"""A margin that leaves its numbers to another, and has measures of its own."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable

from .._base.types import Array, Numbers
from .._numerics.estimate import Estimate
from .form import Form
from .margin import Curve, Curves, Cut, Margin, Steps
from .measure import Measure

# An event of the loss: from any margin of that loss, and a tolerance, the law of its model there.
Condition = Callable[[Margin, float], Measure]
FACTS = "location residue high tail_index spread span engine has_best_means is_rough"


class Delegate(Margin):
    """`inner` is the same loss on another law."""

    def __init__(self, form: Form, inner: Margin) -> None:
        self.form, self.inner = form, inner
        for name in FACTS.split():
            setattr(self, name, getattr(inner, name))

    @abstractmethod
    def given(self, condition: Condition, rtol: float) -> Measure:
        """Return the law of this margin's own model, given an event."""

    def _on(self, margin: Margin, y: Numbers) -> Numbers:
        return y + (self.location - margin.location)

    def _cut(self, ask: Callable[[Margin], Cut]) -> Cut:
        cut = ask(self.inner)

        def condition(margin: Margin, rtol: float) -> Measure:
            return (cut if margin is self.inner else ask(margin)).measure(rtol)

        return cut._replace(conditioned=lambda rtol: self.given(condition, rtol))

    def beyond(self, y: Numbers, rtol: float) -> Cut:
        return self._cut(lambda margin: margin.beyond(self._on(margin, y), rtol))

    def reaching(self, y: Numbers, rtol: float) -> Cut:
        return self._cut(lambda margin: margin.reaching(self._on(margin, y), rtol))

    def chances_past(self, y: Array, closed: bool, rtol: float) -> Cut:
        return self.inner.chances_past(y, closed, rtol)

    def _worst(self, share: float, rest: float, rtol: float) -> Cut:
        return self._cut(lambda margin: margin.worst(share, rest, rtol))

    def at(self, y: float, rtol: float) -> Measure:
        return self.given(lambda margin, own: margin.at(self._on(margin, y), own), rtol)

    def slope(self, y: float, rtol: float) -> Measure:
        return self.given(lambda margin, own: margin.slope(self._on(margin, y), own), rtol)

    def premiums(self, y: Array, rtol: float, order: int = 1) -> Estimate:
        return self.inner.premiums(y, rtol, order)

    def all_worst(self, shares: Array, rests: Array, rtol: float) -> Cut:
        return self.inner.all_worst(shares, rests, rtol)

    def quantiles(self, shares: Array, rests: Array, rtol: float) -> Cut:
        return self.inner.quantiles(shares, rests, rtol)

    def log_densities(self, y: Array, rtol: float) -> Estimate:
        return self.inner.log_densities(y, rtol)

    def has_atom(self, y: float) -> bool:
        return self.inner.has_atom(y)

    def steps(self, low: float, high: float) -> Steps:
        return self.inner.steps(low, high)

    def distorted(self, curves: Curves, amount: Curve | None, rtol: float) -> Estimate | None:
        return amount and self.inner.distorted(curves, amount, rtol)
