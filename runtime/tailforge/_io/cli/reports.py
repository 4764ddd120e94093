"""The commands report and fit."""

from __future__ import annotations

import argparse
import dataclasses
import math
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..._analysis.fitting import MODELS, OTHER_MODELS
from ..._base import atomic as _atomic
from ..._base import checks as _checks
from ..._base import distributions as _distributions
from ..._base import labels as _labels
from ..._base.errors import InputError
from ..._core.law import Law
from ..._laws.compound.law import Compound
from ..._laws.mixture.gh import GeneralizedHyperbolic
from ..._laws.wishart.law import Wishart
from ..._numerics.budget import refuse
from ..._tables.options import condition, joined
from ..._tables.table import Table
from .. import models
from ..report import formats, tables
from ..report.figures import Report
from . import inputs
from .options import MEASURES, add_fit_options, add_formats, measure
from .output import check_plain, check_targets, emit, emit_workbook, form_of, tell, warn

if TYPE_CHECKING:
    from ..._analysis.fitting.result import Fit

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
    add_fit_options(parser, (*MODELS, *OTHER_MODELS))
    add = parser.add_argument_group("for --model compound").add_argument
    add(
        "--threshold",
        type=float,
        help="the least claim that is reported (default: judged from the data)",
    )
    add("--counts", choices=("poisson", "nbinom"), help="default: by AIC")
    add("--sizes", metavar="FAMILY", help="a scipy name, or empirical (default: by AIC)")
    parser.add_argument(
        "--step", type=_fraction, help="for wishart-process: the time between rows, such as 1/12"
    )
    parser.add_argument(
        "-o", "--output", type=Path, metavar="MODEL.toml", help="save the model here"
    )
    parser.add_argument("--json", action="store_true", help="print the summary as JSON")
    _add_report_options(parser)
    parser.set_defaults(run=_fit)


def _add_report_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--level", type=inputs.level, nargs="+", action="extend", help="default: 0.95 0.99"
    )
    inputs.add_weights(parser)
    parser.add_argument("--html", type=Path, metavar="FILE", help="write the report as one page")
    parser.add_argument(
        "--horizon", type=float, metavar="PERIODS", help="sum this many independent periods"
    )
    parser.add_argument(
        "--measure",
        action="append",
        metavar="NAME:VALUE",
        help=f"another risk measure, such as wang:0.5; one of {', '.join(MEASURES)}",
    )
    parser.add_argument(
        "--interval",
        type=inputs.level,
        nargs="?",
        const=0.9,
        metavar="CONFIDENCE",
        help="bootstrap VaR and ES from the data (default: 0.9)",
    )
    parser.add_argument("--verify", action="store_true", help="recompute by an independent route")
    parser.add_argument(
        "--rtol",
        type=float,
        help="a relative tolerance that must be met (default: aim at 1e-10, and warn above 1e-5)",
    )


def _fraction(text: str) -> float:
    try:
        return float(Fraction(text))
    except (ValueError, ZeroDivisionError):
        raise argparse.ArgumentTypeError(f"must be a number or a fraction, not {text!r}") from None


def _over_horizon(report: Report, horizon: float, is_filtered: bool) -> None:
    """Turn the law, and the data beside it, into sums over some periods."""
    report.law, report.observed = report.law.over(horizon), None
    report.source += f"; summed over {horizon:g} independent periods"
    report.notes += ["the next period's volatility is held over the whole horizon"] * is_filtered
    if report.data is not None:
        if not horizon.is_integer() or len(report.data) < horizon:
            raise InputError("--horizon must be a whole number of the data's rows")
        runs, length = len(report.data) // int(horizon), int(horizon)
        report.data = report.data[-runs * length :].reshape(runs, length, -1).sum(axis=1)
        report.data_source += f"; the last {runs:,} sums of {length} rows"


