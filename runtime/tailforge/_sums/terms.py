"""Each family's way to be a term of a sum."""

from __future__ import annotations

from functools import partial

import numpy as np

from .._compound.counts import Count
from .._compound.listed import ListedClaim
from .._compound.summand import RandomSum
from .._core.joint import Joint, Outcomes
from .._errors import InputError
from .._mixture.joint import MixtureJoint
from .._types import Array
from .joint import SummandJoint
from .leaves import Leaf, TransformLeaf
from .mixtures import mixture_leaf
from .summand import Summand


def summand_of(joint: Joint, weights: Array) -> Summand:
    """Return a weighted total of a law's lines as a term."""
    if isinstance(joint, SummandJoint):
        return joint.summand(weights)
    if not weights.any():
        return Leaf(joint, weights)
    if (outcomes := joint.outcomes()) is not None:
        return drawn(outcomes, weights, 1)
    if isinstance(joint, MixtureJoint):
        return mixture_leaf(joint, weights)
    if (transform := joint.transform(joint.form(weights))) is None:
        raise InputError("this law has no transform, so it cannot be added to another")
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
