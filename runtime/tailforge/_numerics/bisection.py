"""The search for a quantile among whole numbers."""

from __future__ import annotations

from collections.abc import Callable


def first_true(holds: Callable[[int], bool], guess: int, stride: int) -> int:
    """Return the least integer from which on a condition holds, striding out from a guess."""
    low = high = guess
    if holds(high):
        while holds(low := high - stride):
            high, stride = low, 2 * stride
    else:
        while not holds(high := low + stride):
            low, stride = high, 2 * stride
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high
