"""Portfolios under real constraints, against the plain primal linear programme."""

import json

import numpy as np
import pytest
from scipy import sparse, stats
from scipy.optimize import linprog, minimize

import tailforge as tf
from cases import close, five_stocks

N, LINES, LEVEL = 400, 6, 0.95
RANDOM = np.random.default_rng(2)
VALUES = (RANDOM.standard_t(4, (N, LINES)) + RANDOM.standard_t(4, (N, 1))) * np.linspace(
    0.005, 0.02, LINES
)
VALUES -= VALUES.mean(axis=0) + np.linspace(0.0002, 0.002, LINES)
LAW, MEANS, PREVIOUS = (
    tf.Scenarios(VALUES, names=list("abcdef")),
    VALUES.mean(axis=0),
    np.full(LINES, 1 / LINES),
)
LIMITS = {
    "groups": [(["a", "b"], None, 0.45), (["e", "f"], 0.1, 0.7)],
    "previous": PREVIOUS,
    "max_turnover": 0.9,
    "max_leverage": 1.1,
    "bounds": (-0.2, 0.6),
}


def primal(objective, max_es=None, max_mean=None):
    """Solve for weights, turnovers, sizes, VaR, excesses and a scale, which the ratio frees."""
    eye, sizes = np.eye(LINES), [LINES, LINES, LINES, 1, N, 1]

    def row(**blocks):
        height = max(np.atleast_2d(block).shape[0] for block in blocks.values())
        return np.hstack(
            [
                np.broadcast_to(blocks.get(name, 0), (height, size))
                for name, size in zip("wtlvuk", sizes)
            ]
        )

    es, mean = row(v=1, u=1 / N / (1 - LEVEL)), row(w=MEANS)
    upper = [
        row(w=VALUES, v=-1, u=-np.eye(N)),
        row(t=1, k=-0.9),
        row(l=1, k=-1.1),
        row(w=eye, k=-0.6),
        row(w=-eye, k=-0.2),
    ]
    upper += [row(w=s * eye, t=-eye, k=-s * PREVIOUS[:, None]) for s in (1, -1)] + [
        row(w=s * eye, l=-eye) for s in (1, -1)
    ]
    upper += [
        row(w=eye[:2].sum(0), k=-0.45),
        row(w=eye[4:].sum(0), k=-0.7),
        row(w=-eye[4:].sum(0), k=0.1),
    ]
    upper += [
        each - row(k=most) for each, most in ((es, max_es), (mean, max_mean)) if most is not None
    ]
    equal = np.vstack([row(w=1, k=-1), -1e3 * mean if objective == "ratio" else row(k=1)])
    bounds = [(None, None)] * (3 * LINES + 1) + [(0, None)] * (N + 1)
    upper = sparse.csr_array(np.vstack(upper))
    found = linprog(
        1e3 * (mean if objective == "mean" else es)[0],
        upper,
        np.zeros(upper.shape[0]),
        equal,
        [0, 1],
        bounds,
    )
    return found.x[:LINES] / found.x[-1]


def score(weights, objective, law=LAW):
    es, mean = law.total(weights).expected_shortfall(LEVEL), law.mean() @ weights
    return {"es": es, "mean": mean, "ratio": mean / es}[objective]


@pytest.mark.parametrize("more", [{}, {"max_es": 0.031}, {"max_mean": -0.0012}], ids=str)
@pytest.mark.parametrize("objective", ["es", "mean", "ratio"])
def test_scenarios(objective, more):
    found = tf.optimize_portfolio(LAW, LEVEL, objective=objective, **LIMITS, **more)
    assert score(found.weights, objective) == close(
        score(primal(objective, **more), objective), 1e-8
    )
    assert np.abs(found.weights - PREVIOUS).sum() <= 0.9 + 1e-9
    assert found.expected_shortfall <= more.get("max_es", 1) * (1 + 1e-9)


