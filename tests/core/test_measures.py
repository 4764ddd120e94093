"""Distortions, expectiles, entropic VaR, stop-loss premiums and layers."""

import math

import numpy as np
import pytest
import sympy as sp
from scipy import integrate, optimize, stats

import tailforge as tf
from cases import DISPERSION, FAMILIES, GAMMA, MU, close, each_law

GH, t = tf.GeneralizedHyperbolic, sp.Symbol("t")
MEASURES = [
    tf.Wang(0.4),
    tf.ProportionalHazard(0.7),
    tf.DualPower(3),
    tf.RangeVaR(0.8, 0.97),
    tf.Expectile(0.9),
    tf.EntropicVaR(0.9),
]
AS_SHORTFALL = tf.Distortion(lambda s: min(s / 0.05, 1))
WITH_ATOMS = {
    "tweedie": lambda: tf.Compound.tweedie(2, 3, 1.5),
    "counts": lambda: tf.from_cgf(3 * (sp.exp(t) - 1), [t]),
    "listed": lambda: tf.Compound(stats.poisson(1), tf.Scenarios([[1, 0], [1, 2]])),
    "beside": lambda: tf.independent(tf.Scenarios([1, 4]), tf.Scenarios([0, 3, 3.5])),
}


@pytest.mark.parametrize("name", ["wishart", "gh", "skew t", "scenarios", *WITH_ATOMS])
def test_expected_shortfall_is_a_distortion(name):
    loss = (FAMILIES | WITH_ATOMS)[name]().total()
    tail = loss.tail(level=0.95)
    for measure in AS_SHORTFALL, tf.RangeVaR(0.95, 1):
        assert loss.risk(measure) == close(tail.mean(), 1e-10)
    assert loss.contributions(AS_SHORTFALL) == close(tail.contributions(), 1e-8)


@pytest.mark.parametrize("measure", MEASURES, ids=repr)
@each_law(["wishart", "gh", "scenarios"])
def test_contributions_are_derivatives(make, measure):
    law, weights = make(), np.array([1.0, 0.7, -0.2])
    found = law.total(weights).contributions(measure)
    risks = [
        [law.total(weights * (1 + step * row)).risk(measure) for row in np.eye(3)]
        for step in (1e-5, -1e-5)
    ]
    assert found == close(np.subtract(*risks) / 2e-5, 1e-6, 1e-7)
    assert found.sum() == close(law.total(weights).risk(measure))


def test_closed_forms_of_the_normal_and_exponential_laws():
    normal, exponential = GH.normal(1, 4.0)[0], tf.Wishart(2, 1.5)[0]
    assert normal.risk(tf.Wang(-0.7)) == close(1 - 1.4, 1e-11)
    assert normal.risk(tf.DualPower(2)) == close(1 + 2 / math.sqrt(math.pi), 1e-11)
    assert normal.risk(tf.EntropicVaR(0.99)) == close(1 + 2 * math.sqrt(2 * math.log(100)), 1e-11)
    assert (exponential + 1).risk(tf.ProportionalHazard(0.25)) == close(13, 1e-11)
    assert normal.risk(tf.Distortion(lambda s: 1.0 * (s > 0.1))) == close(stats.norm(1, 2).isf(0.1))
    assert normal.risk(tf.Distortion(lambda s: s**2)) == close(1 - 2 / math.sqrt(math.pi))


@pytest.mark.parametrize("level", [0.01, 0.5, 0.999])
def test_expectiles_of_scenarios(level):
    values = np.random.default_rng(0).standard_t(3, 500)
    assert tf.Scenarios(values)[0].risk(tf.Expectile(level)) == close(
        stats.expectile(values, level), 1e-8
    )


def test_heavy_tails():
    loss, pareto = GH.student_t(3, 0, 1.0)[0], tf.Compound(stats.binom(1, 1), stats.lomax(1.5))[0]
    assert loss.risk(tf.ProportionalHazard(0.3)) == loss.risk(tf.EntropicVaR(0.9)) == math.inf
    assert pareto.risk(tf.ProportionalHazard(0.8)) == close(1 / (1.5 * 0.8 - 1), 1e-8)
    cauchy = GH.student_t(1, 0, 1.0)[0]
    assert cauchy.risk(tf.RangeVaR(0.5, 0.75)) == close(2 * math.log(2) / math.pi)
    with pytest.raises(tf.DivergenceError):
        cauchy.risk(tf.DualPower(1))


