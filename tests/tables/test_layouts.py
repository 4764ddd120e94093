"""Layouts that users bring. Each gives the right table, or a refusal that names the way out."""

import gzip
import io
import json
import math
import sys
import zipfile
from importlib.resources import files

import numpy as np
import pandas as pd
import pytest

import tailforge as tf
from cases import ROOT, close

INPUTS = ROOT / "tests" / "inputs"
CASES = json.loads((INPUTS / "expected.json").read_text())
WAYS_OUT = {
    "two_tables.csv": ("a second table begins at row 44", ["--header", "2"]),
    "long_format.csv": ("give --split-by 'ticker'", ["--split-by", "ticker"]),
    "formulas_without_values.xlsx": ("a formula has no stored value", None),
}
N = 36
RANDOM = np.random.default_rng(0)
LOSS, OTHER = RANDOM.lognormal(8, 1, (2, N)).round(2)
RETURN = RANDOM.normal(0, 0.02, N).round(4)
PRICE = (80 * np.exp(RETURN.cumsum())).round(2)
FROM_PRICE = -np.diff(np.log(PRICE))
DAYS = pd.bdate_range("2023-01-02", periods=N)
MONTHS = pd.period_range("2015-01", periods=N, freq="M")
VOLUME = RANDOM.integers(10**6, 10**7, N)


def table(columns, **settings):
    return pd.DataFrame(columns).to_csv(index=False, **settings)


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "table"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return tf.read_table(path, **options)

    return read


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case['file']} {len(case['options'])}")
def test_the_sample_inputs(cli, case):
    command = ["report", INPUTS / case["file"], "--level", 0.9, "--json", *case["options"]]
    run = cli(*command)
    if case["may_refuse"] and case["file"] in WAYS_OUT:
        cause, options = WAYS_OUT[case["file"]]
        assert (run.status, cause in run.err) == (1, True)
        if options is None:
            return
        run = cli(*command, *options)
    assert run.status == 0, run.err
    found = json.loads(run.out)
    assert found["levels"][0]["expected_shortfall"] == close(case["expected_shortfall"], 1e-12)
    assert "from column" in found["source"]
    assert "; rows " in found["source"]


def test_packed_quotes_give_the_law_and_report_of_their_log_returns(cli):
    path = files("arch") / "data" / "sp500" / "sp500.csv.gz"
    prices = pd.read_csv(path, dtype=str)[["Adj Close"]].map(float)
    losses = np.log(prices.shift() / prices).dropna()  # a fit magnifies even their last digit
    losses.to_csv("hand.csv", index=False)
    found = []
    for file, options in (path, ["--input", "prices"]), ("hand.csv", []):
        assert cli("fit", file, *options, "--model", "best", "-o", "model.toml").status == 0
        run = cli("report", "model.toml", "--data", file, "--verify", "--html", "r.html", "--json")
        level = json.loads(run.out)["levels"][1]
        assert all(check["agrees"] for check in level["verification"].values())
        found.append([level["expected_shortfall"], level["empirical"]["expected_shortfall"]])
    assert found[0] == close(found[1], 1e-8)
    assert round(found[0][1], 5) == 0.04834


NOT_AMOUNTS = {
    "caldt": DAYS.strftime("%Y%m%d"),
    "when": DAYS.strftime("%Y%m%d"),
    "": MONTHS.strftime("%Y%m"),
    "Accident Year": np.arange(N) // 4 + 2011,
    "AY": np.arange(N) // 4 + 2011,
    "Season of play": np.arange(N) + 1980,
    "Date Paid": np.arange(N) + 45000,
    "timestamp": np.arange(N) * 86400 + 1_700_000_000,
    "PolicyNo": VOLUME,
    "Claim #": VOLUME,
    "claim_id": VOLUME,
    "eventid": VOLUME,
    "IDpol": VOLUME,
    "Policy": VOLUME,
    "rownames": np.arange(N) + 1,
    "k": np.arange(N),
    "Branch": [f"{k:05}" for k in range(0, 7 * N, 7)],
    "Holder": [f"A{k}" if k % 9 else k for k in range(N)],
    "PeriodWeight": np.full(N, 0.001),
}


