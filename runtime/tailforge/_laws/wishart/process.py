"""The Wishart process, and its law at a date."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._base import checks as _checks
from ..._base import labels as _labels
from ..._base.caching import cached_property
from ..._base.errors import InputError
from ..._base.frozen import Model
from ..._base.naming import public
from ..._base.types import Array, Seed
from ..._core.law import Law
from . import flow
from .joint import MatrixJoint
from .law import MatrixLaw, admissible
from .terms import Dynamics

if TYPE_CHECKING:
    from ..._model.margin import Margin
    from ..._model.parameters import Tangent


@public
class WishartProcess(Model):
    """``dx = (ω + m x + x m') dt + √x dW σ + σ dW' √x``, whose diagonal entries are the lines.

    Give `beta`, for ``ω = beta σ²``, or any `omega` with ``omega − (n − 1) σ²`` positive
    semi-definite. `sigma` is symmetric positive definite. `x0` defaults to the stationary mean,
    which needs a stable `m`.

    Parameters
    ----------
    m : array_like, shape (n, n)
        The drift.
    sigma : array_like, shape (n, n)
        The volatility.
    beta : float, optional
        The degrees of freedom.
    omega : array_like, shape (n, n), optional
        The inflow, instead.
    x0 : array_like, shape (n, n), optional
        The start.
    names : sequence of str, optional
        One for each line. By default the arguments' labels, or x1, x2 and so on.

    Raises
    ------
    InputError
        If an argument breaks a rule, which the message names.

    Examples
    --------
    >>> m, sigma = [[-0.5, 0.1], [0, -0.3]], [[0.4, 0.1], [0.1, 0.3]]
    >>> process = tf.WishartProcess(m, sigma, beta=2.5)
    >>> round(process.at(1).total().tail(level=0.95).expect(process.at(2)[0]), 4)
    0.8866
    """

    m: Array
    sigma: Array
    beta: float | None
    omega: Array
    x0: Array
    names: tuple[str, ...]
    _dynamics: Dynamics
    _starts_at_mean: bool
    _matrices = "m", "sigma", "omega", "x0"

    def __init__(
        self,
        m: Any,
        sigma: Any,
        beta: float | None = None,
        omega: Any = None,
        x0: Any = None,
        names: Sequence[str] | None = None,
    ) -> None:
        names, m, sigma, omega, x0 = _labels.of_lines(
            names, dict(zip(self._matrices, (m, sigma, omega, x0)))
        )
        m = _checks.square("m", m)
        sigma = _checks.definite("sigma", sigma, len(m))
        variance = sigma @ sigma
        if (beta is None) == (omega is None):
            raise InputError("give exactly one of beta and omega")
        if beta is None:
            omega = _checks.symmetric("omega", omega, len(m))
            degrees, surplus = _split(omega, sigma)
        else:
            degrees, surplus = admissible(beta, len(m), "x0", None), m[:, :0]
            beta, omega = degrees, _checks.frozen(degrees * variance)
        self._set(m=m, sigma=sigma, beta=beta, omega=omega, _starts_at_mean=x0 is None)
        if x0 is None:
            flow.check_stable(m, "the default x0, the stationary mean,")
            x0 = flow.over(m, omega, math.inf)[1]
        x0 = _checks.semidefinite("x0", x0, len(m))
        admissible(degrees, len(m), "x0", x0)
        dynamics = Dynamics(m, variance, degrees, surplus, x0)
        self._set(x0=x0, names=_checks.names(names, len(m)), _dynamics=dynamics)

    def _arguments(self) -> dict[str, Any]:
        derived = {"omega": self.beta is not None, "x0": self._starts_at_mean}
        return {k: None if derived.get(k) else v for k, v in super()._arguments().items()}

    def at(self, date: float) -> WishartAtDate:
        """Return the law at a date. ``math.inf`` gives the stationary law.

        Losses at any dates of one process can be added, multiplied and conditioned on.

        Parameters
        ----------
        date : float
            A time from 0 on, or ``math.inf`` for the stationary law.

        Returns
        -------
        WishartAtDate
            The law.

        Raises
        ------
        InputError
            If an argument breaks a rule, which the message names.

        Examples
        --------
        >>> m, sigma = [[-0.5, 0.1], [0, -0.3]], [[0.4, 0.1], [0.1, 0.3]]
        >>> process = tf.WishartProcess(m, sigma, beta=2.5)
        >>> process.at(np.inf).mean().round(4)
        array([[0.4792, 0.2708],
               [0.2708, 0.4167]])
        """
        return WishartAtDate(self, date)

    def without_dependence(self) -> WishartProcess:
        """Return Da Fonseca and Wong's equivalent process whose lines do not covary locally.

        It has a diagonal σ with the same diagonal of σ², and starts at its own stationary mean.

        Returns
        -------
        WishartProcess
            The equivalent process.

        Raises
        ------
        InputError
            If an argument breaks a rule, which the message names.

        Examples
        --------
        >>> m, sigma = [[-0.5, 0.1], [0, -0.3]], [[0.4, 0.1], [0.1, 0.3]]
        >>> process = tf.WishartProcess(m, sigma, beta=2.5)
        >>> process.without_dependence().sigma.round(4)
        array([[0.4123, 0.    ],
               [0.    , 0.3162]])
        """
        sigma = np.diag(np.sqrt(self._dynamics.variance.diagonal()))
        omega = np.diag(self.omega.diagonal()) if self.beta is None else None
        return WishartProcess(self.m, sigma, self.beta, omega, names=self.names)

    def sample_paths(
        self, dates: Any, size: int, rng: Seed = None, *, max_step: float | None = None
    ) -> Array:
        """Draw `size` paths at increasing `dates`, as an array of shape (size, dates, n, n).

        The draws are exact when ``ω = β σ²``. Otherwise the rest of ω is added between exact
        steps of at most `max_step`, with a bias of second order in the step. The default is a
        twentieth of the interval or of the fastest time scale of m, whichever is shorter.

        Parameters
        ----------
        dates : array_like, shape (dates,)
            Increasing times from 0 on.
        size : int
            How many to draw.
        rng : int or numpy.random.Generator, optional
            The seed or source of randomness.
        max_step : float, optional
            The longest step, for a general ω.

        Returns
        -------
        ndarray, shape (size, dates, n, n)
            The paths.

        Raises
        ------
        InputError
            If an argument breaks a rule, which the message names.

        Examples
        --------
        >>> m, sigma = [[-0.5, 0.1], [0, -0.3]], [[0.4, 0.1], [0.1, 0.3]]
        >>> process = tf.WishartProcess(m, sigma, beta=2.5)
        >>> process.sample_paths([0.5, 1], 10, rng=0).shape
        (10, 2, 2, 2)
        """
        dates = np.atleast_1d(_checks.array("dates", dates, infinite=True))
        if dates.ndim != 1 or (dates < 0).any() or (dates[1:] <= dates[:-1]).any():
            raise InputError("dates must be a vector of increasing times from 0 on")
        if math.inf in dates:
            flow.check_stable(self.m, "the stationary law")
        max_step = None if max_step is None else _checks.positive("max_step", max_step)
        size, random = _checks.integer("size", size), _checks.generator(rng)
        return self._dynamics.paths(dates, size, random, max_step)

    @classmethod
    def _from_entries(
        cls,
        m: Any,
        sigma: Any,
        beta: Any = None,
        omega: Any = None,
        x0: Any = None,
        names: Any = None,
        date: Any = None,
    ) -> Model:
        process = cls(m, sigma, beta, omega, x0, names)
        return process if date is None else process.at(date)


@public
class WishartAtDate(MatrixLaw):
    """The law of a `WishartProcess` at one date. Made by `WishartProcess.at`.

    Parameters
    ----------
    process : WishartProcess
        The process.
    date : float
        A time from 0 on, or ``math.inf`` for the stationary law.

    Raises
    ------
    InputError
        If an argument breaks a rule, which the message names.

    Examples
    --------
    >>> m, sigma = [[-0.5, 0.1], [0, -0.3]], [[0.4, 0.1], [0.1, 0.3]]
    >>> process = tf.WishartProcess(m, sigma, beta=2.5)
    >>> process.at(1.0).date
    1.0
    """

    process: WishartProcess
    date: float

    def __init__(self, process: WishartProcess, date: float) -> None:
        date = _checks.number("date", date, infinite=True)
        if date < 0:
            raise InputError(f"date must not be negative, and is {date:g}")
        joint = joint_at(process, date)
        self._set(process=process, date=date, names=joint.names, _identity=joint.identity)

    def replace(self, **changes: Any) -> WishartAtDate:
        """Return the law at another `date`, or with some of the process's arguments changed.

        Parameters
        ----------
        **changes : Any
            New values of the constructor's arguments, by name.

        Returns
        -------
        Self
            A new model, whose losses do not combine with this one's.

        Raises
        ------
        InputError
            If an argument breaks a rule, which the message names.

        Examples
        --------
        >>> tf.example("table-1").replace(date=2).date
        2.0
        """
        process, date = changes.pop("process", self.process), changes.pop("date", self.date)
        return WishartAtDate(process.replace(**changes) if changes else process, date)

    @cached_property
    def _joint(self) -> MatrixJoint:  # type: ignore[override]
        return joint_at(self.process, self.date)

    def mean(self) -> Array:
        """Return the mean matrix, whose diagonal holds the means of the lines.

        Returns
        -------
        ndarray, shape (n, n)
            The mean.

        Raises
        ------
        AccuracyError
            If the result cannot reach its tolerance.

        Examples
        --------
        >>> tf.example("table-1").mean().round(4)
        array([[0.84  , 0.3266],
               [0.3266, 0.22  ]])
        """
        propagator, inflow = flow.over(self.process.m, self.process.omega, self.date)
        return np.asarray(inflow + propagator @ self.process.x0 @ propagator.T)

    def _over(self, horizon: float) -> Law:
        process = self.process
        drift = {"omega": process.omega} if process.beta is None else {"beta": process.beta}
        return self._scaled(horizon, x0=process.x0, **drift)

    def _slopes(self, margin: Margin, y: float, rtol: float) -> Tangent | None:
        """The parameters act through those of the stack of the loss's dates."""
        from .parameters import slopes, stack_of

        if self.process.beta is None or 0.0 in margin.form.used_dates:
            return None

        def tangent(law: WishartAtDate) -> Array:
            stack = stack_of(law.process._dynamics, margin.form) or {}
            return np.sum([np.tensordot(found[k].value, x, x.ndim) for k, x in stack.items()], 0)

        found = slopes(margin, y, rtol) or {}
        return tangent if found else None

    def _entries(self) -> dict[str, Any]:
        return self.process._entries() | {"date": self.date}


def joint_at(process: WishartProcess, date: float) -> MatrixJoint:
    """Return the engine's side of a process at one date."""
    if date == math.inf:
        flow.check_stable(process.m, "the stationary law")
    return MatrixJoint(process.names, process._identity, process._dynamics, date)


def _split(omega: Array, sigma: Array) -> tuple[float, Array]:
    """Write ω as ``β σ² + F F'`` with the largest possible β, and return β and F."""
    n = len(sigma)
    values, vectors = np.linalg.eigh(np.linalg.solve(sigma, np.linalg.solve(sigma, omega).T))
    slack = 1e-15 * n * np.abs(values).max() * np.linalg.cond(sigma) ** 2
    slack = min(slack, 1e-11 * np.abs(values).max())
    least = np.linalg.solve(sigma, vectors[:, 0])
    beta = float(least @ omega @ least / ((sigma @ least) ** 2).sum())
    proportional = values[-1] - values[0] <= slack
    if proportional:
        beta = float(np.trace(omega) / (sigma**2).sum())
    if beta < n - 1 + slack and abs(beta - round(beta)) <= slack:
        beta = float(round(beta))
    if beta < n - 1 and not (proportional and beta >= 0 and beta.is_integer()):
        raise InputError(
            f"omega − (n − 1) sigma² must be positive semi-definite for the process to exist; "
            f"omega is only {beta:.6g} times sigma² in one direction, and n − 1 = {n - 1}"
        )
    if proportional:
        return beta, omega[:, :0]
    units = np.sqrt(omega.diagonal())[:, None]
    values, vectors = np.linalg.eigh((omega - beta * sigma @ sigma) / units / units.T)
    return beta, (units * vectors * np.sqrt(np.maximum(values, 0)))[:, 1:]
