"""Every example in the README and the manual runs in an empty folder, and no link is broken."""

import re

import pytest

import tailforge as tf
from cases import ROOT, run_examples

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, cli, tmp_path):
    run_examples(page, cli, tmp_path)
    for target in re.findall(r"\]\(([^)#]+)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists()


def test_the_reference_has_every_public_name():
    text = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    assert sorted(re.findall(r"^::: tailforge\.(\w+)", text, re.MULTILINE)) == sorted(tf.__all__)
