"""Risk over many portfolios or parameter values."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from .. import _checks, _labels
from .._core.law import Law, checked_law
from .._errors import InputError
from .._types import Array
from . import jobs


@dataclass(frozen=True, eq=False)
class Sweep:
    """Results with one axis for each swept parameter, then one for the portfolios if given.

    `contributions` has one more axis, for the lines.
    """

    value_at_risk: Array
    expected_shortfall: Array
    contributions: Array


def sweep(
    law: Law,
    level: float,
    *,
    weights: Any = None,
    parameters: Mapping[Any, Sequence[Any]] | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Sweep:
    """Return VaR, ES and contributions for every combination of parameters and portfolio.

    `parameters` maps arguments of ``law.replace`` to the values to try. `weights` has one
    portfolio in each row; without it, the plain total is used. Jobs run on local threads, or on
    any `executor`. The progress bar shows on a terminal, or as `progress` says.
    """
    level, grid = (
        _checks.level(level),
        {str(name): list(v) for name, v in (parameters or {}).items()},
    )
    checked_law(law)
    if _labels.is_frame(weights):
        found = _labels.frame("weights", weights)
        originals = {str(label): label for label in getattr(weights, "columns", ())}
        labels = [originals.get(label, label) for label in found.columns or ()]
        weights = [dict(zip(labels, row)) for row in found.values]
    if weights is not None and not (
        len(weights)
        and all(hasattr(row, "__len__") for row in weights)
        and not hasattr(weights, "items")
    ):
        raise InputError("weights must have one portfolio in each row")
    portfolios = [None] if weights is None else [law._aligned("weights", row) for row in weights]
    settings = [dict(zip(grid, values)) for values in product(*grid.values())]
    work = [(law, changes, row, level) for changes in settings for row in portfolios]

    def describe(k: int) -> str:
        return f"portfolio {k % len(portfolios)}" + f" with {work[k][1]}" * bool(grid)

    shape = (*map(len, grid.values()), *[len(portfolios)] * (weights is not None))
    table = np.reshape(jobs.run(_risk, work, describe, executor, progress), (*shape, len(law) + 2))
    return Sweep(table[..., 0], table[..., 1], table[..., 2:])


def _risk(law: Law, changes: dict[str, Any], weights: Array | None, level: float) -> Array:
    tail = (law.replace(**changes) if changes else law).total(weights).tail(level=level)
    return np.append([tail.threshold, tail.mean()], tail.contributions())
