"""Volatility filters, the tests of forecasts, and bootstrap intervals."""

import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from arch.data import nasdaq, wti
from scipy import stats

import tailforge as tf
from cases import ROOT, close

FILTERS = "garch", "gjr-garch", "ewma"
SERIES = {"nasdaq": lambda: nasdaq.load()["Adj Close"], "wti": lambda: wti.load()["DCOILWTICO"]}


def losses(name="nasdaq"):
    return -np.log(SERIES[name]().dropna()).diff().dropna()


@pytest.mark.parametrize("name", SERIES)
def test_filtered_forecasts_pass_their_backtest(name):
    test = tf.backtest(
        losses(name), "nig", 0.99, window=1000, refit_every=250, volatility="gjr-garch"
    )
    assert test.p_value > 0.05
    assert test.independence_p_value > 0.01


@pytest.mark.parametrize("volatility", FILTERS)
def test_no_forecast_uses_its_own_row_or_a_later_one(volatility):
    data = losses().to_numpy()[:700]
    changed = np.where(np.arange(700) >= 560, 1e3 * data[::-1], data)
    first, second = (
        tf.backtest(x, "normal", 0.99, window=400, refit_every=150, volatility=volatility)
        for x in (data, changed)
    )
    assert np.array_equal(first.expected_shortfall[:161], second.expected_shortfall[:161])
    assert first.value_at_risk[161] != second.value_at_risk[161]
    law = tf.fit(data[150:550], "normal", volatility=volatility).law
    assert first.value_at_risk[150] == close(law[0].value_at_risk(0.99))


def test_the_next_period_is_archs_forecast():
    data = losses()[-1500:]
    theirs = arch_model(-100 * data, o=1).fit(disp="off")
    deviation, residuals = theirs.forecast().variance.iloc[-1, 0] ** 0.5 / 100, theirs.std_resid
    found = tf.fit(data[::-1], "normal", volatility="gjr-garch")
    assert found.law[0].variance() ** 0.5 == close(deviation * residuals.std(ddof=0), 2e-3)
    assert found.log_likelihood == close(theirs.loglikelihood + 1500 * np.log(100), 1e-4)


def test_the_verdicts_on_known_series():
    zones = [
        tf.assess(1.0 * (np.arange(250) < count), 0.5, 0.99).zone for count in (0, 4, 5, 9, 10)
    ]
    assert zones == ["green", "green", "yellow", "yellow", "red"]  # the Basel Committee's table
    hits = np.isin(np.arange(300), [5, 6, 50, 51, 52, 120, 200, 299])
    table = pd.crosstab(hits[:-1], hits[1:])
    expected = stats.chi2_contingency(table, correction=False, lambda_="log-likelihood").pvalue
    found = tf.assess(1.0 * hits, 0.5, 0.99)
    assert found.independence_p_value == close(expected)
    assert found.es_p_value is None


def test_the_size_and_the_power_of_each_test():
    rng, law = np.random.default_rng(0), stats.t(5)
    var, es = law.ppf(0.95), law.expect(lb=law.ppf(0.95)) / 0.05
    draws = law.rvs((400, 1000), random_state=rng)
    tests = [tf.assess(row, var, 0.95, es) for row in draws]
    for name in "p_value", "independence_p_value", "es_p_value":
        assert 0.02 < np.mean([getattr(test, name) < 0.05 for test in tests]) < 0.1, name
    assert (
        np.mean([tf.assess(row, var, 0.95, 0.8 * es).es_p_value < 0.05 for row in draws[:40]]) > 0.9
    )


def test_assess_matches_labels_and_refuses_nonsense():
    data = losses()[:300]
    var = pd.Series(np.linspace(0.01, 0.05, 300), data.index)
    assert tf.assess(data, var[::-1], 0.95).exceedances == (data > var).sum()
    with pytest.raises(tf.InputError, match="one forecast for each"):
        tf.assess(data.to_numpy(), [1, 2], 0.95)
    with pytest.raises(tf.InputError, match="cannot be below"):
        tf.assess(data, var, 0.95, var / 2)


def test_the_interval_of_a_normal_law_is_the_exact_one():
    data = np.random.default_rng(1).normal(1, 2, 40)
    found = tf.fit(data, "normal").interval(0.975, resamples=999, rng=0)
    pivot = stats.nct(39, stats.norm.ppf(0.975) * 40**0.5).ppf([0.05, 0.95])
    assert found.value_at_risk == close(data.mean() + data.std(ddof=1) * pivot / 40**0.5, 0.03)


def test_an_interval_does_not_depend_on_the_executor():
    found = tf.fit(losses()[:400], "student-t", volatility="garch")
    with ThreadPoolExecutor(2) as pool:
        first, second = (
            found.interval(0.975, resamples=19, rng=3, executor=each) for each in (None, pool)
        )
    assert first.expected_shortfall == second.expected_shortfall
    assert (
        first.expected_shortfall[0]
        < found.law[0].expected_shortfall(0.975)
        < first.expected_shortfall[1]
    )
    with pytest.raises(tf.InputError, match="resamples"):
        found.interval(0.975, 0.99, resamples=50)


