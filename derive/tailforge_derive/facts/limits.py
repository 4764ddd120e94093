"""The limits of K at infinity, which give the ends of the support and the atom.

Each step is expanded in powers of R, for ``t = R direction``. The powers need not be whole, so a
term that dies as slowly as ``R^−0.03`` is seen to die.
"""

from __future__ import annotations

import cmath
import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from ..emit.custom import Program
from . import origin

MOST_TERMS = 5
SLIGHTLY = 1e-9  # the power that stands in for a logarithm
Terms = tuple[tuple[float, complex], ...]


class Expansion(NamedTuple):
    """``Σ coefficient R^power + logarithm · log R + O(R^order)``, highest power first."""

    terms: Terms = ()
    order: float = -math.inf
    logarithm: complex = 0j

    @property
    def top(self) -> float:
        """The power that bounds it."""
        first = self.terms[0][0] if self.terms else -math.inf
        return max(first, self.order, SLIGHTLY if self.logarithm else -math.inf)

    def part(self, low: float, high: float) -> Terms:
        """Return the terms whose power is strictly between two."""
        return tuple(term for term in self.terms if low < term[0] < high)

    def coefficient(self, power: float) -> complex:
        """Return the coefficient of one power."""
        return dict(self.terms).get(power, 0j)


UNKNOWN, ONE = Expansion((), math.inf), Expansion(((0.0, 1 + 0j),))


def _collected(
    terms: Iterable[tuple[float, complex]], order: float, logarithm: complex = 0j
) -> Expansion:
    parts = defaultdict(list)
    for power, coefficient in terms:
        parts[round(power, 12) + 0.0].append(coefficient)
    if order != order or not all(cmath.isfinite(c) for each in parts.values() for c in each):
        return UNKNOWN
    kept = [
        (power, sum(each))
        for power, each in sorted(parts.items(), reverse=True)
        if power > order and abs(sum(each)) > 1e-14 * sum(map(abs, each))
    ]
    order = kept[MOST_TERMS][0] if len(kept) > MOST_TERMS else order
    return Expansion(tuple(kept[:MOST_TERMS]), order, logarithm)


