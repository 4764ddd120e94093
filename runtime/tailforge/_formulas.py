"""The derived formulas, as objects. Calling these loads sympy."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from . import _checks
from ._core.law import Law
from ._errors import InputError
from ._kernels.store import check_order
from ._mixture.generators import Normal
from ._mixture.law import MixtureLaw
from ._mixture.mixing import GIG
from ._wishart.law import MatrixLaw

if TYPE_CHECKING:
    from tailforge_derive.catalogue import Entries
    from tailforge_derive.formula import Formula

MOST_ORDERINGS = 720  # a written-out Wishart derivative has a trace for each ordering
MOST_LINES = 10  # a Wishart determinant has a term for each set of lines
MOST_TERMS = 2000  # of a finite mixture


def formula(
    family: Any,
    order: int | Sequence[int] | None = None,
    kind: str = "derivative",
    *,
    dates: Sequence[int] | None = None,
) -> Formula:
    """Return a derived formula, to print, evaluate or turn into a closed form.

    `family` is ``"wishart"``, ``"gh"``, ``"nmvm"`` or a law. `order` is a number, or one for each
    direction of a mixed derivative; a law's directions are its lines. `kind` is ``"derivative"``,
    ``"cumulants"``, ``"recursion"`` or ``"integral"``; for ``"nmvm"``, see the manual. For
    ``"wishart"``, `dates` puts each direction at the first date (0) or a later one (1).

    ``"da-fonseca-wong"``, ``"li-yin"`` and ``"gankhuu"`` give a paper's results, and take no order.
    """
    from tailforge_derive import catalogue
    from tailforge_derive.papers import PAPERS

    if not isinstance(family, Law):
        _checks.choice("family", family, [*catalogue.FAMILIES, *PAPERS])
        if family in PAPERS:
            if order is not None or kind != "derivative" or dates is not None:
                raise InputError(
                    f"{family} is a paper's results, and takes no order, kind or dates"
                )
            return PAPERS[family]()
    order = 1 if order is None else order
    orders = order if isinstance(order, Sequence) and len(order) else [order]
    powers = tuple(_checks.integer("order", each, int(isinstance(family, str))) for each in orders)
    check_order(_checks.integer("order", sum(powers), 1))
    entries = _of_law(family, powers) if isinstance(family, Law) else catalogue.FAMILIES[family]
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


def _of_law(law: Any, powers: tuple[int, ...]) -> Entries:
    from tailforge_derive import catalogue, laws

    if len(powers) > len(law):
        raise InputError(f"order has {len(powers)} directions, but the law has {len(law)} lines")
    if (
        isinstance(law, MixtureLaw)
        and isinstance(w := law._mixing, GIG)
        and law.generator == Normal()
    ):
        if w.psi == 0:
            raise InputError("a law with psi = 0, such as a Student t, has no MGF to differentiate")
        own = (w.lam, w.chi, w.psi), law.mu, law.dispersion, law.gamma
        return catalogue.from_moments(lambda p: laws.hyperbolic(p, *own))
    if hasattr(law, "variables"):
        given = law._expression, law.variables, law.parameters
    else:
        given = _cgf(law), laws.variables(len(law)), {}
    return catalogue.from_cumulants(lambda p: laws.cumulants(*given, p))


def _cgf(law: Law) -> Any:
    from tailforge_derive import laws

    if isinstance(law, MatrixLaw):
        if law._date == 0:
            return laws.mixture_cgf([1], [law._source._start().diagonal()])
        first, *surplus = law._source._terms((law._date,), 0.0)
        if surplus or len(law) > MOST_LINES:
            raise InputError(
                f"a Wishart law has a closed form for omega = beta sigma² and up to {MOST_LINES} "
                "lines; see the formulas 'wishart' and 'da-fonseca-wong', and mgf_derivative"
            )
        factor, root = first.factor[0], first.factor[0] @ first.centre[0]
        return laws.wishart_cgf(first.beta, factor @ factor.T, root @ root.T)
    if isinstance(law, MixtureLaw):
        if law.generator != Normal() or (atoms := law._mixing._atoms()) is None:
            raise InputError(
                "a mixture has a closed form with the normal generator, and a GIG or discrete "
                "mixing law; see the formulas 'nmvm'"
            )
        w, chances = atoms
        parts = [law.mu + w[:, None] * law.gamma, w[:, None, None] * law.dispersion]
    else:
        values, chances = law._outcomes()  # type: ignore[misc]
        parts = [values]
    if len(chances) > MOST_TERMS:
        raise InputError(
            f"{len(chances)} terms are too many to write out; the limit is {MOST_TERMS}"
        )
    return laws.mixture_cgf(chances, *parts)
