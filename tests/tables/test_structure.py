"""Tables are judged by their values, in any language, and ordinary lines raise no alarm."""

import datetime
import io
import json
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet
import pytest
import xlsxwriter
import xlwt

import tailforge as tf
from cases import ROOT, close

LAYOUTS = ROOT / "tests" / "layouts"
CASES = json.loads((LAYOUTS / "expected.json").read_text())
WAYS_OUT = {
    "nominal_and_indexed.csv": ("the same amount twice", ["--columns", "Loss2020"]),
    "sampled_periods.csv": (
        "--sum-by 'Period,SampleId' --periods 150",
        ["--sum-by", "SampleId", "--periods", "150"],
    ),
    "formulas_stored_as_zero.xlsx": ("a formula has no stored value", None),
}
N = 60
DAYS = pd.bdate_range("2022-03-01", periods=N)
YEARS = 1990 + np.arange(N) // 4
LOSS = np.random.default_rng(0).lognormal(8, 1, N).round(2)
each_seed = pytest.mark.parametrize("seed", range(8))


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        if isinstance(content, dict):
            content = pd.DataFrame(content).to_csv(index=False).encode()
        (tmp_path / "table").write_bytes(content)
        return tf.read_table(tmp_path / "table", **options)

    return read


def walk(rng, start=100.0, size=N):
    return (start * np.exp(rng.normal(0, 0.012, size).cumsum())).round(2)


def quotes(seed):
    rng = np.random.default_rng(seed)
    close = walk(rng)
    opening = (np.append(100, close[:-1]) * np.exp(rng.normal(0, 0.003, N))).round(2)
    above, below = np.exp(np.abs(rng.normal(0, 0.004, (2, N))))
    return {
        "Päivä": DAYS,
        "Avaus": opening,
        "Ylin": (np.maximum(opening, close) * above).round(2),
        "Alin": (np.minimum(opening, close) / below).round(2),
        "Päätös": close,
        "Vaihto": rng.lognormal(14, 0.4, N).round(),
    }


def without(columns, *names):
    return {name: values for name, values in columns.items() if name not in names}


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case['file']} {len(case['options'])}")
def test_the_layouts(cli, case):
    command = ["report", LAYOUTS / case["file"], "--level", 0.9, "--json", *case["options"]]
    run = cli(*command)
    if case["may_refuse"] and case["file"] in WAYS_OUT:
        cause, options = WAYS_OUT[case["file"]]
        assert (run.status, cause in run.err) == (1, True)
        if options is None:
            return
        run = cli(*command, *options)
    assert run.status == 0, run.err
    found = json.loads(run.out)["levels"][0]["expected_shortfall"]
    assert found == close(case["expected_shortfall"], 1e-12)


@each_seed
def test_quotes_give_their_close(read, seed):
    given = quotes(seed)
    newest_first = {name: values[::-1] for name, values in given.items()}
    for columns in given, without(given, "Vaihto"), newest_first:
        found = read(columns, input="prices")
        assert found.names == ("Päätös",)
        assert found.values[:, 0] == close(-np.diff(np.log(given["Päätös"])), 1e-12, 1e-15)


@each_seed
def test_quotes_whose_price_is_not_plain_stop_the_run(read, seed):
    given = quotes(seed)
    adjusted = given | {"Oikaistu": (0.9 * given["Päätös"]).round(2)}
    for columns in adjusted, without(given, "Avaus"), without(given, "Päivä"):
        with pytest.raises(tf.InputError, match="one instrument's quotes"):
            read(columns, input="prices")
    with pytest.raises(tf.InputError, match="give --input prices"):
        read(given)
    with pytest.raises(tf.InputError, match="'Vaihto' jumps like a volume"):
        read(without(given, "Avaus", "Ylin", "Alin"), input="prices")


def test_ordinary_lines_raise_no_alarm(read):
    for seed in range(40):
        rng = np.random.default_rng(seed)
        market, common = walk(rng), rng.lognormal(8, 1, N)
        stocks = {f"S{k}": (walk(rng, 1e4 + 900 * k) * market / 1e4).round(2) for k in range(5)}
        related = {f"L{k}": (common * rng.lognormal(k / 9, 0.05, N)).round() for k in range(4)}
        steady = {f"L{k}": rng.normal(100 + 10 * k, 2, N).round(2) for k in range(4)}
        sparse = {
            f"L{k}": (common * rng.lognormal(k, 1, N) * (rng.random(N) < 0.3)) for k in (0, 2)
        }
        for columns, kind in (stocks, "prices"), (related, None), (steady, None), (sparse, None):
            found = read({"Date": DAYS} | columns, input=kind)
            assert (found.names, found.notes) == (tuple(columns), ())


