"""Integrates up from the real axis, and then along arms on which the integrand dies out.

A term that is shifted to below y dies out to the right, and any other to the left. Without a strip
the contour starts at zero. No arm is needed where the transform itself has become negligible.
"""

from __future__ import annotations

import cmath
import contextlib
import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ...._base.types import EPSILON, Array
from ...._model.summand import NoExpansionError
from ...._numerics import panels
from ...._numerics.budget import NEGLIGIBLE_LOG
from ...._numerics.panels import Integrals, Values
from .integrand import TAIL, Integrand, Leg, Product, Tilts
from .survey import Survey

WIDEST = 16.0  # a vertical panel, in units of the height over which the integrand turns
FEW, MOST_WORK = 40, 6000  # vertical panels
MOST_TERMS = 20_000
TIES = (1e-19, 1e-16), (1e-120, 1e-90)  # nudges in spreads, each with a wider one to check it
ARM = np.concatenate([np.arange(0, 4, 0.5), np.arange(4, 56, 2), np.arange(56, 330, 4)])
DEPTHS = np.array([0, 2, 5, 10, 18, 28, 40, 60, 85, 120, 160.0])  # in log height, towards zero


class Found(NamedTuple):
    """The rows of an `Integrand`, integrated and over ``exp(peak)``, and their errors."""

    value: Array
    error: Array
    peak: float


def ties(shifts: Array, y: float, location: float) -> Array:
    """Tell which points are y, up to the rounding of the sums that gave them."""
    return np.asarray(np.abs(shifts - y) <= 4 * EPSILON * (abs(y) + abs(location)))


def _power_of_two(x: float) -> float:
    return float(2.0 ** math.floor(math.log2(x)))