def test_the_commands(cli, tmp_path):
    returns = ROOT / "examples" / "simulated_returns.csv"
    common = returns, "--input", "returns", "--model", "normal"
    options = "--window", 400, "--refit-every", 200, "--volatility", "ewma"
    found = json.loads(cli("backtest", *common, *options, "--json", "--html", "test.html").out)
    assert "Losses and forecasts" in (tmp_path / "test.html").read_text()
    cli("backtest", *common, *options, "--csv", "-o", "forecasts.csv")
    again = json.loads(
        cli(
            "assess",
            "forecasts.csv",
            "--columns",
            "loss,value_at_risk,expected_shortfall",
            "--json",
        ).out
    )
    for name in "exceedances", "p_value", "independence_p_value", "es_p_value", "zone":
        assert again[name] == found[name]
    assert cli("fit", *common, "-o", "model.toml").status == 0
    (level,) = json.loads(
        cli("report", "model.toml", "--data", returns, "--interval", "--level", 0.975, "--json").out
    )["levels"]
    low, high = level["interval"]["expected_shortfall"]
    assert low < level["expected_shortfall"] < high
    assert "needs --data" in cli("report", "model.toml", "--interval").err


def crisis(rows=900):
    """Three lines with one market, whose volatility follows its losses, up to a crash."""
    rng, variance, market = np.random.default_rng(3), 1.0, []
    for z in np.append(rng.standard_t(6, rows - 3) / 1.5**0.5, [3, 3, 3]):
        market.append(z * variance**0.5)
        variance = 0.03 + 0.87 * variance + (0.04 + 0.12 * (z > 0)) * market[-1] ** 2
    return np.outer(market, [1, 0.8, 1.2]) + rng.standard_normal((rows, 3)) * [1, 2, 1.5]


@pytest.mark.parametrize("model", ["nig", "scenarios"])
def test_the_total_of_a_filtered_fit_is_the_one_that_is_backtested(model):
    x, weights = crisis(), [0.5, 0.3, 0.2]
    found = tf.fit(x[:-1], model, volatility="gjr-garch", weights=weights)
    test = tf.backtest(x, model, 0.975, window=len(x) - 1, weights=weights, volatility="gjr-garch")
    assert found.law.total(weights).expected_shortfall(0.975) == close(
        test.expected_shortfall[0], 1e-5
    )
    constant = tf.fit(x[:-1], model, volatility="gjr-garch", correlation="constant")
    moved, fixed = (np.corrcoef(f.law.sample(20_000, rng=0).T)[0, 2] for f in (found, constant))
    assert moved > fixed + 0.05


def test_a_forecast_has_the_variance_of_its_recursion():
    x = crisis()[:, 0]
    law = tf.fit(x, "normal", volatility="garch").forecast(10, paths=400_000)
    expected = arch_model(-x).fit(disp="off").forecast(horizon=10).variance.iloc[-1].sum()
    assert law[0].variance() == close(expected, 0.03)


def test_a_forecasts_bound_is_the_spread_of_its_seeds():
    found = tf.fit(crisis(), "scenarios", volatility="gjr-garch")
    losses = [found.forecast(5, rng=seed, paths=20_000).total() for seed in range(40)]
    for measure in tf.Loss.value_at_risk, tf.Loss.expected_shortfall:
        values, bounds = np.transpose(
            [measure(x, 0.975, rtol=0.1, return_error=True) for x in losses]
        )
        assert 2 * values.std() == close(bounds.mean(), 0.3)
    with pytest.warns(tf.AccuracyWarning):
        found.forecast(5, paths=300_000).total().expected_shortfall(0.975)


@pytest.mark.parametrize("volatility", [None, "garch"])
def test_a_backtest_over_a_horizon(volatility):
    x = crisis(443)
    test = tf.backtest(
        x, "normal", 0.95, window=400, refit_every=15, horizon=10, volatility=volatility
    )
    assert test.losses == close(x[400:440].reshape(4, -1).sum(axis=1))
    law = tf.fit(x[20:420], "normal", volatility=volatility).forecast(10, paths=200_000)
    assert test.value_at_risk[2] == close(law.total().value_at_risk(0.95, rtol=0.02), 0.03)


def test_a_model_file_keeps_its_filter(cli):
    np.savetxt("x.csv", x := crisis(), delimiter=",", header="a,b,c", comments="")
    assert (
        cli("fit", "x.csv", "--model", "normal", "--volatility", "garch", "-o", "m.toml").status
        == 0
    )
    run = cli("report", "m.toml", "--horizon", 3, "--level", 0.975, "--json")
    expected = tf.fit(x, "normal", volatility="garch").forecast(3).total()
    found = json.loads(run.out)["levels"][0]["expected_shortfall"]
    assert found == close(expected.expected_shortfall(0.975, rtol=0.01), 1e-5)
