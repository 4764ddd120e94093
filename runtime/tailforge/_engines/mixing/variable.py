"""The mixing variable W, as the integrals over it see it."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod

import numpy as np

from ..._base.caching import cached_property
from ..._base.errors import InputError
from ..._base.types import Array, Distribution
from ..._numerics.budget import refuse
from . import gig, quadrature
from .power_tail import PowerTail


class Mixing(ABC):
    """A positive random variable, described in ``t = log(W / typical)``."""

    typical: float
    width: float  # of the bulk in t, and at most 1
    support: tuple[float, float] = (0.0, math.inf)
    tail_index: float = math.inf
    mean: float

    def atoms(self) -> tuple[Array, Array] | None:
        """Return the values and probabilities, if the law is discrete."""
        return None

    def log_density(self, t: Array) -> Array:
        """Return the log-density of t, if the law is continuous."""
        raise NotImplementedError

    def landmarks(self) -> Array:
        """Return values of t between which the density is smooth and has no narrow feature."""
        return quadrature.graded(0.0, self.width)

    def bounds(self, reference: float) -> tuple[float, float]:
        """Return the support in ``log(W / reference)``."""
        low, high = self.support
        return (math.log(low / reference) if low else -math.inf), math.log(high / reference)

    @abstractmethod
    def sample(self, size: int, rng: np.random.Generator) -> Array: ...


class GigMixing(Mixing):
    """A GIG law with valid parameters. `gig` explains a, b and `log_integral`."""

    def __init__(self, lam: float, chi: float, psi: float) -> None:
        self.lam, self.chi, self.psi = lam, chi, psi
        self.tail_index = -lam if psi == 0 else math.inf
        if chi == math.inf:
            self.typical, self.width, self.mean = 1.0, 0.0, 1.0
            self.a, self.b, self.log_integral = math.inf, math.inf, 0.0
            return
        self.typical, self.a, self.b, self.log_integral, relative_mean = gig.summary(lam, chi, psi)
        if not (0 < self.typical < math.inf and math.isfinite(self.log_integral)):
            raise InputError(
                "chi and psi put the mixing variable beyond the range of floating point"
            )
        if psi == 0:
            self.mean = chi / (-2 * lam - 2) if lam < -1 else math.inf
        else:
            self.mean = 2 * lam / psi if chi == 0 else self.typical * relative_mean
        self.width = min(1 / math.sqrt(self.a + self.b), 1.0)

    @cached_property
    def mean_square(self) -> float:
        """The mean of W²."""
        return self.mean * GigMixing(self.lam + 1, self.chi, self.psi).mean

    def atoms(self) -> tuple[Array, Array] | None:
        return (np.ones(1), np.ones(1)) if self.chi == math.inf else None

    def log_density(self, t: Array) -> Array:
        return np.asarray(gig.log_shapes(self.a, self.b, t) - self.log_integral)

    def landmarks(self) -> Array:
        a, b = self.a, self.b  # a small one cuts the density off far from its peak
        cuts = [sign * math.log(x) for sign, x in ((1, a), (-1, b)) if 0 < x < 0.01]
        return np.concatenate([super().landmarks(), *(quadrature.graded(t, 1.0) for t in cuts)])

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        """Reject from a flat top with exponential sides, which bounds any log-concave density."""
        if self.chi == math.inf:
            return np.ones(size)
        a, b = self.a, self.b
        reach = self.width * 1.1 ** np.arange(400)
        with np.errstate(over="ignore"):
            left, right = (reach[np.argmax(gig.log_shapes(a, b, s * reach) <= -1)] for s in (-1, 1))
        draws = np.empty(0)
        while len(draws) < size:
            side = np.where(rng.random(size) < left / (left + right), -left, right)
            x = rng.random(size) * (1 + 1 / math.e)
            x = np.where(x < 1, x, 1 + rng.exponential(size=size))
            keep = -rng.exponential(size=size) - np.where(x < 1, 0, x) < gig.log_shapes(
                a, b, side * x
            )
            draws = np.append(draws, (side * x)[keep])
        return np.asarray(self.typical * np.exp(draws[:size]))


class DiscreteMixing(Mixing):
    """Finitely many values."""

    width = 1.0

    def __init__(self, values: Array, probabilities: Array) -> None:
        used = probabilities > 0
        self.values, self.chances = values[used], probabilities[used] / probabilities.sum()
        self.typical = self.mean = float(values @ probabilities / probabilities.sum())

    def atoms(self) -> tuple[Array, Array]:
        return self.values, self.chances

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        return rng.choice(self.values, size, p=self.chances)


class ScipyMixing(Mixing):
    """A frozen continuous distribution from scipy.stats."""

    def __init__(self, frozen: Distribution) -> None:
        self.frozen = frozen
        self.support = low, high = tuple(map(float, frozen.support()))  # type: ignore[assignment]
        if not 0 <= low < high:
            raise InputError(
                f"mixing must be a positive variable with valid parameters, but its support "
                f"is ({low:g}, {high:g})"
            )
        lower, self.typical, upper = map(float, frozen.ppf([0.25, 0.5, 0.75]))
        self.width = min(math.log(upper / lower), 1.0) if lower > 0 else 1.0
        self._logpdf = PowerTail.probe(frozen.logpdf, self.typical)
        self.tail_index = self._logpdf.index

    @np.errstate(over="ignore")
    def log_density(self, t: Array) -> Array:
        w = np.clip(self.typical * np.exp(t), *np.nextafter(self.support, self.support[::-1]))
        return np.asarray(self._logpdf(w) + t + math.log(self.typical))

    @cached_property
    def _resolved(self) -> quadrature.Integrals:
        """Integrate the density and W, which finds the kinks and shows that no mass is missed."""

        def integrand(t: Array) -> quadrature.Sample:
            logs = self.log_density(t) + np.outer([0, 1], t)
            return quadrature.Sample.positive(logs)

        edges = quadrature.graded(0.0, self.width)
        found = quadrature.integrate(integrand, edges, self.bounds(self.typical), 1e-12)
        mass = math.exp(found.logs[0]) * found.values[0]
        if not abs(mass - 1) + found.errors[0] / found.sizes[0] < 1e-10:
            refuse(
                f"the density of mixing integrates to {mass:.12g}, not to 1 within 1e-10; it may "
                "be unbounded at an end of its support"
            )
        return found

    def landmarks(self) -> Array:
        return np.append(self._resolved.edges, super().landmarks())

    @cached_property
    def mean(self) -> float:  # type: ignore[override]
        return float(self.typical * math.exp(self._resolved.logs[1]) * self._resolved.values[1])

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        return np.asarray(self.frozen.rvs(size=size, random_state=rng), dtype=float)
