"""Whether the MGF is periodic up the imaginary axis, which means that the law is on a lattice."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from ..emit.custom import Program

FINEST = 10**7  # spans in the largest frequency


class Lattice(NamedTuple):
    """The loss is `offset` plus a multiple of `span`, which is 0 if there is no common step."""

    span: float
    offset: float
    frequencies: tuple[float, ...]


class _Slopes:
    """A value is the slope f of ``f z + (a periodic function)``, or NaN if it has no such form."""

    def __init__(self) -> None:
        self.frequencies: set[float] = set()

    def sum(self, constant: float, terms: Sequence[tuple[float, float]]) -> float:
        parts = [factor * slope for factor, slope in terms if factor]
        return 0.0 if abs(sum(parts)) <= 4e-16 * sum(map(abs, parts)) else sum(parts)

    def product(self, left: float, right: float) -> float:
        return 0.0 if left == right == 0 else math.nan

    def peak(self, candidates: Sequence[float]) -> float:
        return 0.0

    def function(self, name: str, u: float, parameter: float) -> float:
        if name in ("exp", "sinh", "cosh") and u == u:
            self.frequencies.add(abs(u))
            return 0.0
        return 0.0 if u == 0 else math.nan


def lattice(
    program: Program, weights: Sequence[float], constants: Sequence[float]
) -> Lattice | None:
    """Return the lattice of a weighted total, if the variables occur only in exponentials."""
    slopes = _Slopes()
    offset = program.run(slopes, weights, constants)[-1]
    frequencies = tuple(sorted(slopes.frequencies - {0.0}))
    if offset != offset or not frequencies:
        return None
    unit, parts = frequencies[0], 1
    for frequency in frequencies:
        ratio = Fraction(frequency / unit).limit_denominator(FINEST // 100)
        parts = math.lcm(parts, ratio.denominator)
        if abs(ratio * unit - frequency) > 2e-15 * frequency or parts * frequency > FINEST * unit:
            return Lattice(0.0, offset, frequencies)
    return Lattice(unit / parts, offset, frequencies)