class _Expansions:
    def sum(self, constant: complex, terms: Sequence[tuple[complex, Expansion]]) -> Expansion:
        used = [(factor, u) for factor, u in terms if factor]
        logarithms = [factor * u.logarithm for factor, u in used]
        cancelled = abs(sum(logarithms)) <= 1e-14 * sum(map(abs, logarithms))
        return _collected(
            [(0.0, constant), *((power, f * c) for f, u in used for power, c in u.terms)],
            max((u.order for _, u in used), default=-math.inf),
            0j if cancelled else sum(logarithms),
        )

    def product(self, left: Expansion, right: Expansion) -> Expansion:
        orders = [
            a.top + (max(b.order, SLIGHTLY) if b.logarithm else b.order)
            for a, b in ((left, right), (right, left))
        ]
        if math.inf in (left.order, right.order):
            return UNKNOWN
        return _collected(
            ((p + q, a * b) for p, a in left.terms for q, b in right.terms), max(orders)
        )

    def peak(self, candidates: Sequence[Expansion]) -> Expansion:
        # It cancels out, so its growing terms alone will do.
        parts = [tuple((p, complex(c.real)) for p, c in u.part(0, math.inf)) for u in candidates]
        best = _collected(parts[0], -math.inf)
        for other in (_collected(part, -math.inf) for part in parts[1:]):
            gap = self.sum(0, [(1, other), (-1, best)]).terms
            best = other if gap and gap[0][1].real > 0 else best
        return best

    def _series(self, coefficients: Sequence[complex], small: Expansion) -> Expansion:
        total = Expansion()
        for coefficient in reversed(coefficients):
            total = self.sum(coefficient, [(1, self.product(total, small))])
        return _collected(total.terms, max(total.order, len(coefficients) * small.top))

    def function(self, name: str, u: Expansion, parameter: float) -> Expansion:
        try:
            if name == "exp":
                return self._exp(u)
            if name in ("log", "outer_log", "power"):
                return self._of_leading_term(name, u, parameter)
            return self._special(name, u, parameter)
        except (OverflowError, ZeroDivisionError, ValueError):
            return UNKNOWN

    def _exp(self, u: Expansion) -> Expansion:
        for _, c in u.part(0, math.inf):
            if abs(c.real) > 1e-14 * abs(c):
                return Expansion() if c.real < 0 else UNKNOWN
        if u.order > 0:
            return UNKNOWN
        if u.order == 0 or u.part(0, math.inf) or u.logarithm.imag:
            return Expansion((), u.logarithm.real)  # it keeps turning
        rest = self._series(
            [1 / math.factorial(k) for k in range(4)], Expansion(u.part(-math.inf, 0), u.order)
        )
        return self.product(Expansion(((u.logarithm.real, cmath.exp(u.coefficient(0))),)), rest)

    def _of_leading_term(self, name: str, u: Expansion, exponent: float) -> Expansion:
        if not u.terms or u.top > u.terms[0][0]:
            bounded = name == "power" and exponent > 0 and u.top < math.inf
            return Expansion((), exponent * u.top) if bounded else UNKNOWN
        power, c = u.terms[0]
        small = self.sum(-1, [(1, self.product(Expansion(((-power, 1 / c),)), u))])
        if name != "power":
            first = cmath.log(c) if name == "log" else math.log(abs(c))
            return self._series([first, 1, -1 / 2, 1 / 3], small)._replace(logarithm=complex(power))
        binomials = [math.prod((exponent - j) / (j + 1) for j in range(k)) for k in range(4)]
        return self.product(
            Expansion(((power * exponent, c**exponent),)), self._series(binomials, small)
        )

    def _special(self, name: str, u: Expansion, order: float) -> Expansion:
        if u.top <= 0 and u.order < 0 and not u.coefficient(0).imag:
            value = origin.FUNCTIONS[name](u.coefficient(0).real, order)
            rest = Expansion(u.part(-math.inf, 0), u.order).top
            return _collected([(0.0, complex(value))], rest)
        if not u.terms or u.top > u.terms[0][0] or u.top <= 0:
            return UNKNOWN
        power, c = u.terms[0]
        if name == "log_bessel" and c.real > 0:
            tail = Expansion(((0.0, math.log(math.pi / 2) / 2 + 0j),), -power)
            return self.sum(0, [(-1, u), (-0.5, self._of_leading_term("log", u, 0)), (1, tail)])
        rate = {"log_sin": 1.0, "log_cos": 1.0, "log_gamma": -math.pi / 2}.get(name)
        if rate and not c.real:  # up the imaginary axis, of which the real part alone is wanted
            return Expansion(((power, complex(rate * abs(c))),), power / 2)
        return UNKNOWN


def _along(program: Program, direction: Sequence[complex], constants: Sequence[float]) -> Expansion:
    variables = [_collected([(1.0, complex(w))], -math.inf) for w in direction]
    return program.run(_Expansions(), variables, constants)[-1]


def support_end(program: Program, direction: Sequence[float], constants: Sequence[float]) -> float:
    """Return the limit of K(R)/R along a ray on which K is finite, or ∞ if none is shown."""
    found = _along(program, direction, constants)
    return found.coefficient(1).real if found.top <= 1 and found.order < 1 else math.inf


class Atom(NamedTuple):
    """A point of positive probability. `log_mass` is NaN if there are several."""

    place: float
    log_mass: float


def atom(program: Program, direction: Sequence[float], constants: Sequence[float]) -> Atom | None:
    """Far up the imaginary axis only an atom is left: there K tends to ``place z + log mass``."""
    found = _along(program, [1j * w for w in direction], constants)
    place = found.coefficient(1)
    growing = [power for power, _ in found.part(0, math.inf) if power != 1]
    if found.order > 0 or found.logarithm or growing or abs(place.real) > 1e-14 * abs(place):
        return None
    return Atom(place.imag, found.coefficient(0).real if found.order < 0 else math.nan)
