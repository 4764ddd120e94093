# seal: a55a91fab5df5c21
# Generated from jit.py.jinja by `tailforge generate`. Do not edit.
"""How kernels are compiled and cached."""

from __future__ import annotations

import contextlib
import hashlib
import sys
from collections.abc import Callable
from functools import cache, cached_property
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core.caching import FunctionCache
from numba.core.ccallback import CFunc
from numba.core.dispatcher import Dispatcher
from numba.extending import _Intrinsic

Function = TypeVar("Function", bound=Callable[..., Any])

_POINTER = numba.types.CPointer(numba.float64)
ARGUMENTS = (numba.float64, numba.float64, numba.float64, _POINTER, _POINTER)


@cache
def _announce() -> None:
    print("tailforge: compiling kernels; they are cached for later runs", file=sys.stderr)


def _sources(function: Any, found: set[str]) -> set[str]:
    """Collect the files of a function and of all compiled code that its module can reach."""
    if function.__code__.co_filename not in found:
        found.add(function.__code__.co_filename)
        for value in list(function.__globals__.values()):
            if isinstance(value, Dispatcher | _Intrinsic):
                _sources(value.__wrapped__, found)
    return found


class _ForgivingCache(FunctionCache):
    """numba's cache, except that a damaged or unwritable one only costs a compilation."""

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        # numba watches a function's own file alone, but callees from others are compiled in.
        digest = hashlib.sha256()
        for content in sorted(Path(name).read_bytes() for name in _sources(self._py_func, set())):
            digest.update(content)
        return super()._index_key(signature, codegen), digest.hexdigest()

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            compiled = super().load_overload(signature, context)
        except Exception:  # unpickling damaged bytes can raise anything
            compiled = None
            with contextlib.suppress(OSError):
                self.flush()
        if compiled is None:
            _announce()
        return compiled

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(signature, compiled)


def _cached(compiled: Any, function: Callable[..., Any]) -> Any:
    with contextlib.suppress(RuntimeError, OSError):  # no folder can be written: go without
        compiled._cache = _ForgivingCache(function)
    return compiled


def helper(function: Function) -> Function:
    """Compile a function that only compiled code calls. Its callers cache it."""
    return numba.njit(error_model="numpy")(function)


def kernel(function: Function) -> Function:
    """Compile and cache, at its first call, a function that Python calls."""
    return _cached(numba.njit(nogil=True, error_model="numpy")(function), function)


class Callback:
    """A kernel that a driver calls by address, so that one compiled driver serves every law.

    It takes three numbers, a pointer to its parameters and a pointer to room for its results.
    """

    def __init__(self, function: Callable[..., None]) -> None:
        self.function = function

    @cached_property
    def address(self) -> int:
        """Compile the kernel if need be, and return where it is."""
        compiled = CFunc(self.function, (ARGUMENTS, numba.void), {}, {"error_model": "numpy"})
        _cached(compiled, self.function).compile()
        _KEEP_ALIVE.append(compiled)
        return int(compiled.address)


_KEEP_ALIVE: list[CFunc] = []
