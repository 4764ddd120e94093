"""Derivatives in the parameters, and the intervals that they give."""

import numpy as np
import pandas as pd
import pytest
import sympy as sp
from scipy import stats

import tailforge as tf
from cases import DISPERSION, FAMILIES, GAMMA, MU, close, table_1

GH = tf.GeneralizedHyperbolic
LAWS = {name: FAMILIES[name] for name in ("gh", "skew t", "process")} | {
    "normal": lambda: GH.normal(MU, DISPERSION),
    "variance gamma": lambda: GH.variance_gamma(0.7, 1.4, MU, DISPERSION, GAMMA),
    "wishart": lambda: tf.Wishart(3.5, DISPERSION, DISPERSION @ DISPERSION),
}


def risks(loss, level):
    return np.array([loss.value_at_risk(level), loss.expected_shortfall(level)])


def slope(function, step=1e-4):
    return (function(step) - function(-step)) / 2 / step


@pytest.mark.parametrize("level", [0.2, 0.99])
@pytest.mark.parametrize("make", LAWS.values(), ids=LAWS)
def test_against_central_differences(make, level):
    law, weights, rng = make(), [1, -0.4, 0.7], np.random.default_rng(0)
    found = tf.parameter_sensitivities(law.total(weights), level)
    assert len(found.value_at_risk) >= 3
    for key, by_var in found.value_at_risk.items():
        value, change = (
            getattr(getattr(law, "process", law), key),
            rng.normal(size=np.shape(by_var)),
        )
        change = change if key == "m" else (change + change.T) / 2
        expected = slope(
            lambda x, k=key, v=value, c=change: risks(
                law.replace(**{k: v + x * c}).total(weights), level
            )
        )
        own = [np.sum(each * change) for each in (by_var, found.expected_shortfall[key])]
        assert own == close(expected, 1e-6, 1e-7), key


def test_a_loss_at_two_dates():
    def loss(beta):
        process = table_1().replace(beta=beta)
        return process.at(1.0).total() - process.at(2.0)[0]

    found = tf.parameter_sensitivities(loss(4.0), 0.95)
    expected = slope(lambda x: risks(loss(4 + x), 0.95))
    assert [found.value_at_risk["beta"], found.expected_shortfall["beta"]] == close(expected, 1e-6)


def test_a_books_counts_sizes_and_limit():
    def book(mu=5.0, scale=2.0, limit=6.0):
        return tf.Compound(stats.poisson(mu), stats.lomax(2.5, scale=scale), [0, limit])[0]

    found = tf.parameter_sensitivities(loss := book(), 0.99).expected_shortfall
    assert found["counts.mu"] == close(slope(lambda x: risks(book(5 + x), 0.99), 1e-3)[1], 1e-6)
    whole = 2 * found["claims.scale"] + 6 * found["layers"][1]  # since ES scales with both
    assert whole == close(loss.expected_shortfall(0.99), 1e-6)


T, A, B, C = sp.symbols("t a b c")
DERIVED = {
    "layers of a wide count": (
        {"counts.n": 3.0, "counts.p": 0.2, "claims.b": 2.2, "claims.scale": 2.0},
        lambda n, p, b, s: tf.Compound(
            stats.nbinom(n, p), stats.pareto(b, scale=s), [1, 5, np.inf]
        ),
    ),
    "a size with no formula": (
        {"counts.p": 0.3, "claims.a": 3.5, "claims.loc": 1.0},
        lambda p, a, loc: tf.Compound(stats.binom(20, p), stats.invgamma(a, loc)),
    ),
    "a cgf with an atom and a drift": (
        {"a": 2.0, "b": 3.0, "c": 1.5},
        lambda *x: tf.from_cgf(C * ((1 - B * T) ** -A - 1 - T), [T], dict(zip((A, B, C), x))),
    ),
    "a sum": (
        {"laws.0.psi": 0.9, "laws.1.claims.s": 0.8, "laws.2.law.scale": 2.0},
        lambda psi, s, scale: tf.independent(
            GH(-0.7, 1.2, psi, 0.1, 2, 0.3),
            tf.Compound(stats.poisson(5), stats.lognorm(s)),
            stats.norm(1, scale),
        ),
    ),
}


