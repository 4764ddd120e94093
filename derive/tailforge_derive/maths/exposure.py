"""Bernegger's MBBEFD exposure curves (ASTIN Bulletin 27, 1997), and their laws on [0, 1].

A curve G(x) is the share of the mean loss below x, so the survival function is G'(x) / G'(0).
"""

from __future__ import annotations

import sympy as sp
from sympy.codegen.cfunctions import expm1, log1p

x, b, g, survival = sp.symbols("x b g survival", positive=True)
log_b, log_gb, odds = sp.symbols("log_b log_gb odds", real=True)  # the last is g − 1

# As printed, the curve is 0/0 at b = 1 and at gb = 1. In the logarithms it keeps its digits there.
CURVE = log1p(expm1(log_gb) * expm1(log_b * x) / expm1(log_b)) / log_gb
RISE = expm1(-log_b * x) / expm1(-log_b)  # from 0 at x = 0 to 1 at x = 1


def mean() -> sp.Expr:
    """Return ``1 / G'(0)``."""
    return 1 / CURVE.diff(x).subs(x, 0)


def survival_function() -> sp.Expr:
    """Differentiate the curve, and write the result in `RISE`, in which nothing cancels."""
    rise, slope = sp.Dummy(), (CURVE.diff(x) * mean()).rewrite(sp.exp)
    plain = slope.subs(sp.exp(log_b * x), 1 / (1 + rise * (1 / b - 1)))
    plain = plain.subs({sp.exp(log_gb): (1 + odds) * b, sp.exp(log_b): b})
    return sp.collect(sp.cancel(plain), rise).subs(rise, RISE)


def density() -> sp.Expr:
    """Return that below 1, in terms of the survival function, so that no square overflows."""
    return survival**2 * (1 / survival_function()).diff(x)


def quantile() -> sp.Expr:
    """Return the x at which the survival function has a value."""
    rise = sp.Dummy()
    (solved,) = sp.solve(survival_function().subs(RISE, rise) - survival, rise)
    return -log1p(solved * expm1(-log_b)) / log_b
