"""`CustomLaw.cgf` is both the user's sympy expression and, as on every law, a function of v."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any

import sympy as sp


def with_call(expression: sp.Expr, function: Callable[[Any], Any]) -> Any:
    """Return an equal expression that calls `function`. Whatever is made from it is plain."""
    plain: type = sp.Integer if expression.is_Integer else type(expression)  # 0 is a singleton
    proxy: Any = object.__new__(_proxy(plain))
    proxy._plain, proxy._function = expression, function
    return proxy


def without_call(expression: Any) -> Any:
    """Undo `with_call`."""
    return getattr(expression, "_plain", expression)


@cache
def _proxy(plain: Any) -> Any:
    """Return a subclass that passes type checks, and leaves all else to the plain expression."""

    def attribute(self: Any, name: str) -> Any:
        if name in ("_plain", "_function", "__call__", "__reduce_ex__"):
            return object.__getattribute__(self, name)
        return getattr(self._plain, name)

    members = {
        "__new__": lambda _, *args, **kwargs: plain(*args, **kwargs),
        "_from_args": getattr(plain, "_from_args", None),
        "__getattribute__": attribute,
        "__call__": lambda self, v: self._function(v),
        "__eq__": lambda self, other: self._plain == without_call(other),
        "__hash__": lambda self: hash(self._plain),
        "__reduce_ex__": lambda self, _: (sp.sympify, (self._plain,)),
    }
    return type(plain)(plain.__name__, (plain,), members)
