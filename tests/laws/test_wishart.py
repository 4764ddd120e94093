"""Wishart laws and processes, against chi-square laws, the composed MGF and simulation."""

import math
from fractions import Fraction

import mpmath as mp
import numpy as np
import pytest
from scipy import integrate, linalg, special, stats

import tailforge as tf
from cases import DISPERSION, GAMMA, M, close, table_1, within_sampling_error

SIGMA = DISPERSION / 3


@pytest.mark.parametrize("beta", [0.01, 0.5, 1.0, 3.0, 250.0])
def test_one_line_is_a_gamma_variable(beta):
    loss, exact = tf.Wishart(beta, 1.5)[0], stats.gamma(beta / 2, scale=3.0)
    y = exact.isf([0.9, 0.5, 0.01, 1e-30, 1e-290])
    assert loss.pdf(y) == close(exact.pdf(y))
    assert loss.cdf(y) == close(exact.cdf(y))
    assert loss.sf(y) == close(exact.sf(y))
    assert loss.isf(exact.sf(y)) == close(y)
    assert loss.tail(threshold=y).mean() == close(
        1.5 * beta * stats.gamma(beta / 2 + 1, scale=3.0).sf(y) / exact.sf(y)
    )


def test_probabilities_that_underflow_keep_their_logarithm():
    loss = tf.Wishart(2, 1.0)[0]  # exponential with mean 2
    assert loss.logsf([1e4, 1e9]) == close([-5e3, -5e8], 1e-12)
    assert loss.sf([1e4, 1e300]).tolist() == [0, 0]
    assert loss.tail(threshold=1e4).mean() == close(1e4 + 2, 1e-13)
    assert loss.cdf(1e-300) == close(5e-301)
    assert loss.logsf(1e-200) == close(-5e-201)


def test_outside_the_support():
    loss = tf.Wishart(3.5, DISPERSION).total()
    assert loss.sf([-math.inf, -1, 0, math.inf]).tolist() == [1, 1, 1, 0]
    assert loss.cdf([-1, 0]).tolist() == loss.pdf([-1, 0]).tolist() == [0, 0]
    assert (-loss).sf(0.0) == 0
    whole = loss.tail(threshold=-5)
    assert (whole.mean(), whole.variance()) == close([3.5 * 3.3, 7 * (DISPERSION**2).sum()])
    with pytest.raises(tf.InputError, match="empty"):
        loss.tail(threshold=0, side="lower").mean()
    with pytest.raises(tf.InputError, match="support"):
        loss.given(-1.0)


def test_the_density_at_zero():
    assert [tf.Wishart(beta, 2.0)[0].pdf(0.0) for beta in (1, 2, 3)] == close([math.inf, 0.25, 0])
    product = tf.Wishart(1, np.eye(2))[0, 1]  # of two standard normals
    assert product.pdf([0.0, 1e-9, 2.0]) == close([math.inf, *special.k0([1e-9, 2.0]) / math.pi])
    assert product.sf(0.0) == close(0.5)


def test_conditioning_on_a_point():
    """Given their sum, independent gamma variables are Dirichlet."""
    x = tf.Wishart(2.6, 0.7 * np.eye(3))
    for value in 0.4, 30.0:
        given = x.total().given(value)
        assert given.expect(x) == close([value / 3] * 3)
        assert given.expect(x[0] ** 2 * x.total()) == close(
            value**3 * stats.beta(1.3, 2.6).moment(2)
        )


def test_beta_zero_has_an_atom():
    """A Poisson number of exponential variables."""
    loss, counts = tf.Wishart(0, 1.0, 3.0)[0], np.arange(1, 60)
    assert loss.cdf(0.0) == close(math.exp(-1.5))
    assert loss.sf(2.0) == close(
        stats.poisson(1.5).pmf(counts) @ stats.gamma(counts, scale=2).sf(2.0)
    )
    assert loss.value_at_risk(0.2) == 0
    assert loss.expected_shortfall(0.2) == close(3.0 / 0.8)
    assert loss.tail(level=0.2).expect(loss**2) == close((9 + 12) / 0.8)


def test_small_eigenvalues_keep_their_digits():
    """Near zero, the distribution function depends on the product of all eigenvalues."""
    units = np.array([1e-4, 1.0, 1e4])
    loss = tf.Wishart(3, DISPERSION * np.outer(units, units)).total()
    y = 1e-22
    assert loss.cdf(y) == close((y / 2) ** 4.5 / np.linalg.det(DISPERSION) ** 1.5 / math.gamma(5.5))


def test_an_unreachable_tolerance_is_an_error():
    loss = table_1().at(1e-14).total()
    with pytest.raises(tf.AccuracyError, match="larger rtol"):
        loss.sf(1.06 + 3e-8, rtol=1e-10)
    assert 0 < loss.sf(1.06 + 3e-8, rtol=1e-5) < 0.5


