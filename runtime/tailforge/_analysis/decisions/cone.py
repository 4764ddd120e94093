"""Solvency cones: which positions count as no worse than nothing."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from scipy.optimize import nnls

from ..._base import checks as _checks
from ..._base import labels as _labels
from ..._base.caching import cached_property
from ..._base.errors import InputError
from ..._base.frozen import Frozen
from ..._base.naming import public
from ..._base.types import Array
from .polyhedra import extreme_rays


@public
class Cone(Frozen):
    """All non-negative combinations of the rows of `generators`.

    It must contain every position that is non-negative in each market, and not every position.
    `names`, which a data frame brings, are matched with the lines of a law.

    Parameters
    ----------
    generators : array_like, shape (rays, n)
        The rays.
    names : sequence of str, optional
        The markets.

    Raises
    ------
    InputError
        If an argument breaks a rule, which the message names.

    Examples
    --------
    >>> tf.Cone([[1, 0], [0, 1], [1, -0.8]]).generators.shape
    (3, 2)
    """

    generators: Array
    names: tuple[str, ...] | None

    def __init__(self, generators: Any, names: Sequence[str] | None = None) -> None:
        if _labels.is_frame(generators):
            generators, names, _, _ = _labels.table("generators", generators, names)
        generators = _checks.array("generators", generators)
        if generators.ndim != 2 or not generators.size:
            raise InputError(
                f"generators must be a matrix, one row each, not of shape {generators.shape}"
            )
        names = None if names is None else _checks.names(names, generators.shape[1])
        self._set(generators=_checks.frozen(generators), names=names)
        lengths = np.linalg.norm(generators, axis=1, keepdims=True)
        for market, unit in enumerate(np.eye(generators.shape[1])):
            if nnls((generators / np.where(lengths, lengths, 1)).T, unit)[1] > 1e-9:
                raise InputError(
                    f"a solvency cone must contain the orthant, but the generators do not span "
                    f"one unit in market {market}; add the row {unit.tolist()}"
                )
        if not len(self.normals):
            raise InputError(
                "the generators span the whole space, so every position would be solvent"
            )

    @classmethod
    def orthant(cls, dimension: int) -> Self:
        """Return the cone in which nothing can move between markets.

        Parameters
        ----------
        dimension : int
            The number of markets.

        Returns
        -------
        Cone
            The cone.

        Raises
        ------
        InputError
            If an argument breaks a rule, which the message names.

        Examples
        --------
        >>> tf.Cone.orthant(2).generators
        array([[1., 0.],
               [0., 1.]])
        """
        return cls(np.eye(_checks.integer("dimension", dimension, 1)))

    @classmethod
    def from_generators(cls, rows: Any) -> Self:
        """Return the cone that the rows span.

        Parameters
        ----------
        rows : array_like, shape (rays, n)
            The rays.

        Returns
        -------
        Cone
            The cone.

        Raises
        ------
        InputError
            If an argument breaks a rule, which the message names.

        Examples
        --------
        >>> tf.Cone.from_generators([[1, 0], [0, 1]]).generators
        array([[1., 0.],
               [0., 1.]])
        """
        return cls(rows)

    @classmethod
    def transaction_costs(cls, matrix: Any) -> Self:
        """Return the cone in which a unit sent from i arrives in j as ``1 − matrix[i, j]``.

        Parameters
        ----------
        matrix : array_like, shape (n, n)
            The share that is lost on the way.

        Returns
        -------
        Cone
            The cone.

        Raises
        ------
        InputError
            If an argument breaks a rule, which the message names.

        Examples
        --------
        >>> cone = tf.Cone.transaction_costs([[0, 0.2], [0.1, 0]])
        >>> len(tf.vector_tce(tf.example("two-markets"), 0.7, cone).bounds)
        2
        """
        names, matrix = _labels.of_lines(None, {"matrix": matrix})
        costs = _checks.square("matrix", matrix)
        if costs.min() < 0 or costs.max() > 1 or costs.diagonal().any():
            raise InputError("matrix must hold costs between 0 and 1, and zeros on its diagonal")
        units = np.eye(len(costs))
        transfers = [units[i] - (1 - costs[i, j]) * units[j] for i, j in np.argwhere(units == 0)]
        return cls([*units, *transfers], names)

    def _in_order(self, lines: tuple[str, ...]) -> Cone:
        """Return the same cone with its markets in the order of `lines`."""
        if self.names in (None, lines):
            return self
        columns = dict(zip(self.names, range(len(lines))))
        return Cone(self.generators[:, _labels.in_order("cone", columns, lines)], lines)

    @cached_property
    def normals(self) -> Array:
        """The extreme rays of the dual cone, one row each, scaled to sum to 1."""
        binding = self.generators[(self.generators < 0).any(axis=1)]
        rays = extreme_rays(np.eye(self.generators.shape[1]), binding)
        return _checks.frozen(rays[np.lexsort(-rays.T[::-1])] + 0.0)
