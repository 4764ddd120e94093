"""Moments of layers over ranges of their loss: as differences of its tails, or by quadrature."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np
from numpy.polynomial import Polynomial

from ..._base.errors import AccuracyError, DivergenceError
from ..._base.types import EPSILON, RTOL, Array, Numbers
from ..._model.form import Form
from ..._model.margin import Cut, Margin
from ..._model.measure import Factor, Measure, sized
from ..._numerics.budget import NODE, PART, STEERING, WARNED, refuse
from ..._numerics.estimate import Estimate, combined
from ..._numerics.piecewise import Piecewise, Slice
from ..risk.survival import Survival

if TYPE_CHECKING:
    from .margin import LayerMargin


GRID_GOAL = 1e-8  # up to which another route on the same grid would gain little


def shape_of(form: Form) -> Piecewise:
    """Return a form in slices as a function of their loss."""
    slices = cast(list[Slice], list(form.parts))
    origin = next((start for start, _ in slices if math.isfinite(start)), 0.0)
    return Piecewise.of(slices, origin).combined(np.concatenate(list(form.parts.values()))[None])


def is_sliced(form: Form | None) -> bool:
    """Tell a form in slices from one on the lines of their law."""
    return form is not None and isinstance(next(iter(form.parts)), tuple)


class Range(NamedTuple):
    """Part of one piece of the base, with or without its ends. Each may be an array."""

    piece: int
    start: Numbers
    has_start: Numbers
    end: Numbers
    has_end: Numbers
    first: Cut | None = None  # the tail from the start on, if that splits an atom

    def take(self, places: Array) -> Range:
        """Return some of many ranges."""
        return Range(self.piece, *(x[places] if np.ndim(x) else x for x in self[1:5]))

    def single(self) -> Range:
        """Turn arrays of one entry into numbers."""
        return Range(self.piece, *(np.ravel(x)[0].item() for x in self[1:5]))

    def mirrored(self) -> Range:
        """Return the same range of the mirror."""
        return Range(self.piece, -self.end, self.has_end, -self.start, self.has_start)


class Summed(NamedTuple):
    """The probability of some ranges and a first moment over them, with their errors."""

    mass: Array
    mass_error: Array
    moment: Array
    moment_error: Array
    log_mass: Array
    relative_error: Array


def _tail(margin: Margin, x: Numbers, closed: Numbers, rtol: float) -> Cut:
    if not np.ndim(x):
        if x == math.inf:
            return Cut(x, 0.0, -math.inf, 0.0, 0.0, 0.0, 0.0)
        return (margin.reaching if closed else margin.beyond)(float(x), rtol)
    sides = (margin.reaching, closed & (x == x)), (margin.beyond, ~(closed & (x == x)))
    return Cut.assembled(len(x), [(k, tail(x[k], rtol)) for tail, k in sides if k.any()])


def _polynomial(factors: Sequence[Factor], origin: float) -> Polynomial:
    """Return a product of factors in the base, in the distance from some value of that."""
    terms = (Polynomial([f.offset + f.slope * origin, f.slope]) ** f.power for f in factors)
    return cast(Polynomial, math.prod(terms, start=Polynomial([1.0])))


class Base(NamedTuple):
    """The loss that is sliced, which is ``origin + sign · Y`` for the Y of `margin`."""

    margin: Margin
    origin: float
    sign: float

    def mirrored(self) -> Base:
        """Return the same loss, from the other side."""
        return Base(self.margin.mirror, self.origin, -self.sign)

    def goal(self, rtol: float) -> float:
        """Return the error above which a slower route is tried. By default a grid's will do."""
        if rtol > RTOL or not (self.margin.engine == "grid" or self.margin.is_rough):
            return rtol
        return WARNED if self.margin.is_rough else GRID_GOAL

    def shape(self, form: Form) -> Piecewise:
        """Return a form as a function of Y."""
        breaks, values, slopes = shape_of(form)
        order = slice(None, None, int(self.sign))
        return Piecewise(
            self.sign * (breaks - self.origin)[order],
            values[:, order],
            self.sign * slopes[:, order],
        )

    @np.errstate(all="ignore")
    def summed(self, ranges: Range, about: Array, rtol: float) -> Summed:
        """Sum over ranges, as the difference of two tails."""
        margin, sign = self.margin, 1.0
        if not np.ndim(ranges.start) and (
            ranges.start == -math.inf
            or _tail(margin, np.max(ranges.end), False, rtol).probability > 0.5
        ):
            margin, sign, ranges = margin.mirror, -1.0, ranges.mirrored()
        tails = (
            _tail(margin, ranges.start, ranges.has_start, rtol),
            _tail(margin, ranges.end, np.logical_not(ranges.has_end), rtol),
        )
        first, last = (
            np.where(
                x.probability == 0,
                0.0,
                x.probability
                * np.array(
                    np.broadcast_arrays(
                        1.0,
                        x.error + EPSILON,
                        gap := x.mean - sign * about,
                        x.mean_error + np.abs(gap) * x.error + EPSILON * np.abs(x.mean),
                    )
                ),
            )
            for x in tails
        )
        mass, relative = np.maximum(first[0] - last[0], 0.0), tails[0].error + 0 * about
        ratio = np.nan_to_num(np.exp(tails[1].log_probability - tails[0].log_probability))
        logs = tails[0].log_probability + np.log1p(-np.minimum(ratio, 1.0)) + 0 * about
        return Summed(
            mass,
            first[1] + last[1],
            sign * (first[2] - last[2]),
            first[3] + last[3],
            logs,
            relative,
        )


