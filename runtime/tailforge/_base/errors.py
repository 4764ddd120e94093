"""The errors that tailforge raises."""

from .naming import public


@public
class TailforgeError(Exception):
    """The base of every error that tailforge raises on purpose.

    Examples
    --------
    >>> try:
    ...     tf.example("unknown")
    ... except tf.TailforgeError as error:
    ...     print(type(error).__name__)
    InputError
    """


@public
class InputError(TailforgeError, ValueError):
    """An argument or a file breaks a rule. The message names both.

    Examples
    --------
    >>> try:
    ...     tf.example().total().value_at_risk(99)
    ... except tf.InputError as error:
    ...     print(type(error).__name__)
    InputError
    """


@public
class DivergenceError(InputError):
    """The moment that was asked for does not exist, and is not plainly +∞ or −∞ either.

    Examples
    --------
    >>> try:
    ...     tf.GeneralizedHyperbolic.student_t(1, 0, 1.0)[0].mean()
    ... except tf.DivergenceError as error:
    ...     print(type(error).__name__)
    DivergenceError
    """


@public
class AccuracyError(TailforgeError, ArithmeticError):
    """A result cannot be computed to its tolerance.

    Examples
    --------
    >>> try:
    ...     tf.example().total().sf(1.3, rtol=1e-20)
    ... except tf.AccuracyError as error:
    ...     print(type(error).__name__)
    AccuracyError
    """


@public
class AccuracyWarning(UserWarning):
    """With no `rtol` given, a result's error bound is above 1e-5. The message states the bound.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", tf.AccuracyWarning)  # to stop at one
    """


@public
class NonUniqueWarning(UserWarning):
    """Different outcomes tie at VaR, so a derivative in the weights is one of many.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", tf.NonUniqueWarning)  # to stop at one
    """


@public
class ConvergenceWarning(UserWarning):
    """A fit did not reach a maximum of its likelihood, or a backtest rests on such fits.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", tf.ConvergenceWarning)  # to stop at one
    """


@public
class KernelError(TailforgeError, RuntimeError):
    """A kernel is missing and cannot be generated, or failed its check.

    Examples
    --------
    >>> issubclass(tf.KernelError, tf.TailforgeError)
    True
    """
