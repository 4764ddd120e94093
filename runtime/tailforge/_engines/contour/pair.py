"""One loss under an event about another, by inverting their joint MGF on two vertical lines.

The integrand falls only as a power, so its terms are tapered off, as in Euler summation. That
converges exponentially wherever the law is smooth, and two tapers bound what is left.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np
from numpy.polynomial import Polynomial
from scipy.special import erfc

from ..._base.caching import cached_property
from ..._base.types import EPSILON, RTOL, Array
from ..._model.margin import Cut, Margin
from ..._model.measure import Factor, Monomial
from ..._model.under import Condition, PairMargin, Sought, in_full
from ..._numerics.budget import UNDERFLOW
from ..._numerics.estimate import Estimate
from ..interpolated import Interpolated

ENOUGH = 3e-8  # the error that is sought by default
ALIASING = -30.0  # its logarithm, against Chernoff's bound
SHARPNESS, SHORTER = 9.0, 0.75  # of the taper; and the length of the one that checks it
FEWEST, KEPT = 48, 12  # nodes on a line; and sheets
MOST_WORK, LEAST_BUDGET, MOST_NODES = 3e6, 2**15, 2**20  # nodes times eigenvalues; and nodes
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


class Plan(NamedTuple):
    """The tilt and the periods that suit thresholds near y."""

    y: float
    x: Array
    periods: Array


class Sheet:
    """Half of a plan's nodes, and the integrand there but for ``exp(−z₂ y)``."""

    def __init__(self, margin: InvertedPair, plan: Plan, counts: Array) -> None:
        self.plan, self.counts, steps = plan, counts, 2 * math.pi / plan.periods
        heights = (
            steps[0] * np.arange(counts[0] + 1),
            steps[1] * np.arange(-counts[1], counts[1] + 1),
        )
        self.first, self.second = plan.x[0] + 1j * heights[0][:, None], plan.x[1] + 1j * heights[1]
        self.rows, self.columns = (
            np.array([_taper(count, length, is_half) for length in (1.0, SHORTER)])
            for count, is_half in zip(counts, (True, False))
        )
        cgf, given = margin.transform.exponent(plan.x, *heights), margin.condition
        scale = plan.x[1] * plan.y + math.log(margin.mass * plan.periods.prod())
        self.terms = np.exp(cgf - self.first * given.y - scale) / (
            1.0 if given.is_point else self.first
        )
        self.rounding = 8 * EPSILON * (10 + np.abs(cgf[0]).max())
        self.plain = self._along(self.terms)

    def _along(self, terms: Array) -> Array:
        """Sum along the first line: under each taper, and in size."""
        return np.vstack([self.rows @ terms, self.rows[0] @ np.abs(terms)])

    def summed(self, y: float, sought: Sought, moment: Callable[[Array, Monomial], Array]) -> Array:
        """Return a product's sum, what each line's shorter taper changes, and the rounding."""
        (factors, is_point), second, lines = sought, self.second, self.plain
        if any(f.form for f in factors):
            sizes = np.abs(self.terms) * np.outer(self.rows[0], self.columns[0])
            used, terms = sizes > EPSILON * sizes.max(), self.terms.copy()
            z = np.column_stack([each[used] for each in np.broadcast_arrays(self.first, second)])
            terms[used] *= moment(z, factors)
            factors, lines = (), self._along(terms)
        # A power of the excess over y has the transform k! / z^(k + 1).
        powers = (Polynomial([f.offset + f.slope * y, f.slope]) ** f.power for f in factors)
        weights = math.prod(powers, start=Polynomial([1.0])).coef
        payoffs = (float(w) * math.factorial(k) / second ** (k + 1) for k, w in enumerate(weights))
        lines = lines * np.exp(self.plan.x[1] * self.plan.y - second * y)
        lines *= weights[0] if is_point else sum(payoffs)
        (whole, narrow), (low, _) = (lines[:2] @ self.columns.T).real
        noise = self.rounding * np.abs(lines[2]) @ self.columns[0]
        return np.array([whole, abs(low - whole), abs(narrow - whole), noise])


def _taper(count: int, length: float, is_half: bool) -> Array:
    k = np.arange(0 if is_half else -count, count + 1)
    return np.asarray(
        erfc(SHARPNESS * (np.abs(k) / count / length - 0.5)) / 2 * (1 + (is_half & (k > 0)))
    )


class InvertedPair(PairMargin):
    """The last few sheets are kept, since a search for a quantile stays near them."""

    is_rough = True

    def __init__(self, transform: PairTransform, condition: Condition, plain: Margin) -> None:
        super().__init__(condition, plain)
        self.transform = transform
        self._sheets = list[Sheet]()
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
        steps = np.array(
            [sign * np.outer(STEPS, row) for row in np.diag(sizes) for sign in (1, -1)]
        )
        heights = self._heights(y, (x + steps).reshape(-1, 2)).reshape(4, -1)
        needed = ((heights - level - ALIASING) / np.abs(steps).sum(axis=2)).min(axis=1)
        return np.maximum(needed.reshape(2, 2).max(axis=1), 3 / sizes)

    def _planned(self, y: float) -> Plan | None:
        """Return a plan, unless the event is too unlikely to have one."""
        saddle, level = self._saddle(y)
        if level < UNDERFLOW:
            return None
        tilts = np.outer([1, 0.95, 0.85, 0.7, 0.55], saddle)
        plans = [
            (x, self._periods(y, x, level)) for x in tilts[self._heights(y, tilts) < level + SPENT]
        ]
        return Plan(y, *min(plans, key=lambda plan: plan[1].prod()))

    def _moment(self, z: Array, factors: Monomial) -> Array:
        return self.transform.moment(z, in_full(factors, self.form))

    def _sheet(self, y: float) -> Sheet | None:
        for sheet in self._sheets:
            if abs(y - sheet.plan.y) <= REUSE * sheet.plan.periods[1]:
                return sheet
        counts = self._sheets[0].counts.clip(max=3 * FEWEST) if self._sheets else np.full(2, FEWEST)
        return (plan := self._planned(y)) and Sheet(self, plan, counts)

    @np.errstate(all="ignore")
    def integrals(self, y: float, sought: Sequence[Sought], rtol: float) -> Estimate:
        if (sheet := self._sheet(y)) is None:
            return Estimate(*np.zeros((3, len(sought))))
        goal = ENOUGH if rtol <= RTOL else rtol / 4
        budget = max(MOST_WORK / self.transform.cost, LEAST_BUDGET) * (1 if rtol <= RTOL else 4)
        while True:
            values, *gaps, noise = np.transpose([sheet.summed(y, x, self._moment) for x in sought])
            # The third integral of a row only steers a search.
            misses = (np.array(gaps) / np.maximum(goal * np.abs(values), noise))[:, :2].max(axis=1)
            counts = np.where(
                misses > max(1, misses.max() / 30), sheet.counts * 3 // 2, sheet.counts
            )
            if not misses.max() > 1 or 2 * counts.prod() > min(budget, MOST_NODES):
                break
            sheet = Sheet(self, sheet.plan, counts)
        self._sheets = [sheet, *(x for x in self._sheets if x.plan is not sheet.plan)][:KEPT]
        return Estimate(values, np.sum(gaps, axis=0) + noise, np.abs(values))

    @cached_property
    def _table(self) -> Margin:
        return Interpolated(self, self)

    def tabulated(self) -> Margin:
        return self._table

    def all_worst(self, shares: Array, rests: Array, rtol: float) -> Cut:
        return Margin.all_worst(self, shares, rests, rtol)  # each costs little beside its sheet
