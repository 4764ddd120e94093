"""The fine structure of a total of many claims that take few sizes, which a grid smooths away.

The transform revives wherever all sizes are nearly in phase. A revival of height A at the frequency
ω moves the distribution function by up to 2A / ω times the density (Esseen).
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tailforge_kernels._jit import kernel

from ..._base.types import Array
from ..._model.term import Draw

FEWEST = 20  # claims, below which sharing them between nodes hides no atom
SAMPLE, WORK = 256, 2**16  # sizes that stand for all; and sizes times frequencies that are tried
DEEP = 30.0  # minus the log of a revival that no result can feel
SPAN = 2.5  # times the root of the summed squares, which is the span if there is a lattice


class Revivals(NamedTuple):
    """Their frequencies, and minus the logs of their heights, and the number of claims."""

    frequencies: Array
    depths: Array
    claims: float

    @classmethod
    def of(cls, draws: Sequence[tuple[float, Draw]]) -> Revivals:
        """Search the multiples of the likeliest size's own frequency."""
        sizes = np.abs(np.concatenate([draw.atoms.values for _, draw in draws]))
        rates = np.concatenate([times * np.abs(draw.atoms.chances) for times, draw in draws])
        below = np.cumsum(rates * (sizes > 0))
        if not len(below) or below[-1] < FEWEST:
            return cls(np.empty(0), np.empty(0), FEWEST)
        picks = np.searchsorted(below, below[-1] * (np.arange(SAMPLE) + 0.5) / SAMPLE)
        sizes, counts = np.unique(sizes[picks], return_counts=True)
        order = np.argsort(counts, kind="stable")[::-1]
        depths = _depths(sizes[order] / sizes[order[0]], counts[order] * below[-1] / SAMPLE)
        multiples = np.flatnonzero(depths < DEEP)
        return cls(2 * np.pi * (multiples + 1) / sizes[order[0]], depths[multiples], below[-1])

    def lengths(self, frequency: float, part: float) -> Array:
        """Return how far those from a frequency on move a quantile, given a part of the claims.

        A second length is for one line's share, which they move only as far as it is out of phase.
        """
        used = self.frequencies >= frequency
        squares = (2 * np.exp(-part * self.depths[used]) / self.frequencies[used]) ** 2
        return SPAN * np.sqrt([squares.sum(), squares @ self.depths[used] * 2 / self.claims])


@kernel
def _depths(sizes: Array, rates: Array) -> Array:
    """Return the least of ``Σ rate (1 − cos ω size)`` near each multiple of 2π."""
    found = np.empty(WORK // len(sizes))
    for j in range(len(found)):
        depth = slope = curvature = 0.0
        for size, rate in zip(sizes, rates):
            phase = 2 * math.pi * ((j + 1) * size % 1)
            depth += rate * (1 - math.cos(phase))
            slope, curvature = slope + rate * size * math.sin(phase), curvature + rate * size * size
            found[j] = max(depth - slope * slope / curvature / 2, 0.0)
            if found[j] > DEEP:
                break
    return found
