"""The trapezoid rule along one contour, and its error.

The rule converges geometrically, and its error is bounded by the difference from the rule with
twice the step. On a vertical contour the integrand may be tapered smoothly to zero, which sums
an oscillating tail; the difference from a taper half as long bounds that error.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from tailforge_kernels._jit import inner, portable
from tailforge_kernels._series import norm, reciprocal

from ..._model.callbacks import Callbacks
from ..._numerics.budget import NEGLIGIBLE_NODE
from ..._numerics.kernels.calling import zeros
from .integrand import Path, node_at, taper

MOST_NODES = 400_000
LONGEST_TURN = 1.5 * math.pi  # of the phase between two nodes; at 2π both rules err alike
STEEP = 7.0  # a rise of the integrand's log between two nodes


class Sum(NamedTuple):
    """One integral, and what may be wrong with it."""

    fine: float
    coarse: float  # by the rule with twice the step
    short: float  # with the taper half as long
    aliased: float  # what both steps may be too long for
    noise: float


class Weights(NamedTuple):
    """Of one node, in each field of a `Sum`."""

    fine: float
    coarse: float
    short: float
    aliased: float
    noise: float


class Walk(NamedTuple):
    """The integrals along one contour. `reach` is the last u, or NaN if the integrand grew."""

    probability: Sum
    excess: Sum
    density: Sum
    slope: float
    reach: float


@portable
def averaging(squares: float, total: float) -> float:
    """Return how much of the summed bounds on many independent roundings can really add up."""
    return 3 * math.sqrt(squares) / total if 0 < 9 * squares < total * total else 1.0


@inner
def _added(total: Sum, weights: Weights, term: float, shrink: float) -> Sum:
    return Sum(
        total.fine + weights.fine * term,
        total.coarse + weights.coarse * term,
        total.short + weights.short * term,
        total.aliased + weights.aliased * shrink,
        total.noise + weights.noise * shrink,
    )


@inner
def _closed(total: Sum, share: float, rest: float) -> Sum:
    return Sum(total.fine, total.coarse, total.short, total.aliased, total.noise * share + rest)


@inner
def walk(cgf: Callbacks, path: Path, y: float, for_density: bool) -> Walk:
    """Sum along a contour until nothing is left of the integrand."""
    work, tapered, has_baseline = zeros(cgf.room), path.window < math.inf, cgf.baseline > -math.inf
    probability = excess = density = Sum(0.0, 0.0, 0.0, 0.0, 0.0)
    slope = u = squares = rest = shrink = phase = 0.0
    was_quiet, last, earlier = False, 0.0, 0.0  # the two are levels
    for k in range(MOST_NODES):
        u = k * path.step
        node = node_at(cgf, path, y, u, work)
        height, inverse = node.zeta.imag, reciprocal(node.zeta)
        if height > path.window:
            break
        size, shrink, end = norm(node.value), norm(inverse), 1.0 if k else 0.5
        if not size * shrink <= (30 * path.width if path.bend else math.inf):
            u = math.nan
            break
        # A transform that revives can be larger where both rules are too coarse for it than
        # where only one is. Their difference would not show that.
        aliased = tapered and abs(node.phase - phase) > LONGEST_TURN and size > node.noise
        missed = size if aliased else 0.0
        # A narrow peak may even fall between two nodes. Only the steep rise before it shows.
        rise = node.level - (last if last > earlier else earlier)
        if rise > STEEP and path.x * height < cgf.least_height:
            missed += height * math.exp(node.level + 3 * rise if node.level < -3 * rise else 0.0)
        full, phase, last, earlier = taper(height, path.window) * end, node.phase, node.level, last
        weights = Weights(
            full,
            0.0 if k & 1 else 2 * full,
            taper(2 * height, path.window) * end,
            full * missed,
            full * node.noise,
        )
        term = node.value * inverse
        probability = _added(probability, weights, term.imag, shrink)
        excess = _added(excess, weights, (term * inverse).imag, shrink * shrink)
        density = _added(density, weights, node.value.imag, 1.0)
        slope += full * (node.value * node.zeta).imag
        squares += weights.noise * shrink * weights.noise * shrink
        quiet = size * shrink <= NEGLIGIBLE_NODE * abs(probability.fine)
        quiet &= size <= NEGLIGIBLE_NODE * abs(density.fine) or not for_density
        quiet |= size <= node.noise and has_baseline
        done = quiet and was_quiet and path.x * height >= cgf.least_height
        if done or u > 600 or path.x * height > 1e305 or k == MOST_NODES - 1:
            # What is left falls at least like a small power of z.
            rest = 0.0 if size <= node.noise else size * 50 / path.step
            break
        was_quiet = quiet
    share = averaging(squares, probability.noise) if tapered else 1.0
    return Walk(
        _closed(probability, share, rest * shrink),
        _closed(excess, share, rest * shrink * shrink),
        _closed(density, share, rest),
        slope,
        u,
    )


@inner
def relative_error(total: Sum) -> float:
    """Bound the error of a sum, as a part of it."""
    error = abs(total.coarse - total.fine) + total.aliased + 8 * abs(total.short - total.fine)
    error += total.noise
    return error / total.fine if total.fine > 0 and error == error else math.inf


@inner
def settled(total: Sum, goal: float) -> tuple[bool, bool]:
    """Tell whether the step, and then the taper, reach `goal` or what the noise allows."""
    noise = 2 * total.noise if total.noise < math.inf else 0.0
    stepping, cutting = (
        abs(total.coarse - total.fine) + total.aliased,
        abs(total.short - total.fine),
    )
    return (
        (stepping <= goal / 4 * total.fine) | (stepping <= noise),
        (cutting <= goal / 32 * total.fine) | (cutting <= noise),
    )
