"""The law of a user's cgf. Importing this loads sympy."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import sympy as sp

from tailforge_derive import latex

from ..._base import checks as _checks
from ..._base.caching import cached_property
from ..._base.errors import InputError, TailforgeError
from ..._base.naming import public
from ..._core.law import Law
from ..._core.sums.repeated import check_whole
from ..._model.joint import variable_of
from .callable import with_call, without_call
from .divisibility import looks_divisible
from .domain import Domain
from .joint import CustomJoint

if TYPE_CHECKING:
    from ..._model.margin import Margin
    from ..._model.parameters import Slopes

SURE = 1e-8  # the error beyond which differences are the better way to a derivative


@public
class CustomLaw(Law):
    """A law given by ``cgf = log E exp(Σ variables[k] · line k)``. Made by `from_cgf`.

    Parameters
    ----------
    cgf : sympy.Expr
        ``log E exp(Σ variables[k] · line k)``.
    variables : sequence of n sympy symbols
        One for each line.
    parameters : dict, optional
        A number for each other symbol.
    domain : sequence of sympy inequalities, optional
        Where the MGF is finite. It is checked against what is derived.
    names : sequence of str, optional
        One for each line. By default the arguments' labels, or x1, x2 and so on.

    Raises
    ------
    InputError
        If an argument breaks a rule, which the message names.

    Examples
    --------
    >>> import sympy as sp
    >>> t = sp.Symbol("t")
    >>> x = tf.from_cgf(-2 * sp.log(1 - t), [t])
    >>> x.cgf
    -2*log(1 - t)
    """

    _expression: sp.Expr
    variables: tuple[sp.Symbol, ...]
    parameters: Mapping[sp.Symbol, float]
    domain: tuple[Any, ...]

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
        self._set(names=_checks.names(names, len(variables)))
        self._joint  # noqa: B018, since a faulty cgf is refused here

    @cached_property
    def _joint(self) -> CustomJoint:  # type: ignore[override]
        given = self.variables, self.parameters
        domain = Domain(self.domain, *given)
        return CustomJoint(self.names, self._identity, self._expression, *given, domain)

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

    def replace(self, **changes: Any) -> CustomLaw:
        """Return a new law with some arguments, or some parameters by name, changed.

        Parameters
        ----------
        **changes : Any
            New values of the constructor's arguments, by name.

        Returns
        -------
        Self
            A new model, whose losses do not combine with this one's.

        Raises
        ------
        InputError
            If an argument breaks a rule, which the message names.

        Examples
        --------
        >>> import sympy as sp
        >>> t = sp.Symbol("t")
        >>> a = sp.Symbol("a")
        >>> tf.from_cgf(a * t**2, [t], {a: 1}).replace(a=2)[0].variance()
        4.0
        """
        symbols = {symbol.name: symbol for symbol in self.parameters}
        values = {symbols[name]: changes.pop(name) for name in list(changes) if name in symbols}
        return super().replace(**{"parameters": {**self.parameters, **values}} | changes)

    def __repr__(self) -> str:
        return f"{super().__repr__()} <{self.summary()}>"

    def summary(self, weights: Any = None) -> str:
        """Say what the cgf shows of a total: its strip, its support, and any atom or lattice.

        Parameters
        ----------
        weights : array_like, shape (n,), dict or Series, optional
            The weight of each line. One that a dict leaves out is 0, and None is all 1.

        Returns
        -------
        str
            One sentence, or the reason why the total is refused.

        Raises
        ------
        InputError
            If an argument breaks a rule, which the message names.

        Examples
        --------
        >>> import sympy as sp
        >>> t = sp.Symbol("t")
        >>> x = tf.from_cgf(-2 * sp.log(1 - t), [t])
        >>> x.summary()
        'strip (-inf, 1), support [0, inf], no atom, no lattice'
        """
        form = variable_of(self.total(weights)).form
        try:
            return str(self._joint.facts(form))
        except TailforgeError as error:
            return str(error)

    def latex(self) -> str:
        """Return the cgf as LaTeX. ``tf.formula(law, order)`` gives its derivatives.

        Returns
        -------
        str
            An ``align*`` environment.

        Examples
        --------
        >>> import sympy as sp
        >>> t = sp.Symbol("t")
        >>> x = tf.from_cgf(-2 * sp.log(1 - t), [t])
        >>> "log" in x.latex()
        True
        """
        return latex.display([(sp.Symbol("K"), self._expression)])

    def _slopes(self, margin: Margin, y: float, rtol: float) -> Slopes | None:
        from .parameters import slopes

        found = slopes(self._joint, margin.form, margin.location + y, rtol)
        is_whole = len(found) == len(self.parameters) and all(x.holds(SURE) for x in found.values())
        return found if is_whole and found else None

    def _over(self, horizon: float) -> Law:
        from tailforge_derive.laws import number

        if not horizon.is_integer() and not looks_divisible(self._joint):
            check_whole(horizon, "this law is not infinitely divisible")
        cgf, times = self._joint.stated().cgf, number(horizon)
        return self.replace(
            cgf=cgf.func(*(times * x for x in cgf.args)) if cgf.is_Add else times * cgf
        )

    def _entries(self) -> dict[str, Any]:
        from . import expressions

        return {"type": "cgf", **expressions.describe(self)}

    @classmethod
    def _from_entries(
        cls,
        cgf: str,
        variables: list[str],
        parameters: Any = None,
        domain: Any = (),
        symbols: Any = None,
        names: Any = None,
    ) -> Law:
        from . import expressions

        return expressions.build(cgf, variables, parameters, domain, symbols, names)


def from_cgf(
    cgf: Any,
    variables: Any,
    parameters: Any = None,
    domain: Any = (),
    names: Sequence[str] | None = None,
) -> CustomLaw:
    """Return the law whose cumulant generating function is the sympy expression `cgf`.

    The strip on which the MGF is finite, the support, an atom and a lattice are derived from the
    expression; `CustomLaw.summary` shows them. New values of the parameters recompile nothing.

    Parameters
    ----------
    cgf : sympy.Expr
        ``log E exp(Σ variables[k] · line k)``.
    variables : sequence of n sympy symbols
        One for each line.
    parameters : dict, optional
        A number for each other symbol.
    domain : sequence of sympy inequalities, optional
        Where the MGF is finite. It is checked against what is derived.
    names : sequence of str, optional
        One for each line. By default the arguments' labels, or x1, x2 and so on.

    Returns
    -------
    CustomLaw
        The law.

    Raises
    ------
    InputError
        If an argument breaks a rule, which the message names.

    Examples
    --------
    >>> import sympy as sp
    >>> t = sp.Symbol("t")
    >>> x = tf.from_cgf(-2 * sp.log(1 - t), [t])
    >>> round(x[0].expected_shortfall(0.99), 4)
    7.7693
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
