"""The generalized hyperbolic law: derivatives of its MGF as Bessel terms of shifted order.

``M(v) = exp(v'μ) Z(q(v)) / Z(0)`` with ``q(v) = v'γ + v'Σv/2``, where Z is the unnormalised
MGF of the GIG mixing variable.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from itertools import combinations_with_replacement
from typing import Any

import sympy as sp

from ..formula import Equation, Formula
from ..latex import Notation
from ..symbols import Inner, column, square
from . import moments
from .indices import (
    Powers,
    at_zero,
    derivatives,
    dummies,
    indexed,
    linear_form,
    per_direction,
    quadratic_form,
    up_to,
)

lam = sp.Symbol("lamda", real=True)
chi, psi_v = sp.Symbol("chi", positive=True), Notation("psi_v", r"\psi_{v}", positive=True)
argument, PSI = sp.sqrt(chi * psi_v), sp.Symbol("psi", positive=True)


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
    equations, count = mixing + moments.shifted(powers), len(powers)
    vectors = (sp.Matrix(sp.symbols(per_direction(name, count))) for name in ("mu", "gamma"))
    (mu, gamma), v = vectors, sp.Matrix(sp.symbols(["v"] if count == 1 else f"v1:{count + 1}"))
    dispersion = sp.hessian(quadratic_form("dispersion", powers) / 2, dummies(powers))
    lam, chi, psi = sp.symbols("lam chi psi")
    own = specialised(powers, lam, chi, psi, mu, dispersion, gamma, v)
    return Formula("Derivatives of the GH MGF", equations, _notation(powers), specialised=own)


def _as_one_power(expr: sp.Expr, base: sp.Expr) -> sp.Expr:
    """Cancel the powers beside the Bessel functions, down to one of a base with 1/ψ_v."""
    powers, bessels = expr.as_independent(sp.besselk)
    exponent = sp.expand(sp.expand_log(sp.log(powers), force=True)).coeff(sp.log(psi_v))
    return base**-exponent * bessels


def ratio(shift: sp.Expr) -> sp.Expr:
    """``ρ = Z_(λ+shift) / Z_λ``."""
    return _as_one_power(gig_mgf(lam + shift) / gig_mgf(lam), chi / psi_v)


def _terms(
    powers: Powers, directions: Any, mu: Any, dispersion: Any, gamma: Any, v: Any
) -> list[Equation]:
    """Return d, L and H: the derivatives of ``v'μ`` and of q along the directions."""
    inner = Inner if isinstance(v, sp.MatrixSymbol) else sp.Matrix.dot
    names = [sp.symbols(per_direction(stem, len(powers))) for stem in "dL"]
    curvatures = sp.hessian(quadratic_form("H", powers) / 2, dummies(powers))
    pairs = combinations_with_replacement(enumerate(directions), 2)
    return [
        *(Equation(name, inner(a, mu)) for name, a in zip(names[0], directions)),
        *(
            Equation(name, inner(a, gamma + dispersion * v))
            for name, a in zip(names[1], directions)
        ),
        *(Equation(curvatures[j, k], inner(a, dispersion * b)) for (j, a), (k, b) in pairs),
    ]


def specialised(
    powers: Powers, shape: Any, size: Any, psi: Any, mu: Any, dispersion: Any, gamma: Any, v: Any
) -> tuple[Equation, ...]:
    """Return the formula's symbols for explicit lines, with λ = `shape` and χ = `size`.

    Direction k is line k, but a single order follows the total of all lines.
    """
    lines = sp.eye(len(mu))
    directions = (
        [sp.ones(len(mu), 1)] if len(powers) == 1 else [lines[:, k] for k in range(len(powers))]
    )
    rest, ratios = psi - 2 * v.dot(gamma) - sp.expand(v.dot(dispersion * v)), []
    for k in range(1, sum(powers) + 1):
        general = (
            ratio(sp.Integer(k)).xreplace({lam: shape, chi: size, psi_v: rest})
            if size not in (0, sp.oo)
            else 1
        )
        limit = sp.rf(shape, k) * (2 / rest) ** k if size == 0 else general  # a gamma law's moment
        ratios.append(Equation(indexed("rho", (k,)), sp.sympify(limit)))
    return (*ratios, *_terms(powers, directions, mu, dispersion, gamma, v))


def tilted_psi() -> Equation:
    """What a tilt makes of ψ."""
    v = column("v")
    return Equation(psi_v, PSI - 2 * Inner(v, column("gamma")) - Inner(v, square("Sigma") * v))


