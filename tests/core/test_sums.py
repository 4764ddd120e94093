"""Independent laws side by side, and sums over a horizon."""

import itertools
import math
import pickle

import numpy as np
import pytest
import sympy as sp
from scipy import integrate, special, stats

import tailforge as tf
from cases import DISPERSION, FAMILIES, GAMMA, MU, close, each_law, within_sampling_error

GH, t = tf.GeneralizedHyperbolic, sp.Symbol("t")
SUMMABLE = [name for name in FAMILIES if name not in ("points", "elliptical", "scenarios")]


@each_law(SUMMABLE)
def test_two_copies_side_by_side_are_the_law_over_two_periods(make):
    law = make()
    both, twice = tf.independent(law, law), law.over(2)
    first, second = (each.total().tail(level=0.98) for each in (both, twice))
    assert [first.threshold, first.mean(), first.variance()] == close(
        [second.threshold, second.mean(), second.variance()]
    )
    assert first.contributions().reshape(2, 3).sum(axis=0) == close(second.contributions())
    assert twice.covariance() == close(2 * law.covariance())


def test_cauchy_laws_add_their_scales():
    loss = GH.student_t(1, 0.5, 4.0).over(2.5)[0]
    assert loss.isf([0.3, 1e-3]) == close(stats.cauchy(1.25, 5).isf([0.3, 1e-3]))
    assert loss.expected_shortfall(0.99) == math.inf


@pytest.mark.parametrize("law", [GH(7.3, 1.0, 2.0, 0, 1.0, 0.4), GH.skew_t(9, 0, 1.0, 0.3)])
def test_two_halves_make_the_whole(law):
    halves = tf.independent(law.over(0.3), law.over(0.7)).total()
    for side in "upper", "lower":
        found, expected = (loss.tail(level=0.99, side=side) for loss in (halves, law[0]))
        assert [found.threshold, found.mean()] == close([expected.threshold, expected.mean()])
    assert within_sampling_error(law.over(1.5).sample(20_000, rng=0), 1.5 * law.mean())


@pytest.mark.parametrize(
    "law",
    [
        tf.Mixture(([0.5, 3.0], [0.8, 0.2]), 0, 1.0, 0.3),
        tf.Mixture(stats.lognorm(0.4), 0, 1.0, 0.3),
        tf.Mixture(([0.5, 3.0], [0.8, 0.2]), 0, 1.0, 0.0, tf.StudentT(6)),
        tf.from_cgf(-2 * sp.log(1 - t), [t]),
        tf.Compound(stats.poisson(1), stats.lognorm(0.5)),
    ],
)
def test_adding_a_normal_law_is_a_convolution(law):
    z, weights = np.polynomial.hermite_e.hermegauss(40)
    expected = weights @ law[0].sf(4 - 0.2 * z) / weights.sum()
    assert tf.independent(law, GH.normal(0, 0.04)).total().sf(4) == close(expected)


def test_scenarios_beside_a_continuous_law():
    rows, shock = (
        tf.Scenarios([[1, 0], [2.5, 3], [-1, 0.5]], [0.5, 0.2, 0.3]),
        stats.gamma(0.75, scale=2),
    )
    firm, totals = tf.independent(rows, tf.Wishart(1.5, 1)), rows.values.sum(axis=1)
    tail, masses = firm.total().tail(threshold=3), rows.probabilities * shock.sf(3 - totals)
    assert tail.probability == close(masses.sum())
    assert tail.contributions()[:2] == close(masses @ rows.values / masses.sum())


def test_a_loss_on_one_part_leaves_the_others_alone():
    stocks, book = GH.student_t(5, MU, DISPERSION), FAMILIES["points"]()
    firm = tf.independent(stocks, book, names=list("abcdef"))
    tail, own = firm["d"].tail(level=0.9), book[0].tail(level=0.9)
    assert tail.expect(firm) == close([*MU, *own.expect(book)])
    mixed = own.expect(book[1] ** 2) + 2 * MU[0] * own.expect(book[1]) + MU[0] ** 2 + 5 / 3
    assert tail.expect((firm["a"] + firm["e"]) ** 2) == close(mixed)
    whole = firm.total().tail(level=0.9)
    assert within_sampling_error(firm.sample(100_000, rng=0).sum(axis=1) > whole.threshold, 0.1)


def test_tables_are_summed_exactly():
    table = tf.Scenarios([0.1, 0.2, 0.7], [0.2, 0.3, 0.5])
    rows = np.array(list(itertools.product(range(3), repeat=4)))
    listed = tf.Scenarios(
        np.array([1, 2, 7])[rows].sum(axis=1) / 10, table.probabilities[rows].prod(axis=1)
    )
    for law in table.over(4), tf.independent(*[table] * 4):
        assert law.total().sf([0.5, 0.6, 1.7]) == close(listed[0].sf([0.5, 0.6, 1.7]))
        assert law.total().expected_shortfall(0.8) == close(listed[0].expected_shortfall(0.8))
    coins = tf.Scenarios([0, 1]).over(5000)[0]
    assert coins.sf(2600) == close(stats.binom.sf(2600, 5000, 0.5))


def test_a_lattice_beside_a_lattice():
    counts = tf.from_cgf(2 * (sp.exp(t) - 1), [t])
    loss = tf.independent(counts, tf.Compound(stats.poisson(3), tf.Scenarios([1.0]))).total()
    assert loss.sf([2, 9.5]) == close(stats.poisson.sf([2, 9], 5))
    assert counts.over(0.25)[0].sf(1) == close(stats.poisson.sf(1, 0.5))


