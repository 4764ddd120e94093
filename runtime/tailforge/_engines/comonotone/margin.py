"""The distribution of a total under a copula, by one rule over the other factors."""

from __future__ import annotations

import math
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ..._base import jobs
from ..._base.caching import cached_property
from ..._base.errors import InputError
from ..._base.types import EPSILON, Array, Numbers
from ..._model.form import Form
from ..._model.margin import Cut, Margin, Steps
from ..._model.measure import Blend, Measure, Part
from ..._numerics.budget import refuse
from ..._numerics.estimate import Estimate
from . import rules
from .coupling import Coupling
from .kernels import (
    DENSITY,
    EXCESS,
    EXCESS_CUT_OFF,
    LINES,
    MASS,
    TAIL_LENGTH,
    Integrand,
    Total,
    summed,
)
from .measure import CoupledMeasure, Range
from .splines import FARTHEST

SIGMAS = 4.5  # standard errors in the bound of a mean over scrambles
KEPT = 64  # thresholds whose sums are kept, since layers ask for the same ones again
CELL, ROUGH_CELL = 1.5, 3.0  # the longest Gauss rule in F; and under Sobol points, which need less
FINER = 1.6  # by how much more each rule may shorten that at a large scale, so its error shows
NUDGE = 2e-3  # in spreads, over which a density is differenced


def _plainest(low: float, high: float) -> float:
    """Return the number of the fewest digits in a range."""
    rounded = (float(f"{low / 2 + high / 2:.{digits}g}") for digits in range(1, 18))
    return next(x for x in (0.0, *rounded) if low <= x <= high)


def _job(
    total: Total,
    integrand: Integrand,
    y: float,
    nodes: tuple[Array, ...],
    groups: Array,
    shape: tuple[int, int],
) -> tuple[Array, Array]:
    """Return the sums over some nodes, and their roots."""
    own, sums = tuple(map(np.array, nodes)), np.zeros(shape)
    summed(total, integrand, y, own, np.array(groups), sums)
    return sums, own[-1]


class Quantile(NamedTuple):
    """A quantile, its error, what that adds to the error of ES, and the outcomes beyond it."""

    y: float
    error: float
    mean_error: float
    ranges: list[Range]


