"""The distribution of a mixture's loss, by integration over the mixing variable."""

from __future__ import annotations

import math
from typing import Self, cast

import numpy as np

from ..._base.types import EPSILON
from ..._model.continuous import ContinuousMargin
from ..._model.margin import Cut
from ..._model.measure import Measure
from ..._numerics.budget import TERM
from ..._numerics.row import Row
from . import tables
from .event import Event, Nodes
from .measure import Means, MixtureMeasure
from .projection import Projection
from .quadrature import Sample


class MixtureMargin(ContinuousMargin):
    """Any mixing law and any generator, by adaptive quadrature."""

    conditional = MixtureMeasure

    def __init__(self, loss: Projection) -> None:
        self.loss, self.form = loss, loss.form
        self.location, self.residue = loss.location, loss.residue
        self.low, self.high = loss.support
        mixing = loss.law.mixing
        self.centre, self.spread, self.mean = loss.gamma * mixing.typical, loss.spread, loss.mean
        self.mean_error = 32 * EPSILON * abs(self.mean)
        self.tail_index = loss.tail_index()

    def _mirrored(self) -> Self:
        return type(self)(self.loss.mirrored())

    @np.errstate(all="ignore")
    def row(self, y: float, rtol: float, density: bool = False) -> Row:
        event = Event(self.loss, y)
        generator, order = event.generator, int(self.tail_index > 1 and not density)

        def integrand(nodes: Nodes) -> Sample:
            kappa, log_deviation = nodes.kappa, np.log(nodes.deviation)
            table = tables.beyond(generator, kappa, order, 1)
            mass, first = table.entries[0, :2]
            log_excess = np.log(np.where(table.at_kappa, first * table.unit, first - kappa * mass))
            distance = np.minimum(np.abs(kappa), 1e300)
            log_density = generator.log_density(distance) - log_deviation
            # A difference is enough for the score, which only steers searches and bounds rounding.
            nudged = generator.log_density(distance * (1 + 1e-6)) - log_deviation
            score = np.nan_to_num((nudged - log_density) / (1e-6 * kappa), posinf=0, neginf=0)
            logs = [table.log_scale, table.log_scale + log_deviation + log_excess, log_density]
            logs = np.array([*logs, log_density - log_deviation]) + nodes.log_weight
            ones = np.ones(len(kappa))
            values = np.array([mass, order * ones, ones, score])
            return Sample(logs, values, np.abs(values), np.abs(values) * table.error)

        found = event.integrate(integrand, rtol / TERM, slice(2, 3) if density else slice(2))
        logs = found.logs + np.log(np.abs(found.values))
        errors = np.where(np.isinf(found.values), 0.0, found.errors / found.sizes)
        log_p, log_f = min(float(logs[0]), 0.0), float(logs[2])
        score = float(np.sign(found.values[3]) * np.exp(logs[3] - log_f))
        hazard = np.exp(log_f - log_p + np.log(abs(y))) if y and log_f < math.inf else 0.0
        steepness = abs(y * score) if y else 0.0
        if not abs(found.values[3]) > 100 * found.errors[3] + 1e-3 * found.sizes[3]:
            score, steepness = math.nan, hazard + 1  # it cancels across a sharp step
        lost = (
            np.exp(generator.floor - np.array([log_p, log_f]))
            if generator.floor > -np.inf
            else (0, 0)
        )
        blur = EPSILON * (2 + abs(event.shift))  # of y, and of a W that is known by its logarithm
        error = float(errors[0] + blur * hazard + lost[0])
        density_error = float(errors[2] + blur * steepness + lost[1])
        excess = float(np.exp(logs[1] - logs[0])) if order else math.inf
        excess_error = float(errors[0] + errors[1] + lost[0]) if order else 0.0
        return Row(log_p, log_f, score, excess, error, density_error, excess_error)

    def tail(self, y: float, row: Row | None, rtol: float) -> Measure:
        return self.conditional(
            self.loss, y, tables.beyond, rtol, cast(Means | None, row and row.memo)
        )

    def _likely_tail(self, cut: Cut, rtol: float) -> Measure:
        return self.tail(cut.threshold, None, rtol)  # each node is centred on its own

    def everything(self, rtol: float) -> Measure:
        return self.tail(-math.inf, None, rtol)

    def point(self, y: float, rtol: float, derivative: bool) -> Measure:
        return self.conditional(self.loss, y, tables.slope if derivative else tables.at, rtol)
