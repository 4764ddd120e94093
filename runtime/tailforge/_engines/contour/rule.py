"""The weights that turn tilted moments at the nodes of a contour into conditional ones."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from tailforge_kernels._jit import inner, kernel
from tailforge_kernels._series import norm, reciprocal

from ..._base.types import EPSILON, Array
from ..._model.callbacks import Callbacks
from ..._numerics.kernels.calling import zeros
from .integrand import Path, node_at, taper
from .trapezoid import averaging

TAIL, POINT, SLOPE = -1, 0, 1  # the power of z in the integrand
FINE, COARSE, SHORT = range(3)  # the rules: as given; twice the step; cut short


class Nodes(NamedTuple):
    """The fields of a `Node` along a contour, and each node's weight in the three rules."""

    zeta: Array
    value: Array
    baseline: Array
    noise: Array
    rules: Array
    tapered: bool


@kernel
def lay(law: tuple[Any, ...], fields: tuple[float, ...], y: float, count: int) -> tuple[Any, ...]:
    """Return the fields of `Nodes`, given those of `Callbacks` and a `Path`."""
    cgf, path = Callbacks(*law), Path(*fields)
    work = zeros(cgf.room)
    values, noise, rules = (
        np.empty((3, count), np.complex128),
        np.empty(count),
        np.empty((3, count)),
    )
    tapered = path.window < math.inf
    for k in range(count):
        node, end = node_at(cgf, path, y, k * path.step, work), 1.0 if k else 0.5
        values[0, k], values[1, k], values[2, k] = node.zeta, node.value, node.baseline
        full, noise[k] = end * taper(node.zeta.imag, path.window), node.noise
        kept = tapered or k < count - max(2, count // 20)
        rules[FINE, k], rules[COARSE, k] = full, 0.0 if k & 1 else 2 * full
        rules[SHORT, k] = end * taper(2 * node.zeta.imag, path.window) if kept else 0.0
    return values[0], values[1], values[2], noise, rules, tapered


@kernel
def weigh(
    fields: tuple[Any, ...], x: float, power: int, factors: Array, skipped: int
) -> tuple[Array, Array, float]:
    """Return what multiplies each node's value, for products of factors ``a + b (Y − y)``.

    `factors` has a row (a, b) for each. The products are those of the first `skipped` factors,
    of one more, and so on. The results are the weights by product, rule and node; a bound on the
    error of each fine term; and the relative error of the mass that both were divided by.
    """
    nodes, degree = Nodes(*fields), len(factors)
    count, mass, errors = len(nodes.zeta), zeros(3), np.empty(len(nodes.zeta))
    doubt = squares = 0.0
    for k in range(count):
        plain = reciprocal(nodes.zeta[k]) if power == TAIL else 1 + 0j
        for rule in range(3):
            mass[rule] += nodes.rules[rule, k] * (nodes.value[k] * plain).imag
        errors[k] = nodes.rules[FINE, k] * (nodes.noise[k] + 2 * EPSILON * norm(nodes.value[k]))
        term = errors[k] * norm(plain)
        doubt, squares = doubt + term, squares + term * term
    doubt *= averaging(squares, doubt) if nodes.tapered else 1.0

    weights = np.empty((degree + 1 - skipped, 3, count), np.complex128)
    noise = np.empty((degree + 1 - skipped, count))
    series = zeros(degree + 2)  # the product so far, as Σ series[j] (x (Y − y))^j / j!
    series[0] = 1.0
    for done in range(degree + 1):
        for j in range(done if done else -1, -1, -1):
            lower = series[j - 1] * j * factors[done - 1, 1] / x if j else 0.0
            series[j] = series[j] * factors[done - 1, 0] + lower
        if done < skipped:
            continue
        total = squares = 0.0
        for k in range(count):
            factor, size = _transformed(series, done, nodes.zeta[k], x, power)
            for rule in range(3):
                share = nodes.rules[rule, k] / mass[rule]
                weights[done - skipped, rule, k] = complex(
                    factor.imag * share, -factor.real * share
                )
            term = noise[done - skipped, k] = errors[k] * size / abs(mass[FINE])
            total, squares = total + term, squares + term * term
        for k in range(count if nodes.tapered else 0):
            noise[done - skipped, k] *= averaging(squares, total)
    return weights, noise, doubt / abs(mass[FINE])


@inner
def _transformed(
    series: Array, degree: int, zeta: complex, x: float, power: int
) -> tuple[complex, float]:
    """Return the power of ζ times the transform of a polynomial in the excess, and its size."""
    if power != TAIL:
        factor = series[0] + 0j if power == POINT else x * (series[0] * zeta - series[1])
        return factor, norm(factor)
    inverse, factor, size = reciprocal(zeta), 0j, 0.0
    shrink = math.sqrt(inverse.real * inverse.real + inverse.imag * inverse.imag) or norm(inverse)
    for j in range(degree, -1, -1):
        factor, size = (factor + series[j]) * inverse, (size + abs(series[j])) * shrink
    return factor, size


@kernel
def apply(weights: Array, noise: Array, values: Array, rounding: Array) -> tuple[Array, float]:
    """Return ``Re weights @ values`` and a bound on its rounding. Unused values may be NaN."""
    sums, bound = np.zeros(len(weights)), 0.0
    for k in range(len(values)):
        if weights[FINE, k] != 0:
            for rule in range(len(weights)):
                sums[rule] += (weights[rule, k] * values[k]).real
            bound += abs(weights[FINE, k]) * rounding[k] + noise[k] * abs(values[k])
    return sums, bound


@kernel
def judge(
    sums: Array, noise: Array, sizes: Array, mass_noise: float, tolerance: float
) -> tuple[Array, float, bool, bool]:
    """Return each sum's error, their total, and whether the step or the reach falls short."""
    errors, total, too_coarse, too_short = np.empty(len(noise)), 0.0, False, False
    for k in range(len(noise)):
        fine = sums[FINE, k]
        rounding = max(noise[k], mass_noise * abs(fine))
        stepping, cutting = abs(fine - sums[COARSE, k]), 8 * abs(fine - sums[SHORT, k])
        error, goal = stepping + cutting + rounding, max(tolerance * sizes[k], 2 * rounding)
        errors[k] = error if error == error else math.inf
        total += errors[k]
        too_coarse |= stepping > goal
        too_short |= cutting > goal
    return errors, total, too_coarse, too_short
