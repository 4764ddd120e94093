"""Refits a model on a rolling window, and checks its VaR on what came next."""

from __future__ import annotations

import warnings
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .. import _checks, _labels
from .._core.joint import variable_of
from .._errors import ConvergenceWarning, InputError, TailforgeError
from .._fitting import MODELS
from .._fitting.fit import fit_quietly
from .._scenarios.law import Scenarios
from .._tables.table import Table
from .._types import Array
from . import jobs
from .coverage import coverage_p_value


@dataclass(frozen=True, eq=False)
class Backtest:
    """Forecasts and outcomes for each row after the first window. Made by `backtest`.

    `converged` says whether the fit made for each forecast did. `p_value` is that of Kupiec's
    coverage test: a small one says that VaR is exceeded too often or too rarely. `dates` are
    those of the forecasts, if the data have any. `failures` gives the reason for each refit that
    failed, by the date that it was for, or else by the position of that row in the data.
    """

    level: float
    losses: Array
    value_at_risk: Array
    expected_shortfall: Array
    converged: Array
    exceedances: int
    expected_exceedances: float
    p_value: float
    dates: Array | None = None
    failures: dict[str, str] = field(default_factory=dict)


class _Forecast(NamedTuple):
    value_at_risk: float
    expected_shortfall: float
    converged: bool


def backtest(
    data: Any,
    model: str,
    level: float,
    *,
    window: int,
    refit_every: int = 1,
    weights: Any = None,
    symmetric: bool = False,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Backtest:
    """Forecast each row's VaR and ES from a fit to the `window` rows before it.

    `data` holds losses, earliest first unless it has dates. `model` is one of `fit`'s, or
    "scenarios" for the window itself. Each fit serves `refit_every` rows. `executor` and
    `progress` are as for `sweep`.

    Where a window cannot be fitted, the last good fit serves on; before the first, the window's
    own scenarios do. `ConvergenceWarning` and `failures` report that.
    """
    _checks.choice("model", model, (*MODELS, "scenarios"))
    (history, dates), level = _in_time_order(data), _checks.level(level)
    window, stride = (
        _checks.integer("window", window, 1),
        _checks.integer("refit_every", refit_every, 1),
    )
    table, held = history.values, variable_of(history.total(weights)).form.coefficients
    if window >= len(table):
        raise InputError(f"window must be shorter than the {len(table)} rows of data, not {window}")
    ends = range(window, len(table), stride)
    work = [
        (table[end - window : end], history.names, model, symmetric, held, level) for end in ends
    ]
    places = [f"row {end}" if dates is None else str(dates[end]) for end in ends]
    found = jobs.run(_attempt, work, executor, progress)
    failures = {
        place: str(each) for place, each in zip(places, found) if isinstance(each, Exception)
    }
    if len(failures) == len(found):
        raise InputError(f"no window can be fitted; the one before {places[0]}: {found[0]}")
    forecasts, last = [], None
    for each, (rows, names, *_) in zip(found, work):
        if isinstance(each, _Forecast):
            last = each
        else:
            each = last or _forecast(rows, names, "scenarios", False, held, level)
            each = each._replace(converged=False)
        forecasts.append(each)
    _warn(failures, sum(isinstance(each, _Forecast) and not each.converged for each in found))

    var, es, converged = np.repeat(forecasts, stride, axis=0)[: len(table) - window].T
    losses = table[window:] @ held
    count, expected = int((losses > var).sum()), len(losses) * (1 - level)
    p_value, dates = (
        coverage_p_value(count, len(losses), level),
        dates if dates is None else dates[window:],
    )
    return Backtest(
        level, losses, var, es, converged > 0, count, expected, p_value, dates, failures
    )


def _in_time_order(data: Any) -> tuple[Scenarios, Array | None]:
    if isinstance(data, Table):
        data._check_equally_likely()
        if not data.in_time_order:
            warnings.warn(
                "the rows have no dates, so the first is taken to be the earliest", stacklevel=3
            )
    values, names, _, dates = _labels.table("data", data, None)
    if dates is None:
        return Scenarios(values, names=names), None
    if np.isnat(dates).any():
        raise InputError(f"data has no date in row {np.isnat(dates).argmax()}")
    days, order = dates.astype("datetime64[D]"), np.argsort(dates, kind="stable")
    return Scenarios(values[order], names=names), (days if (days == dates).all() else dates)[order]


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


def _forecast(
    table: Array, names: tuple[str, ...], model: str, symmetric: bool, weights: Array, level: float
) -> _Forecast:
    fitted = None if model == "scenarios" else fit_quietly(table, model, symmetric, names)
    tail = (fitted.law if fitted else Scenarios(table)).total(weights).tail(level=level)
    return _Forecast(tail.threshold, tail.mean(), fitted.converged if fitted else True)
