"""Where the command line's words go."""

from __future__ import annotations

import contextlib
import ctypes
import os
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

from .. import _atomic
from .._errors import InputError
from .._report.tables import printable


def say(line: str) -> None:
    """Write to standard error. If that is closed, the line must not end up among the results."""
    with contextlib.suppress(AttributeError, OSError, ValueError):
        sys.stderr.write(line + "\n")


@contextlib.contextmanager
def solver_output_discarded() -> Iterator[None]:
    """HiGHS now and then prints from C++, past Python's stream and whatever its options say."""
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):
            sys.stdout.flush()
            original, null = os.dup(1), os.open(os.devnull, os.O_WRONLY)
            stack.callback(os.close, original)
            stack.callback(os.dup2, original, 1)
            if os.name == "posix":
                stack.callback(ctypes.CDLL(None).fflush, None)
            os.dup2(null, 1)
            os.close(null)
        yield


def warn(*notes: str) -> None:
    """Print notes on standard error, where they do not mix with results."""
    for note in notes:
        say(f"tailforge: warning: {printable(note)}")


def tell(*sources: str) -> None:
    """Say what a result rests on, where its own format has no room for that."""
    for source in sources:
        say(f"tailforge: source: {printable(source)}")


def emit(text: str, path: Path | None) -> None:
    """Write a result to a file, or else to standard output."""
    if path is None:
        sys.stdout.write(text)
    else:
        _atomic.write(path, text)


def check_targets(targets: Iterable[Path | None], inputs: Iterable[Path | str | None]) -> None:
    """Refuse, before any work is done, to write over an input or into a missing folder."""
    taken = [Path(path) for path in inputs if path]
    for target in filter(None, targets):
        if not target.absolute().parent.is_dir():
            raise InputError(f"{target}: there is no such folder to write into")
        for other in taken:
            both_exist = target.exists() and other.exists()
            if target.samefile(other) if both_exist else target.resolve() == other.resolve():
                raise InputError(
                    f"{target} is also used by this command; choose another name for the output"
                )
        taken.append(target)
