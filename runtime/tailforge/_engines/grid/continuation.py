"""A profile's power tails as further panels, for engines that read the panels alone."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._base.types import Array
from ..._numerics import chebyshev, panels
from .amounts import Amount
from .densities import FALL, RATIO
from .profile import End, Profile

LONGEST = 1e100  # times the last panel's distance from the centre, so that squares stay finite


def _further(profile: Profile, side: int, depth: float) -> tuple[Array, Array, End]:
    """Return the edges and series beyond one end, in rising order, and what is left after them."""
    end, reach = profile.ends[side], profile.span[side] - profile.centre
    if not (end.mass > depth and end.power < math.inf and reach):
        return np.empty(0), profile.series[:0], end
    room = min((profile.support[side] - profile.centre) / reach, LONGEST)
    length = min(math.log(end.mass / depth) / end.power, math.log(room))
    count = math.ceil(length / min(math.log(RATIO), FALL / (end.power + 1)))
    ratios = np.exp(np.linspace(0.0, length, count + 1))[:: 1 if side else -1]
    densities = chebyshev.nodes(panels.between(ratios)) ** -(end.power + 1)
    return (
        profile.centre + reach * (ratios[1:] if side else ratios[:-1]),
        end.mass * end.power / abs(reach) * densities @ chebyshev.TO_SERIES.T,
        end._replace(mass=end.mass * math.exp(-end.power * length)),
    )


def continued(profile: Profile, depth: float) -> Profile:
    """Return the same law, with panels as far as the probability `depth`."""
    if not len(profile.series):
        return profile
    (earlier, first, lower), (later, last, upper) = (_further(profile, k, depth) for k in (0, 1))
    return replace(
        profile,
        edges=np.concatenate([earlier, profile.edges, later]),
        series=np.vstack([first, profile.series, last]),
        ends=(lower, upper),
    )


def untabulated(amounts: Sequence[Amount], order: int, side: int) -> float:
    """Bound the error that its far tail on one side, −1 or 1, puts into a moment of one line.

    Order zero gives the probability beyond the panels. A moment that diverges has no error.
    """
    found = 0.0
    for chance, profile, shapes in amounts:
        for k, outwards in (0, -1), (-1, 1):
            end, edge = profile.ends[k], profile.span[k]
            later = np.searchsorted(shapes.breaks - profile.origin, edge)
            slopes = shapes.slopes[0, later:] if k else shapes.slopes[0, : later + 1]
            slope = float((side * outwards * slopes).max())
            if not (slope > 0 and end.mass and order < end.tail_index):
                continue
            if order >= end.power:
                return math.inf
            reach = abs(edge - profile.centre)
            doubt = end.doubt * (order > end.sure)
            risk = reach**order * order * doubt / (end.power - order) ** 2 if order else 1.0
            found += (
                chance * slope**order * (end.mass * risk + profile.premium_doubt * (order == 1))
            )
    return float(found)
