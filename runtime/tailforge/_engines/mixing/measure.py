"""A mixture given an event. All lines together cost only a few scalar integrals."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from tailforge_kernels import nmvm_base

from ..._base.caching import cached_property
from ..._base.errors import DivergenceError
from ..._base.types import EPSILON, Array
from ..._model.joint import Joint
from ..._model.measure import Factor, Measure
from ..._numerics.estimate import Estimate
from . import moments, tables
from .event import Event
from .moments import Linear, Product, Tabulate
from .projection import Projection

Basis = tuple[list[Linear], Array]
ONE, MIXING = Linear(offset=1.0), Linear(drift=1.0, gamma=1.0)
UNIT_RESIDUAL = Product.without_residual(Linear())._replace(powers=(2,), residual=np.ones((1, 1)))


class Means(NamedTuple):
    """The tail means of Y and of W, with their absolute errors."""

    y: float
    y_error: float
    w: float
    w_error: float


class MixtureMeasure(Measure):
    """Y is beyond y or at it, as `tabulate` says. `known` saves two integrals."""

    def __init__(
        self,
        loss: Projection,
        y: float,
        tabulate: Tabulate,
        rtol: float,
        known: Means | None = None,
    ) -> None:
        super().__init__(loss.form, loss.location, rtol)
        self.loss, self.y, self.tabulate, self.known = loss, y, tabulate, known
        self._means: dict[tuple[Linear, ...], Array] = {}

    @cached_property
    def _event(self) -> Event:
        return Event(self.loss, self.y)

    def _estimate(
        self, products: Sequence[Product], tabulate: Tabulate | None = None
    ) -> list[Estimate]:
        return moments.estimate(self._event, tabulate or self.tabulate, products, self.rtol)

    def _moment(self, factors: Sequence[Factor]) -> Estimate:
        loss, law = self.loss, self.loss.law
        regressed = [loss.regressed(factor.form) for factor in factors]
        powers = tuple(factor.power for factor in factors)
        if sum(power for power, each in zip(powers, regressed) if each.has_residual) > 1:
            law.check_joint("this joint moment")
        rows = [
            (f.offset + r.mu, r.slope, r.drift, r.gamma)
            if f.form
            else (f.offset, f.slope, 0.0, f.slope * loss.gamma)
            for f, r in zip(factors, regressed)
        ]
        rest = np.array([each.rest for each in regressed])
        offset, slope, drift, gamma = np.array(rows).T
        residual = rest.dot(law.dispersion).dot(rest.T)
        product = Product(powers, offset, slope, drift, gamma, residual)
        return self._estimate([product])[0]

    def line_means(self, joint: Joint) -> Estimate:
        known = self.known
        if known and known.y < math.inf and known.w_error < self.rtol * known.w < math.inf:
            y, y_error, w, w_error = known
            rounding = 4 * EPSILON
            errors = rounding, y_error + rounding * abs(y), w_error + rounding * w
            found = np.array([1.0, y, w, *errors, w**0.5 / 2]).dot(self.loss.regression)
            found = found.reshape(3, -1)
            return Estimate(value := found[0], found[1], np.abs(value) + found[2])
        return self._best(self._means_in)

    def _bases(self) -> list[Basis]:
        """Return ways to write the lines in two variables, each with a row of loadings.

        With Y and W nothing cancels in a far tail. With ``Y − γW`` and W nothing cancels where
        the skew dominates, and a line without skew stays clear of the moments of W.
        """
        loss = self.loss
        bases = [([Linear(slope=1.0, gamma=loss.gamma), MIXING], [loss.slopes, loss.drifts])]
        if loss.gamma and loss.sigma:
            bases.append(
                ([Linear(slope=1.0, drift=-loss.gamma), MIXING], [loss.slopes, loss.law.gamma])
            )
        return [
            (
                [v for v, row in zip(*basis) if row.any()],
                np.array(basis[1])[np.any(basis[1], axis=1)],
            )
            for basis in (bases if self.y > -math.inf else bases[::-1])
        ]

    def _best(self, attempt: Callable[[Basis], Estimate]) -> Estimate:
        """Use the first basis that is accurate. Failing that, the caller goes line by line."""
        found = None
        for basis in self._bases():
            try:
                found = attempt(basis)
            except DivergenceError:
                continue
            if found.holds(self.rtol):
                break
        unknown = np.full(len(self.loss.law), np.nan)
        return found or Estimate(unknown, unknown, unknown)

    def _finite(self, products: Sequence[Product], tabulate: Tabulate | None = None) -> Array:
        """Return values, errors and sizes, or raise if a moment diverges."""
        found = np.reshape(self._estimate(products, tabulate) if products else [], (-1, 3)).T
        if np.isinf(found[0]).any():
            raise DivergenceError("a moment of the lines diverges")
        return found

    def _basis_means(self, variables: Sequence[Linear]) -> Array:
        """Return the plain conditional means of some variables, and then that of a residual."""
        if (key := tuple(variables)) not in self._means:
            # A residual has mean zero, but only if it has a mean at all.
            residual = [UNIT_RESIDUAL._replace(powers=(1,))] * bool(self.loss.residuals.any())
            plain = tables.at if self.tabulate is tables.slope else self.tabulate
            self._means[key] = self._finite(
                [*map(Product.without_residual, variables), *residual], plain
            )
        return self._means[key]

    def _means_in(self, basis: Basis) -> Estimate:
        (variables, loadings), law = basis, self.loss.law
        means, errors, sizes = self._basis_means(variables)
        count = len(variables)
        value = law.mu + means[:count] @ loadings
        error = (errors + 4 * EPSILON * sizes)[:count] @ np.abs(loadings) + EPSILON * np.abs(value)
        spread = np.sqrt(self.loss.residuals) * sizes[count:].sum()
        if count and variables[0].slope:
            spread += np.abs(loadings[0]) * min(
                sizes[0], self.loss.sigma * math.sqrt(law.mixing.typical)
            )
        return Estimate(value, error, np.abs(value) + spread)

    def line_products(self, joint: Joint, centres: Array) -> Estimate:
        if self.loss.residuals.any():
            self.loss.law.check_joint("the covariance of the lines")
        return self._best(lambda basis: self._products_in(basis, centres))

    def _products_in(self, basis: Basis, centres: Array) -> Estimate:
        loss, (variables, loadings) = self.loss, basis
        means = self._basis_means(variables)[0, : len(variables)]
        centred = [
            ONE,
            *(variable._replace(offset=-mean) for mean, variable in zip(means, variables)),
        ]
        loadings = np.vstack([loss.law.mu - centres + means @ loadings, loadings])
        upper = np.triu_indices(len(centred))
        if self.tabulate is not tables.slope:  # the first row is known: 1, then zeros
            upper = upper[0][len(centred) :], upper[1][len(centred) :]
        products = [Product.without_residual(centred[i], centred[j]) for i, j in zip(*upper)]
        has_residual = bool(loss.residuals.any())
        values, errors, sizes = self._finite(products + [UNIT_RESIDUAL] * has_residual)
        errors = errors + 4 * EPSILON * sizes
        inner, inner_error = np.zeros((2, len(centred), len(centred)))
        inner[0, 0] = 1
        for matrix, entries in (inner, values), (inner_error, errors):
            matrix[upper] = matrix[upper[::-1]] = entries[: len(products)]
        variance, variance_error = (values[-1], errors[-1]) if has_residual else (0.0, 0.0)

        residual = loss.law.dispersion, loss.slopes, loss.covariances, float(variance)
        matrix = nmvm_base.line_products(*residual, loadings, inner @ loadings)
        error = (np.abs(loadings) * (inner_error @ np.abs(loadings))).sum(axis=0)
        error += (
            variance_error * loss.residuals + 4 * EPSILON * abs(variance) * loss.law.deviations**2
        )
        return Estimate(matrix, error, np.abs(matrix.diagonal()))
