# seal: bef0f9360535a81c
# Copied from support/_jit.py by `tailforge generate`. Do not edit.
"""How kernels are compiled and cached."""

from __future__ import annotations

import contextlib
import gc
import hashlib
import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.ccallback import CFunc
from numba.core.compiler_lock import global_compiler_lock
from numba.core.dispatcher import Dispatcher
from numba.core.registry import CPUDispatcher
from numba.extending import _Intrinsic, register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

_POINTER = numba.types.CPointer(numba.float64)
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
ARGUMENTS = (numba.float64, numba.float64, numba.float64, _POINTER, _POINTER)
_PORTABLE: set[Callable[..., Any]] = set()


@cache
def _announce() -> None:
    with contextlib.suppress(AttributeError, OSError, ValueError):  # it may be None, or closed
        sys.stderr.write("tailforge: compiling kernels; they are cached for later runs\n")


def _sources(function: Any, found: dict[str, bytes]) -> dict[str, bytes]:
    """Collect the source of a function's module, and of all compiled code that it can reach."""
    if (name := function.__code__.co_filename) not in found:
        found[name] = _as_imported(name)
        for value in list(function.__globals__.values()):
            shared = isinstance(value, ModuleType) and value.__package__ == __package__
            for each in list(vars(value).values()) if shared else [value]:
                if isinstance(each, Dispatcher | _Intrinsic):
                    _sources(each.__wrapped__, found)
                elif isinstance(each, FunctionType) and each in _PORTABLE:
                    _sources(each, found)
    return found


@cache
def _as_imported(name: str) -> bytes:
    """Return a digest of a file as it first was. It may change, but the running code cannot."""
    return hashlib.sha256(Path(name).read_bytes()).digest()


class _SealedFiles(IndexDataCacheFile):
    """One file for each compiled function, which begins with a checksum of its code and its key.

    numba's own files have none, and its index can outlive the code that it names.
    """

    def _place(self, key: Any) -> tuple[Path, bytes]:
        (signature, machine, _), sources = key
        name = hashlib.sha256(repr((signature, machine)).encode()).hexdigest()[:16]
        identity = repr((signature, machine, sources, numba.__version__, np.__version__)).encode()
        return Path(self._data_path(self._data_name_pattern.format(number=int(name, 16)))), identity

    def save(self, key: Any, data: Any) -> None:
        (path, identity), content = self._place(key), self._dump(data)
        with self._open_for_write(str(path)) as file:
            file.write(hashlib.sha256(identity + content).digest() + content)

    def load(self, key: Any) -> Any:
        path, identity = self._place(key)
        stored = path.read_bytes()
        intact = stored[:32] == hashlib.sha256(identity + stored[32:]).digest()
        return pickle.loads(stored[32:]) if intact else None


class _ForgivingCache(FunctionCache):
    """numba's cache, except that a damaged, stale or unwritable one only costs a compilation."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file = _SealedFiles(self._cache_path, self._impl.filename_base, None)

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        # numba watches a function's own file alone, but callees from others are compiled in.
        sources = sorted(_sources(self._py_func, {}).values())
        return super()._index_key(signature, codegen), sources

    def load_overload(self, signature: Any, context: Any) -> Any:
        with contextlib.suppress(Exception):  # a missing file, or anything that rebuilding raises
            if (compiled := super().load_overload(signature, context)) is not None:
                return compiled
        _announce()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(signature, compiled)


def _cached(compiled: Any, function: Callable[..., Any]) -> Any:
    with contextlib.suppress(RuntimeError, OSError):  # no folder can be written: go without
        compiled._cache = _ForgivingCache(function)
    return compiled


@contextlib.contextmanager
def _uncollected() -> Iterator[None]:
    """Pause the garbage collector, which would search the compiler's many objects in vain."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


@contextlib.contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold Ctrl-C until a compilation ends. In one of LLVM's many finalisers it would be lost."""
    usual, held = signal.getsignal(signal.SIGINT), list[Any]()
    if not callable(usual) or threading.current_thread() is not threading.main_thread():
        yield
        return
    signal.signal(signal.SIGINT, lambda *given: held.append(given))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
        if held:
            usual(*held[0])


