"""Amounts that are each paid or not, independently once some factors are known."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np
from scipy import fft, sparse, special

from ..._base import jobs
from ..._base.caching import cached_property
from ..._base.types import EPSILON, Array
from ..._model.term import Draw, Escape, Grid, Product, Response, Spectrum, Tally, Term, Window
from ..._numerics.kernels.lattice import Lattice
from ..._numerics.kernels.series import Arithmetic, Series
from ..._numerics.linalg import serial_product
from .band import Band, folded, sharing, unfolded
from .bernoulli import CUMULANTS, DEAD, Level
from .draws import Listed
from .sums import Sum

CLASSES = 3  # of amounts for each factor e in size, from which the cgf is bounded
MOST_WORK, FEWEST_CELLS = 2**24, 2**13  # cells times nodes, which take about a second
CELLS_EACH, FIRST_CELLS = 3, 2**16  # that cost less than the amounts do, for each and in all
CROWD = -DEAD / 2  # amounts that are in doubt, below which no frequency can be dead
ALIKE = 0.05  # the difference in their scores within which obligors are planned for as one
NEAR_NODE = 0.25  # cells from a node of all levels, within which they all err alike
# Each amount's series is rounded at each term. A tilt may add this many to those that are paid.
SERIES_ROUNDINGS, TILTED = 32, 50
NEAREST = 1e-4  # of the largest amount, the least one that has a class of its own


class Factors(NamedTuple):
    """Given a node, an obligor's chance is Φ of the node times the `slopes` of its kind."""

    nodes: Array
    chances: Array  # of each node
    slopes: Array  # by factor and kind
    kinds: Array  # of each obligor
    means: Array  # each obligor's plain chance
    error: float  # relative, that the rule leaves in a probability
    outside: float  # the probability of the factors that it leaves out

    @classmethod
    def independent(cls, chances: Array) -> Factors:
        """Return the one node of obligors that share no factor."""
        distinct, kinds = np.unique(chances, return_inverse=True)
        scores = special.ndtri(distinct.clip(1e-300))[None]
        return cls(np.ones((1, 1)), np.ones(1), scores, kinds, chances, 16 * EPSILON, 0.0)


class Job(NamedTuple):
    """Groups of equal obligors on each level, and some nodes with their log-weights."""

    levels: list[Level]
    kinds: Array
    slopes: Array
    nodes: Array
    logs: Array

    def each(self) -> Iterator[tuple[float, Array, Array, Band | None]]:
        """Yield by node: its log-weight, the groups' chances and their rests, and any band."""
        for node, log in zip(self.nodes, self.logs.tolist()):
            chances, rests = (x[self.kinds] for x in _chances_at(serial_product(node, self.slopes)))
            is_crowded = serial_product(self.levels[0].rows[0], np.minimum(chances, rests)) > CROWD
            band = Band.of(self.levels[0], len(self.levels), chances, rests) if is_crowded else None
            yield log, chances, rests, band


def _chances_at(scores: Array) -> tuple[Array, Array]:
    """Return Φ and 1 − Φ, each to its own digits and above zero."""
    smaller = np.maximum(special.ndtr(-np.abs(scores)), 1e-300)
    return np.where(scores > 0, 1 - smaller, smaller), np.where(scores > 0, smaller, 1 - smaller)


def _at_ends(chances: Array, rests: Array, sides: Array) -> Array:
    """Return the log-probabilities of the least total and the greatest."""
    return np.asarray(np.log(chances) @ sides + np.log(rests) @ sides[:, ::-1])


