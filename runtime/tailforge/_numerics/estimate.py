"""A number with a bound on its error."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._base.types import Array, Numbers
from .budget import judge


class Estimate(NamedTuple):
    """A result, a bound on its error, and the size against which the tolerance is measured.

    The size is |value|, or the typical size of what was averaged where that can change sign.
    For a matrix of second moments, `error` and `scale` refer to the diagonal, and entry (i, j)
    is right to ``sqrt(error[i] * error[j])``.
    """

    value: Numbers
    error: Numbers
    scale: Numbers

    def holds(self, rtol: float) -> bool:
        """Tell whether the error is within the tolerance. A NaN never is."""
        good = self.error <= rtol * self.scale
        if not isinstance(good, np.ndarray):
            return bool(good and self.error < math.inf)
        return np.count_nonzero(good) == good.size and is_bounded(self.error)

    def entrywise(self) -> Estimate:
        """Return the same with an error and a scale for each entry of the value."""
        if isinstance(self.value, float) or self.value.shape == np.shape(self.error):
            return self
        error, scale = np.sqrt(self.error), np.sqrt(self.scale)
        return Estimate(self.value, np.outer(error, error), np.outer(scale, scale))

    @np.errstate(all="ignore")
    def misses(self) -> Array:
        """Return the relative errors. One that is not known is infinite."""
        misses = np.where(self.error == 0, 0.0, np.divide(self.error, self.scale))
        return np.where(misses >= 0, misses, np.inf)

    def miss(self) -> float:
        """Return the largest of them."""
        return float(self.misses().max(initial=0.0))

    def checked(self, what: str, rtol: float) -> Numbers:
        """Return the value, if the tolerance policy lets it pass."""
        if not self.holds(rtol):
            judge(what, self.miss(), rtol)
        return self.value


def is_bounded(sizes: Numbers) -> bool:
    """Tell whether none is infinite or NaN. On a few, `argmax` is far faster than `max`."""
    if not isinstance(sizes, np.ndarray):
        return bool(sizes < math.inf)
    return not sizes.size or sizes.item(sizes.argmax()) < math.inf


def second_moments(values: Array, errors: Array) -> Estimate:
    """Condense the errors of a matrix of second moments onto its diagonal."""
    sizes = np.abs(np.diag(values))
    with np.errstate(all="ignore"):
        roots = np.sqrt(sizes)
        relative = np.where(errors == 0, 0, errors / roots / roots[:, None])
        usable = np.where(sizes > 0, relative, 0).max(axis=1) * sizes
    exact_zero = np.where(np.diag(errors) == 0, 0, np.inf)
    return Estimate(
        values, np.where(sizes > 0, np.where(np.isinf(sizes), 0, usable), exact_zero), sizes
    )


def combined(terms: Sequence[tuple[Numbers, Estimate]]) -> Estimate:
    """Return ``Σ weight · estimate``, whose size is the sum of the sizes."""
    return Estimate(
        sum(weight * term.value for weight, term in terms),
        sum(abs(weight) * term.error for weight, term in terms),
        sum(abs(weight) * term.scale for weight, term in terms),
    )
