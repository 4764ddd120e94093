"""Any law as a term of a sum: by its own cgf, or by its table."""

from __future__ import annotations

from functools import partial

import numpy as np

from ...._base.errors import InputError
from ...._base.types import Array
from ...._model.cgf import Cgf
from ...._model.joint import Joint, Outcomes
from ...._model.leaves import Leaf
from ...counts import Count
from .listed import ListedClaim
from .random_sum import RandomSum


def cgf_of(joint: Joint, weights: Array) -> Cgf:
    """Return that of a weighted total of a law's lines."""
    if (own := joint.cgf(form := joint.form(weights))) is not None:
        # A family's kernels would make noise of a constant, far up a contour.
        return Leaf(joint, form) if isinstance(own, Leaf) and not own.facts.spread else own
    if not weights.any():
        return Leaf(joint, form)
    if (outcomes := joint.outcomes()) is None:
        raise InputError("method='contour' needs a known transform, which a part of this law lacks")
    return drawn(outcomes, weights, 1)


def drawn(outcomes: Outcomes, weights: Array, times: int) -> Cgf:
    """Return the total of some draws from a table, measured from a row in its middle."""
    values, chances = outcomes
    totals = values @ weights
    middle = values[np.abs(totals - chances @ totals).argmin()]
    rows = Outcomes(values - middle, chances)
    return RandomSum(
        Count.exactly(times), partial(ListedClaim, rows, origin=middle), weights, times * middle
    )
