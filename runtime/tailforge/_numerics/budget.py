"""How a tolerance is shared among the errors in a result, and what happens if it is missed.

A step that is asked for `rtol` holds each of its own parts to `rtol` over one of these numbers.
"""

from __future__ import annotations

from typing import NoReturn

from .._base.errors import AccuracyError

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


def refuse(reason: str) -> NoReturn:
    """Give up on a number. Every `AccuracyError` is raised here."""
    raise AccuracyError(reason) from None
