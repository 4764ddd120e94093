"""The distribution of one loss, seen from above. Its lower tail is its mirror's upper one."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

from .._caching import cached_property
from .._types import Numbers
from .form import Form
from .measure import Estimate, Measure


class Cut(NamedTuple):
    """An upper tail of Y. Each number is a float, or an array with one entry a threshold."""

    threshold: Numbers
    probability: Numbers
    log_probability: Numbers
    error: Numbers  # of the log-probability, so relative to the probability
    mean: Numbers  # NaN where the tail is empty
    mean_error: Numbers
    spread: Numbers  # how far Y typically lies from the threshold or the mean
    threshold_error: Numbers = 0.0
    detail: Any = None  # whatever the margin wants back in `measure`


class Margin(ABC):
    """The loss ``form·X = location + Y``. Every method speaks of Y, which keeps its digits.

    Thresholds are floats or one-dimensional arrays.
    """

    form: Form
    location: float = 0.0
    residue: float = 0.0  # what rounding left out of `location`
    tail_index: float = math.inf
    span: float = 0.0  # of the lattice that Y lies on, if it does

    @abstractmethod
    def _mirrored(self) -> Margin: ...

    @cached_property
    def mirror(self) -> Any:
        """The margin of −Y."""
        mirror = self._mirrored()
        mirror.__dict__["mirror"] = self
        return mirror

    def centred(self, value: Numbers) -> Numbers:
        """Return the Y at which the loss has this value."""
        return value - self.location - self.residue

    @abstractmethod
    def beyond(self, y: Numbers, rtol: float) -> Cut:
        """Return the event Y > y."""

    def directly_beyond(self, y: float, rtol: float) -> Cut:
        """The same, never as the complement of the other tail."""
        return self.beyond(y, rtol)

    def reaching(self, y: Numbers, rtol: float) -> Cut:
        """Return the event Y ≥ y."""
        return self.beyond(y, rtol)

    @abstractmethod
    def worst(self, share: float, rest: float, rtol: float) -> Cut:
        """Return the worst `share` of outcomes, splitting an atom if need be.

        ``rest = 1 − share`` comes too, because only the smaller of the two is exact.
        """

    @abstractmethod
    def log_density(self, y: Numbers, rtol: float) -> Estimate:
        """Return the logarithm of the density, with its absolute error."""

    @abstractmethod
    def measure(self, cut: Cut, rtol: float) -> Measure:
        """Return the law of the model in a tail with one threshold."""

    @abstractmethod
    def at(self, y: float, rtol: float) -> Measure:
        """Return the law of the model given Y = y."""

    def slope(self, y: float, rtol: float) -> Measure:
        """Return the signed measure ``−∂_y (f(y) E[· | Y = y]) / f(y)``, away from any atom."""
        raise NotImplementedError

    def has_atom(self, y: float) -> bool:
        """Tell whether Y = y has positive probability."""
        return False
