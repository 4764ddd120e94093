"""Adaptive quadrature over the logarithm of the mixing variable, for several integrands at once.

Integrands come as logarithms, since far tails underflow. Each panel uses a Clenshaw-Curtis rule
and the one nested in it. Their nodes include the panel's ends, so a steep flank cannot hide
between a panel's last node and its edge. An integrand that has not died out by the last panel
is a power of w there: its remainder is added in closed form, or found to diverge.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._base.types import EPSILON, Array
from ..._numerics.panels import Refined, between, refine

DEGREE = 32
REACH = 200.0  # beyond the last feature, in log w
MOST_ROUNDS, MOST_PANELS = 60, 3000


def _clenshaw_curtis(degree: int) -> Array:
    k = np.arange(degree + 1)
    integrals = [2 / (1 - n * n) if n % 2 == 0 else 0.0 for n in range(degree + 1)]
    return np.linalg.solve(np.cos(np.outer(k, k) * np.pi / degree), integrals)


_NODES = -np.cos(np.pi * np.arange(DEGREE + 1) / DEGREE) * (1 - 2 * EPSILON)  # inside any jump
_WEIGHTS = _clenshaw_curtis(DEGREE)
_GAP = _WEIGHTS.copy()
_GAP[::2] -= _clenshaw_curtis(DEGREE // 2)


class Sample(NamedTuple):
    """Integrands ``exp(logs) · values`` at some nodes; each array is (integrands, nodes)."""

    logs: Array
    values: Array
    sizes: Array  # at least |values|: what the tolerance is measured against
    noise: Array  # a bound on the rounding in `values`

    @classmethod
    def positive(cls, logs: Array) -> Sample:
        """Return the integrands ``exp(logs)``."""
        ones = np.ones(logs.shape)
        return cls(logs, ones, ones, 0 * ones)


class Integrals(NamedTuple):
    """Results in units of ``exp(logs)``. One that diverges is ±inf, or NaN if of no clear sign."""

    logs: Array
    values: Array
    sizes: Array
    errors: Array
    edges: Array


Integrand = Callable[[Array], Sample]


def graded(centre: float, width: float) -> Array:
    """Return panel edges that widen away from a feature."""
    offsets = width * 3.0 ** np.arange(math.ceil(math.log(REACH / width, 3)))
    return centre + np.concatenate([-offsets, offsets, [-REACH, 0.0, REACH]])


@np.errstate(all="ignore")
def at_points(integrand: Integrand, nodes: Array, log_weights: Array) -> Integrals:
    """Return weighted sums, for a discrete mixing law."""
    sample = integrand(nodes)
    logs, (values, sizes, noise) = _scaled(sample._replace(logs=sample.logs + log_weights))
    return Integrals(logs, values.sum(axis=1), sizes.sum(axis=1), noise.sum(axis=1), nodes)


@np.errstate(all="ignore")
def integrate(
    integrand: Integrand,
    edges: Array,
    bounds: tuple[float, float],
    rtol: float,
    controlled: slice = slice(None),
    limits: tuple[float, float] = (-690.0, 690.0),
    index: float = math.inf,
) -> Integrals:
    """Integrate between `bounds`, starting from panels with these `edges`.

    Only the `controlled` integrands drive refinement. Nothing is evaluated outside `limits`.
    `index` is the tail index of W, if that is known exactly.
    """
    low, high = [limit if math.isinf(bound) else bound for bound, limit in zip(bounds, limits)]
    edges = np.unique(np.clip(np.append(edges, [b for b in bounds if math.isfinite(b)]), low, high))
    probes = np.concatenate([edges[0] + _INWARD, edges[-1] - _INWARD]).clip(edges[0], edges[-1])
    survey = integrand(np.append(probes, edges))
    heights = np.nan_to_num(
        survey.logs + np.log(survey.sizes), nan=-np.inf, posinf=np.inf, neginf=-np.inf
    )
    tails = [
        _remainder(
            heights[:, 3 * k : 3 * k + 3],
            (survey.values / survey.sizes)[:, 3 * k],
            abs(probes[3 * k]),
            index if k else math.inf,
        )
        for k in range(2)
        if math.isinf(bounds[k])
    ]
    wanted = _relevant(heights[:, 6:])

    def too_rough(found: Refined) -> Array:
        count, (_, (_, sizes, gaps, noise)) = len(found.panels), _together(found.table, tails)
        limit = np.maximum(rtol * sizes.sum(axis=1), noise.sum(axis=1))[:, None]
        gaps = gaps[:, :count]
        split = (gaps.sum(axis=1, keepdims=True) > limit) & (gaps > limit / count)
        return split[controlled].any(axis=0) & (
            found.rounds <= MOST_ROUNDS and count <= MOST_PANELS
        )

    found = refine(between(edges)[wanted], partial(_panels, integrand), too_rough)
    logs, (values, sizes, gaps, noise) = _together(found.table, tails)
    errors = gaps[:, : len(found.panels)].sum(axis=1) + noise.sum(axis=1)
    return Integrals(logs, values.sum(axis=1), sizes.sum(axis=1), errors, np.unique(found.panels))


_INWARD = np.array([0.0, 20.0, 40.0])


def _relevant(heights: Array) -> Array:
    """Tell which panels can matter: those that touch a high edge or a local peak."""
    padded = np.pad(heights, ((0, 0), (1, 1)), constant_values=-np.inf)
    peaks = (heights >= padded[:, :-2]) & (heights >= padded[:, 2:]) & (heights > -np.inf)
    notable = (peaks | (heights >= heights.max(axis=1, keepdims=True) - 50)).any(axis=0)
    return np.asarray(notable[:-1] | notable[1:])


def _scaled(sample: Sample) -> tuple[Array, tuple[Array, Array, Array]]:
    """Return the largest logarithm along the last axis, and the rest in units of that."""
    logs = np.where(sample.sizes > 0, sample.logs, -np.inf)
    logs[np.isnan(sample.values) & (sample.logs > -1e15)] = np.nan
    top = logs.max(axis=-1, keepdims=True)
    weights = np.where(logs == -np.inf, 0.0, np.exp(logs - top))
    noise = sample.noise + EPSILON * sample.sizes * (4 + np.abs(logs))
    values, sizes, noise = (np.where(weights == 0, 0.0, weights * x) for x in (*sample[1:3], noise))
    return top[..., 0], (values, sizes, noise)


def _panels(integrand: Integrand, panels: Array) -> Array:
    """Return each panel's log-scale, value, size, gap and noise: (5, integrands, panels)."""
    halves = (panels[:, 1] - panels[:, 0]) / 2
    nodes = panels.mean(axis=1)[:, None] + halves[:, None] * _NODES
    sample = Sample(*(x.reshape(-1, *nodes.shape) for x in integrand(nodes.ravel())))
    top, (values, sizes, noise) = _scaled(sample)
    sums = values @ _WEIGHTS, sizes @ _WEIGHTS, np.abs(values @ _GAP), noise @ _WEIGHTS
    return np.array([top + np.log(halves), *sums])


