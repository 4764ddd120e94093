"""Products of losses, and sums of those."""

from __future__ import annotations

import numbers
from collections.abc import Hashable, Iterable
from typing import TYPE_CHECKING, Any

from .. import _checks
from .._errors import InputError
from .._kernels.store import check_order

if TYPE_CHECKING:
    from .law import Law
    from .loss import Loss

Monomial = tuple[tuple["Loss", int], ...]


def check_same_model(first: Law, second: Law) -> None:
    """Refuse to combine losses whose joint law is unknown."""
    if first._identity != second._identity:
        raise InputError(
            "losses must come from the same model; these come from two different models, "
            "whose joint law is unknown"
        )


class Arithmetic:
    """The operators that follow from + and ×."""

    __array_ufunc__ = None  # so that a numpy scalar on the left defers to these

    def __add__(self, other: Any) -> Any:
        raise NotImplementedError

    def __mul__(self, other: Any) -> Any:
        raise NotImplementedError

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
        base = self._polynomial()
        result = Polynomial(base._law, [(1.0, ())])
        for _ in range(_checks.integer("power", power)):
            result *= base
        return result

    def _polynomial(self) -> Polynomial:
        raise NotImplementedError


class Polynomial(Arithmetic):
    """A polynomial in losses of one model, for `Tail.expect`. Made by arithmetic on losses.

    Factors are not multiplied out, so ``(x[0] - c) ** 4`` keeps its digits however large c is.
    """

    def __init__(self, law: Law, terms: Iterable[tuple[float, Monomial]]) -> None:
        merged: dict[Hashable, tuple[float, Monomial]] = {}
        for coefficient, monomial in terms:
            key = frozenset((loss._key, power) for loss, power in monomial)
            merged[key] = (merged.get(key, (0.0,))[0] + coefficient, monomial)
        self._law = law
        self._terms = [term for term in merged.values() if term[0]]

    def _polynomial(self) -> Polynomial:
        return self

    def _coerced(self, other: Any) -> Polynomial | None:
        if isinstance(other, numbers.Real):
            return Polynomial(self._law, [(_checks.number("a coefficient", other), ())])
        if isinstance(other, Arithmetic):
            check_same_model(self._law, other._polynomial()._law)
            return other._polynomial()
        return None

    def __add__(self, other: Any) -> Polynomial:
        if (right := self._coerced(other)) is None:
            return NotImplemented
        return Polynomial(self._law, self._terms + right._terms)

    def __mul__(self, other: Any) -> Polynomial:
        if (right := self._coerced(other)) is None:
            return NotImplemented
        terms = ((a * b, _product(m, n)) for a, m in self._terms for b, n in right._terms)
        return Polynomial(self._law, terms)

    def __repr__(self) -> str:
        return f"<Polynomial of {len(self._terms)} terms>"


def _product(first: Monomial, second: Monomial) -> Monomial:
    factors: dict[Hashable, tuple[Loss, int]] = {}
    for loss, power in first + second:
        factors[loss._key] = (loss, power + factors.get(loss._key, (loss, 0))[1])
    check_order(sum(power for _, power in factors.values()))
    return tuple(factors.values())
