"""The command fit."""

from __future__ import annotations

import argparse
import math
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..._analysis.fitting import CORRELATIONS, MODELS, OTHER_MODELS
from ..._base import atomic as _atomic
from ..._base import distributions as _distributions
from ..._base.errors import InputError
from ..._core.law import Law
from ..._laws.compound.law import Compound
from ..._laws.mixture.gh import GeneralizedHyperbolic
from ..._laws.scenarios.law import Scenarios
from ..._laws.wishart.law import Wishart
from ..._tables.options import joined
from ..._tables.table import Table
from .. import models
from ..report import formats, tables
from ..report.figures import Report
from ..report.model import parameters
from . import inputs
from .options import add_fit_options
from .output import check_plain, check_targets, emit, warn
from .reporting import add_report_options, check_verdict, complete

if TYPE_CHECKING:
    from ..._analysis.fitting.result import Fit


MOST_LISTED = 16  # candidates
# The options of a compound fit that its model file records, so that it can be repeated.
CLAIM_OPTIONS = "threshold", "counts", "sizes", "tail", "limit", "periods", "exposure", "trend"


def add_commands(commands: Any) -> None:
    """Add this module's command."""
    parser = commands.add_parser("fit", help="fit a law to a table")
    add_fit_options(parser, (*MODELS, *OTHER_MODELS, "scenarios"))
    parser.add_argument(
        "--correlation", choices=CORRELATIONS, help="with --volatility (default: factor)"
    )
    add = parser.add_argument_group("for --model compound").add_argument
    add(
        "--threshold",
        type=float,
        help="the least claim that is reported (default: judged from the data)",
    )
    add("--counts", choices=("poisson", "nbinom"), help="default: by AIC")
    add("--sizes", metavar="FAMILY", help="a scipy name, or empirical (default: by AIC)")
    add("--tail", type=float, metavar="AMOUNT", help="splice a generalized Pareto tail above this")
    add(
        "--limit",
        type=limit_of,
        metavar="AMOUNT",
        help="the policy limit, or the column that has it",
    )
    add("--exposure", type=_exposure, metavar="YEAR=N,...", help="the volume of business by year")
    add("--trend", type=float, metavar="RATE", help="the yearly growth of claims, such as 0.05")
    parser.add_argument(
        "--step", type=_fraction, help="for wishart-process: the time between rows, such as 1/12"
    )
    parser.add_argument(
        "-o", "--output", type=Path, metavar="MODEL.toml", help="save the model here"
    )
    parser.add_argument("--json", action="store_true", help="print the summary as JSON")
    add_report_options(parser)
    parser.set_defaults(run=_fit)


def _fraction(text: str) -> float:
    try:
        return float(Fraction(text))
    except (ValueError, ZeroDivisionError):
        raise argparse.ArgumentTypeError(f"must be a number or a fraction, not {text!r}") from None


def limit_of(text: str) -> float | str:
    """Parse a limit, which is an amount or the name of a column."""
    try:
        return float(text)
    except ValueError:
        return text


def _exposure(text: str) -> dict[int, float]:
    try:
        return {int(year): float(x) for year, x in (item.split("=") for item in inputs.items(text))}
    except ValueError:
        raise argparse.ArgumentTypeError(f"must be like 2023=90,2024=100, not {text!r}") from None


