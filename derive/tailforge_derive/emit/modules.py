"""Renders the kernel modules: which formula goes into which template."""

from __future__ import annotations

import hashlib
import importlib
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import jinja2
import mpmath
import sympy as sp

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
    sources = (f"{folder}/*.py" for folder in ("maths", "families", "emit", "support"))
    for pattern in ("symbols.py", *sources, "templates/*.py.jinja"):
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
    counts = {key: block.operations for key, block in values.items() if isinstance(block, Block)}
    return Module(name, _sealed(body), counts)


def _sealed(body: str) -> str:
    return f"# seal: {hashlib.sha256((stamp() + body).encode()).hexdigest()[:16]}\n{body}"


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
    rendered = [render(name.strip("_"), name, **constants) for name in ("__init__", "_special")]
    return [*rendered, *map(_copied, sorted((_PACKAGE / "support").glob("_[a-z]*.py")))]


def _copied(path: Path) -> Module:
    heading = f"# Copied from support/{path.name} by `tailforge generate`. Do not edit.\n"
    return Module(path.stem, _sealed(heading + path.read_text(encoding="utf-8")))


def _family(name: str) -> ModuleType:
    return importlib.import_module(f"..families.{name}", __package__)


def without_orders() -> list[str]:
    """Return the families that have base kernels alone."""
    names = (path.stem for path in sorted((_PACKAGE / "families").glob("[a-z]*.py")))
    return [name for name in names if "of_order" not in vars(_family(name))]


def base(family: str) -> list[Module]:
    """Return a family's kernels that do not depend on the order."""
    return [render(f"{family}_base", f"{family}_base", **_family(family).base())]


def of_order(family: str, order: int) -> Module:
    """Return a family's kernels for every derivative, mixed or not, up to total `order`."""
    blocks = _family(family).of_order(order)
    return render(f"{family}_order", f"{family}_order_{order}", order=order, **blocks)
