"""Random Heston, Bates and CGMY laws from a day to years, against a sum in extended precision.

The second route shares the transform but nothing else: it is typed in numpy, and integrated by
Gauss-Legendre panels along a broken line.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import mpmath as mp
import numpy as np
import sympy as sp
from scipy.special import gamma

import tailforge as tf
from tailforge._engines.contour.integrand import Path
from tailforge._engines.contour.measure import Contour
from tailforge._model.joint import variable_of

from .chi_squares import LONG
from .trial import Trial, Truth, log_uniform, random_tail

T, H, KAPPA, MEAN, SIGMA, RHO, V, RATE, JUMP, WIDTH = SYMBOLS = sp.symbols(
    "t h kappa mean sigma rho v rate jump width"
)


def _rule(count: int) -> tuple[Any, Any]:
    """Polish Gauss-Legendre's nodes to extended precision, since the sums cancel."""
    nodes = np.polynomial.legendre.leggauss(count)[0]
    with mp.workdps(30):
        roots = [
            mp.findroot(lambda x: mp.legendre(count, x), (node, node + 1e-9)) for node in nodes
        ]
        weights = [2 * (1 - x * x) / (count * mp.legendre(count - 1, x)) ** 2 for x in roots]
        return np.array(list(map(str, roots)), LONG), np.array(list(map(str, weights)), LONG)


NODES, WEIGHTS = _rule(20)


def heston(
    lib: Any, sign: int, t: Any, h: Any, kappa: Any, mean: Any, sigma: Any, rho: Any, v: Any
) -> Any:
    """The cgf of minus the log-return. A `sign` of −1 gives Heston's own form, singular at 0."""
    b = kappa + rho * sigma * t
    d = sign * lib.sqrt(b**2 - sigma**2 * (t**2 + t))
    g, decay = (b - d) / (b + d), lib.exp(-d * h)
    level = kappa * mean / sigma**2 * ((b - d) * h - 2 * lib.log((1 - g * decay) / (1 - g)))
    return level + v * (b - d) / sigma**2 * (1 - decay) / (1 - g * decay)


def jumps(lib: Any, t: Any, h: Any, rate: Any, jump: Any, width: Any) -> Any:
    """What Bates adds."""
    return h * rate * (lib.exp(jump * t + width**2 * t**2 / 2) - 1)


def draw(rng: np.random.Generator) -> Trial:
    """Draw a law and a tail down to a probability of 1e-12."""
    h, (side, share) = log_uniform(rng, -2.4, 0.7), random_tail(rng, 12)
    if rng.random() < 0.25:
        loss, exponent, bend = _cgmy(rng, h)
    else:
        values = [
            h,
            log_uniform(rng, -0.3, 0.8),
            log_uniform(rng, -1.8, -0.9),
            rng.uniform(0.1, 0.9),
        ]
        values += [rng.uniform(-0.9, 0.3), log_uniform(rng, -2, -0.8), log_uniform(rng, -1, 0.5)]
        values += [rng.normal(0.05, 0.05), rng.uniform(0.04, 0.2)]
        sign, bates = rng.choice([1, 1, -1]), rng.random() < 0.4
        cgf = heston(sp, int(sign), *SYMBOLS[:7]) + (
            jumps(sp, *SYMBOLS[:2], *SYMBOLS[7:]) if bates else 0
        )
        loss, bend = tf.from_cgf(cgf, T, dict(zip(SYMBOLS[1:], values)))[0], 0.0
        exact = np.array(values, LONG)

        def exponent(z: Any) -> Any:
            return heston(np, 1, z, *exact[:6]) + (
                jumps(np, z, exact[0], *exact[6:]) if bates else 0
            )

    return Trial(loss, side, share, lambda y: _truths(loss, exponent, bend, side, y))


def _cgmy(rng: np.random.Generator, h: float) -> tuple[tf.Loss, Callable[[Any], Any], float]:
    c, g, m, y = (
        log_uniform(rng, -2, 0.5),
        log_uniform(rng, -1, 1.3),
        log_uniform(rng, 0, 1.3),
        rng.uniform(0.2, 1.8),
    )
    y += 0.2 * (abs(y - 1) < 0.1)
    a, b, power = sp.symbols("a b y")
    cgf = H * RATE * sp.gamma(-power) * ((b + T) ** power - b**power + (a - T) ** power - a**power)
    loss = tf.from_cgf(cgf, T, {H: h, RATE: c, a: g, b: m, power: y})[0]
    g, m, size = LONG(g), LONG(m), LONG(h) * c * gamma(-y)
    return loss, lambda z: size * ((m + z) ** y - m**y + (g - z) ** y - g**y), 0.15


@np.errstate(all="ignore")
def _truths(loss: Any, exponent: Any, bend: float, side: str, y: float) -> dict[str, Truth] | None:
    sign = 1 if side == "upper" else -1
    margin = variable_of(loss).margin("auto", side)
    # Any tilt inside the strip gives the same integral; one near the saddle cancels least.
    x = LONG(Path(*Contour.of(margin.row(margin.centred(sign * y), 1e-6)).path).x)
    found = []
    for growth in 1.1, 1.07:
        ends, sums = [LONG(0), min(x, margin.cgf.facts.edge - x) / 4], np.zeros(3, LONG)
        direction, peak = (
            bend * np.sign(sign * y) + 1j,
            exponent(sign * (x + 0j)).real - x * sign * y,
        )
        for _ in range(400):
            while len(ends) < 200:
                longest = (
                    4 / (abs(y) + margin.spread / (1 + ends[-1] * margin.spread / 30)) * growth
                )
                ends.append(ends[-1] + min(ends[-1] * (growth - 1), longest))
            half = np.diff(ends)[:, None] / 2
            z = x + direction * (np.array(ends[:-1])[:, None] + half * (1 + NODES))
            terms = (
                np.exp(exponent(sign * z) - z * sign * y - peak) / z * direction * half * WEIGHTS
            )
            terms = np.nan_to_num(terms)
            sums += [terms.imag.sum(), (terms / z).imag.sum(), abs(terms).sum()]
            ends = [ends[-1]]
            if abs(terms[-20:]).sum() < 1e-19 * abs(sums[0]):
                break
        else:
            return None
        found.append((float(peak + np.log(sums[0] / np.pi)), float(sums[1] / sums[0])))
    (log_p, excess), other = found
    error = 3 * max(abs(log_p - other[0]), abs(excess / other[1] - 1))
    error += float(300 * np.finfo(LONG).eps * sums[2] / sums[0])
    error += 1e-15 * (abs(float(peak + x * sign * y)) + 10)
    if not error < 2e-11:
        return None
    mean = y + sign * excess
    return {
        "log_probability": Truth(log_p, error, 1.0),
        "mean": Truth(mean, error * excess, abs(mean) + excess),
    }
