"""Kupiec's test of how often a VaR is exceeded."""

from __future__ import annotations

import math


def coverage_p_value(exceedances: int, observations: int, level: float) -> float:
    """Return the p-value of the likelihood ratio against an exceedance rate of ``1 − level``."""
    counts = (exceedances, 1 - level), (observations - exceedances, level)
    ratio = 2 * sum(count * math.log(count / observations / p) for count, p in counts if count)
    return math.erfc(math.sqrt(max(ratio, 0.0) / 2))
