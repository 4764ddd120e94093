"""Public classes go by their public names, so that a pickle names no module that may move."""

from __future__ import annotations

from typing import TypeVar

Named = TypeVar("Named")


def public(item: Named) -> Named:
    """Mark a class or a function that ``tailforge`` itself exports."""
    if __name__.startswith("tailforge."):  # a package from `generate --output` has another name
        item.__module__ = "tailforge"
    return item
