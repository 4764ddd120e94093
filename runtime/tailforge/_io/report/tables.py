"""Lays a report out as tables of text, for the terminal and the HTML page alike."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..._core.treaties.law import Reinsured
from .exhibits import Exhibit, most_alone
from .figures import MEASURES, RISKS, Figure, Report

if TYPE_CHECKING:
    from ..._analysis.market.assessment import Backtest

MOST_SHOWN = 12  # rows and columns of a matrix
LARGEST = 20  # contributions that are shown, of a great many
DIGITS = 5  # more than any model is good for; files for programs keep them all
PLAIN = 1e-4, 1e15  # the sizes that are written without an exponent


class Table(NamedTuple):
    """A title, a header and rows. The first column holds labels."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    caption: str = ""


def number(value: float | None, digits: int = DIGITS, beside: float = 0.0) -> str:
    """Format a number with thousands separators. `beside` a larger one, it gets its decimals."""
    if value is None or math.isnan(value):
        return "n/a"
    if not PLAIN[0] <= (size := max(abs(value), beside)) < PLAIN[1]:
        return f"{value + 0.0:.{digits}g}"
    decimals = max(digits - 1 - math.floor(math.log10(size)), 0)
    text = f"{round(value, decimals) + 0.0:,.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals and not beside else text


def _alike(values: Iterable[float | None]) -> Callable[[float | None], str]:
    """Return a format that gives amounts the same decimals, so that they line up."""
    sizes = [abs(each) for each in values if each and math.isfinite(each)]
    return partial(number, beside=max(sizes, default=0.0))


def _percent(share: float | None) -> str:
    return (
        "n/a"
        if share is None
        else f"{share:.1%}"
        if not 0 < share < 0.01
        else f"{100 * share:.2g}%"
    )


def exhibited(exhibit: Exhibit) -> Table:
    """Lay an exhibit out."""
    are_shares = [each.is_share for each in exhibit.headings[1:]]
    amount = _alike(
        x for _, row in exhibit.rows for x, is_share in zip(row, are_shares) if not is_share
    )
    rows = [
        [label, *((_percent if is_share else amount)(x) for x, is_share in zip(row, are_shares))]
        for label, row in exhibit.rows
    ]
    return Table(exhibit.title, [each.title for each in exhibit.headings], rows, exhibit.caption)


def headlines(report: Report) -> list[Table]:
    """What a reader came for. With treaties, the gross is among their figures."""
    own = list(map(exhibited, report.exhibits))
    if isinstance(report.law, Reinsured):
        return own if (report.weights == 1).all() else [risk(report), *own]
    return [risk(report), *[contributions(report)] * (len(report.law) > 1), *own]


def _error(figure: Figure) -> str:
    return (
        ""
        if figure.error is None or not math.isfinite(figure.value or 0)
        else f"{figure.error:.0e}"
    )


def _by_level(report: Report, *columns: str) -> list[str]:
    return [text.format(f"{each.level:.12g}") for each in report.levels for text in columns]


def _figures(rows: dict[str, list[Figure]], spell: Callable[[Any], str]) -> list[list[str]]:
    return [
        [label, *(cell for each in figures for cell in (spell(each.value), _error(each)))]
        for label, figures in rows.items()
    ]


def risk(report: Report) -> Table:
    """The mean, VaR, ES and the capital."""
    rows = {"Mean": [report.mean] * len(report.levels)}
    rows |= {MEASURES[x]: [each.figures[x] for each in report.levels] for x in RISKS}
    for name in RISKS:
        rows[f"Capital: {MEASURES[name]} less mean"] = [
            report.capital(x, name) for x in report.levels
        ]
    spell = _alike(each.value for figures in rows.values() for each in figures)
    caption = "± bounds the numerical error, not the uncertainty of the model."
    header = ["Level", *_by_level(report, "{}", "±")]
    return Table("Risk of the total", header, _figures(rows, spell), caption)


def moments(report: Report) -> Table:
    """The higher moments beyond VaR."""
    names = [name for name in MEASURES if name not in RISKS]
    rows = {MEASURES[x]: [each.figures[x] for each in report.levels] for x in names}
    caption = "Kurtosis is not excess. In a heavy tail, a moment may be infinite or undefined."
    header = ["Level", *_by_level(report, "{}", "±")]
    return Table("Higher moments of the total's tail", header, _figures(rows, number), caption)


def contributions(report: Report) -> Table:
    """Each line's part in ES, or the largest of many."""
    law, title, caption = report.law, "Contributions to ES", ""
    shown, last = np.arange(len(law)), report.levels[-1].contributions if report.levels else None
    if len(law) > max(most_alone(law), LARGEST):
        shown = shown if last is None else np.argsort(-np.abs(last), kind="stable")
        shown, title = shown[:LARGEST], "Largest contributions to ES"
        caption = f"{LARGEST} of {len(law):,} lines. CSV, JSON and workbooks have all."
    rows = [[law.names[k], number(report.weights[k])] for k in shown]
    for level in report.levels:
        own = level.contributions
        shares: Any = [None] * len(rows) if own is None else own[shown]
        total, spell = level.figures["expected_shortfall"].value, _alike(shares)
        for row, share in zip(rows, shares):
            usable = share is not None and total and math.isfinite(total)
            row += [spell(share), f"{share / total:.1%}" if usable else ""]
    return Table(title, ["Line", "Weight", *_by_level(report, "{}", "share")], rows, caption)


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
            for name in RISKS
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
                number(side[name].value)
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
            number(check.value, 10),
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
