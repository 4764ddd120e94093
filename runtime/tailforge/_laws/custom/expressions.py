"""A user's cgf in a model file. It is parsed, never evaluated as Python. This loads sympy."""

from __future__ import annotations

import ast
import keyword
import operator
from collections.abc import Mapping
from typing import Any

import sympy as sp
from sympy.printing.str import StrPrinter

from ..._base.errors import InputError
from .callable import without_call
from .law import CustomLaw

LARGEST = 10_000  # of a literal exponent or function argument, which sympy would expand exactly
_CONSTANTS = {"pi": sp.pi, "E": sp.E, "EulerGamma": sp.EulerGamma, "oo": sp.oo}
_FUNCTIONS = {
    name: function
    for name, function in vars(sp.functions).items()
    if isinstance(function, sp.FunctionClass) or name in ("sqrt", "Min", "Max")
}
_OPERATORS: dict[type, Any] = {
    ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Div: operator.truediv,
    ast.Pow: operator.pow, ast.USub: operator.neg, ast.UAdd: operator.pos, ast.BitAnd: sp.And,
    ast.Lt: sp.Lt, ast.LtE: sp.Le, ast.Gt: sp.Gt, ast.GtE: sp.Ge,
}  # fmt: skip


class _Printer(StrPrinter):
    def __init__(self, spellings: Mapping[sp.Symbol, str]) -> None:
        super().__init__()
        self.spellings = spellings

    def _print_Symbol(self, expr: sp.Symbol) -> str:
        return self.spellings[expr]

    _print_Dummy = _print_Symbol

    def _print_Float(self, expr: sp.Float) -> str:
        return repr(float(expr))


def describe(law: CustomLaw) -> dict[str, Any]:
    """Return the entries of a law's model file. `symbols` keeps odd names, and assumptions."""
    spellings: dict[sp.Symbol, str] = {}
    details = {}
    for k, symbol in enumerate([*law.variables, *law.parameters]):
        name = symbol.name
        plain = name.isascii() and name.isidentifier() and not keyword.iskeyword(name)
        if not plain or name in _CONSTANTS or name.startswith("_") or name in spellings.values():
            name = f"_{k}"
        spellings[symbol] = name
        assumptions = {
            key: v for key, v in symbol._assumptions_orig.items() if key != "commutative"
        }
        if name != symbol.name or assumptions:
            details[name] = {"name": symbol.name, **assumptions}
    write = _Printer(spellings).doprint
    return {
        "cgf": write(without_call(law.cgf)),
        "variables": [spellings[variable] for variable in law.variables],
        "domain": [
            write(inequality) for inequality in law.domain if inequality not in (True, sp.true)
        ],
        "names": list(law.names),
        "parameters": {spellings[symbol]: value for symbol, value in law.parameters.items()},
        "symbols": details or None,
    }


def build(
    cgf: str,
    variables: list[str],
    parameters: Any = None,
    domain: Any = (),
    symbols: Any = None,
    names: Any = None,
) -> CustomLaw:
    """Return the law that `describe` described."""
    parameters, details = dict(parameters or {}), symbols or {}
    known = {}
    for spelling in [*variables, *parameters]:
        assumptions = dict(details.get(spelling, {}))
        known[spelling] = sp.Symbol(assumptions.pop("name", spelling), **assumptions)
    return CustomLaw(
        _parse(cgf, known),
        [known[spelling] for spelling in variables],
        {known[spelling]: value for spelling, value in parameters.items()},
        [_parse(inequality, known) for inequality in domain],
        names,
    )


def _parse(text: str, symbols: Mapping[str, sp.Symbol]) -> Any:
    def walk(node: ast.AST) -> Any:
        match node:
            case ast.Constant(value=int() | float() as value):
                return sp.Integer(value) if isinstance(value, int) else sp.Float(value)
            case ast.Name(id=name) if name in symbols or name in _CONSTANTS:
                return symbols.get(name, _CONSTANTS.get(name))
            case ast.UnaryOp(op=op, operand=operand) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)](walk(operand))
            case ast.BinOp(left=left, op=ast.Pow(), right=right):
                return _modest(walk(left), 1e300) ** _modest(walk(right), LARGEST)
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)](walk(left), walk(right))
            case ast.Compare(left=left, ops=[op], comparators=[right]) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)](walk(left), walk(right))
            case ast.Call(func=ast.Name(id=name), args=args, keywords=[]) if name in _FUNCTIONS:
                return _FUNCTIONS[name](*(_modest(walk(argument), LARGEST) for argument in args))
        raise InputError(f"{ast.unparse(node)[:60]!r} is not a known symbol, function or operation")

    try:
        return walk(ast.parse(text.strip(), mode="eval").body)
    except (SyntaxError, RecursionError, MemoryError):
        raise InputError(f"{text[:60]!r} is not an expression") from None


def _modest(value: Any, limit: float) -> Any:
    """Keep a file from making sympy work out a huge number exactly."""
    if value.is_Number and value.is_finite and abs(value) > 1e300:
        raise InputError("an expression holds a number beyond the range of floating point")
    return sp.Float(value) if value.is_Rational and abs(value) > limit else value
