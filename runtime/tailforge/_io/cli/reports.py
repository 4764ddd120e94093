"""The command report."""

from __future__ import annotations

import argparse
import dataclasses
from pathlib import Path
from typing import Any

from ..._base import labels as _labels
from ..._base.errors import InputError
from ..._core.treaties.law import Reinsured
from ..._laws.compound.law import Compound
from ..._tables.options import condition
from ..report import formats
from ..report.claims import fitted_book
from ..report.figures import Report
from . import inputs
from .fits import limit_of, refitted
from .options import add_formats
from .output import check_targets, emit, emit_workbook, form_of, tell, warn
from .reporting import add_report_options, check_verdict, complete


def add_commands(commands: Any) -> None:
    """Add this module's commands."""
    parser = commands.add_parser("report", help="VaR, ES, tail moments and contributions")
    inputs.add_subject(parser)
    add_report_options(parser)
    parser.add_argument("--data", type=Path, metavar="FILE", help="observed losses to compare with")
    add_formats(parser)
    parser.set_defaults(run=_report)


def _report(arguments: argparse.Namespace) -> None:
    check_targets([arguments.html, arguments.output], [arguments.file, arguments.data])
    form = form_of(arguments)
    law, source, notes, record = inputs.subject(arguments)
    report = Report(law, inputs.weights(law, arguments.weights), source, notes)
    report.sectors = record.get("sectors")
    found, report.observed = None, record.get("observed")
    if report.observed and (book := fitted_book(law)):
        report.notes += report.observed.warnings(book.claims) + report.observed.rivals.warnings()
    if arguments.interval and not arguments.data:
        raise InputError("--interval needs --data, the table that the model was fitted to")
    if arguments.data:
        reading: dict[str, Any] = {
            key: record[key] for key in ("input", "sum_by", "split_by") if key in record
        }
        reading["where"] = list(map(condition, inputs.items(record.get("where", ""))))
        reading["dated"] = isinstance(law, Compound) and bool(arguments.interval or report.observed)
        if isinstance(limit := limit_of(record.get("limit", "inf")), str):
            reading["beside"] = limit
        if report.observed and isinstance(law, Reinsured):
            raise InputError("--data does not go with treaties; report on the book without them")
        wide = not (arguments.split_by or "split_by" in reading)
        data = inputs.read_observations(
            arguments.data, arguments, columns=law.names if wide else None, **reading
        )
        if "beside" in reading:
            record["limit"] = data.values[:, -1]
            data = dataclasses.replace(data, values=data.values[:, :-1], names=data.names[:-1])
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
            found = refitted(report, data, record)
        report.data = None if report.observed else data.values  # claims are not annual totals
    complete(report, arguments, record, found)
    _show(report, form, arguments.output)
    check_verdict(report)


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
