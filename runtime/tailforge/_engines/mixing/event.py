"""Integrates over the mixing variable on an event about ``Y = gamma W + sigma sqrt(W) Z``."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._base.types import Array
from . import quadrature
from .projection import Projection
from .shape import NORMAL
from .variable import GigMixing

SHARP = 1e-13  # the width, in log W, of the step that stands in for sigma = 0


class Nodes(NamedTuple):
    """Values of W, and what they mean for Y."""

    log_weight: Array
    root: Array  # sqrt(W)
    deviation: Array  # sigma sqrt(W)
    kappa: Array  # the threshold, standardised


class Event:
    """Y in relation to the threshold y, which is −∞ for no condition at all."""

    def __init__(self, loss: Projection, y: float) -> None:
        self.loss, self.y = loss, y
        self.mixing, self.generator, self.sigma = loss.law.mixing, loss.law.generator, loss.sigma
        crosses = math.isfinite(y) and y * np.sign(loss.gamma) > 0
        root = math.sqrt(abs(y)) * math.sqrt(abs(loss.gamma)) if crosses else 0.0
        if not self.sigma:
            self.generator, self.sigma = NORMAL, SHARP * root or 1e-300
        # Where gamma W passes y, the probability steps between 0 and 1. Measure log W from the
        # narrower of that step and the bulk, so that both are resolved in floating point.
        self.step_width = min(self.sigma / root, 1.0) if crosses else math.inf
        narrow = self.step_width < self.mixing.width and self.mixing.atoms() is None
        self.on_step = narrow and not self._bulk_dominates()
        self.reference = y / loss.gamma if self.on_step else self.mixing.typical
        self.shift = math.log(self.reference / self.mixing.typical)

    @np.errstate(all="ignore")
    def _bulk_dominates(self) -> bool:
        """Tell whether Y reaches y through a heavy generator, long before W reaches the step."""
        gamma, typical = self.loss.gamma, self.mixing.typical
        kappa = np.abs([self.y - gamma * typical]) / self.sigma / math.sqrt(typical)
        step = np.log([abs(self.y)]) - np.log(abs(gamma) * typical)
        through_generator = self.generator.log_density(kappa) + np.log1p(kappa)
        return bool((through_generator > self.mixing.log_density(step) + 50)[0])

    def integrate(
        self,
        function: Callable[[Nodes], quadrature.Sample],
        rtol: float,
        controlled: slice = slice(None),
    ) -> quadrature.Integrals:
        """Return the means of some functions of W."""
        if (atoms := self.mixing.atoms()) is not None:
            values, probabilities = atoms
            tau = np.log(values / self.reference)
            return quadrature.at_points(
                lambda t: function(self._nodes(t, 0 * t)), tau, np.log(probabilities)
            )

        def integrand(tau: Array) -> quadrature.Sample:
            return function(self._nodes(tau, self.mixing.log_density(tau + self.shift)))

        origin = math.log(self.reference)
        limits = -690 - origin, (690 if self.loss.law.gamma.any() else 1390) - origin
        support = self.mixing.bounds(self.reference)
        index = self.mixing.tail_index if isinstance(self.mixing, GigMixing) else math.inf
        return quadrature.integrate(
            integrand, self._edges(), support, rtol, controlled, limits, index
        )

    def _edges(self) -> Array:
        edges = [self.mixing.landmarks() - self.shift]
        if self.step_width < math.inf:
            step = math.log(abs(self.y)) - math.log(abs(self.loss.gamma)) - math.log(self.reference)
            edges.append(quadrature.graded(0.0 if self.on_step else step, self.step_width))
        # The standardised threshold passes ±1 where the dispersion overtakes y, and again where
        # the drift overtakes the dispersion.
        for size, power in (self.y, 2), (self.loss.gamma, -2):
            if 0 < abs(size) < math.inf and self.step_width >= 1 and self.loss.sigma:
                place = power * (math.log(abs(size)) - math.log(self.sigma)) - math.log(
                    self.reference
                )
                if abs(place + self.shift) > 5:
                    edges.append(quadrature.graded(place, 2.0))
        return np.concatenate(edges)

    def _nodes(self, tau: Array, log_weight: Array) -> Nodes:
        gamma = self.loss.gamma
        root = math.sqrt(self.reference) * np.exp(tau / 2)
        kappa = (self.y / root - gamma * root) / self.sigma
        if self.y == -math.inf:
            kappa = np.full(len(tau), -np.inf)
        elif gamma:
            gap = 0.0 if self.on_step else self.y - gamma * self.reference
            near = (gap - gamma * self.reference * np.expm1(tau)) / root / self.sigma
            kappa = np.where(np.abs(tau) < 0.5, near, kappa)
        return Nodes(log_weight, root, self.sigma * root, kappa)
