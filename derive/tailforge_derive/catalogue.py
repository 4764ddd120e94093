"""Which formulas there are, by family and kind."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from .formula import Formula
from .maths import gh, inversion, moments, nmvm, wishart
from .maths.indices import Powers

Entries = dict[str, Callable[[Powers], Formula]]


def joined(title: str, *formulas: Formula) -> Formula:
    """Return the equations of several formulas, one after the other."""
    equations = tuple(equation for formula in formulas for equation in formula.equations)
    return Formula(title, equations, formulas[0].where)


def from_cumulants(cumulants: Callable[[Powers], Formula]) -> Entries:
    """Return the formulas of a family that is known by its cumulants."""
    return {
        "derivative": lambda p: joined(
            "Derivatives of the MGF", cumulants(p), moments.from_cumulants(p)
        ),
        "cumulants": cumulants,
        "recursion": moments.from_cumulants,
        "integral": inversion.fourier,
    }


def two_dates(dates: Powers) -> Entries:
    """Return the Wishart formulas for directions at the first date (0) or the second (1)."""
    return from_cumulants(partial(wishart.cumulants, dates=dates))


FAMILIES: dict[str, Entries] = {
    "wishart": from_cumulants(wishart.cumulants),
    "gh": {
        "derivative": gh.mgf_derivative,
        "cumulants": lambda p: joined(
            "Cumulants of the tilted GH law", gh.mgf_derivative(p), moments.to_cumulants(p)
        ),
        "recursion": lambda p: gh.ratio_recursion(sum(p)),
        "integral": inversion.fourier,
    },
    "nmvm": {
        "derivative": nmvm.joint_moments,
        "recursion": lambda p: nmvm.tail_moments(sum(p)),
        "elliptical": lambda p: nmvm.tail_moments(sum(p), elliptical=True),
        "excess": lambda p: nmvm.normal_excess(sum(p)),
        "generators": lambda p: nmvm.cumulative_excess(max(sum(p), 2)),
        "integral": inversion.over_mixing,
    },
}
