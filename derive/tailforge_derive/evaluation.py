"""The number behind an expression that may hold matrices, integrals and named functions."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping
from functools import reduce
from typing import Any

import numpy as np
import sympy as sp
from scipy import integrate, linalg, special
from sympy.core.function import AppliedUndef

from .symbols import Call, Exponential, Inner, MatrixIntegral, Supremum

_OPERATIONS: dict[type, Callable[..., Any]] = {
    sp.Trace: np.trace,
    sp.Determinant: np.linalg.det,
    sp.Inverse: lambda matrix, *_: np.linalg.inv(matrix),
    sp.Transpose: np.transpose,
    sp.MatPow: lambda matrix, power: np.linalg.matrix_power(matrix, int(power)),
    sp.Pow: lambda base, power: (np.power if power == np.round(power) else np.emath.power)(
        base * 1.0, power
    )[()],
    sp.besselk: special.kv,
    sp.binomial: special.binom,
    sp.factorial: special.factorial,
    sp.gamma: special.gamma,
    sp.loggamma: special.loggamma,
    sp.re: np.real,
    sp.exp: np.exp,
    sp.erf: special.erf,
    sp.log: lambda x: np.emath.log(x)[()],
    Exponential: linalg.expm,
    Inner: lambda left, right: np.sum(np.ravel(left) * np.ravel(right)),
}


class Missing(ValueError):
    """A symbol has neither a value nor a definition."""


class Scope:
    """Values by name, and definitions for whatever has none."""

    def __init__(self, values: Mapping[str, Any], definitions: Iterable[tuple[Any, Any]]) -> None:
        self.values, self.definitions = dict(values), list(definitions)

    def _with(self, bound: Mapping[str, Any]) -> Scope:
        return Scope(self.values | dict(bound), self.definitions)

    def named(self, name: str) -> Any:
        """Return what a symbol stands for."""
        if name not in self.values:
            if (found := definition(name, self.definitions)) is None:
                raise Missing(name)
            try:
                self.values[name] = self(found)
            except Missing as deeper:
                raise Missing(f"{name}, or else {deeper}") from None
        return self.values[name]

    def call(self, name: str, arguments: list[Any]) -> Any:
        """Apply a function that is given or defined. A given number serves as a constant."""
        if name in self.values:
            given = self.values[name]
            return given(*arguments) if callable(given) else given
        for left, right in self.definitions:
            if isinstance(left, Call) and left.name == name:
                return self._with(dict(zip(map(str, left.args[1:]), arguments)))(right)
        raise Missing(f"the function {name}")

    def __call__(self, expr: Any) -> Any:
        if isinstance(expr, sp.Symbol | sp.MatrixSymbol):
            found = self.named(expr.name)
            return (
                np.reshape(found, (len(np.atleast_1d(found)), -1))
                if expr.is_Matrix
                else np.asarray(found)[()]
            )
        if isinstance(expr, Call | AppliedUndef):
            return self.call(expr.name, [*map(self, expr.args[isinstance(expr, Call) :])])
        if isinstance(expr, sp.Identity | sp.ZeroMatrix):
            size = max(len(value) for value in self.values.values() if np.ndim(value) == 2)
            return np.eye(size) * isinstance(expr, sp.Identity)
        if expr.is_Atom:
            return complex(expr) if expr is sp.I else float(expr)
        if isinstance(expr, sp.Integral | sp.Sum):
            variable, low, high = expr.limits[0]
            return self._accumulated(expr.function, variable, low, high, isinstance(expr, sp.Sum))
        if isinstance(expr, MatrixIntegral):
            term, variable, high = expr.args
            return self._accumulated(term, variable, sp.S.Zero, high, False)
        if isinstance(expr, Supremum):
            term, event, family = expr.args
            return max(self._with({event.name: each})(term) for each in self.named(family.name))
        if isinstance(expr, sp.Derivative):  # of a Bessel function in its order
            (variable,), step = expr.variables, 1e-3
            points = self(variable) + step * np.array([-2, -1, 1, 2])
            values = [self._with({variable.name: x})(expr.expr) for x in points]
            return np.dot([1, -8, 8, -1], values) / 12 / step
        parts = list(map(self, expr.args))
        if expr.is_Add:
            return sum(parts)
        if expr.is_Mul:
            return reduce(np.dot if expr.is_Matrix else np.multiply, parts)
        if type(expr) in _OPERATIONS:
            return _OPERATIONS[type(expr)](*parts)
        value = complex(expr.func(*parts))
        return value if value.imag else value.real

    def _accumulated(self, term: Any, variable: Any, low: Any, high: Any, is_sum: bool) -> Any:
        def at(point: float) -> Any:
            return self._with({variable.name: point})(term)

        if is_sum:
            return sum(map(at, range(int(self(low)), int(self(high)) + 1)))
        return integrate.quad_vec(at, self(low), self(high), epsrel=1e-11, limit=300)[0]


def definition(name: str, definitions: Iterable[tuple[Any, Any]]) -> sp.Expr | None:
    """Return what defines a name. That of ``rho_k`` defines ``rho_3``."""
    stem, *indices = name.split("_")
    for left, right in definitions:
        if isinstance(left, Call):
            continue
        if str(left) == name:
            return right
        other, *letters = str(left).split("_")
        general = all(re.fullmatch("[ikl]", letter) for letter in letters)
        if (
            other == stem
            and general
            and len(letters) == len(indices)
            and "".join(indices).isdigit()
        ):
            return right.subs({sp.Symbol(a): int(b) for a, b in zip(letters, indices)})
    return None
