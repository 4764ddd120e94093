"""Derivatives in the weights, and allocations."""

import warnings

import numpy as np
import pytest

import tailforge as tf
from cases import CONTINUOUS, FAMILIES, WONG, close, each_law, each_portfolio, table_1

WEIGHTS = np.array([1.0, 0.6, -0.3])


def differences(function, point=WEIGHTS, step=1e-3):
    """Fourth-order central differences."""

    def along(unit):
        return sum(
            c * function(point + k * step * unit) for k, c in ((-2, 1), (-1, -8), (1, 8), (2, -1))
        )

    return np.array([along(unit) for unit in np.eye(len(point))]) / (12 * step)


@each_portfolio
def test_reference_gradients_and_hessians(case):
    law = tf.GeneralizedHyperbolic(**case["model"])
    es, var = (
        tf.sensitivities(law, case["weights"], case["level"], measure) for measure in ("es", "var")
    )
    assert (es.value, var.value) == close([case["expected_shortfall"], case["value_at_risk"]])
    assert es.gradient == close(case["es_gradient"])
    assert var.gradient == close(case["var_gradient"])
    assert es.hessian == close(case["es_hessian"])
    assert es.is_convex()
    assert var.hessian == close(
        tf.sensitivities(law, case["weights"], case["level"], "var", method="fourier").hessian
    )


@each_law()
@pytest.mark.parametrize("measure", ["es", "var"])
@pytest.mark.parametrize("level", [0.3, 0.95])
def test_euler_and_finite_differences(make, measure, level):
    law = make()
    step = 1e-6 if isinstance(law, tf.Scenarios) else 1e-3
    found = tf.sensitivities(law, WEIGHTS, level, measure)
    assert found.unique
    assert found.gradient @ WEIGHTS == close(found.value)
    has_grid_alone = make is FAMILIES["scipy laws"]  # whose second derivatives lose three digits
    assert found.hessian @ WEIGHTS == close([0, 0, 0], abs=1e-6 if has_grid_alone else 1e-9)

    def both(weights):
        nearby = tf.sensitivities(law, weights, level, measure)
        return np.append(nearby.value, nearby.gradient)

    numerical = differences(both, step=step)
    assert found.gradient == close(numerical[:, 0], 1e-7, abs=1e-8)
    assert found.hessian == close(numerical[:, 1:], 1e-6, abs=1e-6 if has_grid_alone else 1e-7)


@each_law(CONTINUOUS)
def test_a_portfolio_of_one_line(make):
    found = tf.sensitivities(make(), [0, 2, 0], 0.99)
    assert found.gradient[1] == close(found.value / 2)
    assert found.hessian[1] == close([0, 0, 0], abs=1e-9)


def test_var_need_not_be_convex():
    assert not tf.sensitivities(FAMILIES["gh"](), WEIGHTS, 0.2, "var").is_convex()


@each_law(CONTINUOUS)
def test_the_gradient_of_the_tail_probability(make):
    law = make()
    expected = differences(lambda weights: law.total(weights).sf(4.0))
    assert tf.tail_probability_gradient(law, WEIGHTS, 4.0) == close(expected, 1e-7, abs=1e-10)


def test_the_general_formula_on_es_var_and_a_standard_deviation_premium():
    law, level, loading = FAMILIES["gh"](), 0.95, 0.8

    def tail(weights):
        return law.total(weights).tail(level=level)

    def premium(weights):
        return tail(weights).mean() + loading * tail(weights).variance() ** 0.5

    var = tail(WEIGHTS).threshold
    assert tf.risk_measure_gradient(law, WEIGHTS, var, stop_loss_gradient=0) == close(
        differences(lambda w: tail(w).mean()), 1e-7
    )
    assert tf.risk_measure_gradient(law, WEIGHTS, var, probability_gradient=0) == close(
        differences(lambda w: tail(w).threshold), 1e-7
    )
    deviation = tail(WEIGHTS).contributions(order=2) / WEIGHTS / tail(WEIGHTS).variance() ** 0.5
    found = tf.risk_measure_gradient(
        law, WEIGHTS, var, stop_loss_gradient=-(1 - level) * loading * deviation
    )
    assert found == close(differences(premium), 1e-7)

    # The other form, with its term taken from the definition.
    excess = 2.0 - premium(WEIGHTS)
    term = differences(lambda w: law.total(w).sf(premium(w) + excess))
    assert tf.risk_measure_gradient(law, WEIGHTS, 2.0, probability_gradient=term) == close(
        found, 1e-7
    )


