"""The law of a model given an event: whatever can say what a product of losses averages there."""

from __future__ import annotations

import contextlib
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._base.errors import AccuracyError
from .._base.types import EPSILON, Array
from .._numerics.budget import PART
from .._numerics.estimate import Estimate, combined, second_moments
from .form import Form

if TYPE_CHECKING:
    from .joint import Joint
    from .margin import Margin


class Factor(NamedTuple):
    """``(form·X + offset) ** power``.

    Without a form it is ``(slope · Y + offset) ** power``, where Y is the conditioning loss
    less its location: that one is known more precisely than any other combination of X.
    """

    form: Form | None
    offset: float
    power: int = 1
    slope: float = 1.0


Monomial = tuple[Factor, ...]


class Measure(ABC):
    """Expectations given an event about the loss ``form·X = location + Y``.

    A family implements `_moment`, and overrides the methods for all lines where it can do
    better than one moment at a time.
    """

    has_best_means = False  # whether `line_means` is as accurate as one line at a time

    def __init__(self, form: Form, location: float, rtol: float) -> None:
        self.form, self.location, self.rtol = form, location, rtol

    @abstractmethod
    def _moment(self, factors: Sequence[Factor]) -> Estimate: ...

    def moment(self, factors: Sequence[Factor]) -> Estimate:
        """Return the mean of a product."""
        return self._moment([self._recognised(factor) for factor in factors])

    def powers(self, centre: float, order: int) -> list[Estimate]:
        """Return the means of ``(Y − centre)^k`` from k = 1 to `order`, if one pass gives them."""
        return []

    def _recognised(self, factor: Factor) -> Factor:
        ratio = None if factor.form is None else factor.form.ratio(self.form)
        if ratio is None:
            return factor
        return Factor(None, factor.offset + ratio * self.location, factor.power, ratio)

    def means(
        self, forms: Sequence[Form], centres: Array | None = None, times: Sequence[Factor] = ()
    ) -> Estimate:
        """Return ``E[(form − centre) · times]`` for each form."""
        offsets = np.zeros(len(forms)) if centres is None else -centres
        found = [self.moment([Factor(*pair), *times]) for pair in zip(forms, offsets.tolist())]
        return Estimate(*np.reshape(found, (-1, 3)).T)

    def products(self, forms: Sequence[Form], centres: Array) -> Estimate:
        """Return the second moments of the forms about `centres`."""
        factors = [Factor(*pair) for pair in zip(forms, (-centres).tolist())]
        values, errors = np.empty((2, len(forms), len(forms)))
        for i, first in enumerate(factors):
            for j, second in enumerate(factors[: i + 1]):
                found = self.moment([first._replace(power=2)] if i == j else [first, second])
                values[i, j] = values[j, i] = found.value
                errors[i, j] = errors[j, i] = found.error
        return second_moments(values, errors)

    def line_means(self, joint: Joint) -> Estimate:
        """`means` for all lines of a law."""
        return self.means(joint.forms)

    def line_products(self, joint: Joint, centres: Array) -> Estimate:
        """`products` for all lines of a law."""
        return self.products(joint.forms, centres)

    def line_skews(self, joint: Joint, centres: Array) -> Estimate:
        """Return ``E[D_i Σ_j D_j²]`` for the lines D about `centres`."""
        squares = (Factor(form, -centre, 2) for form, centre in zip(joint.forms, centres))
        return combined([(1.0, self.means(joint.forms, centres, [f])) for f in squares])


def sized(
    product: Callable[[Sequence[Factor]], Estimate], factors: Sequence[Factor], rtol: float
) -> Estimate:
    """Return a product's mean. One that can change sign is held to its factors' size."""
    found = product(factors)
    if (
        found.holds(rtol / PART)
        or math.isinf(found.value)
        or not any(factor.power % 2 for factor in factors)
    ):
        return found
    squares = [product([factor._replace(power=2)]) for factor in factors]
    sizes = (max(s.value - s.error, 0.0) ** (f.power / 2) for s, f in zip(squares, factors))
    return found._replace(scale=max(found.scale, math.prod(sizes)))


class Part(NamedTuple):
    """One measure of a blend: its weight, the relative error of that, and how its Y lies.

    The blend's Y is ``sign · Y + shift``.
    """

    weight: float
    measure: Measure
    error: float = 0.0
    sign: float = 1.0
    shift: float = 0.0


class Blend(Measure):
    """A weighted sum of measures: a tail with an atom, or everything less the other tail.

    `otherwise` makes the same measure another way, for moments that cancel in the sum.
    Y is that of the margin `of`, or else that of the first part.
    """

    def __init__(
        self,
        parts: Sequence[Part],
        otherwise: Callable[[], Measure] | None = None,
        of: Margin | None = None,
    ) -> None:
        first = parts[0].measure
        super().__init__((of or first).form, (of or first).location, first.rtol)
        self.parts = [part for part in parts if part.weight]
        self._otherwise = otherwise and cache(otherwise)

    def _blend(self, estimate: Callable[[Part], Estimate]) -> Estimate:
        found = [(part, estimate(part)) for part in self.parts]
        value, error, scale = combined([(part.weight, each) for part, each in found])
        for part, each in found:
            error = error + abs(part.weight) * (part.error + EPSILON) * each.scale
        if np.any(np.isinf(value)):  # a moment that diverges is exact
            error = np.where(
                np.isinf(value.diagonal() if np.ndim(value) == 2 else value), 0.0, error
            )[()]
        if len(self.parts) > 1:  # the parts' sizes say nothing of what is left after subtracting
            scale = np.abs(value.diagonal() if np.ndim(value) == 2 else value)
        return Estimate(value, error, scale)

    def _product(self, factors: Sequence[Factor]) -> Estimate:
        def signed(part: Part) -> Estimate:
            own = (
                f
                if f.form
                else Factor(None, f.offset + f.slope * part.shift, f.power, part.sign * f.slope)
                for f in factors
            )
            return part.measure.moment(list(own))

        return self._blend(signed)

    def _moment(self, factors: Sequence[Factor]) -> Estimate:
        found = sized(self._product, factors, self.rtol)
        if self._otherwise and not found.holds(self.rtol / PART):
            with contextlib.suppress(AccuracyError):
                return min(found, self._otherwise().moment(factors), key=lambda each: each.error)
        return found

    def line_means(self, joint: Joint) -> Estimate:
        return self._blend(lambda part: part.measure.line_means(joint))

    def line_products(self, joint: Joint, centres: Array) -> Estimate:
        return self._blend(lambda part: part.measure.line_products(joint, centres))
