"""The workloads that other libraries, or the paper's own method, can do too."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from itertools import cycle
from typing import Any

import gx2
import numpy as np
from QuadraticFormsMGHyp import QuadraticForm
from scipy.integrate import quad
from scipy.linalg import expm, solve_continuous_lyapunov

import tailforge as tf

from . import exact
from .harness import Result, compare, error, peak_memory, race

MANY = 10_000


def _probability_and_mean(loss: tf.Loss, threshold: Any) -> tuple[Any, Any]:
    tail = loss.tail(threshold=threshold)
    return tail.probability, tail.mean()


def _papers_method(beta: float, scale: Any, noncentrality: Any, y: float) -> tuple[float, float]:
    """Equations 9 and 20 as printed: the matrix MGF under adaptive quadrature, at fixed damping."""
    identity, damping = np.eye(len(scale)), 5.0

    def integrand(u: float, power: int) -> float:
        z = damping - 1j * u
        shrunk = identity - 2 * z * scale
        mgf = np.exp(z * np.trace(noncentrality @ np.linalg.inv(shrunk))) / np.linalg.det(
            shrunk
        ) ** (beta / 2)
        return float((np.exp(-z * y) * mgf / z**power).real)

    probability, excess = (quad(integrand, 0, np.inf, args=(power,))[0] / np.pi for power in (1, 2))
    return probability, y + excess / probability


def wishart() -> Iterator[Result]:
    """The total of the paper's Table 1."""
    law: Any = tf.example("table-1")
    process, total = law.process, law.total()
    flow, variance = expm(process.m), process.sigma @ process.sigma
    scale = solve_continuous_lyapunov(process.m, flow @ variance @ flow.T - variance)
    noncentrality = flow @ process.x0 @ flow.T
    weights, vectors = np.linalg.eigh(scale)
    deltas = np.diag(vectors.T @ noncentrality @ vectors) / weights
    paper = partial(_papers_method, process.beta, scale, noncentrality)
    truth = partial(exact.quadratic_form, weights, process.beta, deltas)

    ours = partial(_probability_and_mean, total)
    name, peer = "Table 1 total: probability and tail mean", "numpy + quad"
    yield compare(name, partial(ours, 1.3), peer, partial(paper, 1.3), truth(1.3), faster=150)
    yield compare(
        "The same, making the loss anew",
        lambda: _probability_and_mean(law.total(), 1.3),
        peer,
        partial(paper, 1.3),
        faster=100,
    )

    thresholds, probes = np.linspace(1.0, 2.0, MANY), [777, 5555, 9876]
    times = race(partial(ours, thresholds), lambda: [paper(y) for y in thresholds[probes]])
    truths = [truth(y) for y in thresholds[probes]]
    errors = (
        error(np.transpose(ours(thresholds))[probes], truths),
        error([*map(paper, thresholds[probes])], truths),
    )
    memory = peak_memory(partial(ours, thresholds))
    yield Result(
        "The same, each of 10,000 thresholds",
        peer,
        times[0] / MANY,
        times[1] / 3,
        5000,
        None,
        memory,
        errors,
    )

    degrees = np.full(2, int(process.beta))
    theirs = partial(gx2.cdf, 1.3, weights, degrees, deltas, 0, 0, side="upper")
    yield compare(
        "Its tail probability alone",
        partial(total.sf, 1.3),
        "gx2",
        theirs,
        truth(1.3)[0],
        faster=150,
    )


def generalized_hyperbolic() -> Iterator[Result]:
    """The total of the five stocks."""
    law: Any = tf.example("five-stocks")
    total, line = law.total(), law.transform(np.ones(5))
    frozen, truth = line.to_scipy(), partial(exact.generalized_hyperbolic, line)
    levels = cycle([0.95, 0.95 + 1e-16])  # two floats, so that the last search is never reused

    def ours() -> tuple[float, float]:
        level = next(levels)
        return total.value_at_risk(level), total.expected_shortfall(level)

    def with_contributions() -> Any:
        tail = total.tail(level=next(levels))
        return tail.threshold, tail.mean(), tail.contributions()

    def scipy() -> tuple[float, float]:
        var = frozen.ppf(0.95)
        return var, frozen.expect(lambda x: x, lb=var) / 0.05

    published = 9.278259197713547, 13.982205126833342  # from tests/reference/published.json
    yield compare("Five-stock total: VaR + ES", ours, "scipy", scipy, published, faster=500)
    yield compare(
        "The same, with all five contributions", with_contributions, "our VaR + ES", ours, within=2
    )

    root = np.linalg.cholesky(law.dispersion)
    form = QuadraticForm(
        0.0, np.ones(5), np.zeros((5, 5)), root, law.mu, law.gamma, law.lam, law.chi, law.psi
    )
    peer, one, thresholds = "QuadraticFormsMGHyp", np.array([9.3]), np.linspace(9.3, 40, MANY)
    mine, name = partial(_probability_and_mean, total), "Its probability and tail mean"
    yield compare(
        name, partial(mine, 9.3), peer, lambda: form.eval(one)[1::2], truth(9.3), faster=2
    )

    probes = [777, 5555, 9876]
    truths = [truth(y) for y in thresholds[probes]]
    both = partial(mine, thresholds), lambda: form.eval(thresholds)[1::2]
    ours_error, their_error = (error(np.transpose(work())[probes], truths) for work in both)
    name = "The same, 10,000 thresholds from 9.3 to 40"
    yield Result(name, peer, *race(*both), 2, None, peak_memory(both[0]), (ours_error, their_error))
