"""The engine's side of the losses that are piecewise linear in one base loss.

A form's keys are slices of the base, each an attachment and a limit, so that forms add.
"""

from __future__ import annotations

import math
from typing import cast

import numpy as np

from ..._base.caching import cached_property
from ..._base.errors import InputError
from ..._base.types import Array, Reduced
from ..._engines.grid import amounts
from ..._engines.grid.amounts import Amount
from ..._engines.grid.tabulation import Tabulation
from ..._model.atoms import AtomicMargin
from ..._model.form import Form
from ..._model.joint import Along, Joint, Linear, Lines, Stated, Tilted, Variable, variable_of
from ..._model.margin import Margin
from ..._model.measure import Blend, Measure, Part
from ..._numerics.budget import refuse
from ..._numerics.piecewise import WHOLE, Piecewise, Slice
from ..amounts.joint import HasAmounts, known_amounts
from .margin import LayerMargin
from .measure import shape_of

ROUGH = 1e-9  # error in a tabulated base, above which its transform is not offered


class Slices(Lines):
    """Stands in for the law of the layers of a loss."""

    def __init__(self, base: Linear) -> None:
        self.base, self._joint = base, SlicedJoint(variable_of(base))

    def __reduce__(self) -> Reduced:
        return Slices, (self.base,)


def form_of(shape: Piecewise) -> tuple[Form, float]:
    """Return a function of the base as a form and a constant."""
    (slopes,), breaks = shape.slopes, shape.breaks.tolist()
    slices = [WHOLE, *zip(breaks, np.diff(breaks, append=math.inf).tolist())]
    weights = [slopes[0], *(slopes[1:] - slopes[0])]
    parts = {key: np.array([x]) for key, x in zip(slices, weights) if x or key == WHOLE}
    return Form(cast(dict[float, Array], parts)), float(shape.values[0, 0] - slopes[0] * breaks[0])


def slice_form(key: Slice, weight: float = 1.0) -> Form:
    """Return the form of a multiple of one slice."""
    return Form({cast(float, key): np.array([weight])})


class SlicedJoint(HasAmounts):
    """It is the base's own model, so the base's lines have means in a layer's tail."""

    is_sliced = True

    def __init__(self, base: Variable) -> None:
        super().__init__(("layers",), base.joint.identity)
        self.base, self.methods, self.draws = base, base.joint.methods, base.joint.draws
        self.condition = base.joint.condition

    def form(self, weights: Array) -> Form:
        return slice_form(WHOLE, float(weights[0]))

    def weights(self, form: Form) -> None:
        return None

    def shares(self, form: Form) -> list[Form]:
        return [form]

    def restated(self, variable: Variable) -> Variable:
        inner = variable.joint.base if isinstance(variable.joint, SlicedJoint) else variable
        if (ratio := inner.form.ratio(self.base.form)) is None:
            raise InputError(
                "a layer combines only with multiples of its own loss and of that loss's layers"
            )
        shift = inner.constant - ratio * self.base.constant
        if inner is variable:
            return Variable(self, slice_form(WHOLE, ratio), shift)
        if (ratio, shift) == (1, 0):
            return variable
        form, constant = form_of(shape_of(variable.form).after(Piecewise.line(ratio, shift)))
        return Variable(self, form, constant + variable.constant)

    def is_like(self, other: Joint) -> bool:
        if not isinstance(other, SlicedJoint):
            return False
        return (self.base.form.key, self.base.constant) == (
            other.base.form.key,
            other.base.constant,
        )

    def margin(self, form: Form, method: str) -> Margin:
        margin = LayerMargin.of(form, self.base, method)
        if margin.shape.slopes.any() and margin.low < margin.high:
            return margin

        def atom(rtol: float) -> Measure:
            return Blend([Part(1.0, margin.everything(rtol), shift=-margin.high)], of=constant)

        constant = AtomicMargin(form, margin.high, atom)
        return constant

    @cached_property
    def _known(self) -> list[Amount] | None:
        return known_amounts(self.base)

    def amounts_of(self, form: Form) -> list[Amount]:
        shape = shape_of(form)
        if (found := self._known) is None:  # only the range in which the loss moves is tabulated
            low, high = (
                x if slope == 0 else side * math.inf
                for x, slope, side in zip(shape.breaks[[0, -1]], shape.slopes[0, [0, -1]], (-1, 1))
            )
            found = [Amount.whole(Tabulation(self.base, low, high).profile())]
        return [each.mapped(shape) for each in found]

    @cached_property
    def _tabulated(self) -> dict[object, list[Amount]]:
        return {}

    def along(self, form: Form, x: float, by_line: bool) -> Along | None:
        if (own := self._tabulated.get(form.key)) is None:
            own = self._tabulated[form.key] = self.amounts_of(form)
        if any(each.profile.error + x * each.profile.blur > ROUGH for each in own):
            refuse("the MGF of these layers cannot be computed: their loss has too many atoms")
        found = amounts.tilted(own, np.array([x + 0j]), np.array([int(by_line)]))
        return found and Along(found.cgf.real, np.array([found.moment.real]))

    def tilted(self, v: Array, powers: Array) -> Tilted | None:
        raise InputError("layers have no MGF of their own; make one a law with Univariate")

    def stated(self) -> Stated:
        raise InputError("layers have no closed-form cgf")

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        raise InputError("layers are not sampled by themselves; make one a law with Univariate")
