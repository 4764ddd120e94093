"""How far a fitted VaR and ES can be trusted, by the delta method."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import ndtri

from ..._base.types import Array
from ..._core.law import Law
from ..._laws.mixture.gh import GeneralizedHyperbolic
from ..._numerics.budget import refuse
from ..decisions.differences import parameters_of
from ..decisions.parameters import MEASURES, parameter_sensitivities
from ..market.bootstrap import Interval, figures
from .information import Information

STEP = 0.02  # in standard errors, or in coordinates where the likelihood is flatter than that


def _changes(information: Information, directions: Array, weights: Array, level: float) -> Array:
    """Return how VaR and ES move along each direction."""

    def risks(law: Law) -> Array:
        tail = law.total(weights).tail(level=level, rtol=1e-6)
        return np.array([tail.threshold, tail.mean()])

    def linear(law: Law) -> Array:
        own = {each.key: each.value for each in parameters_of(law)}
        return np.array([sum(np.sum(x * own[key]) for key, x in each.items()) for each in slopes])

    measure = risks
    if isinstance(origin := information.law(0 * directions[0]), GeneralizedHyperbolic):
        found = parameter_sensitivities(origin.total(weights), level)
        slopes = [
            {k: x for k, x in getattr(found, name).items() if np.isfinite(x).all()}
            for name in MEASURES
        ]
        measure = linear
    steps = STEP / np.linalg.norm(directions, axis=1, keepdims=True).clip(1)
    ends = np.array(
        [[measure(information.law(side * x)) for x in steps * directions] for side in (1, -1)]
    )
    return np.asarray((ends[0] - ends[1]) / 2 / steps)


@np.errstate(invalid="ignore", over="ignore")
def interval(
    law: Law, information: Information, weights: Array, level: float, confidence: float
) -> Interval:
    """The error is taken to be normal in the logarithm of a figure's distance from the median."""
    values, vectors = np.linalg.eigh(np.nan_to_num(information.matrix))
    if not values[0] > 0:
        refuse("the likelihood is flat or has no smooth maximum here; use method='bootstrap'")
    errors = np.linalg.norm(
        _changes(information, (vectors / values**0.5).T, weights, level), axis=0
    )
    centres, scales = figures(law, weights, np.array([level]))[..., 0]
    spans = np.outer([-1, 1], ndtri((1 + confidence) / 2) * errors / scales)
    var, es = (centres + scales * np.expm1(spans)).T.tolist()
    # If the fitted law has no mean, or nearly none, all that is known of ES is that it exceeds VaR.
    es = es if math.isfinite(sum(es)) else [var[0], math.inf]
    return Interval(level, confidence, tuple(var), tuple(es), 0)
