"""Workbooks, and the limits on what a file may cost."""

import datetime
import gzip
import subprocess
import sys
import zipfile

import openpyxl
import pytest
import xlwt
from odf import opendocument, table, text

import tailforge as tf

DAY = datetime.date(2024, 1, 31)
FORMULA = "=1+1"


def xlsx(path, rows, hidden=(), from_1904=False):
    book = openpyxl.Workbook()
    book.epoch = datetime.datetime(1904, 1, 1) if from_1904 else book.epoch
    for row in rows:
        book.active.append(row)
    for k in hidden:
        book.active.row_dimensions[k + 1].hidden = True
    book.save(path)


def xls(path, rows, hidden=(), from_1904=False):
    book = xlwt.Workbook()
    book.dates_1904 = from_1904
    sheet = book.add_sheet("Claims")
    for i, row in enumerate(rows):
        sheet.row(i).hidden = i in hidden
        for j, cell in enumerate(row):
            form = "yyyy-mm-dd" if isinstance(cell, datetime.date) else "General"
            cell = xlwt.Formula(cell[1:]) if cell == FORMULA else cell
            sheet.write(i, j, cell, xlwt.easyxf(num_format_str=form))
    book.save(path)


def ods(path, rows, hidden=(), from_1904=False, repeats=1):
    book, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="Claims")
    if from_1904:
        book.spreadsheet.addElement(settings := table.CalculationSettings())
        settings.addElement(table.NullDate(datevalue="1904-01-01"))
    for i, cells in enumerate(rows):
        visibility = "collapse" if i in hidden else "visible"
        sheet.addElement(row := table.TableRow(visibility=visibility, numberrowsrepeated=repeats))
        for cell in cells:
            if cell == FORMULA:
                row.addElement(table.TableCell(formula="of:" + cell))
            elif isinstance(cell, str):
                row.addElement(element := table.TableCell(valuetype="string"))
                element.addElement(text.P(text=cell))
            elif isinstance(cell, datetime.date):
                row.addElement(table.TableCell(valuetype="date", datevalue=cell))
            else:
                row.addElement(
                    table.TableCell(valuetype="float", value=cell, numbercolumnsrepeated=repeats)
                )
        row.addElement(table.TableCell(numbercolumnsrepeated=16_000))
    book.spreadsheet.addElement(sheet)
    book.save(path)


each_format = pytest.mark.parametrize("write", [xlsx, xls, ods])


@each_format
@pytest.mark.parametrize("from_1904", [False, True])
@pytest.mark.parametrize("as_number", [False, True])
def test_dates_in_either_system(tmp_path, write, from_1904, as_number):
    epoch = datetime.date(1904, 1, 1) if from_1904 else datetime.date(1899, 12, 30)
    days = [DAY + datetime.timedelta(k) for k in range(3)]
    rows = [[(day - epoch).days if as_number else day, 1.5 + k] for k, day in enumerate(days)]
    write(tmp_path / "book", [["Date", "Loss"], *rows], from_1904=from_1904)
    assert tf.read_table(tmp_path / "book").dates.tolist() == days
    assert tf.read_table(tmp_path / "book", sum_by="month").values.tolist() == [[1.5], [6]]


@each_format
def test_hidden_rows_are_read_and_reported(tmp_path, write):
    write(tmp_path / "book", [["Loss"], [1.5], [2.5], [7.5]], hidden=[2])
    found = tf.read_table(tmp_path / "book")
    assert (len(found), found.notes) == (3, ("hidden rows were read like the others: row 3",))


@pytest.mark.parametrize(
    ("write", "missing"), [(xlsx, None), (xlsx, "drop"), (ods, None), (ods, "zero"), (xls, None)]
)
def test_formulas_without_values_never_vanish(tmp_path, write, missing):
    for rows in [[1.5], [2.5], [FORMULA]], [[1.5, FORMULA], [2.5, FORMULA]]:
        write(tmp_path / "book", [["a", "b"][: len(rows[0])], *rows])
        with pytest.raises(tf.InputError, match="formula has no stored value"):
            tf.read_table(tmp_path / "book", missing=missing)
    assert tf.read_table(tmp_path / "book", columns="a").values.tolist() == [[1.5], [2.5]]


def test_an_error_cell_is_a_gap(tmp_path):
    xlsx(tmp_path / "book", [["a"], [1.5], [2.5], ["#DIV/0!"]])
    with pytest.raises(tf.InputError, match=r"row 4.*#DIV/0!.*is missing"):
        tf.read_table(tmp_path / "book")


@pytest.mark.skipif(sys.platform != "linux", reason="needs /proc and a cap on address space")
def test_each_file_gets_an_answer_under_a_cap_on_memory(tmp_path):
    (tmp_path / "small.csv").write_text("a\n1.5\n")
    tf.save(tf.example("danish"), tmp_path / "small.toml")
    (tmp_path / "deep.toml").write_text("format = 1\nx = " + "[" * 50_000 + "]" * 50_000)
    (tmp_path / "dotted.toml").write_text("format = 1\n" + "x." * 100_000 + "x = 1")
    member = gzip.compress(b"1.5,2.5\n" * 2**21)
    (tmp_path / "bomb.gz").write_bytes(member * 80)
    (tmp_path / "large.gz").write_bytes(member * 40)
    with zipfile.ZipFile(tmp_path / "bomb.zip", "w") as archive:
        archive.writestr("a.csv", "a\n1\n")
        archive.infolist()[0].file_size = 2**31 - 2
    book = openpyxl.Workbook()
    for k, cell in enumerate(["Loss", *range(500, 5000, 7)], 1):
        book.active.append([cell])
        book.active.cell(k, 16_384).font = openpyxl.styles.Font(bold=True)
    book.save(tmp_path / "formatted.xlsx")
    book.active["XFD1048576"] = 1
    book.save(tmp_path / "stray.xlsx")
    ods(tmp_path / "repeated.ods", [[1.5]], repeats=9000)
    code = (
        "import glob, resource, tailforge as tf\n"
        "cap = int(open('/proc/self/statm').read().split()[0]) * resource.getpagesize() + 2**29\n"
        "resource.setrlimit(resource.RLIMIT_AS, (cap, cap))\n"
        "for name in sorted(glob.glob('*')):\n"
        "    try: print(name, len((tf.load if name.endswith('toml') else tf.read_table)(name)))\n"
        "    except tf.InputError as error: print(error)"
    )
    lines = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True)
    expected = [
        "bomb.gz: the file unpacks to more than the limit",
        "bomb.zip: the file unpacks to more than the limit",
        "deep.toml: entries are nested too deeply",
        "dotted.toml: entries are nested too deeply",
        "formatted.xlsx 643",
        "large.gz: there is not enough memory",
        "repeated.ods: the sheet 'Claims' has entries out to row 9,000",
        "small.csv 1",
        "small.toml 2",
        "stray.xlsx: the sheet 'Sheet' has entries out to row 1,048,576",
    ]
    assert [line[: len(start)] for line, start in zip(lines.splitlines(), expected)] == expected
