"""Arithmetic on power series that carries a bound on its own rounding.

A user's cgf may cancel anywhere, so the size of a cumulant says nothing of its error.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from types import ModuleType
from typing import NamedTuple

import numpy as np

from ..._base.types import Array
from . import store
from .lattice import Lattice


class Series(NamedTuple):
    """Coefficients by power and node, and the error of each in units of the rounding error."""

    value: Array
    error: Array


class Arithmetic:
    """The steps of a cgf's program, on series."""

    def __init__(self, kernels: ModuleType, pairs: Array, shape: tuple[int, ...]) -> None:
        self.kernels, self.pairs, self.shape = kernels, pairs, shape

    @classmethod
    def on(cls, grid: Lattice, nodes: int) -> Arithmetic:
        """Return the arithmetic of series on a lattice."""
        return cls(store.of_order("cgf", grid.order), grid.pairs, (grid.size, nodes))

    def sum(self, constant: float, terms: Sequence[tuple[float, Series]]) -> Series:
        value, error = np.zeros(self.shape, complex), np.zeros(self.shape)
        value[0], error[0] = constant, abs(constant)
        for factor, u in filter(lambda term: term[0], terms):
            value += factor * u.value
            error += abs(factor) * (u.error + np.abs(u.value))
        return Series(value, error)

    def product(self, left: Series, right: Series) -> Series:
        return Series(*self.kernels.product(*left, *right, self.pairs))

    def function(self, name: str, u: Series, parameter: float) -> Series:
        kernel = getattr(self.kernels, name.removeprefix("outer_"))
        return Series(*kernel(*u, parameter, self.pairs))

    def peak(self, candidates: Sequence[Series]) -> Series:
        """Return, at each node, the one of largest real part. It cancels out, errors and all."""
        values = np.array([u.value for u in candidates])
        largest = values[:, :1].real.argmax(axis=0)
        value = np.take_along_axis(values, largest[None], axis=0)[0]
        value[0] = value[0].real
        return Series(value, np.zeros(self.shape))


def cumulants(series: Array, grid: Lattice, order: int) -> Array:
    """Split K's series by degree."""
    degrees = grid.degrees[:, None]
    orders = range(1, order + 1)
    return np.array([np.where(degrees == k, math.factorial(k) * series, 0) for k in orders])
