"""Bentahar's vector-valued tail conditional expectation."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from scipy.linalg import qr
from scipy.optimize import linprog

from ..._base import checks as _checks
from ..._base import labels as _labels
from ..._base.caching import cached_property
from ..._base.display import Labelled, Shown, spare
from ..._base.errors import InputError
from ..._base.naming import public
from ..._base.types import Array
from ..._core.law import Law, checked_law
from ..._core.tail import tails_of
from ..._model.event import finite
from ..._model.joint import joint_of
from . import worst_events
from .cone import Cone
from .polyhedra import extreme_rays
from .rules import TIGHT


@public
@dataclass(frozen=True, eq=False, repr=False)
class CapitalSet(Shown):
    """The acceptable capital vectors: ``normals @ capital >= bounds``. See `vector_tce`.

    `to_frame` has a row for each face.

    Attributes
    ----------
    normals : ndarray, shape (faces, n)
        The normal of each face, which sums to 1.
    bounds : ndarray, shape (faces,)
        Its bound.
    names : tuple of str
        The markets.

    Examples
    --------
    >>> capital = tf.vector_tce(tf.example("two-markets"), 0.7)
    >>> capital.bounds.round(4)
    array([11.    ,  7.3333])
    """

    normals: Array
    bounds: Array
    names: tuple[str, ...]
    _events: Callable[[], tuple[Array, ...]] | None = field(default=None, repr=False)

    @cached_property
    def binding(self) -> tuple[Array, ...]:
        """For each face, the numbers of the scenarios whose mean loss sets its bound.

        Where several sets of scenarios tie, this is one of them.
        """
        if self._events is None:
            raise InputError("only the capital set of Scenarios has binding scenarios")
        return self._events()

    def _headline(self) -> str:
        return f"CapitalSet in {len(self.names)} markets, with {len(self.bounds)} faces"

    def _labelled(self) -> Labelled:
        columns = dict(zip(self.names, self.normals.T)) | {spare("bound", self.names): self.bounds}
        return Labelled({"face": np.arange(len(self.bounds))}, columns)

    def contains(self, capital: Any) -> Any:
        """Tell whether a capital vector, or each row of a matrix, is acceptable, up to rounding.

        Parameters
        ----------
        capital : array_like, shape (..., n)
            Capital in each market.

        Returns
        -------
        bool or ndarray of bool
            One verdict for each vector.

        Raises
        ------
        InputError
            If an argument breaks a rule, which the message names.

        Examples
        --------
        >>> capital = tf.vector_tce(tf.example("two-markets"), 0.7)
        >>> capital.contains([12, 8])
        True
        """
        points = _checks.array("capital", self._ordered("capital", capital))
        if points.shape[-1:] != (len(self.names),):
            raise InputError(
                f"capital must have {len(self.names)} entries, not shape {points.shape}"
            )
        slack = 1e-12 * (np.abs(points) @ self.normals.T + np.abs(self.bounds).max())
        inside = (points @ self.normals.T >= self.bounds - slack).all(axis=-1)
        return inside if inside.ndim else bool(inside)

    def _ordered(self, name: str, values: Any) -> Any:
        if _labels.is_frame(values) or (pairs := _labels.pairs(name, values)) is None:
            return _labels.columns_in_order(name, values, self.names)
        places = _labels.order(name, [str(label) for label, _ in pairs], self.names, "the lines")
        return np.transpose([pairs[k][1] for k in places])

    @cached_property
    def vertices(self) -> Array:
        """The corners of the set, one row each. It has none if some transfer is free both ways."""
        size = len(self.names)
        if np.linalg.matrix_rank(self.normals, 1e-12) < size:
            return np.empty((0, size))
        unit = np.abs(self.bounds).max() or 1.0
        order = qr(self.normals.T, pivoting=True)[2]
        faces = np.column_stack([self.normals, -self.bounds / unit])[order]
        rays = extreme_rays(np.vstack([faces[:size], np.eye(1, size + 1, size)]), faces[size:])
        rays = rays[rays[:, -1] > 1e-12]
        corners = unit * rays[:, :-1] / rays[:, -1:]
        return _checks.frozen(corners[np.lexsort(corners.T[::-1])])

    def cheapest(self, prices: Any = None) -> Array:
        """Return the acceptable capital vector that costs least; by default each unit costs 1.

        Parameters
        ----------
        prices : array_like, shape (n,), optional
            The price of a unit in each market.

        Returns
        -------
        ndarray, shape (n,)
            The capital in each market.

        Raises
        ------
        InputError
            If an argument breaks a rule, which the message names.

        Examples
        --------
        >>> capital = tf.vector_tce(tf.example("two-markets"), 0.7)
        >>> capital.cheapest([1, 1.05]).round(4)
        array([11.    ,  7.3333])
        """
        size, unit = len(self.names), np.abs(self.bounds).max() or 1.0
        prices = (
            np.ones(size)
            if prices is None
            else _checks.vector("prices", self._ordered("prices", prices), size)
        )
        costs = prices / (np.abs(prices).max() or 1.0)
        result = linprog(
            costs, -self.normals, -self.bounds / unit, bounds=(None, None), options=TIGHT
        )
        if not result.success:
            raise InputError(
                "the cost is unbounded below at these prices: they must lie in the dual cone, or "
                "else moving capital between markets makes money"
            )
        return np.asarray(unit * result.x)


def vector_tce(
    law: Law, level: float, cone: Cone | None = None, *, variant: str = "lower"
) -> CapitalSet:
    """Return the capital vectors that cover the mean loss on every bad event, up to `cone`.

    A bad event contains, with any outcome, all that are worse in the cone's order. Its
    probability is at least ``1 − level`` for the lower variant, and more than that for the upper.
    `cone` defaults to the orthant.

    Parameters
    ----------
    law : Law
        The joint law of n lines.
    level : float
        The confidence level, strictly between 0 and 1, such as 0.99.
    cone : Cone, optional
        How capital may move between markets. By default it may not.
    variant : str
        "lower" or "upper".

    Returns
    -------
    CapitalSet
        The acceptable capital.

    Raises
    ------
    InputError
        If an argument breaks a rule, which the message names.
    AccuracyError
        If the result cannot reach its tolerance.

    Examples
    --------
    >>> tf.vector_tce(tf.example("two-markets"), 0.7).vertices.round(4)
    array([[11.    ,  7.3333]])
    """
    return _capital_set(law, level, cone, variant, worst_events.bounds, worst_events.events)


def vector_wce(
    law: Law, level: float, cone: Cone | None = None, *, variant: str = "lower"
) -> CapitalSet:
    """Return the worst conditional expectation: as `vector_tce`, but over every event.

    It is coherent, and lies within the TCE. Equally likely scenarios may be any number; with
    unequal probabilities all sets of them are tried, for up to 22 scenarios.

    Parameters
    ----------
    law : Law
        The joint law of n lines.
    level : float
        The confidence level, strictly between 0 and 1, such as 0.99.
    cone : Cone, optional
        How capital may move between markets. By default it may not.
    variant : str
        "lower" or "upper".

    Returns
    -------
    CapitalSet
        The acceptable capital.

    Raises
    ------
    InputError
        If an argument breaks a rule, which the message names.
    AccuracyError
        If the result cannot reach its tolerance.

    Examples
    --------
    >>> tf.vector_wce(tf.example("two-markets"), 0.7).vertices.round(4)
    array([[11.    ,  7.3333]])
    """
    routes = worst_events.unrestricted_bounds, worst_events.unrestricted_events
    return _capital_set(law, level, cone, variant, *routes)


def _capital_set(
    law: Law, level: float, cone: Cone | None, variant: str, bounds: Any, events: Any
) -> CapitalSet:
    level = _checks.level(level)
    strict = _checks.choice("variant", variant, ("lower", "upper")) == "upper"
    cone = Cone.orthant(len(checked_law(law))) if cone is None else cone
    if not isinstance(cone, Cone) or cone.normals.shape[1] != len(checked_law(law)):
        raise InputError(f"cone must be a Cone in {len(law)} dimensions, one for each line")
    normals = cone._in_order(law.names).normals
    if (outcomes := joint_of(law).outcomes()) is None:
        found, binding = np.array([_shortfall(law, normal, level) for normal in normals]), None
    else:
        found = bounds(*outcomes, normals, level, strict)
        binding = partial(_binding, law, events, normals, level, strict)
    return CapitalSet(normals, _checks.frozen(finite(found)), law.names, binding)


def _binding(law: Any, events: Any, *arguments: Any) -> tuple[Array, ...]:
    given = law.probabilities
    rows = np.arange(len(law.values)) if given is None else np.flatnonzero(given)
    outcomes = joint_of(law).outcomes() or ()
    return tuple(rows[chosen] for chosen in events(*outcomes, *arguments))


def _shortfall(law: Law, normal: Array, level: float) -> float:
    loss = law.total(normal)
    tail = loss.tail(level=level)
    if tails_of(tail).margin.has_atom(tails_of(tail).cut.threshold) and loss.variance() > 0:
        raise InputError(
            "level falls on an atom of this law, which a bad event cannot split; raise level, "
            "or use Scenarios"
        )
    return float(tail.mean())
