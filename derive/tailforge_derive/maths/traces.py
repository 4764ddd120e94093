"""Matrix calculus for matrices of any size, on sympy's non-commuting symbols."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

import sympy as sp

Word = tuple[sp.Expr, ...]


def matrix(name: str) -> sp.Symbol:
    """Return a square matrix of unstated size."""
    return sp.Symbol(name, commutative=False)


class Inverse(sp.Function):
    """``X⁻¹``."""

    is_commutative = False

    def _eval_derivative(self, variable: sp.Symbol) -> sp.Expr:
        return -self * self.args[0].diff(variable) * self


class Trace(sp.Function):
    """``tr X``, which is linear."""

    is_commutative = True

    @classmethod
    def eval(cls, argument: sp.Expr) -> sp.Expr | None:
        terms = list(words(argument))
        if len(terms) == 1 and terms[0][0] == 1 and not argument.is_Add:
            return None
        return sp.Add(*(coefficient * cls(sp.Mul(*word)) for coefficient, word in terms))

    def _eval_derivative(self, variable: sp.Symbol) -> sp.Expr:
        return Trace(self.args[0].diff(variable))


class LogDet(sp.Function):
    """``log det X``, differentiated by Jacobi's formula."""

    is_commutative = True

    def _eval_derivative(self, variable: sp.Symbol) -> sp.Expr:
        return Trace(Inverse(self.args[0]) * self.args[0].diff(variable))


def words(polynomial: sp.Expr) -> Iterator[tuple[sp.Expr, Word]]:
    """Yield the scalar coefficient and the matrix factors of each term."""
    for term in sp.Add.make_args(sp.expand_mul(polynomial)):
        if term != 0:
            scalars, factors = term.args_cnc()
            yield sp.Mul(*scalars), tuple(factors)


def traces(expr: sp.Expr) -> dict[Word, sp.Expr]:
    """Return the coefficient of each word in a sum of traces."""
    terms = (
        term.as_independent(Trace, as_Add=False) for term in sp.Add.make_args(sp.expand_mul(expr))
    )
    return {sp.Mul.make_args(trace.args[0]): coefficient for coefficient, trace in terms}


def rewrite(terms: dict[Word, sp.Expr], old: Word, new: sp.Expr) -> dict[Word, sp.Expr]:
    """Replace the product `old` by `new` in a sum of traces, which may be rotated to match."""
    pending, done = list(terms.items()), defaultdict[Word, sp.Expr](int)
    while pending:
        word, coefficient = pending.pop()
        match = next((w for w in _rotations(word) if w[: len(old)] == old), None)
        if match is None:
            done[min(_rotations(word), key=_spelling)] += coefficient
        else:
            pending += [(w + match[len(old) :], coefficient * c) for c, w in words(new)]
    return {word: coefficient for word, coefficient in done.items() if coefficient != 0}


def _rotations(word: Word) -> list[Word]:
    return [word[k:] + word[:k] for k in range(len(word))]


def _spelling(word: Word) -> list[tuple[bool, str]]:
    """Order words alphabetically, but with the directions A last."""
    return [(factor.name.startswith("A"), factor.name) for factor in word]


def canonical(word: Word) -> Word:
    """Return the one spelling shared by all products of symmetric matrices with this trace.

    A trace is unchanged by rotating its factors and, when they are symmetric, by reversing them.
    """
    return min(_rotations(word) + _rotations(word[::-1]), key=_spelling)
