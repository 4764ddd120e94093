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
from ..._base.distributions import is_frozen
from ..._base.errors import TailforgeError
from ..._base.types import Distribution
from ..._base.version import VERSION
from ..._laws.compound.law import Compound
from ..._laws.wishart.process import WishartAtDate
from ..._tables.table import Table as Observations
from . import tables
from .canvas import as_svg
from .claims import against_claims
from .figures import Report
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


def _claim_sizes(claims: Distribution, seen: Observed, ax: Axes) -> None:
    sizes = np.geomspace(seen.sizes[seen.sizes > 0].min(), 2 * seen.sizes.max(), 200)
    ax.loglog(sizes, claims.sf(sizes), color="#1f5fa8", label="fitted")
    ax.plot(seen.sizes, (seen.ranks - 0.5) / seen.claims, ".", color="#c8551b", label="claims")
    ax.set(xlabel="claim", ylabel="probability of a larger claim", ylim=(0.05 / seen.claims, 1.5))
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
    claims = law.claims if isinstance(law, Compound) else None
    if (seen := report.observed) is not None and is_frozen(claims):
        sizes.append(plot("Tail of the claim sizes", partial(_claim_sizes, claims, seen)))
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
        Section("Fit to the claims", list(against_claims(report)), sizes),
        Section("Checks", [*tables.against_data(report), *tables.verification(report)]),
        Section("Model", [tables.parameters(report)]),
    ]
    facts = {
        "Model": tables.model_name(report),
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
