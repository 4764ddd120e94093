"""The excess moments of a generator, by quadrature, for those that have no recursion."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._base.types import EPSILON, Array

POWER_FROM = 50.0  # in the log of the excess: from here on a heavy tail is a pure power
FIRST_NODE = -4.375  # which the map takes to an excess of 6e-18 decay lengths
FIRST_STEP, HALVINGS = 1 / 8, 6  # binary fractions, so that each rule's nodes are exact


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
    powers = np.arange(1, order + 2)[:, None]
    last = np.arcsinh(max(45 / min(index - order, 1.0), POWER_FROM)) + 2 * FIRST_STEP

    def terms(v: Array) -> tuple[Array, Array]:
        """Return the nodes' weights for each moment, and the density there over that at κ."""
        s = np.sinh(v)
        near = np.minimum(s, POWER_FROM)
        beyond = np.where(s > near, (powers - 1 - index) * (s - near), 0.0)
        z = kappa[pending] + np.outer(np.exp(near), unit[pending])
        fall = log_shape(z.ravel()).reshape(z.shape) - here[pending]
        return np.cosh(v) * np.exp(powers * near + beyond), np.exp(fall, out=fall)

    step, nodes = FIRST_STEP, np.arange(FIRST_NODE, last, FIRST_STEP)
    weights, fall = terms(nodes)
    moments[:, pending] = step * weights @ fall
    if index == np.inf:
        error[pending] = (np.exp(powers * POWER_FROM) * fall[-1] / moments[:, pending]).max(axis=0)
    truncation_error, noise = error.copy(), 8 * EPSILON * (1 + np.abs(here))
    for _ in range(HALVINGS):
        step /= 2
        weights, fall = terms(np.arange(FIRST_NODE + step, nodes[-1], 2 * step))
        coarse = moments[:, pending]
        moments[:, pending] = fine = coarse / 2 + step * weights @ fall
        gap = np.abs(coarse / fine - 1).max(axis=0)
        error[pending] = gap + (truncation_error + noise)[pending]
        if not (pending := pending[gap > 1e-12 + noise[pending]]).size:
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