@pytest.mark.parametrize("objective", ["es", "mean", "ratio"])
def test_a_normal_law_against_its_closed_form_risk(objective):
    covariance, factor = np.cov(VALUES.T), stats.norm.pdf(stats.norm.ppf(LEVEL)) / (1 - LEVEL)
    law = tf.GeneralizedHyperbolic.normal(MEANS, covariance, LAW.names)
    found = tf.optimize_portfolio(law, LEVEL, objective=objective, max_es=0.031, **LIMITS)
    signs = 1 - 2 * np.indices([2] * LINES).reshape(LINES, -1).T

    def es(w):
        return MEANS @ w + factor * (w @ covariance @ w) ** 0.5

    def slack(w):
        groups = 0.45 - w[:2].sum(), w[4:].sum() - 0.1, 0.7 - w[4:].sum(), 30 * (0.031 - es(w))
        return np.concatenate([0.9 - signs @ (w - PREVIOUS), 1.1 - signs @ w, groups])

    cost = {
        "es": lambda w: 30 * es(w),
        "mean": lambda w: 1e3 * MEANS @ w,
        "ratio": lambda w: 30 * MEANS @ w / es(w),
    }[objective]
    rules = [{"type": "ineq", "fun": slack}, {"type": "eq", "fun": lambda w: w.sum() - 1}]
    best = minimize(
        cost,
        PREVIOUS,
        method="SLSQP",
        jac="3-point",
        bounds=[(-0.2, 0.6)] * LINES,
        constraints=rules,
        tol=1e-14,
    )
    assert cost(found.weights) == close(best.fun, 1e-7)
    assert slack(found.weights).min() > -1e-9


def test_the_frontier_keeps_the_constraints():
    frontier = tf.efficient_frontier(LAW, LEVEL, points=4, max_es=0.031, **LIMITS)
    assert frontier[0].expected_shortfall == close(score(primal("es"), "es"), 1e-8)
    assert frontier[-1].mean == close(score(primal("mean", max_es=0.031), "mean"), 1e-8)


@pytest.mark.parametrize(
    ("limits", "named", "unnamed"),
    [
        (
            {"groups": [(["a"], 0.7, 1), (["b"], 0, 1)], "bounds": (0, 0.5)},
            r"bounds and groups\[0\]",
            "groups[1]",
        ),
        (
            {
                "groups": [(["a"], 0.9, 1)],
                "previous": PREVIOUS,
                "max_turnover": 0.2,
                "max_leverage": 3,
            },
            "max_turnover",
            "leverage",
        ),
        ({"max_leverage": 0.5, "max_mean": 1}, "budget = 1 and max_leverage", "max_mean"),
        (
            {"max_es": 0.02, "max_mean": -0.003, "max_leverage": 90},
            "max_es = 0.02 conflicts with.*max_mean",
            "leverage",
        ),
        ({"objective": "mean"}, "unbounded", "infeasible"),
        (
            {"objective": "ratio", "budget": -1, "bounds": (None, 0)},
            "needs a mean gain",
            "unbounded",
        ),
        ({"max_turnover": 1}, "needs previous", "infeasible"),
        ({"groups": [(["z"], 0, 1)]}, "no line is named 'z'", "infeasible"),
    ],
)
def test_conflicts_are_named(limits, named, unnamed):
    with pytest.raises(tf.InputError, match=named) as caught:
        tf.optimize_portfolio(LAW, LEVEL, **limits)
    assert unnamed not in str(caught.value)


def test_risk_parity():
    law, budgets = five_stocks(), np.array([1, 2, 3, 4, 5]) / 15
    found = tf.risk_parity(law, 0.99, dict(zip(law.names, budgets)))
    assert law.total(found.weights).tail(level=0.99).contributions() == close(
        budgets * found.expected_shortfall, 1e-8
    )
    weights = tf.risk_parity(LAW, LEVEL).weights

    def cost(w):
        return np.log(score(w, "es")) - np.log(w).mean()

    assert (
        min(cost(weights * np.exp(1e-5 * RANDOM.normal(size=LINES))) for _ in range(200))
        > cost(weights) - 1e-10
    )
    with pytest.raises(tf.InputError, match="ES of zero or less"):
        tf.risk_parity(tf.Scenarios([[1, -2], [-2, 1]]), 0.5)


def test_the_command(cli):
    options = (
        "--group",
        "IBM,Apple::0.2",
        "--previous",
        "0.2,0.2,0.2,0.2,0.2",
        "--max-turnover",
        0.5,
    )
    found = json.loads(
        cli("optimize", "five-stocks", *options, "--objective", "mean", "--max-es", 5, "--json").out
    )
    assert found["weights"]["IBM"] + found["weights"]["Apple"] <= 0.2 + 1e-9
    assert found["expected_shortfall"] <= 5
    found = json.loads(cli("optimize", "five-stocks", "--risk-parity", "--json").out)
    assert list(found["weights"].values()) == close(tf.risk_parity(five_stocks(), 0.99).weights)
