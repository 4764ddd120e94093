"""Finds the point that a continuous loss exceeds with a given probability.

The search is `portable`: it runs as Python on any margin, and compiled in a batch.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple, TypeVar

from tailforge_kernels._jit import portable

from .._base.types import EPSILON
from .budget import STEERING
from .row import Row

PATIENCE = 25  # model-based steps, after which bisection takes over
MOST_FAILURES = 2  # of integrals, each of which may have taken all its budget
SETTLED, BRACKETED, OUT_OF_RANGE, LOST = range(4)
TINY, SMALLEST, LARGEST = 2.0**-1022, 2.0**-1074, math.nextafter(math.inf, 0)

Subject = TypeVar("Subject")


class Bulk(NamedTuple):
    """The support of a loss, a point in its bulk, and roughly the width of that."""

    low: float
    high: float
    centre: float
    spread: float


class Quantile(NamedTuple):
    """Where a search ended, and how."""

    status: int
    y: float
    row: Row
    miss: float  # log(P(Y > y) / share)
    error: float  # of y

    @property
    def width(self) -> float:
        """The mean excess that makes the tail mean stationary in y."""
        return self.row.excess * math.exp(self.miss)


@portable
def solve(
    integrate: Callable[[Subject, float, float], Row],
    subject: Subject,
    bulk: Bulk,
    target: float,
    rtol: float,
) -> Quantile:
    """Find where ``integrate(subject, y, rtol)`` has the log-probability `target`."""
    low, high = bulk.low, bulk.high
    y, previous, failures = _guess(bulk, target), math.inf, 0
    below = above = 0.0  # how far the error at each end of the bracket could move the answer
    for attempt in range(PATIENCE + 70):
        row = integrate(subject, y, rtol)
        miss = row.log_probability - target
        if miss != miss:
            break
        if not row.error < 1 and miss > 0:  # only a bound from above, which shows nothing here
            failures += 1
            if failures > MOST_FAILURES:
                break
            onwards = low == -math.inf or high - y > y - low
            y = _between(bulk, y, high) if onwards else low / 2 + y / 2
            continue
        if abs(miss) <= rtol / STEERING or previous / 4 < abs(miss) <= row.error < 1e-3:
            return Quantile(SETTLED, y, row, miss, (abs(miss) + row.error) * _inverse_hazard(row))
        doubt = row.error * _inverse_hazard(row) if abs(miss) < max(row.error, 1.0) else 0.0
        if miss > 0:
            low, below = y, doubt
        else:
            high, above = y, doubt
        following = _step(y, _pivot(bulk, y, low, high), row, miss)
        if following == y:
            following = math.nextafter(y, math.copysign(math.inf, miss))
        if attempt >= PATIENCE or not low < following < high:
            following = _by_ratio(low, high) if attempt > 8 else _between(bulk, low, high)
        if not low < following < high:
            gap = high - low if abs(y) > TINY else 0.0
            status = BRACKETED if high - low < math.inf else OUT_OF_RANGE
            return Quantile(status, y, row, miss, max(below, above, gap))
        y, previous = following, abs(miss)
    return Quantile(LOST, y, row, miss, math.inf)


@portable
def _inverse_hazard(row: Row) -> float:
    rough = row.density_error > 0.1  # the mean excess is then the safer measure of distance
    return row.excess if rough else math.exp(min(row.log_probability - row.log_density, 709.0))


@portable
def _guess(bulk: Bulk, target: float) -> float:
    """Start from the normal quantile, by a rough rational approximation."""
    t = math.sqrt(-2 * min(target, -0.7))
    distance = bulk.spread * max(t - (2.31 + 0.27 * t) / (1 + t * (0.99 + 0.045 * t)), 0.0)
    if bulk.high == math.inf:
        return bulk.centre + distance
    room = bulk.high - bulk.centre
    inside = bulk.high - room * math.exp(-min(distance / room, 20.0))
    return min(inside, math.nextafter(bulk.high, -math.inf))


@portable
def _pivot(bulk: Bulk, y: float, low: float, high: float) -> float:
    """Return the point that the tail is taken to be a power of the distance from."""
    if bulk.high < math.inf:
        return bulk.high
    if low == 0 or high == 0:
        return 0.0
    return bulk.low if bulk.low > -math.inf else min(bulk.centre, y) - bulk.spread


@portable
def _step(y: float, pivot: float, row: Row, miss: float) -> float:
    """Solve ``log P = a − b |y − pivot|^k``, fitted to two derivatives: third order.

    That shape is exact for exponential, normal and power tails, and at the edge of a support.
    """
    distance = y - pivot
    if not distance:
        return math.nan
    log_hazard = row.log_density - row.log_probability + math.log(abs(distance))
    if not abs(log_hazard) < 700:
        return math.nan
    hazard = math.copysign(math.exp(log_hazard), distance)
    newton, k = miss / hazard, 1 + hazard + distance * row.score
    bent = abs(k) > 1e-6 and -1 < k * newton < math.inf
    growth = math.log1p(k * newton) / k if bent else newton
    if abs(growth) < 0.5:
        return y + distance * math.expm1(growth)
    return pivot + distance * math.exp(max(min(growth, 300.0), -300.0))


@portable
def _between(bulk: Bulk, low: float, high: float) -> float:
    """Return a point inside a bracket."""
    if high == math.inf:
        return low + 4 * (bulk.spread + abs(low - bulk.centre) + EPSILON * abs(low))
    if low == -math.inf:
        return high - bulk.spread - abs(high - bulk.centre)
    return low / 2 + high / 2


@portable
def _by_ratio(low: float, high: float) -> float:
    """Halve the ratio of a bracket's ends, which closes any bracket within 70 steps."""
    if low < 0 < high:
        return 0.0  # where a density may be unbounded
    near, far = min(abs(low), abs(high)), min(max(abs(low), abs(high)), LARGEST)
    middle = near + (far - near) / 2
    if far / 4 > near:
        middle = math.sqrt(max(near, SMALLEST)) * math.sqrt(far)
    return middle if high > 0 else -middle
