"""CreditRisk+: Poisson defaults, whose rates move with independent gamma factors."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from ..._base import checks as _checks
from ..._base import labels as _labels
from ..._base.caching import cached_property
from ..._base.errors import InputError
from ..._base.naming import public
from ..._base.rows import Rows
from ..._base.types import Array
from ..._core.law import Law
from ..._engines.choice import SumJoint
from ..._engines.counts import Count
from ..._engines.grid.books import summed
from ..._engines.grid.counting import Parametric, counting, product
from ..._engines.grid.draws import Listed
from ..._engines.grid.sums import RandomSum
from ..._model.form import Form
from ..._model.joint import MOST_TERMS, Along, Stated, Tilted
from ..._model.term import Term
from ..._numerics.kernels.lattice import lattice
from .obligors import obligors

ROUNDING = 1e-6  # by which an obligor's weights may pass 1


@public
class CreditRiskPlus(Law):
    """A portfolio in which defaults are Poisson, at rates that move with the sectors.

    Each sector has an independent gamma factor of mean 1. An obligor's rate is its probability
    times its weighted sum of those, where the rest of its weight is its own risk.

    Parameters
    ----------
    probabilities : array_like, shape (n,)
        Each one's mean number of defaults.
    exposures : array_like, shape (n,)
        What a default costs. It is not rounded. Series are matched by their labels.
    sectors : array_like, shape (n, sectors), or data frame
        A row of weights for each obligor, which sum to at most 1.
    variances : array_like, shape (sectors,), dict or Series
        That of each sector's factor. Labels are matched to the columns of `sectors`.
    names : sequence of str, optional
        One for each line. By default the labels of `probabilities`, or x1, x2 and so on.
    sector_names : sequence of str, optional
        One for each sector. By default their labels, or their numbers from 1 on.

    Raises
    ------
    InputError
        If a row breaks a rule. The message names both.

    Examples
    --------
    >>> book = tf.CreditRiskPlus([0.02] * 100, 1, np.ones((100, 1)), [0.5])
    >>> book.total().value_at_risk(0.999)
    12.0
    """

    probabilities: Array
    exposures: Array
    sectors: Array
    variances: Array
    sector_names: tuple[str, ...]
    _vectors = "probabilities", "exposures"

    def __init__(
        self,
        probabilities: Any,
        exposures: Any,
        sectors: Any,
        variances: Any,
        names: Sequence[str] | None = None,
        sector_names: Sequence[str] | None = None,
    ) -> None:
        rows, common = obligors(probabilities, exposures, names)
        labels: Sequence[str] | None
        labels = _labels.frame("sectors", sectors).columns if _labels.is_frame(sectors) else None
        if (pairs := _labels.pairs("variances", variances)) is not None:
            keys, variances = [str(key) for key, _ in pairs], [value for _, value in pairs]
            order = _labels.order(
                "variances", keys, labels := labels or sector_names or keys, "the sectors"
            )
            variances = [variances[k] for k in order]
        table = _weights(rows, sectors)
        variances = _checks.vector("variances", variances, table.shape[1])
        if (variances < 0).any():
            raise InputError(f"variances must not be negative, but one is {variances.min():g}")
        numbers = [str(k + 1) for k in range(len(variances))]
        own = _checks.names(sector_names or labels or numbers, len(numbers))
        self._set(**common, sectors=table, variances=variances, sector_names=own)

    @cached_property
    def _joint(self) -> SectorsJoint:  # type: ignore[override]
        return SectorsJoint(self, self._identity)

    def _over(self, horizon: float) -> Law:
        if (self.probabilities * horizon > 1).any():
            return super()._over(horizon)
        return self.replace(
            probabilities=self.probabilities * horizon, variances=self.variances / horizon
        )


def _weights(rows: Rows, sectors: Any) -> Array:
    table = _checks.table("sectors", _labels.along_rows("sectors", sectors, rows.index, rows.name))
    if len(table) != rows.count:
        raise InputError(
            f"sectors must have a row for each of {rows.count} obligors, not {len(table)}"
        )
    rows.check(table.min(axis=1) >= 0, "a sector's weight must not be negative")
    totals = table.sum(axis=1)
    rows.check(totals <= 1 + ROUNDING, "the sectors' weights sum to {:g}, which is above 1", totals)
    return table


class SectorsJoint(SumJoint):
    """Each sector is a negative binomial book, and the obligors' own risk a Poisson one."""

    repeats = suits_grid = True

    def __init__(self, law: CreditRiskPlus, identity: int) -> None:
        super().__init__(law.names, identity)
        self.exposures, self.draws = law.exposures, len(law)
        shares = np.column_stack([law.sectors, (1 - law.sectors.sum(axis=1)).clip(0)])
        rates = (shares * law.probabilities[:, None]).T
        used = rates.any(axis=1)
        self.rates, self.variances = rates[used], np.append(law.variances, 0.0)[used]
        self.counts = [
            Count(mean, -1 / variance, -mean * variance) if variance else Count(mean)
            for mean, variance in zip(self.rates.sum(axis=1).tolist(), self.variances.tolist())
        ]

    def on_grid(self, weights: Array) -> Term:
        terms = []
        for count, rates in zip(self.counts, self.rates):
            held = np.flatnonzero(rates)
            rows = sparse.csr_array(
                (self.exposures[held], held, np.arange(len(held) + 1)), (len(held), len(self))
            )
            terms.append(
                RandomSum(counting(count), Listed(rows, rates[held] / count.mean, weights))
            )
        return summed(terms or [Listed(np.zeros((1, len(self))), np.ones(1), weights)])

    @np.errstate(over="ignore", invalid="ignore")
    def _room(self, v: Array) -> Array:
        """Return what each sector has left to its pole."""
        return np.asarray(1 - self.variances * (self.rates @ np.expm1(v.real * self.exposures)))

    def tilted(self, v: Array, powers: Array) -> Tilted | None:
        if not (self._room(v) > 0).all():
            return None
        grid = lattice(tuple(powers[powers > 0].tolist()) or (0,))
        directions = (np.arange(len(self)) == np.flatnonzero(powers)[:, None]) * self.exposures
        series = grid.exponential(directions if grid.order else np.zeros((1, len(self))))
        cgf, total = 0.0, np.eye(grid.size, 1) + 0j
        for count, rates in zip(self.counts, self.rates):
            size = rates @ np.exp(v.real * self.exposures)
            claim = series @ (rates * np.exp(v * self.exposures + 0j))[:, None] / size
            none = np.zeros(grid.indices.shape[1])
            scale, values = Parametric(count).composed(
                math.log(size / count.mean), claim, grid, none
            )
            cgf, total = cgf + scale, product(total, values, grid)
        return Tilted(cgf + np.log(total[0, 0]), total[-1, 0] / total[0, 0] * grid.factorials[-1])

    def along(self, form: Form, x: float, by_line: bool) -> Along | None:
        if (found := self.tilted(v := x * form.coefficients, np.zeros(len(self), int))) is None:
            return None
        rates = 1 / self._room(v) @ self.rates * np.exp(v * self.exposures)
        return Along(found.cgf.real, form.coefficients * self.exposures * rates * by_line)

    def covariance(self) -> Array:
        means = self.rates * self.exposures
        own = np.diag(means.sum(axis=0) * self.exposures)
        return np.asarray(means.T * self.variances @ means + own)

    def stated(self) -> Stated:
        from tailforge_derive import laws

        if self.rates.size > MOST_TERMS:
            raise InputError(
                f"{self.rates.size} terms are too many to write out; the limit is {MOST_TERMS}"
            )
        return Stated(
            laws.sectors_cgf(self.counts, self.rates, self.exposures), laws.variables(len(self)), {}
        )

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        variances = np.maximum(self.variances, 1e-300)
        factors = rng.gamma(1 / variances, variances, (size, len(variances)))
        return np.asarray(rng.poisson(factors @ self.rates) * self.exposures)
