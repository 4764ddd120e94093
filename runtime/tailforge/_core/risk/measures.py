"""The risk measures that `Loss.risk` and `Loss.contributions` take."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np

from ..._base import checks as _checks
from ..._base.errors import InputError
from ..._base.frozen import Frozen
from ..._base.naming import public
from ..._base.types import Array
from ..._model.joint import Variable
from ..._model.margin import Curve, Curves
from ..._numerics.estimate import Estimate
from . import distorted, entropic, expectile

LEAST_TRUSTED = 2.0**-30  # a value of g that came from cancellation keeps seven digits at this size
POWER_LIKE = 0.1  # how nearly the slopes of log g in log s agree, if g falls as a power


@public
class RiskMeasure(Frozen, ABC):
    """The base of the measures that `Loss.risk` and `Loss.contributions` take.

    Examples
    --------
    >>> isinstance(tf.Wang(0.5), tf.RiskMeasure)
    True
    """

    @abstractmethod
    def _evaluate(self, variable: Variable, by_line: bool, rtol: float) -> Estimate: ...


def evaluate(measure: object, variable: Variable, by_line: bool, rtol: float) -> Estimate:
    """Return a loss's risk, or its split by line."""
    if not isinstance(measure, RiskMeasure):
        raise InputError(
            "measure must be a Distortion, Wang, ProportionalHazard, DualPower, RangeVaR, "
            f"Expectile or EntropicVaR, not {measure!r}"
        )
    if by_line and variable.constant:
        raise InputError("contributions need a loss without an added constant: it has no line")
    joint, form, lines = variable.joint.narrowed(variable.form)
    narrow = variable if joint is variable.joint else Variable(joint, form, variable.constant)
    found = measure._evaluate(narrow, by_line, rtol)
    if not by_line:
        return found
    table = np.zeros((3, len(variable.joint)))
    table[:, lines] = np.broadcast_arrays(*found)
    return Estimate(*table)


class _Distorting(RiskMeasure):
    @abstractmethod
    def _curves(self) -> Curves: ...

    def _evaluate(self, variable: Variable, by_line: bool, rtol: float) -> Estimate:
        return distorted.evaluate(variable, self._curves(), by_line, rtol)


@public
class Distortion(_Distorting):
    """The mean under the survival function g(S).

    Parameters
    ----------
    g : callable
        Of a probability, or an array of them. It must not decrease, and g(0) = 0 and g(1) = 1.

    Raises
    ------
    InputError
        If an argument breaks a rule, which the message names.

    Examples
    --------
    >>> loss = tf.example("danish").total()
    >>> round(loss.risk(tf.Distortion(lambda s: np.minimum(s / 0.01, 1))), 4)
    197.2882
    """

    g: Callable[..., Any]

    def __init__(self, g: Callable[..., Any]) -> None:
        if not callable(g):
            raise InputError(f"g must be a function of a probability, not a {type(g).__name__}")
        self._set(g=g)
        values = self._applied(
            np.concatenate([[0], np.geomspace(1e-12, 1e-3, 40), np.linspace(0.002, 1, 500)])
        )
        if abs(values[0]) > 1e-12 or abs(values[-1] - 1) > 1e-12:
            raise InputError(
                f"g must have g(0) = 0 and g(1) = 1, not {values[0]:g} and {values[-1]:g}"
            )
        if (np.diff(values) < -1e-12).any():
            raise InputError("g must not decrease")

    @np.errstate(all="ignore")
    def _applied(self, s: Array) -> Array:
        try:
            values = np.broadcast_to(self.g(s.copy()), s.shape) if len(s) > 1 else None
        except (TypeError, ValueError):  # it takes one number at a time
            values = None
        return _checks.array(
            "the values of g", [self.g(x) for x in s.tolist()] if values is None else values
        )

    def _curves(self, least: float = LEAST_TRUSTED) -> Curves:
        upper = _continued(self._applied, least) if self._cancels else self._applied
        dual = _continued(lambda s: 1 - self._applied(1 - s), least)
        return Curves(lambda s: upper(s) * (s > 0), dual)

    @property
    def _cancels(self) -> bool:
        """Whether g is flat where s is lost beside 1, as a formula in ``1 − s`` is."""
        tiny, tinier = self._applied(np.array([1e-30, 1e-200]))
        return bool(tiny == tinier and abs(tiny) < LEAST_TRUSTED)

    def _evaluate(self, variable: Variable, by_line: bool, rtol: float) -> Estimate:
        """The continuation's error shows in how much it matters where that starts."""
        found = super()._evaluate(variable, by_line, rtol)
        if not self._cancels and variable.margin().mirror.tail_index == np.inf:
            return found
        rough = distorted.evaluate(variable, self._curves(64 * LEAST_TRUSTED), by_line, rtol)
        other = rough.value
        with np.errstate(invalid="ignore"):
            change = np.where(found.value == other, 0.0, np.abs(found.value - other))[()]
        return found._replace(error=found.error + change)


def _continued(curve: Curve, least: float) -> Curve:
    """Continue a curve as a power of s, from where its values fall to `least` and lose digits."""
    points = 4.0 ** -np.arange(2, round(-np.log2(least) / 2) + 1)  # for which 1 − s is exact
    values = curve(points)
    count = int(np.argmin(np.append(values >= least / 4, False)))
    powers = np.log2(values[:count][:-1] / values[:count][1:]) / 2
    if count < 3 or not np.isclose(powers[-2], powers[-1], rtol=POWER_LIKE):
        # It truly ends, as that of a range of levels does.
        return lambda s: np.where(s > 0, np.maximum(curve(s), 0.0), 0.0)
    simple = float(Fraction(powers[-1]).limit_denominator(12))
    power = simple if abs(powers[-1] - simple) < 1e-6 else powers[-1]

    @np.errstate(all="ignore")
    def continued(s: Array) -> Array:
        exact = 1 - (1 - np.maximum(s, points[count - 1]))
        return np.asarray(curve(exact) * np.where(s > 0.01, 1, (s / exact) ** power) * (s > 0))

    return continued


