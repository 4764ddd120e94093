"""The largest claim of a period."""

from __future__ import annotations

import numpy as np

from ..._base.caching import cached_property
from ..._base.errors import InputError
from ..._base.naming import public
from ..._engines.grid.amounts import Amount
from ..._engines.grid.maximum import largest
from ..._model.joint import joint_of
from ..amounts.joint import AmountJoint, books_of
from ..law import Law, checked_law


@public
class Largest(Law):
    """A period's largest claim, or 0. Made by `Compound.largest`.

    Parameters
    ----------
    law : Law
        A compound law, or an independent sum of them. A claim is the total of its lines.

    Raises
    ------
    InputError
        If the law is not made of claims.

    Examples
    --------
    >>> books = tf.Compound.from_events([0.1], [10]), tf.Compound.from_events([0.01], [50])
    >>> tf.Largest(tf.independent(*books))[0].value_at_risk([0.95, 0.995])
    array([10., 50.])
    """

    law: Law

    def __init__(self, law: Law) -> None:
        self._set(law=checked_law(law), names=("largest",))
        self._joint  # noqa: B018, since a law without claims is refused here

    @cached_property
    def _joint(self) -> AmountJoint:  # type: ignore[override]
        if (books := books_of(joint_of(self.law), np.ones(len(self.law)))) is None:
            raise InputError("law must be a compound law, or an independent sum of them")
        return AmountJoint(self.names, self._identity, lambda: [Amount.whole(largest(books))])
