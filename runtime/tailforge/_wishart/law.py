"""The noncentral Wishart law, and what it shares with a process at one date."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import _checks, _labels, _linalg
from .._caching import cached_property
from .._core.form import STATIC, Form
from .._core.law import Law, UnknownLineError
from .._core.loss import Loss
from .._core.margin import Margin
from .._errors import InputError
from .._fourier.margin import fourier_margin
from .._types import Array
from . import mgf, sampling
from .stack import ROUNDING, Source, Terms
from .transform import WishartTransform


class MatrixLaw(Law):
    """A random symmetric matrix whose diagonal entries are the lines."""

    _methods = ("auto", "fourier")
    _date: float = STATIC

    @property
    @abstractmethod
    def _source(self) -> Source: ...

    def __getitem__(self, line: Any) -> Loss:
        """Return a line, ``x[i]``, or any entry, ``x[i, j]``."""
        if not isinstance(line, tuple):
            return super().__getitem__(line)
        if len(line) != 2:
            raise UnknownLineError(f"an entry has two indices, not {len(line)}")
        theta = np.zeros((len(self), len(self)))
        theta[self._index(line[0]), self._index(line[1])] = 0.5
        return Loss(self, Form({self._date: theta + theta.T}))

    def linear(self, theta: Any) -> Loss:
        """Return the loss ``tr[theta x]``, for a symmetric `theta`."""
        theta = _labels.in_order("theta", theta, self.names, is_matrix=True)
        return Loss(self, Form({self._date: _checks.symmetric("theta", theta, len(self))}))

    def _form(self, weights: Array) -> Form:
        return Form({self._date: np.diag(weights)})

    def _weights(self, form: Form) -> Array | None:
        if list(form.parts) != [self._date]:
            return None
        weights = form.coefficients.diagonal()
        return weights if np.count_nonzero(weights) == np.count_nonzero(form.coefficients) else None

    def _shares(self, form: Form) -> list[Form]:
        """Give line i the terms of row i, so that an off-diagonal entry is shared equally."""

        def row(theta: Array, i: int) -> Array:
            half = np.zeros_like(theta)
            half[i] = theta[i] / 2
            return np.asarray(half + half.T)

        lines = range(len(self))
        return [Form({date: row(theta, i) for date, theta in form.parts.items()}) for i in lines]

    def _lines_of(self, samples: Array) -> Array:
        return samples.diagonal(axis1=-2, axis2=-1)

    def _margin(self, form: Form, method: str) -> Margin:
        return fourier_margin(WishartTransform(self._source, form))

    def _tilted(self, v: Array, powers: Array) -> tuple[complex, complex] | None:
        if self._date == 0:
            lines = self._source._start().diagonal()
            return complex(v @ lines), complex(np.prod(lines**powers))
        return mgf.tilted(self._source._terms((self._date,), 0.0), v, powers)


class Wishart(MatrixLaw):
    """The noncentral Wishart law, with mean ``beta * scale + noncentrality``.

    `scale` is positive definite and `noncentrality` semi-definite; without it the law is the
    matrix gamma. For n lines, `beta` is any number from n − 1 up, or a smaller integer that is
    at least the rank of `noncentrality`. Samples have the shape (size, n, n).
    """

    beta: float
    scale: Array
    noncentrality: Array | None
    _matrices = "scale", "noncentrality"

    def __init__(
        self, beta: float, scale: Any, noncentrality: Any = None, names: Sequence[str] | None = None
    ) -> None:
        names, scale, noncentrality = _labels.of_lines(
            names, {"scale": scale, "noncentrality": noncentrality}
        )
        scale = _checks.definite("scale", scale)
        if noncentrality is not None:
            noncentrality = _checks.semidefinite("noncentrality", noncentrality, len(scale))
        beta = admissible(beta, len(scale), "noncentrality", noncentrality)
        names = _checks.names(names, len(scale))
        self._set(beta=beta, scale=scale, noncentrality=noncentrality, names=names)

    @property
    def _source(self) -> Source:
        return self

    @cached_property
    def _only_term(self) -> Terms:
        factor = np.linalg.cholesky(self.scale)
        centre = _linalg.forward_solve(factor, _linalg.root(self._start()))
        return Terms(self.beta, factor[None], centre[None], np.zeros(1), ROUNDING)

    def _terms(self, dates: tuple[float, ...], depth: float) -> list[Terms]:
        return [self._only_term]

    def _start(self) -> Array:
        return np.zeros_like(self.scale) if self.noncentrality is None else self.noncentrality

    def mean(self) -> Array:
        """Return the mean matrix, whose diagonal holds the means of the lines."""
        return np.asarray(self.beta * self.scale + self._start())

    def _sample(self, size: int, rng: np.random.Generator) -> Array:
        term = self._only_term
        centres = np.broadcast_to(term.centre, (size, *term.centre.shape[1:]))
        roots = term.factor @ sampling.standard_roots(self.beta, centres, rng)
        return np.asarray(roots @ _linalg.transposed(roots))


def admissible(beta: Any, size: int, name: str, start: Array | None) -> float:
    """Return β if a Wishart law with it exists: Gindikin's set, and Mayerhofer's rank condition."""
    beta = _checks.number("beta", beta)
    if beta >= size - 1:
        return beta
    if beta < 0 or not beta.is_integer():
        others = " or a non-negative integer" if size > 1 else ""
        raise InputError(
            f"beta must be at least n − 1 = {size - 1}{others} for the law to exist, not {beta:g}"
        )
    if start is not None and (rank := _linalg.rank(start)) > beta:
        raise InputError(
            f"beta = {beta:g} is below n − 1 = {size - 1}, so {name} must have rank at most beta, "
            f"not {rank}"
        )
    return beta
