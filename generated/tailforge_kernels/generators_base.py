# seal: cf415dc4a2ed1350
# Generated from generators_base.py.jinja by `tailforge generate`. Do not edit.
"""The log-densities of the built-in generators up to a constant, and their scores, for z ≥ 0."""

from __future__ import annotations

import numpy as np

from ._series import Array


def _log_one_plus_square(x: Array) -> Array:
    large = np.maximum(x, 1.0)
    return 2 * np.log(large) + np.log1p(np.minimum(x, 1 / large) ** 2)


def normal_log_shape(z: Array) -> Array:
    return -1/2*z**2


def normal_score(z: Array) -> Array:
    return -z


def student_log_shape(z: Array, df: float) -> Array:
    return _log_one_plus_square(z / np.sqrt(df))*(-1/2*df - 1/2)


def student_score(z: Array, df: float) -> Array:
    return (-df - 1)/(df/z + z)


def laplace_log_shape(z: Array) -> Array:
    return -z


def laplace_score(z: Array) -> Array:
    return -1 + np.zeros_like(z)


def logistic_log_shape(z: Array) -> Array:
    return (1/2)*z**2 - 2*np.log1p(np.exp((1/2)*z**2))


def logistic_score(z: Array) -> Array:
    return -z + 2*z*np.exp(-1/2*z**2)/(1 + np.exp(-1/2*z**2))


def power_log_shape(z: Array, p: float) -> Array:
    return -z**p/p


def power_score(z: Array, p: float) -> Array:
    return -z**(p - 1)
