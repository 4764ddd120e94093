"""Finds kernels: those shipped, those in the user's cache, or new ones made on first use."""

from __future__ import annotations

import hashlib
import importlib
import logging
import os
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

import tailforge_kernels

from ..._base import atomic as _atomic
from ..._base.errors import InputError, KernelError

if TYPE_CHECKING:
    from tailforge_derive.emit.modules import Module

FAMILIES = ("wishart", "gh", "nmvm", "cgf")
SHIPPED_ORDER = 4
MAX_ORDER = 12
SHIPPED = Path(tailforge_kernels.__file__).parent

_log = logging.getLogger("tailforge")
_lock = threading.RLock()
_by_order: dict[tuple[str, int], ModuleType] = {}


def _reset_lock() -> None:
    global _lock
    _lock = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_reset_lock)


def check_order(order: int) -> None:
    """Refuse an order beyond the limit."""
    if order > MAX_ORDER:
        raise InputError(f"order must be at most {MAX_ORDER} in total, not {order}")


def cache_folder() -> Path:
    """Return where generated kernels are kept. Each version of the generator has its own folder."""
    root = os.environ.get("TAILFORGE_CACHE")
    if not root:
        import platformdirs

        root = platformdirs.user_cache_dir("tailforge")
    return Path(root).expanduser().absolute() / tailforge_kernels.STAMP


def of_order(family: str, order: int) -> ModuleType:
    """Return a family's kernels for derivatives up to at least `order`."""
    if (module := _by_order.get((family, order))) is None:
        check_order(order)
        with _lock:
            module = _by_order[family, order] = _find_or_generate(family, order)
    return module


def _find_or_generate(family: str, order: int) -> ModuleType:
    if order <= SHIPPED_ORDER:
        return importlib.import_module(f"tailforge_kernels.{family}_order_{SHIPPED_ORDER}")
    for enough in range(order, MAX_ORDER + 1):
        if module := _find(f"{family}_order_{enough}"):
            return module
    if os.environ.get("TAILFORGE_GENERATE", "1").lower() in ("0", "false", "no", "off"):
        raise KernelError(
            f"no {family} kernel of order {order} exists and TAILFORGE_GENERATE is off; "
            f"run `tailforge generate --family {family} --order {order}`"
        )
    _log.warning("tailforge: generating the %s kernels of order %d", family, order)
    return load_or_make(f"{family}_order_{order}", lambda: verified(family, order).source)


def verified(family: str, order: int) -> Module:
    """Derive and emit a family's kernels, and check them against their formulas."""
    from tailforge_derive.emit import modules, verify

    module = modules.of_order(family, order)
    if wrong := verify.discrepancies(family, order, execute(module.name, module.source)):
        raise KernelError(f"{module.name} disagrees with its formulas in {', '.join(wrong)}")
    return module


def load_or_make(name: str, make: Callable[[], str]) -> ModuleType:
    """Return the module called `name`, writing ``make()`` into the cache if it is not there."""
    with _lock:
        if module := _find(name):
            return module
        source, path = make(), cache_folder() / f"{name}.py"
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            _atomic.write(path, source)
        except OSError:
            return _register(execute(name, source))  # nowhere to write: keep it in memory
        return _register(execute(name, source, path))


def _find(name: str) -> ModuleType | None:
    if module := sys.modules.get(f"tailforge_kernels.{name}"):
        return module
    for folder in (SHIPPED, cache_folder()):
        path = folder / f"{name}.py"
        if source := _intact(path):
            return _register(execute(name, source, path))
    return None


def _intact(path: Path) -> str | None:
    """Return a file's text if this version of the generator wrote it and nothing changed it."""
    try:
        source = path.read_text(encoding="utf-8")
    except (OSError, UnicodeError):
        return None
    first, _, body = source.partition("\n")
    seal = hashlib.sha256((tailforge_kernels.STAMP + body).encode()).hexdigest()[:16]
    return source if first == f"# seal: {seal}" else None


def execute(name: str, source: str, path: Path | None = None) -> ModuleType:
    """Run generated source as a module of the kernel package."""
    module = ModuleType(f"tailforge_kernels.{name}")
    module.__package__, module.__file__ = "tailforge_kernels", str(path or f"<{name}>")
    exec(compile(source, module.__file__, "exec"), module.__dict__)
    return module


def _register(module: ModuleType) -> ModuleType:
    sys.modules[module.__name__] = module  # numba's cache finds a kernel's module by name
    return module
