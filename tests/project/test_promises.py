"""What each release promised. The files under released/ are its own: never edit them."""

import json
import pickle
import re
import shutil

import pytest

import tailforge as tf
from cases import ROOT, close, run_examples
from surface import surface

RELEASES = sorted((ROOT / "tests" / "released").iterdir())
FIGURES = {
    release / name: figure
    for release in RELEASES
    for name, figure in json.loads((release / "figures.json").read_text()).items()
}
PAGES = [page for release in RELEASES for page in sorted(release.glob("examples/*.txt"))]
# The examples of today's manual are run by test_docs, so only those that differ are run here.
MANUAL = "".join(
    page.read_text("utf-8") for page in [ROOT / "README.md", *ROOT.glob("docs/**/*.md")]
)
CHANGED = [
    page
    for page in PAGES
    if not all(block in MANUAL for block in page.read_text("utf-8").split("```\n\n"))
]


@pytest.mark.parametrize("page", CHANGED, ids=lambda page: f"{page.parts[-3]} {page.stem}")
def test_its_examples_still_run(page, cli, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    run_examples(page, cli, tmp_path)


@pytest.mark.parametrize("stem", FIGURES, ids=lambda stem: f"{stem.parent.name} {stem.name}")
def test_its_pickles_and_model_files_still_give_its_figures(stem):
    found = pickle.loads(stem.with_suffix(".pickle").read_bytes())
    if (path := stem.with_suffix(".toml")).exists():
        assert tf.load(path) == found
    found = found.at(1.0) if isinstance(found, tf.WishartProcess) else found
    found = found.total() if isinstance(found, tf.Law) else found
    is_loss = isinstance(found, tf.Loss) and not isinstance(found, tf.Layer)
    assert (found.tail(level=0.9) if is_loss else found).mean() == close(FIGURES[stem])


def test_pickled_results_and_measures_still_load():
    found = pickle.loads((ROOT / "tests/released/39917b8/others.pickle").read_bytes())
    assert [type(each).__name__ for each in found.values()] == [name.split()[0] for name in found]
    (filtered,) = (x for x in found.values() if isinstance(x, tf.Fit) and x.volatility)
    low, high = filtered.interval(0.95, resamples=19, rng=0).value_at_risk
    assert low < filtered.law.total().value_at_risk(0.95) < high
    with pytest.raises(tf.InputError, match="fit it again"):
        filtered.forecast(10)


@pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)
def test_its_surface_has_only_grown(release):
    def parts(line):
        # The default tolerance now warns where it refused, and goes by None.
        name, bracket, rest = re.sub("rtol=1e-(10|08)", "rtol=None", line).partition("(")
        if bracket:
            return name, set(rest.rstrip(")").split(", ")) - {""}
        words = line.split()
        return " ".join(words[:3]), set(words[3:])

    now = dict(map(parts, surface()))
    for name, arguments in map(parts, (release / "surface.txt").read_text().splitlines()):
        is_free = name.startswith("tailforge ") and not now[name]  # an option that takes any value
        assert is_free or arguments <= now[name] | {each.partition("=")[0] for each in now[name]}
