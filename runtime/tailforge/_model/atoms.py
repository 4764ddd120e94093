"""A loss that equals its location with positive probability, perhaps always."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from .._base.errors import InputError
from .._base.types import Array, Numbers
from .._numerics.estimate import Estimate
from .continuous import ContinuousMargin
from .form import Form
from .margin import Cut, Margin, Steps
from .measure import Blend, Measure, Part


class AtomicMargin(Margin):
    """An atom of probability ``exp(log_mass)`` at Y = 0, and otherwise the law `rest`.

    `atom` returns the law of the model on the atom, for a tolerance. It must not depend on the
    sign of Y, which is zero there.
    """

    def __init__(
        self,
        form: Form,
        location: float,
        atom: Callable[[float], Measure],
        log_mass: float = 0.0,
        rest: ContinuousMargin | None = None,
    ) -> None:
        self.form, self.location = form, location
        self.atom, self.log_mass, self.rest = atom, log_mass, rest
        self.spread, self.high = (rest.spread, max(rest.high, 0.0)) if rest else (0.0, 0.0)
        self.mass, self.remainder = math.exp(log_mass), -math.expm1(log_mass)

    def _mirrored(self) -> AtomicMargin:
        rest = self.rest and self.rest.mirror
        return AtomicMargin(-self.form, -self.location, self.atom, self.log_mass, rest)

    def _smooth(self, y: Numbers, rtol: float) -> Cut:
        if self.rest is None:
            zero = np.zeros(np.shape(y))
            return Cut(y, zero, zero - np.inf, zero, zero, zero, zero)
        return self.rest.beyond(y, rtol)

    def beyond(self, y: Numbers, rtol: float) -> Cut:
        return self._joined(self._smooth(y, rtol), np.where(y < 0, self.log_mass, -np.inf))

    def reaching(self, y: Numbers, rtol: float) -> Cut:
        return self._joined(self._smooth(y, rtol), np.where(y <= 0, self.log_mass, -np.inf))

    @np.errstate(divide="ignore", invalid="ignore")
    def _joined(self, smooth: Cut, log_atom: Numbers) -> Cut:
        log_smooth = np.log(self.remainder) + smooth.log_probability
        log_p = np.minimum(np.logaddexp(log_smooth, log_atom), 0.0)
        weight = np.exp(log_smooth - log_p)  # NaN where the tail is empty
        mean, mean_error, spread = (
            np.where(weight == 0, 0.0, weight * each)
            for each in (smooth.mean, smooth.mean_error, smooth.spread)
        )
        # An integral that failed gives an upper bound, which may be too small beside the atom.
        doubt = np.where(np.isinf(smooth.error), 1.0, smooth.error)
        error = np.where(weight > 0, weight * doubt, 0.0)
        mean_error += np.where(np.isinf(mean), 0.0, abs(mean) * (1 - weight) * smooth.error)
        numbers = smooth.threshold, np.exp(log_p), log_p, error, mean, mean_error, spread
        cut = Cut(*numbers, smooth.threshold_error, partial(self._given, smooth, weight))
        return cut if np.ndim(log_p) else cut.single()

    def _split(self, share: Numbers, rest: Numbers, rtol: float) -> tuple[Cut, Numbers, Numbers]:
        """Return the smooth part above the atom, and whether the quantile is above or below."""
        smooth = self._smooth(0.0, rtol)
        above = self.remainder * smooth.probability
        return smooth, share < above, rest <= self.remainder * -np.expm1(smooth.log_probability)

    @np.errstate(divide="ignore")
    def _with_atom(self, smooth: Cut, share: Numbers, above: Cut, is_below: Numbers) -> Cut:
        taken = np.log(np.maximum(share - self.remainder * above.probability, 0.0))
        cut = self._joined(smooth, np.where(is_below, self.log_mass, taken))
        return cut._replace(probability=share, log_probability=np.log(share), error=0 * share)

    def _worst(self, share: float, rest: float, rtol: float) -> Cut:
        smooth, is_above, is_below = above, *_ = self._split(share, rest, rtol)
        if self.rest is not None and is_above:
            smooth = self.rest.worst(share / self.remainder, 1 - share / self.remainder, rtol)
        elif self.rest is not None and is_below:
            smooth = self.rest.worst(1 - rest / self.remainder, rest / self.remainder, rtol)
        return self._with_atom(smooth, share, above, is_below).single()

    def all_worst(self, shares: Array, rests: Array, rtol: float) -> Cut:
        above, is_above, is_below = self._split(shares, rests, rtol)
        parts: list[tuple[Array | slice, Cut]] = [(slice(None), above)]
        if self.rest is not None:
            upper, lower = shares[is_above] / self.remainder, rests[is_below] / self.remainder
            parts.append((is_above, self.rest.all_worst(upper, 1 - upper, rtol)))
            parts.append((is_below, self.rest.all_worst(1 - lower, lower, rtol)))
        return self._with_atom(Cut.assembled(len(shares), parts), shares, above, is_below)

    def log_densities(self, y: Array, rtol: float) -> Estimate:
        """The density of the continuous part, and infinite on the atom."""
        value, error = np.where(y == 0, np.inf, -np.inf), np.zeros(len(y))
        if self.rest is not None:
            logs, error[y != 0], _ = self.rest.log_densities(y[y != 0], rtol)
            value[y != 0] = logs + math.log(self.remainder)
        return Estimate(value, error, 1.0)

    def _given(self, smooth: Cut, weight: float, rtol: float) -> Measure:
        if self.rest is None or weight == 0:
            return self.at(0.0, rtol)
        tail = smooth.measure(rtol)
        if weight == 1:
            return tail
        return Blend([Part(weight, tail, smooth.error), Part(1 - weight, self.atom(rtol))])

    def at(self, y: float, rtol: float) -> Measure:
        return self.atom(rtol) if y == 0 else self._continuous().at(y, rtol)

    def slope(self, y: float, rtol: float) -> Measure:
        return self._continuous().slope(y, rtol)

    def _continuous(self) -> ContinuousMargin:
        if self.rest is None:
            raise InputError(
                f"the loss is the constant {self.location:g}, and takes no other value"
            )
        return self.rest

    def has_atom(self, y: float) -> bool:
        return y == 0

    def steps(self, low: float, high: float) -> Steps:
        return Steps(np.zeros(int(low <= 0 <= high)), self.rest is None)
