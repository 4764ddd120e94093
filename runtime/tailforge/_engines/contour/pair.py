"""One loss under an event about another, by inverting their joint MGF on two vertical lines.

The integrand falls only as a power, so its terms are tapered off, as in Euler summation. That
converges exponentially wherever the law is smooth, and two tapers bound what is left.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np
from numpy.polynomial import Polynomial
from scipy.special import erfc

from ..._base.types import EPSILON, RTOL, Array
from ..._model.margin import Margin
from ..._model.measure import Factor
from ..._model.under import Condition, PairMargin, Sought, in_full
from ..._numerics.budget import UNDERFLOW
from ..._numerics.estimate import Estimate

ENOUGH = 3e-8  # the error that is sought by default
ALIASING = -30.0  # its logarithm, against Chernoff's bound
SHARPNESS, SHORTER = 9.0, 0.75  # of the taper; and the length of the one that checks it
FEWEST, MOST_WORK, LEAST_BUDGET = 48, 3e6, 2**15  # nodes on a line; nodes times eigenvalues; nodes
SPENT = 7.0  # the log of the precision that is given up for a shorter period
REUSE = 1 / 25  # of a period, by which a threshold may move on the same nodes
STEPS = 2.0 ** np.arange(-7, 3.1, 0.5)  # at which Chernoff's bound is tried, against the tilt


class PairTransform(Protocol):
    """The joint cgf of the condition's loss and another."""

    cost: int  # of one node

    def real(self, x: Array) -> Array:
        """Return the cgf at each row of x, or infinity."""

    def exponent(self, x: Array, first: Array, second: Array) -> Array:
        """Return it at x plus i times each pair of heights."""

    def moment(self, z: Array, factors: Sequence[Factor]) -> Array:
        """Return the tilted mean of a product at each row of z."""

    def mirrored(self) -> PairTransform:
        """Return that with the second loss's sign changed."""


class Sheet(NamedTuple):
    """The nodes for thresholds near y, and the cgf there. The first line's lower half is implied."""

    y: float
    x: Array
    periods: Array
    first: Array
    second: Array
    cgf: Array


def _taper(count: int, length: float, is_half: bool) -> Array:
    k = np.arange(0 if is_half else -count, count + 1)
    return np.asarray(erfc(SHARPNESS * (np.abs(k) / count / length - 0.5)) / 2 * (1 + (is_half & (k > 0))))


