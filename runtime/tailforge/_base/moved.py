"""Keeps released pickles loading: the modules that they name are served from their new places."""

from __future__ import annotations

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType

# A released module or folder, and where its classes are now. The longest match counts.
MOVED = {
    "_compound": "_laws.compound",
    "_core.form": "_model.form",
    "_core.frozen": "_base.frozen",
    "_core.joint": "_model.joint",
    "_core.measure": "_model.measure",
    "_core.tails": "_model.tails",
    "_custom": "_laws.custom",
    "_decisions": "_analysis.decisions",
    "_errors": "_base.errors",
    "_fitting": "_analysis.fitting",
    "_many": "_analysis.many",
    "_market": "_analysis.market",
    "_mixture": "_laws.mixture",
    "_quadratic": "_laws.mixture.quadratic",
    "_risk": "_core.risk",
    "_risk.layer": "_core.layers.layer",
    "_scenarios": "_laws.scenarios",
    "_sums": "_core.sums",
    "_wishart": "_laws.wishart",
    "_cli": "_io.cli",  # which the script of an earlier installation imports
}
MOVED_ALONE = {"_filtered_again": "_analysis.fitting.filtered"}  # names that left their module


class _Importer:
    """The last resort of `import`. An old module is empty, and asks the new one for each name."""

    @staticmethod
    def _successor(name: str) -> str | None:
        inner = name.removeprefix("tailforge.")
        matches = [old for old in MOVED if f"{inner}.".startswith(f"{old}.") and inner != name]
        if not matches:
            return None
        old = max(matches, key=len)
        return f"tailforge.{MOVED[old]}{inner.removeprefix(old)}"

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self, is_package=True) if self._successor(name) else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        successor = importlib.import_module(str(self._successor(module.__name__)))

        def attribute(name: str) -> object:
            home = MOVED_ALONE.get(name)
            return getattr(
                importlib.import_module(f"tailforge.{home}") if home else successor, name
            )

        vars(module)["__getattr__"] = attribute


def install() -> None:
    """Serve the old modules from now on."""
    sys.meta_path.append(_Importer())
