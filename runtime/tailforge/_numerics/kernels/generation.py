"""Runs the derivations and puts the kernels in place. Importing this loads sympy."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import chain
from pathlib import Path

from tailforge_derive.emit import modules, package
from tailforge_derive.emit.modules import Module

from ..._base import atomic as _atomic
from . import store


def default_folder() -> Path:
    """Return ``generated/`` in a checkout, and the user's cache in an installed copy."""
    root = store.SHIPPED.parent
    in_checkout = root.name == "generated" and (root.parent / "pyproject.toml").is_file()
    return store.SHIPPED if in_checkout else store.cache_folder()


def generate(
    folder: Path, families: Sequence[str], order: int, more: Sequence[Module] = ()
) -> Iterator[tuple[Module, bool]]:
    """Write the kernels into `folder`, yielding each module and whether its file changed."""
    store.check_order(order)
    folder.mkdir(parents=True, exist_ok=True)
    for module in chain(_expected(folder, families, order, store.verified), more):
        yield module, _place(module, folder)


def stale(folder: Path, families: Sequence[str], order: int) -> list[str]:
    """Return the files in `folder` that are missing, out of date or not generated at all."""
    store.check_order(order)
    if folder == store.cache_folder():  # which holds only what is above the shipped order
        names = set(stale(store.SHIPPED, families, store.SHIPPED_ORDER))
        above = [modules.of_order(each, order) for each in families if order > store.SHIPPED_ORDER]
        return sorted(names | {m.file for m in above if not _is_current(m, folder)})
    expected = list(_expected(folder, families, order, modules.of_order))
    names = {module.file for module in expected if not _is_current(module, folder)}
    if set(families) == set(store.FAMILIES):
        names |= {path.name for path in folder.glob("*.py")} - {each.file for each in expected}
    return sorted(names)


def _expected(
    folder: Path, families: Sequence[str], order: int, derive: Callable[[str, int], Module]
) -> Iterator[Module]:
    """Yield what belongs in the cache, in ``generated/``, or in a package to take away."""
    orders = {family: {max(order, store.SHIPPED_ORDER)} for family in families}
    if folder != store.cache_folder():
        files = {module.file: module for module in modules.support()}
        plain = modules.without_orders()
        if folder.resolve() != store.SHIPPED.resolve():
            own = package.files(folder.resolve().name, Path(__file__).parents[2], store.MAX_ORDER)
            plain = [name for name in plain if any(f"{name}_base" in x for x in own.values())]
            files |= {file: Module(file.removesuffix(".py"), text) for file, text in own.items()}
            if "gh" in orders:  # whose tail moments come from the mixture recursions
                orders["nmvm"] = orders["gh"]
            orders = {family: orders.get(family, set()) for family in store.FAMILIES}
        yield from files.values()
        yield from (module for family in [*plain, *orders] for module in modules.base(family))
        orders = {family: each | _orders_in(folder, family) for family, each in orders.items()}
    yield from (derive(family, n) for family, each in orders.items() for n in sorted(each))


def _orders_in(folder: Path, family: str) -> set[int]:
    matches = (re.fullmatch(rf"{family}_order_(\d+)", path.stem) for path in folder.glob("*.py"))
    found = {int(match[1]) for match in matches if match}
    return {n for n in found if store.SHIPPED_ORDER < n <= store.MAX_ORDER} | {store.SHIPPED_ORDER}


def _is_current(module: Module, folder: Path) -> bool:
    path = folder / module.file
    return path.is_file() and path.read_bytes() == module.source.encode()


def _place(module: Module, folder: Path) -> bool:
    """Write a module unless it is there already: touching a file discards its compiled code."""
    if _is_current(module, folder):
        return False
    (folder / module.file).parent.mkdir(parents=True, exist_ok=True)
    _atomic.write(folder / module.file, module.source)
    return True
