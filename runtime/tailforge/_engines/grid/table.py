"""The tail on one grid and its coarser levels, and its limit as the step vanishes.

All is in steps of the finest level, counted towards the plan's side: u is ``y / step``.
Probabilities are over ``exp(plan.level)``, so that none underflows.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable
from typing import NamedTuple, TypeVar, cast

import numpy as np
from scipy import fft

from tailforge_kernels._jit import kernel

from ..._base.caching import cached_property
from ..._base.types import EPSILON, Array
from ..._model.term import Product
from . import stencils
from .bins import ON_NODE
from .plan import STENCIL, UNSEEN, Layout, Plan
from .stencils import DENSITY, EXCESS, TAIL

NEIGHBOURS = np.array([0.0, -5.9, -2.3, 2.3, 5.9])  # where the levels' differences are sampled too
AROUND = np.linspace(-0.4, 0.4, 7)  # the plan's threshold, in its scale
SAFETY = 4.0  # on those differences
NOISE = 4.0  # standard deviations of rounding
COHERENT = 12.0  # the same on a lattice, where a few atoms round alike at many frequencies
RECENT = 4  # results that a table remembers

Result = TypeVar("Result")


class Reading(NamedTuple):
    """The tail, its density and its integral, a row each, and their errors."""

    value: Array
    error: Array


class Table:
    """`cells[level][k]` is the probability of passing the node ``first / 2^level + k``."""

    @np.errstate(all="ignore")
    def __init__(self, plan: Plan, layout: Layout) -> None:
        self.plan, (self.grid, self.segment, self.is_rough, self.is_kinked) = plan, layout
        grid, term = self.grid, plan.bulk.term
        self.step, self.is_exact = grid.step, grid.levels == 1
        limits = self.snapped(np.array([[plan.start, plan.end], [term.low, term.high]]))
        ends, support = np.sort(limits).tolist()
        margin = 1 if self.is_exact else (STENCIL + 2) * grid.coarsest // 2
        # Clamped draws may lie on an end of the plan's range, unless the support ends there too.
        self.range = (
            ends[0] + margin * (ends[0] > support[0]),
            ends[1] - margin * (ends[1] < support[1]),
        )
        own, spare = plan.y / self.step, STENCIL + 2
        self.range = min(self.range[0], own), max(self.range[1], own)
        self.first = grid.coarsest * (math.floor(self.range[0] / grid.coarsest) - spare)
        self.count = grid.coarsest * (math.ceil(self.range[1] / grid.coarsest) + spare) - self.first
        scale, (values,), self.tally = term.spectrum(grid, Product.empty(term.lines))
        self.cells, self.sums, tails = [], [], grid.tails(values)
        self._monotone, self._recent = dict[int, Array](), dict[Hashable, object]()
        self.rounding = 2 * plan.bulk.rounding + 2 * EPSILON * (abs(scale) + abs(plan.level))
        self._log_noise = self.log_noise(scale, tails)
        for level, periodic in enumerate(self.periodic(tails)):
            first, count = self.first >> level, self.count >> level
            rest = _beyond(periodic, (first + count) % len(periodic), grid.tilt * 2**level)
            cells = self.untilted(periodic, scale, level, first, count + 1)
            cells[-1] = rest * np.exp(scale - plan.level - grid.tilt * (self.first + self.count))
            self.cells.append(cells[:-1])
            self.sums.append(cells[::-1].cumsum()[::-1].copy())

    def periodic(self, tails: Array) -> list[Array]:
        """Return each level's tilted tail over one period, from its spectrum."""
        return [fft.irfft(tails[part]) for part in self.grid.slices]

    def untilted(self, periodic: Array, scale: float, level: int, first: int, count: int) -> Array:
        """Return some consecutive cells of a level."""
        start = scale - self.plan.level - self.grid.tilt * (first << level)
        return untilted(periodic, first % len(periodic), count, start, self.grid.tilt * 2**level)

    def log_noise(self, scale: float, tails: Array) -> float:
        """Bound the log of the noise in a tail at u = 0. Each frequency is rounded on its own."""
        finest = tails[self.grid.slices[0]].view(float)
        each = NOISE * self.plan.bulk.noise
        if self.is_exact:  # the tilt adds draws too, about as many as its cgf or Chernoff's bound
            each = COHERENT * (self.plan.bulk.noise + EPSILON * min(abs(scale), -self.plan.level))
        size = each * math.sqrt(finest @ finest) / self.grid.cells
        return float(scale - self.plan.level + np.log(size))

    def floor(self, u: Array) -> Array:
        """Bound the rounding, the aliasing and the clamping in the tail."""
        return np.asarray(self._noise(u) + self.plan.truncation(u * self.step))

    def _noise(self, u: Array) -> Array:
        return np.asarray(np.exp(np.minimum(self._log_noise - self.grid.tilt * u, 700.0)))

    def density_floor(self, floor: Array) -> Array:
        """Return what the floor of the tail implies for the density."""
        return 8 * self.rate * floor

    def covers(self, u: Array) -> Array:
        """Tell which points can be read."""
        return np.asarray((self.range[0] <= u) & (u <= self.range[1]))

    def snapped(self, y: Array) -> Array:
        """Return u. What is a node up to rounding is that node."""
        u, slack = y / self.step, 4 * EPSILON * abs(self.plan.bulk.term.location / self.step)
        nearest = np.rint(u)
        return np.where(
            np.abs(u - nearest) <= np.minimum(ON_NODE * np.abs(u) + slack, 0.1), nearest, u
        )

    @cached_property
    def _neville(self) -> tuple[Array, Array]:
        """The weights of the levels in the limit, and in the differences that bound its error.

        The variable is the variance that each level adds. That is the squared step where claims
        are smooth on its scale, and remains the leading error where they are not.
        """
        if self.grid.is_smooth:
            return np.array([1.0, 0.0]), np.array([[1.0, -1.0]])
        x = self.tally.variances
        if not (x[0] > 0 and (x[1:] > 1.8 * x[:-1]).all() and (x[1:] < 5 * x[:-1]).all()):
            x = 4.0 ** np.arange(len(x))
        columns = [np.eye(len(x))]
        for k in 1, 2:
            finer, coarser = columns[-1][:-1], columns[-1][1:]
            columns.append(finer + (finer - coarser) * (x[:-k] / (x[k:] - x[:-k]))[:, None])
        first, second = (np.diff(column, axis=0) for column in columns[1:])
        # Claims below one step add a variance that is linear in it, less their own. If they are of
        # several books, which an event weighs unequally, no level shows what that leaves.
        is_linear = len(self.plan.bulk.draws) > 1 and x[1] < 3 * x[0]
        unseen = np.diff(columns[0][:2], axis=0) * is_linear * (2 * x[0] - x[1]) / (x[1] - x[0])
        if self.is_rough:
            return columns[1][0], np.vstack([first * [[1], [1 / 2]], unseen / SAFETY])
        kinks = first * [[1 / 16], [1 / 128]] * self.is_kinked
        return columns[2][0], np.vstack([second, kinks, unseen / SAFETY])

    def extrapolated(self, levels: Array) -> tuple[Array, Array]:
        """Return the limit of values whose last axis runs over the levels, and its error."""
        if self.is_exact:
            return levels[..., 0], np.zeros(levels.shape[:-1])
        weights, differences = self._neville
        changes = levels - levels[..., :1]
        error = SAFETY * np.abs(changes @ differences.T).max(axis=-1)
        if self.grid.is_smooth or self.is_rough:
            return levels[..., 0] + changes @ weights, error
        # Beside a singular density the levels converge so slowly that the differences flatter.
        first, second, third = np.moveaxis(np.diff(changes), -1, 0)
        ratio = second / first
        is_slow = (ratio > 0.9) & (ratio < 1.5) & (np.abs(third / second - ratio) < 0.02)
        error = np.where(is_slow, error + 2 * np.abs(first) / np.maximum(ratio - 1, 1e-4), error)
        return levels[..., 0] + changes @ weights, error

    def _levels(self, u: Array, closed: bool) -> Array:
        """Return the three rows at each point, on each level."""
        if self.is_exact:
            own = u - self.first
            cell = (np.ceil(own) - 1 if closed else np.floor(own)).astype(int)
            tail = self.cells[0][cell]
            return np.array([tail, 0 * tail, self.sums[0][cell + 1] + tail * (cell + 1 - own)])[
                ..., None
            ]
        found = np.empty((3, len(u), len(self.cells)))
        for level, (cells, sums) in enumerate(zip(self.cells, self.sums)):
            segment = self.segment * (self.grid.coarsest >> level)
            stencils.read(cells, sums, self.first >> level, segment, u, closed, level, found)
        return found

    def limits(self, u: Array) -> Array:
        """Return the values of `read` alone, which cost far less than their errors."""
        return np.asarray(self._levels(u, False) @ self._neville[0])

    def read(self, u: Array, closed: bool = False) -> Reading:
        """Return the limits at some points, in the clamped law."""
        return self.recall(Table._read, u, closed)

    def recall(self, work: Callable[[Table, Array, bool], Result], x: Array, flag: bool) -> Result:
        """Do some work on this table. A search's last steps are asked for again by its answer."""
        if x.size > 1:
            return work(self, x, flag)
        if (found := self._recent.get(key := (work, x.tobytes(), flag))) is None:
            found = work(self, x, flag)
            self._recent = {key: found} | (self._recent if len(self._recent) < RECENT else {})
        return cast(Result, found)

    @np.errstate(all="ignore")
    def _read(self, u: Array, closed: bool) -> Reading:
        near = u[None] if self.is_exact else (u + NEIGHBOURS[:, None]).clip(*self.range)
        value, error = self.extrapolated(
            self._levels(near.ravel(), closed).reshape(3, len(near), len(u), -1)
        )
        value, error, bulk, step = value[:, 0], error.max(axis=1), self.plan.bulk, abs(self.step)
        truncation, (tail, density, excess) = self.plan.truncation(u * self.step), np.abs(value)
        floor = self._noise(u) + truncation
        # The draws' own errors change the probabilities, and move the total.
        shift = (bulk.blur + bulk.error * (abs(bulk.centre) + bulk.spread)) / step
        if not self.is_exact:
            shift += 4 * EPSILON * np.abs(u) + self.hidden / 2
        own = bulk.error + self.rounding
        if self.is_exact:  # with no density to be moved, each draw in the tail adds its error
            own += bulk.error * abs(self.plan.level) + shift * self.grid.tilt
        moved = shift * density if self.hidden else shift * density * (u != 0)
        error[TAIL] += 2 * floor + own * tail + moved
        error[DENSITY] += self.density_floor(floor) + density * (own + shift * self.grid.tilt)
        error[EXCESS] += (
            floor / self.grid.tilt
            + truncation * self.grid.cells
            + own * excess
            + (shift - self.hidden / 2) * tail
            + self.hidden**2 * density
        )
        return Reading(value, np.fmin(error, np.inf))

    @cached_property
    def is_resolved(self) -> bool:
        """Whether the step adds less than rounding and aliasing do to the tails that it is for."""
        u = np.clip((self.plan.y + self.plan.scale * AROUND) / self.step, *self.range)
        tail, error = self.extrapolated(self._levels(u, False)[TAIL])
        own = (self.rounding + self.plan.bulk.error) * np.abs(tail)
        return bool((error <= 2 * SAFETY * (self.floor(u) + own)).all())

    @cached_property
    def hidden(self) -> float:
        """The span of a lattice or of ripples that are too fine for the grid to show, in steps."""
        bulk, step = self.plan.bulk, abs(self.step)
        found = 0.0 if self.is_exact else bulk.ripple * (bulk.ripple < 4 * step)
        span = self.plan.spans.of_atoms
        if (self.is_rough or self.grid.is_smooth) and bulk.is_discrete and span < math.inf:
            found = max(found, span)
        return max(found / step, float(self.ripples[0]))

    @cached_property
    def ripples(self) -> Array:
        """The `Revivals.lengths` of those that it wipes out, in steps."""
        if not ((self.is_rough or self.grid.is_smooth) and self.plan.bulk.has_atoms):
            return np.zeros(2)
        shown, most = (
            (math.pi / UNSEEN, math.inf) if self.grid.is_smooth else (2 / self.smear, self.smear)
        )
        return np.minimum(self.plan.ripples(shown / abs(self.step)) / abs(self.step), 2 * most)

    @property
    def rate(self) -> float:
        """Roughly how fast the tail changes, from cell to cell."""
        return self.grid.tilt + 8 / self.count

    def has_atom(self, u: float) -> bool:
        """Tell whether the tail jumps at a point."""
        closed, beyond = (self.read(np.array([u]), each) for each in (True, False))
        return bool(
            closed.value[TAIL] - beyond.value[TAIL] > closed.error[TAIL] + beyond.error[TAIL]
        )

    def _falling(self, level: int) -> Array:
        """Return a level's cells, negated and made monotone, for searches."""
        if (found := self._monotone.get(level)) is None:
            # A smooth level overshoots around an atom at zero.
            zero, reach = -(self.first >> level), self.grid.width * self.grid.is_smooth
            found = self._monotone[level] = _monotone(self.cells[level], zero - reach, zero + reach)
        return found

    @property
    def smear(self) -> float:
        """The standard deviation by which sharing amounts between nodes moves a large total."""
        return math.sqrt(2 * abs(self.tally.variances[0]) + 0.25)

    def smeared(self, targets: Array) -> Array:
        """Bound what that does to ES at an atom, which may look alike on all levels."""
        cells = self.crossing(targets)[0][:, None] + np.arange(-2, 3)
        smaller = np.minimum(targets, math.exp(min(-self.plan.level, 700)) - targets)
        near = np.diff(self._falling(0)[cells.clip(0, self.count - 1)]).max(axis=1)
        return np.asarray(self.smear * np.minimum(near, 2 * smaller))

    def crossing(self, targets: Array, level: int = 0) -> tuple[Array, Array]:
        """Return a level's first cell that is at most each target, and the share of its node."""
        return _crossing(self._falling(level), np.asarray(targets, float))


