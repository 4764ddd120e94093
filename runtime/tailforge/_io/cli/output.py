"""Where the command line's words go."""

from __future__ import annotations

import argparse
import contextlib
import ctypes
import os
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from ..._base import atomic as _atomic
from ..._base.errors import InputError
from ..report.tables import printable

FORMS = {".csv": "csv", ".json": "json", ".html": "html", ".htm": "html", ".xlsx": "xlsx"}
UNWRITTEN = ".xls", ".xlsm", ".xlsb", ".ods", ".parquet", ".pdf", ".docx", ".png", ".zip", ".gz"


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


def form_of(arguments: argparse.Namespace) -> str:
    """Return the format that --json or --csv asks for, or else the output's suffix."""
    flag = "json" if arguments.json else "csv" if arguments.csv else None
    suffix = arguments.output.suffix.lower() if arguments.output else ""
    if suffix in UNWRITTEN or (flag and suffix == ".xlsx"):
        wanted = f"--{flag}" if suffix == ".xlsx" else f"the suffixes .txt, {', '.join(FORMS)}"
        cause = "does not go with" if suffix == ".xlsx" else "cannot be written; choose from"
        raise InputError(f"{arguments.output}: a {suffix} file {cause} {wanted}")
    return flag or FORMS.get(suffix, "text")


def check_plain(path: Path | None, what: str) -> None:
    """Refuse to write text under the name of a format that is not text."""
    if path and path.suffix.lower() in (*UNWRITTEN, ".xlsx"):
        raise InputError(f"{path}: this command writes {what}; choose another suffix")


def emit_workbook(sheets: Mapping[str, Sequence[Sequence[Any]]], path: Path) -> None:
    """Write a workbook."""
    from ..report.workbook import as_workbook

    _atomic.write(path, as_workbook(sheets))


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
