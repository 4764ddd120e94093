"""Random laws typed as textbooks print them, each against a series, a closed form or a mixture."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import mpmath as mp
import numpy as np
import sympy as sp

import tailforge as tf

from . import cgf, gh
from .trial import TOLERANCE, Trial, Truth, log_uniform, random_tail

T, A, B, C, D, H = sp.symbols("t a b c d h")


def draw(rng: np.random.Generator) -> Trial:
    """Draw one of the kinds below."""
    kinds = _premium, _daily_nig, _bessel, _merton, _by_density, _by_density
    return kinds[rng.integers(len(kinds))](rng)


def _premium(rng: np.random.Generator) -> Trial:
    """Gamma claims less a premium, all inside a bracket, and no domain."""
    rate, shape, scale = (
        log_uniform(rng, -2, 2.5),
        log_uniform(rng, -1.6, 1.3),
        2.0 ** rng.integers(-9, 9),
    )
    expression = H * (A * ((1 - C * T) ** -B - 1) - D * T)
    loss = tf.from_cgf(expression, T, {H: 0.5, A: 2 * rate, B: shape, C: scale, D: 2 * scale})[0]
    # Just above the atom, tiny claims are lost in the rounding of the premium.
    share = random_tail(rng, 200)[1] * loss.sf(-0.999 * scale)

    def truth(y: float) -> dict[str, Truth]:
        found = cgf.series(rate, shape, scale, y + scale)
        mean = found["mean"]
        return found | {"mean": mean._replace(value=mean.value - scale, size=mean.size + scale)}

    return Trial(loss, "upper", share, truth)


def _against(twin: tf.Law, loss: tf.Loss, rng: np.random.Generator) -> Trial:
    side, share = random_tail(rng, 100)

    def truth(y: float) -> dict[str, Truth] | None:
        found = gh.truths(twin, twin[0].tail(threshold=y, side=side, rtol=TOLERANCE), y)
        return {name: found[name] for name in ("log_probability", "mean")}

    return Trial(loss, side, share, truth)


def _daily_nig(rng: np.random.Generator) -> Trial:
    """A NIG process over a day to a year, in Barndorff-Nielsen's parameters."""
    alpha = float(rng.integers(8, 800)) / 8
    beta, delta = round(alpha * rng.uniform(-0.9, 0.9) * 8) / 8, rng.integers(1, 64) / 64
    h = 2.0 ** rng.integers(-8, 1)
    expression = H * D * (sp.sqrt(A**2 - B**2) - sp.sqrt(A**2 - (B + T) ** 2))
    loss = tf.from_cgf(expression, T, {A: alpha, B: beta, D: delta, H: h})[0]
    twin = tf.GeneralizedHyperbolic.nig((delta * h) ** 2, alpha**2 - beta**2, 0, 1, beta)
    return _against(twin, loss, rng)


def _bessel(rng: np.random.Generator) -> Trial:
    """A generalized hyperbolic law, through its Bessel function.

    Far tails of one with a lower λ are refused, as docs/accuracy.md says.
    """
    lam, chi, psi = rng.uniform(-0.5, 6), log_uniform(rng, -1.5, 2), log_uniform(rng, -1.5, 2)
    gamma, rest = rng.normal(), C - 2 * D * T - T**2
    mgf = (C / rest) ** (A / 2) * sp.besselk(A, sp.sqrt(B * rest)) / sp.besselk(A, sp.sqrt(B * C))
    loss = tf.from_cgf(sp.log(mgf), T, {A: lam, B: chi, C: psi, D: gamma})[0]
    return _against(tf.GeneralizedHyperbolic(lam, chi, psi, 0, 1, gamma), loss, rng)


