"""Gankhuu's results, recomputed: the derivatives, the heavy-tail ratios and a counterexample."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._analysis.decisions import sensitivities as derivatives
from ..._analysis.examples import example
from ..._base.types import Array
from ..._laws.mixture.gh import GeneralizedHyperbolic
from .tables import Table, number

LEVELS, DEGREES, STEP = (0.99, 1 - 1e-4, 1 - 1e-8), 5, 2e-3


def _differences(function: Callable[[Array], Any], at: Array) -> Array:
    """Return the derivatives along each axis, by the five-point rule."""
    rule = {-2: 1 / 12, -1: -8 / 12, 1: 8 / 12, 2: -1 / 12}
    steps = STEP * np.eye(len(at))
    return np.array([sum(c * function(at + k * h) for k, c in rule.items()) for h in steps]) / STEP


def _against_differences() -> Table:
    law, weights, rows = example("five-stocks"), np.full(5, 0.2), []

    def of_measure(name: str) -> Callable[[Array], Any]:
        def found(w: Array) -> tuple[Any, ...]:
            result = derivatives.sensitivities(law, w, 0.99, name)
            return result.value, result.gradient, result.hessian

        return found

    def of_probability(w: Array) -> tuple[Any, ...]:
        both = derivatives.tail_probability_gradient, derivatives.tail_probability_hessian
        return law.total(w).sf(3.0), *(each(law, w, 3.0) for each in both)

    measures = {"VaR": of_measure("var"), "ES": of_measure("es"), "P(loss > 3)": of_probability}
    for name, function in measures.items():
        for k, kind in enumerate(("gradient", "Hessian")):
            exact = function(weights)[k + 1]
            rough = _differences(lambda w, f=function, k=k: f(w)[k], weights)  # type: ignore[misc]
            gap = np.abs(exact - rough).max() / np.abs(exact).max()
            rows.append(
                [f"{name}, {kind}", number(exact.flat[0]), number(rough.flat[0]), f"{gap:.0e}"]
            )
    header = ["Derivative", "First entry", "By finite differences", "Largest relative gap"]
    return Table("Gankhuu: derivatives", header, rows, "Five stocks, equal weights, level 0.99.")


def _ratios() -> Table:
    loss, rows = GeneralizedHyperbolic.student_t(DEGREES, 0.0, 1.0)[0], []
    for level in LEVELS:
        tail = loss.tail(level=level)
        ratios = (tail.expect(loss**k) / tail.threshold**k for k in (1, 2))
        rows.append([f"{level:.8g}", *map(number, ratios)])
    rows.append(["limit, κ/(κ − k)", *(number(DEGREES / (DEGREES - k)) for k in (1, 2))])
    header = ["Level", "ES / VaR", "E[loss² | tail] / VaR²"]
    return Table("Gankhuu: heavy-tail ratios", header, rows, f"Student t with κ = {DEGREES}.")


def _counterexample() -> Table:
    unequal, equal = (
        GeneralizedHyperbolic.student_t(DEGREES, 0.0, np.diag([1.0, other])) for other in (4, 1)
    )
    rows = []
    for level in LEVELS:
        found = derivatives.sensitivities(unequal, [1, 1], level, "var")
        covariance = equal.total().tail(level=level).covariance()
        correlation = covariance[0, 1] / covariance[0, 0]
        rows.append([f"{level:.8g}", *map(number, [*found.gradient / found.value, correlation])])
    caption = (
        "CORRECTED: the paper has equal shares and a correlation that tends to 1. Student t with "
        "dispersion diag(1, 4) for the shares, and the identity for the correlation."
    )
    header = ["Level", "Share of VaR, line 1", "Share, line 2", "Tail correlation"]
    return Table("Gankhuu: against Proposition 5", header, rows, caption)


def tables() -> list[Table]:
    """Return the three tables."""
    return [_against_differences(), _ratios(), _counterexample()]
