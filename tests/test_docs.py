"""Every example in the README and the manual runs, and every link leads somewhere."""

import re
import shlex
import shutil

import pytest

import tailforge as tf
from cases import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, cli, tmp_path):
    text, namespace = page.read_text(encoding="utf-8"), {}
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    for language, block in re.findall(r"^```(\w*)\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        if language == "python":
            exec(compile(block, page.name, "exec"), namespace)
        elif language == "toml":
            (tmp_path / "block.toml").write_text(block)
            assert isinstance(tf.load("block.toml"), tf.Law)
        elif language == "console":
            for line in block.splitlines():
                run = cli(*shlex.split(line.removeprefix("$ tailforge ")))
                assert run.status == 0, f"{line}: {run.err}"
    for target in re.findall(r"\]\(([^)#]+)", text):
        assert (page.parent / target).exists()
