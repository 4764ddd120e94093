"""The deterministic side of the process: ``E = exp(tm)`` and ``∫_0^t E Q E' du``."""

from __future__ import annotations

import math

import numpy as np

from ..._base.errors import InputError
from ..._base.types import Array
from ..._numerics.budget import refuse
from ..._numerics.linalg import transposed

TAYLOR_TERMS = 16
SHORT = 0.25  # the largest ‖tm‖ for which the Taylor series is used


def flow(m: Array, source: Array, times: Array) -> tuple[Array, Array]:
    """Return E and the integral of `source` at each finite time, by Taylor series and doubling.

    Nothing cancels at small t, and doubling ``E − I`` keeps the slow modes of a stiff m exact.
    """
    speed = float(np.abs(m).sum(axis=1).max() + np.abs(m).sum(axis=0).max())
    doublings = np.maximum(np.frexp(times * speed / SHORT)[1], 0)
    steps = np.ldexp(times, -doublings)[:, None, None]
    drift, identity = steps * m, np.eye(len(m))
    change, integral = np.zeros_like(drift), np.zeros_like(drift)
    for k in range(TAYLOR_TERMS, 0, -1):
        change = drift @ (identity + change) / k
        moved = drift @ integral
        integral = (steps * source + moved + transposed(moved)) / k
    with np.errstate(over="ignore", invalid="ignore"):
        for done in range(int(doublings.max(initial=0))):
            active = doublings > done
            part, whole = change[active], identity + change[active]
            integral[active] += whole @ integral[active] @ transposed(whole)
            change[active] = 2 * part + part @ part
    if not np.isfinite(integral).all():
        refuse("the process outgrows floating point by this date: m is unstable")
    return identity + change, (integral + transposed(integral)) / 2


def decay_rate(m: Array) -> float:
    """Return how fast the slowest mode decays. It is positive exactly when m is stable."""
    return -float(np.linalg.eigvals(m).real.max())


def check_stable(m: Array, need: str) -> None:
    """Refuse what needs a stationary law, if there is none."""
    if (rate := decay_rate(m)) <= 1e-14 * np.abs(m).max():
        raise InputError(
            f"m must be stable, with every eigenvalue's real part negative, for {need} "
            f"to exist; the largest is {-rate + 0.0:.3g}"
        )


def horizon(m: Array) -> float:
    """Return a time by which a stable process has forgotten its start, to working precision."""
    time = 20 / decay_rate(m)
    while np.abs(flow(m, 0 * m, np.array([time]))[0]).max() > 1e-8:
        time *= 2
    return 3 * time


def over(m: Array, source: Array, time: float) -> tuple[Array, Array]:
    """Return E and the integral at one time, which may be infinite if m is stable."""
    if time == math.inf:
        return 0 * m, flow(m, source, np.array([horizon(m)]))[1][0]
    propagators, integrals = flow(m, source, np.array([time]))
    return propagators[0], integrals[0]
