"""Type aliases and the constants of floating point."""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Numbers: TypeAlias = Any  # a float for a scalar argument, an array for an array
Distribution: TypeAlias = Any  # a frozen one of scipy.stats, which has no type to name
Reduced: TypeAlias = tuple[object, ...]  # what `__reduce__` returns
Seed: TypeAlias = "int | np.random.Generator | None"

EPSILON = 2.0**-52
# The aim where the user gives no tolerance. It is the float below 1e-10, so that a user's own
# 1e-10, which must be met, can be told from it.
RTOL = 1e-10 * (1 - EPSILON)
