"""Lays a report out as tables of text, for the terminal and the HTML page alike."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence, Sized
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..._base import distributions as _distributions
from ..._base.frozen import Model
from ..._laws.compound.law import Compound
from ..._laws.wishart.process import WishartAtDate
from .figures import MEASURES, Figure, Report

if TYPE_CHECKING:
    from ..._analysis.market.assessment import Backtest

MOST_SHOWN = 12  # rows and columns of a matrix


class Table(NamedTuple):
    """A title, a header and rows. The first column holds labels."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    caption: str = ""


def number(value: float | None, digits: int = 8) -> str:
    """Format a number, or say that there is none."""
    return "n/a" if value is None or math.isnan(value) else f"{value + 0.0:.{digits}g}"


def model_name(report: Report) -> str:
    """Describe the law in a few words."""
    law = report.law
    if isinstance(law, Compound):
        sizes = _distributions.name_of(law.claims) or "listed"
        return f"Compound: {law.counts.dist.name} counts of {sizes} claims, {_lines(law)}"
    kind = (
        f"WishartProcess at date {law.date:g}"
        if isinstance(law, WishartAtDate)
        else type(law).__name__
    )
    return f"{kind}, {_lines(law)}"


def _lines(law: Sized) -> str:
    return f"{len(law)} line{'s' * (len(law) > 1)}"


def _error(figure: Figure) -> str:
    return (
        ""
        if figure.error is None or not math.isfinite(figure.value or 0)
        else f"{figure.error:.0e}"
    )


def _by_level(report: Report, *columns: str) -> list[str]:
    return [text.format(f"{each.level:.12g}") for each in report.levels for text in columns]


def risk(report: Report) -> Table:
    """VaR, ES and the tail moments."""
    rows = [
        [
            label,
            *(
                cell
                for each in report.levels
                for cell in (number(each.figures[name].value), _error(each.figures[name]))
            ),
        ]
        for name, label in MEASURES.items()
    ]
    caption = (
        "± bounds the numerical error, not the uncertainty of the model. Kurtosis is not excess."
    )
    return Table("Risk of the total", ["Level", *_by_level(report, "{}", "±")], rows, caption)


def contributions(report: Report) -> Table:
    """Each line's part in ES."""
    rows = [[name, number(weight)] for name, weight in zip(report.law.names, report.weights)]
    for level in report.levels:
        shares: Any = [None] * len(rows) if level.contributions is None else level.contributions
        total = level.figures["expected_shortfall"].value
        for row, share in zip(rows, shares):
            usable = share is not None and total and math.isfinite(total)
            row += [number(share), f"{share / total:.1%}" if usable else ""]
    return Table("Contributions to ES", ["Line", "Weight", *_by_level(report, "{}", "share")], rows)


def extras(report: Report) -> Iterator[Table]:
    """Other risk measures, and how far the data pin VaR and ES down."""
    if measures := report.measures:
        rows = [["Total", *(number(each.value) for each in measures)]]
        for k, name in enumerate(report.law.names if len(report.law) > 1 else ()):
            rows.append(
                [
                    name,
                    *(
                        number(None if each.contributions is None else each.contributions[k])
                        for each in measures
                    ),
                ]
            )
        yield Table("Other risk measures", ["", *(each.measure for each in measures)], rows)
    if found := report.intervals:
        rows = [
            [f"{MEASURES[name]} at {level:.12g}", *(number(end, 5) for end in getattr(each, name))]
            for level, each in found.items()
            for name in list(MEASURES)[:2]
        ]
        first = next(iter(found.values()))
        caption = f"From {first.resamples} refits. It holds if the model's family is the right one."
        yield Table(
            f"{100 * first.confidence:g}% bootstrap interval",
            ["Figure", "Low", "High"],
            rows,
            caption,
        )


def correlations(report: Report) -> Iterator[Table]:
    """The correlation of the weighted lines in each tail."""
    names = report.law.names[:MOST_SHOWN]
    caption = f"The first {MOST_SHOWN} lines; --json has all." * (len(report.law) > MOST_SHOWN)
    for level in report.levels:
        if level.correlation is not None:
            cells = [
                ["n/a" if np.isnan(x) else f"{x:.3f}" for x in row[:MOST_SHOWN]]
                for row in level.correlation
            ]
            rows = [[name, *row] for name, row in zip(names, cells)]
            yield Table(f"Tail correlation at {level.level:.12g}", ["", *names], rows, caption)


