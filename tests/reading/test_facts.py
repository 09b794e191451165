"""What a history knows of itself: its measure, its grades, and whether its periods are numbers."""

import numpy as np
import pandas as pd
import pytest
from support import CASES, ROOT, quietly

import creditrho as cr

RATES = "2019,0.0123\n2020,0.0345\n2021,0.0211\n"


@pytest.mark.parametrize(
    ("text", "name", "measure"),
    [
        ("year,shops\n" + RATES, "glossary_of_losses.csv", "defaults"),
        ("year,Charge-off rate\n" + RATES, "a.csv", "losses"),
        ("Delinquency rates\nyear,shops\n" + RATES, "a.csv", "arrears"),
        ("Loss study\nyear,Default rate\n" + RATES, "a.csv", "defaults"),
        ("year,shops\n" + RATES + "2022,-0.0001\n", "a.csv", "losses"),
    ],
)
def test_the_table_says_what_is_measured_and_the_user_overrules_it(file, text, name, measure):
    assert cr.read(path := file(text, name)).measure == measure
    assert cr.read(path, measure="arrears").measure == "arrears"
    assert cr.read(path, lgd=0.5).measure == "defaults"


def test_grades_are_known_from_their_column():
    frame = pd.DataFrame({"year": [2019, 2020, 2021] * 2, "rate": 0.0123 * np.arange(1, 7)})
    names = np.repeat(["strong", "weak"], 3)
    assert cr.read(frame.assign(rating=names)).select("weak").has_grades
    assert not cr.read(frame.assign(sector=names)).has_grades


@pytest.mark.parametrize(("name", "first"), [("year", 1), ("quarter", 0), ("month", -5)])
def test_numbered_periods_keep_their_numbers(name, first):
    numbers = np.arange(first, first + 14)
    history = cr.read(pd.DataFrame({name: numbers, "shops": 0.0101 + numbers**2 / 1e4}))
    assert history.is_numbered
    assert history.to_frame()["period"].tolist() == list(map(str, numbers))
    assert f"periods {first} to {first + 13}" in repr(history)
    later = history.select(start=3, exclude=[(5, 6)])
    assert later.excluded == ("5", "6")
    pd.testing.assert_frame_equal(cr.read(later.to_frame()).rates, later.rates)


def test_numbered_periods_that_an_earlier_release_wrote_as_dates(file):
    history = cr.read(file("period,a\n1801Q1,0.0123\n1801Q2,0.0345\n1801Q3,0.0211\n"))
    assert history.to_frame()["period"].tolist() == ["1", "2", "3"]
    assert len(history.select(start="1801Q2").periods) == 2


def test_a_fit_of_format_3_keeps_its_numbered_periods_and_its_losses(tmp_path):
    fit = cr.load(ROOT / "tests" / "fixtures" / "format_3" / "numbered_losses.nc")
    fit.save(tmp_path / "again.nc")
    for each in (fit, cr.load(tmp_path / "again.nc")):
        assert (each.history.measure, each.history.excluded) == ("losses", ("3",))
        assert each.intervals("factor")["period"].tolist() == list(map(str, range(1, 13)))
        with quietly():
            assert cr.forecast(each, 2, paths=100)["period"].iloc[0] == "13"


@pytest.mark.parametrize("index", [["2009-10", "2010-11", "2011-12"], ["2009/10", "2010/11"]])
def test_fiscal_years_are_no_months(index):
    with pytest.raises(cr.InputError, match="fiscal years"):
        cr.History.from_rates(pd.Series(0.01, index), horizon="year")


def test_vintages_are_asked_about_whatever_their_names():
    wide = pd.read_csv(CASES / "vintages.csv")
    other = wide.set_axis(["Zusage", "t+1", "t+2", "t+3", "t+4"], axis=1)
    long = wide.melt("vintage", var_name="age", value_name="rate").dropna()
    for table in (wide, other, long.rename(columns={"vintage": "quarter"})):
        with pytest.raises(cr.InputError, match="cumulative rates by vintage and age"):
            cr.read(table)
    with pytest.warns(cr.DataWarning, match="by vintage and age"):
        cr.read(wide.dropna())
    assert cr.read(wide, columns={"rate": "MOB12"}).rates.count().item() == 9


LOANS = pd.DataFrame(
    {
        "loan": range(6),
        "opened": "2018-06-30",
        "default_date": ["2019-05-01", "2020-05-01", "2021-12-31", "", "", ""],
    }
)


@pytest.mark.parametrize("name", ["ContractEndDate", "Paid in full date"])
def test_loans_end_by_other_names(name):
    loans = LOANS.assign(**{name: ["", "", "", "2019-03-31", "2020-03-31", ""]})
    assert cr.cohorts(loans).obligors.iloc[:, 0].tolist() == [6, 4, 2]


@pytest.mark.parametrize("other", ["MaturityDate", "closed_date", "reporting_date"])
def test_a_contracts_end_beside_another_date_is_used_or_asked_about(other):
    ends = ["", "", "", "2019-03-31", "2020-03-31", ""]
    days = {"MaturityDate": "2030-01-31", "closed_date": [*[""] * 5, "2021-06-30"]}
    loans = LOANS.assign(ContractEndDate=ends, **{other: days.get(other, "2021-12-31")})
    try:
        assert cr.cohorts(loans).obligors.iloc[:, 0].tolist() == [6, 4, 2]
    except (cr.InputError, cr.DataWarning) as question:
        assert "ContractEndDate" in str(question)  # noqa: PT017


def test_months_counted_back_from_today():
    months = np.arange(-24, 1)
    records = pd.DataFrame({"id": np.repeat(range(5), 25), "month": np.tile(months, 5)})
    records["default"] = (records["month"] >= records["id"].map({0: -20, 1: -3})).astype(int)
    history = cr.cohorts(records, dates="months")
    assert history.to_frame()[["period", "defaults", "obligors"]].to_numpy().tolist() == [
        ["-1", 1, 5],
        ["0", 1, 4],
    ]
