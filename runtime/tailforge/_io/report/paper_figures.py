"""The source papers' figures, redrawn."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from ... import plots
from ..._analysis.decisions.vector_tce import vector_tce
from ..._analysis.examples import example
from .page import Plot, plot
from .papers import BENTAHAR_LEVELS


def _curves(ax: Any, x: Any, curves: dict[str, Any], x_label: str, y_label: str) -> None:
    for label, y in curves.items():
        ax.plot(x, y, label=label)
    ax.set(xlabel=x_label, ylabel=y_label)
    ax.grid(alpha=0.25)
    if len(curves) > 1:
        ax.legend(frameon=False)


def _figure(title: str, x: Any, curves: dict[str, Any], x_label: str, y_label: str) -> Plot:
    return plot(title, partial(_curves, x=x, curves=curves, x_label=x_label, y_label=y_label))


def da_fonseca_wong() -> list[Plot]:
    """Return Figures 1 to 3."""
    law: Any = example("table-1")
    figures = []
    for k, (name, loss, y) in enumerate(
        [("x11", law[0], np.linspace(0.6, 1.5, 60)), ("s", law.total(), np.linspace(0.8, 1.8, 60))],
        1,
    ):
        means = {name: loss.tail(threshold=y).mean()}
        figures.append(
            _figure(f"Figure {k}: the tail mean of {name}", y, means, "threshold", "tail mean")
        )
    dates, tail = np.linspace(1, 200, 60), law[0].tail(threshold=1.0)
    later = {"x11": [tail.expect(law.process.at(date)[0]) for date in dates]}
    return [
        *figures,
        _figure(
            "Figure 3 (CORRECTED): x11 later, given x11 > 1 at date 1", dates, later, "date", "mean"
        ),
    ]


def li_yin() -> list[Plot]:
    """Return Figures 1 and 2."""
    law = example("five-stocks")
    losses = dict(zip(law.names, law)) | {"Total": law.total()}
    y, levels = np.linspace(-15, 15, 241), np.linspace(0.8, 0.995, 30)
    densities = {name: loss.pdf(y) for name, loss in losses.items()}
    variances = {name: loss.tail(level=levels).variance() for name, loss in losses.items()}
    return [
        _figure("Figure 1: densities", y, densities, "loss", "density"),
        _figure("Figure 2: tail variances", levels, variances, "level", "tail variance"),
    ]


def bentahar() -> list[Plot]:
    """Return Figures 1 to 4."""
    law = example("two-markets")
    return [
        plot(
            f"Capital set at level {level:g} (CORRECTED level)",
            partial(plots.capital_set, vector_tce(law, level), scenarios=law),
        )
        for level in BENTAHAR_LEVELS
    ]
