"""The distribution of a mixture's loss, by integration over the mixing variable."""

from __future__ import annotations

import math

import numpy as np

from tailforge_kernels import nmvm_base

from .._core.continuous import ContinuousMargin, Row
from .._core.margin import Cut, Margin
from .._core.measure import Measure
from .._types import EPSILON
from . import normal_gig, tables
from .event import Event, Nodes
from .generators import Normal
from .measure import MixtureMeasure
from .mixing import GIG
from .projection import Projection
from .quadrature import Sample


class MixtureMargin(ContinuousMargin):
    """Uses the compiled sum for a GH loss, and adaptive quadrature otherwise."""

    def __init__(self, loss: Projection) -> None:
        self.loss, self.form = loss, loss.form
        self.location, self.residue = loss.location, loss.residue
        self.low, self.high = loss.support
        mixing = loss.law._mixing
        self.centre, self.spread, self.mean = loss.gamma * mixing._typical, loss.spread, loss.mean
        self.mean_error = 32 * EPSILON * abs(self.mean)
        self.tail_index = loss.tail_index()
        self._compiled = None
        if isinstance(mixing, GIG) and isinstance(loss.law.generator, Normal) and loss.sigma:
            unit = loss.sigma * math.sqrt(mixing._typical)
            finite = self.tail_index > 1, loss.gamma < 0 or mixing._tail_index > 1
            law = np.array([*mixing._shape, self.centre / unit, unit, mixing._typical, *finite])
            self._compiled = nmvm_base.normal_tail.address, law

    def _mirrored(self) -> Margin:
        return MixtureMargin(self.loss.mirrored())

    def row(self, y: float, rtol: float, density: bool = False) -> Row:
        if self._compiled is not None:
            found = normal_gig.integrate(*self._compiled, y, rtol / 8, density)
            if (found[5] if density else found[4] + found[6]) <= rtol:
                return Row._make([*found[:7], (y + found[3], found[3] * found[6], *found[7:])])
        return self._adaptive_row(y, rtol, density)

    @np.errstate(all="ignore")
    def _adaptive_row(self, y: float, rtol: float, density: bool) -> Row:
        event = Event(self.loss, y)
        generator, order = event.generator, int(self.tail_index > 1 and not density)

        def integrand(nodes: Nodes) -> Sample:
            kappa, log_deviation = nodes.kappa, np.log(nodes.deviation)
            table = tables.beyond(generator, kappa, order, 1)
            mass, first = table.entries[0, :2]
            log_excess = np.log(np.where(table.at_kappa, first * table.unit, first - kappa * mass))
            distance = np.minimum(np.abs(kappa), 1e300)
            log_density = generator._log_density(distance) - log_deviation
            # A difference is enough for the score, which only steers searches and bounds rounding.
            nudged = generator._log_density(distance * (1 + 1e-6)) - log_deviation
            score = np.nan_to_num((nudged - log_density) / (1e-6 * kappa), posinf=0, neginf=0)
            logs = [table.log_scale, table.log_scale + log_deviation + log_excess, log_density]
            logs = np.array([*logs, log_density - log_deviation]) + nodes.log_weight
            ones = np.ones(len(kappa))
            values = np.array([mass, order * ones, ones, score])
            return Sample(logs, values, np.abs(values), np.abs(values) * table.error)

        found = event.integrate(integrand, rtol / 20, slice(2, 3) if density else slice(2))
        logs = found.logs + np.log(np.abs(found.values))
        errors = np.where(np.isinf(found.values), 0.0, found.errors / found.sizes)
        log_p, log_f = min(float(logs[0]), 0.0), float(logs[2])
        score = float(np.sign(found.values[3]) * np.exp(logs[3] - log_f))
        hazard = np.exp(log_f - log_p + np.log(abs(y))) if y and log_f < math.inf else 0.0
        steepness = abs(y * score) if y else 0.0
        if not abs(found.values[3]) > 100 * found.errors[3] + 1e-3 * found.sizes[3]:
            score, steepness = math.nan, hazard + 1  # it cancels across a sharp step
        lost = (
            np.exp(generator._floor - np.array([log_p, log_f]))
            if generator._floor > -np.inf
            else (0, 0)
        )
        error = float(errors[0] + 2 * EPSILON * hazard + lost[0])
        density_error = float(errors[2] + 2 * EPSILON * steepness + lost[1])
        excess = float(np.exp(logs[1] - logs[0])) if order else math.inf
        excess_error = float(errors[0] + errors[1] + lost[0]) if order else 0.0
        return Row(log_p, log_f, score, excess, error, density_error, excess_error)

    def _tail(self, y: float, row: Row | None, rtol: float) -> Measure:
        return MixtureMeasure(self.loss, y, tables.beyond, rtol, row and row.detail)

    def _likely_tail(self, cut: Cut, rtol: float) -> Measure:
        return self._tail(cut.threshold, None, rtol)  # each node is centred on its own

    def everything(self, rtol: float) -> Measure:
        return self._tail(-math.inf, None, rtol)

    def _point(self, y: float, rtol: float, derivative: bool) -> Measure:
        return MixtureMeasure(self.loss, y, tables.slope if derivative else tables.at, rtol)