def test_the_transform_of_a_sum():
    law = tf.independent(GH(1, 1, 2, MU, DISPERSION, GAMMA).over(2.5), tf.Wishart(3, 1))
    v = [0.1, -0.2, 0.05, 0.1]
    closed = tf.formula(law, (1, 0, 0, 1)).closed_form().subs(dict(zip(sp.symbols("v1:5"), v)))
    slope = (
        law.mgf_derivative(np.add(v, [1e-5, 0, 0, 0]), (0, 0, 0, 1))
        - law.mgf_derivative(np.add(v, [-1e-5, 0, 0, 0]), (0, 0, 0, 1))
    ) / 2e-5
    assert law.mgf_derivative(v, (1, 0, 0, 1)) == close(slope, 1e-7)
    assert float(closed) == close(slope / law.mgf(v), 1e-7)


@pytest.mark.parametrize(
    "law",
    [
        tf.Scenarios([1, 2]),
        tf.Compound(stats.binom(3, 0.5), stats.expon()),
        tf.from_cgf(sp.log((1 + sp.exp(t)) / 2), [t]),
        FAMILIES["points"](),
        tf.Wishart(2.2, DISPERSION),
    ],
)
def test_a_fraction_of_an_indivisible_law_is_refused(law):
    with pytest.raises(tf.InputError, match="horizon"):
        law.over(0.5)
    with pytest.raises(tf.InputError, match="positive"):
        law.over(0)


def test_saving_and_pickling(tmp_path):
    claims = tf.Scenarios([[1, 2], [3, 4]], names=["a", "b"])
    parts = (
        tf.Compound(stats.binom(4, 0.5), claims),
        GH.student_t(4, 0, 1.0).over(10),
        tf.from_cgf(t**2, [t]),
    )
    law = tf.independent(
        *parts, tf.Compound(stats.nbinom(n=2, p=0.5), stats.fisk(3), [1, math.inf])
    )
    tf.save(law, tmp_path / "firm.toml")
    assert tf.load(tmp_path / "firm.toml") == law == pickle.loads(pickle.dumps(law))
    assert law.names == ("a", "b", "x1 (2)", "x1 (3)", "above 1")


def test_a_student_t_over_two_days():
    density, y = stats.t(4), 9.0
    expected = sum(
        integrate.quad(lambda x: density.pdf(x) * density.sf(y - x), *ends, epsabs=0, epsrel=1e-12)[
            0
        ]
        for ends in ((-np.inf, 4), (4, np.inf))
    )
    assert GH.student_t(4, 0, 1.0).over(2)[0].sf(y) == close(expected)


@pytest.mark.parametrize(
    "counts",
    [tf.from_cgf(3 * (sp.exp(t) - 1), [t]), tf.Compound(stats.poisson(3), tf.Scenarios([1.0]))],
)
def test_a_lattice_beside_a_density_with_a_jump(counts):
    firm, k = tf.independent(counts, tf.Wishart(2, 1)), np.arange(60)
    masses = stats.poisson.pmf(k, 3) * stats.chi2.sf(7.5 + k, 2)
    tail = (firm[1] - firm[0]).tail(threshold=7.5)
    assert [tail.probability, tail.expect(firm[0])] == close(
        [masses.sum(), k @ masses / masses.sum()]
    )
    assert firm.total().sf(9) == close(stats.poisson.pmf(k, 3) @ stats.chi2.sf(9 - k, 2))


def test_narrow_modes_survive_a_long_horizon():
    loss, k = tf.Mixture(([1.0, 2.0], [0.5, 0.5]), 0, 1e-4, 1.0).over(200)[0], np.arange(201)
    expected = stats.binom.pmf(k, 200, 0.5) @ stats.norm.sf(310.3, 200 + k, 0.01 * (200 + k) ** 0.5)
    assert loss.sf(310.3) == close(expected)


@pytest.mark.parametrize("y", [1e-4, 1e-12])
def test_a_sum_keeps_its_digits_next_to_zero(y):
    total = tf.independent(tf.Wishart(0.6, 1), tf.Wishart(0.9, 1)).total()
    tail, p = total.tail(threshold=y, side="lower"), stats.chi2.cdf(y, 1.5)
    assert [tail.probability, tail.mean()] == close([p, 1.5 * stats.chi2.cdf(y, 3.5) / p], 1e-10)


@pytest.mark.parametrize("lam", [-9.3, 2.5, 14.0])
def test_a_fractional_horizon_follows_the_bessel_logarithm(lam):
    chi, psi, gamma, horizon = 6.0, 5.0, 0.4, 0.37
    loss = tf.GeneralizedHyperbolic(lam, chi, psi, 0.0, 1.0, gamma).over(horizon)[0]
    y, z = loss.isf(1e-3), 0.9 + 1j * np.arange(0, 120, 0.01)
    roots = np.sqrt(chi * (psi - 2 * gamma * np.append(0, z) - np.append(0, z) ** 2))
    bessel = special.kve(lam, roots)
    logs = np.log(abs(bessel)) + 1j * np.unwrap(np.angle(bessel)) - roots - lam * np.log(roots)
    heights = np.exp(horizon * (logs[1:] - logs[0]) - z * y) / z
    assert np.trapezoid(heights.real, dx=0.01) / np.pi == close(1e-3, 1e-9)
