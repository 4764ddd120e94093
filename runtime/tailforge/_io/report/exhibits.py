"""Tables of numbers that every format shows: capital by line, treaties, and return periods."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..._base.errors import TailforgeError
from ..._base.types import Array
from ..._core.amounts.joint import books_of
from ..._core.amounts.univariate import Univariate
from ..._core.law import Law
from ..._core.loss import Loss
from ..._core.treaties.largest import Largest
from ..._core.treaties.law import NET, Reinsured, exhaustion
from ..._laws.credit.defaults import Defaults
from ..._laws.credit.sectors import CreditRiskPlus
from ..._model.joint import variable_of

if TYPE_CHECKING:
    from .figures import Level, Report

RETURN_PERIODS = np.array([5, 10, 20, 50, 100, 200, 250, 500, 1000])
# Lines, beyond which their standalone capital and tail correlation are left out; and obligors.
MOST_ALONE, MOST_OBLIGORS = 200, 8

Number = float | None


class Heading(NamedTuple):
    """A column's key for programs, its title for people, and whether it holds shares."""

    key: str
    title: str
    is_share: bool = False


class Exhibit(NamedTuple):
    """Rows of a label and numbers. The first heading is that of the labels."""

    key: str
    title: str
    headings: Sequence[Heading]
    rows: Sequence[tuple[str, Sequence[Number]]]
    caption: str = ""
    level: float | None = None

    def records(self) -> list[dict[str, object]]:
        """Return each row by its keys."""
        keys = [each.key for each in self.headings]
        return [dict(zip(keys, (label, *values))) for label, values in self.rows]


def less(first: Number, second: Number) -> Number:
    """Return a difference, if there is one."""
    return None if first is None or second is None or math.isinf(second) else first - second


def _ratio(first: Number, second: Number) -> Number:
    return first / second if first is not None and second and math.isfinite(second) else None


def _sum(values: Sequence[Number]) -> Number:
    known = [each for each in values if each is not None]
    return sum(known) if len(known) == len(values) else None


def most_alone(law: Law) -> int:
    """Return how many lines are worth looking at one by one, and pair by pair."""
    return MOST_OBLIGORS if isinstance(law, Defaults | CreditRiskPlus) else MOST_ALONE


def exhibits(report: Report) -> Iterator[Exhibit]:
    """Yield those that suit a law."""
    law, losses = report.law, {"aggregate": report.loss}
    if isinstance(law, Reinsured):
        ceded = law.total([float(name != NET) for name in law.names])
        yield _gross_to_net(report, {"gross": law.total(), "ceded": ceded, "net": law[NET]})
        yield _treaties(report, law)
        gross = law.law if isinstance(law.law, Loss) else law.law.total()
        losses = {"gross aggregate": gross, "net aggregate": law[NET]}
    elif len(law) > 1:
        yield from _capital(report)
        yield from _by_sector(report)
    gross, *_ = losses.values()
    own = variable_of(gross)
    weights = None if own.constant else own.joint.weights(own.form)
    if weights is not None and books_of(own.joint, weights):
        title = "gross " * isinstance(law, Reinsured) + "occurrence"
        yield _return_periods(report, losses | {title: Largest(Univariate(gross))[0]})


def _capital(report: Report) -> Iterator[Exhibit]:
    law, rtol = report.law, report.rtol
    lines = [w * x for w, x in zip(report.weights, law)] if len(law) <= most_alone(law) else []
    lines = list(map(report.under, lines))
    means = [report.optional("a line's mean", partial(x.mean, rtol=rtol), True) for x in lines]
    headings = [
        Heading("line", "Line"),
        Heading("mean", "Mean"),
        Heading("standalone_capital", "Standalone capital"),
        Heading("allocated_capital", "Allocated capital"),
        Heading("diversification_benefit", "Benefit"),
        Heading("diversification_share", "of standalone", True),
    ]
    caption = (
        "Capital is ES less the mean. A line's allocated capital is its contribution less its "
        "mean, and the benefit of diversification is its standalone capital less that."
    )

    def rows(level: Level) -> Iterator[tuple[str, list[Number]]]:
        risks = (partial(x.expected_shortfall, level.level, rtol=rtol) for x in lines)
        alone = [less(report.optional("standalone ES", x), m) for x, m in zip(risks, means)]
        shares = [None] * len(law) if level.contributions is None else level.contributions.tolist()
        whole = less(level.figures["expected_shortfall"].value, report.mean.value)
        table = [*zip(law.names, means, alone, map(less, shares, means))]
        for name, mean, own, held in [*table, ("All lines", report.mean.value, _sum(alone), whole)]:
            yield name, [mean, own, held, less(own, held), _ratio(less(own, held), own)]

    for level in report.levels if lines else ():
        title = f"Capital by line at {level.level:.12g}"
        yield Exhibit("capital_by_line", title, headings, list(rows(level)), caption, level.level)


