"""The generalized hyperbolic MGF along a loss, and the moments of the tilted law."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from tailforge_kernels import gh_base

from ..._base.types import EPSILON, Array
from ..._engines.mixing.projection import Projection
from ..._engines.mixing.variable import GigMixing
from ..._model.cgf import Escape, Facts
from ..._model.leaves import GeneratedCgf
from ..._model.measure import Factor
from ..._numerics.kernels import store
from ..._numerics.kernels.lattice import lattice
from ..._numerics.kernels.series import Series

# The tanh-sinh rule on (0, 1), for an integrand that may be singular at 0.
_T = np.arange(-36, 27) / 8
_SHARES = 1 / (1 + np.exp(-np.pi * np.sinh(_T)))
_WEIGHTS = np.pi / 8 * np.cosh(_T) * _SHARES / (1 + np.exp(np.pi * np.sinh(_T)))


def facts_of(loss: Projection, edge: float) -> Facts:
    """Return those of a loss on any mixture."""
    mixing = loss.law.mixing
    typical = loss.mean if mixing.tail_index == math.inf else loss.gamma * mixing.typical
    known = loss.mean, *loss.support, loss.tail_index(), loss.location, loss.residue
    return Facts(typical, loss.spread, edge, *known)


def heavy_tails(loss: Projection, weights: Array, powers: Sequence[int]) -> list[Escape]:
    """Where W is large, a total grows like W if it is skewed, and else like its root."""
    law, found = loss.law, []
    skews = weights @ law.gamma
    skews *= np.abs(skews) > EPSILON * (np.abs(weights) @ np.abs(law.gamma))
    varies = np.einsum("ij,jk,ik->i", weights, law.dispersion, weights) > 0
    if law.mixing.tail_index < math.inf:
        order = float(np.where(skews, 1, varies / 2) @ np.array(powers))
        sign = math.prod(
            math.copysign(1, s) ** p if s else math.nan ** (p % 2) for s, p in zip(skews, powers)
        )
        found.append(
            Escape((law.mixing.tail_index - order) * (1 if loss.gamma else 2), sign, loss.gamma < 0)
        )
    if law.generator.tail_index < math.inf:
        sign = math.prod(math.nan ** (power % 2) for power in powers)
        found.append(Escape(law.generator.tail_index - float(varies @ np.array(powers)), sign))
    return found


class GHCgf(GeneratedCgf):
    """``M(z) = M_W(zγ + z²σ²/2)``, finite while ``ψ − 2zγ − z²σ²`` is positive."""

    kernels = gh_base

    def __init__(self, loss: Projection, mixing: GigMixing) -> None:
        super().__init__(loss.law, loss.form)
        self.loss, self.mixing, gamma, sigma, psi = loss, mixing, loss.gamma, loss.sigma, mixing.psi
        self.parameters = np.array([mixing.lam, mixing.chi, psi, gamma, sigma**2])
        root = math.hypot(gamma, sigma * math.sqrt(psi))
        if psi == math.inf or (gamma < 0 and not sigma):
            edge = math.inf
        else:
            edge = (root - gamma) / sigma**2 if gamma <= 0 else psi / (gamma + root)
        rounding = 8 * EPSILON * abs(loss.mean) if math.isfinite(loss.mean) else 0.0
        self.facts = facts_of(loss, edge)._replace(mean_error=rounding)

    def mirrored(self) -> GHCgf:
        return GHCgf(self.loss.mirrored(), self.mixing)

    def escapes(self, weights: Array, powers: Sequence[int]) -> list[Escape]:
        return heavy_tails(self.loss, weights, powers)

    def exponent(self, z: Array) -> Series:
        """Without a strip, a far tail's digits are in how K leaves zero: K′ is integrated there."""
        (value, error), w, loss = super().exponent(z), self.mixing, self.loss
        if w.psi or w.lam > (-0.5 if loss.gamma else -0.25):  # K′ is then too singular for the rule
            return Series(value, error)
        sizes = np.abs(z) * self.facts.spread
        near = np.flatnonzero((sizes > 1e-80) & (sizes < 1) & (z.imag > 0))
        points = np.outer(z[near], _SHARES).ravel()
        rho, psi_v = np.zeros((2, len(points)), complex), -points * 2 * loss.gamma
        gh_base.bessel_ratios(w.lam, w.chi, psi_v - (loss.sigma * points) ** 2, 1, rho)
        slopes = (loss.gamma + loss.sigma**2 * points) * rho[1]
        terms = slopes.reshape(-1, len(_SHARES)) * _WEIGHTS
        whole, coarse, size = terms.sum(1), 2 * terms[:, ::2].sum(1), np.abs(terms).sum(1)
        doubt = np.abs(z[near]) * (4 * size + np.abs(whole - coarse) ** 2 / size / EPSILON)
        better = doubt < error[near]
        value[near[better]], error[near[better]] = (z[near] * whole)[better], doubt[better]
        return Series(value, error)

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
