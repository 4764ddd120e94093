"""Derivatives of the elementary functions from which a user's cgf is built."""

from __future__ import annotations

from functools import cache

import sympy as sp

from ..formula import Equation, Formula
from .indices import indexed

u, p = sp.Symbol("u", positive=True), sp.Symbol("p")
value, inverse, slope = sp.symbols("value inverse slope")

FUNCTIONS: dict[str, sp.Expr] = {
    "exp": sp.exp(u),
    "log": sp.log(u),
    "power": u**p,
    "sin": sp.sin(u),
    "cos": sp.cos(u),
    "sinh": sp.sinh(u),
    "cosh": sp.cosh(u),
    # These would overflow before their logarithms were taken.
    "log_sin": sp.log(sp.sin(u)),
    "log_cos": sp.log(sp.cos(u)),
    "log_gamma": sp.loggamma(u),
    "log_bessel": sp.log(sp.besselk(p, u)),
}
# f''/f for the f whose logarithm is taken, from its differential equation; slope is f'/f.
_EQUATIONS = {
    "log_sin": sp.S.NegativeOne,
    "log_cos": sp.S.NegativeOne,
    "log_bessel": 1 + p**2 / u**2 - slope / u,
}


@cache
def derivative(name: str, order: int) -> sp.Expr:
    """Differentiate a function, in terms of its own `value` or `slope`, and of ``inverse = 1/u``.

    A power then stays on whichever branch its value was taken from.
    """
    if name in _EQUATIONS:
        result = slope
        for _ in range(order - 1):
            result = sp.expand(result.diff(u) + result.diff(slope) * (_EQUATIONS[name] - slope**2))
        return result.subs(u, 1 / inverse)
    function = FUNCTIONS[name]
    result = sp.factor(function.diff(u, order)).subs(function, value)
    return result.subs(u, 1 / inverse) if name in ("log", "power") else result


@cache
def taylor(name: str, order: int) -> Formula:
    """The Taylor coefficients of a function, from the first to `order`."""
    return Formula(
        f"Taylor coefficients of {name}",
        tuple(
            Equation(indexed("c", (k,)), derivative(name, k) / sp.factorial(k))
            for k in range(1, order + 1)
        ),
    )