@pytest.mark.parametrize("name", NOT_AMOUNTS)
def test_columns_that_are_not_amounts_are_left_out(read, name):
    found = read(table({name: NOT_AMOUNTS[name], "Fire": LOSS}))
    assert (found.names, found.values[:, 0].tolist()) == (("Fire",), LOSS.tolist())


@pytest.mark.parametrize(
    "name",
    [
        "Paid to Date", "Liquid", "Casino", "Paid", "Year to date loss", "Reserve as of date",
        "Claims", "High", "Open", "Policy loss", "No claims bonus", "Update", "Loss per year",
        "Madrid", "Total paid", "Liability", "LOW",
    ],
)  # fmt: skip
@pytest.mark.parametrize("low, high", [(30_000, 50_000), (0, 5000), (10**6, 10**8), (-5000, 5000)])
def test_whole_amounts_raise_no_alarm(read, name, low, high):
    amounts = np.random.default_rng(1).integers(low, high, N)
    for values in amounts, np.sort(amounts):
        found = read(table({name: values, "Fire": LOSS}))
        assert found.values.tolist() == np.c_[values, LOSS].tolist()
        assert ["as large as any other" in note for note in found.notes] == [True] * (low >= 10**6)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("Akte", 700_100 + 3 * np.arange(N)),
        ("Claim", VOLUME),
        ("UW", 2011 + VOLUME % 5),
        ("Age", 20 + VOLUME % 50),
        ("Number of claims", VOLUME % 900),
        ("Peril", VOLUME % 4),
        ("Premium", OTHER),
        ("Weight", OTHER),
        ("share", OTHER / OTHER.sum()),
        ("Reserve", [f"{x / 1000:.1f}k" for x in OTHER]),
    ],
)
def test_a_doubtful_column_stops_the_run(read, name, values):
    content = table({name: values, "Loss": LOSS})
    with pytest.raises(tf.InputError, match=f"column '{name}'.*--columns"):
        read(content)
    assert read(content, columns="Loss").values[:, 0].tolist() == LOSS.tolist()


def test_probabilities_are_recognised(read):
    weights = (OTHER / OTHER.sum()).round(6)
    found = read(table({"Date": DAYS[::-1], "Loss": LOSS, "Probability": weights}))
    assert tf.Scenarios(found).mean() == close([LOSS @ weights / weights.sum()])
    with pytest.raises(tf.InputError, match="observations count equally"):
        tf.fit(found)


@pytest.mark.parametrize(
    "names",
    [
        ("Open", "High", "Low", "Close", "Adj Close", "Volume"),
        ("open", "high", "low", "close", "adjusted_close", "volume"),
        ("LOW.Open", "LOW.High", "LOW.Low", "LOW.Close", "LOW.Adjusted", "LOW.Volume"),
        ("1. open", "2. high", "3. low", "4. close", "5. adjusted close", "6. volume"),
        ("Open", "High", "Low", "Prev Close", "Close/Last", "Volume"),
        ("PX_OPEN", "PX_HIGH", "PX_LOW", "PX_BID", "PX_LAST", "PX_VOLUME"),
        ("Open", "High", "Low", "Change %", "Price", "Vol."),
        ("Open", "Dividends", "Stock Splits", "Capital Gains", "Close", "Volume"),
    ],
    ids=lambda names: names[4],
)
def test_quotes_use_the_best_close(read, names):
    fields = PRICE + 1, PRICE + 2, PRICE - 1, PRICE + 3, PRICE, VOLUME
    content = table({"Date": DAYS, **dict(zip(names, fields))})
    assert read(content, input="prices").values[:, 0] == close(FROM_PRICE, abs=1e-15)
    with pytest.raises(tf.InputError, match="--input prices"):
        read(content)


def test_tickers_that_spell_quote_fields_stay(read):
    content = table(
        {"Date": DAYS, "LOW": PRICE, "OPEN": PRICE[::-1] + 9, "KEY": np.roll(PRICE, 9) / 3}
    )
    assert read(content, input="prices").names == ("LOW", "OPEN", "KEY")


