"""Laws for the mixing variable W."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np

from .. import _checks, _labels
from .._caching import cached_property
from .._core.frozen import Frozen
from .._errors import AccuracyError, InputError
from .._types import Array
from . import gig, quadrature
from .power_tail import PowerTail


class Mixing(ABC):
    """A positive random variable, described in ``t = log(W / _typical)``."""

    _typical: float
    _width: float  # of the bulk in t, and at most 1
    _support: tuple[float, float] = (0.0, math.inf)
    _tail_index: float = math.inf
    _mean: float

    def _atoms(self) -> tuple[Array, Array] | None:
        """Return the values and probabilities, if the law is discrete."""
        return None

    def _log_density(self, t: Array) -> Array:
        """Return the log-density of t, if the law is continuous."""
        raise NotImplementedError

    def _landmarks(self) -> Array:
        """Return values of t between which the density is smooth and has no narrow feature."""
        return quadrature.graded(0.0, self._width)

    @abstractmethod
    def _sample(self, size: int, rng: np.random.Generator) -> Array: ...


class GIG(Frozen, Mixing):
    """The generalized inverse Gaussian law, with density ∝ ``w^(lam−1) exp(−(chi/w + psi w)/2)``.

    ``chi = 0`` is a gamma law and needs ``lam > 0``. ``psi = 0`` is an inverse gamma law and
    needs ``lam < 0``. ``chi = psi = inf`` is the limit W = 1.
    """

    lam: float
    chi: float
    psi: float
    _shape: tuple[float, float, float]  # a, b, and the log of the shape's integral

    def __init__(self, lam: float, chi: float, psi: float) -> None:
        lam = _checks.number("lam", lam)
        chi, psi = (_checks.number(*each, infinite=True) for each in (("chi", chi), ("psi", psi)))
        for name, value in ("chi", chi), ("psi", psi):
            if value < 0:
                raise InputError(f"{name} must not be negative, and is {value:g}")
        if chi == 0 and not (lam > 0 and psi > 0):
            raise InputError(f"chi = 0 needs lam > 0 and psi > 0, not lam = {lam:g}, psi = {psi:g}")
        if psi == 0 and not lam < 0:
            raise InputError(f"psi = 0 needs lam < 0, not {lam:g}")
        if math.isinf(chi) != math.isinf(psi):
            raise InputError("chi and psi must be finite, or both infinite for the normal limit")
        self._set(lam=lam, chi=chi, psi=psi, _tail_index=-lam if psi == 0 else math.inf)
        if chi == math.inf:
            self._set(_typical=1.0, _width=0.0, _mean=1.0, _shape=(math.inf, math.inf, 0.0))
            return
        typical, a, b, log_integral, relative_mean = gig.summary(lam, chi, psi)
        if not (0 < typical < math.inf and math.isfinite(log_integral)):
            raise InputError(
                "chi and psi put the mixing variable beyond the range of floating point"
            )
        if psi == 0:
            mean = chi / (-2 * lam - 2) if lam < -1 else math.inf
        else:
            mean = 2 * lam / psi if chi == 0 else typical * relative_mean
        width = min(1 / math.sqrt(a + b), 1.0)
        self._set(_typical=typical, _width=width, _mean=mean, _shape=(a, b, log_integral))

    def _atoms(self) -> tuple[Array, Array] | None:
        return (np.ones(1), np.ones(1)) if self.chi == math.inf else None

    def _log_density(self, t: Array) -> Array:
        a, b, log_integral = self._shape
        return np.asarray(gig.log_shapes(a, b, t) - log_integral)

    def _landmarks(self) -> Array:
        a, b, _ = self._shape  # a small one cuts the density off far from its peak
        cuts = [sign * math.log(x) for sign, x in ((1, a), (-1, b)) if 0 < x < 0.01]
        return np.concatenate([super()._landmarks(), *(quadrature.graded(t, 1.0) for t in cuts)])

    def _sample(self, size: int, rng: np.random.Generator) -> Array:
        """Reject from a flat top with exponential sides, which bounds any log-concave density."""
        if self.chi == math.inf:
            return np.ones(size)
        a, b, _ = self._shape
        reach = self._width * 1.1 ** np.arange(400)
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
        return np.asarray(self._typical * np.exp(draws[:size]))


class WeightedPoints(Frozen, Mixing):
    """A mixing variable that takes each of the positive `values` with its probability."""

    values: Array
    probabilities: Array

    def __init__(self, values: Any, probabilities: Any = None) -> None:
        rows = _labels.frame("values", values).rows
        probabilities = _labels.along_rows("probabilities", probabilities, rows, "values")
        if isinstance(values, Mapping) or isinstance(probabilities, Mapping):
            _, values, probabilities = _labels.of_lines(
                None, {}, values=values, probabilities=probabilities
            )
        values = _checks.vector("values", values)
        if values.min() <= 0:
            raise InputError(f"the mixing values must be positive; found {values.min():g}")
        if probabilities is None:
            probabilities = np.full(len(values), 1 / len(values))
        probabilities = _checks.probabilities("probabilities", probabilities, len(values))
        mean = float(values @ probabilities / probabilities.sum())
        self._set(values=values, probabilities=probabilities, _typical=mean, _mean=mean, _width=1.0)

    def _atoms(self) -> tuple[Array, Array]:
        used = self.probabilities > 0
        return self.values[used], self.probabilities[used] / self.probabilities.sum()

    def _sample(self, size: int, rng: np.random.Generator) -> Array:
        values, probabilities = self._atoms()
        return rng.choice(values, size, p=probabilities)


class _ScipyMixing(Mixing):
    """A frozen continuous distribution from scipy.stats."""

    def __init__(self, frozen: Any) -> None:
        self.frozen = frozen
        self._support = low, high = tuple(map(float, frozen.support()))  # type: ignore[assignment]
        if not 0 <= low < high:
            raise InputError(
                f"mixing must be a positive variable with valid parameters, but its support "
                f"is ({low:g}, {high:g})"
            )
        lower, self._typical, upper = map(float, frozen.ppf([0.25, 0.5, 0.75]))
        self._width = min(math.log(upper / lower), 1.0) if lower > 0 else 1.0
        self._logpdf = PowerTail.probe(frozen.logpdf, self._typical)
        self._tail_index = self._logpdf.index

    @np.errstate(over="ignore")
    def _log_density(self, t: Array) -> Array:
        w = np.clip(self._typical * np.exp(t), *np.nextafter(self._support, self._support[::-1]))
        return np.asarray(self._logpdf(w) + t + math.log(self._typical))

    @cached_property
    def _resolved(self) -> quadrature.Integrals:
        """Integrate the density and W, which finds the kinks and shows that no mass is missed."""

        def integrand(t: Array) -> quadrature.Sample:
            logs = self._log_density(t) + np.outer([0, 1], t)
            return quadrature.Sample.positive(logs)

        edges = quadrature.graded(0.0, self._width)
        found = quadrature.integrate(integrand, edges, bounds(self, self._typical), 1e-12)
        mass = math.exp(found.logs[0]) * found.values[0]
        if not abs(mass - 1) + found.errors[0] / found.sizes[0] < 1e-10:
            raise AccuracyError(
                f"the density of mixing integrates to {mass:.12g}, not to 1 within 1e-10; it may "
                "be unbounded at an end of its support"
            )
        return found

    def _landmarks(self) -> Array:
        return np.append(self._resolved.edges, super()._landmarks())

    @cached_property
    def _mean(self) -> float:  # type: ignore[override]
        return float(self._typical * math.exp(self._resolved.logs[1]) * self._resolved.values[1])

    def _sample(self, size: int, rng: np.random.Generator) -> Array:
        return np.asarray(self.frozen.rvs(size=size, random_state=rng), dtype=float)


def bounds(mixing: Mixing, reference: float) -> tuple[float, float]:
    """Return the support in ``log(W / reference)``."""
    low, high = mixing._support
    return (math.log(low / reference) if low else -math.inf), math.log(high / reference)


def as_mixing(mixing: Any) -> Mixing:
    """Interpret the `mixing` argument of a `Mixture`."""
    if isinstance(mixing, Mixing):
        return mixing
    if isinstance(mixing, Mapping):
        return WeightedPoints(list(mixing), list(mixing.values()))
    if isinstance(mixing, tuple | list) and len(mixing) == 2 and np.ndim(mixing[0]) == 1:
        return WeightedPoints(*mixing)
    if hasattr(mixing, "xk"):
        return WeightedPoints(mixing.xk, mixing.pk)
    if hasattr(getattr(mixing, "dist", None), "xk"):  # frozen, so perhaps shifted
        shift = mixing.args[0] if mixing.args else mixing.kwds.get("loc", 0)
        return WeightedPoints(mixing.dist.xk + shift, mixing.dist.pk)
    if hasattr(mixing, "dist") and hasattr(mixing.dist, "logpdf"):
        return _ScipyMixing(mixing)
    if hasattr(mixing, "dist") and np.ptp(mixing.support()) < 1e6:
        # A shift that is not whole would round the values off the points where the masses are.
        names = [*(mixing.dist.shapes or "").replace(",", " ").split(), "loc"]
        given = dict(zip(names, mixing.args)) | mixing.kwds
        shift, shapes = given.pop("loc", 0), [given[name] for name in names[:-1]]
        low, high = mixing.dist.support(*shapes)
        values = np.arange(low, high + 1)
        return WeightedPoints(values + shift, mixing.dist.pmf(values, *shapes))
    raise InputError(
        "mixing must be a GIG, WeightedPoints, a pair (values, probabilities), or a frozen scipy "
        f"distribution that is continuous or has finite support, not a {type(mixing).__name__}"
    )
