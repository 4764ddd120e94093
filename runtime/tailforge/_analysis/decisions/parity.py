"""Weights under which each line takes a given share of ES.

They are the minimum of ``ES(y) − Σ budget · log y``, rescaled, which Newton's method finds.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.special import expit

from ..._base import checks as _checks
from ..._base.errors import InputError
from ..._base.types import Array
from ..._core.law import Law
from ..._model.joint import Outcomes, joint_of
from ..._numerics.budget import refuse
from .portfolio import Portfolio, line_means, portfolio_of
from .sensitivities import Sensitivities

# A value, its gradient, and a way to get its Hessian.
Risk = Callable[[Array], tuple[float, Array, Callable[[], Array]]]
NO_PARITY = "no weights have these shares of ES: some long-only portfolio has an ES of zero or less"


def risk_parity(law: Law, level: float, budgets: Any = None) -> Portfolio:
    """Return the positive weights, summing to 1, whose contributions to ES follow `budgets`.

    For scenarios, rows then tie at VaR, and the shares hold for one split of that tie.

    Parameters
    ----------
    law : Law
        The joint law of n lines.
    level : float
        The confidence level, strictly between 0 and 1, such as 0.99.
    budgets : array_like, shape (n,), dict or Series, optional
        Positive shares, in any unit. By default all are equal.

    Returns
    -------
    Portfolio
        The weights, with their ES, VaR and mean loss.

    Raises
    ------
    InputError
        If an argument breaks a rule, which the message names.
    AccuracyError
        If the result cannot reach its tolerance.

    Examples
    --------
    >>> x = tf.example("five-stocks")
    >>> tf.risk_parity(x, 0.99).weights.round(3)
    array([0.186, 0.198, 0.219, 0.215, 0.182])
    """
    means, level, joint = line_means(law), _checks.level(level), joint_of(law)
    shares = np.ones(len(law)) if budgets is None else joint.aligned("budgets", budgets, None)
    if shares.min() <= 0:
        raise InputError(
            f"budgets must be positive, but that of {law.names[shares.argmin()]!r} is "
            f"{shares.min():g}"
        )
    shares, alone = (
        shares / shares.sum(),
        np.array([line.expected_shortfall(level) for line in law]),
    )
    if alone.min() <= 0:
        raise InputError(NO_PARITY)
    if (outcomes := joint.outcomes()) is None:
        point = _minimised(partial(_exact, law, level, alone), shares, shares, 1e-9)
    else:
        rows, point = (
            Outcomes(outcomes.values / alone, outcomes.probabilities),
            np.append(shares, 0.0),
        )
        for width in 4.0 ** -np.arange(17):
            point = _minimised(partial(_smoothed, rows, level, width), shares, point, 1e-6)
    weights = point[: len(law)] / alone
    return portfolio_of(law, level, weights / weights.sum(), means)


def _exact(
    law: Law, level: float, units: Array, y: Array
) -> tuple[float, Array, Callable[[], Array]]:
    found = Sensitivities(law, law.total(y / units).tail(level=level, rtol=1e-9), "es")
    return found.value, found.gradient / units, lambda: found.hessian / np.outer(units, units)


def _smoothed(
    rows: Outcomes, level: float, width: float, point: Array
) -> tuple[float, Array, Callable[[], Array]]:
    """Rockafellar and Uryasev's function of the weights and a threshold, with its kinks rounded."""
    values = np.column_stack([rows.values, -np.ones(len(rows.values))])
    excess, masses = values @ point / width, rows.probabilities / (1 - level)
    gradient = (masses * expit(excess)) @ values + np.eye(len(point))[-1]
    value = point[-1] + width * masses @ np.logaddexp(0, excess)
    return (
        value,
        gradient,
        lambda: (values.T * (masses * expit(excess) * expit(-excess))) @ values / width,
    )


def _minimised(risk: Risk, shares: Array, point: Array, tolerance: float) -> Array:
    lines, shares = len(shares), np.pad(shares, (0, len(point) - len(shares)))

    def barrier(x: Array) -> float:
        return float(-shares[:lines] @ np.log(x[:lines]))

    value, gradient, hessian = risk(point)
    for _ in range(200):
        inverse = np.pad(1 / point[:lines], (0, len(point) - lines))
        slope = gradient - shares * inverse
        step = -np.linalg.solve(
            hessian() + np.diag(shares * inverse**2 + 1e-3 * (shares == 0)), slope
        )
        if np.abs(step * inverse).max() < tolerance and -slope @ step < 1e-12:
            return np.asarray(point + step)
        size = min(1.0, 0.9 / max(-(step * inverse).min(), 1e-9))
        while True:
            found = risk(trial := point + size * step)
            if (
                found[0] + barrier(trial)
                <= value + barrier(point) + 1e-4 * size * slope @ step + 1e-13
                or size < 1e-18
            ):
                break
            size /= 2
        point, (value, gradient, hessian) = trial, found
        if point[:lines].max() > 1e9 or value < -1e3:
            raise InputError(NO_PARITY)
    refuse("the search for risk parity did not converge")
