"""A stand-in for a margin whose every point is dear: its quantile, as a spline in the score.

Curves, distortions and sums ask for thousands of points. The spline is built from about 200.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Sequence
from functools import partial

import numpy as np
from scipy.special import ndtr, ndtri

from .._base.caching import cached_property
from .._base.types import RTOL, Array, Numbers
from .._model.delegate import Delegate
from .._model.joint import Joint
from .._model.margin import Cut, Margin
from .._model.measure import Factor, Measure
from .._numerics.estimate import Estimate

MARKS = np.linspace(-5.0, 6.5, 13)  # the first scores. Beyond them the margin itself is asked
GOAL, ROUNDS, MOST_KNOTS = 3e-7, 12, 400  # for a piece's error in the score, before it is halved
HALVED = 4  # by how much halving is taken to cut that error. For a cubic it is 16
MOMENT_KNOTS = 41  # at which the means of other lines are tabulated
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)


def _normal(z: Numbers) -> Numbers:
    return np.exp(-z * z / 2) / math.sqrt(2 * math.pi)


class Spline:
    """Knots in order of score, with the error in each one's score. An atom is a flat piece."""

    def __init__(self, scores: Array, amounts: Array, errors: Array) -> None:
        from scipy.interpolate import CubicSpline

        self.scores, self.amounts, self.errors = scores, amounts, errors
        self.widths, rises = np.diff(scores), np.diff(amounts)
        slopes = np.zeros((2, len(rises)))
        for run in np.split(np.arange(len(scores)), np.flatnonzero(rises == 0) + 1):
            if len(run) > 1:
                own = CubicSpline(scores[run], amounts[run])(scores[run], 1)
                slopes[:, run[:-1]] = own[:-1], own[1:]
        first, last = np.clip(slopes * self.widths, 0, 3 * rises)  # so that no cubic overshoots
        self.powers = np.array([first + last - 2 * rises, 3 * rises - 2 * first - last, first])

    def piece(self, z: Array) -> Array:
        """Return the pieces that hold some scores."""
        return (np.searchsorted(self.scores, z, "right") - 1).clip(0, len(self.widths) - 1)

    def amount(self, z: Array, k: Array) -> Array:
        """Return the quantiles at some scores in the pieces k."""
        t, (c, b, a) = (z - self.scores[k]) / self.widths[k], self.powers[:, k]
        return np.asarray(self.amounts[k] + t * (a + t * (b + t * c)))

    def slope(self, z: Array, k: Array) -> Array:
        """Return their derivatives."""
        t, (c, b, a) = (z - self.scores[k]) / self.widths[k], self.powers[:, k]
        return np.asarray((a + t * (2 * b + 3 * t * c)) / self.widths[k])

    def score(self, y: Array, closed: bool) -> Array:
        """Return the scores of the tails beyond some amounts, or from them on."""
        k = np.searchsorted(self.amounts, y, "left" if closed else "right") - 1
        k = k.clip(0, len(self.widths) - 1)
        z, step = self.scores[k], self.widths[k]
        for _ in range(44):
            step = step / 2
            z = z + step * (self.amount(z + step, k) <= y)
        return np.asarray(z)

    def integrals(self, z: Array, k: Array) -> Array:
        """Integrate the quantile and its error against the normal law, to the ends of pieces."""
        half = (self.scores[k + 1] - z) / 2
        x = z + half * (1 + _NODES[:, None])
        values = self.amount(x, k), self.slope(x, k) * np.interp(x, self.scores, self.errors)
        return np.asarray(_WEIGHTS @ (np.array(values) * _normal(x)) * half)


def _knots(margin: Margin, y: Array, closed: bool = False) -> Array:
    """Return rows of scores, amounts and errors."""
    cut = margin.chances_past(y, closed, RTOL)
    with np.errstate(all="ignore"):
        z = -ndtri(cut.probability)
        return np.array([z, y, cut.error * cut.probability / _normal(z)])


def _ordered(table: Array) -> tuple[Spline, Array]:
    """Return the spline through the knots that rise, and their places in the table."""
    order = np.lexsort(table[:2])
    order = order[np.isfinite(table[:, order]).all(axis=0)]
    highest = np.maximum.accumulate(table[0, order])
    order = order[np.diff(highest, prepend=-np.inf) > 0]
    return Spline(*table[:, order]), order


