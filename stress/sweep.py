"""Runs seeded trials, and counts how they come out."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from . import (
    batches,
    books,
    cgf,
    compound,
    curves,
    dependence,
    elliptical,
    gh,
    lattice,
    modes,
    process,
    regimes,
    suite,
    sums,
    textbook,
    volatility,
    wishart,
)
from .trial import Trial, Verdict, judge


class Family(NamedTuple):
    """How to draw a trial, or to draw and judge one, and how many the full sweep draws."""

    draw: Callable[[Any], Trial | Verdict]
    laws: int = 100_000
    quick: int = 150  # how many the tests draw
    is_listed: bool = False  # whether `draw` takes a model's number, in place of a generator


FAMILIES = {
    "wishart": Family(wishart.draw),
    "gh": Family(gh.draw),
    "elliptical": Family(elliptical.draw),
    "process": Family(process.draw, laws=10_000, quick=60),
    "batches": Family(batches.judge, laws=5_000, quick=60),
    "compound-gamma": Family(compound.gamma, laws=1_000, quick=15),
    "compound-listed": Family(compound.listed, laws=1_000, quick=15),
    "compound-sliced": Family(compound.sliced, laws=1_000, quick=6),
    "books": Family(books.judge, laws=600, quick=12),
    "curves": Family(curves.judge, laws=3_000, quick=20),
    "aggregate": Family(suite.judge, laws=suite.MODELS, quick=0, is_listed=True),
    "copula-elliptical": Family(dependence.elliptical, laws=500, quick=4),
    "copula-pairs": Family(dependence.pairs, laws=500, quick=8),
    "copula-simulated": Family(dependence.simulated, laws=200, quick=0),
    "obligors": Family(dependence.obligors, laws=500, quick=6),
    "loan-books": Family(dependence.loan_books, laws=200, quick=0),
    "horizons": Family(dependence.horizons, laws=500, quick=4),
    "sums": Family(sums.closed, laws=1_000, quick=15),
    "student-sums": Family(sums.student, laws=500, quick=15),
    "modes": Family(modes.judge, laws=1_000, quick=60),
    "quadratic": Family(sums.quadratic, laws=3_000),
    "cgf": Family(cgf.draw, laws=20_000),
    "regimes": Family(regimes.draw, laws=5_000, quick=60),
    "lattice": Family(lattice.draw, laws=5_000),
    "textbook": Family(textbook.draw, laws=5_000, quick=60),
    "volatility": Family(volatility.draw, laws=2_000, quick=60),
}
REFUSALS = 0.001  # the share of a family that may be refused
WARNINGS = 0.01  # and that may be warned of, at the default tolerance
OUTCOMES = ("right", "rough", "wrong", "uncovered", "refused", "unchecked", "warned", "slow")


def trial(family: str, seed: int) -> Trial | Verdict:
    """Return the trial with this seed."""
    own = FAMILIES[family]
    return own.draw(seed if own.is_listed else np.random.default_rng(seed))


def verdict(family: str, seed: int, is_timed: bool = False) -> Verdict:
    """Run one trial. Any error but `AccuracyError` counts as wrong."""
    try:
        if is_timed and family == "books":
            return books.judge(np.random.default_rng(seed), is_timed)
        drawn = trial(family, seed)
        return drawn if isinstance(drawn, Verdict) else judge(drawn)
    except Exception as error:
        return Verdict("wrong", repr(error))
