"""Derivatives in a law's parameters: of its cgf, and of a normal mixture's tail given W."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import sympy as sp

from ..formula import Equation, Formula
from ..latex import Notation
from ..symbols import column, square
from . import compound, gh, wishart
from .traces import Inverse, matrix, traces

_TEX = {"lam": r"\lambda", "dispersion": r"\Sigma", "scale": r"\varsigma", "noncentrality": "V"}


def _name(parameter: str) -> Notation:
    tex = _TEX.get(parameter, parameter if len(parameter) == 1 else "\\" + parameter)
    return Notation(f"d log M / d {parameter}", rf"\frac{{\partial\log M}}{{\partial {tex}}}")


def _slope(variable: sp.Symbol) -> sp.Expr:
    """Differentiate ``log Z`` in χ or ψ_v, and reduce that to one Bessel ratio."""
    lower, middle, upper = (sp.besselk(gh.lam + k, gh.argument) for k in (-1, 0, 1))
    step, found = 2 * gh.lam / gh.argument * middle, sp.log(gh.gig_mgf(gh.lam)).diff(variable)
    for shift, recurrence in (1, {lower: upper - step}), (-1, {upper: lower + step}):
        if (factor := sp.simplify(found.subs(recurrence) / gh.ratio(sp.Integer(shift)))).is_number:
            return factor * gh.ratio(sp.Integer(shift))
    raise ArithmeticError("the derivative of the GIG MGF did not reduce to one Bessel ratio")


@cache
def hyperbolic(parameter: str) -> Formula:
    """``log M = v'μ + log Z(ψ_v) − log Z(ψ)``, where ``ψ_v = ψ − 2 v'γ − v'Σv``."""
    v, by_psi = column("v"), _slope(gh.psi_v)
    order = sp.Derivative(sp.log(sp.besselk(gh.lam, gh.argument)), gh.lam)
    power = sp.log(gh.gig_mgf(gh.lam) / sp.besselk(gh.lam, gh.argument)).diff(gh.lam)
    of_mixing = {"lam": sp.expand_log(power) + order, "chi": _slope(gh.chi), "psi": by_psi}
    if (own := of_mixing.get(parameter)) is not None:
        value = own - own.xreplace({gh.psi_v: gh.PSI})
    else:
        value = {"mu": v, "gamma": -2 * by_psi * v, "dispersion": -by_psi * v * v.T}[parameter]
    where = (gh.tilted_psi(),) * (parameter != "mu")
    return Formula(f"The GH cgf, by {parameter}", (Equation(_name(parameter), value),), where)


@cache
def of_wishart(parameter: str) -> Formula:
    """For a matrix, the change in log M is the trace of this gradient times the matrix's change."""
    nu, change, tilt = sp.Symbol("nu"), matrix("D"), wishart.theta
    own = {wishart.scale: "varsigma", wishart.noncentrality: "V", tilt: "theta", wishart.R: "R"}
    z, one = sp.Symbol("z"), sp.Identity(square("R").rows)
    shrunk = one - 2 * z * square("varsigma") * square("theta")
    if parameter == "beta":
        (log_det,) = (factor := wishart.cgf(tilt).diff(wishart.beta)).atoms(wishart.LogDet)
        value = factor.xreplace({log_det: sp.log(sp.Determinant(shrunk))})
        return Formula("The Wishart cgf, by beta", (Equation(_name(parameter), value),))
    moved = wishart.scale if parameter == "scale" else wishart.noncentrality
    derivative = wishart.cgf(tilt).xreplace({moved: moved + nu * change}).diff(nu).subs(nu, 0)
    terms = []
    for word, factor in traces(
        derivative.xreplace({Inverse(1 - 2 * wishart.scale * tilt): wishart.R})
    ).items():
        k = word.index(change)
        rest = (square(own[each]) for each in word[k + 1 :] + word[:k])
        terms.append(sp.MatMul(factor * z ** word.count(tilt), *rest).doit(deep=False))
    value, where = sum(terms[1:], terms[0]), Equation(square("R"), sp.Inverse(shrunk))
    return Formula(
        f"The Wishart cgf, by {parameter}", (Equation(_name(parameter), value),), (where,)
    )


def of_compound(parameter: str) -> Formula:
    """By the Poisson mean, or by a binomial count's trials or odds."""
    symbol = {"lam": compound.rate, "n": compound.trials, "q": compound.odds}[parameter]
    value = (compound.POISSON if parameter == "lam" else compound.BINOMIAL).diff(symbol)
    equation = Equation(_name(parameter), value)
    return Formula(f"A compound cgf, by {parameter}", (equation,), (compound.EXCESS,))


