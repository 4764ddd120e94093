"""The loss of one event from an event loss table."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..._base import checks as _checks
from ..._base.caching import cached_property
from ..._base.errors import InputError
from ..._base.naming import public
from ..._base.rows import Rows
from ..._base.types import Array
from ..._core.amounts.joint import AmountJoint
from ..._core.law import Law
from ..._engines.grid.amounts import Amount
from ..._engines.grid.betas import profile_of_betas
from ..._engines.grid.profile import Profile

CERTAIN = 1e-9  # of its mean, a standard deviation that no result can feel


@public
class EventLoss(Law):
    """The loss of an event, given that one occurs. Made by `Compound.from_events`.

    Parameters
    ----------
    rates, means, sds, exposures : array_like, shape (events,)
        As for `Compound.from_events`.

    Raises
    ------
    InputError
        If a row breaks a rule. The message names both.

    Examples
    --------
    >>> round(tf.Compound.from_events([0.1, 0.3], [10, 2], [5, 1]).claims[0].mean(), 6)
    4.0
    """

    rates: Array
    means: Array
    sds: Array
    exposures: Array | None

    def __init__(self, rates: Any, means: Any, sds: Any = 0.0, exposures: Any = None) -> None:
        rows = Rows("rates", rates)
        rates, means = rows.column("rates", rates), rows.column("means", means)
        sds = rows.column("sds", sds)
        if not rates.any():
            raise InputError("rates must not all be zero")
        rows.check((means > 0) | (sds == 0), "a mean of 0 leaves no room for a standard deviation")
        if exposures is not None:
            exposures = rows.column("exposures", exposures, infinite=True)
            rule = "the mean {:g} is above the exposure {:g}"
            rows.check(means <= exposures, rule, means, exposures)
            most = np.sqrt(means * np.where(means > 0, exposures - means, 0.0))
            rule = (
                "the standard deviation {:g} is too large for the mean {:g} and the exposure {:g}; "
                "it must be below {:g}"
            )
            rows.check((sds < most) | (sds == 0), rule, sds, means, exposures, most)
        self._set(rates=rates, means=means, sds=sds, exposures=exposures)
        self._set(names=_checks.names(None, 1))

    @cached_property
    def _joint(self) -> EventJoint:  # type: ignore[override]
        return EventJoint(self, self._identity)


class EventJoint(AmountJoint):
    """Events without uncertainty are atoms. The others make one density."""

    def __init__(self, law: EventLoss, identity: int) -> None:
        super().__init__(law.names, identity, self._tabulated)
        self.chances, self.means, self.sds = law.rates / law.rates.sum(), law.means, law.sds
        self.exposures = law.means + math.inf if law.exposures is None else law.exposures
        self.is_certain = law.sds <= CERTAIN * law.means

    def _tabulated(self) -> list[Amount]:
        found = []
        for is_certain in True, False:
            if (used := (self.is_certain == is_certain) & (self.chances > 0)).any():
                chances, means = self.chances[used], self.means[used]
                profile = (
                    Profile.of_atoms(means, chances)
                    if is_certain
                    else profile_of_betas(
                        chances / chances.sum(), means, self.sds[used], self.exposures[used]
                    )
                )
                found.append(Amount.whole(profile)._replace(chance=float(chances.sum())))
        return found

    @np.errstate(all="ignore")
    def sample(self, size: int, rng: np.random.Generator) -> Array:
        events = rng.choice(len(self.chances), size, p=self.chances)
        found, uncertain = self.means[events], ~self.is_certain[events]
        means, sds, tops = (x[events[uncertain]] for x in (self.means, self.sds, self.exposures))
        shapes, is_gamma = (1 - means / tops) * (means / sds) ** 2 - means / tops, tops == math.inf
        betas = tops * rng.beta(shapes, np.where(is_gamma, 1.0, shapes * (tops / means - 1)))
        found[uncertain] = np.where(is_gamma, rng.gamma(shapes, means / shapes), betas)
        return found[:, None]
