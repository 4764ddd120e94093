"""The sum of a law's periods over a random horizon, which all its lines share."""

from __future__ import annotations

import math
from functools import cache, partial
from typing import Any

import numpy as np

from ..._base import distributions as _distributions
from ..._base.caching import cached_property
from ..._base.errors import InputError
from ..._base.naming import public
from ..._base.types import Array
from ..._engines.choice import SumJoint
from ..._engines.contour.cgfs.assembly import cgf_of
from ..._engines.contour.cgfs.clocked import Clocked
from ..._engines.contour.polyline.stepped import sum_margin
from ..._engines.counts import Count
from ..._engines.fallback import Chosen
from ..._engines.grid import books
from ..._engines.grid.clock import PoissonMixture, condensed, jumps
from ..._engines.grid.counting import Counting, Parametric, product
from ..._engines.grid.sums import RandomSum
from ..._model.cgf import Cgf
from ..._model.form import Form
from ..._model.joint import Stated, Tilted, joint_of, variable_of
from ..._model.margin import Margin
from ..._model.term import Term
from ..._numerics.kernels.lattice import Lattice
from ..._numerics.kernels.series import Arithmetic, Series
from ..amounts.joint import amounts_of
from ..amounts.univariate import as_law, comparable, own_part
from ..law import Law, checked_law
from .regimes import ENOUGH, horizons_margin

FRACTION = math.pi / 1000  # a horizon that only an infinitely divisible law has
MOST_CUTS = 20_000  # in a horizon's law, between which a Poisson count's chances are smooth
DIGITS = 24  # binary ones after the point, to which a horizon is sampled


def checked_horizon(horizon: Any) -> Any:
    """Return a law of one line that is never negative."""
    own = own_part(
        "horizon", horizon._as_part() if isinstance(horizon, _distributions.Positive) else horizon
    )
    if len(law := as_law("horizon", own)) != 1:
        raise InputError(f"horizon must have one line, not {len(law)}")
    if law[0].cdf(-1e-300, rtol=0.5) or not law[0].sf(0.0, rtol=0.5):
        raise InputError(
            "horizon must be a law of positive values, such as stats.gamma(25, scale=0.04)"
        )
    return own


@public
class RandomHorizon(Law):
    """A law's sum over a random number of periods, which all its lines share. Made by `Law.over`.

    Parameters
    ----------
    law : Law
        That of one period. It must have fractional horizons.
    horizon : scipy distribution, GIG, Law of one line or Loss
        The number of periods, which is never negative.

    Raises
    ------
    InputError
        If an argument breaks a rule, which the message names.

    Examples
    --------
    >>> from scipy import stats
    >>> book = tf.Compound(stats.poisson(30), stats.gamma(2))
    >>> round(book.over(stats.gamma(25, scale=0.04))[0].variance(), 6)
    324.0
    """

    law: Law
    horizon: Any

    def __init__(self, law: Law, horizon: Any) -> None:
        try:
            checked_law(law).over(FRACTION)
        except InputError:
            checked_law(law)
            raise InputError(
                f"a random horizon needs a law that has fractional ones, which this "
                f"{type(law).__name__} has not; for a whole number of periods, use Compound"
            ) from None
        self._set(law=law, horizon=checked_horizon(horizon), names=law.names)

    def _compared(self) -> list[Any]:
        return [self.law, comparable(self.horizon)]

    @cached_property
    def _joint(self) -> HorizonJoint:  # type: ignore[override]
        return HorizonJoint(self, self._identity)


