"""The set of admissible portfolios."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._base import checks as _checks
from ..._base import labels as _labels
from ..._base.errors import InputError
from ..._base.types import Array
from ..._core.law import Law
from ..._model.joint import joint_of, variable_of
from . import rules
from .rules import Rule

UNBOUNDED = (
    "the problem is unbounded: a long-short position has negative ES, so more of it is always "
    "better; set bounds on the weights"
)


@dataclass(frozen=True)
class Constraints:
    """``matrix @ u = targets`` and ``lower ≤ u ≤ upper``, for the weights ``units · u``.

    The units make each line's risk count alike, so that no solver's tolerance hides one. After the
    weights, u has the variables that the other constraints need.
    """

    matrix: Array  # with orthonormal rows
    targets: Array
    lower: Array
    upper: Array
    units: Array

    @classmethod
    def of(
        cls, rows: Array, targets: Array, lower: Array, upper: Array, units: Array
    ) -> Constraints:
        """Scale a problem. The variables after the weights are in the largest unit."""
        every = np.pad(units, (0, len(lower) - len(units)), constant_values=units.max())
        basis, triangle = np.linalg.qr((rows * every).T)
        return cls(
            basis.T, np.linalg.solve(triangle.T, targets), lower / every, upper / every, units
        )

    def weights(self, u: Array) -> Array:
        """Return the weights."""
        return np.asarray(np.clip(u, self.lower, self.upper)[: len(self.units)] * self.units + 0.0)

    def per_gain(self, means: Array) -> Constraints:
        """Return the cone over this set, cut at a mean gain of about 1. Its last variable scales.

        The least ES there has the best ratio of gain to ES: Charnes and Cooper's device.
        """
        count, gains = (
            len(self.lower),
            np.pad(-means * self.units, (0, len(self.lower) - len(means))),
        )
        ends = [
            (k, end[k], sign)
            for end, sign in ((self.lower, -1), (self.upper, 1))
            for k in np.flatnonzero(np.isfinite(end) & (end != 0)).tolist()
        ]
        rows = np.zeros((len(self.matrix) + len(ends) + 1, count + len(ends) + 1))
        rows[: len(self.matrix), :count], rows[: len(self.matrix), -1] = self.matrix, -self.targets
        for j, (k, end, sign) in enumerate(ends):
            rows[len(self.matrix) + j, [k, count + j, -1]] = 1, sign, -end
        rows[-1, :count] = gains / np.abs(gains).max()
        lower = np.append(np.where(self.lower >= 0, 0.0, -np.inf), np.zeros(len(ends) + 1))
        upper = np.append(np.where(self.upper <= 0, 0.0, np.inf), np.full(len(ends) + 1, np.inf))
        scaled = Constraints.of(rows, np.eye(len(rows))[-1], lower, upper, np.ones(len(means)))
        return replace(scaled, units=self.units)


class Admissible:
    """The portfolios that meet a budget, bounds and some more rules."""

    def __init__(
        self, law: Law, means: Array, budget: Any, bounds: Any, more: Sequence[Rule] = ()
    ) -> None:
        self.law, self.means, self.more, self.budget = (
            law,
            means,
            more,
            _checks.number("budget", budget),
        )
        self.lower, self.upper = lower, upper = _bounds(law, bounds)
        slack = 1e-12 * abs(self.budget)
        if not lower.sum() - slack <= self.budget <= upper.sum() + slack:
            raise InputError(
                f"the problem is infeasible: within bounds the weights sum to between "
                f"{lower.sum():g} and {upper.sum():g}, but budget is {self.budget:g}"
            )
        self.sizes = _sizes(law, means)
        self._total = rules.between(
            f"budget = {self.budget:g}", np.ones(len(law)), self.budget, self.budget
        )
        (least, low_slack), (most, high_slack) = self._least_mean(1), self._least_mean(-1)
        self.mean_range, self._slack = (least, -most), (low_slack, high_slack)

    @property
    def names(self) -> list[str]:
        """The constraints, but for the budget."""
        has_bounds = bool(np.isfinite([self.lower, self.upper]).any())
        return ["bounds"] * has_bounds + [rule.name for rule in self.more]

    def keeping(self, names: Sequence[str]) -> Admissible:
        """Return the set under some of those."""
        bounds = list(zip(self.lower, self.upper)) if "bounds" in names else None
        return Admissible(
            self.law,
            self.means,
            self.budget,
            bounds,
            [rule for rule in self.more if rule.name in names],
        )

    def _least_mean(self, sign: int) -> tuple[float, float]:
        if not self.more:
            return _least(
                sign * self.means, 1e-13 * self.sizes, self.budget, self.lower, self.upper
            )
        found = rules.least(sign * self.means, [self._total, *self.more], self.lower, self.upper)
        if found is None:
            raise self._conflict(self.more)
        return found, 1e-10 * float(np.abs(self.means).max()) * max(abs(self.budget), 1)

    def _conflict(self, more: Sequence[Rule]) -> InputError:
        def can_be_met(names: Sequence[str]) -> bool:
            bounds = (
                (self.lower, self.upper)
                if "bounds" in names
                else np.outer([-1, 1], self.sizes + np.inf)
            )
            return (
                rules.least(0 * self.means, [rule for rule in every if rule.name in names], *bounds)
                is not None
            )

        every = [self._total, *more]
        names = rules.conflict(
            [self._total.name, "bounds", *(rule.name for rule in more)], can_be_met
        )
        return InputError(
            f"the problem is infeasible: {rules.listed(names)} cannot "
            f"{'all ' * (len(names) > 1)}be met"
        )

    def constraints(self, target_mean: Any = None) -> Constraints:
        """Return the set as the solvers take it, perhaps cut at one mean."""
        (least, most), (low_slack, high_slack), sizes = self.mean_range, self._slack, self.sizes
        rows, targets = [np.ones(len(sizes))], [self.budget]
        if target_mean is not None:
            target = _checks.number("target_mean", target_mean)
            if not least - low_slack <= target <= most + high_slack:
                if self.more:
                    raise self._conflict(
                        [
                            *self.more,
                            rules.between(f"target_mean = {target:g}", self.means, target, target),
                        ]
                    )
                raise InputError(
                    f"the problem is infeasible: the mean loss can lie between {least:g} and "
                    f"{most:g}, but target_mean is {target:g}"
                )
            if most - least > low_slack + high_slack:
                rows.append(self.means)
                targets.append(min(max(target, least), most))
        # The optimum is about as risky as the least risk that the constraints leave.
        forced = np.maximum(np.maximum(self.lower, -self.upper), 0) @ sizes
        spare = _least(
            sizes, 0 * sizes, abs(self.budget), 0 * sizes, np.maximum(self.upper, -self.lower)
        )[0]
        risk = float(np.abs(np.array([*targets[1:], forced, spare])).max()) or sizes.min()
        units = np.minimum(2.0 ** np.round(np.log2(100 * risk / sizes)), abs(self.budget) or 1.0)
        matrix, more, lower, upper = rules.stacked(self.more, self.lower, self.upper)
        first = np.pad(rows, ((0, 0), (0, len(lower) - len(sizes))))
        return Constraints.of(
            np.vstack([first, matrix]),
            np.concatenate([np.array(targets), more]),
            lower,
            upper,
            units,
        )


def _sizes(law: Law, means: Array) -> Array:
    """Return roughly how large each line's loss is."""
    if (outcomes := joint_of(law).outcomes()) is not None:
        sizes = outcomes.probabilities @ np.abs(outcomes.values)
    else:
        sizes = np.abs(means) + [variable_of(line).margin().spread for line in law]
    return np.where(sizes > 0, sizes, sizes[sizes > 0].min(initial=sizes.max() or 1.0))