class CoupledMargin(Margin):
    """Y is the total. A product rule's own error is left to the comparison with others."""

    engine = "copula"

    def __init__(self, coupling: Coupling, form: Form, level: int) -> None:
        self.coupling, self.form, self.level = coupling, form, level
        held = [(w, line) for w, line in zip(coupling.weights.tolist(), coupling.lines) if w]
        self.low, self.high = (
            sum(w * x.ends[(w > 0) == side] for w, x in held) for side in (False, True)
        )
        self.tail_index = min((x.indices[w > 0] for w, x in held), default=math.inf)
        self.has_atoms, self.is_discrete = (
            all(getattr(x, fact) for _, x in held) for fact in ("has_atoms", "is_discrete")
        )
        self.spread, self.blur = coupling.spread, sum(abs(w) * x.blur for w, x in held)
        self.error = max(line.error for line in coupling.lines)
        # What the lines' tables leave open, in a probability and in a stop-loss premium.
        self._open_chance = sum(x.untabulated(0, np.sign(w)) for w, x in held)
        self._open_premium = sum(abs(w) * x.untabulated(1, np.sign(w)) for w, x in held)
        self.plain_sums = lru_cache(KEPT)(partial(self.sums, by_line=True))
        self._quantile = lru_cache(KEPT)(self._search)

    def _mirrored(self) -> CoupledMargin:
        return type(self)(self.coupling.mirror, -self.form, self.level)

    @cached_property
    def _nodes(self) -> tuple[Total, tuple[Array, ...], Array]:
        return self._plain_nodes()

    def _plain_nodes(self) -> tuple[Total, tuple[Array, ...], Array]:
        coupling, latent = self.coupling, self.coupling.latent
        scores, weights, groups = rules.rule(
            coupling.sizes[self.level], len(latent.importances), latent.has_scale
        )
        # Many nodes average out what a coarse rule in F makes of a kink. Few allow a fine one.
        # Along a single dimension they average little, so there the rule in F keeps getting finer.
        pace = 4 if len(latent.importances) == 1 else 2
        fineness = min(max(len(weights) / 1000, 1 / 100) / pace**self.level, 1.0)
        scan = 0.0 if coupling.rises else max(0.5 * fineness / 1.2**self.level, 1e-3)
        cell = (ROUGH_CELL, 1.0) if groups[-1] else (CELL * fineness, FINER**self.level)
        total = Total(*coupling.splines, latent.loadings, np.array(coupling.weights), scan, *cell)
        floors, roots = np.full(len(weights), -FARTHEST), np.zeros(len(weights))
        return total, (*latent.placed(scores), weights, floors, roots), groups

    def sums(self, y: float, integrand: Integrand | None = None, by_line: bool = False) -> Array:
        """Return the columns that `kernels` names, for each group of nodes."""
        (total, nodes, groups), lines = self._nodes, len(self.coupling.lines)
        integrand = integrand or Integrand(
            np.zeros((0, lines)), np.zeros(0), np.zeros(0, int), False
        )
        shape = int(groups[-1]) + 1, LINES + lines * by_line

        def part(own: slice) -> tuple[object, ...]:
            return total, integrand, y, tuple(x[own] for x in nodes), groups[own], shape

        work = len(groups) * lines * (1 + 4 * bool(len(integrand.powers) or by_line or total.scan))
        found = jobs.spread(_job, part, len(groups), work / 4, self.coupling.executor)
        for k, (_, roots) in enumerate(found):
            nodes[-1][k :: len(found)] = roots
        return np.asarray(sum(sums for sums, _ in found))

    @staticmethod
    def averaged(values: Array) -> tuple[Numbers, Numbers]:
        """Return the mean over the groups, and its error."""
        error = values.std(axis=0, ddof=1) if len(values) > 1 else 0 * values[0]
        return values.mean(axis=0), SIGMAS * error / math.sqrt(len(values))

    def _off(self, y: float, side: int) -> float:
        """Move a threshold off an atom that only rounding tells from it."""
        return (
            y + side * self.has_atoms * 64 * EPSILON * (abs(y) + self.spread)
            if math.isfinite(y)
            else y
        )

    def _excess(self, y: float) -> Array:
        """Return sums that hold the total's excess over y."""
        return self.plain_sums(y)

    def _shift(self, y: float) -> float:
        """Return how far the lines' own errors may move the total about y."""
        return self.blur + self.error * (abs(y) + self.spread if math.isfinite(y) else self.spread)

    def _unreached(self, sums: Array) -> float:
        """Bound the part of a stop-loss premium that lies beyond the rule or the lines' tables."""
        return float(TAIL_LENGTH * sums[:, EXCESS_CUT_OFF].mean()) + self._open_premium

    def _chance(self, y: float, sums: Array) -> Cut:
        (p, density), (doubt, _) = self.averaged(sums[:, [MASS, DENSITY]])
        error = (
            (doubt + self._open_chance + density * self._shift(y)) / p + self.error
            if p
            else math.inf
        )
        p, error = (1.0, 0.0) if y < self.low else (min(p, 1.0) or 1e-300, error)
        return Cut(y, p, math.log(p), error, math.nan, 0.0, self.spread)

    def chances_past(self, y: Array, closed: bool, rtol: float) -> Cut:
        moved = (self._off(each, -1 if closed else 1) for each in y.tolist())
        return Cut.stacked(self._chance(x, self.sums(x)) for x in moved)._replace(threshold=y)

    @np.errstate(all="ignore")
    def _past(self, given: Numbers, side: int) -> Cut:
        if not isinstance(given, float):
            return Cut.stacked(self._past(y, side) for y in given.tolist())
        if (y := self._off(given, side)) >= self.high:
            return Cut(given, 0.0, -math.inf, 0.0, math.nan, 0.0, 0.0)
        cut = self._chance(y, sums := self._excess(y))
        excess, slack = self.averaged(sums[:, EXCESS] / sums[:, MASS])
        slack += self._unreached(sums) / cut.probability + self._shift(y)
        excess, slack = (math.inf, 0.0) if self.tail_index <= 1 else (excess, slack)
        cut = cut._replace(
            threshold=given,
            mean=excess + (y if math.isfinite(y) else 0.0),
            mean_error=slack,
            spread=np.minimum(abs(excess), 1e300) + self.spread / 10,
        )
        return cut.single()._replace(conditioned=partial(CoupledMeasure, self, [Range(y, 1.0)]))

    def beyond(self, y: Numbers, rtol: float) -> Cut:
        return self._past(y, 1)

    def reaching(self, y: Numbers, rtol: float) -> Cut:
        return self._past(y, -1)

    def _bracketed(self, share: float) -> tuple[float, float, Array]:
        """Return a range that holds the quantile, and is one point unless that is on an atom."""
        low, high, stride = self._off(self.low, -1), self.high, self.spread
        if (y := self.coupling.quantiles.get(share)) is None:
            y = self._median - self.spread * float(ndtri(share))
        elif self.has_atoms:  # the last rule may have found an atom
            ends = self._off(y, -1), self._off(y, 1)
            if (
                self.sums(ends[0])[:, MASS].mean()
                > share
                >= (sums := self.sums(ends[1]))[:, MASS].mean()
            ):
                return *ends, sums
        y, step = min(max(y, self._off(self.low, 1)), self._off(self.high, -1)), math.inf
        for _ in range(300):
            sums = self.sums(y)
            p, density = sums[:, [MASS, DENSITY]].mean(axis=0).tolist()
            low, high = (y, high) if p > share else (low, y)
            earlier, step = step, math.log(p / share) * p / density if p and density else math.nan
            if abs(step) < 1e-6 * p / (density or math.nan) and low <= y + step <= high:
                return y + step, y + step, sums
            if high - low <= 200 * EPSILON * (abs(y) + self.spread):
                return low, high, sums
            is_closed = high - low < math.inf
            if not low < y + step < high or abs(step) > abs(earlier) * (0.7 if is_closed else 9):
                stride *= 3  # halve a closed range, but try an atom at the lower end first
                middle = (
                    self._off(self.low, 1)
                    if low < self.low < y - stride * 1e-9
                    else low / 2 + high / 2
                )
                step = middle - y if is_closed else math.copysign(stride, p - share)
            y += step
        refuse("the quantile did not converge")

    @cached_property
    def _median(self) -> float:
        """Roughly that of the total."""
        own = self.coupling
        return float(sum(w * own.splines.at(k, np.zeros(1))[0] for k, w in enumerate(own.weights)))

    @np.errstate(all="ignore")
    def _search(self, share: float) -> Quantile:
        low, high, sums = self._bracketed(share)
        y = self.low if low < self.low else _plainest(low, high)
        self.coupling.quantiles[share] = y
        ranges, (_, doubt) = [Range(y, 1.0)], self.averaged(sums[:, MASS])
        slip = doubt / sums[:, DENSITY].mean() if doubt else 0.0
        if low < high:
            most, least = (self.sums(x)[:, MASS].mean() for x in (low, high))
            taken = min(max((share - least) / (most - least), 0.0), 1.0) if most > least else 1.0
            ranges = [Range(low, taken), Range(high, 1 - taken)]
            slip = self._width(share, doubt) if min(most - share, share - least) < doubt else 0.0
        return Quantile(y, slip + self._shift(y) * (low == high), slip * doubt / share, ranges)

    def given_worst(self, share: float, rest: float, rtol: float) -> Measure:
        return CoupledMeasure(self, self._quantile(share).ranges, rtol)

    @np.errstate(all="ignore")
    def _worst(self, share: float, rest: float, rtol: float) -> Cut:
        y, error, mean_error, ranges = self._quantile(share)
        sums, shift = self._excess(y), self._shift(y)
        excess, slack = self.averaged(sums[:, EXCESS] / share)
        slack += self._unreached(sums) / share + shift + mean_error
        excess, slack = (math.inf, 0.0) if self.tail_index <= 1 else (excess, slack)
        spread = excess if 0 < excess < math.inf else self.spread
        cut = Cut(y, share, math.log(share), 0.0, y + excess, slack, spread, error)
        return cut.single()._replace(conditioned=partial(CoupledMeasure, self, ranges))

    def _width(self, share: float, doubt: float) -> float:
        """Return how far an error in the probabilities could move a quantile among atoms."""
        shares = np.clip([share + doubt, share - doubt], share / 9, (share + 9) / 10).tolist()
        return float(np.ptp([self._bracketed(each)[1] for each in shares]))

    @np.errstate(all="ignore")
    def log_densities(self, y: Array, rtol: float) -> Estimate:
        if self.is_discrete:
            raise InputError(
                "this loss takes only discrete values, so it has no density: use cdf or sf"
            )
        found = np.array([self.averaged(self.sums(x)[:, DENSITY]) for x in y.tolist()]).reshape(
            -1, 2
        )
        is_outside, on_atom = (
            (y < self.low) | (y > self.high),
            np.array(list(map(self.has_atom, y.tolist())), bool),
        )
        errors = np.nan_to_num(found[:, 1] / found[:, 0], nan=np.inf) + 1e3 * self.error
        logs = np.where(on_atom, np.inf, np.where(is_outside, -np.inf, np.log(found[:, 0])))
        return Estimate(logs, np.where(on_atom | is_outside, 0.0, errors), 1.0)

    def has_atom(self, y: float) -> bool:
        if not self.has_atoms or not self.low <= y <= self.high:
            return False
        most, least = (self.sums(self._off(y, side))[:, MASS].mean() for side in (-1, 1))
        return bool(most - least > 1e-9 * most)

    def steps(self, low: float, high: float) -> Steps:
        points = [
            x for x in sorted({0.0, self.low, self.high}) if low <= x <= high and abs(x) < math.inf
        ]
        return Steps(np.array(list(filter(self.has_atom, points))), False)

    def at(self, y: float, rtol: float) -> Measure:
        if self.has_atom(y):
            return CoupledMeasure(
                self, [Range(self._off(y, -1), 1.0), Range(self._off(y, 1), -1.0)], rtol
            )
        if self.is_discrete or not self.low < y < self.high:
            raise InputError(f"the loss does not take the value {y!r}")
        return CoupledMeasure(self, [Range(y, 1.0, True)], rtol)

    def slope(self, y: float, rtol: float) -> Measure:
        points, weights = (
            y + NUDGE * self.spread * np.array([0, -2, -1, 1, 2]),
            np.array([-1, 8, -8, 1]) / 12,
        )
        own, *others = (self.sums(x)[:, DENSITY].mean() for x in points.tolist())
        shares = weights * others / own / (NUDGE * self.spread)
        return Blend(
            [Part(w, self.at(x, rtol)) for w, x in zip(shares, points[1:].tolist())], of=self
        )
