"""What a contract pays on a loss: the part above an attachment, up to a limit."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._base import checks as _checks
from ..._base.errors import InputError
from ..._base.frozen import Frozen
from ..._base.naming import public
from ..._base.types import EPSILON, RTOL, Array, Numbers
from ..._model.joint import Variable, variable_of
from ..._numerics.budget import NODE, STEERING
from ..._numerics.estimate import Estimate
from .distorted import width
from .survival import Survival

if TYPE_CHECKING:
    from ..loss import Loss


@np.errstate(invalid="ignore")
def stop_loss(variable: Variable, d: Array, rtol: float) -> Estimate:
    """Return ``E[(loss − d)+]`` for a vector of retentions."""
    margin = variable.margin()
    y = margin.centred(d - variable.constant)
    cut = margin.beyond(y, rtol / NODE)
    excess, p = cut.mean - y, cut.probability
    value = np.where(cut.log_probability < -745, 0.0, p * excess)
    error = value * cut.error + p * (cut.mean_error + EPSILON * np.abs(cut.mean))
    value = np.where(np.isnan(value) & (margin.tail_index <= 1), np.inf, value)
    # Beside the rounding of the retention itself, no excess can be known better.
    floor = 64 * EPSILON / rtol * p * np.nan_to_num(np.abs(y) + cut.spread, posinf=0)
    return Estimate(value, np.where(np.isinf(value) | (value == 0), 0.0, error), value + floor)


@public
class Layer(Frozen):
    """``min((loss − attachment)+, limit)``. Made by `Loss.layer`.

    Parameters
    ----------
    loss : Loss
        The loss.
    attachment : float
        Where the payments begin.
    limit : float
        The most that is paid: the layer's width.

    Raises
    ------
    InputError
        If an argument breaks a rule, which the message names.

    Examples
    --------
    >>> layer = tf.example("danish").total().layer(100, 50)
    >>> round(layer.mean(), 4)
    2.4586
    """

    loss: Loss
    attachment: float
    limit: float

    def __init__(self, loss: Loss, attachment: float, limit: float = math.inf) -> None:
        attachment, limit = (
            _checks.number("attachment", attachment),
            _checks.number("limit", limit, infinite=True),
        )
        if limit <= 0:
            raise InputError(f"limit must be positive, not {limit:g}; it is the layer's width")
        self._set(loss=loss, attachment=attachment, limit=limit)

    def _area(self, start: float, end: float, squared: bool, rtol: float) -> Estimate:
        """Integrate the probability of lying beyond each payment, from `start` towards `end`."""
        variable, sign = variable_of(self.loss), math.copysign(1, end - start)
        margin = variable.margin("auto", "upper" if sign > 0 else "lower")
        first, last = (
            margin.centred(sign * (self.attachment + x - variable.constant)) for x in (start, end)
        )
        unit = min(width(margin)[1], last - first)
        if not unit > 0:
            return Estimate(0.0, 0.0, 0.0)
        size = margin.beyond(first, RTOL).probability * unit ** (1 + squared)
        survival = Survival(margin, lambda y, s: 2 * (y - first) * s if squared else s, first, unit)
        value, error, *_ = survival.area(last, tolerance=rtol / STEERING * size)
        return Estimate(value, error, value)

    def _above(self, payments: Array, rtol: float) -> Array:
        """Return the mean by which the layer exceeds each payment."""
        ends = self.attachment + np.append(payments, self.limit)
        value, error, scale = stop_loss(variable_of(self.loss), ends, rtol)
        if self.limit == math.inf:
            return np.asarray(Estimate(value, error, scale).checked("the layer's mean", rtol)[:-1])
        with np.errstate(invalid="ignore"):
            found = np.where(payments < self.limit, value[:-1] - value[-1], 0.0)
            good = (payments >= self.limit) | (error[:-1] + error[-1] <= rtol * found) & (
                found < np.inf
            )
        for k in np.flatnonzero(~good):  # the stop-loss premiums cancel, or are infinite
            found[k] = self._area(payments[k], self.limit, False, rtol).checked(
                "the layer's mean", rtol
            )
        return found

    def mean(self, *, rtol: float = RTOL) -> float:
        """Return the mean payment, which is the layer's pure premium.

        Parameters
        ----------
        rtol : float
            The relative tolerance.

        Returns
        -------
        float
            The mean, which is finite for any finite limit.

        Raises
        ------
        AccuracyError
            If the result cannot reach its tolerance.

        Examples
        --------
        >>> layer = tf.example("danish").total().layer(100, 50)
        >>> round(layer.mean(), 4)
        2.4586
        """
        return float(self._above(np.zeros(1), _checks.tolerance(rtol))[0])

    def variance(self, *, rtol: float = RTOL) -> float:
        """Return the variance of the payment.

        Parameters
        ----------
        rtol : float
            The relative tolerance.

        Returns
        -------
        float
            The variance.

        Raises
        ------
        AccuracyError
            If the result cannot reach its tolerance.

        Examples
        --------
        >>> layer = tf.example("danish").total().layer(100, 50)
        >>> round(layer.variance(), 4)
        84.3312
        """
        mean = self.mean(rtol=rtol)
        if self.limit < math.inf:
            value, error, _ = np.sum(
                [self._area(mean, end, True, rtol) for end in (0.0, self.limit)], axis=0
            )
            return float(Estimate(value, error, value).checked("the layer's variance", rtol))
        if mean in (0, math.inf):
            return mean
        tail = self.loss.tail(threshold=self.attachment, rtol=rtol)
        p = tail.probability
        return float(p * tail.variance() + mean**2 / p * -math.expm1(tail.log_probability))

    def sf(self, y: Any, *, rtol: float = RTOL) -> Numbers:
        """Return ``P(payment > y)``.

        Parameters
        ----------
        y : float or array_like
            Thresholds. The result has their shape.
        rtol : float
            The relative tolerance.

        Returns
        -------
        float or ndarray
            The probabilities.

        Raises
        ------
        InputError
            If an argument breaks a rule, which the message names.
        AccuracyError
            If the result cannot reach its tolerance.

        Examples
        --------
        >>> layer = tf.example("danish").total().layer(100, 50)
        >>> layer.sf([0, 25]).round(4)
        array([0.1002, 0.0441])
        """
        y = _checks.thresholds("threshold y", y)
        return self.loss.sf(self._on_the_loss(y), rtol=rtol)

    def cdf(self, y: Any, *, rtol: float = RTOL) -> Numbers:
        """Return ``P(payment ≤ y)``.

        Parameters
        ----------
        y : float or array_like
            Thresholds. The result has their shape.
        rtol : float
            The relative tolerance.

        Returns
        -------
        float or ndarray
            The probabilities.

        Raises
        ------
        InputError
            If an argument breaks a rule, which the message names.
        AccuracyError
            If the result cannot reach its tolerance.

        Examples
        --------
        >>> layer = tf.example("danish").total().layer(100, 50)
        >>> layer.cdf([0, 50]).round(4)
        array([0.8998, 1.    ])
        """
        y = _checks.thresholds("threshold y", y)
        return self.loss.cdf(self._on_the_loss(y), rtol=rtol)

    def _on_the_loss(self, y: Numbers) -> Array:
        return np.where(y < 0, -np.inf, np.where(y < self.limit, self.attachment + y, np.inf))

    def value_at_risk(self, level: Any, *, rtol: float = RTOL) -> Numbers:
        """Return the least y with ``P(payment ≤ y) ≥ level``.

        Parameters
        ----------
        level : float or array_like
            Levels strictly between 0 and 1. The result has their shape.
        rtol : float
            The relative tolerance.

        Returns
        -------
        float or ndarray
            The VaR.

        Raises
        ------
        InputError
            If an argument breaks a rule, which the message names.
        AccuracyError
            If the result cannot reach its tolerance.

        Examples
        --------
        >>> layer = tf.example("danish").total().layer(100, 50)
        >>> layer.value_at_risk([0.5, 0.95]).round(4)
        array([ 0.    , 21.2234])
        """
        found = np.clip(self.loss.value_at_risk(level, rtol=rtol) - self.attachment, 0, self.limit)
        return found if np.ndim(found) else float(found)

    def expected_shortfall(self, level: Any, *, rtol: float = RTOL) -> Numbers:
        """Return the mean of the worst ``1 − level`` of payments.

        Parameters
        ----------
        level : float or array_like
            Levels strictly between 0 and 1. The result has their shape.
        rtol : float
            The relative tolerance.

        Returns
        -------
        float or ndarray
            The ES.

        Raises
        ------
        InputError
            If an argument breaks a rule, which the message names.
        AccuracyError
            If the result cannot reach its tolerance.

        Examples
        --------
        >>> layer = tf.example("danish").total().layer(100, 50)
        >>> round(layer.expected_shortfall(0.9), 4)
        24.5862
        """
        start, level = self.value_at_risk(level, rtol=rtol), _checks.levels("level", level)
        found = start + self._above(np.ravel(start), rtol).reshape(np.shape(start)) / (1 - level)
        return np.minimum(found, self.limit) if np.ndim(found) else min(float(found), self.limit)
