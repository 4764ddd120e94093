"""The formulas, against the papers' closed forms and against direct differentiation."""

import math
from itertools import permutations

import mpmath as mp
import numpy as np
import pytest
import sympy as sp
from scipy import special

import tailforge as tf
from cases import close
from tailforge._numerics.kernels import store
from tailforge._numerics.kernels.lattice import lattice
from tailforge_kernels import gh_base

PATTERNS = [
    (1,),
    (2,),
    (1, 1),
    (3,),
    (2, 1),
    (1, 1, 1),
    (4,),
    (3, 1),
    (2, 2),
    (2, 1, 1),
    (1, 1, 1, 1),
]
each_pattern = pytest.mark.parametrize("powers", PATTERNS, ids=str)
RANDOM = np.random.default_rng(0)
S, N, THETA, *DIRECTIONS = (m + m.T + 2 * np.eye(2) for m in RANDOM.normal(0, 0.3, (7, 2, 2)))
BETA = 2.7


def numbered(stem, values):
    return (
        {stem: values[0]}
        if len(values) == 1
        else {f"{stem}_{k + 1}": v for k, v in enumerate(values)}
    )


def symmetric(stem, matrix):
    places = zip(*np.triu_indices(len(matrix)))
    return {stem: matrix[0, 0]} | {f"{stem}_{i + 1}_{j + 1}": matrix[i, j] for i, j in places}


def last(formula, values):
    return list(formula.evaluate(values).values())[-1]


@mp.workdps(30)
def ratio_of_derivative(mgf, powers):
    origin = [0] * len(powers)
    return complex(mp.diff(mgf, origin, powers) / mgf(*origin))


@each_pattern
def test_wishart_cumulants_are_the_sum_over_permutations(powers):
    directions = DIRECTIONS[: len(powers)]
    repeated = [a for a, power in zip(directions, powers) for _ in range(power)]
    q, expected = len(repeated), 0.0
    for first, *others in permutations(repeated):
        chain = first @ np.linalg.multi_dot([np.eye(2), np.eye(2), *(S @ a for a in others)])
        expected += 2 ** (q - 1) * (BETA / q * np.trace(S @ chain) + np.trace(N @ chain))
    values = {"beta": BETA, "S": S, "N": N} | numbered("A", directions)
    assert last(tf.formula("wishart", powers, "cumulants"), values) == close(expected, 1e-12)


@each_pattern
def test_wishart_kernels_equal_the_formula_and_the_differentiated_mgf(powers):
    z, directions = 0.02 + 0.03j, DIRECTIONS[: len(powers)]

    def mgf(*nus):
        argument = z * mp.matrix(THETA) + sum(
            (nu * mp.matrix(a) for nu, a in zip(nus, directions)), mp.zeros(2)
        )
        shrunk = mp.eye(2) - 2 * mp.matrix(S) * argument
        product = mp.matrix(N) * argument * shrunk**-1
        return mp.exp(product[0, 0] + product[1, 1]) * mp.det(shrunk) ** (-BETA / 2)

    r = np.linalg.inv(np.eye(2) - 2 * z * S @ THETA)
    scale, noncentrality = r @ S, r @ N @ r.T
    kernels, grid = store.of_order("wishart", 4), lattice(powers)
    series = grid.linear(np.array(directions, complex)[:, None])
    cumulants = kernels.cumulants(
        BETA, scale[None, None], noncentrality[None, None], series, grid.pairs
    )
    (found,) = grid.derivative(kernels.moments(cumulants, grid.pairs))
    values = {"beta": BETA, "S": scale, "N": noncentrality} | numbered("A", directions)
    assert found == pytest.approx(ratio_of_derivative(mgf, powers), rel=1e-12)
    assert found == pytest.approx(last(tf.formula("wishart", powers), values), rel=1e-12)


@each_pattern
def test_gh_kernels_equal_the_formula_and_the_differentiated_mgf(powers):
    lam, chi, psi = -1.3, 1.4, 2.5
    mu, gamma, v = np.array([0.2, -0.1]), np.array([0.3, 0.1]), np.array([0.1 + 0.4j, -0.2j])
    a = np.random.default_rng(1).normal(size=(len(powers), 2))

    def mgf(*nus):
        point = mp.matrix(v) + mp.matrix(a.T) * mp.matrix(nus)
        rest = psi - (2 * mp.matrix(gamma).T * point + point.T * mp.matrix(S) * point)[0]
        return (
            mp.exp((mp.matrix(mu).T * point)[0])
            * rest ** (-lam / 2)
            * mp.besselk(lam, mp.sqrt(chi * rest))
        )

    rho, grid = np.zeros((5, 1), complex), lattice(powers)
    gh_base.bessel_ratios(lam, chi, np.array([psi - 2 * v @ gamma - v @ S @ v]), 4, rho)
    d, slope, curvature = a @ mu + 0j, a @ (gamma + S @ v), a @ S @ a.T + 0j
    series = (
        grid.linear(d[:, None]),
        grid.linear(slope[:, None]),
        grid.quadratic(curvature[..., None]),
    )
    (found,) = grid.derivative(store.of_order("gh", 4).moments(*series, rho, grid.pairs))
    values = numbered("d", d) | numbered("L", slope) | symmetric("H", curvature)
    values |= {f"rho_{k}": rho[k, 0] for k in range(5)}
    assert found == pytest.approx(ratio_of_derivative(mgf, powers), rel=1e-12)
    assert found == pytest.approx(last(tf.formula("gh", powers), values), rel=1e-12)


