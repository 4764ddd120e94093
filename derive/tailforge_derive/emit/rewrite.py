"""Rewrites a user's cgf into an equal one that is safer to evaluate."""

from __future__ import annotations

from collections.abc import Sequence

import sympy as sp

SPELLED_OUT = {
    sp.tan: lambda u: sp.sin(u) / sp.cos(u),
    sp.tanh: lambda u: sp.sinh(u) / sp.cosh(u),
    sp.sec: lambda u: 1 / sp.cos(u),
    sp.sech: lambda u: 1 / sp.cosh(u),
}


class Peak(sp.Function):
    """The argument of largest real part. It cancels out, so any value near that one will do."""


def rewritten(cgf: sp.Expr, variables: Sequence[sp.Symbol]) -> sp.Expr:
    """Spell out the functions that have no kernel, and scale the logarithms of mixtures."""
    for function, replacement in SPELLED_OUT.items():
        cgf = cgf.replace(function, replacement)
    return cgf.replace(lambda part: part.func is sp.log and part.has(*variables), _scaled)


def _scaled(logarithm: sp.Expr) -> sp.Expr:
    """Take the largest exponential out of a logarithm, so that none overflows."""
    argument = logarithm.args[0].replace(sp.cosh, lambda u: (sp.exp(u) + sp.exp(-u)) / 2)
    powers, factors = zip(*map(_split, sp.Add.make_args(argument)))
    if all(power == 0 for power in powers):
        return logarithm
    peak = Peak(*dict.fromkeys(powers))
    return peak + sp.log(sum(f * sp.exp(power - peak) for power, f in zip(powers, factors)))


def _split(term: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """Return g and f of ``f exp(g)``."""
    exponentials, others = sp.sift(sp.Mul.make_args(term), lambda f: f.func is sp.exp, binary=True)
    return sp.Add(*(each.args[0] for each in exponentials)), sp.Mul(*others)


def any_branch(cgf: sp.Expr) -> set[sp.Expr]:
    """Return the logarithms of mixtures whose branch cannot change the MGF."""
    pairs = (term.as_coeff_Mul() for term in sp.Add.make_args(cgf))
    return {
        rest
        for factor, rest in pairs
        if factor.is_Integer and rest.func is sp.log and rest.has(Peak) and cgf.count(rest) == 1
    }
