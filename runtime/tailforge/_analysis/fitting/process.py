"""A Wishart process from a series of covariance matrices, by its exact conditional moments.

The estimate is the normal quasi-likelihood's, which weighs those moment conditions efficiently.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from ..._base import checks as _checks
from ..._base import labels as _labels
from ..._base.errors import AccuracyError, InputError
from ..._base.types import Array
from ..._laws.wishart import flow
from ..._laws.wishart.process import WishartProcess
from ..._numerics.linalg import transposed

NUDGE = 1e-6


class Estimated(NamedTuple):
    """The process, which starts from the last matrix, and how the search ended."""

    process: WishartProcess
    converged: bool
    steps: int


def _series(
    data: Any, names: Sequence[str] | None
) -> tuple[Array, Sequence[object], Sequence[str] | None]:
    """Return the matrices, their dates and the lines' names, from an array, a dict or a frame."""
    if getattr(getattr(data, "index", None), "nlevels", 1) == 2:  # as pandas' cov gives by group
        data = {date: block.droplevel(0) for date, block in data.groupby(level=0)}
    if isinstance(data, Mapping):
        data = dict(sorted(data.items(), key=lambda pair: pair[0]))
        first = next(iter(data.values()), None)
        names = names or (_labels.frame("data", first).columns if _labels.is_frame(first) else None)
        blocks = [
            _labels.in_order("data", x, tuple(names), is_matrix=True) if names else x
            for x in data.values()
        ]
        return _numbers(blocks), list(data), names
    if not _labels.is_frame(data):
        return (found := _numbers(data)), range(len(found) if found.ndim else 0), names
    table = _labels.table("data", data, None)
    order, dates = table.in_time_order()
    rows = range(len(table.values)) if dates is None else dates.astype("datetime64[D]").tolist()
    return _unfolded(table.values[order]), rows, names


def _numbers(data: Any) -> Array:
    try:
        return np.array(data, float)
    except (TypeError, ValueError):
        raise InputError("data must be matrices of numbers, all of one shape") from None


def _unfolded(rows: Array) -> Array:
    """Read each row as a whole matrix, or as its upper triangle, row by row."""
    count = rows.shape[1]
    whole, half = math.isqrt(count), math.isqrt(2 * count)
    is_triangle = half * (half + 1) == 2 * count
    if whole * whole == count:
        matrices = rows.reshape(-1, whole, whole)
        if not is_triangle or np.allclose(matrices, transposed(matrices), atol=0):
            return matrices
    if not is_triangle:
        raise InputError(f"{count} columns are neither a whole matrix nor its upper triangle")
    matrices, (i, j) = np.empty((len(rows), half, half)), np.triu_indices(half)
    matrices[:, i, j] = matrices[:, j, i] = rows
    return matrices


def _checked(matrices: Array, dates: Sequence[object]) -> Array:
    if matrices.ndim != 3 or matrices.shape[1] != matrices.shape[2] or not matrices.size:
        raise InputError(f"data must have the shape (dates, n, n), not {matrices.shape}")
    if len(matrices) < (fewest := 10 + 2 * matrices.shape[1] ** 2):
        raise InputError(f"data needs at least {fewest} dates, not {len(matrices)}")
    suspect = ~np.isfinite(matrices).all(axis=(1, 2)) | (matrices != transposed(matrices)).any(
        axis=(1, 2)
    )
    suspect |= np.linalg.eigvalsh(np.nan_to_num(matrices))[:, 0] <= 0
    for k in np.flatnonzero(suspect).tolist():
        matrices[k] = _checks.semidefinite(f"the matrix of date {dates[k]}", matrices[k])
    return matrices


