"""The compiled driver: chooses a contour for ``∫ exp(K(z) − zy) z^k dz`` and sums along it.

The contour crosses the real axis at the saddle point x and is ``z = x ζ(u)`` with
``ζ = 1 + width (bend (cosh u − 1) + i sinh u)``. The trapezoid rule in u converges
geometrically, and its error is bounded by the difference from the rule with twice the step.
Where no bend is safe, the contour stays vertical and the integrand is tapered smoothly to zero,
which sums an oscillating tail; the difference from a taper half as long bounds that error.

`exponent` and `slopes` are the addresses of a family's two generated callbacks.
"""

from __future__ import annotations

import cmath
import math

import numpy as np

from tailforge_kernels._jit import helper, kernel
from tailforge_kernels._series import norm, reciprocal

from .._kernels.calling import call
from .._types import EPSILON, Array
from .saddle import LEAST_HEIGHT, LOG_ATOM, MAY_BEND, ROOM, log_peak, saddle_point

BENDS = (0.42, -0.42, 0.14, -0.14, 0.04, 0.0)
FIRST_STEP = 0.05
MOST_NODES = 400_000
NEGLIGIBLE = 1e-17
FINE, COARSE, SHORT, NOISE = range(4)
PROBABILITY, EXCESS, DENSITY, SLOPE = range(4)

Path = tuple[float, float, float, float, float, float]  # x, peak, width, bend, step, window


@helper
def _expm1(z: complex) -> complex:
    real = math.expm1(z.real) * math.cos(z.imag) - 2 * math.sin(z.imag / 2) ** 2
    return complex(real, math.exp(z.real) * math.sin(z.imag))


