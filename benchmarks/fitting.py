"""The fit to five Swiss stocks, where TAILFORGE_DATA holds them."""

from __future__ import annotations

import os
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import tailforge as tf

from .harness import Result, peak_memory, race

GHYP_SECONDS = 0.44  # R's ghyp 1.6.5 on a machine of the documented kind; not timed here


def fitting() -> Iterator[Result]:
    """The generalized hyperbolic fit."""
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
            1,
            None,
            peak_memory(work),
        )
