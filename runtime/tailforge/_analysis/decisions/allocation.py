"""Splits capital between lines."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._base import checks as _checks
from ..._base.errors import InputError
from ..._base.types import Array
from ..._core.conditional import Conditional, ask
from ..._core.law import Law, checked_law
from ..._model.event import Event, finite
from ..._model.joint import joint_of, variable_of
from ..._numerics.estimate import Estimate
from .sensitivities import sensitivities

PRINCIPLES = ("es", "var", "tail-covariance")


def allocate(
    law: Law,
    level: float,
    principle: str = "es",
    *,
    weights: Any = None,
    budget: float | None = None,
    rtol: float | None = None,
) -> Array:
    """Return the capital of each line of ``law.total(weights)``.

    ``"es"`` and ``"var"`` are Euler's allocations, which sum to those measures.
    ``"tail-covariance"`` splits ES in proportion to each line's tail covariance with the total.
    With `budget`, the same proportions split that amount instead.

    Parameters
    ----------
    law : Law
        The joint law of n lines.
    level : float
        The confidence level, strictly between 0 and 1, such as 0.99.
    principle : str
        "es", "var" or "tail-covariance".
    weights : array_like, shape (n,), dict or Series, optional
        The weight of each line. One that a dict leaves out is 0, and None is all 1.
    budget : float, optional
        The capital to split. By default the risk measure.
    rtol : float, optional
        A relative tolerance that must be met. Without it, the aim is 1e-10.

    Returns
    -------
    ndarray, shape (n,)
        The capital, in the order of the lines.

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
    >>> x = tf.example("danish")
    >>> tf.allocate(x, 0.99, budget=100).round(4)
    array([38.9637, 61.0363])
    """
    _checks.choice("principle", principle, PRINCIPLES)
    loss = checked_law(law).total(weights)
    if principle == "var":
        held = joint_of(law).weights(variable_of(loss).form)
        shares = held * sensitivities(law, held, level, "var", rtol=rtol).gradient
    else:
        tail = loss.tail(level=_checks.level(level), rtol=rtol)
        shares = tail.contributions(1 if principle == "es" else 2)
        if principle == "tail-covariance" and budget is None:
            budget = tail.mean()
    if budget is None:
        return np.asarray(shares)
    if not abs(finite(shares).sum()) > 1e-6 * np.abs(shares).sum():
        raise InputError(f"the {principle} shares sum to zero, so they give no proportions")
    return np.asarray(_checks.number("budget", budget) * shares / shares.sum())


def allocate_mean_variance(
    law: Law, tail: Conditional, budget: float, risk_aversion: float
) -> Array:
    """Return the capital p, summing to `budget`, that is best by Xu and Mao's criterion.

    It minimises the mean of ``Σ (line − p)²`` in `tail`, plus `risk_aversion` times its variance.
    `tail` may belong to any loss of the same model.

    Parameters
    ----------
    law : Law
        The joint law of n lines.
    tail : Tail
        One tail of a loss of the same model.
    budget : float
        The capital to split.
    risk_aversion : float
        The weight of the variance, from 0 on.

    Returns
    -------
    ndarray, shape (n,)
        The capital, in the order of the lines.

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
    >>> x = tf.example("danish")
    >>> tf.allocate_mean_variance(x, x.total().tail(level=0.99), 200, 0.5).round(4)
    array([ 79.4711, 120.5289])
    """
    if not isinstance(tail, Conditional):
        raise InputError(f"tail must come from loss.tail(...), and is a {type(tail).__name__}")
    joint = joint_of(checked_law(law))
    joint.check_same_model(variable_of(tail).joint)
    budget, aversion = (
        _checks.number("budget", budget),
        _checks.number("risk_aversion", risk_aversion),
    )
    if aversion < 0:
        raise InputError(f"risk_aversion must not be negative, and is {aversion:g}")

    def solve(event: Event) -> Estimate:
        # With D the centred lines and d = p − mean, the criterion is, up to a constant,
        # |d|² + 4 aversion (d' Cov(D) d − d' E[D |D|²]).
        means = finite(event.checked_means(joint))
        matrix, pull = np.eye(len(law)), np.zeros(len(law))
        if aversion:
            matrix += 4 * aversion * event.line_covariance(joint).value
            skews = event.measure.line_skews(joint, means).checked("a third moment", event.rtol)
            pull = 2 * aversion * finite(skews)
        free, spread = np.linalg.solve(matrix, np.column_stack([pull, np.ones(len(law))])).T
        capital = means + free + spread * (budget - means.sum() - free.sum()) / spread.sum()
        return Estimate(capital, 0 * capital, np.abs(capital) + np.abs(means))

    return np.asarray(ask(tail, solve).value)
