"""One scalar loss, and its distribution."""

from __future__ import annotations

import math
import numbers
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base import checks as _checks
from .._base.errors import InputError
from .._base.naming import public
from .._base.types import Array, Numbers, Reduced
from .._model.event import everything
from .._model.form import Form
from .._model.joint import Linear, Lines, Variable, joint_of, variable_of
from .._model.measure import Factor
from .._model.tails import Request
from .._numerics.budget import UNDERFLOW, judge_curve
from .._numerics.estimate import Estimate
from .conditional import Conditional
from .polynomial import Arithmetic, Expansion
from .tail import Tail, log_probability_of, probability_of, threshold_of

if TYPE_CHECKING:
    from .layers.layer import Layer
    from .risk.measures import RiskMeasure
    from .treaties.law import Reinsured
    from .treaties.terms import Treaty


@public
class Loss(Arithmetic, Linear):
    """A linear function of a law's lines, plus a constant. Large is bad.

    Thresholds and levels are scalars or arrays. A result holds to `rtol`, or `AccuracyError` is
    raised. Without `rtol`, an error bound above 1e-5 gives an `AccuracyWarning`, and one above 1e-2
    the error. `method` picks a route, for laws that have two.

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

    def _on(self, law: Lines) -> Loss:
        """Return the same loss in the slices that another one is made of."""
        own = joint_of(law).restated(self._variable)
        return Loss(law, own.form, own.constant)

    def __repr__(self) -> str:
        if self._variable.joint.is_sliced:
            return "<Loss made of layers>"
        if self._variable.joint.condition is not None:
            return "<Loss under an event>"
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
            if own.joint.identity != added.joint.identity and (
                found := own.joint.sum_with(own, added) or added.joint.sum_with(added, own)
            ):
                return found
            own.joint.check_same_model(added.joint)
            added.joint.check_same_model(own.joint)
            law = self._law if own.joint.is_sliced else law_of(other)
            first, second = (joint_of(law).restated(each) for each in (own, added))
            return Loss(
                law if joint_of(law).is_sliced else self._law,
                first.form + second.form,
                first.constant + second.constant,
            )
        if isinstance(other, numbers.Real):
            return Loss(self._law, own.form, own.constant + _checks.number("a shift", other))
        return super().__add__(other)

    def __mul__(self, other: Any) -> Any:
        if isinstance(other, numbers.Real):
            own, factor = self._variable, _checks.number("a weight", other)
            return Loss(self._law, own.form * factor, own.constant * factor)
        return super().__mul__(other)

    def _beyond(self, y: Any, side: str, method: str, rtol: float | None) -> Tail:
        y, rtol = _checks.thresholds("threshold y", y), _checks.tolerance(rtol)
        return Tail(self, Request(y, None, None, side, method, rtol, closed=side == "lower"))

    def _quantile(
        self, share: Numbers, rest: Numbers, method: str, rtol: float | None, return_error: bool
    ) -> Numbers:
        request = Request(
            None, share, rest, "upper", method, _checks.tolerance(rtol), quantiles_only=True
        )
        return _as_asked(threshold_of(Tail(self, request)), return_error)

    def tail(
        self,
        *,
        threshold: Any = None,
        level: Any = None,
        side: str = "upper",
        method: str = "auto",
        rtol: float | None = None,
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
            "auto", or a route: "grid" or "contour" for a sum, "mixture" or "fourier" for a mixture.
        rtol : float, optional
            A relative tolerance that must be met. Without it, the aim is 1e-10.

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

    def given(
        self, value: float, *, method: str = "auto", rtol: float | None = None
    ) -> Conditional:
        """Condition on the loss being equal to `value`.

        Parameters
        ----------
        value : float
            A value that the loss can take.
        method : str
            "auto", or a route: "grid" or "contour" for a sum, "mixture" or "fourier" for a mixture.
        rtol : float, optional
            A relative tolerance that must be met. Without it, the aim is 1e-10.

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

    def under(self, event: Conditional) -> Loss:
        """Return this loss given an event about the same model. Its VaR is CoVaR, and its ES CoES.

        Parameters
        ----------
        event : Tail or Conditional
            One tail of a loss, or one value of it.

        Returns
        -------
        Loss
            Its tails are conditioned on both events. It adds only to others under the same event.

        Raises
        ------
        InputError
            If the law is not a normal mixture, a Wishart law or process, scenarios, a `Compound`
            law or a `coupled` one. Any law serves for a loss under one of its own tails.

        Examples
        --------
        >>> x = tf.GeneralizedHyperbolic.normal([0, 0], [[1, 0.6], [0.6, 1]])
        >>> round(x[1].under(x[0].given(2)).value_at_risk(0.5), 9)
        1.2
        """
        from .layers.joint import Slices
        from .under import Under

        own, law = self._variable, self._law
        if isinstance(law, Slices):
            assert isinstance(law.base, Loss)
            return Loss(Slices(law.base.under(event)), own.form, own.constant)
        found = Loss(Under(law, event), own.form, own.constant)
        variable_of(found).margin()  # so that a law which does not serve says so at once
        return found

    def value_at_risk(
        self,
        level: Any,
        *,
        method: str = "auto",
        rtol: float | None = None,
        return_error: bool = False,
    ) -> Numbers:
        """Return the least y with ``P(loss ≤ y) ≥ level``.

        Parameters
        ----------
        level : float or array_like
            Levels strictly between 0 and 1. The result has their shape.
        method : str
            "auto", or a route: "grid" or "contour" for a sum, "mixture" or "fourier" for a mixture.
        rtol : float, optional
            A relative tolerance that must be met. Without it, the aim is 1e-10.
        return_error : bool
            Whether to return, as a pair, a bound on the absolute error too.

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
        return self._quantile(1 - level, level, method, rtol, return_error)

    def expected_shortfall(
        self,
        level: Any,
        *,
        method: str = "auto",
        rtol: float | None = None,
        return_error: bool = False,
    ) -> Numbers:
        """Return the mean of the worst ``1 − level`` of outcomes.

        Parameters
        ----------
        level : float or array_like
            Levels strictly between 0 and 1. The result has their shape.
        method : str
            "auto", or a route: "grid" or "contour" for a sum, "mixture" or "fourier" for a mixture.
        rtol : float, optional
            A relative tolerance that must be met. Without it, the aim is 1e-10.
        return_error : bool
            Whether to return, as a pair, a bound on the absolute error too.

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
        return self.tail(level=_given(level), method=method, rtol=rtol).mean(
            return_error=return_error
        )

    def ppf(
        self, p: Any, *, method: str = "auto", rtol: float | None = None, return_error: bool = False
    ) -> Numbers:
        """Return the least y with ``P(loss ≤ y) ≥ p``.

        Parameters
        ----------
        p : float or array_like
            Probabilities strictly between 0 and 1. The result has their shape.
        method : str
            "auto", or a route: "grid" or "contour" for a sum, "mixture" or "fourier" for a mixture.
        rtol : float, optional
            A relative tolerance that must be met. Without it, the aim is 1e-10.
        return_error : bool
            Whether to return, as a pair, a bound on the absolute error too.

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
        return self._quantile(1 - p, p, method, rtol, return_error)

    def isf(
        self, p: Any, *, method: str = "auto", rtol: float | None = None, return_error: bool = False
    ) -> Numbers:
        """Return the least y with ``P(loss > y) ≤ p``. Unlike ``ppf(1 − p)``, p may be tiny.

        Parameters
        ----------
        p : float or array_like
            Probabilities strictly between 0 and 1. The result has their shape.
        method : str
            "auto", or a route: "grid" or "contour" for a sum, "mixture" or "fourier" for a mixture.
        rtol : float, optional
            A relative tolerance that must be met. Without it, the aim is 1e-10.
        return_error : bool
            Whether to return, as a pair, a bound on the absolute error too.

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
        return self._quantile(p, 1 - p, method, rtol, return_error)

    def sf(
        self, y: Any, *, method: str = "auto", rtol: float | None = None, return_error: bool = False
    ) -> Numbers:
        """Return ``P(loss > y)``.

        Parameters
        ----------
        y : float or array_like
            Thresholds. The result has their shape.
        method : str
            "auto", or a route: "grid" or "contour" for a sum, "mixture" or "fourier" for a mixture.
        rtol : float, optional
            A relative tolerance that must be met. Without it, the aim is 1e-10.
        return_error : bool
            Whether to return, as a pair, a bound on the absolute error too.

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
        return _as_asked(probability_of(self._beyond(y, "upper", method, rtol)), return_error)

    def logsf(
        self, y: Any, *, method: str = "auto", rtol: float | None = None, return_error: bool = False
    ) -> Numbers:
        """Return ``log P(loss > y)``, which does not underflow.

        Parameters
        ----------
        y : float or array_like
            Thresholds. The result has their shape.
        method : str
            "auto", or a route: "grid" or "contour" for a sum, "mixture" or "fourier" for a mixture.
        rtol : float, optional
            A relative tolerance that must be met. Without it, the aim is 1e-10.
        return_error : bool
            Whether to return, as a pair, a bound on the absolute error too.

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
        return _as_asked(log_probability_of(self._beyond(y, "upper", method, rtol)), return_error)

    def cdf(
        self, y: Any, *, method: str = "auto", rtol: float | None = None, return_error: bool = False
    ) -> Numbers:
        """Return ``P(loss ≤ y)``.

        Parameters
        ----------
        y : float or array_like
            Thresholds. The result has their shape.
        method : str
            "auto", or a route: "grid" or "contour" for a sum, "mixture" or "fourier" for a mixture.
        rtol : float, optional
            A relative tolerance that must be met. Without it, the aim is 1e-10.
        return_error : bool
            Whether to return, as a pair, a bound on the absolute error too.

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
        return _as_asked(probability_of(self._beyond(y, "lower", method, rtol)), return_error)

    def logcdf(
        self, y: Any, *, method: str = "auto", rtol: float | None = None, return_error: bool = False
    ) -> Numbers:
        """Return ``log P(loss ≤ y)``, which does not underflow.

        Parameters
        ----------
        y : float or array_like
            Thresholds. The result has their shape.
        method : str
            "auto", or a route: "grid" or "contour" for a sum, "mixture" or "fourier" for a mixture.
        rtol : float, optional
            A relative tolerance that must be met. Without it, the aim is 1e-10.
        return_error : bool
            Whether to return, as a pair, a bound on the absolute error too.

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
        return _as_asked(log_probability_of(self._beyond(y, "lower", method, rtol)), return_error)

    def pdf(
        self, y: Any, *, method: str = "auto", rtol: float | None = None, return_error: bool = False
    ) -> Numbers:
        """Return the density. It is infinite on an atom.

        On a curve of a book of claims, a valley that is lost in rounding is 0, with a warning.

        Parameters
        ----------
        y : float or array_like
            Thresholds. The result has their shape.
        method : str
            "auto", or a route: "grid" or "contour" for a sum, "mixture" or "fourier" for a mixture.
        rtol : float, optional
            A relative tolerance that must be met. Without it, the aim is 1e-10.
        return_error : bool
            Whether to return, as a pair, a bound on the absolute error too.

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
        if margin.engine == "grid":
            judge_curve(logs, errors, rtol)
        else:
            Estimate(logs, errors, 1.0).checked("the density", rtol)
        density = np.exp(logs)
        slack = np.where(np.isinf(density), 0.0, errors.clip(max=1.0)) * np.nan_to_num(density)
        density[np.isinf(errors)] = 0.0
        return _as_asked(_shaped(y, density, slack), return_error)

    def mean(self, *, rtol: float | None = None, return_error: bool = False) -> Numbers:
        """Return the mean.

        Parameters
        ----------
        rtol : float, optional
            A relative tolerance that must be met. Without it, the aim is 1e-10.
        return_error : bool
            Whether to return, as a pair, a bound on the absolute error too.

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
        rtol = _checks.tolerance(rtol)
        found = everything(self._variable.joint, rtol).expected(self._expansion.terms)
        return _as_asked((float(found.checked("the mean", rtol)), found.error), return_error)

    def variance(self, *, rtol: float | None = None, return_error: bool = False) -> Numbers:
        """Return the variance.

        Parameters
        ----------
        rtol : float, optional
            A relative tolerance that must be met. Without it, the aim is 1e-10.
        return_error : bool
            Whether to return, as a pair, a bound on the absolute error too.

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
        return self.tail(threshold=-math.inf, rtol=rtol).variance(return_error=return_error)

    def stop_loss(
        self, d: Any, rtol: float | None = None, *, return_error: bool = False
    ) -> Numbers:
        """Return ``E[(loss − d)+]``, the stop-loss premium.

        Parameters
        ----------
        d : float or array_like
            Retentions. The result has their shape.
        rtol : float, optional
            A relative tolerance that must be met. Without it, the aim is 1e-10.
        return_error : bool
            Whether to return, as a pair, a bound on the absolute error too.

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
        d, rtol = _checks.thresholds("retention d", d), _checks.tolerance(rtol)
        margin = self._variable.margin()
        found = margin.premiums(margin.centred(np.ravel(d) - self._variable.constant), rtol)
        premiums = found.checked("the stop-loss premium", rtol)
        return _as_asked(_shaped(d, premiums, found.error), return_error)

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
            The payment, which is a loss.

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
        from .layers.layer import Layer

        return Layer(self, attachment, limit)

    def reinsure(self, *treaties: Treaty) -> Reinsured:
        """Split the loss into its net and what each treaty pays.

        Parameters
        ----------
        *treaties : ExcessOfLoss, QuotaShare or StopLoss
            Each applies to what those before it leave. Successive `ExcessOfLoss` covers form a
            tower on the same claim, and need a compound law or an independent sum of them.

        Returns
        -------
        Reinsured
            A new model, whose lines are "net" and the treaties' names.

        Raises
        ------
        InputError
            If the treaties do not fit together, or do not fit the law. The message names them.

        Examples
        --------
        >>> law = tf.example("danish")[0].reinsure(tf.QuotaShare(0.25))
        >>> round(law["net"].mean() / law.total().mean(), 6)
        0.75
        """
        from .treaties.law import Reinsured

        return Reinsured(self, treaties)

    def risk(
        self, measure: RiskMeasure, *, rtol: float | None = None, return_error: bool = False
    ) -> Numbers:
        """Return the value of a risk measure.

        Parameters
        ----------
        measure : RiskMeasure
            Such as ``Wang(0.5)`` or ``Expectile(0.99)``.
        rtol : float, optional
            A relative tolerance that must be met. Without it, the aim is 1e-10.
        return_error : bool
            Whether to return, as a pair, a bound on the absolute error too.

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
        value, error = self._measured(measure, False, rtol)
        return _as_asked((float(value), float(error)), return_error)

    def contributions(
        self, measure: RiskMeasure, *, rtol: float | None = None, return_error: bool = False
    ) -> Numbers:
        """Return each weighted line's Euler contribution to a risk measure. They sum to `risk`.

        Parameters
        ----------
        measure : RiskMeasure
            Such as ``Wang(0.5)`` or ``Expectile(0.99)``.
        rtol : float, optional
            A relative tolerance that must be met. Without it, the aim is 1e-10.
        return_error : bool
            Whether to return, as a pair, a bound on the absolute error too.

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
        value, error = np.broadcast_arrays(*self._measured(measure, True, rtol))
        return _as_asked((value.copy(), error.copy()), return_error)

    def _measured(
        self, measure: RiskMeasure, by_line: bool, rtol: float | None
    ) -> tuple[Numbers, Numbers]:
        from .risk.measures import evaluate

        rtol = _checks.tolerance(rtol)
        found = evaluate(measure, self._variable, by_line, rtol)
        return found.checked("a contribution" if by_line else "the risk", rtol), found.error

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


def law_of(loss: Loss) -> Lines:
    """Return the law that a loss is made from."""
    return loss._law


def _as_asked(found: tuple[Numbers, Numbers], return_error: bool) -> Numbers:
    value, error = found
    return (value, error if np.ndim(error) else float(error)) if return_error else value


def _shaped(given: Numbers, values: Array, errors: Array) -> tuple[Numbers, Numbers]:
    if isinstance(given, float):
        return float(values[0]), float(errors[0])
    return values.reshape(given.shape), errors.reshape(given.shape)


def _given(level: object) -> object:
    if level is None:
        raise InputError("level must lie strictly between 0 and 1, not None")
    return level
