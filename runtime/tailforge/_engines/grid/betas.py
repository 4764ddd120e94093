"""The profile of a mixture of very many beta and gamma laws, such as an event loss table's.

Each law is integrated in the logit of its amount, where it is smooth however narrow or singular
it is. Its moments on panels that all laws share give the mixture's polynomials.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.polynomial import legendre

from tailforge_kernels._jit import inner, kernel

from ..._base.types import Array
from ..._numerics import chebyshev, panels
from .profile import Profile

GOAL = 1e-10  # for a panel's error, against the tail beyond it
DEEPEST = 1e-24  # tail that is held to that goal
SLIVER = 1e-9  # of its place, the width of a panel within which no result tells amounts apart
MOST_PAIRS, MOST_PANELS = 1e7, 20_000  # laws times panels, which take some seconds; and panels
FEW_KINKS = 32  # up to which the grid is told where densities end abruptly
NO_LIMIT = 1e200  # times its mean, the exposure that makes a beta law a gamma law
FAINT_BELOW, FAINT_ABOVE = -40.0, -70.0  # log-densities at which a law's tails are left out
SATURATED = 45.0  # logit from which the amount is 0, or its exposure, to the last digit
_NODES, _WEIGHTS = legendre.leggauss(24)
_TO_SERIES = chebyshev.TO_SERIES @ legendre.legvander(chebyshev.NODES, chebyshev.DEGREE)


def profile_of_betas(chances: Array, means: Array, deviations: Array, exposures: Array) -> Profile:
    """Return the mixture. Each law lies between zero and its exposure, which may be infinite."""
    shares = np.maximum(means / exposures, 1 / NO_LIMIT)
    shapes = (1 - shares) * (means / deviations) ** 2 - shares
    laws = np.column_stack([means, shares, shapes, np.zeros((len(means), 5))])
    _ranges(laws, _NODES, _WEIGHTS)
    laws[:, 3] = chances / laws[:, 3]
    typical, top = float(chances @ means), float(laws[:, 7].max())
    first = SLIVER * typical / 8
    edges = np.append(0.0, np.geomspace(first, top, math.ceil(math.log2(top / first)) + 1))
    most = min(max(MOST_PAIRS / len(laws), 4 * len(edges)), MOST_PANELS)

    def excess(spans: Array, moments: Array) -> Array:
        """Return by how much each panel misses its goal."""
        order, below = spans[:, 0].argsort(), np.empty(len(spans))
        above = below.copy()
        below[order] = np.cumsum(moments[0, order])
        above[order[::-1]] = np.cumsum(moments[0, order[::-1]])
        allowed = GOAL * (np.minimum(above, below + 1e-3) + DEEPEST)
        return np.maximum(_misfit(moments) - allowed, 0.0) * ~_is_sliver(spans, typical)

    def too_rough(found: panels.Refined) -> Array:
        misses = excess(found.panels, found.table)
        misses[np.argsort(-misses)[max(int(most - found.evaluated) // 6, 0) :]] = 0
        return np.asarray(misses > 0)

    spans, moments = panels.refine(
        panels.between(edges), lambda spans: _moments(laws, spans, _NODES, _WEIGHTS), too_rough
    ).in_order()
    widths, whole = np.diff(spans), moments[0].sum()
    coefficients = moments.T * (2 * np.arange(len(moments)) + 1) / widths / whole
    is_abrupt = (shapes * (1 / shares - 1) < 3) & (exposures < math.inf)
    return Profile(
        np.append(spans[:, 0], spans[-1, 1]),
        coefficients @ _TO_SERIES.T,
        np.empty(0),
        np.empty(0),
        (0.0, max(float(exposures.max()), top)),
        float(spans[np.searchsorted(np.cumsum(moments[0]), whole / 2), 1]),
        error=GOAL + abs(whole - 1),
        blur=float(_misfit(moments) * _is_sliver(spans, typical) @ widths[:, 0]),
        kinks=tuple(exposures[is_abrupt]) if is_abrupt.sum() <= FEW_KINKS else (),
        doubt=float(excess(spans, moments).max()),
    )


def _misfit(moments: Array) -> Array:
    """Bound the error in the distribution function on each panel, from its last moments."""
    return np.asarray(4 * np.abs(moments[-3:]).max(axis=0))


def _is_sliver(spans: Array, typical: float) -> Array:
    return np.asarray(np.diff(spans)[:, 0] < SLIVER * np.maximum(spans[:, 1], typical))


# A law is a row: its mean, that over its exposure, its first shape, the factor on its density, the
# ends of its range in s, and the same as amounts. s is the logit less its value at the mean.


@inner
def _at(law: Array, s: float) -> tuple[float, float]:
    """Return the amount, and the log-density in s against its peak."""
    rise = math.expm1(s)
    amount = law[0] * (1 + rise if s > -1 else math.exp(s)) / (1 + law[1] * rise)
    return amount, law[2] * (s - math.log1p(law[1] * rise) / law[1])


@inner
def _stride(law: Array, s: float) -> float:
    """Return a step in s on which one Gauss rule is enough."""
    ratio = _at(law, s)[0] / law[0]
    slope, curvature = law[2] * abs(1 - ratio), law[2] * ratio * abs(1 - ratio * law[1])
    return 1 / max(1 / 1.5, slope / 16, math.sqrt(curvature) / 4)


@inner
def _beyond(law: Array, side: int) -> float:
    """Return the mass beyond an end of the range, where the density is exponential in s."""
    rate = law[2] * (1 / law[1] - 1) if side else law[2]
    return math.exp(_at(law, law[4 + side])[1]) / rate


@kernel
def _ranges(laws: Array, nodes: Array, weights: Array) -> None:
    """Fill in each law's range, and its mass in place of its factor."""
    for law in laws:
        for side in range(2):
            s, sign, faint = 0.0, 2 * side - 1, FAINT_ABOVE if side else FAINT_BELOW
            while _at(law, s)[1] > faint and sign * s < SATURATED - side * math.log(law[1]):
                step = sign * _stride(law, s)
                for k in range(len(nodes)):
                    height = _at(law, s + step * (1 + nodes[k]) / 2)[1]
                    law[3] += abs(step) / 2 * weights[k] * math.exp(height)
                s += step
            law[4 + side], law[6 + side] = s, _at(law, s)[0]
            law[3] += _beyond(law, side)


