"""The distribution of one loss, seen from above. Its lower tail is its mirror's upper one."""

from __future__ import annotations

import contextlib
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from .._base.caching import cached_property
from .._base.errors import AccuracyError
from .._base.types import EPSILON, Array, Numbers
from .._numerics.budget import NODE, UNDERFLOW, refuse
from .._numerics.estimate import Estimate
from .._numerics.row import Row
from .form import Form
from .measure import Factor, Measure

if TYPE_CHECKING:
    from .joint import Variable


MOST_STEPS = 200_000
FAR_SHARE = 1e-6  # the probability at which a far tail begins
NUMBERS = 8  # the first fields of a `Cut`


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
    conditioned: Callable[[float], Measure] | None = None  # for one tail that is not empty
    row: Row | None = None  # if one integration gave it

    def measure(self, rtol: float) -> Measure:
        """Return the law of the model in this tail."""
        assert self.conditioned is not None
        return self.conditioned(rtol)

    def numbers(self) -> tuple[Numbers, ...]:
        """Return the fields that are numbers."""
        return self[:NUMBERS]

    def single(self) -> Cut:
        """Turn arrays of one entry into floats."""
        numbers = [x.item() if isinstance(x, np.ndarray) else float(x) for x in self.numbers()]
        return Cut._make([*numbers, *self[NUMBERS:]])

    def take(self, places: Array) -> Cut:
        """Return some of many tails."""
        return Cut(*(field[places] if np.ndim(field) else field for field in self.numbers()))

    @staticmethod
    def stacked(cuts: Iterable[Cut]) -> Cut:
        """Return many tails as one."""
        table = np.array([cut.numbers() for cut in cuts], float)
        return Cut(*table.reshape(-1, NUMBERS).T)

    @staticmethod
    def assembled(count: int, parts: Iterable[tuple[Array | slice, Cut]]) -> Cut:
        """Put tails in their places. A later part overwrites an earlier one."""
        table = np.empty((NUMBERS, count))
        for places, cut in parts:
            for row, field in zip(table, cut.numbers()):
                row[places] = field
        return Cut(*table)


Curve = Callable[[Array], Array]


class Curves(NamedTuple):
    """A distortion g, its dual ``1 − g(1 − s)``, and the levels at which they have kinks."""

    upper: Curve
    lower: Curve
    kinks: Sequence[float] = ()
    is_smooth: bool = False  # if that is known


class Steps(NamedTuple):
    """The atoms in some range, and whether the loss takes no other value there."""

    points: Array
    are_all: bool


