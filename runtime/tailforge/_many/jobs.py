"""Runs independent jobs on an executor, with a progress bar."""

from __future__ import annotations

import contextlib
import os
import sys
import uuid
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from itertools import islice
from typing import Any, TypeVar

from tqdm import tqdm

from .._errors import InputError, TailforgeError

Result = TypeVar("Result")
IN_FLIGHT = 512  # jobs submitted ahead, which bounds the memory that their arguments take


def run(
    function: Callable[..., Result],
    jobs: Sequence[tuple[Any, ...]],
    describe: Callable[[int], str],
    executor: Executor | None,
    progress: bool | None,
) -> list[Result]:
    """Return ``function(*job)`` for each job, in order. An error says which job it came from.

    The bar shows if `progress` is true, or if it is None and standard error is a terminal.
    """
    if executor is not None and not hasattr(executor, "submit"):
        raise InputError("executor must be a concurrent.futures executor")
    executor = getattr(executor, "get_executor", lambda: executor)()  # a Dask client has one
    results: dict[int, Result] = {}
    running: dict[Future[Result], int] = {}
    waiting = enumerate(jobs)
    with contextlib.ExitStack() as stack:
        pool = executor or stack.enter_context(ThreadPoolExecutor(os.cpu_count()))
        bar = stack.enter_context(
            tqdm(
                total=len(jobs),
                disable=True if _is_mute() else None if progress is None else not progress,
            )
        )
        stack.callback(lambda: [future.cancel() for future in running])
        while len(results) < len(jobs):
            for k, job in islice(waiting, IN_FLIGHT - len(running)):
                running[pool.submit(_once, uuid.uuid4().hex, function, *job)] = k
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                k = running.pop(future)
                try:
                    results[k] = future.result()
                except TailforgeError as error:
                    raise type(error)(f"{describe(k)}: {error}") from error
                bar.update()
    return [results[k] for k in range(len(jobs))]


def _once(token: str, function: Callable[..., Result], *arguments: Any) -> Result:
    """Dask names a task by its arguments, so without `token` it would reuse a cancelled one."""
    return function(*arguments)


def _is_mute() -> bool:
    return sys.stderr is None or getattr(sys.stderr, "closed", False)
