"""The integrand ``exp(K(z) − zy)`` along a contour.

The contour crosses the real axis at x and is ``z = x ζ(u)`` with
``ζ = 1 + width (bend (cosh u − 1) + i sinh u)``. `exponent` is the address of a family's
generated callback.
"""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

import numpy as np

from tailforge_kernels._jit import helper, kernel
from tailforge_kernels._series import norm
from tailforge_kernels._special import expm1

from .._kernels.calling import call
from .._types import EPSILON, Array
from .saddle import BASELINE, ROOM


class Path(NamedTuple):
    """A contour and its rule. `peak` is the exponent at x, and `window` the length of any taper."""

    x: float
    peak: float
    width: float
    bend: float
    step: float
    window: float


@helper
def integrand(
    exponent: int,
    parameters: Array,
    work: Array,
    z: complex,
    y: float,
    peak: float,
    log_atom: float,
) -> tuple[complex, float]:
    """Return ``(M(z) − atom) exp(−zy − peak)`` and a bound on its error."""
    if log_atom == -math.inf:
        call(exponent, z.real, z.imag, y, parameters, work)
        value = cmath.exp(complex(work[0] - peak, work[1]))
        return value, norm(value) * (work[2] + 2 * EPSILON) if value != 0 else 0.0
    call(exponent, z.real, z.imag, 0.0, parameters, work)
    above_atom, shift = complex(work[0] - log_atom, work[1]), -z * y - peak
    whole = cmath.exp(complex(work[0], work[1]) + shift)
    atom = cmath.exp(log_atom + shift)
    value = atom * expm1(above_atom) if above_atom.real < 1 else whole - atom
    noise = norm(whole) * (work[2] + EPSILON * abs(log_atom))
    return value, noise + norm(value) * EPSILON * (2 + norm(z * y))


@helper
def point(width: float, bend: float, u: float) -> tuple[complex, complex]:
    """Return ζ and its derivative."""
    rise = math.exp(u) / 2
    cosh, sinh = rise + 0.25 / rise, rise - 0.25 / rise
    zeta = complex(1 + width * bend * (cosh - 1), width * sinh)
    return zeta, complex(width * bend * sinh, width * cosh)


@helper
def taper(height: float, window: float) -> float:
    return 1.0 if height < 0.15 * window else math.erfc(15 * (height / window - 0.6)) / 2


@kernel
def nodes(
    exponent: int, parameters: Array, shape: Array, y: float, path: Path, count: int
) -> tuple[Array, Array]:
    """Return, at each node, ζ, ``integrand · dζ`` and the atom's part; then noise and tapers."""
    x, peak, width, bend, step, window = path
    work = np.zeros(int(shape[ROOM]))
    values, reals = np.empty((3, count), np.complex128), np.empty((3, count))
    for node in range(count):
        zeta, tangent = point(width, bend, node * step)
        tangent *= 1.0 if node else 0.5
        value, noise = integrand(exponent, parameters, work, x * zeta, y, peak, shape[BASELINE])
        has_atom = shape[BASELINE] > -math.inf
        values[0, node], values[1, node] = zeta, value * tangent
        values[2, node] = (
            cmath.exp(shape[BASELINE] - x * zeta * y - peak) * tangent if has_atom else 0
        )
        reals[0, node] = noise * norm(tangent)
        reals[1, node], reals[2, node] = taper(zeta.imag, window), taper(2 * zeta.imag, window)
    return values, reals


@kernel
def along(callback: int, parameters: Array, room: int, z: Array, rows: int) -> Array:
    """Return the first `rows` results of a callback at each point of a path."""
    work, results = np.zeros(room), np.empty((rows, len(z)))
    for node in range(len(z)):
        call(callback, z[node].real, z[node].imag, 0.0, parameters, work)
        for k in range(rows):
            results[k, node] = work[k]
    return results
