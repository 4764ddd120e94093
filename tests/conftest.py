"""Keeps the tests out of the user's cache, and gives them the command line."""

import os
from typing import NamedTuple

import pytest

from tailforge._io.cli.main import main

os.environ["MPLBACKEND"] = "agg"
os.environ.pop("TAILFORGE_DEBUG", None)
os.environ.pop("TAILFORGE_GENERATE", None)


@pytest.fixture(scope="session", autouse=True)
def _own_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TAILFORGE_CACHE", str(tmp_path_factory.mktemp("kernels")))
        yield


class Run(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run a command in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as exit:
            status = exit.code
        out, err = capsys.readouterr()
        return Run(
            status, out, "".join(line for line in err.splitlines(True) if "compiling" not in line)
        )

    return run