def spline_of(margin: Margin, marks: Array) -> Spline:
    """Halve each piece until the spline foretells the score at its middle."""
    atoms = margin.steps(marks[0], marks[-1]).points
    table = np.hstack([_knots(margin, np.union1d(marks, atoms)), _knots(margin, atoms, True)])
    misfits, is_open = np.zeros(table.shape[1]), np.ones(table.shape[1], bool)
    for _ in range(ROUNDS):
        spline, order = _ordered(table)
        k = np.flatnonzero((is_open[order][1:] | is_open[order][:-1]) & (spline.powers.any(axis=0)))
        if not len(k) or len(order) > MOST_KNOTS:
            break
        middles = spline.scores[k] + spline.widths[k] / 2
        new = _knots(margin, spline.amount(middles, k))
        misses = np.nan_to_num(np.abs(new[0] - middles), nan=1.0, posinf=1.0)
        is_rough = misses > np.maximum(GOAL * (1 + middles**4 / 30), 2 * new[2])
        misfits[order[k]] = misfits[order[k + 1]] = 0.0  # the new knot's misfit replaces theirs
        table, misfits = np.hstack([table, new]), np.append(misfits, misses / HALVED)
        is_open = np.append(is_open & False, is_rough | (spline.widths[k] > 0.3))
    spline, order = _ordered(table)
    near = np.pad(misfits[order], 1)
    misfits = np.max([near[:-2], near[1:-1], near[2:]], axis=0)
    return Spline(spline.scores, spline.amounts, spline.errors + misfits)


def _measure(cut: Callable[[], Cut], rtol: float) -> Measure:
    return cut().measure(rtol)


