"""Model files. Those under models/ are format 1 as released: never edit them, only add."""

import math

import numpy as np
import pytest
import sympy as sp
from scipy import stats

import tailforge as tf
from cases import ROOT, each_law

STORED = ROOT / "tests" / "models" / "format-1"
MATRIX, NAMES = [[1.0, 0.25], [0.25, 0.5]], ["Fire", "Flood"]
LINES = {"mu": [0.1, -0.2], "dispersion": MATRIX, "gamma": [0.3, 0.0], "names": NAMES}
DYNAMICS = {"m": [[-1.0, 0.2], [0.0, -0.5]], "sigma": MATRIX, "names": NAMES}
t, shape = sp.Symbol("t"), sp.Symbol("the shape", positive=True)

KINDS = {
    "wishart": lambda: tf.Wishart(2.5, MATRIX, [[2.0, 0.0], [0.0, 0.0]], NAMES),
    "process": lambda: tf.WishartProcess(**DYNAMICS, beta=3.0),
    "process-at-date": lambda: tf.WishartProcess(
        **DYNAMICS, omega=[[3.0, 0.5], [0.5, 2.0]], x0=MATRIX
    ).at(1.5),
    "stationary": lambda: tf.WishartProcess(**DYNAMICS, beta=3.0).at(math.inf),
    "gh": lambda: tf.GeneralizedHyperbolic(-0.5, 1.2, 0.8, **LINES),
    "normal": lambda: tf.GeneralizedHyperbolic.normal([0.1, -0.2], MATRIX, NAMES),
    "mixture-gig-student": lambda: tf.Mixture(
        tf.GIG(1.0, 2.0, 3.0), **LINES, generator=tf.StudentT(5.0)
    ),
    "mixture-gig-laplace": lambda: tf.Mixture(
        tf.GIG(1.0, 0.0, 3.0), **LINES, generator=tf.Laplace()
    ),
    "mixture-gig-normal": lambda: tf.Mixture(tf.GIG(-3.0, 2.0, 0.0), **LINES),
    "mixture-points-logistic": lambda: tf.Mixture(
        ([1.0, 4.0], [0.75, 0.25]), **LINES, generator=tf.Logistic()
    ),
    "mixture-scipy-power": lambda: tf.Mixture(
        stats.lognorm(0.5, scale=2.0), **LINES, generator=tf.ExponentialPower(1.5)
    ),
    "scenarios": lambda: tf.Scenarios([[1.0, 2.0], [3.0, -4.0]], [0.25, 0.75], NAMES),
    "compound": lambda: tf.Compound(
        stats.nbinom(5, 0.25), stats.lomax(2.5, scale=8.0), [0, 10, math.inf], NAMES
    ),
    "independent": lambda: tf.independent(
        tf.Compound(stats.poisson(3.0), tf.Scenarios([[1.0, 2.0], [3.0, 4.0]], names=NAMES)),
        tf.GeneralizedHyperbolic.student_t(4.0, 0.1, 2.0, ["Market"]).over(10),
    ),
    "cgf": lambda: tf.from_cgf(
        -shape * sp.log(1 - t / 3) + 0.1 * t**2 + sp.pi * t, [t], {shape: 2.5}, [t < 3], ["Fire"]
    ),
}


@pytest.mark.parametrize("kind", KINDS)
def test_stored_files_keep_loading_whole(kind):
    assert tf.load(STORED / f"{kind}.toml") == KINDS[kind]()


@each_law()
def test_a_round_trip_changes_nothing(make, tmp_path):
    law = make()
    tf.save(law, tmp_path / "law.toml")
    loaded = tf.load(tmp_path / "law.toml")
    assert loaded == law
    assert loaded.total().expected_shortfall(0.9) == law.total().expected_shortfall(0.9)


def test_names_stay_text(tmp_path):
    names = ['a"]\nbeta = 9\n#', "\\ \t é 损失 \x1b"]
    tf.save(tf.Wishart(3, np.eye(2), names=names), tmp_path / "law.toml")
    assert tf.load(tmp_path / "law.toml").names == tuple(names)


WISHART = 'format = 1\ntype = "Wishart"\nbeta = 3\nscale = [[1.0]]\n'
CGF = 'format = 1\ntype = "cgf"\nvariables = ["t"]\ncgf = '


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.filterwarnings("ignore:.*read as Windows-1252")
def test_files_saved_on_windows(tmp_path, encoding):
    (tmp_path / "law.toml").write_bytes(
        (WISHART + 'names = ["é"]').replace("\n", "\r\n").encode(encoding)
    )
    assert tf.load(tmp_path / "law.toml") == tf.Wishart(3, 1, names=["é"])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (WISHART.replace("scale", "scael"), "no key 'scael'; did you mean 'scale'"),
        (WISHART.replace("Wishart", "wishart"), "did you mean 'Wishart'"),
        (WISHART.replace("type", "tpye"), "did you mean 'type'"),
        (WISHART.replace("format", "fromat"), "needs format = 1, not 'fromat'"),
        (WISHART.replace("format = 1", "format = 2"), "format = 2 is not known"),
        (WISHART.replace("beta = 3\n", ""), "needs the key 'beta'"),
        (WISHART.replace("3", "true"), "beta must be a number"),
        (WISHART.replace("3", "-3"), "law.toml: beta must be at least"),
        (WISHART + "[source]\ninptu = 'x'", "did you mean 'input'"),
        (WISHART + "names = [", "not valid TOML"),
        (CGF + "\"__import__('os').getcwd()\"", "not a known symbol"),
        (CGF + '"t**2 * 9**9**9**9"', "beyond the range"),
    ],
)
def test_bad_files(tmp_path, content, message):
    (tmp_path / "law.toml").write_text(content)
    with pytest.raises(tf.InputError, match=message):
        tf.load(tmp_path / "law.toml")


def test_what_cannot_be_saved_leaves_the_old_file(tmp_path):
    (path := tmp_path / "law.toml").write_text(WISHART)
    with pytest.raises(tf.InputError, match="Python code"):
        tf.save(tf.Mixture(tf.GIG(1, 1, 1), 0, 1, generator=lambda z: np.exp(-z * z)), path)
    assert path.read_text() == WISHART


@pytest.mark.parametrize(
    "names", ["Пожар".encode("cp1251"), "é".encode() + "é".encode("cp1252"), "火灾".encode("gbk")]
)
def test_other_encodings_are_refused_and_not_garbled(tmp_path, names):
    (tmp_path / "law.toml").write_bytes(WISHART.encode() + b'names = ["' + names + b'"]')
    with pytest.raises(tf.InputError, match="save it as UTF-8"):
        tf.load(tmp_path / "law.toml")
