"""The commands report, fit, backtest and reproduce."""

from __future__ import annotations

import argparse
import dataclasses
from pathlib import Path
from typing import Any

from .. import _atomic, _checks, _labels
from .._errors import AccuracyError, InputError
from .._files import models
from .._fitting import MODELS
from .._report import formats, tables
from .._report.figures import Report
from .._scenarios.law import Scenarios
from .._types import RTOL
from . import inputs
from .output import check_targets, emit, solver_output_discarded, tell, warn

LEVELS = (0.95, 0.99)


def add_commands(commands: Any) -> None:
    """Add this module's commands."""
    parser = commands.add_parser("report", help="VaR, ES, tail moments and contributions")
    inputs.add_subject(parser)
    _add_report_options(parser)
    parser.add_argument("--data", type=Path, metavar="FILE", help="observed losses to compare with")
    add_formats(parser)
    parser.set_defaults(run=_report)

    parser = commands.add_parser("fit", help="fit a law to a table")
    _add_fit_options(parser, MODELS)
    parser.add_argument(
        "-o", "--output", type=Path, metavar="MODEL.toml", help="save the model here"
    )
    parser.add_argument("--json", action="store_true", help="print the summary as JSON")
    _add_report_options(parser)
    parser.set_defaults(run=_fit)

    parser = commands.add_parser("backtest", help="refit on a rolling window and count exceedances")
    _add_fit_options(parser, (*MODELS, "scenarios"))
    parser.add_argument("--window", type=int, required=True, help="the rows in each fit")
    parser.add_argument("--refit-every", type=int, default=1, metavar="ROWS", help="default: 1")
    parser.add_argument("--level", type=inputs.level, default=0.99, help="default: 0.99")
    inputs.add_weights(parser)
    add_formats(parser)
    parser.set_defaults(run=_backtest)

    parser = commands.add_parser(
        "reproduce", help="recompute the source papers' tables and figures"
    )
    parser.add_argument("--html", type=Path, metavar="FILE", help="write a page, with the figures")
    parser.add_argument(
        "--data", type=Path, metavar="FILE", help="the Danish claims, for Tables 5 and 6"
    )
    parser.set_defaults(run=_reproduce)


def add_formats(parser: argparse.ArgumentParser) -> None:
    """Add the options for the form and the place of the output."""
    group = parser.add_mutually_exclusive_group()
    group.add_argument("--json", action="store_true", help="give JSON instead of text")
    group.add_argument("--csv", action="store_true", help="give CSV instead of text")
    parser.add_argument(
        "-o", "--output", type=Path, metavar="FILE", help="write here instead of printing"
    )


def _add_report_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--level", type=inputs.level, nargs="+", action="extend", help="default: 0.95 0.99"
    )
    inputs.add_weights(parser)
    parser.add_argument("--html", type=Path, metavar="FILE", help="write the report as one page")
    parser.add_argument("--verify", action="store_true", help="recompute by an independent route")
    parser.add_argument(
        "--rtol", type=float, default=RTOL, help="relative tolerance (default: 1e-10)"
    )


def _add_fit_options(parser: argparse.ArgumentParser, choices: tuple[str, ...]) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="a table; - for standard input")
    parser.add_argument("--model", choices=choices, default="gh", help="default: gh")
    parser.add_argument("--symmetric", action="store_true", help="hold the skew at zero")
    inputs.add_reading_options(parser)


def _complete(report: Report, arguments: argparse.Namespace) -> None:
    """Compute a report, verify it and write its page, as the options ask."""
    report.rtol = _checks.tolerance(arguments.rtol)
    report.add_levels(list(dict.fromkeys(arguments.level or LEVELS)))
    if arguments.verify:
        from .._report.verify import verify

        verify(report)
    if arguments.html:
        from .._report.page import as_html

        _atomic.write(arguments.html, as_html(report))


def _check_verdict(report: Report) -> None:
    """Fail if an exact route disagrees. A simulation that does is only marked: it may be chance."""
    checks = [check for level in report.levels for check in level.checks.values()]
    if any(not check.agrees and check.standard_error is None for check in checks):
        raise AccuracyError("the independent route disagrees with the report; see its verification")


def _report(arguments: argparse.Namespace) -> None:
    check_targets([arguments.html, arguments.output], [arguments.file, arguments.data])
    law, source, notes, reading = inputs.subject(arguments)
    report = Report(law, inputs.weights(law, arguments.weights), source, notes)
    if arguments.data:
        wide = not (arguments.split_by or "split_by" in reading)
        data = inputs.read_observations(
            arguments.data, arguments, columns=law.names if wide else None, **reading
        )
        if len(data.names) != len(law):
            raise InputError(
                f"--columns must name {len(law)} columns, one for each of the model's lines"
            )
        if wide and set(data.names) != set(law.names):  # --columns gives them in the lines' order
            report.data = data.values
        else:
            report.data = _labels.columns_in_order("--data", data, law.names)
        report.data_source, report.notes = data.description, [*notes, *data.notes]
    _complete(report, arguments)
    warn(*report.notes)
    form = (
        formats.as_json if arguments.json else formats.as_csv if arguments.csv else formats.as_text
    )
    if arguments.csv:
        tell(*filter(None, [report.source, report.data_source]))
    emit(form(report), arguments.output)
    _check_verdict(report)


