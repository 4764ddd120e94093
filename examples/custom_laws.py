"""Five laws that tailforge does not ship, each from its cumulant generating function.

Run this file to see their risk. tests/test_custom_examples.py checks each against an
independent value.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import sympy as sp

import tailforge as tf


def common_shock_gamma(shapes: Sequence[float], rates: Sequence[float]) -> tf.Law:
    """Furman and Landsman's multivariate gamma: line k is ``(G_0 + G_k) / rates[k − 1]``.

    The G are independent standard gamma variables; ``shapes[0]`` belongs to the common one.
    """
    n = len(rates)
    t, a, b = sp.symbols(f"t1:{n + 1}"), sp.symbols(f"a0:{n + 1}"), sp.symbols(f"b1:{n + 1}")
    own = [variable / rate for variable, rate in zip(t, b)]
    loads = [sum(own), *own]
    cgf = -sum(shape * sp.log(1 - load) for shape, load in zip(a, loads))
    parameters = dict(zip([*a, *b], [*shapes, *rates]))
    return tf.from_cgf(cgf, t, parameters, [load < 1 for load in loads])


def compound_poisson(frequencies: Sequence[float], shape: float, scale: float) -> tf.Law:
    """Two lines of gamma claims. Events at ``frequencies[0]`` bring a claim to both at once.

    The total is zero if nothing happens, and tailforge finds that atom by itself.
    """
    s, t, a, theta = sp.symbols("s t a theta")
    common, first, second = rates = sp.symbols("lambda_0:3")
    claim_s, claim_t = (1 - theta * s) ** -a, (1 - theta * t) ** -a
    cgf = common * (claim_s * claim_t - 1) + first * (claim_s - 1) + second * (claim_t - 1)
    parameters = dict(zip([*rates, a, theta], [*frequencies, shape, scale]))
    return tf.from_cgf(cgf, [s, t], parameters, [theta * s < 1, theta * t < 1], ["fire", "flood"])


def credit_risk_plus(defaults: Any, exposures: Sequence[int], variances: Sequence[float]) -> tf.Law:
    """CreditRisk+, with one line for each sector and losses in whole units.

    Sector k expects ``defaults[k][j]`` defaults of size ``exposures[j]``, times a gamma factor of
    mean 1 and variance ``variances[k]``. tailforge finds the lattice by itself.
    """
    t = sp.symbols(f"t1:{len(variances) + 1}")
    cgf = sum(
        -sp.log(1 - v * sum(n * (sp.exp(size * s) - 1) for n, size in zip(row, exposures))) / v
        for s, row, v in zip(t, defaults, variances)
    )
    return tf.from_cgf(cgf, t, names=[f"sector {k + 1}" for k in range(len(t))])


def cgmy(c: float, g: float, m: float, y: float) -> tf.Law:
    """The loss on a CGMY return, whose falls are tempered at the rate g and rises at m."""
    t, C, G, M, Y = sp.symbols("t C G M Y")
    cgf = C * sp.gamma(-Y) * ((G - t) ** Y - G**Y + (M + t) ** Y - M**Y)
    return tf.from_cgf(cgf, [t], {C: c, G: g, M: m, Y: y}, [t < G, t > -M], ["return"])


def delta_gamma(deltas: Any, gammas: Any) -> tf.Law:
    """Option positions that lose ``−(δ'Z + Z'ΓZ/2)`` on two independent standard normal factors.

    The determinant is a polynomial whose logarithm leaves its principal branch along the
    contour; the kernels follow it.
    """
    t = sp.symbols(f"t1:{len(deltas) + 1}")
    delta = -sum((v * sp.Matrix(d) for v, d in zip(t, deltas)), sp.zeros(2, 1))
    shrunk = sp.eye(2) + sum((v * sp.Matrix(g) for v, g in zip(t, gammas)), sp.zeros(2))
    determinant = shrunk[0, 0] * shrunk[1, 1] - shrunk[0, 1] ** 2
    cgf = -sp.log(determinant) / 2 + (delta.T * shrunk.adjugate() * delta)[0] / (2 * determinant)
    return tf.from_cgf(cgf, t, {}, [determinant > 0, shrunk.trace() > 0])


SECTORS = [[2.0, 1.0, 0.3], [4.0, 0.5, 0.1], [0.5, 0.5, 0.5]], [1, 3, 10], [0.5, 0.2, 1.5]
DELTAS = [[1.0, 0.3], [-0.4, 0.8]]
GAMMAS = [[[-0.5, 0.1], [0.1, -0.2]], [[0.2, -0.15], [-0.15, 0.6]]]

if __name__ == "__main__":
    laws = {
        "common-shock gamma": common_shock_gamma([1.5, 2.0, 0.7], [1.0, 0.5]),
        "compound Poisson": compound_poisson([0.3, 1.2, 0.5], 2.0, 1.5),
        "CreditRisk+": credit_risk_plus(*SECTORS),
        "CGMY": cgmy(0.8, 5.0, 8.0, 0.6),
        "delta-gamma": delta_gamma(DELTAS, GAMMAS),
    }
    for name, law in laws.items():
        tail = law.total().tail(level=0.99)
        print(f"{name}: ES {tail.mean():.6f} = {np.round(tail.contributions(), 6)}")
