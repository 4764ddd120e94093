"""The gradient of the generalized hyperbolic log-likelihood, by Fisher's identity.

That is the mean, given the data, of the gradient of the likelihood in which W is observed too. In
whitened coordinates this is a sum over the lines, and is linear in 1/W, W and log W.
"""

from __future__ import annotations

from typing import Any

import sympy as sp

from ..emit import blocks

x, drift, a, b, square = sp.symbols("x drift a b square")
w, inverse, log = sp.symbols("w inverse log")  # W, 1/W and log W, or their means

OF_A_LINE = -inverse * x**2 / 2 + x * drift - w * drift**2 / 2
OF_MIXING = (b - a - 1) * log - a * inverse - b * w  # for χ = 2a, ψ = 2b and λ = b − a

# The fit's coordinates: x = y + bend · skew (skew · y) + drift, and drift = pace · skew.
STRETCH = sp.sqrt(1 + square)  # where square = skew · skew
BEND, PACE = 1 / (1 + STRETCH), sp.sqrt(1 + a + b)


def base() -> dict[str, Any]:
    """Return each function's arguments and code."""
    derived = {
        "by_offset": OF_A_LINE.diff(x),
        "by_drift": OF_A_LINE.diff(drift),
        "by_a": OF_MIXING.diff(a),
        "by_b": OF_MIXING.diff(b),
        "bend": BEND,
        "bend_slope": BEND.diff(square),
        "log_stretch_slope": sp.log(STRETCH).diff(square),
        "pace": PACE,
        "pace_slope": PACE.diff(a),
    }
    return {
        "functions": {
            name: (sorted(map(str, value.free_symbols)), blocks.on_arrays(value))
            for name, value in derived.items()
        }
    }
