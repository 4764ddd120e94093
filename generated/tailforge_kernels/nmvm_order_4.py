# seal: 058565ff5b929156
# Generated from nmvm_order.py.jinja by `tailforge generate`. Do not edit.
"""Recursions for tail moments of elliptical mixtures, joint ones too, to total order 4.

``J[i, k]`` is the integral over z > κ of ``(z − κ)^k G_i(z)``, where G_i is the i-th cumulative
generator. The last axis runs over the nodes of the mixing variable.
"""

from __future__ import annotations

import math

import numpy as np
from numba import carray

from ._jit import Callback, inner, kernel
from ._series import Array, times
from .nmvm_base import PEAK, ROOT_HALF, converged_ratio, mills_ratio, ratio_below

ORDER = 4
TAIL, POINT, SLOPE = range(3)  # the events that `table_terms` knows
CELLS = 15  # the pairs (l, k) with l + k ≤ ORDER


@inner
def excess_row(kappa: float, J: Array) -> None:
    """Write the row i = 0 for a normal law and κ ≥ 0, over the density (10 operations)."""
    if kappa < 1.25:
        density = 1.0
        J[0] = math.erfc(kappa * ROOT_HALF) * math.exp(kappa * kappa / 2) / (2 * PEAK)
        J[1] = density - kappa*J[0]
        J[2] = -kappa*J[1] + J[0]
        J[3] = -kappa*J[2] + 2*J[1]
        J[4] = -kappa*J[3] + 3*J[2]
    else:
        # Upwards would cancel here, so find the ratios downwards and multiply them up.
        J[ORDER] = converged_ratio(ORDER, kappa)
        for k in range(ORDER - 1, 0, -1):
            J[k] = ratio_below(k, kappa, J[k + 1])
        J[0] = mills_ratio(kappa, J[1])
        for k in range(ORDER):
            J[k + 1] *= J[k]


@kernel
def normal_excess(kappas: Array) -> Array:
    """Return that row at each κ."""
    J = np.empty((len(kappas), ORDER + 1))
    for node in range(len(kappas)):
        excess_row(kappas[node], J[node])
    return J.T


@inner
def _powers(d: float, b: float, J: Array, m: Array) -> None:
    """Write the moments of ``d + b X``, from those of X (39 operations)."""
    m[0] = J[0]
    g_1 = b*J[1]
    g_2 = b*b*J[2]
    g_3 = b*b*b*J[3]
    g_4 = b*b*b*b*J[4]
    m[1] = d*J[0] + g_1
    m[2] = d*d*J[0] + 2*d*g_1 + g_2
    m[3] = d*d*d*J[0] + 3*d*d*g_1 + 3*d*g_2 + g_3
    m[4] = d*d*d*d*J[0] + 4*d*d*d*g_1 + 6*d*d*g_2 + 4*d*g_3 + g_4


@Callback
def table_terms(kappa: float, root: float, gamma: float, given: Array, out: Array) -> None:
    """For ``Y = γW + √W Z``, write an exponent, and what is averaged over W as multiples of it.

    That is the event's mass, ``W^l (Y − c)^k`` for each cell, and then the size of their rounding.
    `given` holds the event, c, ``y − c`` and the highest l. `out` ends with room to work in.
    """
    event, centre, start, deepest = given[0], given[1], given[2], int(given[3])
    room = carray(out, 2 * CELLS + 3 * ORDER + 5)[2 * CELLS + 2 :]
    J, m, size = room[: ORDER + 1], room[ORDER + 1 :], room[2 * ORDER + 2 :]
    d, slack, density = start, 1.0, PEAK
    out[0] = -kappa * kappa / 2
    if event != TAIL:
        for k in range(ORDER + 1):
            J[k] = 0.0
        out[1] = J[0] = density/root
        if event == SLOPE:
            J[0], J[1] = density*kappa/(root*root), -J[0] / root
    elif kappa >= 0:
        excess_row(kappa, J)
        for k in range(ORDER + 1):
            J[k] *= PEAK
        out[1] = J[0]
    else:  # about zero, which is inside the event
        kappa = kappa if kappa > -40 else -40.0
        density, d = PEAK * math.exp(-kappa * kappa / 2), gamma * root * root - centre
        out[0], slack = 0.0, 1 + abs(gamma) * root * root / (abs(d) + root)
        out[1] = J[0] = math.erfc(kappa * ROOT_HALF) / 2
        J[1] = density
        J[2] = density*kappa + J[0]
        J[3] = density*kappa*kappa + 2*J[1]
        J[4] = density*kappa*kappa*kappa + 3*J[2]
    _powers(d, root, J, m)
    for k in range(ORDER + 1):
        J[k] = abs(J[k])
    _powers(abs(d), root, J, size)
    cell, weight = 2, 1.0
    for depth in range(deepest + 1):
        for k in range(ORDER + 1 - depth):
            out[cell], out[cell + 1] = weight * m[k], weight * size[k] * (1 + k * slack)
            cell += 2
        weight *= root * root


