"""The elementary functions that a user's cgf is made of."""

from __future__ import annotations

from typing import Any

import sympy as sp

from ..emit import blocks, printer
from ..maths import elementary
from ..maths.indices import indexed


def base() -> dict[str, Any]:
    """Return what fills the template that serves every order."""
    z, a, b, f, g, u, v = sp.symbols("z a b f g u v")
    both = (u + a * z + b * z**2 / 2) * (v + f * z + g * z**2 / 2)
    # The second derivative is multiplied by `a` a factor at a time, so that neither overflows.
    derivatives = {
        name: [printer.code(elementary.derivative(name, k) * a ** (k - 1)) for k in (1, 2)]
        for name in elementary.FUNCTIONS
    }
    leibniz = ", ".join(printer.code(both.diff(z, k).subs(z, 0)) for k in range(3))
    return {"derivatives": derivatives, "leibniz": leibniz}


def of_order(order: int) -> dict[str, Any]:
    """Return what fills the template of the derivatives up to an order."""
    cells = {
        indexed("c", (k,)): sp.IndexedBase("c")[k, sp.Symbol("node")] for k in range(order + 2)
    }
    taylor = {
        name: printer.scalar(elementary.taylor(name, order + 1).equations, cells)
        for name in elementary.FUNCTIONS
    }  # the extra order bounds the error
    return {"taylor": taylor, "moments": blocks.from_cumulants(order), **taylor}
