"""Mean-variance mixtures of elliptical laws."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from ..._base import checks as _checks
from ..._base import labels as _labels
from ..._base.caching import cached_property
from ..._base.errors import InputError
from ..._base.naming import public
from ..._base.types import Array, Numbers
from ..._core.law import Law
from ..._core.loss import Loss
from ..._engines.mixing.variable import Mixing
from . import density
from .generators import Generator, Normal, Symmetric, shape_of
from .joint import MixtureJoint
from .mixing import as_mixing, mixing_of


class MixtureLaw(Law):
    """``mu + W gamma + sqrt(W) A Z``, with ``A A' = dispersion`` and a spherical Z."""

    mu: Array
    dispersion: Array
    gamma: Array
    generator: Symmetric
    _mixing: Mixing
    _vectors, _matrices = ("mu", "gamma"), ("dispersion",)

    def _set_lines(self, mu: Any, dispersion: Any, gamma: Any, names: Sequence[str] | None) -> None:
        names, dispersion, mu, gamma = _labels.of_lines(
            names, {"dispersion": dispersion}, mu=mu, gamma=gamma
        )
        dispersion = _checks.semidefinite("dispersion", dispersion)
        size = len(dispersion)
        mu, gamma = (
            _checks.vector(name, np.full(size, value) if np.isscalar(value) else value, size)
            for name, value in (("mu", mu), ("gamma", gamma))
        )
        self._set(mu=mu, dispersion=dispersion, gamma=gamma, names=_checks.names(names, size))

    @cached_property
    def _joint(self) -> MixtureJoint:  # type: ignore[override]
        lines = self.mu, self.dispersion, self.gamma
        shape = shape_of(self.generator)
        return MixtureJoint(self.names, self._identity, self._mixing, shape, *lines)

    def logpdf(self, x: Any) -> Numbers:
        """Return the log-density of the vector at each point; the last axis runs over the lines.

        With one line, `x` may be a scalar or a plain vector of points. The columns of a data
        frame are matched with the lines by name.

        Parameters
        ----------
        x : array_like, shape (..., n)
            The points.

        Returns
        -------
        float or ndarray, shape (...)
            One value for each point.

        Raises
        ------
        InputError
            If an argument breaks a rule, which the message names.
        AccuracyError
            If the result cannot reach its tolerance.

        Examples
        --------
        >>> x = tf.GeneralizedHyperbolic.nig(1, 2, [0, 0], [[1, 0.3], [0.3, 2]], [0.2, 0])
        >>> round(x.logpdf([0.5, 1]), 4)
        -2.1906
        """
        points = _checks.array("x", _labels.columns_in_order("x", x, self.names))
        if len(self) == 1 and (points.ndim < 2 or points.shape[-1] != 1):
            points = points[..., None]
        if points.shape[-1:] != (len(self),):
            raise InputError(
                f"x must have {len(self)} entries on its last axis, not shape {points.shape}"
            )
        logs = density.logpdf(self._joint, points.reshape(-1, len(self))).reshape(points.shape[:-1])
        return logs if logs.ndim else float(logs)

    def pdf(self, x: Any) -> Numbers:
        """Return the density of the vector at each point.

        Parameters
        ----------
        x : array_like, shape (..., n)
            The points.

        Returns
        -------
        float or ndarray, shape (...)
            One value for each point.

        Raises
        ------
        InputError
            If an argument breaks a rule, which the message names.
        AccuracyError
            If the result cannot reach its tolerance.

        Examples
        --------
        >>> x = tf.GeneralizedHyperbolic.nig(1, 2, [0, 0], [[1, 0.3], [0.3, 2]], [0.2, 0])
        >>> x.pdf([[0.5, 1], [0, 0]]).round(4)
        array([0.1118, 0.2756])
        """
        return np.exp(self.logpdf(x))

    def transform(self, matrix: Any, shift: Any = 0.0, names: Sequence[str] | None = None) -> Self:
        """Return the law of ``matrix @ lines + shift``, which is a new model.

        The columns of a data frame are matched with the lines, and its rows name the new ones.

        Parameters
        ----------
        matrix : array_like, shape (m, n)
            The weights of each new line.
        shift : float or array_like, shape (m,)
            What is added.
        names : sequence of str, optional
            One for each line. By default the arguments' labels, or x1, x2 and so on.

        Returns
        -------
        Self
            The law of m new lines.

        Raises
        ------
        InputError
            If an argument breaks a rule, which the message names.

        Examples
        --------
        >>> x = tf.GeneralizedHyperbolic.nig(1, 2, [0, 0], [[1, 0.3], [0.3, 2]], [0.2, 0])
        >>> x.transform([[1, 1]], shift=3).mu
        array([3.])
        """
        rows = _labels.row_labels(matrix) if _labels.is_frame(matrix) else None
        matrix = _labels.columns_in_order("matrix", matrix, self.names)
        matrix = np.atleast_2d(_checks.array("matrix", matrix))
        places: Any = np.arange(len(matrix))
        places = dict(zip(_checks.names(rows, len(matrix)), places)) if rows else places
        names, places, shift = _labels.of_lines(names, {}, matrix=places, shift=shift)
        matrix = matrix[places]
        if matrix.ndim != 2 or matrix.shape[1] != len(self):
            raise InputError(f"matrix must have {len(self)} columns, not shape {matrix.shape}")
        shift = _checks.vector(
            "shift", np.full(len(matrix), shift) if np.isscalar(shift) else shift, len(matrix)
        )
        root = matrix @ self._joint.root
        mu, gamma = matrix @ self.mu + shift, matrix @ self.gamma
        return self.replace(mu=mu, dispersion=root @ root.T, gamma=gamma, names=names)

    def quadratic(self, linear: Any, matrix: Any, constant: float = 0.0) -> Loss:
        """Return the loss ``constant + linear·X + X' matrix X``, such as that of an option book.

        The law must be generalized hyperbolic, or one of its limits.

        Parameters
        ----------
        linear : float or array_like, shape (n,), dict or Series
            The loss for each unit of a line.
        matrix : array_like, shape (n, n)
            Half the loss's Hessian. Only its symmetric part counts.
        constant : float
            The loss where all lines are zero.

        Returns
        -------
        Loss
            It has its own distribution and tail moments, and does not combine with other losses.

        Raises
        ------
        InputError
            If an argument breaks a rule, which the message names.

        Examples
        --------
        >>> x = tf.GeneralizedHyperbolic.nig(1, 2, [0, 0], [[1, 0.3], [0.3, 2]], [0.2, 0])
        >>> round(x.quadratic([1, -1], [[0.1, 0], [0, -0.2]]).expected_shortfall(0.99), 4)
        4.0846
        """
        from .quadratic.law import Quadratic

        if not self._joint.hyperbolic:
            raise InputError(
                "a quadratic loss needs a GH law: a GIG mixing law and the normal generator"
            )
        book = Quadratic(self, linear, matrix, constant)
        return book[0] if book.matrix.any() else self.total(book.linear) + book.constant

    def marginal(self, lines: Any) -> Self:
        """Return the law of some of the lines, by number or by name, which is a new model.

        Parameters
        ----------
        lines : int, str or a sequence of them
            The lines to keep.

        Returns
        -------
        Self
            Their law.

        Raises
        ------
        InputError
            If an argument breaks a rule, which the message names.

        Examples
        --------
        >>> x = tf.example("five-stocks")
        >>> x.marginal(["IBM", "Apple"]).names
        ('IBM', 'Apple')
        """
        kept = [self._joint.index(line) for line in ([lines] if np.isscalar(lines) else lines)]
        return self.replace(
            mu=self.mu[kept],
            dispersion=self.dispersion[np.ix_(kept, kept)],
            gamma=self.gamma[kept],
            names=[self.names[k] for k in kept],
        )


