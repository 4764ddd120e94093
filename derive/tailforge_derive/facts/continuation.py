"""Whether K can be continued off its strip: whether all its singular points are real."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from ..emit.custom import Program

HIGHEST_DEGREE = 12


class _Form(NamedTuple):
    """A ratio of polynomials in z if it is one; and otherwise whether its zeros are all real."""

    ratio: tuple[Any, Any] | None
    real_zeros: bool = False

    @property
    def degrees(self) -> tuple[int, ...] | None:
        return self.ratio and tuple(len(part) - 1 for part in self.ratio)

    def has_real_zeros(self) -> bool:
        if self.ratio is None:
            return self.real_zeros
        roots = polynomial.polyroots(self.ratio[0])
        return bool((np.abs(roots.imag) <= 1e-7 * np.abs(roots)).all())


def _ratio(above: Any, below: Any) -> _Form:
    usable = (
        max(len(above), len(below)) <= HIGHEST_DEGREE + 1 and np.isfinite([*above, *below]).all()
    )
    return _Form((polynomial.polytrim(above), below) if usable else None)


class _Singularities:
    def __init__(self) -> None:
        self.all_real = True

    def sum(self, constant: float, terms: Sequence[tuple[float, _Form]]) -> _Form:
        above, below = np.array([constant]), np.ones(1)
        for factor, term in terms:
            if term.ratio is None:
                return _Form(None, term.real_zeros and not constant and len(terms) == 1)
            mine, theirs = np.convolve(above, term.ratio[1]), np.convolve(term.ratio[0], below)
            above, below = (
                polynomial.polyadd(mine, factor * theirs),
                np.convolve(below, term.ratio[1]),
            )
        return _ratio(above, below)

    def product(self, left: _Form, right: _Form) -> _Form:
        if left.ratio and right.ratio:
            return _ratio(*map(np.convolve, left.ratio, right.ratio))
        return _Form(None, left.has_real_zeros() and right.has_real_zeros())

    def peak(self, candidates: Sequence[_Form]) -> _Form:
        self.all_real = False
        return _Form(None)

    def function(self, name: str, u: _Form, parameter: float) -> _Form:
        if u.degrees == (0, 0):  # a line that the loss does not hold
            return _Form(None, True)
        if name in ("log_sin", "log_cos", "log_gamma"):
            self.all_real &= u.degrees == (1, 0)
        elif name in ("log", "outer_log", "power", "log_bessel"):
            self.all_real &= u.has_real_zeros()
        else:  # these have no singular point, but of a polynomial they explode beside the strip
            self.all_real &= name == "exp" and not (u.degrees and u.degrees[0] > u.degrees[1])
        if name == "power" and parameter == -1 and u.ratio:
            return _ratio(*u.ratio[::-1])
        return _Form(None, name in ("exp", "power"))


@np.errstate(all="ignore")
def may_bend(program: Program, direction: Sequence[float], constants: Sequence[float]) -> bool:
    """Tell whether ``K(z direction)`` is shown to be analytic off the real axis."""
    found = _Singularities()
    program.run(found, [_ratio(np.array([0.0, w]), np.ones(1)) for w in direction], constants)
    return found.all_real