def _notation(powers: Powers) -> tuple[Equation, ...]:
    directions = [column(name) for name in per_direction("a", len(powers))]
    parameters = column("mu"), square("Sigma"), column("gamma"), column("v")
    general = Equation(Notation("rho_k", r"\rho_k"), ratio(sp.Symbol("k")))
    return general, tilted_psi(), *_terms(powers, directions, *parameters)


def mgf() -> Formula:
    """The MGF itself."""
    mixing = _as_one_power(gig_mgf(lam) / gig_mgf(lam).xreplace({psi_v: PSI}), PSI / psi_v)
    value = sp.exp(Inner(column("v"), column("mu"))) * mixing
    return Formula("The GH MGF", (Equation(sp.Symbol("M"), value),), (tilted_psi(),))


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
    first = Equation(ratios[1], ratio(sp.S.One))
    return Formula("Bessel ratios of shifted order", (first, *equations), (tilted_psi(),))


def cgf_slopes() -> Formula:
    """The first two derivatives of ``log M`` along the loss, which locate the saddle point."""
    x = sp.Symbol("x")
    cgf = sp.log(_Shifted(0, _along(x)))
    return Formula(
        "Slopes of the GH cgf",
        (
            Equation(sp.Symbol("slope"), _as_ratios(cgf.diff(x))),
            Equation(sp.Symbol("curvature"), _as_ratios(cgf.diff(x, 2))),
        ),
    )


def _along(z: sp.Symbol) -> sp.Expr:
    """q along one loss: the cgf of a normal law with its skew and variance."""
    return z * (sp.Symbol("gamma") + sp.Symbol("variance") * z / 2)


def _scaled(expr: sp.Expr, sign: int, logarithm: Callable[[sp.Expr, sp.Expr], sp.Expr]) -> sp.Expr:
    """Write each ``K_ν(z)`` by the logarithm of ``z^|ν| e^z K_ν(z)``, for orders of one sign."""
    return expr.replace(sp.besselk, lambda nu, z: sp.exp(logarithm(nu, z) - z) / z ** (sign * nu))


def cgf_parts() -> Formula:
    """``log Z(q) / Z(0)`` in parts that stay finite: roots, scaled Bessel terms and a power."""
    q, here, origin, logarithm = sp.symbols("q here origin logarithm")
    root, root_v, root_chi = sp.symbols("root root_v root_chi", positive=True)
    powers = {}
    for name, sign in ("if_positive", 1), ("if_negative", -1):
        top = sp.expand_log(sp.log(_scaled(gig_mgf(lam), sign, lambda *_: here)), force=True)
        top = top.xreplace({psi_v: root_v**2, chi: root_chi**2})
        total = sp.expand(
            sp.expand_log(top - top.xreplace({root_v: root, here: origin}), force=True)
        )
        powers[name] = total.coeff(sp.log(root_v)) / 2 * logarithm
    # ψ_v = ψ − 2q, so the difference of the roots needs no subtraction.
    roots = total.coeff(root_v) * -2 * q / (root_v + root)
    bessel = total.coeff(here) * here + total.coeff(origin) * origin
    found = {"q": _along(sp.Symbol("z")), "psi_v": PSI - 2 * q, "roots": roots, "bessel": bessel}
    equations = (Equation(sp.Symbol(name), value) for name, value in (found | powers).items())
    return Formula("The GH cgf", tuple(equations))


def mixing_means() -> Formula:
    """``ρ_1``, from ``quotient = z K_(ν+1) / K_ν`` at ν = λ or −λ − 1, or else from logs."""
    quotient, upper, lower = sp.symbols("quotient upper lower")
    first, below, above = ratio(sp.S.One), sp.besselk(lam, argument), sp.besselk(lam + 1, argument)
    z = sp.Symbol("z", positive=True)
    between = first.xreplace(
        {above: _scaled(above, 1, lambda *_: upper), below: _scaled(below, -1, lambda *_: lower)}
    )
    exponent = sp.expand_log(sp.log(between.xreplace({psi_v: z**2 / chi}) / chi), force=True)
    found = {
        "rising": sp.simplify(first.xreplace({above: below * quotient / argument})),
        "falling": sp.simplify(first.xreplace({below: above * quotient / argument})),
        "between": chi * sp.exp(sp.collect(sp.expand(exponent), sp.log(z)), evaluate=False),
    }
    return Formula("The mean of W", tuple(Equation(sp.Symbol(k), v) for k, v in found.items()))