RATE = walk(np.random.default_rng(1), 750) / 100
TWICE = {
    "is constant": ({"Id": np.arange(N)}, 7.46),
    "depends on the date alone": (
        {"Year": YEARS},
        np.random.default_rng(2).uniform(1, 2, 2100)[YEARS],
    ),
    "depends on 'Valuta' alone": ({"Valuta": ["EUR", "NOK", "USD"] * 20}, [7.46, 0.65, 6.9] * 20),
    "drifts with the date": ({"Date": DAYS}, RATE * np.exp(np.sin(np.arange(N) / 3) / 5)),
}


@pytest.mark.parametrize("ratio", TWICE)
@pytest.mark.parametrize("digits", [0, 2])
def test_the_same_amount_twice_stops_the_run(read, ratio, digits):
    keys, factor = TWICE[ratio]
    columns = keys | {"Skade": LOSS, "Andet": LOSS[::-1], "Omregnet": (LOSS * factor).round(digits)}
    with pytest.raises(tf.InputError, match=f"'Skade' and 'Omregnet' .* twice.*{ratio}"):
        read(columns)
    assert "same amount twice" in read(columns, columns=["Skade", "Omregnet"]).notes[0]


def test_twins_are_found_among_many_lines(read):
    lines = np.random.default_rng(0).lognormal(5, 1, (40, N)).round(2)
    with pytest.raises(tf.InputError, match="'L7' and 'Copy'"):
        read({f"L{k}": line for k, line in enumerate(lines)} | {"Copy": (3.1 * lines[7]).round(2)})


def test_forecasts_may_be_in_proportion(cli):
    pd.DataFrame({"Loss": LOSS[::-1], "VaR": LOSS, "ES": 1.15 * LOSS}).to_csv("f.csv", index=False)
    run = cli("assess", "f.csv")
    assert (run.status, "twice" in run.err) == (0, False)


def sampled(labels):
    rng, count = np.random.default_rng(3), len(labels)
    return {
        "Okres": np.repeat(np.sort(rng.integers(1, 41, N)), count),
        "Zdarzenie": np.repeat(rng.choice(90_000, N, replace=False), count),
        "Wariant": labels * N,
        "Strata": (np.repeat(LOSS, count) * rng.lognormal(0, 0.25, N * count)).round(2),
    }


@pytest.mark.parametrize("labels", [[1, 2], [-1, 1, 2, 3], ["brutto", "netto"]])
def test_samples_are_not_added_up(read, labels):
    frame = pd.DataFrame(sampled(labels))
    options = {"columns": "Strata", "sum_by": "Okres", "periods": 40}
    for rows in frame, frame.sort_values("Wariant"), frame.sample(frac=0.85, random_state=0):
        with pytest.raises(tf.InputError, match=r"repeat for each of the . values of 'Wariant'"):
            read(rows.to_dict("list"), **options)
    columns, totals = sampled(labels), frame.groupby(["Wariant", "Okres"])["Strata"].sum()
    one = read(columns, where={"Wariant": labels[1]}, **options)
    assert one.values[:, 0] == close(totals[labels[1]].reindex(range(1, 41), fill_value=0))
    apart = read(columns, columns="Strata", sum_by=["Okres", "Wariant"])
    assert np.sort(apart.values[:, 0]) == close(np.sort(totals))
    assert read(columns, split_by="none", **options).values.sum() == close(totals.sum())


def test_the_lines_of_a_year_are_added_up(read):
    found = read({"Year": YEARS, "Line": list("ABCD") * 15, "Loss": LOSS}, sum_by="year")
    assert found.values[:, 0] == close(LOSS.reshape(-1, 4).sum(axis=1))


def test_where(read, cli):
    peril = ["Wind"] * 8 + ["Hail", "Flood"] * 26
    columns = {"Year": YEARS, "Peril": peril, "Loss": LOSS}
    found = read(columns, where="peril=hail", sum_by="year")
    assert found.values[:, 0] == close([0, 0, *LOSS[8::2].reshape(-1, 2).sum(axis=1)])
    assert len(read(columns, where={"Peril": ["Wind", "Hail"], "Year": [1990, 1992.0]})) == 6
    with pytest.raises(tf.InputError, match=r"no row has 'Hale' .* did you mean 'Hail'"):
        read(columns, where={"Peril": "Hale"})
    with pytest.raises(tf.InputError, match="COLUMN=VALUE"):
        read(columns, where="Peril")
    assert cli("fit", "table", "--where", "Peril=Hail", "--model", "normal", "-o", "m.toml")[0] == 0
    assert "26 rows" in json.loads(cli("report", "m.toml", "--data", "table", "--json").out)["data"]


