"""Reading tables as people save them. Each form must equal the clean file, or name its problem."""

import datetime
import gzip
import math

import numpy as np
import openpyxl
import pytest

import tailforge as tf
from cases import close
from tailforge._base import text
from tailforge._tables import grid

DATES = [datetime.date(2024, 1, 31), datetime.date(2024, 2, 1), datetime.date(2024, 2, 15)]
VALUES = [[1234.5, -0.25], [20.0, 0.075], [-1000000.125, 3.0]]
CLEAN = (
    "Date,Bâtiment,Stock\n2024-01-31,1234.5,-0.25\n2024-02-01,20,0.075\n2024-02-15,-1000000.125,3\n"
)
HEAD = "Date;Bâtiment;Stock\n"
OPTIONS = {"columns": ("Bâtiment", "Stock")}
MONTHLY = [VALUES[0], [-999980.125, 3.075]]


@pytest.fixture
def read(tmp_path):
    def read(content, options=OPTIONS, **changes):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return tf.read_table(path, **options | changes)

    return read


def rows(*lines):
    return HEAD + "".join(f"{date};{line}\n" for date, line in zip(DATES, lines))


FORMS = {
    "clean": CLEAN,
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "declared delimiter": "sep=;\n" + CLEAN.replace(",", ";"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "thousands": CLEAN.replace("1234.5", '"1,234.50"').replace("-1000000.125", '"-1,000,000.125"'),
    "continental thousands": rows("1.234,5;-0,25", "20;0,075", "-1.000.000,125;3"),
    "spaced thousands": rows("1\u00a0234,5;−0,25", "20;0,075", "-1 000 000,125;3"),
    "Swiss thousands": rows("1'234.5;-0.25", "20;.075", "-1’000’000.125;3"),
    "per cent": rows("1234.5;-25%", "20;7.5 %", "-1000000.125;300%"),
    "brackets and currency": rows("$1,234.50;(0.25)", "20 €;7.5E-2", "($1,000,000.125);+3"),
    "title": "Claims, by day\n\n" + CLEAN,
    "padded title": "Claims 2024,,\nExported,2024-03-01,\n,,\n" + CLEAN,
    "blank rows": "\n" + CLEAN.replace("\n", "\n\n,,\n"),
    "spaces": CLEAN.replace(",", " , ").replace("\n", " \n"),
    "trailing delimiters": CLEAN.replace("\n", ",,\n"),
    "upper case": CLEAN.upper(),
    "quoted": "".join('"' + line.replace(",", '","') + '"\n' for line in CLEAN.splitlines()),
    "an index": "".join(f"{k or ''},{line}\n" for k, line in enumerate(CLEAN.splitlines())),
}


@pytest.mark.parametrize("content", FORMS.values(), ids=FORMS)
def test_each_form_equals_the_clean_file(read, content):
    assert read(content).values.tolist() == VALUES
    assert read(content, columns=None).values.tolist() == VALUES
    assert read(content).names == ("Bâtiment", "Stock")
    assert read(content, sum_by="month").values == close(MONTHLY, 1e-15)


@pytest.mark.parametrize(
    "spelling",
    [
        "%d/%m/%Y",
        "%m/%d/%Y",
        "%d.%m.%Y",
        "%d.%m.%y",
        "%Y/%m/%d",
        "%Y%m%d",
        "%d-%b-%y",
        "%d %B %Y",
        "%b %d, %Y",
        "%a, %d %b %Y",
        "%Y-%m-%dT%H:%M:%SZ",
        "%m/%d/%Y %I:%M %p",
        "serial",
    ],
)
def test_date_spellings(read, spelling):
    content = CLEAN.replace(",", ";")
    for date in DATES:
        serial = (date - datetime.date(1899, 12, 30)).days
        content = content.replace(
            str(date), str(serial) if spelling == "serial" else date.strftime(spelling)
        )
    assert read(content, columns=None, sum_by="month").values == close(MONTHLY, 1e-15)


def test_workbooks(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "claims.xlsx"
    book.active.append(["Read the other sheet"])
    sheet = book.create_sheet("Claims")
    for row in (
        ["Claims"],
        [],
        [" date", "BÂTIMENT", "Stock "],
        *([d, *v] for d, v in zip(DATES, VALUES)),
    ):
        sheet.append(row)
    sheet["C5"] = "7.5%"
    book.save(path)
    assert tf.read_table(path, **OPTIONS, sum_by="month").values == close(MONTHLY, 1e-15)
    book.active.append([1, 2])
    book.save(path)
    with pytest.raises(tf.InputError, match="--sheet"):
        tf.read_table(path, **OPTIONS)
    assert tf.read_table(path, **OPTIONS, sheet="claims").values.tolist() == VALUES


@pytest.mark.parametrize(
    ("content", "message", "settles", "expected"),
    [
        (
            "a,b\n1,2\n3,\n5,6\n",
            "row 3, column 'b'.* is missing; give --missing",
            {"missing": "drop"},
            [[1, 2], [5, 6]],
        ),
        (
            "a,b\n1,2\n3,NaN\n",
            "row 3, column 'b'.* is missing",
            {"missing": "zero"},
            [[1, 2], [3, 0]],
        ),
        (
            "a,b\n1,tbc\n3,4\n",
            "row 2, column 'b': 'tbc' is text among numbers",
            {"columns": ("a",)},
            [[1], [3]],
        ),
        ("a,b\n1,2\n3,inf\n", "row 3, column 'b'", {"missing": "drop"}, [[1, 2]]),
        (
            "a;b\n1.234;2\n3;4\n",
            "row 2, column 'a'.* 1.234 or 1234; give --decimal",
            {"decimal": ","},
            [[1234, 2], [3, 4]],
        ),
        ('a,b\n"1,234",2\n', "--decimal", {"decimal": "."}, [[1234, 2]]),
        ("id,a\nx,1\ny,2\nTotal,4\n", "row 4.*--skip-footer", {"skip_footer": 1}, [[1], [2]]),
        ("2023,2024\n1.5,2.5\n", "--header 1", {"header": 1}, [[1.5, 2.5]]),
        ("d,a\n01/02/2024,1\n01/03/2024,2\n", None, {}, [[1], [2]]),
    ],
)
def test_what_is_ambiguous_names_the_option_that_settles_it(
    read, content, message, settles, expected
):
    if message:
        with pytest.raises(tf.InputError, match=message):
            read(content, {})
    assert read(content, settles).values.tolist() == expected


def test_day_and_month(read):
    content, monthly = "Day,a\n01/02/2024,1\n01/03/2024,2\n", {"sum_by": "month"}
    with pytest.raises(
        tf.InputError, match=r"row 2, column 'Day'.*2024-02-01 or 2024-01-02.*--date-order dmy"
    ):
        read(content, monthly)
    assert read(content, monthly, date_order="dmy").values.tolist() == [[1], [2]]
    assert read(content, monthly, date_order="mdy").values.tolist() == [[3]]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "no numbers"),
        ("a,b\n", {}, "no numbers"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\x81\x8d", {}, "not text"),
        (b"PK\x03\x04broken", {}, "not a readable"),
        ("a,b\n1,2\n1,234.5,6\n", {}, "row 3 has 3 cells"),
        ("a;b\n1,5;2\n2.5;3\n", {}, "row 3, column 'a'.*decimal mark"),
        ("a,a\n1,2\n", {}, "occurs twice"),
        ("a,b\nEUR,EUR\n1,2\n", {}, "both look like the header"),
        (CLEAN, {"columns": ("Stok",)}, "did you mean 'Stock'"),
        (CLEAN.replace("02-01", "02-30"), {"sum_by": "year"}, "row 3, column 'Date'.*not a date"),
        (CLEAN, {"input": "prices"}, "row 2, column 'Stock': a price must be positive"),
        ("a\n1\n", {"sum_by": "month"}, "needs dates"),
    ],
)
def test_what_cannot_be_read(read, content, options, message):
    with pytest.raises(tf.InputError, match=message):
        read(content, options)


