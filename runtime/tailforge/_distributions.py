"""Frozen scipy distributions as arguments: their names and parameters."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from . import _checks
from ._errors import InputError
from ._types import Distribution, Numbers


def name_of(frozen: object) -> str | None:
    """Return the name in scipy.stats of a frozen distribution's family, if it is one of theirs."""
    family = getattr(frozen, "dist", None)
    is_scipys = type(family).__module__.startswith("scipy.stats")
    return getattr(family, "name", None) if is_scipys else None


def spelled_out(frozen: Distribution) -> dict[str, Numbers]:
    """Return all arguments by name."""
    shapes = (frozen.dist.shapes or "").replace(",", " ").split()
    rest = {"loc": 0.0, "scale": 1.0} if hasattr(frozen.dist, "pdf") else {"loc": 0.0}
    return dict.fromkeys(shapes) | rest | dict(zip([*shapes, *rest], frozen.args)) | frozen.kwds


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


def comparable(value: object) -> object:
    """Spell a frozen distribution out, since scipy's compare by identity."""
    return (type(value.dist), spelled_out(value)) if hasattr(value, "dist") else value


def shown(frozen: Distribution) -> str:
    """Return the call that makes a frozen distribution."""
    arguments = [
        *(f"{x:.6g}" for x in frozen.args),
        *(f"{k}={x:.6g}" for k, x in frozen.kwds.items()),
    ]
    return f"{frozen.dist.name}({', '.join(arguments)})"
