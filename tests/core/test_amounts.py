"""Laws of one line, mixtures, splices, and layers as losses."""

import pickle

import numpy as np
import pytest
from scipy import integrate, stats

import tailforge as tf
from cases import close, within_sampling_error

LEVELS = np.array([0.05, 0.5, 0.99])
SIZE = tf.Univariate(stats.lognorm(1.1, scale=3))[0]


@pytest.mark.parametrize(
    "law",
    [
        stats.lognorm(0.25, scale=300),
        stats.t(3, -2, 5),
        stats.beta(0.5, 0.7, 2, 3),
        stats.loggamma(0.4),
        stats.triang(0.3),
        stats.rv_histogram(([1.0, 3, 2], [0.0, 1, 4, 5]), density=True)(),
    ],
    ids=lambda law: law.dist.name,
)
def test_one_line_is_scipys_law(law):
    loss, y = tf.Univariate(law)[0], law.ppf(LEVELS)
    assert loss.value_at_risk(LEVELS) == close(y, 1e-7)
    assert loss.sf(y) == close(1 - LEVELS, 1e-7)
    assert loss.expected_shortfall(0.9) == close(integrate.quad(law.isf, 0, 0.1)[0] / 0.1, 1e-7)
    assert loss.variance() == close(law.var(), 1e-8)


def test_a_law_of_the_new_kind_and_a_number():
    loss = tf.independent(stats.Normal(mu=1, sigma=2), 5).total()
    for each in loss, pickle.loads(pickle.dumps(loss)):
        assert each.value_at_risk(0.99) == close(stats.norm(6, 2).ppf(0.99))
    scaled = pickle.loads(pickle.dumps(tf.Univariate(3 * stats.Normal(mu=1, sigma=0.5))))
    assert scaled[0].mean() == close(3)


def test_truncation():
    loss = tf.Univariate(stats.norm(), low=-1, high=2)[0]
    assert loss.value_at_risk(LEVELS) == close(stats.truncnorm(-1, 2).ppf(LEVELS), 1e-8, 1e-9)
    counts = tf.Univariate(stats.poisson(2), low=1)
    assert tf.Compound(counts, stats.expon())[0].mean() == close(2 / -np.expm1(-2))


def test_a_mixture_and_a_splice():
    body, tail, y = stats.lognorm(0.7), stats.genpareto(0.5, 10, 7), np.array([0.5, 9, 30])
    mixed = tf.mix([body, tail, 0], [0.6, 0.3, 0.1])[0]
    assert mixed.sf(y) == close(0.6 * body.sf(y) + 0.3 * tail.sf(y))
    assert mixed.cdf(0) == close(0.1)
    spliced = tf.splice([body, tail], [10], [0.95, 0.05])[0]
    below = np.minimum(body.cdf(y) / body.cdf(10), 1)
    assert spliced.cdf(y) == close(0.95 * below + 0.05 * tail.cdf(y))


def test_a_mixture_matches_lines_by_name():
    first, second = (tf.Scenarios([[1, 10]], names=list(names)) for names in ("ab", "ba"))
    assert tf.mix([first, second], [0.75, 0.25]).mean() == close([3.25, 7.75])


LAWS = {
    "truncated": lambda: tf.Univariate(stats.gamma(2), "a", low=1, high=5),
    "spliced": lambda: tf.splice([stats.expon(), stats.pareto(5)], [2], [0.9, 0.1]),
    "mixed counts and claims": lambda: tf.Compound(
        tf.mix([0, stats.poisson(4)], [0.6, 0.4]),
        tf.mix([SIZE.layer(1, 50), 0.5 * SIZE], [0.9, 0.1]),
    ),
    "tables": lambda: tf.Compound(
        tf.Scenarios([1, 4], [0.3, 0.7]), stats.rv_discrete(values=([1, 5], [0.5, 0.5]))
    ),
    "net claims": lambda: tf.Compound(5, SIZE - 0.8 * SIZE.layer(4, 6)),
    "a book of books": lambda: tf.Compound(stats.geom(0.4), tf.Compound(stats.poisson(2), SIZE)),
}


