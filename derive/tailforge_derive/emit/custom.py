"""Turns a user's cumulant generating function into kernels.

The expression is broken into elementary steps. Whatever does not depend on the variables, every
number and parameter included, becomes a numbered constant that is passed at run time. So the
source holds nothing of the user's but the shape of the expression.
"""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace

import sympy as sp

from ..maths import elementary
from . import modules, rewrite
from .printer import code

MOST_STEPS = 2000


class CannotEmit(ValueError):
    """The expression uses something for which there is no kernel."""


@dataclass(frozen=True)
class Step:
    """One assignment ``u<number> = …``, in each form that the template needs."""

    number: int
    kind: str  # "variable", "sum", "product", "peak", or the name of an elementary function
    operands: tuple[int, ...]
    value: str
    error: str  # what the operands' errors and this step's rounding leave in the value
    first: str  # derivatives along the loss
    second: str
    slots: tuple[int, ...] = ()  # of its constants
    tracked: bool = False  # whether its logarithm must follow the path
    branch_matters: bool = True  # whether losing that path makes the value worthless


class Program:
    """``cgf = Σ drift_k t_k + steps``. The first constants are the direction, set at run time."""

    def __init__(self, cgf: sp.Expr, variables: Sequence[sp.Symbol]) -> None:
        self._variables = list(variables)
        self.constants: list[sp.Expr] = [sp.S.Zero] * len(variables)
        self.steps: list[Step] = []
        self._known: dict[sp.Expr, int] = {}
        cgf = rewrite.rewritten(cgf, variables)
        terms = sp.Add.make_args(cgf)
        linear = sp.Add(*(term for term in terms if self._is_linear(term)))
        self.drift = [linear.diff(variable) for variable in variables]
        rest = [term for term in terms if not self._is_linear(term)]
        self._sum([*rest, linear.subs(dict.fromkeys(variables, 0))])
        for number in map(self._known.get, rewrite.any_branch(cgf)):
            if number is not None:
                self.steps[number] = replace(self.steps[number], branch_matters=False)

    def _is_linear(self, term: sp.Expr) -> bool:
        polynomial = term.is_polynomial(*self._variables)
        return bool(polynomial) and not any(
            term.diff(t).has(*self._variables) for t in self._variables
        )

    @property
    def name(self) -> str:
        """A module name that changes exactly when the kernels do."""
        return "custom_" + hashlib.sha256(repr(self.steps).encode()).hexdigest()[:20]

    def source(self) -> str:
        """Return the module's source."""
        return modules.render("custom", self.name, steps=self.steps).source

    def _constant(self, value: sp.Expr) -> sp.Expr:
        self.constants.append(value)
        return sp.IndexedBase("c")[len(self.constants) - 1]

    def _step(self, expr: sp.Expr) -> int:
        if expr not in self._known:
            self._known[expr] = self._new_step(expr)
        return self._known[expr]

    def _new_step(self, expr: sp.Expr) -> int:
        if expr in self._variables:
            slot = self._variables.index(expr)
            direction = f"c[{slot}] * z"
            return self._add("variable", (), direction, "norm(value)", "value", "0.0", (slot,))
        if expr.is_Add or expr.as_independent(*self._variables, as_Add=False)[0] != 1:
            return self._sum(sp.Add.make_args(expr))
        if expr.is_Mul:
            return self._product(self._step(expr.args[0]), self._step(sp.Mul(*expr.args[1:])))
        if expr.is_Pow:
            return self._power(*expr.args)
        if isinstance(expr, rewrite.Peak):
            operands = tuple(self._sum(sp.Add.make_args(power)) for power in expr.args)
            largest = f"max([{', '.join(f'u{k}.real' for k in operands)}])"
            return self._add("peak", operands, largest, "0.0", "0.0", "0.0")
        if type(expr) in {type(function) for function in elementary.FUNCTIONS.values()}:
            return self._function(type(expr).__name__, self._step(expr.args[0]))
        known = ", ".join([*elementary.FUNCTIONS, *map(str, rewrite.SPELLED_OUT)])
        raise CannotEmit(
            f"cgf applies {type(expr).__name__} to a variable, which cannot be emitted; "
            f"the functions that can are {known}"
        )

    def _sum(self, terms: Sequence[sp.Expr]) -> int:
        pairs = [term.as_independent(*self._variables, as_Add=False) for term in terms]
        pairs = [
            (factor, rest) if rest.has(*self._variables) else (factor * rest, 1)
            for factor, rest in pairs
        ]
        operands = [(factor, self._step(rest)) for factor, rest in pairs if rest != 1]
        start = len(self.constants)
        parts = [self._constant(sp.Add(*(factor for factor, rest in pairs if rest == 1)))]
        parts += [self._constant(factor) * _value(step) for factor, step in operands]
        rounding = " + ".join(f"norm({code(part)})" for part in parts)
        slots = tuple(range(start, len(self.constants)))
        return self._chain("sum", [step for _, step in operands], sp.Add(*parts), rounding, slots)

    def _product(self, left: int, right: int) -> int:
        return self._chain("product", [left, right], _value(left) * _value(right), "norm(value)")

    def _power(self, base: sp.Expr, exponent: sp.Expr) -> int:
        if exponent.has(*self._variables):
            return self._function("exp", self._step(exponent * sp.log(base)))
        if exponent.is_Float and float(exponent).is_integer():
            exponent = sp.Integer(exponent)
        if exponent.is_Integer and exponent > 0:
            if exponent == 1:
                return self._step(base)
            half = exponent // 2
            return self._product(self._power(base, half), self._power(base, exponent - half))
        return self._function("power", self._step(base), exponent)

    def _chain(
        self,
        kind: str,
        operands: Sequence[int],
        value: sp.Expr,
        rounding: str,
        slots: tuple[int, ...] = (),
    ) -> int:
        """Add a polynomial step, with its derivatives by the chain rule."""
        inputs = sorted(set(operands))
        slopes = {k: value.diff(_value(k)) for k in inputs}
        first = sp.Add(*(slopes[k] * _value(k, "a") for k in inputs))
        second = sp.Add(
            *(slopes[k] * _value(k, "b") + first.diff(_value(k)) * _value(k, "a") for k in inputs)
        )
        error = " + ".join([*(f"norm({code(slopes[k])}) * e{k}" for k in inputs), rounding])
        return self._add(
            kind, tuple(operands), code(value), error, code(first), code(second), slots
        )

    def _function(self, name: str, operand: int, exponent: sp.Expr | None = None) -> int:
        names = {elementary.u: _value(operand)}
        slots: tuple[int, ...] = ()
        if exponent is not None:
            names[elementary.p], slots = self._constant(exponent), (len(self.constants) - 1,)
        slope, curvature = (elementary.derivative(name, k).xreplace(names) for k in (1, 2))
        a, b = _value(operand, "a"), _value(operand, "b")
        error = f"norm({code(slope)}) * e{operand} + norm(value)"
        tracked = name == "log" or (exponent is not None and not exponent.is_Integer)
        second = f"({code(curvature * a)}) * {a} + {code(slope * b)}"
        return self._add(name, (operand,), "", error, code(slope * a), second, slots, tracked)

    def _add(self, kind: str, operands: tuple[int, ...], *fields: object) -> int:
        if len(self.steps) >= MOST_STEPS:
            raise CannotEmit(f"cgf is too long: the limit is {MOST_STEPS} elementary steps")
        self.steps.append(Step(len(self.steps), kind, operands, *fields))  # type: ignore[arg-type]
        return len(self.steps) - 1


def _value(step: int, stem: str = "u") -> sp.Symbol:
    return sp.Symbol(f"{stem}{step}")
