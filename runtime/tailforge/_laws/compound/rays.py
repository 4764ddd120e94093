"""``∫ exp(ζξ) ξ^p f(start + ξ) dξ`` over a stretch of claims, for complex ζ.

The path is turned off the real axis, where the integrand dies out without oscillating: a ray, or
for a finite stretch an arc. The trapezoid rule in log ξ then converges geometrically. Where ζξ is
small the exponential is a short series, whose sums over the nodes are tabulated.
"""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

import numpy as np

from tailforge_kernels._jit import kernel
from tailforge_kernels._special import exp

from ..._base.types import EPSILON, Array
from ..._numerics.kernels.store import MAX_ORDER
from .sizes import Size

TERMS = 20  # of the exponential's series
FARTHEST, DEAD = 300.0, -92.0  # in log ξ, and in the log of a term
_POWERS = np.arange(TERMS + 1)
_RECIPROCALS = 1 / np.array([math.factorial(k) for k in _POWERS], float)


class Sums(NamedTuple):
    """Integrals by power p and node, and their errors in units of the rounding error."""

    value: Array
    error: Array


class Path:
    """The claims from `start` to `end`, in the size's own units."""

    def __init__(self, size: Size, start: float, end: float) -> None:
        self.size, self.start, self.length = size, start, end - start
        step = math.pi * size.angle / 42
        t = self._range(step)
        self.points, self.logs = self._nodes(t)
        self.logs += math.log(step)
        self.sizes = np.abs(self.points)
        self._close_ends(step)
        with np.errstate(all="ignore"):
            powers = np.arange(MAX_ORDER + 1)[:, None]
            weights = np.exp(self.logs)
            terms = np.where(np.abs(weights) > 1e-300, weights * self.points**powers, np.nan)
            terms = np.where(
                np.isfinite(terms), terms, np.exp(self.logs + powers * np.log(self.points))
            )
            # A power tail goes on beyond the last node as a geometric series.
            ratios = np.exp((powers - size.tail_index) * step) * (self.length == math.inf)
            beyond = np.where(
                ratios < 1, terms[:, -1:] * ratios / -np.expm1(np.log(ratios)), np.inf
            )
            self._after = np.cumsum(
                np.hstack([terms, beyond]).astype(np.clongdouble)[:, ::-1], axis=1
            )[:, ::-1].astype(complex)
            self.moments = np.where(ratios[:, 0] < 1, self._after[:, 0].real, np.inf)
        self._before = _scaled_sums(self.points, self.sizes, weights, TERMS + MAX_ORDER + 1)
        self.weights = np.abs(weights)
        usual = np.where(self.logs.real < 0, self.weights, 0.0)
        self.blur = 2 + float(np.abs(self.logs.real) @ usual / (usual.sum() or 1.0)) / 8

    @np.errstate(all="ignore")
    def _nodes(self, t: Array) -> tuple[Array, Array]:
        """Return ξ, and the log of the density times dξ/dt."""
        turned = t + 1j * self.size.angle
        points, logs = np.exp(t) * cmath.rect(1, self.size.angle), turned
        if self.length < math.inf:
            share = 1 / (1 + points / self.length)
            points, logs = points * share, turned + 2 * np.log(share)
        logs = logs + self.size.log_density(self.start + points)
        return points, np.where(logs.real > -1e5, logs, -1e5)

    def _range(self, step: float) -> Array:
        """Return the nodes t that carry weight, under some power of ξ or some tilt."""
        t = np.arange(-FARTHEST, FARTHEST, min(self.size.angle, 0.5))
        _, logs = self._nodes(t)
        logs = np.nan_to_num(logs.real, nan=-1e5, posinf=1e5)
        if self.size.end < math.inf == self.length:  # past the support, the density is a polynomial
            t, logs = t[t < 20], logs[t < 20]
            t, logs = t[logs < 400], logs[logs < 400]
        peak = min(logs.max(), 0.0)
        used = logs > peak + DEAD
        if self.length < math.inf:
            used |= (t > t[used.argmax()]) & (t < math.log(self.length) + 45)
            used &= t < math.log(self.length) + 45
        else:
            highest = logs + MAX_ORDER * t
            used |= (highest > highest.max() + DEAD) | (
                (t > t[logs.argmax()]) & (logs > -6000 * bool(self.size.edge) + peak)
            )
        first, last = t[np.flatnonzero(used)[[0, -1]]]
        return np.arange(math.floor(first / step) - 1, math.ceil(last / step) + 2) * step

    def _close_ends(self, step: float) -> None:
        """Give the first node the weight below it, where the density is a power of ξ."""
        rise = float((self.logs[8] - self.logs[0]).real) / 8
        if rise > 0:
            self.logs[0] -= math.log(-math.expm1(-rise))

    @np.errstate(all="ignore")
    def sums(self, zeta: Array, order: int, centred: bool) -> Sums:
        """Return the integrals up to p = `order`, for Im ζ ≥ 0.

        If `centred`, ``exp(ζξ) − 1`` is integrated wherever the moment is finite, and for p = 0,
        that less ζξ if the mean is.
        """
        count = np.searchsorted(self.sizes, 1 / np.abs(zeta))
        last = np.maximum(count - 1, 0)
        reach, powers = self.sizes[last] * (count > 0), np.arange(order + 1)
        series = (zeta * reach)[:, None] ** _POWERS * _RECIPROCALS * (count > 0)[:, None]
        far, sizes, alternating = _exponentials(
            self.points, self.logs, zeta, count, order, self.length == math.inf
        )
        before = self._before[last]
        value, error = np.empty((order + 1, len(zeta)), complex), np.empty((order + 1, len(zeta)))
        for p in powers:
            dropped = (
                0
                if not centred
                else int(np.isfinite(self.moments[p]))
                + int(p == 0 and np.isfinite(self.moments[1]))
            )
            near = series[:, dropped:] * before[:, p + dropped : p + TERMS + 1]
            taken = [self._after[p + k, count] * zeta**k for k in range(dropped)]
            value[p] = near.sum(axis=1) * reach**p + far[p] - sum(taken)
            error[p] = np.abs(near).sum(axis=1) * reach**p + sizes[p] + sum(map(np.abs, taken))
        # Twice the step would differ by the alternating sum. The square of that is the error.
        coarse = np.abs((series * before[:, -TERMS - 1 :]).sum(axis=1) + alternating)
        size = np.abs(series * before[:, : TERMS + 1]).sum(axis=1) + sizes[0]
        error *= self.blur / 2 + np.nan_to_num(coarse / size) ** 2 / EPSILON
        if not centred:
            error += (
                math.exp(DEAD)
                / EPSILON
                * min(self.weights.sum(), 1.0)
                * (zeta.real < 0)
                * self.sizes[0] ** powers[:, None]
            )
        return Sums(value, error)


