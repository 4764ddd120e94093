"""The reference values, and the laws that they describe."""

import json
import math
import os
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import tailforge as tf


def reference(name):
    return json.loads((Path(__file__).parent / "reference" / f"{name}.json").read_text())


def each_case(name):
    return pytest.mark.parametrize("case", reference(name), ids=lambda case: case["name"])


def close(expected, rel=1e-9, abs=0.0):
    """Compare to a relative tolerance alone: pytest's default absolute one hides small values."""
    return pytest.approx(np.asarray(expected, dtype=float)[()], rel=rel, abs=abs)


def data_file(name):
    folder = os.environ.get("TAILFORGE_DATA")
    if not folder:
        pytest.skip("TAILFORGE_DATA is not set, so the public data sets are not at hand")
    return Path(folder) / name


PUBLISHED = reference("published")
WONG = PUBLISHED["da_fonseca_wong"]


def table_1():
    return tf.WishartProcess(**WONG["model"])


def five_stocks():
    return tf.GeneralizedHyperbolic(
        **PUBLISHED["li_yin"]["model"], names=PUBLISHED["li_yin"]["names"]
    )


def wishart_laws(case):
    """Return the law that is conditioned on, and the law whose moments are taken."""
    arguments = dict(case["model"])
    model = getattr(tf, arguments.pop("type"))(**arguments)
    if "date" not in case:
        return model, model
    date = math.inf if case["date"] == "stationary" else case["date"]
    return model.at(date), model.at(case.get("moment_date", date))


ROOT = Path(__file__).parent.parent
DISPERSION = np.array([[1.0, 0.3, -0.2], [0.3, 0.8, 0.1], [-0.2, 0.1, 1.5]])
MU, GAMMA = np.array([0.1, -0.2, 0.05]), np.array([0.2, -0.1, 0.3])
M = np.array([[-0.9, 0.3, 0.0], [-0.2, -0.7, 0.1], [0.1, 0.0, -1.2]])


def _common_shock():
    from examples.custom_laws import common_shock_gamma

    return common_shock_gamma([1.5, 2.0, 0.7, 1.1], [1.0, 0.5, 2.0])


# One law of three lines from each family.
FAMILIES = {
    "wishart": lambda: tf.Wishart(3.5, DISPERSION, np.outer(GAMMA, GAMMA) * 20),
    "process": lambda: tf.WishartProcess(M, DISPERSION / 3, beta=2.5).at(0.8),
    "gh": lambda: tf.GeneralizedHyperbolic(-0.8, 1.3, 0.7, MU, DISPERSION, GAMMA),
    "skew t": lambda: tf.GeneralizedHyperbolic.skew_t(20, MU, DISPERSION, GAMMA),
    "elliptical": lambda: tf.Mixture(tf.GIG(1, 1, 2), MU, DISPERSION, GAMMA, tf.StudentT(12)),
    "points": lambda: tf.Mixture(([0.5, 3.0], [0.8, 0.2]), MU, DISPERSION, GAMMA, tf.Logistic()),
    "cgf": _common_shock,
    "compound": lambda: tf.Compound(
        stats.nbinom(30, 0.2), stats.gamma(2, scale=0.1), [0, 0.1, 0.3, np.inf]
    ),
    "independent": lambda: tf.independent(
        tf.GeneralizedHyperbolic.nig(1.3, 0.7, MU[:2], DISPERSION[:2, :2], GAMMA[:2]),
        tf.Compound(stats.poisson(2), stats.gamma(3, scale=0.2)),
    ),
    "mix": lambda: tf.mix(
        [FAMILIES["gh"](), tf.GeneralizedHyperbolic.normal(GAMMA, 2 * DISPERSION)], [0.8, 0.2]
    ),
    "scipy laws": lambda: tf.independent(stats.gamma(9, scale=0.2), stats.logistic(), stats.norm()),
    "repeated": lambda: FAMILIES["gh"]().over(2),
    "scenarios": lambda: tf.Scenarios(np.random.default_rng(1).standard_normal((203, 3)) + MU),
}
CONTINUOUS = [name for name in FAMILIES if name != "scenarios"]


def each_law(names=tuple(FAMILIES)):
    return pytest.mark.parametrize("make", [FAMILIES[name] for name in names], ids=names)


def option_book():
    return FAMILIES["gh"]().quadratic([1.0, -0.4, 0.7], DISPERSION / 10 - np.diag([0, 0.2, 0]), 0.3)


# A loss of each kind. An option book has no lines, so it is no family.
LOSSES = {name: lambda make=make: make().total([1.0, -0.4, 0.7]) for name, make in FAMILIES.items()}
LOSSES["option book"] = option_book
each_loss = pytest.mark.parametrize("make", LOSSES.values(), ids=LOSSES)


def within_sampling_error(samples, expected, sigmas=5):
    """Tell whether the mean of independent draws is as close to `expected` as it should be."""
    error = samples.std(axis=0) / math.sqrt(len(samples))
    return bool((np.abs(samples.mean(axis=0) - expected) <= sigmas * error).all())


LI_YIN = PUBLISHED["li_yin"]
FIVE_STOCKS = {"name": "five stocks", "weights": [1.0] * 5, **LI_YIN, **LI_YIN["total"]}
PORTFOLIOS = [*reference("gh_portfolio"), FIVE_STOCKS]
each_portfolio = pytest.mark.parametrize("case", PORTFOLIOS, ids=lambda case: case["name"])


def run_examples(page, cli, tmp_path):
    """Run a page's blocks of Python, TOML and commands, in order."""
    text, namespace = page.read_text(encoding="utf-8"), {}
    for language, block in re.findall(r"^```([^\n]*)\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        if language == "python":
            exec(compile(block, page.name, "exec"), namespace)
        elif language == "toml":
            (tmp_path / "block.toml").write_text(block)
            assert isinstance(tf.load("block.toml"), tf.Law)
        elif language == "console":
            for line in block.splitlines():
                run = cli(*shlex.split(line.removeprefix("$ tailforge ")))
                assert run.status == 0, f"{line}: {run.err}"
