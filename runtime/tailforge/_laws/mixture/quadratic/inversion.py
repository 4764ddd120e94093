"""``E[(Y − y)₊^k] = k!/(2πi) ∫ E[W^k exp(sR)] s^(−k−1) ds``, where ``R = (Y − y) / W``.

k = −1 gives the density. The contour is a hyperbola through the saddle point, in a sinh variable.
"""

from __future__ import annotations

import math

import numpy as np

from tailforge_kernels._jit import helper, kernel
from tailforge_kernels._series import norm, reciprocal
from tailforge_kernels._special import exp
from tailforge_kernels.quadratic_base import given_w, weighted

from ...._base.types import EPSILON, Array
from ...._numerics.budget import CANCELLING, STEERING

MOST_HALVINGS, FARTHEST = 8, 80.0


@helper
def _values(
    s: complex, y: float, spectrum: Array, scalars: Array, level: float, out: Array
) -> tuple[float, float]:
    """Write the transform over ``exp(level)`` for each k. Return its log and its rounding."""
    lam, chi, psi = scalars[0], scalars[1], scalars[2]
    over_w, plain, times_w, size = given_w(s, y, spectrum, scalars)
    if chi == math.inf:
        total = over_w + plain + times_w - level
        for k in range(len(out)):
            out[k] = exp(total)
        return total.real, size.real
    chi_s, psi_s = chi - 2 * over_w, psi - 2 * times_w
    log = weighted(lam - 1, chi_s, psi_s, plain - level, out)
    # The terms move the exponent in proportion to the tilted means of W and 1/W.
    reach = norm(out[0]) / norm(out[1]) * (chi + norm(over_w) + abs(y) * norm(s))
    reach += (
        (psi + norm(times_w)) * norm(out[2]) / norm(out[1]) if psi_s != 0 and len(out) > 2 else 0.0
    )
    return log.real, norm(plain) + abs(level) + (reach if reach < 1e300 else 0.0)


@helper
def _edge(y: float, spectrum: Array, scalars: Array, unit: float) -> float:
    """Return about where the strip ends, from inside."""
    high = 1e250
    for row in range(len(spectrum)):
        if spectrum[row, 0] > 0:
            high = min(high, 0.5 / spectrum[row, 0])
    if scalars[1] == math.inf:
        return high
    low, x = 0.0, min(unit, high / 2)
    for _ in range(90):
        over_w, times_w = -x * y, x * scalars[4]
        for row in range(len(spectrum)):
            share = x * x / 2 / (1 - 2 * x * spectrum[row, 0])
            over_w, times_w = (
                over_w + share * spectrum[row, 1] ** 2,
                times_w + share * spectrum[row, 2] ** 2,
            )
        if scalars[1] > 2 * over_w and scalars[2] >= 2 * times_w:
            low = x
        else:
            high = x
        if low > 0.995 * high or low > 1e20 * unit:
            break
        x = high / 16 if not low else min(16 * low, (low + high) / 2)
    return low


@helper
def _saddle(
    y: float, spectrum: Array, scalars: Array, edge: float, unit: float, out: Array
) -> tuple[float, float, float]:
    """Return a tilt near the best, the transform's log there, and the width of its peak."""
    share = min(2 * unit / edge, 0.5)
    t, heights, logs = math.log(share / (1 - share)), np.empty(3), np.empty(3)
    x = curvature = 0.0
    for _ in range(60):
        for j in range(3):
            x = edge / (1 + math.exp(-(t + 0.25 * (1 - 2 * j) * (j < 2))))
            logs[j] = _values(complex(x), y, spectrum, scalars, 0.0, out)[0]
            heights[j] = logs[j] - 1.5 * math.log(x) - 0.3 * math.log1p(-x / edge)
        slope, curvature = (
            2 * (heights[0] - heights[1]),
            16 * (heights[0] + heights[1] - 2 * heights[2]),
        )
        step = -slope / max(curvature, abs(slope) / 3 + 1e-300)
        if not abs(slope * step) > 0.2 or (t > 6 and step > 0):
            break
        t += step
    room = x * (1 - x / edge)
    return x, logs[2], room * min(1.0, 1.5 / math.sqrt(max(curvature, 1e-3)))


