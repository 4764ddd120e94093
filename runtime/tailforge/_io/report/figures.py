"""Computes the numbers of a report."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..._analysis.many.coverage import coverage_p_value
from ..._base.errors import InputError, TailforgeError
from ..._base.types import RTOL, Array
from ..._core.conditional import Conditional
from ..._core.law import Law
from ..._core.loss import Loss
from ..._core.tail import Tail, threshold_of
from ..._core.treaties.law import Reinsured
from ..._laws.scenarios.law import Scenarios
from ..._model.joint import variable_of
from ..._numerics.budget import doubts_collected
from .exhibits import MOST_ALONE, Exhibit, exhibits, less, most_alone

if TYPE_CHECKING:
    from ..._analysis.fitting.observed import Observed
    from ..._analysis.market.bootstrap import Interval
    from ..._core.risk.measures import RiskMeasure

MEASURES = {
    "value_at_risk": "VaR",
    "expected_shortfall": "ES",
    "tail_variance": "Tail variance",
    "tail_skewness": "Tail skewness",
    "tail_kurtosis": "Tail kurtosis",
}
DOUBTS = "some figures are approximate, and may be off: "
ROUGH = 1e-2  # the tolerance for higher moments of loan books and copulas, whose digits are dear
RISKS = "value_at_risk", "expected_shortfall"


class Figure(NamedTuple):
    """A number and a bound on its error. Both are None if it is left out."""

    value: float | None
    error: float | None


class Check(NamedTuple):
    """The same figure by an independent route. An exact route has no standard error."""

    value: float
    difference: float
    standard_error: float | None
    agrees: bool


class Coverage(NamedTuple):
    """How often the data exceed the model's VaR."""

    exceedances: int
    expected: float
    p_value: float


class Measured(NamedTuple):
    """A risk measure's value, and its split by line. Either is None if it is left out."""

    measure: str
    value: float | None
    contributions: Array | None


@dataclass
class Level:
    """Everything at one level."""

    level: float
    figures: dict[str, Figure]
    contributions: Array | None
    correlation: Array | None
    empirical: dict[str, Figure] = field(default_factory=dict)
    coverage: Coverage | None = None
    checks: dict[str, Check] = field(default_factory=dict)


