"""The law of a model's lines under an event, as `Loss.under` needs it."""

from __future__ import annotations

import math
from collections.abc import Hashable
from functools import cache

import numpy as np

from .._base.errors import InputError
from .._base.types import RTOL, Array, Reduced
from .._engines.table.joint import ScenarioJoint
from .._engines.table.measure import RowMeasure
from .._model.atoms import AtomicMargin
from .._model.band import BandMargin
from .._model.event import empty_tail
from .._model.form import Form
from .._model.joint import Joint, Lines, Stated, Tilted, joint_of, variable_of
from .._model.margin import Margin
from .._model.under import Condition, Rebased
from .conditional import Conditional, event_of, point_of
from .tail import Tail, tails_of


def condition_of(event: Conditional) -> Condition:
    """Return the engine's side of an event."""
    if not isinstance(event, Conditional):
        raise InputError(
            "event must be a tail, such as x[0].tail(level=0.95), or a value, such as "
            f"x[0].given(1); not a {type(event).__name__}"
        )
    if (joint := variable_of(event).joint).is_sliced:
        raise InputError("the event must not be about a layer; take that tail of the layer's loss")
    if joint.condition is not None:
        raise InputError("a loss can be under only one event; take a tail of it for a second one")
    if not isinstance(event, Tail):
        margin, y = point_of(event)
        return Condition(
            margin, margin.location + y, math.nan, 0.0, lambda _: event_of(event).measure
        )
    if (tails := tails_of(event)).shape:
        raise InputError("event must be one tail, not one for each of many levels or thresholds")
    if not (cut := tails.cut).probability:
        raise empty_tail()
    error = cut.error + (cut.threshold_error and cut.threshold_error / cut.spread)
    y = tails.margin.location + cut.threshold
    return Condition(tails.margin, y, cut.probability, error, cache(cut.measure))


class Under(Lines):
    """Stands in for the law of some lines under an event."""

    def __init__(self, law: Lines, event: Conditional) -> None:
        self.law, self.event, condition = law, event, condition_of(event)
        if joint_of(law).condition is not None:
            raise InputError("a loss can be under only one event; take a tail of it for a second")
        joint_of(law).check_same_model(variable_of(event).joint)
        self._joint = UnderJoint(joint_of(law), condition)

    def __reduce__(self) -> Reduced:
        return Under, (self.law, self.event)


class UnderJoint(Joint):
    """It has the forms of `base`, whose losses and polynomials have means in its tails."""

    def __init__(self, base: Joint, given: Condition) -> None:
        super().__init__(base.names, base.identity)
        self.base, self.given, self.date = base, given, base.date
        self.form, self.weights, self.shares = base.form, base.weights, base.shares  # type: ignore[method-assign]
        share = "point" if given.is_point else given.probability
        self.condition: Hashable = given.form.key, given.y, share

    def margin(self, form: Form, method: str) -> Margin:
        given = self.given
        if isinstance(rows := given.measure(RTOL), RowMeasure) and isinstance(
            self.base, ScenarioJoint
        ):
            return ScenarioJoint(self.names, 0, rows.values, rows.weights).margin(form, method)
        ratio = form.ratio(given.form)
        if form.terms and given.probability == 1:
            return self.base.margin(form, method)
        if form.terms and ratio is None:
            if (plain := self.base.margin(form, method)).high == 0 == plain.mirror.high:
                return self._constant(form, plain.location)
            return self.base.under(given, plain)
        if not ratio or given.is_point:
            return self._constant(form, (ratio or 0.0) * given.y)
        return BandMargin(self.base.margin(form, method), given.probability, given.error, ratio > 0)

    def _constant(self, form: Form, value: float) -> Margin:
        return AtomicMargin(
            form, value, lambda rtol: Rebased(self.given.measure(rtol), form, value)
        )

    def tilted(self, v: Array, powers: Array) -> Tilted | None:
        raise InputError("a loss under an event has no MGF here; make it a law with Univariate")

    def along(self, form: Form, x: float, by_line: bool) -> None:
        self.tilted(np.zeros(1), np.zeros(1))

    def stated(self) -> Stated:
        raise InputError("a loss under an event has no closed-form cgf")

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        raise InputError("a loss under an event is not sampled; make it a law with Univariate")
