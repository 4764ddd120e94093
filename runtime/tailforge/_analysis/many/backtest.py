"""Refits a model on a rolling window, and checks its VaR on what came next."""

from __future__ import annotations

import math
import warnings
from concurrent.futures import Executor
from typing import Any, NamedTuple

import numpy as np

from ..._base import checks as _checks
from ..._base import jobs
from ..._base import labels as _labels
from ..._base.errors import ConvergenceWarning, InputError, TailforgeError
from ..._base.types import Array
from ..._laws.scenarios.law import Scenarios
from ..._model.joint import variable_of
from ..._tables.table import Table
from ..fitting import FILTERS, MODELS
from ..fitting.fit import fit_quietly
from ..market.assessment import Backtest, judged
from ..market.forecast import pool_of, sums
from ..market.volatility import Filter

PATHS = 40_000  # for each period of a horizon, which leave about 1% of error in a 99% VaR


class _Forecast(NamedTuple):
    """The risk of a row, or with a filter that of its residual. The filter began at row `first`."""

    value_at_risk: float
    expected_shortfall: float
    converged: bool
    first: int
    filter: Filter | None = None
    pool: Array | None = None  # of its residuals, if there is a horizon

    def rows(self, totals: Array, starts: range, level: float) -> Array:
        """Return VaR, ES and convergence from some rows on. The filter takes in each row before."""
        risks, horizon = np.tile(self[:2], (len(starts), 1)), starts.step
        if self.filter:
            deviations = self.filter.deviations(totals[self.first : starts[-1]])
            deviations = deviations[np.subtract(starts, self.first)]
            if self.pool is not None:
                picks = np.random.default_rng(starts[0]).integers(
                    self.pool.size, size=(horizon, PATHS)
                )
                draws = (
                    sums(self.pool, self.filter.recursion(x)[None], picks)[0] for x in deviations
                )
                tails = (Scenarios(each)[0].tail(level=level) for each in draws)
                risks = np.array([(each.threshold, each.mean()) for each in tails])
            risks = horizon * self.filter.mean + deviations[:, None] * risks
        return np.column_stack([risks, np.full(len(risks), self.converged)])


class _Method(NamedTuple):
    model: str
    symmetric: bool
    volatility: str | None
    names: tuple[str, ...]
    weights: Array
    level: float
    horizon: int


