"""The density and the tails of an amount that is one of several functions of tabulated amounts."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._base.types import Array
from .amounts import Amount
from .continuation import continued
from .profile import Profile

MOST_EDGES = 2000  # of panels, besides atoms and corners
STALLED = 0.1  # the fall from one pair of terms to the next at which a series may be mere noise
CONTINUED_TO = 1e-42  # the probability to which tails are continued, beyond any that is asked for


class Slope(NamedTuple):
    """Part of a claim, which is ``value + slope · (ξ − at)`` for ξ from `start` to `end`."""

    chance: float
    profile: Profile
    start: float
    end: float
    at: float
    value: float
    slope: float

    def amounts(self, x: Array) -> Array:
        """Return the claim at some ξ."""
        return self.value + self.slope * (np.clip(x, self.start, self.end) - self.at)

    def kinks(self) -> Array:
        """Return the amounts at which its density may jump."""
        profile = self.profile
        ends = [x for x in (self.start, self.end) if x in profile.support or x not in profile.span]
        return self.amounts(np.array([*ends, *profile.kinks]))

    def misfit(self, y: Array) -> Array:
        """Return the size of the next terms in its density's series at some amounts."""
        x, series = self.at + (y - self.value) / self.slope, self.profile.series
        panels = (self.profile.edges.searchsorted(x, "right") - 1).clip(0, len(series) - 1)
        earlier, last = np.abs(series[panels, -4:]).reshape(-1, 2, 2).sum(axis=2).T
        found = last * np.fmin(last / earlier / STALLED, 1.0) * (self.start <= x) * (x <= self.end)
        return np.asarray(self.chance * found / abs(self.slope))

    def law(self, y: Array) -> Array:
        """Return its density at some amounts, and its masses above and below them."""
        x, (first, last) = self.at + (y - self.value) / self.slope, self.profile.span
        points = np.append(np.clip(x, self.start, self.end), [self.start, self.end])
        density, above, below = self.profile.at(points)
        density = density[:-2] * (self.start <= x) * (x <= self.end) / abs(self.slope)
        masses = (
            above[:-2] - above[-1] * (self.end < last),
            below[:-2] - below[-2] * (self.start > first),
        )
        return self.chance * np.array([density, *np.abs(masses[:: 1 if self.slope > 0 else -1])])


class Pooled:
    """Atoms in order, and parts with a density."""

    def __init__(self, amounts: Sequence[Amount]) -> None:
        self.slopes, atoms, self.index = list[Slope](), [], math.inf
        for chance, table, shapes in amounts:
            profile = continued(table, CONTINUED_TO)
            own = shapes._replace(breaks=shapes.breaks - profile.origin)
            atoms.append((own(profile.points)[0], chance * profile.chances))
            for piece, start, end in own.pieces(*profile.span):
                at, slope = min(max(0.0, start), end), float(own.slopes[0, piece])
                value = own.on_piece(piece, at)
                if slope:
                    self.slopes.append(Slope(chance, profile, start, end, at, value[0], slope))
                else:
                    mass = profile.moments(*profile.widened(start, end), start, 0)
                    atoms.append((value, chance * mass))
            self.index = min(
                self.index, profile.ends[1].tail_index if own.slopes[0, -1] else np.inf
            )
        values, chances = np.hstack(atoms)
        self.points, places = np.unique(values, return_inverse=True)
        self.chances = np.bincount(places, chances)
        self._later = np.append(np.cumsum(self.chances[::-1])[::-1], 0.0)
        self._earlier = np.append(0.0, np.cumsum(self.chances))
        ends = [x.shapes(x.profile.origin + np.array(x.profile.support))[0] for x in amounts]
        self.corners = np.concatenate(
            [[], *(x.amounts(np.array([x.start, x.end, *x.profile.kinks])) for x in self.slopes)]
        )
        known = np.concatenate([*ends, self.points, self.corners])
        self.low, self.high = float(known.min()), float(known.max())

    def law(self, y: Array, closed: bool = False) -> Array:
        """Return the density, the probability above some amounts or from them on, and the rest."""
        found = sum((each.law(y) for each in self.slopes), np.zeros((3, len(y))))
        places = np.searchsorted(self.points, y, "left" if closed else "right")
        found[1:] = np.minimum(
            found[1:] + np.array([self._later[places], self._earlier[places]]), 1.0
        )
        return found

    def edges(self) -> Array:
        """Return amounts between which the law is smooth."""
        edges = np.unique(np.concatenate([[], *(x.amounts(x.profile.edges) for x in self.slopes)]))
        return np.unique(
            np.concatenate([edges[:: len(edges) // MOST_EDGES + 1], self.corners, self.points])
        )
