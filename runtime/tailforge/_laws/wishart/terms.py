"""A process at some dates: its stack, and draws of it."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from tailforge_kernels import wishart_base

from ..._base.errors import InputError
from ..._base.types import EPSILON, Array
from ..._numerics import linalg as _linalg
from ..._numerics.budget import refuse
from . import flow, sampling
from .stack import ROUNDING, Terms

# The quadrature for a general ω runs over v, with ``age = span / (1 + exp(−v))``. Far tails
# feel the very young and the very old, so the nodes are graded towards both ends.
YOUNGEST, OLDEST, FIRST_STEP = -70.0, 36.0, 0.1
DENSER = 7
STEPS_PER_TIME_SCALE, MOST_STEPS = 20, 100_000  # in sampling


@dataclass(frozen=True)
class Dynamics:
    """``dx = (β σ² + F F' + m x + x m') dt + noise``, from `start`."""

    m: Array
    variance: Array  # σ²
    beta: float
    surplus: Array  # F, which has no columns when ω = β σ²
    start: Array
    _stacks: dict[tuple[float, ...], list[Terms]] = field(default_factory=dict)

    def terms(self, dates: tuple[float, ...], depth: float) -> list[Terms]:
        """Return the independent parts of the stack of these dates."""
        if (found := self._stacks.get((depth, *dates))) is None:
            if len(self._stacks) > 16:
                self._stacks.clear()
            found = self._stacks[depth, *dates] = self._terms(dates, depth)
        return found

    def sample(self, date: float, size: int, rng: np.random.Generator) -> Array:
        """Draw matrices at one date."""
        return self.paths(np.array([date]), size, rng, None)[:, 0]

    def paths(
        self, dates: Array, size: int, rng: np.random.Generator, max_step: float | None
    ) -> Array:
        """Draw paths at increasing dates."""
        start = _linalg.root(self.start)
        roots = np.broadcast_to(start, (size, *start.shape))
        paths = np.empty((size, len(dates), *self.m.shape))
        for k, span in enumerate(np.diff(dates, prepend=0.0).tolist()):
            roots = self._advance(roots, span, max_step, rng) if span else roots
            paths[:, k] = roots @ _linalg.transposed(roots) if span else self.start
        return paths

    def _advance(
        self, roots: Array, span: float, max_step: float | None, rng: np.random.Generator
    ) -> Array:
        count = 1
        if span == math.inf:
            roots = roots[:, :, :0]
        if self.surplus.size:
            span = span if span < math.inf else flow.horizon(self.m) / 6
            fastest = 1 / max(float(np.linalg.norm(self.m, 2)), 1 / span)
            count = math.ceil(span / (max_step or fastest / STEPS_PER_TIME_SCALE))
            if count > MOST_STEPS:
                raise InputError(f"sampling would take {count} steps; give a larger max_step")
        propagator, scale = flow.over(self.m, self.variance, span / count)
        factor = cholesky(scale)
        half = self.surplus * math.sqrt(span / count / 2)
        half = np.broadcast_to(half, (len(roots), *half.shape))
        for _ in range(count):
            centres = np.linalg.solve(factor, propagator) @ np.concatenate([roots, half], axis=2)
            roots = factor @ sampling.standard_roots(self.beta, centres, rng)
            roots = np.concatenate([roots, half], axis=2)
        return roots

    def _terms(self, dates: tuple[float, ...], depth: float) -> list[Terms]:
        """Return the term that starts at date 0, and those for the surplus of each interval.

        The youngest surplus that is resolved is `depth` e-folds younger than usual.
        """
        spans = np.diff(dates, prepend=0.0).tolist()
        steps = [flow.over(self.m, self.variance, span) for span in spans]
        steps = [(propagator, cholesky(scale)) for propagator, scale in steps]
        blur = self._blur(dates[-1])
        propagator, factor = steps[0]
        origin = propagator @ _linalg.root(self.start) if spans[0] < math.inf else self.m[:, :0]
        found = [
            Terms(self.beta, *_stacked(factor[None], origin[None], steps, 0), np.zeros(1), blur)
        ]
        if self.surplus.size:
            for k, span in enumerate(spans):
                factors, origins, check = self._arrivals(span, YOUNGEST - depth)
                found.append(Terms(0.0, *_stacked(factors, origins, steps, k), check, 8 * blur))
        return found

    def _blur(self, date: float) -> float:
        """Unless m is diagonal, its fast modes round off the slow ones, and that accumulates."""
        if np.count_nonzero(self.m) == np.count_nonzero(self.m.diagonal()):
            return ROUNDING
        rate = flow.decay_rate(self.m)
        memory = min(date, 1 / rate) if rate > 0 else date
        return ROUNDING + EPSILON * float(np.abs(self.m).max()) * memory

    def _arrivals(self, span: float, youngest: float) -> tuple[Array, Array, Array]:
        """Treat the surplus that arrives at each moment as the start of a process with β = 0."""
        if flow.decay_rate(self.m) > 0:
            span = min(span, flow.horizon(self.m))
        for step in FIRST_STEP / 2.0 ** np.arange(6):
            v, widths = _nodes(step, youngest, math.log1p(5 * span * np.abs(self.m).max()))
            ages = span / (1 + np.exp(-v))
            propagators, scales = flow.flow(self.m, self.variance, ages)
            origins = (
                propagators @ self.surplus * np.sqrt(widths * ages / (1 + np.exp(v)))[:, None, None]
            )
            check = (-1.0) ** np.arange(len(v))
            means = origins @ _linalg.transposed(origins)
            if np.abs(np.tensordot(check, means, 1)).max() < 1e-14 * means.sum(axis=0).max():
                break
        check[0] = 4 / step  # stands for all that is younger still
        return cholesky(scales), origins, check


def _nodes(step: float, youngest: float, e_folds: float) -> tuple[Array, Array]:
    """Return v and its weights, denser over the `e_folds` of age in which m is at work."""
    length = DENSER * e_folds
    s = step * np.arange(int((youngest - e_folds) / step), int((OLDEST + length) / step))
    x = np.array([s + e_folds, s + e_folds - length])
    entered, left = np.logaddexp(0, x)
    entering, leaving = (1 + np.tanh(x / 2)) / 2
    slowing = 1 - 1 / DENSER
    return s - slowing * (entered - left), step * (1 - slowing * (entering - leaving))


def cholesky(scale: Array) -> Array:
    """Factor a scale that is positive definite in exact arithmetic."""
    try:
        return np.linalg.cholesky(scale)
    except np.linalg.LinAlgError:
        refuse("the scale at this date is singular to working precision")


def _stacked(
    factors: Array, origins: Array, steps: list[tuple[Array, Array]], first: int
) -> tuple[Array, Array]:
    """Carry terms that begin in interval `first` through the later dates.

    The factor is block lower triangular, one block of columns for each interval's new noise,
    so it is exact however close two dates are.
    """
    count, n, _ = factors.shape
    later = steps[first + 1 :]
    stack = np.zeros((count, len(steps), n, n * (len(later) + 1)))
    stack[:, first, :, :n] = factors
    for k, (propagator, factor) in enumerate(later, 1):
        stack[:, first + k] = wishart_base.carried(propagator, stack[:, first + k - 1])
        stack[:, first + k, :, k * n : (k + 1) * n] = factor
    centre = np.zeros((count, stack.shape[-1], origins.shape[-1]))
    centre[:, :n] = _linalg.forward_solve(factors, origins)
    return stack.reshape(count, len(steps) * n, -1), centre
