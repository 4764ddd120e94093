"""Frozen scipy distributions as arguments: their names and parameters."""

from __future__ import annotations

import copy
import copyreg
import math
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from . import checks as _checks
from .errors import InputError
from .types import Array, Distribution, Numbers

DEFAULTS = {"loc": 0.0, "scale": 1.0}  # of every scipy family


class Positive(ABC):
    """A mixing law, which serves as a horizon too."""

    @abstractmethod
    def _as_part(self) -> Any:
        """Return it as a number or a scipy law."""


def is_frozen(value: object) -> bool:
    """Tell whether something that a user passed is a scipy law with its parameters."""
    return hasattr(value, "dist")


def is_family(value: object) -> bool:
    """Tell whether it is one without them."""
    return hasattr(value, "freeze")


def name_of(frozen: object) -> str | None:
    """Return the name in scipy.stats of a frozen distribution's family, if it is one of theirs."""
    family = getattr(frozen, "dist", None)
    name = getattr(family, "name", None)
    named = getattr(sys.modules.get("scipy.stats"), str(name), None)
    return name if named is not None and type(named) is type(family) else None


def is_continuous(value: Any) -> bool:
    """Tell whether it is one of scipy's own families with a density, frozen."""
    return bool(name_of(value)) and hasattr(value.dist, "pdf")


def own_copy(argument: str, frozen: Distribution) -> Distribution:
    """Return a copy that later changes cannot reach. Anything but a frozen law passes as it is."""
    if is_family(frozen) and not frozen.shapes:  # a table or a histogram has no parameters
        frozen = frozen() if not name_of(frozen()) else frozen
    if not is_frozen(frozen):
        return _copied(frozen) if is_scipy(frozen) else frozen
    for name, value in spelled_out(frozen).items():
        if type(value) not in (float, int) and np.ndim(value):
            raise InputError(
                f"{name} of {argument} must be one number, not an array of shape {np.shape(value)}"
            )
    own = object.__new__(type(frozen))
    vars(own).update(vars(frozen))
    own.args = tuple(map(copy.copy, frozen.args))
    own.kwds = {name: copy.copy(value) for name, value in frozen.kwds.items()}
    own.dist = frozen.dist if name_of(frozen) else copy.deepcopy(frozen.dist)
    return own


def _copied(variable: Distribution) -> Distribution:
    """Copy a law of the new kind. Left alone, a copied or pickled Normal turns standard."""
    if normal := getattr(sys.modules.get("scipy.stats"), "Normal", None):
        copyreg.pickle(normal, lambda x: (object.__new__, (type(x),), vars(x)))
    return copy.deepcopy(variable)


def shapes_of(family: Distribution) -> list[str]:
    """Return the names of a scipy family's shape parameters, in order."""
    return list((family.shapes or "").replace(",", " ").split())


def keywords(family: Distribution) -> list[str]:
    """Return those of all its arguments."""
    return [*shapes_of(family), "loc", *["scale"] * hasattr(family, "pdf")]


def spelled_out(frozen: Distribution) -> dict[str, Numbers]:
    """Return all arguments by name."""
    names = keywords(frozen.dist)
    found: dict[str, Any] = dict(zip(names, map(DEFAULTS.get, names)))
    found.update(zip(names, frozen.args), **frozen.kwds)
    return found


def comparable(value: Distribution) -> object:
    """Spell a frozen distribution out, since scipy's compare by identity."""
    if not is_frozen(value):
        return (type(value).__name__, repr(value)) if is_scipy(value) else value
    # A histogram's family holds data of its own. scipy copies a family from these arguments.
    made_from = {} if name_of(value) else value.dist._updated_ctor_param()
    data = {key: _plain(each) for key, each in made_from.items() if key not in ("seed", "name")}
    return type(value.dist), spelled_out(value), data


def _plain(value: object) -> object:
    if isinstance(value, np.ndarray | tuple | list):
        return list(map(_plain, value.tolist() if isinstance(value, np.ndarray) else value))
    return value if value == value else None


def shown(frozen: Distribution) -> str:
    """Return the call that makes a frozen distribution."""
    arguments = [
        *(f"{x:.6g}" for x in frozen.args),
        *(f"{k}={x:.6g}" for k, x in frozen.kwds.items()),
    ]
    return f"{frozen.dist.name}({', '.join(arguments)})"


