"""Books of claims on a plain lattice, from scipy's distributions alone: a check on both engines.

Each claim is shared between two points, which keeps its mean. The total's distribution function
comes from one damped FFT, and its stop-loss premium from that and the exact mean.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

DAMPING, PERIODS = 26.0, 4  # of what the FFT wraps around, over so many ranges
NODES, WEIGHTS = np.polynomial.legendre.leggauss(3)
DEPTHS = 10.0 ** -np.arange(0.5, 16, 0.5)


@dataclass(frozen=True, eq=False)
class Claims:
    """With some chance, the part from `low` to `high` of a scipy size, or one of listed amounts."""

    chance: float
    size: Any
    low: float = 0.0
    high: float = math.inf

    def _sf(self, x: Any) -> Any:
        return np.nan_to_num(self.size.sf(self.low + x))  # the inverse Gaussian's is NaN far out

    @cached_property
    def _marks(self) -> Any:
        """Points between which the survival function is smooth."""
        start, end = self.size.support()
        graded = self.size.median() * 1.3 ** -np.arange(100.0)
        marks = [
            self.size.isf(DEPTHS),
            self.size.ppf(DEPTHS),
            [start, end],
            start + graded,
            end - graded,
        ]
        return np.nan_to_num(np.concatenate(marks) - self.low, posinf=0.0)

    def moment(self, order: int, limit: float = math.inf) -> float:
        """Return a moment of the claim, limited."""
        if isinstance(self.size, np.ndarray):
            return float(np.mean(np.minimum(self.size, limit) ** order))
        if (limit := min(limit, self.high - self.low)) == math.inf:
            return self.size.mean() - replace(self, low=0.0).moment(1, self.low)
        edges = np.unique(np.clip([0, *self._marks, limit], 0, limit))
        x, weights = np.polynomial.legendre.leggauss(30)
        x = edges[:-1, None] + np.diff(edges)[:, None] * (1 + x) / 2
        return float(np.diff(edges) / 2 @ (order * x ** (order - 1) * self._sf(x) @ weights))

    def tails(self, step: float, cells: int) -> Any:
        """Return the mean of the survival function over each cell."""
        if isinstance(self.size, np.ndarray):
            places = np.minimum(self.size / step, cells)
            whole = np.bincount(below := places.astype(int), minlength=cells + 1)
            parts = np.bincount(below, places - below, cells + 1)
            return (len(places) - np.cumsum(whole) + parts)[:cells] / len(places)
        end = min(step * cells, self.high - self.low)
        edges = np.unique(
            np.clip(np.concatenate([step * np.arange(cells + 1), self._marks]), 0, end)
        )
        x = edges[:-1, None] + np.diff(edges)[:, None] * (1 + NODES) / 2
        return (
            np.bincount(
                (x[:, 1] / step).astype(int).clip(0, cells - 1),
                np.diff(edges) / 2 * (self._sf(x) @ WEIGHTS),
                cells,
            )
            / step
        )


class Book(NamedTuple):
    """A scipy count of claims."""

    counts: Any
    claims: Sequence[Claims]

    def moment(self, order: int, limit: float = math.inf) -> float:
        """Return a moment of one claim, limited."""
        return sum(each.chance * each.moment(order, limit) for each in self.claims)

    def log_generating(self, u: Any) -> Any:
        """Return ``log E (1 + u)^N``."""
        name, given = self.counts.dist.name, self.counts.args
        if name == "poisson":
            return given[0] * u
        if name in ("binom", "nbinom"):
            n, p = given
            trials, x = (n, p * u) if name == "binom" else (-n, -(1 - p) / p * u)
            return trials * (np.log1p(2 * x.real + abs(x) ** 2) / 2 + 1j * np.angle(1 + x))
        chances = self.counts.pmf(np.arange(self.counts.support()[1] + 1))
        return np.log(np.polynomial.polynomial.polyval(1 + u, chances))


def _risks(books: Sequence[Book], level: float, start: float, end: float, cells: int) -> Any:
    """Return VaR, ES, the variance that is added, and the share of the tail on a point by VaR."""
    step, size = (end - start) / cells, PERIODS * cells
    first, damping = math.floor(start / step), np.exp(-DAMPING / size * np.arange(size))
    z, logs, smear = -(DAMPING + 2j * np.pi * np.arange(size // 2 + 1)) / size, 0j, 0.0
    mean = 0.0
    for book in books:
        tails = sum(each.chance * each.tails(step, 2 * cells) for each in book.claims)
        logs = logs + book.log_generating(
            np.expm1(z) * np.fft.rfft(tails * damping[: 2 * cells], size)
        )
        # The lattice's own mean, since ES would multiply what its quadrature misses.
        beyond = book.moment(1) - book.moment(1, 2 * cells * step)
        mean += book.counts.mean() * (step * tails.sum() + beyond)
        smear += book.counts.mean() * (
            step**2 * tails @ (2 * np.arange(2 * cells) + 1) - book.moment(2, 2 * cells * step)
        )
    cdf = np.cumsum((np.fft.irfft(np.exp(logs - z * first)) / damping)[:cells])
    cell = int(np.argmax(cdf >= level))
    var = (first + cell) * step
    excess = mean - var + step * cdf[:cell].sum()
    within = (cdf[cell] - level) / (cdf[cell] - cdf[cell - 1]) - 0.5 if cell else 0.0
    atom = np.diff(cdf[max(cell - 3, 0) : cell + 3], prepend=cdf[max(cell - 4, 0)]).max()
    return var - step * within, var + excess / (1 - level), smear, min(atom / (1 - level), 2.0)


def shortfall(books: Sequence[Book], level: float, near: float, cells: int = 2**15) -> Any:
    """Return VaR and ES from three lattices, and their errors. `near` only sets the range."""
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        limit = near or max(book.moment(1) for book in books)
        means = [
            (book.counts.mean(), book.counts.var(), book.moment(1, limit), book.moment(2, limit))
            for book in books
        ]
        mean = sum(n * first for n, _, first, _ in means)
        deviation = math.sqrt(
            sum(n * second + max(v - n, 0) * first**2 for n, v, first, second in means)
        )
        start, end = max(mean - 12 * deviation, 0.0), limit + 0.3 * min(limit, 3 * deviation)
        sizes = [each.size for book in books for each in book.claims]
        if all(isinstance(x, np.ndarray) and not (x % 1).any() for x in sizes):
            end = start + 2.0 ** math.ceil(math.log2(end - start))  # so whole amounts are on points
        found = np.array([_risks(books, level, start, end, cells >> k) for k in range(3)])
    values, smears = found[:, :2], found[:, 2]
    ratio = smears[0] / (smears[1] - smears[0]) if smears[1] > 1.5 * smears[0] > 0 else 1 / 3
    changes, step = np.abs(np.diff(values, axis=0)), (end - start) / cells
    noise = 1e-12 * np.array([end, end / (1 - level)]) + 1e-15 * sum(
        n for n, *_ in means
    ) * deviation * 1e3 / (1 - level)
    doubts = (2 + ratio) * np.maximum(changes[0], changes[1] / 2) + noise
    doubts += step * np.array([2.0, found[0, 3]])
    return values[0] + ratio * (values[0] - values[1]), doubts
