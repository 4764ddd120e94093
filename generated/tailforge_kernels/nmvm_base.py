# seal: 0a47ccb64f40bb7e
# Generated from nmvm_base.py.jinja by `tailforge generate`. Do not edit.
"""The normal tail beyond κ: the mixture recursions' base terms, and the lines given a loss."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ._jit import Callback, inner, kernel
from ._series import Array

ROOT_HALF = math.sqrt(0.5)
PEAK = 1 / math.sqrt(2 * math.pi)


@inner
def ratio_below(k: int, kappa: float, above: float) -> float:
    """Return ``J_k / J_(k−1)`` from ``J_(k+1) / J_k``."""
    ratio = k/(above + kappa)
    return ratio


@inner
def converged_ratio(order: int, kappa: float) -> float:
    """Return ``J_order / J_(order−1)``, starting high enough for the start's error to be forgotten.

    The start is the recursion's fixed point, corrected for its slope in k.
    """
    depth = math.sqrt(order) + 14 / kappa
    start = int(depth * depth) + 8
    square = kappa * kappa + 4 * (start + 1)
    ratio = 2 * (start + 1) / (kappa + math.sqrt(square)) * (1 - 1 / square)
    for k in range(start, order - 1, -1):
        ratio = ratio_below(k, kappa, ratio)
    return ratio


@inner
def mills_ratio(kappa: float, ratio: float) -> float:
    """Return ``J_0`` over the density, from ``J_1 / J_0``."""
    mills = 1/(kappa + ratio)
    return mills


@Callback
def row_terms(kappa: float, root: float, gamma: float, none: Array, out: Array) -> None:
    """For ``γW + √W Z``, write an exponent, and what is averaged over W as multiples of it.

    That is the probability, the excess, the density, W in the tail, and the density's fall.
    """
    if kappa < 6:
        out[0], density = 0.0, PEAK * math.exp(-kappa * kappa / 2)
        J_0 = math.erfc(kappa * ROOT_HALF) / 2
        J_1 = density - J_0*kappa
    else:
        out[0], density, ratio = -kappa * kappa / 2, PEAK, converged_ratio(1, kappa)
        J_0 = PEAK * mills_ratio(kappa, ratio)
        J_1 = J_0 * ratio
    out[1], out[2], out[3] = J_0, J_1*root, density/root
    out[4], out[5] = J_0*root*root, density*kappa/(root*root)


@inner
def standardised(y: float, gamma: float, root: float) -> float:
    """Return κ for the loss ``γW + √W Z``, where `root` is √W."""
    return -gamma*root + y/root


def slopes(covariance: Array, variance: Any) -> Array:
    """Return the regression of each line on the loss."""
    return covariance/variance


def drifts(own_gamma: Any, slope: Any, gamma: Any) -> Array:
    """Return what is left of each line's skew."""
    return -gamma*slope + own_gamma


def residuals(dispersion: Array, slope: Array, other_covariance: Array) -> Array:
    """Return the dispersion that is left between a line and another."""
    return dispersion - other_covariance*slope


@kernel
def line_products(
    dispersions: Array, slopes: Array, covariances: Array, noise: float, left: Array, right: Array
) -> Array:
    """Return ``left' right`` plus `noise` times the residual dispersion, exactly symmetric."""
    result, update = np.empty(dispersions.shape), np.empty(len(slopes))
    for i in range(len(slopes)):
        own_slope, own_covariance = slopes[i], covariances[i]
        for j in range(len(slopes)):
            dispersion, slope, other_covariance = dispersions[i, j], own_slope, covariances[j]
            one_way = dispersion - other_covariance*slope
            slope, other_covariance = slopes[j], own_covariance
            update[j] = noise * (one_way + (dispersion - other_covariance*slope))
        for k in range(len(left)):
            a, b = left[k, i], right[k, i]
            for j in range(len(slopes)):
                update[j] += a * right[k, j] + b * left[k, j]
        for j in range(len(slopes)):
            result[i, j] = update[j] / 2
    return result
