"""The powers of ν that a mixed derivative involves, laid out as the kernels expect them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from .._types import Array


class Lattice:
    """All multi-indices up to `powers`, numbered so that adding indices adds their numbers."""

    def __init__(self, powers: tuple[int, ...]) -> None:
        self.order = sum(powers)
        shape = [power + 1 for power in powers]
        self.size = math.prod(shape)
        self._strides = [math.prod(shape[k + 1 :]) for k in range(len(shape))]
        self._powers = powers
        self.degrees = np.indices(shape).reshape(len(shape), -1).sum(axis=0)
        self.pairs = np.zeros((1, 2), dtype=np.int64)
        for power, stride in zip(powers, self._strides):
            steps = [(a, b) for a in range(power + 1) for b in range(power + 1 - a)]
            self.pairs = (self.pairs[:, None] + stride * np.array(steps)).reshape(-1, 2)
        self._to_derivative = math.prod(map(math.factorial, powers)) / math.factorial(self.order)

    def linear(self, coefficients: Array) -> Array:
        """Return the series ``Σ ν_k coefficients[k]``."""
        series = np.zeros((self.size, *coefficients.shape[1:]), coefficients.dtype)
        series[self._strides] = coefficients
        return series

    def quadratic(self, matrix: Array) -> Array:
        """Return the series ``Σ ν_j ν_k matrix[j, k]``."""
        series = np.zeros((self.size, *matrix.shape[2:]), matrix.dtype)
        for j, first in enumerate(self._strides):
            for k, second in enumerate(self._strides):
                if j != k or self._powers[j] > 1:
                    series[first + second] += matrix[j, k]
        return series

    def derivative(self, results: Sequence[Array]) -> Array:
        """Pick the mixed derivative, at each node, from a kernel's results of every order."""
        return results[self.order - 1][-1] * self._to_derivative


@lru_cache(maxsize=64)
def lattice(powers: tuple[int, ...]) -> Lattice:
    """Return the lattice for `powers`, built once."""
    return Lattice(powers)
