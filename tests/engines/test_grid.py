"""The grid, forced, on sums whose laws are known: each result lies within its own bound."""

import math
import warnings

import numpy as np
import pytest
from scipy import integrate, stats

import tailforge as tf
from cases import close
from tailforge._numerics.budget import judge

SUMS = {
    "gamma claims": (lambda: tf.Compound(7, stats.gamma(0.8)), stats.gamma(5.6)),
    "gains too": (lambda: tf.Compound(4, stats.norm(-1, 2)), stats.norm(-4, 4)),
    "two heavy tails": (lambda: tf.Compound(3, stats.cauchy()), stats.cauchy(scale=3)),
    "kinks": (lambda: tf.Compound(2, stats.uniform()), stats.triang(0.5, scale=2)),
    "very many claims": (lambda: tf.Compound(10**5, stats.expon()), stats.gamma(10**5)),
    "a law of ours": (lambda: tf.Compound(2, tf.Wishart(3, [[1.0]])), stats.chi2(6)),
}


@pytest.mark.parametrize("name", SUMS)
def test_a_continuous_sum(name):
    make, exact = SUMS[name]
    loss, p = make()[0], np.array([0.97, 0.6, 0.3, 0.01, 1e-5])
    y = exact.isf(p)
    for method, points, expected in ("sf", y, p), ("isf", p, y), ("pdf", y, exact.pdf(y)):
        value, error = getattr(loss, method)(points, method="grid", return_error=True)
        assert value == close(expected, 1e-7)
        assert (np.abs(value - expected) <= error + 1e-10 * np.abs(expected)).all()


def test_a_lattice_is_exact():
    loss = tf.Compound(stats.poisson(3), stats.logser(0.6))[0]
    exact = stats.nbinom(-3 / math.log(0.4), 0.4)
    y, levels = np.arange(0, 60, 7), np.linspace(0.01, 0.9999, 50)
    assert loss.sf(y, method="grid") == close(exact.sf(y), 1e-11)
    assert list(loss.value_at_risk(levels, method="grid")) == list(exact.ppf(levels))


def test_both_engines_give_the_same_moments_and_contributions():
    law = tf.independent(
        tf.Compound(stats.nbinom(4, 0.1), stats.gamma(2)),
        tf.Compound(stats.poisson(9), stats.lognorm(0.7)),
    )
    grid, contour = (law.total([1, -2]).tail(level=0.99, method=m) for m in ("grid", "contour"))
    for name in "mean", "variance", "skewness", "contributions", "covariance":
        assert getattr(grid, name)() == close(getattr(contour, name)(), 1e-8)


def test_a_far_tail_falls_back_on_the_contour():
    n = np.arange(1, 3000)
    logs = stats.poisson.logpmf(n, 5) + stats.poisson.logcdf(n - 1, 600)
    loss = tf.Compound(stats.poisson(5), stats.expon())[0]
    assert loss.logsf(600, rtol=1e-10) == close(np.logaddexp.reduce(logs), 1e-10)


def test_few_irregular_claims_against_every_outcome():
    amounts = np.random.default_rng(0).lognormal(size=40)
    totals = tf.Scenarios((amounts + amounts[:, None] + amounts[:, None, None]).ravel())[0]
    loss = tf.Compound(3, tf.Scenarios(amounts))[0]
    for name in "value_at_risk", "expected_shortfall":
        value, error = getattr(loss, name)(0.99, method="grid", rtol=1e-4, return_error=True)
        assert abs(value - getattr(totals, name)(0.99)) <= error


def test_two_wide_books_of_claims_that_are_far_below_one_step():
    """A geometric number of exponential claims is exponential."""
    books = (
        tf.Compound(stats.geom(p), stats.expon(scale=x)) for p, x in ((1e-5, 1.0), (1e-3, 30.0))
    )
    tail, (a, b) = tf.independent(*books).total().tail(threshold=8e5, method="grid"), (1e5, 3e4)
    first, second = a * np.exp(-8e5 / a), b * np.exp(-8e5 / b)
    assert tail.probability == close((first - second) / (a - b), 1e-8)
    assert tail.mean() == close(8e5 + (a * first - b * second) / (first - second), 1e-8)
    assert tail.contributions().sum() == close(tail.mean(), 1e-8)


