"""What the first release promised. The files under released/ are its own: never edit them."""

import json
import pickle
import shutil
from pathlib import Path

import pytest

import tailforge as tf
from cases import ROOT, close, run_examples
from test_packaging import surface

RELEASED = Path(__file__).parent / "released" / "e4516f4"
FIGURES = json.loads((RELEASED / "figures.json").read_text())


@pytest.mark.parametrize(
    "page", sorted(RELEASED.glob("examples/*.txt")), ids=lambda page: page.stem
)
def test_its_examples_still_run(page, cli, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    run_examples(page, cli, tmp_path)


@pytest.mark.parametrize("name", FIGURES)
def test_its_pickles_and_model_files_still_give_its_figures(name):
    found = pickle.loads((RELEASED / f"{name}.pickle").read_bytes())
    if (path := RELEASED / f"{name}.toml").exists():
        assert tf.load(path) == found
    found = found.at(1.0) if isinstance(found, tf.WishartProcess) else found
    found = found.total() if isinstance(found, tf.Law) else found
    found = found.tail(level=0.9) if isinstance(found, tf.Loss) else found
    assert found.mean() == close(FIGURES[name])


def test_its_surface_has_only_grown():
    def parts(line):
        name, bracket, rest = line.partition("(")
        if bracket:
            return name, set(rest.rstrip(")").split(", ")) - {""}
        words = line.split()
        return " ".join(words[:3]), set(words[3:])

    now = dict(map(parts, surface()))
    for name, arguments in map(parts, (RELEASED / "surface.txt").read_text().splitlines()):
        is_free = name.startswith("tailforge ") and not now[name]  # an option that takes any value
        assert is_free or arguments <= now[name] | {each.partition("=")[0] for each in now[name]}
