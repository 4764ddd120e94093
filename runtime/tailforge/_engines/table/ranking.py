"""Many tails of a table at once, from running sums down its sorted rows."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np

from tailforge_kernels._jit import kernel

from ..._base.types import EPSILON, Array, Numbers
from ..._model.event import standardised
from ..._model.joint import Joint, Variable
from ..._model.margin import Cut
from ..._model.measure import Monomial
from ..._numerics.estimate import Estimate, combined


class Ranking:
    """The rows, from the largest key down."""

    def __init__(
        self, keys: Array, totals: Array, masses: Array | None, side: Literal["left", "right"]
    ) -> None:
        self.order, self._side = np.argsort(-keys), side
        self._keys = -keys[self.order]
        self._masses = np.ones(len(keys)) if masses is None else masses[self.order]
        running = np.append(0.0, running_sum(self._masses))
        self._whole, self.probabilities = running[-1], running / running[-1]
        self.totals = self.sums(totals)

    def count(self, y: Array) -> Array:
        """Return how many rows are in each tail."""
        return np.asarray(np.searchsorted(self._keys, -y, self._side))

    def sums(self, terms: Array, rows: int | None = None) -> Array:
        """Return the partial means of a column and of its size, over the first 0, 1, ... rows."""
        weighted = np.append(0.0, self._masses[:rows] * terms[self.order[:rows]])
        return np.array([running_sum(weighted), running_sum(np.abs(weighted))]) / self._whole


class RowTails:
    """Answers what a `TailEvent` is asked, with one more axis in front.

    An answer that has cancelled, or is NaN, is sought again in that tail alone.
    """

    def __init__(
        self,
        variable: Variable,
        values: Array,
        totals: Array,
        rankings: tuple[Ranking, Ranking],
        cut: Cut,
        sign: float,
    ) -> None:
        self.variable, self.values, self.totals, self.cut = variable, values, sign * totals, cut
        self._rankings, self._counts = rankings, [each.count(cut.threshold) for each in rankings]
        beyond, reaching = (r.probabilities[n] for r, n in zip(rankings, self._counts))
        missing = np.maximum(cut.probability - beyond, 0.0)
        self._tied = np.divide(missing, reaching - beyond, out=0 * missing, where=reaching > beyond)
        self._weighted = values * variable.form.coefficients

    def _mean(self, terms: Array) -> Estimate:
        pairs = zip(self._rankings, self._counts)
        beyond, reaching = (each.sums(terms, int(n.max()))[:, n] for each, n in pairs)
        value, size = (beyond + self._tied * (reaching - beyond)) / self.cut.probability
        return Estimate(value, 16 * EPSILON * size, size)

    def _centred(self, columns: Sequence[Array], powers: Sequence[int]) -> Estimate:
        """Return the mean of ``Π (column − its mean)^power``, expanded about common centres."""
        columns = [each - np.median(self._mean(each).value) for each in columns]
        shifts, terms = [-self._mean(each).value for each in columns], []
        for kept in np.ndindex(*(power + 1 for power in powers)):
            weight: Numbers = math.prod(
                math.comb(power, k) * shift ** (power - k)
                for power, k, shift in zip(powers, kept, shifts)
            )
            product = np.prod([column**k for column, k in zip(columns, kept)], axis=0)
            terms.append((weight, self._mean(product)))
        value, error, _ = combined(terms)
        return Estimate(value, 2 * error, np.abs(value))

    def central(self, order: int) -> Estimate:
        return self._centred([self.totals], [order])

    @np.errstate(all="ignore")
    def standardised(self, order: int) -> Estimate:
        variance = self.central(2)
        found = standardised(self.central(order), variance, order)
        return found._replace(error=np.where(variance.value > 0, found.error, np.nan))

    def expected(self, terms: Sequence[tuple[float, Monomial]]) -> Estimate:
        found = [(0.0, self._mean(0 * self.totals))]
        for coefficient, factors in terms:
            product = np.ones(len(self.totals))
            for form, offset, power, _ in factors:
                assert form is not None
                product *= (self.values @ form.coefficients + offset) ** power
            found.append((coefficient, self._mean(product)))
        return combined(found)

    def line_means(self, joint: Joint) -> Estimate:
        return _stacked([self._mean(column) for column in self.values.T])

    def contributions(self) -> Estimate:
        found = _stacked([self._mean(column) for column in self._weighted.T])
        return found._replace(error=found.error + (math.nan if self.variable.constant else 0.0))

    def central_contributions(self, order: int) -> Estimate:
        powers = 1, order - 1
        return _stacked([self._centred([each, self.totals], powers) for each in self._weighted.T])

    def covariance(self) -> Estimate:
        lines = self._weighted.T
        rows = [_stacked([self._centred([a, b], [1, 1]) for a in lines]) for b in lines]
        value, error, _ = _stacked(rows)
        deviations = np.sqrt(np.abs(value.diagonal(axis1=1, axis2=2)))
        return Estimate(value, error, deviations[:, :, None] * deviations[:, None])


def _stacked(found: Sequence[Estimate]) -> Estimate:
    return Estimate(*(np.stack(field, axis=-1) for field in zip(*found)))


@kernel
def running_sum(terms: Array) -> Array:
    """A cumulative sum whose rounding does not grow with its length (Neumaier)."""
    sums, total, lost = np.empty(len(terms)), 0.0, 0.0
    for k in range(len(terms)):
        larger = total + terms[k]
        small, large = (terms[k], total) if abs(total) >= abs(terms[k]) else (total, terms[k])
        lost += (large - larger) + small
        total = larger
        sums[k] = total + lost
    return sums
