import numpy as np
import pandas as pd
import pytest
from support import MACRO, TERMS

import creditrho as cr
from creditrho.data.terms import Term
from creditrho.model.preparation import prepare_all
from creditrho.reading.macro.read import macro_for_terms


def test_files_of_different_frequencies_are_averaged_and_aligned_by_period():
    days = pd.bdate_range("2000-01-01", "2000-12-31")
    daily = pd.DataFrame({"spread": days.quarter * 1.5}, days)
    monthly = pd.DataFrame(
        {"jobs": np.arange(10.0)}, pd.period_range("2000-03", periods=10, freq="M")
    )
    quarterly = pd.DataFrame({"gdp": [3.0, 2, 1]}, ["2000Q4", "2000Q3", "2000Q2"])
    macro = cr.read_macro([daily, monthly, quarterly])
    # March alone does not make a first quarter.
    expected = [[1.5, np.nan, np.nan], [3, 2, 1], [4.5, 5, 2], [6, 8, 3]]
    np.testing.assert_array_equal(macro, expected)


@pytest.mark.parametrize(
    ("term", "expected"),
    [("z:level:0", [10, 20]), ("z:level:2", [4, 5]), ("z:diff:1", [1, 5]), ("z:growth:0", [1, 1])],
)
def test_terms_reach_back_before_the_history(term, expected):
    macro = pd.DataFrame({"z": [4.0, 5, 10, 20]}, pd.period_range("2000", periods=4, freq="Y"))
    assert Term.parse(term).values(macro, macro.index[2:]).tolist() == expected


def test_lost_periods_are_reported(panel, macro):
    with pytest.warns(cr.DataWarning, match="1990Q1–1991Q1 are lost"):
        usable, _ = prepare_all(MACRO, panel, macro.loc["1990":])
    assert str(usable[0].periods[0]) == "1991Q2"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda m: m.rename(columns={"gdp": "gpd"}), "Did you mean 'gpd'"),
        (lambda m: m.assign(gdp=5.0), "gdp:growth:4 is constant"),
        (lambda m: m.assign(gdp=2 * m["hpi"]), "duplicate each other"),
        (lambda m: m.drop(pd.Period("2000Q1")), "no value for 2001Q1–2001Q2"),
        (lambda m: m.groupby(m.index.year).mean(), "yearly, and cannot be spread"),
        (lambda m: [m, m + 1], "different values"),
        (lambda m: None, "no macro series"),
    ],
)
def test_faults(panel, macro, change, message):
    with pytest.raises(cr.InputError, match=message):
        prepare_all(MACRO, panel, macro_for_terms(change(macro), TERMS, panel.periods))


def test_growth_of_a_series_that_changes_sign_is_warned_of():
    years = pd.period_range("2000", periods=6, freq="Y")
    macro = pd.DataFrame({"gdp": [2.0, 1.5, -1.0, 0.5, 2.5, 3.0]}, years)
    model = cr.Model(threshold=cr.Macro(["gdp:growth:1"]))
    truth = {"pd": 0.01, "rho": 0.1, "beta[gdp:growth:1]": 0.0}
    with pytest.warns(cr.DataWarning, match="changes sign.*use level"):
        model.simulate(truth, years[2:], macro=macro, seed=1)
