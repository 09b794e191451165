import csv

import openpyxl
import pandas as pd
import pytest
from support import AWKWARD

import creditrho as cr
from creditrho.posterior.summary import compact


@pytest.mark.parametrize(
    ("values", "text"),
    [
        ((0.07943, 0.06189, 0.1037, True), "7.9% [6.2, 10.4]"),
        ((0.00075, 0.00018, 0.0051, True), "0.075% [0.018, 0.510]"),
        ((0.0029, -0.18, 0.43, False), "0.00 [-0.18, 0.43]"),
        ((1234567.0, 1e6, 1.5e6, False), "1,234,567 [1,000,000; 1,500,000]"),
    ],
)
def test_the_compact_style(values, text):
    assert compact(*values) == text


def test_a_compact_forecast_keeps_the_lifetime_pd(awkward_fit, tmp_path):
    table = cr.forecast(awkward_fit, 3).query("parameter == 'cumulative_pd'").tail(1)
    text = cr.export(table.astype({"period": float}), tmp_path / "t.md").read_text("utf-8")
    assert f"| {table['period'].item()} | {table['mean'].item():.2%} |" in text


def test_csv_keeps_every_digit_and_runs_no_formula(awkward_fit, tmp_path):
    table = awkward_fit.intervals("rho")
    back = pd.read_csv(cr.export(table, tmp_path / "t.csv"), dtype=str)
    assert back["sector"].tolist() == ["'=1+1", *AWKWARD[1:]]
    assert list(map(float, back["median"])) == table["median"].tolist()


def test_csv_quotes_what_needs_it(tmp_path):
    table = pd.DataFrame({"a,b": ['say "x"', "two\nlines", None], "n": [-1.5, None, 3]})
    with cr.export(table, tmp_path / "t.csv").open(newline="") as file:
        rows = list(csv.reader(file))
    assert rows == [["a,b", "n"], ['say "x"', "-1.5"], ["two\nlines", ""], ["", "3"]]


def test_xlsx_has_numbers_formats_and_text(awkward_fit, tmp_path):
    table = awkward_fit.intervals("rho")
    sheet = openpyxl.load_workbook(cr.export(table, tmp_path / "t.xlsx")).active
    assert [(cell.value, cell.data_type) for cell in sheet["A"][1:]] == [(n, "s") for n in AWKWARD]
    assert (sheet["G1"].value, sheet["G2"].number_format) == ("median", "0.00%")
    assert sheet["G2"].value == pytest.approx(table["median"][0])
    assert sheet.freeze_panes == "A2"


def test_markdown_and_latex_escape_and_state_the_interval(awkward_fit, tmp_path):
    table = awkward_fit.intervals("rho", level=0.9, kind="hdi")
    markdown, latex = (cr.export(table, tmp_path / name).read_text() for name in ("t.md", "t.tex"))
    for text in (r"| \<b\>x\</b\> |", r"| C\&I_5% |", r"| \$a\$ |", "90% highest-density"):
        assert text in markdown
    for text in (r"\textless{}b", r"C\&I\_5\% &", r"\$a\$ &", r"\toprule", r"90\% highest-density"):
        assert text in latex
    assert compact(*table.loc[0, ["median", "lower", "upper"]], True) in markdown


@pytest.fixture(scope="module")
def tables(moving_fit):
    book = cr.read_book("example:book").head(3)
    return [
        moving_fit.verdicts,
        cr.compare_sectors(moving_fit).ranks,
        cr.capital(book, moving_fit),
        cr.analysis.economic_capital(book, moving_fit),
        cr.analysis.describe(moving_fit.history),
        cr.classical.estimate(moving_fit.history, methods=["moments"], replicates=0),
        moving_fit.history.to_frame(),
    ]


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "md", "tex"])
@pytest.mark.parametrize("style", [True, False])
@pytest.mark.filterwarnings("ignore:The sectors' shocks move together")
def test_every_kind_of_table_exports(tables, tmp_path, suffix, style):
    for table in tables:
        path = cr.export(table, tmp_path / f"t.{suffix}", compact=style)
        assert "business" in (
            pd.read_excel(path).to_csv() if suffix == "xlsx" else path.read_text()
        )


@pytest.mark.filterwarnings("ignore:The sectors' shocks move together")
def test_several_tables(static_fit, tmp_path):
    result = cr.compare_sectors(static_fit)
    book = openpyxl.load_workbook(cr.export(result, tmp_path / "t.xlsx"))
    assert book.sheetnames == ["pairs", "ranks"]
    with pytest.raises(cr.InputError, match="pairs, ranks"):
        cr.export(result, tmp_path / "t.csv")
    with pytest.raises(cr.InputError, match="format is unknown"):
        cr.export(result, tmp_path / "t.doc")


@pytest.mark.parametrize(
    ("column", "name", "marked"), [("a", "Lodz", False), ("a", "Łódź", True), ("ρ", "Lodz", True)]
)
@pytest.mark.parametrize("dtype", ["str", "category", "object"])
def test_csv_has_a_byte_order_mark_only_beyond_ascii(column, name, marked, dtype, tmp_path):
    table = pd.DataFrame({column: pd.Series([None, name], dtype=dtype), "n": [1, 2]})
    text = cr.export(table, tmp_path / "t.csv").read_text("utf-8")
    assert text == "\ufeff" * marked + f"{column},n\n,1\n{name},2\n"
