"""The command line, from a file to a report."""

import csv
import io
import json
import re
from html.parser import HTMLParser

import numpy as np
import pytest
from matplotlib.figure import Figure

import tailforge as tf
from cases import FAMILIES, PUBLISHED, ROOT, WONG, close, data_file
from tailforge._io.report import verify

RETURNS = ROOT / "examples" / "simulated_returns.csv"


def levels(run):
    assert run.status == 0, run.err
    return json.loads(run.out)["levels"]


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_text_json_and_csv_give_the_same_numbers(cli):
    expected = PUBLISHED["li_yin"]["total"]
    (found,) = levels(cli("report", "five-stocks", "--level", 0.95, "--json"))
    assert found["expected_shortfall"] == close(expected["expected_shortfall"])
    assert list(found["contributions"].values()) == close(expected["es_gradient"])
    rows = list(
        csv.DictReader(io.StringIO(cli("report", "five-stocks", "--level", 0.95, "--csv").out))
    )
    assert {row["quantity"]: float(row["value"]) for row in rows[:5]} == {
        name: found[name] for name in found["errors"]
    }
    assert re.search(r"ES +13\.982 ", cli("report", "--example", "five-stocks").out)


def test_the_default_model_is_table_1(cli):
    (found,) = levels(cli("report", "--level", 1 - tf.example().total().sf(1.3), "--json"))
    assert found["expected_shortfall"] == close(WONG["table_2"][2]["value"])


def test_the_danish_claims_from_file_to_page(cli, tmp_path):
    path = data_file("danishmulti.csv")
    assert (
        cli(
            "fit",
            path,
            "--model",
            "matrix-gamma",
            "--columns",
            "Building,Contents",
            "--sum-by",
            "month",
            "-o",
            "danish.toml",
        ).status
        == 0
    )
    law = tf.load("danish.toml")
    assert (round(law.beta, 2), law.scale.round(2).tolist()) == tuple(WONG["table_5"].values())
    (found,) = levels(
        cli("report", "danish.toml", "--level", 0.95, "--data", path, "--html", "r.html", "--json")
    )
    assert found["expected_shortfall"] == pytest.approx(150.6, abs=0.05)
    assert found["coverage"]["expected"] == close(132 * 0.05)
    assert "summed by month" in Page(tmp_path / "r.html").text
    assert "'Total' looks like the total" in cli("report", path).err


def test_a_page_is_self_contained_and_complete(cli, tmp_path):
    assert (
        cli(
            "fit", RETURNS, "--input", "returns", "--model", "nig", "--html", "r.html", "--verify"
        ).status
        == 0
    )
    page = Page(tmp_path / "r.html")
    assert len(page.links) == 4
    assert all(link.startswith("data:image/svg") for link in page.links)
    for words in (
        "minus the return",
        "Tail correlation",
        "QQ plot",
        "VaR exceedances",
        "Verification by Fourier",
    ):
        assert words in page.text
    cli("report", "--html", "p.html")
    assert "Decay of the two-date ES" in Page(tmp_path / "p.html").text


def test_names_stay_text(cli, tmp_path):
    names = ["<script>alert(1)</script>", "=cmd|'/c calc'!A0", "$\\frac{$ \x1b[2J"]
    with open("odd.csv", "w", newline="") as file:
        csv.writer(file).writerows([names, *np.random.default_rng(0).normal(size=(300, 3))])
    run = cli("fit", "odd.csv", "--model", "normal", "--html", "r.html", "-o", "odd.toml")
    assert (run.status, "\x1b" in run.out) == (0, False)
    assert tf.load("odd.toml").names == tuple(names)
    page = Page(tmp_path / "r.html")
    assert "script" not in page.tags
    assert names[0] in page.text
    for command in "report", "allocate", "optimize":
        cells = [
            cell
            for row in csv.reader(io.StringIO(cli(command, "odd.toml", "--csv").out))
            for cell in row
        ]
        assert "'" + names[1] in cells
        assert names[1] not in cells


@pytest.mark.parametrize(
    ("family", "route"),
    [
        ("gh", "Fourier"),
        ("wishart", "simulation"),
        ("scenarios", "simulation"),
        ("cgf", "quadrature"),
    ],
)
def test_verification_takes_an_independent_route(cli, monkeypatch, family, route):
    monkeypatch.setattr(verify, "MOST_DRAWS", 200_000)
    tf.save(FAMILIES[family](), "law.toml")
    run = cli("report", "law.toml", "--verify", "--level", 0.9, "--json")
    checks = levels(run)[0]["verification"]
    assert route in json.loads(run.out)["verified_by"]
    assert len(checks) >= 3
    assert all(check["agrees"] for check in checks.values())


