"""Cgfs as textbooks print them: the reference cases, what is derived, and the self-check."""

import math
from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from scipy import stats

import tailforge as tf
from cases import close, each_case, within_sampling_error
from stress import sweep, volatility
from tailforge._laws.custom import facts

t, s, a, b = sp.symbols("t s a b")


@each_case("textbook_cgfs")
@pytest.mark.parametrize("with_domain", [True, False])
def test_the_reference_cases(case, with_domain):
    symbols = {name: sp.Symbol(name) for name in [*case["parameters"], "t"]}
    domain = [sp.sympify(each, symbols) for each in case["domain"] or []] if with_domain else []
    loss = tf.from_cgf(sp.sympify(case["cgf"], symbols), t, case["parameters"], domain)[0]
    assert loss.value_at_risk(case["level"]) == close(case["value_at_risk"], 1e-10)
    assert loss.expected_shortfall(case["level"]) == close(case["expected_shortfall"], 1e-10)


@pytest.mark.parametrize("family", ["lattice", "textbook", "volatility", "regimes"])
def test_other_parameters(family):
    outcomes = [sweep.verdict(family, seed).outcome for seed in range(30)]
    assert set(outcomes) <= {"right", "unchecked"}
    assert outcomes.count("right") >= 25


@pytest.mark.parametrize(
    ("cgf", "shown"),
    [
        (t**2 + 1e-12 * (1 / (1 - t) ** 2 - 1), ["strip (-inf, 1)", "no atom"]),
        (
            2 * (3 * ((1 - t) ** -0.001 - 1) - t),
            [f"atom of {math.exp(-6):.10g} at -2", "[-2, inf]"],
        ),
        ((t + 5 * t * (1 - t)) / (1 - t), [f"atom of {math.exp(-1):.10g} at 5", "[5, inf]"]),
        (
            sp.log((sp.exp(0.3 * t) + sp.exp(sp.pi * t)) / 2),
            ["[0.3, 3.141592654]", "span 2.841592654"],
        ),
        (sp.log(2 / (1 + sp.cos(t))), ["strip (-3.141592", ", 3.141592"]),
        (-sp.log(sp.cos(sp.sqrt(2 * t))) / 2, ["strip (-inf, 1.23370055)"]),
    ],
)
def test_what_is_derived(cgf, shown):
    law = tf.from_cgf(cgf, t)
    assert all(part in repr(law) for part in shown), law.summary()
    assert law[0].mean() == close(float(sp.limit(cgf.diff(t), t, 0)), abs=1e-15)


@pytest.mark.parametrize(
    ("changes", "claim"),
    [
        ({"log_atom": -1.0}, "mass is 1"),
        ({"mean": 6.01}, "mean is K'"),
        ({"variance": 25.0}, "variance is K''"),
    ],
)
def test_a_wrong_fact_is_caught_before_the_first_answer(monkeypatch, changes, claim):
    honest = facts.derive
    monkeypatch.setattr(facts, "derive", lambda *given: replace(honest(*given), **changes))
    with pytest.raises(tf.AccuracyError, match=f"could not establish that its {claim}"):
        tf.from_cgf(2 * ((1 - t) ** -3 - 1), t)[0].sf(1.0)


@pytest.mark.parametrize("rate", [1e3, 1e4])
def test_the_skewness_of_many_claims(rate):
    loss = tf.from_cgf(a * ((1 - 1000 * t) ** -b - 1), t, {a: rate, b: 20})[0]
    counts = np.arange(int(rate - 12 * rate**0.5), int(rate + 12 * rate**0.5))
    assert loss.tail(threshold=-math.inf).skewness() == close(
        20 * 21 * 22 / (20 * 21) ** 1.5 / rate**0.5, 1e-8
    )
    tail = loss.tail(level=0.99)
    y = tail.threshold / 1000 + np.linspace(0, 9 * 20 * rate**0.5, 181)
    nodes, weights = np.polynomial.legendre.leggauss(6)
    x = ((y[1:] + y[:-1])[:, None] + np.diff(y)[:, None] * nodes).ravel() / 2
    chances = stats.poisson(rate).pmf(counts)
    masses = np.tile(weights, 180) * [chances @ stats.gamma.pdf(each, 20 * counts) for each in x]
    centred = x - np.average(x, weights=masses)
    second, third = (np.average(centred**k, weights=masses) for k in (2, 3))
    assert tail.skewness() == close(third / second**1.5, 1e-7)


