"""Higher moments against the mean, and batches of densities, quantiles and portfolios."""

from __future__ import annotations

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np

import tailforge as tf

from .harness import Result, compare, race

MANY, PORTFOLIOS = 10_000, 2_000
TAILS = {"table-1": (1.3, 1.0, 2.0), "five-stocks": (9.3, 9.3, 40.0)}  # one, and a range


def _ask(loss: tf.Loss, threshold: Any, *methods: str) -> list[Any]:
    tail = loss.tail(threshold=threshold)
    return [getattr(tail, method)() for method in methods]


def _cross(x: tf.Law, loss: tf.Loss, threshold: Any) -> Any:
    return loss.tail(threshold=threshold).expect(x[0] ** 2 * x[1] ** 2)


def moments() -> Iterator[Result]:
    """Each timing makes its tail anew."""
    for name, (y, low, high) in TAILS.items():
        x, many = tf.example(name), np.linspace(low, high, MANY)
        total = x.total()
        one, batch = partial(_ask, total, y), partial(_ask, total, many)
        mean, means = (
            ("its tail mean", partial(one, "mean")),
            ("tail means", partial(batch, "mean")),
        )
        higher = partial(one, "variance", "skewness", "kurtosis")
        yield compare(f"{name}: tail variance, skewness and kurtosis", higher, *mean, within=8)
        yield compare(
            f"{name}: E[x₀² x₁²] in a tail", partial(_cross, x, total, y), *mean, within=20
        )
        yield compare(
            f"{name}: 10,000 tail variances", partial(batch, "variance"), *means, within=5
        )
        yield compare(f"{name}: 10,000 contributions", partial(batch, "contributions"), *means)
        yield compare(f"{name}: 10,000 covariances", partial(batch, "covariance"), *means)
        yield compare(f"{name}: 10,000 cross moments", partial(_cross, x, total, many), *means)


def batches() -> Iterator[Result]:
    """Against scipy."""
    law: Any = tf.example("five-stocks")
    line, points = law.transform(np.ones(5)), np.linspace(-30, 40, MANY)
    frozen = line.to_scipy()
    for what, pdf in ("loss", law.total().pdf), ("law", line.pdf):
        ours, theirs = partial(pdf, points), partial(frozen.pdf, points)
        yield compare(f"GH {what}.pdf at 10,000 points", ours, "scipy", theirs, faster=5)

    levels, kind = np.linspace(0.0005, 0.9995, MANY), tf.GeneralizedHyperbolic
    for name, limit in ("Student t", kind.student_t(5, 0.1, 2)), ("normal", kind.normal(0.1, 2)):
        ours, theirs = partial(limit[0].ppf, levels), partial(limit.to_scipy().ppf, levels)
        yield compare(f"10,000 {name} quantiles", ours, "scipy", theirs, within=1)

    weights = np.random.default_rng(0).dirichlet(np.ones(5), PORTFOLIOS)
    sweep, peer = (
        partial(tf.sweep, law, 0.95, weights=weights),
        law.transform(weights[0]).to_scipy(),
    )
    with ThreadPoolExecutor(1) as one:
        both, single, scipy = race(
            sweep, partial(sweep, executor=one), lambda: peer.expect(lambda x: x, lb=peer.ppf(0.95))
        )
    name = "Sweep of 2,000 portfolios, each"
    yield Result(name, "scipy's ppf and expect", both / PORTFOLIOS, scipy, faster=1500)
    yield Result("The same", "ours on one thread", both / PORTFOLIOS, single / PORTFOLIOS, faster=0)
