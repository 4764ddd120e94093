"""Checks a freshly emitted module, numerically, against the formulas that it came from."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from types import ModuleType
from typing import Any

import mpmath
import numpy as np
import sympy as sp

from ..maths import elementary, gh, moments, nmvm, wishart

Comparisons = Iterator[tuple[str, Any, Any]]
TOLERANCE = 1e-10


def discrepancies(family: str, order: int, module: ModuleType) -> list[str]:
    """Return the results on which the module's kernels and the formulas disagree."""
    comparisons = _CHECKS[family](module, _Probe(order))
    return [
        name
        for name, found, expected in comparisons
        if not abs(found - expected) <= TOLERANCE * abs(expected)
    ]


class _Probe:
    """Seeded inputs at one node, as numbers for a formula and as series for a kernel."""

    def __init__(self, order: int) -> None:
        self.order = order
        self.orders = range(1, order + 1)
        self.random = np.random.default_rng(order)
        self.pairs = np.array([(a, b) for a in range(order + 1) for b in range(order + 1 - a)])

    def numbers(self, *shape: int) -> Any:
        return self.random.uniform(0.5, 1.5, shape)

    def series(self, value: Any, degree: int, dtype: type = complex) -> Any:
        series: Any = np.zeros((self.order + 1, 1, *np.shape(value)), dtype)
        series[degree, 0] = value
        return series

    def compare(self, stem: str, found: Any, expected: dict[str, Any]) -> Comparisons:
        for k in self.orders:
            yield f"{stem}_{k}", found[k - 1][k, 0], expected[f"{stem}_{k}"]


def _moments(module: ModuleType, probe: _Probe) -> Comparisons:
    values = {f"kappa_{k}": probe.numbers() for k in probe.orders}
    cumulants = tuple(probe.series(values[f"kappa_{k}"], k) for k in probe.orders)
    expected = moments.from_cumulants((probe.order,)).evaluate(values)
    yield from probe.compare("m", module.moments.py_func(cumulants, probe.pairs), expected)


def _wishart(module: ModuleType, probe: _Probe) -> Comparisons:
    scale, noncentrality, direction = (m + m.T for m in probe.numbers(3, 3, 3))
    values = {"beta": 2.5, "S": scale, "N": noncentrality, "A": direction}
    inputs = probe.series(scale, 0), probe.series(noncentrality, 0), probe.series(direction, 1)
    found = module.cumulants.py_func(2.5, *inputs, probe.pairs)
    yield from probe.compare("kappa", found, wishart.cumulants((probe.order,)).evaluate(values))
    yield from _moments(module, probe)


def _gh(module: ModuleType, probe: _Probe) -> Comparisons:
    rho, (d, slope, curvature) = probe.numbers(probe.order + 1, 1), probe.numbers(3)
    values = {"d": d, "L": slope, "H": curvature} | {f"rho_{k}": rho[k, 0] for k in probe.orders}
    inputs = probe.series(d, 1), probe.series(slope, 1), probe.series(curvature, 2)
    found = module.moments.py_func(*inputs, rho, probe.pairs)
    yield from probe.compare("m", found, gh.mgf_derivative((probe.order,)).evaluate(values))


def _nmvm(module: ModuleType, probe: _Probe) -> Comparisons:
    order = probe.order
    for kappa in (0.25, 1.3):  # either side of the switch from upwards to downwards
        module.excess_row.py_func(kappa, row := np.empty(order + 1))
        start = {"kappa": kappa, "density": 1.0, "J_0": row[0]}
        for name, value in nmvm.normal_excess(order).evaluate(start).items():
            yield name, row[int(name[2:])], value

    table, edges = probe.numbers(order // 2 + 1, order + 1, 1), np.zeros((order // 2 + 1, 1))
    values = {"kappa": 0.7} | {f"J_0_{k}": table[0, k, 0] for k in range(order + 1)}
    module.cumulative_excess.py_func(np.array([0.7]), table, edges)
    deeper = nmvm.cumulative_excess(order).evaluate(values)
    for name, value in deeper.items():
        stem, *place = name.split("_")
        yield name, {"J": table, "G": edges}[stem][tuple(map(int, place))][0], value

    d, b, residual = probe.numbers(3)
    inputs = probe.series(d, 1, float), probe.series(b, 1, float), probe.series(residual, 2, float)
    expected = nmvm.joint_moments((order,)).evaluate(
        values | deeper | {"d": d, "b": b, "R": residual}
    )
    yield from probe.compare("m", module.moments.py_func(*inputs, table, probe.pairs), expected)

    means, c = probe.numbers(order + 1, order + 1, 1), probe.numbers()
    values = {f"T_{i}_{k}": means[i, k, 0] for i, k in np.ndindex(order + 1, order + 1)}
    values |= {"d": d, "b": b, "c": c, "R": residual}
    series = *inputs[:2], probe.series(c, 1, float), inputs[2]
    found = module.joint_moments.py_func(*series, means, probe.pairs)
    yield from probe.compare("m", found, nmvm.normal_joint_moments((order,)).evaluate(values))


def _cgf(module: ModuleType, probe: _Probe) -> Comparisons:
    u, p = 1.3, -0.7
    argument = probe.series(u, 0) + probe.series(1.0, 1)
    for name, function in elementary.FUNCTIONS.items():
        found, _ = getattr(module, name).py_func(argument, abs(argument), p, probe.pairs)
        plain = sp.lambdify(elementary.u, function.subs(elementary.p, p), "mpmath")
        with mpmath.workdps(30):
            coefficients = mpmath.taylor(plain, u, probe.order)
        for k in probe.orders:
            yield f"{name} {k}", found[k, 0], float(coefficients[k])
    yield from _moments(module, probe)


_CHECKS: dict[str, Callable[[ModuleType, _Probe], Comparisons]] = {
    "wishart": _wishart,
    "gh": _gh,
    "nmvm": _nmvm,
    "cgf": _cgf,
}
