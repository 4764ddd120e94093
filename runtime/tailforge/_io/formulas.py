"""The derived formulas, as objects. Calling these loads sympy."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from .._base import checks as _checks
from .._base.errors import InputError
from .._core.law import Law
from .._laws.mixture.joint import MixtureJoint
from .._model.joint import joint_of
from .._numerics.kernels.store import check_order

if TYPE_CHECKING:
    from tailforge_derive.catalogue import Entries
    from tailforge_derive.formula import Formula

    from .._engines.mixing.variable import GigMixing

MOST_ORDERINGS = 720  # a written-out Wishart derivative has a trace for each ordering


def formula(
    family: Any,
    order: int | Sequence[int] | None = None,
    kind: str = "derivative",
    *,
    dates: Sequence[int] | None = None,
    wrt: str | None = None,
) -> Formula:
    """Return a derived formula, to print, evaluate or turn into a closed form.

    Parameters
    ----------
    family : str or Law
        "wishart", "gh", "nmvm", a law, or a paper: "da-fonseca-wong", "li-yin" or "gankhuu".
    order : int or sequence of int, optional
        The order, or one for each direction. A law's directions are its lines.
    kind : str
        "derivative", "cumulants", "recursion" or "integral"; for "nmvm", see the manual.
    dates : sequence of int, optional
        For "wishart", puts each direction at the first date (0) or a later one (1).
    wrt : str, optional
        A parameter of ``"gh"``, ``"wishart"`` or ``"compound"``, for the derivative of log M in it.

    Returns
    -------
    Formula
        It has `latex`, `text`, `closed_form` and `evaluate`.

    Raises
    ------
    InputError
        If an argument breaks a rule, which the message names.

    Examples
    --------
    >>> tf.formula("gh", 2).title
    'Derivatives of the GH MGF'
    """
    from tailforge_derive.maths.parameters import BY_FAMILY
    from tailforge_derive.notation import NOTATION

    if wrt is None:
        found = _derived(family, order, kind, dates)
    elif order is not None or kind != "derivative" or dates is not None:
        raise InputError(
            "wrt gives the first derivative of log M, and takes no order, kind or dates"
        )
    else:
        make, names = BY_FAMILY[_checks.choice("with wrt, family", family, list(BY_FAMILY))]
        found = make(_checks.choice("wrt", wrt, names))
    own = family if isinstance(family, str) else "gh" if _mixing_of(family) else "cgf"
    return replace(found, notation=NOTATION[own])


def _derived(family: Any, order: Any, kind: str, dates: Sequence[int] | None) -> Formula:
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


def _mixing_of(law: Law) -> GigMixing | None:
    """Return that of a generalized hyperbolic law which has an MGF."""
    w = joint.hyperbolic if isinstance(joint := joint_of(law), MixtureJoint) else None
    return w if w and w.psi else None


def _of_law(law: Law, powers: tuple[int, ...]) -> Entries:
    from tailforge_derive import catalogue, laws

    if len(powers) > len(law):
        raise InputError(f"order has {len(powers)} directions, but the law has {len(law)} lines")
    joint = joint_of(law)
    if isinstance(joint, MixtureJoint) and (w := _mixing_of(law)):
        own = (w.lam, w.chi, w.psi), joint.mu, joint.dispersion, joint.gamma
        return catalogue.from_moments(lambda p: laws.hyperbolic(p, *own))
    given = joint.stated()
    return catalogue.from_cumulants(lambda p: laws.cumulants(*given, p))
