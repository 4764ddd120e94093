"""Each source paper's main results, in its own notation and with its equation numbers."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import sympy as sp

from .formula import Equation, Formula
from .latex import Notation
from .maths import inversion, nmvm
from .symbols import SIZE, Call, Exponential, MatrixCall, MatrixIntegral, Supremum, along, square


def _numbered(title: str, results: list[tuple[sp.Expr, sp.Expr, str]], *where: Equation) -> Formula:
    equations = tuple(Equation(name, value) for name, value, _ in results)
    return Formula(title, equations, where, {str(name): n for name, _, n in results if n})


@cache
def wishart_transform() -> Formula:
    """Da Fonseca and Wong's section 2. b holds for any ω, and b_β for ``ω = β σ²``."""
    t, s, t0, t1, beta = sp.symbols("t s t_0 t_1 beta")
    m, sigma, omega, x0, theta, other = map(
        square, ["m", "sigma", "omega", "x_0", "theta_0", "theta_1"]
    )
    one, nothing, gap = sp.Identity(SIZE), sp.ZeroMatrix(SIZE, SIZE), t1 - t0

    def a(*arguments: sp.Expr) -> sp.Expr:
        return MatrixCall("a" if len(arguments) == 2 else "a_nu", *arguments)

    def b(*arguments: sp.Expr) -> sp.Expr:
        return Call("b" if len(arguments) == 2 else "b_nu", *arguments)

    def exponent(*arguments: sp.Expr) -> sp.Expr:
        return sp.Trace(a(*arguments) * x0) + b(*arguments)

    scale = MatrixCall("varsigma", t)
    built_up = MatrixIntegral(Exponential(s * m) * sigma**2 * Exponential(s * m.T), s, t)
    core = sp.MatMul(sp.Inverse(one - 2 * theta * scale), theta)
    solution, slope = (
        sp.MatMul(Exponential(t * m.T), each, Exponential(t * m))
        for each in (core, along(core, theta, other))
    )
    later, nudge, phi = theta + a(gap, other), a(gap, nothing, other), Call("Phi", t, theta)
    results = [
        (phi, sp.exp(exponent(t, theta)), "5"),
        (a(t, theta), solution, "8"),
        (b(t, theta), sp.Integral(sp.Trace(omega * a(s, theta)), (s, 0, t)), "7"),
        (
            Call("b_beta", t, theta),
            -beta / 2 * sp.log(sp.Determinant(one - 2 * scale * theta)),
            "9",
        ),
        (Call("Phi_nu", t, theta, other), exponent(t, theta, other) * phi, "12"),
        (a(t, theta, other), slope, "13"),
        (b(t, theta, other), sp.Integral(sp.Trace(omega * a(s, theta, other)), (s, 0, t)), ""),
        (
            Call("Psi", t0, t1, theta, other),
            Call("Phi", t0, later) * sp.exp(b(gap, other)),
            "15, corrected",
        ),
        (
            Call("Psi_nu", t0, t1, theta, other),
            Call("Phi_nu", t0, theta, nudge) + b(gap, nothing, other) * Call("Phi", t0, theta),
            "18, corrected",
        ),
    ]
    return _numbered("The Wishart transform", results, Equation(scale, built_up))


@cache
def tail_moment() -> Formula:
    """Da Fonseca and Wong's equation 25."""
    alpha, u, p, j = sp.symbols("alpha_1 u_1 p j")
    y, z = Notation("y", "y_*"), alpha - sp.I * u
    integral = inversion.inverted(Call("Phi_q", z), z, y, j, u)
    name = Notation("E[Z^q Y^p; Y > y]", r"\mathrm{E}[Z^qY^p\mathbf{1}_{\{Y>y_*\}}]")
    total = sp.Sum(sp.binomial(p, j) * y ** (p - j) * integral, (j, 0, p))
    return _numbered("The tail-moment integral", [(name, total, "25")])


def da_fonseca_wong() -> Formula:
    """The transform, then the integral that inverts it."""
    first, second = wishart_transform(), tail_moment()
    equations, numbers = first.equations + second.equations, {**first.numbers, **second.numbers}
    return Formula("Da Fonseca and Wong (2026)", equations, first.where, numbers)