class Inversion:
    """One integral at y. `allowed` gives the error that each row may have, from their values."""

    def __init__(
        self,
        survey: Survey,
        product: Product,
        y: float,
        closed: bool,
        power: int,
        allowed: Callable[[Array], Array],
    ) -> None:
        self.summand, self.product, self.closed, self.allowed = (
            survey.summand,
            product,
            closed,
            allowed,
        )
        self.location = self.summand.place(self.summand.weights).location
        self.y, self.top = y, survey.top
        self.x, peak = survey.saddle(y)
        self.ascent = survey.ascent(self.x)
        self.integrand = Integrand(product, y, power, self.x, peak)
        distance = abs(y - self.summand.typical) if self.x * self.summand.spread < 0.1 else 0.0
        # What is left of the transform beyond its first fall oscillates about zero, not the bulk.
        # The revivals that narrow modes cause do not.
        unit, heights, bounds, levels = self.ascent
        left = np.interp(WIDEST * unit, heights, levels if self.summand.has_density else bounds)
        if max(bounds[-1], left) > -20:
            distance = max(distance, abs(y) / 2)
        self.unit = _power_of_two(1 / max(1 / unit, distance))

    @np.errstate(all="ignore")
    def result(self) -> Found:
        """Try contours until one is good enough, and return the best."""
        best, least = Integrals(np.full(4, np.nan), np.full(4, np.inf)), math.inf
        for attempt in self._attempts():
            with contextlib.suppress(NoExpansionError):
                found = attempt()
                miss = float(
                    np.nan_to_num(found.error / self.allowed(found.value), nan=np.inf).max()
                )
                # If the mass is as good as can be, another contour would meet the same noise.
                doubt = found.error[0] / abs(found.value[0])
                stalled = (self.x and doubt < 1e-13) or (
                    least / 2 < miss < 1e3 * least and (least < 1e4 or doubt < 1e-9)
                )
                stalled = stalled and self.allowed(found.value)[0] < math.inf
                if miss < least or not np.isfinite(best.error[0]):
                    best, least = found, miss
                if least <= 10 or stalled:
                    break
        return Found(*best, self.integrand.peak)

    def _attempts(self) -> Iterator[Callable[[], Integrals]]:
        """Yield contours, the cheapest first."""
        panel, ascent = WIDEST * self.unit, self.ascent
        most = panel * MOST_WORK / self.summand.cost
        height, rest = ascent.within(most)
        if self.summand.span and rest and self.top <= 8 * most:
            height, rest = self.top, 0.0
        upright = partial(self._upright, height, rest)
        has_shifts = any(self.product.shift_range(self.x))
        if is_easy := rest < 1e-15 and height <= panel * FEW * (1 + 9 * has_shifts):
            yield upright
        if self.summand.turn and not self.summand.span:
            lowest = max(self.unit, self.x / math.tan(self.summand.turn), ascent.rough_until)
            corner = 2 * _power_of_two(lowest)
            last, tries = min(most / 2, math.inf if rest else height), 0
            while corner < last and tries < 4:
                # Higher up there are fewer terms to split off, but the way there is longer.
                is_last = rest and 4 * corner >= last
                if attempt := self._with_arms(
                    corner, MOST_TERMS if is_last else 300 + 2 * corner / panel
                ):
                    tries += 1
                    yield attempt
                corner *= 4
        if not is_easy:
            yield upright

    def _upright(self, height: float, rest: float) -> Integrals:
        value, error = self._vertical(height, None)
        if not rest:
            return Integrals(value, error)
        # What was left out is bounded for a probability, and taken in proportion for a moment.
        # Atoms have no density, so theirs is that of the law smoothed at this height.
        density = self.ascent.area_above(height) if self.summand.has_density else rest * height
        rest = rest if self.integrand.power == TAIL else density
        size = max(
            abs(self.product.tilts(np.array([self.x + 1j * height]))[2, 0]),
            abs(value[1] / value[0]),
        )
        return Integrals(value, error + np.array([rest, rest * size, density, density * height]))

    def _vertical(self, height: float, baseline: complex | None) -> Integrals:
        x, unit, integrand = self.x, self.unit, self.integrand
        first = _power_of_two(min(x, unit, self.summand.edge - x)) if x else unit
        heights = first * 2.0 ** np.arange(max(math.log2(WIDEST * unit / first), 1))
        heights = np.append(heights, WIDEST * unit * np.arange(1, height / unit / WIDEST + 1))
        # A corner must be met exactly. Any other end is rounded up, so that panels are shared.
        enough = heights[heights < height]
        last = heights[len(enough)] if len(enough) < len(heights) else height
        heights = (
            np.append(enough, height if self._is_exact(height) else min(last, self.top)) / first
        )
        if x:
            leg, edges = Leg(x, 1j * first), np.log1p(np.append(0, heights))
        else:
            depths = DEPTHS[: np.searchsorted(DEPTHS, 39 / self.product.decay) + 1]
            leg, edges = Leg(0, 1j * first, 0.0), np.unique(np.append(-depths, np.log(heights)))
        found = self._integrated(integrand.whole(leg, baseline), edges)
        return found if x else _added(found, self._through_zero(leg, edges[0], baseline))

    def _is_exact(self, height: float) -> bool:
        return math.frexp(height)[0] == 0.5 or height == self.top

    def _through_zero(self, leg: Leg, start: float, baseline: complex | None) -> Integrals:
        """Return the arc about zero, and the part of the line below the first panel."""
        z, decay = leg.at(np.array([start, start + 4])), self.product.decay
        tilts = Tilts(*self.product.tilts(z))
        rows = self.integrand.at(z, z, tilts, baseline).value
        value, error = (
            rows[:, 0] / decay,
            np.abs(rows[:, 0] - rows[:, 1] * math.exp(-4 * decay)) / decay,
        )
        value[[0, 2, 3]] = 0.0
        error[[0, 2, 3]] = np.abs(rows[[0, 2, 3], 0]) / decay
        if self.integrand.power == TAIL:
            # The real part of the moment approaches its limit by the same power.
            near, far = tilts.moment.real
            limit = near - (far - near) / math.expm1(4 * decay)
            value[:2] += (
                (0.5, limit / 2) if baseline is None else (0.0, (limit - baseline.real) / 2)
            )
            error[:2] += (
                EPSILON * (baseline is None),
                tilts.moment_error[0].real * (1 + 1 / decay) / 4,
            )
        return Integrals(value, error)

    def _integrated(
        self, function: Callable[[Array], Values], edges: Array, before: Array | float = 0.0
    ) -> Integrals:
        """Integrate along a leg, to a tolerance that allows for what the legs `before` came to."""

        def allowed(part: Array) -> Array:
            return np.asarray(
                self.allowed(np.abs(part) + np.abs(before)) / (30 if self.x else 1000)
            )

        most = 3 * len(edges) + int(50 / (self.summand.turn or 1))
        return panels.integrate(function, panels.between(edges), allowed, most)

    def _turning(
        self, height: float, baseline: float | None, *arms: Callable[[Array], Integrals]
    ) -> Integrals:
        upright = self._vertical(height, baseline)
        return _added(upright, *(arm(upright.value) for arm in arms))

    def _with_arms(self, height: float, most_terms: float) -> Callable[[], Integrals] | None:
        """Plan a contour that turns at some height, unless that would take too many terms."""
        corner, turn = complex(self.x, height), self.summand.turn
        right, left = (
            Leg(corner, height * cmath.rect(1, math.pi / 2 + side * turn)) for side in (-1, 1)
        )
        low, high = self.product.shift_range(self.x)
        if not (low <= self.y <= high or ties(np.array([low, high]), self.y, self.location).any()):
            leg = right if self.y > high else left
            is_far = leg is right and self.integrand.gap > 0 and not self.x
            if (edges := self._until_negligible(leg, is_far)) is not None:
                baseline = self.product.at_zero if is_far else None
                arm = self.integrand.whole(leg, baseline)
                return partial(
                    self._turning, height, baseline, partial(self._integrated, arm, edges)
                )
        if (shifts := self.product.shifts(right, left)) is None or len(shifts) > most_terms:
            return None
        arms = (partial(self._split, leg, shifts) for leg in (right, left))
        return partial(self._turning, height, None, *arms)

    def _until_negligible(self, leg: Leg, has_baseline: bool) -> Array | None:
        """Return the edges of an arm, as far as it takes the whole integrand to die out."""
        for count in 16, len(ARM):
            z = leg.at(ARM[1:count])
            size = self.summand.levels(z, math.inf).bound - z.real * self.y - self.integrand.peak
            size = np.maximum(size, -z.real * self.integrand.gap) if has_baseline else size
            if (small := size + 3 * ARM[1:count] < NEGLIGIBLE_LOG - 20 * has_baseline).any():
                end = int(small.argmax()) + 1
                # The moment has kinks of its own, so it may grow where the transform does not.
                first, last = np.abs(self.product.tilts(z[[0, end - 1]])[2])
                has_died = last * np.exp(size[end - 1]) <= 1e-17 * first
                return ARM[: end + 1] if size[:end].max() < 20 and has_died else None
        return None

    def _split(self, leg: Leg, shifts: Array, before: Array) -> Integrals:
        """Integrate the terms that die out along a leg.

        One that lies exactly at y is nudged to one side, by so little that it makes no difference.
        """

        def arm(tie: float) -> tuple[Integrals, bool]:
            nudge = tie * self.summand.spread * (-1 if self.closed else 1)

            def gaps(points: Array) -> Array:
                return np.where(ties(points, self.y, self.location), nudge, self.y - points)

            if not ((rates := gaps(shifts) * leg.step.real) > 0).any():
                return Integrals(np.zeros(4), np.zeros(4)), False
            end = int(np.searchsorted(ARM[:-1], math.log1p(70 / rates[rates > 0].min())))
            if ARM[end] < math.log1p(30 / rates[rates > 0].min()):  # it would end too soon
                return Integrals(np.zeros(4), np.full(4, np.inf)), False
            value, error = self._integrated(self.integrand.split(leg, gaps), ARM[: end + 1], before)
            # The arm may end in a valley of the transform, between the peaks of narrow modes.
            last = self.integrand.split(leg, gaps, revived=True)(ARM[None, end] + [[-0.05, 0]])
            left_out = np.abs(last.value).max(axis=(1, 2))
            return Integrals(value, error + left_out), nudge * leg.step.real in rates[rates > 0]

        for tie, wider in TIES:
            found, is_tied = arm(tie)
            if not is_tied:
                break
            change = np.abs(found.value - arm(wider)[0].value)
            found = Integrals(found.value, found.error + change)
            if (change <= 0.9 * found.error + 1e-14 * (np.abs(found.value) + np.abs(before)))[
                :2
            ].all():
                break
        return found


def _added(*parts: Integrals) -> Integrals:
    return Integrals._make(map(sum, zip(*parts)))
