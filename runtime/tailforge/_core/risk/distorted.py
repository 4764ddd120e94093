"""The mean of a loss under a distorted survival function, and its split by line."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from ..._base.errors import DivergenceError
from ..._base.types import EPSILON, RTOL, Array
from ..._engines.table.margin import ScenarioMargin
from ..._model.event import Event
from ..._model.joint import Variable
from ..._model.margin import Curves, Margin
from ..._numerics import interpolation
from ..._numerics.budget import WARNED
from ..._numerics.estimate import Estimate, combined
from .profile import Scale, needed
from .survival import INNER, TO_MASSES, Area, Survival

DEAR = 1e-5  # the aim where each point of the loss is dear
NEARLY = 1e-8  # an error bound at which the default aim is not worth a slower route


def evaluate(variable: Variable, curves: Curves, by_line: bool, rtol: float) -> Estimate:
    """Ask the engine, and where it has no direct way or falls short, integrate the tails."""
    margin, joint, found = variable.margin(), variable.joint, None
    is_split = by_line and len(joint) > 1
    if direct := margin.distorted(curves, None if is_split else np.positive, min(rtol, RTOL)):
        shift = 0.0 if is_split else variable.constant * (not by_line) + margin.location
        found = Estimate(
            direct.value + shift, direct.error + EPSILON * abs(shift), direct.scale + abs(shift)
        )
        found = Estimate(*np.atleast_1d(*found)) if by_line else found
        is_spent = rtol == RTOL and found.holds(WARNED if is_split else NEARLY)
        if is_spent or margin.is_rough or found.holds(rtol):
            return found
    whole = Distorted(variable, curves, rtol)
    other = whole.contributions() if by_line else whole.risk()
    return other if found is None else min(found, other, key=Estimate.miss)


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
        self.variable, self.curves, self.rtol = variable.tabulated(), curves, rtol
        self.margin = margin = self.variable.margin()
        self.median, self.unit = width(margin)
        kinks = [margin.worst(1 - level, level, RTOL).threshold for level in curves.kinks]
        self.tolerance = (min(rtol, RTOL) if margin is variable.margin() else DEAR) / 20 * self.unit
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
        joint = self.variable.joint
        held = joint.weights(self.variable.form) if len(joint) > 1 else np.ones(1)
        if held is not None and np.count_nonzero(held) == 1:
            return Estimate(*np.outer(whole, held != 0))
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

    def _given(self, y: float, is_atom: bool, rtol: float = RTOL) -> Estimate:
        margin = self.margin if is_atom else self.margin.smoothed()
        return Event(self.variable, margin.at(y, rtol), rtol).contributions()

    def _of_side(self, area: Area, sign: float) -> Estimate:
        """Add up the atoms, and then what lies between them."""
        points, heights = area.points, area.heights
        masses = heights @ TO_MASSES if points.shape[1] > 2 else np.zeros((len(points), len(INNER)))
        jumps = heights[:, -1] - np.append(heights[1:, 0], 0.0)  # at the end of each panel
        reach = self.unit + np.abs(points[:, -1] - points[0, 0])
        rtols = needed(self.tolerance, (np.abs(masses).sum(axis=1) + np.abs(jumps)) * reach)
        least, parts = self.tolerance / len(points) / reach, []
        for k in np.flatnonzero(np.abs(jumps) > np.maximum(least, 1e-13 * heights[:, -1])):
            if self.margin.smoothed().has_atom(y := sign * float(points[k, -1])):
                parts.append((float(jumps[k]), self._given(y, True, float(rtols[k]))))
                jumps[k] = 0
        masses[:, -1] += jumps
        # What weighs too little is left to the bound, since far means are dear and rough.
        used = np.abs(masses).sum(axis=1) > least
        left = np.abs(masses[~used]).sum(axis=1) @ reach[~used] + area.beyond * (not used[-1])
        parts.append((1.0, Estimate(np.zeros(len(self.variable.joint)), left, 0.0)))
        if used.any():
            scale = Scale(float(points[0, 0]), self.unit)
            ends = scale.t(points[used][:, [0, -1]])
            t = ends.mean(axis=1)[:, None] + np.diff(ends) / 2 * INNER
            value, error = self._means(scale, sign, t, rtols[used])
            shares = masses[used].ravel()
            parts.append(
                (
                    1.0,
                    Estimate(
                        value @ shares, error @ np.abs(shares), np.abs(value) @ np.abs(shares)
                    ),
                )
            )
            if used[-1]:  # farther out, the means are linear in y
                far, earlier = scale.y(t[-1]), [-len(INNER), -len(INNER) // 2]
                rough, slope = ((value[:, -1:] - value[:, earlier]) / (far[-1] - far[earlier])).T
                parts.append((area.beyond, Estimate(slope, 2 * np.abs(slope - rough), 0.0)))
        return combined(parts)

    def _means(self, scale: Scale, sign: float, t: Array, rtols: Array) -> tuple[Array, Array]:
        """Return the lines' means given the loss, at the nodes of some panels, and their errors."""

        def means(nodes: Array, rtol: float) -> Estimate:
            found = np.array([self._given(sign * y, False, rtol) for y in scale.y(nodes).tolist()])
            found[:, 2] = found[:, 2].sum(axis=1, keepdims=True) + self.unit
            return Estimate(*found.transpose(1, 2, 0))

        value, error = np.empty((2, len(self.variable.joint), t.size))
        for rtol in np.unique(rtols).tolist():
            own = np.repeat(rtols == rtol, len(INNER))
            found = interpolation.evaluate(partial(means, rtol=rtol), t.ravel()[own], 4 * rtol)
            value[:, own], error[:, own], _ = found
        return value, error

    def _of_rows(self, values: Array, probabilities: Array) -> Estimate:
        """Rows that tie share their step of g in proportion."""
        weights, margin, (upper, lower, *_) = (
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
