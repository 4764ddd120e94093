"""Linear forms in a model's random coordinates."""

from __future__ import annotations

import math

import numpy as np

from .._base.caching import cached_property
from .._base.errors import InputError
from .._base.types import EPSILON, Array, Reduced

STATIC = math.inf  # the date of a law that is not part of a process
LARGEST = 1e150


class Form:
    """Coefficients by date: a vector of weights, or a matrix θ for ``tr[θx]``.

    For layers, a slice of their loss takes the place of the date.
    """

    def __init__(self, parts: dict[float, Array]) -> None:
        self.parts = parts

    @property
    def coefficients(self) -> Array:
        """The coefficients of a form that has one date."""
        (only,) = self.parts.values()
        return only

    @cached_property
    def key(self) -> tuple[tuple[float, bytes], ...]:
        """Equal for equal forms."""
        return tuple((date, (self.parts[date] + 0.0).tobytes()) for date in sorted(self.parts))

    @cached_property
    def terms(self) -> int:
        """How many coefficients are not zero."""
        return sum(map(np.count_nonzero, self.parts.values()))

    @cached_property
    def used_dates(self) -> list[float]:
        """The dates that have such a coefficient."""
        return [date for date, part in self.parts.items() if np.count_nonzero(part)]

    @cached_property
    def _sizes(self) -> list[float]:
        """The largest coefficient of each date, without its sign."""
        parts = self.parts.values()
        return [float(max(abs(x.flat[x.argmax()]), abs(x.flat[x.argmin()]))) for x in parts]

    def check_size(self) -> None:
        """Refuse weights whose squares are beyond floating point."""
        for size in self._sizes:
            if size and not 1 / LARGEST <= size <= LARGEST:
                raise InputError(
                    f"the largest weight must lie within the limits of {1 / LARGEST:g} and "
                    f"{LARGEST:g} in size, not {size:g}; change the loss's units"
                )

    def __reduce__(self) -> Reduced:
        return Form, (self.parts,)

    def __add__(self, other: Form) -> Form:
        dates = sorted(self.parts.keys() | other.parts.keys())
        return Form({d: np.add(self.parts.get(d, 0), other.parts.get(d, 0)) for d in dates})

    def __mul__(self, factor: float) -> Form:
        return Form({date: factor * part for date, part in self.parts.items()})

    def __neg__(self) -> Form:
        return self * -1.0

    def ratio(self, other: Form) -> float | None:
        """Return c if this form is c times `other` up to rounding, and None otherwise."""
        if self is other:
            return 1.0
        if self.terms not in (0, other.terms) or self.parts.keys() != other.parts.keys():
            return None
        mine, theirs = (
            np.concatenate([f.parts[d].ravel() for d in self.parts]) for f in (self, other)
        )
        largest = np.abs(theirs).argmax()
        if theirs[largest] == 0:
            return None
        ratio = float(mine[largest] / theirs[largest])
        return (
            ratio if (np.abs(mine - ratio * theirs) <= 2 * EPSILON * np.abs(mine)).all() else None
        )