class InvertedPair(PairMargin):
    """The last sheet is kept, since a search for a quantile stays near it."""

    def __init__(self, transform: PairTransform, condition: Condition, plain: Margin) -> None:
        super().__init__(condition, plain)
        self.transform = transform
        self._sheet: Sheet | None = None
        self.units = np.array([condition.margin.spread, plain.spread])
        self.has_pole = np.array([not condition.is_point, True])

    def _mirrored(self) -> InvertedPair:
        return InvertedPair(self.transform.mirrored(), self.condition, self.plain.mirror)

    def _heights(self, y: float, x: Array) -> Array:
        """Return Chernoff's exponent at each row of x."""
        found = self.transform.real(x) - x @ [self.condition.y, y]
        return np.where((x[:, self.has_pole] >= 0).all(axis=1), found, np.inf)

    def _saddle(self, y: float) -> tuple[Array, float]:
        """Search a shrinking pattern for the tilt at which the integrand is least."""
        pattern = np.stack(np.meshgrid(*[np.linspace(-1, 1, 7)] * 2), -1).reshape(-1, 2)
        x, radius, height = 0.01 / self.units, 1.0, 0.0
        for _ in range(200):
            moved = x + radius * pattern * (np.abs(x) + 0.1 / self.units)
            points = np.where(self.has_pole, x * np.exp(2 * radius * pattern), moved)
            heights = self._heights(y, points)
            best = int((heights - np.log(points[:, self.has_pole]).sum(axis=1)).argmin())
            x, height = points[best], float(heights[best])
            radius *= 1.2 if np.abs(pattern[best]).max() == 1 else 1 / 3
            if radius < 3e-3 or height < UNDERFLOW:
                break
        return x, height

    def _periods(self, y: float, x: Array, level: float) -> Array:
        """Return the periods at which Chernoff's bound on each alias is small."""
        sizes = np.maximum(np.abs(x), 0.3 / self.units * ~self.has_pole)
        steps = np.array([sign * np.outer(STEPS, row) for row in np.diag(sizes) for sign in (1, -1)])
        heights = self._heights(y, (x + steps).reshape(-1, 2)).reshape(4, -1)
        needed = ((heights - level - ALIASING) / np.abs(steps).sum(axis=2)).min(axis=1)
        return np.maximum(needed.reshape(2, 2).max(axis=1), 3 / sizes)

    def _planned(self, y: float) -> Sheet | None:
        """Return a sheet without nodes, unless the event is too unlikely to have one."""
        saddle, level = self._saddle(y)
        if level < UNDERFLOW:
            return None
        tilts = np.outer([1, 0.95, 0.85, 0.7, 0.55], saddle)
        plans = [(x, self._periods(y, x, level)) for x in tilts[self._heights(y, tilts) < level + SPENT]]
        return Sheet(y, *min(plans, key=lambda plan: plan[1].prod()), *np.empty((3, 0)))

    def _filled(self, sheet: Sheet, counts: Array) -> Sheet:
        steps = 2 * math.pi / sheet.periods
        first = steps[0] * np.arange(counts[0] + 1)
        second = steps[1] * np.arange(-counts[1], counts[1] + 1)
        cgf = self.transform.exponent(sheet.x, first, second)
        return sheet._replace(first=first, second=second, cgf=cgf)

    def _summed(self, sheet: Sheet, y: float, sought: Sequence[Sought]) -> Array:
        """Return for each product its sum, what each shorter taper changes, and its noise."""
        first, second = sheet.x[0] + 1j * sheet.first[:, None], sheet.x[1] + 1j * sheet.second
        scale = math.log(self.mass * sheet.periods.prod())
        terms = np.exp(sheet.cgf - first * self.condition.y - second * y - scale)
        terms /= first if self.has_pole[0] else 1.0
        rows, columns = (
            np.array([_taper(count, length, is_half) for length in (1.0, SHORTER)])
            for count, is_half in ((len(first) - 1, True), (len(second) // 2, False))
        )
        found = []
        for factors, is_point in sought:
            if any(f.form for f in factors):
                own, sizes = terms * second ** (is_point - 1), np.abs(terms) * np.outer(rows[0], columns[0])
                used = sizes > EPSILON * sizes.max()
                z = np.column_stack([each[used] for each in np.broadcast_arrays(first, second)])
                own[used] *= self.transform.moment(z, in_full(factors, self.form))
            else:  # a power of the excess over y has the transform k! / z^(k + 1)
                lines = (Polynomial([f.offset + f.slope * y, f.slope]) ** f.power for f in factors)
                weights = math.prod(lines, start=Polynomial([1.0])).coef
                powers = (w * math.factorial(k) / second ** (k + 1) for k, w in enumerate(weights))
                own = terms * (weights[0] if is_point else sum(powers))
            (whole, narrow), (low, _) = (rows @ own @ columns.T).real
            noise = 8 * EPSILON * (10 + np.abs(sheet.cgf[0]).max()) * rows[0] @ np.abs(own) @ columns[0]
            found.append([whole, abs(low - whole), abs(narrow - whole), noise])
        return np.transpose(found)

    @np.errstate(all="ignore")
    def integrals(self, y: float, sought: Sequence[Sought], rtol: float) -> Estimate:
        goal, sheet = ENOUGH if rtol <= RTOL else rtol / 4, self._sheet
        counts = np.array([len(sheet.first) - 1, len(sheet.second) // 2] if sheet else [FEWEST] * 2)
        if sheet is None or abs(y - sheet.y) > REUSE * sheet.periods[1]:
            if (sheet := self._planned(y)) is None:
                return Estimate(*np.zeros((3, len(sought))))
            sheet = self._filled(sheet, counts := counts.clip(max=4 * FEWEST))
        budget = max(MOST_WORK / self.transform.cost, LEAST_BUDGET) * (1 if rtol <= RTOL else 4)
        while True:
            values, *gaps, noise = self._summed(sheet, y, sought)
            # The third integral of a row only steers a search.
            misses = (np.array(gaps) / np.maximum(goal * np.abs(values), noise))[:, :2].max(axis=1)
            counts = np.where(misses > max(1, misses.max() / 30), counts * 3 // 2, counts)
            if not misses.max() > 1 or 2 * counts.prod() > budget:
                break
            sheet = self._filled(sheet, counts)
        self._sheet = sheet
        return Estimate(values, np.sum(gaps, axis=0) + noise, np.abs(values))
