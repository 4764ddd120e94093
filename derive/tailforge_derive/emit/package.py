"""The files that make a folder of kernels into a package of its own.

Its `engine` is the runtime's own source, copied with its imports made relative.
"""

from __future__ import annotations

import ast
import keyword
import re
from pathlib import Path
from typing import NamedTuple

from . import modules

ROOTS = ("_laws/mixture/gh.py", "_laws/wishart/law.py", "_laws/custom/expansion.py")
STORE = (
    "_numerics/kernels/store.py"  # which is replaced, since nothing can be generated in the package
)


class Family(NamedTuple):
    """What the package's functions take."""

    signature: str
    law: str
    parameters: str


FAMILIES = {
    "gh": Family(
        "lam: float, chi: float, psi: float, mu: Any, dispersion: Any, gamma: Any = 0.0",
        "GeneralizedHyperbolic(lam, chi, psi, mu, dispersion, gamma)",
        "The lines are `mu + W gamma + sqrt(W) N(0, dispersion)`, where W is GIG(lam, chi, psi).",
    ),
    "wishart": Family(
        "beta: float, scale: Any, noncentrality: Any = None",
        "Wishart(beta, scale, noncentrality)",
        "The lines are the diagonal of a Wishart matrix x. A matrix θ of weights gives tr[θx].",
    ),
}


def files(name: str, runtime: Path, most_order: int) -> dict[str, str]:
    """Return the text of each file, by its path in the package called `name`."""
    found = {
        "__init__.py": modules.render("package_init", "__init__", families=FAMILIES).source,
        "README.md": modules.text(
            "package_readme.md", name=name, families=FAMILIES, keywords=keyword.kwlist
        ),
        "engine/__init__.py": '"""tailforge\'s runtime, as far as this package needs it."""\n',
        f"engine/{STORE}": modules.render("package_store", "store", most=most_order).source,
    }
    pending = [runtime / root for root in ROOTS]
    while pending:
        path = pending.pop()
        place = path.relative_to(runtime)
        if f"engine/{place.as_posix()}" not in found:
            source = path.read_text(encoding="utf-8")
            pending += [runtime / folder / "__init__.py" for folder in place.parents]
            pending += _imported(path, source)
            dots = "." * (len(place.parts) + 1)
            source = re.sub(r"(?m)^from tailforge_kernels\.?", f"from {dots}", source)
            found[f"engine/{place.as_posix()}"] = (
                f"# Copied by `tailforge generate`. Do not edit.\n{source}"
            )
    return found


def _imported(path: Path, source: str) -> list[Path]:
    """Return the runtime's modules that one of them imports at its top level."""
    found = []
    for node in ast.parse(source).body:
        if isinstance(node, ast.ImportFrom) and node.level:
            base = path.parents[node.level - 1].joinpath(*(node.module or "").split("."))
            found += [base.with_suffix(".py"), *(base / f"{alias.name}.py" for alias in node.names)]
    return [each for each in found if each.is_file()]
