"""Adaptive Gauss-Legendre quadrature of several smooth functions whose values carry noise."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from .._types import Array

COUNT = 32
MOST_ROUNDS = 12


def _rule() -> tuple[Array, Array, Array]:
    """Return the nodes, the weights, and what gives the Legendre coefficients from 20 on."""
    nodes = legendre.leggauss(COUNT)[0].astype(np.longdouble)
    top = np.eye(COUNT + 1, dtype=np.longdouble)[-1]
    nodes -= legendre.legval(nodes, top) / legendre.legval(nodes, legendre.legder(top))
    values = legendre.legvander(nodes, COUNT - 1) * np.sqrt(np.arange(COUNT) + np.longdouble(0.5))
    weights = 1 / (values * values).sum(axis=1)
    return (
        nodes.astype(float),
        weights.astype(float),
        (weights[:, None] * values)[:, 20:].astype(float),
    )


NODES, WEIGHTS, _TO_HIGH_DEGREES = _rule()


class Values(NamedTuple):
    """Functions, by output, panel and node, and the size of the rounding in each value."""

    value: Array
    noise: Array


class Integrals(NamedTuple):
    """One integral for each output, and its error."""

    value: Array
    error: Array


def nodes(panels: Array) -> Array:
    """Return the nodes of each (start, end)."""
    return np.asarray(panels.mean(axis=1)[:, None] + np.diff(panels) / 2 * NODES)


def between(edges: Array) -> Array:
    """Return the panels between some edges."""
    return np.column_stack([edges[:-1], edges[1:]])


@np.errstate(all="ignore")
def truncation(values: Array) -> tuple[Array, Array]:
    """Return the error of an integral over (−1, 1), and the size of its last coefficients."""
    high = np.abs(values @ _TO_HIGH_DEGREES)
    middle, last = high[..., :4].max(axis=-1), high[..., -4:].max(axis=-1)
    # Only half of the decay is trusted to go on: a small, fast wave may lie beneath it.
    return 2 * last * np.sqrt(np.fmin(last / middle, 1.0)), last


@np.errstate(all="ignore")
def integrate(
    function: Callable[[Array], Values],
    panels: Array,
    allowed: Callable[[Array], Array],
    most: int = 600,
) -> Integrals:
    """Halve panels until the errors are within ``allowed(integrals)``, or are only noise.

    A panel's error is read from the decay of its Legendre coefficients. Noise is independent from
    node to node, so it adds in squares.
    """
    done = np.zeros((3, 1))  # the sum, the error, and the square of the noise
    for rounds_left in reversed(range(MOST_ROUNDS)):
        value, noise = function(panels)
        halves = np.diff(panels)[:, 0] / 2
        sums, squares = value @ WEIGHTS * halves, noise**2 @ WEIGHTS**2 * halves**2
        errors, last = (each * halves for each in truncation(value))
        is_noise = last * last <= 36 * squares
        errors = np.where(is_noise, 0.0, errors)
        found = np.array(
            [sums, errors, np.where(is_noise, np.fmax(squares, last * last / 4), squares)]
        )
        total = done + found.sum(axis=2)
        split = (
            np.count_nonzero(errors > allowed(total[0])[:, None] / (2 * len(panels)), axis=0) > 0
        )
        if 2 * split.sum() > most:  # so spend what is left on the worst
            split[
                np.argsort(-np.nan_to_num(errors / allowed(total[0])[:, None]).max(axis=0))[
                    most // 4 :
                ]
            ] = False
        most -= 2 * int(split.sum())
        if not (rounds_left and split.any()):
            break
        done = done + found[:, :, ~split].sum(axis=2)
        starts, middles, ends = panels[split, 0], panels[split].mean(axis=1), panels[split, 1]
        panels = np.column_stack([starts, middles, middles, ends]).reshape(-1, 2)
    error = total[1] + 2 * np.sqrt(total[2])
    return Integrals(total[0], np.where(np.isfinite(total[0] + error), error, np.inf))
