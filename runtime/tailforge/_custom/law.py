"""The law of a user's cgf. Importing this loads sympy."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping, Sequence
from types import MappingProxyType
from typing import Any

import numpy as np
import sympy as sp

from tailforge_derive import latex

from .. import _checks
from .._caching import cached_property
from .._core import interpolation
from .._core.continuous import ContinuousMargin
from .._core.form import Form
from .._core.law import Law
from .._core.margin import Margin
from .._core.mixed import MixedMargin
from .._errors import AccuracyError, InputError, TailforgeError
from .._fourier.margin import fourier_margin
from .._fourier.periodic import LatticeMargin
from .._types import Array
from . import expansion, facts
from .callable import with_call, without_call
from .check import check
from .compiled import Compiled
from .domain import Domain
from .transform import CustomTransform

MOST_KEPT = 32  # losses whose checked margins a law remembers


class CustomLaw(Law):
    """A law given by ``cgf = log E exp(Σ variables[k] · line k)``. Made by `from_cgf`."""

    _expression: sp.Expr
    variables: tuple[sp.Symbol, ...]
    parameters: Mapping[sp.Symbol, float]
    domain: tuple[Any, ...]
    _methods = ("auto", "fourier")
    _compiled: Compiled
    _domain: Domain
    _margins: dict[Hashable, Margin]

    def __init__(
        self,
        cgf: Any,
        variables: Any,
        parameters: Any = None,
        domain: Any = (),
        names: Sequence[str] | None = None,
    ) -> None:
        cgf, variables = without_call(cgf), _variables(variables)
        if not isinstance(cgf, sp.Expr):
            raise InputError(f"cgf must be a sympy expression, not a {type(cgf).__name__}")
        domain = (domain,) if isinstance(domain, sp.Basic) else tuple(domain or ())
        values = _parameters(parameters or {}, variables, [cgf, *domain])
        self._set(
            _expression=cgf, variables=variables, parameters=MappingProxyType(values), domain=domain
        )
        self._set(
            names=_checks.names(names, len(variables)), _domain=Domain(domain, variables, values)
        )
        self._set(_compiled=Compiled(cgf, variables, values), _margins={})

    def _arguments(self) -> dict[str, Any]:
        given = {"cgf": self._expression, "variables": self.variables}
        return given | {
            "parameters": dict(self.parameters),
            "domain": self.domain,
            "names": self.names,
        }

    @cached_property
    def cgf(self) -> Any:
        """The sympy expression. Calling it, as ``law.cgf(v)``, evaluates it like any law's."""
        return with_call(self._expression, super().cgf)

    def _tilted(self, v: Array, powers: Array) -> tuple[complex, complex] | None:
        if size := np.abs(v.real).max():
            edge = self._facts(self._form(v.real / size)).strip[1]
            if math.isclose(size, edge, rel_tol=1e-13) and not powers.any():
                return self._on_edge(v)
            if size >= edge * (1 - 1e-13):
                return None
        return expansion.tilted(self._compiled, v, powers)

    def _on_edge(self, v: Array) -> tuple[complex, complex] | None:
        """The MGF may be finite on the edge of its strip, where the kernels are singular."""
        exact = {s: sp.Rational(x) for s, x in self.parameters.items()}
        value = self._expression.subs(exact | dict(zip(self.variables, map(sp.Rational, v.real))))
        if value.has(sp.zoo, sp.oo, -sp.oo) or value.is_extended_real is False:
            return None
        if v.imag.any() or not value.is_real:
            raise AccuracyError("v is on the edge of the strip, where cgf cannot be evaluated")
        return complex(value), 1.0

    def replace(self, **changes: Any) -> CustomLaw:
        """Return a new law with some arguments, or some parameters by name, changed."""
        symbols = {symbol.name: symbol for symbol in self.parameters}
        values = {symbols[name]: changes.pop(name) for name in list(changes) if name in symbols}
        return super().replace(**{"parameters": {**self.parameters, **values}} | changes)

    def __repr__(self) -> str:
        return f"{super().__repr__()} <{self.summary()}>"

    def summary(self, weights: Any = None) -> str:
        """Say what the cgf shows of a total: its strip, its support, and any atom or lattice."""
        form = self.total(weights)._form
        try:
            return str(self._facts(form))
        except TailforgeError as error:
            return str(error)

    def _facts(self, form: Form) -> facts.Facts:
        found, weights = facts.derive(self._compiled, form.coefficients), form.coefficients
        for edge in found.strip if self.domain and found.variance else ():
            if math.isfinite(edge) and self._domain.admits(1.002 * edge * weights):
                point = ", ".join(f"{t + 0.0:.8g}" for t in edge * weights)
                raise InputError(
                    f"domain admits points beyond ({point}), where cgf is singular and the MGF "
                    "stops "
                    "being finite; correct it, or leave it out"
                )
        return found

    def _margin(self, form: Form, method: str) -> Margin:
        if (margin := self._margins.get(form.key)) is None:
            found = self._facts(form)
            margin = self._by_regime(form) if found.variance else None
            margin = margin or fourier_margin(CustomTransform(self._compiled, form, found))
            if not isinstance(margin, MixedMargin):  # whose regimes have checked themselves
                check(margin, found)
            if len(self._margins) >= MOST_KEPT:
                self._margins.clear()
            self._margins[form.key] = margin
        return margin

    @cached_property
    def _regimes(self) -> list[tuple[float, CustomLaw]]:
        """The laws that this one mixes, with their chances, if it is written as a mixture."""
        parts = self._compiled.program.regimes
        try:
            chances = self._compiled.numbers([chance for chance, _ in parts])
            laws = [CustomLaw(cgf, self.variables, self.parameters) for _, cgf in parts]
        except InputError:
            return []
        mixed = [(p / chances.sum(), law) for p, law in zip(chances, laws) if p]
        return mixed if (chances >= 0).all() else []

    def _by_regime(self, form: Form) -> Margin | None:
        try:
            margins = [law._margin(form, "auto") for _, law in self._regimes]
        except TailforgeError:
            return None
        smooth = [margin for margin in margins if isinstance(margin, ContinuousMargin)]
        if not margins or len(smooth) < len(margins):
            return None
        return MixedMargin(np.array([chance for chance, _ in self._regimes]), smooth)

    def _sample(self, size: int, rng: np.random.Generator) -> Array:
        """Invert the distribution function, which a cgf offers for one line only."""
        if len(self) > 1:
            raise InputError("a law from a cgf can be sampled only if it has one line")
        margin, width = self[0]._margin(), float(self._compiled.deviations[0]) or 1.0
        if isinstance(margin, LatticeMargin) and size:
            return margin.location + margin.draws(rng.uniform(1e-16, 1, size))[:, None]

        def quantiles(logits: Array) -> tuple[Array, Array]:
            shares = 1 / (1 + np.exp([logits, -logits]))
            found = [margin.worst(p, q, 1e-10).threshold / width for p, q in shares.T.tolist()]
            return np.array([found]), np.zeros((1, len(found)))

        draws = interpolation.evaluate(quantiles, rng.logistic(size=size), 1e-7)[0]
        return np.asarray(margin.location + width * draws.T)

    def latex(self) -> str:
        """Return the cgf as LaTeX. ``tf.formula(law, order)`` gives its derivatives."""
        return latex.display([(sp.Symbol("K"), self._expression)])


def from_cgf(
    cgf: Any,
    variables: Any,
    parameters: Any = None,
    domain: Any = (),
    names: Sequence[str] | None = None,
) -> CustomLaw:
    """Return the law whose cumulant generating function is the sympy expression `cgf`.

    `variables` are its symbols, one for each line. `parameters` maps each other symbol to a
    number; new numbers recompile nothing. The strip on which the MGF is finite, the support, an
    atom and a lattice are derived from the expression; `CustomLaw.summary` shows them. `domain`
    may list inequalities under which the MGF is finite, and is then checked against the strip.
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
