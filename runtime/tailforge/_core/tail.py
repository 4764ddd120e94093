"""A model given that a loss lies in one of its tails."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._base import checks as _checks
from .._base.display import Labelled
from .._base.naming import public
from .._base.types import EPSILON, Array, Numbers, Reduced
from .._model.joint import Linear, Lines, variable_of
from .._model.measure import Factor
from .._model.tails import Question, Request, Tails
from .._numerics.budget import REFUSED, UNDERFLOW
from .._numerics.estimate import Estimate
from .._numerics.kernels.store import check_order
from .conditional import Conditional


@public
class Tail(Conditional):
    """One tail of a loss, or one for each of many thresholds. Made by `Loss.tail`.

    With an array of thresholds or levels, every result has that array's shape in front.
    `to_frame` has the contribution of each line, in each tail.

    Examples
    --------
    >>> tail = tf.example("danish").total().tail(level=0.99)
    >>> tail.to_frame().round(2)
              contribution
    line
    Building         76.87
    Contents        120.42
    """

    def __init__(self, loss: Linear, request: Request) -> None:
        self._loss, self._variable, self._rtol = loss, variable_of(loss), request.rtol
        self._tails = Tails(self._variable, request)

    def __reduce__(self) -> Reduced:
        return Tail, (self._loss, self._tails.request)

    @classmethod
    def _beyond(cls, loss: Linear, threshold: Numbers, *options: Any) -> Tail:
        """The first release's pickles name this, and `_worst`."""
        return cls(loss, Request(threshold, None, None, *options))

    @classmethod
    def _worst(cls, loss: Linear, *options: Any) -> Tail:
        return cls(loss, Request(None, *options))

    def _headline(self) -> str:
        tails, cut = self._tails, self._tails.cut
        if tails.shape:
            return f"{tails.request.side} Tail at {cut.threshold.size:,} {self._axis()[0]}s"
        start, mean = (tails.origin + tails.sign * y for y in (cut.threshold, cut.mean))
        known = f": probability {cut.probability:.6g}, mean {mean:.6g}"
        return f"{tails.request.side} Tail beyond {start:.6g}" + known * bool(
            cut.error + cut.mean_error / (abs(mean) + cut.spread + 1e-300) < 1e-7
        )

    def _axis(self) -> tuple[str, Array]:
        threshold, _, level, *_ = self._tails.request
        return (
            ("level", np.ravel(level)) if threshold is None else ("threshold", np.ravel(threshold))
        )

    def _labelled(self) -> Labelled:
        if not self._tails.shape:
            return super()._labelled()
        (axis, points), names = self._axis(), self._variable.joint.share_names
        index = {axis: np.repeat(points, len(names)), "line": names * len(points)}
        return Labelled(index, {"contribution": self._by_line().ravel()})

    def _answer(self, question: Question, is_plain: bool = True) -> Estimate:
        return self._tails.answer(question, is_plain)

    def _on(self, law: Lines) -> Tail:
        return Tail(self._loss._on(law), self._tails.request)

    @property
    def threshold(self) -> Numbers:
        """Where the tail begins. For an upper tail at a level, that is the VaR."""
        given = self._tails.request.threshold
        return threshold_of(self)[0] if given is None else given

    @property
    def probability(self) -> Numbers:
        """The probability of the tail."""
        _probability_error(self._tails)
        return self._tails.shaped(self._tails.cut.probability)

    @property
    def log_probability(self) -> Numbers:
        """Its logarithm, which does not underflow."""
        return log_probability_of(self)[0]

    def mean(self, *, return_error: bool = False) -> Numbers:
        """Return the mean of the loss in the tail, and with `return_error` a bound on its error.

        Parameters
        ----------
        return_error : bool
            Whether to return, as a pair, a bound on the absolute error too.

        Returns
        -------
        float or ndarray
            The mean; ``inf`` if it diverges.

        Raises
        ------
        InputError
            If the tail is empty.
        DivergenceError
            If a moment that this needs does not exist.
        AccuracyError
            If the result cannot reach its tolerance.

        Examples
        --------
        >>> tail = tf.example("danish").total().tail(level=0.99)
        >>> round(tail.mean(), 4)
        197.2882
        """
        tails, cut = self._tails, self._tails.cut
        value = tails.origin + tails.sign * cut.mean
        size = abs(value)
        found = Estimate(value, cut.mean_error + EPSILON * size, size + cut.spread)
        if tails.margin.has_best_means and found.holds(REFUSED):
            found.checked("the mean", self._rtol)
        elif not found.holds(self._rtol):
            terms = [(1.0, (Factor(self._variable.form, self._variable.constant),))]
            return self._reported(lambda tail: tail.expected(terms), "the mean", return_error)
        if not return_error:
            return tails.shaped(value)
        error = np.where(size < np.inf, found.error, 0.0)
        return tails.shaped(value), tails.shaped(error) if error.ndim else float(error)

    def variance(self, *, return_error: bool = False) -> Numbers:
        """Return the variance of the loss in the tail.

        Parameters
        ----------
        return_error : bool
            Whether to return, as a pair, a bound on the absolute error too.

        Returns
        -------
        float or ndarray
            The variance; ``inf`` if it diverges.

        Raises
        ------
        InputError
            If the tail is empty.
        DivergenceError
            If a moment that this needs does not exist.
        AccuracyError
            If the result cannot reach its tolerance.

        Examples
        --------
        >>> tail = tf.example("danish").total().tail(level=0.99)
        >>> round(tail.variance(), 4)
        803.4294
        """
        return self._reported(lambda tail: tail.central(2), "the moment", return_error)

    def central_moment(self, order: int, *, return_error: bool = False) -> Numbers:
        """Return ``E[(loss − tail mean)^order]`` in the tail.

        Parameters
        ----------
        order : int
            From 1 to 12.
        return_error : bool
            Whether to return, as a pair, a bound on the absolute error too.

        Returns
        -------
        float or ndarray
            The moment.

        Raises
        ------
        InputError
            If an argument breaks a rule, which the message names.
        DivergenceError
            If a moment that this needs does not exist.
        AccuracyError
            If the result cannot reach its tolerance.
        KernelError
            If a kernel is missing and may not be generated.

        Examples
        --------
        >>> tail = tf.example("danish").total().tail(level=0.99)
        >>> round(tail.central_moment(3), 4)
        44489.8591
        """
        check_order(order := _checks.integer("order", order, 1))
        return self._reported(lambda tail: tail.central(order), "the moment", return_error)

    def skewness(self, *, return_error: bool = False) -> Numbers:
        """Return the skewness of the loss in the tail.

        Parameters
        ----------
        return_error : bool
            Whether to return, as a pair, a bound on the absolute error too.

        Returns
        -------
        float or ndarray
            The skewness; ``inf`` if it diverges.

        Raises
        ------
        InputError
            If the tail is empty.
        DivergenceError
            If a moment that this needs does not exist.
        AccuracyError
            If the result cannot reach its tolerance.

        Examples
        --------
        >>> tail = tf.example("danish").total().tail(level=0.99)
        >>> round(tail.skewness(), 4)
        1.9536
        """
        return self._reported(lambda tail: tail.standardised(3), "the skewness", return_error)

    def kurtosis(self, *, return_error: bool = False) -> Numbers:
        """Return the kurtosis of the loss in the tail. It is not excess: a normal law has 3.

        Parameters
        ----------
        return_error : bool
            Whether to return, as a pair, a bound on the absolute error too.

        Returns
        -------
        float or ndarray
            The kurtosis; ``inf`` if it diverges.

        Raises
        ------
        InputError
            If the tail is empty.
        DivergenceError
            If a moment that this needs does not exist.
        AccuracyError
            If the result cannot reach its tolerance.

        Examples
        --------
        >>> tail = tf.example("danish").total().tail(level=0.99)
        >>> round(tail.kurtosis(), 4)
        8.668
        """
        return self._reported(lambda tail: tail.standardised(4), "the kurtosis", return_error)

    def contributions(self, order: int = 1, *, return_error: bool = False) -> Numbers:
        """Return each weighted line's part in a tail moment.

        Order 1 gives the conditional means, which sum to `mean`. Order k gives
        ``E[(line − its mean) (loss − its mean)^(k−1)]``, which sum to the k-th central moment.

        Parameters
        ----------
        order : int
            From 1 to 12.
        return_error : bool
            Whether to return, as a pair, a bound on the absolute error too.

        Returns
        -------
        ndarray, shape (n,)
            Many tails put their shape in front.

        Raises
        ------
        InputError
            If an argument breaks a rule, which the message names.
        DivergenceError
            If a moment that this needs does not exist.
        AccuracyError
            If the result cannot reach its tolerance.
        KernelError
            If a kernel is missing and may not be generated.

        Examples
        --------
        >>> tail = tf.example("danish").total().tail(level=0.99)
        >>> tail.contributions().round(4)
        array([ 76.8707, 120.4175])
        """
        check_order(order := _checks.integer("order", order, 1))
        if order == 1:
            return super().contributions(return_error=return_error)
        return self._reported(
            lambda tail: tail.central_contributions(order), "a contribution", return_error
        )


