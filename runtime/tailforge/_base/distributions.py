"""Frozen scipy distributions as arguments: their names and parameters."""

from __future__ import annotations

import copy
import sys
from collections.abc import Sequence

import numpy as np

from . import checks as _checks
from .errors import InputError
from .types import Distribution, Numbers


def is_frozen(value: object) -> bool:
    """Tell whether something that a user passed is a scipy law with its parameters."""
    return hasattr(value, "dist")


def name_of(frozen: object) -> str | None:
    """Return the name in scipy.stats of a frozen distribution's family, if it is one of theirs."""
    family = getattr(frozen, "dist", None)
    name = getattr(family, "name", None)
    named = getattr(sys.modules.get("scipy.stats"), str(name), None)
    return name if named is not None and type(named) is type(family) else None


def own_copy(argument: str, frozen: Distribution) -> Distribution:
    """Return a copy that later changes cannot reach. Anything but a frozen law passes as it is."""
    if not is_frozen(frozen):
        return frozen
    for name, value in spelled_out(frozen).items():
        if np.ndim(value):
            raise InputError(
                f"{name} of {argument} must be one number, not an array of shape {np.shape(value)}"
            )
    own = copy.copy(frozen)
    own.args, own.kwds = copy.deepcopy((frozen.args, frozen.kwds))
    own.dist = frozen.dist if name_of(frozen) else copy.deepcopy(frozen.dist)
    return own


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


def parameters(
    argument: str, frozen: Distribution, families: Sequence[str], other: str = ""
) -> tuple[str, dict[str, float]]:
    """Return the family and the parameters of a distribution that is one of `families`."""
    if (name := name_of(frozen)) not in families:
        unfrozen = getattr(frozen, "name", None) in families
        found = (
            f"{frozen.name} without its parameters"
            if unfrozen
            else name or f"a {type(frozen).__name__}"
        )
        listed = f"{', '.join(families[:-1])} or {families[-1]}{other}"
        raise InputError(f"{argument} must be a frozen scipy.stats {listed}, not {found}")
    given = {k: _checks.number(f"{k} of {argument}", v) for k, v in spelled_out(frozen).items()}
    if np.isnan(frozen.support()).any():
        listed = ", ".join(f"{key} = {value:g}" for key, value in given.items())
        raise InputError(f"{argument} has parameters that {name} does not allow: {listed}")
    return str(name), given


def comparable(value: Distribution) -> object:
    """Spell a frozen distribution out, since scipy's compare by identity."""
    if not is_frozen(value):
        return value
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
