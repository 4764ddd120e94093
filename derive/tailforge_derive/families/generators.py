"""The built-in generators: each log-density up to a constant, for z ≥ 0, and its derivative."""

from __future__ import annotations

from typing import Any

import sympy as sp

from ..emit import blocks

z, df, p = sp.symbols("z df p", positive=True)
_decay = sp.exp(-(z**2) / 2)
LOG_SHAPES = {
    "normal": -(z**2) / 2,
    "student": -(df + 1) / 2 * sp.log(1 + z**2 / df),
    "laplace": -z,
    "logistic": -(z**2) / 2 - 2 * sp.log(1 + _decay),
    "power": -(z**p) / p,
}


def _without_overflow(shape: sp.Expr) -> sp.Expr:
    """Name ``log(1 + x²)``, whose square leaves floating point long before its logarithm does."""
    return shape.subs(sp.log(1 + z**2 / df), sp.Symbol("_log_one_plus_square(z / np.sqrt(df))"))


def _score(shape: sp.Expr) -> sp.Expr:
    """Differentiate. A quotient of polynomials is divided through by z, for the same reason."""
    score = sp.simplify(shape.diff(z)) if not shape.has(_decay) else shape.diff(z)
    above, below = sp.fraction(score)
    return (above / z) / sp.expand(below / z) if below.has(z) and not score.has(_decay) else score


def base() -> dict[str, Any]:
    """Return each generator's arguments, and the code of its two functions."""
    return {
        "generators": {
            name: (
                sorted(map(str, shape.free_symbols - {z})),
                blocks.on_arrays(_without_overflow(shape)),
                blocks.on_arrays(_score(shape))
                + " + np.zeros_like(z)" * (not _score(shape).has(z)),
            )
            for name, shape in LOG_SHAPES.items()
        }
    }
