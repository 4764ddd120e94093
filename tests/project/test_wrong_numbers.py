"""Calls that once gave a wrong number or a raw exception, and their neighbours."""

import json
import math
import pickle
import signal

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import stats

import tailforge as tf
from cases import close, five_stocks
from tailforge._analysis.market.volatility import Filter
from tailforge_kernels._jit import kernel


@pytest.mark.parametrize("y", [1e-20, 1e-50, 1e-140, 1e-200, 5e-324])
def test_probabilities_next_to_the_atom_at_zero(y):
    loss = tf.Compound(stats.poisson(0.1), stats.expon()).total()
    assert [loss.sf(y), loss.cdf(y)] == close([-math.expm1(-0.1), math.exp(-0.1)], 1e-10)
    assert (-loss).sf(-y) == close(math.exp(-0.1), 1e-10)


@pytest.mark.parametrize("k", [2, 3.5])
def test_a_distortion_that_rounds_to_zero(k):
    loss = tf.GeneralizedHyperbolic.student_t(1.2, 0, 1)[0]
    found = loss.risk(tf.Distortion(lambda s: 1 - (1 - s) ** k), rtol=1e-6)
    assert found == close(loss.risk(tf.DualPower(k)), 1e-6)
    assert k != 2 or found == close(3.565876, 1e-6)


def test_a_distortion_whose_lost_part_is_no_power_is_refused():
    loss = tf.GeneralizedHyperbolic.student_t(1.5, 0, 1)[0]
    with pytest.raises(tf.AccuracyError):
        loss.risk(tf.Distortion(lambda s: stats.norm.sf(stats.norm.ppf(1 - s) - 0.5)), rtol=1e-8)


def test_a_law_keeps_its_own_copy_of_a_scipy_law(tmp_path):
    counts, sizes = stats.poisson(mu=3), stats.gamma(2, scale=1.5)
    laws = tf.Compound(counts, sizes), tf.Mixture(sizes, 0, 1, 1)
    counts.kwds["mu"], sizes.args, sizes.kwds["scale"] = 30, (7,), 10
    for law, mean in zip(laws, (9, 3)):
        tf.save(law, tmp_path / "law.toml")
        for same in law, tf.load(tmp_path / "law.toml"), pickle.loads(pickle.dumps(law)):
            assert same.over(2).total().mean() == close(2 * mean)


def test_a_scipy_law_with_array_parameters_is_refused():
    with pytest.raises(tf.InputError, match="a of mixing must be one number"):
        tf.Mixture(stats.gamma([1, 2]), 0, 1)
    with pytest.raises(tf.InputError, match="mu of counts must be one number"):
        tf.Compound(stats.poisson([1, 2]), stats.expon())


def test_mixtures_over_histograms_compare_by_their_data():
    def over(counts):
        return tf.Mixture(stats.rv_histogram((counts, [1, 2, 3, 4]), density=False)(), 0, 1)

    assert over([1, 2, 3]) == over([1, 2, 3]) == pickle.loads(pickle.dumps(over([1, 2, 3])))
    assert over([1, 2, 3]) != over([3, 2, 1])


def claims(amounts):
    return pd.Series(amounts, pd.date_range("2015-01-01", periods=len(amounts), freq="6D"))


@pytest.mark.parametrize("family", ["gamma", "lognorm", "invgauss", "weibull_min", "fisk"])
@pytest.mark.parametrize("width", [1e-2, 1e-4])
def test_fits_to_nearly_equal_claims_reach_the_maximum(family, width):
    amounts = 100 * (1 + width * np.random.default_rng(0).standard_normal(300))
    found = tf.fit(claims(amounts), "compound", sizes=family, threshold=0)
    law = found.law.claims
    assert found.converged
    assert law.std() == close(amounts.std(), 0.35 if family == "weibull_min" else 0.1)
    for step in 0.98, 1.02:  # along the ridge that keeps the median
        other = law.dist(step * law.args[0])
        other = law.dist(*other.args, scale=law.median() / other.median())
        assert other.logpdf(amounts).sum() < law.logpdf(amounts).sum()


def test_a_fit_that_ends_on_a_bound_says_so():
    amounts = np.random.default_rng(0).uniform(0, 1, 300) ** 0.5
    with pytest.warns(UserWarning) as caught:
        found = tf.fit(claims(amounts), "compound", sizes="genpareto", threshold=0)
    assert not found.converged
    assert "ends on a bound, at c = -0.99" in str(caught[0].message)


