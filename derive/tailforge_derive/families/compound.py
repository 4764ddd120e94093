"""The counts and the claims of compound laws."""

from __future__ import annotations

from typing import Any

import sympy as sp

from ..emit import blocks, printer
from ..maths import compound, exposure


def base() -> dict[str, Any]:
    """Return what fills the template that serves every order."""

    def code(value: sp.Expr) -> str:
        return printer.complex_code(printer.without_cancelling(value)).replace("cmath.", "")

    u = compound.u
    found = {"exp": compound.remainder(sp.exp(u), 18), "log": compound.remainder(sp.log(1 + u), 42)}
    logs = {name: compound.log_density(name) for name in compound.SURVIVAL}
    calls = {
        compound.gap: sp.Symbol("(x - a)"),
        compound.log_ratio: sp.Symbol("_log_ratio(x, a)"),
        compound.correction: sp.Symbol("_stirling_correction(a)"),
    }
    logs["gamma"] = compound.about_the_mean(logs["gamma"]).xreplace(calls)
    lognorm = logs["lognorm"].xreplace({sp.log(compound.x): sp.Symbol("log_x")})
    s, rate, odds = sp.symbols("s rate odds")
    named = {compound.rate: rate, compound.trials: sp.Symbol("trials"), compound.odds: odds}
    counts = {"poisson": compound.POISSON.subs(named), "binomial": compound.BINOMIAL.subs(named)}

    def in_s(value: sp.Expr) -> sp.Expr:
        """Collect s, so that a tiny one survives where every trial succeeds."""
        logarithm = lambda x: sp.log(x.coeff(s) * s + sp.UnevaluatedExpr(x.subs(s, 0)))  # noqa: E731
        return value.subs(u, s - 1).replace(sp.log, lambda x: logarithm(sp.expand(x)))

    curves = {
        "curve": exposure.CURVE,
        "survival": exposure.survival_function(),
        "density": exposure.density(),
        "quantile": exposure.quantile(),
    }
    return {
        "counts": {
            name: (sorted(map(str, f.free_symbols - {u})), *map(blocks.on_arrays, (f, in_s(f))))
            for name, f in counts.items()
        },
        "densities": {name: list(map(code, f.as_ordered_terms())) for name, f in logs.items()},
        "real_lognorm": blocks.on_arrays(lognorm.evalf(17)),
        "stirling": printer.code(compound.STIRLING.evalf(17)).replace("cmath", "math"),
        "remainders": {k: (code(f), list(map(float, series))) for k, (f, series) in found.items()},
        "mbbefd": {
            name: (sorted(map(str, f.free_symbols)), blocks.on_arrays(f))
            for name, f in curves.items()
        },
        "radii": {"exp": 1.0, "log": 0.4},
        "slope": code(sp.factor(found["log"][0].diff(u))),
    }
