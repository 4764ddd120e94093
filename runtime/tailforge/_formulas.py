"""The derived formulas, as objects. Calling these loads sympy."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from . import _checks
from ._errors import InputError
from ._kernels.store import check_order

if TYPE_CHECKING:
    from tailforge_derive.formula import Formula

MOST_ORDERINGS = 720  # a written-out Wishart derivative has a trace for each ordering


def formula(
    family: Any,
    order: int | Sequence[int],
    kind: str = "derivative",
    *,
    dates: Sequence[int] | None = None,
) -> Formula:
    """Return a derived formula: ``.latex()``, ``.text()``, ``.expression``, ``.evaluate(values)``.

    `family` is ``"wishart"``, ``"gh"``, ``"nmvm"`` or a law made by `from_cgf`. `order` is a
    number, or one for each direction of a mixed derivative. `kind` is ``"derivative"``,
    ``"cumulants"``, ``"recursion"`` or ``"integral"``; for ``"nmvm"``, see the manual. For
    ``"wishart"``, `dates` puts each direction at the first date (0) or a later one (1).
    """
    from tailforge_derive import catalogue

    orders = order if isinstance(order, Sequence) and len(order) else [order]
    powers = tuple(_checks.integer("order", each, 1) for each in orders)
    check_order(sum(powers))
    if hasattr(family, "_cumulant_formula"):
        entries = catalogue.from_cumulants(family._cumulant_formula)
    else:
        entries = catalogue.FAMILIES[_checks.choice("family", family, list(catalogue.FAMILIES))]
    if dates is not None:
        if family != "wishart" or len(dates) != len(powers) or not set(dates) <= {0, 1}:
            raise InputError("dates is for the wishart family, and gives 0 or 1 for each direction")
        entries = catalogue.two_dates(tuple(map(int, dates)))
    _checks.choice("kind", kind, list(entries))
    orderings = math.factorial(sum(powers)) // math.prod(map(math.factorial, powers))
    if orderings > MOST_ORDERINGS and kind != "integral":
        raise InputError(
            f"order {powers} has {orderings} orderings of its directions, too many to write out "
            f"(the limit is {MOST_ORDERINGS}); the formula for order {sum(powers)} holds it, with "
            "the direction read as a sum"
        )
    return entries[kind](powers)
