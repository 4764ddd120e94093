# seal: 6a944893a388e4ce
# Generated from wishart_base.py.jinja by `tailforge generate`. Do not edit.
"""The Wishart cgf as a sum over eigenvalues, and the first two cumulants of the lines.

`parameters` holds the number of eigenvalues and then, for each in order of size: λ, β, δ, its
weight in the check of a quadrature over time, the relative uncertainty of λ, and the absolute
uncertainty of δ.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ._jit import Callback, inner, kernel
from ._series import Array, norm, reciprocal
from ._special import log, log1p

EPSILON = 2.0**-53
ODD_RECIPROCALS = 1 / np.arange(3.0, 21.0, 2.0)


@inner
def _log_remainder(v: complex) -> complex:
    """Return ``log(1 − v) + v`` for |v| < 1/4, from the series of artanh."""
    s = v * reciprocal(2 - v)
    square, total = s * s, 0j
    for k in range(3 if norm(v) < 0.02 else 5 if norm(v) < 0.08 else 8, -1, -1):
        total = (total + ODD_RECIPROCALS[k]) * square
    return -s * (v + 2 * total)


@inner
def _add(total: Any, excess: Any, term: Any) -> tuple[Any, Any]:
    """Add by Kahan's method, since a general ω has thousands of terms."""
    corrected = term - excess
    result = total + corrected
    return result, (result - total) - corrected


@Callback
def exponent(real: float, imaginary: float, y: float, parameters: Array, out: Array) -> None:
    """Write ``log M(z) − zy`` and a bound on its error."""
    z = complex(real, imaginary)
    total, check, drift, size = 0j, 0j, 0.0, 0.0
    excess, drift_excess = 0j, 0.0
    for at in range(1, 6 * int(parameters[0]), 6):
        eigenvalue, beta, delta = parameters[at], parameters[at + 1], parameters[at + 2]
        v = 2 * eigenvalue * z
        r = reciprocal(1 - v)
        if norm(v) < 0.25:
            # Take the mean out, so that a nearly constant loss does not cancel against y.
            remainder = _log_remainder(v)
            mean = (1/2)*beta + (1/2)*delta
            centred = -1/2*beta*remainder + (1/2)*delta*r*v*v
            drift, drift_excess = _add(drift, drift_excess, 2 * eigenvalue * mean)
            total, excess = _add(total, excess, centred)
            size += norm(centred)
            term = centred + mean * v
        else:
            # Sum logs per eigenvalue: the determinant's power jumps branch.
            logarithm = log(1 - v) if beta else 0j
            term = -1/2*beta*logarithm + (1/2)*delta*r*v
            total, excess = _add(total, excess, term)
            size += norm(term) + norm(v * r) * (beta + delta * norm(r)) / 4
        check += parameters[at + 3] * term
    drift -= y  # last, so that thousands of small means are not each rounded against it
    total += drift * z
    out[0], out[1] = total.real, total.imag
    out[2] = EPSILON * (size + norm(drift * z)) + norm(check)


@Callback
def slopes(x: float, unused: float, y: float, parameters: Array, out: Array) -> None:
    """Write ``x K'(x) − xy``, ``x² K''(x)``, and how uncertain the eigenvalues leave K(x)."""
    out[0], out[1], out[2] = -x * y, 0.0, 0.0
    for at in range(1, 6 * int(parameters[0]), 6):
        beta, delta = parameters[at + 1], parameters[at + 2]
        u = 2 * parameters[at] * x
        # Both formulas are homogeneous in r v, which cannot overflow.
        r = 1 / (1 - u)
        v, delta, r = u * r, delta * r, 1.0
        slope = (1/2)*beta*r*v + (1/2)*delta*r*r*v
        curvature = (1/2)*beta*r*r*v*v + delta*r*r*r*v*v
        out[0] += slope
        out[1] += curvature
        out[2] += parameters[at + 4] * (beta * abs(v) + delta * abs(v * u)) / 2
        out[2] += parameters[at + 5] * abs(v) / 2


@kernel
def line_means(beta: float, S: Array, N: Array) -> Array:
    """Return the mean of each line, from the diagonals of S and N (2 operations a line)."""
    means = np.empty(S.shape, S.dtype)
    for row in range(S.shape[0]):
        for i in range(S.shape[1]):
            Sii, Nii = S[row, i], N[row, i]
            mean = Nii + Sii*beta
            means[row, i] = mean
    return means


@kernel
def add_lines(beta: float, S: Array, N: Array, weights: Array, means: Array, total: Array) -> None:
    """Add to the lines' `means` at each node, and to their covariance under each rule.

    S and N hold equally many terms for each row of `weights`, whose columns are the rules.
    Only the upper triangles of `total` are filled; 6 operations an entry.
    """
    size, terms = S.shape[1], len(S) // len(weights)
    real, imaginary = np.empty(size), np.empty(size)
    for term in range(len(S)):
        node = term // terms
        for i in range(size):
            Sii, Nii = S[term, i, i], N[term, i, i]
            mean = Nii + Sii*beta
            means[node, i] += mean
            scales, noncentralities = S[term, i, i:], N[term, i, i:]
            for j in range(size - i):
                Sij, Nij = scales[j], noncentralities[j]
                covariance = 4*Nij*Sij + 2*Sij*Sij*beta
                real[j], imaginary[j] = covariance.real, covariance.imag
            for rule in range(len(total)):
                weight, row = weights[node, rule], total[rule, i, i:]
                for j in range(size - i if weight != 0 else 0):
                    row[j] += weight.real * real[j] - weight.imag * imaginary[j]


@kernel
def shrinkage(z: Array, eigenvalues: Array) -> tuple[Array, Array]:
    """Return the factors that each tilt puts on the scale and on the centre, by eigenvalue."""
    scales = np.empty((len(z), len(eigenvalues)), np.complex128)
    centres = scales
    for node in range(len(z)):
        for k in range(len(eigenvalues)):
            v = 2 * z[node] * eigenvalues[k]
            scales[node, k] = reciprocal(1 - v)
    return scales, centres


def carried(E: Array, earlier: Array) -> Array:
    """Return a later date's rows of the stack's factor, from earlier ones and the propagator."""
    return E @ earlier


def second_moments(kappa_1_1: Any, kappa_1_0: Any, kappa_0_1: Any) -> Any:
    """Return the mean product of two lines from their cumulants, in any arithmetic."""
    return kappa_0_1*kappa_1_0 + kappa_1_1


@kernel
def terms(beta: float, values: Array, deltas: Array) -> Array:
    """Return the cgf's term for each complex ``v = 2λ``, with its noncentrality."""
    found = np.empty(len(values), np.complex128)
    for k in range(len(values)):
        v, delta = values[k], deltas[k]
        r, logarithm = reciprocal(1 - v), log1p(-v) if norm(v) < 0.5 else log(1 - v)
        term = -1/2*beta*logarithm + (1/2)*delta*r*v
        found[k] = term
    return found
