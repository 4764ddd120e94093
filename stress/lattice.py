"""Random laws on a lattice through `from_cgf`, against Panjer's recursion in extended precision."""

from __future__ import annotations

import numpy as np
import sympy as sp
from scipy import stats

import tailforge as tf

from .chi_squares import LONG
from .trial import Trial, Truth, log_uniform, random_tail

T, SPAN, SHIFT, P, V = sp.symbols("t span shift p v")
RATES, SIZES = sp.symbols("rate:3"), sp.symbols("size:3")
GROWTH = sum(rate * (sp.exp(size * SPAN * T) - 1) for rate, size in zip(RATES, SIZES))
STEP = sp.exp(SPAN * T)
CGFS = {
    "Poisson": GROWTH,
    "CreditRisk+": -sp.log(1 - V * GROWTH) / V,
    "geometric claims": RATES[0] * (P * STEP / (1 - (1 - P) * STEP) - 1),
    "binomial": SIZES[0] * sp.log(1 - P + P * STEP),
}
LONGEST = 60_000


def draw(rng: np.random.Generator) -> Trial:
    """Draw a compound Poisson or negative binomial law, or a binomial one."""
    kind, span = str(rng.choice(list(CGFS))), 2.0 ** rng.integers(-20, 20) * rng.choice([1, 3, 5])
    rates, sizes = 10 ** rng.uniform(-3, 2, 3), np.append(1, rng.integers(2, 30, 2))
    p, v, shift = log_uniform(rng, -1.5, -0.02), log_uniform(rng, -2, 0), int(rng.integers(-50, 50))
    if kind == "binomial":
        sizes[0] = round(log_uniform(rng, 0, 4.5))
    values = dict(
        zip([*RATES, *SIZES, SPAN, SHIFT, P, V], [*rates, *sizes, span, shift * span, p, v])
    )
    loss = tf.from_cgf(CGFS[kind] + SHIFT * T, T, values)[0]
    side, share = random_tail(rng, 40)

    def truth(y: float) -> dict[str, Truth] | None:
        k = round(y / span) - shift
        count = min(sizes[0] + 1 if kind == "binomial" else 3 * k + 4000, LONGEST)
        masses, steps = _masses(kind, count, rates, sizes, LONG(p), LONG(v)), np.arange(count)
        kept = steps > k if side == "upper" else steps < k
        total = masses[kept].sum()
        if not total:
            return {}  # the quantile is an end of the support
        if kind != "binomial" and masses[-30:].sum() > 1e-22 * total:
            return None
        mean = masses[kept] @ steps[kept] / total
        variance = float(masses[kept] @ (steps[kept] - mean) ** 2 / total) * span**2
        log_p, mean = float(np.log(total)), float(mean + shift) * span
        truths = {
            "log_probability": Truth(log_p, 1e-14 + 2e-16 * abs(log_p), 1.0),
            "mean": Truth(mean, 1e-15 * abs(mean), abs(mean) + abs(mean - y)),
        }
        varies = variance > 1e-3 * span**2
        return truths | (
            {"variance": Truth(variance, 1e-15 * variance, variance)} if varies else {}
        )

    return Trial(loss, side, share, truth, span=span)


def _masses(
    kind: str, count: int, rates: np.ndarray, sizes: np.ndarray, p: LONG, v: LONG
) -> np.ndarray:
    steps, masses, rates = np.arange(1, count), np.zeros(count, LONG), rates.astype(LONG)
    if kind == "binomial":
        ratios = np.log((sizes[0] + 1 - steps) * p / (1 - p) / steps)
        logs = np.append(0, np.cumsum(ratios))
        masses = np.exp(logs - logs.max())
        assert np.allclose(masses / masses.sum(), stats.binom(sizes[0], float(p)).pmf(range(count)))
        return masses / masses.sum()
    if kind == "geometric claims":  # whose generating function gives a recursion of two terms
        masses[0], q = np.exp(-rates[0]), 1 - p
        for k in steps:
            masses[k] = (2 * q * (k - 1) + rates[0] * p) * masses[k - 1] - q * q * (k - 2) * masses[
                max(k - 2, 0)
            ] * (k > 1)
            masses[k] /= k
        return masses
    v = v * (kind == "CreditRisk+")
    masses[0] = (1 + v * rates.sum()) ** (-1 / v) if v else np.exp(-rates.sum())
    terms = list(zip(rates / (1 + v * rates.sum()), sizes.tolist()))
    for k in steps.tolist():
        masses[k] = sum(r * (v * (k - s) + s) * masses[k - s] for r, s in terms if s <= k) / k
    return masses
