"""Expectations given an event: of polynomials, of all lines, and their split by line."""

from __future__ import annotations

import numbers
from typing import Any

import numpy as np

from .._base import checks as _checks
from .._base.display import Labelled, Shown
from .._base.errors import InputError
from .._base.naming import public
from .._base.types import Array, Numbers, Reduced
from .._model.event import Event
from .._model.joint import Linear, Lines, joint_of, variable_of
from .._model.margin import Margin
from .._model.tails import Question
from .._numerics.estimate import Estimate
from .polynomial import Arithmetic, expansion_of


@public
class Conditional(Linear, Shown):
    """A model given an event. `Loss.given` returns one, and a `Tail` is one.

    `to_frame` has the contribution of each line.

    Examples
    --------
    >>> x = tf.example("danish")
    >>> x.total().given(100).contributions().round(4)
    array([40.734, 59.266])
    """

    def __init__(self, loss: Linear, y: float, method: str, rtol: float) -> None:
        self._loss, self._y, self._method, self._rtol = loss, y, method, rtol
        self._variable = variable = variable_of(loss)
        self._event = Event(variable, variable.margin(method).at(y, rtol), rtol)

    def __reduce__(self) -> Reduced:
        return Conditional, (self._loss, self._y, self._method, self._rtol)

    def _on(self, law: Lines) -> Conditional:
        """Return the same event, with its loss in the slices that some layers are made of."""
        loss, margin = self._loss._on(law), self._variable.margin(self._method)
        value = self._y + margin.location + self._variable.constant - variable_of(loss).constant
        return Conditional(loss, value, self._method, self._rtol)

    def _answer(self, question: Question, is_plain: bool = True) -> Estimate:
        """Put a question to the event. A tail with many thresholds stacks the answers."""
        return question(self._event)

    def _reported(self, question: Question, what: str, return_error: bool = False) -> Numbers:
        found = self._answer(question)
        value, error = found.checked(what, self._rtol), found.error
        if not isinstance(value, np.ndarray):
            value, error = float(value), float(error)
        return (value, error) if return_error else value

    def expect(self, quantity: Any, *, return_error: bool = False) -> Numbers:
        """Return the conditional mean of a loss, of a polynomial in losses, or of a law's lines.

        Parameters
        ----------
        quantity : Loss, Polynomial, Law or float
            Of the same model, and of total order 12 at most.
        return_error : bool
            Whether to return, as a pair, a bound on the absolute error too.

        Returns
        -------
        float or ndarray
            For a law, shape (n,). Many tails put their shape in front.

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
        >>> x = tf.example("danish")
        >>> round(x.total().tail(level=0.99).expect(x[0] * x[1]), 4)
        8683.4291
        """
        what, own = "the conditional mean", self._variable.joint
        if isinstance(quantity, Lines):
            own.check_same_model(joint := joint_of(quantity))
            return self._reported(lambda event: event.line_means(joint), what, return_error)
        if isinstance(quantity, Arithmetic):
            law, terms = expansion_of(quantity)
            own.check_same_model(theirs := joint_of(law))
            if theirs.is_sliced and not own.is_like(theirs):
                return self._on(law).expect(quantity, return_error=return_error)
        elif isinstance(quantity, numbers.Real):
            terms = [(_checks.number("a coefficient", quantity), ())]
        else:
            raise InputError(
                "quantity must be a loss, a polynomial in losses or a law, "
                f"not a {type(quantity).__name__}"
            )
        return self._reported(lambda event: event.expected(terms), what, return_error)

    def contributions(self, *, return_error: bool = False) -> Numbers:
        """Return the conditional mean of each weighted line. They sum to that of the loss.

        Parameters
        ----------
        return_error : bool
            Whether to return, as a pair, a bound on the absolute error too.

        Returns
        -------
        ndarray, shape (n,)
            In the order of the lines.

        Raises
        ------
        DivergenceError
            If a moment that this needs does not exist.
        AccuracyError
            If the result cannot reach its tolerance.

        Examples
        --------
        >>> loss = tf.example("danish").total()
        >>> loss.given(100).contributions().round(4)
        array([40.734, 59.266])
        """
        return self._reported(lambda event: event.contributions(), "a contribution", return_error)

    def covariance(self) -> Array:
        """Return the covariance matrix of the weighted lines. It sums to the loss's variance.

        Returns
        -------
        ndarray, shape (n, n)
            Many tails put their shape in front.

        Raises
        ------
        DivergenceError
            If a moment that this needs does not exist.
        AccuracyError
            If the result cannot reach its tolerance.

        Examples
        --------
        >>> tail = tf.example("danish").total().tail(level=0.99)
        >>> tail.covariance().round(2)
        array([[ 870.7 , -573.15],
               [-573.15, 1079.03]])
        """
        return np.asarray(self._reported(lambda event: event.covariance(), "the covariance"))

    def _headline(self) -> str:
        value = self._y + self._variable.margin(self._method).location + self._variable.constant
        return f"Conditional on a loss of {value:.6g}"

    def _labelled(self) -> Labelled:
        joint, shares = self._variable.joint, self._by_line()
        names = joint.names if len(shares) == len(joint) else joint.share_names
        return Labelled({"line": names}, {"contribution": shares})

    def _by_line(self) -> Array:
        """Return the contributions, even of a loss that has a constant besides."""
        joint, form = self._variable.joint, self._variable.form
        if not self._variable.constant:
            return np.asarray(self.contributions())
        found = self._answer(lambda event: event.measure.means(joint.shares(form)), is_plain=False)
        return np.asarray(found.checked("a contribution", self._rtol))


def event_of(given: Conditional) -> Event:
    """Return the engine's side of a condition on one value."""
    return given._event


def point_of(given: Conditional) -> tuple[Margin, float]:
    """Return the margin of its loss, and the value there."""
    return given._variable.margin(given._method), given._y


def ask(given: Conditional, question: Question) -> Estimate:
    """Put a question to a condition, or to each of its tails."""
    return given._answer(question, is_plain=False)
