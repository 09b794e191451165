import pandas as pd
import pytest
from support import run_command

import creditrho as cr

HEADER = "sector,exposure_class,ead,lgd,pd\n"


@pytest.mark.parametrize(
    "text",
    [
        HEADER + "a,corporate,1200.5,0.45,0.01\nb,other_retail,300,0.8,0.2\n",
        HEADER + 'a,Corporate,"1,200.50",45%,1%\nb,Other retail,300,80%,20%\n',
        "Book at year end\n\nSegment;Asset class;EAD;LGD (%);PD (bp)\n"
        "a;corporate;1.200,5;45;100\n;;;;\nb;other_retail;300;80;2000\n\nSource: ledger\n",
    ],
)
def test_forms(file, text):
    assert cr.read_book(file(text)).to_numpy().tolist() == [
        ["a", "corporate", 1200.5, 0.45, 0.01],
        ["b", "other_retail", 300, 0.8, 0.2],
    ]


def test_other_columns_are_kept_as_written(file):
    book = cr.read_book(file("id," + HEADER + "007,a,bank,1,0.4,0.01\n008,a,bank,1,0.4,0.01\n"))
    assert book["id"].tolist() == ["007", "008"]


def test_a_total_is_skipped_aloud(file):
    with pytest.warns(cr.DataWarning, match="Skipped the total in row 3"):
        assert len(cr.read_book(file(HEADER + "a,bank,1,0.4,0.01\nTotal,,1,,\n"))) == 1


def test_percent_without_signs_is_read_aloud_or_asked_about(file):
    with pytest.warns(cr.DataWarning, match="read in percent"):
        assert cr.read_book(file(HEADER + "a,bank,1,45,2.5\n"))["pd"].item() == 0.025
    path = file(HEADER + "a,bank,1,45%,0.5\n")
    with pytest.raises(cr.InputError, match=r"row 2, column E.*unit="):
        cr.read_book(path)
    assert cr.read_book(path, unit="percent")["pd"].item() == 0.005


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("a,corprate,1,0.4,0.01", "column B.*Did you mean 'corporate'"),
        ("a,,1,0.4,0.01", "column B.*missing"),
        ("a,bank,-1,0.4,0.01", "column C.*0 or more"),
        ("a,bank,lots,0.4,0.01", "column C.*not a number"),
        ("a,bank,1,45,0.01", "column D.*a fraction or a percentage"),
        ("a,bank,1,0.4,1.5", "column E.*a fraction or a percentage"),
        ("a,bank,1,0.4,", "column E.*missing"),
    ],
)
def test_faults(file, row, message):
    with pytest.raises(cr.InputError, match=f"row 3, {message}"):
        cr.read_book(file(f"{HEADER}a,bank,1,0.4,0.01\n{row}\n"))


def test_a_missing_column_can_be_mapped(file):
    path = file(HEADER.replace("ead", "balance") + "a,bank,7,0.4,0.01\n")
    with pytest.raises(cr.InputError, match=r'columns=\{"ead": "NAME"'):
        cr.read_book(path)
    assert cr.read_book(path, columns={"ead": "balance"})["ead"].item() == 7


COLUMNS = "sector,exposure_class,ead,lgd,pd"


def test_a_title_settles_the_unit_of_pd_or_raises_the_question(file):
    loans = f"{COLUMNS}\na,bank,100,0.45,0.5\n"
    assert cr.read_book(file("PD in percent\n" + loans))["pd"].item() == 0.005
    with pytest.raises(cr.InputError, match="a fraction or a percentage"):
        cr.read_book(file("Figures in percent\n" + loans))


@pytest.mark.parametrize(
    "content",
    [
        f'{COLUMNS}\na,bank,"1,500",0.45,0.01\nb,bank,2500,0.45,0.01\n',
        COLUMNS.replace(",", "\t") + "\na\tbank\t1.500\t0,45\t0,01\n",
    ],
)
def test_one_decimal_mark_serves_the_whole_book(file, content):
    assert cr.read_book(file(content))["ead"][0] == 1500


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("maturity (months)", 12, "is not used"),
        ("maturity", 60, "not in months"),
        ("sales", 8000, "in € million"),
    ],
)
def test_maturity_and_sales_in_other_units_are_warned_of(file, column, value, message):
    name = "sme" if column == "sales" else "corporate"
    with pytest.warns(cr.DataWarning, match=message):
        cr.capital(file(f"{COLUMNS},{column}\na,{name},100,0.45,0.01,{value}\n"))


def test_one_class_and_lgd_for_all_loans_and_maturity_from_dates(file):
    path = file("loan,EAD,PD,Maturity date\na,100,0.01,2027-12-31\nb,50,0.02,\nTotal,150,,\n")
    with pytest.raises(cr.InputError, match=r'exposure_class="corporate".*lgd=0.45'):
        cr.read_book(path)
    with pytest.warns(cr.DataWarning, match="Skipped the total"):
        book = cr.read_book(path, exposure_class="corporate", lgd=0.45, as_of="2024-12-31")
    assert book[["exposure_class", "lgd"]].to_numpy().tolist() == [["corporate", 0.45]] * 2
    assert book["maturity"].tolist() == pytest.approx([3, float("nan")], abs=0.01, nan_ok=True)
    options = ["--exposure-class", "corporate", "--lgd", 0.45, "--as-of", "2024-12-31"]
    expected = cr.theory.risk_weight(0.01, 0.45, "corporate", maturity=book["maturity"][0])
    assert f"{float(expected):.8f}"[:-1] in run_command("capital", path, *options).stdout


def test_what_is_given_for_a_whole_book_wins_over_its_columns():
    frame = pd.DataFrame({"class": ["bank"], "ead": 1, "pd": 0.01, "lgd": 0.2})
    frame = frame.assign(reporting_date="2024-12-31", maturity_date="2026-12-31")
    book = cr.read_book(frame, lgd=0.45)
    assert (book["lgd"].item(), book["lgd (not used)"].item()) == (0.45, 0.2)
    assert book["maturity"].item() == pytest.approx(2, abs=0.01)
    assert cr.read_book(book)["maturity"].equals(book["maturity"])


def test_a_whole_books_values_reach_no_total_and_no_other_date(file):
    text = "id,ead,pd,rating_expiry_date,maturity_date\n"
    text += "1,100,0.01,31/03/2025,01/06/2027\nSumme,100,,,\n"
    with pytest.warns(cr.DataWarning, match="Skipped the total"):
        book = cr.read_book(
            file(text), exposure_class="bank", lgd=0.4, as_of="2025-06-01", dayfirst=True
        )
    assert book["maturity"].tolist() == pytest.approx([2], abs=0.01)
