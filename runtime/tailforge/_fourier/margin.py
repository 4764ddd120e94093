"""The distribution of a loss, from its transform."""

from __future__ import annotations

import copy
import math

import numpy as np

from .._core.atoms import AtomicMargin
from .._core.continuous import ContinuousMargin, Row
from .._core.margin import Cut, Margin
from .._core.measure import Blend, Measure, Part
from .._errors import InputError
from .._types import EPSILON, Numbers
from . import contour
from .integrand import Path
from .measure import POINT, SLOPE, TAIL, Contour, ContourMeasure, TiltedMeasure
from .periodic import LatticeMargin
from .saddle import BASELINE, LEAST_HEIGHT, MAY_BEND
from .transform import Transform

ONWARDS = np.append(-np.inf, 0.15 * np.arange(60))  # in u, after a place for the real axis


def fourier_margin(transform: Transform) -> Margin:
    """Return the margin of a transform, with its atom if it has one."""
    if transform.span:
        return LatticeMargin(transform)
    if transform.log_atom == -math.inf:
        return FourierMargin(transform)
    rest = FourierMargin(transform) if transform.log_atom < 0 else None

    def atom(rtol: float) -> Measure:
        return TiltedMeasure(transform, rtol, on_atom=True)

    return AtomicMargin(transform.form, transform.location, atom, transform.log_atom, rest)


class FourierMargin(ContinuousMargin):
    """The law of a loss, given that it is not on its atom."""

    def __init__(self, transform: Transform) -> None:
        self.transform = transform
        self.form, self.location, self.residue = (
            transform.form,
            transform.location,
            transform.residue,
        )
        self.low, self.high = transform.low, transform.high
        self._rest = -math.expm1(transform.log_atom)
        self.mean = transform.mean / self._rest
        self.mean_error = max(transform.mean_error, 8 * EPSILON * abs(transform.mean)) / self._rest
        self.spread = transform.spread / math.sqrt(self._rest)
        self.centre = self.mean if math.isfinite(self.mean) else 0.0
        self.integrable = transform.edge > 0
        self.shape = transform.shape()
        kernels = transform.kernels
        self._law = (
            kernels.exponent.address,
            kernels.slopes.address,
            transform.parameters,
            self.shape,
        )

    def _mirrored(self) -> Margin:
        return FourierMargin(self.transform.mirrored())

    def _check_strip(self) -> None:
        if not self.integrable:
            raise InputError(
                "method='fourier' needs an MGF that is finite near 0, and this tail is too heavy "
                "to have such a strip; use method='mixture'"
            )

    def beyond(self, y: Numbers, rtol: float) -> Cut:
        self._check_strip()
        return super().beyond(y, rtol)

    def worst(self, share: float, rest: float, rtol: float) -> Cut:
        self._check_strip()
        return super().worst(share, rest, rtol)

    def row(self, y: float, rtol: float, density: bool = False) -> Row:
        self._check_strip()
        row = self._row(y, rtol, density)
        if self.transform.surveyed:
            row = self._surveyed(row, y, rtol, density)
        if _error(row, density) <= rtol / 2:
            return row
        x = row.detail.path.x
        if deeper := self.transform.deepened(x):
            return FourierMargin(deeper).row(y, rtol, density)
        if y > 0 and x > self.transform.edge / 2 and row.detail.path.bend > 0:
            # An MGF that stays finite at the edge is nearly constant there, and that part cancels.
            level = self.transform.exponent(np.array([x + 0j]))[0].real[0]
            other = self._with({BASELINE: level})._row(y, rtol, density)
            return min(row, other, key=lambda each: _error(each, density))
        return row

    def _row(self, y: float, rtol: float, density: bool) -> Row:
        found = contour.invert(*self._law, y, rtol / 8, density)
        taken = Contour(self, Path._make(found[7:13]), found[13])
        return Row._make([*found[:6], found[6] + self.slip(y, found[4]), taken])

    def _with(self, changes: dict[int, float]) -> FourierMargin:
        """Return this margin with other settings for the driver."""
        changed = copy.copy(self)
        changed.shape = self.shape.copy()
        changed.shape[list(changes)] = list(changes.values())
        changed._law = (*self._law[:3], changed.shape)
        return changed

    def _surveyed(self, row: Row, y: float, rtol: float, density: bool) -> Row:
        """Look beyond where the sum stopped, and sum again on a vertical line if much is there."""
        _, (x, peak, width, bend, _, _), reach = row.detail
        if bend:
            u = np.maximum(reach + ONWARDS, 0)
            z = x * (1 + width * (bend * (np.cosh(u) - 1) + 1j * np.sinh(u)))
            if self.transform.stays_small(z[np.abs(z) < 1e150], y, peak):
                return row
        height = self.transform.revival(x, x * width / 2)
        if height <= self.transform.least_height and not bend:
            return row
        settings = {LEAST_HEIGHT: max(height, self.transform.least_height), MAY_BEND: False}
        return self._with(settings)._row(y, rtol, density)

    def slip(self, y: float, error: float) -> float:
        """Bound how far, in spreads, rounded parameters move the law against y.

        The `error` of the probability there includes that, so it is a bound too.
        """
        stretch = self.transform.blur * (1 + abs(y) / self.spread)
        return min(error, max(stretch, self.transform.mean_error / self.spread))

    def _singular_density(self, y: float) -> float | None:
        return self.transform.singular_density(y)

    def _tail(self, y: float, row: Row | None, rtol: float) -> Measure:
        return ContourMeasure(y, row or self.row(y, rtol), TAIL, rtol)

    def _point(self, y: float, rtol: float, derivative: bool) -> Measure:
        return ContourMeasure(y, self.row(y, rtol, True), SLOPE if derivative else POINT, rtol)

    def everything(self, rtol: float) -> Measure:
        whole = TiltedMeasure(self.transform, rtol)
        if self._rest == 1:
            return whole
        atom = TiltedMeasure(self.transform, rtol, on_atom=True)
        return Blend([Part(1 / self._rest, whole), Part(1 - 1 / self._rest, atom)])


def _error(row: Row, density: bool) -> float:
    return row.density_error if density else row.excess_error
