"""Laws from a cgf, against the built-in NIG."""

from __future__ import annotations

import json
from collections.abc import Iterator
from itertools import cycle
from pathlib import Path

import sympy as sp

import tailforge as tf

from .harness import Result, Work, compare

CASES = Path(__file__).parent.parent / "tests" / "reference" / "textbook_cgfs.json"
T = sp.Symbol("t")
# Each cgf, and a tail probability whose quantile is refused.
REFUSALS = {
    "no cgf at all": (T**2 / 2 + T**4, 0.01),
    "atoms on no lattice": (sp.exp(T) + sp.exp(sp.pi * T) - 2, 0.01),
    "a lattice that is too fine": (
        0.5 * (1e-7 * sp.exp(T) / (1 - (1 - 1e-7) * sp.exp(T)) - 1),
        0.01,
    ),
    "between two far modes": (1e-3 * (sp.exp(T + 1e-12 * T**2) - 1) + 1e-12 * T**2, 1e-4),
    "a tail far below its Chernoff bound": (1e-3 * (1 - 8.5 * T - (1 - T) ** 8.5) + T**2, 1e-200),
}


def _risk(loss: tf.Loss, level: float) -> Work:
    levels = cycle([level, level + 2e-16])  # two floats, so that the last search is never reused

    def work() -> tuple[float, float]:
        each = next(levels)
        return loss.value_at_risk(each), loss.expected_shortfall(each)

    return work


def _refusal(law: tf.Law, share: float) -> Work:
    def work() -> None:
        try:
            law.replace()[0].isf(share)
        except tf.TailforgeError:
            return
        raise AssertionError("this case is answered, so it times no refusal")

    return work


def textbook() -> Iterator[Result]:
    """VaR and ES of each reference case, and the time that a refusal takes."""
    peer, nig = "our NIG", _risk(tf.GeneralizedHyperbolic.nig(1.3, 0.7, 0.1, 1.0, 0.2)[0], 0.99)
    for case in json.loads(CASES.read_text()):
        symbols = {name: sp.Symbol(name) for name in [*case["parameters"], "t"]}
        loss = tf.from_cgf(sp.sympify(case["cgf"], symbols), T, case["parameters"])[0]
        limit = 500 if "Heston" in case["name"] or "one day" in case["name"] else 50
        yield compare(
            f"VaR + ES: {case['name']}", _risk(loss, case["level"]), peer, nig, within=limit
        )
    for name, (cgf, share) in REFUSALS.items():
        yield compare(
            f"Refusing {name}", _refusal(tf.from_cgf(cgf, T), share), peer, nig, within=10_000
        )
