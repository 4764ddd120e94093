"""Where a user says that the MGF is finite."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import sympy as sp

from ..._base.errors import InputError
from ..._base.types import Array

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
        plain = sp.symbols(f"t:{len(variables)}")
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
        self._variables, self._gaps = plain, [gap for gap in gaps if gap.free_symbols]

    def admits(self, point: Array) -> bool:
        """Tell whether all inequalities hold at a point, and there are any."""
        values = dict(zip(self._variables, map(sp.Float, point.tolist())))
        gaps = (gap.xreplace(values).evalf() for gap in self._gaps)
        return bool(self._gaps) and all(gap.is_extended_positive for gap in gaps)
