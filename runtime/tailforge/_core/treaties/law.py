"""A loss under a programme of treaties."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, cast

import numpy as np

from ..._base import checks as _checks
from ..._base.caching import cached_property
from ..._base.errors import InputError
from ..._base.naming import public
from ..._model.form import Form
from ..._model.joint import Joint, joint_of, variable_of
from ..amounts.joint import books_of
from ..amounts.univariate import Univariate, as_law, comparable
from ..law import Law
from ..loss import Loss
from .claims import ClaimsJoint
from .joint import ENTRIES, ReinsuredJoint
from .programme import Programme
from .terms import ExcessOfLoss, Treaty, annual_limit

NET = "net"


@public
class Reinsured(Law):
    """A loss, split into its net and what each treaty pays. Made by `Law.reinsure`.

    The lines are "net" and the treaties' names, so their total is the gross loss. They hold no
    premiums.

    Parameters
    ----------
    law : Law or Loss
        The gross loss. Of a law, that is its total.
    treaties : sequence of ExcessOfLoss, QuotaShare and StopLoss
        Each applies to what those before it leave. Successive `ExcessOfLoss` covers form a tower
        on the same claim.

    Raises
    ------
    InputError
        If the treaties do not fit together, or do not fit the law. The message names them.

    Examples
    --------
    >>> law = tf.example("danish").reinsure(tf.QuotaShare(0.25), tf.StopLoss(50, 80, name="cover"))
    >>> law.names
    ('net', '25% quota share', 'cover')
    """

    law: Law | Loss
    treaties: tuple[Treaty, ...]

    def __init__(self, law: Any, treaties: Sequence[Treaty]) -> None:
        if not isinstance(treaties, Sequence) or not treaties:
            raise InputError("treaties must be one or more treaties")
        for each in treaties:
            if not isinstance(each, Treaty):
                raise InputError(
                    "a treaty must be an ExcessOfLoss, a QuotaShare or a StopLoss, not a "
                    f"{type(each).__name__}"
                )
        if isinstance(law, Reinsured):
            law, treaties = law.law, [*law.treaties, *treaties]
        names = (NET, *(each.name for each in treaties))
        if twice := [name for k, name in enumerate(names) if name in names[:k]]:
            raise InputError(f"two lines would be named {twice[0]!r}; give the treaty another name")
        law = law if isinstance(law, Loss) else as_law("law", law)
        self._set(law=law, treaties=tuple(treaties), names=_checks.names(names, len(names)))
        self._joint  # noqa: B018, since a faulty programme is refused here

    def _compared(self) -> list[Any]:
        return [comparable(self.law), self.treaties]

    @cached_property
    def _joint(self) -> Joint:  # type: ignore[override]
        programme, common = Programme(self.treaties), (self.names, self._identity)
        loss = self.law if isinstance(self.law, Loss) else self.law.total()
        gross = variable_of(loss)
        if gross.constant or gross.joint.weights(gross.form) is None:
            gross = variable_of(Univariate(loss)[0])
        if programme.totals == 1:
            return ReinsuredJoint(*common, programme, gross, None)
        weights = gross.joint.weights(gross.form)
        if weights is None or not (books := books_of(gross.joint, weights)):
            cover = next(each for each in self.treaties if isinstance(each, ExcessOfLoss))
            raise InputError(
                f"treaty {cover.name!r} is on each claim, so it needs a compound law or an "
                "independent sum of them; for a layer of the total, use StopLoss"
            )
        if not programme.subjects:
            shapes = programme.claim.combined(programme.lines[:, : programme.totals])
            return ClaimsJoint(*common, [book.mapped(shapes) for book in books])
        names = tuple(map(str, range(programme.totals)))
        claims = ClaimsJoint(names, self._identity, [x.mapped(programme.claim) for x in books])
        return ReinsuredJoint(*common, programme, gross, claims)

    def premium(self, name: str) -> float:
        """Return the first premium whose mean total, reinstatements included, is the mean recovery.

        Parameters
        ----------
        name : str
            That of a treaty.

        Returns
        -------
        float
            For the placed share. Without paid reinstatements it is the mean recovery.

        Raises
        ------
        InputError
            If no treaty has that name.

        Examples
        --------
        >>> from scipy import stats
        >>> cover = tf.ExcessOfLoss(16, 16, 4, reinstatements=[1, 0.5])
        >>> law = tf.Compound(stats.poisson(25), stats.lomax(2.5, scale=8)).reinsure(cover)
        >>> round(law[cover.name].mean(), 4), round(law.premium(cover.name), 4)
        (10.6916, 6.8545)
        """
        name = _checks.choice(
            "name", name.name if isinstance(name, Treaty) else name, self.names[1:]
        )
        cover, premiums = self.treaties[self.names.index(name) - 1], 1.0
        if isinstance(cover, ExcessOfLoss) and any(prices := cover.reinstatements or ()):
            joint = cast(ReinsuredJoint, joint_of(self))
            layer = Loss(self, Form({ENTRIES: joint.programme.layers[name]}))
            # Only what can still be used is reinstated.
            used = np.minimum(
                cover.limit * np.arange(len(prices) + 1), annual_limit(cover) - cover.limit
            )
            for price, start, width in zip(prices, used, np.diff(used.clip(0))):
                if price and width:
                    reinstated = layer.layer(cover.aggregate_deductible + start, width).mean()
                    premiums += price * reinstated / cover.limit
        return float(self[name].mean() / premiums)


def exhaustion(law: Reinsured, treaty: Treaty) -> float | None:
    """Return the chance that a treaty pays all that it can in a year, if there is such a limit."""
    limit = (
        annual_limit(treaty)
        if isinstance(treaty, ExcessOfLoss)
        else getattr(treaty, "limit", math.inf)
    )
    if limit == math.inf or not treaty.share:
        return None
    return float((-law[treaty.name]).cdf(-treaty.share * limit * (1 - 1e-12)))