def _spectra(job: Job, series: Lattice, offsets: Array) -> Array:
    def whole(log: float, factors: Array, logs: Array) -> Array:
        values = factors * np.exp(logs[0] + log)
        logs += series.linear(offsets)[:, None]
        logs[0] = 0.0
        return np.asarray(values * _exponential(logs, series))

    found = [np.zeros((series.size, len(x.roots) // 2 + 1), complex) for x in job.levels]
    exact, count = np.zeros(found[0].shape, complex), 0
    for log, chances, rests, band in job.each():
        if band:
            exact[:, band.live] += whole(log, *band.transform())
            count = max(count, len(band.live))
            continue
        logs = np.log(chances / rests), np.log(rests)
        for level, own in zip(job.levels, found):
            live, *parts = level.transform(*logs)
            own[:, live] += whole(log, *parts)
    for level, own, factor in zip(job.levels, found, sharing(job.levels, count) if count else []):
        own += folded(exact[:, :count] * factor, len(level.roots))
    return np.hstack(found)


def _chances(job: Job, events: list[Array], exact: Array) -> Array:
    """`events` are an event's spectrum on each level, and `exact` its weights on any band."""
    found = np.zeros((len(job.levels), len(job.kinds)))
    for log, chances, rests, band in job.each():
        if band:
            factors, series = band.transform()
            band.paid(factors * np.exp(series[0] + log) * exact[:, band.live], found)
            continue
        logs = np.log(chances / rests), np.log(rests)
        for level, own, event in zip(job.levels, found, events):
            live, factors, series = level.transform(*logs)
            own += level.chances(logs[0], live, factors * np.exp(series[0] + log) * event[live])
    return found


def _exponential(logs: Array, series: Lattice) -> Array:
    """Return that of a series without a constant term."""
    if series.order < 2:
        return np.vstack([np.ones(logs.shape[1]), *logs[1:]])
    own = Series(np.ascontiguousarray(logs, complex), np.zeros(logs.shape))
    return Arithmetic.on(series, logs.shape[1]).function("exp", own, 0.0).value


def _merged(factors: Factors) -> tuple[Array, Array]:
    """Return the slopes of fewer kinds, each the mean of like ones, and each obligor's kind."""
    steps = np.round(factors.slopes.T * np.abs(factors.nodes).max(axis=0) / ALIKE)
    keys, kinds = np.unique(steps @ [1, 1j][: len(factors.slopes)], return_inverse=True)
    if 2 * len(keys) > len(kinds):
        return factors.slopes, factors.kinds
    kinds = kinds[factors.kinds]
    sums = [np.bincount(kinds, row[factors.kinds]) for row in factors.slopes]
    return sums / np.bincount(kinds), kinds


class Obligors(Term):
    """Each line is its exposure or zero. None is sure to be paid."""

    indices, log_atoms = (math.inf, math.inf), 0.0

    def __init__(
        self, factors: Factors, exposures: Array, weights: Array, executor: Executor | None
    ) -> None:
        self.factors, self.exposures, self.executor = factors, exposures, executor
        self.lines, chances = len(weights), factors.means
        amounts = exposures * weights
        self.amounts = amounts = amounts * (chances > 0)
        self.low, self.high = math.fsum(amounts[amounts < 0]), math.fsum(amounts[amounts > 0])
        self.transforms = 2 + len(factors.nodes) // 2
        self.fewest_cells = min(CELLS_EACH * int(np.count_nonzero(amounts)), FIRST_CELLS)
        self.rate = float(chances @ (amounts != 0))
        shares = (
            chances * (amounts != 0) / self.rate
            if self.rate
            else np.full(self.lines, 1 / self.lines)
        )
        used = shares > 0
        self.draw = draw = Listed(amounts[used, None], shares[used], np.ones(1))
        draw.anchor = draw.floor = draw.ceiling = 0.0  # each obligor is clamped about zero
        draw.error, draw.outside = factors.error, factors.outside / (self.rate or 1.0)
        draw.roundings = SERIES_ROUNDINGS * min(int(np.count_nonzero(amounts)), TILTED)
        self._classify()

    def _classify(self) -> None:
        """Share the amounts among a few sizes, and find how many of each are paid at each node."""
        factors, amounts = self.factors, self.amounts
        top = np.abs(amounts).max() or 1.0
        ladder = top * np.geomspace(NEAREST, 1, math.ceil(-CLASSES * math.log(NEAREST)))
        sizes = np.unique(amounts)
        if len(sizes) > len(ladder):
            sizes = np.unique(np.clip([*-ladder, 0, *ladder], amounts.min(), amounts.max()))
        places = np.interp(amounts, sizes, np.arange(len(sizes)))
        slopes, kinds = _merged(factors)
        left, shape = places.astype(int), (len(sizes) + 1, slopes.shape[1])
        shares = np.append(1 + left - places, places - left)
        members = sparse.csr_array((shares, (np.append(left, left + 1), np.tile(kinds, 2))), shape)
        paid, ends, sides = [], [], self._sides(kinds)
        for nodes in np.array_split(factors.nodes, factors.nodes.size * shape[1] // 2**20 + 1):
            chances, rests = _chances_at(nodes @ slopes)
            paid.append(chances @ members[:-1].T)
            ends.append(_at_ends(chances, rests, sides))
        self.sizes, self.counts, self.paid = sizes, members[:-1].sum(axis=1), np.vstack(paid)
        self._ends = np.vstack(ends).T + np.log(factors.chances)  # the log-probability of each
        if kinds is not factors.kinds:  # the nodes that count are worked out for each kind
            is_used = self._ends > (1 + ALIKE) * self._ends.max(axis=1, keepdims=True) + DEAD
            sides = self._sides(factors.kinds)
            for k in np.flatnonzero(is_used.any(axis=0)):
                exact = _at_ends(*_chances_at(factors.nodes[k] @ factors.slopes), sides)
                self._ends[:, k] = exact + math.log(factors.chances[k])
        self.log_low, self.log_high = special.logsumexp(self._ends, 1).tolist()

    def _sides(self, kinds: Array) -> Array:
        """Count each kind's gains, and its losses."""
        return np.transpose([np.bincount(kinds, side * self.amounts > 0) for side in (-1, 1)])

    def swing(self, side: int, share: float) -> float:
        means, chances = side * self.paid @ self.sizes, self.factors.chances
        order = np.argsort(-means)
        return float(np.interp(share, np.cumsum(chances[order]), means[order]) - chances @ means)

    def draws(self, times: float = 1.0) -> Iterator[tuple[float, Draw]]:
        yield times * self.rate, self.draw

    @cached_property
    def means(self) -> Array:
        return self.exposures * self.factors.means

    def at_end(self, side: int) -> Term:
        """The lines that it holds are then certain, and the others see other odds on the nodes."""
        factors, weights = self.factors, special.softmax(self._ends[int(side > 0)])
        nodes, weights, nothing = factors.nodes[weights > 0], weights[weights > 0], 0 * self.amounts
        chances = np.asarray(
            sum(w * special.ndtr(x @ factors.slopes) for w, x in zip(weights, nodes))
        )
        means = chances[factors.kinds] * (factors.means > 0) * (self.amounts == 0)
        given = factors._replace(nodes=nodes, chances=weights, means=means)
        paid = Listed((self.exposures * (side * self.amounts > 0))[None], np.ones(1), nothing)
        return Sum(
            [Obligors(given, self.exposures, nothing, None), paid], [slice(None)] * 2, self.lines
        )

    def most_cells(self, period: float, budgets: float = 1.0) -> float:
        return budgets * max(MOST_WORK / len(self.factors.nodes), FEWEST_CELLS, self.fewest_cells)

    def escapes(self, product: Product) -> list[Escape]:
        return []

    def _clamped(self, amounts: Array, window: Window, unit: float = 0.0) -> Array:
        low, high = (min(window.reach, side) for side in (window.below, window.above))
        if unit:
            low, high = (unit * np.ceil(each / unit) for each in (low, high))
        return np.clip(amounts, -low, high)

    def sketch(self, window: Window) -> tuple[float, float]:
        sizes, chances = self._clamped(self.sizes, window), self.factors.chances
        means, variances = (
            self.paid @ sizes,
            (self.paid * (1 - self.paid / np.maximum(self.counts, 1e-300))) @ sizes**2,
        )
        mean = float(chances @ means)
        return mean, max(float(chances @ (variances + (means - mean) ** 2)), 0.0)

    @np.errstate(all="ignore")
    def _logs(self, tilt: float, window: Window) -> Array:
        """Bound the log of each node's part in the MGF."""
        shares = (self.paid / np.maximum(self.counts, 1e-300)).clip(0, 1)
        logs = np.logaddexp(
            np.log1p(-shares), np.log(shares) + tilt * self._clamped(self.sizes, window)
        )
        return np.asarray(logs @ self.counts + np.log(self.factors.chances))

    def cgf(self, tilts: Array, window: Window) -> Array:
        return np.array([np.logaddexp.reduce(self._logs(tilt, window)) for tilt in tilts.tolist()])

    def _job(self, grid: Grid, rows: Array, degrees: Array) -> tuple[Job, Array, float]:
        """Return all the work, each obligor's group in it, and the log of its scale."""
        factors = self.factors
        places = (
            self._clamped(self.amounts, grid.window, abs(grid.step) * grid.coarsest) / grid.step
        )
        places = np.where(np.abs(places - np.round(places)) < 1e-9, np.round(places), places)
        keys, groups = np.unique(places + 1j * factors.kinds, return_inverse=True)
        order = np.argsort(np.abs(keys.real), kind="stable")
        keys, groups = keys[order], np.argsort(order)[groups]
        rows = np.array([np.bincount(groups, row) for row in rows])
        roots = np.exp(-2j * np.pi * np.arange(grid.cells) / grid.cells)
        gains = np.exp(np.minimum(grid.tilt * keys.real, 300.0))
        levels = [
            Level(keys.real / 2**k, rows, degrees, grid.tilt * 2**k, roots[:: 2**k].copy(), gains)
            for k in range(grid.levels)
        ]
        logs = self._logs(grid.tilt / grid.step, grid.window)
        scale = float(np.logaddexp.reduce(logs))
        used = logs > scale + DEAD
        own = factors.nodes[used], np.log(factors.chances[used]) - scale
        return Job(levels, keys.imag.astype(int), factors.slopes, *own), groups, scale

    def _summed(self, function: Callable[..., Array], job: Job, *others: object) -> Array:
        def part(own: slice) -> tuple[object, ...]:
            return job._replace(nodes=job.nodes[own], logs=job.logs[own]), *others

        work = len(job.nodes) * (len(job.kinds) + len(job.levels[0].roots) / 4) / 4
        return np.asarray(sum(jobs.spread(function, part, len(job.nodes), work, self.executor)))

    def spectrum(self, grid: Grid | None, whole: Product) -> Spectrum:
        series, offsets, chances = whole.grid, whole.offsets, self.factors.means
        rows = series.exponential(whole.weights * self.exposures * (chances > 0))
        if grid is None:
            return Spectrum(
                0.0, self._plain(rows, offsets, series), Tally(0.0, 0.0, 0.0, np.zeros(1))
            )
        job, groups, scale = self._job(grid, rows, series.degrees)
        places = job.levels[0].places[groups]
        lost, shares = (
            self.amounts / grid.step - places,
            places / 2.0 ** np.arange(grid.levels)[:, None] % 1,
        )
        variances = (shares * (1 - shares)) @ chances * 4.0 ** np.arange(grid.levels)
        behind, ahead = (
            float(chances @ np.where(side * lost > 1e-6, side * lost, 0.0)) for side in (-1, 1)
        )
        # A likely amount is taken as paid and then given back, and is shared out both times.
        gaps = np.abs(places - grid.coarsest * np.round(places / grid.coarsest))
        stray = float(gaps[gaps < NEAR_NODE].sum())
        tally = Tally(float(chances @ places), behind, ahead, variances, stray)
        return Spectrum(scale, self._summed(_spectra, job, series, offsets), tally)

    def _plain(self, rows: Array, offsets: Array, series: Lattice) -> Array:
        factors = self.factors
        if series.order < 2:
            means = rows[1:] @ factors.means + series.linear(offsets)[1:]
            return np.append(1 + 0j, means)[:, None]
        kinds = np.array([np.bincount(factors.kinds, row, factors.slopes.shape[1]) for row in rows])
        held, logs = kinds[1:].any(axis=0), np.zeros((series.size, len(factors.nodes)))
        for k, node in enumerate(factors.nodes):
            chances = special.ndtr(node @ factors.slopes[:, held])
            powers = chances ** np.arange(series.order + 1)[:, None]
            logs[:, k] = (
                CUMULANTS[series.degrees, : series.order + 1] @ powers * kinds[:, held]
            ).sum(axis=1)
        logs += series.linear(offsets)[:, None]
        return np.asarray(_exponential(logs, series) @ factors.chances)[:, None] + 0j

    def line_means(self, grid: Grid, log_scale: float, rest: Array, event: Response) -> Array:
        job, groups, scale = self._job(grid, np.ones((1, self.lines)), np.zeros(1, int))
        tilted = event(log_scale + scale, rest, 0, grid.cells)[:, :-1] * np.exp(
            -grid.tilt * np.arange(grid.cells)
        )
        events = [fft.rfft(row[:: 2**k]).conj() for k, row in enumerate(tilted)]
        half = grid.cells // 2
        exact = [unfolded(event, grid.cells >> k, half) for k, event in enumerate(events)]
        found = self._summed(_chances, job, events, exact * sharing(job.levels, half))[:, groups]
        return np.asarray(found * self.exposures * (self.factors.means > 0))
