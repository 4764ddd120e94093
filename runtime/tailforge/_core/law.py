"""The base of every law: named lines, from which losses are made."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any

import numpy as np

from .. import _checks
from .._caching import cached_property
from .._errors import InputError
from .._types import Array, Numbers, Seed
from . import mgf
from .event import everything
from .frozen import Model
from .joint import Joint, Lines
from .loss import Loss


class Law(Model, Lines, ABC):
    """The joint law of some lines of loss.

    ``law[0]``, ``law["Building"]`` and ``law.total(weights)`` are losses, which give the risk
    measures.
    """

    names: tuple[str, ...]

    @cached_property
    @abstractmethod
    def _joint(self) -> Joint: ...  # type: ignore[override]

    def __len__(self) -> int:
        return len(self.names)

    def __iter__(self) -> Iterator[Loss]:
        return (self[k] for k in range(len(self)))

    def __getitem__(self, line: Any) -> Loss:
        """Return one line, by its number or its name."""
        return Loss(self, self._joint.line(self._joint.index(line)))

    def total(self, weights: Any = None) -> Loss:
        """Return the weighted sum of the lines; by default, their plain sum.

        A dict or a Series of weights is aligned by name, and a line it omits has weight zero.
        """
        joint = self._joint
        form = joint.total if weights is None else joint.form(joint.aligned("weights", weights))
        return Loss(self, form)

    def mean(self) -> Array:
        """Return the mean of each line."""
        return np.asarray(everything(self._joint).checked_means(self._joint))

    def covariance(self) -> Array:
        """Return the covariance matrix of the lines."""
        return np.asarray(everything(self._joint).line_covariance(self._joint).value)

    def cgf(self, v: Any) -> Numbers:
        """Return ``log E exp(v · lines)``, or ``inf`` outside the strip where it is finite.

        `v` is real or complex, and its last axis runs over the lines.
        """
        return mgf.evaluate(self._joint, v, logarithm=True)

    def mgf(self, v: Any) -> Numbers:
        """Return ``E exp(v · lines)``, or ``inf`` outside the strip where it is finite."""
        return mgf.evaluate(self._joint, v)

    def mgf_derivative(self, v: Any, orders: Any) -> Numbers:
        """Return the MGF differentiated ``orders[k]`` times in ``v[k]``, up to 12 times in all."""
        return mgf.evaluate(self._joint, v, orders)

    def over(self, horizon: float) -> Law:
        """Return the sum of `horizon` independent copies, line by line, which is a new model."""
        from .._sums.horizons import over

        return over(self, _checks.positive("horizon", horizon))

    def sample(self, size: int, rng: Seed = None) -> Array:
        """Draw `size` outcomes, one along each index of the first axis."""
        return self._joint.sample(_checks.integer("size", size), _checks.generator(rng))


def checked_law(law: object) -> Law:
    """Return `law` if it is one."""
    if not isinstance(law, Law):
        hint = "; choose a date with process.at(date)" if hasattr(law, "at") else ""
        raise InputError(f"law must be a tailforge law, not a {type(law).__name__}{hint}")
    return law
