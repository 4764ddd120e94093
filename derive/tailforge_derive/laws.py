"""The cgf of one law as a plain sympy expression in v1, v2, ..., and its derivatives."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations, pairwise
from typing import Any

import numpy as np
import sympy as sp

from .formula import Equation, Formula
from .maths import compound, custom, gh
from .maths.indices import Powers


def variables(count: int) -> tuple[sp.Symbol, ...]:
    """Return v1, v2, ..."""
    return tuple(sp.symbols(f"v1:{count + 1}"))


def number(value: Any) -> sp.Expr:
    """Return a float with the digits that it needs, or a small whole number exactly."""
    whole = float(value).is_integer() and abs(value) < 1e6
    return sp.Integer(int(value)) if whole else sp.Float(repr(float(value)))


def _matrix(values: Any) -> sp.Matrix:
    return sp.Matrix(np.asarray(values).tolist()).applyfunc(number)


def hyperbolic(
    powers: Powers, mixing: Sequence[float], mu: Any, dispersion: Any, gamma: Any
) -> Formula:
    """Return the GH derivative, with a law's numbers in its closed form."""
    lam, chi, psi = (sp.oo if value == np.inf else number(value) for value in mixing)
    v = sp.Matrix(variables(len(mu)))
    own = gh.specialised(powers, lam, chi, psi, _matrix(mu), _matrix(dispersion), _matrix(gamma), v)
    return replace(gh.mgf_derivative(powers), specialised=own)


def hyperbolic_cgf(mixing: Sequence[float], mu: Any, dispersion: Any, gamma: Any) -> sp.Expr:
    """Return the cgf of a GH law that has one."""
    v = sp.Matrix(variables(len(mu)))
    q = v.dot(_matrix(gamma)) + sp.expand(v.dot(_matrix(dispersion) * v)) / 2
    if mixing[1] == np.inf:
        return v.dot(_matrix(mu)) + q
    lam, chi, psi = map(number, mixing)
    whole = gh.gig_mgf(lam).xreplace({gh.chi: chi}) if chi else gh.psi_v**-lam
    here, origin = (whole.xreplace({gh.psi_v: rest}) for rest in (psi - 2 * q, psi))
    return v.dot(_matrix(mu)) + sp.log(here / origin)


def compound_cgf(count: Sequence[float], claim: sp.Expr) -> sp.Expr:
    """Return the cgf of a random sum, from its count's mean, trials and odds and a claim's MGF."""
    mean, trials, odds = count
    if not odds:
        return compound.POISSON.subs({compound.rate: number(mean), compound.u: claim - 1})
    given = {compound.trials: number(trials), compound.odds: number(odds), compound.u: claim - 1}
    return compound.BINOMIAL.subs(given)


def claim_mgf(family: str, parameters: Sequence[float], breaks: Any) -> sp.Expr:
    """Return the MGF of a claim's layers, from its two shapes, its start and its scale."""
    *shapes, start, scale = map(number, parameters)
    ends = [sp.oo if end == np.inf else number(end) for end in breaks]
    slices = list(pairwise(ends))
    return compound.line_transform(family, shapes, start, scale, slices, variables(len(slices)))


def side_by_side(parts: Sequence[Any]) -> sp.Expr:
    """Add the cgfs of independent laws, each with its variables and its parameters' values."""
    v = iter(variables(sum(len(own) for _, own, _ in parts)))
    return sp.Add(
        *(
            cgf.xreplace({s: next(v) for s in own} | {s: number(x) for s, x in values.items()})
            for cgf, own, values in parts
        )
    )


def at_random(parts: Sequence[Any], chances: Any, places: Sequence[Any]) -> sp.Expr:
    """Return the cgf of one of some laws at random, each with the places of its lines."""
    v, terms = variables(len(places[0])), []
    for (cgf, own, values), chance, lines in zip(parts, chances, places):
        names = {s: v[k] for s, k in zip(own, lines)} | {s: number(x) for s, x in values.items()}
        terms.append(number(chance) * sp.exp(cgf.xreplace(names)))
    return sp.log(sp.Add(*terms))


def sectors_cgf(counts: Sequence[Sequence[float]], rates: Any, exposures: Any) -> sp.Expr:
    """Return the cgf of CreditRisk+: a random sum for each sector, of one obligor at a time."""
    terms = [sp.exp(number(size) * v) for size, v in zip(exposures, variables(len(exposures)))]
    claims = (sp.Add(*(number(p) * e for p, e in zip(own / own.sum(), terms))) for own in rates)
    return sp.Add(*map(compound_cgf, counts, claims))


def on_horizon(law: Any, horizon: Any) -> sp.Expr:
    """Return ``K_T(K(v))``, the cgf of a law's sum over a random horizon T."""
    (own,) = variables(1)
    return side_by_side([horizon]).xreplace({own: side_by_side([law])})


def gamma_cgf(shape: float, start: float, scale: float) -> sp.Expr:
    """Return that of a gamma law, in v1."""
    (v,) = variables(1)
    given = {compound.a: number(shape), compound.u: number(scale) * v}
    return number(start) * v + compound.CGF["gamma"].subs(given)


def wishart_cgf(beta: float, scale: Any, noncentrality: Any) -> sp.Expr:
    """Return the cgf of the diagonal, with the determinant expanded in principal minors."""
    v, determinant, slope = variables(len(scale)), sp.S.One, sp.S.Zero
    for count in range(1, len(v) + 1):
        for lines in combinations(range(len(v)), count):
            block, term = np.ix_(lines, lines), (-2) ** count * sp.Mul(*(v[k] for k in lines))
            minor = np.linalg.det(scale[block])
            determinant += number(minor) * term
            # By Jacobi's formula, this is the change as the scale moves towards the noncentrality.
            slope += (
                number(minor * np.trace(np.linalg.solve(scale[block], noncentrality[block]))) * term
            )
    return -number(beta) / 2 * sp.log(determinant) - slope / determinant / 2


def mixture_cgf(chances: Any, means: Any, covariances: Any = None) -> sp.Expr:
    """Return the cgf of a finite mixture of points, or of normal laws."""
    v = sp.Matrix(variables(np.shape(means)[1]))
    exponents = [v.dot(_matrix(mean)) for mean in means]
    for k, covariance in enumerate(() if covariances is None else covariances):
        exponents[k] += sp.expand(v.dot(_matrix(covariance) * v)) / 2
    return sp.log(sp.Add(*(number(p) * sp.exp(e) for p, e in zip(chances, exponents))))


def cumulants(cgf: sp.Expr, own: Sequence[sp.Symbol], values: Any, powers: Powers) -> Formula:
    """Differentiate a cgf. Its closed form has `values` for the parameters, and is in v."""
    names = tuple(map(Equation, own, variables(len(own))))
    numbers = tuple(Equation(symbol, number(x)) for symbol, x in values.items())
    return replace(custom.cumulants(cgf, own, powers), specialised=names, parameters=numbers)
