"""The copulas, each split into a factor on which all lines move together and the rest."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import special

from ..._base import checks as _checks
from ..._base import labels as _labels
from ..._base.caching import cached_property
from ..._base.errors import InputError
from ..._base.frozen import Frozen
from ..._base.naming import public
from ..._base.types import Array
from ..._engines.comonotone.model import Latent
from ..._engines.comonotone.splines import Pieces, quantiles

LEAST_LOADING = 0.2  # of the largest, that a held line needs to be smooth in the other factors
FOLLOWING = 0.8  # the least correlation of F with the total, which the other factors would roughen
SINGULAR = 1e-12  # an eigenvalue that is zero but for rounding
STRONGEST = 1e3  # of θ; beyond it lines are comonotone for all purposes
FEWEST_DF = 0.5  # below which a t law's far quantiles leave floating point

# At some amounts: the density, and the tails above and below.
Tails = Callable[[Array], Sequence[Array]]


def _pieces(tails: Tails, reach: float) -> Pieces:
    """Return a smooth law on the whole line as a function of its score."""
    edges = np.sinh(np.linspace(-1, 1, 801) * math.asinh(reach))
    return quantiles(lambda x, _: np.array(tails(x)), edges, np.empty(0), 1.0)


class Copula(Frozen):
    """`_latent` is given each line's weighted width, which is zero for one that is not held."""

    def _for(self, names: tuple[str, ...]) -> Copula:
        """Return the copula of some lines."""
        return self

    def _latent(self, widths: Array) -> Latent:
        raise NotImplementedError


class Elliptical(Copula):
    """The latent variables are normal, with a correlation matrix, over a common scale."""

    matrix: Array
    names: tuple[str, ...] | None

    def _take(self, matrix: Any, names: Sequence[str] | None) -> None:
        if np.ndim(matrix) == 0 and not _labels.is_frame(matrix):
            matrix = [[1, value := _checks.number("matrix", matrix)], [value, 1]]
        names, matrix = _labels.of_lines(names, {"matrix": matrix})
        matrix = _checks.symmetric("matrix", matrix)
        if np.abs(np.diag(matrix) - 1).max() > SINGULAR:
            raise InputError("matrix must be one of correlations, with 1 along its diagonal")
        names = None if names is None else _checks.names(names, len(matrix))
        self._set(matrix=_checks.semidefinite("matrix", matrix), names=names)

    def _for(self, names: tuple[str, ...]) -> Copula:
        if len(self.matrix) != len(names):
            raise InputError(f"the matrix is for {len(self.matrix)} lines, not {len(names)}")
        if self.names is None:
            return self
        order = _labels.order("the matrix", self.names, names, "the lines' names")
        return self.replace(matrix=self.matrix[np.ix_(order, order)], names=names)

    def _split(self, widths: Array) -> tuple[Array, Array, Array]:
        """Return the loadings on F, and the others' sizes and loadings. F follows the total."""
        signs, direction = np.sign(widths), widths if widths.any() else np.ones(len(widths))
        direction, tried = direction / np.abs(direction).max(), []
        for _ in range(60):  # turn F until the total never falls as it rises
            if (variance := direction @ self.matrix @ direction) > SINGULAR:
                loadings = self.matrix @ direction / math.sqrt(variance)
                shares = np.where(signs, signs * loadings / np.abs(loadings).max(), 1.0)
                tried.append((min(shares.min(), LEAST_LOADING), loadings))
                if tried[-1][0] >= LEAST_LOADING:
                    break
                direction = direction + 0.1 * signs * (shares < LEAST_LOADING)
            else:  # the lines offset each other exactly
                direction = np.eye(len(widths))[np.abs(widths).argmax()]
        follows = [x for x in tried if x[1] @ widths >= FOLLOWING * (tried[0][1] @ widths)]
        best = max(follows, key=lambda x: x[0])
        best = best if best[0] > 0 else tried[0]
        values, vectors = np.linalg.eigh(self.matrix - np.outer(best[1], best[1]))
        used = np.flatnonzero(values > SINGULAR * len(values))[::-1]
        return best[1], np.sqrt(values[used]), vectors[:, used] * np.sqrt(values[used])