def test_a_quantile_on_a_listed_claim_is_that_claim():
    amounts = np.array([1, math.e, math.pi, 10 * math.sqrt(2)])
    listed = tf.Compound(stats.poisson(0.04), tf.Scenarios(amounts))
    loss = tf.independent(listed, tf.Compound(stats.poisson(0.01), stats.expon())).total()
    tail = loss.tail(level=0.995)
    assert tail.threshold == close(amounts[-1], 1e-14)
    assert tail.contributions().sum() == close(tail.mean(), 1e-7)


@pytest.mark.parametrize("mean", [250, 25_000])
def test_many_claims_of_two_sizes_have_ripples_that_the_bound_covers(mean):
    sizes = np.array([1234.56, 7891.23])
    n = np.arange(round(mean - 7 * mean**0.5), round(mean + 8 * mean**0.5))
    chances, totals = (
        np.outer(*[stats.poisson.pmf(n, mean)] * 2),
        sizes[0] * n + sizes[1] * n[:, None],
    )
    loss = tf.Compound(stats.poisson(2 * mean), tf.Scenarios(sizes))[0]
    y = mean * sizes.sum() + np.hypot(*sizes) * mean**0.5 * np.array([1.9, 2.1, 2.3])
    value, error = loss.sf(y, rtol=1e-2, return_error=True)
    assert (np.abs(value - [chances[totals > x].sum() for x in y]) <= error).all()


def test_a_tolerance_that_is_given_is_kept_or_refused():
    claims = tf.Scenarios(np.random.default_rng(0).lognormal(size=40))
    loss = tf.Compound(stats.poisson(3), claims)[0]
    value, error = loss.value_at_risk(0.99, return_error=True)
    assert 0 < error < 1e-5 * value
    with pytest.raises(tf.AccuracyError, match="pass a larger rtol"):
        loss.value_at_risk(0.99, rtol=1e-10)


def test_without_a_tolerance_a_large_error_warns_and_a_huge_one_is_refused():
    from tailforge._base.checks import tolerance

    with warnings.catch_warnings(action="error"):
        judge("VaR", 9e-6, tolerance(None))
        judge("VaR", 9e-3, tolerance(1e-2))
    with pytest.warns(tf.AccuracyWarning, match="3.0e-04"):
        judge("VaR", 3e-4, tolerance(None))
    with pytest.raises(tf.AccuracyError, match="larger rtol"):
        judge("VaR", 2e-2, tolerance(None))
    with pytest.raises(tf.AccuracyError):
        judge("VaR", 2e-10, tolerance(1e-10))


@pytest.mark.parametrize("weight", [1, -1])
@pytest.mark.parametrize("margin", [1e-4, 3e-3, 3e-2])
def test_a_quantile_just_past_the_atom_at_zero(weight, margin):
    """A geometric number of exponential claims is zero or exponential."""
    loss = tf.Compound(stats.nbinom(1, 0.8), stats.expon()).total([weight])
    level = 0.8 + margin if weight > 0 else 0.2 - margin
    value = loss.value_at_risk(level, method="grid")
    assert value == close(-weight * math.log1p(-margin / 0.2) / 0.8, 1e-6)


def gamma_density(y, counts, shape):
    n = np.arange(1, 60)[:, None]
    return (counts.pmf(n) * stats.gamma.pdf(y, n * shape)).sum(axis=0)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("counts", [stats.poisson(1), stats.nbinom(2, 0.7), stats.binom(5, 0.3)])
def test_a_density_beside_the_atom_at_zero(counts, sign):
    loss, y = sign * tf.Compound(counts, stats.gamma(30))[0], np.linspace(0.2, 150, 400)
    found, error = loss.pdf(sign * y, return_error=True)
    exact = gamma_density(y, counts, 30)
    assert found == close(exact, 1e-5)
    assert (np.abs(found - exact) <= error + 1e-12 * exact).all()


def test_a_density_beside_zero_in_several_books():
    books = (tf.Compound(stats.nbinom(n, 0.7), stats.gamma(30)) for n in (1, 2))
    y = np.array([0.5, 3.0, 6.0])
    exact = gamma_density(y, stats.nbinom(3, 0.7), 30)
    assert tf.independent(*books).total().pdf(y) == close(exact, 1e-9)