@dataclass
class Report:
    """The risk of one weighted total, and what it was computed from."""

    law: Law
    weights: Array
    source: str
    notes: list[str]
    rtol: float = RTOL
    data: Array | None = None  # observed losses of the lines
    data_source: str = ""
    check_method: str = ""
    levels: list[Level] = field(default_factory=list)
    measures: list[Measured] = field(default_factory=list)
    observed: Observed | None = None  # the claims behind a compound law
    sectors: Sequence[str] | None = None  # of each obligor
    event: Conditional | None = None  # that all the figures are under
    intervals: dict[float, Interval] = field(default_factory=dict)  # by level
    mean: Figure = Figure(None, None)  # noqa: RUF009, since it is immutable
    exhibits: list[Exhibit] = field(default_factory=list)
    _doubts: dict[str, float] = field(default_factory=dict)  # relative errors that earn a warning

    @property
    def loss(self) -> Loss:
        """The weighted total."""
        return self._stressed if self.event is not None else self.law.total(self.weights)

    @cached_property
    def _stressed(self) -> Loss:
        return self.under(self.law.total(self.weights))

    def under(self, loss: Loss) -> Loss:
        """Return a loss under the report's event, if it has one."""
        return loss if self.event is None else loss.under(self.event)

    def add_levels(self, levels: Sequence[float]) -> None:
        """Compute the figures. One that is undefined or out of reach is left out, with a note."""
        loss, is_split = self.loss, not isinstance(self.law, Reinsured)
        variable_of(loss).form.check_size()
        if len(self.law) > (most := most_alone(self.law)) == MOST_ALONE:
            self.notes.append(
                f"standalone capital and the tail correlation are left out above {most} lines"
            )
        mean = self.optional("mean", partial(loss.mean, rtol=self.rtol, return_error=True), True)
        self.mean = Figure(*map(float, mean)) if mean else Figure(None, None)
        for level in levels:
            tail, contributions, covariance = loss.tail(level=level, rtol=self.rtol), None, None
            self.noted("ES", tail.mean)  # without these two there is no report
            self.noted("VaR", partial(threshold_of, tail))
            if is_split:
                contributions = self.optional("contributions", tail.contributions)
            is_dear = most < MOST_ALONE or variable_of(loss).margin().engine == "copula"
            is_dear |= self.event is not None and variable_of(loss).margin().is_rough
            rough = loss.tail(level=level, rtol=ROUGH) if is_dear and self.rtol == RTOL else tail
            if is_split and 1 < len(self.law) <= most:
                covariance = self.optional("tail correlation", rough.covariance, True)
            figures = measure(tail, partial(self.optional, may_not_exist=True), rough)
            self.levels.append(Level(level, figures, contributions, _correlation(covariance)))
            if self.data is not None:
                self._compare(self.levels[-1], self.data @ self.weights)
        self.exhibits = list(exhibits(self))

    def capital(self, level: Level, name: str) -> Figure:
        """Return VaR or ES less the mean."""
        value, error = level.figures[name]
        found = less(value, self.mean.value)
        return Figure(found, None if found is None else (error or 0) + (self.mean.error or 0))

    def add_measure(self, measure: RiskMeasure) -> None:
        """Compute another risk measure."""
        name, loss, rtol = repr(measure), self.loss, self.rtol
        value = self.optional(name, lambda: loss.risk(measure, rtol=rtol))
        shares = self.optional(name, lambda: loss.contributions(measure, rtol=rtol))
        self.measures.append(Measured(name, value, shares))

    def _compare(self, level: Level, observed: Array) -> None:
        tail = Scenarios(observed)[0].tail(level=level.level)
        level.empirical = measure(
            tail, lambda what, compute: self.optional(f"empirical {what}", compute, True)
        )
        count = int((observed > level.figures["value_at_risk"].value).sum())
        p_value = coverage_p_value(count, len(observed), level.level)
        level.coverage = Coverage(count, len(observed) * (1 - level.level), p_value)

    def noted(self, what: str, compute: Callable[[], Any]) -> Any:
        """Return a result. Warnings about accuracy are gathered in one note."""
        with doubts_collected() as misses:
            found = compute()
        if max(misses, default=0.0) > self._doubts.get(what, 0.0):
            self._doubts[what] = max(misses)
            listed = "; ".join(
                f"{name} by {100 * miss:.2g}%" for name, miss in self._doubts.items()
            )
            self.notes[:] = [*(x for x in self.notes if not x.startswith(DOUBTS)), DOUBTS + listed]
        return found

    def optional(self, what: str, compute: Callable[[], Any], may_not_exist: bool = False) -> Any:
        """The same, or else None and a note. A moment that does not exist needs none."""
        try:
            return self.noted(what, compute)
        except TailforgeError as error:
            is_expected = may_not_exist and isinstance(error, InputError)
            if (note := f"{what}: {error}") not in self.notes and not is_expected:
                self.notes.append(note)
            return None


def measure(
    tail: Tail, attempt: Callable[[str, Callable[[], Any]], Any], rough: Tail | None = None
) -> dict[str, Figure]:
    """Return the `MEASURES` of a tail; `attempt` decides what becomes of one that fails."""
    higher = tail if rough is None else rough
    moments = tail.mean, higher.variance, higher.skewness, higher.kurtosis
    works = partial(threshold_of, tail), *(partial(each, return_error=True) for each in moments)
    figures = {}
    for name, work in zip(MEASURES, works):
        found = attempt(MEASURES[name].replace("Tail", "tail"), work)
        figures[name] = Figure(None, None) if found is None else Figure(*map(float, found))
    return figures


def _correlation(covariance: Array | None) -> Array | None:
    """Return correlations, with NaN for a line that does not vary in the tail."""
    if covariance is None:
        return None
    with np.errstate(all="ignore"):
        deviations = np.sqrt(np.where(covariance.diagonal() > 0, covariance.diagonal(), np.nan))
        return np.asarray(np.clip(covariance / np.outer(deviations, deviations), -1, 1))
