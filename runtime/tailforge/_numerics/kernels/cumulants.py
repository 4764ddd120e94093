"""Mixed moments from cumulants, with a bound on their rounding."""

from __future__ import annotations

from collections.abc import Sequence
from types import ModuleType

import numpy as np

from tailforge_kernels._jit import kernel
from tailforge_kernels._special import modulus

from ..._base.types import EPSILON, Array
from . import store
from .lattice import Lattice, lattice
from .series import Series, cumulants

NUDGE = 1e-6  # small enough that a moment responds linearly


def moment_from_cumulants(
    kernels: ModuleType,
    grid: Lattice,
    cumulants: Array,
    offsets: Array,
    errors: Array | None = None,
) -> tuple[Array, Array]:
    """Return a mixed moment of shifted variables at each node, and a bound on its rounding.

    The recurrence has positive coefficients, so running it on absolute values, nudged by the
    size of what was added up, shows how far rounding can carry. `errors` are those of the
    cumulants, in units of the rounding error; by default they are the cumulants' sizes.
    """
    runs = _runs(cumulants, cumulants if errors is None else errors, grid.linear(offsets + 0.0))
    found = grid.derivative(kernels.moments(tuple(runs), grid.pairs))
    value, size, nudged = found.reshape(3, -1)
    return value, EPSILON * (grid.order * size.real + 2 / NUDGE * np.abs(nudged.real - size.real))


def moment_of(series: Series, grid: Lattice, offsets: Array) -> tuple[Array, Array]:
    """The same, from the series of a cgf."""
    kernels = store.of_order("cgf", grid.order)
    values, errors = (cumulants(each, grid, kernels.ORDER) for each in series)
    return moment_from_cumulants(kernels, grid, values, offsets, errors)


def product_of_multiples(
    derivatives: Sequence[Array], factors: Sequence[tuple[float, float, int]]
) -> tuple[Array, Array]:
    """The same for one variable X, given its cgf's derivatives at each node.

    A factor (a, b, p) is ``(aX + b)^p``.
    """
    slopes, offsets, powers = zip(*factors)
    grid = lattice(tuple(map(int, powers)))
    by_degree = np.array([0 * derivatives[0], *derivatives], complex)[grid.degrees]
    series = grid.exponential(np.array(slopes))[:, None] * by_degree
    return moment_of(Series(series, series), grid, np.array(offsets))


@kernel
def _runs(cumulants: Array, errors: Array, shifts: Array) -> Array:
    """Shift the first cumulants, and append their sizes and their nudged sizes as more nodes."""
    orders, powers, count = cumulants.shape
    runs = np.zeros((orders, powers, 3 * count), np.complex128)
    for order in range(orders):
        for power in range(powers):
            for k in range(count):
                value = cumulants[order, power, k] + (0.0 if order else shifts[power])
                size, error = modulus(value), modulus(errors[order, power, k] + 0j)
                runs[order, power, k], runs[order, power, count + k] = value, size
                runs[order, power, 2 * count + k] = size + NUDGE * error
    return runs
