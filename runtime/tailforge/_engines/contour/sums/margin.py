"""The distribution of a summand, but for what happens on its atoms."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ...._base.caching import cached_property
from ...._base.errors import DivergenceError
from ...._base.types import EPSILON, Array
from ...._model.continuous import ContinuousMargin
from ...._model.form import STATIC, Form
from ...._model.measure import Factor, Measure, sized
from ...._model.summand import Directions, Escape, Summand
from ...._numerics.budget import CANCELLING, PAIR, PART, refuse
from ...._numerics.estimate import Estimate, combined
from ...._numerics.kernels.lattice import lattice
from ...._numerics.row import Row
from .contour import Found, Inversion, ties
from .integrand import CENTRED, POINT, SLOPE, TAIL, Product, moment_of
from .survey import Survey

NEAREST = 1e-18  # to an atom, in spreads, that a contour is sure to resolve


class Side:
    """A summand, and the nodes that its open and its closed tails share."""

    def __init__(self, summand: Summand) -> None:
        self.summand, self.survey = summand, Survey(summand)
        self.location, self.centre = summand.place(summand.weights)
        self.own = Product(summand, summand.own, np.array([-self.centre]))
        self._products: dict[object, Product] = {}

    def product(self, directions: Directions, offsets: Array) -> Product:
        """Return a product, with the nodes that it has been evaluated at lately."""
        key = directions.weights.tobytes(), directions.grid, offsets.tobytes()
        if (found := self._products.get(key)) is None:
            found = Product(self.summand, directions, offsets)
            self._products = {key: found} | (self._products if len(self._products) < 64 else {})
        return found

    @cached_property
    def mirror(self) -> Side:
        """That of −Y."""
        mirror = Side(self.summand.mirrored())
        mirror.__dict__["mirror"] = self
        return mirror

    @cached_property
    def mass(self) -> Product:
        """A product that is always 1, for a loss without a mean."""
        nothing = self.summand.own._replace(weights=0 * self.summand.own.weights)
        return Product(self.summand, nothing, np.ones(1))


class SummandMargin(ContinuousMargin):
    """Its tails are ``Y > y``, or ``Y ≥ y`` if it is `closed`. The mirror's are the others."""

    engine = "contour"

    def __init__(self, side: Side, closed: bool = False) -> None:
        self.side, self.closed, summand = side, closed, side.summand
        self.form, self.location = Form({STATIC: summand.weights}), side.location
        self.low, self.high = summand.low, summand.high
        # An atom at an end of the support must count as lying inside it.
        if closed and summand.log_top > -math.inf:
            self.high += max(4 * EPSILON * (abs(self.high) + abs(self.location)), 5e-324)
        if not closed and side.mirror.summand.log_top > -math.inf:
            self.low -= max(4 * EPSILON * (abs(self.low) + abs(self.location)), 5e-324)
        self.centre, self.spread, self.tail_index = summand.typical, summand.spread, summand.index
        upper, lower = summand.index <= 1, side.mirror.summand.index <= 1
        self.mean = (
            math.nan
            if upper and lower
            else (upper - lower) * math.inf
            if upper or lower
            else side.centre
        )
        self.mean_error = summand.blur

    def _mirrored(self) -> SummandMargin:
        return SummandMargin(self.side.mirror, not self.closed)

    def singular_density(self, y: float) -> float | None:
        return -math.inf if 0 < abs(y) < self.side.summand.hollow else None

    def inverted(
        self, product: Product, y: float, power: int, tolerances: Array, sizes: Array
    ) -> Found:
        """Integrate each row to its tolerance of its own size, plus `sizes` times the first's."""

        def allowed(rows: Array) -> Array:
            return np.nan_to_num(
                tolerances * (np.abs(rows) + sizes * abs(rows[0])), nan=np.inf, posinf=np.inf
            )

        return Inversion(self.side.survey, product, y, self.closed, power, allowed).result()

    def _beside_top(self, y: float, rtol: float) -> Row | None:
        """Just below an atom at zero, the tail lies between that atom and a tail in reach."""
        summand, reach = self.side.summand, -NEAREST * self.spread
        if summand.high or summand.log_top == -math.inf or not reach < y < 0:
            return None
        wider = self.row(reach, rtol)
        gap = abs(wider.log_probability - summand.log_top) + wider.error
        if not gap < rtol / PAIR:
            return None
        return wider._replace(excess=-y, error=gap, excess_error=gap, density_error=math.inf)

    @np.errstate(all="ignore")
    def row(self, y: float, rtol: float, density: bool = False) -> Row:
        side, summand = self.side, self.side.summand
        if not density and (found := self._beside_top(y, rtol)):
            return found
        # Rounding only scales the terms, so an end at zero stays put, and close to it little moves.
        is_near_end = not (summand.high or self.location) and CENTRED * abs(y) < self.spread
        gap, width = (y, CENTRED * abs(y)) if is_near_end else (y - side.centre, self.spread)
        blur = summand.blur * (width / self.spread)
        has_mean = not density and all(
            e.room > 0 or (e.is_tamed and summand.edge) for e in side.own.escapes
        )
        tolerances = np.array(
            [np.inf, np.inf, 1, np.inf]
            if density
            else [1, 1 if has_mean else np.inf, np.inf, np.inf]
        )
        product = side.own if has_mean else side.mass
        if has_mean and is_near_end:
            product = side.product(summand.own, np.zeros(1))
        value, error, peak = self.inverted(
            product, y, TAIL, tolerances * rtol / CANCELLING, np.array([0, width, 0, 0])
        )
        (p, moment, f, slope), (p_error, moment_error, f_error, _) = value, error
        hazard = abs(f / p) if f_error < abs(f) else 0.0
        slip = blur * hazard + is_near_end * CENTRED * summand.blur / self.spread
        log_p, relative = _logged(p, p_error, peak)
        log_f, density_error = _logged(f, f_error, peak)
        if density_error == math.inf and not density:  # the search for a quantile needs a guess
            log_f = log_p - math.log(self.spread)
        if has_mean:
            excess = moment / p - gap
            doubt = (moment_error + abs(moment / p) * p_error) / p + blur + 2 * EPSILON * abs(gap)
        else:
            excess, doubt = math.inf, 0.0 if summand.index <= 1 else math.inf
        if (
            self.closed
            and summand.log_top > -math.inf
            and ties(np.array(summand.high), y, self.location)
        ):
            log_p, relative, slip, excess, doubt = summand.log_top, 4 * EPSILON, 0.0, 0.0, 0.0
        elif not excess > 0:
            excess, doubt = (doubt, 2 * doubt) if doubt < math.inf else (self.spread, math.inf)
        excess = max(excess, 1e-300)
        excess_error = doubt / excess if excess < math.inf else doubt
        density_error += blur * abs(slope / f) if error[3] < abs(slope) else 0.0
        numbers = (
            min(log_p, 0.0),
            log_f,
            -slope / f,
            excess,
            relative + slip,
            density_error,
            excess_error,
        )
        return Row(*map(float, numbers))

    def tail(self, y: float, row: Row | None, rtol: float) -> Measure:
        return SummandMeasure(self, y, TAIL, rtol)

    def point(self, y: float, rtol: float, derivative: bool) -> Measure:
        return SummandMeasure(self, y, SLOPE if derivative else POINT, rtol)

    def everything(self, rtol: float) -> Measure:
        return SummandMeasure(self, -math.inf, TAIL, rtol)