class LayerMeasure(Measure):
    """On each piece of the base, every layer is linear in it."""

    def __init__(self, margin: LayerMargin, rtol: float) -> None:
        super().__init__(margin.form, 0.0, rtol)
        self.base, self.shape = margin.base, margin.shape

    def _shapes(self, factors: Sequence[Factor]) -> list[Piecewise | None]:
        own = (
            self.shape if f.form is None else self.base.shape(f.form) if is_sliced(f.form) else None
            for f in factors
        )
        return [x and x.combined(np.array([[f.slope]]), f.offset) for x, f in zip(own, factors)]

    @staticmethod
    def _linear(
        factors: Sequence[Factor], shapes: list[Piecewise | None], x: float
    ) -> tuple[float, list[Factor]]:
        """Return a product on the piece that holds x, as a constant and factors in the base."""
        constant, found = 1.0, []
        for factor, shape in zip(factors, shapes):
            if shape is None:
                found.append(factor)
                continue
            piece = int(np.searchsorted(shape.breaks, x))
            offset, slope = float(shape.on_piece(piece, 0.0)[0]), float(shape.slopes[0, piece])
            if slope:
                found.append(Factor(None, offset, factor.power, slope))
            else:
                constant *= offset**factor.power
        return constant, found


class PointMeasure(LayerMeasure):
    """The law given one value of the base."""

    def __init__(self, margin: LayerMargin, x: float, piece: int, rtol: float) -> None:
        super().__init__(margin, rtol)
        self.x = x

    def _moment(self, factors: Sequence[Factor]) -> Estimate:
        pairs = list(zip(factors, self._shapes(factors)))
        constant = math.prod(
            shape(np.array([self.x]))[0, 0] ** f.power for f, shape in pairs if shape
        )
        others = [f for f, shape in pairs if not shape]
        found = (
            self.base.margin.at(self.x, self.rtol).moment(others)
            if others
            else Estimate(1.0, 4 * EPSILON, 1.0)
        )
        return combined([(float(constant), found)])


