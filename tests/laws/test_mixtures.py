"""Generalized hyperbolic laws and mixtures, against scipy, each other and simulation."""

import math
from fractions import Fraction
from itertools import pairwise

import numpy as np
import pytest
from scipy import integrate, special, stats

import tailforge as tf
from cases import DISPERSION, GAMMA, MU, close, five_stocks, within_sampling_error

GH = tf.GeneralizedHyperbolic
ONE = ([1.0], [1.0])


def summary(law, weights, method, **where):
    tail = law.total(weights).tail(method=method, **where)
    lines = law[0] ** 2 * law[1] ** 2
    return [
        tail.probability,
        tail.mean(),
        tail.variance(),
        tail.kurtosis(),
        tail.expect(lines),
        *tail.contributions(),
    ]


def test_the_two_routes_agree():
    random, refused = np.random.default_rng(0), 0
    for trial in range(200):
        root, unit = 10 ** random.uniform(-0.5, 3), 10 ** random.uniform(-2, 2)
        lam, chi, psi = random.uniform(-4, 12), root * unit, root / unit
        lam, chi = (abs(lam) + 0.1, 0.0) if trial % 5 == 0 else (lam, chi)
        law = GH(
            lam, chi, psi, MU, DISPERSION * 10 ** random.uniform(-3, 3), GAMMA * random.normal(0, 3)
        )
        weights, side = random.normal(size=3), random.choice(["upper", "lower"])
        level = random.choice([0.02, 0.5, 0.95, 1 - 1e-4, 1 - 1e-9])
        where = {
            "threshold": law.total(weights).tail(level=level, side=side).threshold,
            "side": side,
        }
        try:
            by_fourier = summary(law, weights, "fourier", **where)
        except tf.AccuracyError:
            refused += 1
            continue
        assert by_fourier == close(summary(law, weights, "mixture", **where))
    assert refused <= 10


@pytest.mark.parametrize("method", ["mixture", "fourier"])
def test_the_normal_limit(method):
    loss, exact = GH.normal(MU, DISPERSION).total(), stats.norm(MU.sum(), DISPERSION.sum() ** 0.5)
    y = exact.isf([0.999, 0.3, 1e-200])
    assert loss.sf(y, method=method) == close(exact.sf(y))
    assert loss.pdf(y, method=method) == close(exact.pdf(y))
    assert loss.tail(threshold=y, method=method).mean() == close(
        exact.mean() + exact.var() * exact.pdf(y) / exact.sf(y)
    )
    assert loss.tail(threshold=-1e9, method=method).kurtosis() == close(3)


@pytest.mark.parametrize("df", [0.5, 1.0, 1.01, 2.0, 2.02, 4.0, 30.0])
@pytest.mark.parametrize("by_generator", [False, True])
def test_student_t_has_exactly_the_moments_below_its_degrees(df, by_generator):
    law = tf.Mixture(ONE, 0, 1, 0, tf.StudentT(df)) if by_generator else GH.student_t(df, 0, 1)
    loss, exact, y = law[0], stats.t(df), 2.5
    tail = loss.tail(threshold=y)
    assert (tail.probability, loss.pdf(y), loss.tail_index()) == close(
        [exact.sf(y), exact.pdf(y), df]
    )
    assert loss.sf(loss.isf(1e-100)) == close(1e-100)
    edge = (df + y * y) * exact.pdf(y) / exact.sf(y)
    assert tail.mean() == close(edge / (df - 1) if df > 1 else math.inf)
    assert tail.expect(loss**2) == close((df + y * edge) / (df - 2) if df > 2 else math.inf)
    assert loss.tail(threshold=-y, side="lower").mean() == close(-tail.mean())
    assert math.isinf(tail.variance()) == (df <= 2)
    if 2 < df <= 4:
        assert tail.kurtosis() == math.inf
    if df <= 2:
        with pytest.raises(tf.DivergenceError):
            tail.skewness()


