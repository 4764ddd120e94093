"""The one object from which both kernels and LaTeX are printed."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from . import latex


class Equation(NamedTuple):
    """``name = value``."""

    name: sp.Expr
    value: sp.Expr


@dataclass(frozen=True)
class Formula:
    """Named sub-expressions in order of use; the last one is the result.

    `where` explains the free symbols, for the reader. It takes no part in evaluation.
    """

    title: str
    equations: tuple[Equation, ...]
    where: tuple[Equation, ...] = ()

    @property
    def expression(self) -> sp.Expr:
        """The result as one sympy expression, with every sub-expression substituted."""
        known: dict[sp.Expr, sp.Expr] = {}
        for name, value in self.equations:
            known[name] = value.xreplace(known)
        return known[self.equations[-1].name]

    def evaluate(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """Return the number behind every name, given numbers or matrices for the free symbols."""
        known = dict(values)
        for name, value in self.equations:
            symbols = [s for s in value.free_symbols if s not in _sizes(value)]
            if missing := sorted(s.name for s in symbols if s.name not in known):
                raise ValueError(f"values lacks {', '.join(missing)}")
            traced = value.replace(sp.Trace, sp.Function("trace"))
            function = sp.lambdify(symbols, traced, [{"trace": np.trace}, "numpy"])
            known[str(name)] = function(*(known[symbol.name] for symbol in symbols))
        return {str(name): known[str(name)] for name, _ in self.equations}

    def latex(self) -> str:
        """Return ``align*`` environments, with long lines broken."""
        text = latex.display(self.equations)
        return f"{text}\nwhere\n{latex.display(self.where)}" if self.where else text

    def text(self) -> str:
        """Return the equations as plain text, one to a line."""
        lines = [f"{name} = {value}" for name, value in self.equations]
        if self.where:
            lines += ["where", *(f"  {name} = {value}" for name, value in self.where)]
        return "\n".join(lines)

    def __str__(self) -> str:
        return self.text()

    def __repr__(self) -> str:
        return f"<Formula: {self.title}>"

    def _repr_latex_(self) -> str:
        return f"$${latex.display(self.equations + self.where, 'aligned')}$$"


def _sizes(value: sp.Expr) -> set[sp.Expr]:
    return {matrix.rows for matrix in value.atoms(sp.MatrixSymbol)}