def _merton(rng: np.random.Generator) -> Trial:
    """Normal jumps on a diffusion, over a day to a year."""
    values = (
        log_uniform(rng, -1.3, -0.3),
        log_uniform(rng, -1, 1),
        rng.normal(0, 0.1),
        log_uniform(rng, -1.7, -0.7),
    )
    h, (side, share) = log_uniform(rng, -2.4, 0), random_tail(rng, 12)
    expression = H * (A**2 * T**2 / 2 + B * (sp.exp(C * T + D**2 * T**2 / 2) - 1))
    loss = tf.from_cgf(expression, T, dict(zip([A, B, C, D, H], [*values, h])))[0]
    sign = 1 if side == "upper" else -1

    @mp.workdps(30)
    def tail(y: float) -> tuple[Any, Any]:
        sigma, rate, mean, width = map(mp.mpf, values)
        p = excess = 0
        for n in range(120):
            chance = mp.exp(-rate * h) * (rate * h) ** n / mp.factorial(n)
            deviation = mp.sqrt(sigma**2 * h + n * width**2)
            k = sign * (y - n * mean) / deviation
            p += chance * mp.ncdf(-k)
            excess += chance * deviation * (mp.npdf(k) - k * mp.ncdf(-k))
        return p, excess

    return Trial(loss, side, share, _truths(tail, sign))


def _truths(
    tail: Callable[[float], tuple[Any, Any]], sign: int
) -> Callable[[float], dict[str, Truth]]:
    def truth(y: float) -> dict[str, Truth]:
        p, excess = tail(y)
        log_p, excess = float(mp.log(p)), float(excess / p)
        return {
            "log_probability": Truth(log_p, 1e-14 + 2e-16 * abs(log_p), 1.0),
            "mean": Truth(y + sign * excess, 1e-14 * excess, abs(y + sign * excess) + excess),
        }

    return truth


def _by_density(rng: np.random.Generator) -> Trial:
    """A logistic, Gumbel, gamma or Meixner law, against quadrature of its density."""
    s, shape, b = log_uniform(rng, -4, 4), log_uniform(rng, -2.4, 1), rng.uniform(-2.5, 2.5)
    whole = 1 + 100 * shape

    def meixner(x: Any) -> Any:
        constant = (2 * mp.cos(mp.mpf(b) / 2)) ** (2 * shape) / (2 * mp.pi * mp.gamma(2 * shape))
        return constant * mp.exp(b * x) * abs(mp.gamma(shape + 1j * x)) ** 2

    expression, density, low = [
        (sp.log(sp.pi * A * T / sp.sin(sp.pi * A * T)), lambda x: mp.sech(x / 2) ** 2 / 4, -mp.inf),
        (sp.loggamma(1 - A * T), lambda x: mp.exp(-x - mp.exp(-x)), -7),
        (
            sp.log((1 - A * T) ** -D),
            lambda x: mp.exp((whole - 1) * mp.log(x) - x - mp.loggamma(whole)),
            0,
        ),
        (2 * B * sp.log(sp.cos(C / 2) / sp.cos((A * T + C) / 2)), meixner, -mp.inf),
    ][rng.integers(4)]
    loss = tf.from_cgf(expression, T, {A: s, B: shape, C: b, D: whole})[0]
    side, share = random_tail(rng, 30)
    sign = 1 if side == "upper" else -1

    @mp.workdps(20)
    def tail(y: float) -> tuple[Any, Any]:
        start = mp.mpf(y) / s
        width = min(abs(float(loss.tail(threshold=y, side=side, rtol=1e-6).mean()) - y) / s, 50)
        cuts = {start + sign * width * step for step in (0, 0.3, 1, 3, 8, 20, 45, 110)}
        if density is meixner:  # whose peak can be far narrower than its exponential tails
            cuts |= {start + sign * reach for reach in (1, 3, 8, 20, 50, 120)}
        peak = (side * shape * 4.0**k for k in range(-1, 7) for side in (-1, 1))
        cuts |= {x for x in peak if density is meixner and min(cuts) < x < max(cuts)}
        cuts, unit = sorted({max(cut, low) for cut in cuts}), density(start)
        both = mp.quad(lambda x: density(x) / unit * mp.mpc(1, abs(x - start) / width), cuts)
        return unit * both.real, unit * both.imag * width * s

    return Trial(loss, side, share, _truths(tail, sign))
