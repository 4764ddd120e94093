"""Integrates up from the real axis, and then along arms on which the integrand dies out.

The integrand dies out to the right if all atoms and kinks lie below y, and to the left if all lie
above. Without a strip the contour starts at zero. No arm is needed where the transform itself has
become negligible.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ...._base.types import EPSILON, Array
from ...._numerics import panels
from ...._numerics.budget import NEGLIGIBLE_LOG
from ...._numerics.panels import Integrals, Values
from ..rule import TAIL
from .integrand import MOMENT, MOMENT_ERROR, Integrand, Leg, Product
from .survey import Survey

WIDEST = 16.0  # a vertical panel, in units of the height over which the integrand turns
FEW, MOST_WORK = 40, 6000  # vertical panels
PATIENCE = 200  # times as many, for narrow modes, where most panels lie in valleys and are skipped
VALLEY = -150.0  # the log of a transform at both ends of a panel, between which no peak can matter
CLOSE_ENOUGH, SAME_ORDER = 10, 1e3  # times the allowed error, and times the best so far
ROUNDING = 1e-13, 1e-9  # a probability's error that is surely rounding, and that may be
UNTILTED = 1e-6  # without a strip, the probability below which rounding no longer shrinks with it
NUDGE = 1e-120  # in spreads: takes y off an atom at zero, to the side that its tail is on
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
        self.cgf, self.product, self.allowed = survey.cgf, product, allowed
        self.facts = self.cgf.facts
        self.y = y = y or NUDGE * self.facts.spread * (-1 if closed else 1)
        self.x, peak = survey.saddle(y)
        self.ascent = survey.ascent(self.x)
        sizes = y - product.centre, self.facts.spread, product.decay
        self.integrand = Integrand(float(y), power, self.x, peak, *map(float, sizes))
        distance = abs(y - self.facts.typical) if self.x * self.facts.spread < 0.1 else 0.0
        # What is left of the transform beyond its first fall oscillates about zero, not the bulk.
        # The revivals that narrow modes cause do not.
        unit, heights, bounds, levels = self.ascent
        left = np.interp(WIDEST * unit, heights, levels)
        if max(bounds[-1], left) > -20:
            distance = max(distance, abs(y) / 2)
        self.unit = _power_of_two(1 / max(1 / unit, distance))

    @np.errstate(all="ignore")
    def result(self) -> Found:
        """Try contours until one is good enough, and return the best."""
        best, least = Integrals(np.full(4, np.nan), np.full(4, np.inf)), math.inf
        for attempt in self._attempts():
            found = attempt()
            miss = float(np.nan_to_num(found.error / self.allowed(found.value), nan=np.inf).max())
            has_stalled = self._has_stalled(found, miss, least)
            if miss < least or not np.isfinite(best.error[0]):
                best, least = found, miss
            if least <= CLOSE_ENOUGH or has_stalled:
                break
        return Found(*best, self.integrand.peak)

    def _has_stalled(self, found: Integrals, miss: float, least: float) -> bool:
        """Tell whether another contour would only meet the same rounding."""
        error = found.error[0] / max(abs(found.value[0]), 0.0 if self.x else UNTILTED)
        is_no_better = least / 2 < miss < SAME_ORDER * least
        is_rounding = is_no_better and (least < CLOSE_ENOUGH * SAME_ORDER or error < ROUNDING[1])
        return bool(
            ((self.x and error < ROUNDING[0]) or is_rounding)
            and self.allowed(found.value)[0] < math.inf
        )

    def _attempts(self) -> Iterator[Callable[[], Integrals]]:
        """Yield contours, the cheapest first."""
        panel, ascent = WIDEST * self.unit, self.ascent
        most = panel * MOST_WORK / self.facts.cost
        height, rest = ascent.within(most)
        if rest > 1 and not (farther := ascent.within(PATIENCE * most))[1] and not self.facts.turn:
            height, rest = farther
        upright = partial(self._upright, height, rest)
        has_shifts = any(self.product.shift_range(self.x))
        if is_easy := rest < 1e-15 and height <= panel * FEW * (1 + 9 * has_shifts):
            yield upright
        if self.facts.turn:
            lowest = max(self.unit, self.x / math.tan(self.facts.turn), ascent.rough_until)
            corner = 2 * _power_of_two(lowest)
            last, tries = min(most / 2, math.inf if rest else height), 0
            while corner < last and tries < 4:
                if attempt := self._with_arms(corner):
                    tries += 1
                    yield attempt
                corner *= 4
        if not is_easy and (not has_shifts or rest < 1e-9):  # else the kinks are the grid's job
            yield upright

    def _upright(self, height: float, rest: float) -> Integrals:
        value, error = self._vertical(height, None)
        if not rest:
            return Integrals(value, error)
        # What was left out is bounded for a probability, and taken in proportion for a moment.
        density = self.ascent.area_above(height)
        rest = rest if self.integrand.power == TAIL else density
        size = max(
            abs(self.product.tilts(np.array([self.x + 1j * height]))[MOMENT, 0]),
            abs(value[1] / value[0]),
        )
        return Integrals(value, error + np.array([rest, rest * size, density, density * height]))

    def _vertical(self, height: float, baseline: float | None) -> Integrals:
        x, unit, integrand = self.x, self.unit, self.integrand
        first = _power_of_two(min(x, unit, self.facts.edge - x)) if x else unit
        heights = first * 2.0 ** np.arange(max(math.log2(WIDEST * unit / first), 1))
        heights = np.append(heights, WIDEST * unit * np.arange(1, height / unit / WIDEST + 1))
        # A corner must be met exactly. Any other end is rounded up, so that panels are shared.
        enough = heights[heights < height]
        last = heights[len(enough)] if len(enough) < len(heights) else height
        heights = np.append(enough, height if self._is_exact(height) else last) / first
        if x:
            leg, edges = Leg(x, 1j * first), np.log1p(np.append(0, heights))
        else:
            depths = DEPTHS[: np.searchsorted(DEPTHS, 39 / self.product.decay) + 1]
            leg, edges = Leg(0, 1j * first, 0.0), np.unique(np.append(-depths, np.log(heights)))
        is_live = np.ones(len(edges) - 1, bool)
        if len(edges) > MOST_WORK / 10 and baseline is None:
            levels = self.cgf.levels(leg.at(edges)).actual
            is_live = ~(np.maximum(levels[1:], levels[:-1]) < levels[0] + VALLEY)
        if is_live.sum() > 5 * MOST_WORK:
            return Integrals(np.full(4, np.nan), np.full(4, np.inf))
        found = self._integrated(
            integrand.whole(self.product, leg, baseline), edges, is_live=is_live
        )
        return found if x else _added(found, self._through_zero(leg, edges[0], baseline))

    def _is_exact(self, height: float) -> bool:
        return math.frexp(height)[0] == 0.5

    def _through_zero(self, leg: Leg, start: float, baseline: float | None) -> Integrals:
        """Return the arc about zero, and the part of the line below the first panel."""
        z, decay = leg.at(np.array([start, start + 4])), self.product.decay
        tilts = self.product.near_zero(*z.tolist())
        rows = self.integrand.at(z, z, tilts, baseline).value
        value, error = (
            rows[:, 0] / decay,
            np.abs(rows[:, 0] - rows[:, 1] * math.exp(-4 * decay)) / decay,
        )
        value[[0, 2, 3]] = 0.0
        error[[0, 2, 3]] = np.abs(rows[[0, 2, 3], 0]) / decay
        if self.integrand.power == TAIL:
            # The real part of the moment approaches its limit by the same power.
            near, far = tilts[MOMENT].real
            limit = near - (far - near) / math.expm1(4 * decay)
            value[:2] += (0.5, limit / 2) if baseline is None else (0.0, (limit - baseline) / 2)
            error[:2] += (
                EPSILON * (baseline is None),
                tilts[MOMENT_ERROR, 0].real * (1 + 1 / decay) / 4,
            )
        return Integrals(value, error)

    def _integrated(
        self,
        function: Callable[[Array], Values],
        edges: Array,
        before: Array | float = 0.0,
        is_live: Array | slice = slice(None),
    ) -> Integrals:
        """Integrate along a leg, to a tolerance that allows for what the legs `before` came to."""

        def allowed(part: Array) -> Array:
            return np.asarray(
                self.allowed(np.abs(part) + np.abs(before)) / (30 if self.x else 1000)
            )

        most = 3 * len(edges) + int(50 / (self.facts.turn or 1))
        return panels.integrate(function, panels.between(edges)[is_live], allowed, most)

    def _turning(
        self, height: float, baseline: float | None, *arms: Callable[[Array], Integrals]
    ) -> Integrals:
        upright = self._vertical(height, baseline)
        return _added(upright, *(arm(upright.value) for arm in arms))

    def _with_arms(self, height: float) -> Callable[[], Integrals] | None:
        """Plan a contour that turns at some height, if the integrand dies out from there."""
        corner, turn = complex(self.x, height), self.facts.turn
        right, left = (
            Leg(corner, height * cmath.rect(1, math.pi / 2 + side * turn)) for side in (-1, 1)
        )
        low, high = self.product.shift_range(self.x)
        if not (
            low <= self.y <= high or ties(np.array([low, high]), self.y, self.facts.location).any()
        ):
            leg = right if self.y > high else left
            is_far = leg is right and self.integrand.gap > 0 and not self.x
            if (edges := self._until_negligible(leg, is_far)) is not None:
                baseline = self.product.at_zero if is_far else None
                arm = self.integrand.whole(self.product, leg, baseline)
                return partial(
                    self._turning, height, baseline, partial(self._integrated, arm, edges)
                )
        return None

    def _until_negligible(self, leg: Leg, has_baseline: bool) -> Array | None:
        """Return the edges of an arm, as far as it takes the whole integrand to die out."""
        for count in 16, len(ARM):
            z = leg.at(ARM[1:count])
            size = self.cgf.levels(z).bound - z.real * self.y - self.integrand.peak
            size = np.maximum(size, -z.real * self.integrand.gap) if has_baseline else size
            if (small := size + 3 * ARM[1:count] < NEGLIGIBLE_LOG - 20 * has_baseline).any():
                end = int(small.argmax()) + 1
                # The moment has kinks of its own, so it may grow where the transform does not.
                first, last = np.abs(self.product.tilts(z[[0, end - 1]])[MOMENT])
                has_died = last * np.exp(size[end - 1]) <= 1e-17 * first
                return ARM[: end + 1] if size[:end].max() < 20 and has_died else None
        return None


def _added(*parts: Integrals) -> Integrals:
    return Integrals._make(map(sum, zip(*parts)))