@helper
def _lean(y: float, spectrum: Array, scalars: Array, size: float) -> float:
    """Return the side on which the integrand dies out: whether y is above the form's vertex.

    In a normal form, a curvature that is too slight to be felt at this `size` of s does not count.
    """
    for row in range(len(spectrum)):
        omega, d = spectrum[row, 0], spectrum[row, 1]
        is_felt = omega != 0 and (scalars[1] < math.inf or 200 * abs(omega) * size > 1)
        y += d * d / (4 * omega) if is_felt else -omega
    return math.copysign(1.0, y)


@kernel
def excess_moments(
    y: float,
    spectrum: Array,
    scalars: Array,
    unit: float,
    order: int,
    bend: float,
    rtol: float,
    wanted: int,
) -> tuple[float, Array]:
    """Return a log scale, and under it the integrals for k from −1, and their relative errors.

    The integrals from `wanted` on are refined to `rtol`. They lack W's normalising constant.
    """
    out, found = np.empty(order + 2, np.complex128), np.zeros((2, order + 2))
    found[1] = math.inf
    edge = _edge(y, spectrum, scalars, unit)
    if not edge > 0:
        return 0.0, found
    x, level, width = _saddle(y, spectrum, scalars, edge, unit, out)
    bend *= _lean(y, spectrum, scalars, x + width)
    sums, noises, changes = np.zeros(order + 2), np.zeros(order + 2), np.full(order + 2, math.inf)
    step, reach, first = 1.2, FARTHEST, 0.0
    for halving in range(MOST_HALVINGS + 1):
        u, quiet = step * (halving > 0), 0
        while u <= reach:
            grown = math.exp(u)
            cosh, sinh = (grown + 1 / grown) / 2, (grown - 1 / grown) / 2
            s = complex(x + width * bend * (cosh - 1), width * sinh)
            size = _values(s, y, spectrum, scalars, level, out)[1]
            weight = complex(cosh, -bend * sinh) * (width / math.pi / (1 + (u == 0)))
            is_small, over = True, reciprocal(s)
            for k in range(order + 2):
                term = out[k] * weight
                sums[k] += term.real
                noises[k] += (norm(term) * (size + 8)) ** 2
                is_small &= k < wanted or not norm(term) > rtol / CANCELLING * abs(sums[k])
                weight *= over
            first = first or sums[-1]
            quiet = quiet + 1 if is_small else 0
            if quiet == 2:
                reach = u - step * (halving > 0)
            u += step * (1 + (halving > 0))
        is_done = halving > 1
        for k in range(order + 2):
            change, noise = abs(step * sums[k] - found[0, k]), EPSILON * step * math.sqrt(noises[k])
            found[0, k] = step * sums[k]
            left_out = abs(found[0, k]) * (rtol / STEERING if reach < FARTHEST else 1.0)
            # A faint part may converge slowly, so the last gain is not trusted to grow.
            found[1, k] = change * min(1.0, 6 * change / (changes[k] + 1e-300)) + noise + left_out
            is_done &= k < wanted or not found[1, k] > max(
                rtol * abs(found[0, k]), 3 * noise + left_out
            )
            changes[k] = change
        if is_done or not abs(sums[-1]) < 1e8 * abs(first) or (reach == FARTHEST and halving > 1):
            break
        step /= 2
    for k in range(order + 2):
        error = found[1, k] / found[0, k] + EPSILON * abs(level) if found[0, k] > 0 else math.inf
        found[0, k], found[1, k] = (
            found[0, k] * math.gamma(max(k, 1)),
            error if error >= 0 else math.inf,
        )
    return level, found


@kernel
def many_excesses(
    y: Array, spectrum: Array, scalars: Array, unit: float, bend: float, rtol: float
) -> tuple[Array, Array]:
    """The same to first order, with one more axis for the thresholds."""
    # A literal 1 would make numba compile the integral a second time.
    levels, tables, one = np.empty(len(y)), np.empty((2, 3, len(y))), min(len(y), 1)
    for j in range(len(y)):
        levels[j], found = excess_moments(y[j], spectrum, scalars, unit, one, bend, rtol, one)
        for k in range(3):
            tables[0, k, j], tables[1, k, j] = found[0, k], found[1, k]
    return levels, tables


@kernel
def log_normaliser(lam: float, chi: float, psi: float) -> float:
    """Return the log of W's normalising constant, in the kernels' convention."""
    if chi == 0:
        return math.lgamma(lam) + (lam - 1) * math.log(2.0) - lam * math.log(psi)
    return weighted(lam, complex(chi), complex(psi), 0j, np.empty(1, np.complex128)).real