class _Dispatcher(CPUDispatcher):
    def compile(self, signature: Any) -> Any:
        with _uninterrupted(), global_compiler_lock, _uncollected():
            return super().compile(signature)

    def get_call_template(self, args: Any, kws: Any) -> Any:
        # numba would compile a callee anew for each integer constant that it is called with.
        return super().get_call_template(tuple(map(numba.types.unliteral, args)), kws)


class _Kernel(_Dispatcher):
    def __call__(self, *args: Any) -> Any:
        try:
            return _call(self, *args)
        except SystemError as error:
            # A signal's handler may run while numba wraps the results, which it does not check.
            cause: BaseException = error
            while isinstance(cause, SystemError) and cause.__cause__ is not None:
                cause = cause.__cause__
            raise cause from None


_call = CPUDispatcher.__call__


class _Helper(_Dispatcher):
    """Has no entry from Python, which takes long to compile. A call from there gets a twin."""

    def __call__(self, *args: Any) -> Any:
        return _twin(self.py_func)(*args)


@cache
def _twin(function: Callable[..., Any]) -> Any:
    return _compiled(function)


def _compiled(function: Callable[..., Any], **options: Any) -> Any:
    """Return numba's dispatcher, even under NUMBA_DISABLE_JIT.

    That switch is for debugging a program's own code. Kernels call each other by address, and count
    on machine arithmetic, so they cannot run as Python.
    """
    with contextlib.suppress(OSError):
        _as_imported(function.__code__.co_filename)
    kind = _Helper if options.get("no_cpython_wrapper") else _Kernel
    return kind(function, {}, {"nopython": True, **_OPTIONS, **options})


def helper(function: Function) -> Function:
    """Compile a function that only compiled code calls. Its callers cache it."""
    return _compiled(function, no_cpython_wrapper=True)


def inner(function: Function) -> Function:
    """A `helper` that makes no array. It counts no references, so it compiles and runs faster."""
    return _compiled(function, no_cpython_wrapper=True, _nrt=False)


def inlined(function: Function) -> Function:
    """An `inner` function in a hot loop, whose arrays and records would be dear to pass."""
    return _compiled(function, no_cpython_wrapper=True, _nrt=False, forceinline=True)


def portable(function: Function) -> Function:
    """Leave a function as Python, and let compiled code call it too."""
    _PORTABLE.add(function)
    return register_jitable(**_OPTIONS)(function)


def kernel(function: Function) -> Function:
    """Compile and cache, at its first call, a function that Python calls."""
    return _cached(_compiled(function, nogil=True), function)


class Deferred:
    """A kernel that runs as Python, to the same bits, until it is worth compiling.

    That is after a few calls, or at the first one whose first argument is large.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function, self.compiled, self.calls_left = function, kernel(function), 4

    def __call__(self, first: Any, *others: Any) -> Any:
        if self.calls_left <= 0 or first.size > 64:
            return self.compiled(first, *others)
        self.calls_left -= 1
        with np.errstate(all="ignore"):
            return self.function(first, *others)


class Callback:
    """A kernel that a driver calls by address, so that one compiled driver serves every law.

    It takes three numbers, a pointer to its parameters and a pointer to room for its results.
    """

    def __init__(self, function: Callable[..., None]) -> None:
        self.function = function
        self._compiled: CFunc | None = None
        with contextlib.suppress(OSError):
            _as_imported(function.__code__.co_filename)

    @property
    def address(self) -> int:
        """Compile the kernel if need be, and return where it is."""
        if self._compiled is None:
            compiled = CFunc(self.function, (ARGUMENTS, numba.void), {}, {"error_model": "numpy"})
            with _uninterrupted(), global_compiler_lock, _uncollected():
                _cached(compiled, self.function).compile()
            _KEEP_ALIVE.append(compiled)
            self._compiled = compiled
        return int(self._compiled.address)


_KEEP_ALIVE: list[CFunc] = []


if hasattr(os, "register_at_fork"):
    # A child would inherit a compilation half done, and its lock held by a thread that is gone.
    os.register_at_fork(
        before=global_compiler_lock.acquire,
        after_in_parent=global_compiler_lock.release,
        after_in_child=global_compiler_lock.release,
    )
