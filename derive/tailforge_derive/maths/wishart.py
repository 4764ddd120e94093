"""The noncentral Wishart law: derivatives of its cumulant generating function."""

from __future__ import annotations

from functools import cache
from itertools import groupby
from typing import Any

import sympy as sp

from ..formula import Equation, Formula
from ..symbols import square
from .indices import Powers, at_zero, derivatives, dummies, indexed, per_direction, up_to
from .traces import Inverse, LogDet, Trace, Word, canonical, matrix, rewrite, traces

beta = sp.Symbol("beta")
scale, noncentrality, theta = matrix("Sigma"), matrix("Omega"), matrix("theta")

# At the point θ where the derivatives are taken: R = (I − 2Σθ)⁻¹, S = RΣ and N = RΩR'.
R, R_transposed, S, N = matrix("R"), matrix("Rt"), matrix("S"), matrix("N")


def cgf(argument: sp.Expr) -> sp.Expr:
    """``log E exp tr[argument x]``: Da Fonseca and Wong's equations 5, 8 and 9."""
    shrunk = 1 - 2 * scale * argument
    return -beta / 2 * LogDet(shrunk) + Trace(noncentrality * argument * Inverse(shrunk))


@cache
def cumulants(powers: Powers, dates: Powers | None = None) -> Formula:
    """Differentiate the cgf at ``θ + Σ ν_k A_k`` in ν, to every order up to `powers`.

    With `dates`, direction k belongs to date ``dates[k]`` (0 or 1), and S and N carry two dates.
    """
    directions = [matrix(name) for name in per_direction("A", len(powers))]
    argument = theta + sum(nu * a for nu, a in zip(dummies(powers), directions))
    found = derivatives(cgf(argument), powers)
    date_of = dict(zip(directions, dates)) if dates else {}
    at_theta = {Inverse(1 - 2 * scale * theta): R}
    equations = tuple(
        Equation(
            indexed("kappa", index),
            _reduced(at_zero(found[index], powers).xreplace(at_theta), date_of),
        )
        for index in up_to(powers)
    )
    return Formula("Cumulants of the tilted Wishart law", equations, _notation(bool(dates)))


def _reduced(derivative: sp.Expr, date_of: dict[sp.Expr, int]) -> sp.Expr:
    """Write every trace of a derivative at ν = 0 in the tilted matrices S and N alone."""
    terms = traces(derivative)
    terms = rewrite(terms, (theta, R, scale), (R_transposed - 1) / 2)
    terms = rewrite(terms, (R, scale), S)
    terms = rewrite(terms, (R, noncentrality, R_transposed), N)
    if left := {R, R_transposed, theta, scale, noncentrality} & {f for w in terms for f in w}:
        raise ArithmeticError(f"{left} did not cancel from the derivative")
    return sp.Add(*(c * _trace(canonical(word), date_of) for word, c in terms.items()))


def _trace(word: Word, date_of: dict[sp.Expr, int]) -> sp.Expr:
    """Return sympy's own trace of the word, with repeated pairs as powers."""
    pairs = []
    for k in range(0, len(word), 2):
        name = word[k].name
        if date_of:
            name += f"_{date_of[word[k - 1]]}_{date_of[word[k + 1]]}"
        pairs.append((square(name), square(word[k + 1].name)))
    factors = []
    for pair, run in groupby(pairs):
        count = len(list(run))
        factors += [sp.MatPow(sp.MatMul(*pair), count)] if count > 1 else list(pair)
    return sp.Trace(sp.MatMul(*factors) if len(factors) > 1 else factors[0])


def _notation(two_dates: bool) -> tuple[Equation, ...]:
    """Define S and N. A later date only propagates them, by E, and adds the scale ς₁."""
    r, start, origin = square("R"), square("varsigma"), square("V")
    shrunk = sp.Identity(r.rows) - 2 * sp.Symbol("z") * start * square("theta")
    tilted = {"S": r * start, "N": r * origin * r.T}
    equations = [Equation(r, sp.Inverse(shrunk))]
    if not two_dates:
        return (*equations, *(Equation(square(name), value) for name, value in tilted.items()))
    ((_, carried),) = stacking().equations
    for name, value in tilted.items():
        early = square(f"{name}_0_0")
        across = carried.xreplace({square("earlier"): early})
        late = across * square("E").T
        equations += [
            Equation(early, value),
            Equation(square(f"{name}_1_0"), across),
            Equation(square(f"{name}_0_1"), early * square("E").T),
            Equation(square(f"{name}_1_1"), late + square("varsigma_1") if name == "S" else late),
        ]
    return tuple(equations)


