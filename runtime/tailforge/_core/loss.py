"""One scalar loss, and its distribution."""

from __future__ import annotations

import math
import numbers
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base import checks as _checks
from .._base.errors import InputError
from .._base.naming import public
from .._base.types import RTOL, Array, Numbers, Reduced
from .._model.event import everything
from .._model.form import Form
from .._model.joint import Linear, Lines, Variable, joint_of, variable_of
from .._model.measure import Factor
from .._model.tails import Request
from .._numerics.estimate import Estimate
from .conditional import Conditional
from .polynomial import Arithmetic, Expansion
from .tail import UNDERFLOW, Tail

if TYPE_CHECKING:
    from .risk.layer import Layer
    from .risk.measures import RiskMeasure

# A distortion can weigh probabilities of 1e-20 and below. The aim is still RTOL, or better.
MEASURE_RTOL = 1e-8


@public
class Loss(Arithmetic, Linear):
    """A linear function of a law's lines, plus a constant. Large is bad.

    Thresholds and levels are scalars or arrays. Every result holds to the relative tolerance
    `rtol`, or `AccuracyError` is raised. `method` picks a route, for laws that have two.

    Examples
    --------
    >>> x = tf.example("danish")
    >>> loss = 2 * x["Building"] - x["Contents"] + 0.5
    >>> round(loss.expected_shortfall(0.99), 4)
    151.6492
    """

    def __init__(self, law: Lines, form: Form, constant: float = 0.0) -> None:
        self._law, self._variable = law, Variable(joint_of(law), form, constant)

    def __reduce__(self) -> Reduced:
        return Loss, (self._law, self._variable.form, self._variable.constant)

    def __repr__(self) -> str:
        return f"<Loss on {type(self._law).__name__} with {len(self._variable.joint)} lines>"

    @property
    def _expansion(self) -> Expansion:
        return Expansion(
            self._law, [(1.0, (Factor(self._variable.form, self._variable.constant),))]
        )

    def __add__(self, other: Any) -> Any:
        own = self._variable
        if isinstance(other, Loss):
            added = variable_of(other)
            own.joint.check_same_model(added.joint)
            return Loss(self._law, own.form + added.form, own.constant + added.constant)
        if isinstance(other, numbers.Real):
            return Loss(self._law, own.form, own.constant + _checks.number("a shift", other))
        return super().__add__(other)

    def __mul__(self, other: Any) -> Any:
        if isinstance(other, numbers.Real):
            own, factor = self._variable, _checks.number("a weight", other)
            return Loss(self._law, own.form * factor, own.constant * factor)
        return super().__mul__(other)

    def _beyond(self, y: Any, side: str, method: str, rtol: float) -> Tail:
        y, rtol = _checks.thresholds("threshold y", y), _checks.tolerance(rtol)
        return Tail(self, Request(y, None, None, side, method, rtol, closed=side == "lower"))

    def _quantile(self, share: Numbers, rest: Numbers, method: str, rtol: float) -> Numbers:
        rtol = _checks.tolerance(rtol)
        request = Request(None, share, rest, "upper", method, rtol, quantiles_only=True)
        return Tail(self, request).threshold

    def tail(
        self,
        *,
        threshold: Any = None,
        level: Any = None,
        side: str = "upper",
        method: str = "auto",
        rtol: float = RTOL,
    ) -> Tail:
        """Condition on a tail, given by exactly one of `threshold` and `level`.

        With `threshold`, the loss lies strictly beyond it on `side`. With `level`, the tail
        holds the most extreme ``1 − level`` of outcomes on `side`, splitting an atom if need be.

        Parameters
        ----------
        threshold : float or array_like, optional
            Where each tail begins.
        level : float or array_like, optional
            Levels strictly between 0 and 1.
        side : str
            "upper" or "lower".
        method : str
            "auto", or for a law that has two routes "mixture" or "fourier".
        rtol : float
            The relative tolerance.

        Returns
        -------
        Tail
            The model given that tail, or each of those tails.

        Raises
        ------
        InputError
            If an argument breaks a rule, which the message names.
        AccuracyError
            If the result cannot reach its tolerance.

        Examples
        --------
        >>> loss = tf.example("danish").total()
        >>> loss.tail(level=0.99)
        <upper Tail beyond 168.665: probability 0.01, mean 197.288>
        >>> loss.tail(threshold=[100, 150]).mean().round(4)
        array([130.0005, 178.8821])
        """
        if (threshold is None) == (level is None):
            raise InputError("give exactly one of threshold and level")
        if level is None:
            threshold = _checks.thresholds("threshold", threshold)
            return Tail(self, Request(threshold, None, None, side, method, _checks.tolerance(rtol)))
        level = _checks.levels("level", level)
        return Tail(self, Request(None, 1 - level, level, side, method, _checks.tolerance(rtol)))

    def given(self, value: float, *, method: str = "auto", rtol: float = RTOL) -> Conditional:
        """Condition on the loss being equal to `value`.

        Parameters
        ----------
        value : float
            A value that the loss can take.
        method : str
            "auto", or for a law that has two routes "mixture" or "fourier".
        rtol : float
            The relative tolerance.

        Returns
        -------
        Conditional
            The model given that.

        Raises
        ------
        InputError
            If an argument breaks a rule, which the message names.

        Examples
        --------
        >>> x = tf.example("danish")
        >>> x.total().given(100).expect(x).round(4)
        array([40.734, 59.266])
        """
        margin, rtol = self._variable.margin(method), _checks.tolerance(rtol)
        y = margin.centred(_checks.number("value", value) - self._variable.constant)
        return Conditional(self, y, method, rtol)

    def value_at_risk(self, level: Any, *, method: str = "auto", rtol: float = RTOL) -> Numbers:
        """Return the least y with ``P(loss ≤ y) ≥ level``.

        Parameters
        ----------
        level : float or array_like
            Levels strictly between 0 and 1. The result has their shape.
        method : str
            "auto", or for a law that has two routes "mixture" or "fourier".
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
        >>> loss = tf.example("danish").total()
        >>> loss.value_at_risk([0.95, 0.99]).round(4)
        array([121.2234, 168.6653])
        """
        level = _checks.levels("level", _given(level))
        return self._quantile(1 - level, level, method, rtol)

    def expected_shortfall(
        self, level: Any, *, method: str = "auto", rtol: float = RTOL
    ) -> Numbers:
        """Return the mean of the worst ``1 − level`` of outcomes.

        Parameters
        ----------
        level : float or array_like
            Levels strictly between 0 and 1. The result has their shape.
        method : str
            "auto", or for a law that has two routes "mixture" or "fourier".
        rtol : float
            The relative tolerance.

        Returns
        -------
        float or ndarray
            The ES; ``inf`` if the tail has no mean.

        Raises
        ------
        InputError
            If an argument breaks a rule, which the message names.
        AccuracyError
            If the result cannot reach its tolerance.

        Examples
        --------
        >>> loss = tf.example("danish").total()
        >>> loss.expected_shortfall([0.95, 0.99]).round(4)
        array([150.6464, 197.2882])
        """
        return self.tail(level=_given(level), method=method, rtol=rtol).mean()

    def ppf(self, p: Any, *, method: str = "auto", rtol: float = RTOL) -> Numbers:
        """Return the least y with ``P(loss ≤ y) ≥ p``.

        Parameters
        ----------
        p : float or array_like
            Probabilities strictly between 0 and 1. The result has their shape.
        method : str
            "auto", or for a law that has two routes "mixture" or "fourier".
        rtol : float
            The relative tolerance.

        Returns
        -------
        float or ndarray
            The quantiles.

        Raises
        ------
        InputError
            If an argument breaks a rule, which the message names.
        AccuracyError
            If the result cannot reach its tolerance.

        Examples
        --------
        >>> loss = tf.example("danish").total()
        >>> round(loss.ppf(0.99), 4)
        168.6653
        """
        p = _checks.levels("p", p)
        return self._quantile(1 - p, p, method, rtol)

    def isf(self, p: Any, *, method: str = "auto", rtol: float = RTOL) -> Numbers:
        """Return the least y with ``P(loss > y) ≤ p``. Unlike ``ppf(1 − p)``, p may be tiny.

        Parameters
        ----------
        p : float or array_like
            Probabilities strictly between 0 and 1. The result has their shape.
        method : str
            "auto", or for a law that has two routes "mixture" or "fourier".
        rtol : float
            The relative tolerance.

        Returns
        -------
        float or ndarray
            The quantiles.

        Raises
        ------
        InputError
            If an argument breaks a rule, which the message names.
        AccuracyError
            If the result cannot reach its tolerance.

        Examples
        --------
        >>> loss = tf.example("danish").total()
        >>> round(loss.isf(1e-100), 4)
        6166.32
        """
        p = _checks.levels("p", p)
        return self._quantile(p, 1 - p, method, rtol)

    def sf(self, y: Any, *, method: str = "auto", rtol: float = RTOL) -> Numbers:
        """Return ``P(loss > y)``.

        Parameters
        ----------
        y : float or array_like
            Thresholds. The result has their shape.
        method : str
            "auto", or for a law that has two routes "mixture" or "fourier".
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
        >>> loss = tf.example("danish").total()
        >>> round(loss.sf(100), 4)
        0.1002
        """
        return self._beyond(y, "upper", method, rtol).probability

    def logsf(self, y: Any, *, method: str = "auto", rtol: float = RTOL) -> Numbers:
        """Return ``log P(loss > y)``, which does not underflow.

        Parameters
        ----------
        y : float or array_like
            Thresholds. The result has their shape.
        method : str
            "auto", or for a law that has two routes "mixture" or "fourier".
        rtol : float
            The relative tolerance.

        Returns
        -------
        float or ndarray
            Their logarithms.

        Raises
        ------
        InputError
            If an argument breaks a rule, which the message names.
        AccuracyError
            If the result cannot reach its tolerance.

        Examples
        --------
        >>> loss = tf.example("danish").total()
        >>> round(loss.logsf(1e5), 4)
        -3793.2675
        """
        return self._beyond(y, "upper", method, rtol).log_probability

    def cdf(self, y: Any, *, method: str = "auto", rtol: float = RTOL) -> Numbers:
        """Return ``P(loss ≤ y)``.

        Parameters
        ----------
        y : float or array_like
            Thresholds. The result has their shape.
        method : str
            "auto", or for a law that has two routes "mixture" or "fourier".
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
        >>> loss = tf.example("danish").total()
        >>> round(loss.cdf(100), 4)
        0.8998
        """
        return self._beyond(y, "lower", method, rtol).probability

    def logcdf(self, y: Any, *, method: str = "auto", rtol: float = RTOL) -> Numbers:
        """Return ``log P(loss ≤ y)``, which does not underflow.

        Parameters
        ----------
        y : float or array_like
            Thresholds. The result has their shape.
        method : str
            "auto", or for a law that has two routes "mixture" or "fourier".
        rtol : float
            The relative tolerance.

        Returns
        -------
        float or ndarray
            Their logarithms.

        Raises
        ------
        InputError
            If an argument breaks a rule, which the message names.
        AccuracyError
            If the result cannot reach its tolerance.

        Examples
        --------
        >>> loss = tf.example("danish").total()
        >>> round(loss.logcdf(100), 4)
        -0.1056
        """
        return self._beyond(y, "lower", method, rtol).log_probability

    def pdf(self, y: Any, *, method: str = "auto", rtol: float = RTOL) -> Numbers:
        """Return the density. It is infinite on an atom.

        Parameters
        ----------
        y : float or array_like
            Thresholds. The result has their shape.
        method : str
            "auto", or for a law that has two routes "mixture" or "fourier".
        rtol : float
            The relative tolerance.

        Returns
        -------
        float or ndarray
            The densities.

        Raises
        ------
        InputError
            If an argument breaks a rule, which the message names.
        AccuracyError
            If the result cannot reach its tolerance.

        Examples
        --------
        >>> loss = tf.example("danish").total()
        >>> round(loss.pdf(100), 4)
        0.0032
        """
        margin, rtol = self._variable.margin(method), _checks.tolerance(rtol)
        y = _checks.thresholds("threshold y", y)
        centred = margin.centred(np.ravel(y) - self._variable.constant)
        logs, errors, _ = margin.log_densities(centred, rtol)
        errors = np.where(logs < UNDERFLOW, 0.0, errors)
        density = Estimate(np.exp(logs), errors, 1.0).checked("the density", rtol)
        return float(density[0]) if isinstance(y, float) else density.reshape(y.shape)

    def mean(self) -> float:
        """Return the mean.

        Returns
        -------
        float
            The mean; ``inf`` or ``-inf`` if one tail is too heavy.

        Raises
        ------
        DivergenceError
            If a moment that this needs does not exist.
        AccuracyError
            If the result cannot reach its tolerance.

        Examples
        --------
        >>> loss = tf.example("danish").total()
        >>> round(loss.mean(), 4)
        54.0756
        """
        found = everything(self._variable.joint).expected(self._expansion.terms)
        return float(found.checked("the conditional mean", RTOL))

    def variance(self) -> float:
        """Return the variance.

        Returns
        -------
        float
            The variance; ``inf`` if it diverges.

        Raises
        ------
        DivergenceError
            If a moment that this needs does not exist.
        AccuracyError
            If the result cannot reach its tolerance.

        Examples
        --------
        >>> loss = tf.example("danish").total()
        >>> round(loss.variance(), 4)
        1203.1617
        """
        return float(self.tail(threshold=-math.inf).variance())

    def stop_loss(self, d: Any, rtol: float = RTOL) -> Numbers:
        """Return ``E[(loss − d)+]``, the stop-loss premium.

        Parameters
        ----------
        d : float or array_like
            Retentions. The result has their shape.
        rtol : float
            The relative tolerance.

        Returns
        -------
        float or ndarray
            The premiums; ``inf`` if the tail has no mean.

        Raises
        ------
        InputError
            If an argument breaks a rule, which the message names.
        AccuracyError
            If the result cannot reach its tolerance.

        Examples
        --------
        >>> loss = tf.example("danish").total()
        >>> loss.stop_loss([100, 150]).round(4)
        array([3.0065, 0.5479])
        """
        from .risk.layer import stop_loss

        d, rtol = _checks.thresholds("retention d", d), _checks.tolerance(rtol)
        found = stop_loss(self._variable, np.ravel(d), rtol).checked("the stop-loss premium", rtol)
        return float(found[0]) if isinstance(d, float) else found.reshape(d.shape)

    def layer(self, attachment: float, limit: float = math.inf) -> Layer:
        """Return the payment ``min((loss − attachment)+, limit)``.

        Parameters
        ----------
        attachment : float
            Where the payments begin.
        limit : float
            The most that is paid: the layer's width.

        Returns
        -------
        Layer
            The payment, with its mean, variance, VaR and ES.

        Raises
        ------
        InputError
            If an argument breaks a rule, which the message names.

        Examples
        --------
        >>> loss = tf.example("danish").total()
        >>> round(loss.layer(100, 50).mean(), 4)
        2.4586
        """
        from .risk.layer import Layer

        return Layer(self, attachment, limit)

    def risk(self, measure: RiskMeasure, *, rtol: float = MEASURE_RTOL) -> float:
        """Return the value of a risk measure.

        Parameters
        ----------
        measure : RiskMeasure
            Such as ``Wang(0.5)`` or ``Expectile(0.99)``.
        rtol : float
            The relative tolerance. The aim is 1e-10 or better even at the default.

        Returns
        -------
        float
            The risk; ``inf`` if it diverges upwards.

        Raises
        ------
        InputError
            If an argument breaks a rule, which the message names.
        DivergenceError
            If a moment that this needs does not exist.
        AccuracyError
            If the result cannot reach its tolerance.

        Examples
        --------
        >>> loss = tf.example("danish").total()
        >>> round(loss.risk(tf.Expectile(0.99)), 4)
        137.2977
        """
        return float(self._measured(measure, False, rtol))

    def contributions(self, measure: RiskMeasure, *, rtol: float = MEASURE_RTOL) -> Array:
        """Return each weighted line's Euler contribution to a risk measure. They sum to `risk`.

        Parameters
        ----------
        measure : RiskMeasure
            Such as ``Wang(0.5)`` or ``Expectile(0.99)``.
        rtol : float
            The relative tolerance. The aim is 1e-10 or better even at the default.

        Returns
        -------
        ndarray, shape (n,)
            In the order of the lines. They are held to `rtol` of their total size.

        Raises
        ------
        InputError
            If an argument breaks a rule, which the message names.
        DivergenceError
            If a moment that this needs does not exist.
        AccuracyError
            If the result cannot reach its tolerance.

        Examples
        --------
        >>> loss = tf.example("danish").total()
        >>> loss.contributions(tf.Wang(0.5)).round(4)
        array([30.1115, 42.419 ])
        """
        return np.asarray(self._measured(measure, True, rtol))

    def _measured(self, measure: RiskMeasure, by_line: bool, rtol: float) -> Numbers:
        from .risk.measures import evaluate

        rtol = _checks.tolerance(rtol)
        found = evaluate(measure, self._variable, by_line, rtol)
        return found.checked("a contribution" if by_line else "the risk", rtol)

    def tail_index(self, side: str = "upper") -> float:
        """Return κ if the tail probability falls like ``y^−κ``, and ``inf`` if it falls faster.

        Parameters
        ----------
        side : str
            "upper" or "lower".

        Returns
        -------
        float
            κ.

        Raises
        ------
        InputError
            If an argument breaks a rule, which the message names.

        Examples
        --------
        >>> loss = tf.GeneralizedHyperbolic.student_t(4, 0, 1.0)[0]
        >>> loss.tail_index()
        4.0
        """
        return self._variable.margin("auto", side).tail_index

    def tail_ratio_limit(self, order: int = 1, side: str = "upper") -> float:
        """Return the limit of ``E[loss^order | tail] / VaR^order`` as the level tends to 1.

        That is ``κ / (κ − order)`` for a tail index κ above `order`, and ``inf`` otherwise.
        Order 1 gives the limit of ES / VaR. A light tail gives 1.

        Parameters
        ----------
        order : int
            The order of the moment, from 1 on.
        side : str
            "upper" or "lower".

        Returns
        -------
        float
            The limit.

        Raises
        ------
        InputError
            If an argument breaks a rule, which the message names.

        Examples
        --------
        >>> loss = tf.GeneralizedHyperbolic.student_t(4, 0, 1.0)[0]
        >>> loss.tail_ratio_limit(2)
        2.0
        """
        order, index = _checks.integer("order", order, 1), self.tail_index(side)
        return 1 / (1 - order / index) if index > order else math.inf


def _given(level: object) -> object:
    if level is None:
        raise InputError("level must lie strictly between 0 and 1, not None")
    return level
