"""Multi-indices: how often a function is differentiated in each direction."""

from __future__ import annotations

from itertools import product

import sympy as sp

Powers = tuple[int, ...]


def up_to(powers: Powers) -> list[Powers]:
    """Return the non-zero multi-indices that are at most `powers`, lowest order first."""
    indices = product(*(range(power + 1) for power in powers))
    return sorted((i for i in indices if any(i)), key=lambda i: (sum(i), [-k for k in i]))


def indexed(stem: str, index: Powers) -> sp.Symbol:
    """Return a symbol such as ``kappa_2_1``."""
    return sp.Symbol("_".join([stem, *map(str, index)]))


def per_direction(stem: str, count: int) -> list[str]:
    """Return one name for each direction; a single direction needs no number."""
    return [stem] if count == 1 else [f"{stem}_{k + 1}" for k in range(count)]


def dummies(powers: Powers) -> list[sp.Symbol]:
    """Return the variables ν that multiply the directions."""
    return [sp.Symbol(name) for name in per_direction("nu", len(powers))]


def lowered(index: Powers) -> tuple[int, Powers]:
    """Return the first direction that `index` uses, and `index` with one less of it."""
    k = next(k for k, power in enumerate(index) if power)
    return k, (*index[:k], index[k] - 1, *index[k + 1 :])


def derivatives(function: sp.Expr, powers: Powers) -> dict[Powers, sp.Expr]:
    """Return every ν-derivative of `function` up to `powers`, each from the one before."""
    nus = dummies(powers)
    found = {(0,) * len(powers): function}
    for index in up_to(powers):
        k, previous = lowered(index)
        found[index] = sp.expand_mul(found[previous].diff(nus[k]), deep=False)
    return found


def at_zero(expr: sp.Expr, powers: Powers) -> sp.Expr:
    """Set every ν to zero."""
    return expr.xreplace(dict.fromkeys(dummies(powers), sp.S.Zero))


def quadratic_form(stem: str, powers: Powers) -> sp.Expr:
    """Return ``Σ C_jk ν_j ν_k`` for a symmetric C called `stem`."""
    nus = dummies(powers)
    if len(nus) == 1:
        return sp.Symbol(stem) * nus[0] ** 2
    pairs = product(enumerate(nus, 1), repeat=2)
    return sp.Add(*(indexed(stem, (min(j, k), max(j, k))) * a * b for (j, a), (k, b) in pairs))


def linear_form(stem: str, powers: Powers) -> sp.Expr:
    """Return ``Σ c_k ν_k`` for a vector c called `stem`."""
    names = per_direction(stem, len(powers))
    return sp.Add(*(sp.Symbol(name) * nu for name, nu in zip(names, dummies(powers))))
