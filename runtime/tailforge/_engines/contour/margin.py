"""The distribution of a loss, from its compiled cgf."""

from __future__ import annotations

import math
from typing import cast

import numpy as np

from ..._base.errors import InputError
from ..._base.types import EPSILON, Numbers
from ..._model.atoms import AtomicMargin
from ..._model.callbacks import Callbacks
from ..._model.cgf import Cgf
from ..._model.continuous import ContinuousMargin
from ..._model.leaves import GeneratedCgf
from ..._model.margin import Cut, Margin
from ..._model.measure import Blend, Measure, Part
from ..._numerics.budget import PAIR, PART
from ..._numerics.row import Row
from . import driver as contour
from .integrand import Path
from .measure import Contour, ContourMeasure, TiltedMeasure, slip
from .periodic import LatticeMargin
from .rule import POINT, SLOPE, TAIL

ONWARDS = np.append(-np.inf, 0.15 * np.arange(60))  # in u, after a place for the real axis


def fourier_margin(cgf: GeneratedCgf) -> Margin:
    """Return the distribution of a loss, with its atom if it has one."""
    if (facts := cgf.facts).span:
        return LatticeMargin(cgf)
    if facts.log_atom == -math.inf:
        return FourierMargin(cgf)
    rest = FourierMargin(cgf) if facts.log_atom < 0 else None

    def atom(rtol: float) -> Measure:
        return TiltedMeasure(cgf, rtol, on_atom=True)

    return AtomicMargin(cgf.form, facts.location, atom, facts.log_atom, rest)


class FourierMargin(ContinuousMargin):
    """The law of a loss whose cgf is compiled, given that it is not on its atom."""

    def __init__(self, cgf: Cgf) -> None:
        self.cgf, self._callbacks, facts = cgf, cast(Callbacks, cgf.callbacks), cgf.facts
        self.form, self.location, self.residue = cgf.form, facts.location, facts.residue
        self.low, self.high, self.spread = facts.low, facts.high, self._callbacks.spread
        self._rest = -math.expm1(facts.log_atom)
        self.mean = facts.mean / self._rest
        self.mean_error = max(facts.mean_error, 8 * EPSILON * abs(facts.mean)) / self._rest
        self.centre = self.mean if math.isfinite(self.mean) else 0.0
        self.integrable = facts.edge > 0

    def _mirrored(self) -> FourierMargin:
        return FourierMargin(self.cgf.mirrored())

    def _check_strip(self) -> None:
        if not self.integrable:
            raise InputError(
                "method='fourier' needs an MGF that is finite near 0, and this tail is too heavy "
                "to have such a strip; use method='mixture'"
            )

    def beyond(self, y: Numbers, rtol: float) -> Cut:
        self._check_strip()
        return super().beyond(y, rtol)

    def _worst(self, share: float, rest: float, rtol: float) -> Cut:
        self._check_strip()
        return super()._worst(share, rest, rtol)

    def row(self, y: float, rtol: float, density: bool = False) -> Row:
        self._check_strip()
        row = self._row(self._callbacks, y, rtol, density)
        if self.cgf.facts.may_revive:
            row = self._surveyed(row, y, rtol, density)
        if row.miss(density) <= rtol / PART:
            return row
        path = Path(*Contour.of(row).path)
        if row.miss(density) > rtol / PAIR and (deeper := self.cgf.deepened(path.x)):
            return FourierMargin(deeper).row(y, rtol, density)
        if y > 0 and path.x > self.cgf.facts.edge / 2 and path.bend > 0:
            # An MGF that stays finite at the edge is nearly constant there, and that part cancels.
            (level,), _ = self._callbacks.along(np.array([path.x + 0j]))
            other = self._row(
                self._callbacks._replace(baseline=float(level.real)), y, rtol, density
            )
            return min(row, other, key=lambda each: each.miss(density))
        return row

    def _row(self, callbacks: Callbacks, y: float, rtol: float, density: bool) -> Row:
        found, path, reach = contour.invert(callbacks[:], y, rtol / PART, density)
        log_p, log_f, score, excess, error, density_error, excess_error = found
        excess_error += slip(self.cgf.facts, y, error)
        where = Contour(self.cgf, callbacks, path, reach)
        return Row(log_p, log_f, score, excess, error, density_error, excess_error, where)

    def _surveyed(self, row: Row, y: float, rtol: float, density: bool) -> Row:
        """Look beyond where the sum stopped, and sum again on a vertical line if much is there."""
        x, peak, width, bend, _, _ = Contour.of(row).path
        if bend:
            u = np.maximum(Contour.of(row).reach + ONWARDS, 0)
            z = x * (1 + width * (bend * (np.cosh(u) - 1) + 1j * np.sinh(u)))
            if self._callbacks.stays_small(z[np.abs(z) < 1e150], y, peak):
                return row
        height = self._callbacks.revival(x, x * width / 2)
        if height <= self._callbacks.least_height and not bend:
            return row
        height = float(max(height, self._callbacks.least_height))
        return self._row(
            self._callbacks._replace(least_height=height, may_bend=False), y, rtol, density
        )

    def singular_density(self, y: float) -> float | None:
        return self.cgf.singular_density(y)

    def tail(self, y: float, row: Row | None, rtol: float) -> Measure:
        return ContourMeasure(y, row or self.row(y, rtol), TAIL, rtol)

    def point(self, y: float, rtol: float, derivative: bool) -> Measure:
        return ContourMeasure(y, self.row(y, rtol, True), SLOPE if derivative else POINT, rtol)

    def everything(self, rtol: float) -> Measure:
        whole = TiltedMeasure(self.cgf, rtol)
        if self._rest == 1:
            return whole
        atom = TiltedMeasure(self.cgf, rtol, on_atom=True)
        return Blend([Part(1 / self._rest, whole), Part(1 - 1 / self._rest, atom)])
