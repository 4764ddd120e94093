"""Roots and integrals along the common factor F, at each node of a rule over the others.

Line i is ``Q_i(link(scale · (loading_i · drive(F) + offset_i)))``. The splines are the Q's, and
then the link and the drive if the copula has them.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from tailforge_kernels._jit import inlined, inner, kernel

from ..._base.types import Array
from .splines import FARTHEST, evaluated

NODES, WEIGHTS = np.polynomial.legendre.leggauss(8)
NODES, WEIGHTS = (NODES + 1) / 2, WEIGHTS / 2
ROOT_2, ROOT_2PI = math.sqrt(2), math.sqrt(2 * math.pi)
SETTLED = 1e-7  # a Newton step in F after which the root is right to rounding
SPENT = 1e-12  # of an integral so far, a cell after which it stops
TAIL_LENGTH = 100.0  # in F, for which an integrand that is cut off is taken to go on
# The columns of the sums. The product times each line follows. Without a product, the total's
# excess over the threshold is right too, so one pass serves ES and its contributions.
MASS, DENSITY, PRODUCT, SIZE, CUT_OFF, EXCESS, EXCESS_CUT_OFF, LINES = range(8)


class Total(NamedTuple):
    """A weighted total of the lines. A `scan` of zero says that it never falls as F rises."""

    cubics: Array
    firsts: Array
    loadings: Array
    weights: Array
    scan: float  # the step at which to look for roots
    cell: float  # the length of a Gauss rule
    finer: float  # the most by which that shrinks where a large scale makes the lines steep


class Integrand(NamedTuple):
    """``Π (weights[k]·X + offsets[k]) ^ powers[k]``, beyond a threshold or on it."""

    weights: Array
    offsets: Array
    powers: Array
    is_point: bool


@inlined
def _lines(total: Total, offsets: Array, scale: float, f: float, x: Array) -> tuple[float, float]:
    """Fill in the lines, and return their total and its slope in F."""
    cubics, firsts, count = total.cubics, total.firsts, len(x)
    drive, pace, value, slope = f, 1.0, 0.0, 0.0
    if len(firsts) > count + 1:
        drive, pace = evaluated(cubics, firsts, count + 1, f)
    for i in range(count):
        score, rate = scale * (total.loadings[i] * drive + offsets[i]), scale * total.loadings[i]
        if len(firsts) > count:
            score, link = evaluated(cubics, firsts, count, score)
            rate *= link
        x[i], rise = evaluated(cubics, firsts, i, score)
        value, slope = value + total.weights[i] * x[i], slope + total.weights[i] * rise * rate
    return value, slope * pace


@inner
def _root(
    total: Total,
    offsets: Array,
    scale: float,
    y: float,
    below: float,
    above: float,
    f: float,
    x: Array,
) -> tuple[float, float]:
    """Return where the total passes y between two values of F, and the size of its slope there."""
    step, slope, untried = above - below, 0.0, (below, above)
    for _ in range(70):
        value, slope = _lines(total, offsets, scale, f, x)
        below, above = (below, f) if value > y else (f, above)
        earlier, step = (
            step,
            (y - value) / slope if slope else math.copysign(1e9, (y - value) * (above - below)),
        )
        if abs(step) < SETTLED and slope:
            return f + step, abs(slope)
        if abs(above - below) < 1e-13:
            return f, 0.0
        far = below if value > y else above
        if not 0 < step / (far - f) < 1 or abs(step) > 0.9 * abs(earlier):
            is_untried = far in untried and abs(far) == FARTHEST and abs(far - f) < FARTHEST / 2
            step = (far - f) * (1.0 if is_untried else 0.5)
        f += step
    return f, 0.0


@inlined
def _add(integrand: Integrand, x: Array, mass: float, sums: Array) -> float:
    term = mass
    for k in range(len(integrand.powers)):
        factor = integrand.offsets[k]
        for i in range(len(x)):
            factor += integrand.weights[k, i] * x[i]
        for _ in range(integrand.powers[k]):
            term *= factor
    sums[PRODUCT] += term
    sums[SIZE] += abs(term)
    size = 0.0
    for i in range(len(sums) - LINES):
        sums[LINES + i] += term * x[i]
        size += abs(x[i])
    return abs(term) * (size if len(sums) > LINES else 1.0)


@inner
def _integrate(
    total: Total,
    integrand: Integrand,
    offsets: Array,
    scale: float,
    weight: float,
    y: float,
    start: float,
    end: float,
    x: Array,
    sums: Array,
) -> None:
    """Integrate from the point nearest to zero outwards, until the integrand is spent."""
    middle, cell = min(max(0.0, start), end), total.cell / min(max(scale / 2, 1.0), total.finer)
    origin, has_product = y if math.isfinite(y) else 0.0, len(integrand.powers) > 0
    for limit in (start, end):
        f, whole, whole_excess = middle, 0.0, 0.0
        while f != limit:
            step, part, excess = min(max(limit - f, -cell), cell), 0.0, 0.0
            for k in range(len(NODES)):
                point = f + step * NODES[k]
                value, _ = _lines(total, offsets, scale, point, x)
                mass = weight * abs(step) * WEIGHTS[k] * math.exp(-point * point / 2) / ROOT_2PI
                part += _add(integrand, x, mass, sums)
                sums[EXCESS] += mass * (value - origin)
                excess += mass * abs(value - origin)
            f = limit if abs(step) < cell else f + step
            whole, whole_excess = whole + part, whole_excess + excess
            if abs(f) >= FARTHEST:
                sums[CUT_OFF] += part / abs(step)
                sums[EXCESS_CUT_OFF] += excess / abs(step)
            is_spent = has_product or excess < SPENT * whole_excess * cell
            if is_spent and part < SPENT * whole * cell and abs(f) > 5:
                break


@kernel
def summed(
    total: Total,
    integrand: Integrand,
    y: float,
    nodes: tuple[Array, ...],
    groups: Array,
    sums: Array,
) -> None:
    """Add to each group's row of `sums`.

    A node is offsets, a scale, a weight, the least F that counts, and its last root.
    """
    (offsets, scales, weights, floors, roots), x = nodes, np.empty(len(total.weights))
    is_integrated = len(integrand.powers) > 0 or sums.shape[1] > LINES
    steps = math.ceil(2 * FARTHEST / total.scan) if total.scan else 1
    for node in range(len(weights)):
        own, scale, weight, row = offsets[node], scales[node], weights[node], sums[groups[node]]
        left = start = -FARTHEST
        is_above = total.scan > 0 and _lines(total, own, scale, left, x)[0] > y
        for k in range(1, steps + 2):
            right, end = FARTHEST * min(2 * k / steps - 1, 1.0), FARTHEST
            if k > steps:  # the last range is open
                passes = is_above
            else:
                passes = not total.scan or (_lines(total, own, scale, right, x)[0] > y) != is_above
            if passes and k <= steps:
                below, above = (right, left) if is_above else (left, right)
                guess = (left + right) / 2 if total.scan else roots[node]
                end, slope = _root(total, own, scale, y, below, above, guess, x)
                roots[node] = end = min(max(end, left), right)
                if slope and end > floors[node]:
                    density = weight * math.exp(-end * end / 2) / ROOT_2PI / slope
                    row[DENSITY] += density
                    if integrand.is_point:
                        _lines(total, own, scale, end, x)
                        _add(integrand, x, density, row)
            start = max(start, floors[node])
            if passes and is_above and start < end:
                sign = 1.0 if start + end > 0 else -1.0
                tails = math.erfc(sign * start / ROOT_2) - math.erfc(sign * end / ROOT_2)
                row[MASS] += weight * abs(tails) / 2
                if is_integrated and not integrand.is_point:
                    _integrate(total, integrand, own, scale, weight, y, start, end, x, row)
            start, is_above, left = end if passes else start, is_above != passes, right
