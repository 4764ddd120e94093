"""A table of simulated outcomes, whose tails carry the error of the simulation."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from ..._base.types import Array, Numbers
from ..._model.form import Form
from ..._model.margin import Cut, Margin
from ..._model.measure import Factor, Measure
from ..._numerics.estimate import Estimate
from .joint import ScenarioJoint
from .margin import ScenarioMargin

SIGMAS = 2.0  # standard errors in a bound


class SimulatedJoint(ScenarioJoint):
    """The rows are independent draws, each with its weight."""

    def margin(self, form: Form, method: str) -> Margin:
        kind = SimulatedMargin if form.terms else ScenarioMargin
        return kind.of(form, self.values, self.probabilities)


class SimulatedMargin(ScenarioMargin):
    """Probabilities, quantiles and tail means have errors. Other moments are those of the table."""

    is_rough = True

    def __init__(
        self, form: Form, values: Array, probabilities: Array | None, totals: Array, slack: Array
    ) -> None:
        super().__init__(form, values, probabilities, totals, slack)
        self.chances = self._masses(np.arange(len(totals)))
        self.spread = float(self.chances @ np.abs(totals - self.chances @ totals))

    def _bound(self, terms: Array) -> float:
        return SIGMAS * float(np.linalg.norm(self.chances * (terms - self.chances @ terms)))

    def _with(self, cut: Cut, mean_error: float) -> Cut:
        return cut._replace(
            mean_error=mean_error, conditioned=partial(SimulatedMeasure, cut, mean_error)
        )

    def _past(self, y: Numbers, closed: bool) -> Cut:
        if not isinstance(y, float):
            return Cut.stacked(self._past(each, closed) for each in y.tolist())
        if not (cut := super()._past(y, closed)).probability:  # no draw was so large
            return cut._replace(error=math.inf if y < math.inf else 0.0)
        shares = (self.totals >= y) / cut.probability
        own = self._with(cut, self._bound(shares * (self.totals - cut.mean)))
        return own._replace(error=self._bound(shares))

    def _worst(self, share: float, rest: float, rtol: float) -> Cut:
        cut = super()._worst(share, rest, rtol)
        doubt = self._bound(1.0 * (self.totals >= cut.threshold))
        ends = self._quantile(min(share + doubt, 1.0)), self._quantile(max(share - doubt, 0.0))
        own = self._with(cut, self._bound((self.totals - cut.threshold).clip(0) / share))
        slip = (ends[1] - ends[0]) / 2 if doubt < share / 2 else math.inf
        return own._replace(
            threshold_error=slip, mean_error=own.mean_error if slip < math.inf else slip
        )

    def all_worst(self, shares: Array, rests: Array, rtol: float) -> Cut:
        return Margin.all_worst(self, shares, rests, rtol)

    def together(self, *_: object) -> None:
        return None


class SimulatedMeasure(Measure):
    """The rows of a tail, in which the loss's own mean has the cut's error."""

    def __init__(self, cut: Cut, mean_error: float, rtol: float) -> None:
        self.rows, self.mean_error = cut.measure(rtol), mean_error
        super().__init__(self.rows.form, 0.0, rtol)
        self.line_means, self.line_products = self.rows.line_means, self.rows.line_products  # type: ignore[method-assign]

    def _moment(self, factors: Sequence[Factor]) -> Estimate:
        found, (first, *others) = self.rows.moment(factors), factors
        is_own_mean = not others and first.form is None and first.power == 1 and not first.offset
        return found._replace(error=found.error + is_own_mean * abs(first.slope) * self.mean_error)
