"""The law of a user's cgf. Importing this loads sympy."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from types import MappingProxyType, ModuleType
from typing import Any

import numpy as np
import sympy as sp

from tailforge_derive import latex
from tailforge_derive.emit.custom import CannotEmit, Program
from tailforge_derive.formula import Formula
from tailforge_derive.maths import custom

from .. import _checks
from .._core import interpolation
from .._core.form import Form
from .._core.law import Law
from .._core.margin import Margin
from .._errors import InputError
from .._fourier.margin import fourier_margin
from .._kernels import store
from .._types import Array
from .domain import Domain
from .transform import CustomTransform, moments_at_zero


class CustomLaw(Law):
    """A law given by ``cgf = log E exp(Σ variables[k] · line k)``. Made by `from_cgf`."""

    cgf: sp.Expr
    variables: tuple[sp.Symbol, ...]
    parameters: Mapping[sp.Symbol, float]
    domain: tuple[Any, ...]
    _methods = ("auto", "fourier")
    _kernels: ModuleType
    _constants: Array
    _drift: Array
    _domain: Domain

    def __init__(
        self,
        cgf: Any,
        variables: Any,
        parameters: Any = None,
        domain: Any = (),
        names: Sequence[str] | None = None,
    ) -> None:
        variables = _variables(variables)
        if not isinstance(cgf, sp.Expr):
            raise InputError(f"cgf must be a sympy expression, not a {type(cgf).__name__}")
        domain = (domain,) if isinstance(domain, sp.Basic) else tuple(domain or ())
        values = _parameters(parameters or {}, variables, [cgf, *domain])
        self._set(cgf=cgf, variables=variables, parameters=MappingProxyType(values), domain=domain)
        self._set(
            names=_checks.names(names, len(variables)), _domain=Domain(domain, variables, values)
        )
        try:
            program = Program(cgf, variables)
        except CannotEmit as error:
            raise InputError(str(error)) from None
        self._set(_constants=self._numbers(program.constants), _drift=self._numbers(program.drift))
        self._set(_kernels=store.load_or_make(program.name, program.source))
        self._check_origin()

    def _arguments(self) -> dict[str, Any]:
        return super()._arguments() | {"parameters": dict(self.parameters)}

    def replace(self, **changes: Any) -> CustomLaw:
        """Return a new law with some arguments, or some parameters by name, changed."""
        symbols = {symbol.name: symbol for symbol in self.parameters}
        values = {symbols[name]: changes.pop(name) for name in list(changes) if name in symbols}
        return super().replace(**{"parameters": {**self.parameters, **values}} | changes)

    def _numbers(self, expressions: Sequence[sp.Expr]) -> Array:
        exact = {symbol: sp.Float(value, 30) for symbol, value in self.parameters.items()}
        numbers = [
            expression.xreplace(exact).evalf(25) for expression in map(sp.sympify, expressions)
        ]
        for expression, number in zip(expressions, numbers):
            if not (number.is_Number and math.isfinite(number)):
                raise InputError(
                    f"{expression}, in cgf, must be a finite real number, not {number}"
                )
        return np.array(numbers, dtype=float)

    def _check_origin(self) -> None:
        value, rounding = moments_at_zero(self, np.ones(len(self)))[:2]
        if not abs(value) <= 64 * rounding + 1e-15:
            rule = "cannot be evaluated there as written" if math.isnan(value) else f"is {value:g}"
            raise InputError(f"cgf must satisfy K(0) = 0, but {rule}")
        for variable, variance in zip(self.variables, self._variances):
            if not 0 <= variance < math.inf:
                raise InputError(
                    f"cgf is not that of a law with a finite MGF near 0: its second derivative in "
                    f"{variable} there, a variance, is {variance:g}"
                )

    @cached_property
    def _variances(self) -> Array:
        return np.array([moments_at_zero(self, row)[3] for row in np.eye(len(self))])

    def _margin(self, form: Form, method: str) -> Margin:
        return fourier_margin(CustomTransform(self, form))

    def _sample(self, size: int, rng: np.random.Generator) -> Array:
        """Invert the distribution function, which a cgf offers for one line only."""
        if len(self) > 1:
            raise InputError("a law from a cgf can be sampled only if it has one line")
        margin, width = self[0]._margin(), math.sqrt(self._variances[0]) or 1.0

        def quantiles(logits: Array) -> tuple[Array, Array]:
            shares = 1 / (1 + np.exp([logits, -logits]))
            found = [margin.worst(p, q, 1e-10).threshold / width for p, q in shares.T.tolist()]
            return np.array([found]), np.zeros((1, len(found)))

        draws = interpolation.evaluate(quantiles, rng.logistic(size=size), 1e-7)[0]
        return np.asarray(margin.location + width * draws.T)

    def _cumulant_formula(self, powers: tuple[int, ...]) -> Formula:
        if len(powers) > len(self):
            raise InputError(
                f"order has {len(powers)} directions, but the law has {len(self)} lines"
            )
        return custom.cumulants(self.cgf, self.variables, powers)

    def latex(self) -> str:
        """Return the cgf as LaTeX. ``tf.formula(law, order)`` gives its derivatives."""
        return latex.display([(sp.Symbol("K"), self.cgf)])


def from_cgf(
    cgf: Any,
    variables: Any,
    parameters: Any = None,
    domain: Any = (),
    names: Sequence[str] | None = None,
) -> CustomLaw:
    """Return the law whose cumulant generating function is the sympy expression `cgf`.

    `variables` are its symbols, one for each line. `parameters` maps each other symbol to a
    number; new numbers recompile nothing. `domain` lists the inequalities under which the MGF
    is finite, and must hold at 0. The loss may have one atom, where the cgf's linear terms put it.
    """
    return CustomLaw(cgf, variables, parameters, domain, names)


def _variables(variables: Any) -> tuple[sp.Symbol, ...]:
    given = tuple(variables) if isinstance(variables, Sequence | sp.MatrixBase) else (variables,)
    if (
        not given
        or not all(isinstance(v, sp.Symbol) for v in given)
        or len(set(given)) < len(given)
    ):
        raise InputError("variables must be distinct sympy symbols, one for each line")
    return given


def _parameters(
    given: Any, variables: Sequence[sp.Symbol], uses: Sequence[Any]
) -> dict[sp.Symbol, float]:
    if not isinstance(given, Mapping):
        raise InputError("parameters must be a dict from sympy symbols to numbers")
    needed = {s for use in uses for s in getattr(use, "free_symbols", ())} - set(variables)
    by_name = {symbol.name: symbol for symbol in needed}
    values = {}
    for key, value in given.items():
        symbol = by_name.get(key, key) if isinstance(key, str) else key
        if not isinstance(symbol, sp.Symbol) or symbol in variables:
            raise InputError(f"parameters has the key {key!r}, which is not a parameter of cgf")
        values[symbol] = _checks.number(f"the parameter {symbol}", value)
    if missing := sorted(symbol.name for symbol in needed - values.keys()):
        raise InputError(f"parameters gives no value for {', '.join(missing)}")
    for symbol, value in values.items():
        if (symbol.is_positive and value <= 0) or (symbol.is_nonnegative and value < 0):
            raise InputError(f"the parameter {symbol} is declared positive, but is {value:g}")
    return values
