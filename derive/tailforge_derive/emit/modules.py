"""Renders the kernel modules: which formula goes into which template."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any

import jinja2
import mpmath
import sympy as sp

from ..formula import Formula
from ..maths import compound, elementary, gh, moments, nmvm, quadratic, wishart
from ..maths.indices import indexed
from . import printer
from .printer import Block

_PACKAGE = Path(__file__).parent.parent
_TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(_PACKAGE / "templates"),
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    keep_trailing_newline=True,
)
_TEMPLATES.filters["body"] = lambda block, depth=1: str(block).replace("\n", "\n" + "    " * depth)


@dataclass(frozen=True)
class Module:
    """The source of one file, and the operation count of each kernel in it."""

    name: str
    source: str
    operations: dict[str, int] = field(default_factory=dict)

    @property
    def file(self) -> str:
        """Its path in a package."""
        return self.name if self.name.endswith(".md") else f"{self.name}.py"


@cache
def stamp() -> str:
    """Return a digest of everything that decides what a kernel says."""
    digest = hashlib.sha256()
    for pattern in ("symbols.py", "maths/*.py", "emit/*.py", "templates/*.py.jinja"):
        for path in sorted(_PACKAGE.glob(pattern), key=lambda path: path.name):
            digest.update(path.read_text(encoding="utf-8").encode())
    return digest.hexdigest()[:16]


def text(template: str, **values: Any) -> str:
    """Fill in a template."""
    return _TEMPLATES.get_template(f"{template}.jinja").render(stamp=stamp(), **values)


def render(template: str, name: str, **values: Any) -> Module:
    """Fill in a template. The first line seals the rest, so that damage can be detected."""
    body = f"# Generated from {template}.py.jinja by `tailforge generate`. Do not edit.\n"
    body += text(f"{template}.py", **values)
    seal = hashlib.sha256((stamp() + body).encode()).hexdigest()[:16]
    counts = {key: block.operations for key, block in values.items() if isinstance(block, Block)}
    return Module(name, f"# seal: {seal}\n{body}", counts)


def support() -> list[Module]:
    """Return the modules that all families share."""
    with mpmath.workdps(60):  # 1/Γ(1 + x), from the zeta values in its logarithmic derivative
        slopes = [mpmath.euler, *((-1) ** k * mpmath.zeta(k + 1) for k in range(1, 23))]
        series = [mpmath.mpf(1)]
        for n in range(1, 24):
            series.append(mpmath.fdot(slopes[:n], series[::-1]) / n)
    constants = {
        "reciprocal_gamma": list(map(float, series)),
        "stirling": [float(sp.bernoulli(2 * k) / sp.factorial(2 * k)) for k in range(1, 13)],
    }
    names = "__init__", "_jit", "_series", "_special"
    shared = [render(name.strip("_"), name, **constants) for name in names]
    return [*shared, *base("compound"), *base("quadratic")]  # which serve every order


def base(family: str) -> list[Module]:
    """Return a family's kernels that do not depend on the order."""
    return [render(f"{family}_base", f"{family}_base", **_BASE[family]())]


def of_order(family: str, order: int) -> Module:
    """Return a family's kernels for every derivative, mixed or not, up to total `order`."""
    blocks = _OF_ORDER[family](order)
    return render(f"{family}_order", f"{family}_order_{order}", order=order, **blocks)


def _each(formula: Formula) -> dict[str, Block]:
    return {str(equation.name): printer.scalar([equation]) for equation in formula.equations}


def _values(formula: Formula, code: Callable[[sp.Expr], str] = printer.code) -> dict[str, str]:
    return {str(name): code(value) for name, value in formula.equations}


def _wishart_base() -> dict[str, Any]:
    lines = {f"line_{name}": block for name, block in _each(wishart.lines()).items()}
    second = printer.code(moments.from_cumulants((1, 1)).expression)
    tilted = _values(wishart.shrinkage(), printer.complex_code) | _values(wishart.stacking())
    return _each(wishart.spectral()) | lines | tilted | {"second_moment": second}


def _gh_base() -> dict[str, Any]:
    parts = _values(gh.cgf_parts(), printer.complex_code) | _values(
        gh.mixing_means(), printer.complex_code
    )
    return parts | {"slopes": printer.scalar(gh.cgf_slopes().equations), "shift": gh.order_shift()}


