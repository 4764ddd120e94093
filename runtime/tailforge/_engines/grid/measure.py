"""Moments given an event. A product needs one more spectrum, and the lines' means one in all."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ..._base.errors import DivergenceError
from ..._base.types import EPSILON
from ..._model.joint import Joint
from ..._model.measure import Factor, Measure, sized
from ..._model.term import Escape, Product
from ..._numerics.budget import refuse
from ..._numerics.estimate import Estimate, combined
from ..._numerics.kernels.lattice import lattice
from .functional import Event, Functional, response
from .ladder import ALWAYS
from .table import Table

if TYPE_CHECKING:
    from .margin import GridMargin

ROUGHLY = 0.3  # the tolerance for a size
PLAIN_NOISE = 1e4  # how much less exact a noisy term is at frequency zero, which has no levels
SPECTRA = 3  # about what a moment costs
NEAR_END = 1e-25  # in spreads: the window in which an atom at zero is looked at


class GridMeasure(Measure):
    """The law given an event, or given nothing."""

    has_best_means = True

    def __init__(self, margin: GridMargin, event: Event | None, rtol: float) -> None:
        super().__init__(margin.form, margin.location, rtol)
        self.margin, self.event, self.term = margin, event, margin.tables.term
        if event and event.kind == "point" and event.y in (margin.low, margin.high):
            side = margin.sign * (1 if event.y == margin.high else -1)
            if (ended := self.term.at_end(side)) is not None:
                self.event, self.term = None, ended

    def _moment(self, factors: Sequence[Factor]) -> Estimate:
        own = [factor for factor in factors if factor.form is None]
        if not own or self.event is None or self.event.kind not in ("point", "density"):
            return self._sized(factors)
        constant = math.prod(
            (f.offset + f.slope * self.event.y) ** f.power for f in own
        )  # Y is known
        others = [factor for factor in factors if factor.form is not None]
        return combined([(constant, self._moment(others) if others else Estimate(1.0, 0.0, 1.0))])

    def _sized(self, factors: Sequence[Factor]) -> Estimate:
        """Hold a product that can change sign to its factors' size, which a rough table gives."""
        if self.event is None:
            return sized(self._product, factors, self.rtol)
        if not any(factor.power % 2 for factor in factors):
            return self._product(factors)
        if self.term.noise and len(factors) == 1 and factors[0].power == 1:  # a square is too dear
            return self._product(factors, self.term.leeway / 100 + self.margin.spread / 10)
        squares = (self._product([f._replace(power=2)], 0.0, ROUGHLY) for f in factors)
        size = math.prod(
            max(x.value - x.error, 0.0) ** (f.power / 2) for x, f in zip(squares, factors)
        )
        return self._product(factors, size / 3 if size < math.inf else 0.0)

    @np.errstate(all="ignore")
    def _product(
        self, factors: Sequence[Factor], least: float = 0.0, rtol: float = 0.0
    ) -> Estimate:
        weights = np.array(
            [f.form.coefficients if f.form else f.slope * self.form.coefficients for f in factors]
        )
        offsets = np.array([f.offset - (f.form is None) * f.slope * self.location for f in factors])
        product = Product(weights, offsets, lattice(tuple(f.power for f in factors)))
        escapes = self.term.escapes(product)
        if wild := [each for each in escapes if not self._excludes(each)]:
            return self._infinite(wild)
        if self.event is None:
            return self._plain(product)
        # A moment that diverges on the other side cannot be had from the complement.
        side = -int(np.sign(escapes[0].amount)) if escapes else 0
        whole = Estimate(0.0, 0.0, 0.0) if escapes else self._plain(product)

        paces = np.abs(weights).max(axis=1) / np.abs(self.form.coefficients).max()

        def attempt(event: Functional) -> Estimate:
            table, factorial = event.table, product.grid.factorials[-1]
            scale, values, _ = self.term.spectrum(table.grid, product)
            tails = table.grid.tails(values[-1])
            noise = (
                float(np.exp(table.log_noise(scale, tails) - table.grid.tilt * event.u)) * factorial
            )
            far = abs(event.u * table.step) + table.plan.period
            far = float(np.prod((paces * far + np.abs(offsets)) ** product.powers))
            noise += table.plan.wrapped(event.u * table.step) * far / (1 + product.grid.order)
            size, periodic = np.abs(values[-1, 0]) * factorial + whole.scale, table.periodic(tails)
            plain, noise = (
                np.array(whole.value * event.is_complement),
                noise * (1 + product.grid.order),
            )
            value, error, usual = map(
                float, event.mean(event.of(scale, periodic) * factorial, plain, size, noise)
            )
            near = (
                each.limit(each.of(scale, periodic) * factorial, plain)
                for each in event.neighbours()
            )
            error += max((float(np.nan_to_num(doubt)) for _, doubt in near), default=0.0)
            error += whole.error * event.is_complement / event.masses[0]
            # On an atom a product may be exactly zero, so it is held to its plain mean.
            is_nothing = event.event.kind == "point" and abs(value) <= error
            return Estimate(value, error, max(usual, least, whole.scale * is_nothing))

        return self._climbed(attempt, rtol or self.rtol, side)

    def _plain(self, product: Product) -> Estimate:
        """Return a moment of the law itself. Its error is that of moving each factor a little."""
        series, bulk = self.term.spectrum(None, product).values[:, 0].real, self.margin.tables.bulk
        moments, grid = series * product.grid.factorials, product.grid
        means = np.abs(product.weights) @ np.abs(np.nan_to_num(self.term.means, posinf=0, neginf=0))
        slips = (bulk.error + 4 * EPSILON) * (means + np.abs(product.offsets)) + bulk.blur
        lower = np.abs(moments[::-1][grid.degrees == 1])[::-1] * np.array(product.powers)
        error = float(slips @ lower + grid.order * (bulk.error + 8 * EPSILON) * abs(moments[-1]))
        error += PLAIN_NOISE * self.term.noise * abs(moments[-1])
        return Estimate(
            float(moments[-1]), error if error == error else math.inf, abs(float(moments[-1]))
        )

    def _climbed(
        self, attempt: Callable[[Functional], Estimate], rtol: float, side: int = 0
    ) -> Estimate:
        """Return the best of the attempts on ever finer tables."""
        assert self.event is not None
        margin, event, found = self.margin, self.event, list[Estimate]()
        y = margin.sign * event.y
        if event.y in (margin.low, margin.high):  # look from just inside
            inwards = margin.sign if event.y == margin.low else -margin.sign
            near = NEAR_END if event.kind == "point" else 0.1
            y += inwards * max(near * margin.spread, 1e-3 * min(abs(y), margin.spread))
        if (ladder := margin.tables.ladder(y, side)) is not None:
            # A derivative magnifies the rounding of a fine grid, and a smooth one's shortest waves.
            is_fine = rtol < ROUGHLY and event.kind not in ("density", "slope")
            start = ladder.finest if is_fine else ladder.first
            if not event.is_tail or not start.grid.is_smooth:
                start = ladder.plain(ALWAYS * is_fine)
            climb = ladder.climb(start, rtol, SPECTRA)
            table: Table | None = climb.table
            while table is not None:
                if table.covers(table.snapped(np.array(margin.sign * event.y))):
                    last = attempt(Functional(table, event, margin.sign))
                    # A finer table may show atoms that the coarser ones all smoothed away.
                    found = [*(_beside(x, last) if table.is_rough else x for x in found), last]
                table = climb.after(min(map(Estimate.miss, found), default=math.inf))
        if not found:
            refuse("no grid suits this tail")
        return min(found, key=Estimate.miss)

    def _excludes(self, escape: Escape) -> bool:
        """Tell whether the event rules out a far tail."""
        if (event := self.event) is None:
            return False
        amount, is_tail = self.margin.sign * escape.amount, event.is_tail
        if amount == math.inf:
            return not is_tail
        is_below = amount == -math.inf or (self.margin.high == 0 and amount < event.y)
        return is_below or (not is_tail and self.margin.low == 0 and amount > event.y)

    def _infinite(self, escapes: list[Escape]) -> Estimate:
        if (signs := {each.sign for each in escapes}) not in ({1.0}, {-1.0}):
            raise DivergenceError("this moment diverges, with no one sign: the tails are too heavy")
        return Estimate(signs.pop() * math.inf, 0.0, math.inf)

    @np.errstate(all="ignore")
    def line_means(self, joint: Joint) -> Estimate:
        means, bulk = self.term.means, self.margin.tables.bulk
        if not np.isfinite(means).all():
            return super().line_means(joint)
        if self.event is None:
            return Estimate(means, (bulk.error + 16 * EPSILON) * np.abs(means), np.abs(means))

        def attempt(event: Functional) -> Estimate:
            grid = event.table.grid
            levels = self.term.line_means(
                grid,
                0.0,
                np.ones((1, grid.size), complex),
                partial(response, event.table, event.stencils),
            ).T
            found = event.mean(levels, means * event.is_complement, np.abs(means))
            # A line is held to the usual contribution, and to the differences of all lines, since
            # its own may vanish by chance.
            weights = np.abs(self.form.coefficients)
            usual = np.mean(weights * (np.abs(found.value) + np.abs(means)))
            scale = found.scale + np.where(weights > 0, usual / weights, np.abs(means) + usual / 10)
            shared = float(np.median(found.error / scale)) + event.doubt()
            return Estimate(found.value, found.error + shared * found.scale, scale)

        return self._climbed(attempt, self.rtol)


def _beside(coarser: Estimate, finer: Estimate) -> Estimate:
    return coarser._replace(error=np.fmax(coarser.error, np.abs(coarser.value - finer.value)))
