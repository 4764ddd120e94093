"""The distribution of a loss, from its transform."""

from __future__ import annotations

import math

import numpy as np

from .._core.atoms import AtomicMargin
from .._core.continuous import ContinuousMargin, Row
from .._core.margin import Cut, Margin
from .._core.measure import Blend, Measure, Part
from .._errors import InputError
from .._types import EPSILON, Numbers
from . import contour
from .measure import POINT, SLOPE, TAIL, ContourMeasure, TiltedMeasure
from .periodic import LatticeMargin
from .saddle import LEAST_HEIGHT, MAY_BEND
from .transform import Transform

ONWARDS = 0.15 * np.arange(60)  # in u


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
        found = contour.invert(*self._law, y, rtol / 8, density)
        if self.transform.surveyed:
            found = self._surveyed(found, y, rtol, density)
        return Row._make([*found[:6], found[6] + self.slip(y, found[4]), found[7:]])

    def _surveyed(
        self, found: tuple[float, ...], y: float, rtol: float, density: bool
    ) -> tuple[float, ...]:
        """Look beyond where the sum stopped, and sum again on a vertical line if anything is there."""
        x, peak, width, bend, _, _, reach = found[7:]
        if bend:
            u = np.append(0, reach + ONWARDS)
            z = x * (1 + width * (bend * (np.cosh(u) - 1) + 1j * np.sinh(u)))
            if self.transform.stays_small(z[np.abs(z) < 1e150], y, peak):
                return found
        height = self.transform.revival(x, x * width / 2)
        if height <= self.transform.least_height and not bend:
            return found
        shape = self.shape.copy()
        shape[LEAST_HEIGHT], shape[MAY_BEND] = max(height, self.transform.least_height), False
        return contour.invert(*self._law[:3], shape, y, rtol / 8, density)

    def slip(self, y: float, error: float) -> float:
        """Bound how far, in spreads, rounded parameters move the law against y.

        The `error` of the probability there includes that, so it is a bound too.
        """
        stretch = self.transform.blur * (1 + abs(y) / self.spread)
        return min(error, max(stretch, self.transform.mean_error / self.spread))

    def _singular_density(self, y: float) -> float | None:
        return self.transform.singular_density(y)

    def _tail(self, y: float, row: Row | None, rtol: float) -> Measure:
        return ContourMeasure(self, y, row or self.row(y, rtol), TAIL, rtol)

    def _point(self, y: float, rtol: float, derivative: bool) -> Measure:
        return ContourMeasure(
            self, y, self.row(y, rtol, True), SLOPE if derivative else POINT, rtol
        )

    def everything(self, rtol: float) -> Measure:
        whole = TiltedMeasure(self.transform, rtol)
        if self._rest == 1:
            return whole
        atom = TiltedMeasure(self.transform, rtol, on_atom=True)
        return Blend([Part(1 / self._rest, whole), Part(1 - 1 / self._rest, atom)])