def tails_of(tail: Tail) -> Tails:
    """Return the engine's side of a tail."""
    return tail._tails


def threshold_of(tail: Tail) -> tuple[Numbers, Numbers]:
    """Return the quantile at which a tail begins, and its error."""
    tails, cut = tail._tails, tail._tails.cut
    value = tails.origin + tails.sign * cut.threshold
    found = Estimate(value, cut.threshold_error, abs(value))
    if not found.holds(tails.rtol):
        # A quantile that happens to fall near zero is held to the width of the law instead.
        width = np.minimum(cut.spread, tails.margin.spread)
        found._replace(scale=found.scale + width).checked("the quantile", tails.rtol)
    return tails.shaped(value), tails.shaped(cut.threshold_error + EPSILON * found.scale)


def _probability_error(tails: Tails) -> Numbers:
    """Return the relative one, if the tolerance policy lets it pass."""
    cut, error = tails.cut, tails.cut.error
    if not Estimate(cut.probability, error, 1.0).holds(tails.rtol):
        error = np.where(cut.log_probability < UNDERFLOW, 0.0, error)[()]
        Estimate(cut.probability, error, 1.0).checked("the probability", tails.rtol)
    return error


def probability_of(tail: Tail) -> tuple[Numbers, Numbers]:
    """Return the probability of a tail, and its error."""
    tails, p = tail._tails, tail._tails.cut.probability
    return tails.shaped(p), tails.shaped((_probability_error(tails) + EPSILON) * p)


def log_probability_of(tail: Tail) -> tuple[Numbers, Numbers]:
    """Return the logarithm of that probability, and its error."""
    tails, cut = tail._tails, tail._tails.cut
    found = Estimate(cut.log_probability, cut.error, np.maximum(abs(cut.log_probability), 1.0))
    value = found.checked("the log-probability", tails.rtol)
    return tails.shaped(value), tails.shaped(
        cut.error + EPSILON * np.nan_to_num(found.scale, posinf=0)
    )
