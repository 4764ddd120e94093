"""What a law can say of how one of its tails moves with its parameters."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from .._base.types import Array
from .._numerics.estimate import Estimate

# By parameter: the derivatives of the tail's probability and premium at a fixed threshold, along
# the first axis.
Slopes = dict[str, Estimate]
# The same for a law whose parameters act through others: from a changed law, two numbers that have
# those derivatives, and are quick to work out.
Tangent = Callable[[Any], Array]
