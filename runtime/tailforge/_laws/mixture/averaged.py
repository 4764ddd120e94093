"""The cgf of a mixture that is not generalized hyperbolic, as a term of a sum."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from tailforge_kernels import gh_base

from ..._base.errors import InputError
from ..._base.types import EPSILON, Array
from ..._engines.mixing.projection import Projection
from ..._engines.mixing.variable import GigMixing, Mixing
from ..._model.cgf import TURN, Escape, Levels
from ..._model.form import Form
from ..._model.leaves import Leaf
from ..._model.measure import Factor
from ..._numerics import panels
from ..._numerics.kernels.series import Series
from .cgf import facts_of, heavy_tails, tilted_moment
from .joint import MixtureJoint

CHUNK = 2**17  # pairs of a value of W and a node
MEAN_ERROR = 1e-14  # relative, of the rule over W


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


class AveragedCgf(Leaf):
    """Averages over W, given which a loss is GH if Z is itself a normal mixture."""

    joint: MixtureJoint

    def __init__(self, joint: MixtureJoint, form: Form) -> None:
        super().__init__(joint, form)
        if joint.generator.variance_law is None:
            raise InputError(
                f"the generator {joint.generator.name} has no transform here, "
                "so a sum of this law needs method='grid'"
            )
        self.inner, self.loss = GigMixing(*joint.generator.variance_law), Projection.of(joint, form)
        loss, self.is_discrete = self.loss, joint.mixing.atoms() is not None
        self.w, self.chances = _nodes(joint.mixing)
        has_strip = self.is_discrete and self.inner.chi == math.inf
        self.facts = facts_of(loss, math.inf if has_strip else 0.0)._replace(
            typical=loss.gamma * joint.mixing.typical,
            mean_error=MEAN_ERROR * abs(loss.mean) if math.isfinite(loss.mean) else 0.0,
            turn=TURN * (has_strip or not loss.gamma),
            cost=1 + len(self.w) // 30,
        )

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

    def exponent(self, z: Array) -> Series:
        value, error, *_ = self._in_chunks(z)
        return Series(value, error.real / EPSILON)

    def moment(self, z: Array, factors: Sequence[Factor]) -> tuple[Array, Array]:
        law, rows = self.joint, np.array([f.form.coefficients for f in factors if f.form])
        given = (
            rows @ law.mu + [factor.offset for factor in factors],
            rows @ law.gamma,
            rows @ self.loss.covariances,
            rows @ law.dispersion @ rows.T,
        )
        _, _, value, error, _ = self._in_chunks(z, given, [factor.power for factor in factors])
        return value, error.real

    def escapes(self, weights: Array, powers: Sequence[int]) -> list[Escape]:
        return heavy_tails(self.loss, weights, powers)
