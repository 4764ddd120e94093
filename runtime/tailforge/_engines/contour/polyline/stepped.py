"""A sum's distribution. It may have an atom at zero, where the open and closed tails differ."""

from __future__ import annotations

import math

import numpy as np

from ...._base.errors import InputError
from ...._base.types import Array, Numbers
from ...._model.atoms import AtomicMargin
from ...._model.cgf import Cgf
from ...._model.margin import Cut, Margin, Steps
from ...._model.measure import Blend, Measure, Part
from ...._numerics import interpolation
from ...._numerics.budget import WEIGHTLESS, refuse
from ...._numerics.estimate import Estimate
from .margin import Side, SumMargin


def sum_margin(cgf: Cgf) -> Margin:
    """Return the distribution of a sum."""
    whole = SumMargin(side := Side(cgf))
    if cgf.facts.spread:
        if cgf.facts.log_atoms == -math.inf:
            return whole
        if not cgf.facts.has_density or (cgf.facts.is_stepped and cgf.facts.log_atoms > WEIGHTLESS):
            raise InputError(
                "method='contour' needs a loss whose only atom of any weight is at zero"
            )
        return SteppedMargin(side)

    def atom(rtol: float) -> Measure:
        return Blend([Part(1.0, whole.everything(rtol), shift=-cgf.facts.typical)], of=constant)

    constant = AtomicMargin(whole.form, whole.location + cgf.facts.typical, atom)
    return constant


class SteppedMargin(Margin):
    """Whatever lies on the atom is left to the grid."""

    engine = "contour"

    def __init__(self, side: Side) -> None:
        self.side, self.facts = side, side.cgf.facts
        self.open, self.closed = SumMargin(side), SumMargin(side, closed=True)
        self.form, self.location, self.high = (
            self.open.form,
            self.open.location,
            side.cgf.facts.high,
        )
        self.spread, self.tail_index = self.open.spread, self.open.tail_index

    def _mirrored(self) -> SteppedMargin:
        return SteppedMargin(self.side.mirror)

    def _past(self, margin: SumMargin, y: Numbers, rtol: float) -> Cut:
        if isinstance(y, float):
            return margin.beyond(y, rtol)
        runs = (np.sign(y) == sign for sign in (-1, 0, 1))  # on each of which the tail is smooth
        return Cut.assembled(len(y), ((k, margin.beyond(y[k], rtol)) for k in runs if k.any()))

    def beyond(self, y: Numbers, rtol: float) -> Cut:
        return self._past(self.open, y, rtol)

    def reaching(self, y: Numbers, rtol: float) -> Cut:
        return self._past(self.closed, y, rtol)

    def chances_past(self, y: Array, closed: bool, rtol: float) -> Cut:
        """A heavy tail spans many powers of ten, and is nearly straight on logarithmic scales."""

        def logs(u: Array) -> Estimate:
            cut = self.open.beyond(np.exp(u), rtol / interpolation.LEBESGUE**2)
            return Estimate(cut.log_probability[None], cut.error[None], np.ones((1, len(u))))

        is_far = y > max(self.open.centre, 0.0) + self.spread
        if is_far.sum() < interpolation.WORTHWHILE:
            return super().chances_past(y, closed, rtol)
        (log_p,), (error,), _ = interpolation.evaluate(logs, np.log(y[is_far]), rtol)
        far = Cut(y[is_far], np.exp(log_p), log_p, error, math.nan, math.inf, self.spread)
        near = super().chances_past(y[~is_far], closed, rtol)
        return Cut.assembled(len(y), [(is_far, far), (~is_far, near)])

    def _check_off_atom(self, shares: Numbers, rtol: float) -> None:
        if self.has_atom(0.0) and np.any(np.log(shares) + WEIGHTLESS < self.facts.log_atoms):
            most, least = (tail(0.0, rtol).probability for tail in (self.reaching, self.beyond))
            if np.any((least <= shares) & (shares <= most)):
                refuse("this quantile is on the atom at zero; use method='grid'")

    def _worst(self, share: float, rest: float, rtol: float) -> Cut:
        self._check_off_atom(share, rtol)
        cut = self.open.worst(share, rest, rtol)
        if cut.row and abs(cut.row.log_probability - cut.log_probability) > rtol + cut.row.error:
            refuse("this quantile is on an atom; use method='grid'")
        return cut

    def all_worst(self, shares: Array, rests: Array, rtol: float) -> Cut:
        self._check_off_atom(shares, rtol)
        return self.open.all_worst(shares, rests, rtol)

    def has_atom(self, y: float) -> bool:
        is_end = 0 in (self.facts.low, self.facts.high)
        return y == 0 and (is_end or self.facts.log_atoms > WEIGHTLESS)

    def steps(self, low: float, high: float) -> Steps:
        return Steps(np.zeros(int(low <= 0 <= high)), False)

    def log_densities(self, y: Array, rtol: float) -> Estimate:
        smooth = (y != 0) | (not self.has_atom(0.0))
        value, error = np.full(len(y), np.inf), np.zeros(len(y))
        value[smooth], error[smooth], _ = self.open.log_densities(y[smooth], rtol)
        return Estimate(value, error, 1.0)

    def at(self, y: float, rtol: float) -> Measure:
        if self.has_atom(y):
            refuse("this value is an atom; use method='grid'")
        return self.open.at(y, rtol)

    def slope(self, y: float, rtol: float) -> Measure:
        return self.open.slope(y, rtol)
