"""A quadratic form in a GH vector, less a threshold y and over W: Broda and Zambrano (2021).

In the eigenbasis it is ``−y/W + c1 + c2 W + Σ (d/√W + e √W) Z + ω Z²``. Given W, the log of its
MGF is linear in 1/W and W, so averaging over W only moves χ and ψ.
"""

from __future__ import annotations

from functools import cache

import sympy as sp

from ..formula import Equation, Formula
from . import gh

s, d, e, omega, inverse = sp.symbols("s d e omega inverse")


@cache
def one_direction() -> Formula:
    """What one eigenvalue ω adds to the terms in 1/W, 1 and W: multiples of a `common` factor.

    `inverse` stands for one over the `precision`.
    """
    z, root = sp.Symbol("z"), sp.Symbol("root", positive=True)
    exponent = s * ((d / root + e * root) * z + omega * z**2) - z**2 / 2
    (peak,) = sp.solve(exponent.diff(z), z)
    precision = -exponent.diff(z, 2)
    value = sp.expand(sp.cancel(exponent.subs(z, peak) * precision)) * inverse
    common = value.factor().as_independent(s, inverse, as_Add=False)[1]
    powers = {"over_w": -2, "plain": 0, "times_w": 2}
    terms = {name: sp.expand(value / common).coeff(root, k) for name, k in powers.items()}
    named = {"precision": precision, "common": common} | terms
    return Formula(
        "A quadratic form given W", tuple(Equation(sp.Symbol(n), x) for n, x in named.items())
    )


def gig_power(sign: int) -> sp.Expr:
    """Return what is left of ``log Z`` beside ``log(z^|λ| K_λ(z))``, for λ of one sign."""
    rest = gh.gig_mgf(gh.lam) / sp.besselk(gh.lam, gh.argument) / gh.argument ** (sign * gh.lam)
    return sp.expand(sp.expand_log(sp.log(rest), force=True))
