"""Weighted sums of noncentral chi-squares: 60-digit eigenvalues, and extended-precision sums."""

from __future__ import annotations

import math
from typing import Any

import mpmath as mp
import numpy as np

import tailforge as tf

from .trial import Trial, Truth, random_tail

LONG = np.longdouble


@mp.workdps(60)
def spectrum(scale: Any, noncentrality: Any, theta: Any) -> tuple[Any, Any, Any]:
    """Return the eigenvalues, the noncentrality in their basis, and the first line's loadings."""
    factor = mp.cholesky(scale, tol=0)
    values, vectors = mp.eigsy(factor.T * mp.matrix(theta.tolist()) * factor)
    basis = factor * vectors
    inverse = basis**-1
    centre = inverse * noncentrality * inverse.T
    values, centre, basis = (
        np.array([[LONG(mp.nstr(x, 22)) for x in row] for row in m.tolist()])
        for m in (values, centre, basis)
    )
    return (
        np.where(np.abs(values) > 1e-45 * np.abs(values).max(), values, 0)[:, 0],
        centre,
        basis[0],
    )


def truth(beta: Any, values: Any, centre: Any, line: Any, sign: int, y: float) -> Any:
    """Return the tail beyond y. `beta` is one number, or one for each eigenvalue."""
    values, y, deltas = sign * values, LONG(sign * y), centre.diagonal()
    # Thresholds in the bulk work from the right too; extended precision absorbs the cancellation.
    edge = 1 / (2 * values.max()) if values.max() > 0 else LONG("1e1000")
    low, high = LONG("1e-100") / np.abs(values).max(), edge
    for _ in range(70):
        x = np.sqrt(low * high)
        r = 1 / (1 - 2 * x * values)
        rising = (values * r * (beta + deltas * r)).sum() - y - 1.5 / x + 0.7 / (edge - x) > 0
        low, high = (low, x) if rising else (x, high)
    width = 1 / np.sqrt(
        ((x * values * r) ** 2 * (2 * beta + 4 * deltas * r)).sum() + 1.5 + (x / (edge - x)) ** 2
    )
    for bend, step in (
        (0.3, 1 / 40),
        (0.3, 1 / 100),
        (0.06, 1 / 200),
        (0.01, 1 / 1000),
        (0.0, 1 / 2000),
    ):
        found = _sum(beta, values, centre, line, y, (x, width, bend * np.sign(y), step))
        if found is not None:
            log_p, excess, variance, first, error = map(float, found)
            error += 1e-19 * float(abs(x) * (np.abs(values * r) @ (beta + deltas * r)))
            mean = float(sign * (y + excess))
            truths = {
                "log_probability": Truth(log_p, error + 2e-16 * abs(log_p), 1.0),
                "mean": Truth(mean, error * excess, abs(mean) + excess),
                "line": Truth(first, error * first, first),
            }
            usable = 1e-290 < variance < 1e290 and math.isfinite(variance)
            return truths | (
                {"variance": Truth(variance, error * (variance + 4 * excess**2), variance)}
                if usable
                else {}
            )
    return None


@np.errstate(all="ignore")
def _sum(beta: Any, values: Any, centre: Any, line: Any, y: Any, path: Any) -> Any:
    """Sum along a hyperbola that bends the way that is valid all the way to infinity."""
    x, width, bend, step = path
    for reach in 6, 12, 30, 90:
        u = np.arange(0, int(reach / step), dtype=LONG) * LONG(step)
        z = x * (1 + width * (bend * (np.cosh(u) - 1) + 1j * np.sinh(u)))
        r = 1 / (1 - 2 * np.outer(z, values))
        exponent = (beta / 2 * np.log(r) + centre.diagonal() * values * z[:, None] * r).sum(
            axis=1
        ) - z * y
        terms = np.exp(exponent - exponent[0].real) * (bend * np.sinh(u) + 1j * np.cosh(u)) * x / z
        terms[0] /= 2
        if not np.abs(terms).max() < 1e3 * abs(terms[0]):
            return None
        if np.abs(terms[-len(u) // 10 :]).max() < 1e-22:
            break
    else:
        return None
    if np.abs(terms[1:][np.abs(np.diff(exponent.imag)) > 4]).sum() > 1e-16 * abs(terms[0]):
        return None  # both steps could alias these alike
    first = r @ (beta * line**2) + (((r * line) @ centre) * (r * line)).sum(axis=1)
    rows = np.array([terms, terms / z, 2 * terms / z / z, terms * first]).imag
    fine, coarse = rows.sum(axis=1), 2 * rows[:, ::2].sum(axis=1)
    error = (
        np.abs(coarse / fine - 1).max() + 1e-18 * (np.abs(rows).sum(axis=1) / np.abs(fine)).max()
    )
    if not error < 1e-13:
        return None
    p, excess, square, first = fine[0], *fine[1:] / fine[0]
    log_p = exponent[0].real + np.log(p * step * width / np.pi)
    return log_p, excess, square - excess**2, first, error + 3e-16


def trial(rng: np.random.Generator, loss: tf.Loss, line: tf.Loss, beta: Any, *parts: Any) -> Trial:
    """Draw a tail of a loss whose `parts` are those that `spectrum` returns."""
    # Near a bounded end the quantile is share^(2 / (β rank)), which must not underflow.
    deepest = min(300, 100 * np.min(beta))
    side, share = random_tail(rng, deepest)
    sign = 1 if side == "upper" else -1
    if (sign * parts[0] <= 0).all():
        share = max(share, 10**-deepest)
    return Trial(loss, side, share, lambda y: truth(beta, *parts, sign, y), line)
