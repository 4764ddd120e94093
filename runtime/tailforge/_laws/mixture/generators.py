"""Generators: the symmetric law of Z in ``mu + W gamma + sqrt(W) Z``, fixed in one dimension.

In n dimensions, Z is the spherical law whose margins are that one-dimensional law.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from tailforge_kernels import generators_base

from ..._base import checks as _checks
from ..._base.caching import cached_property
from ..._base.errors import InputError
from ..._base.frozen import Frozen
from ..._base.naming import public
from ..._base.types import Array
from ..._engines.mixing import excess, gig
from ..._engines.mixing.excess import Excess
from ..._engines.mixing.power_tail import PowerTail
from ..._engines.mixing.shape import LOG_ROOT_TWO_PI, NORMAL, Shape
from . import spherical


class Symmetric(Frozen, ABC):
    """What a generator supplies. Arguments z and κ are not negative."""

    _tail_index: float = math.inf
    _max_dimension: float = math.inf  # in which a spherical law with this margin exists
    _floor: float = -math.inf  # log-densities below this are not to be trusted
    _variance_law: tuple[float, float, float] | None = None  # the GIG law V, if Z is sqrt(V) N

    @abstractmethod
    def _log_shape(self, z: Array) -> Array:
        """Return the log-density, up to a constant."""

    @abstractmethod
    def _score(self, z: Array) -> Array:
        """Return the derivative of the log-density."""

    @cached_property
    def _log_normaliser(self) -> float:
        found = self._excess(np.zeros(1), 0)
        return float(self._log_shape(np.zeros(1))[0] + np.log(2 * found.unit * found.moments[0])[0])

    def _log_density(self, z: Array) -> Array:
        return self._log_shape(z) - self._log_normaliser

    def _excess(self, kappa: Array, order: int) -> Excess:
        return excess.by_quadrature(self._log_shape, self._tail_index, kappa, order)

    @cached_property
    def _record(self) -> Shape:
        functions = self._log_density, self._score, self._excess, self._log_radial, self._sample
        return Shape(
            self._tail_index,
            self._floor,
            *functions,
            self._max_dimension,
            repr(self),
            self._variance_law,
        )

    def _sample(self, size: int, dimension: int, rng: np.random.Generator) -> Array:
        return spherical.by_level_sets(self._log_density, size, dimension, rng)

    def _log_radial(self, squares: Array, dimension: int) -> Array:
        """Return the log-density of the spherical law at points of these squared lengths."""
        raise InputError(
            f"the density of the vector is not available for the generator {self!r} in "
            f"{dimension} dimensions, only for Normal, StudentT and Laplace"
        )


@public
class Normal(Symmetric):
    """The standard normal generator.

    Examples
    --------
    >>> x = tf.Mixture(tf.GIG(1, 1, 2), 0, 1.0, generator=tf.Normal())
    >>> round(x[0].isf(0.01), 4)
    3.2114
    """

    _record = NORMAL

    def _log_shape(self, z: Array) -> Array:
        return generators_base.normal_log_shape(z)

    def _score(self, z: Array) -> Array:
        return generators_base.normal_score(z)


def shape_of(generator: Symmetric) -> Shape:
    """Return the engine's side of a generator. That of a normal one is `NORMAL` itself."""
    return generator._record


@public
class StudentT(Symmetric):
    """The standard Student t generator with `df` degrees of freedom. Its variance is not 1.

    Parameters
    ----------
    df : float
        The degrees of freedom.

    Raises
    ------
    InputError
        If an argument breaks a rule, which the message names.

    Examples
    --------
    >>> x = tf.Mixture(tf.GIG(1, 1, 2), 0, 1.0, generator=tf.StudentT(6))
    >>> round(x[0].isf(0.01), 4)
    4.1521
    """

    df: float

    def __init__(self, df: float) -> None:
        df = _checks.positive("df", df)
        self._set(df=df, _tail_index=df, _variance_law=(-df / 2, df, 0.0))

    def _log_shape(self, z: Array) -> Array:
        return generators_base.student_log_shape(z, self.df)

    def _score(self, z: Array) -> Array:
        return generators_base.student_score(z, self.df)

    def _sample(self, size: int, dimension: int, rng: np.random.Generator) -> Array:
        return rng.standard_normal((size, dimension)) / np.sqrt(
            rng.chisquare(self.df, (size, 1)) / self.df
        )

    def _log_radial(self, squares: Array, dimension: int) -> Array:
        power = (self.df + dimension) / 2
        constant = math.lgamma(power) - math.lgamma(self.df / 2)
        constant -= dimension / 2 * math.log(self.df * math.pi)
        return constant - power * np.log1p(squares / self.df)


@public
class Laplace(Symmetric):
    """The generator with density ``exp(−|z|) / 2``.

    Examples
    --------
    >>> x = tf.Mixture(tf.GIG(1, 1, 2), 0, 1.0, generator=tf.Laplace())
    >>> round(x[0].isf(0.01), 4)
    5.0766
    """

    _variance_law = 1.0, 0.0, 1.0

    def _log_shape(self, z: Array) -> Array:
        return generators_base.laplace_log_shape(z)

    def _score(self, z: Array) -> Array:
        return generators_base.laplace_score(z)

    def _excess(self, kappa: Array, order: int) -> Excess:
        ones = np.ones(len(kappa))
        return Excess(ones, np.outer([math.factorial(k) for k in range(order + 1)], ones), 0.0)

    def _sample(self, size: int, dimension: int, rng: np.random.Generator) -> Array:
        return rng.standard_normal((size, dimension)) * np.sqrt(rng.exponential(2.0, (size, 1)))

    def _log_radial(self, squares: Array, dimension: int) -> Array:
        squares = np.minimum(squares, 1e300)
        integral = gig.statistics(1 - dimension / 2, squares, 1.0).log_normaliser - np.sqrt(squares)
        return integral - math.log(2) - dimension * LOG_ROOT_TWO_PI


