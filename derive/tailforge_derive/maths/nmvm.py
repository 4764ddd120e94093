"""Normal and elliptical mean-variance mixtures: recursions for their tail moments.

Given the mixing variable, a loss is ``mean + sqrt(variance) Z``. Z has the density ``G_0``,
and ``G_(i+1)(z) = ∫_z^∞ t G_i(t) dt`` are its cumulative generators. For a normal Z all agree.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial

import sympy as sp

from ..formula import Equation, Formula
from ..latex import Notation
from . import moments
from .indices import Powers, at_zero, derivatives, indexed, linear_form, quadratic_form, up_to

x, w = sp.symbols("x w")
kappa = sp.Symbol("kappa")
density = Notation("density", r"G_{0}(\kappa)")


class _Generator(sp.Function):
    """``G_depth(z)``."""

    def fdiff(self, argindex: int = 2) -> sp.Expr:
        depth, z = self.args
        return -z * _Generator(depth - 1, z)


def stein(
    power: int,
    mean: sp.Expr,
    variance: sp.Expr,
    start: sp.Expr,
    integral: Callable[[int, int, int], sp.Expr],
    boundary: Callable[[int], sp.Expr],
) -> sp.Expr:
    """Integrate ``d/dx (x^power G_1)`` over ``x > start``, and return what must then vanish.

    ``integral(i, k, l)`` names the integral of ``w^l x^k G_i``, and ``boundary(l)`` names
    ``w^l G_1`` at the start.
    """
    z = (x - mean) / sp.sqrt(variance)
    derivative = sp.expand(variance * (x**power * _Generator(1, z)).diff(x))
    plain, cumulative = sp.symbols("plain cumulative")
    derivative = derivative.replace(_Generator, lambda i, _: cumulative if i else plain)
    terms = sp.Poly(derivative, cumulative, x, w, plain).terms()
    total = sum(c * integral(i, k, weight) for (i, k, weight, _), c in terms)
    edge = sp.Poly(variance * start**power, w).terms()
    return total + sum(c * boundary(weight) for (weight,), c in edge)


def _excess_identity(power: int, name: Callable[[int, int], sp.Expr], edge: sp.Expr) -> sp.Expr:
    """Stein's identity for the excess ``Z − κ``, which has mean −κ and starts at 0."""
    return stein(power, -kappa, sp.S.One, sp.S.Zero, lambda i, k, _: name(i, k), lambda _: edge)


def _excess_table() -> Equation:
    """Define J by ``G(i, z)``, the generator after i cumulations."""
    z, i, k = sp.symbols("z i k")
    integral = sp.Integral((z - kappa) ** k * sp.Function("G")(i, z), (z, kappa, sp.oo))
    return Equation(Notation("J_i_k", "J_{i,k}"), integral)


def _entry(row: int, deeper: int, power: int) -> sp.Symbol:
    return indexed("J", (row + deeper, power))


