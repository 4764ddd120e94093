"""Runs seeded trials, and counts how they come out."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from . import elliptical, gh, wishart
from .trial import Trial, Verdict, judge

FAMILIES: dict[str, Callable[[np.random.Generator], Trial]] = {
    "wishart": wishart.draw,
    "gh": gh.draw,
    "elliptical": elliptical.draw,
}
OUTCOMES = ("right", "wrong", "uncovered", "refused", "unchecked")


def trial(family: str, seed: int) -> Trial:
    """Return the trial with this seed."""
    return FAMILIES[family](np.random.default_rng(seed))


def verdict(family: str, seed: int) -> Verdict:
    """Run one trial. Any error but `AccuracyError` counts as wrong."""
    try:
        return judge(trial(family, seed))
    except Exception as error:
        return Verdict("wrong", repr(error))
