"""Simulated totals of some books, at a cost that does not grow with their many small claims."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from tailforge_kernels._jit import kernel

from ..._base.types import Array
from .books import Book, quadrature

DRAWS = 3e7  # of claims, which take a second or two
FEWEST_YEARS, MOST_YEARS = 2**15, 2**20
# A claim that is passed r times a year is drawn BOOST / √r times too often, and its year is weighed
# down for that. This adds a third of a claim a year, and fills the tail.
BOOST = 0.6
POINTS = 2**17  # that stand in for a claim, so close together that no simulation can tell
GROUPS = 16  # of small claims, twice over: in even steps, and in even ratios
POOLED = 4 * GROUPS  # small claims a year, from which on it is cheaper to count them by group


class Claims:
    """A book's claims as points. Those that reach no line but the first are small."""

    def __init__(self, book: Book) -> None:
        panels = sum(len(each.profile.series) for each in book.claims)
        splits = max(POINTS // (4 * panels + 1), 2)
        points = [quadrature(each, np.empty(0), splits) for each in book.claims]
        lines, masses = (np.concatenate(each, axis=-1) for each in zip(*points))
        order = np.flatnonzero(masses > 0)[np.argsort(-lines[0, masses > 0])]
        lines, masses = lines[:, order], masses[order] / masses[order].sum()
        rates = max(book.counts.usual, 1.0) * np.cumsum(masses)
        boosts = np.maximum(BOOST / np.sqrt(rates + 1e-12), 1.0)
        self.log_mean_boost, masses = math.log(masses @ boosts), masses * boosts / (masses @ boosts)
        is_small = ~lines[1:].any(axis=0) & (lines[0] >= 0) & (boosts == 1)
        is_small &= book.counts.usual * masses[is_small].sum() > POOLED
        self.counts, self.share = (
            book.counts,
            min(float(masses[is_small].sum() / masses.sum()), 1.0),
        )
        self.rows = np.ascontiguousarray(np.vstack([lines, -np.log(boosts)]).T[~is_small])
        self.below = np.cumsum(masses[~is_small])
        self.below /= self.below[-1:]
        self.guide = np.searchsorted(self.below, np.arange(POINTS) / POINTS)
        self.cost = book.counts.usual * (1 - self.share) + POOLED * bool(self.share)
        self.amounts, self.chances = _grouped(lines[0, is_small], masses[is_small])

    def totals(self, years: int, rng: np.random.Generator) -> Array:
        """Draw the lines' totals, and in a last column the log of each year's weight."""
        counts = self.counts.sample(years, rng)
        small = rng.binomial(counts, self.share)
        large = np.asarray(counts - small, np.int64)
        found = np.zeros((years, self.rows.shape[1]))
        _add_claims(found, large, rng.random(large.sum()), self.rows, self.below, self.guide)
        found[:, -1] += counts * self.log_mean_boost
        if self.share:
            found[:, 0] += rng.multinomial(small, self.chances) @ self.amounts
        return found


@kernel
def _add_claims(
    totals: Array, counts: Array, uniforms: Array, rows: Array, below: Array, guide: Array
) -> None:
    """Add each year's claims to its totals. `guide` is where each search of `below` starts."""
    drawn = 0
    for year in range(len(counts)):
        for _ in range(counts[year]):
            point = guide[int(uniforms[drawn] * len(guide))]
            while below[point] < uniforms[drawn]:
                point += 1
            for column in range(rows.shape[1]):
                totals[year, column] += rows[point, column]
            drawn += 1


def _grouped(amounts: Array, masses: Array) -> tuple[Array, Array]:
    """Stand in for each group of amounts by two, which keep its mean and its variance."""
    if not len(amounts):
        return amounts, masses
    steps = np.arange(1, GROUPS) / GROUPS
    edges = amounts.max() * np.union1d(steps, 1e-4**steps)
    groups = np.unique(np.searchsorted(edges, amounts), return_inverse=True)[1]
    chances = np.bincount(groups, masses)
    means = np.bincount(groups, masses * amounts) / chances
    deviations = np.sqrt(np.bincount(groups, masses * (amounts - means[groups]) ** 2) / chances)
    return np.append(means - deviations, means + deviations), np.tile(
        chances / chances.sum() / 2, 2
    )


def years_of(
    books: Sequence[Book], batches: int, effort: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Return the lines' totals in as many years as can be afforded, and the years' weights."""
    claims = list(map(Claims, books))
    years = np.clip(DRAWS / (1 + sum(each.cost for each in claims)), FEWEST_YEARS, MOST_YEARS)
    years = min(effort * years, 4 * MOST_YEARS)
    size = int(years) // batches
    found = np.vstack([sum(each.totals(size, rng) for each in claims) for _ in range(batches)])
    return found[:, :-1], np.exp(found[:, -1])
