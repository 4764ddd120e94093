"""The distribution of a sum, but for what happens on its atoms."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Sequence

import numpy as np

from ...._base.caching import cached_property
from ...._base.errors import DivergenceError, InputError
from ...._base.types import EPSILON, Array
from ...._model.cgf import CENTRED, Cgf, Directions, Escape
from ...._model.continuous import ContinuousMargin
from ...._model.measure import Factor, Measure, sized
from ...._numerics.budget import CANCELLING, PAIR, PART, refuse
from ...._numerics.estimate import Estimate, combined
from ...._numerics.kernels.cumulants import moment_of
from ...._numerics.kernels.lattice import lattice
from ...._numerics.row import Row
from ..margin import FourierMargin
from ..measure import ContourMeasure
from ..rule import POINT, SLOPE, TAIL
from .integrand import Product
from .inversion import Found, Inversion, ties
from .survey import Survey

NEAREST = 1e-18  # to an atom, in spreads, that a contour is sure to resolve


class Side:
    """A sum, and the nodes that its open and its closed tails share."""

    def __init__(self, cgf: Cgf) -> None:
        self.cgf, self.survey = cgf, Survey(cgf)
        self.location, self.centre = cgf.place(cgf.weights)
        self._products: dict[object, Product] = {}

    def product(self, directions: Directions, offsets: Array) -> Product:
        """Return a product, with the nodes that it has been evaluated at lately."""
        key = directions.weights.tobytes(), directions.grid, offsets.tobytes()
        if (found := self._products.get(key)) is None:
            found = Product(self.cgf, directions, offsets)
            self._products = {key: found} | (self._products if len(self._products) < 64 else {})
        return found

    @cached_property
    def own(self) -> Product:
        """Y less its centre."""
        return Product(self.cgf, self.cgf.own, np.array([-self.centre]))

    @cached_property
    def mirror(self) -> Side:
        """That of −Y."""
        mirror = Side(self.cgf.mirrored())
        mirror.__dict__["mirror"] = self
        return mirror

    @cached_property
    def compiled(self) -> FourierMargin | None:
        """The same loss on the compiled contour, which needs a strip and no atom."""
        facts = self.cgf.facts
        if facts.edge and self.mirror.cgf.facts.edge and facts.log_atoms == -math.inf:
            with contextlib.suppress(InputError):  # it is all but on a lattice
                return self.cgf.callbacks and FourierMargin(self.cgf)
        return None

    @cached_property
    def mass(self) -> Product:
        """A product that is always 1, for a loss without a mean."""
        nothing = self.cgf.own._replace(weights=0 * self.cgf.own.weights)
        return Product(self.cgf, nothing, np.ones(1))


class SumMargin(ContinuousMargin):
    """Its tails are ``Y > y``, or ``Y ≥ y`` if it is `closed`. The mirror's are the others."""

    engine = "contour"

    def __init__(self, side: Side, closed: bool = False) -> None:
        self.side, self.closed, facts, other = side, closed, side.cgf.facts, side.mirror.cgf.facts
        self.form, self.location, self.mean_error = side.cgf.form, side.location, facts.displacement
        self.low, self.high = facts.low, facts.high
        # An atom at an end of the support must count as lying inside it.
        if closed and facts.log_top > -math.inf:
            self.high += max(4 * EPSILON * (abs(self.high) + abs(self.location)), 5e-324)
        if not closed and other.log_top > -math.inf:
            self.low -= max(4 * EPSILON * (abs(self.low) + abs(self.location)), 5e-324)
        self.centre, self.spread, self.tail_index = facts.typical, facts.spread, facts.tail_index
        upper, lower = facts.tail_index <= 1, other.tail_index <= 1
        self.mean = (upper - lower) * math.inf if upper or lower else side.centre  # NaN for both

    def _mirrored(self) -> SumMargin:
        return SumMargin(self.side.mirror, not self.closed)

    def singular_density(self, y: float) -> float | None:
        return self.side.cgf.singular_density(y)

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
        facts, reach = self.side.cgf.facts, -NEAREST * self.spread
        if facts.high or facts.log_top == -math.inf or not reach < y < 0:
            return None
        wider = self.row(reach, rtol)
        gap = abs(wider.log_probability - facts.log_top) + wider.error
        if not gap < rtol / PAIR:
            return None
        return wider._replace(excess=-y, error=gap, excess_error=gap, density_error=math.inf)

    def _compiled_row(self, y: float, rtol: float, density: bool) -> Row | None:
        if compiled := self.side.compiled:
            with contextlib.suppress(InputError):
                return compiled.row(y, rtol, density)
        return None

    def row(self, y: float, rtol: float, density: bool = False) -> Row:
        if (first := self._compiled_row(y, rtol, density)) and first.miss(density) <= rtol / PAIR:
            return first
        second = self._polyline_row(y, rtol, density)
        return first if first and first.miss(density) < second.miss(density) else second

    @np.errstate(all="ignore")
    def _polyline_row(self, y: float, rtol: float, density: bool) -> Row:
        side, facts = self.side, self.side.cgf.facts
        if not density and (found := self._beside_top(y, rtol)):
            return found
        # Rounding only scales the terms, so an end at zero stays put, and close to it little moves.
        is_near_end = not (facts.high or self.location) and CENTRED * abs(y) < self.spread
        gap, width = (y, CENTRED * abs(y)) if is_near_end else (y - side.centre, self.spread)
        blur = facts.displacement * (width / self.spread)
        has_mean = not density and all(
            e.room > 0 or (e.is_tamed and facts.edge) for e in side.own.escapes
        )
        tolerances = np.array(
            [np.inf, np.inf, 1, np.inf]
            if density
            else [1, 1 if has_mean else np.inf, np.inf, np.inf]
        )
        product = side.own if has_mean else side.mass
        if has_mean and is_near_end:
            product = side.product(side.cgf.own, np.zeros(1))
        value, error, peak = self.inverted(
            product, y, TAIL, tolerances * rtol / CANCELLING, np.array([0, width, 0, 0])
        )
        (p, moment, f, slope), (p_error, moment_error, f_error, _) = value, error
        hazard = abs(f / p) if f_error < abs(f) else 0.0
        slip = blur * hazard + is_near_end * CENTRED * facts.displacement / self.spread
        log_p, relative = _logged(p, p_error, peak)
        log_f, density_error = _logged(f, f_error, peak)
        if density_error == math.inf and not density:  # the search for a quantile needs a guess
            log_f = log_p - math.log(self.spread)
        if has_mean:
            excess = moment / p - gap
            doubt = (moment_error + abs(moment / p) * p_error) / p + blur + 2 * EPSILON * abs(gap)
        else:
            excess, doubt = math.inf, 0.0 if facts.tail_index <= 1 else math.inf
        if (
            self.closed
            and facts.log_top > -math.inf
            and ties(np.array(facts.high), y, self.location)
        ):
            log_p, relative, slip, excess, doubt = facts.log_top, 4 * EPSILON, 0.0, 0.0, 0.0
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
        return SumMeasure(self, y, TAIL, rtol, row or self._compiled_row(y, rtol, False))

    def point(self, y: float, rtol: float, derivative: bool) -> Measure:
        row = self._compiled_row(y, rtol, True)
        return SumMeasure(self, y, SLOPE if derivative else POINT, rtol, row)

    def everything(self, rtol: float) -> Measure:
        return SumMeasure(self, -math.inf, TAIL, rtol)