def against_data(report: Report) -> Iterator[Table]:
    """The model beside the data."""
    if report.data is None:
        return
    rows = [
        [
            label,
            *(
                number(side[name].value, 6)
                for each in report.levels
                for side in (each.figures, each.empirical)
            ),
        ]
        for name, label in MEASURES.items()
    ]
    yield Table("Model and data", ["Level", *_by_level(report, "{} model", "{} data")], rows)
    counts = [
        [
            f"{each.level:.12g}",
            str(found.exceedances),
            f"{found.expected:.1f}",
            number(found.p_value, 3),
        ]
        for each in report.levels
        if (found := each.coverage)
    ]
    caption = "Kupiec's coverage test: a p-value below 0.05 speaks against the model's VaR."
    yield Table("VaR exceedances", ["Level", "Observed", "Expected", "p-value"], counts, caption)


def verification(report: Report) -> Iterator[Table]:
    """The figures by the independent route."""
    rows = [
        [
            f"{MEASURES.get(name, name.replace(':', ' of ', 1))} at {level.level:.12g}",
            number(check.value),
            f"{check.difference:.1e}",
            "exact" if check.standard_error is None else f"{check.standard_error:.1e}",
            "agrees" if check.agrees else "DIFFERS",
        ]
        for level in report.levels
        for name, check in level.checks.items()
    ]
    if rows:
        header = ["Figure", "Recomputed", "Difference", "Standard error", "Verdict"]
        yield Table(f"Verification by {report.check_method}", header, rows)


def verdicts(found: Backtest, title: str) -> Table:
    """A backtest's counts and tests."""
    header = [
        "Level",
        "Forecasts",
        "Exceedances",
        "Expected",
        "Kupiec p-value",
        "Independence p-value",
        "ES p-value",
        "Zone",
    ]
    counts = (
        f"{found.level:g}",
        str(len(found.losses)),
        str(found.exceedances),
        f"{found.expected_exceedances:.1f}",
    )
    tests = (number(p, 3) for p in (found.p_value, found.independence_p_value, found.es_p_value))
    caption = (
        "A small p-value says that VaR is exceeded too often or too rarely, in clusters, or by "
        "more than ES."
    )
    return Table(title, header, [[*counts, *tests, found.zone]], caption)


def parameters(report: Report) -> Table:
    """The arguments of the law."""
    return Table("Parameters", ["Name", "Value"], list(_arguments(report.law, "")))


def _arguments(law: Model, prefix: str) -> Iterator[list[str]]:
    model = getattr(law, "process", law)
    for name in model._arguments():
        value = getattr(model, name)
        if name == "laws":
            for k, each in enumerate(value, 1):
                yield [
                    f"{prefix}law {k}",
                    f"{type(each).__name__}: {', '.join(each.names[:MOST_SHOWN])}",
                ]
                yield from _arguments(each, f"{prefix}law {k}: ")
        elif isinstance(value, Model):
            yield [prefix + name, type(value).__name__]
            yield from _arguments(value, f"{prefix}{name}: ")
        elif value is not None and name != "names":
            yield [prefix + name, _parameter(value)]


def _parameter(value: Any) -> str:
    if isinstance(value, float):
        return number(value, 6)
    if _distributions.is_frozen(value):
        return f"scipy.stats.{_distributions.shown(value)}"
    if not isinstance(value, np.ndarray):
        return str(dict(value) if isinstance(value, Mapping) else value)
    if max(value.shape) > MOST_SHOWN:
        return " × ".join(f"{n:,}" for n in value.shape) + " numbers"
    return "\n".join("".join(f"{number(x, 6):>14}" for x in row) for row in np.atleast_2d(value))


def as_text(table: Table) -> str:
    """Align a table for a terminal."""
    rows = [[printable(cell) for cell in row] for row in (table.header, *table.rows)]
    widths = [max(map(len, column)) for column in zip(*rows)]
    lines = [
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in rows
    ]
    return "\n".join([table.title, *lines, *[table.caption] * bool(table.caption)])


def printable(text: str) -> str:
    """Keep a name's control characters from acting on the terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
