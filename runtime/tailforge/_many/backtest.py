"""Refits a model on a rolling window, and checks its VaR on what came next."""

from __future__ import annotations

from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _checks
from .._errors import InputError
from .._fitting import MODELS
from .._fitting.fit import fit
from .._scenarios.law import Scenarios
from .._types import Array
from . import jobs
from .coverage import coverage_p_value


@dataclass(frozen=True, eq=False)
class Backtest:
    """Forecasts and outcomes for each row after the first window. Made by `backtest`.

    `converged` says whether the fit behind each forecast did. `p_value` is that of Kupiec's
    coverage test: a small one says that VaR is exceeded too often or too rarely.
    """

    level: float
    losses: Array
    value_at_risk: Array
    expected_shortfall: Array
    converged: Array
    exceedances: int
    expected_exceedances: float
    p_value: float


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

    `data` holds losses, earliest first. `model` is one of `fit`'s, or "scenarios" for the window
    itself. Each fit serves `refit_every` rows. `executor` and `progress` are as for `sweep`.
    """
    _checks.choice("model", model, (*MODELS, "scenarios"))
    history, level = Scenarios(data), _checks.level(level)
    window, stride = (
        _checks.integer("window", window, 1),
        _checks.integer("refit_every", refit_every, 1),
    )
    table, held = history.values, history.total(weights)._form.coefficients
    if window >= len(table):
        raise InputError(f"window must be shorter than the {len(table)} rows of data, not {window}")
    ends = range(window, len(table), stride)
    work = [
        (table[end - window : end], history.names, model, symmetric, held, level) for end in ends
    ]
    found = jobs.run(
        _forecast, work, lambda k: f"the window before row {ends[k]}", executor, progress
    )
    var, es, converged = np.repeat(found, stride, axis=0)[: len(table) - window].T
    losses = table[window:] @ held
    count = int((losses > var).sum())
    p_value = coverage_p_value(count, len(losses), level)
    return Backtest(
        level, losses, var, es, converged > 0, count, len(losses) * (1 - level), p_value
    )


def _forecast(
    table: Array, names: tuple[str, ...], model: str, symmetric: bool, weights: Array, level: float
) -> tuple[float, float, bool]:
    fitted = None if model == "scenarios" else fit(table, model, symmetric=symmetric, names=names)
    tail = (fitted.law if fitted else Scenarios(table)).total(weights).tail(level=level)
    return tail.threshold, tail.mean(), fitted.converged if fitted else True
