"""Risk over many portfolios or parameter values."""

from __future__ import annotations

import math
import os
from collections.abc import Hashable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from ..._base import checks as _checks
from ..._base import jobs
from ..._base import labels as _labels
from ..._base.display import Labelled, Shown, line_names, spare
from ..._base.errors import InputError, TailforgeError
from ..._base.naming import public
from ..._base.types import Array
from ..._core.law import Law, checked_law
from ..._model.joint import Joint, joint_of

MOST_IN_A_JOB = 500  # portfolios


@public
@dataclass(frozen=True, eq=False, repr=False)
class Sweep(Shown):
    """Results with one axis for each swept parameter, then one for the portfolios if given.

    `to_frame` has a row for each combination, and a column for each line's contribution.

    Attributes
    ----------
    value_at_risk : ndarray
        The VaR.
    expected_shortfall : ndarray
        The ES.
    contributions : ndarray
        The same shape, with one more axis for the lines.
    names : tuple of str
        The lines.
    axes : dict
        The labels along each axis.

    Examples
    --------
    >>> x = tf.example("five-stocks")
    >>> grid = tf.sweep(x, 0.99, weights=np.eye(5)[:2], parameters={"psi": [0.2, 0.5, 1]})
    >>> list(grid.to_frame().index.names)
    ['psi', 'portfolio']
    """

    value_at_risk: Array
    expected_shortfall: Array
    contributions: Array
    names: tuple[str, ...] = ()
    axes: Mapping[str, Sequence[Any]] | None = None

    def _headline(self) -> str:
        sizes = (f"{len(labels):,} of {axis}" for axis, labels in self._axes().items())
        return f"Sweep over {' × '.join(sizes) or 'nothing'}"

    def _axes(self) -> Mapping[str, Sequence[Any]]:
        return self.axes or {f"axis {k}": range(n) for k, n in enumerate(self.value_at_risk.shape)}

    def _labelled(self) -> Labelled:
        axes, count = self._axes() or {"portfolio": [0]}, self.contributions.shape[-1]
        labels = [
            [x if isinstance(x, Hashable) else str(x) for x in each] for each in axes.values()
        ]
        names, rows = line_names(self.names, count), list(product(*labels))
        columns = {
            spare(name, names): getattr(self, name).ravel()
            for name in ("value_at_risk", "expected_shortfall")
        }
        index = {axis: [row[k] for row in rows] for k, axis in enumerate(axes)}
        return Labelled(index, columns | dict(zip(names, self.contributions.reshape(-1, count).T)))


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

    Without an executor, large batches of portfolios run on threads, in compiled code.

    Parameters
    ----------
    law : Law
        The joint law of n lines.
    level : float
        The confidence level, strictly between 0 and 1, such as 0.99.
    weights : array_like, shape (portfolios, n), or data frame, optional
        One portfolio in each row. By default the plain total.
    parameters : dict, optional
        The values to try of arguments of ``law.replace``.
    executor : concurrent.futures.Executor, optional
        Where to run the jobs. By default they run in this process.
    progress : bool, optional
        Whether to show a progress bar. By default a terminal gets one.

    Returns
    -------
    Sweep
        The figures.

    Raises
    ------
    InputError
        If an argument breaks a rule, which the message names.
    AccuracyError
        If the result cannot reach its tolerance.

    Examples
    --------
    >>> x = tf.example("five-stocks")
    >>> grid = tf.sweep(x, 0.99, weights=np.eye(5)[:2], parameters={"psi": [0.2, 0.5, 1]})
    >>> grid.expected_shortfall.shape
    (3, 2)
    """
    level, grid = (
        _checks.level(level),
        {str(name): list(v) for name, v in (parameters or {}).items()},
    )
    checked_law(law)
    rows = None
    if _labels.is_frame(weights):
        found = _labels.frame("weights", weights)
        rows = None if found.rows is None else list(found.rows)
        originals = {str(label): label for label in getattr(weights, "columns", ())}
        labels = [originals.get(label, label) for label in found.columns or ()]
        weights = [dict(zip(labels, row)) for row in found.values]
    if weights is not None and not (
        len(weights)
        and (getattr(weights, "ndim", 0) == 2 or all(hasattr(row, "__len__") for row in weights))
        and not hasattr(weights, "items")
    ):
        raise InputError("weights must have one portfolio in each row")
    joint = joint_of(law)
    portfolios = np.ones((1, len(law))) if weights is None else _portfolios(joint, weights)
    settings = [dict(zip(grid, values)) for values in product(*grid.values())]
    # Threads help only where the work is compiled; elsewhere they fight over the interpreter.
    threaded = joint.suits_threads(len(portfolios))
    pieces = max(math.ceil(4 * (os.cpu_count() or 1) / max(len(settings), 1)), 1)
    size = min(max(math.ceil(len(portfolios) / pieces), 50 if threaded else 1), MOST_IN_A_JOB)
    work = [
        (law, changes, portfolios[first : first + size], first, level)
        for changes in settings
        for first in range(0, len(portfolios), size)
    ]
    tables = jobs.run(
        _risks, work, executor, progress, threaded, [len(rows) for _, _, rows, _, _ in work]
    )
    shape = (*map(len, grid.values()), *[len(portfolios)] * (weights is not None), len(law) + 2)
    table = np.concatenate([np.empty((0, len(law) + 2)), *tables]).reshape(shape)
    axes = (
        grid
        if weights is None
        else grid | {spare("portfolio", list(grid)): rows or range(len(portfolios))}
    )
    return Sweep(table[..., 0], table[..., 1], table[..., 2:], law.names, axes)


def _portfolios(joint: Joint, weights: Any) -> Array:
    if isinstance(weights, np.ndarray) and weights.shape[1:] == (len(joint),):
        return _checks.array("weights", weights)
    return np.array([joint.aligned("weights", row) for row in weights])


def _risks(law: Law, changes: dict[str, Any], weights: Array, first: int, level: float) -> Array:
    """Return a row of VaR, ES and contributions for each portfolio, from number `first` on."""
    k = 0
    try:
        law = law.replace(**changes) if changes else law
        table = joint_of(law).risks(weights, level) if len(weights) >= 8 else None
        table = np.full((len(weights), len(law) + 2), np.nan) if table is None else table
        for k in np.flatnonzero(np.isnan(table[:, 0])).tolist():
            tail = law.total(weights[k]).tail(level=level)
            table[k] = tail.threshold, tail.mean(), *tail.contributions()
    except TailforgeError as error:
        where = f"portfolio {first + k}" + f" with {changes}" * bool(changes)
        raise type(error)(f"{where}: {error}") from error
    return table
