"""Exact derivatives of risk measures in the portfolio weights, from conditional moments."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np

from ..._base import checks as _checks
from ..._base import labels as _labels
from ..._base.caching import cached_property
from ..._base.display import Labelled, Shown
from ..._base.errors import InputError, NonUniqueWarning
from ..._base.naming import public
from ..._base.types import Array
from ..._core.conditional import Conditional, event_of
from ..._core.law import Law, checked_law
from ..._core.loss import Loss
from ..._core.tail import Tail, tails_of
from ..._model.event import finite
from ..._model.joint import joint_of, variable_of
from ..._model.measure import Factor, Measure
from ..._numerics.budget import WARNED
from ..._numerics.estimate import Estimate


@public
class Sensitivities(Shown):
    """A risk measure and its derivatives in the weights. Made by `sensitivities`.

    `to_frame` has the weight, the gradient and the contribution of each line.

    Attributes
    ----------
    value : float
        The risk.
    gradient : ndarray, shape (n,)
        Its derivative in each weight.

    Examples
    --------
    >>> x = tf.example("five-stocks")
    >>> found = tf.sensitivities(x, [0.2] * 5, 0.99)
    >>> found.hessian.shape
    (5, 5)
    """

    value: float
    gradient: Array

    def __init__(self, law: Law, tail: Tail, measure: str) -> None:
        self._law, self._tail, self._measure = law, tail, measure
        self._tails = tails = tails_of(tail)
        self._y, self._margin, self._rtol = tails.cut.threshold, tails.margin, tails.rtol
        self.value = tail.mean() if measure == "es" else tail.threshold
        event = tail if measure == "es" else self._at_var
        self.gradient = event.expect(law)

    def __reduce__(self) -> tuple[Any, ...]:
        return Sensitivities, (self._law, self._tail, self._measure)  # never a kernel's address

    def _headline(self) -> str:
        return (
            f"Sensitivities of {self._measure} in {len(self._law)} weights: value {self.value:.6g}"
        )

    def _labelled(self) -> Labelled:
        weights = joint_of(self._law).weights(self._tails.variable.form)
        columns = {
            "weight": weights,
            "gradient": self.gradient,
            "contribution": self.gradient * weights,
        }
        return Labelled({"line": self._law.names}, columns)

    @cached_property
    def _at_var(self) -> Conditional:
        loss = Loss(self._law, self._tails.variable.form)
        return Conditional(loss, self._y, self._tails.request.method, self._rtol)

    @cached_property
    def unique(self) -> bool:
        """Whether the gradient is the only one: false if different outcomes tie at VaR.

        Otherwise it treats the tied outcomes alike. ES has no kink if it takes none of them.
        """
        if not self._margin.has_atom(self._y):
            return True
        strictly_beyond = self._margin.beyond(self._y, self._rtol).probability
        if self._measure == "es" and strictly_beyond >= self._tail.probability * (1 - 1e-12):
            return True
        means = finite(self._at_var.expect(self._law))
        sizes, joint = np.abs(means) + np.abs(self._tail.expect(self._law)), joint_of(self._law)
        # The lines are all fixed there if a total with irregular weights is.
        weights = (
            np.sqrt(np.arange(2, len(sizes) + 2)) / np.where(sizes > 0, sizes, 1.0) / len(sizes)
        )
        total = Factor(joint.form(weights), -float(weights @ means), 2)
        variance, error, _ = event_of(self._at_var).measure.moment([total])
        return bool(variance <= 1e-24 + error + self._margin.has_best_means * 1e-12)

    @cached_property
    def hessian(self) -> Array:
        """The matrix of second derivatives, computed when first asked for.

        With f the density and C the covariance of the lines given that the loss is y, it is
        ``f C / (1 − level)`` for ES and ``−(f C)' / f`` for VaR, both at y = VaR. On an atom the
        measure is locally linear, so it is zero; at a tie it does not exist.
        """
        if not self.unique:
            raise InputError("the Hessian does not exist: different outcomes tie at VaR")
        if self._margin.has_atom(self._y) or len(self._law) == 1:
            return np.zeros((len(self._law),) * 2)
        if self._measure == "var":
            return self._about_means(self._margin.slope(self._y, self._rtol))
        log_density = self._margin.log_density(self._y, self._rtol).checked(
            "the density", self._rtol
        )
        covariance = self._about_means(event_of(self._at_var).measure)
        covariance *= np.exp(log_density - self._tail.log_probability)
        return covariance

    def _about_means(self, measure: Measure) -> Array:
        return _products(self._law, measure, finite(self._at_var.expect(self._law)), self._rtol)

    def is_convex(self) -> bool:
        """Tell whether the Hessian is positive semi-definite, up to its tolerance.

        Returns
        -------
        bool
            The verdict.

        Raises
        ------
        InputError
            If an argument breaks a rule, which the message names.
        AccuracyError
            If the result cannot reach its tolerance.

        Examples
        --------
        >>> x = tf.example("five-stocks")
        >>> found = tf.sensitivities(x, [0.2] * 5, 0.99)
        >>> found.is_convex()
        True
        """
        values = np.linalg.eigvalsh(self.hessian)
        return bool(
            values[0]
            >= -len(values)
            * (WARNED if self._margin.has_best_means else self._rtol)
            * np.abs(values).max()
        )


def _products(law: Law, measure: Measure, centres: Array, rtol: float) -> Array:
    """Return second moments, held to the largest: a line that is the loss has a zero row."""
    found = _as_a_whole(measure.line_products(joint_of(law), centres))
    if not found.holds(rtol) and not measure.has_best_means:
        found = _as_a_whole(measure.products(joint_of(law).forms, centres))
    return np.asarray(finite(found.checked("the Hessian", rtol)))


def _as_a_whole(found: Estimate) -> Estimate:
    return found._replace(scale=np.max(found.scale))


def sensitivities(
    law: Law,
    weights: Any,
    level: float,
    measure: str = "es",
    *,
    method: str = "auto",
    rtol: float | None = None,
) -> Sensitivities:
    """Return ES or, with ``measure="var"``, VaR of ``law.total(weights)``, with its derivatives.

    Warns with `NonUniqueWarning` if a tie between scenarios makes the gradient one of many.

    Parameters
    ----------
    law : Law
        The joint law of n lines.
    weights : array_like, shape (n,), dict or Series
        The weight of each line. One that a dict leaves out is 0, and None is all 1.
    level : float
        The confidence level, strictly between 0 and 1, such as 0.99.
    measure : str
        "es" or "var".
    method : str
        "auto", or for a law that has two routes "mixture" or "fourier".
    rtol : float, optional
        A relative tolerance that must be met. Without it, the aim is 1e-10.

    Returns
    -------
    Sensitivities
        The value, the gradient and, when it is asked for, the Hessian.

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
    >>> x = tf.example("five-stocks")
    >>> found = tf.sensitivities(x, [0.2] * 5, 0.99)
    >>> found.gradient.round(4)
    array([4.7999, 4.4578, 3.9892, 4.0835, 4.9179])
    """
    _checks.choice("measure", measure, ("es", "var"))
    tail = (
        checked_law(law).total(weights).tail(level=_checks.level(level), method=method, rtol=rtol)
    )
    found = Sensitivities(law, tail, measure)
    if not found.unique:
        message = (
            "different outcomes tie at VaR, so the gradient is not unique; this one averages them"
        )
        warnings.warn(message, NonUniqueWarning, stacklevel=2)
    return found


def tail_probability_gradient(
    law: Law, weights: Any, threshold: float, *, rtol: float | None = None
) -> Array:
    """Return the gradient of ``P(loss > threshold)``: the density times the lines' means there.

    Parameters
    ----------
    law : Law
        The joint law of n lines.
    weights : array_like, shape (n,), dict or Series
        The weight of each line. One that a dict leaves out is 0, and None is all 1.
    threshold : float
        A value of the total.
    rtol : float, optional
        A relative tolerance that must be met. Without it, the aim is 1e-10.

    Returns
    -------
    ndarray, shape (n,)
        The gradient.

    Raises
    ------
    InputError
        If an argument breaks a rule, which the message names.
    AccuracyError
        If the result cannot reach its tolerance.

    Examples
    --------
    >>> x = tf.example("five-stocks")
    >>> tf.tail_probability_gradient(x, [0.2] * 5, 3.0).round(4)
    array([0.047 , 0.0439, 0.0385, 0.0402, 0.0476])
    """
    loss, threshold, density = _crossing(law, weights, threshold, rtol)
    if not density:
        return np.zeros(len(law))
    return np.asarray(density * loss.given(threshold, rtol=rtol).expect(law))


def tail_probability_hessian(
    law: Law, weights: Any, threshold: float, *, rtol: float | None = None
) -> Array:
    """Return the Hessian of ``P(loss > y)`` in the weights: ``−∂(f E[X X' | loss = y]) / ∂y``.

    Parameters
    ----------
    law : Law
        The joint law of n lines.
    weights : array_like, shape (n,), dict or Series
        The weight of each line. One that a dict leaves out is 0, and None is all 1.
    threshold : float
        A value of the total.
    rtol : float, optional
        A relative tolerance that must be met. Without it, the aim is 1e-10.

    Returns
    -------
    ndarray, shape (n, n)
        The Hessian.

    Raises
    ------
    InputError
        If an argument breaks a rule, which the message names.
    AccuracyError
        If the result cannot reach its tolerance.

    Examples
    --------
    >>> x = tf.example("five-stocks")
    >>> tf.tail_probability_hessian(x, [0.2] * 5, 3.0).shape
    (5, 5)
    """
    loss, threshold, density = _crossing(law, weights, threshold, rtol := _checks.tolerance(rtol))
    if not density:
        return np.zeros((len(law),) * 2)
    margin = variable_of(loss).margin()
    slope = margin.slope(margin.centred(threshold), rtol)
    return np.asarray(density * _products(law, slope, np.zeros(len(law)), rtol))


def _crossing(
    law: Law, weights: Any, threshold: float, rtol: float | None
) -> tuple[Loss, float, float]:
    """Return the loss, the checked threshold, and the density of crossing it."""
    loss, threshold = checked_law(law).total(weights), _checks.number("threshold", threshold)
    margin = variable_of(loss).margin()
    if margin.has_atom(margin.centred(threshold)):
        raise InputError("the tail probability jumps at this threshold, so it has no gradient")
    return (
        loss,
        threshold,
        0.0 if joint_of(law).outcomes() else float(loss.pdf(threshold, rtol=rtol)),
    )


def risk_measure_gradient(
    law: Law,
    weights: Any,
    threshold: float,
    *,
    probability_gradient: Any = None,
    stop_loss_gradient: Any = None,
    rtol: float | None = None,
) -> Array:
    """Return the gradient of any risk measure ρ of a continuous loss L: Gankhuu's Proposition 2.

    Let ``H = L − ρ`` and ``t = threshold − ρ``. The formula needs one fact about ρ, the gradient
    in the weights, with t held fixed, of one of these:

    - ``P(H > t)``, as `probability_gradient`. It is zero for VaR, at ``threshold = VaR``.
    - ``E[(H − t)₊]``, as `stop_loss_gradient`. It is zero for ES, at ``threshold = VaR``.

    Parameters
    ----------
    law : Law
        The joint law of n lines.
    weights : array_like, shape (n,), dict or Series
        The weight of each line. One that a dict leaves out is 0, and None is all 1.
    threshold : float
        A value of the total.
    probability_gradient : float or array_like, shape (n,), optional
        The gradient of ``P(H > t)``.
    stop_loss_gradient : float or array_like, shape (n,), optional
        The gradient of ``E[(H − t)₊]``, instead.
    rtol : float, optional
        A relative tolerance that must be met. Without it, the aim is 1e-10.

    Returns
    -------
    ndarray, shape (n,)
        The gradient.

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
    >>> x = tf.example("five-stocks")
    >>> w = [0.2] * 5
    >>> var = x.total(w).value_at_risk(0.99)
    >>> tf.risk_measure_gradient(x, w, var, stop_loss_gradient=0).round(4)
    array([4.7999, 4.4578, 3.9892, 4.0835, 4.9179])
    """
    if (probability_gradient is None) == (stop_loss_gradient is None):
        raise InputError("give exactly one of probability_gradient and stop_loss_gradient")
    loss, threshold = checked_law(law).total(weights), _checks.number("threshold", threshold)
    if stop_loss_gradient is None:
        name, given = "probability_gradient", probability_gradient
        event, mass = loss.given(threshold, rtol=rtol), loss.pdf(threshold, rtol=rtol)
    else:
        name, given = "stop_loss_gradient", stop_loss_gradient
        event = tail = loss.tail(threshold=threshold, rtol=rtol)
        mass = tail.probability
    correction = (
        _checks.number(name, given) if np.isscalar(given) else joint_of(law).aligned(name, given)
    )
    return np.asarray(event.expect(law) - correction / mass)


def risk_measure_hessian(
    law: Law,
    weights: Any,
    threshold: float,
    *,
    probability_gradient: Any,
    stop_loss_hessian: Any,
    rtol: float | None = None,
) -> Array:
    """Return the Hessian of any risk measure ρ of a continuous loss L: Gankhuu's equation 3.14.

    With H and t as in `risk_measure_gradient`, it needs two facts about ρ, both with t held
    fixed: the gradient g of ``P(H > t)``, and the Hessian of ``E[(H − t)₊]``. For ES at
    ``threshold = VaR`` the latter is ``g g' / f``, so the two cancel and zeros serve for both.

    Parameters
    ----------
    law : Law
        The joint law of n lines.
    weights : array_like, shape (n,), dict or Series
        The weight of each line. One that a dict leaves out is 0, and None is all 1.
    threshold : float
        A value of the total.
    probability_gradient : float or array_like, shape (n,)
        The gradient of ``P(H > t)``.
    stop_loss_hessian : float or array_like, shape (n, n)
        The Hessian of ``E[(H − t)₊]``.
    rtol : float, optional
        A relative tolerance that must be met. Without it, the aim is 1e-10.

    Returns
    -------
    ndarray, shape (n, n)
        The Hessian.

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
    >>> x = tf.example("five-stocks")
    >>> w = [0.2] * 5
    >>> var = x.total(w).value_at_risk(0.99)
    >>> tf.risk_measure_hessian(x, w, var, probability_gradient=0, stop_loss_hessian=0).shape
    (5, 5)
    """
    loss, threshold, density = _crossing(law, weights, threshold, rtol := _checks.tolerance(rtol))
    if not density:
        raise InputError("the loss must have a positive density at threshold")
    size, g, second = len(law), probability_gradient, stop_loss_hessian
    g = joint_of(law).aligned("probability_gradient", np.full(size, g) if np.isscalar(g) else g)
    second = np.full((size, size), second) if np.isscalar(second) else second
    second = _labels.in_order("stop_loss_hessian", second, law.names, is_matrix=True)
    second = _checks.symmetric("stop_loss_hessian", second, size)
    event = loss.given(threshold, rtol=rtol)
    covariance = (
        _products(law, event_of(event).measure, finite(event.expect(law)), rtol) if size > 1 else 0
    )
    curvature = density * covariance + np.outer(g, g) / density - second
    return np.asarray(curvature / loss.sf(threshold, rtol=rtol))
