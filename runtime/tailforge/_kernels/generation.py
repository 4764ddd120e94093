"""Runs the derivations and puts the kernels in place. Importing this loads sympy."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from tailforge_derive.emit import modules, verify
from tailforge_derive.emit.modules import Module

from .. import _atomic
from .._errors import KernelError
from . import store


def default_folder() -> Path:
    """Return ``generated/`` in a checkout, and the user's cache in an installed copy."""
    root = store.SHIPPED.parent
    in_checkout = root.name == "generated" and (root.parent / "pyproject.toml").is_file()
    return store.SHIPPED if in_checkout else store.cache_folder()


def verified(family: str, order: int) -> Module:
    """Derive and emit a family's kernels, and check them against their formulas."""
    module = modules.of_order(family, order)
    if wrong := verify.discrepancies(family, order, store.execute(module.name, module.source)):
        raise KernelError(f"{module.name} disagrees with its formulas in {', '.join(wrong)}")
    return module


def generate(folder: Path, families: Sequence[str], order: int) -> Iterator[tuple[Module, bool]]:
    """Write the kernels into `folder`, yielding each module and whether its file changed."""
    store.check_order(order)
    folder.mkdir(parents=True, exist_ok=True)
    is_package = folder != store.cache_folder()
    if is_package:
        for module in _without_order(families):
            yield module, _place(module, folder)
    for family in families:
        orders = {max(order, store.SHIPPED_ORDER)}
        for each in sorted(orders | _orders_in(folder, family) if is_package else orders):
            module = verified(family, each)
            yield module, _place(module, folder)


def stale(folder: Path, families: Sequence[str], order: int) -> list[str]:
    """Return the files in `folder` that are missing, out of date or not generated at all."""
    store.check_order(order)
    expected = _without_order(families) + [
        modules.of_order(family, each)
        for family in families
        for each in _orders_in(folder, family) | {max(order, store.SHIPPED_ORDER)}
    ]
    names = {f"{module.name}.py" for module in expected if not _is_current(module, folder)}
    if set(families) == set(store.FAMILIES):
        known = {module.name for module in expected}
        names |= {path.name for path in folder.glob("*.py") if path.stem not in known}
    return sorted(names)


def _without_order(families: Sequence[str]) -> list[Module]:
    return modules.support() + [module for family in families for module in modules.base(family)]


def _orders_in(folder: Path, family: str) -> set[int]:
    matches = (re.fullmatch(rf"{family}_order_(\d+)", path.stem) for path in folder.glob("*.py"))
    found = {int(match[1]) for match in matches if match}
    return {n for n in found if store.SHIPPED_ORDER < n <= store.MAX_ORDER} | {store.SHIPPED_ORDER}


def _is_current(module: Module, folder: Path) -> bool:
    path = folder / f"{module.name}.py"
    return path.is_file() and path.read_bytes() == module.source.encode()


def _place(module: Module, folder: Path) -> bool:
    """Write a module unless it is there already: touching a file discards its compiled code."""
    if _is_current(module, folder):
        return False
    _atomic.write(folder / f"{module.name}.py", module.source)
    return True
