"""A user's cgf along one direction: its values, and where it stops being analytic."""

from __future__ import annotations

import math
from collections.abc import Iterator
from types import ModuleType
from typing import NamedTuple

import numpy as np

from ..._base.types import EPSILON, Array
from ..._model import callbacks

SCAN = 1.1 ** np.arange(-290, 520)  # in units of 1 / spread
HALF_CIRCLE = np.exp(1j * np.linspace(0, math.pi, 33))
FINER = np.linspace(0, 1, 65)


class Taylor(NamedTuple):
    """K's coefficients on a circle, in powers of its radius, and whether it is analytic inside."""

    coefficients: Array
    error: float
    analytic: bool


class NotConvex(ArithmeticError):
    """K is not real and convex at `x`, though nothing in it is singular before."""

    def __init__(self, x: float) -> None:
        self.x = x


class Ray:
    """``K(z direction)``, without its drift."""

    def __init__(self, kernels: ModuleType, parameters: Array, guards: int) -> None:
        self.kernels, self.parameters, self.guards = kernels, parameters, guards

    def exponent(self, z: Array) -> tuple[Array, Array]:
        """Return K and its error along a path, which starts anew at each real point."""
        real, imaginary, error = self._along("exponent", z, 3)
        return real + 1j * np.where(np.isfinite(imaginary), imaginary, 0.0), error

    def slopes(self, x: Array) -> Array:
        """Return ``x K'``, ``x² K''``, their rounding, ``Im x K'``, and three rows a guard."""
        return self._along("slopes", x, 4 + 3 * self.guards)

    def _along(self, callback: str, z: Array, rows: int) -> Array:
        address, path = getattr(self.kernels, callback).address, np.asarray(z, dtype=complex)
        return callbacks.along(address, self.parameters, self.kernels.ROOM, path, rows)

    def taylor(self, centre: float, radius: float) -> Taylor:
        """Go over a real point on half a circle. Only a singularity leaves negative powers."""
        values, errors = self.exponent(centre + radius * HALF_CIRCLE)
        coefficients = np.fft.hfft(values) / (2 * len(values) - 2)
        error = float(errors.max() + 4 * EPSILON * np.abs(values).max())
        left = max(np.abs(coefficients[len(values) :]).max(), abs(values[-1].imag))
        # A pole of high order passes for a positive power on the circle, but not inside it.
        (inner,), (inner_error,) = self.exponent(np.array([centre - radius / 2]))
        miss = abs(np.polyval(coefficients[len(values) :: -1], -0.5) - inner.real)
        analytic = left <= 8 * error < math.inf and miss <= 16 * (error + inner_error) < math.inf
        return Taylor(coefficients, error, bool(analytic))

    def edge(self, unit: float, start: float = 0.0) -> float:
        """Return the first singular point beyond `start` that is not removable.

        An MGF is finite up to there, since the end of its strip is always a singularity.
        """
        x = unit * SCAN
        x = x[x >= start]
        rows, edge, passed = self.slopes(x), math.inf, []
        for zero in self._zeros(x, rows):
            if not any(self.taylor(zero, zero * radius).analytic for radius in (1e-2, 1e-4)):
                edge = zero
                break
            passed.append(zero)
        inside = x < edge * (1 - 1e-6)
        if (wrong := self._first_flaw(x[inside], rows[:, inside])) is None:
            return edge
        if earlier := [zero for zero in passed if zero < wrong]:  # too weak to show on its circle
            return earlier[-1]
        raise NotConvex(wrong)

    def _zeros(self, x: Array, rows: Array) -> Iterator[float]:
        """Yield the zeros of what is under a logarithm, a root or a fraction bar, in order."""
        guards = _Guards.of(rows)
        turns, last = guards.turns(), 0.0
        for cell in np.flatnonzero(turns.any(axis=0))[:40].tolist():
            found = (
                self._zero(int(g), x[cell], x[cell + 1]) for g in np.flatnonzero(turns[:, cell])
            )
            for zero in sorted(filter(None, found)):
                if zero > last * (1 + 1e-6):
                    yield (last := zero)

    def _zero(self, guard: int, low: float, high: float) -> float | None:
        """Close in on the first dip of one guard, and return where it is if it reaches 0."""
        sizes = []
        while high - low > 64 * EPSILON * high:
            x = low + (high - low) * FINER
            guards = _Guards.of(self.slopes(x)[: 7 + 3 * guard], guard)
            if not (turns := guards.turns()[0]).any():
                break
            cell = int(turns.argmax())
            first, last = guards.values[0, [0, -1]]
            # A zero may lie so close to the first point that only the last one shows the scale.
            scale = max(abs(first), abs(last) * ((first * last.conjugate()).real < 0))
            sizes.append((scale, abs(guards.values[0, cell])))
            low, high = x[cell], x[cell + 1]
            if len(sizes) == 3 and not sizes[-1][1] < 0.1 * sizes[0][0]:
                return None
        return float(low) if sizes and sizes[-1][1] <= 1e-4 * sizes[0][0] else None

    def _first_flaw(self, x: Array, rows: Array) -> float | None:
        """Return where K, known well enough to tell, is first not real or not convex."""
        values, errors = self.exponent(x)
        usable = ~np.maximum.accumulate(np.abs(values) > 1e6) & (errors < 1e-9)
        usable &= np.isfinite(rows[:2]).all(axis=0)
        x, (first, second, _, imaginary) = x[usable], rows[:4, usable]
        slack = 1e-5 * (1 + np.abs(first) + np.abs(values[usable]))
        falls = np.diff(first / x, prepend=-np.inf) * x < -slack
        flaws = falls | (second < -100 * slack) | (np.abs(imaginary) > slack)
        return float(x[flaws.argmax()]) if flaws.any() else None


class _Guards(NamedTuple):
    """What must not vanish, by guard and point, and the slope of the logarithm of its size."""

    values: Array
    slopes: Array

    @classmethod
    def of(cls, rows: Array, first: int = 0) -> _Guards:
        rows = rows[4 + 3 * first :]
        return cls(rows[::3] + 1j * rows[1::3], rows[2::3])

    def turns(self) -> Array:
        """Tell between which points a size stops falling, or a sign changes."""
        signs = self.values / np.abs(self.values)
        dips = (self.slopes[:, :-1] < -1e-3) & ~(self.slopes[:, 1:] <= 0)
        return np.asarray(dips | ((signs[:, :-1] * signs[:, 1:].conj()).real < 0))
