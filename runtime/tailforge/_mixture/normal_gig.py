"""The compiled route for a generalized hyperbolic loss: one trapezoid sum in log W.

The rule is centred on the peak of the integrand for the density, which is known in closed form.
That follows the mass as it moves in a far tail, and sits on the step that strong skew makes.
A sinh map reaches long tails. Whatever this cannot settle goes to the adaptive quadrature.
"""

from __future__ import annotations

import math

import numpy as np

from tailforge_kernels._jit import helper, kernel
from tailforge_kernels.nmvm_base import normal_terms, standardised

from .._kernels.calling import call
from .._types import EPSILON, Array
from .gig import log_shape, mode

PROBABILITY, EXCESS, DENSITY, MIXING, SLOPE = range(5)
LONGEST = 600.0  # in log W
MOST_NODES = 20_000
NEGLIGIBLE = 1e-18


@helper
def _log_tail(kappa: float) -> float:
    """Roughly the logarithm of the normal tail."""
    return -kappa * kappa / 2 - math.log1p(kappa) if kappa > 0 else 0.0


@helper
def _add_side(
    normal_tail: int,
    law: Array,
    place: tuple[float, float, float, float, float, float],
    first: float,
    stride: float,
    wanted: Array,
    work: Array,
    sums: Array,
) -> None:
    """Add the nodes ``u = first + k stride`` to ``sums[0]``; ``sums[2]`` gets what is left over."""
    a, b, gamma = law[0], law[1], law[3]
    y, peak, centre, stretch, level, through = place
    root_peak = math.sqrt(peak)
    gap = y - gamma * peak
    for node in range(MOST_NODES):
        rise = math.exp(first + node * stride) / 2
        tau = stretch * (rise - 0.25 / rise)
        if abs(tau) < 0.5:
            half = math.expm1(tau / 2)
            root = root_peak * (1 + half)
            kappa = (gap - gamma * peak * half * (2 + half)) / root
        else:
            root = root_peak * math.exp(tau / 2)
            kappa = standardised(y, gamma, root)
        call(normal_tail, kappa, 0.0, 0.0, law, work)
        exponent = log_shape(a, b, centre + tau, root * root) + work[0] - level
        weight = math.exp(exponent) * (rise + 0.25 / rise)
        terms = normal_terms(kappa, root, weight * work[1], weight * work[2], weight * work[3])
        small = True
        for k in range(5):
            sums[0, k] += terms[k]
            small = small and not (wanted[k] and terms[k] > NEGLIGIBLE * (sums[0, k] + sums[1, k]))
        if (small and tau * stride > through * stride) or abs(centre + tau) > LONGEST:
            break
    for k in range(5):
        sums[2, k] += abs(terms[k]) * (20 if small else 1e4)


@kernel
def integrate(
    normal_tail: int, law: Array, y: float, goal: float, density: bool
) -> tuple[float, ...]:
    """Return the seven numbers of a `Row`, then the tail mean of W and its relative error.

    `law` holds a, b and the log-integral of the GIG shape; γ in units where σ and the mode of W
    are 1; the unit of y; the mode; and whether the tail means of Y and of W are finite.
    """
    a, b, log_integral, gamma, unit = law[0], law[1], law[2], law[3], law[4]
    y /= unit
    memory = np.zeros((6, 10))
    work, wanted, sums, gaps = memory[0], memory[1], memory[2:5], memory[5]
    wanted[PROBABILITY], wanted[DENSITY] = not density, density or a > 0 or y != 0
    wanted[EXCESS], wanted[MIXING] = law[6] and not density, law[7] and not density
    if a == math.inf:  # the normal law
        call(normal_tail, y - gamma, 0.0, 0.0, law, work)
        for k, term in enumerate(normal_terms(y - gamma, 1.0, work[1], work[2], work[3])):
            sums[0, k] = term
        return _row(law, y, work[0], sums, gaps)

    lam, chi, psi = b - a - 0.5, 2 * a + y * y, 2 * b + gamma * gamma
    peak, width = mode(lam, chi, psi), min((lam * lam + chi * psi) ** -0.25, 1.0)
    if not (1e-200 < peak < 1e200 and width > 1e-15):
        return _row(law, y, math.nan, sums, gaps)
    centre, kappa = math.log(peak), (y - gamma * peak) / math.sqrt(peak)
    level = log_shape(a, b, centre, peak) + (-kappa * kappa / 2 if density else _log_tail(kappa))
    stretch = 8 * width
    step = min(0.4 * width, 0.13) / stretch
    through = 0.0
    if not density and _log_tail(y - gamma) > level - 45:  # the bulk of W matters too
        through = -centre
        step = min(step, min(0.45 / math.sqrt(a + b), 0.3) / math.hypot(stretch, centre))
        level = max(level, _log_tail(y - gamma))
    place = y, peak, centre, stretch, level, through

    step *= 2
    for refinement in range(7):
        # The first pass takes every node, and each later one those halfway between.
        first, stride = (step, 2 * step) if refinement else (0.0, step)
        _add_side(normal_tail, law, place, first, stride, wanted, work, sums)
        _add_side(normal_tail, law, place, first - stride, -stride, wanted, work, sums)
        worst = 0.0
        for k in range(5):
            gaps[k] = abs(sums[0, k] - sums[1, k]) + sums[2, k]
            sums[0, k] = sums[1, k] = sums[0, k] + sums[1, k]
            if wanted[k] and (k < DENSITY or density) and not gaps[k] <= worst * sums[0, k]:
                worst = gaps[k] / sums[0, k]
        if worst <= goal or refinement == 6 or worst != worst:
            break
        sums[0], sums[2], step = 0, 0, step / 2
    return _row(law, y, level + math.log(step * stretch) - log_integral, sums, gaps)


@helper
def _row(law: Array, y: float, log_scale: float, sums: Array, gaps: Array) -> tuple[float, ...]:
    total, unit = sums[0], law[4]
    p, f = total[PROBABILITY], total[DENSITY]
    # Across a sharp step the score cancels, and the hazard is the better guide to steepness.
    score = -total[SLOPE] / f if gaps[SLOPE] < 0.01 * abs(total[SLOPE]) else math.nan
    steepness = abs(y * score) if score == score else abs(y) * f / p + 1
    noise = EPSILON * (8 + 3 * abs(log_scale))
    p_error, log_p = gaps[PROBABILITY] / p + noise, log_scale + np.log(p)
    # Below κ = 6 the normal excess is a difference, which costs κ⁴ roundings; κ² ≲ −2 log p.
    cancelled = EPSILON * min(-2 * log_p, 36.0) ** 2 / 2
    return (
        min(log_p, 0.0) if log_scale == log_scale else math.nan,
        log_scale + np.log(f / unit),
        score / unit,
        total[EXCESS] / p * unit if law[6] else math.inf,
        p_error + 2 * EPSILON * abs(y) * f / p,
        gaps[DENSITY] / f + noise + 2 * EPSILON * steepness,
        gaps[EXCESS] / total[EXCESS] + p_error + cancelled if law[6] else 0.0,
        total[MIXING] / p * law[5] if law[7] else math.inf,
        gaps[MIXING] / total[MIXING] + p_error,
    )