def test_entropic_value_at_risk_on_the_edge_of_the_strip():
    law, measure = GH(-4, 6, 0.05, MU, DISPERSION, GAMMA), tf.EntropicVaR(0.999)
    weights, step = np.ones(3), np.array([1e-5, 0, 0])
    edge = optimize.brentq(
        lambda z: 0.05 - 2 * z * GAMMA.sum() - z * z * DISPERSION.sum(), 0, 1, xtol=1e-16
    ) * (1 - 1e-13)
    assert law.total().risk(measure) == close((law.cgf(edge * weights) + math.log(1000)) / edge)
    slope = (
        law.total(weights + step).risk(measure) - law.total(weights - step).risk(measure)
    ) / 2e-5
    assert law.total().contributions(measure)[0] == close(slope, 1e-6)
    assert tf.Scenarios([1, 2, 9])[0].risk(measure) == 9


@pytest.mark.parametrize(("attachment", "limit"), [(1, 2), (-30, 1), (3, 1e-6), (2, math.inf)])
def test_layers_of_a_student_t(attachment, limit):
    layer, law = GH.student_t(5, 0, 1.0)[0].layer(attachment, limit), stats.t(5)

    def area(f, low=0):
        return integrate.quad(f, low, limit, epsabs=0, epsrel=1e-12)[0]

    mean = area(lambda x: law.sf(attachment + x))
    variance = area(lambda x: (x - mean) ** 2 * law.pdf(attachment + x)) + mean**2 * law.cdf(
        attachment
    )
    variance += (limit - mean) ** 2 * law.sf(attachment + limit) if limit < math.inf else 0
    assert [layer.mean(), layer.variance(rtol=1e-8)] == close([mean, variance], 1e-8)
    assert layer.sf([-1, 0, limit]) == close([1, law.sf(attachment), 0])
    start = min(max(law.ppf(0.9) - attachment, 0), limit)
    assert layer.value_at_risk(0.9) == close(start)
    assert layer.expected_shortfall(0.9) == close(
        start + 10 * area(lambda x: law.sf(attachment + x), start), 1e-8
    )


def test_layers_without_a_mean_and_of_scenarios():
    assert GH.student_t(1, 0, 1.0)[0].layer(0, 1).mean() == close(0.25 + math.log(2) / 2 / math.pi)
    values = np.array([0, 1, 2, 2, 5, 9.0])
    loss, paid = tf.Scenarios(values)[0], np.clip(values - 1.5, 0, 4)
    assert [loss.layer(1.5, 4).mean(), loss.layer(1.5, 4).variance()] == close(
        [paid.mean(), paid.var()]
    )
    assert loss.stop_loss([[-1, 2], [9, math.inf]]) == close([[25 / 6, 10 / 6], [0, 0]])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: tf.Distortion(lambda s: s / 2), r"g\(1\) = 1"),
        (lambda: tf.Distortion(lambda s: s + np.sin(2 * np.pi * s) / 2), "not decrease"),
        (lambda: tf.RangeVaR(0.9, 0.5), "low < high"),
        (lambda: tf.ProportionalHazard(0), "positive"),
        (lambda: tf.example()[0].risk("es"), "measure must be"),
        (lambda: tf.example()[0].layer(1, 0), "limit must be positive"),
        (lambda: (tf.example()[0] + 1).contributions(tf.Wang(1)), "added constant"),
    ],
)
def test_bad_arguments(make, message):
    with pytest.raises(tf.InputError, match=message):
        make()


def test_weight_on_probabilities_that_underflow_is_refused():
    with pytest.raises(tf.AccuracyError):
        GH.normal(0, 1.0)[0].risk(tf.ProportionalHazard(0.005))