@helper
def _integrand(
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
    value = atom * _expm1(above_atom) if above_atom.real < 1 else whole - atom
    noise = norm(whole) * (work[2] + EPSILON * abs(log_atom))
    return value, noise + norm(value) * EPSILON * (2 + norm(z * y))


@helper
def _point(width: float, bend: float, u: float) -> tuple[complex, complex]:
    """Return ζ and its derivative."""
    rise = math.exp(u) / 2
    cosh, sinh = rise + 0.25 / rise, rise - 0.25 / rise
    zeta = complex(1 + width * bend * (cosh - 1), width * sinh)
    return zeta, complex(width * bend * sinh, width * cosh)


@helper
def _taper(height: float, window: float) -> float:
    return 1.0 if height < 0.15 * window else math.erfc(15 * (height / window - 0.6)) / 2


@kernel
def averaging(squares: float, total: float) -> float:
    """Return how much of the summed bounds on many independent roundings can really add up."""
    return min(3 * math.sqrt(squares) / total, 1.0) if 0 < squares < math.inf else 1.0


@helper
def _walk(
    exponent: int,
    parameters: Array,
    shape: Array,
    work: Array,
    y: float,
    path: Path,
    density: bool,
    sums: Array,
) -> float:
    """Fill `sums`, by rule and integrand. Return the last u, or NaN if the integrand grew."""
    x, peak, width, bend, step, window = path
    work[:] = 0
    sums[:] = 0
    quiet, u, squares, rest, shrink = 0, 0.0, 0.0, 0.0, 0.0
    for node in range(MOST_NODES):
        u = node * step
        zeta, tangent = _point(width, bend, u)
        if zeta.imag > window:
            break
        value, noise = _integrand(exponent, parameters, work, x * zeta, y, peak, shape[LOG_ATOM])
        inverse = reciprocal(zeta)
        term, noise = value * tangent, noise * norm(tangent)
        size, shrink = norm(term), norm(inverse)
        if not size * shrink <= (30 * width if bend else math.inf):
            return math.nan
        full = _taper(zeta.imag, window) * (1.0 if node else 0.5)
        short = _taper(2 * zeta.imag, window) * (1.0 if node else 0.5)
        terms = (
            (term * inverse).imag,
            (term * inverse * inverse).imag,
            term.imag,
            (term * zeta).imag,
        )
        for k in range(4):
            sums[FINE, k] += full * terms[k]
            sums[COARSE, k] += 0.0 if node % 2 else 2 * full * terms[k]
            sums[SHORT, k] += short * terms[k]
        sums[NOISE, PROBABILITY] += full * noise * shrink
        sums[NOISE, EXCESS] += full * noise * shrink * shrink
        sums[NOISE, DENSITY] += full * noise
        squares += (full * noise * shrink) ** 2
        small = size * shrink <= NEGLIGIBLE * abs(sums[FINE, PROBABILITY])
        small = small and (size <= NEGLIGIBLE * abs(sums[FINE, DENSITY]) or not density)
        quiet = quiet + 1 if small or (size <= noise and shape[LOG_ATOM] > -math.inf) else 0
        done = quiet == 2 and x * zeta.imag >= shape[LEAST_HEIGHT]
        quiet = min(quiet, 1)
        if done or u > 600 or x * zeta.imag > 1e305 or node == MOST_NODES - 1:
            # What is left falls at least like a small power of z.
            rest = 0.0 if size <= noise else size * 50 / step
            break
    share = averaging(squares, sums[NOISE, PROBABILITY]) if window < math.inf else 1.0
    for k, left in (PROBABILITY, rest * shrink), (EXCESS, rest * shrink**2), (DENSITY, rest):
        sums[NOISE, k] = sums[NOISE, k] * share + left
    return u


@helper
def _relative(sums: Array, rule: int, k: int) -> float:
    """Return how far a rule is from the fine one, or the noise, relative to the result."""
    gap = sums[NOISE, k] if rule == NOISE else abs(sums[rule, k] - sums[FINE, k])
    return float(gap / sums[FINE, k]) if sums[FINE, k] > 0 and gap == gap else math.inf


@helper
def _error(sums: Array, k: int) -> float:
    return _relative(sums, COARSE, k) + 8 * _relative(sums, SHORT, k) + _relative(sums, NOISE, k)


@helper
def _longer(window: float, width: float, frequency: float) -> float:
    """Double a taper, or leap while the integrand has not begun to oscillate."""
    return (
        2 * window if window < 1e3 * width else max(2 * window, min(1e4 * window, 100 / frequency))
    )


@helper
def _settled(sums: Array, rule: int, density: bool, goal: float) -> bool:
    """Tell whether a cruder rule is within `goal` of the fine one, or as close as noise allows."""
    for k in range(DENSITY if density else PROBABILITY, SLOPE if density else DENSITY):
        noise = sums[NOISE, k] if sums[NOISE, k] < math.inf else 0.0
        if not abs(sums[rule, k] - sums[FINE, k]) <= max(goal * sums[FINE, k], 2 * noise):
            return False
    return True


@helper
def _row(sums: Array, path: Path, log_rest: float, blur: float, reach: float) -> tuple[float, ...]:
    x, peak, width, bend, step, window = path
    p, f = sums[FINE, PROBABILITY], abs(sums[FINE, DENSITY])
    scale, p_error = peak - log_rest + math.log(step / math.pi), _error(sums, PROBABILITY)
    return (
        min(scale + math.log(p), 0.0),
        scale + np.log(f) + math.log(x),
        -x * sums[FINE, SLOPE] / f,
        sums[FINE, EXCESS] / p / x,
        p_error + blur,
        _error(sums, DENSITY) + blur,
        _error(sums, EXCESS) + p_error,
        x, peak, width, bend, step, window, reach,
    )  # fmt: skip


@kernel
def invert(
    exponent: int,
    slopes: int,
    parameters: Array,
    shape: Array,
    y: float,
    goal: float,
    density: bool,
) -> tuple[float, ...]:
    """Return the seven numbers of a `Row`, then the path that gave them and its last u.

    If nothing converges, the first is Chernoff's bound and the errors are infinite.
    """
    work, sums = np.zeros(int(shape[ROOM])), np.zeros((4, 4))
    x, width = saddle_point(exponent, slopes, parameters, shape, work, y)
    peak = log_peak(exponent, parameters, work, x, y, shape[LOG_ATOM])
    call(slopes, x, 0.0, y, parameters, work)
    blur = work[2] + EPSILON * (2 + abs(peak))
    log_rest = math.log(-math.expm1(shape[LOG_ATOM]))

    inf, bound = math.inf, min(peak - log_rest, 0.0)
    best: tuple[float, ...] = (
        bound,
        bound + math.log(x),
        -x,
        1 / x,
        inf,
        inf,
        inf,
        x,
        peak,
        width,
        0.0,
        1.0,
        inf,
        0.0,
    )
    least, budget = 0.01, 3.0 * MOST_NODES
    first = len(BENDS) if not shape[MAY_BEND] else len(BENDS) - 1 if y == 0 else 0
    for attempt in range(first, len(BENDS) + 1):
        bend, window, step = 0.0, inf, FIRST_STEP
        if attempt < len(BENDS):
            bend = BENDS[attempt] if y > 0 else -BENDS[attempt]
        else:
            window = max(32 * width, 4 * shape[LEAST_HEIGHT] / x)
        while step > (1e-5 if window < inf else 1e-3) and budget > 0:
            path = (x, peak, width, bend, step, window)
            reach = _walk(exponent, parameters, shape, work, y, path, density, sums)
            if reach != reach:
                break
            budget -= reach / step
            excess = _error(sums, EXCESS) + _error(sums, PROBABILITY)
            error = _error(sums, DENSITY) if density else excess
            if error < least and sums[FINE, PROBABILITY] > 0:
                least, best = error, _row(sums, path, log_rest, blur, reach)
            if error <= goal:
                return best
            if reach >= step * (MOST_NODES - 1) or reach > 600:
                break
            if not _settled(sums, COARSE, density, goal / 4):
                step /= 2
            elif not _settled(sums, SHORT, density, goal / 32) and x * window < 1e290:
                window = _longer(window, width, abs(x * y))
            elif attempt > 0 or least > 1e-6:
                return best  # only rounding is left, and no other contour has much less
            else:
                break
        if least <= 20 * blur:
            break
    return best


@kernel
def nodes(
    exponent: int, parameters: Array, shape: Array, y: float, path: Path, count: int
) -> tuple[Array, Array]:
    """Return, at each node, ζ, ``integrand · dζ`` and the atom's part; then noise and tapers."""
    x, peak, width, bend, step, window = path
    work = np.zeros(int(shape[ROOM]))
    values, reals = np.empty((3, count), np.complex128), np.empty((3, count))
    for node in range(count):
        zeta, tangent = _point(width, bend, node * step)
        tangent *= 1.0 if node else 0.5
        value, noise = _integrand(exponent, parameters, work, x * zeta, y, peak, shape[LOG_ATOM])
        has_atom = shape[LOG_ATOM] > -math.inf
        values[0, node], values[1, node] = zeta, value * tangent
        values[2, node] = (
            cmath.exp(shape[LOG_ATOM] - x * zeta * y - peak) * tangent if has_atom else 0
        )
        reals[0, node] = noise * norm(tangent)
        reals[1, node], reals[2, node] = _taper(zeta.imag, window), _taper(2 * zeta.imag, window)
    return values, reals


@kernel
def along(callback: int, parameters: Array, room: int, z: Array) -> Array:
    """Return the first four results of a callback at each point of a path."""
    work, results = np.zeros(room), np.empty((4, len(z)))
    for node in range(len(z)):
        call(callback, z[node].real, z[node].imag, 0.0, parameters, work)
        for k in range(4):
            results[k, node] = work[k]
    return results