def _cgf_base() -> dict[str, Any]:
    z, a, b, f, g, u, v = sp.symbols("z a b f g u v")
    both = (u + a * z + b * z**2 / 2) * (v + f * z + g * z**2 / 2)
    # The second derivative is multiplied by `a` a factor at a time, so that neither overflows.
    derivatives = {
        name: [printer.code(elementary.derivative(name, k) * a ** (k - 1)) for k in (1, 2)]
        for name in elementary.FUNCTIONS
    }
    leibniz = ", ".join(printer.code(both.diff(z, k).subs(z, 0)) for k in range(3))
    return {"derivatives": derivatives, "leibniz": leibniz}


def _nmvm_base() -> dict[str, Any]:
    upward = {"upward": printer.scalar(nmvm.normal_excess(1).equations)}
    terms = {"terms": _values(nmvm.normal_terms()), "lines": _values(nmvm.regression())}
    return _each(nmvm.normal_ratios()) | upward | terms


def _compound_base() -> dict[str, Any]:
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
    return {
        "densities": {name: list(map(code, f.as_ordered_terms())) for name, f in logs.items()},
        "stirling": printer.code(compound.STIRLING.evalf(17)).replace("cmath", "math"),
        "remainders": {k: (code(f), list(map(float, series))) for k, (f, series) in found.items()},
        "radii": {"exp": 1.0, "log": 0.4},
        "slope": code(sp.factor(found["log"][0].diff(u))),
    }


def _quadratic_base() -> dict[str, Any]:
    powers = {"if_negative": quadratic.gig_power(-1), "if_positive": quadratic.gig_power(1)}
    logs = {name: printer.complex_code(f).replace("cmath.", "") for name, f in powers.items()}
    return {"terms": _values(quadratic.one_direction()), **logs}


def _moments(order: int) -> Block:
    inputs = " ".join(f"kappa_{k + 1}" for k in range(order))
    return printer.series(moments.from_cumulants((order,)).equations, inputs)


def _wishart(order: int) -> dict[str, Any]:
    cumulants = printer.series(wishart.cumulants((order,)).equations, "A")
    return {"cumulants": cumulants, "moments": _moments(order)}


def _gh(order: int) -> dict[str, Any]:
    rho = {indexed("rho", (k,)): sp.IndexedBase("rho")[k] for k in range(order + 1)}
    return {"moments": printer.series(gh.mgf_derivative((order,)).equations, "d L H", rho)}


def _nmvm(order: int) -> dict[str, Any]:
    places = [(i, k) for i in range(order // 2 + 1) for k in range(order + 1)]
    table, edge = sp.IndexedBase("J"), sp.IndexedBase("G")
    cells = {indexed("J", (i, k)): table[i, k] for i, k in places}
    cells |= {indexed("G", (i,)): edge[i] for i, _ in places}
    own = {indexed(s, (k,)): sp.IndexedBase(s)[k] for s, k in product("Jm", range(order + 1))}
    means = {indexed("T", i): sp.IndexedBase("T")[i] for i in product(range(order + 1), repeat=2)}
    joint = nmvm.normal_joint_moments((order,)).equations
    return {
        "about_zero": printer.scalar(nmvm.normal_moments(order).equations, own),
        "powers": printer.scalar(nmvm.normal_powers(order).equations, own),
        "joint_moments": printer.series(joint, "d b c R", means),
        "terms": _values(nmvm.normal_terms()),
        "normal_excess": printer.scalar(nmvm.normal_excess(order).equations, own),
        "cumulative_excess": printer.scalar(nmvm.cumulative_excess(order).equations, cells),
        "moments": printer.series(nmvm.joint_moments((order,)).equations, "d b R", cells),
    }


def _cgf(order: int) -> dict[str, Any]:
    cells = {
        indexed("c", (k,)): sp.IndexedBase("c")[k, sp.Symbol("node")] for k in range(order + 2)
    }
    taylor = {
        name: printer.scalar(elementary.taylor(name, order + 1).equations, cells)
        for name in elementary.FUNCTIONS
    }  # the extra order bounds the error
    return {"taylor": taylor, "moments": _moments(order), **taylor}


_BASE: dict[str, Callable[[], dict[str, Any]]] = {
    "wishart": _wishart_base,
    "gh": _gh_base,
    "nmvm": _nmvm_base,
    "cgf": _cgf_base,
    "compound": _compound_base,
    "quadratic": _quadratic_base,
}
_OF_ORDER: dict[str, Callable[[int], dict[str, Any]]] = {
    "wishart": _wishart,
    "gh": _gh,
    "nmvm": _nmvm,
    "cgf": _cgf,
}
