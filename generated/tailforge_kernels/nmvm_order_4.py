# seal: f5032d164ea7cba3
# Generated from nmvm_order.py.jinja by `tailforge generate`. Do not edit.
"""Recursions for tail moments of elliptical mixtures, joint ones too, to total order 4.

``J[i, k]`` is the integral over z > κ of ``(z − κ)^k G_i(z)``, where G_i is the i-th cumulative
generator. The last axis runs over the nodes of the mixing variable.
"""

from __future__ import annotations

import math

import numpy as np

from ._jit import kernel
from ._series import Array, times
from .nmvm_base import PEAK, ROOT_HALF, converged_ratio, mills_ratio, ratio_below

ORDER = 4


@kernel
def normal_excess(kappas: Array) -> Array:
    """Return the row i = 0 for a normal law and κ ≥ 0, over the density (10 operations)."""
    J = np.empty((5, len(kappas)))
    for node in range(len(kappas)):
        kappa, density = kappas[node], 1.0
        if kappa < 1.25:
            J[0, node] = math.erfc(kappa * ROOT_HALF) * math.exp(kappa * kappa / 2) / (2 * PEAK)
            J[1, node] = density - kappa*J[0, node]
            J[2, node] = -kappa*J[1, node] + J[0, node]
            J[3, node] = -kappa*J[2, node] + 2*J[1, node]
            J[4, node] = -kappa*J[3, node] + 3*J[2, node]
        else:
            # Upwards would cancel here, so find the ratios downwards and multiply them up.
            J[4, node] = converged_ratio(4, kappa)
            for k in range(3, 0, -1):
                J[k, node] = ratio_below(k, kappa, J[k + 1, node])
            J[0, node] = mills_ratio(kappa, J[1, node])
            for k in range(4):
                J[k + 1, node] *= J[k, node]
    return J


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