@pytest.mark.parametrize("ticker_first", [False, True])
@pytest.mark.parametrize("kind", ["csv", "excel", "parquet"])
def test_three_header_rows(read, ticker_first, kind):
    fields = {"Adj Close": PRICE, "Close": PRICE + 5, "Volume": VOLUME}
    frame = pd.DataFrame(
        {(f, t): v**k for f, v in fields.items() for k, t in [(1, "A"), (2, "LOW")]}
    )
    frame = frame.set_axis(DAYS.rename("Date")).rename_axis(columns=["Price", "Ticker"])
    frame = frame.swaplevel(axis=1).sort_index(axis=1) if ticker_first else frame
    getattr(frame, f"to_{kind}")(content := io.BytesIO())
    found = read(content.getvalue(), input="prices")
    assert found.values == close(np.outer(FROM_PRICE, [1, 2]), abs=1e-14)
    assert found.names == ("A", "LOW")
    assert read(content.getvalue(), input="prices", columns="LOW").values[:, 0] == close(
        2 * FROM_PRICE, abs=1e-14
    )


@pytest.mark.parametrize(
    "spelled",
    [
        range(1980, 1980 + N),
        [f"FY{year}" for year in range(1980, 1980 + N)],
        [f"{year}/{(year + 1) % 100:02}" for year in range(1980, 1980 + N)],
        *(
            pd.period_range("1995Q1", periods=N, freq="Q").strftime(f)
            for f in ("%YQ%q", "Q%q %Y", "%Y-Q%q", "%qQ%y")
        ),
        *(
            MONTHS.strftime(f)
            for f in ("%b-%y", "%Y%m", "%YM%m", "%B %Y", "%Y %b", "%Y.%m", "%m/%Y")
        ),
        (MONTHS - 12 * 87).strftime("%b-%y"),  # across 1930
        DAYS.strftime("%d%b%Y"),
        (DAYS + pd.Timedelta("9h")).strftime("%Y-%m-%d %H:%M:%S-05:00"),
    ],
    ids=lambda spelled: str(spelled[1]),
)
@pytest.mark.parametrize("name", ["", "Period"])
def test_the_newest_row_first_is_turned_round(read, name, spelled):
    found = read(table({name: list(spelled)[::-1], "Fire": LOSS[::-1]}))
    assert found.values[:, 0].tolist() == LOSS.tolist()
    assert (np.diff(found.dates) > np.timedelta64(0)).all()


def test_a_date_in_several_columns(read):
    for month in MONTHS.month, MONTHS.strftime("%b"):
        found = read(table({"Year": MONTHS.year[::-1], "Month": month[::-1], "Fire": LOSS[::-1]}))
        assert found.values[:, 0].tolist() == LOSS.tolist()
        assert found.dates.tolist() == list(MONTHS.to_timestamp().date)


def test_an_assumed_order_is_said(cli, read):
    found = read(table({"Day": DAYS.strftime("%b-%d"), "Fire": LOSS}))
    with pytest.warns(UserWarning, match="first is taken to be the earliest"):
        tf.backtest(found, "normal", 0.9, window=20)
    assert cli("backtest", "table", "--window", 20, "--model", "normal").err.count("earliest") == 1


def grouped(label, statistic=np.sum):
    rows = []
    for k, part in enumerate(np.split(LOSS, 3)):
        rows += [(f"Site {k}{j}", x) for j, x in enumerate(part)]
        rows += [(label.format(k), statistic(part).round(2))]
    return table(dict(zip(["Site", "Loss"], zip(*rows))))


@pytest.mark.parametrize("label", ["Subtotal", "Region {} Total", "Total for {}", "Summe", ""])
def test_subtotals_are_left_out(read, label):
    found = read(grouped(label) + f"Grand Total,{LOSS.sum():.2f}\n")
    assert found.values[:, 0].tolist() == LOSS.tolist()
    assert "rows 14, 27, 40 to 41" in found.notes[0]


@pytest.mark.parametrize("content", [grouped("Region {}"), grouped("Average", np.mean)])
def test_rows_that_may_be_totals_stop_the_run(read, content):
    with pytest.raises(tf.InputError, match=r"rows? 14.*--totals drop"):
        read(content)
    assert read(content, totals="drop").values[:, 0].tolist() == LOSS.tolist()
    assert len(read(content, totals="keep")) == N + 3


@pytest.mark.parametrize("count", [1021, 1022, 1023, 1024, 5000])
def test_unlabelled_subtotals_of_long_blocks(tmp_path, count):
    blocks = np.random.default_rng(count).lognormal(8, 1, (3, count)).round(2)
    rows = np.column_stack([blocks, blocks.sum(axis=1)]).ravel()
    np.savetxt(path := tmp_path / "long.csv", rows, "%.2f", header="loss", comments="")
    with pytest.raises(tf.InputError, match=f"rows {count + 2}, .* may be the total"):
        tf.read_table(path)
    assert np.array_equal(tf.read_table(path, totals="drop").values.ravel(), blocks.ravel())