def test_the_suffix_chooses_the_format(cli, tmp_path):
    names = ["=1+1", "http://example.com"]
    tf.save(tf.example("danish").replace(names=names), "m.toml")
    shortfall = tf.example("danish").total().expected_shortfall(0.95)
    for suffix in "txt", "csv", "json", "html", "XLSX":
        assert cli("report", "m.toml", "-o", f"r.{suffix}").status == 0
        assert cli("allocate", "m.toml", "-o", f"a.{suffix}").status == 0
    texts = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    assert texts["r.txt"].startswith(b"Model:")
    assert texts["r.csv"].startswith(b"level,quantity")
    assert b"<table" in texts["r.html"] and b"<table" in texts["a.html"]
    assert json.loads(texts["r.json"])["levels"][0]["expected_shortfall"] == close(shortfall)
    book = openpyxl.load_workbook("r.XLSX")
    assert book["Risk"]["B3"].value == close(shortfall)
    for sheet in book["Contributions to ES"], openpyxl.load_workbook("a.XLSX")["Result"]:
        found = [(c.value, c.data_type, c.hyperlink) for c in sheet["A"][1:3]]
        assert found == [(name, "s", None) for name in names]
    for options in ["-o", "r.pdf"], ["--json", "-o", "b.xlsx"]:
        assert cli("report", *options).status == 1
    assert {path.name for path in tmp_path.iterdir()} == set(texts)


def test_a_backtest_as_a_workbook(cli):
    cli("sample", "returns")
    options = "--input", "returns", "--model", "scenarios", "--window", 700
    assert cli("backtest", "returns.csv", *options, "-o", "b.xlsx").status == 0
    assert pd.read_excel("b.xlsx", "Forecasts", engine="openpyxl").shape == (50, 5)


@kernel
def _two_arrays(size):
    return np.sin(np.arange(size)), np.zeros(1)


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs a timer that sends a signal")
def test_ctrl_c_in_a_kernel_is_a_keyboard_interrupt():
    _two_arrays(1)
    before = signal.signal(signal.SIGALRM, signal.default_int_handler)
    try:
        for _ in range(5):
            with pytest.raises(KeyboardInterrupt):
                signal.setitimer(signal.ITIMER_REAL, 0.02)
                while True:
                    _two_arrays(10**6)
    finally:
        signal.signal(signal.SIGALRM, before)


@pytest.mark.parametrize(
    "options",
    [
        ("--horizon", "1e300"),
        ("--horizon", "1e-300"),
        ("--weights", "1e200,1,1,1,1"),
        ("--weights", "1e-200,0,0,0,0"),
    ],
)
def test_sizes_beyond_floating_point_name_the_limit(cli, options):
    run = cli("report", "five-stocks", *options)
    assert (run.status, "within the limits of" in run.err, run.err.count("\n")) == (1, True, 1)


def test_a_vast_sample_names_the_limit():
    with pytest.raises(tf.InputError, match="over the limit of 858,993,459"):
        five_stocks().sample(1e11)
    with pytest.raises(tf.InputError, match="over the limit of 99 "):
        tf.Compound(stats.poisson(1e9), stats.expon()).sample(1000)


def test_an_empty_group_weighs_nothing():
    free = tf.optimize_portfolio(five_stocks(), 0.95)
    for limits in (0, 1), (0, 0), (None, None):
        found = tf.optimize_portfolio(five_stocks(), 0.95, groups=[([], *limits)])
        assert found.expected_shortfall == close(free.expected_shortfall, 1e-8)
    with pytest.raises(tf.InputError, match="has no lines"):
        tf.optimize_portfolio(five_stocks(), 0.95, groups=[([], 0.1, 1)])


def test_numbered_names_do_not_clash():
    for names in ["a", "a (2)", "a"], ["a", "a (3)", "a"], ["a (2)", "a", "a"]:
        found = tf.independent(*(tf.Scenarios([1, 2], names=[name]) for name in names)).names
        assert len(set(found)) == 3
        assert max(names, key=len) in found


@pytest.mark.parametrize(
    ("claims", "message"),
    [
        ("arguments = [2], keywords = { scal = 3 }", "no key 'scal'; did you mean 'scale'"),
        ("keywords = { scale = 3 }", "gamma needs 'a'"),
        ("arguments = [2, 0, 1, 5]", "at most the arguments a, loc, scale"),
        ("arguments = [2], keywords = { a = 3 }", "'a' in both"),
        ('arguments = ["2"]', "a of scipy.stats.gamma must be real"),
    ],
)
def test_faults_in_a_scipy_law_get_our_own_message(tmp_path, claims, message):
    (tmp_path / "m.toml").write_text(
        'format = 1\ntype = "Compound"\n'
        'counts = { type = "scipy", name = "poisson", arguments = [2] }\n'
        f'claims = {{ type = "scipy", name = "gamma", {claims} }}\n'
    )
    with pytest.raises(tf.InputError, match=message):
        tf.load(tmp_path / "m.toml")


def test_a_filter_that_fails_is_named(monkeypatch):
    losses, fitted = five_stocks().sample(300, 0)[:, :2], Filter.fitted

    def failing(line, kind):
        return fitted(line, kind)._replace(converged=line[0] == losses[0, 0])

    monkeypatch.setattr(Filter, "fitted", failing)
    with pytest.warns(tf.ConvergenceWarning) as caught:
        tf.fit(losses, "normal", names=["Good", "Bad"], volatility="garch", correlation="constant")
    assert str(caught[0].message) == (
        "the fit did not converge: the volatility filter of 'Bad' stopped short of its best "
        "likelihood"
    )