@pytest.mark.parametrize(("values", "make"), DERIVED.values(), ids=DERIVED)
def test_books_cgfs_and_sums_need_no_differences(values, make, monkeypatch):
    monkeypatch.setattr("tailforge._analysis.decisions.parameters.differenced", lambda *_: None)
    found, x = tf.parameter_sensitivities(make(*values.values()).total(), 0.99), [*values.values()]
    change = x * np.linspace(1, -0.7, len(x))
    own = [
        change @ [by[key] for key in values]
        for by in (found.value_at_risk, found.expected_shortfall)
    ]
    assert own == close(slope(lambda h: risks(make(*(x + h * change)).total(), 0.99), 2e-4), 1e-6)


def test_a_cgf_beside_a_singular_wishart_law():
    v, a, b = sp.symbols("v a b")
    alone = tf.Wishart(3, np.eye(2), np.ones((2, 2)))
    law = tf.independent(alone, tf.from_cgf(-a * sp.log(1 - b * v), [v], {a: 2, b: 3}))
    found = tf.parameter_sensitivities(law[2], 0.9).value_at_risk
    assert found["laws.1.b"] == close(stats.gamma(2).ppf(0.9), 1e-7)
    own, exact = (tf.parameter_sensitivities(x[0] + 2 * x[1], 0.9) for x in (law, alone))
    assert own.value_at_risk["laws.0.noncentrality"] == close(
        exact.value_at_risk["noncentrality"], abs=1e-6
    )


def test_what_has_no_derivative():
    assert tf.parameter_sensitivities(GH.student_t(0.8, 0, 1)[0], 0.9).expected_shortfall == {}
    found = tf.parameter_sensitivities(GH.student_t(1.5, 0, 1)[0], 0.9).expected_shortfall
    assert "psi" not in found
    assert found["gamma"] == [np.inf]
    with pytest.raises(tf.InputError, match="no continuous parameters"):
        tf.parameter_sensitivities(tf.Scenarios([1, 2])[0], 0.9)


def width(interval):
    return np.diff(interval.value_at_risk)[0]


def test_the_delta_interval_of_a_normal_var():
    x = np.random.default_rng(0).standard_normal(20_000)
    error = x.std() * np.sqrt((1 + stats.norm.ppf(0.99) ** 2 / 2) / len(x))
    found = tf.fit(x, "normal").interval(0.99, 0.9, method="delta")
    assert width(found) == close(2 * stats.norm.ppf(0.95) * error, 2e-3)


def test_the_delta_interval_of_exponential_claims():
    claims = np.random.default_rng(0).exponential(2, 20_000)
    found = tf.fit(claims, "compound", periods=1000, sizes="expon", counts="poisson", threshold=0)
    loss = found.law[0]
    slopes = tf.parameter_sensitivities(loss, 0.99).value_at_risk
    error = np.hypot(20 * slopes["counts.mu"], loss.value_at_risk(0.99)) / np.sqrt(len(claims))
    assert width(found.interval(0.99, method="delta")) == close(
        2 * stats.norm.ppf(0.95) * error, 1e-3
    )


def test_a_fit_without_a_likelihood_points_to_the_bootstrap():
    found = tf.fit(pd.Series(np.arange(1.0, 30)), "compound", periods=3, sizes="empirical")
    with pytest.raises(tf.InputError, match="bootstrap"):
        found.interval(0.99, method="delta")


def test_the_delta_interval_of_a_fit_at_a_limit_of_its_family():
    x = np.random.default_rng(0).standard_t(3, (1000, 1)) * np.random.default_rng(1).normal(
        size=(1000, 3)
    )
    found = tf.fit(x, "hyperbolic")
    assert found.law.chi < 1e-6
    delta, resampled = (
        found.interval(0.99, method="delta"),
        found.interval(0.99, resamples=59, rng=0),
    )
    assert width(delta) == close(width(resampled), 0.25)