@public
class GaussianCopula(Elliptical):
    """The copula of a normal law.

    Parameters
    ----------
    matrix : array_like, shape (n, n), or float
        The correlations of the normal scores. A data frame is matched to the lines by its labels.
        One number serves for two lines.
    names : sequence of str, optional
        The labels of an array's rows and columns.

    Raises
    ------
    InputError
        If the matrix is not positive semi-definite. The message gives its least eigenvalue.

    Examples
    --------
    >>> tf.GaussianCopula(0.5).matrix.tolist()
    [[1.0, 0.5], [0.5, 1.0]]
    """

    def __init__(self, matrix: Any, names: Sequence[str] | None = None) -> None:
        self._take(matrix, names)

    def _latent(self, widths: Array) -> Latent:
        loadings, sizes, others = self._split(widths)
        return Latent(loadings, sizes, lambda scores: (scores @ others.T, np.ones(len(scores))))


@public
class StudentCopula(Elliptical):
    """The copula of a Student t law, under which extremes come together even at no correlation.

    Parameters
    ----------
    matrix : array_like, shape (n, n), or float
        As for `GaussianCopula`.
    df : float
        The degrees of freedom, at least 0.5.
    names : sequence of str, optional
        The labels of an array's rows and columns.

    Raises
    ------
    InputError
        If an argument breaks a rule, which the message names.

    Examples
    --------
    >>> tf.StudentCopula(0.5, df=4).df
    4.0
    """

    df: float

    def __init__(self, matrix: Any, df: float, names: Sequence[str] | None = None) -> None:
        if (df := _checks.number("df", df)) < FEWEST_DF:
            raise InputError(f"df must be at least {FEWEST_DF}, not {df:g}")
        self._take(matrix, names)
        self._set(df=df)

    @cached_property
    def _link(self) -> Pieces:
        from scipy import stats

        law = stats.t(self.df)
        return _pieces(
            lambda x: (law.pdf(x), law.sf(x), law.cdf(x)), 20 * 1e42 ** (1 / self.df)
        ).inverse()

    def _latent(self, widths: Array) -> Latent:
        (loadings, sizes, others), half = self._split(widths), self.df / 2

        def placed(scores: Array) -> tuple[Array, Array]:
            z, places = np.unique(scores[:, 0], return_inverse=True)
            lower, upper = (
                special.gammaincinv(half, special.ndtr(-z)),
                special.gammainccinv(half, special.ndtr(z)),
            )
            return scores[:, 1:] @ others.T, np.sqrt(half / np.where(z > 0, lower, upper))[places]

        return Latent(
            loadings,
            np.append(3 * min(2 / math.sqrt(self.df), 1), sizes),
            placed,
            [self._link],
            has_scale=True,
        )


class Archimedean(Copula):
    """A line's probability is ``ψ(R · S_i)``, for S uniform on a simplex (McNeil and Nešlehová).

    The common factor is −log R, and a line's latent variable is minus the log of ψ's argument.
    """

    theta: float

    def _own(self, x: Array) -> Sequence[Array]:
        """Return the density and the tails of a latent variable."""
        raise NotImplementedError

    def _radial(self, lines: int, x: Array) -> Sequence[Array]:
        """Return those of −log R."""
        raise NotImplementedError

    @np.errstate(all="ignore")
    def _latent(self, widths: Array) -> Latent:
        lines, reach = len(widths), 200 * max(self.theta, 1)
        splines = (
            _pieces(self._own, reach).inverse(),
            _pieces(lambda x: self._radial(lines, x), reach),
        )
        # The widest line's share is broken off first, since that takes the finest rule.
        sign, order = (
            -1.0 if widths.sum() < 0 else 1.0,
            np.argsort(-np.abs(widths), kind="stable").argsort(),
        )

        def placed(scores: Array) -> tuple[Array, Array]:
            left = special.log_ndtr(scores) / np.arange(lines - 1, 0, -1)
            logs = np.pad(np.log(-np.expm1(left)), ((0, 0), (0, 1))) + np.pad(
                left.cumsum(axis=1), ((0, 0), (1, 0))
            )
            return np.ascontiguousarray(-logs[:, order]), np.ones(len(scores))

        link, drive = splines
        if sign < 0:  # F is turned, so that the total rises with it
            drive = Pieces(*(x[::-1, ::-1] * factor for x, factor in zip(drive, (-1, -1, 1))))
        return Latent(np.full(lines, sign), np.ones(lines - 1), placed, [link, drive])


