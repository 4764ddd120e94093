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


def fourier(powers: Powers) -> Formula:
    """Invert the Laplace transform of ``(Y − y)₊^j`` against the differentiated MGF."""
    u, z, y, x = sp.symbols("u z y x", positive=True)
    j = sp.Symbol("j", integer=True, nonnegative=True)
    payoff = sp.laplace_transform(u**j, u, z, noconds=True).rewrite(sp.factorial)
    moment = sp.Function(str(indexed("m", powers)))(z)
    integrand = sp.exp(-z * y) * sp.Function("M")(z) * moment * sp.powsimp(payoff)
    ends = Notation("x - i*oo", r"x-\mathrm{i}\infty"), Notation("x + i*oo", r"x+\mathrm{i}\infty")
    value = Notation("1/(2*pi*i)", r"\frac{1}{2\pi\mathrm{i}}") * sp.Integral(integrand, (z, *ends))
    where = (
        Equation(
            x, Notation("the saddle point, right of 0", r"\text{the saddle point, right of } 0")
        ),
    )
    return Formula(
        "The tail-moment integral", (Equation(_tail_moment(powers, True), value),), where
    )


def over_mixing(powers: Powers) -> Formula:
    """Average the joint moment given W over the mixing law."""
    w = sp.Symbol("w", positive=True)
    integrand = sp.Function(str(indexed("m", powers)))(w) * sp.Function("p")(w)
    value = sp.Integral(integrand, (w, 0, sp.oo))
    return Formula("The tail-moment integral", (Equation(_tail_moment(powers, False), value),))
