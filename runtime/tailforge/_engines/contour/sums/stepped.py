"""A loss with any number of atoms: on them, the open and the closed tail differ."""

from __future__ import annotations

import math

import numpy as np

from ...._base.caching import cached_property
from ...._base.errors import InputError
from ...._base.types import EPSILON, Array, Numbers
from ...._model.atoms import AtomicMargin
from ...._model.margin import Cut, Margin, Steps
from ...._model.measure import Blend, Measure, Part
from ...._model.summand import Summand
from ...._numerics.bisection import first_true
from ...._numerics.budget import refuse
from ...._numerics.estimate import Estimate
from ...._numerics.interpolation import WORTHWHILE
from .contour import ties
from .margin import Side, SummandMargin

WEIGHTLESS = -60.0  # the log-probability of atoms that no quantile can feel


def summand_margin(summand: Summand) -> Margin:
    """Return the distribution of a summand."""
    side = Side(summand)
    if summand.spread:
        return SteppedMargin(side) if summand.log_atoms > -math.inf else SummandMargin(side)
    whole = SummandMargin(side)

    def atom(rtol: float) -> Measure:
        return Blend([Part(1.0, whole.everything(rtol), shift=-summand.typical)], of=constant)

    constant = AtomicMargin(whole.form, whole.location + summand.typical, atom)
    return constant


