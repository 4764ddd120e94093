"""The sum of a filtered model's losses over some periods, in which volatility keeps moving."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..._base import checks as _checks
from ..._base.caching import cached_property
from ..._base.errors import InputError
from ..._base.naming import public
from ..._base.types import Array
from ..._core.law import Law
from ..._engines.table.simulated import SimulatedJoint
from ..._laws.mixture.law import MixtureLaw
from ..._laws.scenarios.law import Scenarios
from ..._model.joint import joint_of

POOL = 2**17  # residuals that stand in for a fitted law
MOST_PATHS, FEWEST_PATHS, MOST_STEPS = 2**21, 2**17, 6e7  # by default; steps of one filter in all
CHUNK = 2**22  # steps at a time
# Paths are ranked by their total. From each of these ranks on, so many of them are kept.
RANKS, KEPT = np.array([0.01, 0.9, 0.97]), np.array([1 / 4, 1 / 12, 1 / 3, 1])


@public
class Forecast(Scenarios):
    """Simulated outcomes. Made by `Fit.forecast`.

    The error bounds of its probabilities, quantiles and tail means are two standard errors of the
    simulation, so they come with an `AccuracyWarning` unless `rtol` allows for them.

    Parameters
    ----------
    values : array_like, shape (paths, lines)
        Independent draws.
    probabilities : array_like, shape (paths,), optional
        The weight of each.
    names : sequence of str, optional
        One for each line.

    Examples
    --------
    >>> draws = tf.Forecast(np.random.default_rng(0).standard_normal(10**6))
    >>> np.round(draws[0].value_at_risk(0.99, rtol=0.01, return_error=True), 2)
    array([2.33, 0.01])
    """

    @cached_property
    def _joint(self) -> SimulatedJoint:  # type: ignore[override]
        return SimulatedJoint(self.names, self._identity, self.values, self.probabilities)

    def _entries(self) -> dict[str, Any]:
        raise InputError("a forecast is not saved; save the model with fit -o, or pickle this law")


class Dynamics(NamedTuple):
    """The lines are ``means + loadings @ (deviations · residuals)``. Each deviation starts at 1."""

    residuals: Law  # a line for each filter
    recursions: Array  # of each one's variance: a row of ω, α, γ and β
    loadings: Array
    means: Array
    weights: Array  # of the total whose tail is drawn most closely

    def entries(self) -> dict[str, Any]:
        """Return the arrays, for a model file."""
        return {name: getattr(self, name) for name in self._fields[1:]}

    @classmethod
    def read(cls, residuals: Law, entries: Mapping[str, Any], lines: int) -> Dynamics:
        """Check what a model file holds."""
        shapes = {"recursions": (len(residuals), 4), "loadings": (lines, len(residuals))}
        found = {x: _checks.array(f"filter.{x}", entries.get(x)) for x in cls._fields[1:]}
        for name, value in found.items():
            if value.shape != (shape := shapes.get(name, (lines,))):
                raise InputError(f"filter.{name} must have the shape {shape}, not {value.shape}")
        omega, alpha, gamma, beta = found["recursions"].T
        if min(map(np.min, (omega, alpha, alpha + gamma, beta))) < -1e-6:
            raise InputError("filter.recursions must keep every variance positive")
        return cls(residuals, **found)

    def next_period(self, names: tuple[str, ...]) -> Law:
        """Return the law of the lines in the first period."""
        if isinstance(self.residuals, MixtureLaw):
            return self.residuals.transform(self.loadings, self.means, names)
        assert isinstance(self.residuals, Scenarios)
        return Scenarios(self.means + self.residuals.values @ self.loadings.T, names=names)

    def over(
        self, horizon: int, names: tuple[str, ...], rng: np.random.Generator, paths: int | None
    ) -> Law:
        """Run the filters that move the total on all paths, and the others on the kept ones."""
        exposures = self.weights @ self.loadings
        first = np.abs(exposures) > 1e-9 * np.abs(self.weights) @ np.abs(self.loadings)
        paths = paths or int(np.clip(MOST_STEPS / horizon / first.sum(), FEWEST_PATHS, MOST_PATHS))
        pool, limits, rows, chances = pool_of(self.residuals, first, rng), None, [], []
        for count in np.diff([*range(0, paths, max(CHUNK // horizon, 2**14)), paths]):
            picks = rng.integers(pool.shape[1], size=(horizon, count), dtype=np.int32)
            totals = exposures[first] @ sums(pool[first], self.recursions[first], picks)
            limits = np.quantile(totals, RANKS) if limits is None else limits
            shares = KEPT[np.searchsorted(limits, totals)]
            kept = rng.random(count) < shares
            rows.append(self.loadings @ sums(pool, self.recursions, picks[:, kept]))
            chances.append(1 / shares[kept])
        weights = np.concatenate(chances)
        return Forecast(horizon * self.means + np.hstack(rows).T, weights / weights.sum(), names)


def pool_of(residuals: Law, exact: Array, rng: np.random.Generator) -> Array:
    """Return rows of residuals to draw from. The `exact` ones are their law's quantiles."""
    if isinstance(residuals, Scenarios):
        return np.array(residuals.values.T)
    pool = np.array(joint_of(residuals).sample(POOL, rng).T)
    for k in np.flatnonzero(exact):
        line, levels = residuals[int(k)], (np.arange(POOL) + 0.5) / POOL
        quantiles = line.ppf(levels, rtol=1e-5)
        for end, side in (0, "lower"), (-1, "upper"):  # where the mean is far from the median
            if line.tail_index(side) > 1:
                quantiles[end] = line.tail(level=1 - 1 / POOL, side=side, rtol=1e-5).mean()
        pool[k, pool[k].argsort()] = quantiles
    return pool


def sums(pool: Array, recursions: Array, picks: Array) -> Array:
    """Return each filter's sum along some paths, given the residuals that each period picks."""
    found = np.zeros((len(pool), picks.shape[1]))
    for total, residuals, (omega, alpha, gamma, beta) in zip(found, pool, recursions):
        growths = beta + (alpha + gamma * (residuals > 0)) * residuals**2  # a loss is a bad return
        variances = np.ones(picks.shape[1])
        for own in picks:
            total += np.sqrt(variances) * residuals[own]
            variances = omega + variances * growths[own].clip(0)
    return found