def _logged(value: float, error: float, peak: float) -> tuple[float, float]:
    """Return a logarithm and its error. A value that is lost in noise gives a bound from above."""
    if value > 2 * error:
        return math.log(value) + peak, error / value + 2 * EPSILON * abs(peak)
    bound = abs(value) + error
    return (math.log(bound) if 0 < bound < 1 else 0.0) + peak, math.inf


class SummandMeasure(Measure):
    """The law given a tail, a point, or with ``y = −inf`` nothing."""

    def __init__(self, margin: SummandMargin, y: float, power: int, rtol: float) -> None:
        super().__init__(margin.form, margin.location, rtol)
        self.margin, self.summand, self.y, self.power = margin, margin.side.summand, y, power

    def _moment(self, factors: Sequence[Factor]) -> Estimate:
        own = [factor for factor in factors if factor.form is None]
        if not own or not (
            self.power == POINT or (self.margin.closed and self.y >= self.summand.high)
        ):
            return sized(self._product, factors, self.rtol)
        constant = math.prod((f.offset + f.slope * self.y) ** f.power for f in own)  # Y is known
        others = [factor for factor in factors if factor.form is not None]
        return combined([(constant, self._moment(others) if others else Estimate(1.0, 0.0, 1.0))])

    @np.errstate(all="ignore")
    def _product(self, factors: Sequence[Factor]) -> Estimate:
        summand, powers = self.summand, [factor.power for factor in factors]
        weights = np.array(
            [f.form.coefficients if f.form else f.slope * summand.weights for f in factors]
        )
        places = [summand.place(row) for row in weights]
        offsets = np.array(
            [f.offset + (p.location if f.form else 0.0) for f, p in zip(factors, places)]
        )
        directions = Directions(weights, lattice(tuple(powers)))
        escapes = [each for each in summand.escapes(weights, powers) if each.room <= 0]
        if wild := [each for each in escapes if not (each.is_tamed and self.y > -math.inf)]:
            return self._infinite(wild, factors)
        if self.y == -math.inf:
            series = summand.series(np.zeros(1, complex), directions, True)
            (value,), (error,) = moment_of(series, directions, offsets + [p.centre for p in places])
            value, error = float(value.real), float(error)
            return Estimate(value, error + 8 * EPSILON * abs(value), abs(value))
        if escapes and not summand.edge:
            refuse("this moment cannot be computed where the loss is heavy-tailed on both sides")
        found = self._integrated(directions, offsets)
        distances = offsets + [place.centre for place in places]
        if not found.holds(self.rtol / PART) and distances.any() and self.power != SLOPE:
            found = min(
                found, self._expanded(directions, offsets, distances), key=lambda each: each.error
            )
        slip = sum(powers) * summand.blur / summand.spread
        return found._replace(error=found.error + slip * found.scale)

    def _integrated(self, directions: Directions, offsets: Array) -> Estimate:
        below = 2 if self.power == SLOPE else 0
        tolerances = np.where(np.isin(range(4), (1, below)), self.rtol / CANCELLING, np.inf)
        product = self.margin.side.product(directions, offsets)
        # A moment that is exactly zero comes out as a speck, which is held to the law's own size.
        means = [abs(self.summand.place(row).centre) for row in directions.weights]
        speck = 1e-20 * float(np.prod(np.array(means) ** directions.grid.indices[-1]))
        rows, errors, _ = self.margin.inverted(
            product, self.y, self.power, tolerances, np.array([0, speck, 0, 0])
        )
        value = float(rows[1] / rows[below])
        error = float((errors[1] + abs(value) * errors[below]) / abs(rows[below]))
        return Estimate(value, error if error == error else math.inf, max(abs(value), speck))

    def _expanded(self, directions: Directions, offsets: Array, distances: Array) -> Estimate:
        """Expand about the means. Far out, a large constant would drown the integrand in noise."""
        weights, grid = directions
        shares = grid.exponential(distances)[::-1] * grid.factorials[-1] / grid.factorials
        terms = [(shares[0], Estimate(1.0, 2 * EPSILON, 1.0))]
        for share, powers in zip(shares[1:], grid.indices[1:]):
            own = Directions(weights[powers > 0], lattice(tuple(powers[powers > 0].tolist())))
            terms.append((share, self._integrated(own, (offsets - distances)[powers > 0])))
        value, error, _ = map(float, combined(terms))
        return Estimate(value, error, abs(value))

    def _infinite(self, escapes: list[Escape], factors: Sequence[Factor]) -> Estimate:
        if self.power != TAIL:
            refuse("given one value of a loss, only moments that its lines have can be computed")
        signs = {each.sign for each in escapes}
        if self.y > -math.inf and all(factor.form is None for factor in factors):
            if self.summand.index > sum(factor.power for factor in factors):
                refuse("this moment cannot be computed where the other tail is so heavy")
            signs = {math.prod(math.copysign(1, f.slope) ** f.power for f in factors)}
        if signs not in ({1.0}, {-1.0}):
            raise DivergenceError("this moment diverges, with no one sign: the tails are too heavy")
        return Estimate(signs.pop() * math.inf, 0.0, math.inf)
