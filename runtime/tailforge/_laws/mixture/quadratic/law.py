"""A quadratic loss, as a law with one line."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np

from ...._base import checks as _checks
from ...._base import labels as _labels
from ...._base.caching import cached_property
from ...._base.errors import InputError
from ...._base.types import EPSILON, Array
from ...._core.law import Law
from ...._model.atoms import AtomicMargin
from ...._model.form import Form
from ...._model.joint import Joint, Linear, Stated, Tilted, Variable, joint_of
from ...._model.margin import Margin
from ...._model.measure import Blend, Measure, Part
from ...._numerics.budget import doubts_collected
from ...._numerics.differencing import derivative
from ...._numerics.estimate import Estimate
from ..joint import MixtureJoint
from .form import Spectral
from .margin import QuadraticMargin

FIRST_STEP = 1e-3  # by which a line's part grows, for its contribution


class Quadratic(Law):
    """``constant + linear·X + X' matrix X``. Its one line is what `quadratic` returns."""

    law: Law
    linear: Array
    matrix: Array
    constant: float

    def __init__(self, law: Law, linear: Any, matrix: Any, constant: float = 0.0) -> None:
        joint = joint_of(law)
        if np.isscalar(linear):
            linear = np.full(len(law), _checks.number("linear", linear))
        matrix = _checks.square(
            "matrix", _labels.in_order("matrix", matrix, law.names, is_matrix=True), len(law)
        )
        self._set(
            law=law,
            linear=joint.aligned("linear", linear),
            matrix=_checks.frozen((matrix + matrix.T) / 2),
        )
        self._set(constant=_checks.number("constant", constant), names=("quadratic",))

    @cached_property
    def _joint(self) -> QuadraticJoint:  # type: ignore[override]
        return QuadraticJoint(self)


class QuadraticJoint(Joint):
    """Diagonalises the form. What is zero but for rounding is made exactly zero."""

    methods = "auto", "fourier"

    def __init__(self, book: Quadratic) -> None:
        super().__init__(
            book.names,
            hash(
                (
                    joint_of(book.law).identity,
                    book.linear.tobytes(),
                    book.matrix.tobytes(),
                    book.constant,
                )
            ),
        )
        base, matrix = joint_of(book.law), book.matrix
        assert isinstance(base, MixtureJoint) and base.hyperbolic
        self.base, self.book = base, book
        root, noise = base.root, 8 * EPSILON * len(base)
        omega, vectors = np.linalg.eigh(root.T @ matrix @ root)
        omega[np.abs(omega) <= noise * np.abs(omega).max(initial=0)] = 0
        slopes = np.array([book.linear + 2 * matrix @ base.mu, 2 * matrix @ base.gamma])
        loadings = slopes @ root @ vectors
        loadings[
            np.abs(loadings) <= noise * np.abs(loadings).max(axis=1, initial=0, keepdims=True)
        ] = 0
        c1, c2 = (slopes @ base.gamma * [1, 0.5]).tolist()
        c2 *= abs(c2) > noise * np.abs(base.gamma) @ np.abs(matrix) @ np.abs(base.gamma)
        spectrum = np.column_stack([omega, *loadings])
        if not spectrum.any():
            raise InputError("this quadratic form is flat wherever the law has any dispersion")
        self.location = float(book.constant + base.mu @ (book.linear + matrix @ base.mu))
        if base.hyperbolic.chi == math.inf:  # W = 1
            spectrum = np.column_stack([omega, loadings.sum(axis=0), 0 * omega])
            self.location, c1, c2 = self.location + c1 + c2, 0.0, 0.0
        self.loss = Spectral(base.hyperbolic, spectrum[spectrum.any(axis=1)], c1, c2)

    def margin(self, form: Form, method: str) -> Margin:
        if weight := float(form.coefficients[0]):
            return QuadraticMargin(
                form, weight * self.location, self.loss if weight == 1 else self.loss.scaled(weight)
            )
        whole = QuadraticMargin(self.total, self.location, self.loss)

        def atom(rtol: float) -> Measure:
            return Blend([Part(1.0, whole.everything(rtol), sign=0.0)], of=constant)

        constant = AtomicMargin(form, 0.0, atom)
        return constant

    def sum_with(self, own: Variable, other: Variable) -> Linear | None:
        terms, joint = [self._terms(own)], other.joint
        if isinstance(joint, QuadraticJoint) and joint.base.identity == self.base.identity:
            terms.append(joint._terms(other))
        elif isinstance(joint, MixtureJoint) and joint.identity == self.base.identity:
            terms.append((other.form.coefficients, 0 * self.book.matrix, other.constant))
        else:
            return None
        return self.book.law.quadratic(*map(sum, zip(*terms)))

    def _terms(self, own: Variable) -> tuple[Array, Array, float]:
        (weight,), book = own.form.coefficients, self.book
        return weight * book.linear, weight * book.matrix, weight * book.constant + own.constant

    @property
    def share_names(self) -> tuple[str, ...]:
        return self.base.names

    def tail_shares(self, form: Form, y: float, probability: float) -> Estimate | None:
        """Line i has its linear term and row i of the matrix, and an equal part of the constant.

        Its mean in the tail is the slope of the stop-loss premium as that part grows.
        """
        if not form.terms or self.margin(form, "auto").tail_index <= 1:
            return None
        (linear, matrix, constant), count = self._terms(Variable(self, form)), len(self.base)

        def premium(line: int, step: float) -> tuple[Array, Array]:
            growth = 1 + step * (np.arange(count) == line)
            book = self.book.law.quadratic(
                growth * linear, growth * matrix, constant + step * constant / count
            )
            with doubts_collected():
                found = (
                    book.stop_loss(y, return_error=True)
                    if y > -math.inf
                    else book.mean(return_error=True)
                )
            return np.array(found[:1]), np.array(found[1:])

        slopes = [derivative(partial(premium, line), FIRST_STEP) for line in range(count)]
        value, error, scale = np.hstack(slopes) / probability  # type: ignore[arg-type]
        return Estimate(value, error, scale + scale.mean())

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        x, book = self.base.sample(size, rng), self.book
        return np.asarray(
            book.constant + (x * (book.linear + x @ book.matrix)).sum(axis=1, keepdims=True)
        )

    def tilted(self, v: Array, powers: Array) -> Tilted | None:
        raise InputError("the MGF of a quadratic loss is not offered")

    def stated(self) -> Stated:
        raise InputError("a quadratic loss has no closed-form cgf")