@public
class Wang(_Distorting):
    """The distortion ``g(s) = Φ(Φ⁻¹(s) + shift)``.

    Parameters
    ----------
    shift : float
        Above 0, it loads the mean.

    Raises
    ------
    InputError
        If an argument breaks a rule, which the message names.

    Examples
    --------
    >>> loss = tf.example("danish").total()
    >>> round(loss.risk(tf.Wang(0.5)), 4)
    72.5305
    """

    shift: float

    def __init__(self, shift: float) -> None:
        self._set(shift=_checks.number("shift", shift))

    def _curves(self) -> Curves:
        from scipy.special import ndtr, ndtri

        return Curves(
            lambda s: ndtr(ndtri(s) + self.shift), lambda s: ndtr(ndtri(s) - self.shift), (), True
        )


def _power_curves(power: float) -> Curves:
    @np.errstate(divide="ignore")
    def dual(s: Array) -> Array:
        return np.asarray(-np.expm1(power * np.log1p(-s)))

    return Curves(lambda s: s**power, dual, (), True)


@public
class ProportionalHazard(_Distorting):
    """The distortion ``g(s) = s^r``.

    Parameters
    ----------
    r : float
        Above 0. Below 1, it loads the mean.

    Raises
    ------
    InputError
        If an argument breaks a rule, which the message names.

    Examples
    --------
    >>> loss = tf.example("danish").total()
    >>> round(loss.risk(tf.ProportionalHazard(0.8)), 4)
    62.5123
    """

    r: float

    def __init__(self, r: float) -> None:
        self._set(r=_checks.positive("r", r))

    def _curves(self) -> Curves:
        return _power_curves(self.r)


@public
class DualPower(_Distorting):
    """The distortion ``g(s) = 1 − (1 − s)^k``.

    Parameters
    ----------
    k : float
        Above 0. A whole k gives the mean of the worst of k outcomes.

    Raises
    ------
    InputError
        If an argument breaks a rule, which the message names.

    Examples
    --------
    >>> loss = tf.example("danish").total()
    >>> round(loss.risk(tf.DualPower(3)), 4)
    83.738
    """

    k: float

    def __init__(self, k: float) -> None:
        self._set(k=_checks.positive("k", k))

    def _curves(self) -> Curves:
        upper, lower, *_ = _power_curves(self.k)
        return Curves(lower, upper, (), True)


@public
class RangeVaR(_Distorting):
    """The mean of VaR between two levels.

    Parameters
    ----------
    low : float
        The lower level, from 0 on.
    high : float
        The upper level, up to 1.

    Raises
    ------
    InputError
        If an argument breaks a rule, which the message names.

    Examples
    --------
    >>> loss = tf.example("danish").total()
    >>> round(loss.risk(tf.RangeVaR(0.95, 0.99)), 4)
    138.986
    """

    low: float
    high: float

    def __init__(self, low: float, high: float) -> None:
        low, high = _checks.number("low", low), _checks.number("high", high)
        if not 0 <= low < high <= 1:
            raise InputError(f"the levels must have 0 ≤ low < high ≤ 1, not {low:g} and {high:g}")
        self._set(low=low, high=high)

    def _curves(self) -> Curves:
        low, high = self.low, self.high
        return Curves(
            lambda s: np.clip((s - (1 - high)) / (high - low), 0, 1),
            lambda s: np.clip((s - low) / (high - low), 0, 1),
            [level for level in (low, high) if 0 < level < 1],
        )


@public
class Expectile(RiskMeasure):
    """The e with ``level · E[(loss − e)+] = (1 − level) · E[(e − loss)+]``.

    Parameters
    ----------
    level : float
        The confidence level, strictly between 0 and 1, such as 0.99.

    Raises
    ------
    InputError
        If an argument breaks a rule, which the message names.

    Examples
    --------
    >>> loss = tf.example("danish").total()
    >>> round(loss.risk(tf.Expectile(0.99)), 4)
    137.2977
    """

    level: float

    def __init__(self, level: float) -> None:
        self._set(level=_checks.level(level))

    def _evaluate(self, variable: Variable, by_line: bool, rtol: float) -> Estimate:
        return expectile.evaluate(variable, self.level, by_line, rtol)


@public
class EntropicVaR(RiskMeasure):
    """The least ``(K(z) − log(1 − level)) / z`` over z > 0, for the loss's cgf K.

    It is ``inf`` for a tail that is too heavy to have an MGF.

    Parameters
    ----------
    level : float
        The confidence level, strictly between 0 and 1, such as 0.99.

    Raises
    ------
    InputError
        If an argument breaks a rule, which the message names.

    Examples
    --------
    >>> loss = tf.example("danish").total()
    >>> round(loss.risk(tf.EntropicVaR(0.99)), 4)
    249.9151
    """

    level: float

    def __init__(self, level: float) -> None:
        self._set(level=_checks.level(level))

    def _evaluate(self, variable: Variable, by_line: bool, rtol: float) -> Estimate:
        return entropic.evaluate(variable, self.level, by_line, rtol)
