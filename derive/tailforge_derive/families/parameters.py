"""What the derivatives of VaR and ES in a law's parameters are integrals of."""

from __future__ import annotations

from typing import Any

from ..emit import blocks
from ..maths import parameters


def base() -> dict[str, Any]:
    """Return each function's arguments and code."""
    derived = {name: [x] for name, x in parameters.in_eigenbasis().items()}
    derived |= parameters.given_mixing() | parameters.of_counts() | parameters.of_sizes()
    return {
        "functions": {
            name: (
                sorted({str(symbol) for x in values for symbol in x.free_symbols}),
                list(map(blocks.on_arrays, values)),
            )
            for name, values in derived.items()
        }
    }
