"""The joint density of a mixture's lines."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from ..._base.errors import InputError
from ..._base.types import RTOL, Array
from ..._engines.mixing import gig, quadrature
from ..._engines.mixing.shape import LOG_ROOT_TWO_PI
from ..._engines.mixing.variable import GigMixing
from ..._numerics.estimate import Estimate

if TYPE_CHECKING:
    from .joint import MixtureJoint


LARGEST_SHAPE = 2e4  # of λ in the closed form, whose rounding grows with it
FARTHEST = 1e100  # in deviations, for squares to stay within floating point


def logpdf(law: MixtureJoint, points: Array) -> Array:
    """Return the log-density at each row of `points`."""
    if law.root.shape[1] < len(law):
        if len(law) > 1:
            raise InputError("dispersion is singular, so the vector has no density")
        return _of_one_line(law, points)
    factor = np.linalg.cholesky(law.dispersion)
    offsets, drift = _whitened(factor, points - law.mu), np.linalg.solve(factor, law.gamma)
    if law.hyperbolic is None or (logs := hyperbolic(law.hyperbolic, offsets, drift)) is None:
        if len(law) == 1:
            return _of_one_line(law, points)
        logs = np.array([_integrated(law, offset, drift) for offset in offsets])
    return np.asarray(logs - np.log(factor.diagonal()).sum())


def hyperbolic(mixing: GigMixing, offsets: Array, drift: Array) -> Array | None:
    """Return the log-density of whitened points in closed form, unless that would lose digits."""
    if mixing.chi == math.inf:
        return -((offsets - drift) ** 2).sum(axis=1) / 2 - len(drift) * LOG_ROOT_TWO_PI
    unit = math.sqrt(mixing.typical)
    if (
        abs(mixing.lam) > LARGEST_SHAPE
        or not np.abs(offsets).max(initial=0) < FARTHEST * unit
        or not np.abs(drift).max() * unit < 1e4
    ):
        return None
    logs, _, _ = closed_form(mixing.lam, 2 * mixing.a, 2 * mixing.b, offsets / unit, drift * unit)
    return logs - len(drift) * math.log(unit)


def _whitened(factor: Array, rows: Array) -> Array:
    return rows / factor if len(factor) == 1 else np.linalg.solve(factor, rows.T).T


def _of_one_line(law: MixtureJoint, points: Array) -> Array:
    margin = law.margin(law.forms[0], "auto")
    logs, errors, _ = margin.log_densities(margin.centred(points[:, 0]), RTOL)
    return np.asarray(
        Estimate(logs, errors, np.maximum(np.abs(logs), 1)).checked("the density", RTOL)
    )


def closed_form(
    lam: float, chi: float, psi: float, offsets: Array, drift: Array
) -> tuple[Array, gig.Statistics, gig.Statistics]:
    """Return the GH log-density of whitened points, and the statistics of W before and given each.

    Given the point, W is GIG again, so the density is a ratio of two normalisers.
    """
    n, speed = len(drift), float(drift @ drift)
    chis, along = chi + np.einsum("ij,ij->i", offsets, offsets), offsets @ drift
    prior, given = (
        gig.statistics(lam, np.array([chi]), psi),
        gig.statistics(lam - n / 2, chis, psi + speed),
    )
    # The exponent is plus − minus. Where that cancels, Lagrange's identity gives its squares.
    plus, minus = along + math.sqrt(chi * psi), np.sqrt(chis * (psi + speed))
    exponent = plus - minus
    if minus.max(initial=0) > 100:
        across = offsets - np.outer(drift / speed, along).T if speed and n > 1 else 0 * offsets
        apart = math.sqrt(chi) * drift - math.sqrt(psi) * offsets
        squares = speed * (across**2).sum(axis=1) + (apart**2).sum(axis=1)
        np.divide(-squares, plus + minus, out=exponent, where=plus > 0)
    logs = given.log_normaliser - prior.log_normaliser + exponent - n * LOG_ROOT_TWO_PI
    return logs, prior, given


def _integrated(law: MixtureJoint, offset: Array, drift: Array) -> float:
    mixing, n = law.mixing, len(drift)

    def given(t: Array) -> Array:
        root = math.sqrt(mixing.typical) * np.exp(t / 2)[:, None]
        squares = ((offset / root - drift * root) ** 2).sum(axis=1)
        return np.asarray(law.generator.log_radial(squares, n) - n * np.log(root.T))

    if (atoms := mixing.atoms()) is not None:
        t = np.log(atoms[0] / mixing.typical)
        found = quadrature.at_points(
            lambda t: quadrature.Sample.positive(given(t)), t, np.log(atoms[1])
        )
    else:
        edges, (distance, speed) = mixing.landmarks(), map(np.linalg.norm, (offset, drift))
        if distance * speed > 1:  # a narrow peak where the drift passes the point
            peak = math.log(distance / speed / mixing.typical)
            edges = np.append(edges, quadrature.graded(peak, (distance * speed) ** -0.5))
        found = quadrature.integrate(
            lambda t: quadrature.Sample.positive(given(t) + mixing.log_density(t)),
            edges,
            mixing.bounds(mixing.typical),
            RTOL / 10,
        )
    logarithm = float(found.logs[0] + np.log(found.values[0]))
    error = found.errors[0] / found.sizes[0]
    return float(Estimate(logarithm, error, max(abs(logarithm), 1)).checked("the density", RTOL))
