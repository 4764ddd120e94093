"""What the laws that are inverted from a `Summand` share."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Hashable

from ...._base.types import Array
from ...._model.form import Form
from ...._model.joint import Joint
from ...._model.margin import Margin
from ...._model.summand import Summand
from .stepped import summand_margin

MOST_KEPT = 8  # losses whose nodes a law remembers


class SummandJoint(Joint):
    """A subclass supplies `summand` in place of `margin`."""

    methods = "auto", "fourier"

    def __init__(self, names: tuple[str, ...], identity: int) -> None:
        super().__init__(names, identity)
        self._margins: dict[Hashable, Margin] = {}

    @abstractmethod
    def summand(self, weights: Array) -> Summand:
        """Return a weighted total as a term of a sum."""

    def _margin(self, form: Form) -> Margin:
        return summand_margin(self.summand(form.coefficients))

    def margin(self, form: Form, method: str) -> Margin:
        if (margin := self._margins.get(form.key)) is None:
            margin = self._margin(form)
            self._margins = {form.key: margin} | (
                self._margins if len(self._margins) < MOST_KEPT else {}
            )
        return margin