class SteppedMargin(Margin):
    """A quantile is looked for among the atoms first, and between them otherwise."""

    def __init__(self, side: Side) -> None:
        self.side, self.summand = side, side.summand
        self.open, self.closed = SummandMargin(side), SummandMargin(side, closed=True)
        self.form, self.location, self.high = self.open.form, self.open.location, side.summand.high
        self.spread, self.tail_index, self.span = (
            self.open.spread,
            self.open.tail_index,
            side.summand.span,
        )

    def _mirrored(self) -> SteppedMargin:
        return SteppedMargin(self.side.mirror)

    def beyond(self, y: Numbers, rtol: float) -> Cut:
        return self._past(self.open, y, rtol)

    def reaching(self, y: Numbers, rtol: float) -> Cut:
        return self._past(self.closed, y, rtol)

    def _past(self, margin: SummandMargin, y: Numbers, rtol: float) -> Cut:
        if not self.span and np.size(y) >= WORTHWHILE and len(self._atoms) > 1:
            pieces = np.searchsorted(self._atoms, y, "left" if margin.closed else "right")
            runs = (pieces == piece for piece in np.unique(pieces))  # each of which is smooth
            return Cut.assembled(len(y), ((run, margin.beyond(y[run], rtol)) for run in runs))
        if not self.span:
            return margin.beyond(y, rtol)
        nearest = np.round(y / self.span)
        with np.errstate(invalid="ignore"):
            on_it = ties(nearest * self.span, y, self.location)
            sides = np.where(on_it, 0.5 - margin.closed, np.copysign(0.5, y - nearest * self.span))
        halves = self.span * (nearest + sides)
        if isinstance(y, float):
            cut = self.open.beyond(float(halves), rtol)
            return cut._replace(threshold=y)
        halves, places = np.unique(halves, return_inverse=True)
        found = Cut.assembled(len(halves), [(slice(None), self.open.beyond(halves, rtol))])
        return Cut(y, *(field[places] for field in found.numbers()[1:]))

    def steps(self, low: float, high: float) -> Steps:
        if self.span:
            return super().steps(max(low, self.summand.low), min(high, self.summand.high))
        points = self._atoms
        return Steps(
            points[(low <= points) & (points <= high)],
            not self.summand.has_density and len(points) > 1,
        )

    def smoothed(self) -> Margin:
        return self.open if 0 < self.span < self.spread / 200 else self

    @cached_property
    def _atoms(self) -> Array:
        return self.summand.atoms() if self.summand.log_atoms > WEIGHTLESS else np.empty(0)

    def _is_within(self, y: float, share: float, rest: float, rtol: float) -> bool:
        """Tell whether P(Y > y) is at most `share`, as far as can be told."""
        if y == self.summand.low and (lowest := self.side.mirror.summand.log_top) > -math.inf:
            return lowest >= math.log(rest)
        if share <= 0.5:
            cut = self.beyond(y, rtol)
            return bool(cut.probability <= share * (1 + min(cut.error, rtol) + 8 * EPSILON))
        cut = self.mirror.reaching(-y, rtol)
        return bool(cut.probability >= rest * (1 - min(cut.error, rtol) - 8 * EPSILON))

    def _first_within(self, share: float, rest: float, rtol: float) -> float | None:
        """Return the least atom whose open tail holds no more than `share`."""
        span, atoms = self.span, self._atoms
        if self.summand.log_atoms < math.log(min(share, rest)) - 32:
            return None

        def is_within(k: int) -> bool:
            if not span and not 0 <= k < len(atoms):
                return k >= 0
            return self._is_within(k * span if span else float(atoms[k]), share, rest, rtol)

        guess = self.summand.typical + self.spread * math.sqrt(-math.log(min(share, rest))) * (
            rest - share
        )
        start = round(guess / span) if span else int(np.searchsorted(atoms, guess))
        high = first_true(is_within, start, math.ceil(self.spread / span / 2) if span else 1)
        return high * span if span else float(atoms[high]) if high < len(atoms) else None

    def _worst(self, share: float, rest: float, rtol: float) -> Cut:
        lowest = self.side.mirror.summand.log_top
        if self.summand.log_top > math.log(share):
            y: float | None = self.summand.high
        else:
            y = (
                self.summand.low
                if lowest >= math.log(rest)
                else self._first_within(share, rest, rtol)
            )
        if y is not None:
            closed = self.reaching(y, rtol)
            if self.span or closed.probability >= share or y == self.summand.low:
                return self._splitting(self.beyond(y, rtol), closed, share)
        cut = self.open.worst(share, rest, rtol)
        if cut.row and abs(cut.row.log_probability - cut.log_probability) > rtol + cut.row.error:
            reason = "this quantile is on one of too many atoms to tell apart"
            return cut._replace(conditioned=lambda _: refuse(reason))
        return cut

    def _splitting(self, above: Cut, closed: Cut, share: float) -> Cut:
        """Return the open tail with as much of the atom as it takes: a blend of the two tails."""
        y, mass = above.threshold, closed.probability - above.probability
        doubt = above.probability * above.error + closed.probability * closed.error
        taken = min(max((share - above.probability) / mass, 0.0), 1.0) if mass > 0 else 1.0
        weight, unsure = (
            above.probability / share,
            min(share - above.probability, closed.probability - share) < doubt,
        )
        excess = weight * (above.mean - y) if weight else 0.0
        error = weight * above.mean_error + excess * above.error if 0 < excess < math.inf else 0.0
        # A share that is within the error of a step's end is taken to be on it, if that is close.
        slip = (
            0.0
            if not unsure or doubt < 1e-12 * share
            else max(doubt / max(mass, 1e-300), 1.0) * (self.span or self.spread)
        )
        weights = (1 - taken) * weight, taken * closed.probability / share

        def given(rtol: float) -> Measure:
            pairs = zip(weights, (above, closed))
            parts = [Part(w, cut.measure(rtol), cut.error * (w < 1)) for w, cut in pairs if w > 0]
            return parts[0].measure if len(parts) == 1 else Blend(parts)

        return Cut(
            y, share, math.log(share), 0.0, y + excess, error, excess + self.spread, slip, given
        )

    def all_worst(self, shares: Array, rests: Array, rtol: float) -> Cut:
        if self.span:
            return self._on_lattice(shares, rests, rtol)
        if not len(self._atoms) and shares.min(initial=1) > math.exp(WEIGHTLESS) < rests.min(
            initial=1
        ):
            return self.open.all_worst(shares, rests, rtol)
        return self._by_halves(shares, rests, rtol)

    def _on_lattice(self, shares: Array, rests: Array, rtol: float) -> Cut:
        """Round the smooth quantiles of a fine lattice, and keep those that then check out."""
        if len(shares) < WORTHWHILE or self.smoothed() is self:
            return self._by_halves(shares, rests, rtol)
        rough = self.open.all_worst(shares, rests, rtol)
        y = np.round(rough.threshold / self.span) * self.span
        above, closed = self.beyond(y, rtol), self.reaching(y, rtol)
        weights = above.probability / shares
        excess = weights * (above.mean - y)
        error = weights * above.mean_error + excess * above.error
        cut = Cut(
            y,
            shares,
            np.log(shares),
            0.0,
            y + excess,
            error,
            excess + self.spread,
            rough.threshold_error + self.span * (self.span < rtol * self.spread),
        )
        redo = ~((weights <= 1) & (closed.probability >= shares)) & (
            self.span >= rtol * self.spread
        )
        return Cut.assembled(
            len(y), [(slice(None), cut), (redo, self._by_halves(shares[redo], rests[redo], rtol))]
        )

    def _by_halves(self, shares: Array, rests: Array, rtol: float) -> Cut:
        """Solve runs of levels together, once no atom, or only one, is left among them."""
        pending, parts = [np.argsort(shares)][: len(shares)], []
        while pending:
            run = pending.pop()
            top, bottom = (self.worst(shares[k], rests[k], rtol) for k in (run[0], run[-1]))
            if len(run) <= 2:
                parts.append((run[[0, -1]], Cut.stacked([top, bottom])))
            elif top.threshold == bottom.threshold:
                ratio, y, own = shares[run[0]] / shares[run], top.threshold, shares[run]
                mean = y + (top.mean - y) * ratio
                slip = max(top.threshold_error, bottom.threshold_error)
                parts.append(
                    (run, Cut(y, own, np.log(own), 0.0, mean, top.mean_error, top.spread, slip))
                )
            elif (
                self.span
                or ((bottom.threshold <= self._atoms) & (self._atoms <= top.threshold)).any()
            ):
                pending += np.array_split(run, 2)
            else:
                parts.append((run, self.open.all_worst(shares[run], rests[run], rtol)))
        return Cut.assembled(len(shares), parts)

    def has_atom(self, y: float) -> bool:
        summand = self.summand
        points = np.array([round(y / self.span) * self.span]) if self.span else self._atoms
        ends = [
            end
            for end, log in (
                (summand.high, summand.log_top),
                (summand.low, self.side.mirror.summand.log_top),
            )
            if log > -math.inf
        ]
        return bool(
            summand.low <= y <= summand.high
            and ties(np.append(points, ends), y, self.location).any()
        )

    def log_densities(self, y: Array, rtol: float) -> Estimate:
        if self.span or not self.summand.has_density:
            raise InputError(
                "this loss takes only discrete values, so it has no density: use cdf or sf"
            )
        smooth = ~np.array([self.has_atom(point) for point in y.tolist()], bool)
        value, error = np.full(len(y), np.inf), np.zeros(len(y))
        value[smooth], error[smooth], _ = self.open.log_densities(y[smooth], rtol)
        return Estimate(value, error, 1.0)

    def at(self, y: float, rtol: float) -> Measure:
        if not self.has_atom(y):
            if self.span:
                raise InputError(f"the loss does not take the value {y + self.location!r}")
            return self.open.at(y, rtol)
        if self.span:
            return self.open.at(y, rtol)
        sign = 1.0 if y >= self.summand.typical else -1.0
        margins = (self.closed, self.open) if sign > 0 else (self.open.mirror, self.closed.mirror)
        cuts = [margin.beyond(sign * y, rtol) for margin in margins]
        mass = cuts[0].probability - cuts[1].probability
        if not cuts[1].probability:
            return Blend([Part(1.0, cuts[0].measure(rtol), sign=sign)], of=self)
        if not mass > 0:
            refuse("the atom at this value is too small to be conditioned on")
        error = sum(cut.probability * cut.error for cut in cuts) / mass
        parts = zip((1, -1), cuts)
        return Blend(
            [Part(s * cut.probability / mass, cut.measure(rtol), error, sign) for s, cut in parts],
            of=self,
        )

    def slope(self, y: float, rtol: float) -> Measure:
        return self.open.slope(y, rtol)