def test_the_move_across_a_gap_is_left_out(read):
    prices = walk(np.random.default_rng(0), size=300)
    days, kept = pd.bdate_range("2021-01-04", periods=300), np.r_[:100, 106:200, 240:300]
    expected = np.delete(-np.diff(np.log(prices[kept])), 193)  # a week's holiday is no gap
    holes = np.where(np.isin(range(300), kept), prices, np.nan)
    for columns in {"Date": days[kept], "X": prices[kept]}, {"Id": range(300), "X": holes}:
        found = read(columns, input="prices", missing="drop")
        assert found.values[:, 0] == close(expected, 1e-12, 1e-15)
        assert "no period's return" in found.notes[-1]
    yearly = read({"Date": days[kept], "X": prices[kept]}, input="prices", sum_by="year")
    assert yearly.values.sum() == close(np.log(prices[0] / prices[-1]))


def test_a_line_on_another_scale_is_named(read):
    columns = {"Fire": LOSS, "Flood": LOSS[::-1], "Storm": 1000 * np.roll(LOSS, 7)}
    assert "'Storm' is about 1,000 times" in read(columns).notes[0]
    assert read(columns | {"Storm": 20 * np.roll(LOSS, 7)}).notes == ()


@pytest.mark.parametrize("name", ["Rate", "Częstość"])
def test_the_advice_on_events_does_not_drop_their_rates(read, name):
    rates = np.random.default_rng(0).uniform(1e-4, 0.02, N)
    columns = {"EventId": range(N), "SD": LOSS[::-1], name: rates, "Loss": LOSS}
    with pytest.raises(tf.InputError, match="each event's rate") as error:
        read(columns)
    assert "--columns" not in str(error.value)
    assert "each event's rate" in read(columns, columns="Loss").notes[0]


@pytest.mark.parametrize(
    "other",
    [
        pa.array(range(N), pa.duration("s")),
        pa.array(range(N), pa.time32("s")),
        pa.array([b"\xff\xfe"] * N, pa.binary(2)),
        pa.array([[1.0]] * N),
    ],
    ids=lambda values: str(values.type),
)
def test_parquet_types_that_are_no_losses(read, other):
    pyarrow.parquet.write_table(pa.table({"other": other, "Fire": LOSS}), file := io.BytesIO())
    assert read(file.getvalue()).names == ("Fire",)


@pytest.mark.parametrize("frequency", ["D", "W", "M", "Q", "Q-MAR", "Y", "Y-JUN", "h"])
def test_parquet_periods_order_the_rows(read, frequency):
    periods = pd.period_range("1960-01-04", periods=N, freq=frequency)
    found = read(pd.DataFrame({"Fire": LOSS}, periods)[::-1].to_parquet())
    assert found.values[:, 0].tolist() == LOSS.tolist()
    assert (found.dates == periods.start_time.to_numpy()).all()


def test_a_parquet_index_is_no_line(read):
    levels = pd.MultiIndex.from_arrays([LOSS[::-1], YEARS], names=["umowa", "Year"])
    assert read(pd.DataFrame({"Fire": LOSS}, levels).to_parquet()).names == ("Fire",)
    years = pd.RangeIndex(2019, 2019 - N, -1, name="Year")
    assert read(pd.DataFrame({"Fire": LOSS}, years).to_parquet()).values[0, 0] == LOSS[-1]


ZONES = {"Europe/Berlin": "2020-10-24 14:00", "America/New_York": "2020-10-31 14:00"}


@pytest.mark.parametrize("zone", ZONES)
def test_times_with_offsets_are_instants(read, zone):
    times = pd.date_range(ZONES[zone], periods=N, freq="25min", tz=zone)
    frame = pd.DataFrame({"Time": times, "Fire": LOSS}).sample(frac=1, random_state=0)
    texts = [frame.assign(Time=frame.Time.dt.strftime(f"%Y-%m-%d %H:%M{z}")) for z in ("%z", " %Z")]
    local = times.tz_localize(None).to_numpy()
    for content in frame.to_parquet(index=False), *(each.to_dict("list") for each in texts):
        table = read(content)
        assert (table.values[:, 0].tolist(), (table.dates == local).all()) == (LOSS.tolist(), True)
        assert tf.assess(table, 1e4, 0.9).losses.tolist() == LOSS.tolist()
    daily = pd.Series(LOSS, times).resample("D").sum()
    assert read(texts[0].to_dict("list"), sum_by="day").values[:, 0] == close(daily)
    arrow = pa.Table.from_pandas(frame, preserve_index=False)
    stacked = frame.assign(Book="A").set_index(["Book", "Time"])
    batch = arrow.to_batches()[0]
    for data in (
        frame,
        frame.set_index("Time"),
        stacked,
        texts[0],
        arrow,
        batch,
        pl.from_arrow(arrow),
    ):
        found = tf.assess(data, 1e4, 0.9)
        assert (found.losses.tolist(), (found.dates == local).all()) == (LOSS.tolist(), True)


