"""Adaptive panels: the one loop that halves them, and Gauss-Legendre quadrature on noisy values."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from .._base.types import Array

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


def distinct(x: Array) -> Array:
    """Return some points in order, each once. On a few hundred, `np.unique` is slower."""
    x, is_new = np.sort(x, kind="stable"), np.ones(len(x), bool)  # which merges sorted runs
    is_new[1:] = x[1:] != x[:-1]
    return np.asarray(x[is_new])


def between(edges: Array) -> Array:
    """Return the panels between some edges."""
    return np.array([edges[:-1], edges[1:]]).T.copy()


def halves(panels: Array) -> Array:
    """Return the two halves of each panel."""
    starts, ends = panels.T
    return np.array([starts, middles := (starts + ends) / 2, middles, ends]).T.reshape(-1, 2)


class Refined(NamedTuple):
    """Panels, and what was found on each along the last axis. The newest are last."""

    panels: Array
    table: Array
    newest: int  # where those of the last round begin
    rounds: int
    evaluated: int  # panels in all rounds

    def in_order(self) -> tuple[Array, Array]:
        """Return the panels and the table from left to right."""
        order = self.panels[:, 0].argsort(kind="stable")
        return self.panels.take(order, 0), self.table.take(order, -1)


def refine(
    panels: Array,
    evaluate: Callable[[Array], Array],
    too_rough: Callable[[Refined], Array],
    halve: Callable[[Array], Array] = halves,
) -> Refined:
    """Halve the panels that are `too_rough`, until none is."""
    found = Refined(panels, evaluate(panels), 0, 1, len(panels))
    while (split := too_rough(found)).any():
        new, kept = halve(found.panels[split]), (~split).nonzero()[0]
        found = Refined(
            np.concatenate([found.panels.take(kept, 0), new]),
            np.concatenate([found.table.take(kept, -1), evaluate(new)], axis=-1),
            len(kept),
            found.rounds + 1,
            found.evaluated + len(new),
        )
    return found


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

    def evaluate(spans: Array) -> Array:
        value, noise = function(spans)
        radii = np.diff(spans)[:, 0] / 2
        sums, squares = value @ WEIGHTS * radii, noise**2 @ WEIGHTS**2 * radii**2
        errors, last = (each * radii for each in truncation(value))
        is_noise = last * last <= 36 * squares
        squares = np.where(is_noise, np.fmax(squares, last * last / 4), squares)
        return np.array([sums, np.where(is_noise, 0.0, errors), squares])

    def too_rough(found: Refined) -> Array:
        sums, errors, _ = found.table
        errors, limits = errors[:, found.newest :], allowed(sums.sum(axis=1))[:, None]
        split = (errors > limits / (2 * errors.shape[1])).any(axis=0)
        left = most - (found.evaluated - len(panels))
        if 2 * split.sum() > left:  # so spend what is left on the worst
            split[np.argsort(-np.nan_to_num(errors / limits).max(axis=0))[left // 4 :]] = False
        return np.append(np.zeros(found.newest, bool), split & (found.rounds < MOST_ROUNDS))

    value, error, square = refine(panels, evaluate, too_rough).table.sum(axis=2)
    error = error + 2 * np.sqrt(square)
    return Integrals(value, np.where(np.isfinite(value + error), error, np.inf))