@cache
def li_yin() -> Formula:
    """Theorems 1 to 3, from the elliptical recursion and the regression on the total."""
    p, x, mu, gamma, sigma, theta = sp.symbols("p x_p mu gamma sigma theta")
    variance, kappa = (
        Notation("sigma_Z", r"\sigma_Z") ** 2,
        (x - mu - theta * gamma) / sigma / sp.sqrt(theta),
    )
    where, known = [], {}
    for power, primes in (1, "'"), (2, "''"):
        c, weight = Notation(f"c_{power}", "{c" + primes + "}"), theta**power * Call("pi", theta)
        where.append(Equation(c, sp.Integral(weight, (theta, 0, sp.oo))))
        kinds = [
            (f"T_0_0_{power}", "F", r"\overline F(g_1;", Call("F_Z", kappa), 1),
            (
                f"D_1_{power}",
                "f",
                r"f(\overline G;",
                Call("f_star", kappa) / sigma / sp.sqrt(theta),
                variance,
            ),
            (f"T_1_0_{power}", "G", r"\overline F(\overline G;", Call("F_star", kappa), variance),
        ]
        for internal, stem, tex, given, factor in kinds[: 4 - power]:
            symbol = Notation(f"{stem}_{power}", rf"{{{tex}\Pi{primes})}}")
            where.append(Equation(symbol, sp.Integral(given * weight, (theta, 0, sp.oo)) / c))
            known[internal] = factor * c * symbol
    known |= {"T_0_0_0": 1 - p, "y": x, "mu": mu, "gamma": gamma, "sigma": sigma}

    def about_mu(order: int) -> sp.Expr:
        """``E[(X − μ)^order | X > x_p]``: the recursion for a law without location."""
        found = nmvm.tail_moments(order, elliptical=True).expression
        shifted = known | {"mu": sp.S.Zero, "y": x - mu}
        terms = sp.Add.make_args(
            sp.expand(found.xreplace({s: 0 for s in found.free_symbols if s.name == "mu"}))
        )
        return sp.Add(
            *(t.xreplace({s: shifted[s.name] for s in t.free_symbols}) / (1 - p) for t in terms)
        )

    mean = Notation("TCE", r"\mathrm{TCE}_p")
    own = sp.symbols("mu_i gamma_i")
    covariance = Notation("covariance", r"{\textstyle\sum_j}\sigma_{ij}")
    b0, b1, b2 = (Notation(f"b_{k}", f"b_{{{k},i}}") for k in range(3))
    terms = {
        "covariance": covariance,
        "variance": sigma**2,
        "gamma": gamma,
        "own_gamma": own[1],
        "slope": b1,
    }
    fitted = {str(name): value.subs(terms) for name, value in nmvm.regression().equations}
    where += [
        Equation(b0, own[0] - b1 * mu),
        Equation(b1, fitted["slope"]),
        Equation(b2, fitted["drift"]),
    ]
    results = [
        (mean, mu + about_mu(1), "Theorem 1, 3.5"),
        (
            Notation("E[X_i | S > s_p]", r"\mathrm{E}(X_i \mid S>s_p)"),
            b0 + b1 * mean + b2 * known["T_0_0_1"] / (1 - p),
            "Theorem 2, 4.5",
        ),
        (Notation("TV", r"\mathrm{TV}_p"), about_mu(2) - (mean - mu) ** 2, "Theorem 3, 5.4"),
    ]
    return _numbered("Li and Yin (2022)", results, *where)


@cache
def gankhuu() -> Formula:
    """Solve for ϱ's derivatives in those of ``P(H > t)`` and ``E(H − t)₊``, where H = L − ϱ."""
    alpha = sp.Symbol("alpha")
    f, tail = Notation("f", "f_H(t)"), Notation("F", r"\bar F_H(t)")
    at, beyond = (
        Notation("at", r"\mathrm{E}[L_i \mid H=t]"),
        Notation("beyond", r"\mathrm{E}[L_i \mid H\ge t]"),
    )
    covariance = Notation("covariance", r"\mathrm{Cov}[L_i,L_j \mid H=t]")
    slope_i, slope_j = (Notation(f"dF_{k}", rf"\partial_{k}\bar F_H(t)") for k in "ij")
    first = Notation("dG_i", r"{\textstyle\int_t^\infty}\partial_i\bar F_H(z)\,dz")
    second = Notation("ddG", r"{\textstyle\int_t^\infty}\partial_i\partial_j\bar F_H(z)\,dz")
    gradient, hessian = sp.Dummy(), sp.Dummy()
    by_density = sp.solve(f * (at - gradient) - slope_i, gradient)[0]
    by_tail = sp.solve(tail * (beyond - gradient) - first, gradient)[0]
    curvature = sp.solve(
        f * (covariance + slope_i * slope_j / f**2) - hessian * tail - second, hessian
    )[0]
    # At t = VaR − ES, the stop-loss of H plus (1 − α)t is least, and is zero at all weights.
    of_es = {first: 0, second: slope_i * slope_j / f, tail: 1 - alpha}
    results = [
        (Notation("gradient", r"\partial_i\varrho"), sp.expand(by_density), "3.2"),
        (Notation("gradient by the tail", r"\partial_i\varrho{}"), sp.expand(by_tail), "3.3"),
        (Notation("hessian", r"\partial_i\partial_j\varrho"), sp.expand(curvature), "3.14"),
        (Notation("VaR gradient", r"\partial_i q_\alpha"), by_density.subs(slope_i, 0), ""),
        (Notation("ES gradient", r"\partial_i\mathrm{ES}_\alpha"), by_tail.subs(of_es), "3.22"),
        (
            Notation("ES hessian", r"\partial_i\partial_j\mathrm{ES}_\alpha"),
            sp.expand(curvature.subs(of_es)),
            "3.23",
        ),
    ]
    return _numbered("Gankhuu", results)


@cache
def bentahar() -> Formula:
    """Each measure is the set of capital vectors η with ``ξ·η ≥`` its bound, for every normal ξ."""
    event, alpha, q, t = sp.symbols("A alpha q t")
    closed, every, of_losses = sp.symbols("Q B G")
    mean = Call("I", event) / Call("P", event)

    def bound(name: str, text: str = "") -> Notation:
        return Notation(text or name, rf"\mathrm{{{name}}}_\alpha(\xi)")

    shortfall = q + sp.Integral(Call("F_xi", t), (t, q, sp.oo)) / alpha
    results = [
        (bound("WCE"), Supremum(mean, event, every), "Example 2.1"),
        (bound("GWCE"), Supremum(mean, event, of_losses), "2.2"),
        (bound("TCE"), Supremum(mean, event, closed), "2.4"),
        (bound("GWCE", "GWCE and TCE, with a density"), shortfall, "Theorem 3.2"),
    ]
    return _numbered("Bentahar (2006)", results)


PAPERS: dict[str, Callable[[], Formula]] = {
    "da-fonseca-wong": da_fonseca_wong,
    "li-yin": li_yin,
    "gankhuu": gankhuu,
    "bentahar": bentahar,
}