def test_skew_t_has_a_heavy_side_and_a_light_side():
    law = GH.skew_t(1.6, [0, 0], np.eye(2), [0.5, 0.0])
    heavy, light = law[0].tail(level=0.99), law[0].tail(level=0.99, side="lower")
    assert (law[0].tail_index(), law[0].tail_index("lower"), law[1].tail_index()) == (
        0.8,
        math.inf,
        1.6,
    )
    assert heavy.mean() == heavy.variance() == law[0].mean() == math.inf
    assert heavy.contributions().tolist() == [math.inf, 0]
    by_fourier = law[0].tail(level=0.99, side="lower", method="fourier")
    assert light.kurtosis() == close(by_fourier.kurtosis())
    with pytest.raises(ValueError, match="method='mixture'"):
        law[0].tail(threshold=-1.0, method="fourier")
    # Far into the heavy side, the tail below still has a mean.
    below = law[0].tail(threshold=50.0, side="lower")
    first = integrate.quad(
        lambda y: y * law[0].pdf(y), -60, 50, points=[0], epsabs=0, epsrel=1e-12
    )[0]
    assert below.mean() == close(first / below.probability)


def test_a_moment_without_a_sign_is_an_error():
    law = GH.student_t(0.9, [0, 0], np.eye(2))
    with pytest.raises(tf.DivergenceError):
        law[0].tail(level=0.9).expect(law[1])
    with pytest.raises(tf.DivergenceError):
        law.mean()
    with pytest.raises(tf.DivergenceError):
        GH.student_t(1.5, [0, 0], np.eye(2)).total().tail(level=0.9).covariance()


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize(
    "law",
    [
        GH.student_t(3.5, 1, 2),
        GH.skew_t(9, 0, 1, 0.4),
        tf.Mixture(stats.pareto(3), 0, 1, 1, tf.Laplace()),
        tf.Mixture(tf.GIG(-0.5, 1, 0), 0, 1, -1, tf.StudentT(5)),
    ],
)
def test_tail_moments_tend_to_their_limits(law, order):
    tail = law[0].tail(threshold=law[0].isf(1e-60))
    assert tail.expect(law[0] ** order) / tail.threshold**order == close(
        law[0].tail_ratio_limit(order), 1e-6
    )


def test_the_claims_that_the_errata_refute():
    shares = tf.allocate(GH.student_t(5, 0, np.diag([1.0, 4.0])), 1 - 1e-9, "var", budget=1)
    assert shares == close([0.2, 0.8])
    covariance = GH.student_t(5, 0, np.eye(2)).total().tail(level=1 - 1e-15).covariance()
    assert covariance[0, 1] / covariance[0, 0] == close(-0.6, 1e-4)


def test_a_student_generator_is_a_multivariate_t():
    by_mixing, by_generator = (
        GH.student_t(7, MU, DISPERSION),
        tf.Mixture(ONE, MU, DISPERSION, 0, tf.StudentT(7)),
    )
    for where in {"level": 0.99}, {"threshold": -3.0}:
        assert summary(by_generator, [1, -1, 2], "auto", **where) == close(
            summary(by_mixing, [1, -1, 2], "auto", **where)
        )
    points = np.array([MU, GAMMA, 5 * GAMMA])
    for law in by_mixing, by_generator:
        assert law.logpdf(points) == close(
            stats.multivariate_t(MU, DISPERSION, df=7).logpdf(points)
        )


@pytest.mark.parametrize(
    "generator",
    [tf.Laplace(), tf.ExponentialPower(1), tf.Generator(lambda z: np.exp(-abs(z)))],
    ids=["built in", "power", "own"],
)
def test_a_laplace_generator_is_an_exponential_mixture(generator):
    mixture, exact = (
        tf.Mixture(ONE, MU, DISPERSION, 0, generator),
        GH.variance_gamma(1, 1, MU, DISPERSION),
    )
    assert summary(mixture, None, "auto", level=0.999) == close(
        summary(exact, None, "fourier", level=0.999)
    )


