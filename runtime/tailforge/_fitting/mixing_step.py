"""The maximisation step for the GIG mixing law.

It is an exponential family with the statistics log W, 1/W and W, so the step is concave.
Letting it choose the scale of W too, though dispersion could absorb that, speeds EM up.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.special import digamma, polygamma

from .._mixture import gig
from .._types import Array

LARGEST_SHAPE = 1e4  # beyond this the law is normal for every purpose
_SIGNS = np.array([1.0, -0.5, -0.5])  # of λ, χ and ψ in the log-density


def gamma_shape(gap: float) -> float:
    """Solve ``log a − digamma(a) = gap``, for the shape of a gamma or inverse gamma law."""
    if gap < 0.5 / LARGEST_SHAPE:
        return LARGEST_SHAPE
    shape = (3 - gap + math.sqrt((gap - 3) ** 2 + 24 * gap)) / (12 * gap)
    for _ in range(4):
        shape -= (math.log(shape) - digamma(shape) - gap) / (1 / shape - polygamma(1, shape))
    return float(shape)


def improve(parameters: Array, averages: Array, free_lam: bool) -> Array:
    """Return a better (λ, χ, ψ), given the averages of log W, 1/W and W."""
    mean_log, mean_inverse, mean = averages
    if parameters[1] == 0:
        shape = gamma_shape(math.log(mean) - mean_log)
        return np.array([shape, 0.0, 2 * shape / mean])
    if parameters[2] == 0:
        shape = gamma_shape(math.log(mean_inverse) + mean_log)
        return np.array([-shape, 2 * shape / mean_inverse, 0.0])
    for _ in range(3):
        parameters = _newton_step(parameters, averages, free_lam)
    return parameters


def _objective(parameters: Array, averages: Array) -> tuple[float, Array, Array, Array]:
    """Return its value; and its gradient and curvature in the units that come last."""
    peak, a, b, log_integral, moments = gig.summary(*parameters.tolist())
    units = _SIGNS * [1, 1 / peak, peak]
    relative = np.array(
        [averages[0] - math.log(peak), averages[1] * peak - 1, averages[2] / peak - 1]
    )
    value = parameters[0] * relative[0] - a * relative[1] - b * relative[2] - log_integral
    return value, relative - moments[0], moments[1:] - np.outer(moments[0], moments[0]), units


def _newton_step(parameters: Array, averages: Array, free_lam: bool) -> Array:
    value, gradient, curvature, units = _objective(parameters, averages)
    free, step = np.array([free_lam, True, True]), np.zeros(3)
    if not np.isfinite(curvature).all():
        return parameters
    sizes = np.sqrt(curvature.diagonal())
    correlation = curvature / np.outer(sizes, sizes)
    for _ in range(3):
        pull = (gradient - curvature[:, ~free] @ step[~free]) / sizes
        step[free] = (
            np.linalg.lstsq(correlation[np.ix_(free, free)], pull[free], 1e-14)[0] / sizes[free]
        )
        # χ and ψ may approach zero but not cross it: hold one that would, and solve for the rest.
        crossing = free & (parameters + step / units < parameters / 10) & [False, True, True]
        if not crossing.any():
            break
        step[crossing], free = -0.9 * (parameters * units)[crossing], free & ~crossing
    for fraction in 0.5 ** np.arange(12):
        trial = parameters + fraction * step / units
        sane = abs(trial[0]) < LARGEST_SHAPE and 1e-40 < trial[1] * trial[2] < LARGEST_SHAPE**2
        if sane and trial[1] > 0 and _objective(trial, averages)[0] >= value:
            return trial
    return parameters