@cache
def cumulative_excess(order: int) -> Formula:
    """``J_(i,k) = ∫_κ^∞ (z − κ)^k G_i dz`` from the row i = 0. For κ ≥ 0 nothing cancels."""
    equations = []
    for depth in range(1, order // 2 + 1):
        edge = indexed("G", (depth,))
        for power in range(order - 2 * depth + 2):
            identity = _excess_identity(power, partial(_entry, depth - 1), edge)
            unknown = indexed("J", (depth, power - 1)) if power else edge
            equations.append(Equation(unknown, sp.expand(sp.solve(identity, unknown)[0])))
    return Formula(
        "Excess moments of the cumulative generators", tuple(equations), (_excess_table(),)
    )


def _normal_identity(power: int) -> sp.Expr:
    return _excess_identity(power, lambda _, k: indexed("J", (k,)), density)


@cache
def normal_excess(order: int) -> Formula:
    """``J_k = E[(Z − κ)₊^k]`` for a normal Z, upwards from ``J_0``: stable for small κ."""
    unknowns = [indexed("J", (k + 1,)) for k in range(order)]
    equations = (Equation(j, sp.solve(_normal_identity(k), j)[0]) for k, j in enumerate(unknowns))
    return Formula("Normal excess moments", tuple(equations))


def normal_ratios() -> Formula:
    """The same recursion downwards, in ``ratio = J_k / J_(k−1)``: stable for large κ."""
    k, ratio, above, mills = sp.symbols("k ratio above mills")
    j = [indexed("J", (n,)) for n in range(3)]
    general = _normal_identity_of_any_power(k)
    step = general.subs({j[0]: 1, j[1]: ratio, j[2]: ratio * above})
    last = _normal_identity(0).subs({density: 1, j[0]: mills, j[1]: mills * ratio})
    return Formula(
        "Ratios of normal excess moments",
        (Equation(ratio, sp.solve(step, ratio)[0]), Equation(mills, sp.solve(last, mills)[0])),
    )


def _normal_identity_of_any_power(k: sp.Symbol) -> sp.Expr:
    """The normal identity for any power k ≥ 1, with ``J_0, J_1, J_2`` for orders k − 1 to k + 1."""
    shape = sp.exp(-((x + kappa) ** 2) / 2)
    polynomial = sp.Poly(sp.expand(x * sp.log(x**k * shape).diff(x).simplify()), x)
    return sum(c * indexed("J", power) for power, c in polynomial.terms())


@cache
def joint_moments(powers: Powers) -> Formula:
    """Joint moments of ``d_k + b_k X + ε_k``, where X is the excess and ε has dispersion R.

    A spherical law is a function of ``|ν|²``, so its residual moments are those of
    ``sqrt(V) N(0, R)``, with each power of V standing for one more cumulative generator.
    """
    v = sp.Symbol("V")
    mgf = sp.exp(x * linear_form("b", powers) + v * quadratic_form("R", powers) / 2)
    found = derivatives(mgf, powers)
    equations = []
    for index in up_to(powers):
        terms = sp.Poly(at_zero(found[index], powers), v, x).terms()
        value = sp.expand(sum(c * indexed("J", place) for place, c in terms))
        equations.append(Equation(indexed("g", index), value))
    equations += moments.shifted(powers, indexed("J", (0, 0)))
    return Formula(
        "Joint tail moments given the mixing variable", tuple(equations), (_excess_table(),)
    )


@cache
def normal_moments(order: int) -> Formula:
    """``J_k = E[Z^k; Z > κ]`` for a normal Z, upwards from ``J_0``. Nothing cancels for κ < 0."""
    equations = []
    for power in range(order):
        identity = stein(
            power,
            sp.S.Zero,
            sp.S.One,
            kappa,
            lambda _, k, __: indexed("J", (k,)),
            lambda _: density,
        )
        unknown = indexed("J", (power + 1,))
        equations.append(Equation(unknown, sp.solve(identity, unknown)[0]))
    return Formula("Normal tail moments", tuple(equations))


@cache
def normal_powers(order: int) -> Formula:
    """The moments of ``d + b X``, from those of X, which are ``J_k``."""
    names = {indexed("J", (0, k)): indexed("J", (k,)) for k in range(order + 1)}
    found = joint_moments((order,)).equations
    equations = (Equation(n, value.subs("R", 0).xreplace(names)) for n, value in found)
    return Formula("Powers of a shifted variable", tuple(equations))


@cache
def normal_joint_moments(powers: Powers) -> Formula:
    """Joint moments of ``d_k + b_k X + c_k W + ε_k``, where ε is normal with the covariance W R.

    They are linear in ``T_(l,k)``, the mean of ``W^l X^k``.
    """
    rate = linear_form("c", powers) + quadratic_form("R", powers) / 2
    found = derivatives(sp.exp(x * linear_form("b", powers) + w * rate), powers)
    equations = []
    for index in up_to(powers):
        terms = sp.Poly(at_zero(found[index], powers), w, x).terms()
        value = sp.expand(sum(c * indexed("T", place) for place, c in terms))
        equations.append(Equation(indexed("g", index), value))
    equations += moments.shifted(powers, indexed("T", (0, 0)))
    return Formula("Joint tail moments of a normal mixture", tuple(equations))


@cache
def tail_moments(order: int, elliptical: bool = False) -> Formula:
    """``T_(k,l) = E[W^l X^k; X > y]`` for every k and l that ``T_(order,0)`` needs.

    The elliptical form has a first index more, the depth of the generator.
    """
    mu, gamma, sigma, y = sp.symbols("mu gamma sigma y", positive=True)

    def name(stem: str, depth: int, *index: int) -> sp.Symbol:
        return indexed(stem, (depth, *index) if elliptical else index)

    equations: dict[sp.Symbol, sp.Expr] = {}

    def derive(depth: int, power: int, weight: int) -> sp.Symbol:
        unknown = name("T", depth, power, weight)
        if power and unknown not in equations:
            identity = stein(
                power - 1,
                mu + gamma * w,
                sigma**2 * w,
                y,
                lambda i, k, more: unknown if k == power else derive(depth + i, k, weight + more),
                lambda more: name("D", depth + 1, weight + more),
            )
            equations[unknown] = sp.expand(sp.solve(identity, unknown)[0])
        return unknown

    derive(0, order, 0)
    by_power = sorted(equations.items(), key=lambda item: int(item[0].name.split("_")[-2]))
    kind = "an elliptical" if elliptical else "a normal"
    return Formula(f"Tail moments of {kind} mixture", tuple(map(Equation._make, by_power)))


@cache
def regression() -> Formula:
    """Given W, split a line into a multiple of the loss, a drift in W, and independent noise.

    The slope is what makes the cgf of the loss and of the rest of a line fall apart into a sum.
    """
    names = "covariance variance gamma own_gamma other_covariance dispersion slope"
    covariance, variance, gamma, own, other, dispersion, slope = sp.symbols(names)
    z, first, second = tilts = sp.symbols("z first second")
    v = sp.Matrix([z - slope * first, first, second])  # the loss, less of it, and two lines
    matrix = sp.Matrix(
        [[variance, covariance, other], [covariance, 0, dispersion], [other, dispersion, 0]]
    )
    cgf = v.dot([gamma, own, 0]) + v.dot(matrix * v) / 2
    origin = dict.fromkeys(tilts, 0)
    found = {
        "slope": sp.solve(cgf.diff(z, first), slope)[0],
        "drift": cgf.diff(first).subs(origin),
        "residual": cgf.diff(first, second),
    }
    return Formula(
        "A line, given the loss and W", tuple(Equation(sp.Symbol(n), x) for n, x in found.items())
    )


@cache
def normal_terms() -> Formula:
    """What is averaged over W for a loss ``γW + √W Z``, given ``root = √W`` and Z's tail at κ."""
    y, gamma, root = sp.symbols("y gamma root")
    standardised = sp.solve(gamma * root**2 + root * kappa - y, kappa)[0]
    tail, slope = indexed("J", (0,)), standardised.diff(y)
    names = {indexed("J", (0, k)): indexed("J", (k,)) for k in range(2)}
    excess = joint_moments((1,)).expression.subs({"d": 0, "b": root}).xreplace(names)
    at_y = _Generator(0, kappa) * slope  # for a normal Z, every generator is the density

    def normal(expr: sp.Expr) -> sp.Expr:
        return expr.replace(_Generator, lambda *_: sp.Symbol("density"))

    found = {
        "kappa": sp.expand(standardised),
        "probability": tail,
        "excess": excess,
        "density": normal(at_y),
        "mixing": root**2 * tail,
        "fall": normal(-at_y.diff(kappa) * slope),
    }
    return Formula(
        "The terms of a normal mixture", tuple(Equation(sp.Symbol(n), x) for n, x in found.items())
    )
