"""The joint density of a mixture's lines."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from .._core.measure import Estimate
from .._errors import InputError
from .._types import RTOL, Array
from . import gig, quadrature
from .generators import LOG_ROOT_TWO_PI, Normal
from .mixing import GIG, bounds

if TYPE_CHECKING:
    from .law import MixtureLaw


def logpdf(law: MixtureLaw, points: Array) -> Array:
    """Return the log-density at each row of `points`."""
    if len(law) == 1:
        margin = law[0]._margin()
        logs, errors, _ = margin.log_density(margin.centred(points[:, 0]), RTOL)
        return np.asarray(
            Estimate(logs, errors, np.maximum(np.abs(logs), 1)).checked("the density", RTOL)
        )
    if law._root.shape[1] < len(law):
        raise InputError("dispersion is singular, so the vector has no density")
    factor = np.linalg.cholesky(law.dispersion)
    offsets, drift = (
        np.linalg.solve(factor, (points - law.mu).T).T,
        np.linalg.solve(factor, law.gamma),
    )
    mixing = law._mixing
    if (
        isinstance(mixing, GIG)
        and mixing.chi < 1e4 / max(mixing.psi, 1e-300)
        and law.generator == Normal()
    ):
        logs = _closed_form(mixing, offsets, drift)
    else:
        logs = np.array([_integrated(law, offset, drift) for offset in offsets])
    return np.asarray(logs - np.log(factor.diagonal()).sum())


def _closed_form(mixing: GIG, offsets: Array, drift: Array) -> Array:
    """Given the point, W is GIG again, so the density is a ratio of two normalisers."""
    lam, chi, psi, n = mixing.lam, mixing.chi, mixing.psi, len(drift)
    posterior = gig.log_normaliser(
        lam - n / 2, chi + (offsets**2).sum(axis=1), psi + float(drift @ drift)
    )
    prior = gig.log_normaliser(lam, np.array([chi]), psi)
    return np.asarray(posterior - prior + offsets @ drift - n * LOG_ROOT_TWO_PI)


def _integrated(law: MixtureLaw, offset: Array, drift: Array) -> float:
    mixing, n = law._mixing, len(drift)

    def given(t: Array) -> Array:
        root = math.sqrt(mixing._typical) * np.exp(t / 2)[:, None]
        squares = ((offset / root - drift * root) ** 2).sum(axis=1)
        return np.asarray(law.generator._log_radial(squares, n) - n * np.log(root.T))

    if (atoms := mixing._atoms()) is not None:
        t = np.log(atoms[0] / mixing._typical)
        found = quadrature.at_points(
            lambda t: quadrature.Sample.positive(given(t)), t, np.log(atoms[1])
        )
    else:
        edges, (distance, speed) = mixing._landmarks(), map(np.linalg.norm, (offset, drift))
        if distance * speed > 1:  # a narrow peak where the drift passes the point
            peak = math.log(distance / speed / mixing._typical)
            edges = np.append(edges, quadrature.graded(peak, (distance * speed) ** -0.5))
        found = quadrature.integrate(
            lambda t: quadrature.Sample.positive(given(t) + mixing._log_density(t)),
            edges,
            bounds(mixing, mixing._typical),
            RTOL / 10,
        )
    logarithm = float(found.logs[0] + np.log(found.values[0]))
    error = found.errors[0] / found.sizes[0]
    return float(Estimate(logarithm, error, max(abs(logarithm), 1)).checked("the density", RTOL))
