"""The base of every law: named lines, from which losses are made."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base import checks as _checks
from .._base.caching import cached_property
from .._base.distributions import Positive, is_scipy
from .._base.errors import InputError
from .._base.frozen import Model
from .._base.naming import public
from .._base.types import Array, Numbers, Seed
from .._model.event import everything
from .._model.joint import Joint, Lines, Variable
from . import mgf
from .loss import Loss

if TYPE_CHECKING:
    from .._engines.grid.velocities import Moved
    from .._model.margin import Margin
    from .._model.parameters import Slopes, Tangent
    from .treaties.law import Reinsured
    from .treaties.terms import Treaty

MOST_SAMPLED = 2**32  # numbers in one sample, which take 32 GiB
MOST_DRAWS = 1e11  # of claims or periods behind one sample, which take hours


@public
class Law(Model, Lines, ABC):
    """The joint law of some lines of loss.

    ``law[0]``, ``law["Building"]`` and ``law.total(weights)`` are losses, which give the risk
    measures.

    Attributes
    ----------
    names : tuple of str
        The name of each line.

    Examples
    --------
    >>> x = tf.example("danish")
    >>> x.names, len(x)
    (('Building', 'Contents'), 2)
    >>> round(x["Building"].value_at_risk(0.99), 4)
    83.8238
    """

    names: tuple[str, ...]

    @cached_property
    @abstractmethod
    def _joint(self) -> Joint: ...  # type: ignore[override]

    def __len__(self) -> int:
        return len(self.names)

    def __iter__(self) -> Iterator[Loss]:
        return (self[k] for k in range(len(self)))

    def __getitem__(self, line: Any) -> Loss:
        """Return one line, by its number or its name."""
        return Loss(self, self._joint.line(self._joint.index(line)))

    def total(self, weights: Any = None) -> Loss:
        """Return the weighted sum of the lines; by default, their plain sum.

        Parameters
        ----------
        weights : array_like, shape (n,), dict or Series, optional
            The weight of each line. One that a dict leaves out is 0, and None is all 1.

        Returns
        -------
        Loss
            The total.

        Raises
        ------
        InputError
            If an argument breaks a rule, which the message names.

        Examples
        --------
        >>> x = tf.example("five-stocks")
        >>> round(x.total({"IBM": 2, "Apple": -1}).value_at_risk(0.99), 4)
        6.7108
        """
        joint = self._joint
        form = joint.total if weights is None else joint.form(joint.aligned("weights", weights))
        return Loss(self, form)

    def mean(self) -> Array:
        """Return the mean of each line.

        Returns
        -------
        ndarray, shape (n,)
            In the order of `names`; ``inf`` for a line that has none.

        Raises
        ------
        DivergenceError
            If a moment that this needs does not exist.
        AccuracyError
            If the result cannot reach its tolerance.

        Examples
        --------
        >>> x = tf.example("five-stocks")
        >>> x.mean().round(4)
        array([-0.186 , -0.1259, -0.0143, -0.089 , -0.0183])
        """
        return np.asarray(everything(self._joint).checked_means(self._joint))

    def covariance(self) -> Array:
        """Return the covariance matrix of the lines.

        Returns
        -------
        ndarray, shape (n, n)
            In the order of `names`.

        Raises
        ------
        DivergenceError
            If a moment that this needs does not exist.
        AccuracyError
            If the result cannot reach its tolerance.

        Examples
        --------
        >>> x = tf.example("five-stocks")
        >>> x.covariance()[0].round(4)
        array([3.3989, 1.4181, 1.0921, 1.8352, 1.3422])
        """
        if (known := self._joint.covariance()) is not None:
            return known
        return np.asarray(everything(self._joint).line_covariance(self._joint).value)

    def cgf(self, v: Any) -> Numbers:
        """Return ``log E exp(v · lines)``, or ``inf`` outside the strip where it is finite.

        Parameters
        ----------
        v : array_like, shape (..., n)
            Real or complex points, with one entry for each line.

        Returns
        -------
        float, complex or ndarray, shape (...)
            One value for each point.

        Raises
        ------
        InputError
            If an argument breaks a rule, which the message names.
        AccuracyError
            If the result cannot reach its tolerance.

        Examples
        --------
        >>> x = tf.example("danish")
        >>> round(x.cgf([0.01, 0.02]), 4)
        1.0865
        """
        return mgf.evaluate(self._joint, v, logarithm=True)

    def mgf(self, v: Any) -> Numbers:
        """Return ``E exp(v · lines)``, or ``inf`` outside the strip where it is finite.

        Parameters
        ----------
        v : array_like, shape (..., n)
            Real or complex points, with one entry for each line.

        Returns
        -------
        float, complex or ndarray, shape (...)
            One value for each point.

        Raises
        ------
        InputError
            If an argument breaks a rule, which the message names.
        AccuracyError
            If the result cannot reach its tolerance.

        Examples
        --------
        >>> x = tf.example("danish")
        >>> x.mgf([[0.01, 0], [1, 0]]).round(4)
        array([1.2811,    inf])
        """
        return mgf.evaluate(self._joint, v)

    def mgf_derivative(self, v: Any, orders: Any) -> Numbers:
        """Return the MGF differentiated ``orders[k]`` times in ``v[k]``, up to 12 times in all.

        Parameters
        ----------
        v : array_like, shape (..., n)
            Real or complex points, with one entry for each line.
        orders : sequence of n int, or dict
            How often to differentiate in each line.

        Returns
        -------
        float, complex or ndarray, shape (...)
            One value for each point.

        Raises
        ------
        InputError
            If an argument breaks a rule, which the message names.
        AccuracyError
            If the result cannot reach its tolerance.
        KernelError
            If a kernel is missing and may not be generated.

        Examples
        --------
        >>> x = tf.example("danish")
        >>> round(x.mgf_derivative([0, 0], (1, 1)), 4)
        854.6224
        """
        return mgf.evaluate(self._joint, v, orders)

    def over(self, horizon: Any) -> Law:
        """Return the sum of `horizon` independent copies, line by line, which is a new model.

        Parameters
        ----------
        horizon : float, scipy distribution, GIG, Law of one line or Loss
            A whole number, or any above 0 if the law is infinitely divisible. Such a law also takes
            a random horizon, which all its lines share.

        Returns
        -------
        Law
            Of the same family if that is closed under sums, and else a `Repeated` or a
            `RandomHorizon`.

        Raises
        ------
        InputError
            If an argument breaks a rule, which the message names.

        Examples
        --------
        >>> x = tf.example("five-stocks")
        >>> round(x.over(10).total().expected_shortfall(0.99), 4)
        52.2862
        """
        if not isinstance(horizon, Model | Loss | Positive) and not is_scipy(horizon):
            return self._over(_checks.horizon(horizon))
        from .sums.horizon import checked_horizon

        own = checked_horizon(horizon)
        return self.over(own) if isinstance(own, float) else self._over_random(own)

    def quadratic(self, linear: Any, matrix: Any, constant: float = 0.0) -> Loss:
        """Return the loss ``constant + linear·X + X' matrix X``, for a generalized hyperbolic law.

        Parameters
        ----------
        linear : array_like, shape (n,)
            The weight of each line.
        matrix : array_like, shape (n, n)
            That of each product of two.
        constant : float
            What is added.

        Returns
        -------
        Loss
            The option book.

        Raises
        ------
        InputError
            For any other law.

        Examples
        --------
        >>> round(tf.GeneralizedHyperbolic.normal(0, 1).over(10).quadratic(0, [[1]]).mean(), 9)
        10.0
        """
        raise InputError(
            f"a quadratic loss needs a generalized hyperbolic law, not a {type(self).__name__}; "
            "over a horizon, only normal, NIG and variance gamma laws stay in that family"
        )

    def _slopes(self, margin: Margin, y: float, rtol: float) -> Slopes | Tangent | None:
        """Return how the tail beyond y moves with the parameters, if that has been derived."""
        return None

    def _moved(self, weights: Array) -> Moved | None:
        """Return a total with its velocities in the parameters, for the grid."""
        from .fluxes import of_slopes

        return of_slopes(Variable(self._joint, self._joint.form(weights)), self._slopes)

    def _over_random(self, horizon: Any) -> Law:
        """A family that is closed under a random horizon returns one of its own instead."""
        from .sums.horizon import RandomHorizon

        return RandomHorizon(self, horizon)

    def _over(self, horizon: float) -> Law:
        """A family that is closed under sums returns one of its own instead."""
        from .sums.repeated import Repeated

        return self.replace() if horizon == 1 else Repeated(self, horizon)

    def reinsure(self, *treaties: Treaty) -> Reinsured:
        """Split the total into its net and what each treaty pays.

        Parameters
        ----------
        *treaties : ExcessOfLoss, QuotaShare or StopLoss
            Each applies to what those before it leave. Successive `ExcessOfLoss` covers form a
            tower on the same claim, and need a compound law or an independent sum of them.

        Returns
        -------
        Reinsured
            A new model, whose lines are "net" and the treaties' names.

        Raises
        ------
        InputError
            If the treaties do not fit together, or do not fit the law. The message names them.

        Examples
        --------
        >>> law = tf.example("danish").reinsure(tf.QuotaShare(0.25))
        >>> round(law["net"].mean() / law.total().mean(), 6)
        0.75
        """
        from .treaties.law import Reinsured

        return Reinsured(self, treaties)

    def sample(self, size: int, rng: Seed = None) -> Array:
        """Draw `size` outcomes, one along each index of the first axis.

        Parameters
        ----------
        size : int
            How many to draw.
        rng : int or numpy.random.Generator, optional
            The seed or source of randomness.

        Returns
        -------
        ndarray, shape (size, n)
            For a Wishart law, shape (size, n, n).

        Raises
        ------
        InputError
            If an argument breaks a rule, which the message names.

        Examples
        --------
        >>> x = tf.example("five-stocks")
        >>> x.sample(100, rng=0).shape
        (100, 5)
        """
        size, joint = _checks.integer("size", size), self._joint
        if size * len(self) > MOST_SAMPLED or size * joint.draws > MOST_DRAWS:
            most = int(min(MOST_SAMPLED / len(self), MOST_DRAWS / joint.draws))
            raise InputError(f"size is over the limit of {most:,} for this law; draw in batches")
        try:
            return joint.sample(size, _checks.generator(rng))
        except MemoryError:
            raise InputError(
                f"size = {size:,} is over what memory holds; draw in batches"
            ) from None


def slopes_of(law: Law, margin: Margin, y: float, rtol: float) -> Slopes | Tangent | None:
    """Return the engine's side of a law's derivatives in its parameters."""
    return law._slopes(margin, y, rtol)


def moved_of(law: Law, weights: Array) -> Moved | None:
    """The same for the grid."""
    return law._moved(weights)


def checked_law(law: object) -> Law:
    """Return `law` if it is one."""
    if not isinstance(law, Law):
        hint = "; choose a date with process.at(date)" if isinstance(law, Model) else ""
        raise InputError(f"law must be a tailforge law, not a {type(law).__name__}{hint}")
    return law
