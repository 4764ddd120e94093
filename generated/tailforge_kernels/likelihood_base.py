# seal: 0290fdd81aa6d099
# Generated from likelihood_base.py.jinja by `tailforge generate`. Do not edit.
"""The derivatives that the gradient of the generalized hyperbolic log-likelihood is made of."""

from __future__ import annotations

from typing import Any

import numpy as np


def by_offset(*, drift: Any, inverse: Any, x: Any) -> Any:
    return drift - inverse*x


def by_drift(*, drift: Any, w: Any, x: Any) -> Any:
    return -drift*w + x


def by_a(*, inverse: Any, log: Any) -> Any:
    return -inverse - log


def by_b(*, log: Any, w: Any) -> Any:
    return log - w


def bend(*, square: Any) -> Any:
    return (np.sqrt(square + 1) + 1)**(-1.0)


def bend_slope(*, square: Any) -> Any:
    return -(1/2)/(np.sqrt(square + 1)*(np.sqrt(square + 1) + 1)**2)


def log_stretch_slope(*, square: Any) -> Any:
    return (1/2)/(square + 1)


def pace(*, a: Any, b: Any) -> Any:
    return np.sqrt(a + b + 1)


def pace_slope(*, a: Any, b: Any) -> Any:
    return (1/2)/np.sqrt(a + b + 1)
