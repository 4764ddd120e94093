"""Cubic splines between an amount and its normal score, with any steps and plateaus."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from tailforge_kernels._jit import inlined, kernel

from ..._base.types import EPSILON, Array
from ..._numerics import panels

FARTHEST = 13.5  # score, whose probability is 1e-41
GOAL = 1e-10  # for the error in an amount, against its size. It is eased in the far tails
MOST_PIECES = 40_000
BUCKETS = 4096  # into which a look-up first narrows its search

# At some amounts, and with or without an atom there: the density, and the tails above and below.
Law = Callable[[Array, bool], Array]


class Pieces(NamedTuple):
    """Each has a start and an end along the last axis. The slopes are those of amount by score."""

    scores: Array
    amounts: Array
    slopes: Array

    def inverse(self) -> Pieces:
        """Return the score as a function of the amount."""
        return Pieces(self.amounts, self.scores, 1 / self.slopes)

    @np.errstate(all="ignore")
    def roughness(self) -> float:
        """Return the largest relative jump in the slope or the amount, times φ, but for atoms."""
        scores, amounts, slopes = (x[self.amounts[:, 0] < self.amounts[:, 1]] for x in self)
        after, before = slopes[1:, 0], slopes[:-1, 1]
        jumps = np.fmin(
            np.where(after == before, 0.0, np.abs(after - before) / (after + before)), 1
        )
        jumps[~np.isclose(amounts[1:, 0], amounts[:-1, 1], 1e-4, 0)] = 1.0
        return float((jumps * np.exp(-(scores[1:, 0] ** 2) / 2)).max(initial=0.0))

    @np.errstate(all="ignore")
    def cubics(self) -> Array:
        """Return rows of a start, an inverse width and coefficients. No cubic overshoots."""
        widths, rises = np.diff(self.scores)[:, 0], np.diff(self.amounts)[:, 0]
        steep = np.nan_to_num(self.slopes * widths[:, None], nan=np.inf, posinf=np.inf)
        first, last = np.minimum(steep, 3 * rises[:, None]).T
        powers = first, 3 * rises - 2 * first - last, first + last - 2 * rises
        return np.column_stack([self.scores[:, 0], 1 / widths, self.amounts[:, 0], *powers])


def _scores(found: Array) -> Array:
    _, above, below = found
    return np.where(above < below, -special.ndtri(above), special.ndtri(below)).clip(
        -FARTHEST, FARTHEST
    )


@np.errstate(all="ignore")
def quantiles(law: Law, edges: Array, atoms: Array, scale: float) -> Pieces:
    """Return the amount as a function of its score. The law is smooth between the edges."""

    def pieces(spans: Array) -> Pieces:
        ends = law(spans[:, 0], False), law(spans[:, 1], True)
        scores, within = np.column_stack(list(map(_scores, ends))), np.diff(spans) * [1e-12, -1e-12]
        inside = np.where(
            spans + within == spans, np.nextafter(spans, spans[:, ::-1]), spans + within
        )
        densities = law(inside.ravel(), False)[0].reshape(-1, 2)
        return Pieces(scores, spans, np.exp(-(scores**2) / 2) / math.sqrt(2 * math.pi) / densities)

    def evaluate(spans: Array) -> Array:
        own, x = pieces(spans), spans @ [0.55, 0.45]
        start, inverse, *powers = own.cubics().T
        found = law(x, False)
        error = np.abs(np.polyval(powers[::-1], (_scores(found) - start) * inverse) - x)
        allowed = GOAL * (np.abs(x) + scale) * (1 + 1e-3 / np.cbrt(found[1:].min(axis=0)))
        is_wide = np.diff(own.scores)[:, 0] > 1e4 * EPSILON
        return np.vstack([own.scores.T, own.slopes.T, (error > allowed) & is_wide])

    def too_rough(found: panels.Refined) -> Array:
        return np.asarray((found.table[-1] > 0) & (found.evaluated < MOST_PIECES + len(edges)))

    spans, table = panels.refine(panels.between(edges), evaluate, too_rough).in_order()
    steps = np.column_stack([_scores(law(atoms, closed)) for closed in (True, False)])
    flat = steps, np.column_stack([atoms, atoms]), 0 * steps
    scores, amounts, slopes = map(np.vstack, zip((table[:2].T, spans, table[2:4].T), flat))
    order = np.lexsort(amounts.T[::-1])
    scores = np.maximum.accumulate(scores[order].ravel()).reshape(-1, 2)
    used = scores[:, 0] < scores[:, 1]
    return Pieces(scores[used], amounts[order][used], slopes[order][used])


class Splines(NamedTuple):
    """The cubics of several splines, and for each the first cubic of each bucket."""

    cubics: Array
    firsts: Array

    @classmethod
    def of(cls, parts: Sequence[Pieces]) -> Splines:
        """Put some side by side."""
        tables, keys = [part.cubics() for part in parts], np.linspace(-1, 1, BUCKETS + 1)
        with np.errstate(divide="ignore"):
            edges = 4 * keys / (1 - np.abs(keys))
        starts = np.cumsum([0, *map(len, tables)])
        firsts = [
            start + (np.searchsorted(own[:, 0], edges, "right") - 1).clip(0)
            for start, own in zip(starts, tables)
        ]
        return cls(np.vstack(tables), np.array(firsts))

    def at(self, spline: int, x: Array) -> Array:
        """Return one spline's values."""
        return _values(self.cubics, self.firsts, spline, np.ascontiguousarray(x, float))


@inlined
def evaluated(cubics: Array, firsts: Array, spline: int, x: float) -> tuple[float, float]:
    """Return a value and a slope. A spline is constant beyond its ends."""
    bucket = min(int((x / (4 + abs(x)) + 1) * (BUCKETS // 2)), BUCKETS - 1)
    low, high = firsts[spline, bucket], firsts[spline, bucket + 1]
    while low < high:
        middle = (low + high + 1) >> 1
        if cubics[middle, 0] <= x:
            low = middle
        else:
            high = middle - 1
    exact = (x - cubics[low, 0]) * cubics[low, 1]
    t, a, b, c = min(max(exact, 0.0), 1.0), cubics[low, 3], cubics[low, 4], cubics[low, 5]
    slope = (a + t * (2 * b + 3 * t * c)) * cubics[low, 1] if t == exact else 0.0
    return cubics[low, 2] + t * (a + t * (b + t * c)), slope


@kernel
def _values(cubics: Array, firsts: Array, spline: int, x: Array) -> Array:
    found = np.empty(len(x))
    for k in range(len(x)):
        found[k] = evaluated(cubics, firsts, spline, x[k])[0]
    return found
