"""A total of lines under a copula: how its factors are split, and which rules it can afford."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import Executor

import numpy as np

from ..._base.caching import cached_property
from ..._base.types import EPSILON, Array
from . import rules
from .model import Latent, Line
from .splines import Splines

TAIL_SCORE = 2.6  # at which the lines' widths are compared
SCAN_COST, STEP_COST = 8, 24  # of looking for several roots, and of bisecting a total in steps
MOST_ATOMS = 400  # of a total, whose tails are then kept one by one


def _atoms(lines: Sequence[Line], weights: Array) -> Array | None:
    """Return the values that a total can take, if they are few."""
    found = np.zeros(1)
    for weight, line in zip(weights, lines):
        if weight and not (line.is_discrete and len(line.atoms) <= MOST_ATOMS):
            return None
        found = np.unique(np.add.outer(found, weight * line.atoms if weight else 0.0))
        found = found[np.diff(found, prepend=-np.inf) > 64 * EPSILON * np.abs(found).max()]
        if len(found) > MOST_ATOMS:
            return None
    return found


class Coupling:
    """A total of some lines, and the split of their copula that suits it."""

    def __init__(
        self,
        lines: Sequence[Line],
        split: Callable[[Array], Latent],
        weights: Array,
        executor: Executor | None,
        is_plain: bool = True,  # whether the total is under no event
    ) -> None:
        self.lines, self.weights, self.executor = lines, weights, executor
        self.split, self.is_plain = split, is_plain
        own = Splines.of([each.pieces for each in lines])
        marks = np.array(
            [own.at(k, TAIL_SCORE * np.array([-1, 0, 1, -2, 2])) for k in range(len(lines))]
        )
        widths = np.abs(np.where(weights < 0, marks[:, 0], marks[:, 2]) - marks[:, 1])
        widths += (marks[:, 2] - marks[:, 0]) / 10 + (marks[:, 4] - marks[:, 3]) / 1000
        self.widths = widths / TAIL_SCORE
        self.spread = float(np.hypot.reduce(weights * widths)) / TAIL_SCORE
        self.latent = latent = split(weights * widths)
        self.splines = Splines.of([*(each.pieces for each in lines), *latent.splines])
        self.rises = bool((weights * latent.loadings * widths >= 0).all())
        dearness = (1 if self.rises else SCAN_COST) * (
            STEP_COST if all(x.is_discrete for x in lines) else 1
        )
        self.atoms = _atoms(lines, weights) if is_plain else None
        is_smooth = is_plain and all(each.is_smooth for each in lines)
        self.sizes = rules.sizes(latent.importances, len(lines) * dearness, is_smooth)
        self.quantiles: dict[float, float] = {}  # by share, from which the next rule starts

    @cached_property
    def mirror(self) -> Coupling:
        """That of the opposite total."""
        return Coupling(self.lines, self.split, -self.weights, self.executor, self.is_plain)
