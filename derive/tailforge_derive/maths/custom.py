"""The derivatives of a user's cumulant generating function, for display."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import sympy as sp

from ..formula import Equation, Formula
from .indices import Powers, indexed, lowered, up_to


def cumulants(cgf: sp.Expr, variables: Sequence[sp.Symbol], powers: Powers) -> Formula:
    """Differentiate in the first variables; a single order follows the total of all lines."""
    found = {(0,) * len(powers): cgf}
    for index in up_to(powers):
        k, previous = lowered(index)
        along = variables if len(powers) == 1 else [variables[k]]
        found[index] = sp.Add(*(found[previous].diff(variable) for variable in along))
    taken = {symbol.name for symbol in cgf.free_symbols}
    names = (symbol for symbol in sp.numbered_symbols("u_", start=1) if symbol.name not in taken)
    wanted = [found[index] for index in up_to(powers)]
    named, values = sp.cse(wanted, sp.numbered_symbols(cls=sp.Dummy), order="none")
    results = [(indexed("kappa", index), value) for index, value in zip(up_to(powers), values)]
    equations = _inline_trivial([Equation(*pair) for pair in named + results], len(named), names)
    return Formula("Cumulants of the tilted law", equations, (Equation(sp.Symbol("K"), cgf),))


def _inline_trivial(
    equations: list[Equation], named: int, names: Iterator[sp.Symbol]
) -> tuple[Equation, ...]:
    """Keep a name only where it saves the reader something, and number those in turn."""
    kept: list[Equation] = []
    inlined: dict[sp.Expr, sp.Expr] = {}
    for k, (name, value) in enumerate(equations):
        value = value.xreplace(inlined)
        if k < named and sp.count_ops(value) < 3:
            inlined[name] = value
        else:
            inlined[name] = next(names) if k < named else name
            kept.append(Equation(inlined[name], value))
    return tuple(kept)
