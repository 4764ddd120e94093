"""Formulas as the pieces of code that a template is filled with."""

from __future__ import annotations

from collections.abc import Callable

import sympy as sp
from sympy.codegen.rewriting import log1p_opt, optimize
from sympy.printing.numpy import NumPyPrinter

from ..formula import Formula
from ..maths import moments
from .printer import Block, code, scalar, series


def each(formula: Formula) -> dict[str, Block]:
    """Return a block for each equation, by its name."""
    return {str(equation.name): scalar([equation]) for equation in formula.equations}


def values(formula: Formula, spell: Callable[[sp.Expr], str] = code) -> dict[str, str]:
    """Return an expression for each equation, by its name."""
    return {str(name): spell(value) for name, value in formula.equations}


def from_cumulants(order: int) -> Block:
    """Return the moments of a series from its cumulants."""
    inputs = " ".join(f"kappa_{k + 1}" for k in range(order))
    return series(moments.from_cumulants((order,)).equations, inputs)


def on_arrays(expr: sp.Expr) -> str:
    """Return an expression for numpy, in which ``log(1 + x)`` keeps the digits of a small x."""
    printer = NumPyPrinter({"user_functions": {"polygamma": "polygamma"}})
    return str(printer.doprint(optimize(expr, [log1p_opt]))).replace("numpy.", "np.")
