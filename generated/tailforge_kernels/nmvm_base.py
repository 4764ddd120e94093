# seal: 23ae0cab398859c6
# Generated from nmvm_base.py.jinja by `tailforge generate`. Do not edit.
"""The normal tail beyond κ: the base terms of the mixture recursions."""

from __future__ import annotations

import math

from ._jit import Callback, helper
from ._series import Array

ROOT_HALF = math.sqrt(0.5)
PEAK = 1 / math.sqrt(2 * math.pi)


@helper
def ratio_below(k: int, kappa: float, above: float) -> float:
    """Return ``J_k / J_(k−1)`` from ``J_(k+1) / J_k``."""
    ratio = k/(above + kappa)
    return ratio


@helper
def converged_ratio(order: int, kappa: float) -> float:
    """Return ``J_order / J_(order−1)``, starting high enough for the start to be forgotten."""
    ratio = 0.0
    for k in range(int((math.sqrt(order) + 19 / kappa) ** 2) + 8, order - 1, -1):
        ratio = ratio_below(k, kappa, ratio)
    return ratio


@helper
def mills_ratio(kappa: float, ratio: float) -> float:
    """Return ``J_0`` over the density, from ``J_1 / J_0``."""
    mills = 1/(kappa + ratio)
    return mills


@Callback
def normal_tail(kappa: float, unused: float, also_unused: float, none: Array, out: Array) -> None:
    """Write an exponent, and then the density, J_0 and J_1 as multiples of its exponential."""
    if kappa < 6:
        density = PEAK * math.exp(-kappa * kappa / 2)
        J_0 = math.erfc(kappa * ROOT_HALF) / 2
        J_1 = density - J_0*kappa
        out[0], out[1], out[2], out[3] = 0.0, density, J_0, J_1
    else:
        ratio = converged_ratio(1, kappa)
        J_0 = PEAK * mills_ratio(kappa, ratio)
        out[0], out[1], out[2], out[3] = -kappa * kappa / 2, PEAK, J_0, J_0 * ratio