def _complete(
    report: Report, arguments: argparse.Namespace, record: dict[str, Any], found: Fit | None
) -> None:
    """Compute a report, verify it and write its page, as the options ask."""
    report.rtol, measures = (
        _checks.tolerance(arguments.rtol),
        list(map(measure, arguments.measure or ())),
    )
    levels = list(dict.fromkeys(arguments.level or LEVELS))
    if record.get("volatility") and report.data is not None:
        report.notes.append(
            "the law is the next period's, so the data are not compared with it; see backtest"
        )
        report.data = None
    if arguments.horizon is not None:
        if arguments.interval:
            raise InputError("--interval is for one period, so it does not go with --horizon")
        _over_horizon(report, arguments.horizon, bool(record.get("volatility")))
    report.add_levels(levels)
    for each in measures:
        report.add_measure(each)
    if arguments.interval and found:
        from ..._analysis.fitting.result import intervals_of

        count = max(199, math.ceil(10 / (1 - arguments.interval)) - 1)
        report.intervals = dict(
            zip(levels, intervals_of(found, levels, arguments.interval, report.weights, count, 0))
        )
    if arguments.verify:
        from ..report.verify import verify

        verify(report)
    if arguments.html:
        from ..report.page import as_html

        _atomic.write(arguments.html, as_html(report))


def _check_verdict(report: Report) -> None:
    """Fail if an exact route disagrees. A simulation that does is only marked: it may be chance."""
    checks = [check for level in report.levels for check in level.checks.values()]
    if any(not check.agrees and check.standard_error is None for check in checks):
        refuse("the independent route disagrees with the report; see its verification")


def _report(arguments: argparse.Namespace) -> None:
    check_targets([arguments.html, arguments.output], [arguments.file, arguments.data])
    form = form_of(arguments)
    law, source, notes, record = inputs.subject(arguments)
    report = Report(law, inputs.weights(law, arguments.weights), source, notes)
    found, report.observed = None, record.get("observed")
    if report.observed:
        report.notes += report.observed.warnings(getattr(law, "claims", None))
    if arguments.interval and not arguments.data:
        raise InputError("--interval needs --data, the table that the model was fitted to")
    if arguments.data:
        reading: dict[str, Any] = {
            key: record[key] for key in ("input", "sum_by", "split_by") if key in record
        }
        reading["where"] = list(map(condition, inputs.items(record.get("where", ""))))
        reading["dated"] = isinstance(law, Compound) and bool(arguments.interval or report.observed)
        wide = not (arguments.split_by or "split_by" in reading)
        data = inputs.read_observations(
            arguments.data, arguments, columns=law.names if wide else None, **reading
        )
        if len(data.names) != len(law):
            raise InputError(
                f"--columns must name {len(law)} columns, one for each of the model's lines"
            )
        if not wide or set(data.names) == set(law.names):  # else --columns has the lines' order
            data = dataclasses.replace(
                data, values=_labels.columns_in_order("--data", data, law.names)
            )
        data = dataclasses.replace(data, names=law.names)
        report.data_source, report.notes = data.description, [*report.notes, *data.notes]
        if arguments.interval or report.observed:
            found = _refitted(report, data, record)
        report.data = None if report.observed else data.values  # claims are not annual totals
    _complete(report, arguments, record, found)
    _show(report, form, arguments.output)
    _check_verdict(report)


def _show(report: Report, form: str, path: Path) -> None:
    if form == "html":
        from ..report.page import as_html

        emit(as_html(report), path)
    warn(*report.notes)  # to which a page may have added
    if form == "xlsx":
        emit_workbook(formats.as_sheets(report), path)
    elif form == "csv":
        tell(*filter(None, [report.source, report.data_source]))
        emit(formats.csv_text(formats.as_rows(report)), path)
    elif form != "html":
        emit(formats.as_json(report) if form == "json" else formats.as_text(report), path)


def _refitted(report: Report, data: Table, record: dict[str, Any]) -> Fit:
    """Fit the model's family to the data again."""
    from ..._analysis.fitting.fit import Options, fit_quietly
    from ..._analysis.fitting.result import observed_of

    law, options = report.law, Options(record.get("volatility"))
    model, symmetric = record.get("model") or _family(law), record.get("symmetric") == "true"
    if isinstance(law, Compound):
        sizes = _distributions.name_of(law.claims)
        start = float(law.claims.support()[0]) if sizes else None
        options = Options(None, start, _distributions.name_of(law.counts), sizes or "empirical")
    elif "model" not in record and isinstance(law, GeneralizedHyperbolic):
        symmetric = not law.gamma.any()
    found = fit_quietly(data, model, symmetric, options=options)
    report.observed = observed_of(found)
    own, other = (
        each.total(report.weights).value_at_risk(0.99, rtol=1e-5) for each in (law, found.law)
    )
    if not math.isclose(own, other, rel_tol=1e-3):
        report.notes.append(
            f"fitted to these data, the family has a 99% VaR of {other:.5g}, not the model's "
            f"{own:.5g}; an interval is that fit's"
        )
    return found