BLOCK = 64  # cells whose exponentials come from one, by a table


@kernel
def untilted(periodic: Array, cell: int, count: int, start: float, tilt: float) -> Array:
    """Return some cells of a period from one on, times ``exp(start − tilt · k)``."""
    found, steps, factor = np.empty(count), np.exp(-tilt * np.arange(BLOCK)), 1.0
    for k in range(count):
        if k % BLOCK == 0:
            factor = math.exp(min(start - tilt * k, 700.0))
        found[k] = periodic[cell] * factor * steps[k % BLOCK]
        cell = cell + 1 if cell < len(periodic) - 1 else 0
    return found


@kernel
def _monotone(cells: Array, start: int, end: int) -> Array:
    """Return minus the greatest cell from each on. Those in a range are held between its ends."""
    found, greatest = np.empty(len(cells)), -math.inf
    start, end = min(max(start, 0), len(cells) - 1), min(max(end, 0), len(cells) - 1)
    for k in range(len(cells) - 1, -1, -1):
        own = min(max(cells[k], cells[end]), cells[start]) if start <= k < end else cells[k]
        greatest = np.maximum(greatest, own)
        found[k] = -greatest
    return found


@kernel
def _crossing(falling: Array, targets: Array) -> tuple[Array, Array]:
    cells, shares = np.empty(len(targets), np.int64), np.empty(len(targets))
    for k, target in enumerate(targets):
        low, high = 0, len(falling) - 1
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if -falling[middle] > target else (low, middle)
        share = (target + falling[high]) / (falling[high] - falling[low])
        cells[k], shares[k] = high, min(share, 1.0) if share > 0 else 0.0
    return cells, shares


def _beyond(periodic: Array, cell: int, tilt: float) -> float:
    """Sum the tail over one period from a cell on, in units of that cell's tilt."""
    return float(untilted(periodic, cell, min(len(periodic), int(45 / tilt) + 1), 0.0, tilt).sum())