@inner
def _add(sums: Array, t: Array, masses: Array, count: int, earlier: Array, now: Array) -> None:
    """Add some masses times each Legendre polynomial."""
    for k in range(count):
        earlier[k], now[k] = 0.0, masses[k]
    for n in range(len(sums)):
        rising, falling, total = (2 * n + 1) / (n + 1), n / (n + 1), 0.0
        for k in range(count):
            total += now[k]
        for k in range(count):
            earlier[k], now[k] = now[k], rising * t[k] * now[k] - falling * earlier[k]
        sums[n] += total


@inner
def _logit(law: Array, x: float) -> float:
    ratio = x / law[0]
    return math.log(ratio * (1 - law[1]) / max(1 - ratio * law[1], 1e-300))


@kernel
def _moments(laws: Array, spans: Array, nodes: Array, weights: Array) -> Array:
    """Return the mixture's Legendre moments, by degree and panel."""
    found, count = np.zeros((len(spans), chebyshev.DEGREE + 1)), len(nodes)
    t, masses, earlier, now = np.empty(count), np.empty(count), np.empty(count), np.empty(count)
    for panel in range(len(spans)):
        low, high, sums = spans[panel, 0], spans[panel, 1], found[panel]
        for law in laws:
            if law[7] <= low or law[6] > high:
                continue
            s = law[4] if law[6] >= low else _logit(law, low)
            end = law[5] if law[7] <= high else min(_logit(law, high), law[5])
            while s < end:
                step = min(_stride(law, s), end - s)
                for k in range(count):
                    x, height = _at(law, s + step * (1 + nodes[k]) / 2)
                    t[k] = min(max(2 * (x - low) / (high - low) - 1, -1.0), 1.0)
                    masses[k] = law[3] * step / 2 * weights[k] * math.exp(height)
                _add(sums, t, masses, count, earlier, now)
                s = end if step == end - s else s + step
            for side in range(2):
                if low < law[6 + side] <= high:
                    t[0] = 2 * (law[6 + side] - low) / (high - low) - 1
                    masses[0] = law[3] * _beyond(law, side)
                    _add(sums, t, masses, 1, earlier, now)
    return found.T.copy()