class HorizonJoint(SumJoint):
    """Books go on the grid with mixed Poisson counts. Other laws are summed over horizons."""

    repeats = True

    def __init__(self, law: RandomHorizon, identity: int) -> None:
        super().__init__(law.names, identity)
        self.law, self.base, self.given = law.law, joint_of(law.law), law.horizon
        self.horizon = variable_of(as_law("horizon", law.horizon)[0])
        self.suits_grid, self.draws = self.base.suits_grid, 2 * self.base.draws + DIGITS
        self.gamma = None
        if _distributions.name_of(law.horizon) in ("gamma", "expon"):
            given = _distributions.spelled_out(law.horizon)
            self.gamma = float(given.get("a", 1.0)), float(given["loc"]), float(given["scale"])

    def _counts(self, rate: float) -> Counting:
        if self.gamma and not self.gamma[1]:
            shape, _, scale = self.gamma
            return Parametric(Count(shape * scale * rate, -shape, -scale * rate))
        margin = self.horizon.margin()
        top = margin.worst(1e-16, 1.0, 0.1).threshold + margin.location + self.horizon.constant
        # Each cut is half a standard deviation of the count from the next.
        cuts = (np.arange(min(4 * math.sqrt(rate * top), MOST_CUTS)) / 4) ** 2 / rate
        points = []
        for each in amounts_of(self.horizon):
            (start,), (slope,) = each.shapes(np.zeros(1))[0], each.shapes.slopes[:, -1]
            points.append(books.quadrature(each, (cuts - start) / (slope or 1.0), 16))
        (times,), chances = (np.concatenate(each, axis=-1) for each in zip(*points))
        rates, chances = condensed(rate * times[chances > 0].clip(0), chances[chances > 0])
        return PoissonMixture(rates, chances, margin.tail_index, margin.high < math.inf)

    def on_grid(self, weights: Array) -> Term | None:
        if (term := self.base.on_grid(weights)) is None or (found := jumps(term)) is None:
            return None
        return RandomSum(self._counts(found[0]), found[1])

    def _margin(self, form: Form, method: str) -> Margin:
        if method == "grid" or (method == "auto" and self.on_grid(form.coefficients) is not None):
            return super()._margin(form, "grid")
        regimes = cache(partial(horizons_margin, self.base, self.horizon, form))
        if (cgf := self.cgf(form)) is None:
            return regimes()
        return Chosen(sum_margin(cgf), regimes, False, ENOUGH)

    def cgf(self, form: Form) -> Cgf | None:
        if not self.gamma or self.gamma[1]:
            return None
        base, (shape, _, scale) = cgf_of(self.base, form.coefficients), self.gamma
        is_smooth = base.facts.log_atoms == -math.inf or not base.facts.spread
        return Clocked(base, shape, scale) if is_smooth else None

    def tilted(self, v: Array, powers: Array) -> Tilted | None:
        """``E exp(T (K + δ))`` is the sum of ``δ^k / k!`` times T's tilted moments."""
        if (found := self.base.tilted_series(v, powers)) is None:
            return None
        cgf, moments, grid = found
        change, own, one = _logarithm(moments, grid), self.horizon, np.ones(1, int)
        terms = [
            own.joint.tilted(cgf * own.form.coefficients + 0j, k * one)
            for k in range(grid.order + 1)
        ]
        total = np.zeros((grid.size, 1), complex)
        for k, term in reversed(list(enumerate(terms))):
            if term is None:
                return None
            total = product(total, change, grid)
            total[0] += term.moment / math.factorial(k)
        return terms[0] and Tilted(terms[0].cgf, total[-1, 0] * grid.factorials[-1])

    def stated(self) -> Stated:
        from tailforge_derive import laws

        own = (
            Stated(laws.gamma_cgf(*self.gamma), laws.variables(1), {})
            if self.gamma
            else self.horizon.joint.stated()
        )
        return Stated(laws.on_horizon(self.base.stated(), own), laws.variables(len(self)), {})

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        """Each horizon is a sum of powers of two, and so is its draw."""
        own = self.horizon.joint
        left, total = own.lines_of(own.sample(size, rng))[:, 0].copy(), np.zeros((size, len(self)))
        for power in range(math.frexp(left.max(initial=1.0))[1], -DIGITS, -1):
            if (used := left >= 2.0**power).any():
                part = joint_of(self.law.over(2.0**power))
                total[used] += part.lines_of(part.sample(int(used.sum()), rng))
                left[used] -= 2.0**power
        return total


def _logarithm(moments: Array, grid: Lattice) -> Array:
    """Return that of a series that begins with 1."""
    if not grid.order:
        return 0 * moments
    found = Arithmetic.on(grid, 1).function("log", Series(moments, np.abs(moments)), 0.0).value
    return np.asarray(found * (grid.degrees > 0)[:, None])
