"""Where a user's MGF is finite."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import sympy as sp

from .._errors import InputError
from .._types import Array

_INEQUALITIES = (sp.StrictLessThan, sp.LessThan, sp.StrictGreaterThan, sp.GreaterThan)


class Domain:
    """Inequalities in the variables, at given values of the parameters."""

    def __init__(
        self,
        inequalities: Sequence[Any],
        variables: Sequence[sp.Symbol],
        values: Mapping[sp.Symbol, float],
    ) -> None:
        parts = [
            p for each in inequalities for p in (each.args if isinstance(each, sp.And) else [each])
        ]
        parts = [part for part in parts if part not in (True, sp.true)]
        plain = sp.symbols(f"t:{len(variables)}")  # so that none of the user's names is compiled
        names = dict(zip(variables, plain)) | {s: sp.Float(v, 17) for s, v in values.items()}
        gaps = []
        for part in parts:
            if not isinstance(part, _INEQUALITIES) or part.atoms(sp.core.function.AppliedUndef):
                raise InputError(f"domain must be a list of sympy inequalities, and has {part!r}")
            gaps.append((part.gts - part.lts).xreplace(names))
            at_zero = gaps[-1].subs(dict.fromkeys(plain, 0)).evalf()
            closed = isinstance(part, sp.LessThan | sp.GreaterThan) and not part.has(*variables)
            if not (at_zero.is_positive or (closed and at_zero.is_zero)):
                raise InputError(f"domain must hold around 0, but {part} fails there")
        self._gaps = sp.lambdify(plain, [gap for gap in gaps if gap.free_symbols], "numpy")

    @np.errstate(all="ignore")
    def _inside(self, direction: Array, x: Array) -> Array:
        return np.all(
            [np.real(gap) > 0 for gap in self._gaps(*np.outer(direction, x))] or [x > 0], axis=0
        )

    def edge(self, direction: Array, unit: float) -> float:
        """Return where the ray along `direction` first leaves the domain; `unit` is a typical x."""
        x = unit * 2.0 ** np.arange(-200, 200, 0.25)
        for _ in range(8):
            inside = self._inside(direction, x)
            if inside.all():
                return math.inf
            first = max(int(inside.argmin()), 1)
            x = np.linspace(x[first - 1], x[first], 129)
        return float(x[0])
