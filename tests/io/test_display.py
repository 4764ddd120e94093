"""Results have labels, and pages owe nothing to the user's matplotlib set-up."""

import os
import subprocess
import sys

import matplotlib
import numpy as np
import pandas as pd
import pytest

import tailforge as tf
from cases import close

NAMES = ["<script>a</script>", "b & c"]
DATA = pd.DataFrame(
    np.random.default_rng(0).normal(size=(80, 2)), pd.date_range("2020", periods=80), NAMES
)
LAW = tf.GeneralizedHyperbolic.normal([0, 0.1], [[1, 0.2], [0.2, 2]], NAMES)
BY_LINE = {
    "tail": lambda: LAW.total().tail(level=0.9),
    "shifted": lambda: (LAW.total() + 1).tail(level=0.9),
    "given": lambda: LAW.total().given(1),
    "portfolio": lambda: tf.optimize_portfolio(LAW, 0.9),
    "sensitivities": lambda: tf.sensitivities(LAW, [1, 2], 0.9),
    "fit": lambda: tf.fit(DATA, "normal"),
}
OTHERS = {
    "tails": lambda: LAW.total().tail(threshold=np.linspace(0, 1, 500)),
    "backtest": lambda: tf.backtest(DATA, "scenarios", 0.9, window=40),
    "sweep": lambda: tf.sweep(LAW, 0.9, weights=np.eye(2), parameters={"mu": [[0, 0], [1, 1]]}),
    "capital": lambda: tf.vector_tce(LAW, 0.9),
    "interval": lambda: tf.fit(DATA, "normal").interval(0.9, resamples=19, rng=0),
}


@pytest.mark.parametrize("name", BY_LINE | OTHERS)
def test_results_show_themselves(name):
    result = (BY_LINE | OTHERS)[name]()
    page, frame = result._repr_html_(), result.to_frame()
    assert len(repr(result)) < 160
    assert "<table>" in page
    assert "<script>" not in page
    assert len(page) < 4000
    if name in BY_LINE:
        assert list(frame.index) == NAMES
        assert "&lt;script&gt;" in page


def test_frames_hold_the_results():
    tails = LAW.total().tail(level=[0.9, 0.99])
    assert tails.to_frame().loc[(0.99, "b & c"), "contribution"] == close(
        tails.contributions()[1, 1]
    )
    assert BY_LINE["shifted"]().to_frame()["contribution"].to_numpy() == close(
        tails.contributions()[0]
    )
    books = pd.DataFrame([[1, 0], [1, 2]], ["safe", "bold"], NAMES)
    row = tf.sweep(LAW, 0.9, weights=books).to_frame().loc["bold"]
    assert row["expected_shortfall"] == close(LAW.total([1, 2]).expected_shortfall(0.9))
    assert list(OTHERS["backtest"]().to_frame().index) == list(DATA.index[40:])
    assert "tail is empty" in tf.Scenarios([1, 2])[0].tail(threshold=5)._repr_html_()


def test_a_page_is_the_same_under_any_set_up(cli, tmp_path):
    with matplotlib.rc_context({"lines.linewidth": 9, "text.usetex": True}):
        before = dict(dict.items(matplotlib.rcParams))
        assert cli("report", "two-markets", "--html", "here.html").status == 0
        assert dict(dict.items(matplotlib.rcParams)) == before
    (tmp_path / "matplotlibrc").write_text(
        "backend: qtagg\nfont.size: 30\nsvg.fonttype: none\nnonsense: 1\n"
    )
    code = (
        "import os; from tailforge._io.cli.main import main\n"
        "assert main(['report', 'two-markets', '--html', 'there.html']) == 0\n"
        "import matplotlib\n"
        "assert matplotlib.rcParams['font.size'] == 30 and os.environ['MPLBACKEND'] == 'unknown'"
    )
    subprocess.run(
        [sys.executable, "-c", code], env=os.environ | {"MPLBACKEND": "unknown"}, check=True
    )
    assert (tmp_path / "here.html").read_text() == (tmp_path / "there.html").read_text()
