"""Moments from cumulants, and of a shifted variable, by Leibniz's rule."""

from __future__ import annotations

from functools import cache

import sympy as sp

from ..formula import Equation, Formula
from .indices import Powers, at_zero, dummies, indexed, linear_form, lowered, up_to


@cache
def from_cumulants(powers: Powers) -> Formula:
    """Differentiate ``M = exp(K)``: each moment in terms of cumulants and lower moments."""
    nus = dummies(powers)
    mgf, cgf = sp.Function("M")(*nus), sp.Function("K")(*nus)
    names = {mgf: sp.S.One, **_names(mgf, "m", powers), **_names(cgf, "kappa", powers)}
    equations = []
    for index in up_to(powers):
        k, rest = lowered(index)
        first = sp.exp(cgf).diff(nus[k]).xreplace({sp.exp(cgf): mgf})
        value = sp.expand(_differentiate(first, rest)).xreplace(names)
        equations.append(Equation(indexed("m", index), value))
    return Formula("Moments from cumulants", tuple(equations))


def to_cumulants(powers: Powers) -> Formula:
    """The same relations, solved for the cumulants."""
    equations = []
    for index, (moment, value) in zip(up_to(powers), from_cumulants(powers).equations):
        cumulant = indexed("kappa", index)
        equations.append(Equation(cumulant, sp.solve(moment - value, cumulant)[0]))
    return Formula("Cumulants from moments", tuple(equations))


def shifted(powers: Powers, unshifted_mass: sp.Expr = sp.S.One) -> tuple[Equation, ...]:
    """Differentiate ``exp(d ν) G(ν)``: the moments m, from those, g, without the shift d."""
    rest = sp.Function("G")(*dummies(powers))
    names = {rest: unshifted_mass, **_names(rest, "g", powers)}
    mgf = sp.exp(linear_form("d", powers)) * rest
    return tuple(
        Equation(
            indexed("m", index),
            sp.expand(at_zero(_differentiate(mgf, index).xreplace(names), powers)),
        )
        for index in up_to(powers)
    )


def _differentiate(expr: sp.Expr, index: Powers) -> sp.Expr:
    return expr.diff(*zip(dummies(index), index))


def _names(function: sp.Expr, stem: str, powers: Powers) -> dict[sp.Expr, sp.Symbol]:
    return {_differentiate(function, index): indexed(stem, index) for index in up_to(powers)}
