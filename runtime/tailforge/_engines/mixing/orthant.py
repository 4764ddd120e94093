"""Moments of normal variables where one or two others are positive, by Stein's identity."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import ndtr

from ..._base.caching import cached_property
from ..._base.types import EPSILON, Array

FARTHEST = 39.0  # score, beyond which a probability underflows
LEAST_VARIANCE = 1e-30  # of a bound, against the 1 that it starts from
# A tanh-sinh rule on (0, 1), whose even nodes are a rule of their own.
_T = np.arange(-76, 77) / 24
_NODES = 1 / (1 + np.exp(-math.pi * np.sinh(_T)))
_WEIGHTS = math.pi / 24 * np.cosh(_T) * _NODES * _NODES[::-1]


def _both(h: Array, k: Array, r: float) -> Array:
    """Return ``P(Z₁ > h, Z₂ > k)`` and its error, from Plackett's derivative in the correlation.

    It is integrated from −1 or 0, so that all terms are positive and far tails keep their digits.
    """
    sign, angle = math.copysign(1, r), math.acos(min(abs(r), 1.0))
    start, width = (angle, math.pi / 2 - angle) if sign > 0 else (0.0, angle)
    angles = (start + width * _NODES[:, None]).clip(1e-100)
    terms = np.exp(
        -(((h - sign * k) / np.sin(angles)) ** 2) / 2 - sign * h * k / (1 + np.cos(angles))
    )
    fine, coarse = (n * width / 2 / math.pi * _WEIGHTS[::n] @ terms[::n] for n in (1, 2))
    far, near = np.maximum(h, k), np.minimum(h, k)
    known = ndtr(-h) * ndtr(-k) if sign > 0 else (ndtr(-far) - ndtr(near)).clip(0)
    gap = np.abs(fine - coarse)
    return np.array([known + fine, gap * np.sqrt(gap / (fine + gap + 1e-300))])


class Orthant:
    """Normal variables, with a column for each node, on the event that the `bounds` are positive.

    Results have three rows: the value, the size of what was added up, and an error.
    """

    def __init__(self, means: Array, covariances: Array, bounds: tuple[int, ...]) -> None:
        self.means, self.covariances, self.bounds = means, covariances, bounds
        self._moments: dict[tuple[int, ...], Array] = {}
        self._edges: dict[int, tuple[Array, Orthant]] = {}

    def _score(self, k: int) -> tuple[Array, Array]:
        deviation = np.sqrt(np.maximum(self.covariances[k, k], LEAST_VARIANCE))
        return (self.means[k] / deviation).clip(-FARTHEST, FARTHEST), deviation

    @cached_property
    def _mass(self) -> Array:
        scores = [self._score(k)[0] for k in self.bounds]
        if len(scores) == 2:
            mass, error = _both(-scores[0], -scores[1], float(self.covariances[self.bounds][0]))
        else:
            mass = ndtr(scores[0]) if scores else np.ones(self.means.shape[1])
            error = 0 * mass
        return np.array([mass, mass, error + EPSILON * mass * (8 + 2 * sum(z * z for z in scores))])

    def edge(self, k: int) -> tuple[Array, Orthant]:
        """Return the density of a bound at zero, and the rest given that it is zero."""
        if k not in self._edges:
            (score, deviation), own = self._score(k), self.covariances[k]
            slopes = own / deviation
            rest = Orthant(
                self.means - slopes * score,
                self.covariances - slopes * slopes[:, None],
                tuple(each for each in self.bounds if each != k),
            )
            self._edges[k] = np.exp(-score * score / 2) / deviation / math.sqrt(2 * math.pi), rest
        return self._edges[k]

    def moment(self, powers: tuple[int, ...]) -> Array:
        """Return the mean of a product of the first variables, times the event's indicator."""
        if not any(powers):
            return self._mass
        if powers not in self._moments:
            j = int(np.argmax(powers))
            rest, own = _lowered(powers, j), self.covariances[j]
            terms = [(self.means[j], self.moment(rest))]
            terms += [(n * own[k], self.moment(_lowered(rest, k))) for k, n in enumerate(rest) if n]
            for k in self.bounds:
                density, edge = self.edge(k)
                terms.append((own[k] * density, edge.moment(rest)))
            self._moments[powers] = np.sum([[w, abs(w), abs(w)] * x for w, x in terms], axis=0)
        return self._moments[powers]


def _lowered(powers: tuple[int, ...], k: int) -> tuple[int, ...]:
    return (*powers[:k], powers[k] - 1, *powers[k + 1 :])