def test_total_columns_and_labels_that_only_sound_like_totals(read, cli):
    kinds = np.where(VOLUME % 5, "Partial loss", "Total loss")
    content = table(
        {"Kind": kinds, "Paid": LOSS, "Open": OTHER, "Incurred": (LOSS + OTHER).round(2)}
    )
    assert read(content).values.tolist() == np.c_[LOSS, OTHER].tolist()
    for weights in "0,0,1", "Incurred=1":  # which choose the columns
        found = json.loads(cli("report", "table", "--weights", weights, "--json").out)
        assert found["levels"][1]["expected_shortfall"] == close((LOSS + OTHER).max())


@pytest.mark.parametrize(
    "between", ["\n", "", "\nAnnual\n", "Annual\n"], ids=["blank", "adjacent", "titled", "caption"]
)
@pytest.mark.parametrize("with_header", [True, False])
def test_no_option_merges_two_tables(read, between, with_header):
    second = table({"Month": [2015, 2016], "Food": [7.5, -3.25]}, header=with_header)
    content = table({"Month": MONTHS, "Food": RETURN}) + between + second
    for missing in None, "drop", "zero":
        with pytest.raises(tf.InputError, match=r"second table|no date like the others"):
            read(content, missing=missing)
    found = read(content, header=1, totals="drop")
    assert found.values[:, 0].tolist() == RETURN.tolist()


@pytest.mark.parametrize(
    ("values", "quantity", "code"),
    [
        *((100 * RETURN, "returns", code) for code in (-99.99, -999, -99, -9999)),
        *((RETURN, "returns", code) for code in (-66, -77, -99.99, -12.5, 999)),
        *((LOSS, "losses", code) for code in (-999, -99, 9_999_999)),
    ],
)
def test_codes_for_missing_values(read, values, quantity, code):
    content = table({"a": np.insert(values, 7, code)})
    with pytest.raises(tf.InputError, match=r"row 9.*code for a missing value"):
        read(content, input=quantity)
    assert abs(read(content, input=quantity, missing="drop").values[:, 0]) == close(abs(values))
    assert len(read(content, input=quantity, missing_codes=[])) == N + 1


def test_true_values_that_look_like_codes_and_freds_dot(read):
    assert len(read(table({"a": [*(OTHER - LOSS), -999, -99.99, 9999]}))) == N + 3
    content = table({"DATE": DAYS, "SP500": [".", *PRICE[1:]]})
    with pytest.raises(tf.InputError, match=r"row 2.*is missing"):
        read(content, input="prices")
    assert read(content, input="prices", missing="drop").values[:, 0] == close(
        FROM_PRICE[1:], abs=1e-15
    )


def test_long_format(read):
    wide = pd.DataFrame({"Date": DAYS, "0700": PRICE, "TOTAL": PRICE**2})
    long = wide.melt("Date", var_name="Ticker", value_name="Close").assign(Volume=[*VOLUME] * 2)
    long = long.sample(frac=1, random_state=0)
    found = read(table(long), input="prices", split_by="ticker")
    by_name = dict(zip(found.names, found.values.T))
    assert np.array([by_name["0700"], by_name["TOTAL"] / 2]) == close([FROM_PRICE] * 2, abs=1e-14)
    with pytest.raises(tf.InputError, match="--split-by 'Ticker'"):
        read(table(long), input="prices")
    with pytest.raises(tf.InputError, match=r"has no row to go with.*--missing"):
        read(table(long[1:]), input="prices", split_by="Ticker")
    with pytest.raises(tf.InputError, match="twice"):
        read(table(pd.concat([long, long[:1]])), input="prices", split_by="Ticker")


