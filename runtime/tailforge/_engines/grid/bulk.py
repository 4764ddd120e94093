"""Rough facts about a term, from which its grids are planned."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..._base.caching import cached_property
from ..._base.types import EPSILON, Array
from ..._model.term import Term, Window
from ..._numerics.spans import common_span
from .ripples import Revivals

COMMON = 0.05  # of all atoms, the share of one that is worth a node of its own
SMOOTHED = 30.0  # minus the log of a revival of the transform that no result can feel


class Bulk:
    """Roughly where a term lies, and what its draws add up to."""

    def __init__(self, term: Term) -> None:
        self.term, self.draws = term, list(term.draws())
        self.is_discrete = term.log_atoms == 0
        self.has_atoms = any(len(x.atoms.values) for _, x in self.draws)
        offsets = np.concatenate([x.outline.values - x.anchor for _, x in self.draws])
        order = offsets.argsort(kind="stable")
        self._offsets = offsets[order]
        rates = np.concatenate([times * np.abs(x.outline.chances) for times, x in self.draws])[
            order
        ]
        # A rare draw is counted as if it were sure to occur: the clamps must hold when it does.
        given = np.concatenate(
            [
                max(times, (not x.anchor and times) or 1) * np.abs(x.outline.chances)
                for times, x in self.draws
            ]
        )
        self._rates, self._given = (_from_each_end(x) for x in (rates, given[order]))
        moving = min(rates[self._offsets != 0].sum(), 1.0) or 1.0
        reach = max(self.jump(-1, moving / 10), self.jump(1, moving / 10))
        self.centre, variance = term.sketch(Window(reach))
        self.spread = math.sqrt(variance / moving) if term.low < term.high else 0.0
        self.spread = self.spread or min(term.high - term.low, abs(self.centre) or 1.0)
        self.rounding = EPSILON * (2 + sum(times for times, _ in self.draws))
        self.noise = self.rounding + EPSILON * sum(x.roundings for _, x in self.draws)
        self.smoothing = sum(times * x.smoothing for times, x in self.draws)
        self.error = max(x.error for _, x in self.draws)
        self.blur, self.outside, self.premium_doubt = (
            sum(times * np.array([x.blur, x.outside, x.premium_doubt]) for times, x in self.draws)
        ).tolist()  # type: ignore[union-attr]

    def jump(self, side: int, rate: float) -> float:
        """Return the distance from their anchors that draws pass so seldom, on one side."""
        below, above = self._rates
        k = below[1:].searchsorted(rate) if side < 0 else np.count_nonzero(above[1:] > rate)
        return max(side * float(self._offsets[min(int(k), len(self._offsets) - 1)]), 0.0)

    def clamped(self, side: int, reach: float) -> float:
        """Bound the chance that a draw lies farther than this from its anchor, on one side."""
        below, above = self._given
        found = (
            above[self._offsets.searchsorted(reach, "right")]
            if side > 0
            else below[self._offsets.searchsorted(-reach)]
        )
        return float(found)

    def guess(self, side: int, share: float) -> float:
        """Return roughly the quantile that leaves a share on one side."""
        from scipy.special import ndtri

        z, end = -float(ndtri(share)), self.term.high if side > 0 else self.term.low
        distance = math.hypot(z * self.spread, self.jump(side, share) * (share < 0.05))
        distance = max(distance, self.term.swing(side, share))
        room = abs(end - self.centre)
        return self.centre + side * min(distance, 0.8 * room)

    @cached_property
    def ripple(self) -> float:
        """The distance between the total's narrow modes, if claims of nearly one size make any."""
        if not (sizes := [abs(x.mode) for _, x in self.draws if x.mode]):
            return 0.0
        return min(sizes) * (2 * math.pi**2 * self.smoothing < SMOOTHED * min(sizes) ** 2)

    @cached_property
    def revivals(self) -> Revivals:
        """Those of the transform of its atoms."""
        return Revivals.of(self.draws)

    def is_hollow(self, y: Array) -> Array:
        """Tell which points lie between zero and the least that a draw can add to it."""
        lows, highs = zip(*((x.low, x.high) for _, x in self.draws))
        return np.asarray((y != 0) & (y < min(lows)) & (y > 0) | (y < 0) & (y > max(highs)))

    def heaviest(self, low: float, high: float) -> tuple[float, float]:
        """Return the likeliest atom of a single draw in a range, and how often it is drawn."""
        found = [(0.0, 0.0)]
        for times, draw in self.draws if self.has_atoms else ():
            values, chances, _ = draw.atoms
            if len(used := np.flatnonzero((low <= values) & (values <= high) & (values != 0))):
                found.append((times * chances[k := used[chances[used].argmax()]], values[k]))
        rate, amount = max(found)
        return float(amount), float(rate)

    @cached_property
    def spans(self) -> Spans:
        """The lattices of all atoms and kinks."""
        return self.spans_within(Window(math.inf))

    def spans_within(self, window: Window) -> Spans:
        """Return the lattices of the atoms and kinks that are not clamped."""
        if not (self.has_atoms or self.term.marks or any(x.kinks.any() for _, x in self.draws)):
            return Spans(math.inf, math.inf, 0.0)
        atoms = [[row[x.chances != 0] for row in x] for x in self.term.marks]
        kinks = [x.values[x.chances == 0] for x in self.term.marks]
        for times, draw in self.draws:
            (low, high), (values, chances, slack) = draw.clamps(window), draw.atoms
            used = (low <= values) & (values <= high) & (values != 0)
            atoms.append([values[used], times * chances[used], slack[used]])
            kinks.append(draw.kinks[(low <= draw.kinks) & (draw.kinks <= high) & (draw.kinks != 0)])
        (values, rates, slack), corners = np.hstack(atoms), np.concatenate(kinks)
        of_atoms = common_span(values, slack) if len(values) else math.inf
        both = of_atoms
        if len(corners) and of_atoms:
            both = common_span(
                np.append(values, corners), np.append(slack, 4 * EPSILON * np.abs(corners))
            )
        is_common = rates > COMMON * np.abs(rates).sum()
        likeliest = abs(float(values[rates.argmax()])) if is_common.any() else 0.0
        if self.term.marks and likeliest:
            likeliest = common_span(values[is_common], slack[is_common]) or likeliest
        return Spans(both, of_atoms, likeliest)


def _from_each_end(rates: Array) -> Array:
    """Return the sums of what lies before each place, and of what lies from it on."""
    sums = np.zeros((2, len(rates) + 1))
    sums[0, 1:], sums[1, :-1] = rates.cumsum(), rates[::-1].cumsum()[::-1]
    return sums


class Spans(NamedTuple):
    """Steps that some amounts are multiples of: zero if there is none, infinite if any will do."""

    of_all: float
    of_atoms: float
    of_likeliest: float
