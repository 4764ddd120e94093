"""Obligors that each default or not, under one common factor."""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np
from scipy import special

from ..._base import checks as _checks
from ..._base import jobs
from ..._base.caching import cached_property
from ..._base.errors import InputError
from ..._base.naming import public
from ..._base.types import Array
from ..._core.parallel import Parallel
from ..._engines.choice import SumJoint
from ..._engines.grid.draws import Listed
from ..._engines.grid.obligors import Factors, Obligors
from ..._engines.grid.sums import Sum
from ..._model.form import Form
from ..._model.joint import Along, Stated, Tilted
from ..._model.term import Term
from .factors import factors_of, thresholds
from .obligors import obligors

HIGHEST_LOADING = 0.999  # beyond which a chance given the factor is all but a step
FEWEST_DF = 1.0  # below which a small chance's threshold leaves floating point
CHUNK = 2**22  # scores drawn at a time


@public
class Defaults(Parallel):
    """A portfolio in which each obligor, or life, costs its exposure or nothing.

    An obligor defaults if its score ``loading · F + √(1 − loading²) · ε`` is low, where F and ε are
    standard normal. With `df`, all scores are divided by one ``√(χ²/df)``.

    Parameters
    ----------
    probabilities : array_like, shape (n,)
        That of each one's default.
    exposures : array_like, shape (n,)
        What its default costs. Series are matched by their labels.
    loadings : float or array_like, shape (n,)
        From −0.999 to 0.999. The asset correlation of two obligors is the product of theirs. With
        none, the lines are independent, as in the individual model of a life book.
    df : float, optional
        The degrees of freedom of a Student t copula.
    names : sequence of str, optional
        One for each line. By default the labels of `probabilities`, or x1, x2 and so on.
    executor : concurrent.futures.Executor, optional
        Where the sums over the factors run. By default large ones run on local threads.

    Raises
    ------
    InputError
        If a row breaks a rule. The message names both.

    Examples
    --------
    >>> book = tf.Defaults([0.01] * 100, 1, loadings=0.4)
    >>> book.total().value_at_risk(0.999)
    13.0
    """

    probabilities: Array
    exposures: Array
    loadings: Array
    df: float | None
    _vectors = "probabilities", "exposures", "loadings"

    def __init__(
        self,
        probabilities: Any,
        exposures: Any,
        loadings: Any = 0,
        df: float | None = None,
        names: Sequence[str] | None = None,
        *,
        executor: Executor | None = None,
    ) -> None:
        rows, common = obligors(probabilities, exposures, names)
        loadings = rows.column("loadings", loadings, signed=True)
        rule = f"the loading must be from −{HIGHEST_LOADING} to {HIGHEST_LOADING}, but is {{:g}}"
        rows.check(np.abs(loadings) <= HIGHEST_LOADING, rule, loadings)
        if df is not None and (df := _checks.number("df", df)) < FEWEST_DF:
            raise InputError(f"df must be at least {FEWEST_DF:g}, not {df:g}")
        self._set(**common, loadings=loadings, df=df, _executor=jobs.checked(executor))

    @cached_property
    def _joint(self) -> DefaultsJoint:  # type: ignore[override]
        return DefaultsJoint(self, self._identity, self._executor)


class DefaultsJoint(SumJoint):
    """Obligors that are sure to default are a constant beside the others."""

    repeats = suits_grid = True

    def __init__(self, law: Defaults, identity: int, executor: Executor | None) -> None:
        super().__init__(law.names, identity)
        self.chances, self.exposures = law.probabilities, law.exposures
        self.loadings, self.df, self.executor = law.loadings, law.df, executor
        self.draws, self.is_sure = len(law), law.probabilities == 1

    @cached_property
    def factors(self) -> Factors:
        """The rule over the common factors."""
        return factors_of(self.chances * ~self.is_sure, self.loadings, self.df)

    def on_grid(self, weights: Array) -> Term:
        term = Obligors(self.factors, self.exposures, weights, self.executor)
        if not self.is_sure.any():
            return term
        sure = Listed((self.exposures * self.is_sure)[None], np.ones(1), weights)
        return Sum([term, sure], [slice(None)] * 2, len(self))

    def _given(self, v: Array, powers: Array) -> tuple[complex, Array, Array]:
        """Return the cgf, and by node its tilted weight and some lines' tilted chances."""
        factors, growth, logs, tilted = self.factors, v * self.exposures, [], []
        for node in factors.nodes:
            chances = np.where(
                self.chances % 1, special.ndtr(node @ factors.slopes)[factors.kinds], self.chances
            )
            peaks = np.maximum(growth.real, 0.0) * (chances > 0)
            paid = chances * np.exp(np.where(chances > 0, growth - peaks, 0.0))
            whole = (1 - chances) * np.exp(-peaks) + paid
            logs.append(np.sum(np.log(whole + 0j) + peaks))
            tilted.append((paid / whole)[powers > 0])
        peak = max(each.real for each in logs)
        weights = factors.chances * np.exp(np.array(logs) - peak)
        return peak + np.log(weights.sum()), weights / weights.sum(), np.array(tilted)

    def tilted(self, v: Array, powers: Array) -> Tilted:
        cgf, weights, chances = self._given(v, powers)
        return Tilted(cgf, weights @ chances.prod(axis=1) * np.prod(self.exposures**powers))

    def along(self, form: Form, x: float, by_line: bool) -> Along:
        cgf, weights, chances = self._given(x * form.coefficients, np.full(len(self), by_line))
        means = (weights @ chances).real if by_line else 0.0
        return Along(cgf.real, form.coefficients * self.exposures * means)

    def covariance(self) -> Array:
        factors = self.factors
        given = special.ndtr(factors.nodes @ factors.slopes)[:, factors.kinds]
        moves = (given - factors.chances @ given) * self.exposures * (self.chances % 1 > 0)
        found = moves.T * factors.chances @ moves
        np.fill_diagonal(found, self.chances * (1 - self.chances) * self.exposures**2)
        return np.asarray(found)

    def stated(self) -> Stated:
        raise InputError("this law is a sum over the factors' values, so it has no closed-form cgf")

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        found, limits = np.empty((size, len(self))), thresholds(self.chances, self.df)
        limits = np.where(self.chances % 1, limits, (2 * self.chances - 1) * 1e300)
        for rows in np.array_split(found, found.size // CHUNK + 1):
            scores = rng.standard_normal(rows.shape) * np.sqrt(1 - self.loadings**2)
            scores += rng.standard_normal((len(rows), 1)) * self.loadings
            if self.df is not None:
                scores /= np.sqrt(rng.chisquare(self.df, (len(rows), 1)) / self.df)
            rows[:] = (scores < limits) * self.exposures
        return found