@public
class Logistic(Symmetric):
    """The elliptical logistic generator: density ∝ ``e^−u / (1 + e^−u)²`` at ``u = z²/2``.

    This is Landsman and Valdez's generator, not scipy's logistic distribution.

    Examples
    --------
    >>> x = tf.Mixture(tf.GIG(1, 1, 2), 0, 1.0, generator=tf.Logistic())
    >>> round(x[0].isf(0.01), 4)
    3.8143
    """

    _max_dimension = 3

    def _log_shape(self, z: Array) -> Array:
        return generators_base.logistic_log_shape(z)

    def _score(self, z: Array) -> Array:
        return generators_base.logistic_score(z)


@public
class ExponentialPower(Symmetric):
    """The generator with density ∝ ``exp(−|z|^p / p)``: Laplace at p = 1 and normal at p = 2.

    Parameters
    ----------
    p : float
        The power.

    Raises
    ------
    InputError
        If an argument breaks a rule, which the message names.

    Examples
    --------
    >>> x = tf.Mixture(tf.GIG(1, 1, 2), 0, 1.0, generator=tf.ExponentialPower(1.5))
    >>> round(x[0].isf(0.01), 4)
    3.7816
    """

    p: float

    def __init__(self, p: float) -> None:
        p = _checks.positive("p", p)
        self._set(p=p, _max_dimension=math.inf if p <= 2 else 3)

    def _log_shape(self, z: Array) -> Array:
        return generators_base.power_log_shape(z, self.p)

    def _score(self, z: Array) -> Array:
        return generators_base.power_score(z, self.p)

    def _sample(self, size: int, dimension: int, rng: np.random.Generator) -> Array:
        if self.p > 2:
            return super()._sample(size, dimension, rng)
        variances = spherical.power_variances(self.p, size, rng)
        return rng.standard_normal((size, dimension)) * np.sqrt(variances)[:, None]


@public
class Generator(Symmetric):
    """Your own generator: a symmetric density of z that is positive on the whole line.

    Give `density` or, to reach probabilities below 1e-280, `log_density`. Either takes an array
    and need not be normalised. `score`, the derivative of the log-density, is needed only for
    the Hessian of VaR. `max_dimension` says up to how many dimensions a spherical law has this
    margin: ``inf`` for a scale mixture of normals. It defaults to 3 for a density that falls
    away from zero, which is always enough, and to 1 otherwise.

    Parameters
    ----------
    density : callable, optional
        Of an array of z.
    log_density : callable, optional
        Its logarithm, instead.
    score : callable, optional
        The derivative of that.
    max_dimension : float, optional
        The most dimensions of a spherical law with this margin.

    Raises
    ------
    InputError
        If an argument breaks a rule, which the message names.

    Examples
    --------
    >>> shape = tf.Generator(lambda z: 1 / (1 + z * z) ** 4)
    >>> x = tf.Mixture(tf.GIG(1, 1, 2), 0, 1.0, generator=shape)
    >>> round(x[0].isf(0.01), 4)
    1.5062
    """

    density: Callable[[Array], Any] | None
    log_density: Callable[[Array], Any] | None
    score: Callable[[Array], Any] | None
    max_dimension: float | None
    _shape: PowerTail

    def __init__(
        self,
        density: Callable[[Array], Any] | None = None,
        *,
        log_density: Callable[[Array], Any] | None = None,
        score: Callable[[Array], Any] | None = None,
        max_dimension: float | None = None,
    ) -> None:
        if callable(density) == callable(log_density):
            raise InputError("give exactly one of the functions density and log_density")
        self._set(
            density=density, log_density=log_density, score=score, max_dimension=max_dimension
        )
        z = np.append(0.0, np.geomspace(1e-4, 30, 200))
        right, left = self._given(z), self._given(-z)
        if not np.isfinite(right[z < 1]).all() or not np.allclose(right, left, 1e-12, 1e-12):
            raise InputError("the generator's density must be symmetric, positive and finite")
        shape = PowerTail.probe(self._given, 1.0)
        if shape.index <= 0:
            raise InputError(
                "the generator's density must be integrable, but its tail is too heavy"
            )
        if max_dimension is None:
            max_dimension = 3 if (right[1:] <= right[:-1] + 1e-12).all() else 1
        limit = _checks.number("max_dimension", max_dimension, infinite=True)
        floor = -660.0 if density and shape.start == math.inf else -math.inf
        self._set(_shape=shape, _tail_index=shape.index, _max_dimension=limit, _floor=floor)

    @np.errstate(all="ignore")
    def _given(self, z: Array) -> Array:
        function = self.density or self.log_density
        assert function is not None
        try:
            values = np.asarray(function(z), dtype=float).reshape(z.shape)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"the generator's density must map an array to an array: {error}"
            ) from None
        if self.density is None:
            return values
        return np.log(np.where((values >= 0) & (values < 1e-300), 0.0, values))

    def _log_shape(self, z: Array) -> Array:
        return self._shape(z)

    def _score(self, z: Array) -> Array:
        if self.score is None:
            raise InputError("the Hessian of VaR needs the generator's score; pass score=")
        return np.asarray(self.score(z), dtype=float)
