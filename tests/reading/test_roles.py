"""Each row and column gets the role that a person would give it, or the reader asks."""

import numpy as np
import pandas as pd
import pytest

import creditrho as cr
from creditrho.reading.macro.indicators import Options
from creditrho.reading.macro.read import macro_for_terms
from creditrho.reading.macro.scenarios import read_scenarios

VALUES = {
    "y": [2018, 2019, 2020, 2021, 2022],
    "a": [1.33, 1.89, 3.13, 1.39, 1.06],
    "b": [0.61, 1.02, 1.77, 0.83, 0.42],
    "u": [5.1, 5.4, 7.6, 6.3, 5.5],
    "d": [12, 18, 31, 14, 11],
    "n": [900, 950, 990, 1010, 1040],
    "z": [0, 0, 1, 0, 0],
}
ACROSS = {name: ",".join(map(str, values)) for name, values in VALUES.items()}
A, B, COUNTED = 0.0133, 0.0061, 12 / 900


def down(header, *lines):
    records = pd.DataFrame(VALUES, dtype=object).to_dict("records")
    return "\n".join([header, *(line.format(**each) for each in records for line in lines)]) + "\n"


def across(*lines):
    return "\n".join(lines).format(**ACROSS)


HISTORIES = {
    "two indicators by country": (
        across(
            "Country,Code,Indicator,{y}",
            "Chile,CHL,Bad loans (%),{a}",
            "Chile,CHL,GDP growth (annual %),{u}",
            "Peru,PER,Bad loans (%),{b}",
            "Peru,PER,GDP growth (annual %),{u}",
        ),
        {"Chile": A, "Peru": B},
    ),
    "shares beside amounts": (
        down(
            "geo,unit,TIME_PERIOD,OBS_VALUE",
            *("AT,PC,{y},{a}", "AT,MIO_EUR,{y},{u}", "BE,PC,{y},{b}", "BE,MIO_EUR,{y},{u}"),
        ),
        {"AT": A, "BE": B},
    ),
    "a measure column": (
        down("year,sector,measure,value", "{y},Shops,defaults,{d}", "{y},Shops,obligors,{n}"),
        {"portfolio": COUNTED},
    ),
    "an indicator column": (
        down("year,indicator,value", "{y},Default rate,{a}", "{y},Unemployment rate,{u}"),
        {"Default rate": A},
    ),
    "counts across": (
        across("item,{y}", "Obligors,{n}", "Defaults,{d}", "Default rate (%),{a}"),
        {"portfolio": COUNTED},
    ),
    "merged measures": (
        down(
            ",Default rate,,Recovery rate,\nyear,Shops,Farms,Shops,Farms", "{y},{a},{b},4{u},3{u}"
        ),
        {"Shops": A, "Farms": B},
    ),
    "merged sectors": (
        down(",Shops,,Farms,\nyear,Defaults,Rate,Defaults,Rate", "{y},{d},{a},{z},{b}"),
        {"Shops": A, "Farms": B},
    ),
    "a rate and its firms": (
        down("year,shops (%),Number of firms", "{y},{a},{n}"),
        {"shops": COUNTED},
    ),
    "an exposure": (down("year,Shops,Exposure (EUR m)", "{y},{a},{n}.5"), {"Shops": A}),
    "sectors that sound like measures": (
        down(
            "year,Employment activities,Materials recovery,Retail exposure,Total loans",
            "{y},{a},{b},{a},{b}",
        ),
        {
            "Employment activities": A,
            "Materials recovery": B,
            "Retail exposure": A,
            "Total loans": B,
        },
    ),
    "an amount of losses": (
        down("year,Charge-off rate (%),Charge-offs ($ million)", "{y},{a},{u}"),
        {"Charge-off rate": A},
    ),
    "losses beside accounts": (
        down("year,Charge-off rate (%),Number of accounts", "{y},{a},{n}"),
        {"Charge-off rate": A},
    ),
    "in German": (down("Jahr,Ausfallquote,Arbeitslosenquote", "{y},{a},{u}"), {"Ausfallquote": A}),
    "a constant limit": (down("year,Default rate,Limit", "{y},{a},3.5"), {"Default rate": A}),
    "a dummy": (down("year,Shops,recession", "{y},{a},{z}"), {"Shops": A}),
    "bounds": (down("year,rate,lower,upper", "{y},{a},{b},{u}"), {"rate": A}),
    "a forecast": (down("year,PD,Default rate", "{y},{b},{a}"), {"Default rate": A}),
    "an average": (across("Sector,{y},Average", "Shops,{a},1.7"), {"Shops": A}),
    "labels last": (
        across("{y},Sector,Note", "{a},Shops,", "{b},Farms,new"),
        {"Shops": A, "Farms": B},
    ),
    "two labels": (
        down(
            "year,country,sector,rate", "{y},DE,Shops,{a}", "{y},FR,Shops,{b}", "{y},DE,Farms,{b}"
        ),
        {"DE / Shops": A, "FR / Shops": B, "DE / Farms": B},
    ),
    "a unit for each": (
        down("year,sector,unit,value", "{y},a,percent,{b}", "{y},b,bp,{d}"),
        {"a": B, "b": 0.0012},
    ),
    "grades that sound like counts": (
        down("year,B,C,D,Total", "{y},{b},{a},100,{a}"),
        {"B": B, "C": A, "D": 1, "Total": A},
    ),
    "metadata below": (down("year,Shops", "{y},{a}") + "\nIssued,Version\n2023,3\n", {"Shops": A}),
}
QUESTIONS = {
    "an unknown series": (down("year,Default rate,Leitzins", "{y},{a},{u}"), "unclear which"),
    "unnamed counts": (down("year,Shops,Farms", "{y},{a},{d}"), "look like counts"),
    "amounts in the header": (down("year,Shops (EUR million)", "{y},{a}"), "amounts"),
    "amounts in a unit column": (down("year,sector,unit,value", "{y},a,USD bn,{a}"), "amounts"),
    "amounts in the cells": (down("year,Shops", "{y},${a}"), "amounts"),
    "counts in thousands": (down("year,Defaults,Obligors (000s)", "{y},{d},{n}"), "in full"),
    "an index": (down("Bankruptcies (2015=100)\nyear,Shops", "{y},9{a}"), "amounts"),
    "per ten thousand": (down("Failures per 10 000 firms\nyear,a", "{y},5{a}"), "Convert"),
    "text in the first row": (
        "year,sector,rate\n2017,a,#DIV/0!" + down("", "{y},a,{a}"),
        "row 2, column C",
    ),
    "only macro series": (down("year,GDP growth", "{y},{a}"), "other measures"),
    "periods of no length": ("period,a\n1,1.5\n2,1.2\n3,1.1\n", "frequency="),
}


