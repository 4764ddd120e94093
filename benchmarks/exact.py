"""The benchmark's answers in 25-digit arithmetic, by routes that tailforge does not use."""

from __future__ import annotations

from typing import Any

import mpmath as mp


@mp.workdps(25)
def quadratic_form(weights: Any, beta: float, deltas: Any, y: float) -> tuple[float, float]:
    """Return the tail probability and mean of ``Σ weight χ²(beta, delta)``, on a vertical line."""
    damping = 0.1 / max(weights)

    def transform(t: Any) -> Any:
        z = mp.mpc(damping, t)
        terms = (
            d * w * z / (1 - 2 * w * z) - beta / 2 * mp.log(1 - 2 * w * z)
            for w, d in zip(weights, deltas)
        )
        return mp.exp(mp.fsum(terms) - z * y) / z

    cuts = mp.linspace(0, 160, 33)
    p = mp.quad(lambda t: transform(t).real, cuts)
    return float(p / mp.pi), float(
        y + mp.quad(lambda t: (transform(t) / mp.mpc(damping, t)).real, cuts) / p
    )


@mp.workdps(25)
def generalized_hyperbolic(law: Any, y: float) -> tuple[float, float]:
    """Return the tail probability and mean of a law with one line, from its density."""
    lam, chi, psi = map(mp.mpf, (law.lam, law.chi, law.psi))
    mu, variance, gamma = map(mp.mpf, (law.mu[0], law.dispersion[0, 0], law.gamma[0]))
    steep = psi + gamma**2 / variance
    constant = (psi / chi) ** (lam / 2) * steep ** (0.5 - lam) / mp.besselk(lam, mp.sqrt(chi * psi))

    def density(x: Any) -> Any:
        root = mp.sqrt((chi + (x - mu) ** 2 / variance) * steep)
        return (
            mp.besselk(lam - 0.5, root) * root ** (lam - 0.5) * mp.exp((x - mu) * gamma / variance)
        )

    cuts = [y + step for step in (0, 10, 40, 150, 500)]
    p = mp.quad(density, cuts, method="gauss-legendre")
    mean = mp.quad(lambda x: x * density(x), cuts, method="gauss-legendre") / p
    return float(p * constant / mp.sqrt(2 * mp.pi * variance)), float(mean)
