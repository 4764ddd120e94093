"""The cgf of one law as a plain sympy expression in v1, v2, ..., and its derivatives."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
import sympy as sp

from .formula import Equation, Formula
from .maths import custom, gh
from .maths.indices import Powers


def variables(count: int) -> tuple[sp.Symbol, ...]:
    """Return v1, v2, ..."""
    return tuple(sp.symbols(f"v1:{count + 1}"))


def number(value: Any) -> sp.Expr:
    """Return a float with all its digits, or a small whole number exactly."""
    whole = float(value).is_integer() and abs(value) < 1e6
    return sp.Integer(int(value)) if whole else sp.Float(float(value), 17)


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
    names = [*zip(own, variables(len(own))), *((s, number(x)) for s, x in values.items())]
    return replace(
        custom.cumulants(cgf, own, powers), specialised=tuple(map(Equation._make, names))
    )