@each_pattern
def test_nmvm_kernels_equal_the_formula(powers):
    random, grid = np.random.default_rng(2), lattice(powers)
    (d, b), root, table = (
        random.normal(size=(2, len(powers))),
        random.normal(size=(len(powers), 4)),
        random.random((3, 5)),
    )
    series = (
        grid.linear(d[:, None]),
        grid.linear(b[:, None]),
        grid.quadratic((root @ root.T)[..., None]),
    )
    (found,) = grid.derivative(
        store.of_order("nmvm", 4).moments(*series, table[..., None], grid.pairs)
    )
    values = numbered("d", d) | numbered("b", b) | symmetric("R", root @ root.T)
    values |= {f"J_{i}_{k}": value for (i, k), value in np.ndenumerate(table)}
    assert found == close(last(tf.formula("nmvm", powers), values), 1e-12)


def test_complex_bessel_k_agrees_with_scipy_where_contours_reach():
    random = np.random.default_rng(3)
    orders = np.append(10 ** random.uniform(-3, 2.5, 1500), [0, 0.5, 1, 2 + 1e-7, 180] * 100)
    points = 10 ** random.uniform(-6, 7, 2000) * np.exp(
        1j * random.uniform(-1, 1, 2000) * np.pi / 2
    )
    compared = 0
    for order, z in zip(orders, points):
        expected, above = special.kve([order, order + 1], z)
        if np.isfinite(above) and abs(above) < 1e280:
            logarithm, ratio = gh_base.bessel_k(order, z)
            assert np.exp(logarithm - order * np.log(z)) == pytest.approx(expected, rel=3e-12)
            assert ratio == pytest.approx(z * above / expected, rel=1e-12)
            compared += 1
    assert compared > 1700


def test_the_elliptical_recursion_gives_li_and_yins_theorems():
    """T_0_0_l is their c F̄ under the l-th size-biased law, and D_1_l and T_1_0_l carry σ_Z²."""
    first, second = (tf.formula("nmvm", k, "elliptical").expression for k in (1, 2))
    s = {symbol.name: symbol for symbol in second.free_symbols}
    mu, gamma, variance, y, p = s["mu"], s["gamma"], s["sigma"] ** 2, s["y"], s["T_0_0_0"]
    excess = (gamma * s["T_0_0_1"] + variance * s["D_1_1"]) / p
    assert sp.simplify(first / p - (mu + excess)) == 0  # Theorem 1
    theorem_3 = variance * ((y - mu) * s["D_1_1"] + gamma * s["D_1_2"] + s["T_1_0_1"]) / p
    theorem_3 += gamma**2 * s["T_0_0_2"] / p - excess**2
    assert sp.simplify(second / p - (first / p) ** 2 - theorem_3) == 0

    # Theorem 2: a line's tail mean is linear in the probability and in the excess of the total.
    d, b, mass, moment = sp.symbols("d b J_0_0 J_0_1")
    assert tf.formula("nmvm", 1).expression == d * mass + b * moment


def test_the_normal_recursion_gives_normal_moments():
    """With W = 1 and no threshold, the boundary terms vanish."""
    formula = tf.formula("nmvm", 4, "recursion")
    base = {f"T_0_{k}": 1.0 for k in range(5)} | {f"D_{k}": 0.0 for k in range(5)}
    found = last(formula, base | {"mu": 0.5, "gamma": 0.25, "sigma": 2.0, "y": 0.0})
    assert found == close(0.75**4 + 6 * 0.75**2 * 4 + 3 * 16, 1e-14)


def test_two_date_cumulants_equal_the_covariance_across_dates():
    process = tf.example("table-1").process
    flow, now = np.diag(np.exp(0.5 * process.m.diagonal())), process.at(1.0)
    start = np.diag(np.exp(process.m.diagonal()))
    noncentrality = start @ process.x0 @ start
    scale = (now.mean() - noncentrality) / process.beta
    values = {"beta": 4.0, "A_1": np.diag([1.0, 0]), "A_2": np.diag([0, 1.0])}
    for stem, early in ("S", scale), ("N", noncentrality):
        values |= {
            f"{stem}_0_0": early,
            f"{stem}_1_0": flow @ early,
            f"{stem}_0_1": early @ flow,
            f"{stem}_1_1": early,
        }
    found = last(tf.formula("wishart", (1, 1), "cumulants", dates=(0, 1)), values)
    assert found == close(math.exp(-0.02) * now.covariance()[0, 1])  # by mean reversion alone


def test_a_formula_prints_in_each_form():
    formula = tf.formula("wishart", 2, "cumulants")
    assert r"\operatorname{tr}" in formula.latex()
    assert formula._repr_latex_().startswith("$$\\begin{aligned}")
    assert "kappa_2 = " in formula.text()
    assert "(I - 2*z*varsigma*theta)" in formula.text()
    assert formula.expression.has(sp.Trace)
    assert r"K_{\lambda+k}" in tf.formula("gh", 2).latex()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("wishrat", 2), "did you mean 'wishart'"),
        (("gh", 0), "order"),
        (("gh", 13), "at most 12"),
        (("gh", 2, "x"), "kind"),
        (("wishart", (1,) * 8), "too many"),
    ],
)
def test_bad_requests_for_formulas(arguments, message):
    with pytest.raises(tf.InputError, match=message):
        tf.formula(*arguments)
