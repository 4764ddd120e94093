"""Self-contained HTML pages: no script, and nothing to fetch."""

from __future__ import annotations

import base64
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import jinja2
import numpy as np

from ... import plots
from ..._analysis.fitting.observed import Observed
from ..._analysis.market.assessment import Backtest
from ..._base.errors import TailforgeError
from ..._base.version import VERSION
from ..._laws.scenarios.law import Scenarios
from ..._laws.wishart.process import WishartAtDate
from ..._tables.table import Table as Observations
from . import tables
from .canvas import as_svg
from .claims import against_claims, fitted_book, reaching
from .exhibits import Exhibit
from .figures import Report
from .model import model_name, parameters
from .tables import Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("tailforge", "_io/report/templates"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    keep_trailing_newline=True,
)


class Plot(NamedTuple):
    """A title, and an SVG image in base 64."""

    title: str
    image: str
    is_wide: bool = False


class Section(NamedTuple):
    """A heading over some tables and plots."""

    title: str
    tables: Sequence[Table] = ()
    plots: Sequence[Plot] = ()


def plot(title: str, draw: Callable[..., Any], is_wide: bool = False) -> Plot:
    """Call ``draw(ax=...)`` on a new figure."""
    image = as_svg(draw, (9.6, 3.6) if is_wide else (4.8, 3.1))
    return Plot(title, base64.b64encode(image).decode(), is_wide)


def _claim_sizes(claims: Any, seen: Observed, ax: Axes) -> None:
    sizes = np.geomspace(seen.sizes[seen.sizes > 0].min(), 2 * seen.sizes.max(), 200)
    ax.loglog(sizes, np.maximum(reaching(claims, sizes), 1e-300), color="#1f5fa8", label="fitted")
    ax.plot(seen.sizes, (seen.ranks - 0.5) / seen.claims, ".", color="#c8551b", label="claims")
    ax.set(xlabel="claim", ylabel="probability of a larger claim", ylim=(0.05 / seen.claims, 1.5))
    ax.grid(alpha=0.25)
    ax.legend(frameon=False)


def _exceedances(exhibit: Exhibit, ax: Axes) -> None:
    periods = [int(label) for label, _ in exhibit.rows]
    columns = np.array([values for _, values in exhibit.rows], float).T
    for heading, losses in zip(exhibit.headings[1:], columns):
        is_net, is_single = "net" in heading.key, "occurrence" in heading.key
        color = "#2e8b57" if is_net else "#c8551b" if is_single else "#1f5fa8"
        ax.semilogx(
            periods,
            losses,
            "o--" if is_single else "o-",
            markersize=3,
            color=color,
            label=heading.title,
        )
    shown = [period for period in periods if period != 250]  # whose label would touch that of 200
    ax.set_xticks(shown, [f"{period:,}" for period in shown])
    ax.minorticks_off()
    ax.yaxis.set_major_formatter(lambda value, _: tables.number(value))
    ax.set(xlabel="return period in years", ylabel="loss", ylim=(min(np.nanmin(columns), 0), None))
    ax.grid(alpha=0.25)
    ax.legend(frameon=False)


def render(
    title: str, facts: dict[str, str], notes: Sequence[str], sections: Sequence[Section]
) -> str:
    """Return a page."""
    filled = [section for section in sections if section.tables or section.plots]
    template = _TEMPLATES.get_template("page.html.jinja")
    return template.render(title=title, facts=facts, notes=notes, sections=filled, version=VERSION)


def as_html(report: Report) -> str:
    """Return a report as a page."""
    law, loss = report.law, report.loss
    data = None if report.data is None else report.data @ report.weights
    shape = {
        "Density": partial(plots.density, loss, data=data),
        "Tail probability": partial(plots.log_tail, loss, data=data),
        "ES against level": partial(plots.expected_shortfall, loss, data=data),
    }
    if isinstance(law, WishartAtDate) and law.date < float("inf") and report.event is None:
        level = report.levels[0].level
        shape["Decay of the two-date ES"] = partial(
            plots.two_date_decay, law, level, weights=report.weights
        )
    if data is not None:
        shape["QQ plot"] = partial(plots.qq, loss, data)
    drawn = []
    for title, draw in shape.items():
        try:
            drawn.append(plot(title, draw))
        except TailforgeError as error:
            report.notes.append(f"the plot {title!r} is left out: {error}")
    sizes, book = [], fitted_book(law)
    if (seen := report.observed) and book and not isinstance(book.claims, Scenarios):
        sizes.append(plot("Tail of the claim sizes", partial(_claim_sizes, book.claims, seen)))
    curves = [
        plot("Exceedance curves", partial(_exceedances, each), is_wide=True)
        for each in report.exhibits
        if each.key == "return_periods"
    ]
    sections = [
        Section("Risk and capital", [*tables.headlines(report), *tables.extras(report)], curves),
        Section("Fit to the claims", list(against_claims(report)), sizes),
        Section(
            "Shape of the total", [tables.moments(report), *tables.correlations(report)], drawn
        ),
        Section("Checks", [*tables.against_data(report), *tables.verification(report)]),
        Section("Model", [parameters(law)]),
    ]
    facts = {
        "Model": model_name(law),
        "Source": report.source,
        "Data": report.data_source,
    }
    return render("Tail risk report", facts, report.notes, sections)


def backtest_as_html(found: Backtest, model: str, data: Observations) -> str:
    """Return a backtest as a page."""
    _, header, (row,), caption = tables.verdicts(found, "")
    verdicts = Table("Tests", [header[0], row[0]], list(zip(header, row))[1:], caption)
    drawn = plot("Losses and forecasts", partial(plots.forecasts, found), is_wide=True)
    notes = [
        *data.notes,
        *(f"no fit for {place}: {why}" for place, why in list(found.failures.items())[:10]),
    ]
    sections = [Section("Verdict", [verdicts]), Section("History", plots=[drawn])]
    return render("Backtest", {"Model": model, "Data": data.description}, notes, sections)