class Interpolated(Delegate):
    """`inner` is the same margin at a small budget, which answers where the spline cannot."""

    def __init__(self, inner: Margin, roughest: Margin) -> None:
        """The first knots are placed by the `roughest` form of it."""
        super().__init__(inner.form, inner)
        self.roughest, self._tables = roughest, dict[Hashable, Array]()

    def _mirrored(self) -> Interpolated:
        return Interpolated(self.inner.mirror, self.roughest.mirror)

    def given(self, condition: Callable[[Margin, float], Measure], rtol: float) -> Measure:
        return condition(self.inner, rtol)

    @cached_property
    def spline(self) -> Spline:
        """The quantiles."""
        marks = self.roughest.quantiles(ndtr(-MARKS), ndtr(MARKS), 1e-4).threshold
        return spline_of(self.inner, np.unique(marks))

    @cached_property
    def _later(self) -> Array:
        """The integral of the quantile from the end of each piece on, and its error."""
        own, k = self.spline, np.arange(len(self.spline.widths))
        last = self.inner.beyond(float(own.amounts[-1]), RTOL)
        slack = last.mean_error + last.spread * min(last.error, 1.0)
        rest = last.probability * np.nan_to_num([[last.mean], [slack]], posinf=np.inf)
        parts = np.hstack([own.integrals(own.scores[k], k)[:, 1:], rest])
        return np.cumsum(parts[:, ::-1], axis=1)[:, ::-1]

    @np.errstate(invalid="ignore")
    def _at_scores(self, z: Array, y: Array | None = None) -> Cut:
        own, p, k = self.spline, ndtr(-z), self.spline.piece(z)
        mean, slack = (own.integrals(z, k) + self._later[:, k]) / p
        error, slack = np.interp(z, own.scores, own.errors), np.where(np.isinf(mean), 0.0, slack)
        amounts = own.amount(z, k) if y is None else y
        spread = np.minimum(mean - amounts, 1e300) + self.spread / 10
        if y is None:
            return Cut(amounts, p, np.log(p), 0 * p, mean, slack, spread, error * own.slope(z, k))
        error = error * _normal(z) / p
        return Cut(y, p, np.log(p), error, mean, slack + error * spread, spread, 0 * p)

    def _single(self, cut: Cut, otherwise: Callable[[], Cut]) -> Cut:
        cut = cut.single()

        def measure(rtol: float) -> Measure:
            direct = partial(_measure, otherwise, rtol)
            return InterpolatedMeasure(self, -float(ndtri(cut.probability)), False, direct, rtol)

        return cut._replace(conditioned=measure)

    def _past(self, y: Numbers, closed: bool, rtol: float, ask: Callable[..., Cut]) -> Cut:
        own, points = self.spline, np.atleast_1d(y)
        is_inside = (own.amounts[0] <= points) & (points < own.amounts[-1])
        cut = self._at_scores(own.score(points[is_inside], closed), points[is_inside])
        if isinstance(y, float):
            return self._single(cut, partial(ask, y, rtol)) if is_inside[0] else ask(y, rtol)
        others = [] if is_inside.all() else [(~is_inside, ask(y[~is_inside], rtol))]
        return Cut.assembled(len(y), [(is_inside, cut), *others])

    def beyond(self, y: Numbers, rtol: float) -> Cut:
        return self._past(y, False, rtol, self.inner.beyond)

    def reaching(self, y: Numbers, rtol: float) -> Cut:
        return self._past(y, True, rtol, self.inner.reaching)

    def chances_past(self, y: Array, closed: bool, rtol: float) -> Cut:
        return self._past(y, closed, rtol, lambda x, own: self.inner.chances_past(x, closed, own))

    def _holds(self, z: Numbers) -> Numbers:
        return (self.spline.scores[0] <= z) & (z < self.spline.scores[-1])

    def _worst(self, share: float, rest: float, rtol: float) -> Cut:
        direct, z = partial(self.inner.worst, share, rest, rtol), -ndtri(np.array([share]))
        return self._single(self._at_scores(z), direct) if self._holds(z[0]) else direct()

    def all_worst(self, shares: Array, rests: Array, rtol: float) -> Cut:
        is_inside = self._holds(z := -ndtri(shares))
        parts = [(is_inside, self._at_scores(z[is_inside]))]
        if (k := ~is_inside).any():
            parts.append((k, self.inner.all_worst(shares[k], rests[k], rtol)))
        return Cut.assembled(len(shares), parts)

    quantiles, premiums = all_worst, Margin.premiums

    def at(self, y: float, rtol: float) -> Measure:
        direct, own = partial(self.inner.at, y, rtol), self.spline
        if not own.amounts[0] < y < own.amounts[-1] or self.has_atom(y):
            return direct()
        return InterpolatedMeasure(
            self, float(own.score(np.array([y]), False)[0]), True, direct, rtol
        )

    def has_atom(self, y: float) -> bool:
        return bool(np.count_nonzero(self.spline.amounts == y) > 1)

    def means_at(
        self, z: float, is_point: bool, key: Hashable, ask: Callable[[Measure], Estimate]
    ) -> Estimate:
        """Interpolate means in a tail. Those at its edge follow from their derivative."""
        from scipy.interpolate import make_interp_spline

        scores = np.linspace(self.spline.scores[0], self.spline.scores[-1], MOMENT_KNOTS)
        if (table := self._tables.get(key)) is None:
            cuts = (self.inner.worst(ndtr(-x), ndtr(x), RTOL) for x in scores.tolist())
            table = self._tables[key] = np.array([ask(cut.measure(RTOL)) for cut in cuts])
        fine, coarse = (make_interp_spline(scores[::n], table[::n], 7) for n in (1, 2))
        reach = is_point * ndtr(-z) / _normal(z)
        (value, _, scale), other = (each(z) - reach * each(z, 1) for each in (fine, coarse))
        errors = table[np.abs(scores - z) < 0.6, 1].max(axis=0)
        error = np.abs(value - other[0]) / HALVED + errors * (1 + reach * 5)
        return Estimate(value[()], error[()], np.maximum(np.abs(value), np.abs(scale))[()])


class InterpolatedMeasure(Measure):
    """Means of other lines come from a table. Anything else is integrated directly."""

    has_best_means = True

    def __init__(
        self,
        margin: Interpolated,
        z: float,
        is_point: bool,
        direct: Callable[[], Measure],
        rtol: float,
    ) -> None:
        super().__init__(margin.form, margin.location, rtol)
        self._means_at, self._direct = partial(margin.means_at, z, is_point), direct

    def _moment(self, factors: Sequence[Factor]) -> Estimate:
        if not any(factor.form for factor in factors):
            return self._direct().moment(factors)
        key = tuple((f.form and f.form.key, *f[1:]) for f in factors)
        return Estimate(*map(float, self._means_at(key, lambda each: each.moment(factors))))

    def line_means(self, joint: Joint) -> Estimate:
        return self._means_at(joint.identity, lambda each: each.line_means(joint))
