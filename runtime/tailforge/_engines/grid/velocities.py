"""How VaR and ES move with a parameter, as the contributions of a line that the loss does not hold.

That line is the amount's velocity, ``∂S / f`` for its survival function S. Its mean in the tail is
the derivative of ES, and its mean at VaR is that of VaR. The grid needs only the flux ``∂S``.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..._base.types import Array
from ..._model.term import Grid, Product, Response, Term
from ..._numerics import chebyshev
from ..._numerics.piecewise import Piecewise
from .bins import Bins
from .counting import Counting
from .profile import Profile
from .sliced import Sliced
from .sums import RandomSum, Sum

FEW = 12  # fluxes, which are not worth reducing
DOUBT = 1e-9  # of its area, the most by which a flux may be off


class Moved(NamedTuple):
    """A loss with its velocities, and what turns its lines' means into each derivative."""

    term: Term
    weights: Array
    maps: dict[str, Array]  # of the parameter's shape, with one more axis for the lines

    @classmethod
    def together(cls, parts: Mapping[str, Moved]) -> Moved:
        """Return the sum of independent losses, each under a prefix for its parameters."""
        ends = np.cumsum([0, *(part.term.lines for part in parts.values())]).tolist()
        maps = {
            prefix + key: np.pad(own, [(0, 0)] * (own.ndim - 1) + [(start, ends[-1] - end)])
            for (prefix, part), start, end in zip(parts.items(), ends, ends[1:])
            for key, own in part.maps.items()
        }
        terms, weights, _ = zip(*parts.values())
        return cls(Sum(terms, list(map(slice, ends, ends[1:])), ends[-1]), np.hstack(weights), maps)


def moving(
    profile: Profile,
    amount: Piecewise,
    spans: Array,
    fluxes: Mapping[str, Array],
    are_alike: bool = False,
) -> Moved:
    """Return one draw. Each flux has its values at the panels' nodes along its last two axes.

    Those that the panels do not resolve are left out. If they `are_alike`, a few stand for all.
    """
    widths, rows, shapes = (
        np.diff(spans)[:, 0],
        [np.zeros((0, len(spans), chebyshev.DEGREE + 1))],
        {},
    )
    is_open = np.isinf(profile.support)
    for key, flux in fluxes.items():
        own = flux.reshape(-1, *flux.shape[-2:])
        area = np.abs(own) @ chebyshev.WEIGHTS @ widths / 2
        beyond = np.abs(own[:, [0, -1], [0, -1]]) @ (np.abs(spans[[0, -1], [0, -1]]) * is_open)
        misfit = chebyshev.misfit(own.reshape(-1, own.shape[-1])).reshape(len(own), -1) @ widths
        if (misfit + beyond <= DOUBT * area.max()).all():
            rows.append(own)
            shapes[key] = flux.shape[:-2]
    values = np.concatenate(rows)
    values, mixing = _reduced(values, widths) if are_alike else (values, np.eye(len(values)))
    draw = Moving(profile, amount, np.append(spans[:, 0], spans[-1, 1]), values)
    columns = np.pad(mixing * draw.units, ((0, 0), (1, 0)))
    parts = np.split(columns, np.cumsum([math.prod(shape) for shape in shapes.values()], dtype=int))
    maps = {key: own.reshape(*shape, -1) for (key, shape), own in zip(shapes.items(), parts)}
    return Moved(draw, draw.weights, maps)


def _reduced(values: Array, widths: Array) -> tuple[Array, Array]:
    """Return fewer fluxes, and how to combine them into the given ones."""
    if len(values) <= FEW:
        return values, np.eye(len(values))
    sizes = np.sqrt((values**2).sum(axis=2) @ widths)[:, None] + 1e-300
    weighed = (values * np.sqrt(widths)[:, None]).reshape(len(values), -1) / sizes
    left, strengths, _ = np.linalg.svd(weighed, full_matrices=False)
    left = left[:, strengths > DOUBT / 100 * strengths[0]]
    return np.tensordot(np.where(sizes > 1e-300, left / sizes, 0.0).T, values, 1), sizes * left


class Moving(Sliced):
    """The first line is the amount. The others are velocities, scaled to be of its size."""

    def __init__(self, profile: Profile, amount: Piecewise, edges: Array, values: Array) -> None:
        weights = np.eye(1, 1 + len(values))[0]
        super().__init__(profile, amount.combined(weights[:, None]), weights)
        self.pieces = self.own.pieces(*edges[[0, -1]])
        reached = self.own(edges[[0, -1]])[0]
        self.extent = min(self.extent[0], reached.min()), max(self.extent[1], reached.max())
        size = self.outline.chances @ np.abs(
            np.clip(self.outline.values, *reached[reached.argsort()])
        )
        areas = np.abs(values) @ chebyshev.WEIGHTS @ np.diff(edges) / 2
        self.units = np.where(areas, areas, 1.0) / (size or 1.0)
        none = np.empty(0)
        self.fluxes = [
            Profile(edges, own @ chebyshev.TO_SERIES.T / unit, none, none, profile.support, 0.0)
            for own, unit in zip(values, self.units)
        ]

    def fill(self, bins: Bins, product: Product, chance: float) -> None:
        """A velocity is only ever asked for alone, and to the first power."""
        if not len(lines := np.flatnonzero(product.weights[0, 1:])):
            return super().fill(bins, product, chance)
        plain = Product.empty(self.lines)
        return self._fill(self.fluxes[lines[0]], bins, plain, chance, slice(1, 2))


class Counted(RandomSum):
    """A book in which some velocities are a count's. Each has a factor in ``u = A − 1``."""

    def __init__(
        self, count: Counting, claim: Term, factors: Sequence[tuple[int, Callable[[Array], Array]]]
    ) -> None:
        super().__init__(count, claim)
        self.factors = factors

    def line_means(self, grid: Grid, log_scale: float, rest: Array, event: Response) -> Array:
        found = super().line_means(grid, log_scale, rest, event)
        for line, factor in self.factors:
            scale, values, _ = self.claim.spectrum(grid, Product.empty(self.lines))
            own = rest * factor(math.exp(scale) * values - 1)
            found[:, line] = super().line_means(grid, log_scale, own, event)[:, line]
        return found