class Functions(NamedTuple):
    """A scipy law of either kind, as that of ``origin + ξ``. The functions are those of ξ."""

    name: str
    pdf: Callable[[Array], Array]  # or the probabilities, if it is discrete
    cdf: Callable[[Array], Array]
    sf: Callable[[Array], Array]
    ppf: Callable[[Array], Array]
    isf: Callable[[Array], Array]
    support: tuple[float, float]
    is_discrete: bool
    origin: float = 0.0
    scale: float = 1.0
    kinks: Array = np.empty(0)  # where the density is known to jump
    points: Array = np.empty(0)  # of a discrete law that was given as a table


def is_scipy(value: object) -> bool:
    """Tell whether something that a user passed is a scipy law, frozen or of the new kind."""
    return is_frozen(value) or (hasattr(value, "iccdf") and not isinstance(value, type))


def _defined(
    method: Callable[..., Array], shapes: list[float], x: Array, domain: tuple[float, float]
) -> Array | None:
    """Call a method by which scipy defines a family, without checks that cost more than it does."""
    flat = x.ravel()
    if not (x.size and domain[0] < flat[flat.argmin()] and flat[flat.argmax()] < domain[1]):
        return None
    found = np.empty(x.size)
    found[:] = method(flat, *(np.full(x.size, each) for each in shapes))
    return found.reshape(x.shape)


def _pdf(family: Distribution, shapes: list[float], scale: float, x: Array) -> Array:
    found = _defined(family._pdf, shapes, x / scale, family._get_support(*shapes))
    return np.asarray(family.pdf(x, *shapes, scale=scale) if found is None else found / scale)


def _ppf(family: Distribution, shapes: list[float], scale: float, q: Array) -> Array:
    found = _defined(family._ppf, shapes, q, (0.0, 1.0))
    return np.asarray(family.ppf(q, *shapes, scale=scale) if found is None else found * scale)


def support(argument: str, law: Distribution) -> tuple[float, float]:
    """Return that of a scipy law less its `loc`, and refuse parameters that are not allowed."""
    if not is_frozen(law):
        if np.ndim(law.support()[0]) or np.isnan(law.support()).any():
            raise InputError(
                f"{argument} must have single numbers for parameters, which its family allows"
            )
        low, high = map(float, law.support())
        return low, high
    family, given = law.dist, spelled_out(law)
    given = {k: _checks.number(f"{k} of {argument}", v, infinite=True) for k, v in given.items()}
    scale, shapes = given.get("scale", 1.0), [np.float64(given[k]) for k in shapes_of(family)]
    if not (scale > 0 and math.isfinite(given["loc"] + scale) and family._argcheck(*shapes)):
        listed = ", ".join(f"{key} = {value:g}" for key, value in given.items())
        raise InputError(f"{argument} has parameters that {family.name} does not allow: {listed}")
    low, high = family._get_support(*shapes)
    return float(low) * scale, float(high) * scale


def functions(argument: str, law: Distribution) -> Functions:
    """Read a scipy law."""
    ends = support(argument, law)
    if not is_frozen(law):
        is_discrete = any(each.__name__ == "DiscreteDistribution" for each in type(law).__mro__)
        own = law.pmf if is_discrete else law.pdf, law.cdf, law.ccdf, law.icdf, law.iccdf
        return Functions(str(law), *own, ends, is_discrete)
    family, given = law.dist, {key: float(value) for key, value in spelled_out(law).items()}
    shifted = {key: value for key, value in given.items() if key != "loc"}
    is_discrete, scale = "scale" not in given, given.get("scale", 1.0)
    methods = (
        family.pmf if is_discrete else family.pdf,
        family.cdf,
        family.sf,
        family.ppf,
        family.isf,
    )
    pdf, cdf, sf, ppf, isf = (partial(method, **shifted) for method in methods)
    if name_of(law) and not is_discrete:
        shapes = [given[name] for name in shapes_of(family)]
        pdf, ppf = (partial(method, family, shapes, scale) for method in (_pdf, _ppf))
    bins = getattr(family, "_hbins", np.empty(0))  # scipy has no public name for a histogram's
    return Functions(
        str(family.name or type(family).__name__),
        *(pdf, cdf, sf, ppf, isf),
        ends,
        is_discrete,
        given["loc"],
        scale,
        scale * bins,
        np.asarray(getattr(family, "xk", ()), float),
    )