@pytest.mark.parametrize("missing", [pd.NaT, None])
def test_a_missing_first_date_is_named(missing):
    dates = pd.Series([missing, *(day.date() for day in DAYS[1:])], dtype=object)
    frame = pd.DataFrame({"Day": dates, "Fire": LOSS})
    assert tf.Scenarios(frame).names == ("Fire",)
    with pytest.raises(tf.InputError, match="no date in row 0"):
        tf.assess(frame, 1e4, 0.9)


def workbook(fill):
    with xlsxwriter.Workbook(file := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["Fire", "Flood"])
        sheet.write_column(1, 0, LOSS)
        fill(book, sheet)
    return file.getvalue()


@pytest.mark.parametrize("mode", ["auto", "manual"])
def test_zeros_stored_for_formulas_are_no_losses(read, mode):
    def with_values(values):
        def fill(book, sheet):
            book.set_calc_mode(mode)
            for k, value in enumerate(values, 1):
                sheet.write_formula(k, 1, f"=MAX(A{k + 1}-5000,0)", None, value)

        return workbook(fill)

    with pytest.raises(tf.InputError, match="'Flood': a formula has no stored value"):
        read(with_values([0] * N))
    excess = np.maximum(LOSS - 5000, 0)
    assert read(with_values(excess.tolist())).values[:, 1] == close(excess)


def test_a_spill_error_is_a_gap(read):
    def fill(book, sheet):
        sheet.write_column(1, 1, LOSS[::-1])
        sheet.write_formula(3, 1, "=A1:A9", None, "#N/A")

    source = zipfile.ZipFile(io.BytesIO(workbook(fill)))
    with zipfile.ZipFile(file := io.BytesIO(), "w") as copy:
        for name in source.namelist():
            copy.writestr(name, source.read(name).replace(b"#N/A", b"#SPILL!"))
    assert len(read(file.getvalue(), missing="drop")) == N - 1


@pytest.mark.parametrize("kind", ["xlsx", "xls", "ods"])
@pytest.mark.parametrize("label", [str, int], ids=["text", "number"])
def test_a_merged_label_covers_its_rows(read, kind, label):
    file, keys = io.BytesIO(), [label(7 * k + 3) for k in range(N // 4)]
    if kind == "xls":
        sheet = (book := xlwt.Workbook()).add_sheet("Claims")
        for column, name in enumerate(["Zdarzenie", "Loss"]):
            sheet.write(0, column, name)
        for k, loss in enumerate(LOSS, 1):
            sheet.write(k, 1, loss)
        for k, key in enumerate(keys):
            sheet.write_merge(4 * k + 1, 4 * k + 4, 0, 0, key)
        book.save(file)
    else:
        index = pd.MultiIndex.from_product([keys, list("abcd")], names=["Zdarzenie", "Part"])
        engine = {"xlsx": "openpyxl", "ods": "odf"}[kind]
        pd.DataFrame({"Loss": LOSS}, index).to_excel(file, engine=engine)
    found = read(file.getvalue(), sum_by="Zdarzenie")
    assert found.values[:, 0] == close(LOSS.reshape(-1, 4).sum(axis=1))


def test_a_merged_amount_counts_once(read):
    sheet = (book := openpyxl.Workbook()).active
    for row in ["Date", "Loss"], *zip(map(datetime.datetime.date, DAYS), LOSS):
        sheet.append(row)
    sheet.merge_cells("B2:B4")
    book.save(file := io.BytesIO())
    assert read(file.getvalue(), missing="zero").values.sum() == close(LOSS[0] + LOSS[3:].sum())


@pytest.mark.parametrize("first", [1972, 1993, 2008, 2022])
def test_years_of_two_digits(read, first):
    years = first + np.arange(N) // 4
    columns = {"yr": [f"{year % 100:02}" for year in years[::-1]], "size": LOSS[::-1]}
    found = read(columns, date_column="yr", sum_by="year")
    assert found.values[:, 0] == close(LOSS.reshape(-1, 4).sum(axis=1))
    assert str(found.dates[0]) == f"{first}-01-01"


def test_two_date_columns_get_one_message(read, cli):
    table = read({"Occurred": DAYS, "Reported": DAYS + pd.Timedelta(days=9), "Paid": LOSS})
    with pytest.raises(tf.InputError, match="both hold dates; give --date-column"):
        tf.fit(table, "compound")
    run = cli("fit", "table", "--model", "compound")
    assert run.err.count("\n") == 1
    assert "both hold dates; give --date-column" in run.err
