"""Self-contained HTML pages: no script, and nothing to fetch."""

from __future__ import annotations

import base64
import io
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import jinja2
import matplotlib
from matplotlib.figure import Figure

from .. import __version__, plots
from .._errors import TailforgeError
from .._wishart.process import WishartAtDate
from . import charts, tables
from .figures import Report
from .tables import Table

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("tailforge", "_report/templates"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    keep_trailing_newline=True,
)
_STYLE = {
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "svg.hashsalt": "tailforge",
}


class Plot(NamedTuple):
    """A title, and an SVG image in base 64."""

    title: str
    image: str


class Section(NamedTuple):
    """A heading over some tables and plots."""

    title: str
    tables: Sequence[Table] = ()
    plots: Sequence[Plot] = ()


def plot(title: str, draw: Callable[..., Any]) -> Plot:
    """Call ``draw(ax=...)`` on a new figure."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure, image = Figure(figsize=(4.8, 3.1), layout="constrained"), io.BytesIO()
        draw(ax=figure.add_subplot())
        figure.savefig(image, format="svg", metadata={"Date": None})
    return Plot(title, base64.b64encode(image.getvalue()).decode())


def render(
    title: str, facts: dict[str, str], notes: Sequence[str], sections: Sequence[Section]
) -> str:
    """Return a page."""
    filled = [section for section in sections if section.tables or section.plots]
    template = _TEMPLATES.get_template("page.html.jinja")
    return template.render(
        title=title, facts=facts, notes=notes, sections=filled, version=__version__
    )


def as_html(report: Report) -> str:
    """Return a report as a page."""
    law, loss = report.law, report.loss
    data = None if report.data is None else report.data @ report.weights
    shape = {
        "Density": partial(plots.density, loss, data=data),
        "Tail probability": partial(plots.log_tail, loss, data=data),
        "ES against level": partial(plots.expected_shortfall, loss, data=data),
    }
    if isinstance(law, WishartAtDate) and law.date < float("inf"):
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
    sizes = []
    if (seen := report.observed) is not None and hasattr(
        claims := getattr(law, "claims", None), "dist"
    ):
        sizes.append(plot("Tail of the claim sizes", partial(charts.claim_sizes, claims, seen)))
    sections = [
        Section(
            "Risk",
            [
                tables.risk(report),
                tables.contributions(report),
                *tables.extras(report),
                *tables.correlations(report),
            ],
        ),
        Section("Shape", plots=drawn),
        Section("Fit to the claims", list(tables.against_claims(report)), sizes),
        Section("Checks", [*tables.against_data(report), *tables.verification(report)]),
        Section("Model", [tables.parameters(report)]),
    ]
    facts = {
        "Model": tables.model_name(report),
        "Source": report.source,
        "Data": report.data_source,
    }
    return render("Tail risk report", facts, report.notes, sections)