@public
class ClaytonCopula(Archimedean):
    """The copula under which small values come together. Kendall's tau is ``theta / (theta + 2)``.

    Parameters
    ----------
    theta : float
        From 0.001 to 1,000.

    Raises
    ------
    InputError
        If an argument breaks a rule, which the message names.

    Examples
    --------
    >>> tf.ClaytonCopula(2)
    ClaytonCopula(theta=2.0)
    """

    def __init__(self, theta: float) -> None:
        if not 1 / STRONGEST <= (theta := _checks.number("theta", theta)) <= STRONGEST:
            raise InputError(
                f"theta must be from {1 / STRONGEST:g} to {STRONGEST:g}, not {theta:g}"
            )
        self._set(theta=theta)

    def _own(self, x: Array) -> Sequence[Array]:
        log_below = special.log_expit(x) / self.theta
        return (
            np.exp(log_below) * special.expit(-x) / self.theta,
            -np.expm1(log_below),
            np.exp(log_below),
        )

    def _radial(self, lines: int, x: Array) -> Sequence[Array]:
        """``R / (1 + R)`` has a beta law."""
        a, k = 1 / self.theta, np.arange(lines + 1)[:, None]
        logs = special.gammaln(a + k) - special.gammaln(a) - special.gammaln(k + 1)
        terms = np.exp(logs + k * special.log_expit(-x) + a * special.log_expit(x))
        below = terms[:-1].sum(axis=0)
        above = np.where(below < 0.9, 1 - below, special.betainc(lines, a, special.expit(-x)))
        return lines * terms[-1], np.where(x < -5, 1 - below, above), below


@public
class GumbelCopula(Archimedean):
    """The copula under which large values come together. Kendall's tau is ``1 − 1 / theta``.

    Parameters
    ----------
    theta : float
        From 1, which is independence, to 1,000.

    Raises
    ------
    InputError
        If an argument breaks a rule, which the message names.

    Examples
    --------
    >>> tf.GumbelCopula(2)
    GumbelCopula(theta=2.0)
    """

    def __init__(self, theta: float) -> None:
        if not 1 <= (theta := _checks.number("theta", theta)) <= STRONGEST:
            raise InputError(f"theta must be from 1 to {STRONGEST:g}, not {theta:g}")
        self._set(theta=theta)

    def _own(self, x: Array) -> Sequence[Array]:
        return self._radial(1, x)

    def _radial(self, lines: int, x: Array) -> Sequence[Array]:
        """``R^(1/θ)`` is gamma. Its shape is the number of Sibuya's jumps that reach `lines`."""
        index, k = 1 / self.theta, np.arange(1, lines + 1)
        later = np.append(1.0, np.cumprod(1 - index / k))  # the chance that a jump passes 0, 1, …
        jumps, reached, chances = np.append(0.0, later[:-1] * index / k), np.eye(lines)[0], []
        for _ in k:
            chances.append(reached @ later[:lines][::-1])
            reached = np.convolve(reached, jumps)[:lines]
        shapes, g = k[:, None], np.exp(np.minimum(-index * x, 700))
        densities = index * np.exp(-shapes * index * x - g - special.gammaln(shapes))
        return [
            chances @ each
            for each in (densities, special.gammainc(shapes, g), special.gammaincc(shapes, g))
        ]
