"""Books of claims, in units of the time that `aggregate` takes for one. Each row builds its law."""

from __future__ import annotations

import json
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

import tailforge as tf
from stress.convolution import Book, Claims, shortfall

from .harness import Result, compare, peak_memory, race

REFERENCE = Path(__file__).parent.parent / "tests" / "reference"
LEVEL, GIB = 0.995, 2**30


@np.errstate(all="ignore")
def unit() -> float:
    """Return the ES of 197 lognormal claims, by `aggregate` on its default grid."""
    with warnings.catch_warnings(action="ignore"):
        from aggregate import build

        return build("agg D 197 claims sev 2.197 * lognorm 0.7166 poisson").tvar(LEVEL)


def _book(claims: float = 197, layers: Any = None) -> tf.Loss:
    return tf.Compound(stats.poisson(claims), stats.lognorm(0.7166, scale=2.197), layers)[0]


def _lines(count: int) -> Any:
    books = (
        tf.Compound(
            stats.poisson(20 + 10 * (k % 10)), stats.lognorm(0.6 + 0.8 * k / count, scale=1 + k % 4)
        )
        for k in range(count)
    )
    return tf.independent(*books).total().tail(level=LEVEL).contributions()


def _listed(count: int) -> float:
    claims = stats.lognorm.ppf((np.arange(count) + 0.5) / count, 1.2)
    return tf.Compound(stats.poisson(100), tf.Scenarios(claims))[0].expected_shortfall(LEVEL)


def _policies(count: int) -> float:
    k = np.arange(count)
    terms = zip(0.001 + 0.0005 * (k * 7 % 41), 1 + k * k % 97)
    policies = (tf.Scenarios([0, amount], [1 - q, q]) for q, amount in terms)
    return tf.independent(*policies).total().expected_shortfall(LEVEL)


def books() -> Iterator[Result]:
    """The Danish-like lognormal book, and its neighbours."""
    (_, exact), _ = shortfall(
        [Book(stats.poisson(197), [Claims(1.0, stats.lognorm(0.7166, scale=2.197))])],
        LEVEL,
        700,
        2**19,
    )
    yield compare(
        "197 lognormal claims: ES",
        lambda: _book().expected_shortfall(LEVEL),
        "a unit",
        unit,
        exact,
        within=0.05,
    )
    works: dict[str, tuple[Callable[[], Any], float]] = {
        "Its layer 10 xs 2": (lambda: _book(layers=[2, 12]).expected_shortfall(LEVEL), 0.2),
        "200 quantiles of that layer": (
            lambda: _book(layers=[2, 12]).ppf(np.linspace(0.005, LEVEL, 200)),
            0.33,
        ),
        "A Wang price of the book": (lambda: _book().risk(tf.Wang(0.5)), 1.0),
        "Ten lognormal books, with contributions": (partial(_lines, 10), 1.0),
    }
    for name, (work, most) in works.items():
        yield compare(name, work, "a unit", unit, within=most)
    many, few = (
        lambda claims=claims: _book(claims).expected_shortfall(LEVEL) for claims in (2e5, 200)
    )
    yield compare("200,000 claims: ES", many, "ours at 200", few, within=3)


def solved(case: dict[str, Any]) -> list[float]:
    """Build a reference model, and return its figures."""
    scope = {"tf": tf, "np": np, "stats": stats}
    exec(case["model"], scope)
    return [eval(check, scope) for check in case["checks"] | case.get("loose", {})]


def reference() -> Iterator[Result]:
    """The reference models: the slowest, and the median."""
    cases, treaties = (
        [
            case
            for name in names
            for case in json.loads((REFERENCE / f"models_{name}.json").read_text())
        ]
        for names in (("ordinary", "claims"), ("treaties",))
    )
    for case in treaties:
        yield compare(case["name"].capitalize(), partial(solved, case), "a unit", unit, within=20)
    theirs, *times = race(unit, *(partial(solved, case) for case in cases))
    name = cases[int(np.argmax(times))]["name"]
    yield Result(
        f"The slowest of {len(cases)} reference models: {name}",
        "a unit",
        max(times),
        theirs,
        within=5,
    )
    yield Result("Their median", "a unit", float(np.median(times)), theirs, within=1)


def _events(is_uncertain: bool) -> list[float]:
    k = np.arange(1, 30_001)
    rates, means = 4e-5 * (1 + np.sin(k)) + 1e-6, 9000 / k**0.9
    sds = (0.3 + 0.9 * np.sin(2 * k) ** 2) * means
    book = tf.Compound.from_events(rates, means, sds if is_uncertain else None, 9 * means + 7)
    loss = book.total()
    return [f(0.996) for f in (loss.value_at_risk, loss.expected_shortfall, book.largest().ppf)]


def events() -> Iterator[Result]:
    """VaR, ES and the occurrence VaR of a large event loss table."""
    for name, is_uncertain, most in ("means alone", False, 10), ("uncertainty", True, 100):
        times = race(partial(_events, is_uncertain), unit, rounds=1)
        yield Result(f"30,000 events with {name}", "a unit", *times, within=most)


def growth() -> Iterator[Result]:
    """Ten times the size."""
    for name, work, count in (
        ("lines", _lines, 500),
        ("listed claims", _listed, 10**6),
        ("policies", _policies, 10**5),
    ):
        times = race(partial(work, count), partial(work, count // 10), rounds=1)
        memory = peak_memory(partial(work, count))
        yield Result(f"{count:,} {name}", "a tenth of them", *times, within=15, memory=memory)
        yield Result("Their peak memory", "1 GiB", memory, GIB, within=1, in_bytes=True)