def backtest(
    data: Any,
    model: str,
    level: float,
    *,
    window: int,
    refit_every: int = 1,
    weights: Any = None,
    symmetric: bool = False,
    volatility: str | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
    horizon: int = 1,
) -> Backtest:
    """Forecast each row's VaR and ES from a fit to the `window` rows before it.

    With `volatility`, the total is filtered, and between refits the filter takes in each new row.
    Where a window cannot be fitted, the last good fit serves on; before the first, the window's
    own scenarios do. `ConvergenceWarning` and `failures` report that.

    Parameters
    ----------
    data : array_like, shape (rows, n), data frame or Table
        Losses, earliest first unless they have dates.
    model : str
        One of `fit`'s for one period, or "scenarios" for the window itself.
    level : float
        The confidence level, strictly between 0 and 1, such as 0.99.
    window : int
        The rows in each fit.
    refit_every : int
        The rows that each fit serves.
    weights : array_like, shape (n,), dict or Series, optional
        The weight of each line. One that a dict leaves out is 0, and None is all 1.
    symmetric : bool
        Whether to hold the skew at zero.
    volatility : str, optional
        "garch", "gjr-garch" or "ewma", to filter changing volatility out first.
    executor : concurrent.futures.Executor, optional
        Where to run the jobs. By default they run in this process.
    progress : bool, optional
        Whether to show a progress bar. By default a terminal gets one.
    horizon : int
        The rows in each period, whose sum is forecast as `Fit.forecast` does. Periods do not
        overlap, and each is dated by its first row. A refit waits for the start of one.

    Returns
    -------
    Backtest
        The forecasts, and the verdicts on them.

    Raises
    ------
    InputError
        If an argument breaks a rule, which the message names.

    Examples
    --------
    >>> losses = tf.example("five-stocks").sample(400, rng=0)
    >>> test = tf.backtest(losses, "normal", 0.95, window=200, refit_every=100)
    >>> len(test.losses), round(test.expected_exceedances)
    (200, 10)
    """
    _checks.choice("model", model, (*MODELS, "scenarios"))
    if volatility is not None:
        _checks.choice("volatility", volatility, FILTERS)
    (history, dates), level = _in_time_order(data), _checks.level(level)
    window, stride = (
        _checks.integer("window", window, 1),
        _checks.integer("refit_every", refit_every, 1),
    )
    table, held = history.values, variable_of(history.total(weights)).form.coefficients
    horizon = _checks.integer("horizon", horizon, 1)
    if window + horizon > len(table):
        spare = f" by a horizon of {horizon}" * (horizon > 1)
        raise InputError(
            f"window must be shorter than the {len(table)} rows of data{spare}, not {window}"
        )
    stride, stop = horizon * math.ceil(stride / horizon), len(table) - horizon + 1
    ends = range(window, stop, stride)
    method = _Method(model, symmetric, volatility, history.names, held, level, horizon)
    work = [(table[end - window : end], end - window, method) for end in ends]
    places = [f"row {end}" if dates is None else str(dates[end]) for end in ends]
    found = jobs.run(_attempt, work, executor, progress)
    failures = {
        place: str(each) for place, each in zip(places, found) if isinstance(each, Exception)
    }
    if len(failures) == len(found):
        raise InputError(f"no window can be fitted; the one before {places[0]}: {found[0]}")
    forecasts, last, totals = [], None, (table * held).sum(axis=1)
    for each, end, (rows, first, _) in zip(found, ends, work):
        if isinstance(each, _Forecast):
            last = each
        else:
            each = last or _forecast(
                rows, first, method._replace(model="scenarios", volatility=None)
            )
            each = each._replace(converged=False)
        forecasts.append(each.rows(totals, range(end, min(end + stride, stop), horizon), level))
    _warn(failures, sum(isinstance(each, _Forecast) and not each.converged for each in found))
    var, es, converged = np.concatenate(forecasts).T
    dates = dates if dates is None else dates[window:stop:horizon]
    losses = totals[window : window + horizon * len(var)].reshape(-1, horizon).sum(axis=1)
    return judged(level, losses, (var, es, converged > 0), dates, failures)


def _in_time_order(data: Any) -> tuple[Scenarios, Array | None]:
    if isinstance(data, Table):
        data._check_equally_likely()
        if not data.in_time_order:
            warnings.warn(
                "the rows have no dates, so the first is taken to be the earliest", stacklevel=3
            )
    table = _labels.table("data", data, None)
    order, dates = table.in_time_order()
    return Scenarios(table.values[order], names=table.columns), dates


def _warn(failures: dict[str, str], unconverged: int) -> None:
    messages = [f"{unconverged} of the fits did not converge"] * bool(unconverged)
    if failures:
        listed = ", ".join(list(failures)[:10]) + ", ..." * (len(failures) > 10)
        messages.append(
            f"{len(failures)} of the windows could not be fitted, so the last good fit served for "
            f"{listed} (or, before any, the window's own scenarios): "
            f"{next(iter(failures.values()))}"
        )
    for message in messages:
        warnings.warn(message, ConvergenceWarning, stacklevel=3)


def _attempt(*arguments: Any) -> _Forecast | TailforgeError:
    try:
        return _forecast(*arguments)
    except TailforgeError as error:
        return error


def _forecast(table: Array, first: int, method: _Method) -> _Forecast:
    model, symmetric, volatility, names, weights, level, horizon = method
    found = None
    if volatility:  # of the total, which is all that a fit's total depends on
        found = Filter.fitted(totals := (table * weights).sum(axis=1), volatility)
        table, names, weights = found.residuals(totals)[:, None], ("total",), np.ones(1)
    fitted = None if model == "scenarios" else fit_quietly(table, model, symmetric, names)
    law, converged = (
        fitted.law if fitted else Scenarios(table),
        all(x.converged for x in (fitted, found) if x),
    )
    if found and horizon > 1:
        pool = pool_of(law, np.ones(1), np.random.default_rng(0))
        return _Forecast(math.nan, math.nan, converged, first, found, pool)
    if horizon > 1:
        law = fitted.law.transform(weights) if fitted else Scenarios(table @ weights)
        weights = np.ones(1)
    loss = (law if horizon == 1 else law.over(horizon)).total(weights)
    tail = loss.tail(level=level, rtol=None if horizon == 1 else 1e-4)
    return _Forecast(tail.threshold, tail.mean(), converged, first, found)
