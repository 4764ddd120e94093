"""Computes the numbers of a report."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..._analysis.many.coverage import coverage_p_value
from ..._base.errors import TailforgeError
from ..._base.types import RTOL, Array
from ..._core.law import Law
from ..._core.loss import Loss
from ..._core.tail import Tail, threshold_of
from ..._laws.scenarios.law import Scenarios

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
MOST_CORRELATED = 200  # lines, beyond which the tail correlation is left out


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
    intervals: dict[float, Interval] = field(default_factory=dict)  # by level

    @property
    def loss(self) -> Loss:
        """The weighted total."""
        return self.law.total(self.weights)

    def add_levels(self, levels: Sequence[float]) -> None:
        """Compute the figures. One that is undefined or out of reach is left out, with a note."""
        loss, correlated = self.loss, 1 < len(self.law) <= MOST_CORRELATED
        if len(self.law) > MOST_CORRELATED:
            self.notes.append(f"the tail correlation is left out above {MOST_CORRELATED} lines")
        for level in levels:
            tail = loss.tail(level=level, rtol=self.rtol)
            contributions = self._optional("contributions", tail.contributions)
            covariance = self._optional("tail correlation", tail.covariance) if correlated else None
            tail.mean()  # without which there is no report
            figures = measure(tail, self._optional)
            self.levels.append(Level(level, figures, contributions, _correlation(covariance)))
            if self.data is not None:
                self._compare(self.levels[-1], self.data @ self.weights)

    def add_measure(self, measure: RiskMeasure) -> None:
        """Compute another risk measure."""
        name, loss, rtol = repr(measure), self.loss, self.rtol
        value = self._optional(name, lambda: loss.risk(measure, rtol=rtol))
        shares = self._optional(name, lambda: loss.contributions(measure, rtol=rtol))
        self.measures.append(Measured(name, value, shares))

    def _compare(self, level: Level, observed: Array) -> None:
        tail = Scenarios(observed)[0].tail(level=level.level)
        level.empirical = measure(
            tail, lambda what, compute: self._optional(f"empirical {what}", compute)
        )
        count = int((observed > level.figures["value_at_risk"].value).sum())
        p_value = coverage_p_value(count, len(observed), level.level)
        level.coverage = Coverage(count, len(observed) * (1 - level.level), p_value)

    def _optional(self, what: str, compute: Callable[[], Any]) -> Any:
        try:
            return compute()
        except TailforgeError as error:
            if (note := f"{what}: {error}") not in self.notes:
                self.notes.append(note)
            return None


def measure(tail: Tail, attempt: Callable[[str, Callable[[], Any]], Any]) -> dict[str, Figure]:
    """Return the `MEASURES` of a tail; `attempt` decides what becomes of one that fails."""
    figures = {"value_at_risk": Figure(*map(float, threshold_of(tail)))}
    for name, method in zip(
        list(MEASURES)[1:], (tail.mean, tail.variance, tail.skewness, tail.kurtosis)
    ):
        found = attempt(MEASURES[name].replace("Tail", "tail"), partial(method, return_error=True))
        figures[name] = Figure(None, None) if found is None else Figure(*map(float, found))
    return figures


def _correlation(covariance: Array | None) -> Array | None:
    """Return correlations, with NaN for a line that does not vary in the tail."""
    if covariance is None:
        return None
    with np.errstate(all="ignore"):
        deviations = np.sqrt(np.where(covariance.diagonal() > 0, covariance.diagonal(), np.nan))
        return np.asarray(np.clip(covariance / np.outer(deviations, deviations), -1, 1))
