"""Caches that take no lock, and cost little to make."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

Result = TypeVar("Result")

if TYPE_CHECKING:
    from functools import cached_property as cached_property
else:

    class cached_property(functools.cached_property):
        """Python 3.11's holds one lock for all instances, which a fork can copy while it is held.

        Threads that race here compute the same value, and the first one is kept.
        """

        def __get__(self, instance: Any, owner: type | None = None) -> Any:
            if instance is None:
                return self
            return instance.__dict__.setdefault(self.attrname, self.func(instance))


def remembered(function: Callable[..., Result]) -> Callable[..., Result]:
    """`functools.cache` for a function that lives for one call, where that is dear to set up."""
    known: dict[tuple[object, ...], Result] = {}

    def recall(*given: object) -> Result:
        return known[given] if given in known else known.setdefault(given, function(*given))

    return recall
