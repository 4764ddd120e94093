"""The distribution of a piecewise linear function of a loss. Its events are ranges of that loss."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from ..._base.errors import InputError
from ..._base.types import EPSILON, Array, Numbers
from ..._model.form import Form
from ..._model.joint import Variable
from ..._model.margin import Curve, Curves, Cut, Margin, Steps
from ..._model.measure import Blend, Measure, Part
from ..._numerics.budget import NODE
from ..._numerics.estimate import Estimate
from .measure import Base, PointMeasure, Range, RangeMeasure


class LayerMargin(Margin):
    """Y is `shape` of the base's own Y. If it is monotone, the base is turned so that it rises."""

    def __init__(self, form: Form, base: Base) -> None:
        if (base.shape(form).slopes <= 0).all():
            base = base.mirrored()
        self.form, self.base, self.inner = form, base, base.margin
        self.shape = shape = base.shape(form)
        inner, (slopes,) = self.inner, shape.slopes
        self.is_monotone, self.engine = bool((slopes >= 0).all()), inner.engine
        self.is_rough = inner.is_rough
        ends = -inner.mirror.high, inner.high
        corners = shape(np.clip(np.append(shape.breaks, ends), *ends))[0]
        self.low, self.high = float(corners.min()), float(corners.max())
        self.spread = min(inner.spread * float(np.abs(slopes).max()), self.high - self.low)
        outer = (inner.mirror, slopes[0] < 0), (inner, slopes[-1] > 0)
        self.tail_index = min([math.inf, *(side.tail_index for side, rises in outer if rises)])
        edges = [-math.inf, *shape.breaks.tolist(), math.inf]
        self.pieces = [Range(k, edges[k], False, edges[k + 1], True) for k in range(len(slopes))]

    @classmethod
    def of(cls, form: Form, variable: Variable, method: str) -> LayerMargin:
        """Return the margin of some slices of a loss."""
        margin = variable.margin(method)
        return cls(form, Base(margin, margin.location + margin.residue + variable.constant, 1.0))

    def _mirrored(self) -> LayerMargin:
        return LayerMargin(-self.form, self.base)

    def everything(self, rtol: float) -> Measure:
        """Return the law of the model given nothing."""
        return RangeMeasure(self, self.pieces, 1.0, 0.0, rtol)

    def _ranges(self, y: Array, closed: bool, x: float = math.nan) -> Iterator[tuple[Array, Range]]:
        """Yield, for each piece, which thresholds it passes and where. `x` is a known root."""
        shape = self.shape
        for whole in self.pieces:
            k, slope = whole.piece, shape.slopes[0, whole.piece]
            first, last = (shape.on_piece(k, end)[0] for end in (whole.start, whole.end))
            if not slope:
                yield (first >= y) if closed else (first > y), whole
                continue
            near = min(k, len(shape.breaks) - 1) if not k else k - 1
            root = shape.breaks[near] + (y - shape.values[0, near]) / slope
            root = np.where(y == last, whole.end, np.where(y == first, whole.start, root))
            root = np.clip(
                x if whole.start < x <= whole.end else root, whole.start, whole.end
            ) + 0 * np.isnan(y)
            if slope > 0:
                yield (
                    (last >= y) if closed else (last > y),
                    whole._replace(start=root, has_start=closed & (root > whole.start)),
                )
            else:
                yield first > y, whole._replace(end=root, has_end=closed | (y < last))

    @np.errstate(all="ignore")
    def _past(self, given: Numbers, closed: bool, rtol: float, x: float = math.nan) -> Cut:
        y = np.atleast_1d(given)
        p, p_error, area, area_error = np.zeros((4, len(y)))
        logs, used = np.full(len(y), -np.inf), []
        for places, whole in self._ranges(y, closed, x):
            if places.any():
                own, slope = whole.take(places), self.shape.slopes[0, whole.piece]
                at = np.where(
                    np.isfinite(own.start), own.start, np.where(np.isfinite(own.end), own.end, 0.0)
                )
                found = self.base.summed(own, at, rtol / NODE)
                heights = self.shape.on_piece(whole.piece, np.asarray(at))[0] - np.nan_to_num(
                    y[places], neginf=0.0
                )
                logs[places] = np.logaddexp(logs[places], found.log_mass)
                p[places], p_error[places] = (
                    p[places] + found.mass,
                    p_error[places] + found.mass_error,
                )
                area[places] += heights * found.mass + (slope and slope * found.moment)
                area_error[places] += np.abs(heights) * found.mass_error + (
                    slope and abs(slope) * found.moment_error
                )
                relative = found.relative_error
                used.append(own.single())
        is_all = (y < self.low) | (closed & (y == self.low))
        error = np.where(p > 1e-290, p_error / p, relative.max() if used else 0.0) * (
            logs > -np.inf
        )
        p, logs, error = (
            np.where(is_all, 1.0, np.minimum(p, 1.0)),
            np.where(is_all, 0.0, np.minimum(logs, 0.0)),
            np.where(is_all, 0.0, error),
        )
        excess = area / p
        mean_error = np.nan_to_num(
            area_error / p + np.abs(excess) * error, nan=np.inf, posinf=np.inf
        )
        if self.tail_index <= 1:
            excess, mean_error = excess * 0 + np.inf, np.zeros(len(y))
        spread = np.where(np.isfinite(y), np.abs(excess), self.spread)
        cut = Cut(
            y,
            p,
            logs,
            error,
            np.nan_to_num(y, neginf=0.0) + excess,
            np.where(logs > -np.inf, mean_error, 0.0),
            np.where(spread > 0, spread, self.spread),
            0 * p,
        )
        if not isinstance(given, float):
            return cut
        cut = cut.single()
        return cut._replace(
            conditioned=partial(RangeMeasure, self, used, cut.probability, cut.error)
        )

    def beyond(self, y: Numbers, rtol: float) -> Cut:
        return self._past(y, False, rtol)

    def reaching(self, y: Numbers, rtol: float) -> Cut:
        return self._past(y, True, rtol)

    @np.errstate(invalid="ignore")
    def premiums(self, y: Array, rtol: float, order: int = 1, beside: Numbers = 0.0) -> Estimate:
        """Those of a rising loss are sums of its base's, unless they cancel or are infinite.

        `beside` is what each will be added to.
        """
        if not self.is_monotone or order > 1:
            return super().premiums(y, rtol, order)
        floor = self.shape.values[0, 0] if not self.shape.slopes[0, 0] else -math.inf
        value, error = np.where(y < floor, floor - y, 0.0), np.zeros(len(y))
        for places, own in self._ranges(y, False):
            if places.any() and (slope := self.shape.slopes[0, own.piece]):
                found = self.inner.premiums(np.append(own.start[places], own.end), rtol / NODE)
                value[places] += slope * (found.value[:-1] - found.value[-1])
                error[places] += slope * (found.error[:-1] + found.error[-1])
        if (poor := ~(error <= self.base.goal(rtol) * (value + beside))).any():
            found = super().premiums(y[poor], rtol)
            better = ~(found.error >= error[poor]) | np.isnan(value[poor])
            value[poor] = np.where(better, found.value, value[poor])
            error[poor] = np.where(better, found.error, error[poor])
        return Estimate(value, error, value)

    def _beyond_quantiles(self, y: Array, slip: Array, shares: Array, rtol: float) -> Cut:
        """Return the worst shares, from their quantiles and the errors of those."""
        known = np.abs(y) * self.is_rough + slip / self.base.goal(rtol)
        premiums, errors, _ = self.premiums(y, rtol, 1, shares * known)
        excess = premiums / shares
        spread = np.where(excess > 0, excess, self.spread)
        slack = errors / shares + slip
        return Cut(y, shares, np.log(shares), 0 * y, y + excess, slack, spread, slip)

    def _mapped(self, cut: Cut) -> tuple[Array, Array]:
        """Return the images of the base's quantiles, and their errors."""
        x, error = np.atleast_1d(cut.threshold, cut.threshold_error)
        y = self.shape(x)[0]
        return y, np.maximum(self.shape(x + error)[0] - y, y - self.shape(x - error)[0])

    def quantiles(self, shares: Array, rests: Array, rtol: float) -> Cut:
        if not self.is_monotone:
            return super().all_worst(shares, rests, rtol)
        y, slip = self._mapped(cut := self.inner.quantiles(shares, rests, rtol))
        return cut._replace(
            threshold=y, threshold_error=slip, spread=np.fmin(cut.spread, self.spread or np.inf)
        )

    def all_worst(self, shares: Array, rests: Array, rtol: float) -> Cut:
        cut = self.quantiles(shares, rests, rtol)
        return self._beyond_quantiles(cut.threshold, cut.threshold_error, shares, rtol)

    def _worst(self, share: float, rest: float, rtol: float) -> Cut:
        inner = self.inner.worst(share, rest, rtol) if self.is_monotone else None
        x = math.nan if inner is None else inner.threshold
        y, slip = (
            np.atleast_1d(*self._searched(share, rtol)) if inner is None else self._mapped(inner)
        )
        cut = self._beyond_quantiles(y, slip, np.array([share]), rtol).single()

        def evenly(rtol: float) -> Measure:
            """Take the same part of every outcome that ties at the quantile."""
            above, closed = (self._past(cut.threshold, each, rtol, x) for each in (False, True))
            mass = closed.probability - above.probability
            taken = min(max((share - above.probability) / mass, 0.0), 1.0) if mass > 0 else 1.0
            pairs = (
                (w * each.probability / share, each)
                for w, each in ((1 - taken, above), (taken, closed))
            )
            parts = [Part(w, each.measure(rtol), each.error) for w, each in pairs if w]
            return Blend(parts) if parts[1:] else parts[0].measure

        def in_order(rtol: float) -> Measure:
            first, *others = (each for each in self.pieces if x <= each.end)
            ranges = [first._replace(start=x, first=inner), *others]
            ties = partial(evenly, rtol) if cut.threshold in self._plateaus else None
            return RangeMeasure(self, ranges, share, 0.0, rtol, ties)

        return cut._replace(conditioned=evenly if inner is None else in_order)

    @property
    def _plateaus(self) -> list[float]:
        """The values on which Y stays put."""
        flat = [each.piece for each in self.pieces if not self.shape.slopes[0, each.piece]]
        return [float(self.shape.on_piece(k, 0.0)[0]) for k in flat]

    def _searched(self, share: float, rtol: float) -> tuple[float, float]:
        """Return a quantile and its error, by bisection."""

        def is_within(y: float, margin: float = 0.0) -> bool:
            cut = self.beyond(y, rtol)
            return bool(cut.probability * (1 + margin * cut.error) <= share * (1 + 8 * EPSILON))

        for y in self._plateaus:
            if is_within(y) and self.reaching(y, rtol).probability > share:
                return y, 0.0
        low = high = float(self.shape.values[0, 0])
        stride = self.spread or abs(low) or 1.0
        while is_within(low) or not is_within(high):
            low, high, stride = low - stride, high + stride, 4 * stride
        while low < (middle := low / 2 + high / 2) < high and high - low > 1e-30 * stride:
            low, high = (low, middle) if is_within(middle) else (middle, high)
        slip = 4 * EPSILON * (abs(high) + self.spread)
        while slip < stride and (is_within(high - slip, -1) or not is_within(high + slip, 1)):
            slip *= 8
        return high, slip

    def distorted(self, curves: Curves, amount: Curve | None, rtol: float) -> Estimate | None:
        if amount is None or not self.is_monotone or not self.is_rough:
            return None
        return self.inner.distorted(curves, lambda x: amount(self.shape(x)[0]), rtol)

    def _roots(self, y: float) -> list[tuple[float, int]]:
        """Return where sloping pieces of the base give y."""
        ranges = self._ranges(np.array([y]), True)
        found = [
            (float(np.ravel(x.start if slope > 0 else x.end)[0]), x.piece)
            for _, x in ranges
            if (slope := self.shape.slopes[0, x.piece])
        ]
        close = 8 * EPSILON * (abs(y) + np.abs(self.shape.values).max())
        return [
            (x, k)
            for x, k in found
            if x > self.pieces[k].start
            and math.isfinite(x)
            and abs(self.shape.on_piece(k, x)[0] - y)
            <= close * (1 + abs(self.shape.slopes[0, k] * x) / (abs(y) + self.spread))
        ]

    def _log_densities(self, y: float, rtol: float) -> tuple[Array, Array]:
        """Return the log-density that each root adds, and its error."""
        roots = self._roots(y)
        logs, errors, _ = self.inner.log_densities(np.array([x for x, _ in roots]), rtol)
        return logs - np.log(np.abs(self.shape.slopes[0, [k for _, k in roots]])), errors

    def log_densities(self, y: Array, rtol: float) -> Estimate:
        found = np.zeros((2, len(y)))
        for k, point in enumerate(y.tolist()):
            logs, errors = self._log_densities(point, rtol)
            found[:, k] = (
                np.inf if self.has_atom(point) else np.logaddexp.reduce(logs),
                errors.max(initial=0.0),
            )
        return Estimate(found[0], np.where(np.isinf(found[0]), 0.0, found[1]), 1.0)

    def has_atom(self, y: float) -> bool:
        if y in self._plateaus and self.low <= y <= self.high:
            return True
        return any(self.inner.has_atom(x) for x, _ in self._roots(y))

    def steps(self, low: float, high: float) -> Steps:
        points, are_all = [self.shape.values[0]], True
        for (places, first), (_, last) in zip(
            *(self._ranges(np.array([y]), True) for y in (low, high))
        ):
            if places[0] and (slope := self.shape.slopes[0, first.piece]):
                ends = (first.start, last.start) if slope > 0 else (last.end, first.end)
                found = self.inner.steps(*(float(np.ravel(each)[0]) for each in ends))
                points.append(self.shape.on_piece(first.piece, found.points)[0])
                are_all &= found.are_all
        own = np.unique(np.concatenate(points))
        return Steps(own[(low <= own) & (own <= high)], are_all)

    def at(self, y: float, rtol: float) -> Measure:
        if self.has_atom(y):
            ranges = [
                each
                for each in self.pieces
                if not self.shape.slopes[0, each.piece]
                and self.shape.on_piece(each.piece, 0.0)[0] == y
            ]
            ranges += [
                Range(k, x, True, x, True) for x, k in self._roots(y) if self.inner.has_atom(x)
            ]
            sums = [self.base.summed(each, np.zeros(1), rtol / NODE) for each in ranges]
            mass, error = np.sum([(x.mass, x.mass_error) for x in sums], axis=(0, 2)).tolist()
            return RangeMeasure(self, ranges, mass, error / mass, rtol)
        logs, errors = self._log_densities(y, rtol)
        if not (logs > -np.inf).any():
            raise InputError(f"the loss does not take the value {y!r}")
        shares = np.exp(logs - np.logaddexp.reduce(logs))
        pairs = zip(shares, self._roots(y), errors * (len(shares) > 1))
        return Blend(
            [Part(p, PointMeasure(self, x, k, rtol), error) for p, (x, k), error in pairs if p]
        )
