"""One loss of a normal mixture under an event about another. Given W, the two are normal."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..._base.caching import cached_property
from ..._base.errors import DivergenceError, InputError
from ..._base.types import Array
from ..._model.margin import Margin
from ..._model.measure import Factor
from ..._model.under import Condition, PairMargin, Sought, in_full
from ..._numerics.budget import TERM
from ..._numerics.estimate import Estimate
from . import quadrature
from .lines import MeanVariance
from .orthant import Orthant
from .variable import GigMixing

FAR = 1e12  # in spreads, where the slope of a power tail is read
STEEPEST = 20.0  # slope that is taken for a power


class MixturePair(PairMargin):
    """The bounds are the two losses less their thresholds, in units of their own dispersion."""

    def __init__(self, law: MeanVariance, condition: Condition, plain: Margin) -> None:
        self.law, weights = law, np.array([condition.form.coefficients, plain.form.coefficients])
        self.sigmas = np.linalg.norm(weights @ law.root, axis=1)
        if not (self.sigmas > 1e-12 * (np.abs(weights) @ law.deviations)).all():
            raise InputError("under an event, both losses must have some dispersion")
        self.bounds = weights / self.sigmas[:, None]
        super().__init__(condition, plain)

    def _mirrored(self) -> MixturePair:
        return MixturePair(self.law, self.condition, self.plain.mirror)

    @cached_property
    def tail_index(self) -> float:  # type: ignore[override]
        if self.plain.tail_index == math.inf:
            return math.inf
        near, far = (
            self.integrals(x * FAR * self.spread, [Sought()], 1e-8).value[0] for x in (1, 10)
        )
        index = math.log10(near / far) if far > 0 else math.inf
        return round(index, 6) if index < STEEPEST else math.inf if far else self.plain.tail_index

    @np.errstate(all="ignore")
    def integrals(self, y: float, sought: Sequence[Sought], rtol: float) -> Estimate:
        law, mixing = self.law, self.law.mixing
        factors = in_full([f for each in sought for f in each.factors], self.form)
        weights = np.vstack([*(f.form.coefficients for f in factors if f.form), self.bounds])
        offsets = np.append(
            [f.offset for f in factors], -np.array([self.condition.y, y]) / self.sigmas
        )
        places, drifts = offsets + weights @ law.mu, weights @ law.gamma
        covariances = weights @ law.dispersion @ weights.T

        def integrand(t: Array, log_weights: Array | float = 0.0) -> quadrature.Sample:
            root = math.sqrt(mixing.typical) * np.exp(t / 2)
            means = places[:, None] / root + drifts[:, None] * root
            units = np.maximum(np.abs(means), np.sqrt(covariances.diagonal())[:, None] + 1e-300)
            units[-2:] = 1.0
            whole = Orthant(
                means / units,
                covariances[..., None] / units / units[:, None],
                (len(factors), len(factors) + 1),
            )
            rows = self._sampled(whole, sought, factors, np.log(units * root))
            return quadrature.Sample(rows[0] + log_weights, *rows[1:])

        if (atoms := mixing.atoms()) is not None:
            found = quadrature.at_points(
                integrand, np.log(atoms[0] / mixing.typical), np.log(atoms[1])
            )
        else:
            found = quadrature.integrate(
                lambda t: integrand(t, mixing.log_density(t)),
                self._edges(places[-2:], drifts[-2:]),
                mixing.bounds(mixing.typical),
                rtol / TERM,
                index=mixing.tail_index if isinstance(mixing, GigMixing) else math.inf,
            )
        if np.isnan(found.values[np.isinf(found.sizes)]).any():
            raise DivergenceError("this moment diverges, with no one sign: the tails are too heavy")
        scales = np.exp(found.logs - math.log(self.mass))
        return Estimate(
            *(np.where(scales, scales * x, 0.0) for x in (found.values, found.errors, found.sizes))
        )

    def _sampled(
        self, whole: Orthant, sought: Sequence[Sought], factors: list[Factor], logs: Array
    ) -> Array:
        """Return the fields of a sample, for each product. `logs` are of the variables' units."""
        found, first = [], 0
        for product, is_point in sought:
            powers = np.zeros(len(factors), int)
            powers[first : first + len(product)] = [f.power for f in product]
            own, first, log = whole, first + len(product), powers @ logs[:-2]
            for k in np.flatnonzero([self.condition.is_point, is_point]).tolist():
                density, own = own.edge(len(factors) + k)
                log = log + np.log(density / self.sigmas[k]) - logs[k - 2]
            found.append([log, *own.moment(tuple(powers.tolist()))])
        return np.swapaxes(found, 0, 1)

    def _edges(self, places: Array, drifts: Array) -> Array:
        """Return the mixing law's own, and those where each bound's score changes fast."""
        mixing, edges = self.law.mixing, [self.law.mixing.landmarks()]
        for place, drift in zip(places.tolist(), drifts.tolist()):
            if place * drift < -1:
                step = math.log(-place / drift / mixing.typical)
                edges.append(quadrature.graded(step, (-place * drift) ** -0.5))
            elif place and abs(t := 2 * math.log(abs(place)) - math.log(mixing.typical)) > 5:
                edges.append(quadrature.graded(t, 2.0))
        return np.concatenate(edges)
