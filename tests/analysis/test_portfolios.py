"""Portfolios of least ES."""

import numpy as np
import pytest
from scipy import sparse, stats
from scipy.optimize import linprog

import tailforge as tf
from cases import DISPERSION, MU, close, each_law, five_stocks

GH = tf.GeneralizedHyperbolic


@pytest.mark.parametrize("unit", [1e-4, 1.0, 1e6])
def test_an_elliptical_law_gives_the_markowitz_portfolio(unit):
    law = GH.student_t(5, MU * unit, DISPERSION * unit**2)
    rows = np.array([np.ones(3), MU])
    inverse = np.linalg.solve(DISPERSION, rows.T)
    expected = inverse @ np.linalg.solve(rows @ inverse, [2.0, -0.3])
    found = tf.optimize_portfolio(law, 0.99, budget=2, target_mean=-0.3 * unit)
    assert found.weights == close(expected, 1e-7)
    t = stats.t(5)
    factor = (5 + t.ppf(0.99) ** 2) / 4 * t.pdf(t.ppf(0.99)) / 0.01
    assert found.expected_shortfall == close(
        unit * (factor * (expected @ DISPERSION @ expected) ** 0.5 - 0.3)
    )


@each_law()
def test_no_admissible_neighbour_is_better(make):
    law, random = make(), np.random.default_rng(0)
    found = tf.optimize_portfolio(law, 0.9, bounds=(0.05, 0.6))
    assert found.weights.sum() == close(1)
    assert 0.05 <= found.weights.min() <= found.weights.max() <= 0.6
    others = random.dirichlet(np.ones(3), 60)
    for other in others[(others.min(axis=1) >= 0.05) & (others.max(axis=1) <= 0.6)][:8]:
        nearby = found.weights + 1e-3 * (other - found.weights)
        assert law.total(nearby).expected_shortfall(0.9) >= found.expected_shortfall - 1e-12


def test_scenarios_match_the_primal_linear_programme():
    random = np.random.default_rng(1)
    values, p = random.standard_t(4, (150, 4)) * 1e-2, random.dirichlet(np.ones(150))
    means, target = p @ values, 0.0
    costs = np.concatenate([np.zeros(4), [1], p / 0.05])
    excess = sparse.hstack([values, -np.ones((150, 1)), -sparse.identity(150)])
    rows = np.pad([np.ones(4), means], ((0, 0), (0, 151)))
    primal = linprog(
        costs,
        excess,
        np.zeros(150),
        rows,
        [1, target],
        [(-0.5, 0.9)] * 4 + [(None, None)] + [(0, None)] * 150,
    )
    found = tf.optimize_portfolio(
        tf.Scenarios(values, p), 0.95, target_mean=target, bounds=(-0.5, 0.9)
    )
    assert found.expected_shortfall == close(primal.fun, 1e-8)
    assert found.mean == pytest.approx(target, abs=1e-12)


def test_a_riskless_line_is_a_kink_that_is_still_found():
    law = GH.nig(1, 1, [-0.01, -0.05, -0.06], np.diag([0.0, 1.0, 2.0]))
    found = tf.optimize_portfolio(law, 0.95)
    assert found.weights == pytest.approx([1, 0, 0], abs=1e-7)
    assert found.expected_shortfall == pytest.approx(-0.01, abs=1e-7)


def test_the_frontier_is_convex_and_starts_at_the_safest_portfolio():
    law = five_stocks()
    frontier = tf.efficient_frontier(
        law, 0.95, points=7, bounds=dict.fromkeys(law.names, (0, None))
    )
    risks = [each.expected_shortfall for each in frontier]
    assert risks[0] == close(tf.optimize_portfolio(law, 0.95, bounds=(0, 1)).expected_shortfall)
    assert frontier[-1].weights == pytest.approx(np.eye(5)[law.mean().argmin()], abs=1e-9)
    assert np.diff(risks).min() > 0
    assert np.diff(risks, 2).min() > 0


@pytest.mark.parametrize(
    "law", [GH.normal([0, -50], np.eye(2)), tf.Scenarios([[1, 0], [3, 1], [2, -1]])]
)
def test_infeasible_and_unbounded_problems_say_so(law):
    with pytest.raises(tf.InputError, match="unbounded"):
        tf.optimize_portfolio(law, 0.9)
    for limits in {"bounds": (0, 0.4)}, {"bounds": (1, 0)}, {"bounds": (0, 1), "target_mean": 99}:
        with pytest.raises(tf.InputError, match="infeasible"):
            tf.optimize_portfolio(law, 0.9, **limits)
    assert tf.optimize_portfolio(law, 0.9, bounds=(-2, None)).weights == close([-2, 3])
