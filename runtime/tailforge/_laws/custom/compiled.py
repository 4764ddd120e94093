"""A user's cgf at given values of its parameters: its program, kernels and constants."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np
import sympy as sp

from tailforge_derive.emit.custom import CannotEmit, program
from tailforge_derive.emit.modules import Module, render
from tailforge_derive.facts import origin

from ..._base.errors import InputError
from ..._base.types import Array
from ..._numerics.kernels import store
from .facts import at_origin
from .ray import Ray


class Compiled:
    """Checks, on construction, that K(0) = 0 and that every line has a variance."""

    def __init__(
        self, cgf: sp.Expr, variables: tuple[sp.Symbol, ...], values: Mapping[sp.Symbol, float]
    ) -> None:
        try:
            self.program = program(cgf, variables)
        except CannotEmit as error:
            raise InputError(str(error)) from None
        self._exact = {symbol: sp.Float(value, origin.DIGITS) for symbol, value in values.items()}
        precise = self._evaluated(self.program.constants)
        self.constants, self.drift = list(map(float, precise)), self.numbers(self.program.drift)
        self.kernels = store.load_or_make(self.program.name, self.program.source)
        origins = origin.values(self.program, precise)
        self.singular_at_origin = math.isnan(origins[-1])
        self._tail = np.array([*self.constants[len(variables) :], *origins])
        if not self.singular_at_origin:
            self._check_origin(origins)
        lines = [at_origin(self, row) for row in np.eye(len(variables))]
        for variable, line in zip(variables, lines):
            if not 0 <= line.variance < math.inf:
                raise InputError(
                    f"cgf is not that of a law with a finite MGF near 0: its second derivative in "
                    f"{variable} there, a variance, is {line.variance:g}"
                )
        self.deviations = np.sqrt([line.variance for line in lines])
        self.radii = np.array([line.radius for line in lines])

    def _evaluated(self, expressions: Sequence[sp.Expr]) -> list[sp.Number]:
        numbers = [each.xreplace(self._exact).evalf(origin.DIGITS) for each in expressions]
        for expression, number in zip(expressions, numbers):
            if not (number.is_Number and math.isfinite(number)):
                raise InputError(
                    f"{expression}, in cgf, must be a finite real number, not {number}"
                )
        return numbers

    def numbers(self, expressions: Sequence[sp.Expr]) -> Array:
        """Return the values of expressions in the parameters."""
        return np.array(self._evaluated(expressions), dtype=float)

    def _check_origin(self, origins: list[float]) -> None:
        plain = self.parameters(np.ones(len(self.drift)))
        plain[-1 - len(origins) : -1] = np.nan  # which makes the kernel work as the cgf is written
        rounding = Ray(self.kernels, plain, 0).exponent(np.zeros(1))[1][0]
        if not abs(origins[-1]) <= 64 * rounding + 1e-15:
            raise InputError(f"cgf must satisfy K(0) = 0, but is {origins[-1]:g}")

    def parameters(self, weights: Array, slope: float = 0.0) -> Array:
        """Return what the callbacks read, for ``K(z weights) − slope z``."""
        if self.singular_at_origin:  # 0/0 in a line that the loss does not hold: step just aside
            weights = np.where(weights == 0, 1e-40 * np.abs(weights).max(), weights)
        return np.concatenate([weights, self._tail, [slope]])

    def standalone(self) -> Module:
        """Return the law as a module of a package to take away."""
        arrays = {name: getattr(self, name).tolist() for name in ("drift", "deviations", "radii")}
        given = {"steps": self.program.steps, "constants": self.constants, "arrays": arrays}
        return render("package_law", "law/__init__", **given)

    def ray(self, weights: Array) -> Ray:
        """Return K along a direction."""
        return Ray(self.kernels, self.parameters(weights), len(self.program.guards))