def of_counts() -> dict[str, list[sp.Expr]]:
    """Return ``∂K/∂θ`` over ``u ∂K/∂u`` for scipy's counts: at u = 0, and then over that.

    Where the second is 1, a change in the parameter thins or thickens the claims.
    """
    u, (mu, n, p) = compound.u, sp.symbols("mu n p", positive=True)
    cgfs = {
        "poisson": (compound.POISSON.subs(compound.rate, mu), [mu]),
        "binom": (compound.BINOMIAL.subs({compound.trials: n, compound.odds: p}), [p]),
        "nbinom": (compound.BINOMIAL.subs({compound.trials: -n, compound.odds: 1 - 1 / p}), [n, p]),
    }
    found = {}
    for family, (cgf, symbols) in cgfs.items():
        for symbol in symbols:
            at_zero = sp.factor((cgf.diff(symbol, u) / cgf.diff(u)).subs(u, 0))
            ratio = cgf.diff(symbol) / cgf.diff(u) / u / at_zero
            found[f"{family}_by_{symbol}"] = [at_zero, ratio if ratio.has(sp.log) else sp.S.One]
            if not ratio.has(sp.log) and sp.simplify(ratio) != 1:
                raise ArithmeticError(f"{symbol} does not thin the claims of a {family} count")
    return found


def of_sizes() -> dict[str, list[sp.Expr]]:
    """Return the derivatives of each claim size's log-density in its shapes."""
    logs = {name: compound.log_density(name) for name in compound.SURVIVAL}
    return {
        f"{name}_by_{shape}": [log.diff(shape)]
        for name, log in logs.items()
        for shape in (compound.a, compound.b)
        if log.has(shape)
    }


BY_FAMILY: dict[str, tuple[Callable[[str], Formula], tuple[str, ...]]] = {
    "gh": (hyperbolic, ("lam", "chi", "psi", "mu", "dispersion", "gamma")),
    "wishart": (of_wishart, ("beta", "scale", "noncentrality")),
    "compound": (of_compound, ("lam", "n", "q")),
}


def in_eigenbasis() -> dict[str, sp.Expr]:
    """The same gradients, where the scale is I and ``2zθ`` is diagonal with entries v and w."""
    v, w, s, c, d, e = sp.symbols("v w s c d e")
    argument = sp.diag(v / 2, w / 2)
    cgf = wishart.explicit(argument, sp.Matrix([[s, c], [c, 1]]), sp.Matrix([[d, e], [e, 0]]))
    found = {
        "by_beta": wishart.explicit(sp.Matrix([v / 2]), sp.eye(1), sp.zeros(1)).diff(wishart.beta),
        "by_noncentrality": cgf.diff(d),
        "by_scale": cgf.diff(s),
        "by_scale_across": cgf.diff(c, e) / 2,  # times the noncentrality's entry
    }
    return {name: sp.factor(x.subs({s: 1, c: 0, d: 0, e: 0})) for name, x in found.items()}


def given_mixing() -> dict[str, list[sp.Expr]]:
    """Return W's scores, and the normal tail and premium given W, each followed by its slopes.

    The slopes are in the loss's location, skew and variance. `bell` and `tail` are φ and Φ at the
    `score`.
    """
    w, variance = sp.symbols("w variance", positive=True)
    mu, gamma, y, score, bell, tail, x = sp.symbols("mu gamma y score bell tail x", real=True)
    deviation = sp.sqrt(variance * w)
    place, density = (mu + gamma * w - y) / deviation, sp.exp(-(x**2) / 2) / sp.sqrt(2 * sp.pi)
    rules = {tail: bell, bell: bell * (density.diff(x) / density).subs(x, score)}

    def slope(expr: sp.Expr, by: sp.Symbol) -> sp.Expr:
        along = expr.diff(score) + sum(expr.diff(name) * rule for name, rule in rules.items())
        pace = sp.simplify(place.diff(by).subs(y, mu + gamma * w - score * deviation))
        return sp.factor(expr.diff(by) + along * pace)

    premium = deviation * (score * tail + bell)
    if sp.expand(slope(premium, mu) - tail) != 0:
        raise ArithmeticError("the premium's slope is not the tail")
    log_density = gh.lam * sp.log(w) - (gh.chi / w + gh.PSI * w) / 2
    return {
        "score": [place],
        "mixing_scores": [log_density.diff(by) for by in (gh.lam, gh.chi, gh.PSI)],
        "tail_terms": [tail, *(slope(tail, by) for by in (mu, gamma, variance))],
        "premium_terms": [premium, *(slope(premium, by) for by in (mu, gamma, variance))],
    }
