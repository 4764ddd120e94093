"""The entry point: parses the arguments, and turns every failure into one line."""

from __future__ import annotations

import argparse
import contextlib
import io
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

from ..._base.errors import TailforgeError
from ..._base.version import VERSION
from ..report.tables import printable
from . import decisions, derivations, fits, forecasts, reports, reproduction, samples
from .output import say, warn


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        super().__init__(allow_abbrev=False, **settings)  # so that a new option breaks no script

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {printable(message)}\n")


def parser() -> argparse.ArgumentParser:
    """Return the parser of all commands."""
    root = _Parser(prog="tailforge", description="Tail risk numbers that are exact, not simulated.")
    root.add_argument("--version", action="version", version=f"tailforge {VERSION}")
    commands = root.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for module in reports, fits, forecasts, decisions, derivations, reproduction, samples:
        module.add_commands(commands)
    return root


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return the exit status. TAILFORGE_DEBUG=1 shows tracebacks."""
    if sys.stderr is None:  # closed, which some libraries cannot be imported with
        sys.stderr = open(os.devnull, "w")  # noqa: SIM115
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    arguments = parser().parse_args(argv)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings(
                "ignore", module=r"matplotlib\.|pyparsing"
            )  # not the user's to fix
            warnings.showwarning = lambda message, *_, **__: warn(str(message))
            arguments.run(arguments)
            sys.stdout.flush()
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        with contextlib.suppress(OSError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except Exception as error:
        if os.environ.get("TAILFORGE_DEBUG"):
            raise
        say(f"tailforge: error: {printable(_explained(error))}")
        return 1
    return 0


def _explained(error: Exception) -> str:
    if isinstance(error, TailforgeError):
        return str(error)
    if isinstance(error, OSError):
        return f"{error.filename}: {error.strerror}" if error.filename else str(error)
    return f"unexpected {type(error).__name__}: {error}; TAILFORGE_DEBUG=1 shows where"
