"""The powers of ν that a mixed derivative involves, laid out as the kernels expect them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ..._base.types import Array


class Lattice:
    """All multi-indices up to `powers`, numbered so that adding indices adds their numbers.

    Where each series is `homogeneous` in ν, the ν with the highest power is simply 1.
    """

    def __init__(self, powers: tuple[int, ...], homogeneous: bool) -> None:
        self.order = sum(powers)
        shape = [power + 1 for power in powers]
        if homogeneous:
            shape[shape.index(max(shape))] = 1
        self.size = math.prod(shape)
        strides = [math.prod(shape[k + 1 :]) * (n > 1) for k, n in enumerate(shape)]
        self.indices = np.indices(shape).reshape(len(shape), -1).T
        self.degrees = self.indices.sum(axis=1)
        self.factorials = np.array(
            [math.prod(map(math.factorial, row)) for row in self.indices], float
        )
        self.pairs = np.zeros((1, 2), dtype=np.int64)
        for length, stride in zip(shape, strides):
            steps = [(a, b) for a in range(length) for b in range(length - a)]
            self.pairs = (self.pairs[:, None] + stride * np.array(steps)).reshape(-1, 2)
        self._strides, self._squares = np.array(strides), np.zeros((self.size, len(powers) ** 2))
        for place, (j, k) in enumerate(np.ndindex(len(powers), len(powers))):
            if j != k or powers[j] > 1:
                self._squares[strides[j] + strides[k], place] = 1
        self._to_derivative = math.prod(map(math.factorial, powers)) / math.factorial(self.order)

    def linear(self, coefficients: Array) -> Array:
        """Return the series ``Σ ν_k coefficients[k]``."""
        series = np.zeros((self.size, *coefficients.shape[1:]), coefficients.dtype)
        series[self._strides] = coefficients
        return series

    def exponential(self, coefficients: Array) -> Array:
        """Return the series of ``exp(Σ ν_k coefficients[k])``."""
        indices = self.indices.reshape(*self.indices.shape, *[1] * (coefficients.ndim - 1))
        return np.asarray(((coefficients**indices).prod(axis=1).T / self.factorials).T)

    def in_powers(self, values: Array, slopes: Array) -> Array:
        """Return each term of ``exp(ν · (values + slopes ξ))`` as a polynomial in ξ."""
        first, second = self.exponential(values), self.exponential(slopes)
        found, (i, j) = np.zeros((self.size, self.order + 1), first.dtype), self.pairs.T
        np.add.at(found, (i + j, self.degrees[j]), first[i] * second[j])
        return found

    def quadratic(self, matrices: Array) -> Array:
        """Return the series ``Σ ν_j ν_k matrices[j, k]``, whose last axis runs over nodes."""
        return np.asarray(self._squares.dot(matrices.reshape(-1, matrices.shape[-1])))

    def derivative(self, results: Sequence[Array]) -> Array:
        """Pick the mixed derivative, at each node, from a kernel's results of every order."""
        return results[self.order - 1][-1] * self._to_derivative


@lru_cache(maxsize=64)
def lattice(powers: tuple[int, ...], homogeneous: bool = False) -> Lattice:
    """Return the lattice for `powers`, built once."""
    return Lattice(powers, homogeneous)
