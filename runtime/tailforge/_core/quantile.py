"""Finds the point that a continuous loss exceeds with a given probability."""

from __future__ import annotations

import math
import struct
import sys
from typing import TYPE_CHECKING

from .._errors import AccuracyError
from .._types import EPSILON

if TYPE_CHECKING:
    from .continuous import ContinuousMargin, Row

PATIENCE = 25  # model-based steps, after which bisection takes over
MOST_FAILURES = 2  # of integrals, each of which may have taken all its budget


def solve(margin: ContinuousMargin, share: float, rtol: float) -> tuple[float, Row, float, float]:
    """Return y, the integration there, ``log(P(Y > y) / share)`` and a bound on y's error."""
    target = math.log(share)
    low, high = margin.low, margin.high
    y, previous, failures = _guess(margin, target), math.inf, 0
    doubts = {}  # for each end of the bracket, how far its own error could move the answer
    for attempt in range(PATIENCE + 70):
        row = margin.row(y, rtol)
        miss = row.log_probability - target
        if miss != miss:
            break
        if not row.error < 1 and miss > 0:  # only a bound from above, which shows nothing here
            if (failures := failures + 1) > MOST_FAILURES:
                break
            y = _beside(margin, y, low, high)
            continue
        settled = abs(miss) <= rtol / 100 or previous / 4 < abs(miss) <= row.error < 1e-3
        low, high = (y, high) if miss > 0 else (low, y)
        if settled:
            return y, row, miss, (abs(miss) + row.error) * _inverse_hazard(row)
        unsure = abs(miss) < max(row.error, 1)
        doubts[miss > 0] = row.error * _inverse_hazard(row) if unsure else 0.0
        following = (
            _step(y, _pivot(margin, y, low, high), row, miss) if attempt < PATIENCE else math.nan
        )
        if following == y:
            following = math.nextafter(y, math.copysign(math.inf, miss))
        if not low < following < high:
            following = _between(margin, low, high, by_bits=attempt > 8)
        if not low < following < high:
            if math.isinf(high - low):
                raise AccuracyError("the quantile lies beyond the range of floating point")
            gap = high - low if abs(y) > sys.float_info.min else 0.0
            return y, row, miss, max(*doubts.values(), gap)
        y, previous = following, abs(miss)
    raise AccuracyError(f"the quantile at a tail probability of {share:g} did not converge")


def _beside(margin: ContinuousMargin, y: float, low: float, high: float) -> float:
    """Return another point inside the bracket, to try after an integral failed at y."""
    farther = _between(margin, y, high, by_bits=False)
    return farther if math.isinf(low) or high - y > y - low else low / 2 + y / 2


def _inverse_hazard(row: Row) -> float:
    rough = row.density_error > 0.1  # the mean excess is then the safer measure of distance
    return row.excess if rough else math.exp(min(row.log_probability - row.log_density, 709))


def _guess(margin: ContinuousMargin, target: float) -> float:
    """Start from the normal quantile, by a rough rational approximation."""
    t = math.sqrt(-2 * min(target, -0.7))
    distance = margin.spread * max(t - (2.31 + 0.27 * t) / (1 + t * (0.99 + 0.045 * t)), 0.0)
    if margin.high == math.inf:
        return margin.centre + distance
    room = margin.high - margin.centre
    return min(
        margin.high - room * math.exp(-min(distance / room, 20)),
        math.nextafter(margin.high, -math.inf),
    )


def _pivot(margin: ContinuousMargin, y: float, low: float, high: float) -> float:
    """Return the point that the tail is taken to be a power of the distance from."""
    if margin.high < math.inf:
        return margin.high
    if low == 0 or high == 0:
        return 0.0
    return margin.low if margin.low > -math.inf else min(margin.centre, y) - margin.spread


def _step(y: float, pivot: float, row: Row, miss: float) -> float:
    """Solve ``log P = a − b |y − pivot|^k``, fitted to two derivatives: third order.

    That shape is exact for exponential, normal and power tails, and at the edge of a support.
    """
    distance = y - pivot
    try:
        log_hazard = row.log_density - row.log_probability + math.log(abs(distance))
        hazard = math.copysign(math.exp(log_hazard), distance)
        newton = miss / hazard
        k = 1 + hazard + distance * row.score
        bent = abs(k) > 1e-6 and -1 < k * newton < math.inf
        growth = math.log1p(k * newton) / k if bent else newton
        if abs(growth) < 0.5:
            return y + distance * math.expm1(growth)
        return pivot + distance * math.exp(max(min(growth, 300), -300))
    except (ArithmeticError, ValueError):
        return math.nan


def _between(margin: ContinuousMargin, low: float, high: float, by_bits: bool) -> float:
    """Return a point inside a bracket. Halving the floats between ends within 64 steps."""
    if by_bits:
        if low < 0 < high:
            return 0.0  # where a density may be unbounded
        middle = (_rank(low) + _rank(high)) // 2
        return math.copysign(struct.unpack("d", struct.pack("q", abs(middle)))[0], middle)
    if math.isinf(high):
        return low + 4 * (margin.spread + abs(low - margin.centre) + EPSILON * abs(low))
    if math.isinf(low):
        return high - margin.spread - abs(high - margin.centre)
    return low / 2 + high / 2


def _rank(x: float) -> int:
    bits: int = struct.unpack("q", struct.pack("d", abs(x)))[0]
    return bits if x >= 0 else -bits