def _fit(arguments: argparse.Namespace) -> None:
    from .._fitting.fit import fit_quietly

    check_targets([arguments.html, arguments.output], [arguments.file])
    data = inputs.read_observations(arguments.file, arguments)
    warn(*data.notes)
    found = fit_quietly(data, arguments.model, arguments.symmetric)
    notes = [] if found.converged else [f"the fit did not converge: {found.message}"]
    source = f"{_fit_name(found)} fitted to {data.description}; {found.message}"
    record = {
        "description": source,
        "input": arguments.input or "losses",
        "sum_by": arguments.sum_by,
        "split_by": None if arguments.split_by == "none" else arguments.split_by,
    }
    model_file = models.as_toml(found.law, {key: value for key, value in record.items() if value})
    weights = inputs.weights(found.law, arguments.weights)
    if arguments.output:
        _atomic.write(arguments.output, model_file)
    report = Report(
        found.law,
        weights,
        source,
        [*data.notes, *notes],
        data=data.values,
        data_source=data.description,
    )
    wants_report = arguments.html or arguments.verify or arguments.level
    if wants_report:
        _complete(report, arguments)
    warn(*report.notes[len(data.notes) :])
    if arguments.json:
        summary = {
            name: value for name, value in vars(found).items() if name not in ("law", "candidates")
        }
        emit(
            formats.json_text(
                summary | {"data": data.description, "parameters": found.law._arguments()}
            ),
            None,
        )
    else:
        parts = [
            tables.printable(source),
            *map(tables.as_text, _scores(found)),
            model_file.partition("\n\n")[0],
        ]
        emit(
            "\n\n".join(parts + [formats.as_text(report).rstrip()] * bool(wants_report)) + "\n",
            None,
        )
    _check_verdict(report)


def _fit_name(found: Any) -> str:
    by_choice = found.symmetric and found.model not in ("normal", "student-t")
    return f"symmetric {found.model}" if by_choice else str(found.model)


def _scores(found: Any) -> list[tables.Table]:
    rows = [
        [
            _fit_name(each),
            f"{each.log_likelihood:.3f}",
            f"{each.aic:.3f}",
            "yes" if each.converged else "NO",
        ]
        for each in found.candidates or [found]
        if each.aic is not None
    ]
    return [tables.Table("Fit", ["Model", "Log-likelihood", "AIC", "Converged"], rows)] * bool(rows)


def _backtest(arguments: argparse.Namespace) -> None:
    from .._many.backtest import backtest

    check_targets([arguments.output], [arguments.file])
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
    )
    if arguments.json:
        dates = None if found.dates is None else found.dates.astype(str)
        text = formats.json_text({"data": data.description, **vars(found), "dates": dates})
    elif arguments.csv:
        tell(data.description)
        columns = found.losses, found.value_at_risk, found.expected_shortfall, found.converged
        text = formats.csv_text(
            [("loss", "value_at_risk", "expected_shortfall", "converged"), *zip(*columns)]
        )
    else:
        row = [
            f"{found.level:g}",
            str(len(found.losses)),
            str(found.exceedances),
            f"{found.expected_exceedances:.1f}",
            f"{found.p_value:.3g}",
        ]
        header = ["Level", "Forecasts", "Exceedances", "Expected", "Kupiec p-value"]
        title = tables.printable(f"Backtest of {arguments.model} on {data.description}")
        text = tables.as_text(tables.Table(title, header, [row])) + "\n"
    emit(text, arguments.output)


def _reproduce(arguments: argparse.Namespace) -> None:
    from .._report import gankhuu, papers
    from .._tables.reader import read_table

    check_targets([arguments.html], [arguments.data])
    monthly = None
    if arguments.data:
        monthly = read_table(
            arguments.data, columns=["Building", "Contents"], sum_by="month"
        ).values
    notes = (
        []
        if arguments.data
        else ["Table 5 needs the Danish claims, as does Table 6's empirical column; give --data"]
    )
    with solver_output_discarded():
        wong, bentahar = papers.da_fonseca_wong(monthly), papers.bentahar()
    li_yin, derivatives = papers.li_yin(), gankhuu.tables()
    if arguments.html:
        from .._report import page, paper_figures

        sections = [
            page.Section("Da Fonseca and Wong (2026)", wong, paper_figures.da_fonseca_wong()),
            page.Section("Li and Yin (2022)", [li_yin], paper_figures.li_yin()),
            page.Section("Gankhuu", derivatives),
            page.Section("Bentahar (2006)", [bentahar], paper_figures.bentahar()),
        ]
        facts = {"CORRECTED": "marks a printed value that is wrong; the computed one is right"}
        _atomic.write(arguments.html, page.render("The papers, reproduced", facts, notes, sections))
    warn(*notes)
    emit("\n\n".join(map(tables.as_text, [*wong, li_yin, *derivatives, bentahar])) + "\n", None)