@public
class Mixture(MixtureLaw):
    """``mu + W gamma + sqrt(W) A Z`` with ``A A' = dispersion``, for any W > 0 and spherical Z.

    Parameters
    ----------
    mixing : GIG, WeightedPoints, pair or frozen scipy distribution
        The law of W.
    mu : float or array_like, shape (n,)
        The location.
    dispersion : float or array_like, shape (n, n)
        Positive semi-definite. For one line it is σ².
    gamma : float or array_like, shape (n,)
        The skew: the drift for each unit of W.
    generator : optional
        The law of one coordinate of Z: `Normal`, the default, `StudentT`, `Laplace`, `Logistic`,
        `ExponentialPower` or `Generator`.
    names : sequence of str, optional
        One for each line. By default the arguments' labels, or x1, x2 and so on.

    Raises
    ------
    InputError
        If an argument breaks a rule, which the message names.

    Examples
    --------
    >>> from scipy import stats
    >>> round(tf.Mixture(stats.lognorm(0.5), 0, 1.0, 0.2)[0].value_at_risk(0.99), 4)
    3.0011
    """

    mixing: Any

    def __init__(
        self,
        mixing: Any,
        mu: Any,
        dispersion: Any,
        gamma: Any = 0.0,
        generator: Any = None,
        names: Sequence[str] | None = None,
    ) -> None:
        if callable(generator) and not isinstance(generator, type):
            generator = Generator(generator)
        if generator is not None and not isinstance(generator, Symmetric):
            raise InputError(
                "generator must be Normal(), StudentT(df), Laplace(), Logistic(), "
                f"ExponentialPower(p) or Generator(density), not {generator!r}"
            )
        mixing = as_mixing(mixing)
        self._set(mixing=mixing, _mixing=mixing_of(mixing), generator=generator or Normal())
        self._set_lines(mu, dispersion, gamma, names)
