"""Higher moments over arrays of thresholds and levels, against one tail at a time.

For a generalized hyperbolic law the single tail takes the other route, Fourier inversion, where
that answers. Elsewhere the check is of the interpolation alone.
"""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

import tailforge as tf

from . import gh, wishart
from .trial import TOLERANCE, UNWARNED, Verdict, settled

METHODS = "variance", "skewness", "kurtosis", "cross", "contributions", "covariance"


def _asked(tail: tf.Tail, name: str, line: tf.Loss) -> Any:
    return tail.expect(line**2) if name == "cross" else getattr(tail, name)()


def _size(name: str, value: Any, tail: tf.Tail) -> Any:
    if name == "covariance":
        return np.sqrt(np.outer(value.diagonal(), value.diagonal()))
    if name == "contributions":
        return np.abs(value) + np.sqrt(tail.covariance().diagonal())
    return max(abs(value), 1.0 * (name == "skewness"))


def _single(tail: tf.Tail, name: str, line: tf.Loss) -> tuple[Any, Any]:
    return (value := _asked(tail, name, line)), _size(name, value, tail)


def judge(rng: np.random.Generator) -> Verdict:
    """Draw a law and a batch, and compare a few of its entries."""
    while True:  # until the moments exist
        loss, side, _, _, line, *_ = (gh, wishart)[rng.integers(2)].draw(rng)
        if min(loss.tail_index("upper"), loss.tail_index("lower")) >= 12:
            break
    name, by_level = METHODS[rng.integers(len(METHODS))], rng.random() < 0.3
    shares = np.geomspace(rng.uniform(0.05, 0.9), 10 ** rng.uniform(-9, -2), 300)
    make, line = partial(loss.tail, side=side, rtol=TOLERANCE), line or loss
    try:
        ends = make(level=1 - shares[[0, -1]]).threshold
        key, points = ("level", 1 - shares) if by_level else ("threshold", np.linspace(*ends, 300))
        chosen, singles = [*rng.integers(299, size=2), 299], []
        for k in chosen:
            method = (
                "fourier" if loss.tail_index() == loss.tail_index("lower") == np.inf else "auto"
            )
            try:
                singles.append(_single(make(**{key: points[k]}, method=method), name, line))
            except tf.AccuracyError:
                singles.append(_single(make(**{key: points[k]}), name, line))
    except tf.TailforgeError:
        return Verdict("unchecked")

    def attempt(rtol: float | None) -> Verdict:
        batch = _asked(make(**{key: points}, rtol=rtol), name, line)
        miss = max(
            np.max(np.abs(batch[k] - value) / np.where(size > 0, size, 1.0))
            for k, (value, size) in zip(chosen, singles)
        )
        is_right = miss <= (rtol or UNWARNED) + TOLERANCE
        return Verdict("right" if is_right else "wrong", f"{name} by {key}", float(miss))

    return settled(attempt, TOLERANCE)
