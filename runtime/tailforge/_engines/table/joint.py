"""A table of scenarios, as the engine sees it."""

from __future__ import annotations

import numpy as np

from ..._base import checks as _checks
from ..._base.types import Array
from ..._model.form import Form
from ..._model.joint import Joint, Outcomes, Stated, Tilted
from ..._model.margin import Margin
from .margin import ScenarioMargin


class ScenarioJoint(Joint):
    """The rows that can occur, and their probabilities unless those are all equal."""

    repeats = suits_grid = True

    def __init__(
        self, names: tuple[str, ...], identity: int, values: Array, probabilities: Array | None
    ) -> None:
        super().__init__(names, identity)
        if probabilities is not None:
            used = probabilities > 0
            values = values if used.all() else _checks.frozen(values[used])
            kept = probabilities[used]
            probabilities = kept / kept.sum() if np.ptp(kept) else None
        self.values, self.probabilities = values, probabilities

    def outcomes(self) -> Outcomes:
        count, given = len(self.values), self.probabilities
        return Outcomes(self.values, np.full(count, 1 / count) if given is None else given)

    def two_outcomes(self) -> Outcomes | None:
        return self.outcomes() if len(self.values) == 2 else None

    def margin(self, form: Form, method: str) -> Margin:
        return ScenarioMargin.of(form, self.values, self.probabilities)

    def tilted(self, v: Array, powers: Array) -> Tilted:
        values, chances = self.outcomes()
        exponents = values @ v
        peak = exponents.real.max()
        weights = chances * np.exp(exponents - peak)
        moment = weights @ (values**powers).prod(axis=1) / weights.sum() if powers.any() else 1.0
        return Tilted(peak + np.log(weights.sum()), moment)

    def stated(self) -> Stated:
        return Stated.of_mixture(self.outcomes().probabilities, self.values)

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        return np.asarray(self.values[rng.choice(len(self.values), size, p=self.probabilities)])

    def suits_threads(self, portfolios: int) -> bool:
        return self.values.size >= 10**6
