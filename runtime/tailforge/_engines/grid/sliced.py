"""Draws from a profile: an amount whose layers are the lines, and a loss on any other law."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..._base.caching import cached_property
from ..._base.errors import DivergenceError
from ..._base.types import EPSILON, RTOL, Array
from ..._model.event import everything
from ..._model.joint import Joint, Variable
from ..._model.measure import Factor, Measure
from ..._model.term import Escape, OpenEnd, Points, Product
from ..._numerics.piecewise import Piecewise
from .bins import Bins
from .draws import Binned, Slopes
from .profile import Profile
from .spreading import Line, spread
from .tabulation import Tabulation

STRIDE = 8  # cells for one Gauss rule, which errs only in the shortest waves that a grid holds
ONE = np.ones((1, 1))  # the polynomial of an empty product
OPEN = 1e-14  # the probability beyond a table from which it matters where that lies


class Sliced(Binned):
    """The lines are piecewise linear in one amount."""

    def __init__(
        self, profile: Profile, shapes: Piecewise, weights: Array, location: float = 0.0
    ) -> None:
        self.profile, self.weights, self.location, self.lines = (
            profile,
            weights,
            location,
            len(weights),
        )
        if profile.origin not in shapes.breaks:
            shapes = shapes.after(Piecewise.identity(profile.origin))
        self.shapes = shapes._replace(breaks=shapes.breaks - profile.origin)
        self.own = own = self.shapes.combined(weights[None], -location)
        self.pieces = own.pieces(*profile.span)
        points = own(profile.points)[0] if len(profile.points) else profile.points
        atoms, smooth = [(points, profile.chances)], list[tuple[Array, Array]]()
        for piece, start, end in self.pieces:
            x, chances = profile.outline(start, end)
            if own.slopes[0, piece]:
                smooth.append((own(x)[0], chances))
            else:
                mass = profile.moments(*profile.widened(start, end), start, 0)
                atoms.append((own(x[:1])[0], mass))
        values, chances = map(np.concatenate, zip(*atoms))
        self.atoms = Points(values, chances, 4 * EPSILON * (np.abs(values) + abs(location)))
        low, high = profile.support
        slopes = own.slopes[0].tolist()
        bends = [x for x, a, b in zip(own.breaks, slopes, slopes[1:]) if a != b and low < x < high]
        corners = own(np.array([low, high, *bends, *profile.kinks]))[0]
        self.kinks = corners[np.isfinite(corners)] if smooth else corners[:0]
        values, chances = map(np.concatenate, zip(*atoms, *smooth))
        self._outlined(values, chances, float(corners.min()), float(corners.max()))
        self.log_atoms = min(self.log_atoms, -1e-300) if smooth else 0.0
        tails = list(zip(profile.ends, (-slopes[0], slopes[-1])))  # and where each drifts to
        lower = min((end.tail_index for end, drift in tails if drift < 0), default=math.inf)
        upper = min((end.tail_index for end, drift in tails if drift > 0), default=math.inf)
        self.indices = lower, upper
        self.outside = profile.doubt + sum(x.mass for x, drift in tails if drift and x.mass < OPEN)
        self.open_ends = [
            OpenEnd(1 if drift > 0 else -1, float(own(np.array([edge]))[0, 0]), end.mass)
            for (end, drift), edge in zip(tails, profile.span)
            if drift and end.mass >= OPEN
        ]
        self.error, self.blur = profile.error, profile.blur * max(map(abs, slopes))
        self.premium_doubt = profile.premium_doubt * max(abs(slopes[0]), abs(slopes[-1]))

    @cached_property
    def slopes(self) -> Slopes:  # type: ignore[override]
        rows = []
        for piece, start, end in self.pieces:
            if slope := abs(self.own.slopes[0, piece]):
                ends, mass, width, modes = self.profile.middle(start, end)
                rows += [(*sorted(self.own(ends)[0]), mass, slope * width, modes)] * (mass > 0)
        return Slopes(*np.array(rows).reshape(-1, 5).T)

    def fill(self, bins: Bins, product: Product, chance: float) -> None:
        self._fill(self.profile, bins, product, chance, slice(None))

    def _fill(
        self, profile: Profile, bins: Bins, product: Product, chance: float, rows: slice
    ) -> None:
        grid, own = product.grid, self.own
        factors = self.shapes.combined(product.weights, product.offsets) if grid.order else None
        if len(profile.points):
            values, series = own(profile.points)[0], chance * profile.chances[None]
            series = grid.exponential(factors(profile.points)) * series if factors else series
            bins.add(bins.places(values, 4 * EPSILON * abs(self.location)), series, rows)
        for piece, start, end in self.pieces:
            about, at = (min(max(x, start), end) for x in (profile.centre, 0.0))
            polynomials = chance * (
                grid.in_powers(factors.on_piece(piece, about), factors.slopes[:, piece])
                if factors
                else ONE
            )
            line = Line(
                float(bins.places(own.on_piece(piece, at))[0]),
                own.slopes[0, piece] / bins.step,
                at,
                about,
                bins.first,
            )
            first, last = profile.widened(start, end)
            outer = [(first, last)]
            if bins.grid is not None and line.slope:
                ends = (at + (node - line.node) / line.slope for node in bins.clamps)
                low, high = sorted(min(max(x, start), end) for x in ends)
                outer = [(first, low), (high, last)]
                if bins.grid.is_smooth:
                    x, masses = profile.nodes(low, high, STRIDE / abs(line.slope))
                    places = (line.node + line.slope * (x - at)).clip(*bins.clamps)
                    bins.add(places, _at(polynomials, x - about) * masses, rows)
                else:
                    variance = spread(profile, low, high, line, polynomials, bins.masses[rows])
                    bins.variance += chance * variance
            for low, high in (span for span in outer if span[0] < span[1]):
                moments = profile.moments(low, high, about, max(grid.order, 1))
                if moments[0]:
                    used = np.where(
                        polynomials, moments[: grid.order + 1], 0.0
                    )  # or it is infinite
                    with np.errstate(invalid="ignore"):
                        series = (polynomials * used).sum(axis=1, keepdims=True)
                    mean = (
                        about + moments[1] / moments[0]
                        if not rows.start
                        else max(low, start) / 2 + min(high, end) / 2
                    )
                    if math.isnan(mean):
                        mean, bins.lost[:] = about, math.nan
                    place = line.node + (line.slope and line.slope * (mean - at))
                    bins.add(np.array([place]), series, rows)

    def escapes(self, product: Product) -> list[Escape]:
        factors, found = self.shapes.combined(product.weights, product.offsets), []
        for end, k, outwards in zip(self.profile.ends, (0, -1), (-1, 1)):
            growth = factors.slopes[:, k] * outwards
            if end.tail_index <= (growth != 0) @ np.array(product.powers):
                far = self.own(np.array([outwards * math.inf]))[0, 0]
                found.append(Escape.of(growth, product.powers, float(far)))
        return found


def _at(polynomials: Array, x: Array) -> Array:
    """Evaluate rows of coefficients. Constants are left to broadcast."""
    found = polynomials[:, -1:]
    for power in reversed(range(polynomials.shape[1] - 1)):
        found = found * x + polynomials[:, power, None]
    return found


def _monomial(joint: Joint, product: Product, powers: Sequence[int]) -> tuple[Factor, ...]:
    rows = zip(product.weights, product.offsets.tolist(), powers)
    return tuple(
        Factor(joint.form(row), offset, int(power)) for row, offset, power in rows if power
    )


def _escapes(measure: Measure, joint: Joint, product: Product, drift: float) -> list[Escape]:
    held = [power * bool(row.any()) for row, power in zip(product.weights, product.powers)]
    try:
        value = measure.moment(_monomial(joint, product, held)).value if any(held) else 0.0
    except DivergenceError:
        value = math.nan
    is_signed = all((power - own) % 2 == 0 for power, own in zip(product.powers, held))
    return (
        []
        if math.isfinite(value)
        else [Escape(float(np.sign(value)) if is_signed else math.nan, drift)]
    )


class Projected(Sliced):
    """A total of a law's lines. Other totals are known by their means in its tails."""

    def __init__(self, joint: Joint, weights: Array, twin: Projected | None = None) -> None:
        """With a `twin`, this is the same total measured from its own location."""
        self.joint, self.total = joint, weights
        self.tabulation: Tabulation = (
            twin.tabulation if twin else Tabulation(Variable(joint, joint.form(weights)))
        )
        profile = twin.profile if twin else self.tabulation.profile()
        origin, is_centred = profile.origin, twin is not None
        super().__init__(profile, Piecewise.identity(origin), np.ones(1), origin * is_centred)
        self.lines, self._weighted = len(joint), dict[object, Profile]()

    def centred(self) -> Projected:
        return Projected(self.joint, self.total, self)

    def _multiples(self, product: Product) -> Product | None:
        """Restate a product in the total itself, if it holds nothing else."""
        own = self.joint.form(self.total)
        ratios = [self.joint.form(row).ratio(own) for row in product.weights]
        return None if None in ratios else product._replace(weights=np.array(ratios)[:, None])

    def fill(self, bins: Bins, product: Product, chance: float) -> None:
        if (multiples := self._multiples(product)) is not None:
            return super().fill(bins, multiples, chance)
        plain, grid = Product.empty(1), product.grid
        self._fill(self.profile, bins, plain, chance, slice(0, 1))
        for row in range(1, grid.size):
            monomial, share = (
                _monomial(self.joint, product, grid.indices[row]),
                chance / grid.factorials[row],
            )
            if bins.grid is None:
                bins.masses[row] += share * everything(self.joint).measure.moment(monomial).value
                continue
            key = tuple((f.form and f.form.key, f.offset, f.power) for f in monomial)
            if key not in self._weighted:
                self._weighted[key] = self.tabulation.weighted(monomial)
            self._fill(self._weighted[key], bins, plain, share, slice(row, row + 1))
        return None

    @cached_property
    def means(self) -> Array:
        return _means(self.joint)

    def escapes(self, product: Product) -> list[Escape]:
        if (multiples := self._multiples(product)) is not None:
            return super().escapes(multiples)
        if not _escapes(everything(self.joint).measure, self.joint, product, 0.0):
            return []
        margin, centre = self.tabulation.margin, self.profile.centre
        halves = (
            side.reaching(sign * centre, RTOL).measure(RTOL)
            for side, sign in ((margin, 1), (margin.mirror, -1))
        )
        return [
            x
            for half, drift in zip(halves, (math.inf, -math.inf))
            for x in _escapes(half, self.joint, product, drift)
        ]


