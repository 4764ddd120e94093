"""The observed information of a fit, in coordinates in which every point nearby is a law."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from ..._base import distributions as _distributions
from ..._base.types import Array
from ..._core.amounts.mix import Mix
from ..._core.amounts.univariate import Univariate
from ..._core.law import Law
from ..._laws.compound.law import Compound
from ..._laws.mixture.gh import GeneralizedHyperbolic
from ..._laws.mixture.mixing import gig_mixing
from ..decisions.differences import parameters_of
from .claims import Claims, capped
from .likelihood import LARGEST_SHAPE, Chart, Freedom, State, slope
from .sizes import Part, Sample

STEP = 1e-4  # in coordinates that are all of about the same scale
AT_LIMIT = 1e-6  # a shape so small that the likelihood no longer feels its logarithm
HELD = "loc", "low", "high"  # which the data chose, or the user, but not the likelihood


class Information(NamedTuple):
    """Minus the Hessian of the log-likelihood at the origin, and the law at a point."""

    matrix: Array
    law: Callable[[Array], Law]


def of_hyperbolic(
    law: GeneralizedHyperbolic, table: Array, model: str, symmetric: bool
) -> Information:
    """Difference the derived gradient. A law that is at a limit of its family stays there."""
    mixing, is_normal = gig_mixing(law.lam, law.chi, law.psi), law.chi == math.inf
    shape = np.full(2, LARGEST_SHAPE) if is_normal else np.array([mixing.a, mixing.b])
    directions = np.eye(2)[shape > 0] if model == "gh" or not shape.all() else np.ones((1, 2))
    directions = directions[[AT_LIMIT < shape[x > 0].min() < LARGEST_SHAPE for x in directions]]
    base = shape - sum(shape[each > 0].min() * each for each in directions)
    gamma = law.gamma * mixing.typical
    lean = gamma / math.sqrt(1 + shape.sum())
    whiten = np.tril(
        np.linalg.inv(np.linalg.cholesky(law.dispersion * mixing.typical + np.outer(lean, lean)))
    )
    skew = (own := whiten @ lean) / math.sqrt(1 - own @ own)
    is_symmetric = symmetric or not gamma.any()
    chart = Chart(
        State(shape, law.mu + gamma, whiten, skew), Freedom(base, directions, is_symmetric)
    )

    def gradient(point: Array) -> Array:
        state, turn = chart.state(point)
        return chart.gradient(point, turn, slope(table, state))

    def at(point: Array) -> Law:
        state = chart.state(chart.start + point)[0]
        (a, b), (mu, gamma, root) = state.shape.tolist(), state.parameters()
        lam, chi, psi = (0.0, math.inf, math.inf) if is_normal else (b - a, 2 * a, 2 * b)
        return GeneralizedHyperbolic(lam, chi, psi, mu, root @ root.T, gamma)

    with np.errstate(all="ignore"):
        steps = STEP * np.eye(len(chart.start))
        found = np.array([gradient(chart.start - x) - gradient(chart.start + x) for x in steps])
    return Information((found + found.T) / 4 / STEP, at)


def _chances(size: Any, x: Array) -> Array:
    """Return the density and the survival function of a claim size, truncated or spliced or not."""
    if isinstance(size, Mix):
        return np.tensordot(size.probabilities, [_chances(each, x) for each in size.laws], 1)
    if not isinstance(size, Univariate):
        return np.array([size.pdf(x), size.sf(x)])
    low, high = -math.inf if size.low is None else size.low, size.high or math.inf
    (density, tail), (start, end) = _chances(size.law, x.clip(low, high)), size.law.sf([low, high])
    return np.asarray(np.array([density * (low <= x) * (x <= high), tail - end]) / (start - end))


def _of_sizes(size: Any, sample: Sample) -> float:
    """Claims on the threshold count as lying just above it, as they do in the fit."""
    amounts, least = sample.amounts, sample.amounts.min()
    density, tail = _chances(size, amounts)
    if _distributions.is_frozen(size) and least == _distributions.spelled_out(size)["loc"]:
        density[amounts == least] = size.cdf((least + amounts[amounts > least].min()) / 2)
    elif isinstance(size, Mix) and not 0 < density[amounts.argmin()] < math.inf:
        density[amounts == least] = (
            1 - _chances(size, (least + amounts[amounts > least].min())[None] / 2)[1, 0]
        )
    return float(np.log(np.where(sample.is_capped, tail, density)).sum())


def of_claims(count: Part, size: Part, claims: Claims) -> Information:
    """The coordinates are relative changes in the parameters of the count and of the size."""
    years, parts = claims.observed.years, (count.law, size.law)
    held = [*HELD, *["scale"] * (size.name == "pareto")]
    free = [x for x in parameters_of(parts) if x.key.rpartition(".")[2] not in held]

    def moved(point: Array) -> Any:
        found = parts
        for k in np.flatnonzero(point):
            own = next(x for x in parameters_of(found) if x.key == free[k].key)
            value = own.value.copy()  # of a splice's probabilities, only the first moves
            room = min(1 - value, value) if own.key == "0.p" else abs(value.flat[0])
            value.flat[0] += point[k] * (1.0 if own.key.endswith(".c") and room < 1 else room)
            found = own.replaced(value if value.ndim else float(value))
        return found

    def likelihood(point: Array) -> float:
        counts, sizes = moved(point)
        first, *others, _ = _distributions.spelled_out(counts).values()
        own = getattr(stats, count.name).logpmf(years.counts, first * years.volumes, *others)
        return float(own.sum()) + _of_sizes(sizes, claims.sample)

    def at(point: Array) -> Law:
        counts, sizes = moved(point)
        return Compound(counts, capped(sizes, claims.limits))

    steps, found = 10 * STEP * np.eye(len(free)), np.zeros((len(free), len(free)))
    for i, j in zip(*np.triu_indices(len(free))):
        if free[i].key[0] == free[j].key[0]:  # counts and sizes are independent
            corners = [
                likelihood(a * steps[i] + b * steps[j]) * a * b for a in (1, -1) for b in (1, -1)
            ]
            found[i, j] = found[j, i] = -sum(corners) / (20 * STEP) ** 2
    return Information(found, at)
