"""The errors that tailforge raises."""


class TailforgeError(Exception):
    """The base of every error that tailforge raises on purpose."""


class InputError(TailforgeError, ValueError):
    """An argument or a file breaks a rule. The message names both."""


class DivergenceError(InputError):
    """The moment that was asked for does not exist, and is not plainly +∞ or −∞ either."""


class AccuracyError(TailforgeError, ArithmeticError):
    """A result cannot be computed to its tolerance."""


class NonUniqueWarning(UserWarning):
    """Different outcomes tie at VaR, so a derivative in the weights is one of many."""


class ConvergenceWarning(UserWarning):
    """A fit did not reach a maximum of its likelihood, or a backtest rests on such fits."""


class KernelError(TailforgeError, RuntimeError):
    """A kernel is missing and cannot be generated, or failed its check."""