@kernel
def cumulative_excess(kappas: Array, table: Array, edges: Array) -> None:
    """Fill the rows i > 0 of `table` from its first, and `edges` with G_i(κ).

    16 operations.
    """
    for node in range(len(kappas)):
        kappa, J, G = kappas[node], table[:, :, node], edges[:, node]
        G[1] = kappa*J[0, 0] + J[0, 1]
        J[1, 0] = kappa*J[0, 1] + J[0, 2]
        J[1, 1] = (1/2)*kappa*J[0, 2] + (1/2)*J[0, 3]
        J[1, 2] = (1/3)*kappa*J[0, 3] + (1/3)*J[0, 4]
        G[2] = kappa*J[1, 0] + J[1, 1]
        J[2, 0] = kappa*J[1, 1] + J[1, 2]


@kernel
def moments(d: Array, b: Array, R: Array, J: Array, pairs: Array) -> tuple[Array, ...]:
    """Return the tail moments of ``d + b (Z − κ) + ε``, where ε has dispersion R.

    d, b and R are series in the direction ``Σ ν_k a_k``. In the result of order q, the
    coefficient of ν^p is q!/p! times the joint moment. 50 operations.
    """
    g_1 = b*J[0, 1]
    b2 = times(b, b, pairs)
    g_2 = R*J[1, 0] + b2*J[0, 2]
    b3 = times(b2, b, pairs)
    g_3 = b3*J[0, 3] + 3*times(R, b, pairs)*J[1, 1]
    b4 = times(b3, b, pairs)
    R2 = times(R, R, pairs)
    g_4 = 3*R2*J[2, 0] + b4*J[0, 4] + 6*times(R, b2, pairs)*J[1, 2]
    m_1 = d*J[0, 0] + g_1
    d2 = times(d, d, pairs)
    m_2 = d2*J[0, 0] + g_2 + 2*times(d, g_1, pairs)
    d3 = times(d2, d, pairs)
    m_3 = d3*J[0, 0] + g_3 + 3*times(d, g_2, pairs) + 3*times(g_1, d2, pairs)
    d4 = times(d3, d, pairs)
    m_4 = (
        d4*J[0, 0]
        + g_4
        + 4*times(d, g_3, pairs)
        + 4*times(g_1, d3, pairs)
        + 6*times(g_2, d2, pairs)
    )
    return (m_1, m_2, m_3, m_4,)


@kernel
def joint_moments(
    d: Array, b: Array, c: Array, R: Array, T: Array, pairs: Array
) -> tuple[Array, ...]:
    """The same for ``d + b X + c W + ε`` and a normal ε with the covariance W R.

    ``T[l, k]`` is the mean of ``W^l X^k``. 98 operations.
    """
    g_1 = b*T[0, 1] + c*T[1, 0]
    b2 = times(b, b, pairs)
    c2 = times(c, c, pairs)
    g_2 = R*T[1, 0] + b2*T[0, 2] + c2*T[2, 0] + 2*times(b, c, pairs)*T[1, 1]
    b3 = times(b2, b, pairs)
    c3 = times(c2, c, pairs)
    g_3 = (
        b3*T[0, 3]
        + c3*T[3, 0]
        + 3*times(R, b, pairs)*T[1, 1]
        + 3*times(R, c, pairs)*T[2, 0]
        + 3*times(b, c2, pairs)*T[2, 1]
        + 3*times(c, b2, pairs)*T[1, 2]
    )
    b4 = times(b3, b, pairs)
    c4 = times(c3, c, pairs)
    R2 = times(R, R, pairs)
    g_4 = (
        3*R2*T[2, 0]
        + b4*T[0, 4]
        + c4*T[4, 0]
        + 6*times(R, b2, pairs)*T[1, 2]
        + 6*times(R, c2, pairs)*T[3, 0]
        + 12*times(R, times(b, c, pairs), pairs)*T[2, 1]
        + 4*times(b, c3, pairs)*T[3, 1]
        + 6*times(b2, c2, pairs)*T[2, 2]
        + 4*times(c, b3, pairs)*T[1, 3]
    )
    m_1 = d*T[0, 0] + g_1
    d2 = times(d, d, pairs)
    m_2 = d2*T[0, 0] + g_2 + 2*times(d, g_1, pairs)
    d3 = times(d2, d, pairs)
    m_3 = d3*T[0, 0] + g_3 + 3*times(d, g_2, pairs) + 3*times(g_1, d2, pairs)
    d4 = times(d3, d, pairs)
    m_4 = (
        d4*T[0, 0]
        + g_4
        + 4*times(d, g_3, pairs)
        + 4*times(g_1, d3, pairs)
        + 6*times(g_2, d2, pairs)
    )
    return (m_1, m_2, m_3, m_4,)
