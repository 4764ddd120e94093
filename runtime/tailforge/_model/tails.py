"""The tails of one variable at one or many thresholds or levels, and questions put to them all."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._base.caching import cached_property
from .._base.types import Array, Numbers
from .._numerics import interpolation
from .._numerics.budget import PART
from .._numerics.estimate import Estimate
from .event import TailEvent, empty_tail
from .joint import Variable
from .margin import Cut

Question = Callable[[Any], Estimate]  # of an event, or of a margin's stand-in for many


class Request(NamedTuple):
    """Which tails: beyond `threshold`, or without one the worst `share`; ``rest = 1 − share``."""

    threshold: Numbers
    share: Numbers
    rest: Numbers
    side: str
    method: str
    rtol: float
    closed: bool = False  # whether the threshold itself is in the tail
    quantiles_only: bool = False  # whether nothing else will be asked


class Tails:
    """The variable is ``origin + sign · Y``, where Y is what `margin` describes."""

    def __init__(self, variable: Variable, request: Request) -> None:
        threshold, share, rest, side, method, rtol, closed, quantiles_only = request
        self.variable, self.request, self.rtol = variable, request, rtol
        self.margin = margin = variable.margin(method, side)
        self.sign = 1.0 if side == "upper" else -1.0
        self.origin = self.sign * margin.location + variable.constant
        given = share if threshold is None else threshold
        self.shape: tuple[int, ...] = () if isinstance(given, float) else given.shape
        if threshold is not None:
            y = (threshold.ravel() if self.shape else threshold) - variable.constant
            y = margin.centred(y if side == "upper" else -y)
            self.cut = margin.reaching(y, rtol) if closed else margin.beyond(y, rtol)
        elif self.shape:
            find = margin.quantiles if quantiles_only else margin.all_worst
            self.cut = find(np.ravel(given), np.ravel(rest), rtol)
        else:
            self.cut = margin.worst(given, rest, rtol)

    def shaped(self, values: Numbers) -> Numbers:
        """Give the first axis of some results the shape of the request."""
        return values.reshape(self.shape + values.shape[1:]) if self.shape else values

    def _event(self, cut: Cut) -> TailEvent:
        return TailEvent(self.variable, self.margin, cut, self.sign, self.rtol)

    @cached_property
    def event(self) -> TailEvent:
        """The one tail of a scalar request."""
        return self._event(self.cut)

    def answer(self, question: Question, is_plain: bool = True) -> Estimate:
        """Return the answer in each tail. A plain question calls one method of the event."""
        if not self.shape:
            return question(self.event)
        if (self.cut.log_probability == -math.inf).any():
            raise empty_tail()
        if not len(self.cut.threshold):
            return Estimate(*np.empty((3, *self.shape)))
        together = self.margin.together(self.variable, self.cut, self.sign, self.rtol)
        if together is None or not is_plain:
            found = self._apart(question, slice(None))
        else:
            found = question(together)
            found = Estimate(*map(np.array, np.broadcast_arrays(*found)))
            good = (found.error <= self.rtol / PART * found.scale).reshape(len(found.value), -1)
            if not (good := good.all(axis=1)).all():
                for field, mended in zip(found, self._apart(question, ~good)):
                    field[~good] = mended
        return Estimate(*map(self.shaped, found))

    def _apart(self, question: Question, places: Array | slice) -> Estimate:
        """Ask single tails. Many are interpolated, beside the monotone Y at which they begin."""
        margin, rtol, shapes = self.margin, self.rtol, []
        if self.request.threshold is None:
            pairs = np.array([np.ravel(self.request.share), np.ravel(self.request.rest)])[:, places]
            x = np.log(pairs[0] / pairs[1])
            exact = dict(zip(x.tolist(), pairs.T.tolist()))
        else:
            x = self.cut.threshold[places]

        def ask(point: float) -> tuple[Estimate, Estimate]:
            if self.request.threshold is None:
                odds = math.exp(point)
                share, rest = exact.get(point, (odds / (1 + odds), 1 / (1 + odds)))
                cut = margin.worst(share, rest, rtol)
                size = abs(cut.threshold) + min(cut.spread, margin.spread)
                monotone = Estimate(cut.threshold, cut.threshold_error, size)
            else:
                cut = margin.beyond(point, rtol)
                monotone = Estimate(cut.log_probability, cut.error, 1 - cut.log_probability)
            (event := self._event(cut)).foreseen = 0
            return monotone, question(event).entrywise()

        def rows(points: Array) -> Estimate:
            monotone, found = (np.array(each) for each in zip(*map(ask, points.tolist())))
            shapes.append(found.shape[2:])
            table = np.dstack([monotone, found.reshape(len(points), 3, -1)])
            return Estimate(*table.transpose(1, 2, 0))

        if margin.span and self.request.threshold is not None:  # many thresholds give one event
            _, first, same = np.unique(
                np.floor(x / margin.span - 1e-6) + np.floor(x / margin.span + 1e-6), True, True
            )
            found = Estimate(
                *(field[:, same] for field in interpolation.evaluate(rows, x[first], rtol))
            )
        else:
            found = interpolation.evaluate(rows, x, rtol)
        return Estimate(*(field[1:].T.reshape(-1, *shapes[0]) for field in found))
