"""An ordinary file gives the same history as a clean one."""

import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt
from support import AWKWARD

import creditrho as cr

CLEAN = "year,Ba,B\n2001,0.0028,0.0419\n2002,0.0131,0.0655\n2003,0.0007,0.0301\n"
EXPECTED = [[0.0028, 0.0419], [0.0131, 0.0655], [0.0007, 0.0301]]
PERCENT = [(2001, "0.28", "4.19"), (2002, "1.31", "6.55"), (2003, "0.07", "3.01")]


def rows(template):
    return "".join(template.format(*row) + "\n" for row in PERCENT)


FORMS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-le"),
    "tabs and CRLF": CLEAN.replace(",", "\t").replace("\n", "\r\n"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "declared separator": "sep=|\n" + CLEAN.replace(",", "|"),
    "title and notes": f"Default study\n\n{CLEAN},,\n\nSource: our own records, 2004\n",
    "totals": CLEAN + "Average,0.0055,0.0458\n",
    "newest first": "YEAR,Ba,B\n" + "".join(reversed(rows("{},{},{}").splitlines(True))),
    "percent signs": "year,Ba,B\n" + rows("{},{}%,{} %"),
    "row of units": "year,Ba,B\n,%,%\n" + rows("{},{},{}"),
    "row of placeholders": "year,Ba,B\n,-,-\n" + rows("{},{},{}"),
    "row numbers": ",year,Ba,B\n0,2001,.28,4.19\n1,2002,1.31,6.55\n2,2003,.07,3.01\n",
    "transposed": ";2001;2002;2003\nBa;0,28%;1,31%;0,07%\nB;4,19%;6,55%;3,01%\n",
    "long": "Year,Grade,Default rate\n" + rows("{0},Ba,{1}\n{0},B,{2}"),
    "year ends": "date,Ba,B\n" + rows("31.12.{},{},{}"),
    "basis points": "year,Ba (bp),B (bp)\n2001,28,419\n2002,131,655\n2003,7,301\n",
}


def check(history):
    assert history.sectors == ["Ba", "B"]
    assert list(history.periods.astype(str)) == ["2001", "2002", "2003"]
    assert history.rates.to_numpy().tolist() == EXPECTED


@pytest.mark.parametrize("form", FORMS)
def test_text_forms(file, form):
    history = cr.read(file(FORMS[form]))
    check(history)
    assert history.notes[0].startswith("Unit: ")


@pytest.mark.parametrize(
    "index",
    [
        pd.Index([2001, 2002, 2003]),
        pd.period_range("2001", periods=3, freq="Y"),
        pd.date_range("2001", periods=3, freq="YE"),
    ],
)
def test_pandas_objects_and_parquet(tmp_path, index):
    frame = pd.DataFrame(EXPECTED, index, ["Ba", "B"])
    check(cr.read(frame))
    assert cr.read(frame["B"]).sectors == ["B"]
    frame.to_parquet(tmp_path / "data.parquet")
    check(cr.read(tmp_path / "data.parquet"))


def test_xlsx_with_percent_formats_and_a_choice_of_sheet(tmp_path):
    book = openpyxl.Workbook()
    for sheet in (book.active, book.create_sheet("Rates")):
        sheet.append(["date", "Ba", "B"])
        for year, values in enumerate(EXPECTED, start=2001):
            sheet.append([datetime.date(year, 1, 1), *values])
            for cell in sheet[sheet.max_row][1:]:
                cell.number_format = "0.00%"
    book.save(path := tmp_path / "data.xlsx")
    with pytest.raises(cr.InputError, match=r"several sheets.*sheet="):
        cr.read(path)
    check(cr.read(path, sheet="rates"))
    assert cr.read(path, sheet=2).unit == "percent"


def test_xls(tmp_path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Rates")
    for r, row in enumerate([("year", "Ba", "B"), *np.array(PERCENT, dtype=float).tolist()]):
        for c, value in enumerate(row):
            sheet.write(r, c, value)
    book.save(str(path := tmp_path / "data.xls"))
    check(cr.read(path))


@pytest.mark.parametrize(
    "labels",
    [
        "1991Q4|1992Q1|1992Q2",
        "1991:Q4|1992:Q1|1992:Q2",
        "Q4 1991|Q1 1992|Q2 1992",
        "1991 q4|1992 q1|1992 q2",
        "1991-10-01|1992-01-01|1992-04-01",
        "12/31/1991|3/31/1992|6/30/1992",
        "01/10/1991|01/01/1992|01/04/1992",
        "Dec 1991|Mar 1992|Jun 1992",
        "33603|33694|33785",
    ],
)
def test_spellings_of_quarters(file, labels):
    text = "date,a\n" + "".join(f"{label},1.5\n" for label in labels.split("|"))
    assert list(cr.read(file(text)).periods.astype(str)) == ["1991Q4", "1992Q1", "1992Q2"]


@pytest.mark.parametrize("word", [".", "NA", "ND", "n/a", "-", ""])
def test_a_missing_value_stays_a_gap_and_parentheses_are_negative(file, word):
    history = cr.read(file(f"year,a\n2001,1.5\n2002,{word}\n2003,(0.2)\n2005,2.5\n"))
    np.testing.assert_array_equal(history.rates["a"], [0.015, np.nan, -0.002, np.nan, 0.025])
    assert "kept as gaps: 2" in repr(history)


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ('year,sector,defaults,obligors\n2001,a,3,"1,200"\n2002,a,0,980\n2003,a,7,"1,050"', None),
        ("year;a_obligors;a_defaults\n2001;1.200;3\n2002;980;0\n2003;1.050;7", None),
        (
            "year,k,size\n2001,3,1200\n2002,0,980\n2003,7,1050",
            {"defaults": {"a": "k"}, "obligors": {"a": "size"}},
        ),
    ],
)
def test_counts(file, text, columns):
    history = cr.read(file(text), columns=columns)
    assert history.defaults["a"].tolist() == [3, 0, 7]
    assert history.obligors["a"].tolist() == [1200, 980, 1050]


def test_a_code_page_is_reported_and_can_be_set(file):
    text = "year,Crédit,Łódź\n2001,1.5,2\n2002,1.1,2\n2003,1.2,2\n"
    path = file(text.encode("cp1250"))
    assert "read as cp1252" in repr(cr.read(path))
    assert cr.read(path, encoding="cp1250").sectors == ["Crédit", "Łódź"]


def test_awkward_names_survive_the_packages_own_csv(tmp_path):
    history = cr.read(pd.DataFrame(0.0123, [2001, 2002, 2003], AWKWARD))
    assert cr.read(cr.export(history.to_frame(), tmp_path / "out.csv")).sectors == AWKWARD
