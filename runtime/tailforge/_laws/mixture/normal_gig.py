"""The compiled route for a generalized hyperbolic loss: one trapezoid sum in log W.

The rule is centred on the peak of the integrand for the density, which is known in closed form.
That follows the mass as it moves in a far tail, and sits on the step that strong skew makes.
A sinh map reaches long tails. Everything is in units where σ and the mode of W are 1.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from tailforge_kernels._jit import inner, kernel, portable
from tailforge_kernels.nmvm_base import standardised

from ..._base.types import EPSILON, Array
from ..._engines.mixing.gig import log_shape, mode
from ..._numerics.budget import NEGLIGIBLE_WEIGHT, PART
from ..._numerics.kernels.calling import call, zeros
from ..._numerics.quantile import SETTLED, Bulk, solve
from ..._numerics.row import Row

PROBABILITY, EXCESS, DENSITY, MIXING, FALL = range(5)  # what `row_terms` writes
UNWANTED, SUMMED, CONTROLLED = range(3)  # whether a sum is carried to its end, and refined
LONGEST = 600.0  # in log W
MOST_NODES = 20_000
MOST_MIXING = 4.0  # a larger mean of W comes from its far tail, and says little of the bulk


class Standard(NamedTuple):
    """``γW + √W Z``, and the address of the callback that writes what is averaged over W."""

    terms: int
    a: float
    b: float
    log_integral: float
    gamma: float
    tail_index: float  # of W, as far as the upper tail feels it


class Place(NamedTuple):
    """Where the rule lies: ``log W = log(peak) + stretch sinh u``."""

    y: float
    peak: float
    stretch: float
    step: float
    level: float  # the logarithm of the integrand's height
    through: float  # how far from the peak the sum must run at least


class Sums(NamedTuple):
    """Room for `size` integrals. Each is held to the size of the one that `scales` names."""

    size: int
    wanted: Array
    scales: Array
    values: Array
    gaps: Array


class Found(NamedTuple):
    """A `Row`, and the tail mean of W with its relative error."""

    row: Row
    mixing: float
    mixing_error: float


@inner
def _log_tail(kappa: float) -> float:
    """Roughly the logarithm of the normal tail."""
    return -kappa * kappa / 2 - math.log1p(kappa) if kappa > 0 else 0.0


@inner
def _place(law: Standard, y: float, density: bool) -> Place:
    a, b, gamma = law.a, law.b, law.gamma
    lam, chi, psi = b - a - 0.5, 2 * a + y * y, 2 * b + gamma * gamma
    if y == -math.inf:
        lam, chi, psi = b - a, 2 * a, 2 * b
    peak, width = mode(lam, chi, psi), 1 / math.sqrt(math.sqrt(lam * lam + chi * psi))
    width, centre = min(width, 1.0), math.log(peak)
    kappa, bulk = standardised(y, gamma, math.sqrt(peak)), _log_tail(y - gamma)
    level = log_shape(a, b, centre, peak) + (-kappa * kappa / 2 if density else _log_tail(kappa))
    stretch, through = 8 * width, 0.0
    step = min(0.4 * width, 0.13) / stretch
    if not density and bulk > level - 45:  # the bulk of W matters too
        step = min(step, min(0.45 / math.sqrt(a + b), 0.3) / math.hypot(stretch, centre))
        level, through = max(level, bulk), -centre
    usable = (peak > 1e-200) & (peak < 1e200) & (width > 1e-15)
    return Place(y, peak, stretch, step, level if usable else math.nan, through)


@inner
def _add_side(
    law: Standard, given: Array, place: Place, first: float, stride: float, sums: Sums, work: Array
) -> None:
    """Add the nodes ``u = first + k stride`` to the values.

    What is left beyond them goes into the second half of the gaps.
    """
    y, peak, gamma = place.y, place.peak, law.gamma
    root_peak, centre, gap = math.sqrt(peak), math.log(peak), y - gamma * peak
    weight, small = 0.0, False
    for node in range(MOST_NODES):
        rise = math.exp(first + node * stride) / 2
        tau = place.stretch * (rise - 0.25 / rise)
        if abs(tau) < 0.5:
            half = math.expm1(tau / 2)
            root = root_peak * (1 + half)
            kappa = (gap - gamma * peak * half * (2 + half)) / root
        else:
            root = root_peak * math.exp(tau / 2)
            kappa = standardised(y, gamma, root)
        call(law.terms, kappa, root, gamma, given, work)
        exponent = log_shape(law.a, law.b, centre + tau, root * root) + work[0] - place.level
        weight, small = math.exp(exponent) * (rise + 0.25 / rise), True
        for k in range(sums.size):
            term = weight * work[k + 1] if weight else 0.0
            sums.values[k] += term
            small &= (
                (sums.wanted[k] == UNWANTED)
                | (sums.scales[k] != k)
                | (not term > NEGLIGIBLE_WEIGHT * sums.values[k])
            )
        if (small and tau * stride > place.through * stride) or abs(centre + tau) > LONGEST:
            break
    for k in range(sums.size if weight else 0):
        sums.gaps[sums.size + k] += abs(weight * work[k + 1]) * (20 if small else 1e4)


@inner
def _average(
    law: Standard, given: Array, y: float, goal: float, density: bool, sums: Sums, room: int
) -> float:
    """Fill in the sums, and return the logarithm of their unit."""
    work, before, count = zeros(room), zeros(sums.size), sums.size
    if law.a == math.inf:  # the normal law
        call(law.terms, y - law.gamma, 1.0, law.gamma, given, work)
        for k in range(count):
            sums.values[k] = work[k + 1]
        return work[0]
    place = _place(law, y, density)
    step = 4 * place.step
    for refinement in range(7 if place.level == place.level else 0):
        # The first pass takes every node, and each later one those halfway between.
        step /= 2
        first, stride = (step, 2 * step) if refinement else (0.0, step)
        for side in range(2):
            _add_side(law, given, place, first - side * stride, (1 - 2 * side) * stride, sums, work)
        again = False
        for k in range(count):
            sums.gaps[k] = abs(sums.values[k] - 2 * before[k]) + sums.gaps[count + k]
            before[k], sums.gaps[count + k] = sums.values[k], 0.0
            scale = sums.values[int(sums.scales[k])]
            again |= (sums.wanted[k] == CONTROLLED) & (sums.gaps[k] > goal * scale)
        if not again:
            break
    return place.level + math.log(step * place.stretch) - law.log_integral


@inner
def _row(law: Standard, y: float, goal: float, density: bool) -> Found:
    sums = Sums(5, zeros(5), zeros(5), zeros(5), zeros(10))
    has_mixing = law.tail_index > 1
    has_excess = law.tail_index > (1.0 if law.gamma > 0 else 0.5)
    for k in range(5):
        sums.scales[k] = k
    sums.wanted[DENSITY] = CONTROLLED if density else (law.a > 0) | (y != 0)
    if not density:
        sums.wanted[PROBABILITY], sums.wanted[EXCESS] = CONTROLLED, CONTROLLED * has_excess
        sums.wanted[MIXING] = has_mixing
    log_scale = _average(law, sums.scales, y, goal, density, sums, 6)
    total, gaps = sums.values, sums.gaps
    p, f = total[PROBABILITY], total[DENSITY]
    # Across a sharp step the score cancels, and the hazard is the better guide to steepness.
    score = -total[FALL] / f if gaps[FALL] < 0.01 * abs(total[FALL]) else math.nan
    steepness = abs(y * score) if score == score else abs(y) * f / p + 1
    noise = EPSILON * (8 + 3 * abs(log_scale))
    p_error, log_p = gaps[PROBABILITY] / p + noise, log_scale + math.log(p)
    # Below κ = 6 the normal excess is a difference, which costs κ⁴ roundings; κ² ≲ −2 log p.
    cancelled = EPSILON * (2 * log_p * log_p if log_p > -18 else 648.0)
    row = Row(
        0.0 if log_p > 0 else log_p,
        log_scale + math.log(f),
        score,
        total[EXCESS] / p if has_excess else math.inf,
        p_error + 2 * EPSILON * abs(y) * f / p,
        gaps[DENSITY] / f + noise + 2 * EPSILON * steepness,
        gaps[EXCESS] / total[EXCESS] + p_error + cancelled if has_excess else 0.0,
        None,
    )
    mixing = total[MIXING] / p if has_mixing else math.inf
    return Found(row, mixing, gaps[MIXING] / total[MIXING] + p_error)


@kernel
def integrate(fields: tuple[float, ...], y: float, goal: float, density: bool) -> tuple[float, ...]:
    """Return the numbers of a `Found`, given the fields of a `Standard`."""
    found = _row(Standard(*fields), y, goal, density)  # type: ignore[arg-type]
    return found.row[:-1] + found[1:]


@kernel
def moments(
    fields: tuple[float, ...], request: tuple[float, ...], y: float, goal: float, order: int
) -> Array:
    """Return the mean of ``W^l X^k`` by (l, k), and along a last axis its error.

    `request` holds what `table_terms` is given, and the highest degree in W that has a mean.
    Cells beyond that are 0. X has the degree 1 under a skew, and otherwise ½.
    """
    law, given, deepest = Standard(*fields), zeros(4), int(request[3])  # type: ignore[arg-type]
    given[0], given[1], given[2], given[3], usable = request
    count, cell = 1 + (deepest + 1) * (2 * order + 2 - deepest), 1
    sums = Sums(count, zeros(count), zeros(count), zeros(count), zeros(2 * count))
    sums.wanted[0] = CONTROLLED
    for depth in range(deepest + 1):
        for k in range(order + 1 - depth):  # each value is followed by its size
            wanted = depth + (k if law.gamma else k / 2) <= usable
            sums.wanted[cell], sums.wanted[cell + 1] = CONTROLLED * wanted, SUMMED * wanted
            sums.scales[cell] = sums.scales[cell + 1] = cell + 1
            cell += 2
    log_scale = _average(law, given, y, goal, request[0] > 0, sums, (order + 4) ** 2)
    mass, table, cell = sums.values[0], np.zeros((order + 1, order + 1, 2)), 1
    noise, doubt = EPSILON * (4 + abs(log_scale)), sums.gaps[0] / mass + 8 * EPSILON
    for depth in range(deepest + 1):
        for k in range(order + 1 - depth):
            if sums.wanted[cell]:
                value = table[depth, k, 0] = sums.values[cell] / mass
                error = (sums.gaps[cell] + noise * sums.values[cell + 1]) / mass
                table[depth, k, 1] = error + doubt * abs(value)
            cell += 2
    return table


class Quantiles(NamedTuple):
    """Each field has an entry for each search. `y` is NaN where one did not settle."""

    y: Array
    y_error: Array
    excess: Array
    excess_error: Array
    mixing: Array
    mixing_error: Array


@portable
def bulk_of(law: Standard, unit: float) -> Bulk:
    """Return roughly the mean and the standard deviation, from which a search starts."""
    a, b, mixing = law.a, law.b, 1.0
    if a + b < math.inf:  # the mean of W is near the mode that half a power of W more would have
        mixing = mode(b - a + 0.5, 2 * a, 2 * b) if b or a > 0.5 else math.inf
    mixing, width = min(mixing, MOST_MIXING), 1 / math.sqrt(max(a + b, 1.0))
    spread = math.hypot(math.sqrt(mixing), law.gamma * mixing * width)
    return Bulk(-math.inf, math.inf, unit * law.gamma * mixing, unit * spread)


@portable
def _searched_row(law: Standard, y: float, rtol: float) -> Row:
    row, mixing, error = _row(law, y, rtol / PART, False)
    return Row(*row[:-1], (mixing, error))


@kernel
def quantiles(
    fields: tuple[float, ...], gammas: Array, indices: Array, targets: Array, rtol: float
) -> Array:
    """Return the fields of `Quantiles`, for losses of these skews and tail indices."""
    terms, a, b, log_integral, _, _ = fields
    table = np.empty((6, len(targets)))
    for k in range(len(targets)):
        law = Standard(terms, a, b, log_integral, gammas[k], indices[k])  # type: ignore[arg-type]
        found = solve(_searched_row, law, bulk_of(law, 1.0), targets[k], rtol)
        row, miss = found.row, abs(found.miss)
        good = found.status == SETTLED and row.error + row.excess_error <= rtol
        excess, known = row.excess * math.exp(found.miss), row.memo
        mixing, error = known[0], known[1]  # type: ignore[index]
        slack = excess * (row.excess_error + min(row.error, miss + 1e-13))
        table[0, k], table[1, k] = found.y if good else math.nan, found.error
        table[2, k], table[3, k] = excess, slack if excess < math.inf else 0.0
        table[4, k], table[5, k] = mixing, mixing * (error + miss)
    return table
