"""Ever finer rules over independent normal scores: products of few, or Sobol points of many."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._base.types import Array

MOST_WORK = 2.7e6  # nodes times lines, which take a second or two for a quantile
MOST_SMOOTH, MOST_KINKED = 5, 2  # dimensions in which a product rule beats Sobol points
MOST_HERMITE, REACH = 40, 9.0  # nodes, beyond which an even rule is better; and how far that goes
MOST_ALONG = 20_000  # nodes in one dimension
FAINT = 1e-15  # the weight of a product's corners, which are left out
SCRAMBLES, WIDER = 16, 1.1  # of Sobol points; and their spread, which fills the tails
SCALE_SHIFT, SCALE_WIDER = 1.2, 1.6  # the same along a scale that all lines share


class Rule(NamedTuple):
    """Scores by node and dimension. The weights of each group of nodes sum to 1."""

    scores: Array
    weights: Array
    groups: Array


def sizes(importances: Array, lines: int, is_smooth: bool) -> list[tuple[int, ...]]:
    """Return each rule's nodes along each dimension, or else in each scramble with a minus sign."""
    if (count := len(importances)) > (MOST_SMOOTH if is_smooth else MOST_KINKED):
        most = max(math.floor(math.log2(MOST_WORK / lines / SCRAMBLES)), 8)
        return [(-(2**k),) for k in range(most % 2 + 6, most + 3, 2)]  # the last is a reserve
    shares = np.sqrt(importances / importances.max(initial=0.0)).clip(0.3)
    found: list[tuple[int, ...]] = []
    for level in range(12):
        along = (200 * 3.0**level / shares.prod()) ** (1 / max(count, 1)) * shares
        own = tuple(
            np.maximum(np.ceil(along), np.add(found[-1], 2) if found else 0).astype(int).tolist()
        )
        if level > 3 and (
            max(own, default=0) > MOST_ALONG
            or math.prod(own) * lines > MOST_WORK * max(count - 2, 1)
            or level > 7
        ):
            break
        found.append(own)
    return found


def cost(size: tuple[int, ...]) -> float:
    """Return roughly a rule's nodes."""
    return math.prod(size) * (-SCRAMBLES if size and size[0] < 0 else 1)


def _line(count: int) -> tuple[Array, Array]:
    if count <= MOST_HERMITE:
        scores, weights = special.roots_hermitenorm(count)
    else:
        scores = np.linspace(-REACH, REACH, count)
        weights = np.exp(-(scores**2) / 2)
    return scores, weights / weights.sum()


@lru_cache(maxsize=8)
def rule(size: tuple[int, ...], dimensions: int, has_scale: bool) -> Rule:
    """Return one rule. If it `has_scale`, large scores in the first dimension make the tails."""
    if size and size[0] < 0:
        from scipy.stats import qmc

        points = [qmc.Sobol(dimensions, seed=k).random(-size[0]) for k in range(SCRAMBLES)]
        wider = 1 + (WIDER - 1) * np.minimum(12 / (1 + np.arange(dimensions)), 1) ** 2
        scores = special.ndtri(np.vstack(points) + 2.0**-31)
        shifts = np.zeros(dimensions)
        if has_scale:
            shifts[0], wider[0] = SCALE_SHIFT, SCALE_WIDER
        moved = scores * wider + shifts
        weights = np.exp((scores**2 - moved**2).sum(axis=1) / 2).reshape(SCRAMBLES, -1)
        weights /= weights.sum(axis=1, keepdims=True)
        return Rule(moved, weights.ravel(), np.repeat(np.arange(SCRAMBLES), -size[0]))
    scores, weights = np.empty((1, 0)), np.ones(1)
    for own, shares in map(_line, size):
        earlier, later = np.nonzero(np.outer(weights, shares) > FAINT / math.prod(size) ** 0.5)
        scores, weights = (
            np.column_stack([scores[earlier], own[later]]),
            weights[earlier] * shares[later],
        )
    return Rule(scores, weights, np.zeros(len(weights), int))
