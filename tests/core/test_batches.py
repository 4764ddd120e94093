"""Arrays of thresholds, levels and portfolios give what one at a time gives."""

import numpy as np
import pytest
from scipy import stats

import tailforge as tf
from cases import close, each_law, five_stocks

QUESTIONS = {
    "variance": lambda tail, x: tail.variance(),
    "skewness": lambda tail, x: tail.skewness(),
    "kurtosis": lambda tail, x: tail.kurtosis(),
    "cross": lambda tail, x: tail.expect(x[0] ** 2 * x[1] ** 2 + 1),
    "lines": lambda tail, x: tail.expect(x),
    "contributions": lambda tail, x: tail.contributions(),
    "third contributions": lambda tail, x: tail.contributions(3),
    "covariance": lambda tail, x: tail.covariance(),
}


@each_law(["wishart", "gh", "scenarios"])
@pytest.mark.parametrize(("key", "side"), [("threshold", "upper"), ("level", "lower")])
def test_every_question_over_an_array(make, key, side):
    x = make()
    loss, levels = x.total([1.0, 0.5, 2.0]), np.linspace(0.4, 0.96, 150)
    points = np.random.default_rng(0).permutation(levels if key == "level" else loss.ppf(levels))
    batch = loss.tail(**{key: points.reshape(3, 50)}, side=side)
    for name, ask in QUESTIONS.items():
        found = ask(batch, x)
        for k in 0, 61, 149:
            single = ask(loss.tail(**{key: points[k]}, side=side), x)
            assert found[divmod(k, 50)] == close(single, abs=1e-9 * np.abs(single).max()), name


def test_tied_and_weighted_scenarios_over_many_levels():
    rng = np.random.default_rng(3)
    x = tf.Scenarios(rng.integers(0, 5, (40, 2)) / 10, rng.dirichlet(np.ones(40)))
    levels = np.linspace(0.05, 0.8, 31)
    batch, singles = x.total().tail(level=levels), [x.total().tail(level=p) for p in levels]
    assert batch.threshold == close([tail.threshold for tail in singles])
    for name in "mean", "variance", "contributions":
        expected = [getattr(tail, name)() for tail in singles]
        assert getattr(batch, name)() == close(expected, abs=1e-15)


@pytest.mark.parametrize("df", [0.8, 1.5, 5.0, np.inf])
def test_many_quantiles_of_the_limits(df):
    law = tf.GeneralizedHyperbolic.student_t(df, 0.3, 4.0)
    p = np.append(np.linspace(0.001, 0.999, 500), [1e-12, 1 - 1e-9])
    assert law[0].ppf(p) == close(stats.t(df, 0.3, 2.0).ppf(p), abs=1e-10)
    if df > 1:
        singles = [law[0].expected_shortfall(level) for level in p[::100]]
        assert law[0].expected_shortfall(p)[::100] == close(singles)


def test_many_densities_agree_with_scipy():
    law, y = five_stocks(), np.linspace(-60, 80, 400)
    assert law.total().pdf(y) == close(law.transform(np.ones(5)).to_scipy().pdf(y), 1e-10)


@pytest.mark.parametrize("df", [None, 1.5, np.inf])
def test_a_compiled_sweep_equals_a_loop(df):
    law = five_stocks()
    law = law if df is None else law.skew_t(2 * df, law.mu, law.dispersion, law.gamma)
    weights = np.random.default_rng(0).standard_normal((120, 5))
    weights[7] = 0
    found = tf.sweep(law, 0.99, weights=weights)
    for k in range(0, 120, 7):
        tail = law.total(weights[k]).tail(level=0.99)
        assert found.value_at_risk[k] == close(tail.threshold)
        assert found.expected_shortfall[k] == close(tail.mean())
        assert found.contributions[k] == close(tail.contributions(), abs=1e-10)