def test_a_tie_between_different_scenarios_is_reported():
    tied = tf.Scenarios([[0, 0], [1, 3], [3, 1], [5, 5]])
    for measure in "es", "var":
        with pytest.warns(tf.NonUniqueWarning):
            found = tf.sensitivities(tied, [1, 1], 0.6, measure)
        assert not found.unique
        with pytest.raises(tf.InputError, match="tie"):
            _ = found.hessian
    with warnings.catch_warnings(action="error"):
        assert tf.sensitivities(tied, [1, 1], 0.75).unique  # the tail takes neither
        assert tf.sensitivities(tf.Scenarios([[0, 0], [1, 3], [1, 3], [5, 5]]), [1, 1], 0.6).unique


@each_law()
def test_allocations_sum_to_their_measure(make):
    law = make()
    tail = law.total(WEIGHTS).tail(level=0.9)
    assert tf.allocate(law, 0.9, weights=WEIGHTS) == close(tail.contributions())
    assert tf.allocate(law, 0.9, "var", weights=WEIGHTS).sum() == close(tail.threshold)
    expected = tail.covariance().sum(axis=1) / tail.variance()
    assert tf.allocate(law, 0.9, "tail-covariance", weights=WEIGHTS) == close(
        expected * tail.mean()
    )
    assert tf.allocate(law, 0.9, "tail-covariance", weights=WEIGHTS, budget=10) == close(
        expected * 10
    )


@pytest.mark.parametrize("kind", ["dependent", "without_dependence"])
def test_the_published_mean_variance_allocations(kind):
    case = WONG["allocation_given_x12"]
    x = (table_1() if kind == "dependent" else table_1().without_dependence()).at(1.0)
    tail = x[0, 1].tail(level=case["level"])
    assert tail.threshold == close(case[kind]["threshold"])
    capital = tf.allocate_mean_variance(x, tail, case["budget"], case["risk_aversion"])
    assert capital == pytest.approx(case[kind]["capital"], abs=5e-7)


@each_law(["wishart", "gh", "scenarios"])
def test_the_mean_variance_allocation_minimises_its_criterion(make):
    law = make()
    tail = law[1].tail(level=0.9)
    capital = tf.allocate_mean_variance(law, tail, 5.0, 0.7)

    def criterion(point):
        squares = sum((line - amount) ** 2 for line, amount in zip(law, point))
        return tail.expect(squares) + 0.7 * (tail.expect(squares**2) - tail.expect(squares) ** 2)

    assert capital.sum() == close(5.0)
    for direction in np.array([[1, -1, 0], [0, 1, -1]]):
        # It is quadratic.
        assert criterion(capital + 0.5 * direction) == close(criterion(capital - 0.5 * direction))
        assert criterion(capital + 0.5 * direction) > criterion(capital)


@pytest.mark.parametrize(
    "law",
    [
        tf.GeneralizedHyperbolic(0.7, 1.0, 2.0, [0.3, -0.1], [[1, 0.3], [0.3, 2]], [0.2, 0.4]),
        tf.Wishart(3.5, [[0.3, 0.1], [0.1, 0.2]]),
    ],
    ids=["gh", "wishart"],
)
def test_the_hessians_of_the_tail_probability_and_of_any_measure(law):
    """The measure is made up; the facts about it come from finite differences."""
    weights, y, rule = np.array([0.7, 0.5]), 2.0, {-2: 1, -1: -8, 1: 8, 2: -1}

    def slope(f):
        steps = 2e-3 * np.eye(2)
        return lambda w: (
            np.array([sum(c * f(w + k * h) for k, c in rule.items()) for h in steps]) / 0.024
        )

    def measure(w):
        return w[0] ** 2 * w[1]

    def stop_loss(w):
        tail = law.total(w).tail(threshold=level(w))
        return tail.probability * (tail.mean() - level(w))

    def level(w):
        return y - measure(weights) + measure(w)

    expected = slope(slope(lambda w: law.total(w).sf(y)))(weights)
    assert tf.tail_probability_hessian(law, weights, y) == pytest.approx(expected, abs=1e-7)
    found = tf.risk_measure_hessian(
        law,
        weights,
        y,
        probability_gradient=slope(lambda w: law.total(w).sf(level(w)))(weights),
        stop_loss_hessian=((second := slope(slope(stop_loss))(weights)) + second.T) / 2,
    )
    assert found == pytest.approx(np.array([[1.0, 1.4], [1.4, 0]]), abs=1e-6)
