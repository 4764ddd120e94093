"""From a file of claims to an annual law and its report."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import tailforge as tf
from cases import close, data_file


def claims(sizes, rate=150, start="2001-01-01", days=3652, seed=0):
    rng = np.random.default_rng(seed)
    count = rng.poisson(rate * days / 365.25)
    dates = np.datetime64(start) + rng.integers(days, size=count)
    return pd.DataFrame({"paid": sizes.rvs(count, random_state=rng)}, pd.DatetimeIndex(dates))


def test_the_true_family_wins_and_matches_its_closed_form():
    data = claims(stats.lognorm(1.1, scale=3000))
    found, logs = tf.fit(data, "compound"), np.log(data["paid"])
    assert (found.counts, found.sizes) == ("poisson", "lognorm")
    assert found.law.counts.mean() == close(len(data) / 10)
    assert [*found.law.claims.args, found.law.claims.median()] == close(
        [logs.std(ddof=0), np.exp(logs.mean())], 1e-6
    )
    assert [each.aic for each in found.candidates] == sorted(each.aic for each in found.candidates)
    low, high = (
        tf.fit(data, "compound", sizes="lognorm").interval(0.99, resamples=19, rng=0).value_at_risk
    )
    assert low < found.law[0].value_at_risk(0.99) < high


def test_a_threshold_is_found_or_given():
    data = claims(stats.genpareto(0.3, loc=5, scale=2))
    assert tf.fit(data, "compound", sizes="genpareto").law.claims.support()[0] == data["paid"].min()
    found = tf.fit(data, "compound", sizes="genpareto", threshold=7)
    shape, _, scale = stats.genpareto.fit(data["paid"][data["paid"] >= 7], floc=7)
    assert [*found.law.claims.args, found.law.claims.kwds["scale"]] == close([shape, scale], 1e-3)
    assert "below the threshold 7 are left out" in found.notes[0]


def test_part_years_count_as_such():
    found = tf.fit(claims(stats.expon(), 2000, "2001-07-01", 730), "compound", sizes="empirical")
    assert found.law.counts.mean() == close(2000, 0.05)
    assert len(found.notes) == 2


def test_a_poor_mean_is_warned_of():
    with pytest.warns(UserWarning, match="far from the observed"):
        tf.fit(claims(stats.weibull_min(0.5)), "compound", sizes="lognorm")


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda data: data.to_numpy(), {}, "needs its date"),
        (lambda data: data.assign(other=1.0), {}, "one column"),
        (lambda data: data, {"tail": 50}, "leaves 0 claims above it"),
        (lambda data: data, {"limit": "cap"}, "limit cannot be 'cap'"),
        (lambda data: data, {"limit": [1, 2]}, "one for each of the"),
        (lambda data: data, {"trend": 5}, "such as 0.05"),
        (lambda data: data, {"periods": 4}, "span 10 calendar years"),
        (lambda data: data, {"exposure": {2010: 1}}, "lacks the year 2001"),
        (lambda data: data, {"exposure": [1, 2]}, "by year"),
        (lambda data: data.to_numpy(), {"periods": 9, "trend": 0.1}, "needs the date"),
        (lambda data: data[:5], {}, "at least 10 claims"),
        (lambda data: data, {"sizes": "lognormal"}, "did you mean 'lognorm'"),
        (lambda data: data, {"volatility": "garch"}, "does not apply"),
    ],
)
def test_bad_claims(change, options, message):
    with pytest.raises(tf.InputError, match=message):
        tf.fit(change(claims(stats.expon())), "compound", **options)


def test_the_danish_claims_reach_a_page(cli, tmp_path):
    run = cli(
        "fit",
        data_file("danishmulti.csv"),
        "--model",
        "compound",
        "--columns",
        "Total",
        "--sizes",
        "burr12",
        "-o",
        "claims.toml",
    )
    assert run.status == 0
    assert "burr12 sizes" in run.out
    assert "start at 1" in run.err
    run = cli(
        "report", "claims.toml", "--level", 0.995, "--verify", "--html", "claims.html", "--json"
    )
    (level,) = json.loads(run.out)["levels"]
    assert level["verification"]["expected_shortfall"]["value"] == close(
        level["expected_shortfall"], 1e-8
    )
    assert tf.load("claims.toml").counts.mean() == close(197)
    page = (tmp_path / "claims.html").read_text()
    assert "The tail of the claim sizes" in page
    assert "left out" not in page


def test_the_danish_tail_and_the_choice_that_it_is():
    data = tf.read_table(data_file("danishmulti.csv"), columns="Total")
    found, large = tf.fit(data, "compound", tail=10), data.values[data.values > 10]
    shape, _, scale = stats.genpareto.fit(large, floc=10)
    expected = len(large) / len(data) * stats.genpareto.sf([20, 200], shape, 10, scale)
    assert found.law.claims[0].sf([20, 200]) == close(expected, 1e-3)
    assert found.law[0].value_at_risk(0.995) == close(1300, 0.05)
    names = {each.sizes for each in tf.fit(data, "compound").candidates}
    assert {"burr12", "truncated lognorm", "truncated fisk + genpareto above 10"} <= names


def test_a_truncated_law_is_recovered():
    data = claims(stats.lognorm(1.0, scale=3), 600)
    found = tf.fit(data, "compound", threshold=2, sizes="truncated lognorm")
    law, kept = found.law.claims.law, data["paid"][data["paid"] >= 2]
    assert [*law.args, law.median()] == close([1, 3], 0.08)
    likelihood = (law.logpdf(kept) - law.logsf(2)).sum()
    counts = found.law.counts.logpmf(kept.groupby(kept.index.year).size()).sum()
    assert found.log_likelihood == close(likelihood + counts, 1e-9)


def test_claims_on_their_limit_are_censored():
    data = claims(stats.lognorm(1.5, scale=10)).clip(upper=60)
    sizes = data["paid"].to_numpy()
    shape, _, scale = stats.lognorm.fit(
        stats.CensoredData.right_censored(sizes, sizes == 60), floc=0
    )
    for options in {"limit": 60}, {}:
        found = tf.fit(data, "compound", sizes="lognorm", **options)
        claim = found.law.claims[0]
        assert claim.sf([5, 59.9, 60]) == close(
            [*stats.lognorm.sf([5, 59.9], shape, 0, scale), 0], 1e-4
        )
        assert any("taken as their limit" in note for note in found.notes) == (not options)
    assert tf.fit(data, "compound", sizes="gamma", limit=np.inf).law.claims.sf(60) > 0
    low, high = found.interval(0.99, resamples=19, rng=0).value_at_risk
    assert low < found.law[0].value_at_risk(0.99) < high


def test_a_column_of_limits(cli, tmp_path):
    data = claims(stats.expon(scale=20))
    data["Policy limit"] = np.where(np.arange(len(data)) % 4, 25.0, 50.0)
    data["paid"] = data.min(axis=1)
    scale = data["paid"].sum() / (data["paid"] < data["Policy limit"]).sum()
    expected = np.exp(-np.array([10, 30]) / scale) * [1, (data["Policy limit"] > 30).mean()]
    found = tf.fit(data, "compound", sizes="expon", limit="Policy limit")
    assert found.law.claims[0].sf([10, 30]) == close(expected, 1e-6)
    data.sort_index().rename_axis("Date").to_csv(tmp_path / "claims.csv")
    options = "--model", "compound", "--sizes", "expon", "--limit", "Policy limit"
    assert cli("fit", "claims.csv", *options, "-o", "m.toml").status == 0
    assert tf.load("m.toml").claims[0].sf([10, 30]) == close(expected, 1e-6)
    run = cli("report", "m.toml", "--data", "claims.csv", "--html", "m.html")
    assert (run.status, run.err) == (0, "")


def test_claims_without_dates(cli, tmp_path):
    data = claims(stats.gamma(2))
    assert tf.fit(data.to_numpy(), "compound", periods=7.5).law.counts.mean() == close(
        len(data) / 7.5
    )
    data.to_csv(tmp_path / "claims.csv", index=False)
    run = cli(
        "fit",
        "claims.csv",
        "--model",
        "compound",
        "--periods",
        8,
        "--html",
        "m.html",
        "-o",
        "m.toml",
    )
    assert run.status == 0
    assert tf.load("m.toml").counts.mean() == close(len(data) / 8)
    assert tf.fit(data, "compound", periods=12, counts="poisson").law.counts.mean() == close(
        len(data) / 12
    )


def test_trend_and_exposure_bring_years_to_today():
    data, exposure = claims(stats.lognorm(0.5)), {year: year - 1990 for year in range(2001, 2013)}
    past = data.mul(1.07 ** (data.index.year - 2012.0), axis=0)
    options = {"sizes": "lognorm", "counts": "poisson"}
    found = tf.fit(past, "compound", trend=0.07, exposure=exposure, **options).law
    assert found.claims.mean() == close(tf.fit(data, "compound", **options).law.claims.mean())
    assert found.counts.mean() == close(len(data) * 22 / sum(range(11, 21)))


def test_a_reporting_threshold_rises_with_the_trend():
    found = tf.fit(
        claims(stats.pareto(2, scale=5)), "compound", trend=0.1, threshold=5, sizes="pareto"
    )
    assert found.law.claims.support()[0] == close(5 * 1.1**9)
    assert found.law.claims.args[0] == close(2, 0.15)


def test_negative_and_zero_claims_are_counted_and_left_out():
    data = claims(stats.expon())
    data.iloc[:3], data.iloc[3:8] = -4.0, 0.0
    for threshold in None, 0.1:
        found = tf.fit(data, "compound", sizes="expon", threshold=threshold, counts="poisson")
        assert found.notes[:2] == (
            "5 claims of zero are left out",
            "3 claims that are negative are left out",
        )
        assert found.law.counts.mean() == close((data["paid"] > (threshold or 0)).sum() / 10)


def test_horizons_and_measures_in_a_report(cli):
    run = cli(
        "report",
        "five-stocks",
        "--horizon",
        10,
        "--measure",
        "expectile:0.99",
        "--level",
        0.99,
        "--json",
    )
    found, loss = json.loads(run.out), tf.example("five-stocks").over(10).total()
    assert found["levels"][0]["expected_shortfall"] == close(loss.expected_shortfall(0.99))
    assert found["measures"][0]["value"] == close(loss.risk(tf.Expectile(0.99)))
    assert "like wang:" in cli("report", "--measure", "wang").err
    assert "whole number" in cli("report", "two-markets", "--horizon", 0.5).err
