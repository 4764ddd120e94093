"""The lines of a compound law, as the engine sees them."""

from __future__ import annotations

import math
from abc import abstractmethod
from typing import TYPE_CHECKING

import numpy as np

from ..._base.types import EPSILON, RTOL, Array, Distribution
from ..._core.sums.random import CompoundJoint
from ..._engines.contour.cgfs.claims import Claim
from ..._engines.contour.cgfs.listed import ListedClaim
from ..._engines.contour.cgfs.random_sum import RandomSum
from ..._engines.counts import Count
from ..._engines.grid.counting import counting
from ..._engines.table.joint import ScenarioJoint
from ..._model.cgf import Cgf, Directions
from ..._model.form import Form
from ..._model.joint import Joint, Outcomes, Stated, Tilted
from ..._numerics.budget import refuse
from ..._numerics.kernels.cumulants import moment_of
from ..._numerics.kernels.lattice import lattice
from ..._numerics.kernels.series import Arithmetic
from .layered import LayeredClaim, Layers

if TYPE_CHECKING:
    from sympy import Expr


class AnalyticJoint(CompoundJoint):
    """A count and claims whose transforms are generated, so that the contour serves too."""

    def __init__(self, names: tuple[str, ...], identity: int, count: Count, one: Joint) -> None:
        super().__init__(names, identity, counting(count), one)
        self.count = count

    @abstractmethod
    def claim(self, weights: Array) -> Claim:
        """Return one claim's side of a total."""

    @abstractmethod
    def _claim_mgf(self) -> Expr: ...

    def cgf(self, form: Form) -> Cgf:
        return RandomSum(self.count, self.claim, form.coefficients, np.zeros(len(self)))

    def tilted(self, v: Array, powers: Array) -> Tilted | None:
        rows = np.flatnonzero(powers)
        weights = np.eye(len(self))[rows] if len(rows) else np.zeros((1, len(self)))
        directions = Directions(weights, lattice(tuple(powers[rows].tolist()) or (1,)))
        real, one = self.claim(v.real), np.ones(1, complex)
        escapes = real.escapes(weights, directions.grid.indices[-1].tolist())
        if not real.has_mgf or any(each.room <= 0 and not each.is_tamed for each in escapes):
            return None
        if self.count.odds < 0 and not self.count.log_mean(real.sizes(one)[0].real) < math.inf:
            return None
        claim, do = self.claim(v if v.imag.any() else v.real), Arithmetic.on(directions.grid, 1)
        is_small = np.abs(v).max() * np.abs(real.mean(np.ones(len(v)))) < 0.1
        if is_small and not v.imag.any() and not len(rows):  # the cgf then keeps its relative error
            value, _ = RandomSum(self.count, self.claim, v.real, 0 * v.real).exponent(one)
            return Tilted(value[0])
        series = self.count.cgf(claim.series(one, directions, False), do)
        (moment,), (error,) = moment_of(series, directions.grid, np.zeros(len(weights)))
        cgf = series.value[0, 0]
        if not (
            EPSILON * series.error[0, 0] <= RTOL * max(abs(cgf), 1)
            and error <= RTOL * max(abs(moment), error * (not len(rows)) / RTOL)
        ):
            refuse("the claims' transform cancels or overflows too much at this v")
        return Tilted(cgf, moment if len(rows) else 1.0)

    def stated(self) -> Stated:
        from tailforge_derive import laws

        return Stated(
            laws.compound_cgf(self.count, self._claim_mgf()), laws.variables(len(self)), {}
        )


class LayeredJoint(AnalyticJoint):
    """Claims from a continuous law, whose layers are the lines."""

    def __init__(
        self,
        names: tuple[str, ...],
        identity: int,
        count: Count,
        one: Joint,
        layers: Layers,
        frozen: Distribution,
    ) -> None:
        super().__init__(names, identity, count, one)
        self.layers, self.frozen = layers, frozen

    def claim(self, weights: Array) -> Claim:
        return LayeredClaim(self.layers, weights)

    def _draw(self, size: int, rng: np.random.Generator) -> Array:
        return self.layers.lines(self.frozen.rvs(size, random_state=rng))

    def _claim_mgf(self) -> Expr:
        from tailforge_derive import laws

        return laws.claim_mgf(self.layers.size.family, self.layers.size[1:], self.layers.breaks)


class ListedJoint(AnalyticJoint):
    """Claims that are the rows of a table."""

    def __init__(self, names: tuple[str, ...], identity: int, count: Count, rows: Outcomes) -> None:
        super().__init__(names, identity, count, ScenarioJoint(names, identity, *rows))
        self.rows = rows

    def claim(self, weights: Array) -> Claim:
        return ListedClaim(self.rows, weights)

    def _draw(self, size: int, rng: np.random.Generator) -> Array:
        return rng.choice(self.rows.values, size, p=self.rows.probabilities)

    def _claim_mgf(self) -> Expr:
        from sympy import exp

        return exp(Stated.of_mixture(self.rows.probabilities, self.rows.values).cgf)
