"""What a new process pays: importing, compiling, and generating higher orders."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator

import numpy as np

from .harness import Result, race

FIRST = "import tailforge as tf; tf.example('{}').total().tail(level=0.99).mean()"
EVERYTHING = (
    "import tailforge as tf; x = tf.example('{}'); t = x.total().tail(level=0.99, method='{}');"
    "t.kurtosis(), t.contributions(), t.covariance(), t.expect(x[0] ** {} * x[1] ** {})"
)
FAMILIES = {
    "wishart": ("table-1", "auto"),
    "gh": ("five-stocks", "fourier"),
    "nmvm": ("five-stocks", "auto"),
}


def _python(code: str, **environment: str) -> float:
    start = time.perf_counter()
    subprocess.run(
        [sys.executable, "-c", code], check=True, capture_output=True, env=os.environ | environment
    )
    return time.perf_counter() - start


def _cold(example: str) -> float:
    with tempfile.TemporaryDirectory() as folder:
        return _python(FIRST.format(example), NUMBA_CACHE_DIR=folder, TAILFORGE_CACHE=folder)


def startup() -> Iterator[Result]:
    """With the kernels cached, and then from an empty cache."""
    for example in "table-1", "five-stocks":
        times = race(
            lambda example=example: _python(FIRST.format(example)),
            lambda: _python("import scipy.stats"),
        )
        yield Result(
            f"New process: import and first ES, {example}", "import scipy.stats", *times, within=1.5
        )
    for example, most in ("table-1", 6), ("five-stocks", 4):
        times = np.median([(_cold(example), _python("import scipy.stats")) for _ in range(3)], 0)
        yield Result(
            f"First ES ever, empty cache, {example}", "import scipy.stats", *times, within=most
        )
    for family, (example, method) in FAMILIES.items():
        with tempfile.TemporaryDirectory() as folder:
            empty = {"NUMBA_CACHE_DIR": folder, "TAILFORGE_CACHE": folder}
            first = _python(EVERYTHING.format(example, method, 2, 2), **empty)
            yield Result(
                f"First run ever, every {family} kernel", "the limit", first, 20.0, within=1
            )
            eighth = _python(EVERYTHING.format(example, method, 4, 4), **empty)
            yield Result(
                f"Generate, check and compile {family} to order 8",
                "the limit",
                eighth,
                60.0,
                within=1,
            )