@pytest.mark.parametrize(
    ("frozen", "gig"),
    [
        (stats.gamma(0.6, scale=2), (0.6, 0, 1)),
        (stats.invgamma(5.5, scale=2), (-5.5, 4, 0)),
        (stats.invgauss(2, scale=0.5), (-0.5, 0.5, 0.5)),
    ],
)
def test_scipy_mixing_laws(frozen, gig):
    mixture, exact = tf.Mixture(frozen, MU, DISPERSION, GAMMA), GH(*gig, MU, DISPERSION, GAMMA)
    assert summary(mixture, None, "auto", level=1 - 1e-8) == close(
        summary(exact, None, "auto", level=1 - 1e-8)
    )
    assert mixture.total().tail_index() == exact.total().tail_index()
    assert mixture.logpdf(GAMMA) == close(exact.logpdf(GAMMA))


@pytest.mark.parametrize(
    "frozen",
    [stats.uniform(0.5, 2), stats.triang(0.3, 0, 4), stats.beta(2, 2.5)],
    ids=lambda f: f.dist.name,
)
def test_mixing_laws_with_bounds_and_kinks(frozen):
    def integrand(w):
        return frozen.pdf(w) * stats.norm.sf((3 - 0.4 * w) / w**0.5)

    expected = integrate.quad(integrand, *frozen.support(), points=[1.2], epsabs=0, epsrel=1e-13)[0]
    assert tf.Mixture(frozen, 0, 1, 0.4)[0].sf(3.0) == close(expected)


@pytest.mark.parametrize(
    ("generator", "shape"),
    [
        (tf.Logistic(), lambda z: np.exp(-z * z / 2) / (1 + np.exp(-z * z / 2)) ** 2),
        (tf.ExponentialPower(5), lambda z: np.exp(-(abs(z) ** 5) / 5)),
        (tf.ExponentialPower(0.5), lambda z: np.exp(-2 * abs(z) ** 0.5)),
        (tf.Generator(lambda z: (1 + z * z) ** -4.0), lambda z: (1 + z * z) ** -4.0),
    ],
    ids=["logistic", "power 5", "power 1/2", "own"],
)
@pytest.mark.parametrize("y", [-0.7, 2.2])
def test_generators_against_quadrature_of_their_density(generator, shape, y):
    def beyond(start, k):
        cuts = [start, max(start, 0), np.inf]
        return sum(
            integrate.quad(lambda z: z**k * shape(z), *cut, epsabs=0, epsrel=1e-12)[0]
            for cut in pairwise(cuts)
        )

    loss = tf.Mixture(ONE, 0, 1, 0, generator)[0]
    tail = loss.tail(threshold=y)
    assert tail.probability == close(beyond(y, 0) / beyond(0, 0) / 2)
    assert [tail.expect(loss**k) for k in (1, 4)] == close(
        [beyond(y, k) / beyond(y, 0) for k in (1, 4)]
    )


@pytest.mark.parametrize(
    "generator",
    [
        tf.Normal(),
        tf.StudentT(12),
        tf.Laplace(),
        tf.Logistic(),
        tf.ExponentialPower(1.3),
        tf.ExponentialPower(4),
    ],
    ids=repr,
)
def test_samples_agree_with_joint_tail_moments(generator):
    law = tf.Mixture(tf.GIG(-2, 3, 1.5), MU, DISPERSION, GAMMA, generator)
    samples, tail = law.sample(200_000, rng=3), law.total().tail(level=0.8)
    beyond = samples[samples.sum(axis=1) > tail.threshold]
    centred = beyond - tail.contributions()
    assert within_sampling_error(samples.sum(axis=1) > tail.threshold, 0.2)
    assert within_sampling_error(beyond, tail.contributions())
    assert within_sampling_error(centred[:, :, None] * centred[:, None], tail.covariance())
    assert within_sampling_error(
        beyond[:, 0] ** 2 * beyond[:, 1] ** 2, tail.expect(law[0] ** 2 * law[1] ** 2)
    )


