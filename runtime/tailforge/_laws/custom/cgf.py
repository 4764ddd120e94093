"""A user's cgf along a loss, as the contour sees it.

The kernels follow each logarithm continuously. A contour bends only where K is shown to have no
singular point off the real axis, and |M| is surveyed beyond wherever a sum stopped.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..._base.caching import cached_property
from ..._base.types import EPSILON, Array
from ..._model.callbacks import HEIGHTS
from ..._model.cgf import CONSTANT, TURN, Facts
from ..._model.form import Form
from ..._model.leaves import GeneratedCgf
from ..._model.measure import Factor
from ..._numerics.kernels.cumulants import moment_of
from ..._numerics.kernels.lattice import lattice
from ..._numerics.kernels.series import Series
from . import expansion
from .facts import Derived

if TYPE_CHECKING:
    from .joint import CustomJoint

FAR = 10.0 ** np.arange(15, 301, 5)
CHUNK = 2**21  # complex numbers, over all steps, that one evaluation may hold


class CustomCgf(GeneratedCgf):
    """The kernels of an expression along one loss."""

    joint: CustomJoint

    def __init__(self, joint: CustomJoint, form: Form, derived: Derived) -> None:
        super().__init__(joint, form)
        self.compiled, self.derived, compiled = joint.compiled, derived, joint.compiled
        self.kernels, self.room = compiled.kernels, compiled.kernels.ROOM
        self.parameters = compiled.parameters(self.weights, derived.slope)
        if not derived.variance:
            self.facts = CONSTANT._replace(location=derived.location)
            return
        (left, right), (low, high), steps = derived.strip, derived.support, derived.lattice
        self.facts = facts = Facts(
            typical=derived.mean,
            spread=math.sqrt(derived.variance),
            edge=right,
            mean=derived.mean,
            low=low,
            high=high,
            location=derived.location,
            log_atoms=0.0 if steps else derived.log_atom,
            log_top=derived.log_atom if high == 0 else -math.inf,
            is_stepped=bool(steps),
            has_density=not steps,
            span=steps.span if steps else 0.0,
            frequencies=steps.frequencies if steps else (),
            turn=TURN * derived.may_bend,
            may_revive=True,
        )
        # What blurs K near the origin blurs its slope there.
        unit = min(1 / facts.spread, right, -left)
        errors = self.callbacks.along(unit * (0.5 + 0.5j * np.linspace(0, 1, 8)))[1]
        self.facts = facts._replace(
            mean_error=float(np.fmin(errors[-1], 1.0)) / unit,
            turn=TURN * bool(self.callbacks.may_bend or steps),
        )

    def mirrored(self) -> CustomCgf:
        return CustomCgf(self.joint, -self.form, self.derived.mirrored())

    @cached_property
    def _towards_atom(self) -> tuple[Array, float]:
        """A path up the imaginary axis, and how far K still is from its limit at the end."""
        if not self.facts.spread:
            return np.zeros(1, complex), 0.0
        path = 1j * np.concatenate([[0], HEIGHTS, FAR]) / self.facts.spread
        with np.errstate(all="ignore"):
            values, errors = self.callbacks.along(path)
            turns = 2j * math.pi * np.round(values.imag / (2 * math.pi))
            misses = np.nan_to_num(np.abs(values - turns - self.facts.log_atom), nan=np.inf)
            misses[(np.abs(path) > 1e302) | ~(errors < 1e-9)] = np.inf
        # Stop as soon as K has settled, since its derivatives overflow before it does.
        end = (
            int((misses <= max(misses.min(), 4 * EPSILON * abs(self.facts.log_atom)))[30:].argmax())
            + 30
        )
        end += np.isfinite(misses[end : end + 2]).sum() - 1
        return path[: end + 1], float(misses[end]) * (
            misses[end] > 8 * EPSILON * abs(self.facts.log_atom)
        )

    @property
    def atom_path(self) -> Array:
        return self._towards_atom[0]

    def moment(self, z: Array, factors: Sequence[Factor]) -> tuple[Array, Array]:
        grid = lattice(tuple(factor.power for factor in factors))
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
        if self.facts.spread and self.facts.log_atom > -math.inf and z[-1] == self.atom_path[-1]:
            sizes = (
                np.abs(directions) @ self.compiled.deviations
            )  # what has yet to die out is of this size
            unit = sizes.max() / math.sqrt(-math.expm1(self.facts.log_atom))
            errors[:, -1] += self._towards_atom[1] / EPSILON * unit**grid.degrees
        offsets = directions @ self.compiled.drift + [factor.offset for factor in factors]
        return moment_of(Series(series, errors), grid, offsets)
