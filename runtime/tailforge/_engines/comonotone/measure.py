"""Moments of lines under a copula, given an event of their total."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..._base.errors import DivergenceError
from ..._base.types import Array
from ..._model.form import Form
from ..._model.joint import Joint
from ..._model.measure import Factor, Measure
from ..._numerics.estimate import Estimate, second_moments
from .kernels import CUT_OFF, DENSITY, LINES, MASS, PRODUCT, SIZE, TAIL_LENGTH, Integrand

if TYPE_CHECKING:
    from .margin import CoupledMargin


class Range(NamedTuple):
    """A tail, or the point at which it begins, and its weight in an event."""

    y: float
    weight: float
    is_point: bool = False


class CoupledMeasure(Measure):
    """One pass gives a product, and that product times every line."""

    has_best_means = True

    def __init__(self, margin: CoupledMargin, ranges: Sequence[Range], rtol: float) -> None:
        super().__init__(margin.form, 0.0, rtol)
        self.margin, self.lines = margin, margin.coupling.lines
        self.ranges = [each for each in ranges if each.weight]
        self.is_tail = not ranges[0].is_point and sum(each.weight for each in ranges) > 0
        self.is_everything = ranges[0].y < margin.low and (self.is_tail or not self.form.terms)

    def _rows(self, factors: Sequence[Factor]) -> Array:
        rows = [
            f.form.coefficients if f.form else f.slope * self.form.coefficients for f in factors
        ]
        return np.reshape(rows, (-1, len(self.lines)))

    def _sides(self, weight: float) -> list[int]:
        """Return the sides on which a line of some weight can be as far out as it likes."""
        return [
            side
            for side in (-1, 1)
            if self.is_everything or (side * weight >= 0 if self.is_tail else not weight)
        ]

    def _diverging(self, rows: Array, powers: Array) -> float:
        """Return the infinite mean of a product, if one line's tail gives it one, or else zero."""
        signs = set()
        for k, (line, weight) in enumerate(zip(self.lines, self.form.coefficients)):
            for side in self._sides(weight):
                if line.indices[side > 0] <= (held := rows[:, k] != 0) @ powers:
                    signs.add(float(np.prod(np.sign(side * rows[held, k]) ** powers[held])))
        if len(signs) > 1:
            raise DivergenceError("this moment diverges, with no one sign: the tails are too heavy")
        return signs.pop() * math.inf if signs else 0.0

    @np.errstate(all="ignore")
    def _pass(self, factors: Sequence[Factor], by_line: bool) -> tuple[Array, Array]:
        """Return the conditional means in the kernels' columns, by group, and what is left out."""
        offsets, powers = (np.array([getattr(f, x) for f in factors]) for x in ("offset", "power"))
        given = self._rows(factors), offsets + 0.0, powers.astype(int)

        def sums(y: float, is_point: bool) -> Array:
            if by_line and not (factors or is_point):
                return self.margin.plain_sums(y)
            return self.margin.sums(y, Integrand(*given, is_point), by_line)

        means = np.asarray(sum(weight * sums(y, is_point) for y, weight, is_point in self.ranges))
        is_point = self.ranges[0].is_point
        chance = 1.0 if is_point else np.abs(means[:, MASS]).mean()
        means /= means[:, [DENSITY if is_point else MASS]]
        untabulated = self._untabulated(*given, by_line) / chance
        return means, TAIL_LENGTH * np.abs(means[:, CUT_OFF]).mean() + untabulated

    def _untabulated(self, rows: Array, offsets: Array, powers: Array, by_line: bool) -> float:
        """Bound a product's error where one line is beyond its table, and the others are usual."""
        usual, found = np.abs(rows) @ self.margin.coupling.widths + np.abs(offsets), 0.0
        for line, own, weight in zip(self.lines, np.abs(rows.T), self.form.coefficients):
            order = int((own > 0) @ powers) + by_line
            size = np.prod(np.where(own > 0, own, usual) ** powers)
            found += size * sum(line.untabulated(order, side) for side in self._sides(weight))
        return float(found)

    def _moment(self, factors: Sequence[Factor]) -> Estimate:
        rows, powers = self._rows(factors), np.array([f.power for f in factors])
        if value := self._diverging(rows, powers):
            return Estimate(value, 0.0, math.inf)
        means, cut_off = self._pass(factors, False)
        (value, size), (error, _) = self.margin.averaged(means[:, [PRODUCT, SIZE]])
        slack = (
            10
            * powers.sum()
            * (self.margin.error + self.margin.blur / (self.margin.spread or math.inf))
        )
        return Estimate(float(value), float(error + cut_off + slack * size), float(size))

    def means(
        self, forms: Sequence[Form], centres: Array | None = None, times: Sequence[Factor] = ()
    ) -> Estimate:
        rows = np.array([form.coefficients for form in forms])
        centres = np.zeros(len(rows)) if centres is None else centres
        others, powers = self._rows(times), np.array([1, *(f.power for f in times)])
        wild = np.array([self._diverging(np.vstack([row, others]), powers) for row in rows])
        means, cut_off = self._pass([self._recognised(f) for f in times], True)
        values = means[:, LINES:] @ rows.T - means[:, [PRODUCT]] * centres
        value, error = self.margin.averaged(values)
        usual = means[:, SIZE].mean() * (np.abs(rows) @ self.margin.coupling.widths)
        sizes = np.abs(value) + usual / 2
        blur = means[:, SIZE].mean() * np.abs(rows) @ [line.blur for line in self.lines]
        error = error + cut_off * np.abs(rows).max(axis=1) + 10 * self.margin.error * sizes + blur
        return Estimate(
            *(np.where(wild, a, b) for a, b in ((wild, value), (0.0, error), (np.inf, sizes)))
        )

    def line_means(self, joint: Joint) -> Estimate:
        """A line is held to the usual contribution too, since its own may vanish by chance."""
        found, weights = self.means(joint.forms), np.abs(self.form.coefficients)
        usual = np.mean(weights * np.abs(np.nan_to_num(found.value, posinf=0, neginf=0)))
        return found._replace(scale=found.scale + usual / np.where(weights > 0, weights, np.inf))

    def line_products(self, joint: Joint, centres: Array) -> Estimate:
        pairs = zip(joint.forms, (-centres).tolist())
        found = [self.means(joint.forms, centres, [Factor(*pair)]) for pair in pairs]
        values, errors, _ = np.array(found).swapaxes(0, 1)
        return second_moments((values + values.T) / 2, (errors + errors.T) / 2)
