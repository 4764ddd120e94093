"""A derivative by differences of fourth order, with a bound on its error."""

from __future__ import annotations

import contextlib
from collections.abc import Callable

import numpy as np

from .._base.errors import InputError
from .._base.types import Array
from .estimate import Estimate

# Places, and weights of fourth order and of a lower one: on both sides, and on one.
STENCILS = [
    np.array([[-2, -1, 1, 2], [1 / 12, -2 / 3, 2 / 3, -1 / 12], [0, -1 / 2, 1 / 2, 0]]),
    np.array([[0, 1, 2, 3, 4], [-25 / 12, 4, -3, 4 / 3, -1 / 4], [-3 / 2, 2, -1 / 2, 0, 0]]),
]


def derivative(figures: Callable[[float], tuple[Array, Array]], step: float) -> Estimate | None:
    """Return the derivative at zero, unless the figures cannot be had on either side of it."""
    best = None
    for stencil, own in [(STENCILS[0], step / 8**k) for k in range(3)] + [
        (STENCILS[1], side * step / 4) for side in (1, -1)
    ]:
        if best and stencil is STENCILS[1]:
            break
        with contextlib.suppress(InputError):
            values, errors = np.swapaxes([figures(own * x) for x in stencil[0]], 0, 1)
            value, rough = stencil[1:] @ (values - values[0]) / own
            noise, gap = np.abs(stencil[1] / own) @ errors, np.abs(value - rough)
            truncation = gap * np.minimum(10 * gap / (np.abs(value) + 1e-300), 1.0)
            found = Estimate(value, truncation + noise, np.abs(value))
            best = min(filter(None, [best, found]), key=lambda each: each.error.sum())
            if (truncation <= np.maximum(10 * noise, 1e-8 * np.abs(value))).all():
                break
    return best
