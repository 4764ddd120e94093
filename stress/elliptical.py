"""Random elliptical mixtures, against Gauss-Legendre sums of scipy's closed-form tails."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy import special, stats

import tailforge as tf

from . import gh
from .trial import Trial, Truth, log_uniform

_RULES = [np.polynomial.legendre.leggauss(n) for n in (24, 17)]


def _generator(rng: np.random.Generator) -> tuple[Any, Any]:
    """Return a generator, and its ``P(Z > κ)`` and ``E[Z; Z > κ]`` for κ ≥ 0."""
    kind = rng.integers(3)
    if kind == 0:
        df = 1.3 + log_uniform(rng, -1, 2)
        peak = math.exp(math.lgamma((df + 1) / 2) - math.lgamma(df / 2)) / math.sqrt(df * math.pi)
        return tf.StudentT(df), lambda k: (
            special.stdtr(df, -k),
            peak * df / (df - 1) * np.hypot(1, k / df**0.5) ** (1 - df),
        )
    if kind == 1:
        return tf.Laplace(), lambda k: (np.exp(-k) / 2, (1 + k) * np.exp(-k) / 2)
    p = log_uniform(rng, -0.4, 0.7)
    first = p ** (1 / p) * math.gamma(2 / p) / math.gamma(1 / p) / 2
    return tf.ExponentialPower(p), lambda k: (
        special.gammaincc(1 / p, k**p / p) / 2,
        first * special.gammaincc(2 / p, k**p / p),
    )


def _mixing(rng: np.random.Generator) -> tuple[Any, float, float, Any]:
    """Return a mixing law, its typical value and width in log w, and its log-shape about that."""
    if rng.random() < 0.2:
        s, scale = log_uniform(rng, -2, 0.3), log_uniform(rng, -4, 4)
        return stats.lognorm(s, scale=scale), scale, s, lambda t: -((t / s) ** 2) / 2
    lam, chi, psi = gh.mixing(rng)
    root = math.hypot(lam, math.sqrt(chi * psi))
    mode = (lam + root) / psi if lam >= 0 else chi / (root - lam)

    def log_shape(t: Any) -> Any:
        t = t.astype(np.longdouble)
        return (
            lam * t
            - chi / np.longdouble(2 * mode) * np.expm1(-t)
            - psi * np.longdouble(mode) / 2 * np.expm1(t)
        ).astype(float)

    return tf.GIG(lam, chi, psi), mode, min(root**-0.5, 1.0), log_shape


def draw(rng: np.random.Generator) -> Trial:
    """Draw a law of one line. scipy's tails underflow near 1e-300, so stop at 1e-280."""
    (generator, tails), (mixing, *shape) = _generator(rng), _mixing(rng)
    mu, dispersion, gamma, _ = gh.lines(rng, shape[0])
    loss = tf.Mixture(mixing, mu[0], dispersion[0, 0], gamma[0], generator)[0]
    side, share = gh.tail(rng, loss)
    sign = 1 if side == "upper" else -1

    def truth(y: float) -> dict[str, Truth] | None:
        found = _integrate(
            tails, *shape, sign * gamma[0], math.sqrt(dispersion[0, 0]), sign * (y - mu[0])
        )
        if found is None:
            return None
        log_p, mean, error, size = found
        truths = {"log_probability": Truth(log_p, error[0], 1.0)}
        if error[1] < 1e-11:
            value = mu[0] + sign * mean
            truths["mean"] = Truth(value, error[1] * size, abs(value) + abs(value - y))
        return truths

    return Trial(loss, side, max(share, 1e-280), truth)


@np.errstate(all="ignore")
def _integrate(
    tails: Any, mode: float, width: float, log_shape: Any, gamma: float, sigma: float, y: float
) -> Any:
    def integrands(t: Any) -> Any:
        root = math.sqrt(mode) * np.exp(t / 2)
        kappa = (y / root - gamma * root) / sigma
        beyond, first = tails(np.abs(kappa))
        p, weight = np.where(kappa > 0, beyond, 1 - beyond), np.exp(log_shape(t))
        terms = np.nan_to_num(
            [gamma * (root * weight) * (root * p), sigma * (root * weight) * first]
        )
        return np.array([weight, weight * p, terms.sum(axis=0), np.abs(terms).sum(axis=0)])

    def graded(centre: float, finest: float) -> Any:
        offsets = finest * 1.6 ** np.arange(int(math.log(1200 / finest, 1.6)))
        return centre + np.concatenate([-offsets, [0], offsets])

    edges = [graded(0, width / 2), np.arange(-600, 601, 20.0), np.arange(-40, 41, 1.5)]
    if gamma * y > 0:
        edges.append(
            graded(math.log(y / gamma / mode), 1e-5 * min(sigma / math.sqrt(gamma * y), 1))
        )
    edges = np.unique(np.clip(np.concatenate(edges), -600, 600))
    for _ in range(6):
        half, middle = np.diff(edges) / 2, (edges[1:] + edges[:-1]) / 2
        fine, coarse = (
            integrands((middle[:, None] + half[:, None] * nodes).ravel()).reshape(4, len(half), -1)
            @ weights
            * half
            for nodes, weights in _RULES
        )
        totals = fine.sum(axis=1)
        gaps = np.abs(fine - coarse)[:3] / totals[[0, 1, 3], None]
        if not (rough := (gaps > 1e-14).any(axis=0)).any() or not totals[1]:
            break
        edges = np.unique(
            np.concatenate([edges, *(middle[rough] + k * half[rough] for k in (-0.5, 0, 0.5))])
        )
    # What the ends cut off, the rules' gaps, and scipy's own error far out.
    ends = 1e3 * np.abs(integrands(np.array([-600.0, 600.0]))).sum(axis=1)[:3] / totals[[0, 1, 3]]
    log_p = np.log(totals[1] / totals[0])
    errors = gaps.sum(axis=1) + ends + 1e-14 * (3 + abs(log_p))
    if not errors[:2].sum() < 2e-11:
        return None
    return (
        float(log_p),
        totals[2] / totals[1],
        (errors[:2].sum(), errors[1:].sum()),
        totals[3] / totals[1],
    )
