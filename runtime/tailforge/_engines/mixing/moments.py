"""Joint moments of linear combinations of a mixture's lines, on an event.

Given W and Y, each is ``offset + slope Y + drift W`` plus a spherical residual. The generated
kernel turns that into the joint moment at each node, and quadrature averages over W.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..._base.errors import DivergenceError
from ..._base.types import EPSILON, Array
from ..._numerics.budget import STEERING
from ..._numerics.estimate import Estimate
from ..._numerics.kernels import store
from ..._numerics.kernels.lattice import lattice
from . import tables
from .event import Event, Nodes
from .quadrature import Sample
from .shape import Shape
from .tables import Table

Tabulate = Callable[[Shape, Array, int, int], Table]


class Linear(NamedTuple):
    """``offset + slope Y + drift W``, whose mean given W grows like ``gamma W``."""

    offset: float = 0.0
    slope: float = 0.0
    drift: float = 0.0
    gamma: float = 0.0


class Product(NamedTuple):
    """Factors with these powers. Each array has one entry a factor; `residual` is a matrix."""

    powers: tuple[int, ...]
    offset: Array
    slope: Array
    drift: Array
    gamma: Array  # slope · (the γ of Y) + drift, but without the rounding
    residual: Array

    @classmethod
    def without_residual(cls, *factors: Linear) -> Product:
        """Return the product of some factors."""
        count, (offset, slope, drift, gamma) = len(factors), np.array(factors).T
        return cls((1,) * count, offset, slope, drift, gamma, np.zeros((count, count)))

    def generator_order(self, in_tail: bool) -> int:
        """Return the total power of the factors in which Z is still random."""
        random = (self.residual.diagonal() > 0) | ((self.slope != 0) & in_tail)
        return int(random @ np.array(self.powers))

    def infinite(self, sign: float, in_tail: bool) -> Estimate:
        """Return the moment, given that it diverges. `sign` is NaN unless W decided it."""
        odd = np.array(self.powers) % 2 == 1
        of_y_alone = (self.drift == 0) & (self.residual.diagonal() == 0) & in_tail
        if of_y_alone[odd].all():  # a tail bounds Y from below
            sign = math.prod(np.where(self.slope == 0, self.offset, self.slope)[odd])
        if math.isnan(sign):
            raise DivergenceError(
                "the moment does not exist: it diverges both upwards and downwards"
            )
        return Estimate(math.copysign(math.inf, sign), 0.0, math.inf)


@np.errstate(all="ignore")
def estimate(
    event: Event, tabulate: Tabulate, products: Sequence[Product], rtol: float
) -> list[Estimate]:
    """Return the conditional mean of each product, all from one set of nodes."""
    in_tail, bounded = tabulate is tables.beyond, event.y > -math.inf
    generator, independent = event.loss.law.generator, not event.loss.sigma
    orders = [product.generator_order(in_tail and not independent) for product in products]
    limit = generator.tail_index + (not in_tail and not independent)
    for product, order in zip(products, orders):
        if order >= limit:
            return [product.infinite(math.nan, in_tail and bounded)] * len(products)
    order, room = max(orders), max(sum(product.powers) for product in products)

    def integrand(nodes: Nodes) -> Sample:
        table = tabulate(event.generator, nodes.kappa, room if independent else order, room)
        if independent:  # Y says nothing about Z, so the residual keeps its own moments
            factors = 2 * tables.half_moments(generator, order, room)[0][:, :1]
            table = table._replace(entries=table.entries * factors, sizes=table.sizes * factors)
        log_weight = (
            nodes.log_weight + table.log_scale - (0 if in_tail else np.log(nodes.deviation))
        )
        mass = table.entries[0, 0] if in_tail else np.ones(len(log_weight))
        rows = [(log_weight, mass, mass, mass * table.error)]
        if tabulate is tables.slope:
            log_weight = log_weight - np.log(nodes.deviation)
        rows += [
            _at_nodes(product, event.y, nodes, table, log_weight, room) for product in products
        ]
        return Sample(*np.array(rows).transpose(1, 0, 2))

    found = event.integrate(integrand, rtol / STEERING)
    if math.isinf(found.sizes[0]):
        raise DivergenceError(
            "the density is infinite at this point, so it cannot be conditioned on"
        )
    units = np.exp(found.logs - found.logs[0]) / found.values[0]
    doubt = found.errors[0] / found.values[0] + math.exp(min(generator.floor - found.logs[0], 0))
    results = []
    for k, product in enumerate(products, 1):
        value, size = float(found.values[k] * units[k]), float(found.sizes[k] * units[k])
        if math.isinf(found.sizes[k]):
            results.append(product.infinite(found.values[k], in_tail and bounded))
        else:
            positive = (
                not any(power % 2 for power in product.powers) and tabulate is not tables.slope
            )
            error = float(found.errors[k] * units[k] + doubt * abs(value))
            results.append(Estimate(value, error, abs(value) if positive else size))
    return results


def _at_nodes(
    product: Product, y: float, nodes: Nodes, table: Table, log_weight: Array, room: int
) -> tuple[Array, Array, Array, Array]:
    """Return one row of a `Sample`. Each factor is divided by its size, so nothing overflows."""
    grid, powers = lattice(product.powers, homogeneous=True), np.array(product.powers)
    start = product.offset + product.slope * y if y > -math.inf else product.offset
    rate = np.where(table.at_kappa, product.drift[:, None], product.gamma[:, None])
    growth = rate * nodes.root * nodes.root
    d = np.where(table.at_kappa, start[:, None], product.offset[:, None]) + growth
    b = np.outer(product.slope, nodes.deviation * table.unit)
    spread = nodes.root * table.unit
    noise = np.outer(np.sqrt(product.residual.diagonal()), spread)
    units = np.abs(d) + np.abs(b) + noise
    units[units == 0] = 1.0
    residual = product.residual[:, :, None] * (spread / units) * (spread / units)[:, None]

    # A second run on absolute values gives the size of what is averaged.
    d, b = (
        np.hstack([d / units, (np.abs(d) + noise) / units]),
        np.hstack([b, np.abs(b)]) / np.tile(units, 2),
    )
    series = grid.linear(d), grid.linear(b), grid.quadratic(np.dstack([residual, np.abs(residual)]))
    entries = np.dstack([table.entries, table.sizes])
    results = store.of_order("nmvm", room).moments(*series, entries, grid.pairs)
    value, size = grid.derivative(results).reshape(2, -1)
    local = np.maximum(np.abs(d[:, len(size) :]) + np.abs(b[:, len(size) :]), 1e-300)
    rounding = EPSILON * (powers @ (1 + np.abs(growth) / units / local))
    return log_weight + powers @ np.log(units), value, size, size * (rounding + table.error)
