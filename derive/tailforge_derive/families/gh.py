"""The generalized hyperbolic MGF and its derivatives."""

from __future__ import annotations

from typing import Any

import sympy as sp

from ..emit import blocks, printer
from ..maths import gh
from ..maths.indices import indexed


def base() -> dict[str, Any]:
    """Return what fills the template that serves every order."""
    parts = blocks.values(gh.cgf_parts(), printer.complex_code) | blocks.values(
        gh.mixing_means(), printer.complex_code
    )
    return parts | {"slopes": printer.scalar(gh.cgf_slopes().equations), "shift": gh.order_shift()}


def of_order(order: int) -> dict[str, Any]:
    """Return what fills the template of the derivatives up to an order."""
    rho = {indexed("rho", (k,)): sp.IndexedBase("rho")[k] for k in range(order + 1)}
    return {"moments": printer.series(gh.mgf_derivative((order,)).equations, "d L H", rho)}
