"""One loss under an event about another."""

import json
import pickle

import numpy as np
import pytest
from scipy import integrate, stats

import tailforge as tf
from cases import DISPERSION, FAMILIES, GAMMA, MU, close, table_1, within_sampling_error

GH = tf.GeneralizedHyperbolic
LAWS = {name: FAMILIES[name] for name in ("gh", "skew t", "wishart", "process")} | {
    "mixture": lambda: tf.Mixture(stats.lognorm(0.6), MU, DISPERSION, GAMMA),
    "listed": lambda: tf.Compound(stats.poisson(4), tf.Scenarios([[1, 0], [2, 1], [5, 2]])),
    "layers": lambda: tf.Compound(stats.poisson(60), stats.gamma(2), [0, 2, np.inf]),
    "coupled": lambda: tf.coupled(stats.gamma(3), stats.logistic(), copula=tf.GumbelCopula(1.5)),
}


def lines(law, size):
    draws = law.sample(size, rng=0)
    return draws.diagonal(axis1=1, axis2=2) if draws.ndim == 3 else draws


@pytest.mark.parametrize("name", LAWS)
def test_against_simulation(name):
    law = LAWS[name]()
    x, event = lines(law, 150_000), law[0].tail(threshold=law[0].value_at_risk(0.8))
    loss, x = law[1].under(event), x[x[:, 0] > event.threshold]
    assert loss.mean() == close(event.expect(law[1]))
    tail = loss.tail(threshold=float(np.quantile(x[:, 1], 0.8)), rtol=1e-4)
    is_beyond = x[:, 1] > tail.threshold
    assert within_sampling_error(is_beyond, tail.probability)
    assert within_sampling_error(x[is_beyond, 1], tail.mean())
    assert within_sampling_error(x[is_beyond, 0] * x[is_beyond, 1], tail.expect(law[0] * law[1]))


def test_normal_lines_against_quadrature():
    law, y = GH.normal([0, 0], [[1, -0.6], [-0.6, 1]]), 4.0
    loss = law[1].under(law[0].tail(threshold=3))

    def joint(power):
        def integrand(a):
            return a**power * stats.norm.pdf(a) * stats.norm.sf(y, -0.6 * a, 0.8)

        return integrate.quad(integrand, 3, 12, epsabs=0, epsrel=1e-12)[0]

    assert loss.sf(y) == close(joint(0) / stats.norm.sf(3))
    assert loss.tail(threshold=y).expect(law[0] ** 2) == close(joint(2) / joint(0))


def test_a_gaussian_copula_of_normal_lines_is_a_normal_law():
    laws = (
        GH.normal([0, 0], [[1, 0.6], [0.6, 1]]),
        tf.coupled(*[stats.norm()] * 2, copula=tf.GaussianCopula(0.6)),
    )
    exact, found = (x.total().under(x[0].tail(level=0.9, side="lower")) for x in laws)
    assert found.expected_shortfall(0.95) == close(exact.expected_shortfall(0.95), 1e-5)


def test_two_dates_of_a_process():
    process = table_1()
    event = process.at(1.0).total().tail(level=0.9)
    loss = process.at(1.5).total().under(event)
    first, second = np.trace(process.sample_paths([1, 1.5], 100_000, 0), axis1=2, axis2=3).T
    assert within_sampling_error(second[first > event.threshold] > loss.value_at_risk(0.9), 0.1)


@pytest.mark.parametrize(
    "law",
    [
        GH(-0.8, 1.3, 0.7, MU, DISPERSION, GAMMA),
        GH.student_t(4, MU, DISPERSION),
        GH.variance_gamma(0.7, 1.4, MU, DISPERSION, GAMMA),
        GH.normal(MU, DISPERSION),
    ],
)
def test_the_law_given_a_line_is_the_loss_under_its_value(law):
    given, under = law.given({"x2": 1.5}).total(), (law[0] + law[2]).under(law[1].given(1.5))
    assert under.value_at_risk([0.1, 0.99]) == close(given.value_at_risk([0.1, 0.99]))
    assert (under.tail_index(), under.pdf(1)) == close((given.tail_index(), given.pdf(1)))


def test_the_law_given_two_lines_has_the_ratio_of_the_densities():
    law = FAMILIES["gh"]()
    expected = law.pdf([0.3, 2, -1]) / law.marginal([0, 2]).pdf([0.3, -1])
    assert law.given({2: -1, "x1": 0.3}).pdf(2) == close(expected)


def test_scenarios_split_the_atom_at_the_edge():
    law = tf.Scenarios([[1, 10], [2, 20], [2, 40], [3, 0]])
    loss = law[1].under(law[0].tail(level=0.5))
    assert loss.cdf([0, 20, 40]) == close([0.5, 0.75, 1])


@pytest.mark.parametrize("side", ["upper", "lower"])
def test_any_loss_serves_under_its_own_tail(side):
    own = tf.Univariate(stats.gamma(3))[0]
    loss, start = (2 * own + 1).under(own.tail(level=0.8, side=side)), 0.8 * (side == "upper")
    assert loss.ppf([0.1, 0.9]) == close(1 + 2 * stats.gamma(3).ppf(start + np.array([0.02, 0.18])))
    ends = stats.gamma(3).ppf([start + 0.1, start + 0.2])
    mean = -3 * np.diff(stats.gamma(4).sf(ends))[0] / 0.1
    assert loss.expected_shortfall(0.5) == close(1 + 2 * mean, 1e-8)


def test_layers_measures_and_pickles():
    law = FAMILIES["gh"]()
    event, layer = law[0].tail(level=0.9), law.total().layer(2, 3)
    loss = law.total().under(event)
    assert layer.under(event).mean() == close(-np.diff(loss.stop_loss([2, 5]))[0], 1e-8)
    assert loss.tail(level=0.9).contributions().sum() == close(loss.expected_shortfall(0.9))
    assert pickle.loads(pickle.dumps(loss)).sf(3) == loss.sf(3)


def test_what_is_refused():
    law = FAMILIES["gh"]()
    loss = law[1].under(event := law[0].tail(level=0.9))
    other = FAMILIES["scipy laws"]()
    for work, cause in [
        (lambda: loss + law[0], "under the same one"),
        (lambda: event.expect(loss), "under the same one"),
        (lambda: loss.under(event), "only one event"),
        (lambda: law[1].under(law[0].tail(level=[0.9, 0.99])), "one tail"),
        (lambda: law[1].under(0.9), "event must be"),
        (lambda: other[1].under(event), "same model"),
        (lambda: other[1].under(other.total().tail(level=0.9)), "Wishart law or process"),
        (lambda: law.given(dict.fromkeys(law.names, 0)), "at least one line"),
    ]:
        with pytest.raises(tf.InputError, match=cause):
            work()


def test_a_report_under_a_stress(cli):
    law = tf.example("five-stocks")
    run = cli("report", "five-stocks", "--given", "IBM:0.95", "--level", 0.9, "--json")
    expected = law.total().under(law["IBM"].tail(level=0.95)).expected_shortfall(0.9)
    assert json.loads(run.out)["levels"][0]["expected_shortfall"] == close(expected)
    assert "LINE:0.95" in cli("report", "five-stocks", "--given", "IBM").err
