"""Compound laws: the reference values, closed forms, and what is refused."""

import math

import numpy as np
import pytest
import sympy as sp
from scipy import integrate, stats

import tailforge as tf
from cases import close, data_file, reference, within_sampling_error

*CASES, DANISH = reference("compound")
LAYERS = [0, 2, 6, math.inf]


def frozen(given):
    return getattr(stats, given["name"])(*given["arguments"], **given.get("keywords", {}))


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_reference(case):
    layers = "layers" in case and list(map(float, case["layers"]))
    loss = tf.Compound(frozen(case["counts"]), frozen(case["claims"]), layers or None).total()
    tail = loss.tail(threshold=case["threshold"])
    assert tail.probability == close(case["probability"], 1e-10)
    assert tail.mean() == close(case["mean"], 1e-10)
    assert loss.stop_loss(case["threshold"]) == close(case["stop_loss"], 1e-10)
    assert loss.mean() == close(case["overall_mean"], 1e-12)
    assert loss.isf(case["probability"]) == close(case["threshold"], 1e-10)


def test_the_danish_claims_as_they_stand():
    table = tf.read_table(data_file("danishmulti.csv"), columns=DANISH["claims"]["columns"])
    tail = tf.Compound(stats.poisson(197), tf.Scenarios(table)).total().tail(level=0.995, rtol=1e-8)
    assert tail.threshold == close(DANISH["value_at_risk"], 1e-8)
    assert tail.mean() == close(DANISH["expected_shortfall"], 1e-8)
    assert tail.contributions() == close(DANISH["contributions"], 1e-8)


EVERY_FAMILY = [
    stats.lognorm(0.8, 0.5, 2),
    stats.genpareto(0.2, 1),
    stats.genpareto(-0.3, scale=4),
    stats.lomax(4.5, scale=9),
    stats.pareto(4.5, scale=1.5),
    stats.weibull_min(0.6),
    stats.weibull_min(2.5, scale=4),
    stats.fisk(4.5, scale=3),
    stats.burr12(2, 2.5, scale=4),
    stats.gamma(0.4, scale=5),
    stats.expon(1, 2),
    stats.invgauss(0.7, scale=4),
]


@pytest.mark.parametrize("claims", EVERY_FAMILY, ids=lambda claims: claims.dist.name)
def test_at_most_one_claim_is_scipys_own_law(claims):
    law = tf.Compound(stats.binom(1, 0.4), claims, LAYERS)
    y = claims.isf([0.6, 0.02])
    assert law.total().sf(y) == close(0.4 * claims.sf(y), 1e-10)
    assert law.total().pdf(y) == close(0.4 * claims.pdf(y), 1e-9)
    assert law.total().variance() == close(0.4 * claims.moment(2) - (0.4 * claims.mean()) ** 2)
    assert law[1].sf([0, 1, 4]) == close(0.4 * np.append(claims.sf([2, 3]), 0), 1e-10)


def test_two_limited_claims_have_atoms_and_kinks():
    claims, law = stats.expon(), tf.Compound(stats.binom(2, 1), stats.expon(), [0, 1.5])
    loss, full = law[0], claims.sf(1.5)

    def beyond(y):
        def other(x):
            return claims.sf(y - x) * (y - x < 1.5)

        kinks = [x for x in (y, y - 1.5) if 0 < x < 1.5] or None
        return integrate.quad(lambda x: claims.pdf(x) * other(x), 0, 1.5, points=kinks)[
            0
        ] + full * other(1.5)

    y = [0.3, 1.5, 1.5 + 1e-9, 2.9]
    assert loss.sf(y) == close(list(map(beyond, y)), 1e-10)
    assert loss.sf(3) == 0
    assert loss.tail(level=1 - full**2 / 2).mean() == 3
    assert loss.cdf(3 - 1e-9) == close(1 - full**2, 1e-8)


def test_a_level_on_an_inner_atom_splits_it():
    law = tf.Compound(stats.poisson(0.3), stats.lomax(1.5), [0, 0.5, math.inf])
    below, above = law[0].cdf([0.5 - 1e-9, 0.5])
    assert above - below == close(0.3 * 1.5**-1.5 * math.exp(-0.3), 1e-7)
    tail = law[0].tail(level=(level := (below + above) / 2))
    assert tail.threshold == 0.5
    assert tail.mean() == close(0.5 + law[0].stop_loss(0.5) / (1 - level))
    assert tail.expect(law[0] * 1.0 + 0 * law[1]) == close(tail.mean())
    assert law[0].given(0.5).expect(law[1]) == close(3)  # the mean excess of that one claim


def test_contributions_of_layers_are_derivatives():
    law, weights = (
        tf.Compound(stats.poisson(2), stats.lognorm(1, scale=2), LAYERS),
        np.array([0, 0.6, 1.0]),
    )
    found = tf.sensitivities(law, weights, 0.95)
    for k in 1, 2:
        up, down = (
            law.total(weights + step * np.eye(3)[k]).expected_shortfall(0.95)
            for step in (1e-4, -1e-4)
        )
        assert found.gradient[k] == close((up - down) / 2e-4, 1e-6)
    assert found.hessian @ weights == close([0, 0, 0], abs=1e-8)


