"""How a tolerance is shared among the errors in a result, and what happens if it is missed.

A step that is asked for `rtol` holds each of its own parts to `rtol` over one of these numbers.
"""

from __future__ import annotations

import math
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import NoReturn

import numpy as np

from .._base.errors import AccuracyError, AccuracyWarning
from .._base.types import RTOL, Array

PAIR = 2  # one of two errors that are added
NODE = 4  # a value that is interpolated, or enters a difference
PART = 8  # a piece of a result, so that a few of them still fit
INNER = 10  # an integral within another
TERM = 30  # a sum over nodes, or one of many terms
STEERING = 100  # what steers a search, or is subtracted from
CANCELLING = 300  # an integral whose result may lose two digits
EXPANDED = 3000  # a raw moment, from which central ones are formed

# What is smaller than these, against the rest, is left out.
NEGLIGIBLE_NODE = 1e-17  # of a trapezoid sum along a contour
NEGLIGIBLE_WEIGHT = 1e-18  # of a sum over the mixing variable
NEGLIGIBLE_LOG = -44.0  # the log of a transform, which may go on for thousands of nodes
NEGLIGIBLE_SHARE = 1e-40  # of a regime in an event, whose high moments may be large
UNDERFLOW = -750.0  # a probability with a smaller logarithm rounds to zero
WEIGHTLESS = -60.0  # the log-probability of atoms that no result can feel

# Without a tolerance from the user, a relative error above the first earns a warning. One above the
# second is refused.
WARNED, REFUSED = 1e-5, 1e-2


_DOUBTS = ContextVar[list[float] | None]("doubts", default=None)


@contextmanager
def doubts_collected() -> Iterator[list[float]]:
    """Gather the errors that would be warned of, for a caller that reports them in its own way."""
    token = _DOUBTS.set(found := list[float]())
    try:
        yield found
    finally:
        _DOUBTS.reset(token)


def judge(what: str, miss: float, rtol: float) -> None:
    """Apply the tolerance policy to a result whose relative error may reach `miss`."""
    if miss <= (WARNED if rtol == RTOL else rtol):
        return
    if rtol == RTOL and miss <= REFUSED:
        if (collected := _DOUBTS.get()) is not None:
            return collected.append(miss)
        message = f"{what} may be off by a relative {miss:.1e}"
        warnings.warn(message, AccuracyWarning, stacklevel=_depth())
        return
    reached = f"the error may reach {miss:.1e}; pass a larger rtol to accept that"
    reason = reached if miss < 1 else "it did not converge; try a less extreme level or threshold"
    refuse(
        f"{what} cannot be computed to a relative {REFUSED if rtol == RTOL else rtol:g}: {reason}"
    )


@np.errstate(all="ignore")
def faint(logs: Array, errors: Array) -> Array:
    """Tell which densities of a curve are off by nothing, against the greatest that is known.

    The errors are relative. Where one is infinite, the density is a bound from above.
    """
    peak = logs[(errors <= WARNED) & (logs < np.inf)].max(initial=-np.inf)
    return np.asarray(logs + np.log(np.minimum(errors, 1.0)) <= peak + math.log(WARNED))


def judge_curve(logs: Array, errors: Array, rtol: float) -> None:
    """Apply the policy to densities. By default, a valley lost in rounding is only warned of."""
    is_lost = (errors > REFUSED) & faint(logs, errors) & (rtol == RTOL)
    judge("the density", float(np.nan_to_num(errors[~is_lost], nan=np.inf).max(initial=0.0)), rtol)
    if is_lost.any():
        bound = float((np.exp(logs[is_lost]) * np.minimum(errors[is_lost], 1.0)).max())
        message = f"{is_lost.sum():,} of the densities are tiny, and may be off by {bound:.1e}"
        warnings.warn(message, AccuracyWarning, stacklevel=_depth())


def _depth() -> int:
    """Count the frames up to the user's own."""
    package, frame, depth = str(Path(__file__).parents[1]), sys._getframe(1), 1
    while frame.f_back and frame.f_code.co_filename.startswith(package):
        frame, depth = frame.f_back, depth + 1
    return depth


def refuse(reason: str) -> NoReturn:
    """Give up on a number. Every `AccuracyError` is raised here."""
    raise AccuracyError(reason) from None
