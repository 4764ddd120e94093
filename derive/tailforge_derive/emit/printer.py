"""Turns equations into Python statements."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import sympy as sp
from sympy.printing.pycode import PythonCodePrinter

from ..formula import Equation

LINE_WIDTH = 88


@dataclass(frozen=True)
class Block:
    """Straight-line code, and how many operations it takes (one per sum or product)."""

    statements: tuple[str, ...]
    names: tuple[str, ...]
    operations: int

    def __str__(self) -> str:
        return "\n".join(self.statements)

    def named(self, stem: str) -> str:
        """Return the results whose name is `stem` with an index, separated by commas."""
        return ", ".join(name for name in self.names if name.startswith(f"{stem}_"))


class _Printer(PythonCodePrinter):
    def _print_Pow(self, expr: sp.Pow, rational: bool = False) -> str:
        # numba takes a complex power through a logarithm, which is slow and inexact.
        if expr.exp.is_Integer and expr.exp > 1:
            return "*".join([self.parenthesize(expr.base, 60)] * int(expr.exp))
        if expr.exp.is_Integer and expr.exp < -1:
            return f"1/({self._print(1 / expr)})"
        return str(super()._print_Pow(expr, rational))

    def _print_Mul(self, expr: sp.Mul) -> str:
        # A power is printed as a product, so under a fraction bar it needs brackets.
        below = {
            factor: 1 / sp.Symbol(f"({self._print(1 / factor)})")
            for factor in expr.args
            if factor.is_Pow and factor.exp.is_Integer and factor.exp < -1
        }
        return str(super()._print_Mul(expr.xreplace(below)))

    def _print_Function(self, expr: sp.Function) -> str:
        return f"cmath.{type(expr).__name__}({self._print(expr.args[0])})"

    _print_sin = _print_cos = _print_sinh = _print_cosh = _print_exp = _print_log = _print_Function

    def _print_polygamma(self, expr: sp.Function) -> str:
        return f"polygamma({', '.join(map(self._print, expr.args))})"

    def _print_MatMul(self, expr: sp.MatMul) -> str:
        return " @ ".join(factor.name for factor in expr.args)

    def _print_Indexed(self, expr: sp.Indexed) -> str:
        return f"{expr.base}[{', '.join(map(str, expr.indices))}]"


def code(expr: sp.Expr) -> str:
    """Return one expression as Python."""
    return str(_Printer().doprint(expr))


def complex_code(expr: sp.Expr) -> str:
    """The same for a kernel on complex numbers, where dividing by zero would raise."""
    quotient = expr.replace(
        lambda part: part.is_Pow and part.exp == -1,
        lambda part: sp.Symbol(f"reciprocal({code(part.base)})"),
    )
    return code(quotient.xreplace({sp.Symbol("lamda", real=True): sp.Symbol("lam")}))


def without_cancelling(expr: sp.Expr) -> sp.Expr:
    """Name the logarithms that would cancel or overflow, and the powers that compile slowly."""

    def logarithm(argument: sp.Expr) -> sp.Expr:
        constant, rest = argument.as_coeff_Add()
        if isinstance(argument, sp.gamma):
            return sp.Symbol(f"math.lgamma({code(argument.args[0])})")
        if constant != 1:
            return sp.log(argument) if argument.free_symbols else sp.log(argument).evalf(17)
        if isinstance(rest, sp.exp):
            return sp.Symbol(f"_log_one_plus_exp({code(rest.args[0])})")
        return sp.Symbol(f"_log_one_plus({code(rest)})")

    expr = expr.replace(
        lambda part: part.is_Pow and not part.exp.is_number,
        lambda part: sp.exp(part.exp * sp.log(part.base), evaluate=False),
    )
    return expr.replace(sp.log, logarithm)


def scalar(equations: Iterable[Equation], rename: dict[sp.Expr, sp.Expr] | None = None) -> Block:
    """Emit equations between plain numbers."""
    return _Lowering(set(), rename or {}).block(equations)


def series(
    equations: Iterable[Equation], inputs: str, rename: dict[sp.Expr, sp.Expr] | None = None
) -> Block:
    """Emit equations between power series in ν, of which `inputs` names the given ones.

    A formula for one direction then holds every mixed derivative too: its direction is
    ``Σ ν_k A_k``, and the mixed derivative is the coefficient of the matching power of ν.
    """
    return _Lowering(set(sp.symbols(inputs, seq=True)), rename or {}).block(equations)


class _Lowering:
    """Names each product of series or of matrices once, and shares it between equations."""

    def __init__(self, inputs: set[sp.Symbol], rename: dict[sp.Expr, sp.Expr]) -> None:
        self.series, self.rename = inputs, rename
        self.statements: list[str] = []
        self.defined: set[str] = set()
        self.operations = 0

    def block(self, equations: Iterable[Equation]) -> Block:
        names = []
        for name, value in equations:
            terms = sp.Add.make_args(value.xreplace(self.rename))
            lowered = sp.Add(*map(self._term, terms))
            if self.series:
                self.series.add(name)
            names.append(code(name.xreplace(self.rename)))
            self.statements.append(_assignment(names[-1], lowered))
            self.operations += sp.count_ops(lowered)
        return Block(tuple(self.statements), tuple(names), self.operations)

    def _term(self, term: sp.Expr) -> sp.Expr:
        coefficient, factors = sp.S.One, []
        for factor in sp.Mul.make_args(term):
            base, exponent = factor.as_base_exp()
            if isinstance(factor, sp.Trace):
                factors.append(f"trace({self._matrix_product(_word(factor.arg))})")
            elif base in self.series:
                factors.append(self._power(base.name, int(exponent)))
            else:
                coefficient *= factor
        if not factors:
            return term
        self.operations += len(factors) - 1
        product = factors.pop()
        while factors:
            product = f"times({factors.pop()}, {product}, pairs)"
        return coefficient * sp.Symbol(product)

    def _power(self, name: str, exponent: int) -> str:
        if exponent == 1:
            return name
        below = self._power(name, exponent - 1)
        return self._define(f"{name}{exponent}", f"times({below}, {name}, pairs)")

    def _matrix_product(self, word: tuple[str, ...]) -> str:
        if len(word) == 1:
            return word[0]
        cut = max(len(word) - 2, 1)
        left, right = self._matrix_product(word[:cut]), self._matrix_product(word[cut:])
        return self._define("".join(word), f"matmul({left}, {right}, pairs)")

    def _define(self, name: str, value: str) -> str:
        if name not in self.defined:
            self.defined.add(name)
            self.statements.append(f"{name} = {value}")
            self.operations += 1
        return name


def _word(product: sp.MatrixExpr) -> tuple[str, ...]:
    if isinstance(product, sp.MatPow):
        return _word(product.base) * int(product.exp)
    if isinstance(product, sp.MatMul):
        return tuple(name for factor in product.args for name in _word(factor))
    return (product.name,)


def _factor(expr: sp.Expr) -> str:
    return f"({code(expr)})" if expr.is_Add else code(expr)


def _assignment(name: str, value: sp.Expr) -> str:
    line = f"{name} = {code(value)}"
    if len(line) <= LINE_WIDTH or not (value.is_Add or value.is_Mul):
        return line
    if value.is_Mul:
        first, *others = (_factor(each) for each in value.as_ordered_factors())
        return "\n    ".join([f"{name} = (", first, *(f"* {each}" for each in others)]) + "\n)"
    first, *others = map(code, value.as_ordered_terms())
    signed = [f"- {term[1:]}" if term.startswith("-") else f"+ {term}" for term in others]
    return "\n    ".join([f"{name} = (", first, *signed]) + "\n)"