@pytest.mark.parametrize("name", HISTORIES)
def test_histories(file, name):
    text, first = HISTORIES[name]
    rates = cr.read(file(text)).rates
    assert rates.index.year.tolist() == VALUES["y"]
    assert rates.iloc[0].to_dict() == pytest.approx(first)


@pytest.mark.parametrize("name", QUESTIONS)
def test_questions(file, name):
    with pytest.raises(cr.InputError, match=QUESTIONS[name][1]):
        cr.read(file(QUESTIONS[name][0]))


def test_a_row_for_each_year_and_a_column_for_each_quarter(file):
    path = file(down("Year,Q1,Q2,Q3,Q4,Annual", "{y},{a},{b},{u},{b},{u}"))
    history = cr.read(path)
    assert history.rates.loc["2018Q1":"2019Q1"].squeeze().tolist() == [A, B, 0.051, B, 0.0189]
    assert cr.read(path, frequency="Y").sectors == ["Q1", "Q2", "Q3", "Q4", "Annual"]
    assert cr.read_macro(path).squeeze().tolist()[:2] == [1.33, 0.61]


def test_rates_that_give_no_whole_defaults_stay_rates(file):
    history = cr.read(file(down("year,rate (%),obligors", "{y},{a},20")))
    assert not history.has_counts
    assert "no whole defaults" in repr(history)


def test_repeats_in_only_one_sector_are_noted():
    months = pd.period_range("2020-01", periods=12, freq="M")
    frame = pd.DataFrame(
        {"a": np.repeat([1.2, 1.5, 1.1, 1.9], 3), "b": np.arange(12) + 0.5}, months
    )
    assert "In a, each value fills a whole quarter" in repr(cr.read(frame))


def test_a_quarter_that_lacks_a_month_is_averaged_aloud():
    jobless = pd.Series([4, 4, 4, np.nan, 5, 6], pd.period_range("2025-07", periods=6, freq="M"))
    with pytest.warns(cr.DataWarning, match="'u' has gaps inside 2025Q4"):
        macro = cr.read_macro(jobless.rename("u"), frequency="Q")
    assert macro["u"].tolist() == [4, 5.5]
    assert "2025Q4" in macro.attrs["notes"][0]


PAST = pd.period_range("2020", "2023", freq="Y")
TERMS = ["gdp:level:0", "jobless:level:0"]
SCENARIOS = {
    "labels across": "scenario,variable,unit,2024,2025\nbase,gdp,%,1,2\nbase,jobless,%,5,5\n"
    "bad,gdp,%,-2,0\nbad,jobless,%,7,8\n",
    "merged header": ",base,,bad,\n,2024,2025,2024,2025\ngdp,1,2,-2,0\njobless,5,5,7,8\n",
    "merged columns": ",base,,bad,\nyear,gdp,jobless,gdp,jobless\n2024,1,5,-2,7\n2025,2,5,0,8\n",
    "merged label": "case,year,gdp,jobless\nbase,2024,1,5\n,2025,2,5\nbad,2024,-2,7\n,2025,0,8\n",
    "sections": "year,gdp,jobless\nbase,,\n2024,1,5\n2025,2,5\nbad,,\n2024,-2,7\n2025,0,8\n",
    "after a history": "scenario,year,GDP (%),jobless\nactual,2022,3,4\nactual,2023,3,4\n"
    "base,2024,1,5\nbase,2025,2,5\nbad,2024,-2,7\nbad,2025,0,8\n",
}


