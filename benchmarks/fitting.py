"""Fits: against scipy, and to five Swiss stocks where TAILFORGE_DATA holds them."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from scipy import stats

import tailforge as tf

from .harness import Result, compare, peak_memory, race

GHYP_SECONDS = 0.44  # R's ghyp 1.6.5 on a machine of the documented kind; not timed here


def fitting() -> Iterator[Result]:
    """Every family on normal values, where all drift to a limit; and the GH fit."""
    values = np.random.default_rng(0).standard_normal(1000)

    def theirs() -> None:
        with warnings.catch_warnings(action="ignore"):
            for family in stats.norminvgauss, stats.genhyperbolic, stats.t:
                family.fit(values)

    name, peer = 'The "best" of 11 fits, 1,000 normal values', "scipy's NIG, GH and t fits"
    yield compare(name, partial(tf.fit, values, "best"), peer, theirs, faster=1)
    if folder := os.environ.get("TAILFORGE_DATA"):
        returns = np.loadtxt(
            Path(folder) / "smi_stocks.csv", delimiter=",", skiprows=1, usecols=range(2, 7)
        )
        work = partial(tf.fit, -returns, "gh")
        yield Result(
            "GH fit, 1,769 × 5 returns",
            "R's ghyp (quoted)",
            *race(work),
            GHYP_SECONDS,
            faster=1,
            memory=peak_memory(work),
            is_quoted=True,
        )