@pytest.mark.parametrize("make", LAWS.values(), ids=LAWS)
def test_each_is_saved_pickled_and_sampled(make, tmp_path):
    law = make()
    tf.save(law, tmp_path / "law.toml")
    tail = law[0].tail(level=0.9)
    for copy in tf.load(tmp_path / "law.toml"), pickle.loads(pickle.dumps(law)):
        assert copy == law
        assert copy[0].expected_shortfall(0.9) == close(tail.mean())
    draws = law.sample(100_000, rng=0)[:, 0]
    assert within_sampling_error(draws, law[0].mean())
    assert within_sampling_error(
        tail.threshold + np.maximum(draws - tail.threshold, 0) / 0.1, tail.mean()
    )


def test_a_sum_of_layers_is_a_loss():
    gross, exact = tf.Wishart(5, [[1.0]])[0], stats.chi2(5)
    net = gross - 0.8 * gross.layer(8, 4)

    def mean(function, start=0.0):
        def integrand(x):
            return function(x - 0.8 * np.clip(x - 8, 0, 4), x) * exact.pdf(x)

        return integrate.quad(integrand, start, 200, points=[8, 12], epsabs=0, epsrel=1e-12)[0]

    start = exact.ppf(0.8)
    tail = net.tail(level=0.8)
    assert tail.threshold == close(start)
    assert tail.mean() == close(mean(lambda y, _: y, start) / 0.2)
    assert tail.variance() == close(mean(lambda y, _: (y - tail.mean()) ** 2, start) / 0.2)
    assert tail.expect(gross) == close(mean(lambda _, x: x, start) / 0.2)
    assert net.risk(tf.DualPower(2)) == close(mean(lambda y, x: 2 * y * exact.cdf(x)), 1e-8)


def test_layers_that_do_not_rise_with_their_loss():
    gross = tf.Univariate(stats.uniform(0, 10))[0]
    tent = gross.layer(0, 5) - gross.layer(5, 5)  # which is uniform on [0, 5]
    assert tent.value_at_risk(0.9) == close(4.5)
    assert tent.expected_shortfall(0.9) == close(4.75)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: tf.Univariate(stats.expon(), high=-1), "no probability"),
        (lambda: tf.Univariate(stats.expon(), low=3, high=2), "low must not be above"),
        (lambda: tf.Univariate(tf.example("danish")), "one line"),
        (lambda: tf.mix([1, 2], [0.5, 0.6]), "probabilities"),
        (lambda: tf.mix([1, tf.example("danish")], [0.5, 0.5]), "same lines"),
        (lambda: tf.splice([stats.expon()] * 2, [1, 2], [0.5, 0.5]), "one fewer"),
        (lambda: tf.splice([stats.expon(), stats.uniform()], [2], [0.5, 0.5]), "piece 2"),
        (lambda: (x := tf.example("danish"))[0].layer(1) + x[1].layer(1), "its own loss"),
    ],
)
def test_bad_arguments(make, message):
    with pytest.raises(tf.InputError, match=message):
        make()


@pytest.mark.parametrize("level", [0.1, 0.8])
def test_a_layer_keeps_its_law_as_a_part_wherever_it_attaches(level):
    gross = tf.example("danish").total()
    attachment = gross.ppf(level)
    layer, mean = (
        gross.layer(attachment, 5),
        -np.diff(gross.stop_loss([attachment, attachment + 5])),
    )
    alone, book = tf.Univariate(layer)[0], tf.Compound(stats.poisson(3), layer)[0]
    assert alone.cdf(0) == close(level, 1e-9)
    assert alone.sf(4.99) == close(gross.sf(attachment + 4.99), 1e-9)
    assert book.mean() == close(3 * mean[0], 1e-9)


@pytest.mark.parametrize("rate, sizes, rtol", [(2, 8, 1e-4), (6, 300, 1e-6), (15, 2000, 1e-6)])
@pytest.mark.filterwarnings("ignore::tailforge.AccuracyWarning")
def test_a_book_of_listed_claims_is_tabulated_within_its_bound(rate, sizes, rtol):
    claims = tf.Scenarios(stats.lognorm.rvs(1.2, size=sizes, random_state=1))
    parts = tf.Compound(stats.poisson(rate), claims), tf.Univariate(stats.gamma(3, scale=4), "g")
    tabulated = tf.coupled(*parts, copula=tf.GaussianCopula(np.eye(2))).total()
    found, error = tabulated.expected_shortfall(0.99, return_error=True)
    exact = tf.independent(*parts).total().expected_shortfall(0.99)
    assert abs(found - exact) <= error
    assert found == close(exact, rtol)


