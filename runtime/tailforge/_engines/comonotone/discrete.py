"""A total under a copula that takes few values."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import numpy as np

from ..._base.caching import cached_property
from ..._base.types import Array
from ..._model.margin import Steps
from .kernels import EXCESS, MASS, PRODUCT, SIZE, SPENT, Integrand
from .margin import CoupledMargin


class DiscreteMargin(CoupledMargin):
    """Its own moments follow from the tails between its values."""

    @cached_property
    def _tail(self) -> Callable[[int], Array]:
        """The sums beyond the first k values."""
        atoms, direct = np.asarray(self.coupling.atoms), super().sums
        gaps = np.concatenate([[-np.inf], atoms[:-1] / 2 + atoms[1:] / 2, [np.inf]])
        return cache(lambda k: direct(float(gaps[k])))

    def sums(self, y: float, integrand: Integrand | None = None, by_line: bool = False) -> Array:
        atoms, own = np.asarray(self.coupling.atoms), self.coupling.weights
        found = self._tail(first := int(np.searchsorted(atoms, y, "right"))).copy()
        if integrand is None and not by_line:
            return found
        if integrand is None or by_line:
            return super().sums(y, integrand, by_line)
        slopes = integrand.weights @ own / (own @ own)
        if not np.allclose(integrand.weights, np.outer(slopes, own), 1e-14, 0):
            return super().sums(y, integrand)
        for k in range(first, len(atoms)):
            if (self._tail(k)[:, MASS] <= SPENT**1.5 * found[:, MASS]).all():
                break
            value = np.prod((slopes * atoms[k] + integrand.offsets) ** integrand.powers)
            chances = self._tail(k)[:, MASS] - self._tail(k + 1)[:, MASS]
            found[:, [PRODUCT, SIZE]] += np.outer(chances, [value, abs(value)])
        return found

    def _excess(self, y: float) -> Array:
        offset = np.array([-y if np.isfinite(y) else 0.0])
        excess = Integrand(np.array([self.coupling.weights]), offset, np.ones(1, int), False)
        found = self.sums(y, excess)
        found[:, EXCESS] = found[:, PRODUCT]
        return found

    def steps(self, low: float, high: float) -> Steps:
        atoms = np.asarray(self.coupling.atoms)
        return Steps(atoms[(low <= atoms) & (atoms <= high)], True)
