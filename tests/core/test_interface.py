"""What every law must do alike."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import integrate

import tailforge as tf
from cases import CONTINUOUS, close, each_law, each_loss, five_stocks

WEIGHTS = np.array([1.0, -0.4, 0.7])


@each_loss
@pytest.mark.parametrize("side", ["upper", "lower"])
@pytest.mark.parametrize("level", [0.2, 0.97])
def test_the_parts_add_up(make, side, level):
    tail = make().tail(level=level, side=side)
    assert tail.probability == close(1 - level)
    assert tail.contributions().sum() == close(tail.mean())
    assert tail.covariance().sum(axis=1) == close(tail.contributions(order=2), abs=1e-10)
    for order in 2, 3, 4:
        assert tail.contributions(order=order).sum() == close(tail.central_moment(order))
    assert tail.kurtosis() == close(tail.central_moment(4) / tail.variance() ** 2)


@each_law(CONTINUOUS)
def test_tail_moments_are_integrals_of_moments_at_points(make):
    law = make()
    loss, product = law.total(WEIGHTS), law[0] * law[1] + 2 * law[2]
    ends = loss.ppf([0.3, 0.9])
    nodes, weights = gauss_rule(*ends)
    between = weights @ [loss.pdf(y) * loss.given(y).expect(product) for y in nodes]
    tails = loss.tail(threshold=ends)
    assert -np.diff(tails.probability * tails.expect(product))[0] == close(between, 1e-7)


def gauss_rule(low, high):
    nodes, weights = np.polynomial.legendre.leggauss(40)
    return low + (high - low) * (nodes + 1) / 2, weights * (high - low) / 2


@each_law()
def test_arrays_give_what_scalars_give(make):
    law = make()
    loss, levels = law.total(WEIGHTS), np.array([[0.1, 0.5], [0.9, 0.99]])
    tails, y = loss.tail(level=levels), loss.ppf(levels) - 1e-3
    singles = [loss.tail(level=float(level)) for level in levels.ravel()]
    assert tails.contributions().shape == (2, 2, 3)
    assert tails.variance().ravel() == close([tail.variance() for tail in singles])
    assert tails.expect(law[0], return_error=True)[0].ravel() == close(
        [tail.expect(law[0]) for tail in singles]
    )
    assert loss.sf(y).ravel() == close([loss.sf(float(each)) for each in y.ravel()])
    assert loss.tail(threshold=y).mean().ravel() == close(
        [loss.tail(threshold=float(each)).mean() for each in y.ravel()]
    )
    assert loss.sf(y) + loss.cdf(y) == close(np.ones((2, 2)))
    assert loss.sf([]).shape == loss.value_at_risk([]).shape == (0,)
    assert all(
        type(value) is float
        for value in (loss.sf(1), loss.cdf(-1), loss.ppf(0.2), singles[0].mean())
    )


@pytest.mark.parametrize(
    "loss",
    [
        tf.example().total(),
        tf.example()[0, 1],
        five_stocks().total(),
        tf.GeneralizedHyperbolic.variance_gamma(0.2, 0.4, 0, 1, 0.1)[0],
    ],
)
def test_interpolated_batches_keep_the_tolerance(loss):
    y = np.random.default_rng(0).uniform(loss.ppf(1e-12), loss.isf(1e-100), 5000)
    y[:1500] = np.linspace(*loss.ppf([0.01, 0.99]), 1500)
    tails, probes = loss.tail(threshold=y), range(0, len(y), 23)
    singles = [loss.tail(threshold=float(y[k])) for k in probes]
    assert tails.probability[probes] == close([tail.probability for tail in singles], 1e-10)
    assert tails.mean()[probes] == close([tail.mean() for tail in singles], 1e-10, abs=1e-11)


@each_law()
def test_models_are_immutable_and_survive_pickling(make):
    law = make()
    loss = law.total(WEIGHTS)
    tail = loss.tail(level=0.9)
    assert pickle.loads(pickle.dumps(law)) == law
    assert pickle.loads(pickle.dumps(tail)).expect(
        pickle.loads(pickle.dumps(law[0] * loss))
    ) == tail.expect(law[0] * loss)
    with pytest.raises(AttributeError, match="immutable"):
        law.names = ()


def test_a_law_keeps_its_own_copy_of_its_arguments():
    scale = np.eye(2)
    law = tf.Wishart(3, scale)
    scale[0, 0] = 9
    assert law.scale[0, 0] == 1
    with pytest.raises(ValueError, match="read-only"):
        law.scale[0, 0] = 9


def test_names_and_weights_align_by_name():
    law = five_stocks()
    expected = law.total([0, 0, 2, 0, 1]).expected_shortfall(0.9)
    for weights in {"Apple": 1, "IBM": 2}, pd.Series({"Apple": 1.0, "IBM": 2.0}):
        assert law.total(weights).expected_shortfall(0.9) == expected
    assert (np.float64(2) * law["IBM"] + law[-1]).expected_shortfall(0.9) == expected
    with pytest.raises(tf.InputError, match="did you mean 'Apple'"):
        law.total({"Aple": 1})


def test_polynomial_arithmetic():
    x = tf.example()
    s, tail = x.total(), x.total().tail(threshold=1.3)
    assert tail.expect((s - tail.mean()) ** 2) == close(tail.variance())
    assert tail.expect((x[0] * x[1] + 1) ** 2 / 2 - 3) == close(
        tail.expect(x[0] ** 2 * x[1] ** 2) / 2 + tail.expect(x[0] * x[1]) - 2.5
    )
    assert tail.expect(sum(x) * 2 - s) == close(tail.mean())
    assert (tail.expect(7), tail.expect(x[0] ** 2 - x[0] * x[0])) == (7, 0)
    assert (2 - s).tail(threshold=0.7, side="lower").skewness() == close(-tail.skewness())


def test_the_density_integrates_to_the_probability():
    loss = tf.example()[0, 1]
    assert integrate.quad(loss.pdf, 0.4, 2, epsabs=0, epsrel=1e-12)[0] == close(loss.sf(0.4))


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (lambda s: s.value_at_risk(1.0), "level must lie strictly between"),
        (lambda s: s.expected_shortfall([0.9, 95]), "level must lie strictly between"),
        (lambda s: s.ppf(math.nan), "p must not be NaN"),
        (lambda s: s.sf([1, math.nan]), "must not be NaN"),
        (lambda s: s.tail(), "exactly one"),
        (lambda s: s.tail(level=0.9, threshold=1), "exactly one"),
        (lambda s: s.tail(level=0.9, side="uper"), "did you mean 'upper'"),
        (lambda s: s.tail(level=0.9, method="mixture"), "method"),
        (lambda s: s.sf(1, rtol=0), "rtol"),
        (lambda s: s**-1, "power"),
        (lambda s: s / s, "divided"),
        (lambda s: s.tail(level=0.9).expect("x"), "quantity must be"),
        (lambda s: (s + 1).tail(level=0.9).contributions(), "constant"),
        (lambda _: tf.example().total([1, 2, 3]), "weights must be a vector of length 2"),
        (lambda _: tf.example()[2], "line index"),
        (lambda _: tf.example().sample(-1), "size"),
    ],
)
def test_bad_requests(use, message):
    with pytest.raises(tf.InputError, match=message):
        use(tf.example().total())
