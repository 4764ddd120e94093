"""The trapezoid rule along one contour, and its error.

The rule converges geometrically, and its error is bounded by the difference from the rule with
twice the step. On a vertical contour the integrand may be tapered smoothly to zero, which sums
an oscillating tail; the difference from a taper half as long bounds that error.
"""

from __future__ import annotations

import math

from tailforge_kernels._jit import helper, kernel
from tailforge_kernels._series import norm, reciprocal

from .._types import Array
from .integrand import Path, integrand, point, taper
from .saddle import BASELINE, LEAST_HEIGHT

MOST_NODES = 400_000
NEGLIGIBLE = 1e-17
LONGEST_TURN = 1.5 * math.pi  # of the phase between two nodes; at 2π both rules err alike

# The rows and the columns of `sums`.
FINE, COARSE, SHORT, NOISE, ALIASED = range(5)
PROBABILITY, EXCESS, DENSITY, SLOPE = range(4)


@kernel
def averaging(squares: float, total: float) -> float:
    """Return how much of the summed bounds on many independent roundings can really add up."""
    return min(3 * math.sqrt(squares) / total, 1.0) if 0 < squares < math.inf else 1.0


@helper
def _add(sums: Array, row: int, size: float, shrink: float) -> None:
    sums[row, PROBABILITY] += size * shrink
    sums[row, EXCESS] += size * shrink * shrink
    sums[row, DENSITY] += size


@helper
def walk(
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
    phase, has_atom = 0.0, shape[BASELINE] > -math.inf
    for node in range(MOST_NODES):
        u = node * step
        zeta, tangent = point(width, bend, u)
        if zeta.imag > window:
            break
        value, noise = integrand(exponent, parameters, work, x * zeta, y, peak, shape[BASELINE])
        inverse = reciprocal(zeta)
        term, noise = value * tangent, noise * norm(tangent)
        size, shrink = norm(term), norm(inverse)
        if not size * shrink <= (30 * width if bend else math.inf):
            return math.nan
        full = taper(zeta.imag, window) * (1.0 if node else 0.5)
        short = taper(2 * zeta.imag, window) * (1.0 if node else 0.5)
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
        _add(sums, NOISE, full * noise, shrink)
        if window < math.inf:
            # A transform that revives can be larger where both rules are too coarse for it than
            # where only one is. Their difference would not show that.
            before, phase = phase, work[1] - (x * zeta.imag * y if has_atom else 0.0)
            if abs(phase - before) > LONGEST_TURN and size > noise:
                _add(sums, ALIASED, full * size, shrink)
        squares += (full * noise * shrink) ** 2
        small = size * shrink <= NEGLIGIBLE * abs(sums[FINE, PROBABILITY])
        small = small and (size <= NEGLIGIBLE * abs(sums[FINE, DENSITY]) or not density)
        quiet = quiet + 1 if small or (size <= noise and has_atom) else 0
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
def _gap(sums: Array, rule: int, k: int) -> float:
    """Return how far a cruder rule may be from the fine one."""
    return float(abs(sums[rule, k] - sums[FINE, k]) + (sums[ALIASED, k] if rule == COARSE else 0))


@helper
def relative_error(sums: Array, k: int) -> float:
    """Bound the error of integrand k's sum, as a part of that sum."""
    error = _gap(sums, COARSE, k) + 8 * _gap(sums, SHORT, k) + sums[NOISE, k]
    return float(error / sums[FINE, k]) if sums[FINE, k] > 0 and error == error else math.inf


@helper
def settled(sums: Array, rule: int, density: bool, goal: float) -> bool:
    """Tell whether a cruder rule is within `goal` of the fine one, or as close as noise allows."""
    for k in range(DENSITY if density else PROBABILITY, SLOPE if density else DENSITY):
        noise = sums[NOISE, k] if sums[NOISE, k] < math.inf else 0.0
        if not _gap(sums, rule, k) <= max(goal * sums[FINE, k], 2 * noise):
            return False
    return True
