"""Reading a large CSV file, against pandas."""

from __future__ import annotations

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import tailforge as tf

from .harness import Result, race

ROWS = 1_000_000
PEAK = "print(next(x.split()[1] for x in open('/proc/self/status') if x.startswith('VmHWM')))"


def _resident(module: str, function: str, path: Path) -> float:
    """Return the peak resident bytes of a new process that reads the file."""
    code = f"import sys, {module}; {module}.{function}(sys.argv[1]); {PEAK}"
    return 1024.0 * int(subprocess.check_output([sys.executable, "-c", code, path]))


def reading() -> Iterator[Result]:
    """A million rows of ten numbers, then ten times as many."""
    body = pd.DataFrame(np.random.default_rng(0).lognormal(size=(ROWS, 10))).to_csv(
        index=False, header=False, float_format="%.6f"
    )
    with tempfile.TemporaryDirectory() as folder:
        usual, large = Path(folder) / "usual.csv", Path(folder) / "large.csv"
        for path, copies in (usual, 1), (large, 10):
            with path.open("w") as file:
                file.writelines([",".join(f"line {k}" for k in range(10)) + "\n", *[body] * copies])
        ours, name = partial(tf.read_table, usual), "Reading a CSV of 1,000,000 × 10"
        yield Result(name, "pandas", *race(ours, partial(pd.read_csv, usual)), within=2)
        memory = _resident("tailforge", "read_table", usual)
        theirs = _resident("pandas", "read_csv", usual)
        yield Result(
            "Its peak resident memory", "pandas", memory, theirs, within=1.5, in_bytes=True
        )
        times, peer = race(partial(tf.read_table, large), ours), "ten times ours at 1,000,000"
        yield Result("Reading 10,000,000 × 10", peer, times[0], 10 * times[1], within=1.2)
        peak = _resident("tailforge", "read_table", large)
        yield Result("Its peak resident memory", peer, peak, 10 * memory, within=1, in_bytes=True)
