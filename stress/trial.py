"""One comparison, and how it can come out."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import tailforge as tf
from tailforge._core.tail import tails_of

TOLERANCE = 1e-10
UNWARNED = 1e-5  # what a result at the default tolerance holds to, unless it warns


class Truth(NamedTuple):
    """A quantity by the independent route, that route's own error, and the size it is held to."""

    value: float
    error: float
    size: float


class Trial(NamedTuple):
    """A loss, a tail of it, and a way to get the truth there. None is no verdict."""

    loss: tf.Loss
    side: str
    share: float
    truth: Callable[[float], dict[str, Truth] | None]
    line: tf.Loss | None = None  # whose mean in the tail is the truth called "line"
    span: float = 0.0  # of its lattice, if it has one
    rtol: float = TOLERANCE


def promised(share: float) -> float:
    """Return the tolerance that a compound law or a sum is to reach at a probability."""
    return TOLERANCE if share >= 1e-4 else 1e-8


class Verdict(NamedTuple):
    """One of the outcomes that the sweep's README explains, and what led to it."""

    outcome: str
    detail: str = ""
    error: float = 0.0  # the largest seen, relative


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    """Draw between 10^low and 10^high."""
    return float(10 ** rng.uniform(low, high))


def random_tail(rng: np.random.Generator, deepest: float = 300) -> tuple[str, float]:
    """Draw a side and a probability: a third each from the bulk, to 1e-12, and to 10^−deepest."""
    side = str(rng.choice(["upper", "lower"]))
    shares = (
        rng.uniform(0.01, 0.99),
        log_uniform(rng, -12, -2),
        log_uniform(rng, -deepest, -min(deepest, 12)),
    )
    return side, float(shares[rng.integers(3)])


def _observed(tail: tf.Tail, name: str, line: Any) -> tuple[float, float]:
    if name == "log_probability":
        return math.log(tail.probability), tails_of(tail).cut.error + 2e-16 * abs(
            tail.log_probability
        )
    if name == "line":
        return tail.expect(line, return_error=True)
    return getattr(tail, name)(return_error=True)


def settled(attempt: Callable[[float | None], Verdict], rtol: float) -> Verdict:
    """Ask for a strict tolerance, and where that is refused, for the default one."""
    try:
        return attempt(rtol)
    except tf.AccuracyError as error:
        refusal = str(error)
    with warnings.catch_warnings(action="error", category=tf.AccuracyWarning):
        try:
            found = attempt(None)
        except tf.AccuracyWarning as warning:
            return Verdict("warned", str(warning))
        except tf.AccuracyError as error:
            return Verdict("refused", str(error))
    return found._replace(outcome="rough", detail=refusal) if found.outcome == "right" else found


def judge(trial: Trial) -> Verdict:
    """Find the quantile, then compare everything in the tail beyond it with the truth."""
    return settled(partial(_attempt, trial), trial.rtol)


def _attempt(trial: Trial, rtol: float | None) -> Verdict:
    loss, side, share, truth, line, _, _ = trial
    y = (loss.isf if side == "upper" else loss.ppf)(share, rtol=rtol)
    if (expected := truth(y)) is None:
        return Verdict("unchecked")
    tail, worst = loss.tail(threshold=y, side=side, rtol=rtol), Verdict("right")
    for name, exact in expected.items():
        verdict = _compare(name, *_observed(tail, name, line), exact, rtol or UNWARNED)
        if verdict.outcome == "wrong":
            return verdict
        kept = verdict if verdict.outcome == "uncovered" else worst
        worst = kept._replace(error=max(worst.error, verdict.error))
    return _round_trip(trial, y, tail.log_probability, rtol) or worst


def _compare(name: str, value: float, estimate: float, exact: Truth, rtol: float) -> Verdict:
    miss = 0.0 if value == exact.value else abs(value - exact.value)
    detail = f"{name}: {value!r} ± {estimate:.1e}, but {exact.value!r} ± {exact.error:.1e}"
    if math.isinf(exact.value):
        return Verdict("wrong", detail) if miss else Verdict("right")
    relative = max(miss - exact.error, 0.0) / exact.size
    if not relative <= rtol:
        return Verdict("wrong", detail, relative)
    covered = miss <= estimate + exact.error + 4e-16 * abs(exact.value)
    return Verdict("right", error=relative) if covered else Verdict("uncovered", detail, relative)


def _round_trip(trial: Trial, y: float, log_p: float, rtol: float | None) -> Verdict | None:
    """The probability must be the one asked for, or else be so within the tolerance on y."""
    loss: Any = trial.loss
    tail = loss.logsf if trial.side == "upper" else loss.logcdf
    if abs(log_p - math.log(trial.share)) <= 2 * (rtol or UNWARNED):
        return None
    reach = trial.span / 2 or (rtol or UNWARNED) * abs(y)
    ends = tail(y + np.array([-1, 1]) * reach, rtol=rtol)
    if ends.min() <= math.log(trial.share) <= ends.max():
        return None
    return Verdict("wrong", f"quantile: {y!r} does not have the probability {trial.share!r}")
