# seal: 0b05cf62a9c20720
# Generated from gh_order.py.jinja by `tailforge generate`. Do not edit.
"""Derivatives of the generalized hyperbolic MGF, mixed or not, up to total order 4.

For the direction ``a = Σ ν_k a_k``, the series are d = a'μ, L = a'(γ + Σv) and H = a'Σa.
In the result of order q, the coefficient of ν^p is q!/p! times the mixed derivative.
"""

from __future__ import annotations

from ._jit import kernel
from ._series import Array, times

ORDER = 4


@kernel
def moments(d: Array, L: Array, H: Array, rho: Array, pairs: Array) -> tuple[Array, ...]:
    """Return the tilted moments, from the Bessel ratios `rho` (46 operations)."""
    g_1 = L*rho[1]
    L2 = times(L, L, pairs)
    g_2 = H*rho[1] + L2*rho[2]
    L3 = times(L2, L, pairs)
    g_3 = L3*rho[3] + 3*times(H, L, pairs)*rho[2]
    L4 = times(L3, L, pairs)
    H2 = times(H, H, pairs)
    g_4 = 3*H2*rho[2] + L4*rho[4] + 6*times(H, L2, pairs)*rho[3]
    m_1 = d + g_1
    d2 = times(d, d, pairs)
    m_2 = d2 + g_2 + 2*times(d, g_1, pairs)
    d3 = times(d2, d, pairs)
    m_3 = d3 + g_3 + 3*times(d, g_2, pairs) + 3*times(g_1, d2, pairs)
    d4 = times(d3, d, pairs)
    m_4 = (
        d4
        + g_4
        + 4*times(d, g_3, pairs)
        + 4*times(g_1, d3, pairs)
        + 6*times(g_2, d2, pairs)
    )
    return (m_1, m_2, m_3, m_4,)