def test_verification_can_fail(cli, monkeypatch):
    honest = tf.Tail.mean

    def off(tail, **options):
        found = honest(tail, **options)
        return (
            (found[0] * (1 + 1e-6), found[1])
            if tail._tails.request.method == "auto" and options.get("return_error")
            else found
        )

    monkeypatch.setattr(tf.Tail, "mean", off)
    run = cli("report", "five-stocks", "--verify")
    assert run.status == 1
    assert "DIFFERS" in run.out


def test_moments_that_diverge_are_reported_as_such(cli):
    tf.save(tf.GeneralizedHyperbolic.student_t(1.5, 0, np.eye(2)), "t.toml")
    run = cli("report", "t.toml", "--json", "--html", "t.html", "--verify")
    found = levels(run)[0]
    assert (found["tail_variance"], found["tail_skewness"], found["tail_correlation"]) == (
        "inf",
        None,
        None,
    )
    assert not run.err


def test_allocation_and_optimisation(cli):
    law = tf.example("five-stocks")
    tf.save(law, "law.toml")
    found = json.loads(
        cli("allocate", "law.toml", "--level", 0.95, "--principle", "var", "--json").out
    )
    assert list(found["capital"].values()) == close(PUBLISHED["li_yin"]["total"]["var_gradient"])
    found = json.loads(cli("allocate", "law.toml", "--weights", "ibm=2", "--json").out)
    assert found["total"] == close(2 * law["IBM"].expected_shortfall(0.99))
    assert json.loads(
        cli("allocate", "law.toml", "--principle", "mean-variance", "--budget", 9, "--json").out
    )["total"] == close(9)
    found = json.loads(cli("optimize", "law.toml", "--max-weight", 0.3, "--json").out)
    assert list(found["weights"].values()) == close(
        tf.optimize_portfolio(law, 0.99, bounds=(None, 0.3)).weights
    )
    assert (
        len(json.loads(cli("optimize", "law.toml", "--frontier", 3, "--json").out)["frontier"]) == 3
    )


def test_a_backtest(cli):
    run = cli(
        "backtest",
        RETURNS,
        "--input",
        "returns",
        "--model",
        "nig",
        "--window",
        500,
        "--refit-every",
        125,
        "--csv",
    )
    assert len(run.out.splitlines()) == 251


def test_the_papers_are_reproduced_with_their_errors_marked(cli, tmp_path):
    run = cli("reproduce", "--html", "papers.html")
    assert len(re.findall(r"\d  CORRECTED", run.out)) == 8 + 2  # Table 4, and the total in Table 6
    assert len(Page(tmp_path / "papers.html").links) == 3 + 2 + 4


@pytest.mark.parametrize("family", ["wishart", "gh", "nmvm"])
def test_formulas(cli, family):
    formula, *legend = cli("formula", family, "--order", 3).out.split("\n% ")
    assert formula == tf.formula(family, 3).latex()
    assert legend
    assert cli("formula", family, "--order", "2,1", "--kind", "integral", "--text").out.startswith(
        "E[Z_1^2 Z_2^1"
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("report missing.toml", "missing.toml: No such file"),
        ("report --level 95", "strictly between 0 and 1"),
        ("report --weights 1,2,3", "length 2"),
        ("report --input returns", "is for reading a table"),
        ("report five-stocks --date 2", "Wishart process"),
        ("report --html no/such/folder.html", "no such folder"),
        ("report data.csv -o data.csv", "choose another name"),
        ("fit data.csv --model matrix-gamma -o model.toml", "negative covariance"),
        ("optimize five-stocks --max-weight 0.1", "infeasible"),
        ("formula wishart --order x", "whole numbers"),
        ("frobnicate", "invalid choice"),
    ],
)
def test_an_error_is_one_line_and_changes_nothing(cli, tmp_path, arguments, message):
    (tmp_path / "data.csv").write_text(content := "a,b\n1,4\n2,3.5\n3,2\n5,1\n")
    run = cli(*arguments.split())
    assert run.status != 0
    assert (run.out, len(run.err.splitlines())) == ("", 1)
    assert message in run.err
    assert [path.read_text() for path in tmp_path.iterdir()] == [content]


def test_plots_draw_the_exact_values_on_the_given_axis():
    loss, ax = tf.example("five-stocks").total(), Figure().add_subplot()
    assert tf.plots.expected_shortfall(loss, ax) is ax
    x, y = ax.lines[0].get_data()
    assert y == close(loss.expected_shortfall(x), 1e-6)

    capital = tf.vector_tce(
        tf.example("two-markets"), 0.7, tf.Cone.transaction_costs([[0, 0.5], [0.3, 0]])
    )
    ax = tf.plots.capital_set(capital, Figure().add_subplot())
    corners = ax.patches[0].get_xy()
    assert capital.contains(corners + 1e-9).all()
    assert np.abs(corners - capital.vertices[0]).sum(axis=1).min() < 1e-9