def test_date_zero_is_certain():
    process = table_1()
    start, tail = process.at(0), process.at(1.0)[0].tail(threshold=1.0)
    assert start.total().value_at_risk(0.99) == start.total().expected_shortfall(0.5) == close(1.06)
    assert start.total().tail(level=0.9).contributions() == close([0.84, 0.22])
    assert tail.expect(start[0] * process.at(1.0)[0]) == close(0.84 * tail.mean())
    assert (process.at(1.0)[0] - start[0]).sf(0.16) == close(tail.probability)


def scale_at(m, variance, t):
    flow = linalg.expm(t * m)
    return flow, linalg.solve_continuous_lyapunov(m, flow @ variance @ flow.T - variance)


def test_products_across_dates_match_the_composed_mgf():
    """The corrected equation 15, inverted on a vertical line; ν is a complex step."""
    process, beta, (t0, t1), y = tf.WishartProcess(M, SIGMA, beta=9.0), 9.0, (0.6, 1.1), 2.0
    (e0, s0), (e1, s1) = scale_at(M, SIGMA @ SIGMA, t0), scale_at(M, SIGMA @ SIGMA, t1 - t0)

    def step(theta, flow, scale):
        shrunk = np.eye(3) - 2 * theta @ scale
        return flow.T @ np.linalg.solve(shrunk, theta) @ flow, -beta / 2 * np.log(
            np.linalg.eigvals(shrunk)
        ).sum()

    def mgf(z, early, late):
        a1, b1 = step(late * np.diag([0, 1.0, 0]), e1, s1)
        a0, b0 = step(z * np.eye(3) + early * np.diag([1.0, 0, 0]) + a1, e0, s0)
        return np.exp(np.trace(a0 @ process.x0) + b0 + b1)

    circle = 0.05 * np.exp(2j * np.pi * np.arange(6) / 6)  # Cauchy's formula for the derivatives

    def integrand(t):
        z = 0.5 + 1j * t
        mixed = np.mean([mgf(z, a, b) / (a * b) for a in circle for b in circle])
        return (np.exp(-z * y) * np.array([mgf(z, 0, 0), mixed]) / z).real

    probability, moment = integrate.quad_vec(integrand, 0, 80, epsrel=1e-10)[0]
    now, later = process.at(t0), process.at(t1)
    assert now.total().tail(threshold=y).expect(now[0] * later[1]) == close(
        moment / probability, 1e-8
    )


@pytest.mark.parametrize(
    "drift",
    [{"beta": 2.4}, {"omega": 2 * SIGMA @ SIGMA + 0.3 * np.outer(GAMMA, GAMMA) + 0.02 * np.eye(3)}],
    ids=["beta", "omega"],
)
def test_paths_agree_with_moments_across_three_dates(drift):
    process, dates = tf.WishartProcess(M, SIGMA, x0=DISPERSION, **drift), [0.3, 0.5, 0.9]
    paths = process.sample_paths(dates, 40_000, rng=1)
    a, b, c = map(process.at, dates)
    tail = (b[0] - 0.5 * c[1, 2]).tail(level=0.7)  # a loss on two dates, and a moment before both
    beyond = paths[:, 1, 0, 0] - 0.5 * paths[:, 2, 1, 2] > tail.threshold
    assert within_sampling_error(beyond, 0.3)
    assert within_sampling_error(
        (paths[:, 0, 0, 1] * paths[:, 2, 2, 2])[beyond], tail.expect(a[0, 1] * c[2])
    )
    assert within_sampling_error(paths[:, 2], c.mean())
    assert tail.contributions().sum() == close(tail.mean())


def test_a_general_omega_reaches_the_stationary_law_and_far_tails():
    """With a diagonal σ and m, each line is a square-root process of its own β."""
    process = tf.WishartProcess(
        np.diag([-1.0, -0.2]), np.diag([0.5, 0.3]), omega=[[0.9, 0.1], [0.1, 0.6]]
    )
    line, exact = process.at(math.inf)[1], stats.gamma(0.6 / 0.09 / 2, scale=2 * 0.09 / 0.4)
    assert line.sf([1.0, 200.0]) == close(exact.sf([1.0, 200.0]))
    assert line.cdf(1e-9) == close(exact.cdf(1e-9))
    assert line.tail(threshold=1e-3, side="lower").mean() == close(
        exact.expect(lambda x: x, ub=1e-3, epsabs=0) / exact.cdf(1e-3)
    )


def test_omega_proportional_to_sigma_squared_is_the_same_as_beta():
    by_omega, by_beta = (
        tf.WishartProcess(M, SIGMA, **d).at(1.0).total()
        for d in ({"omega": 2 * SIGMA @ SIGMA}, {"beta": 2})
    )
    assert by_omega.expected_shortfall(0.99) == close(by_beta.expected_shortfall(0.99), 1e-13)


