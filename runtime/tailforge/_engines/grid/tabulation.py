"""The profile of one of our own losses, from its tails."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..._base.errors import InputError
from ..._base.types import EPSILON, RTOL, Array
from ..._model.joint import Variable
from ..._model.margin import Margin
from ..._model.measure import Monomial
from ..._model.tails import Request, Tails
from ..._numerics import chebyshev, panels
from ..._numerics.budget import INNER
from ..._numerics.estimate import Estimate
from .densities import LADDER
from .profile import End, Profile

DEPTH = 1e-18  # the probability that is left beyond each end
SHALLOW = 1e-10  # the same for a loss whose every point is dear
DEPTHS = 1 / 10.0 ** np.arange(2, 20, 2)
GOAL = 1e-12  # for a panel's error, against the tail beyond it
MOST_PANELS = 500

Tail = Callable[[Array, float, bool], Estimate]  # of points, a side, and whether they are in it


class Tabulation:
    """A loss from `low` to `high`. The rest is moved there, or left out if `conditioned`."""

    def __init__(
        self,
        variable: Variable,
        low: float = -math.inf,
        high: float = math.inf,
        conditioned: bool = False,
    ) -> None:
        self.variable = variable.tabulated()
        self.margin = self.variable.margin()
        self.depth = DEPTH if self.margin is variable.margin() else SHALLOW
        self.origin, self.conditioned = self.margin.location + variable.constant, conditioned
        self.bounds = low - self.origin, high - self.origin
        self.support = (
            max(self.bounds[0], -self.margin.mirror.high),
            min(self.bounds[1], self.margin.high),
        )
        self.centre = float(np.clip(self.margin.worst(0.5, 0.5, 1e-4).threshold, *self.support))

    def _side(self, sign: float) -> Margin:
        return self.margin if sign > 0 else self.margin.mirror

    def _probability(self, x: Array, sign: float, closed: bool) -> Estimate:
        cut = self._side(sign).chances_past(sign * x, closed, RTOL / INNER)
        return Estimate(cut.probability, cut.probability * np.minimum(cut.error, 1.0), 1.0)

    def _marks(self, sign: float) -> Array:
        """Return ever farther quantiles, as far as they can be had, and then the end."""
        side, limit = self._side(sign), sign * self.support[sign > 0]
        start = float(side.reaching(sign * self.centre, 1e-4).probability)
        marks = [sign * self.centre]
        for share in (start * DEPTHS[self.depth <= DEPTHS]).tolist():
            if marks[-1] >= limit or not share:
                break
            cut = side.worst(share, 1 - share, 1e-4)
            if not cut.threshold_error < 0.1 * (abs(cut.threshold) + side.spread):
                break
            marks.append(min(cut.threshold, limit))
        if limit - marks[-1] < marks[-1] - marks[0]:
            marks.append(limit)
        return sign * np.array(marks)

    def profile(self) -> Profile:
        """Return the law."""
        marks = np.append(self._marks(-1.0), self._marks(1.0))
        first, last = marks.min(), marks.max()
        points, are_all = self.margin.steps(first, last)
        graded = (
            self.centre
            + np.outer([-1, 1], (self.margin.spread or last - first) * LADDER[2:]).ravel()
        )
        edges = np.unique(np.clip(np.concatenate([marks, points, graded]), first, last))
        points = np.union1d(points, [x for x in (first, last) if x in self.support])
        spans, table = self._refined(edges[:1] if are_all else edges)
        found = self._differenced(self._probability, spans, table, points)
        ends = tuple(self._end(sign, x) for sign, x in ((-1.0, first), (1.0, last)))
        if are_all:
            ends = tuple(each._replace(mass=0.0) for each in ends)
        whole = found.chances.sum() + found.nodes(first, last)[1].sum() + sum(e.mass for e in ends)
        if not whole > 0:
            raise InputError("the law has no probability in this range")
        self.spans, self.points, self.whole = spans, points, whole
        used = found.chances > 0
        return replace(
            found,
            series=found.series / whole,
            points=points[used],
            chances=found.chances[used] / whole,
            ends=(
                ends[0]._replace(mass=ends[0].mass / whole),
                ends[1]._replace(mass=ends[1].mass / whole),
            ),
            error=found.error / whole,
            blur=found.blur / whole,
            kinks=() if are_all else tuple(points),
        )

    def weighted(self, product: Monomial) -> Profile:
        """Return the law times the mean of a product, on the panels of `profile`."""

        def tail(x: Array, sign: float, closed: bool) -> Estimate:
            p = self._probability(x, sign, closed).value
            value, error = np.zeros((2, len(x)))
            if (used := p > 0).any():
                side = "upper" if sign > 0 else "lower"
                request = Request(x[used] + self.origin, None, None, side, "auto", RTOL, closed)
                found = Tails(self.variable, request).answer(lambda e: e.expected([(1.0, product)]))
                value[used], error[used] = found.value, found.error
            return Estimate(p * value, p * error, 1.0)

        found = self._differenced(tail, self.spans, self._values(tail, self.spans), self.points)
        lower, upper = (
            End(
                0.0
                if found.edges[k] in self.support
                else float(tail(found.edges[[k]], sign, False).value[0])
            )
            for k, sign in ((0, -1.0), (-1, 1.0))
        )
        return replace(found, ends=(lower, upper))

    def _end(self, sign: float, x: float) -> End:
        """Continue the tail as the power that has its mean."""
        if x in self.support:
            return End()
        side = self._side(sign)
        cut, index = side.beyond(sign * x, 1e-8), side.tail_index
        excess = cut.mean - cut.threshold
        power = 1 + abs(x - self.centre) / excess if 0 < excess < math.inf else index
        return End(cut.probability, power, abs(index - power) if index < math.inf else power, index)

    def _values(self, tail: Tail, spans: Array) -> Array:
        """Return a function that falls by the mass on each panel, at its nodes, and its error."""
        x = chebyshev.nodes(spans)
        values, errors = table = np.empty((2, *x.shape))
        for sign, outer in (1.0, -1), (-1.0, 0):
            rows = (spans[:, 0] >= self.centre) == (sign > 0)
            for closed in (False, True) if rows.any() else ():
                places = np.outer(rows, (np.arange(x.shape[1]) == outer % x.shape[1]) == closed)
                found = tail(x[places], sign, closed)
                values[places], errors[places] = sign * found.value, found.error
        return table

    def _refined(self, edges: Array) -> tuple[Array, Array]:
        """Return panels on which the tails are smooth, and their `_values`."""

        def evaluate(spans: Array) -> Array:
            return self._values(self._probability, spans).swapaxes(1, 2)

        def too_rough(found: panels.Refined) -> Array:
            spans, (values, errors) = found.panels, found.table.swapaxes(1, 2)
            error, top = chebyshev.misfit(values), np.abs(values).max(axis=1)
            allowed = np.maximum(GOAL * top, 2 * np.median(errors, axis=1)) + DEPTH * GOAL
            is_wide = np.diff(spans)[:, 0] > 1e3 * EPSILON * np.abs(spans).max(axis=1)
            return np.asarray((error > allowed) & is_wide & (found.evaluated < MOST_PANELS))

        spans, table = panels.refine(panels.between(edges), evaluate, too_rough).in_order()
        return spans, table.swapaxes(1, 2)

    def _differenced(self, tail: Tail, spans: Array, table: Array, points: Array) -> Profile:
        values, errors = table
        widths = np.diff(spans)
        series = (values[:, :1] - values) @ chebyshev.TO_DERIVATIVE.T * 2 / widths
        misfits = chebyshev.misfit(values) + errors.max(axis=1, initial=0.0)
        chances = np.zeros(len(points))
        for sign in -1.0, 1.0:
            if (own := (points >= self.centre) == (sign > 0)).any():
                closed, beyond = (tail(points[own], sign, each) for each in (True, False))
                jumps = closed.value - beyond.value
                chances[own] = jumps * (np.abs(jumps) > closed.error + beyond.error)
            if not self.conditioned and (own := points == self.bounds[sign > 0]).any():
                chances[own] += tail(points[own], sign, False).value
        edges = np.append(spans[:, 0], spans[-1, 1]) if len(spans) else np.full(1, self.centre)
        tails = np.abs(values).max(axis=1, initial=0.0) + 1e-6
        # The misfit where it is small moves probabilities. Where it is not, it moves the amounts.
        is_fine = misfits < 1e-8 * tails
        error, blur = (
            (misfits / tails)[is_fine].max(initial=0.0),
            misfits[~is_fine] @ widths[~is_fine, 0],
        )
        support, origin = self.support, self.origin
        return Profile(
            edges,
            series,
            points,
            chances,
            support,
            self.centre,
            origin,
            error=float(error),
            blur=float(blur),
        )
