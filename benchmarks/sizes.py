"""Large problems, against the least that numpy needs for data of their size."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

import tailforge as tf

from .harness import Result, Work, compare

RANDOM = np.random.default_rng(0)


def _dispersion(n: int) -> Any:
    loadings = RANDOM.standard_normal((n, 8))
    return loadings @ loadings.T / 8 + np.diag(RANDOM.uniform(0.5, 2, n))


def _assets(n: int) -> tuple[tf.Law, Any]:
    law = tf.GeneralizedHyperbolic(
        -1.2, 1.3, 0.35, np.zeros(n), _dispersion(n), RANDOM.normal(0, 0.1, n)
    )
    return law, RANDOM.uniform(0, 2 / n, n)


def _derivatives(law: tf.Law, weights: Any) -> Any:
    found = tf.sensitivities(law, weights, 0.99)
    return found.gradient, found.hessian


def _allocation(law: tf.Law, weights: Any = None) -> Any:
    tail = law.total(weights).tail(level=0.99)
    return tail.threshold, tail.mean(), tail.contributions()


def _covariance(law: tf.Law) -> Any:
    return law.total().tail(level=0.99).covariance()


def _wishart(n: int) -> tf.Wishart:
    return tf.Wishart(n + 2.5, _dispersion(n), n * _dispersion(n))


def _scenarios(count: int) -> tuple[tf.Scenarios, Any]:
    return tf.Scenarios(RANDOM.standard_normal((count, 20))), RANDOM.uniform(0, 1, 20)


def large() -> Iterator[Result]:
    """Many assets, lines and scenarios. Each timing makes its loss anew."""
    law, weights = _assets(1000)
    outer = partial(np.outer, weights, weights)
    name = "ES gradient and Hessian, 1,000 GH assets"
    yield compare(name, partial(_derivatives, law, weights), "numpy.outer", outer, within=15)

    lines = _wishart(100)
    eigh = partial(np.linalg.eigh, lines.scale)
    name = "VaR, ES and contributions, 100 noncentral Wishart lines"
    yield compare(name, partial(_allocation, lines), "numpy.linalg.eigh", eigh, within=5)
    yield compare(
        "Their tail covariance", partial(_covariance, lines), "numpy.linalg.eigh", eigh, within=30
    )

    table, weights = _scenarios(1_000_000)
    name = "ES and contributions, 1,000,000 × 20 scenarios"
    peer = "product + sort"
    yield compare(
        name,
        partial(_allocation, table, weights),
        peer,
        lambda: np.sort(table.values @ weights),
        within=2,
    )

    cone = tf.Cone.transaction_costs(0.1 * (1 - np.eye(3)))
    for count in 100_000, 1_000_000:
        markets = tf.Scenarios(RANDOM.standard_normal((count, 3)))
        name = f"Vector TCE, {count:,} scenarios, 3 markets, 6 normals"
        sort = partial(np.sort, markets.values, axis=0)
        yield compare(
            name, partial(tf.vector_tce, markets, 0.95, cone), "sorting its columns", sort
        )


def tenfold() -> Iterator[Result]:
    """Ten times the size, against the usual size. Work on a matrix may grow a hundredfold."""
    total = tf.example("five-stocks").total()

    def thresholds(count: int) -> Work:
        y = np.linspace(9.3, 40, count)
        return lambda: total.tail(threshold=y).mean()

    cases: list[tuple[str, int, Callable[[int], Work], dict[str, float]]] = [
        (
            "VaR, ES and contributions, {:,} GH assets",
            100,
            lambda n: partial(_allocation, *_assets(n)),
            {"within": 100},
        ),
        (
            "ES gradient and Hessian, {:,} GH assets",
            500,
            lambda n: partial(_derivatives, *_assets(n)),
            {},
        ),
        ("Contributions, {:,} Wishart lines", 100, lambda n: partial(_allocation, _wishart(n)), {}),
        ("Tail means, {:,} thresholds", 10_000, thresholds, {}),
        ("Tail means, {:,} thresholds", 100_000, thresholds, {}),
        (
            "ES and contributions, {:,} × 20 scenarios",
            1_000_000,
            lambda n: partial(_allocation, *_scenarios(n)),
            {},
        ),
    ]
    for name, size, make, target in cases:
        yield compare(
            name.format(10 * size), make(10 * size), f"ours at {size:,}", make(size), **target
        )
