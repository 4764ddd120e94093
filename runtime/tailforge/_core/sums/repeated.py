"""The sum of independent copies of a law that has no family of its own to fall in."""

from __future__ import annotations

import math

import numpy as np

from ..._base import checks as _checks
from ..._base.caching import cached_property
from ..._base.errors import InputError
from ..._base.naming import public
from ..._base.types import Array
from ..._engines.choice import SumJoint
from ..._engines.contour.cgfs.algebra import Sum
from ..._engines.contour.cgfs.assembly import cgf_of, drawn
from ..._engines.counts import Count
from ..._engines.grid.assembly import term_of
from ..._engines.grid.counting import counting
from ..._engines.grid.sums import RandomSum
from ..._engines.table.joint import ScenarioJoint
from ..._model.cgf import Cgf
from ..._model.form import Form
from ..._model.joint import Joint, Outcomes, Stated, Tilted, joint_of
from ..._model.margin import Margin
from ..._model.term import Term
from ..._numerics.kernels.series import Arithmetic, Series
from ..law import Law, checked_law
from . import tables


@public
class Repeated(Law):
    """The sum of `horizon` independent copies of a mixture or a table. Made by `Law.over`.

    Parameters
    ----------
    law : Law
        That of one period.
    horizon : float
        The number of periods.

    Raises
    ------
    InputError
        If an argument breaks a rule, which the message names.

    Examples
    --------
    >>> x = tf.example("five-stocks")
    >>> x.over(10).horizon
    10.0
    """

    law: Law
    horizon: float

    def __init__(self, law: Law, horizon: float) -> None:
        joint, horizon = joint_of(checked_law(law)), _checks.horizon(horizon)
        if not joint.repeats:
            raise InputError(
                f"law must be a mixture or Scenarios, not a {type(law).__name__}; use its over()"
            )
        if not joint.is_divisible:
            check_whole(horizon, "this law is not known to be infinitely divisible")
        self._set(law=law, horizon=horizon, names=law.names)

    def _over(self, horizon: float) -> Law:
        return self.law.over(self.horizon * horizon)

    @cached_property
    def _joint(self) -> RepeatedJoint:  # type: ignore[override]
        return RepeatedJoint(self.names, self._identity, joint_of(self.law), self.horizon)


def check_whole(horizon: float, reason: str) -> None:
    """Refuse a fractional horizon."""
    if not horizon.is_integer():
        raise InputError(f"horizon must be a whole number, not {horizon:g}: {reason}")


class RepeatedJoint(SumJoint):
    """The cgf is `times` that of `base`."""

    def __init__(self, names: tuple[str, ...], identity: int, base: Joint, times: float) -> None:
        super().__init__(names, identity)
        self.base, self.times, self.draws = base, times, (1 + times) * base.draws
        self.suits_grid = base.suits_grid

    def cgf(self, form: Form) -> Cgf:
        if (outcomes := self.base.outcomes()) is not None:
            return drawn(outcomes, form.coefficients, int(self.times))
        return Sum([cgf_of(self.base, form.coefficients)], self.times)

    def on_grid(self, weights: Array) -> Term | None:
        if not self.times.is_integer():
            return None
        return RandomSum(counting(Count.exactly(self.times)), term_of(self.base, weights))

    @cached_property
    def _table(self) -> ScenarioJoint | None:
        found = (outcomes := self.base.outcomes()) and tables.repeated(outcomes, int(self.times))
        return ScenarioJoint(self.names, self.identity, *found) if found else None

    def outcomes(self) -> Outcomes | None:
        return None if self._table is None else self._table.outcomes()

    def _margin(self, form: Form, method: str) -> Margin:
        if method != "auto" or not form.terms or self._table is None:
            return super()._margin(form, method)
        return self._table.margin(form, "auto")

    def tilted(self, v: Array, powers: Array) -> Tilted | None:
        if (found := self.base.tilted_series(v, powers)) is None:
            return None
        cgf, moments, grid = found
        if grid.order:
            moments = (
                Arithmetic.on(grid, 1)
                .function("power", Series(moments, abs(moments)), self.times)
                .value
            )
        return Tilted(self.times * cgf, moments[-1, 0] * grid.factorials[-1])

    def edge_normal(self, v: Array) -> Array | None:
        return self.base.edge_normal(v)

    def stated(self) -> Stated:
        from tailforge_derive import laws

        found = self.base.stated()
        return found._replace(cgf=laws.number(self.times) * found.cgf)

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        base, whole = self.base, math.floor(self.times)
        total = np.zeros((size, len(self)))
        for _ in range(whole):
            total += base.sample(size, rng)
        if part := self.times - whole:
            total += base.sample_over(part, size, rng)
        return total
