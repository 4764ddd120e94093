# seal: fa383450852a1f1b
# Generated from wishart_order.py.jinja by `tailforge generate`. Do not edit.
"""Derivatives of the Wishart MGF, mixed or not, up to total order 4.

The direction is the series ``A = Σ ν_k A_k``. In each result of order q, the coefficient of
ν^p is q!/p! times the mixed derivative of multi-index p.
"""

from __future__ import annotations

from ._jit import kernel
from ._series import Array, matmul, times, trace

ORDER = 4


@kernel
def cumulants(beta: float, S: Array, N: Array, A: Array, pairs: Array) -> tuple[Array, ...]:
    """Return the cumulants of tr[Ax] for scale S and noncentrality N (22 operations)."""
    SA = matmul(S, A, pairs)
    NA = matmul(N, A, pairs)
    kappa_1 = beta*trace(SA) + trace(NA)
    NASA = matmul(NA, SA, pairs)
    SASA = matmul(SA, SA, pairs)
    kappa_2 = 2*beta*trace(SASA) + 4*trace(NASA)
    NASASA = matmul(NASA, SA, pairs)
    SASASA = matmul(SASA, SA, pairs)
    kappa_3 = 8*beta*trace(SASASA) + 24*trace(NASASA)
    NASASASA = matmul(NASASA, SA, pairs)
    SASASASA = matmul(SASASA, SA, pairs)
    kappa_4 = 48*beta*trace(SASASASA) + 192*trace(NASASASA)
    return (
        kappa_1,
        kappa_2,
        kappa_3,
        kappa_4,
    )


@kernel
def moments(cumulants: tuple[Array, ...], pairs: Array) -> tuple[Array, ...]:
    """Return the moments of order 1 to 4 from the cumulants (15 operations)."""
    kappa_1 = cumulants[0]
    kappa_2 = cumulants[1]
    kappa_3 = cumulants[2]
    kappa_4 = cumulants[3]
    m_1 = kappa_1
    m_2 = kappa_2 + times(kappa_1, m_1, pairs)
    m_3 = kappa_3 + times(kappa_1, m_2, pairs) + 2*times(kappa_2, m_1, pairs)
    m_4 = (
        kappa_4
        + times(kappa_1, m_3, pairs)
        + 3*times(kappa_2, m_2, pairs)
        + 3*times(kappa_3, m_1, pairs)
    )
    return (m_1, m_2, m_3, m_4,)