@kernel
def _scaled_sums(points: Array, sizes: Array, weights: Array, count: int) -> Array:
    """Return ``Σ_(i≤j) weights[i] (points[i] / sizes[j])^k``, then the first few alternating."""
    sums = np.zeros((len(points), count + TERMS + 1), np.complex128)
    for j in range(len(points)):
        term, ratio, shrink = weights[j], sizes[max(j - 1, 0)] / sizes[j], 1.0
        for k in range(count):
            sums[j, k] = term + (sums[j - 1, k] * shrink if j else 0j)
            if k <= TERMS:
                sums[j, count + k] = term * (1 - 2 * (j % 2)) + (
                    sums[j - 1, count + k] * shrink if j else 0j
                )
            term *= points[j] * (1 / sizes[j])
            shrink *= ratio
    return sums


@kernel
def _exponentials(
    points: Array, logs: Array, zeta: Array, starts: Array, order: int, is_ray: bool
) -> tuple[Array, Array, Array]:
    """Sum from each start on. Return the sums, their sizes, and the first one alternating."""
    sums, sizes = np.zeros((order + 1, len(zeta)), np.complex128), np.zeros((order + 1, len(zeta)))
    alternating = np.zeros(len(zeta), np.complex128)
    for node in range(len(zeta)):
        for j in range(starts[node], len(points)):
            exponent = zeta[node] * points[j]
            if exponent.real + max(logs[j].real, 0.0) < DEAD - 4 * order:
                if is_ray:
                    break
                continue
            term = exp(exponent + logs[j])
            alternating[node] += term * (1 - 2 * (j % 2))
            turning = 1 + (abs(exponent.real) + abs(exponent.imag)) / 2
            for p in range(order + 1):
                sums[p, node] += term
                sizes[p, node] += (abs(term.real) + abs(term.imag)) * turning * 0.7
                term *= points[j]
    return sums, sizes, alternating