class RangeMeasure(LayerMeasure):
    """The law given some ranges of the base, whose probability and its relative error are known.

    If they split a plateau of Y by the base's order, `ties` is the measure for all but Y itself.
    """

    def __init__(
        self,
        margin: LayerMargin,
        ranges: Sequence[Range],
        mass: float,
        error: float,
        rtol: float,
        ties: Callable[[], Measure] | None = None,
    ) -> None:
        super().__init__(margin, rtol)
        self.ranges, self.mass, self.error, self.ties = ranges, mass, error, ties and cache(ties)

    def _moment(self, factors: Sequence[Factor]) -> Estimate:
        if self.ties and any(factor.form for factor in factors):
            return self.ties().moment(factors)
        return sized(self._product, factors, self.base.goal(self.rtol))

    def _product(self, factors: Sequence[Factor]) -> Estimate:
        if not self.mass > 1e-290:
            refuse("this tail of the layers is too unlikely to be conditioned on")
        pieces, found = list(self._pieces(factors)), []
        is_one_tail = (
            all(a.end == b.start for a, b in pairwise(self.ranges))
            and self.ranges[-1].end == math.inf
        )
        if self.base.margin.has_best_means and is_one_tail and None not in self._shapes(factors):
            with contextlib.suppress(AccuracyError, DivergenceError):
                found = [each for each in [self._telescoped(pieces)] if math.isfinite(each.value)]
        if not (found and found[0].holds(self.base.goal(self.rtol))):
            parts = [(c / self.mass, self._over(own, linear)) for own, c, linear in pieces if c]
            if {math.inf, -math.inf} <= {weight * each.value for weight, each in parts}:
                raise DivergenceError(
                    "this moment diverges, with no one sign: the tails are too heavy"
                )
            value, error, scale = map(float, combined(parts))
            found.append(
                Estimate(value, error + (self.error and self.error * min(scale, 1e308)), scale)
            )
        return min(found, key=lambda each: each.error)

    def _pieces(self, factors: Sequence[Factor]) -> Iterator[tuple[Range, float, list[Factor]]]:
        """Cut the ranges where a factor bends, and yield the product on each part."""
        shapes = self._shapes(factors)
        breaks = np.unique(np.concatenate([[], *(shape.breaks for shape in shapes if shape)]))
        for whole in self.ranges:
            inner = breaks[(whole.start < breaks) & (breaks < whole.end)].tolist()
            for k, (low, high) in enumerate(pairwise([whole.start, *inner, whole.end])):
                own = whole._replace(start=low, end=high, has_end=whole.has_end or k < len(inner))
                own = own._replace(has_start=False, first=None) if k else own
                yield own, *self._linear(factors, shapes, min(high, 1e308))

    @np.errstate(all="ignore")
    def _telescoped(self, pieces: list[tuple[Range, float, list[Factor]]]) -> Estimate:
        """Sum the product's changes at each break. They are zero there, so no atom is felt."""
        margin, parts, earlier = self.base.margin, [], None
        for own, constant, linear in pieces:
            if own.start == -math.inf:
                whole = margin.beyond(-math.inf, self.rtol).measure(self.rtol)
                parts.append(
                    (
                        constant,
                        whole.moment(linear) if linear and constant else Estimate(1.0, 0.0, 1.0),
                    )
                )
            else:
                change = constant * _polynomial(linear, own.start)
                if earlier is None:
                    parts.append((change.coef[0], Estimate(1.0, EPSILON, 1.0)))
                else:
                    change = change - earlier[0] * _polynomial(earlier[1], own.start)
                for order, weight in enumerate(change.coef[1:], 1):
                    if weight:
                        value, error, _ = map(
                            np.ravel,
                            margin.premiums(np.array([own.start]), self.rtol / NODE, order),
                        )
                        parts.append(
                            (
                                weight / self.mass,
                                Estimate(value[0], error[0] + self.error * value[0], 0.0),
                            )
                        )
            earlier = constant, linear
        total, slack, _ = map(float, combined(parts))
        rounding = EPSILON * sum(abs(w * x.value) for w, x in parts)
        return Estimate(total, slack + rounding, abs(total))

    def _over(self, own: Range, factors: list[Factor]) -> Estimate:
        """Return ``E[product; range]`` by the first route that holds, or else by the best."""
        margin, found = self.base.margin, []
        flipped = [f if f.form else f._replace(slope=-f.slope) for f in factors]
        upper, lower = (margin, own, factors), (margin.mirror, own.mirrored(), flipped)
        is_low = own.start == -math.inf or (
            own.end < math.inf and margin.beyond(own.end, self.rtol).probability > 0.5
        )
        sides = (
            [upper]
            if own.first or own.end == math.inf
            else [lower, upper]
            if is_low
            else [upper, lower]
        )
        is_bounded = math.isfinite(own.start) and math.isfinite(own.end)
        if not is_bounded:
            return self._differenced(*sides[0])
        for side in sides:
            with contextlib.suppress(AccuracyError, DivergenceError):
                if math.isfinite((each := self._differenced(*side)).value):
                    found.append(each)
                    if each.holds(
                        self.base.goal(self.rtol) if margin.is_rough else self.rtol / NODE
                    ):
                        return each
        is_good = found and found[0].holds(self.base.goal(self.rtol))
        if own.start < own.end and not is_good and not any(f.form for f in factors):
            found.append(self._integrated(*sides[0]))
        if not found:
            refuse("this moment cannot be computed within a layer of so heavy a tail")
        return min(found, key=lambda each: each.error)

    def _ends(self, margin: Margin, own: Range) -> tuple[Cut, Cut]:
        rtol = self.rtol / NODE
        return own.first or _tail(margin, own.start, own.has_start, rtol), _tail(
            margin, own.end, not own.has_end, rtol
        )

    def _differenced(self, margin: Margin, own: Range, factors: list[Factor]) -> Estimate:
        parts = []
        for sign, cut in zip((1, -1), self._ends(margin, own)):
            if cut.probability:
                value, error, scale = (
                    cut.measure(self.rtol / NODE).moment(factors) if factors else (1.0, 0.0, 1.0)
                )
                error += (cut.error + EPSILON) * scale if scale < math.inf else 0.0
                parts.append((sign * cut.probability, Estimate(value, error, scale)))
        value, error, scale = map(float, combined(parts))
        return Estimate(value, error, abs(value) if parts[1:] else scale)

    def _integrated(self, margin: Margin, own: Range, factors: list[Factor]) -> Estimate:
        """Integrate by parts, which needs only the probabilities within the range."""
        first, last = self._ends(margin, own)
        start, length = own.start, own.end - own.start
        product = _polynomial(factors, start)
        ends = float(product(0.0)) * first.probability, float(product(length)) * last.probability
        size = float(np.abs(product(np.linspace(0, length, 9))).max()) * first.probability
        survival = Survival(
            margin,
            lambda y, s: product.deriv()(y - start) * s,
            start,
            min(margin.spread or length, length),
            product,
        )
        area = survival.area(own.end, tolerance=self.rtol / STEERING / PART * size)
        value = ends[0] - ends[1] + area.value
        error = (
            area.error
            + abs(ends[0]) * (first.error + EPSILON)
            + abs(ends[1]) * (last.error + EPSILON)
        )
        return Estimate(value, error, max(abs(value), abs(area.value)))
