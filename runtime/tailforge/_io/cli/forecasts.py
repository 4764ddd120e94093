"""The commands backtest and assess."""

from __future__ import annotations

import argparse
import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._analysis.fitting import MODELS
from ..._base.errors import InputError
from ..._laws.scenarios.law import Scenarios
from ..._tables.table import Table
from ..report import formats, tables
from . import inputs
from .options import add_fit_options, add_formats
from .output import check_targets, emit, emit_workbook, form_of, tell, warn

if TYPE_CHECKING:
    from ..._analysis.market.assessment import Backtest

VERDICTS = "independence_p_value", "es_p_value", "zone"


def add_commands(commands: Any) -> None:
    """Add this module's commands."""
    parser = commands.add_parser(
        "backtest", help="refit on a rolling window and test the forecasts"
    )
    add_fit_options(parser, (*MODELS, "scenarios"))
    parser.add_argument("--window", type=int, required=True, help="the rows in each fit")
    parser.add_argument("--refit-every", type=int, default=1, metavar="ROWS", help="default: 1")
    parser.add_argument(
        "--horizon", type=int, default=1, metavar="ROWS", help="test sums of so many"
    )
    inputs.add_weights(parser)
    _add_common(parser)
    parser.set_defaults(run=_backtest)

    parser = commands.add_parser(
        "assess", help="test forecasts of VaR and ES that you already have"
    )
    parser.add_argument(
        "file",
        type=Path,
        metavar="FILE",
        help="a table of the loss, VaR and perhaps ES, in that order or as --columns gives them",
    )
    inputs.add_reading_options(parser)
    _add_common(parser)
    parser.set_defaults(run=_assess)


def _add_common(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--level", type=inputs.level, default=0.99, help="default: 0.99")
    parser.add_argument("--html", type=Path, metavar="FILE", help="write a page, with a plot")
    add_formats(parser)


def _backtest(arguments: argparse.Namespace) -> None:
    from ..._analysis.many.backtest import backtest

    check_targets([arguments.output, arguments.html], [arguments.file])
    form_of(arguments)
    data = inputs.read_observations(arguments.file, arguments, in_time_order=True)
    warn(*data.notes)
    found = backtest(
        dataclasses.replace(data, in_time_order=True),  # its notes have said if that is assumed
        arguments.model,
        arguments.level,
        window=arguments.window,
        refit_every=arguments.refit_every,
        weights=inputs.weights(Scenarios(data.values[:1], names=data.names), arguments.weights),
        symmetric=arguments.symmetric,
        volatility=arguments.volatility,
        horizon=arguments.horizon,
    )
    model = arguments.model + f" with {arguments.volatility}" * bool(arguments.volatility)
    _show(
        found, arguments, model + f" over {arguments.horizon} rows" * (arguments.horizon > 1), data
    )


def _assess(arguments: argparse.Namespace) -> None:
    from ..._analysis.market.assessment import assess

    check_targets([arguments.output, arguments.html], [arguments.file])
    form_of(arguments)
    if arguments.input not in (None, "losses") or arguments.sum_by:
        raise InputError(
            "assess takes losses and forecasts as they stand, without --input or --sum-by"
        )
    data = inputs.read_observations(arguments.file, arguments, in_time_order=True, are_lines=False)
    warn(*data.notes)
    if len(data.names) not in (2, 3):
        raise InputError(
            "--columns must name the loss, VaR and perhaps ES, in that order; found "
            f"{', '.join(data.names)}"
        )
    losses, var, *es = data.values.T
    found = dataclasses.replace(assess(losses, var, arguments.level, *es), dates=data.dates)
    roles = ", ".join(
        f"{name} as {role}" for name, role in zip(data.names, ("the loss", "VaR", "ES"))
    )
    _show(found, arguments, f"forecasts ({roles})", data)


def _show(found: Backtest, arguments: argparse.Namespace, model: str, data: Table) -> None:
    table = tables.verdicts(found, tables.printable(f"Backtest of {model} on {data.description}"))
    form = form_of(arguments)
    for path in filter(None, [arguments.html, arguments.output if form == "html" else None]):
        from ..report.page import backtest_as_html

        emit(backtest_as_html(found, model, data), path)
    shortfall = np.broadcast_to(found.expected_shortfall, found.losses.shape)
    columns = found.losses, found.value_at_risk, shortfall, found.converged
    rows = [("loss", "value_at_risk", "expected_shortfall", "converged"), *zip(*columns)]
    dates = None if found.dates is None else found.dates.astype(str)
    if form == "json":
        content = {each.name: getattr(found, each.name) for each in dataclasses.fields(found)}
        content |= {name: getattr(found, name) for name in VERDICTS}
        text = formats.json_text({"data": data.description, **content, "dates": dates})
        emit(text, arguments.output)
    elif form == "csv":
        tell(data.description)
        emit(formats.csv_text(rows), arguments.output)
    elif form == "xlsx":
        dated = rows if dates is None else [(d, *row) for d, row in zip(["date", *dates], rows)]
        verdict = [[table.title], *zip(table.header, table.rows[0])]
        emit_workbook({"Verdict": verdict, "Forecasts": dated}, arguments.output)
    elif form == "text":
        emit(tables.as_text(table) + "\n", arguments.output)
