"""A few points that stand in for a draw's law, while its grids are planned."""

from __future__ import annotations

import math

import numpy as np

from tailforge_kernels._jit import kernel

from ..._base.types import Array
from ..._model.term import Points

OUTLINE = 6  # points for each factor e in the distance from the median


def outline_of(values: Array, chances: Array) -> Points:
    """Move points to a few of their number, so that the mean is kept."""
    order = values.argsort()
    kept, masses = _thinned(values[order], chances[order])
    return Points(kept, masses, np.zeros(len(kept)))


@kernel
def crossing(chances: Array, level: float) -> int:
    """Return the first place at which the sizes of some chances add up to a share of them all."""
    total = below = 0.0
    for chance in chances:
        total += abs(chance)
    for k, chance in enumerate(chances):
        below += abs(chance)
        if below >= level * total:
            return k
    return len(chances) - 1


@kernel
def _thinned(values: Array, chances: Array) -> tuple[Array, Array]:
    """Keep the first and the last of each class of sorted values, and move the rest to those."""
    median = values[crossing(chances, 0.5)]
    unit = values[crossing(chances, 0.75)] - values[crossing(chances, 0.25)]
    if not unit:
        unit = 1.0
        for value in values:
            unit = min(unit, abs(value - median)) if value != median else unit
    unit = max(unit, 1e-100 * max(median - values[0], values[-1] - median))
    kept, masses, count, start = np.empty(len(values)), np.zeros(len(values)), 0, 0
    while start < len(values):
        low, rank = values[start], math.floor(OUTLINE * math.asinh((values[start] - median) / unit))
        limit, end = median + unit * math.sinh((rank + 1) / OUTLINE), start + 1
        while end < len(values) and (values[end] < limit or values[end] == low):
            end += 1
        high, mass, moment = values[end - 1], 0.0, 0.0
        for k in range(start, end):
            mass, moment = mass + chances[k], moment + chances[k] * (values[k] - low)
        moved = moment / (high - low) if high > low else 0.0
        kept[count], masses[count], count = low, mass - moved, count + 1
        if high > low:
            kept[count], masses[count], count = high, moved, count + 1
        start = end
    return kept[:count].copy(), masses[:count] / masses[:count].sum()


@kernel
def clamped_cgf(values: Array, chances: Array, low: float, high: float, tilts: Array) -> Array:
    """Return the cgf of an outline that is held between two values."""
    x, masses, count = np.empty(len(values)), np.zeros(len(values)), 0
    for k in range(len(values)):
        clamped = min(max(values[k], low), high)
        count += count == 0 or clamped != x[count - 1]
        x[count - 1] = clamped
        masses[count - 1] += chances[k]
    logs, found = np.log(np.abs(masses[:count])), np.empty(len(tilts))
    for j in range(len(tilts)):
        peak, total = -np.inf, 0.0
        for k in range(count):
            peak = max(peak, logs[k] + tilts[j] * x[k])
        for k in range(count):
            exponent = logs[k] + tilts[j] * x[k] - peak
            if exponent > -40:
                total += math.copysign(math.exp(exponent), masses[k])
        found[j] = peak + math.log(total) if total > 0 else np.inf
    return found
