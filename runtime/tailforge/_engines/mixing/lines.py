"""The parameters of a mean-variance mixture, as the integrals see them."""

from __future__ import annotations

from abc import ABC

import numpy as np

from ..._base.caching import cached_property
from ..._base.errors import InputError
from ..._base.types import Array
from ..._model.joint import Joint
from ..._numerics import linalg as _linalg
from .shape import Shape
from .variable import Mixing


class MeanVariance(Joint, ABC):
    """The lines ``mu + W gamma + sqrt(W) A Z``, with ``A A' = dispersion``."""

    def __init__(
        self,
        names: tuple[str, ...],
        identity: int,
        mixing: Mixing,
        generator: Shape,
        mu: Array,
        dispersion: Array,
        gamma: Array,
    ) -> None:
        super().__init__(names, identity)
        self.mixing, self.generator = mixing, generator
        self.mu, self.dispersion, self.gamma = mu, dispersion, gamma
        self.deviations = np.sqrt(dispersion.diagonal())

    @cached_property
    def root(self) -> Array:
        """A, with as many columns as the dispersion has rank."""
        return _linalg.root(self.dispersion)

    def check_joint(self, what: str) -> None:
        """Refuse what needs a spherical law that the generator may not have."""
        most = self.generator.max_dimension
        if len(self) > most and (rank := self.root.shape[1]) > most:
            raise InputError(
                f"{what} is not determined by the one-dimensional generator {self.generator.name}: "
                f"it is known to be the margin of an elliptical law only up to {most} "
                f"dimensions, and dispersion has rank {rank}"
            )
