"""The distribution of a loss on a lattice, from its periodic transform."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from ..._base.errors import AccuracyError, InputError
from ..._base.types import EPSILON, Array, Numbers
from ..._model.leaves import GeneratedCgf
from ..._model.margin import Cut, Margin
from ..._model.measure import Blend, Factor, Measure, Part
from ..._numerics.bisection import first_true
from ..._numerics.budget import STEERING, TERM, refuse
from ..._numerics.estimate import Estimate
from . import trapezoid
from .circle import Circle, Sum
from .measure import FourierMeasure, Mean, Rule, Summation, TiltedMeasure

CERTAIN = -80.0  # the log-probability of a lower tail that no result can feel


class LatticeMargin(Margin):
    """Y is a whole multiple k of `span`. Sums over a `Circle` give its tails."""

    def __init__(self, cgf: GeneratedCgf) -> None:
        self.cgf, self.form, self.location = cgf, cgf.form, cgf.facts.location
        self.span, self.spread = cgf.facts.span, cgf.facts.spread
        ends = np.round(np.array([cgf.facts.low, cgf.facts.high]) / self.span)
        self.low, self.high = ends.tolist()
        self.mean, self.width = cgf.facts.mean / self.span, max(self.spread / self.span, 1.0)
        self.log_zero = -math.inf
        if self.low == 0:
            log_zero = cgf.callbacks.along(np.array([-700 / self.span]))[0][0].real
            self.log_zero = float(log_zero) if log_zero > -1 else -math.inf

    def _mirrored(self) -> LatticeMargin:
        return LatticeMargin(self.cgf.mirrored())

    def _steps(self, y: Numbers) -> Numbers:
        """Return y in spans: a whole number if it is one but for rounding."""
        with np.errstate(invalid="ignore"):
            steps = np.clip(y / self.span, -(2.0**60), 2.0**60)
            nearest, size = np.round(steps), np.abs(steps) + abs(self.location / self.span)
            return np.where(np.abs(steps - nearest) <= 8 * EPSILON * size, nearest, steps)[()]

    def _is_certain(self, k: int) -> bool:
        if k <= self.low or k < -(2**59):
            return True
        if k > self.mean - 12 * self.width:
            return False
        return bool(self.mirror.sum_from(1 - k, 1e-3, []).log_probability < CERTAIN)

    def sum_from(self, k: int, goal: float, circles: list[Circle]) -> Sum:
        """Return the tail from k on. The last of `circles` is tried first, or else replaced."""
        if k > self.high or k > 2**59:
            return Sum(-math.inf, 0.0, math.nan, 0.0)
        if self._is_certain(k):
            return Sum(0.0, 0.0, self.mean - k, self.cgf.facts.mean_error / self.span)
        if circles and (found := circles[-1].reaching(k)).error <= goal:
            return found
        try:
            circles[:] = [Circle(self.cgf, k, self.log_zero)]
        except AccuracyError:
            if (bound := self._chernoff(k)) > -1e3:
                raise
            return Sum(bound, math.inf, 1.0, math.inf)
        return circles[-1].reaching(k)

    def _chernoff(self, k: int) -> float:
        facts = self.cgf.facts
        x = min(facts.edge / 2, 1 / max(facts.spread, self.span), 1 / max(facts.frequencies))
        return float(self.cgf.callbacks.along(np.array([x]))[0][0].real) - x * k * self.span

    def _cut(self, y: float, k: int, found: Sum) -> Cut:
        certain = found.log_probability == 0 and not found.error
        mean = self.cgf.facts.mean if certain else (k + found.excess) * self.span
        spread = self.spread if certain else (found.excess + 1) * self.span
        p, error = math.exp(found.log_probability), found.excess_error * self.span
        return Cut(
            y,
            p,
            found.log_probability,
            found.error,
            mean,
            error,
            spread,
            0.0,
            partial(self._tail, k),
        )

    def _from(self, y: Numbers, firsts: Numbers, rtol: float) -> Cut:
        circles: list[Circle] = []
        if isinstance(y, float):
            return self._cut(y, int(firsts), self.sum_from(int(firsts), rtol, circles))
        distinct, places = np.unique(firsts, return_inverse=True)
        sums = ((k, self.sum_from(k, rtol / TERM, circles)) for k in map(int, distinct))
        cuts = Cut.stacked(self._cut(0.0, k, found) for k, found in sums)
        return cuts.take(places)._replace(threshold=y)

    def beyond(self, y: Numbers, rtol: float) -> Cut:
        return self._from(y, np.floor(self._steps(y)) + 1, rtol)

    def reaching(self, y: Numbers, rtol: float) -> Cut:
        return self._from(y, np.ceil(self._steps(y)), rtol)

    def _quantile(self, share: float, rest: float, rtol: float, circles: list[Circle]) -> int:
        """Return the least k with ``P(Y > k) ≤ share``; a tie within rounding counts as equal."""
        side, target = (self, math.log(share)) if share <= 0.5 else (self.mirror, math.log(rest))
        circles = circles if side is self else []
        tie = EPSILON * (
            4 + (1 / min(share, rest) if 1 - max(share, rest) == min(share, rest) else 0)
        )

        def is_enough(k: int) -> bool:
            first = k + 1 if side is self else -k
            found = side.sum_from(first, 0.3, circles)
            if not abs(found.log_probability - target) > 2 * found.error:
                found = side.sum_from(first, rtol / STEERING, circles)
            miss = found.log_probability - target
            if (
                abs(miss) <= found.error
                and found.error > rtol
                and not (miss < 0 and found.error > 1)
            ):
                refuse("the probabilities around this quantile cancel in their sums")
            slack = min(found.error, rtol) + min(tie, 1e-9)
            return bool(miss <= slack if side is self else miss >= -slack)

        normal = math.sqrt(max(-2 * target - 2.5, 0)) * (1 if side is self else -1)
        guess = int(min(max(self.mean + normal * self.width, self.low), self.high))
        return first_true(is_enough, guess, math.ceil(self.width / 3))

    def _worst(self, share: float, rest: float, rtol: float) -> Cut:
        circles: list[Circle] = []
        k = self._quantile(share, rest, rtol, circles)
        above, y = self.sum_from(k + 1, rtol / STEERING, circles), k * self.span
        weight = min(math.exp(above.log_probability - math.log(share)), 1.0)
        excess = weight * (1 + above.excess) * self.span if weight else 0.0
        error = excess * above.error + weight * above.excess_error * self.span if weight else 0.0
        given = partial(self._given, k + 1, weight, above.error)
        spread = excess + self.span
        return Cut(y, share, math.log(share), 0.0, y + excess, error, spread, 0.0, given)

    @np.errstate(invalid="ignore")
    def all_worst(self, shares: Array, rests: Array, rtol: float) -> Cut:
        """Look the quantiles up in a table of all tails between the outermost two."""
        if len(shares) < 8:
            return super().all_worst(shares, rests, rtol)
        outer = [shares.argmax(), shares.argmin()]
        first, last = np.round(
            super().all_worst(shares[outer], rests[outer], rtol).threshold / self.span
        )
        if last - first > 30 * len(shares):
            return super().all_worst(shares, rests, rtol)
        table = self.beyond(np.arange(first - 1, last + 1) * self.span, rtol)
        places = np.searchsorted(-table.probability, -shares).clip(1, len(table.threshold) - 1)
        above = table.take(places)
        weights, y = above.probability / shares, above.threshold
        excess = np.where(weights > 0, weights * (above.mean - y), 0.0)
        error = excess * above.error + weights * (above.mean_error + EPSILON * np.abs(y))
        found = Cut(y, shares, np.log(shares), 0.0, y + excess, error, excess + self.span)
        # A level that all but ties with a step, or is too low to tell from one, needs a search.
        margins = np.minimum(1 - weights, table.probability[places - 1] / shares - 1)
        close = ~(margins > 1e-8 + above.error + table.error[places - 1])
        searched = super().all_worst(shares[close], rests[close], rtol)
        return Cut.assembled(len(shares), [(slice(None), found), (close, searched)])

    def _given(self, first: int, weight: float, error: float, rtol: float) -> Measure:
        parts = [Part(weight, self._tail(first, rtol), error)] if weight else []
        if weight < 1:  # the rest of the tail is on the atom below
            atom = CircleMeasure(self, first - 1, rtol, is_tail=False)
            parts.append(Part(1 - weight, atom, error * weight / (1 - weight)))
        return Blend(parts) if len(parts) > 1 else parts[0].measure

    def _tail(self, k: int, rtol: float) -> Measure:
        if self._is_certain(k):
            return TiltedMeasure(self.cgf, rtol)
        return CircleMeasure(self, k, rtol, is_tail=k < self.high)

    def has_atom(self, y: float) -> bool:
        k = float(self._steps(y))
        if not (k.is_integer() and self.low <= k <= self.high and abs(k) < 2**59):
            return False
        point = CircleMeasure(self, int(k), 1.0, is_tail=False)
        return point.mass > point.noise

    def at(self, y: float, rtol: float) -> Measure:
        if not self.has_atom(y):
            raise InputError("the loss never has this value, so it cannot be conditioned on")
        return CircleMeasure(self, int(self._steps(y)), rtol, is_tail=False)

    def log_densities(self, y: Array, rtol: float) -> Estimate:
        distinct, places = np.unique(y, return_inverse=True)
        atoms = np.asarray(self._steps(distinct) % 1 == 0)
        atoms[atoms] = [self.has_atom(each) for each in distinct[atoms].tolist()]
        return Estimate(np.where(atoms, np.inf, -np.inf)[places], 0.0, 1.0)


class CircleMeasure(FourierMeasure):
    """The law given ``Y ≥ k`` spans, or given ``Y = k`` spans."""

    def __init__(self, margin: LatticeMargin, k: int, rtol: float, is_tail: bool) -> None:
        super().__init__(margin.cgf, rtol)
        self.k, self.is_tail, self.span = k, is_tail, margin.span
        # A value below the mean is best reached with a tilt to that side.
        self.sign = 1 if is_tail or k > margin.mean else -1
        side = margin if self.sign > 0 else margin.mirror
        self.circle = circle = Circle(side.cgf, self.sign * k, side.log_zero)
        kernel = 1 + circle.ratio if is_tail else np.ones(len(circle.z))
        self.phases = circle.phases(self.sign * k)
        self.mass = float((circle.values * self.phases @ kernel).real)
        self.unseen = circle.aliasing(self.sign * k) + circle.left_out * abs(kernel[-1])
        self.noise = float(circle.noise @ np.abs(kernel)) + self.unseen

    def _moment(self, factors: Sequence[Factor]) -> Estimate:
        """A line may be exactly zero in an event, so it is held to the size of a step at least."""
        found, unit = super()._moment(factors), self.span / np.abs(self.form.coefficients).max()
        steps = [(unit * np.abs(f.form.coefficients).max()) ** f.power for f in factors if f.form]
        return (
            found._replace(scale=max(found.scale, math.prod(steps)))
            if len(steps) == len(factors)
            else found
        )

    def _sum(self, summation: Summation, own: Sequence[Factor]) -> Mean | None:
        circle = self.circle
        if not self.mass > self.noise:
            refuse("the probability of this event cancels in its sum")
        # The factors of Y are a polynomial in n = Y − k; Σ C(n, j) qⁿ = ratio^j (1 + ratio).
        differences = _differences(own, self.k * self.span, self.span * self.is_tail)
        kernel = np.polynomial.polynomial.polyval(circle.ratio, differences)
        size = np.polynomial.polynomial.polyval(np.abs(circle.ratio), np.abs(differences))
        if self.is_tail:
            kernel, size = kernel * (1 + circle.ratio), size * np.abs(1 + circle.ratio)
        weights = circle.whole * self.phases * kernel / self.mass
        noise = (circle.noise + 4 * EPSILON * np.abs(circle.whole)) * size / self.mass
        noise *= trapezoid.averaging(noise @ noise, noise.sum())
        with np.errstate(all="ignore"):
            found = summation(Rule(self.sign * circle.z / self.span, weights[None], noise))
        if found is None:
            return None
        value = found.by_rule[0]
        error = found.noise + self.noise / self.mass * np.abs(value)
        stray = np.where(np.abs(value) <= error, value, 0.0)  # as of a line that is zero here
        return Mean(value - stray, error + np.abs(stray))


def _differences(own: Sequence[Factor], start: float, span: float) -> Array:
    """Return a product of factors of ``Y = start + n span`` as ``Σ differences[j] C(n, j)``."""
    differences = np.ones(1)
    for factor in own:
        for _ in range(factor.power):
            j = np.arange(len(differences) + 1)  # n C(n, j) = j C(n, j) + (j + 1) C(n, j + 1)
            same, lower = np.append(differences, 0), np.append(0, differences)
            constant = factor.offset + factor.slope * start
            differences = constant * same + factor.slope * span * j * (same + lower)
    return differences
