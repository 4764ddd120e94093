"""Which formulas there are, by family and kind."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from .formula import Formula
from .maths import compound, gh, inversion, moments, nmvm, wishart
from .maths.indices import Powers

Entries = dict[str, Callable[[Powers], Formula]]


def joined(title: str, *formulas: Formula) -> Formula:
    """Return the equations of several formulas, one after the other."""
    equations = tuple(equation for formula in formulas for equation in formula.equations)
    return replace(formulas[0], title=title, equations=equations)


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

    def cumulants(powers: Powers) -> Formula:
        found = wishart.cumulants(powers, dates=dates)
        used = {each for _, value in found.equations + found.where for each in value.free_symbols}
        return replace(found, where=tuple(each for each in found.where if each.name in used))

    return from_cumulants(cumulants)


def from_moments(derivative: Callable[[Powers], Formula]) -> Entries:
    """Return the formulas of a GH family or law."""
    return {
        "derivative": derivative,
        "cumulants": lambda p: joined(
            "Cumulants of the tilted GH law", derivative(p), moments.to_cumulants(p)
        ),
        "recursion": lambda p: gh.ratio_recursion(sum(p)),
        "integral": inversion.fourier,
    }


FAMILIES: dict[str, Entries] = {
    "wishart": from_cumulants(wishart.cumulants),
    "gh": from_moments(gh.mgf_derivative),
    "compound": from_cumulants(compound.cumulants)
    | {"cgf": lambda _: compound.cgfs(), "sizes": lambda _: compound.densities()},
    "nmvm": {
        "derivative": nmvm.joint_moments,
        "recursion": lambda p: nmvm.tail_moments(sum(p)),
        "elliptical": lambda p: nmvm.tail_moments(sum(p), elliptical=True),
        "excess": lambda p: nmvm.normal_excess(sum(p)),
        "generators": lambda p: nmvm.cumulative_excess(max(sum(p), 2)),
        "integral": inversion.over_mixing,
    },
}
