"""The reference values for generalized hyperbolic laws and elliptical mixtures."""

import mpmath as mp
import numpy as np
import pytest

import tailforge as tf
from cases import close, each_case, each_portfolio, reference


@each_case("gh")
def test_one_line(case):
    loss = tf.GeneralizedHyperbolic(**case["model"])[0]
    tail = loss.tail(threshold=case["threshold"])
    assert loss.pdf(case["threshold"]) == close(case["pdf"], 1e-10)
    assert tail.probability == close(case["probability"], 1e-10)
    for name in ("mean", "variance", "skewness", "kurtosis"):
        if name in case:
            assert getattr(tail, name)() == close(case[name], 1e-10)
    assert loss.isf(case["probability"]) == close(case["threshold"])


@each_case("gh")
def test_the_lower_tail_mirrors_the_upper(case):
    model = case["model"] | {"mu": -case["model"]["mu"], "gamma": -case["model"]["gamma"]}
    tail = tf.GeneralizedHyperbolic(**model)[0].tail(threshold=-case["threshold"], side="lower")
    assert tail.probability == close(case["probability"])
    assert tail.mean() == close(-case["mean"])
    if "skewness" in case:
        assert tail.skewness() == close(-case["skewness"])


@mp.workdps(25)
def test_the_corrected_reference_values_follow_from_closed_form_moments():
    """For a symmetric NIG, E[X^k; X > y] is half an absolute moment less a short integral."""
    (case,) = (case for case in reference("gh") if case["name"] == "almost Cauchy")
    alpha = mp.sqrt(case["model"]["psi"])

    def density(x):
        radius = mp.hypot(1, x)
        return alpha / mp.pi * mp.exp(alpha) * mp.besselk(1, alpha * radius) / radius

    def beyond(k):
        s = mp.mpf(k) / 2
        mixing = alpha**-s * mp.besselk(s - 0.5, alpha) / mp.besselk(0.5, alpha)
        half = mixing * 2**s * mp.gamma(s + 0.5) / mp.sqrt(mp.pi) / 2
        return half - mp.quad(lambda x: x**k * density(x), [0, 1, 5, case["threshold"]])

    raw = [beyond(k) for k in range(5)]
    raw = [moment / raw[0] for moment in raw]
    central = [
        sum(mp.binomial(k, j) * raw[j] * (-raw[1]) ** (k - j) for j in range(k + 1))
        for k in range(5)
    ]
    for name, order in ("skewness", 3), ("kurtosis", 4):
        exact = float(central[order] / central[2] ** (order / 2))
        assert reference("corrections")["gh"]["almost Cauchy"][name] == close(exact, 1e-14)
        assert case[name] != close(exact)


@each_portfolio
@pytest.mark.parametrize("method", ["auto", "fourier"])
def test_portfolios(case, method):
    weights = np.array(case["weights"])
    law = tf.GeneralizedHyperbolic(**case["model"])
    tail = law.total(weights).tail(level=case["level"], method=method)
    assert tail.threshold == close(case["value_at_risk"])
    assert tail.mean() == close(case["expected_shortfall"])
    assert tail.contributions() == close(weights * case["es_gradient"])
    assert tail.covariance() == close(np.outer(weights, weights) * case["tail_covariance"])
    point = law.total(weights).given(tail.threshold, method=method)
    assert point.expect(law) == close(case["var_gradient"])


@each_case("elliptical")
def test_elliptical_mixtures(case):
    model, generator = dict(case["model"]), dict(case["generator"])
    mixing = tf.GIG(model.pop("lam"), model.pop("chi"), model.pop("psi"))
    law = tf.Mixture(mixing, **model, generator=getattr(tf, generator.pop("type"))(**generator))
    tail = law[0].tail(threshold=case["threshold"])
    assert tail.probability == close(case["probability"])
    assert tail.mean() == close(case["mean"])
    assert tail.variance() == close(case["variance"])
