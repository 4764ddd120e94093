"""The tests that supervisors put to a series of forecasts."""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from ..._base.types import Array

RESAMPLES, FEWEST_RESAMPLED = 9999, 8


def independence_p_value(exceeded: Array) -> float:
    """Christoffersen (1998): is an exceedance as likely after one as after none?"""
    counts = np.bincount(2 * exceeded[:-1] + exceeded[1:], minlength=4).reshape(2, 2)
    expected = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / max(counts.sum(), 1)
    ratio = 2 * float(counts[counts > 0] @ np.log(counts[counts > 0] / expected[counts > 0]))
    return math.erfc(math.sqrt(max(ratio, 0.0) / 2))


@np.errstate(divide="ignore", invalid="ignore")
def shortfall_p_value(losses: Array, value_at_risk: Array, shortfall: Array) -> float:
    """McNeil and Frey (2000): beyond VaR, do the losses exceed ES on average?

    Their t statistic is compared with its bootstrap law, or for few exceedances with Student's.
    """
    used = (losses > value_at_risk) & np.isfinite(shortfall)
    widths = (shortfall - value_at_risk)[used]
    residuals = (losses - shortfall)[used] / (widths if widths.all() else 1.0)
    if (count := len(residuals)) < 2:
        return 1.0

    def statistic(rows: Array) -> Array:
        return np.nan_to_num(rows.mean(axis=-1) / rows.std(axis=-1, ddof=1) * math.sqrt(count))

    found = float(statistic(residuals))
    if count < FEWEST_RESAMPLED:
        return float(special.stdtr(count - 1, -found))
    rng, centred = np.random.default_rng(0), residuals - residuals.mean()
    blocks = np.array_split(np.arange(RESAMPLES), 1 + count // 100)
    larger = sum(
        int((statistic(rng.choice(centred, (len(b), count))) >= found).sum()) for b in blocks
    )
    return (larger + 1) / (RESAMPLES + 1)


def zone(exceedances: int, observations: int, level: float) -> str:
    """The Basel traffic light: yellow from 95% of the binomial law, and red from 99.99%."""
    at_most = special.bdtr(exceedances, observations, 1 - level) if exceedances else 0.0
    return "green" if at_most < 0.95 else "yellow" if at_most < 0.9999 else "red"