@pytest.mark.parametrize("name", SCENARIOS)
def test_scenarios(file, name):
    found = read_scenarios(file(SCENARIOS[name]), TERMS, PAST, Options())
    assert {label: each.loc["2024":].to_dict("list") for label, each in found.items()} == {
        "base": {"gdp": [1, 2], "jobless": [5, 5]},
        "bad": {"gdp": [-2, 0], "jobless": [7, 8]},
    }


def test_scenarios_of_one_variable(file):
    path = file("Scenario,Variable,2024,2025\nbase,gdp,1,2\nbad,gdp,-2,0\n")
    found = read_scenarios(path, TERMS[:1], PAST, Options())
    assert {name: each["gdp"].tolist() for name, each in found.items()} == {
        "base": [1, 2],
        "bad": [-2, 0],
    }


def test_a_subtotal_is_no_loan_and_an_ead_comes_before_an_exposure(file):
    rows = "".join(f"{name},bank,9,{ead},.4,.01\n" for name, ead in (("a", 1), ("Subtotal", 1)))
    with pytest.warns(cr.DataWarning, match="Skipped the total"):
        loans = cr.read_book(file("segment,class,Exposure,EAD (post CCF),lgd,pd\n" + rows))
    assert loans["ead"].tolist() == [1]


def test_a_fit_must_be_told_which_of_two_series_it_means(file):
    path = file(SCENARIOS["sections"])
    with pytest.raises(cr.InputError, match="Name one in full: 'base / gdp', 'bad / gdp'"):
        macro_for_terms(path, TERMS, PAST)
    assert macro_for_terms(path, ["bad / gdp:level:0"], PAST).squeeze().tolist() == [-2, 0]


def book(name, first, second):
    return f"exposure_class,ead,lgd,pd,{name}\nbank,1,.4,.01,{first}\nbank,1,.4,.02,{second}\n"


@pytest.mark.parametrize(
    "column",
    [
        ("Default Flag", "N", "Y"),
        ("defaulted", "", "x"),
        ("NPE", "FALSE", "TRUE"),
        ("performing", "1", "0"),
        ("Non-defaulted", "1", "0"),
        ("Risk status", "Non-default", "Default"),
        ("STAGE_IFRS9", "1", "3"),
        ("npl_marker", "0", "1"),
        ("IFRS9 Stage", "2", "3"),
        ("Loan status", "Not in default", "Charged off"),
        ("state", "performing", "in default"),
    ],
    ids=lambda column: column[0],
)
def test_a_default_flag_or_status_counts(file, column):
    path = file(book(*column))
    assert cr.read_book(path)["pd"].tolist() == [0.01, 1]
    without = cr.read_book(path, columns={"other": column[0]})
    assert cr.read_book(without)["pd"].tolist() == [0.01, 0.02]


@pytest.mark.parametrize(
    "column",
    [
        ("status", "Current", "Late"),
        ("status", "", "1"),
        ("default_date", "", "2020-01-02"),
        ("DPD", "30.0", "120.0"),
        ("DPD bucket", "61-90", "90+"),
        ("grade", "3", "Default"),
        ("rating", "BB", "D"),
    ],
    ids=lambda column: column[0],
)
def test_what_may_mean_default_is_asked_about(file, column):
    with pytest.raises(cr.InputError, match=r"row 3, column E.*may be in default"):
        cr.read_book(file(book(*column)))


def test_two_columns_that_could_be_the_pd_are_asked_about(file):
    with pytest.raises(cr.InputError, match="'PD 12m', 'PD TTC' could be the pd"):
        cr.read_book(file("class,EAD,LGD,PD 12m,PD TTC\nbank,1,.4,.01,.02\n"))


def test_a_mapped_column_displaces_its_namesake_for_good(file):
    loans = cr.read_book(file(book("mine", 0.03, 0.04)), columns={"pd": "mine"})
    assert cr.read_book(loans)["pd"].tolist() == [0.03, 0.04]


@pytest.mark.parametrize(
    ("column", "role", "expected"),
    [(("Maturity (months)", 6, 30), "maturity", 2.5), (("Sales (EUR)", 1, 8e6), "sales", 8)],
)
def test_stated_units_are_converted_aloud(file, column, role, expected):
    with pytest.warns(cr.DataWarning, match="divided by"):
        assert cr.read_book(file(book(*column)))[role][1] == expected
