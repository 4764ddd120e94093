"""Whole models as users state them, against the reference values and with no warning."""

import numpy as np
import pytest
from scipy import stats

import tailforge as tf
from cases import close, reference
from stress.convolution import Book, Claims, shortfall

pytestmark = pytest.mark.filterwarnings("error::tailforge.AccuracyWarning")
KINDS = "ordinary", "claims", "treaties", "dependence", "two_events"
TOLERANCES = {"dependence": 1e-5}  # that are promised, if not 1e-6
CASES = [case | {"kind": kind} for kind in KINDS for case in reference(f"models_{kind}")]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_reference(case, tmp_path):
    scope = {"tf": tf, "np": np, "stats": stats}
    exec(case["model"], scope)
    for key, tolerance in ("checks", TOLERANCES.get(case["kind"], 1e-6)), ("loose", 1e-4):
        for check, expected in case.get(key, {}).items():
            assert eval(check, scope) == close(expected, tolerance), check
    if case["kind"] == "two_events":
        return
    law = tf.Univariate(scope["loss"]) if "loss" in scope else scope["law"]
    tf.save(law, tmp_path / "model.toml")
    assert tf.load(tmp_path / "model.toml") == law


def test_listed_claims_beside_a_heavy_tail():
    small = tf.Compound(stats.poisson(187), tf.Scenarios([1, 2, 5]))
    large = tf.Compound(stats.poisson(9.91), stats.genpareto(0.497, 10, 6.98))
    sizes = np.array([1.0, 2, 5]), large.claims
    books = [Book(law.counts, [Claims(1.0, x)]) for law, x in zip((small, large), sizes)]
    (exact, _), (doubt, _) = shortfall(books, 0.995, 1372.75, 2**18)
    assert doubt < 0.02
    assert tf.independent(small, large).total().value_at_risk(0.995) == close(exact, 0, doubt)


def test_decisions_where_var_is_on_the_atom_at_zero():
    law = tf.Compound(stats.poisson(0.02), stats.lognorm(1), [0, 2, np.inf])
    var, es = (tf.sensitivities(law, [1, 1], 0.95, measure) for measure in ("var", "es"))
    assert [var.value, *var.gradient] == [0, 0, 0]
    assert es.gradient == close(law.mean() / 0.05)
    assert list(tf.allocate(law, 0.95, "var")) == [0, 0]


def test_a_tweedie_law_that_is_almost_gamma():
    loss, limit = tf.Compound.tweedie(2, 3, 1.9999)[0], stats.gamma(1 / 3, scale=6)
    assert loss.value_at_risk(0.99) == close(limit.ppf(0.99), 3e-4)


def test_claims_without_a_mean_have_quantiles():
    loss = tf.Compound(3, stats.levy())[0]  # the law is stable, so n claims are n² times one
    assert loss.value_at_risk([0.1, 0.5, 0.99]) == close(9 * stats.levy.ppf([0.1, 0.5, 0.99]), 1e-8)
    assert loss.expected_shortfall(0.9) == np.inf


@pytest.mark.parametrize("layers", [None, [0, 3], [2, 5]])
def test_a_stop_loss_premium_follows_from_expected_shortfall(layers):
    loss = tf.Compound(stats.poisson(4), stats.lognorm(1.3), layers)[0]
    var, es = loss.value_at_risk(0.99), loss.expected_shortfall(0.99)
    assert loss.stop_loss(var) == close(0.01 * (es - var), 1e-7)
