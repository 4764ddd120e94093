"""Volatility filters, from the arch package."""

from __future__ import annotations

import warnings
from typing import Any, NamedTuple

import numpy as np

from ..._base import checks as _checks
from ..._base.errors import InputError
from ..._base.types import Array
from ..fitting import FILTERS

FEWEST = 50  # rows to estimate a filter from
DECAY = 0.94  # RiskMetrics' for daily data


class Filter(NamedTuple):
    """``loss = mean + deviation · residual``. arch sees returns, in units of `unit`."""

    kind: str
    mean: float
    unit: float
    parameters: Array
    start: float  # the variance before the first row
    converged: bool

    @classmethod
    def fitted(cls, losses: Array, kind: str) -> Filter:
        """Estimate a filter by normal quasi-likelihood."""
        from arch.univariate import ConstantMean

        _checks.choice("volatility", kind, FILTERS)
        if len(losses) < FEWEST:
            raise InputError(f"a volatility filter needs at least {FEWEST} rows, not {len(losses)}")
        if not (unit := float(losses.std())):
            raise InputError("the losses never vary, so they have no volatility")
        process, centre = _process(kind), float(losses.mean())
        returns, mean, parameters, converged = (centre - losses) / unit, 0.0, np.empty(0), True
        if process.num_params:
            with warnings.catch_warnings(), np.errstate(all="ignore"):
                found = ConstantMean(returns, volatility=process, rescale=False).fit(
                    disp="off", show_warning=False, options={"maxiter": 500}
                )
            (mean, *rest), converged = found.params.tolist(), not found.convergence_flag
            parameters = np.array(rest)
        return cls(
            kind,
            centre - unit * mean,
            unit,
            parameters,
            float(process.backcast(returns - mean)),
            converged,
        )

    def deviations(self, losses: Array) -> Array:
        """Return the deviation of each row, and of the next, each from the rows before it alone."""
        shocks = np.append((self.mean - losses) / self.unit, 0.0)
        # arch's own bounds on the variance would look at the whole series.
        bounds = np.tile([1e-12, np.inf], (len(shocks), 1))
        variances = _process(self.kind).compute_variance(
            self.parameters, shocks, np.empty(len(shocks)), self.start, bounds
        )
        return np.asarray(self.unit * np.sqrt(variances))

    def recursion(self, deviation: float) -> Array:
        """Return ω, α, γ and β, in units in which a given deviation is 1."""
        own = self.parameters if len(self.parameters) else np.array([0.0, 1 - DECAY, DECAY])
        omega, alpha, *gamma, beta = own.tolist()
        return np.array([omega * (self.unit / deviation) ** 2, alpha, sum(gamma), beta])

    def residuals(self, losses: Array) -> Array:
        """Return the standardised losses."""
        return np.asarray((losses - self.mean) / self.deviations(losses)[:-1])

    def losses(self, residuals: Array) -> Array:
        """Return the losses that some residuals would give."""
        found = _process(self.kind).simulate(
            self.parameters, len(residuals), lambda _: -residuals, 0, self.start
        )
        return np.asarray(self.mean - self.unit * found[0])


def _process(kind: str) -> Any:
    from arch.univariate import GARCH, EWMAVariance

    return EWMAVariance(DECAY) if kind == "ewma" else GARCH(1, int(kind == "gjr-garch"), 1)