@pytest.mark.parametrize(
    "claims", [stats.lognorm(1.5), stats.invgamma(3.3), tf.Scenarios([1, 2.5, 7.31])]
)
@pytest.mark.filterwarnings("ignore::tailforge.AccuracyWarning")
def test_the_far_tail_of_a_truncated_book_is_within_its_bound(claims):
    book = tf.Compound(stats.poisson(4), claims)[0]
    y = 1.001 * book.isf(np.array([1e-2, 1e-5, 1e-8]), rtol=1e-3)
    found, error = tf.Univariate(book, low=3.1)[0].sf(y, return_error=True)
    exact, slack = np.divide(book.sf(y, return_error=True), book.sf(3.1))
    assert (np.abs(found - exact) <= error + slack).all()
    assert found == close(exact, 1e-6)


@pytest.mark.parametrize(
    ("claims", "most"), [(stats.lomax(1.6), 1e-7), (stats.burr12(2, 0.8), 1e-2)]
)
@pytest.mark.filterwarnings("ignore::tailforge.AccuracyWarning")
def test_a_heavy_total_as_a_claim_keeps_its_premium(claims, most):
    """Lomax claims have a contour, which reaches far. Burr claims have the grid alone."""
    total = tf.Compound(stats.poisson(5), claims).total()
    value, error = tf.Compound(1, total).largest().stop_loss(60, return_error=True)
    assert abs(value - total.stop_loss(60)) <= error < most


def test_scipys_defining_methods_agree_with_its_public_ones():
    from scipy.stats._distr_params import distcont

    from tailforge._base.distributions import functions

    slow = {"kstwo", "levy_stable", "studentized_range"}  # whose densities are integrals
    for name, shapes in (each for each in distcont if each[0] not in slow):
        law = getattr(stats, name)(*shapes, scale=2.5)
        own, levels = functions("law", law), np.array([0.01, 0.5, 0.9])
        x = law.ppf(levels)
        assert own.support == law.support(), name
        assert own.ppf(levels) == close(x, 1e-13), name
        for points in x, x[:1], np.array([x, x]), np.append(x, law.support()[0] - 1):
            with np.errstate(all="ignore"):
                np.testing.assert_allclose(own.pdf(points), law.pdf(points), 1e-13, err_msg=name)


@pytest.mark.filterwarnings("ignore::tailforge.AccuracyWarning")
@pytest.mark.parametrize("retentions", [[2], [2, 4]], ids=["two dimensions", "simulated"])
def test_what_is_net_of_reinstatements_serves_as_a_part(retentions):
    covers = [tf.ExcessOfLoss(2, each, reinstatements=[1]) for each in retentions]
    net = tf.Compound(stats.poisson(20), stats.gamma(1.5)).reinsure(*covers)["net"]
    own, doubt = net.expected_shortfall(0.99, return_error=True)
    total = tf.independent(tf.Compound(1, net), stats.uniform(0, 1e-6)).total()
    value, error = total.expected_shortfall(0.99, return_error=True)
    assert abs(value - own) <= error + doubt + 1e-6 < 1e-2 * own


@pytest.mark.parametrize("is_total", [True, False])
def test_lines_under_a_copula_contribute_to_an_independent_sum(is_total):
    lines = stats.expon(), stats.expon()
    pair = tf.coupled(*lines, copula=tf.GaussianCopula([[1, 1e-13], [1e-13, 1]]))
    total = tf.independent(pair.total() if is_total else pair, stats.gamma(3)).total()
    y = stats.gamma(5).isf(0.01)
    shares = np.array([2, 3] if is_total else [1, 1, 3])
    expected = shares * stats.gamma(6).sf(y) / 0.01
    assert total.tail(level=0.99).contributions() == pytest.approx(expected, rel=1e-5)
