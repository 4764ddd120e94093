"""Functions of one tabulated amount: as a term, as draws, and under a tilt."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from ..._base.types import Array
from ..._model.joint import Tilted
from ..._model.term import Term
from ..._numerics.budget import NEGLIGIBLE_LOG, refuse
from ..._numerics.piecewise import Piecewise
from .profile import Profile
from .sliced import Sliced
from .sums import mixed

HEAVY = 0.51  # of its log-probability, that a tail with no MGF has used up half way out
TURN, MOST_STRETCHES = 4.0, 5000  # radians or factors e on one stretch of an integral


class Amount(NamedTuple):
    """With some chance, the lines are functions of an amount that has this profile."""

    chance: float
    profile: Profile
    shapes: Piecewise

    @classmethod
    def whole(cls, profile: Profile) -> Amount:
        """Return the amount itself."""
        return cls(1.0, profile, Piecewise.identity(profile.origin))

    def mapped(self, outer: Piecewise) -> Amount:
        """Return functions of its one line."""
        return self._replace(shapes=outer.after(self.shapes))


def term(amounts: Sequence[Amount], weights: Array) -> Term:
    """Return a weighted total of the lines."""
    parts = [Sliced(each.profile, each.shapes, weights) for each in amounts]
    return mixed(parts, np.array([each.chance for each in amounts])) if parts[1:] else parts[0]


def sample(amounts: Sequence[Amount], size: int, rng: np.random.Generator) -> Array:
    """Draw the lines."""
    owners = rng.choice(len(amounts), size, p=[each.chance for each in amounts])
    found = np.empty((size, len(amounts[0].shapes.values)))
    for k, (_, profile, shapes) in enumerate(amounts):
        found[owners == k] = shapes(
            profile.origin + _drawn(profile, int((owners == k).sum()), rng)
        ).T
    return found


def _drawn(profile: Profile, size: int, rng: np.random.Generator) -> Array:
    """Choose an atom or a panel, and within a panel draw by rejection."""
    edges, series, panels = profile.edges, profile.series, len(profile.series)
    masses = profile.nodes(-math.inf, math.inf)[1].reshape(panels, -1).sum(axis=1) if panels else []
    chances = np.append(masses, profile.chances).clip(0)
    picks = rng.choice(len(chances), size, p=chances / chances.sum())
    found, pending = np.append(edges[:-1], profile.points)[picks], np.flatnonzero(picks < panels)
    while len(pending):
        own, t = series[picks[pending]], rng.random(len(pending))
        heights = chebyshev.chebval(2 * t - 1, own.T, tensor=False)
        is_kept = rng.random(len(t)) * np.abs(own).sum(axis=1) < heights
        found[pending[is_kept]] += (t * np.diff(edges)[picks[pending]])[is_kept]
        pending = pending[~is_kept]
    return np.asarray(found)


@np.errstate(all="ignore")
def tilted(amounts: Sequence[Amount], v: Array, powers: Array) -> Tilted | None:
    """Tilt the lines by v, or return None if the MGF is infinite there."""
    logs, factors = [], []
    for chance, profile, shapes in amounts:
        own = shapes.combined(v[None])
        if (
            found := _nodes(profile, own, int(powers @ shapes.slopes[:, [0, -1]].any(axis=1)))
        ) is None:
            return None
        x, masses = found
        logs.append(np.log(chance * masses + 0j) + own(x)[0])
        factors.append((shapes(x).T ** powers).prod(axis=1))
    exponents = np.concatenate(logs)
    weights = np.exp(exponents - (peak := exponents.real.max()))
    moments = np.where(weights == 0, 0, weights * np.concatenate(factors))
    if abs(weights.sum()) < 1e-5 * np.abs(weights).sum():
        refuse("the transform cancels too much at this v")
    return Tilted(peak + np.log(weights.sum()), moments.sum() / weights.sum())


def _nodes(profile: Profile, own: Piecewise, order: int) -> tuple[Array, Array] | None:
    """Return points and masses that integrate ``exp(own)``, unless that diverges."""
    origin = profile.origin
    edges, chances = (
        profile.outline(*profile.span) if len(profile.series) else (profile.points, profile.chances)
    )
    heights = np.log(np.abs(chances)) + own(origin + edges)[0].real
    sizes = heights + order * np.log(np.abs(edges - profile.centre) + 1e-300)
    is_live = (heights > heights.max() + NEGLIGIBLE_LOG) | (sizes > sizes.max() + NEGLIGIBLE_LOG)
    for k, outwards in (0, -1), (-1, 1):
        growth, is_far = (
            own.slopes[0, k].real * outwards,
            outwards * (edges - (edges[k] + profile.centre) / 2) > 0,
        )
        if math.isfinite(profile.support[k]) or growth < 0:
            continue
        last = max(profile.ends[k].mass, abs(chances[k]) * (not len(profile.series)), 1e-305)
        is_heavy = np.log(np.abs(chances[is_far]).sum()) < HEAVY * math.log(last)
        if profile.ends[k].tail_index <= order or (
            growth and (is_heavy or (is_far[heights.argmax()] and is_live[k]))
        ):
            return None
        if is_live[k]:
            refuse("at this v the transform rests on a part of the tail that is out of reach")
    parts = [(profile.points, profile.chances)]
    if len(profile.series):
        first, last = np.flatnonzero(is_live)[[0, -1]]
        start, end = edges[max(first - 1, 0)], edges[min(last + 1, len(edges) - 1)]
        for piece, low, high in own._replace(breaks=own.breaks - origin).pieces(start, end):
            if (
                count := math.ceil(abs(own.slopes[0, piece]) * (high - low) / TURN)
            ) > MOST_STRETCHES:
                refuse("the transform oscillates too fast at this v")
            parts += [profile.nodes(*span) for span in pairwise(np.linspace(low, high, count + 2))]
    x, masses = np.hstack(parts)
    return origin + x, masses