def _by_sector(report: Report) -> Iterator[Exhibit]:
    if not isinstance(law := report.law, Defaults | CreditRiskPlus):
        return
    if report.sectors:
        names, places = np.unique(report.sectors, return_inverse=True)
        shares = np.eye(len(names))[places]
    elif isinstance(law, CreditRiskPlus):
        names = np.array([*law.sector_names, "Own risk"])
        shares = np.column_stack([law.sectors, (1 - law.sectors.sum(axis=1)).clip(0).round(12)])
    else:
        return
    headings = [
        Heading("sector", "Sector"),
        Heading("exposure", "Loss if all default"),
        Heading("mean", "Mean"),
        Heading("contribution", "Contribution to ES"),
        Heading("share", "share", True),
    ]
    exposures = report.weights * law.exposures
    for level in (each for each in report.levels if each.contributions is not None):
        sums = np.array([exposures, exposures * law.probabilities, level.contributions]) @ shares
        whole = level.figures["expected_shortfall"].value
        rows = [
            (str(names[k]), [*sums[:, k].tolist(), _ratio(sums[2, k], whole)])
            for k in np.argsort(-sums[2], kind="stable")
            if shares[:, k].any()
        ]
        title = f"Contributions by sector at {level.level:.12g}"
        yield Exhibit("by_sector", title, headings, rows, level=level.level)


def _gross_to_net(report: Report, losses: dict[str, Loss]) -> Exhibit:
    def row(method: str, *arguments: float) -> list[Number]:
        return [
            report.optional(name, partial(getattr(loss, method), *arguments, rtol=report.rtol))
            for name, loss in losses.items()
        ]

    rows = [("Mean", means := row("mean"))]
    for level in (each.level for each in report.levels):
        risks = {"VaR": row("value_at_risk", level), "ES": row("expected_shortfall", level)}
        rows += [(f"{name} at {level:.12g}", own) for name, own in risks.items()]
        rows += [
            (f"Capital: {name} at {level:.12g} less mean", list(map(less, own, means)))
            for name, own in risks.items()
        ]
    headings = [Heading("figure", "Figure"), *(Heading(x, x.capitalize()) for x in losses)]
    caption = "Losses before premiums. Each column has its own worst years, so only the means add."
    return Exhibit("reinsurance", "Gross, ceded and net", headings, rows, caption)


def _treaties(report: Report, law: Reinsured) -> Exhibit:
    headings = [
        Heading("treaty", "Treaty"),
        Heading("mean_recovery", "Mean recovery"),
        Heading("chance_of_attaching", "Attaches", True),
        Heading("chance_of_running_out", "Runs out", True),
        Heading("premium", "Premium"),
    ]
    rows = []
    for treaty in law.treaties:
        loss, rtol = law[name := treaty.name], report.rtol
        works = (
            partial(loss.mean, rtol=rtol),
            partial(loss.sf, 0.0, rtol=rtol),
            partial(exhaustion, law, treaty),
            partial(law.premium, name),
        )
        rows.append((name, [report.optional(name, work) for work in works]))
    caption = (
        "The chances are those in a year; a treaty without an annual limit cannot run out. The "
        "premium is unloaded: with its reinstatement premiums, its mean is the mean recovery."
    )
    return Exhibit("treaties", "Treaties", headings, rows, caption)


def _return_periods(report: Report, losses: dict[str, Loss]) -> Exhibit:
    def column(name: str, loss: Loss) -> Sequence[Number]:
        def at(periods: Array) -> list[float]:
            return list(loss.isf(1 / periods, rtol=report.rtol).tolist())

        what = f"{name} losses"
        try:
            return list(report.noted(what, partial(at, RETURN_PERIODS)))
        except TailforgeError:
            found = (report.optional(what, partial(at, x)) for x in RETURN_PERIODS[:, None])
            return [each and each[0] for each in found]

    headings = [Heading(x.replace(" ", "_"), x.capitalize()) for x in ("return period", *losses)]
    rows = list(zip(map(str, RETURN_PERIODS), zip(*map(column, losses, losses.values()))))
    caption = (
        "The loss that is passed once in so many years: by the year's total (aggregate), or by its "
        "largest claim (occurrence)."
    )
    return Exhibit("return_periods", "Losses by return period", headings, rows, caption)
