"""A fit to what volatility filters leave, scaled to the next period."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._base import checks as _checks
from ..._base.types import Array
from ..._core.law import Law
from ..._laws.mixture.gh import GeneralizedHyperbolic
from ..._laws.mixture.mixing import gig_mixing
from ..._laws.scenarios.law import Scenarios
from ..market.forecast import Dynamics
from ..market.volatility import Filter
from .estimators import ROUGH, each_of, plain
from .result import Fit

NEGLIGIBLE = 1e-9  # of a line's deviation, a remainder that is only rounding


class Series(NamedTuple):
    """Columns to filter, of which the lines are ``means + loadings @ row``."""

    table: Array
    names: tuple[str, ...]
    loadings: Array
    means: Array
    weights: Array
    has_factor: bool  # whether the first column is the total, and the others what it leaves


def series_of(table: Array, names: tuple[str, ...], weights: Array, correlation: str) -> Series:
    """Return the lines themselves, or their total and what is left of each beside it."""
    if correlation == "constant" or len(names) == 1:
        return Series(table, names, np.eye(len(names)), np.zeros(len(names)), weights, False)
    total = table @ weights
    slopes = (total - total.mean()) @ table / len(total) / (total.var() or 1.0)
    rests = table - np.outer(total, slopes)
    moves = rests.std(axis=0) > NEGLIGIBLE * table.std(axis=0)
    # The remainders are filtered apart, so what they then add to the total is taken out again.
    apart = np.eye(len(names)) - np.outer(slopes, weights)
    columns, loadings = (
        np.column_stack([total, rests[:, moves]]),
        np.column_stack([slopes, apart[:, moves]]),
    )
    own = "the total", *(name for name, is_used in zip(names, moves) if is_used)
    return Series(columns, own, loadings, apart @ (rests[0] * ~moves), weights, True)


def _beside(first: Law, residuals: Array) -> Law:
    """Add the remainders to the total's law. They share its mixing, and have their own moments."""
    if isinstance(first, Scenarios):
        return Scenarios(residuals)
    assert isinstance(first, GeneralizedHyperbolic)
    covariance, means = np.atleast_2d(np.cov(residuals.T, bias=True)), residuals.mean(axis=0)
    slopes, mixing = covariance[0] / covariance[0, 0], gig_mixing(first.lam, first.chi, first.psi)
    rests = residuals - means - np.outer(residuals[:, 0] - means[0], slopes)
    rest = (
        rests.T @ rests / len(rests) / (mixing.mean if mixing.mean < math.inf else mixing.typical)
    )
    mu, dispersion = (
        means + slopes * (first.mu - means[0]),
        first.dispersion * np.outer(slopes, slopes),
    )
    return first.replace(
        mu=mu, dispersion=dispersion + rest, gamma=slopes * first.gamma, names=None
    )


def _dynamics(law: Law, series: Series, filters: Sequence[Filter]) -> Dynamics:
    deviations = np.array(
        [each.deviations(line)[-1] for each, line in zip(filters, series.table.T)]
    )
    recursions = np.array([each.recursion(x) for each, x in zip(filters, deviations)])
    means = series.means + series.loadings @ [each.mean for each in filters]
    return Dynamics(law, recursions, series.loadings * deviations, means, series.weights)


def _fitted(
    series: Series, model: str, symmetric: bool, limits: tuple[float, int], kind: str
) -> tuple[Fit, list[Filter]]:
    """Return the fit of the residuals, and the filters."""
    filters = [Filter.fitted(line, kind) for line in series.table.T]
    residuals = np.transpose([each.residuals(line) for each, line in zip(filters, series.table.T)])
    if not series.has_factor:
        return plain(residuals, series.names, model, symmetric, limits), filters
    found = plain(residuals[:, :1], series.names[:1], model, symmetric, limits)
    return each_of(found, lambda each: replace(each, law=_beside(each.law, residuals))), filters


def filtered(
    series: Series,
    names: tuple[str, ...],
    model: str,
    symmetric: bool,
    limits: tuple[float, int],
    kind: str,
) -> Fit:
    """With a factor, the likelihood is that of the total alone."""
    found, filters = _fitted(series, model, symmetric, limits, kind)
    failed = ", ".join(repr(x) for x, each in zip(series.names, filters) if not each.converged)
    failure = f"the volatility filter of {failed} stopped short of its best likelihood"
    scored = filters[:1] if series.has_factor else filters
    stretch = sum(
        float(np.log(x.deviations(line)[:-1]).sum()) for x, line in zip(scored, series.table.T)
    )
    count = sum(max(len(each.parameters) - 1, 0) for each in scored)

    def scaled(own: Fit) -> Fit:
        dynamics = _dynamics(own.law, series, filters)
        words = [*[own.message] * (not (failed and own.converged)), *[failure] * bool(failed)]
        return replace(
            own,
            law=dynamics.next_period(names),
            log_likelihood=None if own.log_likelihood is None else own.log_likelihood - stretch,
            aic=None if own.aic is None else own.aic + 2 * (stretch + count),
            converged=own.converged and not failed,
            message="; ".join(words),
            volatility=kind,
            _information=None,
            _dynamics=dynamics,
            _refit=partial(_again, own, filters, series, names),
        )

    return each_of(found, scaled)


def _again(
    found: Fit,
    filters: Sequence[Filter],
    series: Series,
    names: tuple[str, ...],
    rng: np.random.Generator,
) -> Law:
    """Refit to a simulated history, but forecast from the real one."""
    lines = [
        each.losses(own) for each, own in zip(filters, found.law.sample(len(series.table), rng).T)
    ]
    history = series._replace(table=_checks.array("a simulated history", lines).T)
    again, others = _fitted(history, found.model, found.symmetric, ROUGH, filters[0].kind)
    return _dynamics(again.law, series, others).next_period(names)


def _filtered_again(
    found: Fit, filters: Sequence[Filter], table: Array, rng: np.random.Generator
) -> Law:
    """The refit that released pickles name, whose lines were filtered one by one."""
    names = found.law.names
    return _again(
        found, filters, series_of(table, names, np.ones(len(names)), "constant"), names, rng
    )
