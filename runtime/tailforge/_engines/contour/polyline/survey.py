"""Where a contour should cross the real axis, and how the transform falls off above there."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...._base.types import EPSILON, Array
from ...._model.cgf import Cgf
from ...._numerics.budget import NEGLIGIBLE_LOG

DEEP = 60.0  # a valley this far below the bound, in logs, has narrow peaks beside it
FAINT = -38.0  # the log of a transform that levels off at atoms which no density can feel
HEIGHTS = 2.0 ** (np.arange(-4, 90) / 2)


class Ascent(NamedTuple):
    """The transform above a tilt x."""

    unit: float  # the height over which it first falls
    heights: Array
    bounds: Array  # on the log of the transform from each height on, against its peak
    levels: Array  # that log at each height, which may be in a valley

    def within(self, most: float) -> tuple[float, float]:
        """Return a height to stop at, and a bound on what is then left out."""
        heights, bounds = self.heights, self.bounds
        growth = 2 * np.log1p(heights / self.unit)  # of a density's or a moment's integrand
        small = np.maximum.accumulate((bounds + growth)[::-1])[::-1] < NEGLIGIBLE_LOG
        k = int((small if small.any() else bounds <= max(bounds[-1] + 1, NEGLIGIBLE_LOG)).argmax())
        if heights[k] > most:
            k = max(int(np.searchsorted(heights, most)) - 1, 0)
        if heights[k] > most:
            return most, 3.0
        return float(heights[k]), 0.0 if small[k] else 3 * math.exp(max(bounds[k], -700))

    @property
    def rough_until(self) -> float:
        """A height above which no peak that matters is so narrow that wide panels could miss it."""
        is_rough = (self.bounds > NEGLIGIBLE_LOG) & (self.bounds > self.levels + DEEP)
        return 1.5 * float(self.heights[is_rough].max(initial=0.0))

    def area_above(self, height: float) -> float:
        """Bound the integral of the transform's size from a height on, but for faint atoms."""
        above = (self.heights >= height) & ((self.bounds > FAINT) | (self.heights < 1e3 * height))
        return (
            float(np.exp(self.bounds[above]) @ self.heights[above] / 2) if above.any() else math.inf
        )


class Survey:
    """Tilts come from a ladder that all thresholds share, so that they share nodes too."""

    def __init__(self, cgf: Cgf) -> None:
        self.cgf, self.facts = cgf, cgf.facts
        self._ladder, self._ascents = np.empty((2, 0)), dict[float, Ascent]()

    @np.errstate(all="ignore")
    def _with(self, tilts: Array) -> Array:
        value, error = self.cgf.exponent(tilts + 0j)
        good = (EPSILON * error < 1e-11 * np.maximum(np.abs(value), 1)) & (
            np.abs(value.imag) < 1e-6
        )
        ladder = np.hstack([self._ladder, [tilts, np.where(good, value.real, np.inf)]])
        self._ladder = ladder = ladder[:, ladder[0].argsort()]
        return ladder

    def saddle(self, y: float) -> tuple[float, float]:
        """Return a tilt at which ``K(x) − xy`` is nearly least, and that value."""
        edge, spread = self.facts.edge, self.facts.spread
        if not edge:
            return 0.0, 0.0
        if not (ladder := self._ladder).size:
            most = min(edge * (1 - 2.0**-10), 2.0**140 / spread)
            tilts = min(most / 4, 1 / spread) * 2.0 ** np.append(
                np.arange(-4, 12), np.arange(12, 141, 4)
            )
            ladder = self._with(np.append(tilts[tilts < most], most))
        for _ in range(24):
            x, values = ladder
            heights = np.where(np.maximum.accumulate(values == np.inf), np.inf, values - x * y)
            heights += np.log1p(1 / (x * spread)) - np.log1p(-x / edge)
            k = int((heights <= heights.min() + 0.25).argmax())
            finer = []
            if k and heights[k - 1] > heights[k] + 3:
                finer.append((x[k - 1] + x[k]) / 2)
            if 0 < k < len(x) - 1 and heights[k + 1] > heights[k] + 3:
                fall = (heights[k - 1] - heights[k]) * (x[k + 1] - x[k]) / (x[k] - x[k - 1])
                finer += [(x[k] + x[k + 1]) / 2] * bool(fall > 0.5)
            elif k == 0 and heights[0] > heights[1] - 3 and heights[0] == np.inf:
                finer.append(x[0] / 64)
            if not finer:
                break
            ladder = self._with(np.array(finer))
        if known := [
            j for j in np.flatnonzero(heights <= heights[k] + 1.5).tolist() if x[j] in self._ascents
        ]:
            k = min(known, key=heights.__getitem__)
        return float(x[k]), float(values[k] - x[k] * y)

    @np.errstate(all="ignore")
    def ascent(self, x: float) -> Ascent:
        """Look up the vertical line from x."""
        if (found := self._ascents.get(x)) is not None:
            return found
        first = max(x / 8, 1 / self.facts.spread)
        heights = first * HEIGHTS
        actual, bound = self.cgf.levels(x + 1j * np.append(heights[0] / 2**30 * (not x), heights))
        fallen, bound = (
            actual[1:] < actual[0] - 0.5,
            np.nan_to_num(bound[1:] - actual[0], nan=np.inf, posinf=0.0),
        )
        bound = np.minimum(np.maximum.accumulate(bound[::-1])[::-1], 0.0)
        unit = min(heights[fallen.argmax()] if fallen.any() else math.inf, 8 * first)
        found = self._ascents[x] = Ascent(float(unit), heights, bound, actual[1:] - actual[0])
        return found