def test_a_generator_without_a_joint_law_gives_only_what_is_determined():
    law = tf.Mixture(tf.GIG(1, 1, 1), 0, np.eye(5), 0.1, tf.Logistic())
    tail = law.total().tail(level=0.95)
    assert tail.contributions(order=3) == close([tail.central_moment(3) / 5] * 5)
    for undetermined in (
        tail.covariance,
        lambda: tail.expect(law[0] * law[1]),
        lambda: law.sample(3),
    ):
        with pytest.raises(tf.InputError, match="not determined by the one-dimensional generator"):
            undetermined()


@pytest.mark.parametrize("method", ["mixture", "fourier"])
def test_a_singular_dispersion(method):
    law = GH.variance_gamma(2.5, 2.0, [1, 2], np.ones((2, 2)), [0.7, 0.2])
    hedge, exact = law.total([1, -1]), stats.gamma(2.5, loc=-1, scale=0.5)
    tail = hedge.tail(level=0.99, method=method)
    assert (tail.threshold, hedge.pdf(1.0, method=method)) == close(
        [exact.ppf(0.99), exact.pdf(1.0)]
    )
    mixing = (tail.mean() + 1) / 0.5
    assert tail.mean() == close(exact.expect(lambda y: y, lb=tail.threshold, epsabs=0) / 0.01)
    assert tail.contributions() == close([1 + 0.7 * mixing, -2 - 0.2 * mixing])
    assert tail.covariance()[0, 0] == close(mixing + 0.49 * tail.variance() / 0.25)
    assert hedge.cdf([-1.5, -1.0, -0.999], method=method) == close(exact.cdf([-1.5, -1.0, -0.999]))
    with pytest.raises(tf.InputError, match="singular"):
        law.pdf([0, 0])


def test_a_perfect_hedge_is_a_constant():
    law = GH.nig(1, 1, [1, 3], np.ones((2, 2)), 0.3)
    tail = law.total([1, -1]).tail(level=0.99)
    assert (tail.threshold, tail.mean(), tail.variance()) == (-2, -2, 0)
    assert tail.contributions() == close([1.3, -3.3])
    assert law.total([1, -1]).sf([-2.5, -2.0]).tolist() == [1, 0]


def test_large_locations_and_tight_hedges_keep_their_digits():
    weights, mu = [0.1, 0.7], [1e9 + 0.1, 3e8]
    exact = sum(Fraction(w) * Fraction(m) for w, m in zip(weights, mu))
    y = float(exact) + 2
    assert GH.normal(mu, np.eye(2)).total(weights).sf(y) == close(
        stats.norm.sf(float(Fraction(y) - exact) / 0.5**0.5)
    )
    rho = 1 - 1e-12
    variance = float(2 * Fraction(0.3) ** 2 * (1 - Fraction(rho)))
    assert GH.normal(0, [[1, rho], [rho, 1]]).total([0.3, -0.3]).variance() == close(variance)


def test_moments_transforms_and_margins():
    law = five_stocks()
    root = math.sqrt(law.chi * law.psi)
    first, second = (
        (law.chi / law.psi) ** (k / 2) * special.kv(law.lam + k, root) / special.kv(law.lam, root)
        for k in (1, 2)
    )
    assert law.mean() == close(law.mu + first * law.gamma)
    assert law.covariance() == close(
        first * law.dispersion + (second - first**2) * np.outer(law.gamma, law.gamma)
    )
    moved = law.transform([[1, 1, 1, 1, 1], [1, 0, 0, 0, -2]], [0, 3])
    assert moved[1].value_at_risk(0.99) == close(
        (law[0] - 2 * law["Apple"] + 3).value_at_risk(0.99)
    )
    pair = law.marginal(["IBM", 0])
    assert pair.names == ("IBM", "Amazon")
    density = integrate.quad(lambda x: pair.pdf([1.5, x]), -np.inf, np.inf, epsabs=0, epsrel=1e-11)[
        0
    ]
    assert density == close(law["IBM"].pdf(1.5))


