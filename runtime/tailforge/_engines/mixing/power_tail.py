"""Recognises a density that falls like a power, and continues it past where it underflows."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._base.types import Array

LOWEST = -690.0  # a log-density below this may have passed through a subnormal number


@dataclass(frozen=True)
class PowerTail:
    """A log-density on x > 0 whose tail probability falls like ``x^−index``."""

    log_density: Callable[[Array], Array]
    index: float = math.inf
    start: float = math.inf  # beyond here the power law holds to working precision

    @classmethod
    def probe(cls, log_density: Callable[[Array], Array], scale: float) -> PowerTail:
        """Read the index from the slope on a log-log plot, as far out as it can be evaluated."""
        x = scale * 2.0 ** np.arange(0, 330, 3)
        with np.errstate(all="ignore"):
            values = np.asarray(log_density(x), dtype=float)
        usable = np.flatnonzero(values > LOWEST)
        if len(usable) < 4 or (last := usable[-1]) < 3:
            return cls(log_density)
        first = last - (span := max(last // 4, 1))
        near, far = np.diff(values[[first - span, first, last]]) / (3 * span * math.log(2))
        if not abs(far - near) < 1e-3 * abs(far):
            return cls(log_density)
        index = -float(far) - 1
        index = round(index, 6) if abs(index - round(index, 6)) < 1e-11 else index
        return cls(log_density, index, float(x[last]) if abs(far - near) < 1e-9 else math.inf)

    @np.errstate(all="ignore")
    def __call__(self, x: Array) -> Array:
        inner = np.asarray(self.log_density(np.minimum(x, self.start)), dtype=float)
        # Far out, a light density often evaluates to NaN as inf − inf or inf × 0.
        inner = np.where(np.isnan(inner), -np.inf, inner)
        if self.start == math.inf:
            return inner
        return inner - (self.index + 1) * np.log(np.maximum(x / self.start, 1.0))
