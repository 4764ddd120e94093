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
        (lambda data: data - 0.5, {}, "must not be negative, but that of 20"),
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
        "-o",
        "claims.toml",
    )
    assert run.status == 0
    assert "genpareto sizes" in run.out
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