def _fit(arguments: argparse.Namespace) -> None:
    from ..._analysis.fitting.fit import Options, fit_quietly
    from ..._analysis.fitting.result import dynamics_of, observed_of, title

    check_targets([arguments.html, arguments.output], [arguments.file])
    check_plain(arguments.output, "a model file, in TOML")
    if arguments.model == "compound" and arguments.sum_by:
        raise InputError(
            "--model compound takes single claims and counts them by year, so leave out --sum-by"
        )
    needs_order = arguments.volatility or arguments.model == "wishart-process"
    options = Options(*(getattr(arguments, name) for name in Options._fields))
    is_claims = arguments.model == "compound"
    if is_claims:  # the periods are then years of claims, not rows to be filled with zeros
        arguments.periods = None
    else:
        options = options._replace(periods=None)
    data = inputs.read_observations(
        arguments.file,
        arguments,
        in_time_order=bool(needs_order),
        dated=is_claims,
        beside=options.limit if isinstance(options.limit, str) and is_claims else None,
    )
    warn(*data.notes)
    options = options._replace(limit=data.names[-1]) if isinstance(options.limit, str) else options
    held = (
        inputs.weights(Scenarios(data.values[:1], names=data.names), arguments.weights)
        if arguments.volatility
        else None
    )
    options = options._replace(weights=held)
    found = fit_quietly(data, arguments.model, arguments.symmetric, options=options)
    notes, observed = list(found.notes), observed_of(found)
    notes += [] if found.converged else [f"the fit did not converge: {found.message}"]
    notes += observed.warnings(found.law.claims) + observed.rivals.warnings() if observed else []
    source = "; ".join(
        [f"{title(found)} fitted to {data.description}", found.message, *found.notes]
    )
    record: dict[str, Any] = {
        "description": source,
        "input": arguments.input or "losses",
        "sum_by": arguments.sum_by,
        "split_by": None if arguments.split_by == "none" else arguments.split_by,
        "where": joined(f"{name}={value}" for name, value in arguments.where or ()),
        "model": found.model,
        "symmetric": "true" * found.symmetric,
        "volatility": found.volatility,
        "correlation": found.volatility and (arguments.correlation or "factor"),
    }
    if is_claims:
        years = joined(f"{year}={x}" for year, x in (options.exposure or {}).items())
        given = options._asdict() | {"exposure": years}
        record |= {name: str(given[name]) for name in CLAIM_OPTIONS if given[name] is not None}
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
        _atomic.write(
            arguments.output, models.as_toml(found.law, record, observed, dynamics_of(found))
        )
    record["filter"] = dynamics_of(found)
    wanted = ("html", "verify", "level", "measure", "interval", "horizon")
    if wants_report := any(getattr(arguments, name) for name in wanted):
        complete(report, arguments, record, found)
    warn(*report.notes[len(data.notes) :])
    if arguments.json:
        summary = {
            k: v for k, v in vars(found).items() if k not in ("law", "candidates") and k[0] != "_"
        }
        entries = models.described(found.law) if observed else found.law._arguments()
        text = formats.json_text(summary | {"data": data.description, "parameters": entries})
    else:
        law_text = (
            tables.as_text(parameters(report.law))
            if observed or found.model == "scenarios"
            else models.as_toml(found.law).rstrip()
        )
        parts = [tables.printable(source), *map(tables.as_text, _scores(found)), law_text]
        text = "\n\n".join(parts + [formats.as_text(report).rstrip()] * wants_report) + "\n"
    emit(text, None)
    check_verdict(report)


def _scores(found: Fit) -> list[tables.Table]:
    from ..._analysis.fitting.result import title

    rows = [
        [
            title(each),
            f"{each.log_likelihood:.3f}",
            f"{each.aic:.3f}",
            "yes" if each.converged else "NO",
        ]
        for each in found.candidates[:MOST_LISTED] or [found]
        if each.aic is not None
    ]
    return [tables.Table("Fit", ["Model", "Log-likelihood", "AIC", "Converged"], rows)] * bool(rows)


def refitted(report: Report, data: Table, record: dict[str, Any]) -> Fit:
    """Fit the model's family to the data again."""
    from ..._analysis.fitting.fit import Options, fit_quietly
    from ..._analysis.fitting.result import observed_of

    law, options, state = report.law, Options(record.get("volatility")), record.get("filter")
    if options.volatility:  # a file that does not say is from when correlations were constant
        correlation = record.get("correlation", "constant")
        options = options._replace(weights=state and state.weights, correlation=correlation)
    model, symmetric = record.get("model") or _family(law), record.get("symmetric") == "true"
    if isinstance(law, Compound):
        kinds: dict[str, Any] = {
            "counts": str,
            "sizes": str,
            "limit": limit_of,
            "exposure": _exposure,
        }
        given = {
            x: kinds.get(x, float)(record[x])
            for x in CLAIM_OPTIONS
            if isinstance(record.get(x), str)
        }
        given = {x: record.get(x) for x in CLAIM_OPTIONS} | given
        # A law that scipy names is fitted as it stands, in case its file was edited.
        given["counts"] = _distributions.name_of(law.counts)
        if sizes := _distributions.name_of(law.claims):
            given |= {"sizes": sizes} | (
                {} if "trend" in given else {"threshold": law.claims.support()[0]}
            )
        elif isinstance(law.claims, Scenarios):
            given["sizes"] = "empirical"
        options = Options(**given)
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
