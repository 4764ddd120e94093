"""The report on books and treaties, and the files that it reads them from."""

import json
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from scipy import stats

import tailforge as tf
from cases import close

EVENTS = [0.1, 0.02, 0.3], [1000.0, 20000, 200], [500, 9000, 150], [8000, 90000, 4000]


def reported(cli, *arguments):
    run = cli("report", *arguments, "--level", 0.99, "--json")
    assert run.status == 0, run.err
    return json.loads(run.out)


def test_capital_and_the_benefit_of_diversification(cli):
    means, sds = np.array([1e6, 2e6]), np.array([3e5, 4e5])
    tf.save(tf.GeneralizedHyperbolic.normal(means, np.diag(sds**2), names=["a", "b"]), "m.toml")
    found, factor = reported(cli, "m.toml"), stats.norm.pdf(stats.norm.ppf(0.99)) / 0.01
    (level,) = found["levels"]
    assert found["mean"] == close(3e6)
    assert list(level["capital"].values()) == close(5e5 * np.array([stats.norm.ppf(0.99), factor]))
    expected = {
        "standalone_capital": [3e5, 4e5, 7e5],
        "allocated_capital": [1.8e5, 3.2e5, 5e5],
        "diversification_benefit": [1.2e5, 0.8e5, 2e5],
    }
    for key, values in expected.items():
        assert [row[key] for row in level["capital_by_line"]] == close(factor * np.array(values))
    text = cli("report", "m.toml", "--level", 0.99).out
    assert text.index("3,000,000") < text.index("4,332,607") < text.index("Tail variance")


def test_a_moment_that_does_not_exist_is_no_warning(cli):
    tf.save(tf.Compound(stats.poisson(5), stats.lomax(1.5), [0, 5, np.inf]), "m.toml")
    run = cli("report", "m.toml")
    assert (run.status, run.err) == (0, "")


def test_the_sample_programme(cli):
    assert cli("sample", "programme").status == 0
    law, found = tf.load("programme.toml"), reported(cli, "programme.toml")
    rows = {row["figure"]: row for row in found["reinsurance"]}
    assert rows["Mean"]["gross"] == close(120 * (1 + 6 / 1.6))
    assert rows["Mean"]["gross"] == close(rows["Mean"]["ceded"] + rows["Mean"]["net"])
    assert rows["ES at 0.99"]["net"] == close(law["net"].expected_shortfall(0.99), 1e-5)
    working, upper, _ = found["treaties"]
    assert upper["chance_of_attaching"] == close(-np.expm1(-120 * law.law.claims.sf(50)))
    assert upper["chance_of_running_out"] == close(1 - law["Upper layer"].cdf(449.9999), 1e-4)
    assert working["chance_of_running_out"] is None
    assert upper["premium"] < upper["mean_recovery"]
    row = next(row for row in found["return_periods"] if row["return_period"] == "200")
    assert row["gross_occurrence"] == close(law.law.claims.isf(-np.log(0.995) / 120), 1e-8)
    assert cli("report", "programme.toml", "-o", "r.xlsx", "--html", "r.html").status == 0
    assert openpyxl.load_workbook("r.xlsx")["Treaties"]["B3"].value == close(upper["mean_recovery"])
    page = Path("r.html").read_text()
    assert (
        page.index("Gross, ceded and net")
        < page.index("Exceedance curves")
        < page.index("Tail variance")
    )


@pytest.mark.parametrize(
    ("addition", "message"),
    [
        (
            'type = "ExcessOfLoss"\nlimit = -3\nretention = 9\nname = "Top"',
            "entry 4 of treaties: treaty 'Top'",
        ),
        ('type = "StopLoss"\nlimit = 3\nretension = 9', "did you mean 'retention'"),
        ('type = "Surplus"', "ExcessOfLoss"),
    ],
)
def test_a_typed_treaty_that_is_wrong(cli, addition, message):
    cli("sample", "programme")
    with Path("programme.toml").open("a") as file:
        file.write(f"\n[[treaties]]\n{addition}\n")
    assert message in cli("report", "programme.toml").err


HEADERS = {
    "plain": ("Event,Rate,Mean,SD,Exposure", "{k},{0},{1},{2},{3}"),
    "two parts": ("EVENTID,RATE,PERSPVALUE,STDDEVI,STDDEVC,EXPVALUE", "{k},{0},{1},{rest},100,{3}"),
    "reordered": ("MaxLoss;SDLoss;Name;MeanLoss;EventRate;EventId", "{3};{2};x;{1};{0};{k}"),
}


@pytest.mark.parametrize("name", HEADERS)
def test_an_event_loss_table(cli, name):
    header, row = HEADERS[name]
    rows = [row.format(*each, k=k + 1, rest=each[2] - 100) for k, each in enumerate(zip(*EVENTS))]
    Path("elt.csv").write_text("\n".join([header, *rows]))
    expected = tf.Compound.from_events(*EVENTS)[0].expected_shortfall(0.99)
    found = reported(cli, "elt.csv", "--input", "events")
    assert found["levels"][0]["expected_shortfall"] == close(expected, 1e-7)
    assert "--input events" in cli("report", "elt.csv").err


def test_faults_in_an_event_loss_table(cli):
    def error(text, *options):
        Path("elt.csv").write_text(text)
        return cli("report", "elt.csv", "--input", "events", *options).err

    assert "row 3: the standard deviation 9" in error("rate,mean,sd,exposure\n.1,5,1,10\n.1,5,9,10")
    twice = "EventId,SampleType,Rate,Mean\n1,1,.1,5\n1,2,.1,6\n2,1,.2,7"
    assert "is the event of row 2 again" in error(twice)
    assert "error" not in error(twice, "--where", "SampleType=1")
    assert "--columns rate=COLUMN" in error("taux,perte\n.1,5\n.2,7")
    assert error("taux,perte\n.1,5\n.2,7", "--columns", "taux,perte") == ""


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Sum insured,Premium\n10,300\n50,100", ["--curve", "3", "--loss-ratio", "0.6"]),
        ("Limit,Gross premium,Loss ratio,Curve\n10,300,60%,3\n50,100,60%,3\nTotal,400,,", []),
        ("From,To,Premium,ELR\n0,20,300,60\n20,80,100,60", ["--curve", "3"]),
        (
            "Upper,Risks,Sum insured,Premium\n20,30,300,300\n80,4,200,100",
            ["--curve=3", "--loss-ratio=.6"],
        ),
    ],
)
def test_a_limits_profile(cli, text, options):
    Path("bands.csv").write_text(text)
    book = tf.Compound.from_profile([300, 100], [10, 50], tf.MBBEFD.swiss_re(3), 0.6)
    found = reported(cli, "bands.csv", "--input", "profile", *options)
    assert found["levels"][0]["value_at_risk"] == close(book[0].value_at_risk(0.99), 1e-7)
    assert "--input profile" in cli("report", "bands.csv").err
    assert (
        not options
        or "needs an exposure curve" in cli("report", "bands.csv", "--input", "profile").err
    )


def test_the_choice_of_a_law_is_reported(cli):
    rng = np.random.default_rng(3)
    Path("few.csv").write_text("Paid\n" + "\n".join(map(str, rng.lognormal(0, 1.5, 60))))
    assert cli("fit", "few.csv", "--model", "compound", "--periods", 10, "-o", "m.toml").status == 0
    found = reported(cli, "m.toml")
    assert found["candidates"][0]["value_at_risk_0.99"] == close(
        found["levels"][0]["value_at_risk"], 1e-4
    )
    assert len(found["candidates"]) > 2
    assert any("the choice of the claims' law matters" in note for note in found["notes"])
