"""The generalized hyperbolic law: derivatives of its MGF as Bessel terms of shifted order.

``M(v) = exp(v'μ) Z(q(v)) / Z(0)`` with ``q(v) = v'γ + v'Σv/2``, where Z is the unnormalised
MGF of the GIG mixing variable.
"""

from __future__ import annotations

from functools import cache

import sympy as sp

from ..formula import Equation, Formula
from ..latex import Notation
from . import moments
from .indices import Powers, at_zero, derivatives, indexed, linear_form, quadratic_form, up_to

lam = sp.Symbol("lamda", real=True)
chi, psi_v = sp.Symbol("chi", positive=True), Notation("psi_v", r"\psi_{v}", positive=True)
argument = sp.sqrt(chi * psi_v)


def gig_mgf(order: sp.Expr) -> sp.Expr:
    """``Z = ∫ w^(order−1) exp(−(χ/w + ψ_v w)/2) dw / 2``, where ``ψ_v = ψ − 2q``."""
    return (chi / psi_v) ** (order / 2) * sp.besselk(order, argument)


@cache
def order_shift() -> int:
    """Show that ``dZ/dq`` is Z of a higher order, and return by how much it is higher."""
    derivative = -2 * gig_mgf(lam).diff(psi_v)
    upper, middle = sp.besselk(lam + 1, argument), sp.besselk(lam, argument)
    derivative = derivative.subs(sp.besselk(lam - 1, argument), upper - 2 * lam / argument * middle)
    (term,) = sp.expand(derivative).atoms(sp.besselk)
    shift = term.args[0] - lam
    if sp.simplify(derivative / gig_mgf(lam + shift)) != 1:
        raise ArithmeticError("the derivative of the GIG MGF did not reduce to one Bessel term")
    return int(shift)


class _Shifted(sp.Function):
    """``Z`` of order ``λ + shift``, as a function of q."""

    def fdiff(self, argindex: int = 2) -> sp.Expr:
        shift, q = self.args
        return _Shifted(shift + order_shift(), q)


def _as_ratios(expr: sp.Expr) -> sp.Expr:
    return expr.replace(_Shifted, lambda k, _: indexed("rho", (k,)) if k else sp.S.One)


@cache
def mgf_derivative(powers: Powers) -> Formula:
    """``∂^powers M / M`` at ``v + Σ ν_k a_k``, in the ratios ``ρ_k = Z_(λ+k) / Z_λ``."""
    increment = linear_form("L", powers) + quadratic_form("H", powers) / 2
    found = derivatives(_Shifted(0, increment), powers)
    mixing = tuple(
        Equation(indexed("g", index), _as_ratios(at_zero(found[index], powers)))
        for index in up_to(powers)
    )
    return Formula("Derivatives of the GH MGF", mixing + moments.shifted(powers), _notation(powers))


def _notation(powers: Powers) -> tuple[Equation, ...]:
    k = sp.Symbol("k")
    j, i = ("", "") if len(powers) == 1 else ("_j", "_i")
    pair = "_{i,j}" if j else ""
    ratio = (chi / psi_v) ** (k / 2) * sp.besselk(lam + k, argument) / sp.besselk(lam, argument)
    definitions = [
        (Notation("rho_k", r"\rho_k"), ratio),
        (psi_v, Notation("psi - 2 v'gamma - v'Sigma v", r"\psi - 2v^\top\gamma - v^\top\Sigma v")),
        (Notation(f"d{j}", f"d{j}"), Notation(f"a{j}'mu", rf"a{j}^\top\mu")),
        (
            Notation(f"L{j}", f"L{j}"),
            Notation(f"a{j}'(gamma + Sigma v)", rf"a{j}^\top(\gamma + \Sigma v)"),
        ),
        (Notation(f"H{i}{j}", f"H{pair}"), Notation(f"a{i}'Sigma a{j}", rf"a{i}^\top\Sigma a{j}")),
    ]
    return tuple(Equation(*definition) for definition in definitions)


def ratio_recursion(order: int) -> Formula:
    """Bessel's recurrence in the ratios ρ, by integrating ``d/dw (w^k density)`` to zero."""
    w = sp.Symbol("w", positive=True)
    density = w ** (lam - 1) * sp.exp(-(chi / w + psi_v * w) / 2)
    ratios = [sp.S.One, *(indexed("rho", (k,)) for k in range(1, order + 1))]
    equations = []
    for k in range(2, order + 1):
        polynomial = sp.Poly(sp.simplify((w**k * density).diff(w) / density), w)
        identity = sum(coefficient * ratios[power] for (power,), coefficient in polynomial.terms())
        equations.append(Equation(ratios[k], sp.solve(identity, ratios[k])[0]))
    first = Equation(ratios[1], _notation((1,))[0].value.subs("k", 1))
    return Formula("Bessel ratios of shifted order", (first, *equations))


def cgf_slopes() -> Formula:
    """The first two derivatives of ``log M`` along the loss, which locate the saddle point."""
    x, gamma, variance = sp.symbols("x gamma variance")
    cgf = sp.log(_Shifted(0, gamma * x + variance * x**2 / 2))
    return Formula(
        "Slopes of the GH cgf",
        (
            Equation(sp.Symbol("slope"), _as_ratios(cgf.diff(x))),
            Equation(sp.Symbol("curvature"), _as_ratios(cgf.diff(x, 2))),
        ),
    )
