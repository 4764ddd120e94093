"""The Wishart MGF and its derivatives."""

from __future__ import annotations

from typing import Any

from ..emit import blocks, printer
from ..maths import moments, wishart


def base() -> dict[str, Any]:
    """Return what fills the template that serves every order."""
    lines = {f"line_{name}": block for name, block in blocks.each(wishart.lines()).items()}
    second = printer.code(moments.from_cumulants((1, 1)).expression)
    tilted = blocks.values(wishart.shrinkage(), printer.complex_code) | blocks.values(
        wishart.stacking()
    )
    return blocks.each(wishart.spectral()) | lines | tilted | {"second_moment": second}


def of_order(order: int) -> dict[str, Any]:
    """Return what fills the template of the derivatives up to an order."""
    cumulants = printer.series(wishart.cumulants((order,)).equations, "A")
    return {"cumulants": cumulants, "moments": blocks.from_cumulants(order)}
