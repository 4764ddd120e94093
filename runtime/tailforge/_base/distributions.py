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
        if np.ndim(value):
            raise InputError(
                f"{name} of {argument} must be one number, not an array of shape {np.shape(value)}"
            )
    own = copy.copy(frozen)
    own.args, own.kwds = copy.deepcopy((frozen.args, frozen.kwds))
    own.dist = frozen.dist if name_of(frozen) else copy.deepcopy(frozen.dist)
    return own


def _copied(variable: Distribution) -> Distribution:
    """Copy a law of the new kind. Left alone, a copied or pickled Normal turns standard."""
    if normal := getattr(sys.modules.get("scipy.stats"), "Normal", None):
        copyreg.pickle(normal, lambda x: (object.__new__, (type(x),), vars(x)))
    return copy.deepcopy(variable)


def keywords(family: Distribution) -> list[str]:
    """Return the names of a scipy family's arguments, in order."""
    shapes = (family.shapes or "").replace(",", " ").split()
    return [*shapes, "loc", *["scale"] * hasattr(family, "pdf")]


def spelled_out(frozen: Distribution) -> dict[str, Numbers]:
    """Return all arguments by name."""
    names, defaults = keywords(frozen.dist), {"loc": 0.0, "scale": 1.0}
    return (
        {name: defaults.get(name) for name in names} | dict(zip(names, frozen.args)) | frozen.kwds
    )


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


def functions(argument: str, law: Distribution) -> Functions:
    """Read a scipy law, and refuse one whose parameters are not allowed."""
    if not is_frozen(law):
        if np.ndim(law.support()[0]) or np.isnan(law.support()).any():
            raise InputError(
                f"{argument} must have single numbers for parameters, which its family allows"
            )
        is_discrete = any(each.__name__ == "DiscreteDistribution" for each in type(law).__mro__)
        low, high = map(float, law.support())
        own = law.pmf if is_discrete else law.pdf, law.cdf, law.ccdf, law.icdf, law.iccdf
        return Functions(str(law), *own, (low, high), is_discrete)
    family, given = law.dist, spelled_out(law)
    given = {k: _checks.number(f"{k} of {argument}", v, infinite=True) for k, v in given.items()}
    shifted = {key: value for key, value in given.items() if key != "loc"}
    low, high = map(float, family.support(**shifted))
    if math.isnan(low) or not math.isfinite(given["loc"] + given.get("scale", 1.0)):
        listed = ", ".join(f"{key} = {value:g}" for key, value in given.items())
        raise InputError(f"{argument} has parameters that {family.name} does not allow: {listed}")
    is_discrete, scale = "scale" not in given, given.get("scale", 1.0)
    methods = (
        family.pmf if is_discrete else family.pdf,
        family.cdf,
        family.sf,
        family.ppf,
        family.isf,
    )
    pdf, cdf, sf, ppf, isf = (partial(method, **shifted) for method in methods)
    bins = getattr(family, "_hbins", np.empty(0))  # scipy has no public name for a histogram's
    return Functions(
        str(family.name or type(family).__name__),
        *(pdf, cdf, sf, ppf, isf),
        (low, high),
        is_discrete,
        given["loc"],
        scale,
        scale * bins,
        np.asarray(getattr(family, "xk", ()), float),
    )
