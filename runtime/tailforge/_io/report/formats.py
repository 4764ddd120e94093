"""A report as text for people, and as JSON or CSV for programs."""

from __future__ import annotations

import csv
import io
import json
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from . import tables
from .claims import against_claims, candidates
from .exhibits import Exhibit
from .figures import MEASURES, RISKS, Level, Report
from .model import model_name


def as_text(report: Report) -> str:
    """Return the report for a terminal."""
    lines = [f"Model:  {model_name(report.law)}", f"Source: {report.source}"]
    lines += [f"Data:   {report.data_source}"] * bool(report.data_source)
    shown = [
        *tables.headlines(report),
        *tables.extras(report),
        tables.moments(report),
        *tables.against_data(report),
        *against_claims(report),
        *tables.verification(report),
    ]
    return (
        "\n\n".join(["\n".join(map(tables.printable, lines)), *map(tables.as_text, shown)]) + "\n"
    )


def _exhibits(report: Report, level: float | None = None) -> list[Exhibit]:
    """Return those of one level, or those of none."""
    return [x for x in (*report.exhibits, *candidates(report.observed)) if x.level == level]


def json_text(content: Any) -> str:
    """Return strict JSON: what does not exist is null, and infinity is the string "inf"."""
    return json.dumps(_plain(content), indent=2, allow_nan=False) + "\n"


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if hasattr(value, "_asdict"):
        return _plain(value._asdict())
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


def as_json(report: Report) -> str:
    """Return the report as one JSON object."""
    names = report.law.names

    def entries(level: Level) -> dict[str, Any]:
        shares = level.contributions
        optional = {
            "empirical": {name: figure.value for name, figure in level.empirical.items()},
            "coverage": level.coverage,
            "verification": level.checks,
            "interval": (found := report.intervals.get(level.level)) and vars(found),
        }
        return {
            "level": level.level,
            **{name: figure.value for name, figure in level.figures.items()},
            "capital": {name: report.capital(level, name).value for name in RISKS},
            "errors": {name: figure.error for name, figure in level.figures.items()},
            "contributions": None if shares is None else dict(zip(names, shares)),
            "tail_correlation": level.correlation,
            **{each.key: each.records() for each in _exhibits(report, level.level)},
            **{key: value for key, value in optional.items() if value},
        }

    measures = [
        {
            "measure": name,
            "value": value,
            "contributions": None if shares is None else dict(zip(names, shares)),
        }
        for name, value, shares in report.measures
    ]
    return json_text(
        {
            "model": model_name(report.law),
            "source": report.source,
            "data": report.data_source or None,
            "weights": dict(zip(names, report.weights)),
            "mean": report.mean.value,
            "levels": list(map(entries, report.levels)),
            **{each.key: each.records() for each in _exhibits(report)},
            **({"measures": measures} if measures else {}),
            "verified_by": report.check_method or None,
            "notes": report.notes,
        }
    )


def csv_text(rows: Iterable[Sequence[Any]]) -> str:
    """Return CSV in which no text can pass for a spreadsheet formula."""

    def safe(cell: Any) -> Any:
        if isinstance(cell, str):
            return (
                "'" + cell
                if cell.lstrip().startswith(("=", "+", "-", "@")) or cell[:1] in ("\t", "\r")
                else cell
            )
        return _plain(cell)

    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(safe, row) for row in rows)
    return text.getvalue()


def as_sheets(report: Report) -> dict[str, list[list[Any]]]:
    """Return the rows of a workbook's sheets."""
    levels = [each.level for each in report.levels]
    risk = [
        [label, *(each.figures[name].value for each in report.levels)]
        for name, label in MEASURES.items()
    ]
    risk.append(["Mean", *[report.mean.value] * len(levels)])
    risk += [
        [
            f"Capital: {MEASURES[x]} less mean",
            *(report.capital(each, x).value for each in report.levels),
        ]
        for x in RISKS
    ]
    others: dict[str, list[list[Any]]] = {}
    for each in (x for level in (None, *levels) for x in _exhibits(report, level)):
        before = [] if each.level is None else [each.level]
        header = ["Level"] * len(before) + [heading.title for heading in each.headings]
        sheet = others.setdefault(each.key.replace("_", " ").capitalize(), [header])
        sheet += [[*before, label, *values] for label, values in each.rows]
    shares = [
        [name, weight, *(None if (c := x.contributions) is None else c[k] for x in report.levels)]
        for k, (name, weight) in enumerate(zip(report.law.names, report.weights))
    ]
    about = [["Model", model_name(report.law)], ["Source", report.source]]
    about += [["Data", report.data_source]] * bool(report.data_source)
    return {
        "Risk": [["Level", *levels], *risk],
        "Contributions to ES": [["Line", "Weight", *levels], *shares],
        **others,
        "All figures": as_rows(report),
        "About": about + [["Note", note] for note in report.notes],
    }


def as_rows(report: Report) -> list[list[Any]]:
    """Return the report with one number in each row."""
    rows = [
        [level.level, *row] for level in report.levels for row in _rows(level, report.law.names)
    ]
    rows.append(["", "mean", "", "", *report.mean])
    for each in report.levels:
        rows += [[each.level, f"capital_{x}", "", "", *report.capital(each, x)] for x in RISKS]
    for exhibit in *report.exhibits, *candidates(report.observed):
        rows += [
            [exhibit.level or "", f"{exhibit.key}_{heading.key}", label, "", value, ""]
            for label, values in exhibit.rows
            for heading, value in zip(exhibit.headings[1:], values)
        ]
    for name, value, shares in report.measures:
        rows.append(["", name, "", "", value, ""])
        rows += [
            ["", name, line, "", x, ""]
            for line, x in zip(report.law.names, [] if shares is None else shares)
        ]
    for level, found in report.intervals.items():
        for name in RISKS:
            rows += [
                [level, f"{name}_{end}", "", "", x, ""]
                for end, x in zip(("low", "high"), getattr(found, name))
            ]
    return [["level", "quantity", "line", "other_line", "value", "error"], *rows]


def _rows(level: Level, names: tuple[str, ...]) -> Iterator[list[Any]]:
    for name, figure in level.figures.items():
        yield [name, "", "", *figure]
    for line, share in zip(names, [] if level.contributions is None else level.contributions):
        yield ["contribution", line, "", share, ""]
    if level.correlation is not None:
        for i, j in zip(*np.triu_indices(len(names), 1)):
            yield ["tail_correlation", names[i], names[j], level.correlation[i, j], ""]
    for name, figure in level.empirical.items():
        yield [f"empirical_{name}", "", "", figure.value, ""]
    for name, value in level.coverage._asdict().items() if level.coverage else ():
        yield [f"coverage_{name}", "", "", value, ""]
    for key, check in level.checks.items():
        name, _, line = key.partition(":")
        yield [f"verified_{name}", line, "", check.value, check.standard_error]