def _least(
    costs: Array, blurs: Array, budget: float, lower: Array, upper: Array
) -> tuple[float, float]:
    """Return the least cost of weights within bounds that sum to `budget`, and its rounding.

    Lines that are cheaper than some price are at their upper bound, and dearer ones at their lower.
    """
    best = -math.inf, 0.0
    for price, blur in zip(costs, blurs):
        differs = np.abs(costs - price) > blurs + blur
        gaps, ends = (costs - price)[differs], np.where(costs < price, upper, lower)[differs]
        if np.isfinite(ends).all():
            size = abs(price * budget) + np.abs(gaps) @ np.abs(ends)
            best = max(best, (float(price * budget + gaps @ ends), float(1e-10 * size)))
    return best


def _bounds(law: Law, bounds: Any) -> tuple[Array, Array]:
    pairs: list[Any] = [(None, None)] * len(law)
    try:
        if (labelled := joint_of(law).by_line("bounds", _labelled_bounds(law, bounds))) is not None:
            for line, pair in labelled:
                pairs[line] = pair
        elif bounds is not None:
            shared = len(bounds) == 2 and all(np.ndim(end) == 0 for end in bounds)
            pairs = [bounds] * len(law) if shared else list(bounds)
        ends = [(-math.inf if a is None else a, math.inf if b is None else b) for a, b in pairs]
    except InputError:
        raise
    except (TypeError, ValueError):
        ends = []
    if len(ends) != len(law):
        raise InputError(
            "bounds must be one pair (lower, upper), one for each line, or a dict of pairs"
        )
    lower, upper = _checks.array("bounds", ends, infinite=True).T
    if (wrong := (lower > upper) | (lower == math.inf) | (upper == -math.inf)).any():
        name = law.names[wrong.argmax()]
        raise InputError(f"the problem is infeasible: bounds leave no weight for {name!r}")
    return lower, upper


def _labelled_bounds(law: Law, bounds: Any) -> list[tuple[Any, Any]] | None:
    """Return each label with its pair, from a dict, a Series, a frame, or a pair of Series."""
    if _labels.is_frame(bounds):
        found = _labels.frame("bounds", bounds)
        labels: Any
        titles = [title.casefold() for title in found.columns or ()]
        if len(found.values) == 2 and set(found.columns or ()) <= set(law.names):
            titles = [str(title).casefold() for title in _labels.row_labels(bounds) or ()]
            labels, ends = found.columns or (), found.values.T
        else:
            labels, ends = (
                range(len(found.values)) if found.rows is None else found.rows,
                found.values,
            )
        upper_first = bool(titles) and titles[0].startswith(("up", "max", "hi", "ub"))
        return list(zip(labels, ends[:, ::-1] if upper_first else ends))
    if not isinstance(bounds, tuple | list) or len(bounds) != 2:
        return _labels.pairs("bounds", bounds)
    sides = [joint_of(law).by_line("bounds", _labels.pairs("bounds", side)) for side in bounds]
    if sides == [None, None]:
        return None
    lower, upper = (
        dict(
            enumerate(np.broadcast_to(np.array(given, object), len(law))) if side is None else side
        )
        for side, given in zip(sides, bounds)
    )
    return [(name, (lower.get(k), upper.get(k))) for k, name in enumerate(law.names)]
