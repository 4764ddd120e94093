"""Fits: to simulated data with known parameters, and to the public data sets."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import tailforge as tf
from cases import DISPERSION, GAMMA, MU, close, data_file

GH = tf.GeneralizedHyperbolic
TRUTHS = {
    "gh": GH.from_alpha_bar(-1.5, 0.8, MU, DISPERSION, GAMMA),
    "nig": GH.from_alpha_bar(-0.5, 0.8, MU, DISPERSION, GAMMA),
    "hyperbolic": GH.from_alpha_bar(2.0, 1.0, MU, DISPERSION, GAMMA),
    "variance-gamma": GH.from_alpha_bar(2.2, 0.0, MU, DISPERSION, GAMMA),
    "skew-t": GH.skew_t(6, MU, DISPERSION, GAMMA),
    "student-t": GH.student_t(4, MU, DISPERSION),
    "normal": GH.normal(MU, DISPERSION),
}


@pytest.mark.parametrize("model", TRUTHS)
def test_parameters_are_recovered(model):
    truth = TRUTHS[model]
    data = truth.sample(20_000, rng=0)
    found = tf.fit(data, model)
    assert found.converged
    assert found.log_likelihood == close(found.law.logpdf(data).sum())
    # Half a χ² on at most 14 degrees.
    assert 0 <= found.log_likelihood - truth.logpdf(data).sum() < 20
    for name in "mu", "gamma", "dispersion":
        assert getattr(found.law, name) == close(getattr(truth, name), abs=0.07)
    assert [found.law.lam, found.law.chi, found.law.psi] == close(
        [truth.lam, truth.chi, truth.psi], 0.25, abs=0.15
    )


def test_one_line_matches_scipys_fit():
    data = stats.t(3.5, 1e4, 20).rvs(3000, random_state=1)
    df, location, scale = stats.t.fit(data, 3, loc=1e4, scale=20)
    found = tf.fit(data, "student-t")
    assert found.log_likelihood >= stats.t(df, location, scale).logpdf(data).sum() - 1e-6
    assert (found.law.chi, found.law.mu[0], found.law.dispersion[0, 0] ** 0.5) == close(
        [df, location, scale], 1e-3
    )
    assert found.aic == close(6 - 2 * found.log_likelihood)


@pytest.fixture(scope="module")
def stocks():
    return -pd.read_csv(data_file("smi_stocks.csv")).drop(columns=["Date", "SMI"])


@pytest.mark.parametrize(
    ("model", "ghyp"),
    [
        ("gh", 26138.12),
        ("nig", 26135.58),
        ("skew-t", 26127.91),
        ("variance-gamma", 26056.70),
        ("hyperbolic", 25903.68),
    ],
)
def test_the_swiss_stocks_reach_the_likelihoods_of_ghyp(stocks, model, ghyp):
    found = tf.fit(stocks, model)
    assert found.converged
    assert found.law.names == tuple(stocks.columns)
    assert found.law.logpdf(stocks).sum() >= ghyp


def test_best_takes_the_least_aic():
    found = tf.fit(TRUTHS["student-t"].sample(4000, rng=2), "best")
    assert (found.model, len(found.candidates)) == ("student-t", 11)
    assert found.aic == min(each.aic for each in found.candidates)
    assert not any(each.law.gamma.any() for each in found.candidates if each.symmetric)


def test_a_fit_that_is_cut_short_says_so():
    with pytest.warns(tf.ConvergenceWarning):
        found = tf.fit(TRUTHS["gh"].sample(500, rng=0), max_iterations=3)
    assert not found.converged
    assert "without converging" in found.message


@pytest.mark.parametrize("model", ["gh", "nig", "variance-gamma", "student-t"])
@pytest.mark.parametrize("lines", [1, 3])
@pytest.mark.filterwarnings("ignore::tailforge.ConvergenceWarning")
def test_repeated_zero_returns_do_not_collapse_the_scale(model, lines):
    data = TRUTHS["student-t"].sample(600, rng=3)[:, :lines]
    data[:330] = 0
    try:
        found = tf.fit(data, model)
    except tf.InputError as error:
        message = str(error)
    else:
        assert not found.converged
        assert found.law.dispersion.diagonal().min() > 0.01
        message = found.message
    assert "330 of 600 rows are identical" in message


def test_the_matrix_gamma_is_recovered():
    truth = tf.Wishart(4.5, [[2.0, 1.1], [1.1, 1.0]])
    found = tf.fit(truth.sample(200_000, rng=4).diagonal(axis1=1, axis2=2), "matrix-gamma").law
    assert (found.beta, *found.scale.flat) == close([4.5, *truth.scale.flat], 0.02)


@pytest.mark.parametrize(
    ("data", "model", "message"),
    [
        ([[1, 4], [2, 3], [3, 2.5], [4, 1]], "matrix-gamma", "negative covariance"),
        ([[1, 4], [2, 3], [-3, 2], [4, 1]], "matrix-gamma", "no negative losses"),
        (
            [[0, 0.1], [0, 0], [0, 0], [0, 0], [9, 1]],
            "matrix-gamma",
            "not a valid matrix gamma law: (beta|scale) must be",
        ),
        ([[1, 2, 3], [2, 0, 2], [0, 5, 5], [4, 4, 8], [1, 1, 2]], "nig", "linearly dependent"),
        ([[1, 2]] * 2, "gh", "at least 4 rows"),
        ([1.0] * 9, "gh", "never varies"),
        ([1, 2, np.nan, 4], "gh", "NaN.*index 2"),
        ([1, 2, 3], "NIG", "did you mean 'nig'"),
    ],
)
def test_what_cannot_be_fitted_says_why(data, model, message):
    with pytest.raises(tf.InputError, match=message):
        tf.fit(data, model)


CONTAINED = {
    "gh": ["nig", "hyperbolic", "variance-gamma", "skew-t"],
    "skew-t": ["student-t"],
    **{model: ["normal"] for model in ("nig", "hyperbolic", "variance-gamma", "student-t")},
}


@pytest.mark.parametrize("seed", range(12))
def test_no_family_fits_worse_than_one_that_it_contains(seed):
    rng = np.random.default_rng(seed)
    shape = (250, 1 + (seed > 8))
    data = (
        rng.standard_t(4, shape[0]) if seed == 6 else rng.standard_t([3, 6, 1e6][seed % 3], shape)
    )
    fits = {(each.model, each.symmetric): each for each in tf.fit(data, "best").candidates}
    for (model, symmetric), found in fits.items():
        assert found.log_likelihood == found.law.logpdf(data).sum()
        inner = [fits.get((m, symmetric)) or fits.get((m, True)) for m in CONTAINED.get(model, [])]
        for other in filter(None, [*inner, fits.get((model, True))]):
            assert found.log_likelihood >= other.log_likelihood
    assert tf.fit(data, "skew-t").law == fits["skew-t", False].law


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("model", "family"), [("nig", stats.norminvgauss), ("gh", stats.genhyperbolic)]
)
def test_a_search_on_scipys_density_finds_nothing_higher(seed, model, family):
    data = np.random.default_rng(seed).standard_t(4, 200)
    found = tf.fit(data, model)
    theirs = family(*family.fit(data)).logpdf(data).sum()
    assert found.converged
    assert found.log_likelihood >= theirs - 1e-6


def test_an_unbounded_likelihood_is_not_claimed():
    data = np.random.default_rng(9).standard_cauchy(300)
    with pytest.warns(tf.ConvergenceWarning, match="no maximum"):
        found = tf.fit(data, "variance-gamma")
    assert found.log_likelihood == found.law.logpdf(data).sum() < tf.fit(data).log_likelihood


def test_a_backtest_carries_on_past_a_window_that_cannot_be_fitted():
    data = pd.DataFrame(
        TRUTHS["normal"].sample(200, rng=0), pd.date_range("2024-01-01", periods=200)
    )
    data.iloc[:40, 0] = data.iloc[80:120, 1] = 0.0
    with pytest.warns(tf.ConvergenceWarning, match="2024-02-10, 2024-04-30.*never varies"):
        found = tf.backtest(data[::-1], "normal", 0.9, window=40, refit_every=40)
    assert list(found.failures) == ["2024-02-10", "2024-04-30"]
    assert found.converged[::40].tolist() == [False, True, False, True]
    totals = data.sum(axis=1).to_numpy()
    good = stats.norm(totals[40:80].mean(), totals[40:80].std()).ppf(0.9)
    assert found.value_at_risk[:120:40] == close([np.sort(totals[:40])[35], good, good])
    with pytest.raises(tf.InputError, match="no window can be fitted"):
        tf.backtest(data * [0, 1, 1], "normal", 0.9, window=40)
