"""A table as a margin sees it: in the loss's own units, and perhaps facing the other way."""

from __future__ import annotations

import math

import numpy as np

from ..._base.types import EPSILON, Array
from ..._model.margin import Cut
from ..._numerics.estimate import Estimate
from .quantiles import quantiles, shortfalls
from .stencils import DENSITY, EXCESS, TAIL
from .table import Table

MOSTLY = 4.0  # times its rounding, an error of which the rest may be rounding too


class View:
    """Y is `sign` times the term. If the table faces the other way, tails are complements."""

    def __init__(self, table: Table, sign: int) -> None:
        self.table, self.sign, self.is_own = table, sign, table.plan.side == sign
        self.step, self.has_mean = abs(table.step), table.plan.bulk.term.indices[sign > 0] > 1
        # Probabilities and premiums are over exp(level).
        self.level = table.plan.level if self.is_own else 0.0
        self._unit = math.exp(table.plan.level - self.level)

    def places(self, y: Array) -> Array:
        """Return where some values lie on the table."""
        return self.table.snapped(self.sign * y)

    def _premiums(self, u: Array, area: Array, error: Array) -> tuple[Array, Array]:
        """Turn the integrals of the table's tail into ``E(Y − y)+``, with what was clamped."""
        tally, bulk = self.table.tally, self.table.plan.bulk
        if not self.has_mean:
            return np.full(len(u), np.inf), np.zeros(len(u))
        if self.is_own:
            scale = math.exp(min(-self.level, 700.0))
            area = area + tally.lost_ahead * scale
            error = error + bulk.premium_doubt / self.step * scale
        else:
            area = self._unit * area + (u - tally.mean) + tally.lost_behind
            rounding = (abs(tally.mean) + np.abs(u)) * (4 * EPSILON + bulk.error)
            error = self._unit * error + rounding + bulk.blur / self.step
        error = error + (4 * EPSILON + bulk.error) * np.abs(area)
        return self.step * np.maximum(area, 0.0), np.where(
            np.isnan(area), np.inf, self.step * error
        )

    @np.errstate(all="ignore")
    def premiums(self, u: Array) -> Estimate:
        """Return ``E(Y − y)+``."""
        value, error = self.table.read(u)
        premiums, errors = (
            math.exp(self.level) * x for x in self._premiums(u, value[EXCESS], error[EXCESS])
        )
        return Estimate(premiums, errors, premiums)

    @np.errstate(all="ignore")
    def tails(self, u: Array, closed: bool) -> Cut:
        """Return the tails. One that is lost in its error gives a bound from above."""
        value, error = self.table.read(u, closed == self.is_own)
        tail, doubt = self._unit * value[TAIL], self._unit * error[TAIL]
        p, log_p = (tail, np.log(tail)) if self.is_own else (1 - tail, np.log1p(-tail))
        is_known = p > 2 * doubt
        log_p = np.minimum(np.where(is_known, log_p, np.log(np.abs(p) + doubt)) + self.level, 0.0)
        relative = np.where(is_known, doubt / p, np.inf)
        excess, slack = np.divide(self._premiums(u, value[EXCESS], error[EXCESS]), np.abs(p))
        slack = np.where(is_known, slack + excess * relative, np.inf) if self.has_mean else 0 * u
        y = u * self.table.step * self.sign
        return Cut(y, np.exp(log_p), log_p, relative, y + excess, slack, excess, 0 * y)

    def is_rounded(self, u: Array, cut: Cut) -> Array:
        """Tell which tails' errors are mostly rounding, which a finer grid would only add to."""
        floor = 2 * self.table.floor(u) * math.exp(self.table.plan.level)
        return np.asarray(cut.error * cut.probability < MOSTLY * floor)

    def _targets(self, shares: Array, rests: Array) -> Array:
        return np.asarray(np.exp(np.log(shares if self.is_own else rests) - self.table.plan.level))

    @np.errstate(all="ignore")
    def crossings(self, shares: Array, rests: Array) -> tuple[Array, Array]:
        """Return where the quantiles lie on the table, or beyond it, and their errors."""
        return self.table.recall(quantiles, self._targets(shares, rests), self.is_own)

    @np.errstate(all="ignore")
    def worst(self, u: Array, error: Array, shares: Array, rests: Array) -> Cut:
        """Return the worst shares, from their quantiles."""
        found = shortfalls(self.table, u, error, self._targets(shares, rests))
        excess, slack = np.multiply(self._premiums(u, *found), np.exp(self.level - np.log(shares)))
        y = u * self.table.step * self.sign
        spread = np.where(excess > slack, excess, self.table.plan.bulk.spread)
        return Cut(y, shares, np.log(shares), 0 * y, y + excess, slack, spread, error * self.step)

    @np.errstate(all="ignore")
    def log_densities(self, u: Array, closed: bool) -> Array:
        """Return the log-density just above each point, or below if `closed`, and its error.

        One that is lost in its error is a bound from above. A third row tells where that error is
        mostly rounding, which a finer grid would only add to.
        """
        value, error = (each[DENSITY] for each in self.table.read(u, closed == self.is_own))
        is_known = (size := np.abs(value)) > error
        logs = np.log(np.where(is_known, size, size + error) / self.step) + self.table.plan.level
        is_rounded = error < MOSTLY * self.table.density_floor(self.table.floor(u))
        return np.array([logs, np.where(is_known, error / size, np.inf), is_rounded])
