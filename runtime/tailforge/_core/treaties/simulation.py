"""Simulated years, for amounts that have more annual terms than a grid has dimensions.

The plain totals that an amount follows are known exactly, so their sampling errors are regressed
out. What scatter is left among the batches gives the error bound.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Sequence
from functools import cache, partial

import numpy as np

from ..._base.errors import TailforgeError
from ..._base.types import RTOL, Array, Numbers
from ..._engines.grid.years import years_of
from ..._engines.table.margin import ScenarioMargin
from ..._model.delegate import Condition
from ..._model.form import STATIC, Form
from ..._model.margin import Curve, Curves, Cut, Margin
from ..._model.measure import Factor, Measure
from ..._numerics.budget import WARNED, refuse
from ..._numerics.estimate import Estimate
from .claims import ClaimsJoint
from .programme import Programme

BATCHES, SEED = 32, 0
SIGMAS = 4.0  # standard errors in a bound
UNSEEN = 5.0  # years of some kind that a simulation may miss by chance

# Numbers from a margin, and from the way in which its model states a programme's vector.
Question = Callable[[Margin, Callable[[Array], Form]], Array]


class Simulation:
    """The same seeded years serve every question."""

    def __init__(self, programme: Programme, claims: ClaimsJoint, effort: int) -> None:
        self.programme, self.claims = programme, claims
        totals, weights = years_of(claims.merged, BATCHES, effort, np.random.default_rng(SEED))
        self.years = programme.completed(totals)
        # All years and their probabilities, and then each batch.
        batches = zip(np.split(self.years, BATCHES), np.split(weights, BATCHES))
        self.samples = [(x, own / own.sum()) for x, own in [(self.years, weights), *batches]]

    def margin(self, form: Form) -> Margin:
        """Return the distribution of a vector."""
        return SimulatedMargin(self, form)


class SimulatedMargin(Margin):
    """Y is a vector of the programme."""

    engine, has_best_means, is_rough = "simulation", True, True

    def __init__(self, simulation: Simulation, form: Form) -> None:
        self.simulation, self.form = simulation, form
        self.tail_index = self._exact(True).tail_index
        # Of the vector and its two controls: all years, and then each batch.
        self.tables: dict[bool | None, list[ScenarioMargin]] = {}
        for is_far in None, True, False:
            own = self._stated(is_far, False, form.coefficients)
            self.tables[is_far] = [ScenarioMargin.of(own, *each) for each in simulation.samples]
        totals, chances = self.tables[None][0].totals, simulation.samples[0][1]
        self.spread = float(np.abs(totals - totals @ chances) @ chances)

    def _mirrored(self) -> SimulatedMargin:
        return SimulatedMargin(self.simulation, -self.form)

    def _stated(self, is_far: bool | None, is_exact: bool, vector: Array) -> Form:
        """Return a vector, or one of its two controls, on the simulated or the exact law."""
        programme = self.simulation.programme
        own = vector if is_far is None else programme.straightened(vector, is_far)
        return Form({STATIC: own[: programme.totals] if is_exact else own})

    def _exact(self, is_far: bool) -> Margin:
        form = self._stated(is_far, True, self.form.coefficients)
        return self.simulation.claims.margin(form, "auto")

    @np.errstate(all="ignore")
    def estimated(self, question: Question) -> tuple[Array, Array]:
        """Return the answers to a question, and their errors."""

        def asked(is_far: bool | None) -> Array:
            stated = partial(self._stated, is_far, False)
            return np.array([question(each, stated) for each in self.tables[is_far]])

        own, controls, exact = asked(None), [], []
        for is_far in True, False:
            with contextlib.suppress(TailforgeError):
                known = question(self._exact(is_far), partial(self._stated, is_far, True))
                controls.append(asked(is_far) - known)
                exact.append(known)
        found = np.array(
            [_regressed(own[:, k], [x[:, k] for x in controls]) for k in range(own.shape[1])]
        )
        value, error = found.T
        if exact:  # the amount differs from its far control by a bounded one
            value, error = (
                np.where(np.isinf(exact[0]), *pair) for pair in ((exact[0], value), (0.0, error))
            )
        return value, np.nan_to_num(error, nan=np.inf, posinf=np.inf)

    def unseen(self, probability: Numbers) -> Numbers:
        """Return the relative error that rare years may leave in an event."""
        with np.errstate(divide="ignore"):
            return np.divide(UNSEEN / len(self.simulation.years), probability)

    @np.errstate(all="ignore")
    def _past(self, given: Numbers, closed: bool) -> Cut:
        def tail(margin: Margin, y: Numbers) -> Cut:
            return (margin.reaching if closed else margin.beyond)(y - margin.location, WARNED)

        def question(margin: Margin, _: object) -> Array:
            cut = tail(margin, y if len(y) > 1 else float(y[0]))
            total = np.where(
                cut.probability > 0, cut.probability * (cut.mean + margin.location - base), 0
            )
            return np.append(cut.probability, total)

        y = np.atleast_1d(given)
        base = np.where(np.isfinite(y), y, 0.0)
        (p, area), (p_error, area_error) = (x.reshape(2, -1) for x in self.estimated(question))
        p, excess = p.clip(1e-300, 1), area / p
        error = p_error / p + self.unseen(p)
        slack = np.where(np.isinf(excess), 0.0, area_error / p + np.abs(excess) * error)
        cut = Cut(y, p, np.log(p), error, base + excess, slack, np.abs(excess) + self.spread, 0 * p)
        if not isinstance(given, float):
            return cut
        return self._given(cut.single(), lambda margin, rtol: tail(margin, given).measure(rtol))

    def _given(self, cut: Cut, condition: Condition) -> Cut:
        return cut._replace(
            conditioned=lambda rtol: SimulatedMeasure(self, condition, cut.probability, rtol)
        )

    def beyond(self, y: Numbers, rtol: float) -> Cut:
        return self._past(y, False)

    def reaching(self, y: Numbers, rtol: float) -> Cut:
        return self._past(y, True)

    def chances_past(self, y: Array, closed: bool, rtol: float) -> Cut:
        def question(margin: Margin, _: object) -> Array:
            return np.asarray(margin.chances_past(y - margin.location, closed, WARNED).probability)

        p, error = self.estimated(question)
        p = p.clip(1e-300, 1)
        return Cut(y, p, np.log(p), error / p + self.unseen(p), math.nan, math.inf, self.spread)

    def all_worst(self, shares: Array, rests: Array, rtol: float) -> Cut:
        def question(margin: Margin, _: object) -> Array:
            cut = margin.all_worst(shares, rests, WARNED)
            return np.append(cut.threshold, cut.mean) + margin.location

        (y, mean), (slip, slack) = (x.reshape(2, -1) for x in self.estimated(question))
        spread = np.where(np.isinf(mean), self.spread, np.abs(mean - y))
        unseen = self.unseen(np.minimum(shares, rests)) * (spread + self.spread)
        return Cut(y, shares, np.log(shares), 0 * y, mean, slack + unseen, spread, slip + unseen)

    def _worst(self, share: float, rest: float, rtol: float) -> Cut:
        cut = self.all_worst(np.array([share]), np.array([rest]), rtol).single()
        return self._given(cut, lambda margin, own: margin.worst(share, rest, own).measure(own))

    def log_densities(self, y: Array, rtol: float) -> Estimate:
        refuse("a loss with several annual terms is simulated, so it has no density here")

    def at(self, y: float, rtol: float) -> Measure:
        if self.form.terms:
            refuse("a loss with several annual terms is simulated, so it cannot be given one value")
        return SimulatedMeasure(self, lambda margin, own: margin.at(0.0, own), 1.0, rtol)

    def distorted(self, curves: Curves, amount: Curve | None, rtol: float) -> Estimate | None:
        def question(margin: Margin, _: object) -> Array:
            assert amount is not None
            if isinstance(margin, ScenarioMargin):
                ranking = margin.open
                steps = np.diff(curves.upper(ranking.probabilities.clip(0, 1)))
                return np.array([steps @ amount(margin.totals[ranking.order])])
            found = margin.distorted(curves, lambda y: amount(y + margin.location), RTOL)
            return np.array([found.value if found else math.nan])

        if amount is None:
            return None
        (value,), (error,) = self.estimated(question)
        return Estimate(value, error + self.unseen(1.0) * self.spread, abs(value) + self.spread)


def _regressed(own: Array, controls: Sequence[Array]) -> tuple[float, float]:
    """Correct the first answer by the controls' errors, as the batches after it suggest."""
    errors = np.array([x for x in controls if np.isfinite(x).all()]).reshape(-1, len(own)).T
    if not np.isfinite(own).all():
        return own[0], math.inf
    x, y = errors[1:] - errors[1:].mean(axis=0), own[1:] - own[1:].mean()
    slopes = np.linalg.lstsq(x, y, rcond=1e-6)[0]
    variance = np.sum((y - x @ slopes) ** 2) / (len(y) - 1 - 2 * len(slopes))
    return own[0] - errors[0] @ slopes, SIGMAS * math.sqrt(variance / len(y))


class SimulatedMeasure(Measure):
    """The simulated years, given an event that has some probability."""

    has_best_means = True

    def __init__(
        self, margin: SimulatedMargin, condition: Condition, chance: float, rtol: float
    ) -> None:
        super().__init__(margin.form, 0.0, rtol)
        self.margin, self.chance = margin, chance
        self._given = cache(lambda own: condition(own, WARNED))

    def _moment(self, factors: Sequence[Factor]) -> Estimate:
        vectors = [
            f.form.coefficients if f.form else f.slope * self.form.coefficients for f in factors
        ]

        def moment(margin: Margin, stated: Callable[[Array], Form]) -> Estimate:
            own = [Factor(stated(x), f.offset, f.power) for x, f in zip(vectors, factors)]
            return self._given(margin).moment(own)

        if self.margin.unseen(self.chance) > 1 / BATCHES:
            refuse("this tail is too unlikely for a simulation of several annual terms")
        (value,), (error,) = self.margin.estimated(lambda *each: np.array([moment(*each).value]))
        size = float(moment(self.margin.tables[None][0], lambda x: Form({STATIC: x})).scale)
        return Estimate(float(value), float(error + size * self.margin.unseen(self.chance)), size)