def _logged(value: float, error: float, peak: float) -> tuple[float, float]:
    """Return a logarithm and its error. A value that is lost in noise gives a bound from above."""
    if value > 2 * error:
        return math.log(value) + peak, error / value + 2 * EPSILON * abs(peak)
    bound = abs(value) + error
    return (math.log(bound) if 0 < bound < 1 else 0.0) + peak, math.inf


class SumMeasure(Measure):
    """The law given a tail, a point, or with ``y = −inf`` nothing."""

    def __init__(
        self, margin: SumMargin, y: float, power: int, rtol: float, row: Row | None = None
    ) -> None:
        """If the compiled contour gave a `row`, its nodes are tried first."""
        super().__init__(margin.form, margin.location, rtol)
        self.margin, self.cgf, self.y, self.power = margin, margin.side.cgf, y, power
        is_usable = row and row.memo and row.miss(power != TAIL) < math.inf
        self._compiled = ContourMeasure(y, row, power, rtol) if row and is_usable else None

    def _moment(self, factors: Sequence[Factor]) -> Estimate:
        first = self._compiled and self._compiled.moment(factors)
        if not first or not math.isfinite(first.value):
            return self._polyline_moment(factors)
        if first.holds(self.rtol / PART):
            return first
        return min(self._polyline_moment(factors), first, key=lambda each: each.error)

    def _polyline_moment(self, factors: Sequence[Factor]) -> Estimate:
        own = [factor for factor in factors if factor.form is None]
        if not own or not (
            self.power == POINT or (self.margin.closed and self.y >= self.cgf.facts.high)
        ):
            return sized(self._product, factors, self.rtol)
        constant = math.prod((f.offset + f.slope * self.y) ** f.power for f in own)  # Y is known
        others = [factor for factor in factors if factor.form is not None]
        return combined([(constant, self._moment(others) if others else Estimate(1.0, 0.0, 1.0))])

    @np.errstate(all="ignore")
    def _product(self, factors: Sequence[Factor]) -> Estimate:
        cgf, powers = self.cgf, [factor.power for factor in factors]
        weights = np.array(
            [f.form.coefficients if f.form else f.slope * cgf.weights for f in factors]
        )
        places = [cgf.place(row) for row in weights]
        offsets = np.array(
            [f.offset + (p.location if f.form else 0.0) for f, p in zip(factors, places)]
        )
        directions = Directions(weights, lattice(tuple(powers)))
        escapes = [each for each in cgf.escapes(weights, powers) if each.room <= 0]
        if wild := [each for each in escapes if not (each.is_tamed and self.y > -math.inf)]:
            return self._infinite(wild, factors)
        if self.y == -math.inf:
            series = cgf.series(np.zeros(1, complex), directions, True)
            (value,), (error,) = moment_of(
                series, directions.grid, offsets + [p.centre for p in places]
            )
            value, error = float(value.real), float(error)
            return Estimate(value, error + 8 * EPSILON * abs(value), abs(value))
        if escapes and not cgf.facts.edge:
            refuse("this moment cannot be computed where the loss is heavy-tailed on both sides")
        found = self._integrated(directions, offsets)
        distances = offsets + [place.centre for place in places]
        if not found.holds(self.rtol / PART) and distances.any() and self.power != SLOPE:
            found = min(
                found, self._expanded(directions, offsets, distances), key=lambda each: each.error
            )
        slip = sum(powers) * cgf.facts.displacement / cgf.facts.spread
        return found._replace(error=found.error + slip * found.scale)

    def _integrated(self, directions: Directions, offsets: Array) -> Estimate:
        below = 2 if self.power == SLOPE else 0
        tolerances = np.where(np.isin(range(4), (1, below)), self.rtol / CANCELLING, np.inf)
        product = self.margin.side.product(directions, offsets)
        # A moment that is exactly zero comes out as a speck, which is held to the law's own size.
        means = [abs(self.cgf.place(row).centre) for row in directions.weights]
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
            if self.cgf.facts.tail_index > sum(factor.power for factor in factors):
                refuse("this moment cannot be computed where the other tail is so heavy")
            signs = {math.prod(math.copysign(1, f.slope) ** f.power for f in factors)}
        if signs not in ({1.0}, {-1.0}):
            raise DivergenceError("this moment diverges, with no one sign: the tails are too heavy")
        return Estimate(signs.pop() * math.inf, 0.0, math.inf)
