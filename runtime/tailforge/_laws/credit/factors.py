"""A rule over the common factors of some obligors' scores.

A probability given the factors changes no faster than the defaults carry information about them.
So the trapezoid rule takes even steps in the root of Fisher's information, where it is exact to
nine digits and more.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import Chebyshev
from scipy import special

from ..._base.types import Array
from ..._engines.grid.obligors import Factors

REACH = 8.3  # of a factor's score, beyond which lies a probability of 1e-16
ERROR = 1e-9, 1e-7  # that a rule leaves, with one factor and with two
FAINT = 1e-17  # the weight of a node that is left out
# The longest steps: in the score, in the information, and in the log of a small chance.
STEPS = 0.65, 0.85, 0.45
PROBES = np.linspace(-REACH, REACH, 84)
MOST_KINDS = 300  # that stand in for all, where the steps are chosen


def _rule(rates: Array) -> tuple[Array, Array]:
    """Return scores and weights, with at least some numbers of nodes to a unit at `PROBES`."""
    padded = np.pad(rates, 2, "edge")
    highest = np.max([padded[k : k + len(rates)] for k in range(5)], axis=0)
    density = Chebyshev.fit(PROBES, np.sqrt(highest), 10) ** 2 + 0.1
    density *= max((rates / density(PROBES)).max(), 1.0)
    count = density.integ(lbnd=-REACH)
    targets, fine = np.arange(0.0, count(REACH)), np.linspace(-REACH, REACH, 500)
    scores = np.interp(targets, count(fine), fine)
    for _ in range(3):
        scores -= (count(scores) - targets) / density(scores)
    weights = np.exp(-(scores**2) / 2) / density(scores)
    return scores, weights / weights.sum()


def _information(scores: Array) -> tuple[Array, Array]:
    """Return what one default says of its score, and how fast the log of a small chance moves."""
    scores = np.abs(scores).clip(0, 30)
    hazards = math.sqrt(2 / math.pi) / special.erfcx(scores / math.sqrt(2))
    return hazards**2 * special.ndtr(-scores) / special.ndtr(scores), hazards


def _rates(scores: Array, counts: Array, paces: Array) -> Array:
    """Return the nodes to a unit, where the kinds' scores move at some paces."""
    information, hazards = _information(scores)
    shares = counts * information + 1e-300
    fisher = (shares * paces**2).sum(axis=-1)
    # Where no default is expected, how fast their chances fall is of no matter.
    fastest = (shares * (hazards * paces) ** 2).sum(axis=-1) / (shares.sum(axis=-1) + 1e-4)
    return np.sqrt(1 / STEPS[0] ** 2 + fisher / STEPS[1] ** 2 + fastest / STEPS[2] ** 2)


def scales(df: float) -> Callable[[Array], Array]:
    """Return ``√(χ²/df)`` as a function of its score."""

    def scale(z: Array) -> Array:
        lower, upper = (
            special.gammaincinv(df / 2, special.ndtr(z)),
            special.gammainccinv(df / 2, special.ndtr(-z)),
        )
        return np.sqrt(np.where(z < 0, lower, upper) / (df / 2))

    return scale


def thresholds(chances: Array, df: float | None) -> Array:
    """Return the scores below which obligors default."""
    inside = chances.clip(1e-100, 1)
    return np.asarray(special.ndtri(inside) if df is None else special.stdtrit(df, inside))


def _stand_ins(slopes: Array, counts: Array) -> tuple[Array, Array]:
    """Return a few kinds of obligor, and how many each stands for."""
    if len(counts) <= MOST_KINDS:
        return slopes, counts
    ranks = np.linspace(0.5, counts.sum() - 0.5, MOST_KINDS)
    kinds, times = np.unique(np.searchsorted(np.cumsum(counts), ranks), return_counts=True)
    return slopes[:, kinds], times * counts.sum() / MOST_KINDS


def factors_of(chances: Array, loadings: Array, df: float | None) -> Factors:
    """Return the rule. A node is the factor F with a minus sign, and the scale."""
    keys, kinds, counts = np.unique(
        chances + 1j * loadings, return_inverse=True, return_counts=True
    )
    slopes = np.array([keys.imag, thresholds(keys.real, df)]) / np.sqrt(1 - keys.imag**2)
    own, counts = _stand_ins(slopes, counts)
    outer, weights = (np.ones(1), np.ones(1)) if df is None else _outer(own, counts, scales(df))
    nodes = []
    for scale, weight in zip(outer, weights):
        rates = _rates(np.outer(PROBES, own[0]) + scale * own[1], counts, own[0])
        scores, shares = _rule(rates) if loadings.any() else (np.zeros(1), np.ones(1))
        nodes.append(np.column_stack([scores, 0 * scores + scale, weight * shares]))
    table = np.vstack(nodes)
    table = table[table[:, 2] > FAINT]
    count = int(loadings.any()) + (df is not None)
    errors = (ERROR[count - 1], 1e2 * FAINT * math.sqrt(len(table))) if count else (0.0, 0.0)
    return Factors(table[:, :2], table[:, 2] / table[:, 2].sum(), slopes, kinds, chances, *errors)


def _outer(slopes: Array, counts: Array, scale: Callable[[Array], Array]) -> tuple[Array, Array]:
    """Return the rule over the scale. What a change of F can undo, the rule over F has smoothed."""
    common = PROBES[10:-10:4, None, None]
    scores = common * slopes[0] + scale(PROBES)[:, None] * slopes[1]
    paces = ((scale(PROBES + 1e-3) - scale(PROBES - 1e-3)) / 2e-3)[:, None] * slopes[1]
    shares = counts * _information(scores)[0]
    undone = (shares * paces * slopes[0]).sum(axis=-1) / (1 + shares @ slopes[0] ** 2)
    rates = np.hypot(
        _rates(scores, counts, paces - undone[..., None] * slopes[0]), undone / STEPS[1]
    )
    is_likely = common[..., 0] ** 2 + PROBES**2 < REACH**2 + 1
    scores, weights = _rule(np.where(is_likely, rates, 1 / STEPS[0]).max(axis=0))
    return scale(scores), weights
