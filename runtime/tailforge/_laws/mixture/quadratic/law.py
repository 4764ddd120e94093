"""A quadratic loss, as a law with one line."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np
from scipy.linalg import lapack

from tailforge_kernels._jit import kernel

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
        if not isinstance(linear, np.ndarray) and np.isscalar(linear):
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


@kernel
def _in_eigenbasis(
    omega: Array,
    basis: Array,
    linear: Array,
    matrix: Array,
    mu: Array,
    gamma: Array,
    is_normal: bool,
) -> tuple[Array, float, float, float]:
    """Return the spectrum, the location, c1 and c2. What is zero but for rounding is made so."""
    rows, noise = np.zeros((len(omega), 3)), 8 * EPSILON * len(mu)
    location = c1 = c2 = c2_size = 0.0
    for i in range(len(mu)):
        at_mu = at_gamma = 0.0
        for j in range(len(mu)):
            at_mu, at_gamma = at_mu + matrix[i, j] * mu[j], at_gamma + matrix[i, j] * gamma[j]
            c2_size += abs(gamma[i] * matrix[i, j] * gamma[j])
        slope, location = linear[i] + 2 * at_mu, location + mu[i] * (linear[i] + at_mu)
        c1, c2 = c1 + slope * gamma[i], c2 + at_gamma * gamma[i]
        for k in range(len(omega)):
            rows[k, 0] = omega[k]
            rows[k, 1] += slope * basis[i, k]
            rows[k, 2] += 2 * at_gamma * basis[i, k]
    c2, count = c2 * (abs(c2) > noise * c2_size), 0
    for column in range(3):
        largest = 0.0
        for k in range(len(rows)):
            largest = max(largest, abs(rows[k, column]))
        for k in range(len(rows)):
            rows[k, column] *= abs(rows[k, column]) > noise * largest
    for k in range(len(rows)):
        curvature, d, e = rows[k, 0], rows[k, 1], rows[k, 2]
        d, e = (d + e, 0.0) if is_normal else (d, e)  # W = 1
        rows[count, 0], rows[count, 1], rows[count, 2] = curvature, d, e
        count += curvature != 0 or d != 0 or e != 0
    return (
        (rows[:count], location + c1 + c2, 0.0, 0.0)
        if is_normal
        else (rows[:count], location, c1, c2)
    )


class QuadraticJoint(Joint):
    """Diagonalises the form."""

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
        omega, vectors, failed = lapack.dsyevd(base.root.T.dot(matrix).dot(base.root))
        if failed or not math.isfinite(omega[0] - omega[-1]):
            raise InputError("this quadratic form is beyond floating point; change its units")
        given = book.linear, matrix, base.mu, base.gamma, base.hyperbolic.chi == math.inf
        spectrum, location, c1, c2 = _in_eigenbasis(omega, base.root.dot(vectors), *given)
        if not len(spectrum):
            raise InputError("this quadratic form is flat wherever the law has any dispersion")
        self.location = book.constant + location
        self.loss = Spectral(base.hyperbolic, spectrum, c1, c2)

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