def explicit(argument: sp.Matrix, scales: sp.Matrix, centres: sp.Matrix) -> sp.Expr:
    """Return `cgf` for matrices of a known size."""
    given = {theta: argument, scale: scales, noncentrality: centres}

    def value(expr: sp.Expr) -> Any:
        if expr in given:
            return given[expr]
        if expr.is_commutative and not expr.has(*given):
            return expr
        parts = [value(part) for part in expr.args]
        if expr.is_Add and not expr.is_commutative:
            return sum((sp.eye(argument.rows) * part for part in parts), sp.zeros(argument.rows))
        rules = {LogDet: lambda x: sp.log(x.det()), Trace: sp.trace, Inverse: lambda x: x.inv()}
        return sp.prod(parts) if expr.is_Mul else rules.get(expr.func, expr.func)(*parts)

    return value(cgf(theta))


@cache
def shrinkage() -> Formula:
    """By what a tilt multiplies the scale and the centre along an eigenvector, at ``v = 2λz``.

    The tilted mean is ``β S + N``, so both can be read from the slope of the cgf.
    """
    v, delta, x = sp.symbols("v delta x")
    mean = sp.expand(
        explicit(*(sp.Matrix([each]) for each in (x, 1, delta))).diff(x).subs(x, v / 2)
    )
    rest = sp.Symbol("rest", positive=True)
    factors = (sp.factor(mean.diff(each).subs(v, 1 - rest)) for each in (beta, delta))
    values = next(factors), sp.sqrt(next(factors))
    names = sp.symbols("of_scale of_centre")
    return Formula(
        "The tilt along an eigenvector",
        tuple(Equation(n, x.subs(rest, 1 - v)) for n, x in zip(names, values)),
    )


@cache
def stacking() -> Formula:
    """The rows that a later date adds to the factor of a Wishart matrix for both dates.

    They are what makes its cgf equal that of the later date, put into that of the earlier one.
    """
    early, late, e, first, fresh, centre, carry = sp.symbols(
        "early late e first fresh centre carry"
    )

    def single(*numbers: sp.Expr) -> sp.Expr:
        return explicit(*(sp.Matrix([each]) for each in numbers))

    start = sp.Symbol("start")
    later = single(late, fresh, e**2 * start)
    composed = single(early + later.diff(start), first, centre) + later.subs(start, 0)
    rows = sp.Matrix([1, carry])
    both = explicit(
        sp.diag(early, late), first * rows * rows.T + sp.diag(0, fresh), centre * rows * rows.T
    )
    if any(sp.cancel((both - composed).subs(carry, e).diff(each)) != 0 for each in (early, late)):
        raise ArithmeticError("the stack of two dates does not have their joint cgf")
    return Formula("Two dates", (Equation(sp.Symbol("carried"), square("E") * square("earlier")),))


def lines() -> Formula:
    """The cumulants of two diagonal entries, whose directions have rank one.

    With ``A_k = e_k e_k'``, each trace is a product of single entries of S and N.
    """
    entries = {
        square(name): sp.Matrix(
            2, 2, lambda i, j, name=name: sp.Symbol(name + ["ii", "ij", "jj"][i + j])
        )
        for name in "SN"
    }
    entries |= {square("A_1"): sp.diag(1, 0), square("A_2"): sp.diag(0, 1)}
    values = {
        str(name): sp.expand(value.replace(sp.Trace, lambda word: _entrywise(word, entries)))
        for name, value in cumulants((1, 1)).equations
    }
    return Formula(
        "Mean and covariance of the lines",
        (
            Equation(sp.Symbol("mean"), values["kappa_1_0"]),
            Equation(sp.Symbol("covariance"), values["kappa_1_1"]),
        ),
    )


def _entrywise(word: sp.MatMul, entries: dict[sp.MatrixSymbol, sp.Matrix]) -> sp.Expr:
    return sp.prod([entries[factor] for factor in word.args], sp.eye(2)).trace()


def spectral() -> Formula:
    """The cgf along one eigenvalue λ, in ``v = 2λz``, where all matrices are numbers."""
    v, delta, r = sp.symbols("v delta r")
    term = explicit(*(sp.Matrix([each]) for each in (v / 2, 1, delta)))
    mean = term.diff(v).subs(v, 0)

    def tidy(expr: sp.Expr) -> sp.Expr:
        parts = sp.collect(sp.expand(expr), [beta, delta], evaluate=False)
        return sp.Add(*(key * sp.factor(part).subs(v - 1, -1 / r) for key, part in parts.items()))

    logarithm, remainder = sp.symbols("logarithm remainder")
    equations = {
        "term": tidy(term.subs(sp.log(1 - v), logarithm)),
        "mean": mean,
        "centred": tidy((term - mean * v).subs(sp.log(1 - v), remainder - v)),
        "slope": tidy(v * term.diff(v)),
        "curvature": tidy(v**2 * term.diff(v, 2)),
    }
    where = (Equation(r, 1 / (1 - v)), Equation(logarithm, sp.log(1 - v)))
    return Formula(
        "The Wishart cgf along one eigenvalue",
        tuple(Equation(sp.Symbol(name), value) for name, value in equations.items()),
        (*where, Equation(remainder, logarithm + v)),
    )
