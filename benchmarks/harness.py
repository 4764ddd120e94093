"""Timing, memory, and the table of results."""

from __future__ import annotations

import time
import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

Work = Callable[[], Any]
ROUNDS, SECONDS_A_ROUND = 7, 0.05


@dataclass(frozen=True)
class Result:
    """Our time against a peer's, with a target as a least speed-up or a greatest slow-down."""

    workload: str
    peer: str
    ours: float
    theirs: float
    faster: float | None = None
    within: float | None = None
    memory: float | None = None
    errors: tuple[float, float] | None = None
    in_bytes: bool = False  # if the two figures are memory, not time
    closer: float | None = None  # how many times smaller our error must be
    is_quoted: bool = False  # a peer's time from another run is shown, but cannot fail this one

    @property
    def met(self) -> bool:
        """Whether the target, if there is one, is met."""
        ratio = self.theirs / self.ours
        is_close = (
            not (self.closer and self.errors) or self.closer * self.errors[0] <= self.errors[1]
        )
        return is_close and ratio >= (self.faster or 0) and 1 / ratio <= (self.within or np.inf)

    def row(self) -> str:
        """Return a row of a Markdown table."""
        ratio, target = f"{self.theirs / self.ours:,.1f}× faster", f"{self.faster or 0:,g}×"
        if self.faster is None and (self.within or self.ours > self.theirs / 10):
            ratio, target = f"{self.ours / self.theirs:.2f}× as long", f"≤ {self.within or 0:g}×"
        goals = [target] * bool(self.faster or self.within)
        goals += [f"{self.closer:g}× as accurate"] if self.closer else []
        target = ", ".join(goals) + " MISSED" * (not self.met)
        errors = "{:.0e} / {:.0e}".format(*self.errors) if self.errors else ""
        memory = "" if self.memory is None else f"{self.memory / 1e6:.2f} MB"
        show = (lambda size: f"{size / 1e6:.0f} MB") if self.in_bytes else _time
        ratio = ratio.replace("as long", "as much") if self.in_bytes else ratio
        cells = (
            self.workload,
            show(self.ours),
            self.peer,
            show(self.theirs),
            ratio,
            target,
            memory,
            errors,
        )
        return "| " + " | ".join(cells) + " |"


HEADER = (
    "| Workload | Time | Peer | Its time | Ratio | Target | Peak memory | Error, ours / theirs |\n"
    "|---|---|---|---|---|---|---|---|"
)


def _time(seconds: float) -> str:
    unit, size = next(
        (u, s) for u, s in (("s", 1), ("ms", 1e-3), ("µs", 1e-6), ("ns", 1e-9)) if seconds >= s
    )
    return f"{seconds / size:.3g} {unit}"


def race(*works: Work, rounds: int = ROUNDS) -> list[float]:
    """Return the median time of each, over rounds that take turns so that noise hits all alike."""
    counts = []
    for work in works:
        work()  # compile, and warm the caches
        counts.append(max(int(SECONDS_A_ROUND / _elapsed(work, 1)), 1))
    times = [[_elapsed(work, count) for work, count in zip(works, counts)] for _ in range(rounds)]
    return np.median(times, axis=0).tolist()


def _elapsed(work: Work, count: int) -> float:
    start = time.perf_counter()
    for _ in range(count):
        work()
    return (time.perf_counter() - start) / count


def peak_memory(work: Work) -> float:
    """Return the most bytes that Python, numpy and numba hold at once during `work`."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def compare(
    workload: str, ours: Work, peer: str, theirs: Work, exact: Any = None, **target: float
) -> Result:
    """Race two ways of getting the same numbers. Given `exact`, measure each one's error too."""
    errors = None if exact is None else (error(ours(), exact), error(theirs(), exact))
    return Result(
        workload, peer, *race(ours, theirs), memory=peak_memory(ours), errors=errors, **target
    )


def error(found: Any, exact: Any) -> float:
    """Return the largest relative error."""
    return float(np.max(np.abs(np.ravel(found) / np.ravel(exact) - 1)))
