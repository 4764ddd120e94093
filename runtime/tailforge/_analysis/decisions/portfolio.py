"""The best portfolio under constraints. Each objective comes down to minimising ES."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import brentq

from ..._base import checks as _checks
from ..._base.display import Labelled, Shown, line_names
from ..._base.errors import InputError
from ..._base.naming import public
from ..._base.types import Array
from ..._core.law import Law, checked_law
from ..._model.event import everything, finite
from ..._model.joint import joint_of
from . import descent, programme, rules
from .constraints import Admissible, Constraints

OBJECTIVES = "es", "mean", "ratio"


@public
@dataclass(frozen=True, eq=False, repr=False)
class Portfolio(Shown):
    """Optimal weights, and the risk and the mean of their loss.

    `to_frame` has the weight of each line.

    Attributes
    ----------
    weights : ndarray, shape (n,)
        In the order of the lines.
    expected_shortfall : float
        The ES of their loss.
    value_at_risk : float
        Its VaR.
    mean : float
        Its mean, so a gain is negative.
    names : tuple of str
        The lines.

    Examples
    --------
    >>> x = tf.example("five-stocks")
    >>> tf.optimize_portfolio(x, 0.99).to_frame().round(3)
                   weight
    line
    Amazon          0.082
    Goldman Sachs   0.175
    IBM             0.327
    Google          0.342
    Apple           0.074
    """

    weights: Array
    expected_shortfall: float
    value_at_risk: float
    mean: float
    names: tuple[str, ...] = ()

    def _headline(self) -> str:
        risks = f"ES {self.expected_shortfall:.6g}, VaR {self.value_at_risk:.6g}"
        return f"Portfolio of {len(self.weights)} lines: {risks}, mean loss {self.mean:.6g}"

    def _labelled(self) -> Labelled:
        return Labelled(
            {"line": line_names(self.names, len(self.weights))}, {"weight": self.weights}
        )


def portfolio_of(law: Law, level: float, weights: Array, means: Array) -> Portfolio:
    """Return some weights with their figures."""
    tail = law.total(weights).tail(level=level)
    return Portfolio(
        _checks.frozen(weights), tail.mean(), tail.threshold, float(means @ weights), law.names
    )


def line_means(law: Law) -> Array:
    """Return the mean of each line, which must be finite."""
    joint = joint_of(checked_law(law))
    return np.asarray(finite(everything(joint).checked_means(joint)))


def optimize_portfolio(
    law: Law,
    level: float,
    *,
    budget: float = 1.0,
    target_mean: float | None = None,
    bounds: Any = None,
    groups: Any = None,
    previous: Any = None,
    max_turnover: float | None = None,
    max_leverage: float | None = None,
    max_mean: float | None = None,
    max_es: float | None = None,
    objective: str = "es",
) -> Portfolio:
    """Return the best weights that sum to `budget`.

    Parameters
    ----------
    law : Law
        The joint law of n lines.
    level : float
        The confidence level, strictly between 0 and 1, such as 0.99.
    budget : float
        The sum of the weights.
    target_mean : float, optional
        The mean loss, so −0.02 for a return of 2%. It leaves only ES to minimise.
    bounds : pair, sequence of n pairs, or dict of pairs, optional
        The least and the most of each weight. None is no bound, so ``(0, None)`` is long only.
    groups : list of (names, low, high), optional
        Limits on the sum of some lines' weights. None leaves a side open.
    previous : array_like, shape (n,), dict or Series, optional
        The weights that are held now.
    max_turnover : float, optional
        The most Σ|w − previous|.
    max_leverage : float, optional
        The most Σ|w|.
    max_mean : float, optional
        The most mean loss, so a floor on the return.
    max_es : float, optional
        The most ES.
    objective : str
        "es" for the least ES, "mean" for the least mean loss, or "ratio" for the greatest mean gain
        for each unit of ES.

    Returns
    -------
    Portfolio
        The weights, with their ES, VaR and mean loss.

    Raises
    ------
    InputError
        If the constraints conflict, naming which, or leave the problem unbounded.
    AccuracyError
        If the result cannot reach its tolerance.

    Examples
    --------
    >>> x = tf.example("five-stocks")
    >>> best = tf.optimize_portfolio(x, 0.99, bounds=(0, None), groups=[(["IBM"], None, 0.3)])
    >>> best.weights.round(3)
    array([0.083, 0.183, 0.3  , 0.353, 0.081])
    """
    _checks.choice("objective", objective, OBJECTIVES)
    more = groups, previous, max_turnover, max_leverage, max_mean
    frontier = _Frontier.of(law, level, budget, bounds, more, max_es)
    if target_mean is not None or objective == "es":
        return frontier.capped(target_mean)
    return frontier.least_mean() if objective == "mean" else frontier.best_ratio()


def efficient_frontier(
    law: Law,
    level: float,
    target_means: Any = None,
    *,
    points: int = 20,
    budget: float = 1.0,
    bounds: Any = None,
    groups: Any = None,
    previous: Any = None,
    max_turnover: float | None = None,
    max_leverage: float | None = None,
    max_mean: float | None = None,
    max_es: float | None = None,
) -> list[Portfolio]:
    """Return the portfolio of least ES for each target mean loss.

    By default the targets run from the mean of the safest portfolio to the least mean within the
    constraints. Where that has no limit, they go as far again as the lines' means range.

    Parameters
    ----------
    law : Law
        The joint law of n lines.
    level : float
        The confidence level, strictly between 0 and 1, such as 0.99.
    target_means : array_like, shape (targets,), optional
        Mean losses, so a gain is negative.
    points : int
        How many targets, if none are given.
    budget : float
        The sum of the weights.
    bounds : pair, sequence of n pairs, or dict of pairs, optional
        The least and the most of each weight. None is no bound, so ``(0, None)`` is long only.
    groups : list of (names, low, high), optional
        Limits on the sum of some lines' weights. None leaves a side open.
    previous : array_like, shape (n,), dict or Series, optional
        The weights that are held now.
    max_turnover : float, optional
        The most Σ|w − previous|.
    max_leverage : float, optional
        The most Σ|w|.
    max_mean : float, optional
        The most mean loss, so a floor on the return.
    max_es : float, optional
        The most ES.

    Returns
    -------
    list of Portfolio
        One for each target.

    Raises
    ------
    InputError
        If the constraints conflict, naming which, or leave the problem unbounded.
    AccuracyError
        If the result cannot reach its tolerance.

    Examples
    --------
    >>> x = tf.example("five-stocks")
    >>> [round(each.expected_shortfall, 2) for each in tf.efficient_frontier(x, 0.99, points=3)]
    [4.34, 5.02, 6.57]
    """
    more = groups, previous, max_turnover, max_leverage, max_mean
    frontier = _Frontier.of(law, level, budget, bounds, more, max_es)
    if target_means is None:
        safest, admissible = frontier.capped(None), frontier.admissible
        least = admissible.mean_range[0] if max_es is None else frontier.least_mean().mean
        if least == -math.inf:
            least = safest.mean - (abs(budget) or 1) * np.ptp(admissible.means)
        target_means = np.linspace(safest.mean, least, _checks.integer("points", points, 2))
    return list(map(frontier.capped, _checks.vector("target_means", target_means)))


class _Frontier:
    """The least ES as a function of the mean, which is convex. `cap` is the most ES allowed."""

    def __init__(self, admissible: Admissible, level: float, cap: float) -> None:
        self.admissible, self.law, self.level, self.cap = admissible, admissible.law, level, cap
        self._last: Array | None = None

    @classmethod
    def of(
        cls, law: Law, level: float, budget: Any, bounds: Any, more: Sequence[Any], max_es: Any
    ) -> _Frontier:
        means, level = line_means(law), _checks.level(level)
        admissible = Admissible(
            law, means, budget, bounds, rules.given(joint_of(law), means, *more)
        )
        return cls(
            admissible, level, math.inf if max_es is None else _checks.number("max_es", max_es)
        )

    def _minimised(self, limits: Constraints) -> Array:
        if (outcomes := joint_of(self.law).outcomes()) is None:
            return descent.minimise(self.law, self.level, limits)
        return programme.minimise(*outcomes, self.level, limits, self._last)

    def at(self, mean: float | None) -> Portfolio:
        """Return the portfolio of least ES, perhaps with a given mean."""
        limits = self.admissible.constraints(mean)
        self._last = weights = limits.weights(self._minimised(limits))
        return portfolio_of(self.law, self.level, weights, self.admissible.means)

    def _is_allowed(self, found: Portfolio) -> bool:
        return found.expected_shortfall <= self.cap + 1e-9 * (abs(self.cap) + abs(found.mean))

    def capped(self, mean: float | None) -> Portfolio:
        """The same, unless it is too risky."""
        if self._is_allowed(found := self.at(mean)):
            return found

        def can_be_met(names: Sequence[str]) -> bool:
            try:
                return self._is_allowed(
                    _Frontier(self.admissible.keeping(names), self.level, self.cap).at(mean)
                )
            except InputError:  # unbounded
                return True

        names = [
            f"budget = {self.admissible.budget:g}",
            *rules.conflict(self.admissible.names, can_be_met),
        ]
        names += [] if mean is None else [f"target_mean = {mean:g}"]
        raise InputError(
            f"the problem is infeasible: max_es = {self.cap:g} conflicts with "
            f"{rules.listed(names)}; "
            f"the least ES is {found.expected_shortfall:.6g}"
        )

    def least_mean(self) -> Portfolio:
        """Follow the frontier until it ends, or meets the cap."""
        least, means = self.admissible.mean_range[0], self.admissible.means
        if least > -math.inf and self._is_allowed(boldest := self.at(least)):
            return boldest
        unbounded = InputError(
            "the problem is unbounded: the mean loss has no least value; set bounds, max_leverage "
            "or max_es"
        )
        if self.cap == math.inf:
            raise unbounded
        safest = self.capped(None)
        tried = {safest.mean: safest} | ({least: boldest} if least > -math.inf else {})

        def excess(mean: float) -> float:
            if mean not in tried:
                tried[mean] = self.at(mean)
            gap = tried[mean].expected_shortfall - self.cap
            return gap * (abs(gap) > 1e-11 * abs(self.cap))

        reach = (abs(self.admissible.budget) or 1.0) * np.ptp(means)
        for step in 4.0 ** np.arange(9 * (least == -math.inf)):
            if excess(safest.mean - step * reach) > 0:
                least = safest.mean - step * reach
                break
        if least == -math.inf:
            raise unbounded
        if excess(safest.mean) >= 0:
            return safest
        return tried[brentq(excess, least, safest.mean, xtol=1e-13 * reach)]

    def best_ratio(self) -> Portfolio:
        """The ratio rises along the frontier to its peak, so a cap below that binds."""
        admissible = self.admissible
        if not admissible.mean_range[0] < 0:
            raise InputError(
                "the problem is infeasible: objective 'ratio' needs a mean gain, and no portfolio "
                "within the constraints has one"
            )
        limits = admissible.constraints().per_gain(admissible.means)
        point = self._minimised(limits)
        if point[-1] > 1e-9 * np.abs(point).max():
            weights = np.clip(limits.weights(point) / point[-1], admissible.lower, admissible.upper)
            found = portfolio_of(self.law, self.level, weights, admissible.means)
            if not found.expected_shortfall > 0:
                raise InputError(
                    "the problem is unbounded: a portfolio gains with no positive ES, so the ratio "
                    "has no maximum"
                )
            if self._is_allowed(found):
                return found
        elif self.cap == math.inf:
            raise InputError(
                "the problem is unbounded: the ratio is best at infinite leverage; set bounds, "
                "max_leverage or max_es"
            )
        if (found := self.least_mean()).mean >= 0:
            raise InputError(
                f"the problem is infeasible: max_es = {self.cap:g} leaves no mean gain for "
                "objective 'ratio'"
            )
        return found
