"""Runs seeded trials, and counts how they come out."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from . import cgf, elliptical, gh, process, regimes, wishart
from .trial import Trial, Verdict, judge


class Family(NamedTuple):
    """How to draw a trial, how many the full sweep draws, and what share may be refused."""

    draw: Callable[[np.random.Generator], Trial]
    laws: int = 100_000
    refusals: float = 0.001


FAMILIES = {
    "wishart": Family(wishart.draw),
    "gh": Family(gh.draw),
    "elliptical": Family(elliptical.draw),
    # These miss the target for refusals, in ways that docs/accuracy.md lists.
    "process": Family(process.draw, laws=10_000, refusals=0.02),
    "cgf": Family(cgf.draw, laws=20_000, refusals=0.05),
    "regimes": Family(regimes.draw, laws=5_000, refusals=0.05),
}
OUTCOMES = ("right", "wrong", "uncovered", "refused", "unchecked")


def trial(family: str, seed: int) -> Trial:
    """Return the trial with this seed."""
    return FAMILIES[family].draw(np.random.default_rng(seed))


def verdict(family: str, seed: int) -> Verdict:
    """Run one trial. Any error but `AccuracyError` counts as wrong."""
    try:
        return judge(trial(family, seed))
    except Exception as error:
        return Verdict("wrong", repr(error))
