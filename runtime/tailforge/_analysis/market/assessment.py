"""Forecasts beside what happened, and the verdicts on them."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ..._base import checks as _checks
from ..._base import labels as _labels
from ..._base.display import Labelled, Shown
from ..._base.errors import InputError
from ..._base.naming import public
from ..._base.types import Array
from ..many.coverage import coverage_p_value
from . import verdicts


@public
@dataclass(frozen=True, eq=False, repr=False)
class Backtest(Shown):
    """Forecasts, what happened, and the verdicts. Made by `backtest` and `assess`.

    `to_frame` has a row for each forecast.

    Attributes
    ----------
    level : float
        The level of the forecasts.
    losses : ndarray, shape (forecasts,)
        What happened.
    value_at_risk : ndarray, shape (forecasts,)
        The forecasts of VaR.
    expected_shortfall : ndarray, shape (forecasts,), or None
        Those of ES, if there are any.
    converged : ndarray of bool, shape (forecasts,)
        Whether each one's fit converged.
    exceedances : int
        How many losses exceeded VaR.
    expected_exceedances : float
        How many were due.
    p_value : float
        That of Kupiec's test: a small one says that VaR is exceeded too often or too rarely.
    dates : ndarray of datetime64, shape (forecasts,), or None
        Their dates.
    failures : dict
        The reason for each refit that failed, by its date or row.

    Examples
    --------
    >>> test = tf.assess([1.0, 3.0, 0.5, 2.5], 2.0, 0.9)
    >>> test.exceedances, test.zone
    (2, 'yellow')
    """

    level: float
    losses: Array
    value_at_risk: Array
    expected_shortfall: Any
    converged: Array
    exceedances: int
    expected_exceedances: float
    p_value: float
    dates: Array | None = None
    failures: dict[str, str] = field(default_factory=dict)

    @cached_property
    def independence_p_value(self) -> float:
        """The p-value of Christoffersen's test: a small one says that exceedances cluster."""
        return verdicts.independence_p_value(self.losses > self.value_at_risk)

    @cached_property
    def es_p_value(self) -> float | None:
        """The p-value of McNeil and Frey's test: a small one says that ES is too low."""
        if self.expected_shortfall is None:
            return None
        return verdicts.shortfall_p_value(self.losses, self.value_at_risk, self.expected_shortfall)

    @property
    def zone(self) -> str:
        """The Basel traffic light: "green", "yellow" or "red"."""
        return verdicts.zone(self.exceedances, len(self.losses), self.level)

    def _headline(self) -> str:
        shortfall = "" if self.es_p_value is None else f", ES {self.es_p_value:.2g}"
        return (
            f"Backtest at {self.level:g}: {self.exceedances} exceedances in {len(self.losses):,}, "
            f"{self.expected_exceedances:.1f} expected, {self.zone}; p-values: coverage "
            f"{self.p_value:.2g}, independence {self.independence_p_value:.2g}{shortfall}"
        )

    def _labelled(self) -> Labelled:
        columns = {
            "loss": self.losses,
            "value_at_risk": self.value_at_risk,
            "expected_shortfall": self.expected_shortfall,
            "exceeded": self.losses > self.value_at_risk,
            "converged": self.converged,
        }
        index = (
            {"forecast": np.arange(len(self.losses))}
            if self.dates is None
            else {"date": self.dates}
        )
        return Labelled(index, {name: each for name, each in columns.items() if each is not None})


def judged(
    level: float,
    losses: Array,
    forecasts: tuple[Array, Any, Array],
    dates: Array | None,
    failures: dict[str, str],
) -> Backtest:
    """Count the exceedances of some forecasts: VaR, ES, and whether their fits converged."""
    count = int((losses > forecasts[0]).sum())
    coverage = count, len(losses) * (1 - level), coverage_p_value(count, len(losses), level)
    return Backtest(level, losses, *forecasts, *coverage, dates, failures)


def assess(
    losses: Any, value_at_risk: Any, level: float, expected_shortfall: Any = None
) -> Backtest:
    """Put anyone's forecasts to the tests of a backtest.

    Parameters
    ----------
    losses : array_like, shape (rows,), or Series
        What happened, earliest first unless it has dates. A loss is positive.
    value_at_risk : float or array_like, shape (rows,)
        The forecast for each row. A Series is matched by its labels.
    level : float
        The confidence level, strictly between 0 and 1, such as 0.99.
    expected_shortfall : float or array_like, shape (rows,), optional
        The same for ES.

    Returns
    -------
    Backtest
        The verdicts.

    Raises
    ------
    InputError
        If an argument breaks a rule, which the message names.

    Examples
    --------
    >>> losses = np.random.default_rng(0).standard_normal(1000)
    >>> test = tf.assess(losses, 2.326, 0.99, expected_shortfall=2.665)
    >>> test.zone
    'green'
    """
    table = _labels.table("losses", losses, None)
    values, rows = table.values, table.rows
    if values.shape[1] != 1:
        raise InputError(f"losses must be one series, not {values.shape[1]} columns")
    order, dates = table.in_time_order()

    def series(name: str, given: Any) -> Array:
        found = _checks.array(name, _labels.along_rows(name, given, rows, "losses"), infinite=True)
        if found.ndim and found.shape not in ((len(values),), values.shape):
            raise InputError(
                f"{name} must have one forecast for each of the {len(values)} losses, not shape "
                f"{found.shape}"
            )
        return np.broadcast_to(found.ravel(), len(values))[order].copy()

    var = series("value_at_risk", value_at_risk)
    es = None if expected_shortfall is None else series("expected_shortfall", expected_shortfall)
    if es is not None and (es < var).any():
        k = int((es < var).argmax())
        raise InputError(
            "expected_shortfall cannot be below value_at_risk, as it is at "
            f"{k if dates is None else dates[k]}; "
            "losses and both forecasts count a loss as positive"
        )
    return judged(
        _checks.level(level), values[order, 0], (var, es, np.ones(len(var), bool)), dates, {}
    )
