"""The integrand ``exp(K(z) − zy)`` along a contour.

The contour crosses the real axis at x and is ``z = x ζ(u)`` with
``ζ = 1 + width (bend (cosh u − 1) + i sinh u)``.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from tailforge_kernels._jit import inner
from tailforge_kernels._series import norm
from tailforge_kernels._special import exp, expm1

from ..._base.types import EPSILON, Array
from ..._model.callbacks import Callbacks
from ..._numerics.kernels.calling import call


class Path(NamedTuple):
    """A contour and its rule. `peak` is the exponent at x, and `window` the length of any taper."""

    x: float
    peak: float
    width: float
    bend: float
    step: float
    window: float


class Node(NamedTuple):
    """The integrand at one value of u. All but ζ is multiplied by dζ."""

    zeta: complex
    value: complex  # (M(z) − baseline) exp(−zy − peak)
    baseline: complex  # what was taken off
    noise: float
    phase: float
    level: float  # the log of |M(z) exp(−zy − peak)|, which does not underflow


@inner
def exponent(cgf: Callbacks, z: complex, y: float, work: Array) -> tuple[complex, float]:
    """Return ``K(z) − zy`` and its error. `work` carries logarithms' branches along a path."""
    call(cgf.exponent, z.real, z.imag, y, cgf.parameters, work)
    return complex(work[0], work[1]), work[2]


@inner
def node_at(cgf: Callbacks, path: Path, y: float, u: float, work: Array) -> Node:
    """Evaluate the integrand."""
    rise = math.exp(u) / 2
    cosh, sinh = path.width * (rise + 0.25 / rise), path.width * (rise - 0.25 / rise)
    zeta = complex(1 + path.bend * (cosh - path.width), sinh)
    z, tangent = complex(path.x * zeta.real, path.x * sinh), complex(path.bend * sinh, cosh)
    if cgf.baseline == -math.inf:
        found, error = exponent(cgf, z, y, work)
        value = exp(found - path.peak) * tangent
        noise = norm(value) * (error + 2 * EPSILON) if norm(value) else 0.0
        return Node(zeta, value, 0j, noise, found.imag, found.real - path.peak)
    found, error = exponent(cgf, z, 0.0, work)
    shift = complex(-z.real * y - path.peak, -z.imag * y)
    whole, baseline = exp(found + shift) * tangent, exp(cgf.baseline + shift) * tangent
    above = found - cgf.baseline
    value = baseline * expm1(above) if above.real < 1 else whole - baseline
    noise = norm(whole) * (error + EPSILON * abs(cgf.baseline))
    noise += norm(value) * EPSILON * (2 + norm(z) * abs(y))
    return Node(zeta, value, baseline, noise, found.imag + shift.imag, found.real + shift.real)


@inner
def taper(height: float, window: float) -> float:
    """Fall smoothly from 1 to 0 over the window."""
    return 1.0 if height < 0.15 * window else math.erfc(15 * (height / window - 0.6)) / 2
