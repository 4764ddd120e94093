"""The distribution of a total under a copula, by ever finer rules over the other factors."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from ..._model.form import Form
from ..._model.margin import Margin
from ..refining import Refining, Rules
from . import rules
from .coupling import Coupling
from .discrete import DiscreteMargin
from .margin import CoupledMargin

ENOUGH = 3e-6  # the error that is sought by default


def coupled_margin(
    coupling: Coupling, form: Form, kind: Callable[..., Margin] | None = None
) -> Margin:
    """Return the distribution of a total. `kind` makes it for one rule, if it is under an event."""
    are_products = not coupling.sizes[0] or coupling.sizes[0][0] > 0
    costs = [
        rules.cost(size) * 2**k if not size else rules.cost(size)
        for k, size in enumerate(coupling.sizes)
    ]
    is_discrete = coupling.atoms is not None
    make = partial(kind or (DiscreteMargin if is_discrete else CoupledMargin), coupling, form)
    return Refining(
        make, Rules(costs, ENOUGH, are_products, is_discrete, has_reserve=not are_products)
    )
