"""The MGF of a normal mixture at one complex point: ``exp(v'μ) M_W(v'γ + v'Σv/2)``."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from tailforge_kernels import gh_base

from ..._base.errors import InputError
from ..._base.types import RTOL, Array
from ..._engines.mixing import quadrature
from ..._engines.mixing.shape import NORMAL
from ..._engines.mixing.variable import GigMixing, Mixing
from ..._model.joint import Tilted
from ..._numerics.budget import refuse
from .cgf import tilted_moment

if TYPE_CHECKING:
    from .joint import MixtureJoint

FAR = np.geomspace(1, 1e100, 5000)  # values of W, in its typical units


def tilted(law: MixtureJoint, v: Array, powers: Array) -> Tilted | None:
    """Return the cgf and a tilted moment, or None outside the strip."""
    if law.generator is not NORMAL:
        raise InputError(
            f"the MGF is offered for the normal generator only, not for {law.generator.name}"
        )
    q, real = (x @ (law.gamma + law.dispersion @ x / 2) for x in (v, v.real))
    order = int(powers.sum())
    found = (_of_gig if isinstance(law.mixing, GigMixing) else _of_any)(law.mixing, q, real, order)  # type: ignore[arg-type]
    if found is None:
        return None
    cgf, ratios = found
    if not order:
        return Tilted(v @ law.mu + cgf)
    rows = np.flatnonzero(powers)
    shifts, slopes = law.mu[rows], (law.gamma + law.dispersion @ v)[rows, None]
    curvatures = law.dispersion[np.ix_(rows, rows)]
    moment, _ = tilted_moment(powers[rows].tolist(), shifts, slopes, curvatures, ratios[:, None])
    return Tilted(v @ law.mu + cgf, moment[0])


def _of_gig(mixing: GigMixing, q: complex, real: float, order: int) -> tuple[complex, Array] | None:
    """Return W's cgf at q and its tilted moments. `real` is q at the real part of v."""
    room = mixing.psi - 2 * real
    if room < 0 or (room == 0 and (order or mixing.lam >= 0)):
        return None
    rho = np.zeros((order + 1, 1), complex)
    gh_base.bessel_ratios(mixing.lam, mixing.chi, np.array([mixing.psi - 2 * q]), order, rho)
    return gh_base.mixing_cgf(mixing.lam, mixing.chi, mixing.psi, np.array([q]))[0], rho[:, 0]


def _of_any(mixing: Mixing, q: complex, real: float, order: int) -> tuple[complex, Array] | None:
    k = np.arange(order + 1)[:, None]
    if (atoms := mixing.atoms()) is not None:
        w, chances = atoms
        peak = (q.real * w).max()
        sums = w**k @ (chances * np.exp(q * w - peak))
        return peak + np.log(sums[0]), sums / sums[0]
    unit = mixing.typical
    if real == 0 and order and mixing.tail_index < math.inf:
        return None
    if real > 0 and mixing.support[1] == math.inf and _diverges(mixing, real):
        return None

    def integrand(t: Array) -> quadrature.Sample:
        w = unit * np.exp(t)
        logs = np.nan_to_num(
            mixing.log_density(t) + q.real * w + k * t, nan=-np.inf, neginf=-np.inf
        )
        # Each part is shifted to be positive, so that all are held to the size of the first.
        angle = np.nan_to_num(q.imag * w)
        parts = [logs, logs + np.log(2 + np.cos(angle)), logs + np.log(2 + np.sin(angle))]
        return quadrature.Sample.positive(np.concatenate(parts))

    found = quadrature.integrate(integrand, mixing.landmarks(), mixing.bounds(unit), 1e-13)
    peak = found.logs[0]
    size, cosine, sine = (found.values * np.exp(found.logs - peak)).reshape(3, -1)
    sums = cosine - 2 * size + 1j * (sine - 2 * size) if q.imag else size + 0j
    errors = (found.errors * np.exp(found.logs - peak)).reshape(3, -1).sum(axis=0)
    if not (errors + 1e-15 * size <= RTOL * np.abs(sums)).all():
        refuse("the integral over the mixing law does not settle to 1e-10 at this v")
    return peak + np.log(sums[0]), sums / sums[0] * unit ** k[:, 0]


def _diverges(mixing: Mixing, q: float) -> bool:
    """Tell whether ``exp(qW)`` outgrows the density, as far out as that can be evaluated."""
    logs = mixing.log_density(np.log(FAR)) + q * mixing.typical * FAR
    known = logs[np.isfinite(logs)]
    if len(known) == len(logs):
        if abs(known[-1]) < 1e-12 * q * mixing.typical * FAR[-1]:
            refuse("v is too near the edge of the strip for this mixing law")
        return bool(known[-1] > 0)
    if known[-1] > known.max() - 40:
        refuse("the density of mixing underflows before it shows if the MGF is finite")
    return False