def _means(joint: Joint) -> Array:
    def mean(line: int) -> float:
        try:
            return float(everything(joint).measure.moment([Factor(joint.line(line), 0.0)]).value)
        except DivergenceError:
            return math.nan

    return np.array(list(map(mean, range(len(joint)))))


class Idle(Binned):
    """A law that the loss does not hold, so that only its moments matter."""

    def __init__(self, joint: Joint) -> None:
        self.joint, self.lines = joint, len(joint)
        self.atoms = Points(np.zeros(1), np.ones(1), np.zeros(1))
        self._outlined(np.zeros(1), np.ones(1), 0.0, 0.0)

    @cached_property
    def _everything(self) -> Measure:
        return everything(self.joint).measure

    def fill(self, bins: Bins, product: Product, chance: float) -> None:
        monomials = (_monomial(self.joint, product, powers) for powers in product.grid.indices[1:])
        moments = [1.0, *(self._everything.moment(each).value for each in monomials)]
        bins.add(
            bins.places(np.zeros(1)),
            (chance * np.array(moments) / product.grid.factorials)[:, None],
        )

    @cached_property
    def means(self) -> Array:
        return _means(self.joint)

    def escapes(self, product: Product) -> list[Escape]:
        return _escapes(self._everything, self.joint, product, 0.0)
