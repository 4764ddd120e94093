"""The value of each step at t = 0, in high precision."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import mpmath as mp

from ..emit.custom import SINGULAR, Program

DIGITS = 40
MODEST = 30  # as in the kernels, a peak below this is zero
FUNCTIONS = {
    "exp": lambda u, _: mp.exp(u) if u < 1e4 else mp.nan,
    "log": lambda u, _: mp.log(u),
    "outer_log": lambda u, _: mp.log(abs(u)),
    "power": mp.power,
    "sin": lambda u, _: mp.sin(u),
    "cos": lambda u, _: mp.cos(u),
    "sinh": lambda u, _: mp.sinh(u),
    "cosh": lambda u, _: mp.cosh(u),
    "log_sin": lambda u, _: mp.log(abs(mp.sin(u))),
    "log_cos": lambda u, _: mp.log(abs(mp.cos(u))),
    "log_gamma": lambda u, _: mp.loggamma(u),
    "log_bessel": lambda u, order: mp.log(mp.besselk(order, u)),
}


class _Precise:
    def sum(self, constant: Any, terms: Sequence[tuple[Any, Any]]) -> Any:
        parts = [constant, *(factor * value for factor, value in terms if factor)]
        total = mp.fsum(parts)
        return mp.mpf(0) if abs(total) < 1e-28 * mp.fsum(parts, absolute=True) else total

    def product(self, left: Any, right: Any) -> Any:
        return left * right

    def peak(self, candidates: Sequence[Any]) -> Any:
        return mp.mpf(0) if abs(largest := max(candidates)) <= MODEST else mp.mpf(float(largest))

    def function(self, name: str, u: Any, parameter: Any) -> Any:
        if mp.isnan(u) or (u == 0 and name in (*SINGULAR, "log_sin")):
            return mp.nan
        value = FUNCTIONS[name](u, parameter)
        return value if isinstance(value, mp.mpf) else mp.nan


@mp.workdps(DIGITS)
def values(program: Program, constants: Sequence[Any]) -> list[float]:
    """Return each step's value, or NaN where it is singular as written, or not real."""
    exact = [mp.mpf(constant) for constant in constants]
    found = map(float, program.run(_Precise(), [mp.mpf(0)] * len(program.drift), exact))
    return [value if math.isfinite(value) else math.nan for value in found]
