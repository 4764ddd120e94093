"""The set of admissible portfolios."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import linprog

from .. import _checks, _labels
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
    """``matrix @ w = targets`` and ``lower ≤ w ≤ upper``, for w in multiples of `unit`."""

    matrix: Array  # with orthonormal rows
    targets: Array
    lower: Array
    upper: Array
    unit: float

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
        unit, count = abs(budget) or 1.0, math.sqrt(len(law))
        rows, targets = [np.ones(len(law)) / count], [budget / count]
        if target_mean is not None:
            target = _checks.number("target_mean", target_mean)
            least, most = mean_range(
                cls(np.array(rows), np.array(targets) / unit, lower / unit, upper / unit, unit),
                means,
            )
            slack = 1e-10 * unit * np.abs(means).max()
            if not least - slack <= target <= most + slack:
                raise InputError(
                    f"the problem is infeasible: the mean loss can lie between {least:g} and "
                    f"{most:g}, but target_mean is {target:g}"
                )
            if most - least > slack:
                length = float(np.linalg.norm(centred := means - means.mean()))
                rows.append(centred / length)
                targets.append((min(max(target, least), most) - means.mean() * budget) / length)
        return cls(np.array(rows), np.array(targets) / unit, lower / unit, upper / unit, unit)

    def minimise(self, costs: Array) -> Any:
        """Solve the linear programme with these costs."""
        box = np.column_stack([self.lower, self.upper])
        return linprog(costs, A_eq=self.matrix, b_eq=self.targets, bounds=box, options=TIGHT)


def mean_range(constraints: Constraints, means: Array) -> tuple[float, float]:
    """Return the least and the greatest mean loss of an admissible portfolio."""
    size = np.abs(means).max() or 1.0
    ends = [constraints.minimise(sign * means / size) for sign in (1, -1)]
    least, most = (end.fun * size * constraints.unit if end.success else -math.inf for end in ends)
    return least, -most


def _bounds(law: Law, bounds: Any) -> tuple[Array, Array]:
    pairs: list[Any] = [(None, None)] * len(law)
    try:
        if (labelled := law._by_line("bounds", _labelled_bounds(law, bounds))) is not None:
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
    sides = [law._by_line("bounds", _labels.pairs("bounds", side)) for side in bounds]
    if sides == [None, None]:
        return None
    lower, upper = (
        dict(
            enumerate(np.broadcast_to(np.array(given, object), len(law))) if side is None else side
        )
        for side, given in zip(sides, bounds)
    )
    return [(name, (lower.get(k), upper.get(k))) for k, name in enumerate(law.names)]
