"""Option books and portfolios, against the packages that specialise in them."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from QuadraticFormsMGHyp import QuadraticForm
from scipy import optimize

import tailforge as tf

from .harness import Result, compare


def _ours(law: Any, linear: Any, matrix: Any) -> tuple[float, float]:
    tail = law.quadratic(linear, matrix).tail(level=0.99)
    return tail.threshold, tail.mean()


def _their_form(law: Any, linear: Any, matrix: Any) -> Any:
    root = np.linalg.cholesky(law.dispersion)
    return QuadraticForm(0.0, linear, matrix, root, law.mu, law.gamma, law.lam, law.chi, law.psi)


def _theirs(law: Any, linear: Any, matrix: Any) -> tuple[float, float]:
    form = _their_form(law, linear, matrix)
    var = optimize.brentq(lambda y: np.log(form.eval([y])[1][0] / 0.01), 0, 20, xtol=1e-10)
    return var, form.eval([var])[3][0]


def _tails(loss: tf.Loss, thresholds: Any) -> tuple[Any, Any]:
    tail = loss.tail(threshold=thresholds)
    return tail.probability, tail.mean()


def options() -> Iterator[Result]:
    """A book with gammas of both signs on the five stocks. Their VaR is by Brent's method."""
    gh: Any = tf.example("five-stocks")
    rng = np.random.default_rng(0)
    linear, half = rng.normal(size=5), rng.normal(size=(5, 5)) / 10
    book, many = (linear, half + half.T), np.linspace(5, 30, 10_000)
    laws = {
        "GH": gh,
        "NIG": gh.replace(lam=-0.5, chi=1.0, psi=1.0),
        "Student t": gh.student_t(6, gh.mu, gh.dispersion),
        "normal": gh.normal(gh.mu, gh.dispersion),
    }
    for name, law in laws.items():
        peer, form = "QuadraticFormsMGHyp", _their_form(law, *book)
        yield compare(
            f"{name} option book: build, VaR + ES",
            partial(_ours, law, *book),
            peer,
            partial(_theirs, law, *book),
            faster=2,
        )
        points = many if name != "normal" else many / 3
        ours = partial(_tails, law.quadratic(*book), points)
        yield compare(
            "Its probability and tail mean at 10,000 thresholds",
            ours,
            peer,
            partial(form.eval, points),
            faster=2,
        )


def portfolios() -> Iterator[Result]:
    """skfolio's 20 S&P stocks, 8,312 days. Errors are of the objective, against the better."""
    from skfolio import RiskMeasure
    from skfolio.datasets import load_sp500_dataset
    from skfolio.optimization import MeanRisk, ObjectiveFunction, RiskBudgeting

    returns = load_sp500_dataset().pct_change().dropna()
    law, names, level = tf.Scenarios(-returns), list(returns.columns), 0.95
    means, common = law.mean(), {"risk_measure": RiskMeasure.CVAR, "cvar_beta": level}
    group = " + ".join(names[:5])
    cases = {
        "least ES": ({}, {}),
        "least ES, with a group, leverage and a floor": (
            {
                "bounds": (-0.1, 0.3),
                "groups": [(names[:5], 0.3, None)],
                "max_leverage": 1.2,
                "max_mean": -8e-4,
            },
            {
                "min_weights": -0.1,
                "max_weights": 0.3,
                "linear_constraints": [f"{group} >= 0.3"],
                "max_short": 0.1,
                "min_return": 8e-4,
            },
        ),
        "best mean under a cap on ES": (
            {"objective": "mean", "max_es": 0.028},
            {"objective_function": ObjectiveFunction.MAXIMIZE_RETURN, "max_cvar": 0.028},
        ),
        "best ratio": (
            {"objective": "ratio"},
            {"objective_function": ObjectiveFunction.MAXIMIZE_RATIO},
        ),
    }

    def score(weights: Any, objective: str) -> float:
        es = law.total(weights).expected_shortfall(level)
        parity = es / np.exp(np.log(np.abs(weights) + 1e-300).mean())
        return {"es": es, "mean": means @ weights, "ratio": means @ weights / es, "parity": parity}[
            objective
        ]

    def row(name: str, ours: Any, model: Any, objective: str) -> Result:
        found = compare(
            f"20 stocks: {name}", ours, "skfolio", partial(model.fit, returns), faster=2
        )
        scores = [score(weights, objective) for weights in (ours().weights, model.weights_)]
        errors = tuple(abs(each / min(scores) - 1) for each in scores)
        return Result(**vars(found) | {"errors": errors})

    for name, (own, theirs) in cases.items():
        ours = partial(tf.optimize_portfolio, law, level, **{"bounds": (0, 1)} | own)
        yield row(name, ours, MeanRisk(**common, **theirs), own.get("objective", "es"))
    yield row("risk parity", partial(tf.risk_parity, law, level), RiskBudgeting(**common), "parity")
