"""The mean of a loss under a distorted survival function, and its split by line."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .._core import interpolation
from .._core.event import Event
from .._core.joint import Variable
from .._core.margin import Margin
from .._core.measure import Estimate
from .._errors import DivergenceError
from .._scenarios.margin import ScenarioMargin
from .._types import EPSILON, RTOL, Array
from .survival import FROM_INNER, INNER, TO_MASSES, Area, Survival

Curve = Callable[[Array], Array]


class Curves(NamedTuple):
    """g, its dual ``1 − g(1 − s)``, and the levels at which they have kinks."""

    upper: Curve
    lower: Curve
    kinks: Sequence[float] = ()


def width(margin: Margin) -> tuple[float, float]:
    """Return the median of Y, and a distance over which its law changes."""
    cut = margin.worst(0.5, 0.5, RTOL)
    excess = cut.mean - cut.threshold
    return float(cut.threshold), float(
        margin.spread or (excess if 0 < excess < math.inf else abs(cut.threshold) or 1.0)
    )


class Distorted:
    """The median, plus the area under g above it, less that under the dual below it."""

    def __init__(self, variable: Variable, curves: Curves, rtol: float) -> None:
        self.variable, self.curves, self.rtol = variable, curves, rtol
        self.margin = margin = variable.margin()
        self.median, self.unit = width(margin)
        kinks = [margin.worst(1 - level, level, RTOL).threshold for level in curves.kinks]
        self.tolerance = min(rtol, RTOL) / 100 * self.unit
        self.sides = [(1.0, margin, curves.upper), (-1.0, margin.mirror, curves.lower)]
        self.areas = [
            Survival(side, lambda _, s, g=g: g(s), sign * self.median, self.unit).area(  # type: ignore[misc]
                kinks=[sign * y for y in kinks], tolerance=self.tolerance
            )
            for sign, side, g in self.sides
        ]

    def risk(self) -> Estimate:
        """Return the distorted mean."""
        above, below = self.areas
        if above.value == below.value == math.inf:
            raise DivergenceError("this risk diverges in both tails")
        centre = self.variable.constant + self.margin.location + self.median
        value = centre + above.value - below.value
        return Estimate(
            value,
            above.error + below.error + EPSILON * abs(centre),
            abs(value) + min(above.value + below.value, 1e308),
        )

    def contributions(self) -> Estimate:
        """Return ``∫ E[line | loss = y] d(−g(P(loss > y)))``."""
        whole = self.risk()
        if math.isinf(whole.value):
            raise DivergenceError("the risk is infinite, so it has no contributions")
        if (outcomes := self.variable.joint.outcomes()) is not None:
            return self._of_rows(*outcomes)
        total, error, size, rest = 0.0, whole.error, 0.0, 1.0
        for (sign, _, _), area in zip(self.sides, self.areas):
            if len(area.points):
                found = self._of_side(area, sign)
                total, error, size = total + found.value, error + found.error, size + found.scale
                rest -= area.heights[0, 0]
        if abs(rest) > 1e-13:  # on the median itself
            value, doubt, scale = self._given(self.median, True)
            total, error, size = total + rest * value, error + rest * doubt, size + rest * scale
        return Estimate(total, error, np.full(len(self.variable.joint), np.sum(size) + self.unit))

    def _given(self, y: float, is_atom: bool) -> Estimate:
        margin = self.margin if is_atom else self.margin.smoothed()
        return Event(self.variable, margin.at(y, RTOL), RTOL).contributions()

    def _of_side(self, area: Area, sign: float) -> Estimate:
        points, heights = area.points, area.heights
        masses = heights @ TO_MASSES if points.shape[1] > 2 else 0 * heights
        jumps = heights[:, -1] - np.append(heights[1:, 0], 0.0)  # at the end of each panel
        reach = self.unit + np.abs(points[:, -1] - points[0, 0])
        # The last of the mass is left to the bound, since far means are dear and rough.
        weights = (np.abs(masses).sum(axis=1) + np.abs(jumps)) * reach
        used = weights > self.tolerance / len(points)
        total, error, size = np.zeros((3, len(self.variable.joint)))
        error += weights[~used].sum()
        atoms = [
            k
            for k in np.flatnonzero(used & (np.abs(jumps) > 1e-14 * heights[:, -1]))
            if self.margin.smoothed().has_atom(sign * points[k, -1])
        ]
        for k in atoms:
            found = self._given(sign * float(points[k, -1]), True)
            total, error, size = (
                total + jumps[k] * found.value,
                error + jumps[k] * found.error,
                size + jumps[k] * found.scale,
            )
        jumps[atoms] = 0
        masses[:, -1] += jumps
        used &= np.abs(masses).sum(axis=1) * reach > self.tolerance / len(points)
        if not used.any():
            return Estimate(total, error, size)
        # The ends may be atoms, so the means are taken at inner nodes and carried to the others.
        ends = np.arcsinh((points[used][:, [0, -1]] - points[0, 0]) / self.unit)
        t = ends.mean(axis=1)[:, None] + np.diff(ends) / 2 * INNER
        shares = (
            masses[used] @ FROM_INNER
            if points.shape[1] > 2
            else masses[used].sum(axis=1)[:, None] * np.full(len(INNER), 1 / len(INNER))
        ).ravel()

        def means(t: Array) -> Estimate:
            found = np.array(
                [
                    self._given(sign * float(points[0, 0] + self.unit * math.sinh(x)), False)
                    for x in t
                ]
            )
            found[:, 2] = found[:, 2].sum(axis=1, keepdims=True) + self.unit
            return Estimate(*found.transpose(1, 2, 0))

        value, doubt, _ = interpolation.evaluate(means, t.ravel(), min(self.rtol / 10, 1e-9))
        total, error, size = (
            total + value @ shares,
            error + doubt @ np.abs(shares),
            size + np.abs(value) @ np.abs(shares),
        )
        if used[-1] and area.beyond:  # out there the means are linear in y
            y = self.unit * np.sinh(t[-1, [0, -1]])
            slope = (value[:, -1] - value[:, -len(INNER)]) / (y[1] - y[0])
            earlier = (value[:, -1] - value[:, -len(INNER) // 2]) / (
                y[1] - self.unit * math.sinh(t[-1, -len(INNER) // 2])
            )
            total, error = (
                total + area.beyond * slope,
                error + area.beyond * 2 * np.abs(slope - earlier),
            )
        return Estimate(total, error + area.beyond * (not used[-1]), size)

    def _of_rows(self, values: Array, probabilities: Array) -> Estimate:
        """Rows that tie share their step of g in proportion."""
        weights, margin, (upper, lower, _) = (
            self.variable.form.coefficients,
            self.margin,
            self.curves,
        )
        totals = (
            margin.totals
            if isinstance(margin, ScenarioMargin)
            else values @ weights - margin.location
        )
        masses = np.zeros(len(totals))
        for sign, side, g in (1, margin, upper), (-1, margin.mirror, lower):
            rows = (totals >= self.median) == (sign > 0)
            closed, beyond = (
                tail(sign * totals[rows], RTOL).probability for tail in (side.reaching, side.beyond)
            )
            steps = closed - beyond
            masses[rows] = (
                probabilities[rows] * (g(closed) - g(beyond)) / np.where(steps > 0, steps, np.inf)
            )
        size = np.abs(weights) * (masses @ np.abs(values))
        return Estimate(
            weights * (masses @ values), (abs(masses.sum() - 1) + 64 * EPSILON) * size, size
        )
