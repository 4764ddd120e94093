"""How a tail moves with a cgf's own parameters: its integrals, with ∂K as a factor.

sympy differentiates the constants of the cgf's program, and its steps carry that through.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._base.errors import TailforgeError
from ..._base.types import EPSILON, Array
from ..._engines.contour import rule
from ..._engines.contour.margin import FourierMargin
from ..._engines.contour.measure import ContourMeasure, Rule, Sums
from ..._model.form import Form
from ..._model.measure import Factor
from ..._model.parameters import Slopes
from ..._numerics.estimate import Estimate
from ..._numerics.kernels.lattice import lattice
from ..._numerics.kernels.series import Arithmetic, Series
from .joint import CustomJoint


class Varied(Arithmetic):
    """Series of first order in a parameter. Each constant is a value and its derivative."""

    def sum(self, constant: Any, terms: Sequence[tuple[Any, Series]]) -> Series:
        found = super().sum(constant[0], [(factor[0], u) for factor, u in terms])
        found.value[1] += constant[1] + sum(factor[1] * u.value[0] for factor, u in terms)
        sizes = (abs(factor[1]) * (u.error[0] + np.abs(u.value[0])) for factor, u in terms)
        found.error[1] += abs(constant[1]) + sum(sizes)
        return found

    def function(self, name: str, u: Series, parameter: Any) -> Series:
        value, slope = parameter or (0.0, 0.0)
        found = super().function(name, u, value)
        if slope and name == "log_bessel":  # the derivative in its order has no formula
            found.value[1] = np.nan
        elif slope and name == "power":
            logs = super().function("log", u, 0.0)
            found.value[1] += slope * found.value[0] * logs.value[0]
            found.error[1] += abs(slope) * (
                np.abs(found.value[0]) * logs.error[0] + found.error[0] * np.abs(logs.value[0])
            )
        return found


def slopes(joint: CustomJoint, form: Form, value: float, rtol: float) -> Slopes:
    """Return those that the contour gives for the tail beyond a value of the loss."""
    own, cgf = joint.cgf(form), joint.compiled
    y, has_atom = value - own.facts.location, own.facts.log_atom > -np.inf
    if own.facts.span or (has_atom and (y <= 0 or own.derived.slope)):
        return {}
    row, found = (rest := FourierMargin(own)).row(y, rtol), {}
    tail = ContourMeasure(y, row, rule.TAIL, rtol)
    logs = row.log_probability, rest.log_density(y, rtol).value
    chance, density = np.exp(logs) * -np.expm1(own.facts.log_atom)
    for symbol in joint.parameters:
        try:
            changes, drift = (
                cgf.numbers([each.diff(symbol) for each in own])
                for own in (cgf.program.constants, cgf.program.drift)
            )
        except TailforgeError:
            continue
        constants = list(zip(cgf.constants, changes.tolist()))

        def summation(nodes: Rule, constants: Any = constants) -> Sums:
            values, errors = _along(joint, constants, np.outer(form.coefficients, nodes.z))
            sums, noise = rule.apply(nodes.weights, nodes.noise, values, EPSILON * errors)
            return Sums(sums, noise, np.abs(nodes.weights[rule.FINE]) @ np.nan_to_num(abs(values)))

        both = np.transpose([tail.mean_of(summation, x) for x in ((), [Factor(None, -y)])]) * chance
        pace = drift @ form.coefficients * np.array([density, chance])
        found[symbol.name] = Estimate(both[0] + pace, both[1], both[2] + np.abs(pace))
    return found


def _along(joint: CustomJoint, constants: Any, points: Array) -> tuple[Array, Array]:
    """Return ∂K and its error along a path."""
    points = np.where(points.imag == 0, points + 1e-30j * np.abs(points), points)
    variables = [Series(t := np.array([row, 0 * row]), np.abs(t)) for row in points]
    do = Varied.on(lattice((1,)), points.shape[1])
    value, error = joint.compiled.program.run(do, variables, constants)[-1]
    return value[1].copy(), error[1].copy()
