"""The sympy objects that matrix formulas need and sympy lacks."""

from __future__ import annotations

from typing import Any

import sympy as sp
from sympy.core.symbol import Str

SIZE = sp.Symbol("n")


def square(name: str) -> sp.MatrixSymbol:
    """Return an n × n matrix."""
    return sp.MatrixSymbol(name, SIZE, SIZE)


def column(name: str) -> sp.MatrixSymbol:
    """Return a vector of n entries."""
    return sp.MatrixSymbol(name, SIZE, 1)


class Inner(sp.Function):
    """``u' v``, a number."""

    is_commutative = True

    def _latex(self, printer: Any) -> str:
        left, right = (printer.parenthesize(each, 45) for each in self.args)
        return rf"{left}^{{\top}} {right}"


class _Square(sp.MatrixExpr):
    @property
    def shape(self) -> tuple[sp.Expr, sp.Expr]:
        return SIZE, SIZE


class Exponential(_Square):
    """The exponential of a matrix."""

    def _latex(self, printer: Any) -> str:
        return f"e^{{{printer._print(self.args[0])}}}"


class MatrixIntegral(_Square):
    """``∫ integrand d variable`` from 0 to an end; those are its arguments."""

    def _latex(self, printer: Any) -> str:
        integrand, variable, end = map(printer._print, self.args)
        return rf"\int_0^{{{end}}} {integrand}\, d{variable}"


class Call(sp.Expr):
    """A named function of numbers and matrices, whose value is a number."""

    is_commutative = True

    def __new__(cls, name: Any, *arguments: Any) -> Any:
        return sp.Basic.__new__(cls, Str(str(name)), *map(sp.sympify, arguments))

    @property
    def name(self) -> str:
        """The function's name."""
        return str(self.args[0])

    def _sympystr(self, printer: Any) -> str:
        return f"{self.name}({', '.join(map(printer._print, self.args[1:]))})"


class MatrixCall(Call, _Square):
    """The same, whose value is a matrix."""

    is_commutative = False


def along(expr: sp.Expr, matrix: sp.Expr, direction: sp.Expr) -> sp.Expr:
    """Differentiate a matrix expression in ν, where `matrix` moves by ν times `direction`."""
    if expr == matrix:
        return direction
    moving = [k for k, part in enumerate(expr.args) if part.has(matrix)]
    changes = {k: along(expr.args[k], matrix, direction) for k in moving}
    if isinstance(expr, sp.Inverse):
        return sp.MatMul(-1, expr, changes[0], expr)
    if isinstance(expr, sp.MatAdd):
        return sp.MatAdd(*changes.values()).doit(deep=False)
    if isinstance(expr, sp.MatMul):
        products = (sp.MatMul(*expr.args[:k], d, *expr.args[k + 1 :]) for k, d in changes.items())
        return sp.MatAdd(*(product.doit(deep=False) for product in products)).doit(deep=False)
    raise ArithmeticError(f"no rule differentiates {type(expr).__name__}")


class Supremum(sp.Expr):
    """The greatest value of a term as an event runs over a family; those are its arguments."""

    is_commutative = True

    def _latex(self, printer: Any) -> str:
        term, event, family = map(printer._print, self.args)
        return rf"\sup_{{{event}\in {family}}} {term}"
