"""A model given that a loss lies in one of its tails."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _checks
from .._caching import cached_property
from .._errors import AccuracyError, InputError
from .._kernels.store import check_order
from .._types import EPSILON, Array, Numbers
from .conditional import Conditional, finite
from .margin import Cut, Margin
from .measure import Estimate, Factor, Measure, combined

if TYPE_CHECKING:
    from .loss import Loss

UNDERFLOW = -750.0  # a probability with a smaller logarithm rounds to zero


class Tail(Conditional):
    """One tail of a loss, or one for each of many thresholds. Made by `Loss.tail`.

    With an array of thresholds or levels, every result has that array's shape in front.
    """

    def __init__(self, loss: Loss, margin: Margin, cut: Cut, request: tuple[Any, ...]) -> None:
        self._loss, self._margin, self._cut, self._request = loss, margin, cut, request
        self._thresholds, self._shares, self._side, self._method, self._rtol = request
        self._sign = 1.0 if self._side == "upper" else -1.0
        self._origin = self._sign * margin.location + loss._constant

    @classmethod
    def _beyond(
        cls,
        loss: Loss,
        threshold: Numbers,
        side: str,
        method: str,
        rtol: float,
        closed: bool = False,
    ) -> Tail:
        margin = loss._margin(method, side)
        y = (threshold if isinstance(threshold, float) else threshold.ravel()) - loss._constant
        y = margin.centred(y if side == "upper" else -y)
        cut = margin.reaching(y, rtol) if closed else margin.beyond(y, rtol)
        return cls(loss, margin, cut, (threshold, None, side, method, rtol))

    @classmethod
    def _worst(
        cls, loss: Loss, share: Numbers, rest: Numbers, side: str, method: str, rtol: float
    ) -> Tail:
        margin = loss._margin(method, side)
        if isinstance(share, float):
            cut = margin.worst(share, rest, rtol)
        else:
            pairs = zip(share.ravel().tolist(), rest.ravel().tolist())
            cut = Cut(*np.array([margin.worst(*pair, rtol)[:8] for pair in pairs]).reshape(-1, 8).T)
        return cls(loss, margin, cut, (None, (share, rest), side, method, rtol))

    def __reduce__(self) -> tuple[Any, ...]:
        if self._shares is None:
            return Tail._beyond, (self._loss, self._thresholds, *self._request[2:])
        return Tail._worst, (self._loss, *self._shares, *self._request[2:])

    def __repr__(self) -> str:
        return f"<{self._side} Tail beyond {self._origin + self._sign * self._cut.threshold}>"

    @property
    def _shape(self) -> tuple[int, ...]:
        return np.shape(self._thresholds if self._shares is None else self._shares[0])

    def _shaped(self, values: Numbers) -> Numbers:
        return values if isinstance(values, float) else values.reshape(self._shape)

    def _each(self, compute: Callable[[Any], Any]) -> Any:
        if isinstance(self._cut.threshold, float):
            return compute(self)
        results = [compute(self._single(k)) for k in range(len(self._cut.threshold))]

        def stacked(parts: Any) -> Array:
            return np.reshape(parts, self._shape + np.shape(parts)[1:])

        paired = results and isinstance(results[0], tuple)
        return tuple(map(stacked, zip(*results))) if paired else stacked(results)

    def _single(self, k: int) -> Tail:
        if self._shares is None:
            return Tail._beyond(self._loss, float(self._thresholds.flat[k]), *self._request[2:])
        share, rest = (float(each.flat[k]) for each in self._shares)
        return Tail._worst(self._loss, share, rest, *self._request[2:])

    @cached_property
    def _measure(self) -> Measure:  # type: ignore[override]
        self._check_not_empty()
        return self._margin.measure(self._cut, self._rtol)

    def _check_not_empty(self) -> None:
        if np.any(self._cut.log_probability == -math.inf):
            raise InputError(
                "the tail is empty: threshold lies outside the support, so it has probability 0 "
                "and no conditional moments"
            )

    @property
    def threshold(self) -> Numbers:
        """Where the tail begins. For an upper tail at a level, that is the VaR."""
        if self._shares is None:
            return self._thresholds
        return self._shaped(self._located().checked("the quantile", self._rtol))

    def _located(self) -> Estimate:
        cut = self._cut
        value = self._origin + self._sign * cut.threshold
        if isinstance(value, float) and cut.threshold_error <= self._rtol * abs(value):
            return Estimate(value, cut.threshold_error, abs(value))
        # A quantile that happens to fall near zero is held to the width of the law instead.
        width = np.minimum(cut.spread, getattr(self._margin, "spread", 0.0))
        return Estimate(value, cut.threshold_error, abs(value) + width)

    @property
    def probability(self) -> Numbers:
        """The probability of the tail."""
        cut = self._cut
        if isinstance(cut.error, float) and cut.error <= self._rtol:
            return cut.probability
        error = np.where(cut.log_probability < UNDERFLOW, 0.0, cut.error)
        return self._shaped(
            Estimate(cut.probability, error, 1.0).checked("the probability", self._rtol)
        )

    @property
    def log_probability(self) -> Numbers:
        """Its logarithm, which does not underflow."""
        value = self._cut.log_probability
        found = Estimate(value, self._cut.error, np.maximum(np.abs(value), 1.0))
        return self._shaped(found.checked("the log-probability", self._rtol))

    def mean(self, *, return_error: bool = False) -> Any:
        """Return the mean of the loss in the tail, and with `return_error` a bound on its error."""
        cut = self._cut
        value = self._origin + self._sign * cut.mean
        size = abs(value)
        found = Estimate(value, cut.mean_error + EPSILON * size, size + cut.spread)
        if not found.holds(self._rtol):
            self._check_not_empty()
            return self.expect(self._loss, return_error=return_error)
        if not return_error:
            return self._shaped(value)
        return self._shaped(value), self._shaped(np.where(size < np.inf, found.error, 0.0)[()])

    def variance(self, *, return_error: bool = False) -> Any:
        """Return the variance of the loss in the tail."""
        return self.central_moment(2, return_error=return_error)

    def central_moment(self, order: int, *, return_error: bool = False) -> Any:
        """Return ``E[(loss − tail mean)^order]`` in the tail."""
        check_order(order := _checks.integer("order", order, 1))
        return self._reported(lambda tail: tail._central(order), "the moment", return_error)

    def skewness(self, *, return_error: bool = False) -> Any:
        """Return the skewness of the loss in the tail."""
        return self._reported(lambda tail: tail._standardised(3), "the skewness", return_error)

    def kurtosis(self, *, return_error: bool = False) -> Any:
        """Return the kurtosis of the loss in the tail. It is not excess: a normal law has 3."""
        return self._reported(lambda tail: tail._standardised(4), "the kurtosis", return_error)

    def _reported(self, compute: Callable[[Tail], Estimate], what: str, return_error: bool) -> Any:
        def single(tail: Tail) -> Any:
            found = compute(tail)
            value = float(found.checked(what, self._rtol))
            return (value, float(found.error)) if return_error else value

        return self._each(single)

    @cached_property
    def _about_mean(self) -> dict[int, Estimate]:
        return {0: Estimate(1.0, 0.0, 1.0)}

    @cached_property
    def _centre(self) -> float:
        """A number close to the tail mean of Y."""
        cut = self._cut
        if cut.mean_error <= 1e-6 * cut.spread and not math.isnan(cut.mean):
            return float(cut.mean)
        return float(self._measure.moment([Factor(None, 0.0)]).value)

    def _raw(self, order: int) -> Estimate:
        if order not in self._about_mean:
            factor = Factor(None, -self._sign * self._centre, order, self._sign)
            self._about_mean[order] = self._measure.moment([factor])
        return self._about_mean[order]

    def _central(self, order: int) -> Estimate:
        self._check_not_empty()
        if order == 2 and math.isinf(self._centre):
            return Estimate(math.inf, 0.0, math.inf)
        finite(self._centre)
        highest = self._raw(order)
        if math.isinf(highest.value):
            return highest
        # The centre is the mean only up to rounding; shift the moments by the difference.
        shift, shift_error, _ = self._raw(1)
        orders = range(order, max(order - 3, -1), -1)
        terms = [(math.comb(order, k) * (-shift) ** (order - k), self._raw(k)) for k in orders]
        value, error, _ = combined(terms)
        error += order * shift_error * abs(self._raw(order - 1).value)
        return Estimate(value, error, highest.scale)

    def _standardised(self, order: int) -> Estimate:
        variance = self._central(2)
        if finite(variance.value) <= 0:
            if variance.error:
                raise AccuracyError("the tail variance is lost in rounding")
            raise InputError("skewness and kurtosis are undefined: the tail has no variance")
        if not abs(math.log10(variance.value)) * order < 560:
            raise AccuracyError("this moment is beyond floating point; change the loss's units")
        moment, unit = self._central(order), variance.value ** (order / 2)
        slack = (
            0 if math.isinf(moment.value) else abs(moment.value) * variance.error / variance.value
        )
        return Estimate(
            moment.value / unit, (moment.error + order / 2 * slack) / unit, moment.scale / unit
        )

    def contributions(self, order: int = 1) -> Array:
        """Return each weighted line's part in a tail moment.

        Order 1 gives the conditional means, which sum to `mean`. Order k gives
        ``E[(line − its mean) (loss − its mean)^(k−1)]``, which sum to the k-th central moment.
        """
        if order == 1 and type(order) is int:
            return super().contributions()
        check_order(order := _checks.integer("order", order, 1))
        return np.asarray(self._each(lambda tail: tail._central_contributions(order)))

    def _central_contributions(self, order: int) -> Array:
        if order == 1:
            return self._contributions()
        (held, shares), measure = self._held(), self._measure
        centres = finite(self._share_means(shares))
        offset = -self._sign * finite(self._centre) - self._raw(1).value
        found = measure.means(shares, centres, [Factor(None, offset, order - 1, self._sign)])
        if order > 2 and np.isfinite(found.value).all():
            leftover = measure.means(shares, centres)  # the centres too are means up to rounding
            value, error, _ = combined([(1.0, found), (-self._central(order - 1).value, leftover)])
            found = Estimate(value, error, found.scale)
        contributions = np.zeros(len(held))
        contributions[held] = found.checked("a contribution", self._rtol)
        return contributions
