"""Files as people downloaded or saved them."""

import pandas as pd
import pytest
from support import shared_file, sp_counts

import creditrho as cr


def saved(name):
    return shared_file(f"data/as-saved/{name}")


@pytest.mark.parametrize(
    ("name", "first", "sectors"),
    [
        ("Mortgage_CO_QTR.xls", "1991Q1", 1),
        ("CCARD_CO_QTR.xlsx", "1985Q1", 1),
        ("DRALACBN.csv", "2007Q1", 1),
        ("DRCCLACBS.csv", "1997Q1", 1),
        ("inadimplencia.csv", "2011-03", 1),
        ("grades_hist_pd.csv", "1981", 7),
    ],
)
def test_rates_in_percent(name, first, sectors):
    history = cr.read(saved(name))
    assert (str(history.periods[0]), len(history.sectors)) == (first, sectors)
    assert history.unit == "percent"


def test_known_values():
    assert (cr.read(saved("Mortgage_CO_QTR.xls")).rates <= 0).sum().item() == 19
    cards = cr.read(saved("CCARD_CO_QTR.xlsx")).rates.squeeze()
    assert (str(cards.idxmax()), cards.max()) == ("2010Q1", 0.1051)


def test_paired_counts_equal_long_ones():
    assert cr.read(saved("sp_counts_wide.csv")).digest() == sp_counts().digest()


@pytest.mark.parametrize(
    ("name", "message"),
    [("DefaultHistory.csv", "columns="), ("cerepJCRA.csv", "transition matrix")],
)
def test_refusals(name, message):
    with pytest.raises(cr.InputError, match=message):
        cr.read(saved(name))


def test_macro_files_average_to_the_published_quarters():
    names = ["UNRATE.csv", "GDPC1.csv", "USSTHPI.csv", "TEDRATE.csv", "FRB_H15.csv"]
    with pytest.warns(cr.DataWarning, match="'UNRATE' has gaps inside 2025Q4"):
        macro = cr.read_macro([saved(name) for name in names])
    published = cr.read_macro(shared_file("data/us_macro_1983_2022.csv"))
    quarters = pd.period_range("2018Q1", "2019Q4", freq="Q")
    difference = macro.loc[quarters, "UNRATE"] - published.loc[quarters, "unemployment"]
    assert difference.abs().max() < 1e-3
    assert macro.loc[quarters, ["GDPC1", "USSTHPI", "TEDRATE"]].notna().all(axis=None)
