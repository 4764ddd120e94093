"""The set of admissible portfolios."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _checks, _labels
from .._core.joint import joint_of, variable_of
from .._core.law import Law
from .._errors import InputError
from .._types import Array

TIGHT = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
UNBOUNDED = (
    "the problem is unbounded: a long-short position has negative ES, so more of it is always "
    "better; set bounds on the weights"
)


@dataclass(frozen=True)
class Constraints:
    """``matrix @ u = targets`` and ``lower ≤ u ≤ upper``, for the weights ``units · u``.

    The units make each line's risk count alike, so that no solver's tolerance hides one.
    """

    matrix: Array  # with orthonormal rows
    targets: Array
    lower: Array
    upper: Array
    units: Array
    mean_range: tuple[float, float]  # of the portfolios that meet the budget and the bounds

    @classmethod
    def of(cls, law: Law, means: Array, budget: Any, target_mean: Any, bounds: Any) -> Constraints:
        """Validate the arguments of `optimize_portfolio`, and refuse an infeasible problem."""
        budget, (lower, upper) = _checks.number("budget", budget), _bounds(law, bounds)
        slack = 1e-12 * abs(budget)
        if not lower.sum() - slack <= budget <= upper.sum() + slack:
            raise InputError(
                f"the problem is infeasible: within bounds the weights sum to between "
                f"{lower.sum():g} and {upper.sum():g}, but budget is {budget:g}"
            )
        sizes = _sizes(law, means)
        (least, low_slack), (most, high_slack) = (
            _least(sign * means, 1e-13 * sizes, budget, lower, upper) for sign in (1, -1)
        )
        rows, targets, most = [np.ones(len(law))], [budget], -most
        if target_mean is not None:
            target = _checks.number("target_mean", target_mean)
            if not least - low_slack <= target <= most + high_slack:
                raise InputError(
                    f"the problem is infeasible: the mean loss can lie between {least:g} and "
                    f"{most:g}, but target_mean is {target:g}"
                )
            if most - least > low_slack + high_slack:
                rows.append(means)
                targets.append(min(max(target, least), most))
        # The optimum is about as risky as the least risk that the constraints leave.
        forced = np.maximum(np.maximum(lower, -upper), 0) @ sizes
        spare = _least(sizes, 0 * sizes, abs(budget), 0 * sizes, np.maximum(upper, -lower))[0]
        risk = np.abs(np.append(targets[1:], [forced, spare])).max() or sizes.min()
        units = np.minimum(2.0 ** np.round(np.log2(100 * risk / sizes)), abs(budget) or 1.0)
        basis, triangle = np.linalg.qr((rows * units).T)
        scaled = np.linalg.solve(triangle.T, targets)
        return cls(basis.T, scaled, lower / units, upper / units, units, (least, most))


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