def fit_process(
    data: Any, step: float | None, names: Sequence[str] | None, most_steps: int
) -> Estimated:
    """Estimate m, σ and β."""
    if step is None:
        raise InputError("step (--step) must give the time between two matrices, such as 1/12")
    step, (matrices, dates, names) = _checks.positive("step", step), _series(data, names)
    matrices = _checked(matrices, dates)
    root = np.linalg.cholesky(_checks.definite("the mean of the matrices", matrices.mean(axis=0)))
    inverse = np.linalg.inv(root)
    model = _Moments(inverse @ matrices @ inverse.T)
    start = model.first_guess()
    scores = np.array(
        [model.costs(start + shift) for shift in NUDGE * np.eye(len(start))]
    ) - model.costs(start)
    values, vectors = np.linalg.eigh(np.atleast_2d(np.cov(scores / NUDGE)))
    units = vectors / np.sqrt(np.maximum(values, 1e-9 * values[-1]))  # in which the cost is round
    options = {"gtol": 1e-5, "maxiter": most_steps, "eps": NUDGE / 10}
    best = optimize.minimize(
        lambda u: model.costs(start + units @ u).mean(), 0 * start, method="BFGS", options=options
    )
    m, variance, beta = model.parameters(start + units @ best.x)
    values, vectors = np.linalg.eigh(root @ variance @ root.T / step)
    sigma = (vectors * np.sqrt(values)) @ vectors.T
    process = WishartProcess(
        root @ m @ inverse / step, (sigma + sigma.T) / 2, beta, x0=matrices[-1], names=names
    )
    return Estimated(process, bool(np.abs(best.jac).max() < 1e-3), int(best.nit))


class _Moments:
    """Matrices whose mean is the identity, one unit of time apart."""

    def __init__(self, matrices: Array) -> None:
        self.before, self.after, self.size = matrices[:-1], matrices[1:], matrices.shape[1]
        self.lower = np.tril_indices(self.size, -1)

    def first_guess(self) -> Array:
        """Take every mode to decay alike, and the law to be stationary."""
        n = self.size
        before, after = self.before - np.eye(n), self.after - np.eye(n)
        if not (variance := float((before * before).sum(axis=(1, 2)).mean())) > 1e-24:
            raise InputError("the matrices never vary")
        rate = -math.log(np.clip((before * after).sum() / (before * before).sum(), 0.02, 0.9999))
        beta = max(n * (n + 1) / variance, n - 0.5)
        deviations = np.full(n, math.log(rate / beta) / 2)
        return np.concatenate(
            [
                -rate / 2 * np.eye(n).ravel(),
                deviations,
                np.zeros(len(self.lower[0])),
                [math.log(beta - n + 1)],
            ]
        )

    def parameters(self, point: Array) -> tuple[Array, Array, float]:
        """Return m, σ² and β."""
        n = self.size
        m, logs, below, (surplus,) = np.split(point, [n * n, n * n + n, -1])
        factor = np.eye(n)
        factor[self.lower] = below
        factor *= np.exp(logs)
        return m.reshape(n, n), factor @ factor.T, n - 1 + float(np.exp(surplus))

    @np.errstate(all="ignore")
    def costs(self, point: Array) -> Array:
        """Return minus the quasi-log-likelihood of each step.

        In the basis where the scale is I and the noncentrality is diag(ν), the entries are
        uncorrelated, with the variances ``(1 + δ_ij)(β + ν_i + ν_j)``.
        """
        m, variance, beta = self.parameters(point)
        try:
            propagator, scale = flow.over(m, variance, 1.0)
            whiten = np.linalg.inv(np.linalg.cholesky(scale))
            moved = whiten @ propagator
            values, vectors = np.linalg.eigh(moved @ self.before @ moved.T)
        except (np.linalg.LinAlgError, AccuracyError):
            return np.full(len(self.before), 1e30)
        basis, identity = transposed(vectors) @ whiten, np.eye(self.size)
        residuals = basis @ self.after @ transposed(basis) - identity * (beta + values[:, None])
        variances = beta + values[:, None] + values[:, :, None]
        terms = residuals**2 / variances + (1 + identity) * np.log(variances)
        costs = terms.sum(axis=(1, 2)) / 4 - (self.size + 1) * np.log(whiten.diagonal()).sum()
        return np.asarray(np.nan_to_num(costs, nan=1e30, posinf=1e30))