def test_removable_singularities_in_several_lines():
    law = tf.from_cgf(
        sum(sp.log(sp.pi * u / sp.sin(sp.pi * u)) for u in (s, 2 * t)) + s * t, [s, t]
    )
    assert law.covariance() == close([[math.pi**2 / 3, 1], [1, 4 * math.pi**2 / 3]])
    tail = law[0].tail(threshold=3.0)
    assert tail.probability == close(stats.logistic.sf(3))
    assert tail.expect(law[1]) == close(stats.logistic.cdf(3))  # by Stein's identity, the hazard


def test_a_uniform_law():
    loss = tf.from_cgf(sp.log((sp.exp(b * t) - sp.exp(a * t)) / (t * (b - a))), t, {a: 1, b: 3})[0]
    assert [loss.value_at_risk(0.9), loss.expected_shortfall(0.9)] == close([2.8, 2.9])


@pytest.mark.parametrize(
    ("family", "seed"), [("volatility", 394), ("volatility", 511), ("cgf", 1716), ("cgf", 2627)]
)
def test_a_quotient_that_overflows_and_a_bend_that_grows(family, seed):
    assert sweep.verdict(family, seed).outcome == "right"


def test_hestons_own_form_equals_the_usual_one():
    values = dict(zip(volatility.SYMBOLS[1:7], [0.5, 2, 0.04, 0.3, -0.7, 0.04]))
    usual, own = (
        tf.from_cgf(volatility.heston(sp, sign, *volatility.SYMBOLS[:7]), t, values)[0].tail(
            level=0.99
        )
        for sign in (1, -1)
    )
    assert [own.mean(), own.kurtosis()] == close([usual.mean(), usual.kurtosis()])


def test_gamma_and_bessel_functions_of_a_variable():
    loss, exact = (
        tf.from_cgf(sp.log(sp.gamma(a + t) / sp.gamma(a)), t, {a: 2.5})[0],
        stats.loggamma(2.5),
    )
    assert loss.sf([-3.0, 1.0, 4.0]) == close(exact.sf([-3, 1, 4]))
    assert loss.tail(threshold=-math.inf).kurtosis() == close(exact.stats("k") + 3)
    rest = 2 - s - (s + t) ** 2
    mgf = (2 / rest) ** (a / 2) * sp.besselk(a, sp.sqrt(3 * rest)) / sp.besselk(a, sp.sqrt(6))
    own = tf.from_cgf(sp.log(mgf), [s, t], {a: -1.3})
    twin = tf.GeneralizedHyperbolic(-1.3, 3, 2, 0, np.ones((2, 2)), [0.5, 0])
    assert own.total().tail(level=0.99).covariance() == close(
        twin.total().tail(level=0.99).covariance()
    )


@pytest.mark.parametrize(
    ("cgf", "values", "exact"),
    [
        (a * (sp.exp(t) - 1), {a: 1e-7}, stats.poisson(1e-7)),
        (a * (sp.exp(t) - 1), {a: 1e7}, stats.poisson(1e7)),
        (a * sp.log(1 - b + b * sp.exp(t)), {a: 2, b: 0.5}, stats.binom(2, 0.5)),
        (a * sp.log(b / (1 - (1 - b) * sp.exp(t))), {a: 0.3, b: 0.05}, stats.nbinom(0.3, 0.05)),
        (sp.log(b * sp.exp(t) / (1 - (1 - b) * sp.exp(t))), {b: 0.3}, stats.geom(0.3)),
        (a * (sp.exp(t) - 1) + b * (sp.exp(-t) - 1), {a: 3, b: 5}, stats.skellam(3, 5)),
    ],
)
def test_lattice_laws_against_scipy(cgf, values, exact):
    law, levels = tf.from_cgf(cgf, t, values), [1e-6, 0.25, 0.75, 0.999]
    points = exact.ppf(levels)
    assert law[0].value_at_risk(levels).tolist() == points.tolist()
    assert law[0].sf(points) == close(exact.sf(points))
    assert law[0].cdf(points - 0.5) == close(exact.cdf(points - 1), 1e-8)
    assert law[0].pdf([points[2], points[2] + 0.5]).tolist() == [math.inf, 0]
    if exact.var() > 0.1:
        assert within_sampling_error(law.sample(5000, rng=0) > points[1], exact.sf(points[1]))


def test_a_report_on_a_lattice(cli):
    tf.save(tf.from_cgf(3 * (sp.exp(s + t) - 1) + 2 * (sp.exp(2 * t) - 1), [s, t]), "law.toml")
    run = cli("report", "law.toml", "--verify", "--html", "r.html")
    assert (run.status, run.err) == (0, "")
    assert "summation" in run.out
