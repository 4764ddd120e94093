"""Runs independent jobs on an executor, with a progress bar."""

from __future__ import annotations

import contextlib
import os
import sys
import uuid
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from itertools import islice
from typing import Any, TypeVar, cast

from .errors import InputError

Result = TypeVar("Result")
IN_FLIGHT = 512  # jobs submitted ahead, which bounds the memory that their arguments take
PIECE, MOST_PIECES = 1e5, 64  # steps of work that are worth a job, which take some milliseconds


def checked(executor: Any) -> Executor | None:
    """Return an executor, or None."""
    if executor is not None and not hasattr(executor, "submit"):
        raise InputError("executor must be a concurrent.futures executor")
    return cast(Executor | None, executor)


def spread(
    function: Callable[..., Result],
    parts: Callable[[slice], tuple[Any, ...]],
    count: int,
    work: float,
    executor: Executor | None,
) -> list[Result]:
    """Run a function on interleaved slices of some items. Little work is not split.

    The slices depend on the work alone, so that every executor gives the same digits.
    """
    pieces = int(min(max(work / PIECE, 1), count, MOST_PIECES))
    jobs = [parts(slice(k, None, pieces)) for k in range(pieces)]
    if pieces == 1 and executor is None:
        return [function(*jobs[0])]
    return run(function, jobs, executor, False, threaded=True)


def run(
    function: Callable[..., Result],
    jobs: Sequence[tuple[Any, ...]],
    executor: Executor | None,
    progress: bool | None,
    threaded: bool = False,
    sizes: Sequence[int] | None = None,
) -> list[Result]:
    """Return ``function(*job)`` for each job, in order.

    Without an executor they run in turn, or on local threads if `threaded`.
    The bar counts `sizes`, and shows if `progress` is true,
    or if it is None and standard error is a terminal.
    """
    from tqdm import tqdm

    checked(executor)
    executor = getattr(executor, "get_executor", lambda: executor)()  # a Dask client has one
    results: dict[int, Result] = {}
    running: dict[Future[Result], int] = {}
    waiting, sizes = enumerate(jobs), sizes or [1] * len(jobs)
    with contextlib.ExitStack() as stack:
        bar = stack.enter_context(
            tqdm(
                total=sum(sizes),
                disable=True if _is_mute() else None if progress is None else not progress,
            )
        )
        if executor is None and not threaded:
            for k, job in waiting:
                results[k] = function(*job)
                bar.update(sizes[k])
        pool = executor or stack.enter_context(ThreadPoolExecutor(_cores()))
        stack.callback(lambda: [future.cancel() for future in running])
        while len(results) < len(jobs):
            for k, job in islice(waiting, IN_FLIGHT - len(running)):
                running[pool.submit(_once, uuid.uuid4().hex, function, *job)] = k
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                results[k := running.pop(future)] = future.result()
                bar.update(sizes[k])
    return [results[k] for k in range(len(jobs))]


def _once(token: str, function: Callable[..., Result], *arguments: Any) -> Result:
    """Dask names a task by its arguments, so without `token` it would reuse a cancelled one."""
    return function(*arguments)


def _is_mute() -> bool:
    return sys.stderr is None or getattr(sys.stderr, "closed", False)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