@pytest.mark.parametrize("claims", [stats.lognorm(0.03), stats.gamma(300)])
def test_the_density_of_a_lone_claim_keeps_its_bound_on_steep_panels(claims):
    y = claims.ppf(np.logspace(-12, -290, 300))
    found, error = tf.Compound(stats.poisson(2), claims)[0].pdf(y, return_error=True)
    exact = stats.poisson(2).pmf(1) * claims.pdf(y)
    assert (np.abs(found - exact) <= error + 1e-12 * exact).all()


def test_a_curve_survives_its_valleys():
    loss, y = tf.Compound(stats.poisson(2), stats.gamma(1000))[0], np.linspace(10, 6000, 300)
    with pytest.warns(tf.AccuracyWarning) as caught:
        found, error = loss.pdf(y, return_error=True)
    assert any("tiny" in str(each.message) for each in caught)
    exact = gamma_density(y, stats.poisson(2), 1000)
    assert (np.abs(found - exact) <= error + 1e-11 * exact + 1e-300).all()
    assert error.max() < 1e-5 * exact.max()
    with pytest.raises(tf.AccuracyError):
        loss.pdf(y, method="grid", rtol=1e-3)


def test_a_short_position_in_many_claims_keeps_its_bound():
    n, y = np.arange(7000, 11000), 9000 * 4 - 1500.0
    exact = (
        stats.poisson(9000).pmf(n) @ stats.gamma.cdf(y, 4 * n) / stats.poisson(9000).pmf(n).sum()
    )
    found, error = (-tf.Compound(stats.poisson(9000), stats.gamma(4))[0]).sf(-y, return_error=True)
    assert abs(found - exact) <= error + 1e-11 * exact


@pytest.mark.parametrize(
    "law",
    [
        tf.Defaults([0.01, 0.02, 0.03], [1e6 + 0.01, 2e6, 3.3e6], 0.3),
        tf.Compound(stats.poisson(2), stats.lognorm(1), [0, 1, 5]),
    ],
)
def test_a_product_that_is_zero_on_an_atom(law):
    given = law.total().given(0)
    for product in law[0] * law[1], law[0] ** 2:
        assert given.expect(product) == pytest.approx(0, abs=1e-12)


def test_an_obligor_given_that_no_other_defaults():
    law = tf.Defaults([0.01, 0.02, 0.03], [1, 2, 3], 0.3)
    factor, weights = np.polynomial.hermite_e.hermegauss(60)
    limits = stats.norm.ppf(law.probabilities)[:, None]
    first, second, third = stats.norm.cdf((limits - 0.3 * factor) / math.sqrt(1 - 0.3**2))
    weights = weights * (1 - first) * (1 - second)
    found = law.total([1, 1, 0]).given(0).expect(law[2] ** 2)
    assert found == close(9 * (weights @ third) / weights.sum(), 1e-7)


def test_a_lattice_is_not_read_on_a_clamp():
    loss = tf.Compound(stats.poisson(0.3), tf.Scenarios([31, 37, 49]))[0]
    assert loss.cdf(1) == close(math.exp(-0.3))
    assert loss.cdf(np.arange(31)) == close(math.exp(-0.3))


def test_a_far_premium_holds_nothing_that_only_rounding_clamps():
    def book():
        return tf.Compound(stats.poisson(0.3), stats.expon(scale=6), [2, 7])[0]

    integral, _ = integrate.quad(book().sf, 122.5, 160, points=np.arange(125, 160, 5), epsabs=0)
    assert book().stop_loss(122.5) == close(integral, 1e-7)


def test_whole_amounts_given_that_nothing_is_paid():
    loans = tf.Defaults([0.01, 0.02, 0.03], [1, 2, 3])
    book = tf.Compound(stats.poisson(0.5), tf.Scenarios([20, 7]))
    law = tf.independent(loans, book)
    assert law.total().given(0).contributions() == pytest.approx(np.zeros(4), abs=1e-12)
    assert tf.allocate(law, 0.3, "var") == pytest.approx(np.zeros(4), abs=1e-12)
