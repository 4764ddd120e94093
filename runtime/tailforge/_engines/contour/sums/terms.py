"""Any law as a term of a sum: by its own summand, its table or its transform."""

from __future__ import annotations

from functools import partial

import numpy as np

from ...._base.errors import InputError
from ...._base.types import Array
from ...._model.joint import Joint, Outcomes
from ...._model.summand import Summand
from ...counts import Count
from .leaves import Leaf, TransformLeaf
from .listed import ListedClaim
from .random_sum import RandomSum


def summand_of(joint: Joint, weights: Array) -> Summand:
    """Return a weighted total of a law's lines as a term."""
    if (own := joint.summand(weights)) is not None:
        return own
    if not weights.any():
        return Leaf(joint, weights)
    if (outcomes := joint.outcomes()) is not None:
        return drawn(outcomes, weights, 1)
    if (transform := joint.transform(joint.form(weights))) is None:
        raise InputError("method='contour' needs a known transform, which a part of this law lacks")
    is_constant = transform.log_atom == 0 and not transform.span
    return Leaf(joint, weights) if is_constant else TransformLeaf(joint, weights, transform)


def drawn(outcomes: Outcomes, weights: Array, times: int) -> Summand:
    """Return the total of some draws from a table, measured from a row in its middle."""
    values, chances = outcomes
    totals = values @ weights
    middle = values[np.abs(totals - chances @ totals).argmin()]
    rows = Outcomes(values - middle, chances)
    return RandomSum(
        Count.exactly(times), partial(ListedClaim, rows, origin=middle), weights, times * middle
    )
