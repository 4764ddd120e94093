"""A user's cgf along a loss, as a transform to invert.

The kernels follow each logarithm continuously. A contour bends only where K is shown to have no
singular point off the real axis, and |M| is surveyed beyond wherever a sum stopped.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..._base.caching import cached_property
from ..._base.types import EPSILON, Array
from ..._model.form import Form
from ..._model.measure import Factor
from ..._model.transform import Transform
from ..._numerics.kernels import store
from ..._numerics.kernels.cumulants import moment_from_cumulants
from ..._numerics.kernels.lattice import lattice
from ..._numerics.kernels.series import cumulants
from . import expansion
from .compiled import Compiled
from .facts import Facts, many_atoms

HEIGHTS = 1.08 ** np.arange(-30, 390)  # up the imaginary axis, in units of 1 / spread
FAR = 10.0 ** np.arange(15, 301, 5)
CHUNK = 2**21  # complex numbers, over all steps, that one evaluation may hold


class CustomTransform(Transform):
    """The derived facts of a loss, and how far up its transform may still revive."""

    surveyed = True

    def __init__(self, compiled: Compiled, form: Form, facts: Facts) -> None:
        self.compiled, self.form, self.facts, self.weights = (
            compiled,
            form,
            facts,
            form.coefficients,
        )
        self.kernels, self.room, self.parameters = (
            compiled.kernels,
            compiled.kernels.ROOM,
            compiled.parameters(self.weights, facts.slope),
        )
        self.location, self.mean, self.log_atom = facts.location, facts.mean, facts.log_atom
        self.edge, (self.low, self.high) = facts.strip[1], facts.support
        self.spread = math.sqrt(facts.variance)
        if not self.spread:
            return
        unit = min(1 / self.spread, self.edge, -facts.strip[0])
        # What blurs K near the origin blurs its slope there.
        errors = self.exponent(unit * (0.5 + 0.5j * np.linspace(0, 1, 8)))[1]
        self.mean_error = float(np.fmin(errors[-1], 1.0)) / unit
        if facts.lattice:
            self.span, self.frequencies = facts.lattice.span, facts.lattice.frequencies
        else:
            tilts = [min(k / self.spread, self.edge * k / (k + 1)) for k in (1, 6)]
            self.least_height = max(self.revival(x, 1 / self.spread) for x in tilts)
            self.may_bend = facts.may_bend and not self.least_height

    def mirrored(self) -> Transform:
        return CustomTransform(self.compiled, -self.form, self.facts.mirrored())

    @cached_property
    def _towards_atom(self) -> tuple[Array, float]:
        """A path up the imaginary axis, and how far K still is from its limit at the end."""
        if not self.spread:
            return np.zeros(1, complex), 0.0
        path = 1j * np.concatenate([[0], HEIGHTS, FAR]) / self.spread
        with np.errstate(all="ignore"):
            values, errors = self.exponent(path)
            turns = 2j * math.pi * np.round(values.imag / (2 * math.pi))
            misses = np.nan_to_num(np.abs(values - turns - self.log_atom), nan=np.inf)
            misses[(np.abs(path) > 1e302) | ~(errors < 1e-9)] = np.inf
        # Stop as soon as K has settled, since its derivatives overflow before it does.
        end = (
            int((misses <= max(misses.min(), 4 * EPSILON * abs(self.log_atom)))[30:].argmax()) + 30
        )
        end += np.isfinite(misses[end : end + 2]).sum() - 1
        return path[: end + 1], float(misses[end]) * (
            misses[end] > 8 * EPSILON * abs(self.log_atom)
        )

    @property
    def atom_path(self) -> Array:  # type: ignore[override]
        return self._towards_atom[0]

    @np.errstate(invalid="ignore")
    def revival(self, x: float, unit: float) -> float:
        """Return a height beyond which |M| no longer climbs back from a deep valley.

        A law that is nearly on a lattice does that, and a sum that stopped in the valley would
        miss the structure. The peaks fall between the samples, so the rise stands in for them.
        """
        values, errors = self.exponent(x + 1j * np.append(0, HEIGHTS) * unit)
        real = values.real
        level = np.where(np.isnan(real[1:]), -np.inf, real[1:] - real[0])
        lowest = level
        for width in 1, 2, 4, 5:  # the least of each 13 neighbours
            lowest = np.minimum(lowest[:-width], lowest[width:])
        rise = level[12:] - lowest
        noise = np.where(np.isfinite(errors[13:]), errors[13:], 0.0)
        revives = (rise > 7 + 4 * noise) & (rise < math.inf) & (level[12:] + 3 * rise > -45)
        if not revives.any() or abs(real[0]) > 1e5:
            return 0.0
        if revives[-40:].any():
            raise many_atoms()
        return 1.5 * float(HEIGHTS[12:][revives][-1]) * unit

    @np.errstate(invalid="ignore", over="ignore")
    def stays_small(self, z: Array, y: float, peak: float) -> bool:
        values, errors = self.exponent(z)
        levels = np.maximum(values.real, self.log_atom) - z.real * y - peak
        # Until the integrand has fallen very far, which it must, it may only fall.
        end = int((levels < -2000).argmax()) or len(z)
        slack = np.where(errors[2:end] < math.inf, errors[2:end], 0.0) + 1
        return bool((levels[2:end] <= levels[1 : end - 1] + slack).all())

    def moment(self, z: Array, factors: Sequence[Factor]) -> tuple[Array, Array]:
        grid = lattice(tuple(factor.power for factor in factors))
        kernels = store.of_order("cgf", grid.order)
        directions = np.array([factor.form.coefficients for factor in factors if factor.form])
        length = max(CHUNK // (grid.size * self.room), 4000)
        parts = []
        for start in range(0, len(z), length):
            lead = z[: start : 1 + start // 2000]  # a sparse path here, for logarithms to follow
            nodes = np.append(lead, z[start : start + length])
            nodes = np.where(
                nodes.imag == 0, nodes + 1e-30j * np.abs(nodes), nodes
            )  # as callbacks do
            found = expansion.series(self.compiled, grid, directions, np.outer(self.weights, nodes))
            parts.append([each[:, len(lead) :] for each in found])
        series, errors = (np.concatenate(each, axis=1) for each in zip(*parts))
        if self.spread and self.log_atom > -math.inf and z[-1] == self.atom_path[-1]:
            sizes = (
                np.abs(directions) @ self.compiled.deviations
            )  # what has yet to die out is of this size
            unit = sizes.max() / math.sqrt(-math.expm1(self.log_atom))
            errors[:, -1] += self._towards_atom[1] / EPSILON * unit**grid.degrees
        offsets = directions @ self.compiled.drift + [factor.offset for factor in factors]
        values, bounds = (cumulants(each, grid, kernels.ORDER) for each in (series, errors))
        return moment_from_cumulants(kernels, grid, values, offsets, bounds)
