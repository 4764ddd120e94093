"""Finds the lattice that some amounts lie on."""

from __future__ import annotations

import numpy as np

from .._base.types import EPSILON, Array

MOST_STEPS = 1e12
TINY = 1e-290  # an amount that is zero but for underflow


def common_span(values: Array, slack: Array | float = 0.0) -> float:
    """Return the largest step that all values are multiples of, up to rounding, or else zero."""
    sizes = np.abs(values)
    slack = slack + 4 * EPSILON * sizes + TINY
    if not (used := sizes > slack).any():
        return 0.0
    sizes, slack = sizes[used], np.broadcast_to(slack, used.shape)[used]
    if sizes[least := int(sizes.argmin())] < sizes.max() / MOST_STEPS:
        return 0.0
    decimal = 10.0 ** np.arange(
        np.ceil(np.log10(sizes[least])), np.log10(sizes.max() / MOST_STEPS), -1
    )
    for units, doubt in (
        (decimal, 0.0),
        (sizes[least] / np.arange(1, 361), slack[least] / sizes[least]),
    ):
        allowed = slack + doubt * sizes
        few = (
            np.abs(sizes[:8, None] - np.round(sizes[:8, None] / units) * units) <= allowed[:8, None]
        )
        for unit in units[few.all(axis=0) & (units > sizes.max() / MOST_STEPS)]:
            steps = np.round(sizes / unit)
            if (np.abs(sizes - steps * unit) <= allowed).all():
                return float(unit * np.gcd.reduce(steps.astype(np.int64)))
    return 0.0
