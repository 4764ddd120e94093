"""The constraints on a portfolio as the user gave them, and which of them conflict."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import linprog

from ..._base import checks as _checks
from ..._base.errors import InputError
from ..._base.types import Array
from ..._model.joint import Joint

TIGHT = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}


class Rule(NamedTuple):
    """``on_weights @ w + on_own @ v = targets``, for some v of the rule's own within its bounds."""

    name: str
    on_weights: Array
    on_own: Array
    targets: Array
    lower: Array
    upper: Array


def between(name: str, row: Array, low: float, high: float) -> Rule:
    """Hold a weighted sum within limits."""
    size = np.abs(row).max() or 1.0
    return Rule(
        name,
        row[None] / size,
        -np.ones((1, 1)),
        np.zeros(1),
        np.array([low / size]),
        np.array([high / size]),
    )


def near(name: str, centre: Array, most: float) -> Rule:
    """Hold ``Σ|w − centre|``, as the sum of what is bought and what is sold."""
    n = len(centre)
    on_own = np.block([[-np.eye(n), np.eye(n), np.zeros((n, 1))], [np.ones((1, 2 * n + 1))]])
    return Rule(
        name,
        np.eye(n + 1, n),
        on_own,
        np.append(centre, most),
        np.zeros(2 * n + 1),
        np.full(2 * n + 1, np.inf),
    )


def given(
    joint: Joint,
    means: Array,
    groups: Any,
    previous: Any,
    max_turnover: Any,
    max_leverage: Any,
    max_mean: Any,
) -> list[Rule]:
    """Validate the arguments of `optimize_portfolio` that go beyond a budget and bounds."""
    rules = [_group(joint, k, group) for k, group in enumerate(_listed(groups))]
    if max_turnover is not None and previous is None:
        raise InputError("max_turnover needs previous, the weights that are held now")
    held = None if previous is None else joint.aligned("previous", previous)
    for name, most, centre in (
        ("max_turnover", max_turnover, held),
        ("max_leverage", max_leverage, 0 * means),
    ):
        if (
            most is not None
            and centre is not None
            and (most := _checks.number(name, most, infinite=True)) < math.inf
        ):
            if most < 0:
                raise InputError(f"{name} must not be negative, and is {most:g}")
            rules.append(near(f"{name} = {most:g}", centre, most))
    if max_mean is not None:
        rules.append(
            between(
                f"max_mean = {(most := _checks.number('max_mean', max_mean)):g}",
                means,
                -math.inf,
                most,
            )
        )
    return rules


def _listed(groups: Any) -> Sequence[Any]:
    groups = () if groups is None else groups
    if not isinstance(groups, Sequence) or not all(
        isinstance(each, tuple | list) and len(each) == 3 for each in groups
    ):
        raise InputError("groups must be a list of (names, low, high)")
    return groups


def _group(joint: Joint, k: int, group: Sequence[Any]) -> Rule:
    names, low, high = group
    lines = sorted({joint.index(line) for line in ([names] if np.isscalar(names) else names)})
    low, high = (
        default if end is None else _checks.number(f"a limit of groups[{k}]", end, infinite=True)
        for end, default in ((low, -math.inf), (high, math.inf))
    )
    listed = ", ".join(joint.names[line] for line in lines[:4]) + ", ..." * (len(lines) > 4)
    name = f"groups[{k}] ({listed} from {low:g} to {high:g})"
    if not lines and not low <= 0 <= high:
        raise InputError(f"the problem is infeasible: {name} has no lines, so its weight is 0")
    if low > high or low == math.inf or high == -math.inf:
        raise InputError(f"the problem is infeasible: {name} leaves no weight for any line")
    return between(name, 1.0 * np.isin(range(len(joint)), lines), low, high)


def stacked(rules: Sequence[Rule], lower: Array, upper: Array) -> tuple[Array, Array, Array, Array]:
    """Return a matrix, its targets and the bounds, for the weights and then every rule's own."""
    if not rules:
        return np.empty((0, len(lower))), np.empty(0), lower, upper
    _, on_weights, on_own, targets, lows, highs = zip(*rules)
    matrix = np.hstack([np.vstack(on_weights), block_diag(*on_own)])
    return (
        matrix,
        np.concatenate(targets),
        np.concatenate([lower, *lows]),
        np.concatenate([upper, *highs]),
    )


def least(costs: Array, rules: Sequence[Rule], lower: Array, upper: Array) -> float | None:
    """Return the least of ``costs @ w``, or None if the rules cannot be met."""
    matrix, targets, *bounds = stacked(rules, lower, upper)
    size = np.abs(costs).max() or 1.0
    padded = np.pad(costs / size, (0, matrix.shape[1] - len(costs)))
    found = linprog(
        padded,
        A_eq=matrix,
        b_eq=targets,
        bounds=np.transpose(bounds),
        options=TIGHT | {"presolve": False},
    )
    return float(found.fun * size) if found.success else -math.inf if found.status == 3 else None


def conflict(names: Sequence[str], can_be_met: Callable[[Sequence[str]], bool]) -> list[str]:
    """Drop each constraint in turn, unless the others could then be met."""
    kept = list(names)
    for name in reversed(names):
        if not can_be_met(others := [each for each in kept if each != name]):
            kept = others
    return kept


def listed(names: Sequence[str]) -> str:
    """Return names as a phrase."""
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