@pytest.mark.parametrize(
    "frozen",
    [
        stats.genhyperbolic(1.7, 2.0, -0.8, loc=0.3, scale=1.9),
        stats.norminvgauss(a=1.5, b=0.4, scale=0.02),
    ],
)
def test_conversions(frozen):
    law, y = GH.from_scipy(frozen), frozen.mean() + frozen.std() * np.array([-2, 0, 3])
    variants = (
        law.to_scipy(frozen.dist.name),
        GH.from_alpha_bar(**law.to_alpha_bar()),
        GH.from_alpha_beta_delta(**law.to_alpha_beta_delta()),
    )
    for variant in law, *variants:
        assert variant.pdf(y) == close(frozen.pdf(y), 1e-12)


def test_conversions_in_many_dimensions():
    law = GH.hyperbolic(1.2, 0.7, MU, DISPERSION, GAMMA)
    assert law.lam == 2
    assert np.linalg.det(law.to_alpha_beta_delta()["shape"]) == close(1)
    for twin in (
        GH.from_alpha_beta_delta(**law.to_alpha_beta_delta()),
        GH.from_alpha_bar(**law.to_alpha_bar()),
    ):
        assert twin.logpdf(GAMMA) == close(law.logpdf(GAMMA), 1e-12)
    for lam, alpha_bar in (1.5, 0.0), (-3.0, 0.0), (0.4, 2.0):
        assert GH.from_alpha_bar(lam, alpha_bar, 0, 1, 1).mean() == close([1.0])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: GH(-1, 0, 1, 0, 1), "chi = 0 needs lam > 0"),
        (lambda: GH(0, 1, 0, 0, 1), "psi = 0 needs lam < 0"),
        (lambda: GH(1, -1, 1, 0, 1), "chi must not be negative"),
        (lambda: GH(1, 1, math.inf, 0, 1), "both infinite"),
        (lambda: GH(1, 1, 1, 0, -1), "dispersion must be positive semi"),
        (lambda: GH(1, 1, 1, [0, 0], 1), "mu must be a vector of length 1"),
        (lambda: GH.from_alpha_beta_delta(1, 1, 2, 1, 0), "alpha must be at least"),
        (lambda: GH(1, 1, 1, 0, 1).to_scipy("norminvgauss"), "lam = −1/2"),
        (lambda: tf.Mixture(stats.norm(), 0, 1), "mixing must be a positive"),
        (lambda: tf.Mixture(([1, 2], [0.5, 0.4]), 0, 1), "sum to 1"),
        (lambda: tf.Mixture(3, 0, 1), "mixing must be"),
        (lambda: tf.Mixture(ONE, 0, 1, generator=tf.Normal), "generator must be"),
        (lambda: tf.Generator(lambda z: np.exp(-((z - 1) ** 2))), "symmetric"),
        (lambda: tf.Mixture(ONE, 0, 1)[0].sf(1, method="fourier"), "method='mixture'"),
    ],
)
def test_bad_input_names_the_rule(make, message):
    with pytest.raises(tf.InputError, match=message):
        make()


def test_quantiles_at_and_beside_an_unbounded_density():

    loss, shape = GH.variance_gamma(0.05, 1, 0, 1)[0], 0.05
    assert loss.ppf(0.5) == 0
    # Near zero the density is c |y|^(2 shape − 1).
    c = math.gamma(0.5 - shape) / (4**shape * math.gamma(shape) * math.sqrt(math.pi))
    assert loss.ppf(0.501) == close((0.001 * 2 * shape / c) ** (1 / (2 * shape)))
