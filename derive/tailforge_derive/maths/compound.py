"""A random sum of claims: ``K(z) = G(A(z) − 1)``, for the claims' transform A.

G is the logarithm of the count's generating function, about 1.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache

import sympy as sp

from ..formula import Equation, Formula
from ..latex import Notation, escape
from .indices import Powers, derivatives, dummies, indexed, up_to

x, a, b = sp.symbols("x a b", positive=True)
u, rate, trials, odds = sp.symbols("u lamda n q")


def _normal_cdf(z: sp.Expr) -> sp.Expr:
    return (1 + sp.erf(z / sp.sqrt(2))) / 2


# P(claim > x) from the lower end of the support, for a scale of 1 and scipy's shapes a and b.
SURVIVAL: dict[str, sp.Expr] = {
    "lognorm": _normal_cdf(-sp.log(x) / a),
    "genpareto": (1 + a * x) ** (-1 / a),
    "lomax": (1 + x) ** -a,
    "weibull_min": sp.exp(-(x**a)),
    "burr12": (1 + x**a) ** -b,
    "gamma": sp.uppergamma(a, x) / sp.gamma(a),
    "invgauss": _normal_cdf((1 - x / a) / sp.sqrt(x))
    - sp.exp(2 / a) * _normal_cdf(-(1 + x / a) / sp.sqrt(x)),
}
# The claims' cgf, where it is elementary.
CGF: dict[str, sp.Expr] = {
    "gamma": -a * sp.log(1 - u),
    "invgauss": (1 - sp.sqrt(1 - 2 * a**2 * u)) / a,
}
# A binomial count has n trials of chance q. With both negative, it is negative binomial.
BINOMIAL, POISSON = trials * sp.log(1 + odds * u), rate * u
STIRLING = (a - sp.S.Half) * sp.log(a) - a + sp.log(2 * sp.pi) / 2
# x − a, log(x / a), and log Γ(a) less STIRLING.
gap, log_ratio, correction = sp.symbols("gap log_ratio correction")


@cache
def density(family: str) -> sp.Expr:
    """Differentiate a survival function."""
    survival = SURVIVAL[family]
    if not survival.has(sp.erf, sp.uppergamma):
        return survival * sp.factor(-sp.expand_log(sp.log(survival), force=True).diff(x))
    if family != "invgauss":
        return -survival.diff(x)
    shared = sp.exp(-((x - a) ** 2) / (2 * a**2 * x))  # by both terms, once they are expanded
    return sp.simplify(sp.expand(-survival.diff(x) / shared)) * shared


@cache
def log_density(family: str) -> sp.Expr:
    """Return its logarithm as a sum, which is analytic in a wedge about the positive axis."""
    return sp.expand_log(sp.log(density(family)), force=True)


def about_the_mean(gamma: sp.Expr) -> sp.Expr:
    """Rewrite the gamma law's log-density, whose terms of size ``a log a`` would cancel."""
    small = {sp.log(x): log_ratio + sp.log(a), sp.log(sp.gamma(a)): STIRLING + correction}
    return sp.collect(sp.expand(gamma.xreplace(small).subs(x, a + gap)), log_ratio)


def remainder(function: sp.Expr, terms: int) -> tuple[sp.Expr, list[sp.Expr]]:
    """Return a function of u less its tangent at zero, and that as a series over u²."""
    taylor = [function.diff(u, k).subs(u, 0) / sp.factorial(k) for k in range(terms + 2)]
    return function - taylor[0] - taylor[1] * u, taylor[2:]


def line_transform(
    family: str,
    shapes: Sequence[sp.Expr],
    start: sp.Expr,
    scale: sp.Expr,
    slices: Sequence,
    v: Sequence,
) -> sp.Expr:
    """Return ``E exp(v · lines)`` for one claim, whose lines are its (low, high) `slices`."""
    given, claim = dict(zip((a, b), shapes)), start + scale * x
    if list(slices) == [(0, sp.oo)] and family in CGF:
        return sp.exp(start * v[0] + CGF[family].subs({**given, u: scale * v[0]}))
    lines = (sp.Max(sp.Min(claim, high) - low, 0) for low, high in slices)
    end = -1 / shapes[0] if family == "genpareto" and shapes[0] < 0 else sp.oo
    tilt = sp.exp(sp.Add(*(weight * line for weight, line in zip(v, lines))))
    return sp.Integral(tilt * density(family).subs(given), (x, 0, end))


EXCESS = Equation(u, sp.Function("A")(sp.Symbol("z")) - 1)


def cgfs() -> Formula:
    """The cgf of a random sum, for a Poisson count and for a binomial or negative binomial one."""
    names = (Notation(f"K_{x}", rf"K_{{\text{{{x}}}}}") for x in ("Poisson", "binomial"))
    return Formula("Compound cgfs", tuple(map(Equation, names, (POISSON, BINOMIAL))), (EXCESS,))


def densities() -> Formula:
    """That of each claim size, for a scale of 1."""
    names = (Notation(f"f_{x}", rf"f_{{\text{{{escape(x)}}}}}") for x in SURVIVAL)
    return Formula("Claim sizes", tuple(map(Equation, names, map(density, SURVIVAL))))


def cumulants(powers: Powers) -> Formula:
    """The tilted cumulants of a binomial or negative binomial sum, in the claim's derivatives."""
    nu = dummies(powers)
    claim, excess = sp.Function("A")(*nu), sp.Symbol("rest")
    found = derivatives(BINOMIAL.subs(u, claim - 1), powers)
    named = {
        claim.diff(*((x, k) for x, k in zip(nu, index) if k)): indexed("a", index)
        for index in up_to(powers)
    }
    ratio = sp.Symbol("r")
    equations = (
        Equation(
            indexed("kappa", index),
            sp.expand(found[index].xreplace(named).subs(claim, 1 + (excess - 1) / odds)).subs(
                excess, odds / ratio
            ),
        )
        for index in up_to(powers)
    )
    where = Equation(ratio, odds / (1 + odds * u)), EXCESS
    return Formula("Cumulants of a tilted random sum", tuple(equations), where)