def test_one_column(read):
    for content in "loss\n1,5\n2,25\n", "My claims\nloss\n1.5\n2.25\n", "1.5\n2.25\n":
        assert read(content, {}).values.tolist() == [[1.5], [2.25]]


def test_returns_and_prices(read):
    prices = "Date,a\n2024-01-03,121\n2024-01-02,110\n2024-01-01,100\n"
    found = read(prices, {"input": "prices"})
    assert found.values == close([[-math.log(1.1)]] * 2)
    assert "minus the log-return" in found.description
    assert "order of date" in found.notes[0]
    assert read("a\n0.02\n", {"input": "returns"}).values.tolist() == [[-0.02]]


def test_nothing_is_dropped_or_assumed_without_a_note(read):
    notes = " ".join(
        read(
            "Date,Kind,a,b,Sum\n2024-01-05,x,1,2,3\n2024-03-05,é,4,1,5.00001\n".encode("cp1252"),
            {"sum_by": "month"},
        ).notes
    )
    for expected in (
        "Windows-1252",
        "'Kind' holds no numbers",
        "'Sum' looks like the total",
        "1 of 3 months",
    ):
        assert expected in notes
    assert read(CLEAN).notes == ()


def test_weeks_begin_on_monday(read):
    assert read(
        "Date,a\n2024-01-07,1\n2024-01-08,2\n2024-01-14,4\n", {"sum_by": "week"}
    ).values.tolist() == [[1], [6]]


def test_size_limits(read, monkeypatch):
    assert read(
        ",".join(f"c{k}" for k in range(5000)) + ("\n" + ",".join(["1.5"] * 5000)) * 3,
        {},
    ).values.shape == (3, 5000)
    with pytest.raises(tf.InputError, match="10,000 columns"):
        read(",".join(["1"] * 10_001), {})
    monkeypatch.setattr(grid, "MOST_CELLS", 8)
    with pytest.raises(tf.InputError, match="over the limit"):
        read(CLEAN)
    monkeypatch.setattr(text, "MOST_BYTES", 8)
    with pytest.raises(tf.InputError, match="unpacks to more than the limit"):
        read(gzip.compress(CLEAN.encode()))


def test_every_digit_survives(read):
    values = np.random.default_rng(0).normal(size=(20, 2)) * 1e-3
    content = "a;b\n" + "".join(f"{a!r};{b!r}\n" for a, b in values.tolist())
    assert read(content.replace(".", ","), {}).values.tolist() == values.tolist()
