"""The base of every law: named lines, from which losses are made."""

from __future__ import annotations

import numbers
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any

import numpy as np

from .. import _checks, _labels
from .._caching import cached_property
from .._errors import InputError
from .._types import RTOL, Array, Seed
from . import mgf
from .conditional import Conditional
from .form import STATIC, Form
from .frozen import Model
from .loss import Loss
from .margin import Margin


class UnknownLineError(InputError, IndexError, KeyError):
    """No line has that number or name."""

    __str__ = InputError.__str__


class Law(Model, ABC):
    """The joint law of some lines of loss.

    ``law[0]``, ``law["Building"]`` and ``law.total(weights)`` are losses, which give the risk
    measures. A family supplies `_margin`, `_tilted` and `_sample`; everything else is written once.
    """

    names: tuple[str, ...]
    _methods: tuple[str, ...] = ("auto",)

    @abstractmethod
    def _margin(self, form: Form, method: str) -> Margin:
        """Return the distribution of ``form·X``."""

    @abstractmethod
    def _sample(self, size: int, rng: np.random.Generator) -> Array: ...

    @abstractmethod
    def _tilted(self, v: Array, powers: Array) -> tuple[complex, complex] | None:
        """Return the cgf and a moment of the law tilted by v, or None outside the strip."""

    def _form(self, weights: Array) -> Form:
        return Form({STATIC: weights})

    def _weights(self, form: Form) -> Array | None:
        """Return the weights of a form, or None if it is not a weighted total of these lines."""
        return form.coefficients

    def _shares(self, form: Form) -> list[Form]:
        """Split a form into one part for each line."""
        return [line * weight for line, weight in zip(self._line_forms, form.coefficients)]

    def _lines_of(self, samples: Array) -> Array:
        return samples

    def _outcomes(self) -> tuple[Array, Array] | None:
        """Return the possible outcomes and their probabilities, if there are finitely many."""
        return None

    @cached_property
    def _line_forms(self) -> list[Form]:
        return [self._form(row) for row in np.eye(len(self))]

    def __len__(self) -> int:
        return len(self.names)

    def __iter__(self) -> Iterator[Loss]:
        return (self[k] for k in range(len(self)))

    def __getitem__(self, line: Any) -> Loss:
        """Return one line, by its number or its name."""
        weights = np.zeros(len(self))
        weights[self._index(line)] = 1.0
        return Loss(self, self._form(weights))

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {name: k for k, name in enumerate(self.names)}

    def _index(self, line: Any) -> int:
        if isinstance(line, str):
            if line not in self._positions:
                hint = _checks.suggestion(line, self.names)
                raise UnknownLineError(f"no line is named {line!r}; {hint}")
            return self._positions[line]
        if not isinstance(line, numbers.Integral) or not -len(self) <= int(line) < len(self):
            raise UnknownLineError(
                f"a line index must be a name or an integer from 0 to {len(self) - 1}, not {line!r}"
            )
        return int(line) % len(self)

    def _by_line(self, name: str, pairs: Any) -> list[tuple[int, Any]] | None:
        """Turn the labels of some pairs into the numbers of their lines."""
        if pairs is None:
            return None
        labels = _labels.positions(name, [label for label, _ in pairs], self.names)
        if (
            len(unknown := [x for x in labels if isinstance(x, str) and x not in self._positions])
            > 1
        ):
            hint = _checks.suggestion(unknown[0], self.names)
            raise UnknownLineError(
                f"no line is named {' or '.join(map(repr, unknown[:12]))}; {hint}"
            )
        return [(self._index(label), value) for label, (_, value) in zip(labels, pairs)]

    def _aligned(self, name: str, values: Any, missing: float | None = 0.0) -> Array:
        """Return one number a line, from a sequence, or by name from a dict or a Series."""
        if (pairs := self._by_line(name, _labels.pairs(name, values))) is None:
            return _checks.vector(name, values, len(self))
        given: dict[int, float] = {}
        for line, value in pairs:
            if line in given:
                raise InputError(f"{name} gives the line {self.names[line]!r} twice")
            given[line] = _checks.number(f"{name}[{self.names[line]!r}]", value)
        if missing is None and len(given) < len(self):
            absent = next(n for k, n in enumerate(self.names) if k not in given)
            raise InputError(f"{name} lacks the line {absent!r}")
        return np.array([given.get(k, missing) for k in range(len(self))])

    def total(self, weights: Any = None) -> Loss:
        """Return the weighted sum of the lines; by default, their plain sum.

        A dict or a Series of weights is aligned by name, and a line it omits has weight zero.
        """
        aligned = np.ones(len(self)) if weights is None else self._aligned("weights", weights)
        return Loss(self, self._form(aligned))

    def _everything(self) -> Conditional:
        nothing = Loss(self, self._form(np.zeros(len(self))))
        return nothing.given(0.0, rtol=RTOL)

    def mean(self) -> Array:
        """Return the mean of each line."""
        return np.asarray(self._everything().expect(self))

    def covariance(self) -> Array:
        """Return the covariance matrix of the lines."""
        return self._everything()._line_covariance(self)

    def cgf(self, v: Any) -> Any:
        """Return ``log E exp(v · lines)``, or ``inf`` outside the strip where it is finite.

        `v` is real or complex, and its last axis runs over the lines.
        """
        return mgf.evaluate(self, v, logarithm=True)

    def mgf(self, v: Any) -> Any:
        """Return ``E exp(v · lines)``, or ``inf`` outside the strip where it is finite."""
        return mgf.evaluate(self, v)

    def mgf_derivative(self, v: Any, orders: Any) -> Any:
        """Return the MGF differentiated ``orders[k]`` times in ``v[k]``, up to 12 times in all."""
        return mgf.evaluate(self, v, orders)

    def sample(self, size: int, rng: Seed = None) -> Array:
        """Draw `size` outcomes, one along each index of the first axis."""
        return self._sample(_checks.integer("size", size), _checks.generator(rng))


def checked_law(law: Any) -> Law:
    """Return `law` if it is one."""
    if not isinstance(law, Law):
        hint = "; choose a date with process.at(date)" if hasattr(law, "at") else ""
        raise InputError(f"law must be a tailforge law, not a {type(law).__name__}{hint}")
    return law
