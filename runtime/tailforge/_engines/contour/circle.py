"""The contour for a law on a lattice: one period of a vertical line, which is a circle in exp(z).

Everything here is in spans, so Y is a whole number. With N equally spaced nodes the trapezoid rule
is exact but for the probability N away on either side, which Chernoff's inequality bounds.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..._base.types import EPSILON, Array
from ..._model.leaves import GeneratedCgf
from ..._numerics.budget import refuse
from . import driver as contour

MOST_NODES = 2**21
ALIASING, CUT_OFF = 60.0, 46.0  # what is left out is at most e to minus these, of the peak
_STEPS = np.append(2.0 ** -np.arange(1, 14, 0.5), [0.65, 0.8, 0.9, 0.97])


class Sum(NamedTuple):
    """``P(Y ≥ k)`` with its relative error, and ``E[Y − k | Y ≥ k]`` with its absolute one."""

    log_probability: float
    error: float
    excess: float
    excess_error: float


class Circle:
    """The MGF at the nodes that suit ``P(Y ≥ k)``. They serve nearby k too."""

    def __init__(self, cgf: GeneratedCgf, k: int, log_zero: float) -> None:
        """`log_zero` is the log-probability of an atom at 0 that is worth taking out, or −∞."""
        self.cgf, self.k, span = cgf, k, cgf.facts.span
        self.log_zero = log_zero if k > 0 else -math.inf
        callbacks = cgf.callbacks._replace(log_atom=float(self.log_zero))
        x, width = contour.crossing(callbacks, float((k - 0.5) * span))
        self.x, deviation = x * span, 2 / (x * span * width)
        with np.errstate(all="ignore"):
            self._bound_aliasing(deviation)
            self._place_nodes(deviation)

    def _logs(self, z: Array) -> tuple[Array, Array]:
        """Return K and its error along a path."""
        return self.cgf.callbacks.along(z / self.cgf.facts.span)

    def _without_zero(self, logs: Array) -> Array:
        """Take the atom at zero out of real values of K."""
        return np.asarray(logs + np.log(-np.expm1(np.minimum(self.log_zero - logs, -1e-300))))

    def _bound_aliasing(self, deviation: float) -> None:
        room = min(self.cgf.facts.edge * self.cgf.facts.span - self.x, 64 / deviation)
        self.tilts = self.x + np.array([room * _STEPS, -self.x * _STEPS / 0.97])
        logs = self._without_zero(self._logs(np.append(self.x, self.tilts))[0].real)
        self.level = float(logs[0])
        self.gains = np.nan_to_num(logs[1:].reshape(2, -1) - self.level, nan=np.inf, posinf=np.inf)
        moves = self.tilts - self.x
        needed = ((self.gains - moves * self.k + ALIASING) / np.abs(moves)).min(axis=1).max()
        if not needed < 1e15:
            refuse("the cgf overflows where this probability needs it")
        self.count = 2 * math.ceil(needed / 2) + 2

    def _place_nodes(self, deviation: float) -> None:
        """Take the nodes up to where |M| is negligible for good, which a survey shows."""
        step, half = 2 * math.pi / self.count, self.count // 2
        last, self.left_out = min(int(11 / deviation / step) + 8, half), 0.0
        multiples = [round(f / self.cgf.facts.span) for f in self.cgf.facts.frequencies]
        if half - last > 8 * max(multiples) + 200:
            # |M| can return only where the terms of one frequency are in phase again.
            returns = [2 * math.pi * np.arange(1, m // 2 + 1) / m for m in multiples]
            even = np.linspace(0, math.pi, 8 * max(multiples) + 1)
            angles = np.concatenate([np.geomspace(last * step, math.pi, 120), even, *returns])
            angles = np.append(0.0, np.unique(angles[angles >= last * step]))
            levels = self._logs(self.x + 1j * angles)[0].real[1:] - self.level
            rises = np.abs(np.diff(levels, prepend=levels[0], append=levels[-1]))
            large = ~(levels + np.minimum(rises[:-1], rises[1:]) < -CUT_OFF)
            if large.any():
                last = int(angles[min(np.flatnonzero(large)[-1] + 2, len(levels))] / step) + 1
            last = min(last, half)
            self.left_out = (half - last) * math.exp(-CUT_OFF)
        else:
            last = half
        if last > MOST_NODES:
            refuse(
                f"the lattice is too fine for the width of this law: it would take {last:,} nodes"
            )
        self.turns = np.arange(last + 1)
        self.z = self.x + 1j * step * self.turns
        logs, errors = self._logs(self.z)
        ends = np.where((self.turns == 0) | (self.turns == half), 0.5, 1.0)
        self.whole = self.values = ends * np.exp(logs - self.level)
        self.noise = np.abs(self.whole) * (np.minimum(errors, 1e200) + EPSILON * (4 + np.abs(logs)))
        if self.log_zero > -math.inf and self.level < 30:
            self.values = (
                ends * np.expm1(logs - self.log_zero) * math.exp(self.log_zero - self.level)
            )
            self.noise = np.abs(self.whole) * errors + 4 * EPSILON * np.abs(self.values)
        self.ratio = 1 / np.expm1(self.z)  # q / (1 − q), for q = exp(−z)
        sizes = np.abs(1 + self.ratio)
        self._noises = self.noise @ sizes, self.noise @ (sizes * np.abs(self.ratio))
        self._last = float(sizes[-1])

    def phases(self, k: int) -> Array:
        """Return ``exp(−ik Im z)``, reduced in whole numbers so that a large k costs no digits."""
        angles = (self.turns * (k % self.count) % self.count) * (2 * math.pi / self.count)
        return np.asarray(np.exp(-1j * angles))

    def aliasing(self, k: int) -> float:
        """Bound what the nodes cannot tell from k, in the units of a sum over them."""
        moves = self.tilts - self.x
        logs = (self.gains - moves * k - np.abs(moves) * self.count).min(axis=1)
        return self.count * math.exp(min(logs.max(), 300))

    def log_scale(self, k: int) -> float:
        """Return what turns a sum over the nodes into a probability."""
        return self.level - self.x * k + math.log(2 / self.count)

    def reaching(self, k: int) -> Sum:
        """Sum the tail from k on."""
        terms = self.values * self.phases(k) * (1 + self.ratio)
        p, excess = float(terms.sum().real), float((terms @ self.ratio).real)
        aliased, left_out = self.aliasing(k), self.left_out * self._last
        noise = self._noises[0] + aliased + left_out
        if not p > noise or (k < 1 and self.log_zero > -math.inf):
            return Sum(min(self.level - self.x * k, 0.0), math.inf, 1 / self.x, math.inf)
        slack = self._noises[1] + aliased * 2 * self.count + left_out * self._last
        error = noise / p + EPSILON * (abs(self.level) + 2 * abs(self.x * k))
        log_p, excess = min(math.log(p) + self.log_scale(k), 0.0), max(excess / p, 0.0)
        return Sum(log_p, error, excess, slack / p + excess * noise / p)
