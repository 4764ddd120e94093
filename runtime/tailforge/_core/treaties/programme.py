"""What each treaty of a programme pays, as a sum of plain totals and functions of such sums.

Every amount is a vector. Its first entries weigh the totals: the gross, and each excess of loss
layer before its annual terms. Each other entry weighs what one treaty's annual terms pay.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._base.errors import InputError
from ..._base.types import EPSILON, Array
from ..._numerics.piecewise import Piecewise
from .terms import ExcessOfLoss, QuotaShare, StopLoss, Treaty, annual_limit


class Subject(NamedTuple):
    """An annual amount that treaties pay on. `curves` has a row for each entry of a vector."""

    vector: Array
    curves: Piecewise

    @property
    def entries(self) -> Array:
        """Which entries are its payments."""
        return np.asarray(self.curves.slopes.any(axis=1))

    def function(self, vector: Array) -> Piecewise | None:
        """Return an amount as a function of this one, if it is one."""
        rest, k = vector * ~self.entries, int(np.abs(self.vector).argmax())
        ratio = rest[k] / self.vector[k]
        if (np.abs(rest - ratio * self.vector) > 16 * EPSILON * np.abs(vector).max()).any():
            return None
        both = Piecewise.stacked([self.curves, Piecewise.identity(self.curves.breaks[0])])
        return both.combined(np.append(vector, ratio)[None])


class Programme:
    """`lines` is the net's vector, then each treaty's. `claim` is each total's part of a claim."""

    def __init__(self, treaties: Sequence[Treaty]) -> None:
        covers = [each for each in treaties if isinstance(each, ExcessOfLoss)]
        self.totals = 1 + len(covers)
        self.units = np.eye(self.totals + sum(map(_is_annual, treaties)))
        self.subjects, self._paid = list[Subject](), self.totals
        self.claim = Piecewise.identity(0.0)
        self.layers = dict[str, Array]()  # by name, before the annual terms and the share
        net, payments, tower = self.units[0], list[Array](), list[ExcessOfLoss]()
        for treaty in treaties:
            if isinstance(treaty, ExcessOfLoss):
                if not tower:
                    claim = self._claim_left(net, treaty, treaties[: len(payments)])
                _check_tower(tower := [*tower, treaty])
                paid = self._layer(claim, treaty)
            elif isinstance(treaty, StopLoss):
                tower, paid = [], self._annual(net, treaty.retention, treaty.limit)
            else:
                tower, paid = [], net
            payments.append(treaty.share * paid)
            net = net * (1 - treaty.share) if isinstance(treaty, QuotaShare) else net - payments[-1]
        self.lines = np.array([net, *payments])

    def _claim_left(self, net: Array, cover: Treaty, before: Sequence[Treaty]) -> Piecewise:
        if annual := [each for each in before if _is_annual(each)]:
            raise InputError(
                f"treaty {cover.name!r} is on each claim, but {annual[-1].name!r} before it pays "
                "on the year's total, so what it leaves of a claim is not defined; reorder them"
            )
        return self.claim.combined(net[None, : len(self.claim.values)])

    def _layer(self, claim: Piecewise, cover: ExcessOfLoss) -> Array:
        own = Piecewise.of([(cover.retention, cover.limit)], cover.retention).after(claim)
        total = self.layers[cover.name] = self.units[len(self.claim.values)]
        self.claim = Piecewise.stacked([self.claim, own])
        if not _is_annual(cover):
            return total
        return self._annual(total, cover.aggregate_deductible, annual_limit(cover))

    def _annual(self, vector: Array, retention: float, limit: float) -> Array:
        """Add the entry for a layer of an annual amount, and return its vector."""
        paid, self._paid = self.units[self._paid], self._paid + 1
        layer = Piecewise.of([(retention, limit)], retention)
        if not vector.any():
            return 0 * paid
        for k, subject in enumerate(self.subjects):
            if (inner := subject.function(vector)) is not None:
                both = Piecewise.stacked([subject.curves, layer.after(inner)])
                curves = both.combined(np.column_stack([self.units, paid]))
                self.subjects[k] = Subject(subject.vector, curves)
                return paid
        self.subjects.append(Subject(vector, layer.combined(paid[:, None])))
        return paid

    def vector(self, weights: Array) -> Array:
        """Return a weighted total of the lines. Entries that cancel are exactly zero."""
        found = weights @ self.lines
        return np.where(
            np.abs(found) > 8 * EPSILON * (np.abs(weights) @ np.abs(self.lines)), found, 0
        )

    def completed(self, totals: Array) -> Array:
        """Return all entries in some outcomes, from the totals."""
        found = np.pad(totals, ((0, 0), (0, len(self.units) - self.totals)))
        for subject in self.subjects:
            own = subject.curves.combined(self.units[subject.entries])
            found[:, subject.entries] = own(found @ subject.vector).T
        return found

    def straightened(self, vector: Array, is_far: bool) -> Array:
        """Return the plain total that an amount follows far out, or without its annual terms."""
        for subject in self.subjects[::-1]:
            slopes = subject.curves.combined(vector[None]).slopes[0]
            is_layer = any(subject.vector is each for each in self.layers.values())
            slope = slopes[-1] if is_far else is_layer * slopes[np.abs(slopes).argmax()]
            vector = vector * ~subject.entries + slope * subject.vector
        return np.where(np.abs(vector) > 8 * EPSILON * np.abs(vector).max(), vector, 0.0)


def _is_annual(treaty: Treaty) -> bool:
    if isinstance(treaty, ExcessOfLoss):
        return bool(treaty.aggregate_deductible) or annual_limit(treaty) < math.inf
    return isinstance(treaty, StopLoss)


def _check_tower(tower: Sequence[ExcessOfLoss]) -> None:
    for start in sorted(cover.retention for cover in tower):
        above = start * (1 + 8 * EPSILON)
        sharing = [x for x in tower if x.share and x.retention <= above < x.retention + x.limit]
        if (placed := math.fsum(x.share for x in sharing)) > 1 + 8 * EPSILON:
            raise InputError(
                f"the treaties {' and '.join(repr(x.name) for x in sharing)} overlap: together "
                f"they take {placed:.1%} of a claim's part just above {start:g}"
            )
