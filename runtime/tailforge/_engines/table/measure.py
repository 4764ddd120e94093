"""Weighted averages over some rows of a table."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..._base.types import EPSILON, Array
from ..._model.form import Form
from ..._model.joint import Joint
from ..._model.measure import Factor, Measure
from ..._numerics.estimate import Estimate

ROUNDING = 16 * EPSILON


class RowMeasure(Measure):
    """The rows of an event, their conditional probabilities, and the conditioning loss on each."""

    def __init__(
        self, form: Form, values: Array, weights: Array, totals: Array, rtol: float
    ) -> None:
        super().__init__(form, 0.0, rtol)
        self.values, self.weights, self.totals = values, weights, totals

    def _average(self, terms: Array) -> Estimate:
        size = self.weights @ np.abs(terms)
        return Estimate(self.weights @ terms, ROUNDING * size, size)

    def _moment(self, factors: Sequence[Factor]) -> Estimate:
        def column(factor: Factor) -> Array:
            if factor.form is None:
                return factor.slope * self.totals
            return np.asarray(self.values @ factor.form.coefficients)

        terms = math.prod((column(factor) + factor.offset) ** factor.power for factor in factors)
        return Estimate(*map(float, self._average(np.asarray(terms))))

    def line_means(self, joint: Joint) -> Estimate:
        return self._average(self.values)

    def line_products(self, joint: Joint, centres: Array) -> Estimate:
        scaled = (self.values - centres) * np.sqrt(self.weights)[:, None]
        products = scaled.T @ scaled
        return Estimate(products, ROUNDING * products.diagonal(), products.diagonal())

    def line_skews(self, joint: Joint, centres: Array) -> Estimate:
        centred = self.values - centres
        return self._average(centred * (centred**2).sum(axis=1, keepdims=True))