def test_tweedie():
    loss = tf.Compound.tweedie(2.0, 3.0, 1.4)[0]
    assert [loss.mean(), loss.variance()] == close([2, 3 * 2**1.4], 1e-12)
    assert loss.cdf(0) == close(math.exp(-(2**0.6) / 1.8), 1e-14)
    assert loss.value_at_risk(0.3) == 0
    assert loss.expected_shortfall(0.3) == close(2 / 0.7)
    assert loss.pdf(0) == math.inf
    assert tf.Compound.tweedie(2.0, 3.0, 1.995)[0].cdf(0) == close(
        math.exp(-(2 ** (2 - 1.995)) / 3 / (2 - 1.995)), 1e-12
    )


def test_divergent_moments_are_infinite():
    law = tf.Compound(stats.poisson(5), stats.lomax(0.8), [0, 3, math.inf])
    loss = law.total()
    assert loss.mean() == loss.expected_shortfall(0.99) == loss.stop_loss(9) == math.inf
    assert loss.isf(1e-12) == close(5e12**1.25, 1e-6)
    assert law.mean()[0] == close(5 * (4**0.2 - 1) / 0.2)
    assert loss.tail(level=0.9).expect(law[0]) > law[0].mean()
    assert math.isfinite(loss.tail(level=0.1, side="lower").variance())
    assert tf.Compound(stats.poisson(5), stats.lomax(1.8))[0].tail(level=0.9).variance() == math.inf


def test_very_many_claims_match_the_gamma_series():
    n, y = np.arange(196_000, 204_500), 403_000.0
    expected = stats.poisson.pmf(n, 2e5) @ stats.gamma.sf(y, 2 * n)
    assert tf.Compound(stats.poisson(2e5), stats.gamma(2))[0].sf(y) == close(expected, 2e-9)


def test_listed_claims_on_a_lattice():
    law = tf.Compound(
        stats.poisson(3), tf.Scenarios([[0.1, 0], [0, 0.1]], [0.25, 0.75], ["a", "b"])
    )
    assert law.names == ("a", "b")
    assert law.total().sf([-1, 0, 0.3, 0.35]) == close(stats.poisson.sf([-1, 0, 3, 3], 3), 1e-12)
    levels = np.linspace(0.01, 0.999, 80)
    assert law.total().value_at_risk(levels) == close(0.1 * stats.poisson.ppf(levels, 3), 1e-14)
    assert law.total().given(0.4).expect(law) == close([0.1, 0.3])
    assert (law["a"] - law["b"]).cdf(-0.1) == close(stats.skellam.cdf(-1, 0.75, 2.25))


def test_sampling_and_the_transform():
    law = tf.Compound(stats.nbinom(3, 0.4), stats.gamma(2), LAYERS)
    draws, v = law.sample(200_000, rng=0), np.array([0.02, -0.3 + 0.2j, 0.05j])
    assert within_sampling_error(draws, law.mean())
    assert within_sampling_error(np.exp(draws @ v).real, law.mgf(v).real)
    assert within_sampling_error(
        draws[:, 1] ** 2 * np.exp(draws @ v.real), law.mgf_derivative(v.real, (0, 2, 0))
    )
    assert tf.Compound(stats.poisson(2), stats.lognorm(1)).cgf(0.01) == math.inf
    assert law.cgf([0.5, 0.5, 0.5]) == math.inf


@pytest.mark.parametrize(
    "claims", [stats.gamma(2), stats.invgauss(0.5), stats.lomax(3), tf.Scenarios([1, 2.5])]
)
def test_closed_forms(claims):
    law = tf.Compound(stats.nbinom(3, 0.4), claims)
    found = tf.formula(law, 2).closed_form().subs(sp.Symbol("v1"), -0.3).evalf()
    assert float(found) == close(law.mgf_derivative(-0.3, 2) / law.mgf(-0.3))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((stats.expon(), stats.expon()), "whole numbers from 0 on, but have a continuous law"),
        ((2.5, stats.expon()), "whole numbers from 0 on, but can be 2.5"),
        ((stats.poisson, stats.expon()), "without its parameters"),
        ((stats.poisson(-1), stats.expon()), "does not allow"),
        ((stats.poisson(1, loc=-2), stats.expon()), "can be -2"),
        ((stats.poisson(1), [1, 2]), "not a list"),
        ((stats.poisson(1), stats.expon(), [5, 2]), "increasing break points"),
        ((stats.poisson(1), stats.expon(), [0, 1], ["a", "b"]), "names must be 1"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(tf.InputError, match=message):
        tf.Compound(*arguments)


def test_there_is_no_density_below_the_least_claim():
    counts, claims = stats.nbinom(2, 0.2), stats.pareto(2.5)
    loss, expected = tf.Compound(counts, claims)[0], [0, counts.pmf(1) * claims.pdf(1.5)]
    assert loss.pdf([0.5, 1.5]) == close(expected, 1e-10)
    assert (-loss).pdf([-0.5, -1.5]) == close(expected, 1e-10)
