"""The excess moments of a generator, by quadrature, for those that have no recursion."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._base.types import EPSILON, Array

POWER_FROM = 50.0  # in the log of the excess: from here on a heavy tail is a pure power
STEPS = (1 / 12, 1 / 24, 1 / 48, 1 / 96, 1 / 192, 1 / 384)


class Excess(NamedTuple):
    """``∫_κ^∞ (z − κ)^k g(z) dz = g(κ) unit^(k+1) moments[k]`` at each κ."""

    unit: Array
    moments: Array
    error: Array | float  # relative


@np.errstate(all="ignore")
def by_quadrature(
    log_shape: Callable[[Array], Array], index: float, kappa: Array, order: int
) -> Excess:
    """Use the trapezoid rule after a double exponential map; `order` must be below `index`."""
    here = log_shape(kappa)
    unit = _decay_length(log_shape, kappa, here)
    moments, error = np.ones((order + 1, len(kappa))), np.zeros(len(kappa))
    pending = np.flatnonzero(here > -1e12)  # the others have no mass to speak of
    powers = np.arange(1, order + 2)
    longest = 45 / min(index - order, 1.0)
    for step in STEPS:
        v = step * np.arange(-2 * int(2.2 / step), np.arcsinh(max(longest, POWER_FROM)) / step + 2)
        s = np.sinh(v)
        near = np.minimum(s, POWER_FROM)
        beyond = np.where(s > near, (powers[:, None] - 1 - index) * (s - near), 0.0)
        weights = step * np.cosh(v) * np.exp(np.outer(powers, near) + beyond)
        z = kappa[pending, None] + unit[pending, None] * np.exp(near)
        fall = np.exp(log_shape(z.ravel()).reshape(z.shape) - here[pending, None]).T
        fine, coarse = weights @ fall, 2 * weights[:, ::2] @ fall[::2]
        moments[:, pending] = fine
        gap = np.abs(coarse / fine - 1).max(axis=0)
        if index == np.inf:
            gap += (np.exp(powers * POWER_FROM)[:, None] * fall[-1] / fine).max(axis=0)
        noise = 8 * EPSILON * (1 + np.abs(here[pending]))
        error[pending] = gap + noise
        pending = pending[gap > 1e-12 + noise]
        if not pending.size:
            break
    return Excess(unit, moments, error)


def _decay_length(log_shape: Callable[[Array], Array], kappa: Array, here: Array) -> Array:
    """Return, within a factor of two, how far beyond κ the density has fallen by a factor e."""
    low, high = np.full(len(kappa), -40.0), np.log1p(kappa) + 40
    for _ in range(9):
        middle = (low + high) / 2
        gentle = log_shape(kappa + np.exp(middle)) > here - 1
        low, high = np.where(gentle, middle, low), np.where(gentle, high, middle)
    return np.asarray(np.exp(high))