def _family(law: Law) -> str:
    """Tell which of `fit`'s models a law is from, if its file does not say."""
    if not isinstance(law, GeneralizedHyperbolic):
        if isinstance(law, Wishart) and law.noncentrality is None:
            return "matrix-gamma"
        raise InputError(f"--interval needs a law that fit can give, not this {type(law).__name__}")
    limits = {"normal": law.chi == math.inf, "variance-gamma": not law.chi, "skew-t": not law.psi}
    limits |= {"nig": law.lam == -0.5, "hyperbolic": law.lam == (len(law) + 1) / 2}
    return next((name for name, holds in limits.items() if holds), "gh")


def _fit(arguments: argparse.Namespace) -> None:
    from ..._analysis.fitting.fit import Options, fit_quietly
    from ..._analysis.fitting.result import observed_of, title

    check_targets([arguments.html, arguments.output], [arguments.file])
    check_plain(arguments.output, "a model file, in TOML")
    if arguments.model == "compound" and arguments.sum_by:
        raise InputError(
            "--model compound takes single claims and counts them by year, so leave out --sum-by"
        )
    needs_order = arguments.volatility or arguments.model == "wishart-process"
    data = inputs.read_observations(
        arguments.file,
        arguments,
        in_time_order=bool(needs_order),
        dated=arguments.model == "compound",
    )
    warn(*data.notes)
    options = Options(*(getattr(arguments, name) for name in Options._fields))
    found = fit_quietly(data, arguments.model, arguments.symmetric, options=options)
    notes, observed = list(found.notes), observed_of(found)
    notes += [] if found.converged else [f"the fit did not converge: {found.message}"]
    notes += observed.warnings(found.law.claims) if observed else []
    source = "; ".join(
        [f"{title(found)} fitted to {data.description}", found.message, *found.notes]
    )
    record = {
        "description": source,
        "input": arguments.input or "losses",
        "sum_by": arguments.sum_by,
        "split_by": None if arguments.split_by == "none" else arguments.split_by,
        "where": joined(f"{name}={value}" for name, value in arguments.where or ()),
        "model": found.model,
        "symmetric": "true" * found.symmetric,
        "volatility": found.volatility,
    }
    record = {key: value for key, value in record.items() if value}
    law = found.law.at(arguments.step) if arguments.step else found.law
    report = Report(
        law,
        inputs.weights(law, arguments.weights),
        source,
        [*data.notes, *notes],
        data_source=data.description,
        observed=observed,
    )
    report.data = data.values if found.model in MODELS else None
    if arguments.output:
        _atomic.write(arguments.output, models.as_toml(found.law, record, observed))
    wanted = ("html", "verify", "level", "measure", "interval", "horizon")
    if wants_report := any(getattr(arguments, name) for name in wanted):
        _complete(report, arguments, record, found)
    warn(*report.notes[len(data.notes) :])
    if arguments.json:
        summary = {
            k: v for k, v in vars(found).items() if k not in ("law", "candidates") and k[0] != "_"
        }
        parameters = models.described(found.law) if observed else found.law._arguments()
        text = formats.json_text(summary | {"data": data.description, "parameters": parameters})
    else:
        law_text = (
            tables.as_text(tables.parameters(report))
            if observed
            else models.as_toml(found.law).rstrip()
        )
        parts = [tables.printable(source), *map(tables.as_text, _scores(found)), law_text]
        text = "\n\n".join(parts + [formats.as_text(report).rstrip()] * wants_report) + "\n"
    emit(text, None)
    _check_verdict(report)


def _scores(found: Fit) -> list[tables.Table]:
    from ..._analysis.fitting.result import title

    rows = [
        [
            title(each),
            f"{each.log_likelihood:.3f}",
            f"{each.aic:.3f}",
            "yes" if each.converged else "NO",
        ]
        for each in found.candidates or [found]
        if each.aic is not None
    ]
    return [tables.Table("Fit", ["Model", "Log-likelihood", "AIC", "Converged"], rows)] * bool(rows)