def _remainder(heights: Array, signs: Array, end: float, index: float) -> Array:
    """Return the integral beyond an end, like one more panel, from three heights leading inward."""
    outer, inner = (np.diff(heights, axis=1) / _INWARD[1]).T  # rates of decay
    gone = heights[:, 0] == -np.inf
    # A rate that is still rising belongs to a light tail; one that is steady, to a power.
    steady = np.abs(outer - inner) < 1e-6
    # A moment that nearly diverges is all remainder, and divides by a rate that is nearly zero.
    # Where that is the index less a multiple of 1/2, it need not be measured.
    blur = np.abs(outer - inner) + EPSILON * (np.abs(heights[:, 0]) + end)
    exact = index - np.round(2 * (index - outer)) / 2
    known = np.abs(outer - exact) < 1e-11
    outer, blur = np.where(known, exact, outer), np.where(known, 0.0, blur)
    diverges = ~gone & np.where(known, outer <= 0, (outer < 4 * blur) & steady)
    size = np.where(gone, 0.0, 1 / np.abs(outer))
    doubt = np.where(outer > 0, np.minimum(blur / outer, 1.0), np.inf)
    doubt += EPSILON * (np.abs(heights[:, 0]) + 4 * end)
    table = np.array([heights[:, 0], signs * size, size, 0 * size, size * doubt])
    table[1:, gone] = 0
    table[1, diverges] = np.where(np.abs(signs) > 0.999, signs * np.inf, np.nan)[diverges]
    table[2, diverges], table[3:, diverges] = np.inf, 0
    table[0, diverges] = 1e300
    return table[:, :, None]


def _together(table: Array, tails: list[Array]) -> tuple[Array, Array]:
    """Bring all panels to one scale for each integrand."""
    table = np.concatenate([table, *tails], axis=2)
    logs = table[0].max(axis=1)
    weights = np.exp(table[0] - logs[:, None])
    scaled = np.where(table[0] == -np.inf, 0.0, table[1:] * weights)
    return np.where(logs == 1e300, 0.0, logs), scaled