class Margin(ABC):
    """The loss ``form·X = location + Y``. Every method speaks of Y, which keeps its digits.

    Thresholds are floats or one-dimensional arrays.
    """

    form: Form
    location: float = 0.0
    residue: float = 0.0  # what rounding left out of `location`
    high: float = math.inf  # Y is never greater
    tail_index: float = math.inf
    spread: float = 0.0  # roughly the bulk's width
    far: float = math.inf  # roughly where its far tail begins, if that is known
    span: float = 0.0  # of the lattice that Y lies on, if it does
    engine: str = ""  # for a sum, the one that is asked first
    has_best_means = False  # whether a cut's mean is as accurate as its measure would make it
    is_rough = False  # whether it is known to fewer digits, as where atoms are too many to list
    _last: tuple[tuple[float, float, float], Cut] | None = None

    @abstractmethod
    def _mirrored(self) -> Self: ...

    @cached_property
    def mirror(self) -> Self:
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

    def chances_past(self, y: Array, closed: bool, rtol: float) -> Cut:
        """Either of those, where only the probabilities and their errors will be read."""
        return (self.reaching if closed else self.beyond)(y, rtol)

    @np.errstate(invalid="ignore")
    def premiums(self, y: Array, rtol: float, order: int = 1) -> Estimate:
        """Return ``E[(Y − y)+ ^ order]``. A tail's measure mends what its mean leaves in doubt."""
        cut = self.beyond(y, rtol / NODE)
        p, is_empty = cut.probability, cut.log_probability < UNDERFLOW
        value = np.where(is_empty, 0.0, p * (cut.mean - y) if order == 1 else np.nan)
        error = value * cut.error + p * (cut.mean_error + EPSILON * np.abs(cut.mean))
        value = np.where(np.isnan(value) & (self.tail_index <= order), np.inf, value)
        # Beside the rounding of the threshold itself, no excess can be known better.
        floor = (
            64 * EPSILON / rtol * p * np.nan_to_num(np.abs(y) + cut.spread, posinf=0) * (order == 1)
        )
        error = np.where(np.isinf(value) | is_empty, 0.0, error)
        for k in np.flatnonzero(~(error <= rtol * (value + floor))):
            with contextlib.suppress(AccuracyError):
                one = self.beyond(float(y[k]), rtol / NODE)
                found = one.measure(rtol).moment([Factor(None, -float(y[k]), order)])
                if (
                    not (own := one.probability * (found.error + found.value * one.error))
                    >= error[k]
                ):
                    value[k], error[k] = one.probability * found.value, own
        return Estimate(value, error, value + floor)

    def worst(self, share: float, rest: float, rtol: float) -> Cut:
        """Return the worst `share` of outcomes, splitting an atom if need be.

        ``rest = 1 − share`` comes too, because only the smaller of the two is exact.
        """
        last = self._last  # VaR, ES and the tail at one level share one search
        if last is None or last[0] != (share, rest, rtol):
            last = self._last = (share, rest, rtol), self._worst(share, rest, rtol)
        return last[1]

    @abstractmethod
    def _worst(self, share: float, rest: float, rtol: float) -> Cut: ...

    def given_worst(self, share: float, rest: float, rtol: float) -> Measure:
        """The measure of `worst`, for which its own mean need not be found."""
        return self.worst(share, rest, rtol).measure(rtol)

    def all_worst(self, shares: Array, rests: Array, rtol: float) -> Cut:
        """`worst`, for arrays."""
        pairs = zip(shares.tolist(), rests.tolist())
        return Cut.stacked(self.worst(share, rest, rtol) for share, rest in pairs)

    def quantiles(self, shares: Array, rests: Array, rtol: float) -> Cut:
        """The same, where only the thresholds, their errors and the spreads will be read."""
        return self.all_worst(shares, rests, rtol)

    @abstractmethod
    def log_densities(self, y: Array, rtol: float) -> Estimate:
        """Return the logarithm of the density at each point, with its absolute error."""

    def log_density(self, y: float, rtol: float) -> Estimate:
        """The same at one point."""
        return Estimate(*(float(np.ravel(x)[0]) for x in self.log_densities(np.array([y]), rtol)))

    def together(self, variable: Variable, cut: Cut, sign: float, rtol: float) -> object | None:
        """Return what answers a `TailEvent`'s questions for many tails at once, if any."""
        return None

    @abstractmethod
    def at(self, y: float, rtol: float) -> Measure:
        """Return the law of the model given Y = y."""

    def slope(self, y: float, rtol: float) -> Measure:
        """Return the signed measure ``−∂_y (f(y) E[· | Y = y]) / f(y)``, away from any atom."""
        raise NotImplementedError

    def has_atom(self, y: float) -> bool:
        """Tell whether Y = y has positive probability."""
        return False

    def steps(self, low: float, high: float) -> Steps:
        """Return the atoms from `low` to `high`."""
        if not self.span:
            return Steps(np.empty(0), False)
        first, last = math.ceil(low / self.span - 1e-9), math.floor(high / self.span + 1e-9)
        if last - first > MOST_STEPS:
            refuse(f"this needs a sum over more than {MOST_STEPS:,} values of the loss")
        return Steps(self.span * np.arange(first, last + 1), True)

    def smoothed(self) -> Margin:
        """Return a continuous stand-in, if the loss lies on a lattice that is fine enough."""
        return self

    def tabulated(self) -> Margin:
        """Return a stand-in for thousands of questions, if each one is dear."""
        return self

    def distorted(self, curves: Curves, amount: Curve | None, rtol: float) -> Estimate | None:
        """Return the distorted mean of a rising function of Y, if there is a direct way.

        Without an `amount`, return that of each weighted line.
        """
        return None
