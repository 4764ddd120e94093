"""Quadratic forms in a generalized hyperbolic law."""

from __future__ import annotations

from typing import Any

from ..emit import blocks, printer
from ..maths import quadratic


def base() -> dict[str, Any]:
    """Return what fills the template that serves every order."""
    powers = {"if_negative": quadratic.gig_power(-1), "if_positive": quadratic.gig_power(1)}
    logs = {name: printer.complex_code(f).replace("cmath.", "") for name, f in powers.items()}
    return {"terms": blocks.values(quadratic.one_direction()), **logs}
