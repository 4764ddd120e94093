"""The terms of reinsurance treaties."""

from __future__ import annotations

import math
from typing import Any

from ..._base import checks as _checks
from ..._base.errors import InputError
from ..._base.frozen import Frozen
from ..._base.naming import public


class Treaty(Frozen):
    """Its errors begin with its name."""

    name: str
    share: float

    def _begin(self, name: str | None, **given: Any) -> None:
        """Take the name, so that errors can tell which treaty is meant."""
        if name is not None and not (isinstance(name, str) and name):
            raise InputError(f"the name of a treaty must be text, not {name!r}")
        listed = ", ".join(f"{key}={value!r}" for key, value in given.items())
        self._set(_title=f"{type(self).__name__}({listed})" if name is None else f"treaty {name!r}")

    def _amount(self, key: str, value: Any, is_limit: bool = False) -> float:
        found = _checks.number(f"{self._title}: {key}", value, infinite=is_limit)
        if found < 0 or (is_limit and not found):
            rule = "be above 0" if is_limit else "not be negative"
            raise InputError(f"{self._title}: {key} must {rule}, but is {found:g}")
        return found

    def _finish(self, name: str | None, share: Any, **terms: Any) -> None:
        if not 0 <= (share := _checks.number(f"{self._title}: share", share)) <= 1:
            raise InputError(f"{self._title}: share must be from 0 to 1, like 0.3, not {share:g}")
        self._set(share=share, **terms)
        self._set(name=name or self._described())

    def _described(self) -> str:
        """Return the name that it has by default."""
        raise NotImplementedError

    def _layer(self, limit: float, retention: float) -> str:
        placed = f"{100 * self.share:.6g}% of " * (self.share < 1)
        return f"{placed}{f'{limit:.15g}' if limit < math.inf else 'unlimited'} xs {retention:.15g}"

    def _arguments(self) -> dict[str, Any]:
        """A name that was not chosen follows the terms when they are replaced."""
        return super()._arguments() | {
            "name": None if self.name == self._described() else self.name
        }

    _title: str


@public
class ExcessOfLoss(Treaty):
    """Pays the part of each claim above a retention, up to a limit.

    Parameters
    ----------
    limit : float
        The most that is paid on one claim. It may be ``inf``.
    retention : float
        Where the payment on a claim begins.
    aggregate_deductible : float
        The part of the year's payments that is kept. It comes before any annual limit.
    reinstatements : sequence of float, optional
        The price of each, as a share of the first premium, paid in proportion to the amount.
        ``[1, 0.5]`` gives three limits in all, and ``[]`` one. None is unlimited and free.
    aggregate_limit : float
        The most that is paid in a year.
    share : float
        The part that is placed. All other terms are for the whole layer.
    name : str, optional
        That of its line. By default one like "75% of 16 xs 4".

    Raises
    ------
    InputError
        If the terms make no sense. The message names the treaty.

    Examples
    --------
    >>> tf.ExcessOfLoss(16, 4, reinstatements=[1, 0.5], share=0.75).name
    '75% of 16 xs 4'
    """

    limit: float
    retention: float
    aggregate_deductible: float
    reinstatements: tuple[float, ...] | None
    aggregate_limit: float

    def __init__(
        self,
        limit: float,
        retention: float,
        aggregate_deductible: float = 0,
        reinstatements: Any = None,
        aggregate_limit: float = math.inf,
        share: float = 1,
        name: str | None = None,
    ) -> None:
        self._begin(name, limit=limit, retention=retention)
        limit = self._amount("limit", limit, is_limit=True)
        if reinstatements is not None:
            prices = _checks.array(f"{self._title}: reinstatements", reinstatements)
            if prices.ndim != 1 or (prices < 0).any():
                raise InputError(
                    f"{self._title}: reinstatements must list the price of each, such as [1, 1] "
                    f"for two at full premium or [0] for a free one, not {reinstatements!r}"
                )
            if limit == math.inf:
                raise InputError(f"{self._title}: an infinite limit cannot be reinstated")
            reinstatements = tuple(prices.tolist())
        self._finish(
            name,
            share,
            limit=limit,
            retention=self._amount("retention", retention),
            aggregate_deductible=self._amount("aggregate_deductible", aggregate_deductible),
            reinstatements=reinstatements,
            aggregate_limit=self._amount("aggregate_limit", aggregate_limit, is_limit=True),
        )

    def _described(self) -> str:
        return self._layer(self.limit, self.retention)


def annual_limit(cover: ExcessOfLoss) -> float:
    """Return the most that a whole layer pays in a year."""
    limits = math.inf if cover.reinstatements is None else 1 + len(cover.reinstatements)
    return min(cover.aggregate_limit, limits * cover.limit)


@public
class QuotaShare(Treaty):
    """Pays a share of all that the treaties before it leave.

    Parameters
    ----------
    share : float
        The part that is ceded, from 0 to 1.
    name : str, optional
        That of its line. By default one like "30% quota share".

    Raises
    ------
    InputError
        If the terms make no sense. The message names the treaty.

    Examples
    --------
    >>> tf.QuotaShare(0.3).name
    '30% quota share'
    """

    def __init__(self, share: float, name: str | None = None) -> None:
        self._begin(name, share=share)
        self._finish(name, share)

    def _described(self) -> str:
        return f"{100 * self.share:.6g}% quota share"


@public
class StopLoss(Treaty):
    """Pays the part of the year's total above a retention, of what the treaties before it leave.

    Parameters
    ----------
    limit : float
        The most that is paid. It may be ``inf``.
    retention : float
        Where the payment begins.
    share : float
        The part that is placed.
    name : str, optional
        That of its line. By default one like "stop loss 64 xs 224".

    Raises
    ------
    InputError
        If the terms make no sense. The message names the treaty.

    Examples
    --------
    >>> tf.StopLoss(64, 224).name
    'stop loss 64 xs 224'
    """

    limit: float
    retention: float

    def __init__(
        self, limit: float, retention: float, share: float = 1, name: str | None = None
    ) -> None:
        self._begin(name, limit=limit, retention=retention)
        limit = self._amount("limit", limit, is_limit=True)
        self._finish(name, share, limit=limit, retention=self._amount("retention", retention))

    def _described(self) -> str:
        return f"stop loss {self._layer(self.limit, self.retention)}"