def test_an_unstable_or_zero_m_works_at_finite_dates():
    flat = tf.WishartProcess(0.0, 0.5, beta=3, x0=2.0).at(4.0)[0]
    assert flat.sf(9.0) == close(stats.ncx2(3, 2.0).sf(9.0))
    growing = tf.WishartProcess(0.3, 0.5, beta=3, x0=2.0).at(4.0)[0]
    scale = 0.25 * math.expm1(2.4) / 0.6
    assert growing.sf(90.0) == close(stats.ncx2(3, 2 * math.exp(2.4) / scale).sf(90 / scale))


@pytest.mark.parametrize(
    ("beta", "rank"), [(2.3, 0), (2.3, 3), (2.0, 3), (1.0, 1), (4.0, 2), (40.5, 1)]
)
def test_samples_are_exact(beta, rank):
    root = np.linalg.cholesky(DISPERSION)[:, :rank]
    x = tf.Wishart(beta, DISPERSION, 2 * root @ root.T)
    samples, loss = x.sample(60_000, rng=2), x[0] - x[1, 2]
    levels = np.array([0.05, 0.5, 0.95])
    assert within_sampling_error(samples, x.mean())
    assert within_sampling_error(
        (samples[:, 0, 0] - samples[:, 1, 2])[:, None] <= loss.ppf(levels), levels
    )
    assert np.linalg.eigvalsh(samples).min() > -1e-10


def test_the_twelfth_moment_in_one_direction():
    x = tf.Wishart(3, np.eye(2))
    assert x[1].tail(level=0.9).expect(x[0] ** 12) == close(2**12 * mp.rf(1.5, 12))


def test_eight_different_directions():
    x = tf.Wishart(9, np.diag(np.arange(1.0, 10)))
    assert x[8].tail(level=0.9).expect(math.prod(x[k] for k in range(8))) == close(
        9**8 * math.factorial(8)
    )


ASYMMETRIC, INDEFINITE = [[1, 0.5], [0.4, 1]], [[1, 2], [2, 1]]


@pytest.mark.parametrize("gap", [1e-2, 1e-6, 1e-10])
def test_a_line_that_the_loss_nearly_determines_has_an_honest_error(gap):
    shared = math.sqrt(6) * (1 - gap)
    x = tf.Wishart(4, [[2, shared], [shared, 3]])
    exact = float(4 * (2 - Fraction(shared) ** 2 / 3))  # β times the Schur complement
    pinned = x[1].tail(threshold=1e-30, side="lower", rtol=1e-3)
    value, error = pinned.expect(x[0], return_error=True)
    assert abs(value - exact) <= error
    if gap < 1e-8:
        with pytest.raises(tf.AccuracyError):
            x[1].tail(threshold=1e-30, side="lower", rtol=1e-10).expect(x[0])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: tf.Wishart(3, ASYMMETRIC), "scale must be symmetric"),
        (lambda: tf.Wishart(3, INDEFINITE), "scale must be positive definite"),
        (lambda: tf.Wishart(3, [[1, 1], [1, 1]]), "scale must be positive definite"),
        (lambda: tf.Wishart(3, np.eye(2), INDEFINITE), "noncentrality must be positive semi"),
        (lambda: tf.Wishart(3, np.eye(2), np.eye(3)), "noncentrality must be a 2 × 2"),
        (lambda: tf.Wishart(3, [[1, math.nan], [0, 1]]), "scale must be finite"),
        (lambda: tf.Wishart(3, [1, 2]), "scale must be a square"),
        (lambda: tf.Wishart("3", 1), "beta must be real"),
        (lambda: tf.Wishart(1.5, np.eye(3)), "beta must be at least n − 1 = 2"),
        (lambda: tf.Wishart(-1, 1), "beta must be at least"),
        (lambda: tf.Wishart(1, np.eye(3), np.eye(3)), "rank at most beta"),
        (lambda: tf.Wishart(3, np.eye(2), names=["a", "a"]), "names must be distinct"),
        (lambda: tf.WishartProcess(-M, SIGMA, beta=4), "m must be stable"),
        (lambda: tf.WishartProcess(-M, SIGMA, beta=4, x0=SIGMA).at(math.inf), "m must be stable"),
        (lambda: tf.WishartProcess(M, SIGMA), "exactly one of beta and omega"),
        (lambda: tf.WishartProcess(M, SIGMA, omega=0.01 * np.eye(3)), "omega − .* semi-definite"),
        (lambda: table_1().at(-1), "date must not be negative"),
        (lambda: table_1().sample_paths([2, 1], 5), "increasing"),
        (lambda: table_1().at(1).linear(ASYMMETRIC), "theta must be symmetric"),
        (lambda: table_1().at(1)[0] + table_1().at(1)[0], "different models"),
        (lambda: table_1().at(1)[0].tail(level=0.9).expect(table_1().at(1)), "different models"),
    ],
)
def test_bad_input_names_the_argument_and_the_rule(make, message):
    with pytest.raises(ValueError, match=message):
        make()
