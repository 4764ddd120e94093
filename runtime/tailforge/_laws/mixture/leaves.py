"""Mean-variance mixtures as terms of a sum. Their tails may be too heavy for a strip."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from tailforge_kernels import gh_base

from ..._base.errors import InputError
from ..._base.types import EPSILON, Array
from ..._engines.contour.sums.leaves import Leaf, TransformLeaf, Varying
from ..._engines.mixing.projection import Projection
from ..._engines.mixing.variable import GigMixing, Mixing
from ..._model.summand import Escape, Levels, Place
from ..._numerics import panels
from ..._numerics.kernels.series import Series
from .joint import MixtureJoint
from .transform import GHTransform, tilted_moment

CHUNK = 2**17  # pairs of a value of W and a node

# The tanh-sinh rule on (0, 1), for an integrand that may be singular at 0.
_T = np.arange(-44, 27) / 8
_SHARES = 1 / (1 + np.exp(-np.pi * np.sinh(_T[8:])))
_WEIGHTS = np.pi / 8 * np.cosh(_T[8:]) * _SHARES / (1 + np.exp(np.pi * np.sinh(_T[8:])))


def _escapes(loss: Projection, weights: Array, powers: Sequence[int]) -> list[Escape]:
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


class HyperbolicLeaf(TransformLeaf):
    """A loss on a GH law."""

    transform: GHTransform

    def __init__(self, joint: MixtureJoint, weights: Array, transform: GHTransform) -> None:
        super().__init__(joint, weights, transform)
        loss = transform.loss
        self.index, self.blur = loss.tail_index(), self.blur + 8 * EPSILON * abs(self.typical)
        self.typical = (
            loss.gamma * joint.mixing.typical if not transform.mixing.psi else self.typical
        )

    def _follows_branches(self) -> bool:
        return abs(self.transform.mixing.lam) > 2

    def _slopes(self, z: Array) -> Array:
        """Return K′."""
        loss, w = self.transform.loss, self.transform.mixing
        rho, rest = np.zeros((2, len(z)), complex), w.psi - z * (2 * loss.gamma + loss.sigma**2 * z)
        gh_base.bessel_ratios(w.lam, w.chi, rest, 1, rho)
        return np.asarray((loss.gamma + loss.sigma**2 * z) * rho[1])

    def _cgf(self, z: Array, centred: bool) -> Series:
        path, places = self._path(z)
        value, error = self.transform.exponent(path)
        if len(path) > len(z):  # the Bessel term's logarithm may jump, which K′ does not
            slopes = self._slopes(path[1:])
            misses = np.diff(value[1:]) - np.diff(path[1:]) * (slopes[1:] + slopes[:-1]) / 2
            value[2:] -= 2j * np.pi * np.cumsum(np.nan_to_num(np.round(misses.imag / (2 * np.pi))))
        drift = z * (centred * self.own_place.centre)
        value, error = value[places] - drift, error[places] / EPSILON + np.abs(drift)
        # Without a strip, all the digits of a far tail are in how K leaves zero.
        near = (np.abs(z) * self.spread < 1) & (np.abs(z) * self.spread > 1e-80) & (z.imag > 0)
        if (
            self.transform.mixing.psi == 0
            and self.transform.mixing.lam <= -0.25 - 0.25 * bool(self.typical)
            and near.any()
        ):
            terms = (
                self._slopes(np.outer(z[near], _SHARES).ravel()).reshape(-1, len(_SHARES))
                * _WEIGHTS
            )
            whole, coarse = terms.sum(axis=1), 2 * terms[:, ::2].sum(axis=1)
            size = np.abs(terms).sum(axis=1)
            doubt = np.abs(z[near]) * (4 * size + np.abs(whole - coarse) ** 2 / size / EPSILON)
            better = doubt < error[near]
            value[near] = np.where(better, z[near] * whole - drift[near], value[near])
            error[near] = np.where(better, doubt, error[near])
        return Series(value, error)

    def escapes(self, weights: Array, powers: Sequence[int]) -> list[Escape]:
        return _escapes(self.transform.loss, weights, powers)


def _nodes(mixing: Mixing) -> tuple[Array, Array]:
    """Return values of W and their weights: its atoms, or Gauss-Legendre panels in log W."""
    if (atoms := mixing.atoms()) is not None:
        return atoms
    low, high = mixing.bounds(mixing.typical)
    steps = 3 * mixing.width * np.arange(-40, 41)
    edges = np.concatenate([mixing.landmarks(), steps, np.arange(-200, 200, 3.0), [low, high]])
    spans = panels.between(np.unique(np.clip(edges, max(low, -200), min(high, 200))))
    t = panels.nodes(spans)
    with np.errstate(all="ignore"):
        logs = np.nan_to_num(mixing.log_density(t.ravel()), nan=-np.inf, neginf=-np.inf).reshape(
            t.shape
        )
    used = (logs + min(mixing.tail_index - 0.5, 4) * np.maximum(t, 0)).max(axis=1) > -45
    weights = np.exp(logs) * np.diff(spans) / 2 * panels.WEIGHTS
    return mixing.typical * np.exp(t[used]).ravel(), weights[used].ravel()


class AveragedLeaf(Varying):
    """Averages over W, given which a loss is GH if Z is itself a normal mixture."""

    joint: MixtureJoint

    def __init__(self, joint: MixtureJoint, weights: Array) -> None:
        super().__init__(joint, weights)
        if joint.generator.variance_law is None:
            raise InputError(
                f"the generator {joint.generator.name} has no transform here, "
                "so a sum of this law needs method='grid'"
            )
        self.inner, self.loss = (
            GigMixing(*joint.generator.variance_law),
            Projection.of(joint, joint.form(weights)),
        )
        loss, self.is_discrete = self.loss, joint.mixing.atoms() is not None
        self.w, self.chances = _nodes(joint.mixing)
        self.own_place = Place(loss.location, loss.mean if math.isfinite(loss.mean) else 0.0)
        self.typical, self.spread, self.index = (
            loss.gamma * joint.mixing.typical,
            loss.spread,
            loss.tail_index(),
        )
        (self.low, self.high), self.cost = loss.support, 1 + len(self.w) // 30
        self.edge = math.inf if self.is_discrete and self.inner.chi == math.inf else 0.0
        self.turn *= not loss.gamma or bool(self.edge)
        self.blur = 1e-14 * abs(self.own_place.centre)

    def _averaged(self, z: Array, given: Sequence[Array], powers: Sequence[int]) -> Array:
        """Return K, its error, a tilted moment, its error, and the log of the terms' total size."""
        w, loss, inner = self.w[:, None], self.loss, self.inner
        q = (w * (loss.sigma**2 / 2 * z * z)).ravel()
        exponents = (
            gh_base.mixing_cgf(inner.lam, inner.chi, inner.psi, q).reshape(len(w), -1)
            + w * loss.gamma * z
        )
        peak = exponents.real.max(axis=0)
        masses = self.chances[:, None] * np.exp(exponents - peak)
        rows, sizes = (
            [masses],
            [np.abs(masses) * (4 + np.abs(exponents) + 16 * (inner.chi < math.inf))],
        )
        if powers:
            shifts, skews, slopes, curvatures = given
            rho = np.zeros((sum(powers) + 1, len(q)), complex)
            gh_base.bessel_ratios(inner.lam, inner.chi, inner.psi - 2 * q, sum(powers), rho)
            each_w, each_z = np.repeat(self.w, len(z)), np.tile(z, len(w))
            rho *= each_w ** np.arange(len(rho))[:, None]
            moments = tilted_moment(
                powers,
                shifts[:, None] + np.outer(skews, each_w),
                np.outer(slopes, each_z),
                curvatures,
                rho,
            )
            value, size = (np.where(masses == 0, 0, each.reshape(masses.shape)) for each in moments)
            rows, sizes = [masses, masses * value], [sizes[0], sizes[0] * size.real]
        totals, errors = np.sum(rows, axis=1), EPSILON * np.sum(sizes, axis=1) / 2
        if not self.is_discrete:
            by_panel = (
                np.reshape(rows, (len(rows), -1, panels.COUNT, len(z))).swapaxes(2, 3)
                / panels.WEIGHTS
            )
            errors += panels.truncation(by_panel)[0].sum(axis=1)
        mass = np.abs(totals[0])
        moment = totals[-1] / totals[0]
        error, bound = (
            (errors[-1] + np.abs(moment) * errors[0]) / mass,
            peak + np.log(np.abs(masses).sum(axis=0)),
        )
        return np.array([peak + np.log(totals[0]), errors[0] / mass, moment, error, bound])

    def _in_chunks(
        self, z: Array, given: Sequence[Array] = (), powers: Sequence[int] = ()
    ) -> Array:
        length = max(CHUNK // len(self.w), 1)
        return np.hstack(
            [self._averaged(z[k : k + length], given, powers) for k in range(0, len(z), length)]
        )

    def levels(self, z: Array) -> Levels:
        """Narrow modes at a few values of W make the transform revive."""
        actual, *_, bound = self._in_chunks(z).real
        return Levels(actual, bound if self.is_discrete else actual)

    def _cgf(self, z: Array, centred: bool) -> Series:
        value, error, *_ = self._in_chunks(z)
        return Series(value - z * (centred * self.own_place.centre), error.real / EPSILON)

    def _moment(
        self, z: Array, weights: Array, offsets: Sequence[float], powers: Sequence[int]
    ) -> tuple[Array, Array]:
        law, used = self.joint, np.flatnonzero(powers)
        rows = weights[used]
        given = (
            rows @ law.mu + np.array(offsets)[used],
            rows @ law.gamma,
            rows @ self.loss.covariances,
            rows @ law.dispersion @ rows.T,
        )
        _, _, value, error, _ = self._in_chunks(z, given, [power for power in powers if power])
        return value, error.real

    def escapes(self, weights: Array, powers: Sequence[int]) -> list[Escape]:
        return _escapes(self.loss, weights, powers)


def mixture_leaf(joint: MixtureJoint, weights: Array) -> Leaf:
    """Return a loss on a mixture as a term of a sum."""
    loss = Projection.of(joint, joint.form(weights))
    if not loss.sigma and (not loss.gamma or joint.mixing.atoms() is not None):
        joint.margin(loss.form, "auto")  # which refuses a loss that is not constant
        return Leaf(joint, weights)
    if joint.hyperbolic:
        return HyperbolicLeaf(joint, weights, GHTransform(loss, joint.hyperbolic))
    return AveragedLeaf(joint, weights)
