"""The reference values for generalized hyperbolic laws and elliptical mixtures."""

import numpy as np
import pytest

import tailforge as tf
from cases import close, each_case, each_portfolio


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
