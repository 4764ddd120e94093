"""The options of a report, which the commands report and fit share."""

from __future__ import annotations

import argparse
import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._base import atomic as _atomic
from ..._base import checks as _checks
from ..._base.errors import InputError
from ..._numerics.budget import refuse
from ..report.figures import Report
from . import inputs
from .options import MEASURES, measure

if TYPE_CHECKING:
    from ..._analysis.fitting.result import Fit

LEVELS = (0.95, 0.99)
LONGEST_FORECAST = 2500  # periods: ten years of days, which take a minute


def add_report_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--level", type=inputs.level, nargs="+", action="extend", help="default: 0.95 0.99"
    )
    inputs.add_weights(parser)
    parser.add_argument("--html", type=Path, metavar="FILE", help="write the report as one page")
    parser.add_argument("--horizon", type=float, metavar="PERIODS", help="sum this many periods")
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
    parser.add_argument(
        "--given", metavar="LINE:LEVEL", help="report under the stress that a line passes its VaR"
    )
    parser.add_argument("--verify", action="store_true", help="recompute by an independent route")
    parser.add_argument(
        "--rtol",
        type=float,
        help="a relative tolerance that must be met (default: aim at 1e-10, and warn above 1e-5)",
    )


def _over_horizon(report: Report, horizon: float, record: dict[str, Any]) -> None:
    """Turn the law, and the data beside it, into sums over some periods."""
    if (state := record.get("filter")) and horizon != 1:
        if not (_checks.horizon(horizon).is_integer() and horizon <= LONGEST_FORECAST):
            raise InputError(
                f"for a filtered model, --horizon must be whole, and at most {LONGEST_FORECAST}"
            )
        if state.next_period(report.law.names) != report.law:
            report.notes.append(
                "the forecast is from the file's filter, whatever its law was changed to"
            )
        state = state._replace(weights=report.weights) if report.weights.any() else state
        report.law = state.over(int(horizon), report.law.names, np.random.default_rng(0), None)
        report.source += f"; simulated over {horizon:g} periods, in which volatility moves"
        return
    report.law, report.observed = report.law.over(horizon), None
    report.source += f"; summed over {horizon:g} independent periods"
    if record.get("volatility") and not state:
        report.notes.append(
            "this file lacks its filter, so volatility is held; fit the model again"
        )
    if report.data is not None:
        if not horizon.is_integer() or len(report.data) < horizon:
            raise InputError("--horizon must be a whole number of the data's rows")
        runs, length = len(report.data) // int(horizon), int(horizon)
        report.data = report.data[-runs * length :].reshape(runs, length, -1).sum(axis=1)
        report.data_source += f"; the last {runs:,} sums of {length} rows"


def _stress(report: Report, given: str) -> None:
    """Put the report under the event that a line is in its tail."""
    name, _, level = given.rpartition(":")
    try:
        report.event = report.law[name].tail(level=inputs.level(level)) if name else None
    except argparse.ArgumentTypeError as error:
        raise InputError(f"--given: {error}") from None
    if report.event is None:
        raise InputError(f"--given must be like LINE:0.95, not {given!r}")
    report.source += f"; given that {name} is in its worst {100 * (1 - float(level)):.6g}%"
    report.data, report.observed = None, None  # which were not under that stress


def complete(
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
        _over_horizon(report, arguments.horizon, record)
    if arguments.given:
        if arguments.interval:
            raise InputError("--interval does not go with --given")
        _stress(report, arguments.given)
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


def check_verdict(report: Report) -> None:
    """Fail if an exact route disagrees. A simulation that does is only marked: it may be chance."""
    checks = [check for level in report.levels for check in level.checks.values()]
    if any(not check.agrees and check.standard_error is None for check in checks):
        refuse("the independent route disagrees with the report; see its verification")
