"""The law of a table of scenarios."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._base import checks as _checks
from ..._base import labels as _labels
from ..._base.caching import cached_property
from ..._base.errors import InputError
from ..._base.naming import public
from ..._base.types import Array, Seed
from ..._core.law import Law, checked_law
from ..._engines.table.joint import ScenarioJoint
from ..._model.joint import Outcomes, joint_of
from ..._tables.table import Table


@public
class Scenarios(Law):
    """A table with one row for each outcome and one column for each line.

    Rows are equally likely unless `probabilities` is given. A data frame, or a `Table`, brings its
    column names, and a Series of probabilities is matched with its index.
    Totals that differ only by the rounding of their sum count as tied.

    Parameters
    ----------
    values : array_like, shape (rows, n) or (rows,), data frame or Table
        The losses.
    probabilities : array_like, shape (rows,), optional
        They must sum to 1. By default all are equal.
    names : sequence of str, optional
        One for each line. By default the arguments' labels, or x1, x2 and so on.

    Raises
    ------
    InputError
        If an argument breaks a rule, which the message names.

    Examples
    --------
    >>> tf.Scenarios([[1, 0], [2, 3], [4, 1], [9, 1]]).total().expected_shortfall(0.5)
    7.5
    """

    values: Array
    probabilities: Array | None

    def __init__(
        self, values: Any, probabilities: Any = None, names: Sequence[str] | None = None
    ) -> None:
        if probabilities is None and isinstance(values, Table):
            probabilities = values.probabilities
        values, names, rows, _ = _labels.table("values", values, names)
        if probabilities is not None:
            probabilities = _labels.along_rows("probabilities", probabilities, rows, "values")
            probabilities = _checks.probabilities("probabilities", probabilities, len(values))
        self._set(values=values, probabilities=probabilities, names=names)

    def _matched(self, argument: str, value: Any) -> Any:
        if argument == "values":
            _labels.columns_in_order(argument, value, self.names)
        return value  # whole, since its rows have labels too

    @cached_property
    def _joint(self) -> ScenarioJoint:  # type: ignore[override]
        return ScenarioJoint(self.names, self._identity, self.values, self.probabilities)


def discretize(
    law: Law,
    cells: int,
    bound: float | None = None,
    *,
    samples: int | None = None,
    rng: Seed = None,
) -> Scenarios:
    """Round each line up to a grid of `cells` steps from −bound to bound: Bentahar's section 4.2.

    Rounding up makes every outcome worse. `bound` defaults to the largest absolute value. A law
    other than `Scenarios` needs `samples`: its cell probabilities are then simulated.

    Parameters
    ----------
    law : Law
        The joint law of n lines.
    cells : int
        The steps along each line.
    bound : float, optional
        The grid's reach.
    samples : int, optional
        How many outcomes to simulate.
    rng : int or numpy.random.Generator, optional
        The seed or source of randomness.

    Returns
    -------
    Scenarios
        The corners that have some probability.

    Raises
    ------
    InputError
        If an argument breaks a rule, which the message names.

    Examples
    --------
    >>> tf.discretize(tf.example("two-markets"), 4).values.shape
    (8, 2)
    """
    cells = _checks.integer("cells", cells, 1)
    joint = joint_of(checked_law(law))
    if (outcomes := joint.outcomes()) is None:
        if samples is None:
            raise InputError("samples must be given: this law's cell probabilities are simulated")
        draws = joint.lines_of(law.sample(_checks.integer("samples", samples, 1), rng))
        outcomes = Outcomes(draws, np.full(len(draws), 1 / len(draws)))
    values, probabilities = outcomes
    largest = float(np.abs(values).max())
    bound = largest or 1.0 if bound is None else _checks.positive("bound", bound)
    if largest > bound:
        raise InputError(f"bound must cover every outcome, and one is {largest:g} from zero")
    steps = np.ceil((values + bound) / (2 * bound) * cells - 1e-12)
    corners, cell = np.unique(steps, axis=0, return_inverse=True)
    masses = np.bincount(cell.ravel(), probabilities)
    return Scenarios(bound * (2 * corners - cells) / cells, masses / masses.sum(), law.names)
