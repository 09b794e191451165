import datetime
from decimal import Decimal

import openpyxl
import pandas as pd
import pytest

import creditrho as cr

LONG = 1234567890123456789


@pytest.fixture
def written(tmp_path):
    """The cells of these values, as a column."""

    def written(values):
        table = pd.DataFrame({"x": values}).assign(n=1)
        return openpyxl.load_workbook(cr.export(table, tmp_path / "t.xlsx")).active["A"][1:]

    return written


@pytest.mark.parametrize("dtype", ["Int64", "UInt64", "int64[pyarrow]", "category", "object"])
def test_long_identifiers_keep_every_digit(dtype, written):
    cells = written(pd.Series([LONG, None, 7], dtype=object).astype(dtype))
    assert [cell.value for cell in cells] == [str(LONG), None, "7"]


def test_only_what_excel_would_round_becomes_text(written):
    for value in (10**15, -(10**15), 10**30, Decimal(LONG), "007"):
        assert written([value])[0].value == str(value)
    for value in (10**15 - 1, 1e18, Decimal("1.5"), True):
        assert written([value])[0].value == value


@pytest.mark.parametrize(
    ("value", "moment", "form"),
    [
        (pd.Timestamp("2027-06-30"), (2027, 6, 30), "yyyy-mm-dd"),
        (datetime.date(9999, 12, 31), (9999, 12, 31), "yyyy-mm-dd"),
        (pd.Timestamp("2027-06-30 09:30"), (2027, 6, 30, 9, 30), "yyyy-mm-dd hh:mm:ss"),
        (pd.Period("2027-06"), (2027, 6, 1), "yyyy-mm"),
    ],
)
def test_dates_are_dates(value, moment, form, written):
    cell, gap = written([value, None])
    assert (cell.value, cell.number_format, gap.value) == (datetime.datetime(*moment), form, None)


def test_what_excel_has_no_date_for_is_text(written):
    values = [pd.Period("2027Q2"), datetime.date(1899, 1, 2), pd.Timestamp("2027-06-30", tz="UTC")]
    expected = ["2027Q2", "1899-01-02", "2027-06-30T00:00:00+00:00"]
    assert [cell.value for cell in written(values)] == expected


def test_text_stays_text(written):
    cells = written(["2027-06-30", "#N/A", "a\x00\x1b\uffffb", [1, 2]])
    assert [cell.value for cell in cells] == ["2027-06-30", "#N/A", "a���b", "[1, 2]"]
    assert {cell.data_type for cell in cells} == {"s"}


def test_sheet_names_are_ones_that_excel_allows(tmp_path):
    titles = {
        "x" * 40: "x" * 31,
        "X" * 41: "X" * 27 + " (2)",
        "history": "history (2)",
        "a/b\x07\n": "a_b__",
        "a:b[]": "a_b__ (2)",
        "'Moody's'": "_Moody's_",
        "y" * 30 + "'s": "y" * 30 + "_",
        "📈" * 20: "📈" * 15,
        "": "results",
    }
    tables = {name: pd.DataFrame({"n": [n]}) for n, name in enumerate(titles)}
    book = openpyxl.load_workbook(cr.export(tables, tmp_path / "t.xlsx"))
    assert book.sheetnames == list(titles.values())
    assert [sheet["A2"].value for sheet in book] == list(range(len(titles)))
