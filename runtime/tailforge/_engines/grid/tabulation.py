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
from ..._numerics.budget import INNER, PAIR, REFUSED
from ..._numerics.estimate import Estimate
from .densities import LADDER
from .profile import End, Profile

DEPTH = 1e-18  # the probability that is left beyond each end
SHALLOW = 1e-10  # the same for a loss whose every point is dear
DEPTHS = 1 / 10.0 ** np.arange(2, 20, 2)
GOAL = 1e-12  # for a panel's error, against the tail beyond it
ROUGH, FINE = 1e-4, 1e-8  # the relative errors of what only places panels, and of a fair tail
FAR = 1e-6  # the tail from which on errors count as absolute
MOST_PANELS, MOST_AMONG_ATOMS = 500, 2000  # that are tried, for a smooth loss and a rough one
NUDGE = math.pi / 1000  # of the spread, which no lattice of amounts shares
GIBBS = 8  # how far a polynomial strays around a jump, against its last coefficients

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
        variable = variable.joint.underlying(variable)
        self.variable = variable.tabulated()
        self.margin = self.variable.margin()
        self.depth = DEPTH if self.margin is variable.margin() else SHALLOW
        self.origin, self.conditioned = self.margin.location + variable.constant, conditioned
        self.bounds = low - self.origin, high - self.origin
        self.support = (
            max(self.bounds[0], -self.margin.mirror.high),
            min(self.bounds[1], self.margin.high),
        )
        # Among irregular atoms a quantile lies on one, where no edge should.
        self._nudge = NUDGE * self.margin.spread * self.margin.is_rough
        median = self.margin.worst(0.5, 0.5, RTOL).threshold
        self.centre = float(np.clip(median + self._nudge, *self.support))

    def _side(self, sign: float) -> Margin:
        return self.margin if sign > 0 else self.margin.mirror

    def _probability(self, x: Array, sign: float, closed: bool) -> Estimate:
        cut = self._side(sign).chances_past(sign * x, closed, RTOL / INNER)
        return Estimate(cut.probability, cut.probability * np.minimum(cut.error, 1.0), 1.0)

    def _marks(self, sign: float) -> Array:
        """Return ever farther quantiles, as far as they can be had, and then the end."""
        side, limit = self._side(sign), sign * self.support[sign > 0]
        start = self._probability(np.array([self.centre]), sign, True).value[0]
        marks = [sign * self.centre]
        for share in (start * DEPTHS[self.depth <= DEPTHS]).tolist():
            if marks[-1] >= limit or not share:
                break
            cut = side.worst(share, 1 - share, REFUSED)
            if not cut.threshold_error < 0.1 * (abs(cut.threshold) + side.spread):
                break
            marks.append(min(cut.threshold + self._nudge, limit))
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
        if self.margin.is_rough:
            self._join(spans, table[0], points)
        found = self._differenced(self._probability, spans, table, points)
        (lower, below), (upper, above) = self._end(-1.0, first), self._end(1.0, last)
        if are_all:
            found = replace(found, doubt=found.doubt + lower.mass + upper.mass)
            lower, upper = lower._replace(mass=0.0), upper._replace(mass=0.0)
        whole = found.chances.sum() + found.nodes(first, last)[1].sum() + (lower.mass + upper.mass)
        if not whole > 0:
            raise InputError("the law has no probability in this range")
        self.spans, self.points, self.whole = spans, points, whole
        used = found.chances > 0
        return replace(
            found,
            series=found.series / whole,
            points=points[used],
            chances=found.chances[used] / whole,
            ends=(lower._replace(mass=lower.mass / whole), upper._replace(mass=upper.mass / whole)),
            error=found.error / whole,
            blur=(found.blur + below + above) / whole,
            doubt=found.doubt / whole,
            premium_doubt=(found.premium_doubt + below + above) / whole,
            kinks=() if are_all else tuple(points),
        )

    def weighted(self, product: Monomial) -> Profile:
        """Return the law times the mean of a product, on the panels of `profile`."""

        def tail(x: Array, sign: float, closed: bool) -> Estimate:
            p = self._probability(x, sign, closed).value
            value, error = np.zeros((2, len(x)))
            if (used := p > DEPTH * GOAL).any():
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

    def _end(self, sign: float, x: float) -> tuple[End, float]:
        """Continue the tail as the power that has its mean. Also return its premium's error."""
        if x in self.support:
            return End(), 0.0
        side = self._side(sign)
        cut, index = side.beyond(sign * x, ROUGH), side.tail_index
        if not cut.probability * cut.mean_error <= GOAL * side.spread:  # much of the mean is here
            cut = side.beyond(sign * x, FINE)
        excess = cut.mean - cut.threshold
        is_matched = bool(0 < excess < math.inf)
        power = 1 + abs(x - self.centre) / excess if is_matched else index
        doubt = abs(index - power) if index < math.inf else power
        slack = np.fmin(cut.mean_error + excess * cut.error, excess) if is_matched else 0.0
        end = End(cut.probability, power, doubt, index, int(is_matched))
        return end, float(cut.probability * slack)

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
            # One failed point must not pass for noise, but a few fair ones among the exact do.
            noise = np.maximum(np.median(errors, axis=1), np.fmin(errors.max(axis=1), FINE * top))
            allowed = np.maximum(GOAL * top, 2 * noise) + DEPTH * FINE
            is_wide = np.diff(spans)[:, 0] > 1e3 * EPSILON * np.abs(spans).max(axis=1)
            rough = (error > allowed) & is_wide
            if not self.margin.is_rough:
                return np.asarray(rough & (found.evaluated < MOST_PANELS))
            # There are more atoms than panels, so the heaviest for their tail are cornered first.
            weights = rough * error * np.diff(spans)[:, 0] / np.sqrt(top + FAR)
            is_heavy = weights * rough.sum() >= weights.sum() / 2
            return np.asarray(rough & is_heavy & (found.evaluated < MOST_AMONG_ATOMS))

        spans, table = panels.refine(panels.between(edges), evaluate, too_rough).in_order()
        return spans, table.swapaxes(1, 2)

    def _join(self, spans: Array, values: Array, points: Array) -> None:
        """Give neighbours one value at their edge. Two grids may put an atom on different sides."""
        edges = spans[1:, 0]
        later = values[1:, 0] - (edges == self.centre)
        values[:-1, -1] = np.where(np.isin(edges, points), values[:-1, -1], later)

    def _atoms(self, tail: Tail, points: Array, are_all: bool) -> Array:
        """Return rows of the points' masses, the tails that those add up to, and their errors."""
        chances, tails, errors = found = np.zeros((3, len(points)))
        for sign in -1.0, 1.0:
            if len(own := np.flatnonzero((points >= self.centre) == (sign > 0))[:: -int(sign)]):
                closed, beyond = (tail(points[own], sign, each) for each in (True, False))
                jumps = closed.value - beyond.value
                chances[own] = jumps * (np.abs(jumps) > closed.error + beyond.error)
                # From the far end inwards, this is what the masses should add up to.
                due = closed.value - beyond.value[0] if are_all else jumps.cumsum()
                drift = np.abs(chances[own].cumsum() - due)
                tails[own], errors[own] = np.abs(closed.value), PAIR * (closed.error + drift)
        for sign, bound in zip((-1.0, 1.0), self.bounds):
            if not self.conditioned and (is_end := points == bound).any():
                chances[is_end] += tail(points[is_end], sign, False).value
        return found

    def _differenced(self, tail: Tail, spans: Array, table: Array, points: Array) -> Profile:
        values, errors = table
        widths = np.diff(spans)
        series = (values[:, :1] - values) @ chebyshev.TO_DERIVATIVE.T * 2 / widths
        misfits = chebyshev.misfit(values) + errors.max(axis=1, initial=0.0)
        chances, at_atoms, atom_errors = self._atoms(tail, points, not len(spans))
        edges = np.append(spans[:, 0], spans[-1, 1]) if len(spans) else np.full(1, self.centre)
        tails = np.append(np.abs(values).max(axis=1, initial=0.0), at_atoms)
        error, blur, doubt, premium_doubt = _bounds(
            tails, np.append(misfits, atom_errors), widths[:, 0]
        )
        doubt *= not self.margin.is_rough  # whose errors all come from moving its atoms
        support, origin = self.support, self.origin
        return Profile(
            edges,
            series,
            points,
            chances,
            support,
            self.centre,
            origin,
            error=error,
            blur=blur,
            doubt=doubt,
            premium_doubt=premium_doubt,
        )


def _bounds(tails: Array, errors: Array, widths: Array) -> tuple[float, float, float, float]:
    """Return a profile's four bounds, from the tails of its panels and then of its atoms.

    A small error is relative. A larger one moves a panel's amounts, and far out it is absolute.
    """
    relative, count = errors / (tails + SHALLOW), len(widths)
    is_relative = relative < FINE
    is_relative[count:] |= tails[count:] >= FAR
    error = relative[is_relative].max(initial=0.0)
    besides = np.maximum(errors - error * tails, 0.0)
    areas = GIBBS * np.where(is_relative, besides, errors)[:count] * widths
    blur, inwards = areas.sum(), np.argsort(tails[:count])
    # Moving every amount by the blur moves a premium by that times its probability. The wide
    # panels of a heavy tail can move it by more.
    far = inwards[tails[inwards] < FAR]
    premium_doubt = (areas[far].cumsum() - blur * tails[far]).max(initial=0.0)
    doubt = besides[tails < FAR].max(initial=0.0)
    return float(error), float(blur), float(doubt), float(premium_doubt)
