"""The noncentral Wishart law, and what it shares with a process at one date."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._base import checks as _checks
from ..._base import labels as _labels
from ..._base.caching import cached_property
from ..._base.errors import InputError
from ..._base.naming import public
from ..._base.types import Array, Numbers
from ..._core.law import Law
from ..._core.loss import Loss
from ..._model.form import STATIC, Form
from ..._model.joint import UnknownLineError
from ..._numerics import linalg as _linalg
from .joint import MatrixJoint
from .stack import Static

if TYPE_CHECKING:
    from ..._model.margin import Margin
    from ..._model.parameters import Slopes


class MatrixLaw(Law):
    """A random symmetric matrix whose diagonal entries are the lines."""

    def __getitem__(self, line: Any) -> Loss:
        """Return a line, ``x[i]``, or any entry, ``x[i, j]``."""
        if not isinstance(line, tuple):
            return super().__getitem__(line)
        if len(line) != 2:
            raise UnknownLineError(f"an entry has two indices, not {len(line)}")
        theta = np.zeros((len(self), len(self)))
        theta[self._joint.index(line[0]), self._joint.index(line[1])] = 0.5
        return Loss(self, Form({self._joint.date: theta + theta.T}))

    def linear(self, theta: Any) -> Loss:
        """Return the loss ``tr[theta x]``, for a symmetric `theta`.

        Parameters
        ----------
        theta : array_like, shape (n, n)
            Symmetric.

        Returns
        -------
        Loss
            The loss.

        Raises
        ------
        InputError
            If an argument breaks a rule, which the message names.

        Examples
        --------
        >>> x = tf.example("danish")
        >>> round(x.linear([[1, 0.5], [0.5, -2]]).mean(), 4)
        -24.1704
        """
        theta = _labels.in_order("theta", theta, self.names, is_matrix=True)
        return Loss(self, Form({self._joint.date: _checks.symmetric("theta", theta, len(self))}))

    def logpdf(self, x: Any) -> Numbers:
        """Return the log-density at each matrix, against the measure of its upper triangle.

        It needs ``beta > n − 1`` and a noncentrality of rank 2 at most, and for a process ω = βσ².

        Parameters
        ----------
        x : array_like, shape (..., n, n)
            Symmetric matrices.

        Returns
        -------
        float or ndarray, shape (...)
            One value for each matrix; ``-inf`` unless it is positive definite.

        Raises
        ------
        InputError
            If an argument breaks a rule, which the message names.
        AccuracyError
            If the result cannot reach its tolerance.

        Examples
        --------
        >>> x = tf.example("danish")
        >>> round(x.logpdf([[20, 10], [10, 30]]), 4)
        -11.4782
        """
        from .density import logpdf

        n = len(self)
        x = _labels.in_order("x", x, self.names, is_matrix=True) if _labels.is_frame(x) else x
        points = _checks.array("x", x)
        points = points[..., None, None] if n == 1 and points.shape[-2:] != (1, 1) else points
        if points.shape[-2:] != (n, n):
            raise InputError(f"x must have the shape (..., {n}, {n}), not {points.shape}")
        matrices = points.reshape(-1, n, n)
        for k in np.flatnonzero((matrices != matrices.swapaxes(1, 2)).any(axis=(1, 2))):
            _checks.symmetric("x", matrices[k])
        assert isinstance(self._joint, MatrixJoint)
        logs = logpdf(*self._joint.parameters("a density"), matrices).reshape(points.shape[:-2])
        return logs if logs.ndim else float(logs)

    def _scaled(self, horizon: float, **arguments: Array | float | None) -> Law:
        """Return the law over a horizon, for which these arguments add up."""
        try:
            return self.replace(**{k: horizon * v for k, v in arguments.items() if v is not None})
        except InputError as error:
            raise InputError(
                f"no Wishart law exists over the horizon {horizon:g}: {error}"
            ) from None


@public
class Wishart(MatrixLaw):
    """The noncentral Wishart law, with mean ``beta * scale + noncentrality``.

    `scale` is positive definite and `noncentrality` semi-definite; without it the law is the
    matrix gamma. For n lines, `beta` is any number from n − 1 up, or a smaller integer that is
    at least the rank of `noncentrality`. Samples have the shape (size, n, n).

    Parameters
    ----------
    beta : float
        The degrees of freedom.
    scale : array_like, shape (n, n)
        Positive definite.
    noncentrality : array_like, shape (n, n), optional
        Positive semi-definite.
    names : sequence of str, optional
        One for each line. By default the arguments' labels, or x1, x2 and so on.

    Raises
    ------
    InputError
        If an argument breaks a rule, which the message names.

    Examples
    --------
    >>> x = tf.Wishart(3.24, [[7.09, 4.65], [4.65, 9.60]])
    >>> round(x[0, 1].value_at_risk(0.99), 4)
    71.0529
    """

    beta: float
    scale: Array
    noncentrality: Array | None
    _matrices = "scale", "noncentrality"

    def __init__(
        self, beta: float, scale: Any, noncentrality: Any = None, names: Sequence[str] | None = None
    ) -> None:
        names, scale, noncentrality = _labels.of_lines(
            names, {"scale": scale, "noncentrality": noncentrality}
        )
        scale = _checks.definite("scale", scale)
        if noncentrality is not None:
            noncentrality = _checks.semidefinite("noncentrality", noncentrality, len(scale))
        beta = admissible(beta, len(scale), "noncentrality", noncentrality)
        names = _checks.names(names, len(scale))
        self._set(beta=beta, scale=scale, noncentrality=noncentrality, names=names)

    @cached_property
    def _joint(self) -> MatrixJoint:  # type: ignore[override]
        start = np.zeros_like(self.scale) if self.noncentrality is None else self.noncentrality
        return MatrixJoint(self.names, self._identity, Static(self.beta, self.scale, start), STATIC)

    def mean(self) -> Array:
        """Return the mean matrix, whose diagonal holds the means of the lines.

        Returns
        -------
        ndarray, shape (n, n)
            The mean.

        Examples
        --------
        >>> x = tf.example("danish")
        >>> x.mean().round(4)
        array([[22.9716, 15.066 ],
               [15.066 , 31.104 ]])
        """
        return np.asarray(self.beta * self.scale + self._joint.source.start)

    def _slopes(self, margin: Margin, y: float, rtol: float) -> Slopes | None:
        from .parameters import slopes

        return slopes(margin, y, rtol)

    def _over(self, horizon: float) -> Law:
        return self._scaled(horizon, beta=self.beta, noncentrality=self.noncentrality)


def admissible(beta: Any, size: int, name: str, start: Array | None) -> float:
    """Return β if a Wishart law with it exists: Gindikin's set, and Mayerhofer's rank condition."""
    beta = _checks.number("beta", beta)
    if beta >= size - 1:
        return beta
    if beta < 0 or not beta.is_integer():
        others = " or a non-negative integer" if size > 1 else ""
        raise InputError(
            f"beta must be at least n − 1 = {size - 1}{others} for the law to exist, not {beta:g}"
        )
    if start is not None and (rank := _linalg.rank(start)) > beta:
        raise InputError(
            f"beta = {beta:g} is below n − 1 = {size - 1}, so {name} must have rank at most beta, "
            f"not {rank}"
        )
    return beta
