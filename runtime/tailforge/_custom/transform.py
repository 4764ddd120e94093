"""A user's cgf along a loss. Nothing about it is assumed: it is surveyed first.

The contour stays vertical, inside the strip, and the kernels follow each logarithm continuously.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._core.form import Form
from .._core.measure import Factor
from .._errors import InputError
from .._fourier import integrand
from .._fourier.transform import Transform, moment_from_cumulants
from .._kernels import store
from .._kernels.lattice import Lattice, lattice
from .._types import EPSILON, Array
from .series import Arithmetic, Series

if TYPE_CHECKING:
    from .law import CustomLaw

HEIGHTS = 1.08 ** np.arange(-30, 390)  # up the imaginary axis, in units of 1 / spread
FAR = 10.0 ** np.arange(15, 301, 5)
CHUNK = 2**21  # complex numbers, over all steps, that one evaluation may hold


def _call(law: CustomLaw, name: str, weights: Array, z: Array) -> Array:
    parameters = np.append(weights, law._constants[len(law) :])
    address = getattr(law._kernels, name).address
    return integrand.along(address, parameters, law._kernels.ROOM, np.asarray(z, dtype=complex))


def moments_at_zero(law: CustomLaw, weights: Array) -> tuple[float, float, float, float]:
    """Return K(0), its rounding, and the mean and variance of a total without its drift."""
    value, _, rounding, _ = _call(law, "exponent", weights, np.zeros(1))[:, 0]
    tiny = 2.0**-300 / (np.abs(weights).max() or 1.0)
    first, second, _, _ = _call(law, "slopes", weights, np.array([tiny]))[:, 0]
    return float(value), float(rounding), float(first / tiny), float(second / tiny / tiny)


class CustomTransform(Transform):
    """Finds the strip, the support, an atom, and how far up the transform may still revive."""

    may_bend = False

    def __init__(self, law: CustomLaw, form: Form) -> None:
        self.law, self.form, self.weights = law, form, form.coefficients
        self.kernels, self.room = law._kernels, law._kernels.ROOM
        self.parameters = np.append(self.weights, law._constants[len(law) :])
        self.location = math.fsum(self.weights * law._drift)
        _, _, self.mean, variance = moments_at_zero(law, self.weights)
        rounding = 16 * EPSILON * float(np.abs(self.weights) @ np.sqrt(law._variances)) ** 2
        if variance < -rounding:
            raise InputError(
                f"cgf is not that of a law: it gives this loss the variance {variance:g}"
            )
        if variance <= rounding:
            self.location += self.mean
            self.log_atom, self.atom_path = 0.0, np.zeros(1, complex)
            return
        self.spread = math.sqrt(variance)
        rising = 1j * np.linspace(0, 1, 32) / self.spread  # what blurs K there blurs its slope
        self.mean_error = self.spread * float(_call(law, "exponent", self.weights, rising)[2, -1])
        self.edge = law._domain.edge(self.weights, 1 / self.spread)
        with np.errstate(all="ignore"):
            self.high = self._support_end(1.0, self.edge)
            self.low = -self._support_end(-1.0, law._domain.edge(-self.weights, 1 / self.spread))
            self._find_atom()
            self.least_height = max(self.revival(x, 1 / self.spread) for x in self._typical_tilts())

    def mirrored(self) -> Transform:
        return CustomTransform(self.law, -self.form)

    def _support_end(self, sign: float, edge: float) -> float:
        """Check that K is real and convex as far as the domain claims; return the limit of K'."""
        x = 1.2 ** np.arange(-40, 220) / self.spread
        x = (
            np.append(x[x < edge / 2], edge * (1 - 0.7 ** np.arange(2, 50)))
            if edge < math.inf
            else x
        )
        first, second, _, value = _call(self.law, "slopes", sign * self.weights, x)
        rounding = _call(self.law, "exponent", sign * self.weights, x)[2]
        lost = np.append(False, np.abs(value[:-1]) > 1e6) | (
            (rounding > 1e-8) & np.isfinite(rounding)
        )
        matters = ~np.maximum.accumulate(lost)
        slack = 1e-7 * (1 + np.abs(first) + np.abs(value))
        rising = np.append(True, np.diff(first / x) * x[1:] >= -slack[1:])
        if (wrong := matters & ~(rising & (second >= -slack))).any():
            point = (sign * self.weights * x[wrong.argmax()]).round(6).tolist()
            raise InputError(
                f"cgf is not finite, real and convex at {point}, which domain admits: give the "
                "inequalities under which the MGF is finite, or, if it is finite there, write cgf "
                "so that no part of it overflows"
            )
        if edge < math.inf:
            return math.inf
        x = np.array([1e50, 1e100]) / self.spread
        near, far = _call(self.law, "slopes", sign * self.weights, x)[0] / x
        if not abs(far - near) < 1e-12 * self.spread:
            return math.inf
        return float(far) if abs(far) > 1e-14 * self.spread else 0.0

    def _find_atom(self) -> None:
        """Far up the imaginary axis only an atom is left, and K tends to its log-probability."""
        path = 1j * np.append(HEIGHTS, FAR) / self.spread
        real, imaginary, _, _ = _call(self.law, "exponent", self.weights, path)
        imaginary -= 2 * math.pi * np.round(imaginary / (2 * math.pi))
        last = int(np.flatnonzero(np.isfinite(real) & (np.abs(path) < 1e302))[-1])
        if last >= len(HEIGHTS) + 8:
            moved = np.ptp(real[last - 4 : last + 1]) + abs(imaginary[last])
            if moved <= 1e-14 * abs(real[last]):
                # Stop as soon as K has settled, since its derivatives overflow before it does.
                settled = np.abs(real - real[last]) + np.abs(imaginary) <= 1e-17 * abs(real[last])
                end = min(int(np.flatnonzero(~settled[: last + 1])[-1]) + 2, last)
                self.log_atom, self.atom_path = float(real[last]), path[: end + 1]
                return
        late = real[len(HEIGHTS) - 40 : len(HEIGHTS)]
        if np.fmax.reduce(late) > -30 and not (np.diff(late) < 0).all():
            raise _atoms_elsewhere()

    def _typical_tilts(self) -> list[float]:
        return [0.0, *(min(k / self.spread, self.edge * (1 - 1 / (k + 1))) for k in (1, 4, 30))]

    @np.errstate(invalid="ignore")
    def revival(self, x: float, unit: float) -> float:
        """Return a height beyond which |M| no longer climbs back from a deep valley.

        A law that is nearly on a lattice does that, and a sum that stopped in the valley would
        miss the structure. The peaks fall between the samples, so the rise stands in for them.
        """
        real = _call(self.law, "exponent", self.weights, x + 1j * np.append(0, HEIGHTS) * unit)[0]
        level = np.where(np.isnan(real[1:]), -np.inf, real[1:] - real[0])
        rise = level[12:] - sliding_window_view(level, 13).min(axis=1)
        revives = (
            (rise > 7 + 1e-9 * abs(real[0])) & (rise < math.inf) & (level[12:] + 3 * rise > -45)
        )
        if not revives.any() or abs(real[0]) > 1e5:
            return 0.0
        if revives[-40:].any():
            raise _atoms_elsewhere()
        return 1.5 * float(HEIGHTS[12:][revives][-1]) * unit

    def moment(self, z: Array, factors: Sequence[Factor]) -> tuple[Array, Array]:
        grid = lattice(tuple(factor.power for factor in factors))
        kernels = store.of_order("cgf", grid.order)
        directions = np.array([factor.form.coefficients for factor in factors if factor.form])
        length = max(CHUNK // (grid.size * self.room), 4000)
        parts = []
        for start in range(0, len(z), length):
            lead = z[: start : 1 + start // 2000]  # a sparse path here, for logarithms to follow
            nodes = np.append(lead, z[start : start + length])
            series = self._series(kernels, grid, directions, nodes)
            parts.append([each[:, len(lead) :] for each in series])
        values, errors = (
            _cumulants(np.concatenate(each, axis=1), grid, kernels.ORDER) for each in zip(*parts)
        )
        offsets = directions @ self.law._drift + [factor.offset for factor in factors]
        return moment_from_cumulants(kernels, grid, values, offsets, errors)

    def _series(self, kernels: Any, grid: Lattice, directions: Array, z: Array) -> Series:
        t = np.repeat(grid.linear(directions.astype(complex)).T[:, :, None], len(z), axis=2)
        t[:, 0] = np.outer(self.weights, z)
        do = Arithmetic(kernels, grid.pairs, t.shape[1:])
        return Series(*self.kernels.series(do, np.ascontiguousarray(t), self.parameters))


def _cumulants(series: Array, grid: Lattice, order: int) -> list[Array]:
    """Split K's series by degree."""
    degrees = grid.degrees[:, None]
    return [np.where(degrees == k, math.factorial(k) * series, 0) for k in range(1, order + 1)]


def _atoms_elsewhere() -> InputError:
    return InputError(
        "this loss has atoms away from its location, as a law on a lattice has, so its transform "
        "does not die out and cannot be inverted; describe it with Scenarios"
    )
