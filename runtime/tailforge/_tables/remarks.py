"""The notes on a table: what was left out, and what may not be what it was taken for."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np

from .._base.types import Array
from .columns import Column, listed, row_list
from .grid import Grid
from .options import ReadOptions
from .roles import FEW, RATES, SAMPLE, Verdict
from .selection import Selection
from .shapes import Rows
from .timeline import Timeline

OTHER_SCALE = 50  # times the usual size of any other line; per cent beside fractions is 100
NEARLY_ALL = 0.95  # of the expected shortfall


def on_columns(
    verdicts: Mapping[Column, Verdict],
    lines: Mapping[str, Column],
    chosen: Selection,
    timeline: Timeline,
    options: ReadOptions,
) -> Iterator[str]:
    """Say which columns were left out, and which may have been taken for what they are not."""
    by_reason = defaultdict(list)
    used = {*lines.values(), *timeline.columns, chosen.weights, chosen.split, *chosen.sum_by}
    for column, verdict in verdicts.items():
        if column not in used and (column.name or column.cells.filled.any()):
            by_reason[verdict.reason].append(column)
    for reason, found in by_reason.items():
        if not options.columns or (reason == RATES.reason and not chosen.weights):
            others = f", like {listed([c.name for c in found[1:]])}" * (len(found) > 1)
            yield f"{found[0].title} {reason}, and was left out{others}"
    if chosen.weights and not options.probabilities:
        yield f"{chosen.weights.title} was taken for the rows' probabilities"
    returns = [name for name, column in lines.items() if column.meaning.is_return]
    prices = [name for name, column in lines.items() if column.meaning.price]
    if options.input is None and (returns or prices):
        kind = "returns" if returns else "prices"
        yield (
            f"column {(returns or prices)[0]!r} was read as losses; if it holds {kind}, give "
            f"--input {kind}"
        )


def on_hidden(grid: Grid, lines: Mapping[str, Column], used: Array) -> Iterator[str]:
    """Say which of the rows and columns that were used are hidden in the workbook."""
    if len(grid.hidden_rows) and len(rows := np.intersect1d(grid.hidden_rows, used)):
        yield f"hidden rows were read like the others: {row_list(rows)}"
    if hidden := [name for name, column in lines.items() if column.position in grid.hidden_columns]:
        yield f"hidden columns were read like the others: {listed(hidden)}"


def on_lost_keys(whole: Column, part: Column) -> Iterator[str]:
    """Say if --where has left some value of the column to sum by without a row."""
    before, after = (len(np.unique(each.cells.groups())) for each in (whole, part))
    if after < before:
        yield (
            f"--where leaves {after:,} of the {before:,} values of {part.title}; if the others "
            "count as no loss, give --periods"
        )


def on_scales(rows: Rows) -> Iterator[str]:
    """Name a line that is on another scale than the rest, and makes nearly all of the ES."""
    if len(rows.values) < 2 or rows.values.shape[1] < FEW:
        return
    values = rows.values[:, :: rows.values.shape[1] // SAMPLE + 1]
    sizes = np.array([np.median(np.abs(line[line != 0])) if line.any() else 0.0 for line in values])
    largest, second = np.argsort(-sizes)[:2]
    if not sizes[largest] > OTHER_SCALE * sizes[second] > 0:
        return
    worst = np.argsort(values.sum(axis=0))[-(values.shape[1] // 10 + 1) :]
    shares = np.abs(values[:, worst].sum(axis=1))
    if shares[largest] > NEARLY_ALL * shares.sum():
        yield (
            f"the line {rows.names[largest]!r} is about {sizes[largest] / sizes[second]:,.0f} "
            "times as large as any other, and makes nearly all of the ES; if it is in another "
            "unit, or is no loss, give --weights or --columns"
        )
