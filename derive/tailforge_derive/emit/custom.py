"""Turns a user's cumulant generating function into a program of elementary steps.

Whatever does not depend on the variables, every number and parameter included, becomes a numbered
constant that is passed at run time. So the source holds nothing of the user's but the shape of the
expression. The same steps can be run in any `Arithmetic`, which is how `facts` derives a law's
limits, period and singular points.
"""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, Protocol, TypeVar

import sympy as sp

from ..maths import elementary
from . import modules, rewrite

MOST_STEPS = 2000
MOST_UNROLLED = 40  # steps. Straight-line code runs faster, but is slow to compile
Value = TypeVar("Value")
# The functions that are singular where their operand vanishes, and where the function does.
SINGULAR = ("log", "outer_log", "power", "log_gamma", "log_bessel")
SINGULAR_WAVES = ("log_sin", "log_cos")
_SPECIAL = (
    rewrite.outer_log,
    rewrite.log_sin,
    rewrite.log_cos,
    rewrite.log_gamma,
    rewrite.log_bessel,
)


class CannotEmit(ValueError):
    """The expression uses something for which there is no kernel."""


class Step(NamedTuple):
    """One assignment, from earlier steps and from constants."""

    kind: str  # "variable", "sum", "product", "peak", or the name of an elementary function
    operands: tuple[int, ...]
    slots: tuple[int, ...] = ()


class Arithmetic(Protocol[Value]):
    """What a program's steps mean for some kind of value."""

    def sum(self, constant: Any, terms: Sequence[tuple[Any, Value]]) -> Value:
        """Return ``constant + Σ factor · value``."""

    def product(self, left: Value, right: Value) -> Value:
        """Multiply."""

    def peak(self, candidates: Sequence[Value]) -> Value:
        """Return anything near the real part of the largest."""

    def function(self, name: str, u: Value, parameter: Any) -> Value:
        """Apply an elementary function, whose `parameter` is an exponent or an order."""


class Program:
    """``cgf = Σ drift_k t_k + steps``. The first constants are the direction, set at run time."""

    def __init__(self, cgf: sp.Expr, variables: Sequence[sp.Symbol]) -> None:
        self._rewriter, self._variables = rewrite.Rewriter(variables), list(variables)
        self.constants: list[sp.Expr] = [sp.S.Zero] * len(variables)
        self.steps: list[Step] = []
        self._known: dict[sp.Expr, int] = {}
        self.drift, terms = self._rewriter.split(cgf)
        self._sum(terms)
        self.regimes = self._rewriter.regimes(cgf)

    @cached_property
    def name(self) -> str:
        """A module name that changes exactly when the kernels do."""
        return "custom_" + hashlib.sha256(repr(self.steps).encode()).hexdigest()[:20]

    @cached_property
    def guards(self) -> list[int]:
        """The steps that may be singular somewhere."""
        return [k for k, step in enumerate(self.steps) if step.kind in SINGULAR + SINGULAR_WAVES]

    def source(self) -> str:
        """Return the module's source."""
        template = "custom" if len(self.steps) <= MOST_UNROLLED else "custom_long"
        given = {"steps": self.steps, "guards": self.guards, "count": len(self.constants)}
        return modules.render(
            template, self.name, singular=SINGULAR + SINGULAR_WAVES, **given
        ).source

    def run(self, do: Arithmetic[Value], variables: Sequence[Value], constants: Any) -> list[Value]:
        """Return the value of every step; the last is the cgf without its drift."""
        values: list[Value] = []
        for kind, operands, slots in self.steps:
            given = [values[k] for k in operands]
            if kind == "variable":
                values.append(variables[slots[0]])
            elif kind == "sum":
                constant, *factors = (constants[slot] for slot in slots)
                values.append(do.sum(constant, list(zip(factors, given))))
            elif kind == "product":
                values.append(do.product(*given))
            elif kind == "peak":
                values.append(do.peak(given))
            else:
                values.append(do.function(kind, given[0], constants[slots[0]] if slots else 0.0))
        return values

    def _constant(self, value: sp.Expr) -> int:
        self.constants.append(value)
        return len(self.constants) - 1

    def _step(self, expr: sp.Expr) -> int:
        if expr not in self._known:
            self._known[expr] = self._new_step(expr)
        return self._known[expr]

    def _new_step(self, expr: sp.Expr) -> int:
        varies = self._rewriter.varies
        if expr in self._variables:
            return self._add("variable", (), (self._variables.index(expr),))
        if expr.is_Add or expr.as_independent(*self._variables, as_Add=False)[0] != 1:
            return self._sum(sp.Add.make_args(expr))
        if expr.is_Mul:
            return self._add(
                "product", (self._step(expr.args[0]), self._step(sp.Mul(*expr.args[1:])))
            )
        if expr.is_Pow:
            return self._power(*expr.args)
        if isinstance(expr, rewrite.Peak):
            return self._add("peak", tuple(self._sum(sp.Add.make_args(u)) for u in expr.args))
        name, (operand, *parameters) = type(expr).__name__, expr.args
        known = isinstance(expr, _SPECIAL) or type(expr) is getattr(sp, name, None)
        if (
            known
            and name in (*elementary.FUNCTIONS, "outer_log")
            and not any(map(varies, parameters))
        ):
            return self._add(name, (self._step(operand),), tuple(map(self._constant, parameters)))
        allowed = [
            *(n for n in elementary.FUNCTIONS if "_" not in n),
            *map(str, rewrite.SPELLED_OUT),
        ]
        what = "the order of besselk" if name == "log_bessel" else name
        raise CannotEmit(
            f"cgf has a variable in {what}, which cannot be emitted; the functions that can are "
            + ", ".join(allowed)
        )

    def _sum(self, terms: Sequence[sp.Expr]) -> int:
        factors: dict[sp.Expr, sp.Expr] = {sp.S.One: sp.S.Zero}
        for term in terms:
            factor, rest = term.as_independent(*self._variables, as_Add=False)
            factor, rest = (factor, rest) if self._rewriter.varies(rest) else (term, sp.S.One)
            factors[rest] = factors.get(rest, sp.S.Zero) + factor
        operands = tuple(map(self._step, list(factors)[1:]))
        constants = (each.replace(rewrite.log_gamma, sp.loggamma) for each in factors.values())
        return self._add("sum", operands, tuple(map(self._constant, constants)))

    def _power(self, base: sp.Expr, exponent: sp.Expr) -> int:
        if exponent.is_Float and float(exponent).is_integer():
            exponent = sp.Integer(exponent)
        if not (exponent.is_Integer and 0 < exponent <= 64):
            return self._add("power", (self._step(base),), (self._constant(exponent),))
        if exponent == 1:
            return self._step(base)
        half = self._power(base, exponent // 2)
        square = self._add("product", (half, half))
        return self._add("product", (square, self._step(base))) if exponent % 2 else square

    def _add(self, kind: str, operands: tuple[int, ...], slots: tuple[int, ...] = ()) -> int:
        if len(self.steps) >= MOST_STEPS:
            raise CannotEmit(f"cgf is too long: the limit is {MOST_STEPS} elementary steps")
        self.steps.append(Step(kind, operands, slots))
        return len(self.steps) - 1


@lru_cache(maxsize=128)
def program(cgf: sp.Expr, variables: tuple[sp.Symbol, ...]) -> Program:
    """Return the program of a cgf, which serves every value of its parameters."""
    return Program(cgf, variables)
