"""Immutable objects that are fully described by their constructor's arguments."""

from __future__ import annotations

import inspect
import os
from typing import Any, Self

import numpy as np

from . import checks as _checks
from . import distributions as _distributions
from . import labels as _labels
from .errors import InputError
from .naming import public


class Frozen:
    """Exposes its constructor's arguments as attributes; compares, prints and pickles by them."""

    def _set(self, **attributes: Any) -> None:
        self.__dict__.update(attributes)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"{type(self).__name__} is immutable; use replace({name}=...)")

    def __delattr__(self, name: str) -> None:
        raise AttributeError(f"{type(self).__name__} is immutable")

    def _arguments(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in parameters(type(self))}

    def replace(self, **changes: Any) -> Self:
        """Return a new object with some of the constructor's arguments changed.

        Parameters
        ----------
        **changes : Any
            New values of the constructor's arguments, by name.

        Returns
        -------
        Self
            The new object.

        Raises
        ------
        InputError
            If an argument breaks a rule, which the message names.

        Examples
        --------
        >>> tf.Wang(0.5).replace(shift=1)
        Wang(shift=1.0)
        """
        arguments = self._arguments()
        for name in changes.keys() - arguments.keys():
            hint = _checks.suggestion(name, arguments)
            raise InputError(f"{type(self).__name__} has no argument {name!r}; {hint}")
        return type(self)(**arguments | changes)

    def _entries(self) -> dict[str, Any]:
        """Return the keys of a model file. A class that changes them has `_from_entries` too."""
        return {"type": type(self).__name__, **self._arguments()}

    def _compared(self) -> list[Any]:
        return list(map(_distributions.comparable, self._arguments().values()))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, type(self)) or not isinstance(self, type(other)):
            return NotImplemented
        return all(map(_same, self._compared(), other._compared()))

    def __hash__(self) -> int:
        return hash((type(self), *(v for v in self._arguments().values() if isinstance(v, float))))

    def __repr__(self) -> str:
        given = {name: value for name, value in self._arguments().items() if value is not None}
        listed = ", ".join(f"{name}={_brief(value)}" for name, value in given.items())
        return f"{type(self).__name__}({listed})"

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (type(self), self._arguments(), {})


class Model(Frozen):
    """A source of randomness. Losses can be combined only if they come from the same one."""

    names: tuple[str, ...]
    _identity: int
    _vectors: tuple[str, ...] = ()  # the arguments with an entry for each line
    _matrices: tuple[str, ...] = ()

    def __new__(cls, *args: Any, **kwargs: Any) -> Self:
        model = super().__new__(cls)
        model._set(_identity=int.from_bytes(os.urandom(16)))
        return model

    def replace(self, **changes: Any) -> Self:
        """Return a new model with some of the constructor's arguments changed.

        Parameters
        ----------
        **changes : Any
            New values of the constructor's arguments, by name.

        Returns
        -------
        Self
            A new model, whose losses do not combine with this one's.

        Raises
        ------
        InputError
            If an argument breaks a rule, which the message names.

        Examples
        --------
        >>> x = tf.example("danish")
        >>> x.replace(beta=4).beta
        4.0
        """
        if "names" not in changes:
            changes = {name: self._matched(name, value) for name, value in changes.items()}
        return super().replace(**changes)

    def _matched(self, argument: str, value: Any) -> Any:
        """Put a new argument into the order of the lines, whose names its labels must match."""
        if argument not in self._vectors + self._matrices:
            return value
        return _labels.in_order(argument, value, self.names, is_matrix=argument in self._matrices)

    def __reduce__(self) -> tuple[Any, ...]:
        # A pickled copy is the same random variable, so it keeps the identity.
        return _rebuild, (type(self), self._arguments(), {"_identity": self._identity})


def arguments_of(frozen: Frozen) -> dict[str, Any]:
    """Return what makes an equal object."""
    return frozen._arguments()


def parameters(cls: type[Frozen]) -> list[str]:
    """Return the names of a constructor's arguments."""
    return (
        []
        if cls.__init__ is object.__init__
        else list(inspect.signature(cls.__init__).parameters)[1:]
    )


@public
def _rebuild(cls: type[Frozen], arguments: dict[str, Any], state: dict[str, Any]) -> Frozen:
    rebuilt = cls.__new__(cls)
    vars(rebuilt).update(state)
    rebuilt.__init__(**arguments)  # type: ignore[misc]
    return rebuilt


def _same(a: Any, b: Any) -> bool:
    return bool(np.array_equal(a, b) if np.ndarray in (type(a), type(b)) else a == b)


def _brief(value: Any) -> str:
    if _distributions.name_of(value):
        return _distributions.shown(value)
    if isinstance(value, np.ndarray):
        return repr(value.tolist()) if value.size <= 25 else f"<array of shape {value.shape}>"
    return f"<{len(value)} items>" if isinstance(value, tuple) and len(value) > 25 else repr(value)
