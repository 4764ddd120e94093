"""Chooses, for the tails near one threshold, the clamps, the tilt, the period and the step.

Single draws are clamped, so that the total has an MGF however heavy their tails. The grid is then
tilted towards the threshold, as a saddle point tilts a contour, and Chernoff's bound says how long
a period keeps the aliasing small.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from tailforge_kernels._jit import kernel

from ..._base.caching import cached_property
from ..._base.types import EPSILON, Array, Numbers
from ..._model.term import Draw, Grid, Window
from ..._numerics.budget import WEIGHTLESS
from ..._numerics.panels import distinct
from ..._numerics.quantile import LARGEST
from .bulk import Bulk

LEVELS, COARSEST, STENCIL = 4, 8, 7
TILTS = 2.0 ** (np.arange(-2, 50) / 4)  # over the width of the window
PROBES = np.linspace(-1, 1, 129)
SMOOTH_GOAL, ROUGH_GOAL = 1e-12, 1e-10  # for rounding and aliasing, against Chernoff's bound
FEW_CLAIMS = 30  # up to which atoms off the nodes limit the accuracy, so the rough goal will do
LATTICE_GOAL, SMALL_LATTICE = 1e-15, 2**13  # the same where the window has so few points
USABLE = 1e-4  # the same, up to which a table is kept
BOTH_WAYS = np.append(-TILTS[::-1], TILTS)
WIDER = 8, 2  # than a point's own, the scale that suits it; and among atoms, where cells are dear
SAFETY = 10.0  # on bounds that come from outlines
MARGIN = 1e3  # more on what wraps around from ahead, which moments weigh more heavily
# How far the clamps move out where both tails are heavy: for the full goal, and at the most.
AFFORDABLE, FARTHEST = 2.0**5, 2.0**11
FEWEST_CELLS, ALIGNED_CELLS, EXACT_CELLS, MOST_CELLS = 2**11, 2**16, 2**18, 2**22
# A smooth grid shares each amount among so many nodes, and may hide ripples of so many cells.
WIDTH, UNSEEN = 10, 4
CLEAR = 40  # its cells between y and an atom at zero or an end, and in four factors e of the tilt
FAINT = -25.0  # the log of ripples that need not show, against Chernoff's bound
# The cells that it starts with: if those are that faint, for one line and for more; and if unknown.
ONE_LINE, MORE_LINES, UNKNOWN = 2**11, 2**12, 2**15


class Layout(NamedTuple):
    """A grid, and how the law lies on it."""

    grid: Grid
    segment: int  # coarsest cells between the points where the tail may jump or bend, or 0
    is_rough: bool  # whether atoms lie between nodes, or too close together to be told apart
    is_kinked: bool  # whether kinks do


class Plan:
    """The tails of a term near y, on `side` if that is given, and else on the side that is best."""

    def __init__(self, bulk: Bulk, y: float, side: int = 0) -> None:
        self.bulk, self.y, term = bulk, y, bulk.term
        gaps = [max(abs(y - end), 1e-9 * abs(end), 1e-290) for end in (term.low, term.high)]
        if bulk.is_discrete and bulk.spans.of_atoms < math.inf:
            gaps = [max(gap, 4 * bulk.spans.of_atoms) for gap in gaps]
        self.scale = min(max(abs(y - bulk.centre), bulk.spread), *(2 * gap for gap in gaps))
        self.bottom, self.top = y - self.scale / 2, y + self.scale / 2
        self._clamp()
        spans = bulk.spans
        self.spans = (
            spans if spans.of_all * 2**22 > self.width * 8 else bulk.spans_within(self.window)
        )
        if bulk.heaviest(y, y)[1]:
            self.spans = self.spans._replace(of_likeliest=abs(y))
        self._tilt(side)

    @np.errstate(all="ignore")
    def _clamp(self) -> None:
        """Widen the clamps until a clamped draw is unlikely to be offset by the other draws."""
        bulk, term = self.bulk, self.bulk.term
        first = reach = max(self.top - bulk.centre, bulk.centre - self.bottom) + 5 * bulk.spread
        while True:
            sizes = np.array([reach, term.high - self.bottom, self.top - term.low]) + term.leeway
            if bulk.is_discrete and 1e-9 * first < (span := bulk.spans.of_atoms) < math.inf:
                sizes = span * np.ceil(sizes / span)  # as a grid on that lattice rounds the clamps
            self.window = Window(*sizes.tolist())
            self.width = min(self.window[:3])
            self.tilts = BOTH_WAYS / self.width
            self.cgf = np.fmin(term.cgf(self.tilts, self.window), np.inf).clip(-LARGEST)
            wanted = self.chernoff(point := np.array([self.y]))[0] + math.log(SMOOTH_GOAL)
            wanted += 3 * math.log(max(reach / first / AFFORDABLE, 1.0))  # the step grows too
            if self._clamping(point)[0] <= wanted or reach >= FARTHEST * first:
                return
            reach *= 1.5 if reach < 4 * first else 4

    def chernoff(self, y: Array, side: int = 0) -> Array:
        """Bound the log-probability beyond each y: on one side, or on the less likely."""
        used = slice(len(TILTS) * (side > 0), len(TILTS) * (1 + (side >= 0)))
        return _envelope(self.cgf[used], self.tilts[used], y, 0.0)

    def _clamping(self, y: Array) -> Array:
        """Bound the log-probability that clamping carries the total across y."""
        bulk, term, found = self.bulk, self.bulk.term, np.full(len(y), -np.inf)
        reach = self.window.reach - term.leeway
        for side, limit, end in (1, self.top, term.low), (-1, self.bottom, term.high):
            if rate := bulk.clamped(side, self.window.reach):
                # The cgf has a usual draw in its place, which the other clamp may have moved.
                beyond = reach - max(side * self._moved(draw) for _, draw in bulk.draws)
                offset = np.logaddexp(
                    self.chernoff(y - side * min(beyond, reach), -side),
                    np.log(bulk.clamped(-side, reach)),
                )
                offset[side * (y - end) < reach] = -np.inf
                found = np.logaddexp(found, math.log(2 * rate) + offset)
            if math.isfinite(end) and self._is_cut_short(side):
                found[side * (y - limit) > 0] = 0.0
        return found

    def _moved(self, draw: Draw) -> float:
        """Return how far clamping moves a draw's anchor."""
        low, high = draw.clamps(self.window)
        usual = min(max(draw.anchor, draw.extent[0]), draw.extent[1])
        return min(max(usual, low), high) - usual

    def _is_cut_short(self, side: int) -> bool:
        """Tell whether the distance from the other end of the support clamps any draw."""
        free = self.window._replace(**{"above" if side > 0 else "below": math.inf})
        return any(x.clamps(self.window) != x.clamps(free) for _, x in self.bulk.draws)

    @np.errstate(all="ignore")
    def _tilt(self, side: int) -> None:
        """Take the shortest period among the tilts that keep the rounding small."""
        bulk, y, tilts = self.bulk, self.y, self.tilts
        is_rough = bulk.term.log_atoms > -FEW_CLAIMS and self.spans.of_atoms * 2**18 < self.width
        is_rough &= bulk.rounding < FEW_CLAIMS * EPSILON
        is_rough |= bulk.smoothing < (1e-4 * bulk.ripple) ** 2
        is_cheap = bulk.is_discrete and self.spans.of_atoms * SMALL_LATTICE > self.width
        self.is_rough = is_rough and not is_cheap
        self.goal = math.log(LATTICE_GOAL if is_cheap else ROUGH_GOAL if is_rough else SMOOTH_GOAL)
        heights, noise = self.cgf - tilts * y, math.log(bulk.rounding + bulk.term.noise)
        self.level = min(float(heights[side * tilts >= 0].min()), 0.0)
        rooms = float(y - bulk.term.low), float(bulk.term.high - y)
        k, self.period = _cheapest(
            heights, tilts, side, self.level + self.goal, noise, rooms, float(self.scale)
        )
        self.tilt, self._peak = float(tilts[k]), float(self.cgf[k])
        self.side, self.is_usable = 1 if self.tilt > 0 else -1, self.period < math.inf
        if self.is_usable:
            self._survey(k, side)

    def _survey(self, k: int, side: int) -> None:
        """Bound the errors around y under the k-th tilt, and find where they are small."""
        bulk, y, tilts = self.bulk, self.y, self.tilts
        probes = np.concatenate([self.period * PROBES, self.scale * PROBES[::8]]) + y
        self._probes = probes = distinct(probes.clip(bulk.term.low, bulk.term.high))
        steeper = slice(k + 1, None) if self.side > 0 else slice(k)
        moved = self.cgf[steeper] - np.abs(tilts[steeper] - self.tilt) * self.period
        end = bulk.term.high if self.side > 0 else bulk.term.low
        self._ahead = moved, tilts[steeper], float(end - self.side * self.period), self.side
        peaks = self._peak - self.tilt * probes
        errors = np.logaddexp(self._clamping(probes), peaks + np.log(bulk.term.noise))
        errors = np.logaddexp(errors, -abs(self.tilt) * self.period)
        self._errors, self._asked = np.logaddexp(errors, self._unresolved(probes)), side
        self._with_rounding = np.logaddexp(errors, peaks + math.log(bulk.rounding))
        quality = self.quality(probes)
        self._own = own = float(np.interp(y, probes, quality))
        bad = probes[quality > max(math.log(USABLE), own + 5)]
        self.start = float(probes[probes > bad[bad < y].max(initial=-np.inf)].min(initial=y))
        self.end = float(probes[probes < bad[bad > y].min(initial=np.inf)].max(initial=y))

    def _unresolved(self, y: Array) -> Numbers:
        """Bound the log-probability in a tail that rests on what lies beyond the draws' tables.

        An end that is clamped needs no shape, and one on the other side has only its share.
        """
        ahead, behind = self.bulk.outside, 0.0
        for times, draw in self.bulk.draws:
            for side, start, mass in draw.open_ends:
                if side != self.side:
                    behind += times * mass
                elif side * start <= side * draw.clamps(self.window)[side > 0]:
                    ahead += times * mass
        if not behind:
            return float(np.log(ahead))
        return np.logaddexp(np.log(ahead), math.log(behind) + self.chernoff(y, self.side))

    @np.errstate(invalid="ignore")
    def quality(self, y: Array) -> Array:
        """Return the log of the error that a table would have, against Chernoff's bound."""
        logs = _aliased(np.interp(y, self._probes, self._with_rounding), y, *self._ahead)
        return np.asarray(logs - self.chernoff(y, self._asked))

    def truncation(self, y: Array) -> Array:
        """Bound what aliasing and clamping add to a probability, over ``exp(level)``."""
        logs = _aliased(np.interp(y, self._probes, self._errors), y, *self._ahead)
        return np.asarray(np.exp(np.minimum(logs - self.level, 700.0)))

    def wrapped(self, y: float) -> float:
        """Bound the part of that which comes from a period farther out, where moments are large."""
        (log,) = _aliased(np.array([-np.inf]), np.array([y]), *self._ahead)
        return math.exp(min(log - self.level, 700.0)) / SAFETY

    def suits(self, y: Array) -> Array:
        """Tell where a plan of its own would be no better. One that says nothing suits no other."""
        bulk, term = self.bulk, self.bulk.term
        scales = np.minimum(
            np.maximum(np.abs(y - bulk.centre), bulk.spread),
            2 * np.minimum(y - term.low, term.high - y),
        )
        is_fine = self.quality(y) < min(max(self._own, self.goal) + 3, 0)
        is_fine &= WIDER[bool(self.is_rough)] * scales >= self.scale
        return np.asarray(is_fine & (self.start <= y) & (y <= self.end) | (y == self.y))

    @property
    def most(self) -> int:
        """The cells that it can afford."""
        return int(max(min(self.bulk.term.most_cells(self.period), MOST_CELLS), FEWEST_CELLS))

    @property
    def fewest(self) -> int:
        """The cells that keep the stencils at y within the clamps, and let narrow modes show."""
        needed = 3 * STENCIL * COARSEST * self.period / self.scale
        needed = max(needed, min(8 * self.period / (self.bulk.ripple or math.inf), 2**20))
        needed = max(needed, self.bulk.term.fewest_cells)
        return int(max(FEWEST_CELLS, 2 ** math.ceil(math.log2(needed))))

    @np.errstate(all="ignore")
    def _is_faint(self, length: float) -> bool:
        """Tell whether the claims' densities wipe out ripples of this length, and shorter ones."""
        window = self.window._replace(frequency=np.pi / np.float64(length).clip(1e-150))
        heights = self.bulk.term.cgf(self.tilts, window) - self.tilts * self.y
        return bool(np.fmin.reduce(heights) < self.level + FAINT)

    @cached_property
    def smooth_cells(self) -> int:
        """The cells of a first smooth grid, or zero if atoms or kinks near y call for nodes."""
        bulk, (both, atoms, likeliest) = self.bulk, self.spans
        cells = max(ONE_LINE if bulk.term.lines == 1 else MORE_LINES, self.fewest // 4)
        gap = min(abs(self.y - x) for x in (0.0, bulk.term.low, bulk.term.high))
        gap = gap if bulk.term.log_atoms > WEIGHTLESS else math.inf
        if not bulk.term.is_binned or CLEAR * self.period / cells > min(gap, 4 / abs(self.tilt)):
            return 0
        grain = max(draw.grain(self.window) for _, draw in bulk.draws)
        if (both == math.inf and not grain) or self._is_faint(
            min(grain, UNSEEN * self.period / cells)
        ):
            return cells
        span = max(atoms if atoms < math.inf else 0.0, likeliest)
        is_even = span * MOST_CELLS < self.period or self._is_faint(span)
        has_many = bulk.rounding > FEW_CLAIMS * EPSILON and not bulk.ripple
        return max(UNKNOWN, cells) if is_even and has_many else 0

    @np.errstate(all="ignore")
    def ripples(self, frequency: float) -> Array:
        """Return the `Revivals.lengths` near y, as far as the claims with a density leave them."""
        bulk, term = self.bulk, self.bulk.term
        part = (
            min(abs(np.float64(self.y) / bulk.centre), 1.0) if 0 in (term.low, term.high) else 1.0
        )
        if not (lengths := bulk.revivals.lengths(frequency, part)).any():
            return lengths
        lowest = bulk.revivals.frequencies[bulk.revivals.frequencies >= frequency][0]
        (damping,) = term.cgf(np.zeros(1), self.window._replace(frequency=lowest))
        return lengths * math.exp(min(part * damping, 0.0))

    def smooth(self, cells: int) -> Layout:
        """Return a grid that keeps each amount's moments, and a coarser one to check it."""
        return Layout(self._grid(self.period / cells, 2, WIDTH), 0, False, False)

    def layout(self, cells: int) -> Layout:
        """Return a grid of about so many cells, or more if that puts the atoms on nodes."""
        step, (both, atoms, likeliest) = self.period / cells, self.spans
        has_atoms = self.bulk.term.log_atoms > WEIGHTLESS
        if (
            self.bulk.is_discrete
            and atoms * max(4 * cells, EXACT_CELLS) >= self.period
            and atoms * self.most >= self.period
        ):
            step = min(atoms, self.period / 16)
            step = atoms / math.ceil(atoms / step) if atoms < math.inf else step
            return Layout(self._grid(step, 1), 0, False, False)
        most = min(max(2 * cells, ALIGNED_CELLS), self.most)
        for span in both, atoms, likeliest:
            if span == math.inf:
                return Layout(self._grid(step, LEVELS), 0, False, span != both)
            for least in (STENCIL, 1) if has_atoms else (1,):
                if span / COARSEST / least * most >= self.period:
                    count = max(math.ceil(span / COARSEST / step), least)
                    is_rough = span not in (both, atoms) or (
                        has_atoms and count < STENCIL and atoms < math.inf
                    )
                    grid = self._grid(span / COARSEST / count, LEVELS)
                    return Layout(
                        grid,
                        count * (STENCIL <= count < 2**50),
                        is_rough,
                        span != both or count < STENCIL,
                    )
        return Layout(self._grid(step, LEVELS), 0, True, True)

    def _grid(self, step: float, levels: int, width: int = 2) -> Grid:
        unit = 2**levels
        cells = unit * fft.next_fast_len(math.ceil(self.period / step / unit), real=True)
        return Grid(self.side * step, cells, levels, abs(self.tilt) * step, self.window, width)


@kernel
def _envelope(cgf: Array, tilts: Array, y: Array, most: float) -> Array:
    """Return the least of Chernoff's bounds at each y."""
    found = np.full(len(y), most)
    for j in range(len(tilts)):
        for k in range(len(y)):
            bound = cgf[j] - y[k] * tilts[j]
            found[k] = bound if bound < found[k] else found[k]
    return found


@kernel
def _aliased(logs: Array, y: Array, cgf: Array, tilts: Array, last: float, side: int) -> Array:
    """Add to some log-errors what wraps around from a period ahead, up to the `last` y with any.

    That may fall off a cliff between probes, so it is not interpolated.
    """
    ahead = _envelope(cgf, tilts, y, math.inf)
    for k in range(len(y)):
        if not side * (y[k] - last) > 0:
            logs[k] = np.logaddexp(logs[k], ahead[k] + math.log(SAFETY))
    return logs


@kernel
def _cheapest(
    heights: Array,
    tilts: Array,
    side: int,
    goal: float,
    noise: float,
    rooms: tuple[float, float],
    scale: float,
) -> tuple[int, float]:
    """Return the best tilt's place and its period, which is infinite if no tilt will do.

    `heights` are Chernoff's bounds, and they, the goal and the noise are logs. `rooms` are the
    distances to the ends of the support.
    """
    wanted, best, least = goal - math.log(SAFETY), (0, math.inf), math.inf
    for k, tilt in enumerate(tilts):
        ahead = rooms[int(tilt > 0)] + scale
        for j in range(k + 1, len(tilts)) if tilt > 0 else range(k):  # a steeper tilt bounds it
            ahead = min(ahead, (heights[j] - wanted + math.log(MARGIN)) / abs(tilts[j] - tilt))
        period = max((math.log(SAFETY) - wanted) / abs(tilt), ahead, 2 * scale)
        # More rounding is accepted where the goal would take a far longer period.
        cost = math.log(period) + max(heights[k] + noise - goal, 0.0) / 4
        is_better = cost <= least if tilt < 0 else cost < least  # of equals, the gentlest
        if side * tilt >= 0 and heights[k] < math.inf and is_better:
            best, least = (k, period), cost
    return best
