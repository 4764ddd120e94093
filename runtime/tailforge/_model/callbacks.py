"""A cgf as two compiled callbacks, which the drivers call by address."""

from __future__ import annotations

import math
from typing import NamedTuple, Protocol

import numpy as np

from tailforge_kernels._jit import Callback, kernel

from .._base.errors import InputError
from .._base.types import Array
from .._numerics.kernels.calling import call, zeros
from .cgf import Facts

MOST_WORK, LEAST_ROOM = 1.2e7, 10  # nodes times the steps of a cgf, so that a refusal is prompt
HEIGHTS = 1.08 ** np.arange(-30, 390)  # up the imaginary axis, in units of 1 / spread
SURVEYED_TILTS = 1, 6  # in the same units


class Kernels(Protocol):
    """`exponent` writes ``K(z) − zy`` and its error, and `slopes` what steers to the saddle."""

    exponent: Callback
    slopes: Callback


class Callbacks(NamedTuple):
    """A law, as the compiled drivers see it."""

    exponent: int  # the addresses of its `Kernels`
    slopes: int
    parameters: Array  # what they read
    room: int  # how many numbers they write
    most_nodes: float  # that one integral is worth
    edge: float
    spread: float  # of the law without its atom
    log_atom: float
    # The log of a constant that is taken off the MGF: the atom, or, on a contour that bends to the
    # right with y > 0, where a constant adds nothing to the integral, any other.
    baseline: float
    may_bend: bool
    least_height: float  # below which a small |M(z)| may still revive

    @classmethod
    def of(cls, kernels: Kernels, parameters: Array, room: int, facts: Facts) -> Callbacks:
        """Compile the kernels if need be, and survey a transform that may revive."""
        edge, log_atom = float(facts.edge), float(facts.log_atom)
        code = kernels.exponent.address, kernels.slopes.address, parameters, room
        shape = edge, facts.spread / math.sqrt(-math.expm1(log_atom) or 1.0), log_atom, log_atom
        found = cls(*code, MOST_WORK / max(room, LEAST_ROOM), *shape, facts.turn > 0, 0.0)
        if not facts.may_revive or facts.span:
            return found
        tilts = (min(k / facts.spread, edge * k / (k + 1)) for k in SURVEYED_TILTS)
        height = max(found.revival(x, 1 / facts.spread) for x in tilts)
        return found._replace(least_height=height, may_bend=found.may_bend and not height)

    def along(self, z: Array) -> tuple[Array, Array]:
        """Return K and its error along a path that starts on the real axis."""
        path = np.asarray(z, dtype=complex)
        real, imaginary, error = along(self.exponent, self.parameters, self.room, path, 3)
        return real + 1j * np.where(np.isfinite(imaginary), imaginary, 0.0), error

    @np.errstate(invalid="ignore")
    def revival(self, x: float, unit: float) -> float:
        """Return a height above x beyond which |M| no longer climbs back from a deep valley.

        A law that is nearly on a lattice does that, and a sum that stopped in the valley would
        miss the structure. The peaks fall between the samples, so the rise stands in for them.
        """
        values, errors = self.along(x + 1j * np.append(0, HEIGHTS) * unit)
        real = values.real
        level = np.where(np.isnan(real[1:]), -np.inf, real[1:] - real[0])
        lowest = level
        for width in 1, 2, 4, 5:  # the least of each 13 neighbours
            lowest = np.minimum(lowest[:-width], lowest[width:])
        rise = level[12:] - lowest
        noise = np.where(np.isfinite(errors[13:]), errors[13:], 0.0)
        revives = (rise > 7 + 4 * noise) & (rise < math.inf) & (level[12:] + 3 * rise > -45)
        if not revives.any() or abs(real[0]) > 1e5:
            return 0.0
        if revives[-40:].any():
            raise many_atoms()
        return 1.5 * float(HEIGHTS[12:][revives][-1]) * unit

    @np.errstate(invalid="ignore", over="ignore")
    def stays_small(self, z: Array, y: float, peak: float) -> bool:
        """Tell whether the integrand keeps falling along `z`: x, then the rest of a contour."""
        values, errors = self.along(z)
        levels = np.maximum(values.real, self.log_atom) - z.real * y - peak
        # Until the integrand has fallen very far, which it must, it may only fall.
        end = int((levels < -2000).argmax()) or len(z)
        slack = np.where(errors[2:end] < math.inf, errors[2:end], 0.0) + 1
        return bool((levels[2:end] <= levels[1 : end - 1] + slack).all())


def many_atoms() -> InputError:
    """Return the error for a law whose transform neither dies out nor repeats."""
    return InputError(
        "this loss has many atoms, or nearly so, but does not lie on one lattice, so its transform "
        "cannot be inverted; if its lines are on lattices, give weights with a common step, and "
        "otherwise describe it with Scenarios"
    )


def along(callback: int, parameters: Array, room: int, z: Array, rows: int) -> Array:
    """Return the first `rows` results of a callback at each point of a path."""
    results = np.empty((rows, len(z)))
    _fill(callback, parameters, room, z, results)
    return results


@kernel
def _fill(callback: int, parameters: Array, room: int, z: Array, results: Array) -> None:
    work = zeros(room)
    for node in range(len(z)):
        call(callback, z[node].real, z[node].imag, 0.0, parameters, work)
        for k in range(len(results)):
            results[k, node] = work[k]
