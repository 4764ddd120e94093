"""A loss that equals its location with positive probability, perhaps always."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from .._errors import InputError
from .._types import Numbers
from .continuous import ContinuousMargin
from .form import Form
from .margin import Cut, Margin
from .measure import Blend, Estimate, Measure, Part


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
        self.mass, self.remainder = math.exp(log_mass), -math.expm1(log_mass)

    def _mirrored(self) -> Margin:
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
        mean, mean_error, spread = (np.where(weight == 0, 0.0, weight * x) for x in smooth[4:7])
        # An integral that failed gives an upper bound, which may be too small beside the atom.
        error = np.where(
            weight > 0, weight * np.where(np.isinf(smooth.error), 1.0, smooth.error), 0.0
        )
        mean_error += abs(mean) * (1 - weight) * smooth.error
        numbers = [np.exp(log_p), log_p, error, mean, mean_error, spread]
        if np.ndim(log_p) == 0:
            numbers = list(map(float, numbers))
        p, log_p, error, mean, mean_error, spread = numbers
        detail = smooth, weight
        return Cut(smooth.threshold, p, log_p, error, mean, mean_error, spread, smooth[7], detail)

    def worst(self, share: float, rest: float, rtol: float) -> Cut:
        smooth = self._smooth(0.0, rtol)
        above = self.remainder * smooth.probability
        below = self.remainder * -np.expm1(smooth.log_probability)
        log_atom = math.log(share - above) if share > above else -math.inf
        if self.rest is not None and share < above:
            smooth = self.rest.worst(share / self.remainder, 1 - share / self.remainder, rtol)
        elif self.rest is not None and rest <= below:
            smooth = self.rest.worst(1 - rest / self.remainder, rest / self.remainder, rtol)
            log_atom = self.log_mass
        cut = self._joined(smooth, log_atom)
        return cut._replace(probability=share, log_probability=math.log(share), error=0.0)

    def log_density(self, y: Numbers, rtol: float) -> Estimate:
        """The density of the continuous part, and infinite on the atom."""
        value, error = np.full(np.shape(y), -np.inf), 0.0
        if self.rest is not None:
            value, error, _ = self.rest.log_density(np.where(y == 0, np.inf, y)[()] + 0.0, rtol)
            value = value + math.log(self.remainder)
        return Estimate(np.where(y == 0, np.inf, value)[()], error, 1.0)

    def measure(self, cut: Cut, rtol: float) -> Measure:
        smooth, weight = cut.detail
        if self.rest is None or weight == 0:
            return self.at(0.0, rtol)
        tail = self.rest.measure(smooth, rtol)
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
