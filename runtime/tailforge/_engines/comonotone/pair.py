"""One total under an event about another. The event's total rises with F, so it is a floor on F."""

from __future__ import annotations

from functools import partial

import numpy as np
from scipy.special import ndtr

from ..._base.caching import cached_property
from ..._base.errors import InputError
from ..._base.types import RTOL, Array
from ..._model.form import Form
from ..._model.margin import Margin
from ..._model.under import Condition
from .coupling import Coupling
from .kernels import LINES, Integrand, Total, summed
from .margin import CoupledMargin
from .measure import Range
from .refined import coupled_margin

SLAB = 2e-3  # in spreads, half the range that stands in for one value
TIE = 1e-13  # the same for an atom


def _ranges(condition: Condition) -> list[Range]:
    """Return the event as a weighted sum of tails."""
    margin, y = condition.margin, condition.y
    if not margin.has_atom(y):
        half = SLAB * margin.spread
        return (
            [Range(y - half, 1.0), Range(y + half, -1.0)] if condition.is_point else [Range(y, 1.0)]
        )
    half = TIE * (abs(y) + margin.spread)
    most, least = (ask(y, RTOL).probability for ask in (margin.reaching, margin.beyond))
    taken = (
        1.0
        if condition.is_point
        else min(max((condition.probability - least) / (most - least), 0), 1)
    )
    return [
        x
        for x in (Range(y - half, taken), Range(y + half, (not condition.is_point) - taken))
        if x.weight
    ]


def pair_margin(given: Coupling, own: Coupling, condition: Condition, form: Form) -> Margin:
    """Return the distribution of a total. F follows both totals, if the event's still rises."""
    first, second = (x.weights * x.widths / x.spread for x in (given, own))
    for widths in first + second * np.sign(first @ second or second.sum() * first.sum()), first:
        latent = own.split(np.where(first * widths < 0, first, widths))
        if (first * latent.loadings >= 0).all():
            coupling = Coupling(own.lines, lambda _: latent, own.weights, own.executor, False)  # noqa: B023
            return coupled_margin(
                coupling, form, partial(FlooredMargin, condition, _ranges(condition))
            )
    raise InputError("under a copula, the event's lines must not offset one another")


class FlooredMargin(CoupledMargin):
    """Each node stands once for each of the event's tails."""

    def __init__(
        self, condition: Condition, ranges: list[Range], coupling: Coupling, form: Form, level: int
    ) -> None:
        super().__init__(coupling, form, level)
        self.condition, self.ranges = condition, ranges
        self.error += condition.error + (SLAB**2 if condition.is_point else 0.0)

    def _mirrored(self) -> FlooredMargin:
        return FlooredMargin(
            self.condition, self.ranges, self.coupling.mirror, -self.form, self.level
        )

    @cached_property
    def _nodes(self) -> tuple[Total, tuple[Array, ...], Array]:
        total, (offsets, scales, weights, floors, roots), groups = self._plain_nodes()
        given = total._replace(weights=np.array(self.condition.form.coefficients), scan=0.0)
        nothing = Integrand(np.zeros((0, offsets.shape[1])), np.zeros(0), np.zeros(0, int), False)
        found = np.zeros((len(self.ranges), len(roots)))
        for (y, *_), own in zip(self.ranges, found):
            nodes = tuple(map(np.array, (offsets, scales, weights, floors)))
            summed(
                given,
                nothing,
                y,
                (*nodes, own),
                np.array(groups),
                np.zeros((groups[-1] + 1, LINES)),
            )
        shares = np.outer([each.weight for each in self.ranges], weights)
        shares /= np.bincount(groups, (shares * ndtr(-found)).sum(axis=0))[groups]
        offsets, scales, roots, groups = (
            x.repeat(len(found), 0) for x in (offsets, scales, roots, groups)
        )
        return total, (offsets, scales, shares.T.ravel(), found.T.ravel(), roots), groups
