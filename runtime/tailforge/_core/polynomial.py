"""Products of losses, and sums of those."""

from __future__ import annotations

import numbers
from collections.abc import Hashable, Iterable
from typing import Any, NamedTuple

from .._base import checks as _checks
from .._base.errors import InputError
from .._base.naming import public
from .._model.joint import Lines, joint_of
from .._model.measure import Factor, Monomial
from .._numerics.kernels.store import check_order


class Expansion(NamedTuple):
    """A law, and a coefficient for each of some products of its losses."""

    law: Lines
    terms: list[tuple[float, Monomial]]


class Arithmetic:
    """The operators that follow from + and ×."""

    __array_ufunc__ = None  # so that a numpy scalar on the left defers to these

    @property
    def _expansion(self) -> Expansion:
        raise NotImplementedError

    def _with(self, other: object) -> Expansion | None:
        """Return another operand as a polynomial in the same model's losses."""
        law = self._expansion.law
        if isinstance(other, Arithmetic):
            found = expansion_of(other)
            own, theirs = joint_of(law), joint_of(found.law)
            is_new = theirs.condition is not None and own.condition is None
            (theirs if is_new else own).check_same_model(own if is_new else theirs)
            if own.is_sliced and theirs.is_sliced and not own.is_like(theirs):
                raise InputError("a polynomial can hold the layers of only one loss")
            return found._replace(
                law=found.law if theirs.is_sliced or (is_new and not own.is_sliced) else law
            )
        if isinstance(other, numbers.Real):
            return Expansion(law, [(_checks.number("a coefficient", other), ())])
        return None

    def __add__(self, other: Any) -> Any:
        if (right := self._with(other)) is None:
            return NotImplemented
        return Polynomial(right.law, self._expansion.terms + right.terms)

    def __mul__(self, other: Any) -> Any:
        if (right := self._with(other)) is None:
            return NotImplemented
        terms = self._expansion.terms
        return Polynomial(
            right.law, ((a * b, _product(m, n)) for a, m in terms for b, n in right.terms)
        )

    def __radd__(self, other: Any) -> Any:
        return self.__add__(other)

    def __rmul__(self, other: Any) -> Any:
        return self.__mul__(other)

    def __neg__(self) -> Any:
        return self * -1.0

    def __sub__(self, other: Any) -> Any:
        return self + -other

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __truediv__(self, divisor: float) -> Any:
        if not isinstance(divisor, numbers.Real) or divisor == 0:
            raise InputError("a loss can be divided only by a number other than zero")
        return self * (1 / divisor)

    def __pow__(self, power: int) -> Polynomial:
        power, (law, terms) = _checks.integer("power", power), self._expansion
        if len(terms) == 1 and power:
            ((coefficient, monomial),) = terms
            check_order(power * sum(factor.power for factor in monomial))
            raised = tuple(Factor(f.form, f.offset, f.power * power) for f in monomial)
            return Polynomial(law, [(coefficient**power, raised)])
        result = Polynomial(law, [(1.0, ())])
        for _ in range(power):
            result *= self
        return result


@public
class Polynomial(Arithmetic):
    """A polynomial in losses of one model, for `Tail.expect`. Made by arithmetic on losses.

    Factors are not multiplied out, so ``(x[0] - c) ** 4`` keeps its digits however large c is.

    Examples
    --------
    >>> x = tf.example("danish")
    >>> round(x.total().tail(level=0.99).expect((x[0] - 80) ** 2 * x[1]), 4)
    108329.5628
    """

    def __init__(self, law: Lines, terms: Iterable[tuple[float, Monomial]]) -> None:
        self._law, self._terms = law, [term for term in _merged(list(terms)) if term[0]]

    @property
    def _expansion(self) -> Expansion:
        return Expansion(self._law, self._terms)

    def __repr__(self) -> str:
        return f"<Polynomial of {len(self._terms)} terms>"


def expansion_of(quantity: Arithmetic) -> Expansion:
    """Return the engine's side of a polynomial or a loss."""
    return quantity._expansion


def _merged(terms: list[tuple[float, Monomial]]) -> Iterable[tuple[float, Monomial]]:
    """Add up the coefficients of equal products."""
    if len(terms) < 2:
        return terms
    merged: dict[Hashable, tuple[float, Monomial]] = {}
    for coefficient, monomial in terms:
        key = frozenset((_key(factor), factor.power) for factor in monomial)
        merged[key] = (merged.get(key, (0.0,))[0] + coefficient, monomial)
    return merged.values()


def _key(factor: Factor) -> Hashable:
    return factor.form and factor.form.key, factor.offset


def _product(first: Monomial, second: Monomial) -> Monomial:
    factors: dict[Hashable, Factor] = {}
    for factor in first + second:
        same = factors.get(key := _key(factor))
        factors[key] = factor._replace(power=factor.power + same.power) if same else factor
    check_order(sum(factor.power for factor in factors.values()))
    return tuple(factors.values())
