"""Lists every outcome of some independent tables, where those are few enough."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from ..._model.joint import Joint, Outcomes
from ..._numerics.spans import common_span

MOST_ROWS, MOST_CELLS = 4_000_000, 20_000_000
MOST_TABLES = 30  # numpy limits the axes of an array


def _fits(rows: float, lines: int) -> bool:
    return rows <= MOST_ROWS and rows * lines <= MOST_CELLS


def product(laws: Iterable[Joint]) -> Outcomes | None:
    """Return each combination of a row from each law's table, side by side."""
    known, shape, lines = list[Outcomes](), list[int](), 0
    for law in laws:
        if (table := law.outcomes()) is None:
            return None
        known, shape, lines = [*known, table], [*shape, len(table.values)], lines + len(law)
        if not _fits(math.prod(shape), lines) or len(shape) > MOST_TABLES:
            return None
    pairs = list(zip(known, np.indices(shape).reshape(len(shape), -1)))
    values = np.hstack([table.values[rows] for table, rows in pairs])
    return Outcomes(values, np.prod([table.probabilities[rows] for table, rows in pairs], axis=0))


def repeated(table: Outcomes, times: int) -> Outcomes | None:
    """Return the sum of each choice of `times` rows, in any order and with repetition."""
    values, chances = table
    if times > 1000 or not _fits(
        math.comb(len(values) + times - 1, times) * max(times // 8, 1), values.shape[1]
    ):
        return None
    sums, masses, last, run = values, chances, np.arange(len(values)), np.ones(len(values))
    for count in range(2, times + 1):
        choices = len(values) - last
        old = np.repeat(np.arange(len(last)), choices)
        onwards = np.arange(len(old)) - (np.cumsum(choices) - choices)[old]
        last, run = last[old] + onwards, np.where(onwards, 1, run[old] + 1)
        sums, masses = sums[old] + values[last], masses[old] * chances[last] * count / run
    for line in range(values.shape[1] * (times > 1)):  # so that 0.1 + 0.2 ties with 0.3
        if span := common_span(values[:, line]):
            steps, per_unit = np.round(sums[:, line] / span), round(1 / span)
            sums[:, line] = (
                steps / per_unit
                if math.isclose(per_unit * span, 1, rel_tol=1e-15)
                else steps * span
            )
    return Outcomes(sums, masses)
