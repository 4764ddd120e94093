"""A cgf as two compiled callbacks, which the drivers call by address."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tailforge_kernels._jit import kernel

from .._base.types import Array
from .._numerics.kernels.calling import call, zeros


class Cgf(NamedTuple):
    """A law, as the compiled drivers see it."""

    exponent: int  # the addresses of a family's two callbacks
    slopes: int
    parameters: Array  # what they read
    room: int  # how many numbers they write
    edge: float
    spread: float  # of the law without its atom
    log_atom: float
    # The log of a constant that is taken off the MGF: the atom, or, on a contour that bends to the
    # right with y > 0, where a constant adds nothing to the integral, any other.
    baseline: float
    may_bend: bool
    least_height: float


def along(callback: int, parameters: Array, room: int, z: Array, rows: int) -> Array:
    """Return the first `rows` results of a callback at each point of a path."""
    results = np.empty((rows, len(z)))
    _fill(callback, parameters, room, z, results)
    return results


@kernel
def _fill(callback: int, parameters: Array, room: int, z: Array, results: Array) -> None:
    work = zeros(room)
    for node in range(len(z)):
        call(callback, z[node].real, z[node].imag, 0.0, parameters, work)
        for k in range(len(results)):
            results[k, node] = work[k]
