"""How far a fitted VaR and ES can be trusted: a studentised parametric bootstrap."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np

from ..._base import jobs
from ..._base.display import Labelled, Shown
from ..._base.errors import ConvergenceWarning, TailforgeError
from ..._base.naming import public
from ..._base.types import Array
from ..._core.law import Law
from ..._numerics.budget import refuse

MOST_FAILED = 0.1
Refit = Callable[[np.random.Generator], Law]  # to data that are simulated from a fit


@public
@dataclass(frozen=True, eq=False, repr=False)
class Interval(Shown):
    """Confidence intervals for VaR and ES. Made by `Fit.interval`.

    Attributes
    ----------
    level : float
        The level of VaR and ES.
    confidence : float
        That of the intervals.
    value_at_risk : tuple of float
        Low and high.
    expected_shortfall : tuple of float
        Low and high.
    resamples : int
        How many refits they rest on.

    Examples
    --------
    >>> found = tf.fit([1.0, 2.5, 0.3, 1.7, 2.2, 0.9], "normal").interval(0.9, rng=0)
    >>> list(found.to_frame().columns)
    ['low', 'high']
    """

    level: float
    confidence: float
    value_at_risk: tuple[float, float]
    expected_shortfall: tuple[float, float]
    resamples: int

    def _headline(self) -> str:
        var, es = (
            "{:.4g} to {:.4g}".format(*each)
            for each in (self.value_at_risk, self.expected_shortfall)
        )
        return f"{100 * self.confidence:g}% Interval at {self.level:g}: VaR {var}, ES {es}"

    def _labelled(self) -> Labelled:
        low, high = zip(self.value_at_risk, self.expected_shortfall)
        return Labelled(
            {"measure": ["value_at_risk", "expected_shortfall"]}, {"low": low, "high": high}
        )


def figures(law: Law, weights: Array, levels: Array) -> Array:
    """Return VaR and ES at each level, and their scales: about their distance from the median."""
    loss = law.total(weights)
    tail, (median, upper) = loss.tail(level=levels, rtol=1e-6), loss.ppf([0.5, 0.75], rtol=1e-4)
    values = np.array([tail.threshold, tail.mean()])
    return np.array([values, np.hypot(values - median, upper - median)])


def _resampled(
    refit: Refit, rng: np.random.Generator, weights: Array, levels: Array
) -> Array | TailforgeError:
    try:
        return figures(refit(rng), weights, levels)
    except TailforgeError as error:
        return error


def intervals(
    law: Law,
    refit: Refit,
    weights: Array,
    levels: Array,
    confidence: float,
    streams: list[np.random.Generator],
    executor: Executor | None,
    progress: bool | None,
) -> list[Interval]:
    """The refits' errors, each in units of its own scale, stand for the error of the fit."""
    values, scales = figures(law, weights, levels)
    found = jobs.run(
        _resampled, [(refit, rng, weights, levels) for rng in streams], executor, progress
    )
    if failed := [each for each in found if isinstance(each, Exception)]:
        message = f"{len(failed)} of the {len(found)} resamples could not be fitted: {failed[0]}"
        if len(failed) > MOST_FAILED * len(found):
            refuse(message)
        warnings.warn(message, ConvergenceWarning, stacklevel=3)
    others, own_scales = np.swapaxes([each for each in found if isinstance(each, np.ndarray)], 0, 1)
    with np.errstate(all="ignore"):
        errors = np.nan_to_num(
            np.where(others == math.inf, 1.0, (others - values) / own_scales),
            posinf=1e300,
            neginf=-1e300,
        )
        ends = values - scales * np.quantile(
            errors, [(1 + confidence) / 2, (1 - confidence) / 2], axis=0, method="weibull"
        )
    # If the fitted law has no mean, all that is known of ES is that it exceeds VaR.
    ends[:, 1] = np.where(
        values[1] < math.inf, ends[:, 1], [ends[0, 0], np.full(len(levels), math.inf)]
    )
    return [
        Interval(level, confidence, tuple(var), tuple(es), len(others))
        for level, (var, es) in zip(levels.tolist(), ends.T.tolist())
    ]
