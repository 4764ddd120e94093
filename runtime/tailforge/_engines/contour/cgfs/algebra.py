"""Cgfs add: the sum of independent terms, over some periods."""

from __future__ import annotations

import math
from collections.abc import Sequence
from types import SimpleNamespace

import numpy as np

from tailforge_kernels._jit import Callback, inner

from ...._base.caching import cached_property
from ...._base.types import EPSILON, Array
from ...._model.callbacks import Callbacks
from ...._model.cgf import Cgf, Directions, Escape, Facts, Levels, Place
from ...._model.form import STATIC, Form
from ...._numerics.kernels.calling import call, onward
from ...._numerics.kernels.series import Series

MOST_NODES = 20_000.0  # of a compiled integral, beyond which a polyline is the cheaper one
# A sum's parameters are the periods and the number of terms, and then each term's. Those follow a
# head: the addresses of its two callbacks, how many numbers they read, and how many they write.
EXPONENT, SLOPES, READS, WRITES, HEAD = range(5)
RESULTS = 3  # of a callback, which all add up over the terms


class Sum(Cgf):
    """`times` copies of some independent terms, each on its own slice of the lines."""

    def __init__(self, parts: Sequence[Cgf], times: float = 1.0) -> None:
        self.parts, self.times, weights = parts, times, [part.weights for part in parts]
        self.form, ends = Form({STATIC: np.concatenate(weights)}), np.cumsum([*map(len, weights)])
        self._lines = [slice(end - len(own), end) for own, end in zip(weights, ends)]
        each = [part.facts for part in parts]
        self.facts = Facts(
            typical=times * sum(x.typical for x in each),
            spread=math.hypot(*(x.spread for x in each)) * math.sqrt(times),
            edge=min(x.edge for x in each),
            mean=times * sum(x.mean for x in each),
            low=times * sum(x.low for x in each),
            high=times * sum(x.high for x in each),
            tail_index=min(x.tail_index for x in each),
            location=self.place(self.weights).location,
            mean_error=times * sum(x.displacement for x in each),
            blur=max(x.blur for x in each),
            log_atoms=times * sum(x.log_atoms for x in each),
            log_top=times * sum(x.log_top for x in each),
            is_stepped=any(x.is_stepped for x in each),
            has_density=any(x.has_density for x in each if x.spread),
            turn=min(x.turn for x in each),
            may_revive=any(x.may_revive for x in each),
            cost=sum(x.cost for x in each),
        )

    def _each(self, directions: Directions) -> list[tuple[Cgf, Directions]]:
        own = (directions._replace(weights=directions.weights[:, lines]) for lines in self._lines)
        return list(zip(self.parts, own))

    def mirrored(self) -> Sum:
        return Sum([part.mirrored() for part in self.parts], self.times)

    def place(self, weights: Array) -> Place:
        places = (part.place(weights[lines]) for part, lines in zip(self.parts, self._lines))
        return Place(*(self.times * math.fsum(each) for each in zip(*places)))

    def series(self, z: Array, directions: Directions, centred: bool) -> Series:
        found = (part.series(z, own, centred) for part, own in self._each(directions))
        return Series(*(self.times * np.sum(each, axis=0) for each in zip(*found)))

    def levels(self, z: Array) -> Levels:
        found = (part.levels(z) for part in self.parts)
        return Levels(*(self.times * np.sum(each, axis=0) for each in zip(*found)))

    def shift_range(self, x: float, directions: Directions) -> tuple[float, float]:
        lows, highs = zip(*(part.shift_range(x, own) for part, own in self._each(directions)))
        return self.times * sum(lows), self.times * sum(highs)

    def escapes(self, weights: Array, powers: Sequence[int]) -> list[Escape]:
        pairs = zip(self.parts, self._lines)
        return [each for part, lines in pairs for each in part.escapes(weights[:, lines], powers)]

    def line_blur(self, x: float) -> float:
        return max(part.line_blur(x) for part in self.parts)

    @cached_property
    def callbacks(self) -> Callbacks | None:
        moving = [part for part in self.parts if part.facts.spread]
        terms = [own for part in moving if (own := part.callbacks) is not None]
        if len(terms) < len(moving) or self.facts.is_stepped:
            return None
        rows = [[x.exponent, x.slopes, len(x.parameters), x.room, *x.parameters] for x in terms]
        parameters = np.concatenate([[self.times, len(terms)], *rows])
        room = RESULTS + sum(term.room for term in terms)
        kernels = SimpleNamespace(exponent=_exponent, slopes=_slopes)
        return Callbacks.of(kernels, parameters, room, self.facts)._replace(most_nodes=MOST_NODES)


@inner
def _added(which: int, real: float, imaginary: float, parameters: Array, out: Array) -> None:
    """Call one of each term's callbacks in a room of its own, and write the totals."""
    times, head, room = parameters[0], onward(parameters, 2), onward(out, RESULTS)
    out[0] = out[1] = out[2] = 0.0
    for _ in range(int(parameters[1])):
        call(int(head[which]), real, imaginary, 0.0, onward(head, HEAD), room)
        for k in range(RESULTS):
            out[k] += times * room[k]
        out[2] += times * EPSILON * (abs(room[0]) + abs(room[1]) * (which == EXPONENT))
        head, room = onward(head, HEAD + int(head[READS])), onward(room, int(head[WRITES]))


@Callback
def _exponent(real: float, imaginary: float, y: float, parameters: Array, out: Array) -> None:
    _added(EXPONENT, real, imaginary, parameters, out)
    out[0], out[1] = out[0] - real * y, out[1] - imaginary * y
    out[2] += EPSILON * (abs(real * y) + abs(imaginary * y))


@Callback
def _slopes(x: float, unused: float, y: float, parameters: Array, out: Array) -> None:
    _added(SLOPES, x, unused, parameters, out)
    out[0] -= x * y
