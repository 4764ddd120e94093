"""Rewrites a user's cgf into an equal one that shows its structure and is safer to evaluate.

The result is a drift and a sum of terms with constant factors. A logarithm among those terms is
split over its factors: that changes it by an imaginary constant at most, which the kernel removes.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import sympy as sp

SPELLED_OUT: dict[Any, Callable[..., sp.Expr]] = {
    sp.tan: lambda u: sp.sin(u) / sp.cos(u),
    sp.cot: lambda u: sp.cos(u) / sp.sin(u),
    sp.sec: lambda u: 1 / sp.cos(u),
    sp.csc: lambda u: 1 / sp.sin(u),
    sp.sinc: lambda u: sp.sin(u) / u,
    sp.tanh: lambda u: (1 - sp.exp(-2 * u)) / (1 + sp.exp(-2 * u)),
    sp.coth: lambda u: (1 + sp.exp(-2 * u)) / (1 - sp.exp(-2 * u)),
    sp.sech: lambda u: 1 / sp.cosh(u),
    sp.csch: lambda u: 1 / sp.sinh(u),
    sp.gamma: lambda u: sp.exp(log_gamma(u)),
    sp.loggamma: lambda u: log_gamma(u),
    sp.beta: lambda a, b: sp.exp(log_gamma(a) + log_gamma(b) - log_gamma(a + b)),
    sp.besselk: lambda order, u: sp.exp(log_bessel(u, order)),
}


class Peak(sp.Function):
    """The argument of largest real part. It cancels out, so any value near that one will do."""


class outer_log(sp.Function):
    """``log |u|`` up to an imaginary constant. The second argument is its factor in the cgf."""


class log_sin(sp.Function):
    """``log sin u``."""


class log_cos(sp.Function):
    """``log cos u``."""


class log_gamma(sp.Function):
    """``log Γ(u)``."""


class log_bessel(sp.Function):
    """``log K_p(u)``, of u and p."""


class Rewriter:
    """Knows which symbols are the variables."""

    def __init__(self, variables: Sequence[sp.Symbol]) -> None:
        self.variables = list(variables)

    def varies(self, expr: sp.Expr) -> bool:
        """Tell whether an expression depends on the variables."""
        return bool(expr.has(*self.variables))

    def split(self, cgf: sp.Expr) -> tuple[list[sp.Expr], list[sp.Expr]]:
        """Return the drift of each variable, and the other terms."""
        terms = [self._scaled(term) for term in self._terms(self._spelled(cgf), sp.S.One)]
        linear, others = sp.sift(terms, self._is_linear, binary=True)
        total = sp.Add(*linear)
        constant = total.xreplace(dict.fromkeys(self.variables, sp.S.Zero))
        return [total.diff(variable) for variable in self.variables], [*others, constant]

    def regimes(self, cgf: sp.Expr) -> list[tuple[sp.Expr, sp.Expr]]:
        """Return the weights and cgfs of a mixture ``rest + log Σ weight exp(K)``, if it is one."""
        terms = sp.Add.make_args(cgf)
        logarithms = [term for term in terms if term.func is sp.log and self.varies(term)]
        for logarithm in logarithms:
            common, total = logarithm.args[0].as_independent(*self.variables, as_Add=False)
            parts = [self._exponential(term) for term in sp.Add.make_args(total)]
            if len(parts) > 1 and all(
                self.varies(power) and not self.varies(f) for power, f in parts
            ):
                return [(common * f, power + (cgf - logarithm)) for power, f in parts]
        return []

    def _spelled(self, cgf: sp.Expr) -> sp.Expr:
        def is_spelled_out(part: sp.Expr) -> bool:
            return type(part) in SPELLED_OUT and self.varies(part)

        def is_exponential(part: sp.Expr) -> bool:
            return bool(part.is_Pow and (self.varies(part.exp) or part.base.func is sp.exp))

        def exponential(part: sp.Expr) -> sp.Expr:
            base = part.base
            return sp.exp(part.exp * (base.args[0] if base.func is sp.exp else sp.log(base)))

        cgf = cgf.replace(is_spelled_out, lambda part: SPELLED_OUT[type(part)](*part.args))
        return cgf.replace(is_exponential, exponential)

    def _is_linear(self, term: sp.Expr) -> bool:
        polynomial = term.is_polynomial(*self.variables)
        return bool(polynomial) and not any(self.varies(term.diff(t)) for t in self.variables)

    def _terms(self, expr: sp.Expr, factor: sp.Expr) -> Iterator[sp.Expr]:
        """Carry constant factors into brackets, so that a drift inside one comes out."""
        constant, rest = expr.as_independent(*self.variables, as_Add=False)
        if not self.varies(expr):
            yield factor * expr
        elif expr.is_Add:
            for term in expr.args:
                yield from self._terms(term, factor)
        elif constant != 1:
            yield from self._terms(rest, factor * constant)
        elif expr.func is sp.log:
            yield from self._logarithm(expr.args[0], factor)
        else:
            yield factor * expr

    def _logarithm(self, argument: sp.Expr, factor: sp.Expr) -> Iterator[sp.Expr]:
        if not self.varies(argument):
            yield factor * sp.log(sp.Abs(argument, evaluate=False), evaluate=False)
        elif argument.is_Mul:
            for part in argument.args:
                yield from self._logarithm(part, factor)
        elif argument.func is sp.exp:
            yield from self._terms(argument.args[0], factor)
        elif argument.is_Pow:
            yield from self._logarithm(argument.base, factor * argument.exp)
        elif argument.func in (sp.sin, sp.cos):
            yield factor * (log_sin if argument.func is sp.sin else log_cos)(*argument.args)
        else:
            parts = self._exponentials(argument)
            # The linear part of one exponent is a drift: of one that has no other, if there is one.
            linear = [self._linear_part(power) for power, _ in parts]
            ranks = [(power != 0, power != own) for (power, _), own in zip(parts, linear)]
            drift = linear[ranks.index(min(ranks))]
            yield factor * drift
            peak, scaled = self._peaked([(self._less(power, drift), f) for power, f in parts])
            yield factor * peak
            yield factor * outer_log(scaled if peak != 0 or drift != 0 else argument, factor)

    def _linear_part(self, power: sp.Expr) -> sp.Expr:
        return sp.Add(*(t for t in self._plain(power) if self.varies(t) and self._is_linear(t)))

    def _less(self, power: sp.Expr, drift: sp.Expr) -> sp.Expr:
        """Subtract in the coefficients, which are worked out exactly."""
        if drift == 0:
            return power
        own = self._linear_part(power)
        difference = sp.Add(*((own - drift).diff(t) * t for t in self.variables))
        return sp.Add(*self._plain(power)) - own + difference

    def _plain(self, expr: sp.Expr) -> list[sp.Expr]:
        constant, rest = expr.as_independent(*self.variables, as_Add=False)
        if rest.is_Add and self.varies(rest):
            return [constant * part for term in rest.args for part in self._plain(term)]
        return [expr]

    def _scaled(self, term: sp.Expr) -> sp.Expr:
        """Take the largest exponential out of each inner logarithm, so that none overflows."""

        def scaled(logarithm: sp.Expr) -> sp.Expr:
            peak, argument = self._peaked(self._exponentials(logarithm.args[0]))
            return peak + sp.log(argument) if peak != 0 else logarithm

        term = term.replace(lambda part: part.is_Mul and self.varies(part), self._reduced)
        return term.replace(lambda part: part.func is sp.log and self.varies(part), scaled)

    def _reduced(self, product: sp.Expr) -> sp.Expr:
        """Cancel the largest exponential in a quotient of sums, where both would overflow."""
        groups: dict[sp.Expr, list[tuple[sp.Expr, sp.Expr, sp.Expr]]] = {}
        for factor in product.args:
            base, power = factor.as_base_exp()
            parts = self._exponentials(base) if power.is_Integer else []
            # Linear exponents are left as they are, since they show a lattice.
            if len(parts) > 1 and not all(self._is_linear(each) for each, _ in parts):
                peak, scaled = self._peaked(parts)
                groups.setdefault(peak, []).append((factor, scaled, power))
        balanced = (group for group in groups.values() if not sum(power for *_, power in group))
        reduced = {factor: scaled**power for group in balanced for factor, scaled, power in group}
        return sp.Mul(*(reduced.get(x, x) for x in product.args)) if reduced else product

    def _peaked(self, parts: list[tuple[sp.Expr, sp.Expr]]) -> tuple[sp.Expr, sp.Expr]:
        powers = sorted({power for power, _ in parts}, key=sp.default_sort_key)
        peak = sp.S.Zero if powers == [0] else Peak(*powers)
        return peak, sp.Add(*(f * sp.exp(power - peak) for power, f in parts))

    def _exponentials(self, total: sp.Expr) -> list[tuple[sp.Expr, sp.Expr]]:
        """Return g and f of each term of ``Σ f exp(g)``, with hyperbolic functions spelled out."""
        parts: list[tuple[sp.Expr, sp.Expr]] = []
        for term in sp.Add.make_args(total):
            waves = [f for f in sp.Mul.make_args(term) if f.func in (sp.cosh, sp.sinh)]
            if waves := [wave for wave in waves if self.varies(wave)]:
                (u,), rest = waves[0].args, term / waves[0] / 2
                sign = 1 if waves[0].func is sp.cosh else -1
                parts += map(self._exponential, [rest * sp.exp(u), sign * rest * sp.exp(-u)])
            else:
                parts.append(self._exponential(term))
        return parts

    def _exponential(self, term: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        def is_exponential(factor: Any) -> bool:
            return factor.func is sp.exp and self.varies(factor)

        exponentials, others = sp.sift(sp.Mul.make_args(term), is_exponential, binary=True)
        return sp.Add(*(each.args[0] for each in exponentials)), sp.Mul(*others)
