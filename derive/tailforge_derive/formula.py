"""The one object from which both kernels and LaTeX are printed."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import sympy as sp

from . import evaluation, latex
from .symbols import Call


class Equation(NamedTuple):
    """``name = value``."""

    name: sp.Expr
    value: sp.Expr


@dataclass(frozen=True)
class Formula:
    """Named sub-expressions in order of use; the last one is the result.

    `where` defines the free symbols in a model's own terms. `numbers` gives, by name, a paper's
    numbers for its equations. `specialised` holds, in order, what `closed_form` puts for names,
    if that is not `where`. `notation` says what each group of symbols means.
    """

    title: str
    equations: tuple[Equation, ...]
    where: tuple[Equation, ...] = ()
    numbers: Mapping[str, str] = field(default_factory=dict, compare=False)
    specialised: tuple[Equation, ...] | None = None
    parameters: tuple[Equation, ...] = ()  # the values of a user's own symbols
    notation: Mapping[str, str] = field(default_factory=dict, compare=False)

    @property
    def expression(self) -> sp.Expr:
        """The result as one sympy expression, with every sub-expression substituted."""
        known: dict[sp.Expr, sp.Expr] = {}
        for name, value in self.equations:
            known[name] = value.xreplace(known)
        return known[self.equations[-1].name]

    def closed_form(self, symbols: bool = False) -> sp.Expr:
        """Return the result in the family's own parameters, or for a law in v1, v2, ... alone.

        With `symbols`, the parameters of a user's cgf stay as they were written.
        """
        result = self.expression
        if self.specialised is not None:
            return result.xreplace(dict(self.specialised + self.parameters * (not symbols)))
        for _ in self.where:
            free = result.free_symbols
            found = {each: evaluation.definition(each.name, self.where) for each in free}
            if not (found := {each: value for each, value in found.items() if value is not None}):
                break
            result = result.xreplace(found)
        return result

    def written_out(self, symbols: bool = False) -> Formula:
        """Return the one equation that gives the result as its closed form."""
        result = Equation(self.equations[-1].name, self.closed_form(symbols))
        used = {str(each) for each in result.value.atoms(sp.Symbol, sp.MatrixSymbol)}
        functions = {each.name for each in result.value.atoms(Call)}
        where = [
            each
            for each in self.where
            if str(each.name) in used
            or (isinstance(each.name, Call) and each.name.name in functions)
        ]
        return Formula(self.title, (result,), tuple(where), notation=self.notation)

    def evaluate(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """Return the number behind every name.

        `values` holds numbers, vectors or matrices for the free symbols, or for those that `where`
        defines them by, and a callable for each function that has no definition.
        """
        results = {str(name) for name, _ in self.equations}
        given = {name: value for name, value in values.items() if name not in results}
        scope, found = evaluation.Scope(given, self.equations + self.where), {}
        try:
            for name, value in self.equations:
                found[str(name)] = scope(value)
                if not isinstance(name, Call):
                    scope.values[str(name)] = found[str(name)]
        except evaluation.Missing as lacking:
            raise ValueError(f"values lacks {lacking}") from None
        return found

    def latex(self) -> str:
        """Return ``align*`` environments, with long lines broken."""
        text = latex.display(self.equations, numbers=self.numbers)
        where = latex.display(self.where, numbers=self.numbers)
        return f"{text}\nwhere\n{where}" if self.where else text

    def text(self) -> str:
        """Return the equations as plain text, one to a line."""

        def line(name: sp.Expr, value: sp.Expr) -> str:
            number = self.numbers.get(str(name))
            return f"{name} = {latex.plain(value)}" + f"    ({number})" * bool(number)

        lines = [line(*equation) for equation in self.equations]
        if self.where:
            lines += ["where", *(f"  {line(*equation)}" for equation in self.where)]
        return "\n".join(lines)

    def legend(self, as_text: bool = False) -> str:
        """Return what the symbols mean, a group to a line: as LaTeX comments, or as plain text."""
        parts = (x for equation in self.equations + self.where for x in equation)
        names = {word for x in parts for word in re.findall(r"\w+", str(x))}
        names |= {re.sub(r"_?\d.*|_[ijk]$", "", name) for name in names}
        lines = []
        for group, meaning in self.notation.items():
            if used := [name for name in group.split() if name in names]:
                shown = used if as_text else (f"${latex.symbol(name)}$" for name in used)
                words = re.sub(r"\\operatorname|[${}\\]", "", meaning) if as_text else meaning
                lines.append(f"{'  ' if as_text else '% '}{', '.join(shown)}: {words}")
        return "\n".join(["symbols"] * (as_text and bool(lines)) + lines)

    def __str__(self) -> str:
        return self.text()

    def __repr__(self) -> str:
        return f"<Formula: {self.title}>"

    def _repr_latex_(self) -> str:
        return f"$${latex.display(self.equations + self.where, 'aligned')}$$"
