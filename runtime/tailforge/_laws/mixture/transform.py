"""The generalized hyperbolic MGF along a loss, and the moments of the tilted law."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from tailforge_kernels import gh_base

from ..._base.types import EPSILON, Array
from ..._engines.mixing.projection import Projection
from ..._engines.mixing.variable import GigMixing
from ..._model.measure import Factor
from ..._model.transform import Transform
from ..._numerics.kernels import store
from ..._numerics.kernels.lattice import lattice


class GHTransform(Transform):
    """``M(z) = M_W(zγ + z²σ²/2)``, finite while ``ψ − 2zγ − z²σ²`` is positive."""

    kernels = gh_base

    def __init__(self, loss: Projection, mixing: GigMixing) -> None:
        self.loss, self.mixing = loss, mixing
        self.form, self.location, self.residue = loss.form, loss.location, loss.residue
        self.mean, self.spread, (self.low, self.high) = loss.mean, loss.spread, loss.support
        gamma, sigma, psi = loss.gamma, loss.sigma, mixing.psi
        self.parameters = np.array([mixing.lam, mixing.chi, psi, gamma, sigma**2])
        root = math.hypot(gamma, sigma * math.sqrt(psi))
        if psi == math.inf or (gamma < 0 and not sigma):
            self.edge = math.inf
        else:
            self.edge = (root - gamma) / sigma**2 if gamma <= 0 else psi / (gamma + root)

    def mirrored(self) -> Transform:
        return GHTransform(self.loss.mirrored(), self.mixing)

    def singular_density(self, y: float) -> float | None:
        unbounded = self.mixing.chi == 0 and self.loss.sigma and self.mixing.lam <= 0.5
        return math.inf if y == 0 and unbounded else None

    def moment(self, z: Array, factors: Sequence[Factor]) -> tuple[Array, Array]:
        loss, law, mixing = self.loss, self.loss.law, self.mixing
        powers = [factor.power for factor in factors]
        rho, psi_v = np.zeros((sum(powers) + 1, len(z)), complex), z
        if mixing.psi < math.inf:
            psi_v = mixing.psi - z * (2 * loss.gamma + loss.sigma**2 * z)
        gh_base.bessel_ratios(mixing.lam, mixing.chi, psi_v, sum(powers), rho)
        weights = np.array([factor.form.coefficients for factor in factors if factor.form])
        shifts = weights @ law.mu + [factor.offset for factor in factors]
        slopes = (weights @ law.gamma)[:, None] + np.outer(weights @ loss.covariances, z)
        curvatures = weights @ law.dispersion @ weights.T
        value, size = tilted_moment(powers, shifts, slopes, curvatures, rho)
        near_edge = 1.0 if mixing.psi == math.inf else np.abs(np.nan_to_num(mixing.psi / psi_v))
        return value, EPSILON * sum(powers) * (16 + near_edge) * size


def tilted_moment(
    powers: Sequence[int], shifts: Array, slopes: Array, curvatures: Array, ratios: Array
) -> tuple[Array, Array]:
    """Return a mixed moment at each node, and the size of what cancelled in it.

    `slopes` and `ratios`, which are the tilted moments of W, have a column for each node.
    So may `shifts`.
    """
    grid, ones = lattice(tuple(powers), homogeneous=True), np.ones(slopes.shape[1], complex)
    kernels = store.of_order("gh", grid.order)
    rho = np.zeros((kernels.ORDER + 1, len(ones)), complex)
    rho[: len(ratios)] = ratios
    linear = grid.linear(shifts.reshape(len(shifts), -1) * ones), grid.linear(slopes)
    inputs = *linear, grid.quadratic(curvatures[:, :, None] * ones), rho
    runs = (np.hstack([each, np.abs(each)]) for each in inputs)
    value, size = grid.derivative(kernels.moments(*runs, grid.pairs)).reshape(2, -1)
    return value, size.real