def test_long_format_by_scenario(read):
    content = table({"Scenario": np.arange(N) // 2, "Line": ["a", "b"] * (N // 2), "Loss": LOSS})
    with pytest.raises(tf.InputError, match="--split-by 'Line'"):
        read(content)
    assert read(content, split_by="Line").values.tolist() == LOSS.reshape(-1, 2).tolist()
    assert len(read(content, split_by="none")) == N


def test_period_loss_tables(read):
    years, perils = np.sort(VOLUME % 50 + 1), np.where(VOLUME % 3, "wind", "quake")
    content = table({"year": years, "EventId": VOLUME, "Peril": perils, "Loss": LOSS})
    expected = np.bincount(years - 1, LOSS, 60)
    assert read(content, sum_by="year", periods=60).values[:, 0] == close(expected)
    split = read(content, sum_by="year", periods=60, split_by="Peril")
    assert split.values[:, split.names.index("wind")] == close(
        np.bincount(years - 1, LOSS * (perils == "wind"), 60)
    )
    assert "give --periods" in read(content, sum_by="year").notes[-1]
    with pytest.raises(tf.InputError, match="more than --periods 40"):
        read(content, sum_by="year", periods=40)


@pytest.mark.parametrize(
    "above",
    [
        "Model,Storm 3\nTrials,10000\nLevel,0.99\n\n",
        "Setting,Value\nTrials,10000\nSeed,42\nRun,2024-03-01\n",
        "Currency:,EUR\n",
        "# written by a program, version 2.5\n# 36 rows\n",
        "2024\n\n",
    ],
)
def test_settings_above_and_notes_below(read, above):
    content = (
        above + table({"Year": range(1980, 1980 + N), "Loss": LOSS}) + "Source: our own books\n"
    )
    assert read(content).values[:, 0].tolist() == LOSS.tolist()


@pytest.mark.parametrize("delimiter", [" ", "\t", ",", ";"])
@pytest.mark.parametrize("index", [range(1, N + 1), DAYS, [f"r{k}" for k in range(N)]])
def test_a_header_one_cell_short(read, delimiter, index):
    frame = pd.DataFrame({"fire": LOSS, "flood": OTHER}, index=index)
    for names in ["fire", "flood"], ["fire"]:
        found = read(frame[names].to_csv(sep=delimiter, index_label=False, quoting=2))
        assert (list(found.names), found.values.tolist()) == (names, frame[names].values.tolist())


def test_remarks_and_quotes(read):
    assert read('a,b\n1.5,2,see me\n3,4,,,"two\nlines"\n').values.tolist() == [[1.5, 2], [3, 4]]
    assert read('what,a\n5" pipe,1.5\nhose,2.5\n').values.tolist() == [[1.5], [2.5]]
    with pytest.raises(tf.InputError, match="quote is not closed"):
        read('what,a\nhose,1.5\n"pipe,2.5\nhose,3.5\n')
    with pytest.raises(tf.InputError, match="row 3 has 4 cells"):
        read("a,b,note\n1,2,x\n1,234,5,y\n3,4,z\n")


@pytest.mark.parametrize(
    "settings", [{}, {"sep": ";", "decimal": ","}, {"lineterminator": "\r\n", "quoting": 1}]
)
def test_a_long_file_is_read_as_a_short_one_is(read, settings):
    values = np.random.default_rng(2).normal(size=(120_000, 2))
    frame = pd.DataFrame({"note": "a,\nb", "a": values[:, 0], "b": values[:, 1]})
    frame.loc[99_999, "b"] = math.inf
    with pytest.raises(tf.InputError, match="row 100001, column 'b'"):
        read(table(frame, **settings))
    found = read(table(frame, **settings) + "\n\nEnd of file\n", missing="drop")
    assert np.array_equal(found.values, np.delete(values, 99_999, axis=0))


def test_archives_and_standard_input(read, cli, monkeypatch):
    content = table({"Fire": LOSS}).encode()

    def zipped(members):
        with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
            for name, data in members.items():
                archive.writestr(name, data)
        return packed.getvalue()

    nested = zipped({"d/a.csv.gz": gzip.compress(content), "__MACOSX/._a": "x", "README.txt": "x"})
    assert read(nested).values[:, 0].tolist() == LOSS.tolist()
    with pytest.raises(tf.InputError, match=r"2 files \('a.csv', 'b.csv'\)"):
        read(zipped({"a.csv": content, "b.csv": content}))
    with pytest.raises(tf.InputError, match="not a readable archive"):
        read(gzip.compress(content)[:-20])
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(nested)))
    found = json.loads(cli("report", "-", "--json").out)
    assert found["levels"][1]["expected_shortfall"] == LOSS.max()
