"""What the engine needs of the lines and of their copula."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._base.errors import DivergenceError
from ..._base.types import Array
from ..._model.event import everything
from ..._model.joint import Variable
from ..._model.measure import Factor
from ..._numerics.estimate import Estimate
from ..grid.amounts import Amount
from ..grid.continuation import untabulated
from ..grid.pooled import Pooled
from .splines import GOAL, Pieces, quantiles

FAINT = 1e-45  # that of an atom which the quantiles do not reach
ROUGH = 1e-3  # the weight of kinks from which Sobol points beat a product rule


class Latent(NamedTuple):
    """A copula, split into a common factor F and others. See `kernels` for the lines' formula."""

    loadings: Array
    importances: Array  # of the other factors, which are independent and standard normal
    placed: Callable[[Array], tuple[Array, Array]]  # from their scores: the offsets and the scales
    splines: Sequence[Pieces] = ()  # the link, and then the drive
    has_scale: bool = False  # whether the first of the other factors scales all lines


class Line:
    """One line's quantiles, and its facts. Pairs are of the lower and the upper side."""

    def __init__(self, variable: Variable, amounts: Sequence[Amount]) -> None:
        law, margin = Pooled(amounts), variable.margin()
        edges = law.edges()
        _, above, below = law.law(edges)
        scale = np.ptp(edges[np.minimum(above, below) >= min(np.minimum(above, below).max(), 0.01)])
        self.pieces = quantiles(
            lambda y, closed: np.abs(law.law(y, closed)),
            edges,
            law.points,
            float(scale) or float(np.abs(edges).min()),
        )
        self.ends, self.indices = (law.low, law.high), (margin.mirror.tail_index, margin.tail_index)
        self.has_atoms, self.is_discrete = law.chances.sum() > 0, not law.slopes
        self.is_smooth = law.chances.sum() < ROUGH / 10 and self.pieces.roughness() < ROUGH
        profiles = [each.profile for each in amounts]
        self.error = GOAL + max(x.error + 1e3 * x.doubt for x in profiles)
        self.blur = max(x.profile.blur * float(np.abs(x.shapes.slopes).max()) for x in amounts)
        self.variable, self.atoms = variable, np.unique(law.points[law.chances > FAINT])
        self.untabulated = partial(untabulated, amounts)

    def moment(self, centre: float, power: int) -> Estimate:
        """Return a moment of the line alone, by its own law. NaN is one with no one sign."""
        own = self.variable
        try:
            return everything(own.joint).measure.moment(
                [Factor(own.form, own.constant - centre, power)]
            )
        except DivergenceError:
            return Estimate(math.nan, 0.0, math.inf)
