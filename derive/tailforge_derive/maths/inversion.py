"""The integrals that turn derivatives of the MGF, or moments given W, into tail moments."""

from __future__ import annotations

import sympy as sp

from ..formula import Equation, Formula
from ..latex import Notation
from .indices import Powers, indexed, per_direction


def _tail_moment(powers: Powers, excess: bool) -> Notation:
    names = per_direction("Z", len(powers))
    text = " ".join(f"{name}^{power}" for name, power in zip(names, powers))
    tex = " ".join(name + (f"^{{{p}}}" if p > 1 else "") for name, p in zip(names, powers))
    if excess:
        text, tex = f"{text} (Y - y)^j", f"{tex}\\,(Y-y)^j"
    return Notation(f"E[{text}; Y > y]", rf"\mathrm{{E}}\bigl[{tex};\ Y>y\bigr]")


def inverted(transform: sp.Expr, z: sp.Expr, y: sp.Expr, power: sp.Symbol, u: sp.Symbol) -> sp.Expr:
    """Invert the Laplace transform of ``(Y − y)₊^power`` against a transform at z, along u."""
    excess, s = sp.symbols("excess s", positive=True)
    j = sp.Symbol("j", integer=True, nonnegative=True)
    payoff = sp.powsimp(
        sp.laplace_transform(excess**j, excess, s, noconds=True).rewrite(sp.factorial)
    )
    integrand = sp.exp(-z * y) * transform * payoff.xreplace({s: z, j: power})
    return sp.Integral(sp.re(integrand, evaluate=False), (u, 0, sp.oo)) / sp.pi


def fourier(powers: Powers) -> Formula:
    """The tail moment from the MGF M and the tilted moment m, on the vertical line at x > 0."""
    u, x, y, j = sp.symbols("u x y j")
    z = x + sp.I * u
    transform = sp.Function("M")(z) * sp.Function(str(indexed("m", powers)))(z)
    equation = Equation(_tail_moment(powers, True), inverted(transform, z, y, j, u))
    return Formula("The tail-moment integral", (equation,))


def over_mixing(powers: Powers) -> Formula:
    """Average the joint moment given W over the mixing law."""
    w = sp.Symbol("w", positive=True)
    integrand = sp.Function(str(indexed("m", powers)))(w) * sp.Function("p")(w)
    value = sp.Integral(integrand, (w, 0, sp.oo))
    return Formula("The tail-moment integral", (Equation(_tail_moment(powers, False), value),))
