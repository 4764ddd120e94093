"""Whether a cgf can be multiplied by a fraction and stay a cgf."""

from __future__ import annotations

import numpy as np

from .joint import CustomJoint


def looks_divisible(joint: CustomJoint) -> bool:
    """Test Schoenberg's condition, that K(it) is conditionally positive definite, on some grids."""
    count, fine = 48, 16
    others = np.random.default_rng(0).standard_normal((4 * (len(joint) > 1), len(joint)))
    for weights in np.vstack([np.eye(len(joint)), others]):
        if not (cgf := joint.cgf(joint.form(weights))).facts.spread:
            continue
        for step in np.array([0.1, 0.37, 1.3, 5.1]) / cgf.facts.spread:
            values, errors = (
                each[::fine]
                for each in cgf.callbacks.along(1j * step * np.arange(count * fine + 1) / fine)
            )
            values[0], lags = 0, np.subtract.outer(*[np.arange(count)] * 2)
            matrix = np.where(lags < 0, values[np.abs(lags)].conj(), values[np.abs(lags)])
            matrix -= values[1:, None] + values[1:].conj()
            slack = 8 * count * (errors[1:].max() + 1e-14 * np.abs(values).max())
            if not np.isfinite(matrix).all() or np.linalg.eigvalsh(matrix)[0] < -slack:
                return False
    return True
