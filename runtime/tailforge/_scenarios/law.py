"""The law of a table of scenarios."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import _checks, _labels
from .._caching import cached_property
from .._core.form import Form
from .._core.law import Law, checked_law
from .._core.margin import Margin
from .._errors import InputError
from .._tables.table import Table
from .._types import Array, Seed
from .margin import ScenarioMargin


class Scenarios(Law):
    """A table with one row for each outcome and one column for each line.

    Rows are equally likely unless `probabilities` is given. A data frame, or a `Table`, brings its
    column names, and a Series of probabilities is matched with its index.
    Totals that differ only by the rounding of their sum count as tied.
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
    def _possible(self) -> tuple[Array, Array | None]:
        """The rows that can occur, and their probabilities unless those are all equal."""
        if self.probabilities is None:
            return self.values, None
        used = self.probabilities > 0
        values = self.values if used.all() else _checks.frozen(self.values[used])
        probabilities = self.probabilities[used]
        return values, probabilities / probabilities.sum() if np.ptp(probabilities) else None

    def _outcomes(self) -> tuple[Array, Array]:
        values, probabilities = self._possible
        return values, np.full(
            len(values), 1 / len(values)
        ) if probabilities is None else probabilities

    def _margin(self, form: Form, method: str) -> Margin:
        return ScenarioMargin.of(form, *self._possible)

    def _tilted(self, v: Array, powers: Array) -> tuple[complex, complex] | None:
        values, chances = self._outcomes()
        exponents = values @ v
        peak = exponents.real.max()
        weights = chances * np.exp(exponents - peak)
        return peak + np.log(weights.sum()), weights @ (values**powers).prod(axis=1) / weights.sum()

    def _sample(self, size: int, rng: np.random.Generator) -> Array:
        values, probabilities = self._possible
        return np.asarray(values[rng.choice(len(values), size, p=probabilities)])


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
    """
    cells = _checks.integer("cells", cells, 1)
    if (outcomes := checked_law(law)._outcomes()) is None:
        if samples is None:
            raise InputError("samples must be given: this law's cell probabilities are simulated")
        draws = law._lines_of(law.sample(_checks.integer("samples", samples, 1), rng))
        outcomes = draws, np.full(len(draws), 1 / len(draws))
    values, probabilities = outcomes
    largest = float(np.abs(values).max())
    bound = largest or 1.0 if bound is None else _checks.positive("bound", bound)
    if largest > bound:
        raise InputError(f"bound must cover every outcome, and one is {largest:g} from zero")
    steps = np.ceil((values + bound) / (2 * bound) * cells - 1e-12)
    corners, cell = np.unique(steps, axis=0, return_inverse=True)
    masses = np.bincount(cell.ravel(), probabilities)
    return Scenarios(bound * (2 * corners - cells) / cells, masses / masses.sum(), law.names)
