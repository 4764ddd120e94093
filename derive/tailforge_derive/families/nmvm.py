"""The recursions of normal mean-variance mixtures."""

from __future__ import annotations

from itertools import product
from typing import Any

import sympy as sp

from ..emit import blocks, printer
from ..maths import nmvm
from ..maths.indices import indexed


def base() -> dict[str, Any]:
    """Return what fills the template that serves every order."""
    upward = {"upward": printer.scalar(nmvm.normal_excess(1).equations)}
    terms = {"terms": blocks.values(nmvm.normal_terms()), "lines": blocks.values(nmvm.regression())}
    return blocks.each(nmvm.normal_ratios()) | upward | terms


def of_order(order: int) -> dict[str, Any]:
    """Return what fills the template of the derivatives up to an order."""
    places = [(i, k) for i in range(order // 2 + 1) for k in range(order + 1)]
    table, edge = sp.IndexedBase("J"), sp.IndexedBase("G")
    cells = {indexed("J", (i, k)): table[i, k] for i, k in places}
    cells |= {indexed("G", (i,)): edge[i] for i, _ in places}
    own = {indexed(s, (k,)): sp.IndexedBase(s)[k] for s, k in product("Jm", range(order + 1))}
    means = {indexed("T", i): sp.IndexedBase("T")[i] for i in product(range(order + 1), repeat=2)}
    joint = nmvm.normal_joint_moments((order,)).equations
    return {
        "about_zero": printer.scalar(nmvm.normal_moments(order).equations, own),
        "powers": printer.scalar(nmvm.normal_powers(order).equations, own),
        "joint_moments": printer.series(joint, "d b c R", means),
        "terms": blocks.values(nmvm.normal_terms()),
        "normal_excess": printer.scalar(nmvm.normal_excess(order).equations, own),
        "cumulative_excess": printer.scalar(nmvm.cumulative_excess(order).equations, cells),
        "moments": printer.series(nmvm.joint_moments((order,)).equations, "d b R", cells),
    }
